"""The fewest cases and people that each area can have, from a table of counts."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import find_column
from smallarea_geo.inputs.counts.rows import CountOptions, read_rows
from smallarea_geo.inputs.counts.stated import Counts, read_counts
from smallarea_geo.inputs.counts.suppression import Range
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import On, Table, as_source
from smallarea_geo.inputs.values.joined_keys import Key, key_names


@dataclass(frozen=True)
class Least:
    """By row of the layer: `sums` has ``cases`` and ``population``, as far as the table does.

    `key` is the layer's columns by which the table was joined.
    """

    sums: dict[str, Floats]
    key: Key


def read_least(
    layer: pd.DataFrame,
    data: Table | Counts,
    on: On | None,
    columns: dict[str, str],
    wanted: set[str],
    suppressed: Range | None,
) -> Least:
    """Add up the `wanted` counts. One that is suppressed, blank or absent is taken at its least.

    `columns` gives the names in ``cases=`` and ``population=``.
    """
    counts = data if isinstance(data, Counts) else _as_counts(layer, data, on, columns, suppressed)
    roles = counts._reading.entries.cells.roles
    held = {"cases": roles.has_cases, "population": bool(roles.population)}
    if not any(held[name] for name in wanted):
        raise InputError(
            f"The table has no {' or '.join(sorted(wanted))} for the minimum to apply to. Give a "
            "table that has, or leave it out to use the layer's column."
        )
    named = columns if counts is data else {name: name for name in columns}
    options = CountOptions(
        [named["cases"]], [named["population"]], "population", counts, on, None, (), (), (), False,
        None, suppressed, None,
    )  # fmt: skip
    rows = read_rows(layer, options)
    area = rows.place.unit_row[rows.records.unit]
    amounts = {"cases": rows.records.low, "population": np.nan_to_num(rows.records.population)}
    sums = {
        name: np.bincount(area, amounts[name], len(layer)).astype(float)
        for name in amounts
        if name in wanted and held[name]
    }
    if (unlisted := np.bincount(area, minlength=len(layer)) == 0).any():
        note(
            "areas-counted-as-none",
            "Merged as if empty, having no row in the table: "
            f"{count_of(int(unlisted.sum()), 'area')} ({name_some(area_labels(layer)[unlisted])}). "
            "If the table does not cover them, drop them from the layer.",
        )
    if "population" in sums and len(rows.entries.periods()[1]) > 1:
        note(
            "minimum-in-person-years",
            "The table has several periods, so min_population= was applied to their sum, which is "
            "person-years. For people, multiply it by the number of periods.",
            Gravity.MISLEADING,
        )
    return Least(sums, rows.key)


def _as_counts(
    layer: pd.DataFrame,
    data: Table,
    on: On | None,
    columns: dict[str, str],
    suppressed: Range | None,
) -> Counts:
    """Read as any download is, so that its totals are not counted with their parts."""
    source = as_source(data)
    key = None if on is None else list(map(str, key_names(on, layer, source.frame)[1]))

    def given(option: str) -> str | None:
        name = columns[option]
        elsewhere = name == option or find_column(layer, name) is not None
        return None if elsewhere and find_column(source.frame, name) is None else name

    return read_counts(
        cast(Table, source),
        cases=given("cases"),
        population=given("population"),
        key=key,
        suppressed=suppressed,
    )
