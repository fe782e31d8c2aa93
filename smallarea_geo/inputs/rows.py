"""The reader's first stage: a table's rows, placed on the layer, with each count there once."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError
from smallarea_geo.inputs import sums
from smallarea_geo.inputs.ages import AgeBand
from smallarea_geo.inputs.options import as_names
from smallarea_geo.inputs.placement import Placement, place_layer, place_table
from smallarea_geo.inputs.records import Records, drop_total_strata, read_records, split_strata
from smallarea_geo.inputs.sources import Table, as_table, key_columns


@dataclass(frozen=True)
class Rows:
    """The records as the table gave them, before any gap is filled or band merged.

    `cell_band` gives each cell's position in `bands`, and `cell_strata` its strata. `summed`
    holds each record's labels in the columns that are added up; it is None if no rows are.
    With `from_layer`, the populations are the layer's and the records have none.
    """

    place: Placement
    records: Records
    bands: Sequence[AgeBand]
    cell_band: Ints
    cell_strata: pd.DataFrame
    summed: pd.DataFrame | None
    from_layer: bool
    notes: Sequence[str]


def read_rows(
    layer: pd.DataFrame,
    cases: str | Sequence[str],
    population: str | Sequence[str],
    *,
    exposure: str,
    data: Table | None,
    on: str | Sequence[str] | None,
    age: str | Sequence[object] | None,
    strata: Sequence[str],
    by: Sequence[str],
    suppressed: tuple[float, float],
) -> Rows:
    """Read any of the three forms. `exposure` is the option that named the `population`."""
    notes: list[str] = []
    if data is None:
        if isinstance(age, str) and len(as_names(cases)) == 1:
            raise InputError(
                f"age={age!r} names a column of a long table, so give that table as data= and "
                "its key as on=. For ages across the layer's columns give three lists."
            )
        table, where, place = layer, "layer", place_layer(layer, by)
    else:
        table, where = as_table(data, notes=notes), "table"
        place = place_table(layer, table, key_columns(on), by)

    from_layer = (
        isinstance(population, str)
        and population not in table.columns
        and population in layer.columns
        and age is None
        and not strata
    )
    people = None if from_layer else population
    records, bands, age_notes = read_records(
        table, place.unit, cases, people, age, suppressed, where, exposure
    )
    records, strata_notes = drop_total_strata(records, table, strata, where)
    records, cell_band, cell_strata = split_strata(records, table, strata, where)
    notes += [*place.notes, *age_notes, *strata_notes]
    summed = None
    if sums.are_summed(records):
        used = {*as_names(cases), *as_names(population), *as_names(on), *by, *strata}
        records, total_notes = sums.drop_totals(records, table, used)
        notes += total_notes + sums.repeated_population(records)
        summed = sums.summed_labels(records, table, used)
    return Rows(place, records, bands, cell_band, cell_strata, summed, from_layer, notes)
