"""Counts that add up unlike rows, such as sexes, years or ages, of which some are not shown.

The rows that are shown tend to have the highest rates, so they cannot stand for their area, and
the sum of many suppressed ranges says too little to fit. So each row stays an observation, with
its population scaled by its kind's relative rate. The scaled populations of a cell add up to its
real one: the model still estimates the cell's own rate, and a complete cell is unchanged.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo.inputs.counts import gaps, summed_rows
from smallarea_geo.inputs.counts.arrays import CountArrays, Observations
from smallarea_geo.inputs.counts.placement import Placement
from smallarea_geo.inputs.counts.read import Rows, Study
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.summed_rows import number_kinds
from smallarea_geo.inputs.counts.tabulate import AreaCells, observe
from smallarea_geo.models.likelihoods import Poisson
from smallarea_geo.models.offsets import part_rates
from smallarea_geo.results.flags import NO_POPULATION
from smallarea_geo.stats.imputation import estimate_population

# Where rates differ this much, an area's own mix of rows decides its rate. The fit is refused if
# over a tenth of the areas lack the rows of over a quarter of their people.
_VERY_UNLIKE, _MANY_PEOPLE, _MANY_AREAS = 10.0, 0.25, 0.1


def has_gaps(counts: CountArrays) -> bool:
    """Is any count of an area with people suppressed, unknown or absent?"""
    seen, peopled = counts.observations, counts.flags != NO_POPULATION
    unseen = np.bincount(seen.area, minlength=len(peopled)) == 0
    flagged = (counts.flags != "") | unseen
    return bool(flagged[peopled].any() or seen.omitted is not None)


def apply_row_offsets(study: Study) -> tuple[Study, Bools]:
    """The study with observations that a likelihood can use, and the areas that lack a count."""
    weighed = _weigh(study) if has_gaps(study.counts) else None
    if weighed is None:
        return study, np.zeros(len(study.layer), dtype=bool)
    return replace(study, counts=replace(study.counts, observations=weighed[0])), weighed[1]


def _weigh(study: Study) -> tuple[Observations, Bools] | None:
    """The observations, and the areas that lack a count; None if no cell adds up unlike rows."""
    counts, place = study.counts, study.rows.place
    if (parts := _split_parts(study.rows, counts)) is None:
        return None
    records, cell_of_part, summed = parts
    if len(set(cell_of_part)) == len(cell_of_part):
        return None
    records, pool, cell_of_pool = _complete(records, place, cell_of_part)
    area = place.unit_row[records.unit]
    if study.rows.from_layer:
        if len(place.unit_row) > len(place.layer):
            return None  # nothing tells the sizes of a region's members
        people = counts.population[area, 0] / np.bincount(area)[area]
        records = replace(records, population=people)
    records = gaps.bound_absent(records, study.rows.rule, pool)
    omitted = gaps.omitted_range(records, study.rows.rule, False)

    seen = np.isfinite(records.high) & (records.population > 0)
    if not seen.any():
        return None
    shown = Poisson(records.low[seen], records.high[seen], records.population[seen], omitted)
    rate = part_rates(shown, area[seen], pool[seen], cell_of_pool)
    grid = AreaCells(area, cell_of_part[records.cell], counts.cases.shape)
    people = records.population
    # The rows that are shown stand for the whole cell only once every row has its people.
    if omitted is not None or (np.isnan(people) & ~records.absent).any():
        people = estimate_population(people, records.unit, pool)
        unlike = _spread(rate, cell_of_pool)[pool] > _VERY_UNLIKE
        _refuse_guesswork(np.where(unlike, people, 0), people, records, area, summed)
    scale = _relative(rate[pool], np.nan_to_num(people), grid)
    records = replace(records, cell=grid.cell, population=records.population * scale)
    return _observe(records, grid, omitted), grid.any_in_area(~seen & (people != 0))


def _split_parts(rows: Rows, counts: CountArrays) -> tuple[Records, Ints, list[str]] | None:
    """Records whose `cell` is their kind of row; each kind's cell; the columns that are summed.

    None if some age has cases but nowhere has people, as the others cannot stand for it.
    """
    records = rows.records
    labels = pd.DataFrame(index=range(len(records.unit))) if rows.summed is None else rows.summed
    part, summed = number_kinds(records, labels)
    starts = np.array([rows.entries.bands[band].start for band in rows.cell_band])
    cell = _cells(starts, rows.cell_strata, counts)[records.cell]

    kept = cell >= 0
    if not rows.from_layer:
        peopled = (np.bincount(part, records.population > 0) > 0)[part]
        ages, counted = (
            summed_rows.find_ages(labels),
            (records.low == records.high) & (records.low > 0),
        )
        unstated = np.zeros(len(part), dtype=bool) if ages is None else ages[0] == 0
        if (
            ages is not None
            and (~peopled & ~unstated & counted & np.isnan(records.population)).any()
        ):
            return None
        # As in a crude rate, cases of no stated age count although they have no population.
        kept &= peopled | (counted & (ages is not None))
        records = replace(records, population=np.where(peopled, records.population, 0))
    _, first, part = np.unique(part[kept], return_index=True, return_inverse=True)
    return replace(records.take(kept), cell=part), cell[kept][first], summed


def _cells(start: Floats, values: pd.DataFrame, counts: CountArrays) -> Ints:
    """The cell of `counts` for each first age and stratum of the table, or -1."""
    starts, stops = np.array([(band.start, band.stop) for band in counts.bands]).T[:, counts.band]
    within = (starts <= start[:, None]) & (start[:, None] < stops)
    for name in values.columns:
        within &= values[name].to_numpy(object)[:, None] == counts.strata[name].to_numpy(object)
    return np.where(within.any(axis=1), within.argmax(axis=1), -1)


def _complete(records: Records, place: Placement, cell_of_part: Ints) -> tuple[Records, Ints, Ints]:
    """Add the absent rows. Also each record's kind within its ``by`` value, and that's cell."""
    parts, values = len(cell_of_part), place.unit_by.max() + 1
    records = gaps.add_absent(records, len(place.unit_row), parts)
    pool = place.unit_by[records.unit] * parts + records.cell
    usual = np.bincount(pool, (records.source >= 0) & (records.population != 0))[pool] > 0
    kept = usual | (records.source >= 0)
    cells = np.arange(values)[:, None] * (cell_of_part.max() + 1) + cell_of_part
    return records.take(kept), pool[kept], cells.ravel()


def _spread(rate: Floats, cell: Ints) -> Floats:
    """For each rate, the largest of its cell over the smallest."""
    together = pd.Series(rate).groupby(cell)
    return (together.transform("max") / together.transform("min")).to_numpy()


def _refuse_guesswork(
    doubtful: Floats, people: Floats, records: Records, area: Ints, summed: list[str]
) -> None:
    guessed = np.bincount(area, np.nan_to_num(doubtful) * np.isnan(records.population))
    total = np.bincount(area, np.nan_to_num(people))
    areas = int((guessed > _MANY_PEOPLE * total).sum())
    if areas > _MANY_AREAS * (total > 0).sum():
        rows = f"values of {name_some(map(repr, summed), most=2)}" if summed else "age bands"
        raise InputError(
            f"The counts add up {rows} whose rates differ over tenfold, and in "
            f"{count_of(areas, 'area')} many of those rows are absent with their people, so the "
            "overall rate cannot be told. Keep the rows apart with age= or by=, or add the "
            "populations with sa.join_counts()."
        )


def _relative(rate: Floats, people: Floats, grid: AreaCells) -> Floats:
    """Each record's rate over the mean rate of its area and cell."""
    total, cases = (grid.total(each)[grid.area, grid.cell] for each in (people, people * rate))
    return rate * np.divide(total, cases, out=np.zeros(len(rate)), where=cases > 0)


def _observe(
    records: Records, grid: AreaCells, omitted: tuple[float, float] | None
) -> Observations:
    known = ~np.isnan(records.population) & (records.low == records.high)
    cases, people = (
        grid.total(np.where(known, each, 0)) for each in (records.low, records.population)
    )
    return observe(records, grid, (people == 0) & (cases > 0), omitted)
