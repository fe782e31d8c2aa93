"""Which row of the result each row of a table belongs to, with ``on=`` and ``by=``."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, find_column, get_column
from smallarea_geo.inputs.counts.records import distinct_rows
from smallarea_geo.inputs.values.joined_keys import key_names, key_pair
from smallarea_geo.inputs.values.keys import KeyMatch, match_keys, normal_key
from smallarea_geo.results.area_names import name_column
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


def check_areas_are_distinct(
    layer: pd.DataFrame, on: object, groups: Sequence[str], people: Sequence[str]
) -> None:
    """On a layer with its own counts, refuse a repeated key, or point out copied rows."""
    named = as_names(as_names(on)[0]) if as_names(on) else []
    if named and all(find_column(layer, name) is not None for name in [*named, *groups]):
        keys = pd.DataFrame(
            {place: get_column(layer, n, "on").array for place, n in enumerate([*named, *groups])}
        )
        if (twice := keys.duplicated() & keys[0].notna()).any():
            raise InputError(
                f"The layer's column {named[0]!r} has repeated keys "
                f"({name_some(keys[0][twice].unique())}), so each of their rows would count as an "
                "area. If they are parts that repeat their area's counts, join them with "
                f"gdf.dissolve({named[0]!r}); if they are years or sexes, give by=."
            )
        return
    alike = get_column(layer, people[0], "population").duplicated(keep=False).to_numpy()
    if (
        alike.any()
        and (names := name_column(layer, len(layer) // max(len(layer) - alike.sum(), 1)))
        is not None
    ):
        fields = layer.loc[alike, (layer.dtypes.astype(str) != "geometry").to_numpy()].astype(str)
        if (
            len(copies := names[alike][fields.duplicated().to_numpy()].unique())
            and names.name in layer
        ):
            note(
                "areas-repeated",
                "The layer has rows that are alike in all but their shape "
                f"({name_some(copies, 3)}), "
                "and each counted as an area. If they are parts of one, use "
                f"gdf.dissolve({names.name!r}).",
                Gravity.MISLEADING,
            )


def place_table(
    layer: pd.DataFrame, table: pd.DataFrame, on: object, by: Sequence[str]
) -> Placement:
    """Match the table to the layer, giving the layer one row for each area and ``by`` value."""
    keys, table_keys = key_pair(layer, table, key_names(on, layer, table), ("layer", "table"))
    match = match_layer(layer, keys, table_keys, by)
    labels = pd.DataFrame(
        {name: get_column(table, name, "by", "table").array for name in by}, table.index
    )
    return place_rows(layer, keys, match, match.member, labels)


def _has_by(layer: pd.DataFrame, by: Sequence[Hashable]) -> bool:
    """Did an earlier call give each area several rows?"""
    return bool(by) and all(name in layer.columns for name in by)


def match_layer(
    layer: pd.DataFrame, keys: pd.Series, table_keys: pd.Series, by: Sequence[str]
) -> KeyMatch:
    """Find each of the table's keys among the layer's areas."""
    match = match_keys(keys.drop_duplicates() if _has_by(layer, by) else keys, table_keys)
    if match.unlisted:
        note(
            "keys-not-in-table",
            f"Not in the table: {count_of(len(match.unlisted), 'key')} of the layer "
            f"({name_some(match.unlisted)}).",
        )
    return match


def place_rows(
    layer: pd.DataFrame, keys: pd.Series, match: KeyMatch, member: Ints, by: pd.DataFrame
) -> Placement:
    """Place rows that have these members of the match (or -1), and these ``by`` values."""
    matched, names = np.flatnonzero(member >= 0), list(by)
    table_by, values = distinct_rows(by, matched, names, "by", "table")
    if _has_by(layer, names):
        area = pd.factorize(keys, use_na_sentinel=False)[0]
        source, row_by = np.arange(len(layer)), _existing_values(layer, values, area, keys)
    else:
        area = np.arange(len(layer))
        source, row_by = np.divmod(np.arange(len(layer) * len(values)), len(values))
        layer = repeat_layer(layer, values) if names else layer
    row_of = np.full((area.max() + 1, len(values) + 1), -1)
    row_of[area[source], row_by] = np.arange(len(source))

    rows = row_of[match.member_area, :-1]
    numbers = np.where(rows >= 0, np.cumsum(rows >= 0).reshape(rows.shape) - 1, -1)
    unit = np.full(len(member), -1)
    unit[matched] = numbers[member[matched], table_by]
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


def _existing_values(layer: pd.DataFrame, values: pd.DataFrame, area: Ints, key: pd.Series) -> Ints:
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
    keys = key[repeated.to_numpy()].dropna()
    if len(keys):
        raise InputError(
            f"The layer's column {key.name!r} has repeated keys ({name_some(keys.unique())}) "
            "with the "
            "same by= value. Give by= every column that tells its rows apart."
        )
    return row_by
