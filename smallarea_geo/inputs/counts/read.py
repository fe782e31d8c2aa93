"""The one reader of counts: any of the three forms in, checked arrays out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, collect, note, tell
from smallarea_geo._options import as_names, check_choice, get_column
from smallarea_geo.inputs.counts import gaps, summed_rows
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.placement import Placement, place_layer, place_table
from smallarea_geo.inputs.counts.records import (
    Records,
    drop_total_strata,
    read_records,
    split_ages,
    split_strata,
)
from smallarea_geo.inputs.counts.standards import CommonBands, Standard, match_standard, pool_bands
from smallarea_geo.inputs.counts.tabulate import AreaCells, assemble
from smallarea_geo.inputs.groups import area_labels, split_groups, stable_order
from smallarea_geo.inputs.sources import Table, as_table, check_layer, key_columns
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.numbers import check_suppressed, read_count_ranges
from smallarea_geo.results.write import Group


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


@dataclass(frozen=True)
class Study:
    """A layer with its counts, ready for a verb.

    `layer` is the user's own, or with ``by=`` has a row for each area and value; `source` gives
    each row's position in the user's. `counts` and `labels` follow the rows of `layer`. `order`
    and the rows of `groups` do not depend on how the user's rows were ordered. `info` holds
    settings for the result's `info` column. `rows` are the records from which the counts were
    added up, and `key` is the layer's column by which a table was joined to it.
    """

    layer: gpd.GeoDataFrame
    source: Ints
    counts: CountArrays
    order: Ints
    groups: Sequence[Group]
    labels: Texts
    info: Mapping[str, object]
    rows: Rows
    key: str | None


def read_study(
    layer: gpd.GeoDataFrame,
    cases: str | Sequence[str],
    population: str | Sequence[str],
    *,
    expected: str | Sequence[str] | None = None,
    data: Table | None = None,
    on: str | Sequence[str] | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard | None = None,
    strata: str | Sequence[str] | None = None,
    columns_apart: bool = False,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing = "flag",
    suppressed: tuple[float, float] = (0, 9),
) -> Study:
    """Read, check and add up the counts. With no `standard` the table keeps its own bands.

    A column of `expected` counts takes the place of the population. It allows for age already,
    so the bands are then pooled. With `columns_apart`, the columns of `cases` are not age bands
    but strata, such as periods, numbered in order.
    """
    check_layer(layer)
    check_choice("missing", missing, Missing)
    check_suppressed(suppressed)
    exposure, people = ("population", population) if expected is None else ("expected", expected)
    rows = read_rows(
        layer, cases, people, exposure=exposure, data=data, on=on, age=age,
        strata=as_names(strata), columns_apart=columns_apart, by=as_names(by),
        suppressed=suppressed,
    )  # fmt: skip
    records, uneven = _find_gaps(rows, crude=age is None and not columns_apart)
    place = rows.place
    if rows.from_layer:
        uneven = np.bincount(place.unit_row, uneven & (missing != "zero"), len(place.layer)) > 0
        records, place = _with_layer_population(records, place, str(people), missing)
        if rows.summed is not None:
            summed_rows.note_several_periods(rows.summed, people)
        if len(place.layer) > len(layer):
            note(
                "population-given-to-each",
                f"Every by= value was given the layer's whole {people!r}.",
                Gravity.MISLEADING,
            )

    with collect() as mismatches:
        common = (
            match_standard(rows.bands, standard) if expected is None else pool_bands(rows.bands)
        )
    if age is not None:  # a crude rate owes nothing to the standard
        tell(mismatches)
    counts = _tabulate(
        records, place, common, rows.cell_band, rows.cell_strata, uneven, missing, suppressed
    )
    key = None if data is None else key_columns(on)[0]
    if expected is None and counts.known_cases.sum() > counts.known_population.sum():
        note(
            "more-cases-than-people",
            "There are more cases than people. Check that cases= and population= are not swapped, "
            "and that the population is not in thousands.",
            Gravity.MISLEADING,
        )
    covered = AgeBand(common.bands[0].start, common.bands[-1].stop)
    order = stable_order(place.layer, np.hstack([counts.cases, counts.population]))
    standard_name = standard if standard is None or isinstance(standard, str) else "custom"
    return Study(
        layer=place.layer,
        source=place.source,
        counts=counts,
        order=order,
        groups=split_groups(place.layer, order, within, by),
        labels=area_labels(place.layer, key),
        info={
            "standard": standard_name if len(common.bands) > 1 else None,
            "age_range": None if covered == AgeBand(0) or age is None else covered.label,
            "label": key,
        },
        rows=rows,
        key=key,
    )


def refuse_excess_cases(study: Study, areas: Ints) -> None:
    """Refuse these areas, if any, for having more cases than people under a binomial family."""
    if len(over := np.unique(areas)):
        raise InputError(
            f"There are more cases than people in {count_of(len(over), 'area')} "
            f"({name_some(study.labels[over])}), which family='binomial' rules out. Check the two "
            "columns. If a person can be counted more than once use family='poisson', in chisq "
            "with maf=."
        )


def _find_gaps(rows: Rows, crude: bool) -> tuple[Records, Bools]:
    """The records with the absent ones added, and the units with gaps that cannot be placed."""
    records, units = rows.records, len(rows.place.unit_row)
    uneven = np.zeros(units, dtype=bool)
    if rows.summed is not None:
        if crude and not rows.from_layer:
            records = summed_rows.keep_ages_apart(records, rows.summed, rows.place.unit_by)
        uneven = summed_rows.uneven_units(records, units, not rows.summed.empty)
    return gaps.add_absent(records, units, len(rows.cell_band)), uneven


def _with_layer_population(
    records: Records, place: Placement, name: str, missing: Missing
) -> tuple[Records, Placement]:
    """One record for each row of the layer: all its cases, and the layer's population."""
    size, row = len(place.layer), place.unit_row[records.unit]
    people = read_count_ranges(get_column(place.layer, name, "population"), "population")
    absent = np.bincount(row, ~records.absent, size) == 0
    high = np.where(records.absent & (missing == "zero"), 0, records.high)
    rows, row_by = np.arange(size), np.zeros(size, dtype=int)
    row_by[place.unit_row] = place.unit_by
    summed = Records(
        source=np.full(size, -1),
        unit=rows,
        cell=np.zeros(size, dtype=int),
        age=np.zeros(size, dtype=int),
        low=np.bincount(row, records.low, size).astype(float),
        high=np.bincount(row, high, size).astype(float),
        absent=absent,
        population=np.where(people.low == people.high, people.low, np.nan),
    )
    return summed, replace(place, unit_row=rows, unit_by=row_by)


def _tabulate(
    records: Records,
    place: Placement,
    common: CommonBands,
    cell_band: Ints,
    cell_strata: pd.DataFrame,
    uneven: Bools,
    missing: Missing,
    suppressed: tuple[float, float],
) -> CountArrays:
    """Fill the gaps in the table's own bands, then merge those to the standard's."""
    records = records.take(common.position[cell_band[records.cell]] >= 0)
    records = gaps.bound_absent(records, missing, suppressed)
    pool = place.unit_by[records.unit] * len(cell_band) + records.cell
    filled = gaps.fill(records, missing, pool * (records.age.max() + 1) + records.age)

    cells = cell_strata.set_axis(range(cell_strata.shape[1]), axis=1)
    cells["band"] = common.position[cell_band]
    merged = cells[cells["band"] >= 0].drop_duplicates()
    cell = pd.MultiIndex.from_frame(merged).get_indexer(pd.MultiIndex.from_frame(cells))
    grid = AreaCells(
        place.unit_row[records.unit], cell[records.cell], (len(place.layer), len(merged))
    )
    counts = assemble(
        records,
        filled,
        grid,
        common=common,
        band=merged["band"].to_numpy(),
        strata=cell_strata.loc[merged.index].reset_index(drop=True),
        uneven=uneven[records.unit],
        omitted=gaps.omitted_range(records, missing, suppressed, bool(uneven.any())),
    )
    unsized = records.absent & np.isnan(records.population) & counts.usable[grid.area]
    if missing == "zero" and unsized.any():
        note(
            "absent-people-unknown",
            "Absent rows were read as no cases, but their people are unknown, so crude rates, "
            "overall rates and expected counts leave them out. Add the populations with "
            "sa.join_counts() to mend that.",
            Gravity.MISLEADING,
        )
    if missing == "impute" and records.age.any() and np.isnan(filled.population).any():
        note(
            "crude-rate-not-imputed",
            "A crude rate cannot be imputed where ages are absent with their people. Give age= "
            "for an adjusted rate, or add the populations with sa.join_counts().",
        )
    youngest = common.bands[0].start
    if youngest and counts.observations.omitted and common.weights is not None:
        note(
            "young-ages-omitted",
            f"The table leaves out small counts and has no rows below age {youngest:g}, so the "
            f"rates are for ages {youngest:g} and over, and higher than rates for all ages.",
            Gravity.MISLEADING,
        )
    return counts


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
    columns_apart: bool,
    by: Sequence[str],
    suppressed: tuple[float, float],
) -> Rows:
    """Read any of the three forms. `exposure` is the option that named the `population`."""
    if data is None:
        if isinstance(age, str) and len(as_names(cases)) == 1:
            raise InputError(
                f"age={age!r} names a column of a long table, so give that table as data= and "
                "its key as on=. For ages across the layer's columns give three lists."
            )
        table, where, place = layer, "layer", place_layer(layer, by)
    else:
        table, where = as_table(data), "table"
        place = place_table(layer, table, key_columns(on), by)

    from_layer = (
        isinstance(population, str)
        and population not in table.columns
        and population in layer.columns
        and age is None
        and not (strata or columns_apart)
    )
    people = None if from_layer else population
    records, column = read_records(table, place.unit, cases, people, suppressed, where, exposure)
    if columns_apart:
        records, bands, numbers = replace(records, cell=column), [AgeBand(0)], np.unique(column)
        cell_band, cell_strata = np.zeros_like(numbers), pd.DataFrame({"column": numbers})
    else:
        records, bands = split_ages(records, column, table, age, where)
        records = drop_total_strata(records, table, strata, where)
        records, cell_band, cell_strata = split_strata(records, table, strata, where)
    summed = None
    if summed_rows.are_summed(records):
        used = {*as_names(cases), *as_names(population), *as_names(on), *by, *strata}
        records = summed_rows.drop_totals(records, table, used)
        summed_rows.note_repeated_population(records)
        summed = summed_rows.summed_labels(records, table, used)
    return Rows(place, records, bands, cell_band, cell_strata, summed, from_layer)
