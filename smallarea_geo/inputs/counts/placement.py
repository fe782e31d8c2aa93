"""Which row of the result each row of a table belongs to, with ``on=`` and ``by=``."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note
from smallarea_geo._options import get_column
from smallarea_geo.inputs.counts.records import distinct_rows
from smallarea_geo.inputs.values.keys import match_keys, normal_key
from smallarea_geo.results.find import find_results


@dataclass(frozen=True)
class Placement:
    """The result's rows, and the table's place among them.

    A unit is one key under one ``by`` value. A row of `layer` has one unit, or several if it
    is a region. `unit` gives each table row's unit (or -1), `unit_row` each unit's row, and
    `unit_by` the number of its ``by`` value. `source` is each row's position in the user's layer.
    """

    layer: pd.DataFrame
    source: Ints
    unit: Ints
    unit_row: Ints
    unit_by: Ints


def place_layer(layer: pd.DataFrame, by: Sequence[str]) -> Placement:
    """The counts are on the layer itself, so each row is its own unit."""
    rows = np.arange(len(layer))
    return Placement(layer, rows, rows, rows, distinct_rows(layer, rows, by, "by", "layer")[0])


def place_table(
    layer: pd.DataFrame, table: pd.DataFrame, on: tuple[str, str], by: Sequence[str]
) -> Placement:
    """Match the table to the layer, giving the layer one row for each area and ``by`` value."""
    keys = get_column(layer, on[0], "on")
    table_keys = get_column(table, on[1], "on", "table")
    has_by = bool(by) and all(name in layer.columns for name in by)
    area = np.arange(len(layer))
    if has_by:  # an earlier call gave each area several rows
        area, distinct = pd.factorize(keys, use_na_sentinel=False)
        keys = pd.Series(distinct, name=keys.name)
    match = match_keys(keys, table_keys)
    if match.unlisted:
        note(
            "keys-not-in-table",
            f"Not in the table: {count_of(len(match.unlisted), 'key')} of the layer "
            f"({name_some(match.unlisted)}).",
        )
    matched = np.flatnonzero(match.member >= 0)
    table_by, values = distinct_rows(table, matched, by, "by", "table")

    if has_by:
        source, row_by = np.arange(len(layer)), _existing_values(layer, values, area, on[0])
    else:
        source, row_by = np.divmod(np.arange(len(layer) * len(values)), len(values))
        layer = repeat_layer(layer, values) if by else layer
    row_of = np.full((len(keys), len(values) + 1), -1)
    row_of[area[source], row_by] = np.arange(len(source))

    rows = row_of[match.member_area, :-1]
    numbers = np.where(rows >= 0, np.cumsum(rows >= 0).reshape(rows.shape) - 1, -1)
    unit = np.full(len(table), -1)
    unit[matched] = numbers[match.member[matched], table_by]
    return Placement(layer, source, unit, rows[rows >= 0], np.nonzero(rows >= 0)[1])


def repeat_layer(layer: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Each row of the layer once for each row of ``by`` values, with those values added."""
    if taken := [name for name in values.columns if name in layer.columns]:
        raise _clash(taken)
    source, row_by = np.divmod(np.arange(len(layer) * len(values)), len(values))
    repeated = layer.iloc[source].copy()
    for name in values.columns:
        repeated[name] = values[name].array[row_by]
    return repeated


def _clash(names: Sequence[object]) -> InputError:
    return InputError(
        f"by= would overwrite the layer's own {name_some(map(repr, names))}. Rename that column "
        "in the layer or the table."
    )


def _existing_values(layer: pd.DataFrame, values: pd.DataFrame, area: Ints, key: str) -> Ints:
    """The number of each layer row's ``by`` value among the table's, or -1."""

    def forms(frame: pd.DataFrame) -> list[tuple[str, ...]]:
        return list(zip(*(map(normal_key, frame[name]) for name in values.columns), strict=True))

    numbers = {form: number for number, form in enumerate(forms(values))}
    row_by = np.array([numbers.get(form, -1) for form in forms(layer)])
    from_earlier_call = any((r.settings(layer)["by"] != "").any() for r in find_results(layer))
    found = len(set(row_by[row_by >= 0]))
    if not found or (found < len(values) and not from_earlier_call):
        raise _clash(list(values.columns))
    repeated = pd.DataFrame({"area": area, "by": row_by}).duplicated() & (row_by >= 0)
    keys = get_column(layer, key, "on")[repeated.to_numpy()].dropna()
    if len(keys):
        raise InputError(
            f"The layer's column {key!r} has repeated keys ({name_some(keys.unique())}) with the "
            "same by= value. Give by= every column that tells its rows apart."
        )
    return row_by
