"""Adding records up to the checked arrays of areas by cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo.inputs.counts.arrays import CountArrays, Observations
from smallarea_geo.inputs.counts.gaps import Filled
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.standards import CommonBands
from smallarea_geo.results.flags import (
    ABSENT,
    IMPUTED,
    MEMBER_ABSENT,
    NO_DATA,
    NO_POPULATION,
    POPULATION_RAISED,
    SUPPRESSED,
    UNEVEN,
    UNKNOWN,
    UNKNOWN_POPULATION,
    add_flag,
)


@dataclass(frozen=True)
class AreaCells:
    """Each record's area and cell, in an array of this shape."""

    area: Ints
    cell: Ints
    shape: tuple[int, int]

    def total(self, values: Floats | Bools) -> Floats:
        """The records' values summed by area and cell."""
        areas, cells = self.shape
        sums = np.bincount(self.area * cells + self.cell, values, areas * cells)
        return np.asarray(sums, dtype=float).reshape(self.shape)

    def any_in_area(self, marked: Bools) -> Bools:
        """Which areas have a marked record."""
        return np.bincount(self.area[marked], minlength=self.shape[0]) > 0


def assemble(
    records: Records,
    filled: Filled,
    grid: AreaCells,
    *,
    common: CommonBands,
    band: Ints,
    strata: pd.DataFrame,
    uneven: Bools,
    omitted: tuple[float, float] | None,
) -> CountArrays:
    """The counts by area and cell, with each area's flags. `uneven` marks records."""
    known = ~np.isnan(filled.cases) & ~np.isnan(filled.population)
    cases, population = grid.total(filled.cases), grid.total(filled.population)
    peopled = grid.any_in_area(filled.population > 0)
    known &= peopled[grid.area]
    known_cases = grid.total(np.where(known, filled.cases, 0))
    known_population = grid.total(np.where(known, filled.population, 0))

    # As SEER*Stat does, so that no case is lost and no rate is infinite.
    raised = (known_population == 0) & (known_cases > 0)
    known_population[raised] = known_cases[raised]
    population[raised & (population == 0)] = known_cases[raised & (population == 0)]

    flags = _flags(records, filled, grid, peopled, uneven)
    weights = common.weights
    if weights is None:
        pooled = np.bincount(band, grid.total(np.nan_to_num(filled.population)).sum(axis=0))
        weights = pooled / pooled.sum() if pooled.any() else np.full(len(pooled), 1 / len(pooled))
    return CountArrays(
        cases=cases,
        population=population,
        imputed_variance=grid.total(filled.variance),
        known_cases=known_cases,
        known_population=known_population,
        usable=peopled & ~grid.any_in_area(~known),
        imputed=grid.any_in_area(filled.imputed),
        flags=add_flag(flags, raised.any(axis=1), POPULATION_RAISED),
        bands=common.bands,
        band=band,
        weights=weights,
        strata=strata,
        observations=_observations(records, grid, raised, omitted),
    )


def _flags(
    records: Records, filled: Filled, grid: AreaCells, peopled: Bools, uneven: Bools
) -> Texts:
    no_count, no_population = np.isnan(filled.cases), np.isnan(filled.population)
    bounded = np.isfinite(records.high)
    left_out = records.absent & ~filled.imputed & (records.low < records.high)
    flags = np.full(grid.shape[0], "", dtype=object)
    for reason, marked in (
        (SUPPRESSED, no_count & ~records.absent & bounded),
        (UNKNOWN, no_count & ~records.absent & ~bounded),
        (ABSENT, records.absent & no_count),
        (UNKNOWN_POPULATION, no_population & ~(records.absent & no_count)),
        (UNEVEN, uneven),
        (MEMBER_ABSENT, left_out & ~no_count),
        (IMPUTED, filled.imputed),
    ):
        flags = add_flag(flags, grid.any_in_area(marked), reason)
    flags[~peopled & ~grid.any_in_area(no_population)] = NO_POPULATION
    flags[~peopled & ~grid.any_in_area(~records.absent)] = NO_DATA
    return flags


def _observations(
    records: Records, grid: AreaCells, raised: Bools, omitted: tuple[float, float] | None
) -> Observations:
    """Exact counts are summed within a cell, unless each was selected for its size."""
    if records.age.any():
        # Ages differ too much in their rates for some of them to stand for the area.
        low, high, people = map(grid.total, (records.low, records.high, records.population))
        area, cell = np.nonzero(np.isfinite(high) & (people > 0))
        return Observations(area, cell, low[area, cell], high[area, cell], people[area, cell])
    seen = np.isfinite(records.high) & ~np.isnan(records.population)
    apart = seen & (records.population > 0)
    if omitted is None:
        apart &= records.low < records.high
    summed = seen & ~apart & (records.low == records.high)
    cases = grid.total(np.where(summed, records.low, 0))
    people = np.where(raised, cases, grid.total(np.where(summed, records.population, 0)))
    filled = people > 0
    area, cell = np.nonzero(filled)
    cases, people = cases[filled], people[filled]
    if not apart.any():
        return Observations(area, cell, cases, cases, people, omitted)
    parts: list[np.ndarray] = [
        np.concatenate(pair)
        for pair in (
            (area, grid.area[apart]),
            (cell, grid.cell[apart]),
            (cases, records.low[apart]),
            (cases, records.high[apart]),
            (people, records.population[apart]),
        )
    ]
    order = np.lexsort(parts[::-1])
    areas, cells, low, high, population = (part[order] for part in parts)
    return Observations(areas, cells, low, high, population, omitted)
