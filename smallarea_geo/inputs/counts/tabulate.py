"""Adding records up to the checked arrays of areas by cells."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts import gaps
from smallarea_geo.inputs.counts.arrays import CountArrays, Observations
from smallarea_geo.inputs.counts.gaps import Filled, GapRule
from smallarea_geo.inputs.counts.placement import Placement
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.standards import CommonBands
from smallarea_geo.inputs.counts.suppression import Range
from smallarea_geo.inputs.values.ages import age_words
from smallarea_geo.results.flags import (
    ABSENT,
    IMPUTED,
    MEMBER_ABSENT,
    MOSTLY_IMPUTED,
    NO_DATA,
    NO_POPULATION,
    POPULATION_RAISED,
    SUPPRESSED,
    UNEVEN,
    UNKNOWN,
    UNKNOWN_POPULATION,
    add_flag,
)
from smallarea_geo.stats.intervals import divide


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


def tabulate(
    records: Records,
    place: Placement,
    common: CommonBands,
    cell_band: Ints,
    cell_strata: pd.DataFrame,
    uneven: Bools,
    rule: GapRule,
    overall: bool,
) -> CountArrays:
    """Fill the gaps in the table's own bands, then merge those to the standard's."""
    given = records.take(common.position[cell_band[records.cell]] >= 0)
    pool = given.pools(place.unit_by)
    records, impute = gaps.bound_absent(given, rule, pool), rule.missing == "impute"
    filled = gaps.fill(records, pool, impute=impute, absent_are_nobody=rule.missing == "zero")
    whole = filled
    if overall and not impute and np.isnan(filled.cases).any():
        whole = gaps.fill_for_overall(given, rule, pool)

    cells = cell_strata.set_axis(range(cell_strata.shape[1]), axis=1)
    cells["band"] = common.position[cell_band]
    merged = cells[cells["band"] >= 0].drop_duplicates()
    cell = pd.MultiIndex.from_frame(merged).get_indexer(pd.MultiIndex.from_frame(cells))
    grid = AreaCells(
        place.unit_row[records.unit], cell[records.cell], (len(place.layer), len(merged))
    )
    counts = _assemble(
        records, filled, whole, grid, common, merged["band"].to_numpy(),
        cell_strata.loc[merged.index].reset_index(drop=True), uneven[records.unit],
        gaps.omitted_range(records, rule, bool(uneven.any())),
    )  # fmt: skip
    _note_gaps(counts, records, filled, grid, rule.missing, common)
    if not (rule.marks_mostly and counts.imputed.any()):
        return counts
    weights = (counts.weights * common.worth)[counts.band]
    stratum = pd.factorize(counts.strata.iloc[:, 0])[0] if rule.strata_apart else 0 * counts.band
    parts = [weights * (stratum == each) for each in np.unique(stratum)]
    mostly = counts.usable & np.any(
        [_are_mostly_imputed(counts, filled, grid, w) for w in parts], 0
    )
    return replace(counts, flags=add_flag(counts.flags, mostly, MOSTLY_IMPUTED))


def _are_mostly_imputed(
    counts: CountArrays, filled: Filled, grid: AreaCells, cell_weights: Floats
) -> Bools:
    """Is over half of an area's rate imputed, or the ages that give over half of the map's?"""
    weighted = divide(cell_weights, counts.population)
    usual = divide(counts.known_cases.sum(axis=0), counts.known_population.sum(axis=0))
    mostly = np.zeros(len(weighted), dtype=bool)
    for values, weights in ((filled.cases, weighted), (filled.population, weighted * usual)):
        imputed, whole = (grid.total(np.where(rows, values, 0)) for rows in (filled.imputed, True))
        mostly |= 2 * (weights * imputed).sum(axis=1) > (weights * whole).sum(axis=1)
    return mostly


def _assemble(
    records: Records,
    filled: Filled,
    whole: Filled,
    grid: AreaCells,
    common: CommonBands,
    band: Ints,
    strata: pd.DataFrame,
    uneven: Bools,
    omitted: Range | None,
) -> CountArrays:
    """The counts by area and cell, with each area's flags. Overall rates use those of `whole`."""
    cases, population = grid.total(filled.cases), grid.total(filled.population)
    peopled = grid.any_in_area(filled.population > 0)
    known = ~np.isnan(whole.cases + whole.population) & peopled[grid.area]
    known_cases = grid.total(np.where(known, whole.cases, 0))
    known_population = grid.total(np.where(known, whole.population, 0))

    # As SEER*Stat does, so that no case is lost and no rate is infinite.
    raised = (known_population == 0) & (known_cases > 0)
    known_population[raised] = known_cases[raised]
    population[raised & (population == 0)] = known_cases[raised & (population == 0)]

    weights = common.weights
    if weights is None:
        pooled = np.bincount(band, grid.total(np.nan_to_num(filled.population)).sum(axis=0))
        weights = pooled / pooled.sum() if pooled.any() else np.full(len(pooled), 1 / len(pooled))
    flags = _flags(records, filled, grid, peopled, uneven)
    return CountArrays(
        cases=cases,
        population=population,
        imputed_variance=grid.total(whole.variance),
        known_cases=known_cases,
        known_population=known_population,
        usable=peopled & ~grid.any_in_area(np.isnan(filled.cases + filled.population)),
        imputed=grid.any_in_area(filled.imputed),
        flags=add_flag(flags, raised.any(axis=1), POPULATION_RAISED),
        bands=common.bands,
        band=band,
        weights=weights,
        strata=strata,
        observations=observe(records, grid, raised, omitted),
    )


def _note_gaps(
    counts: CountArrays,
    records: Records,
    filled: Filled,
    grid: AreaCells,
    missing: Missing,
    common: CommonBands,
) -> None:
    unsized = records.absent & np.isnan(records.population) & counts.usable[grid.area]
    if missing == "zero" and unsized.any():
        note(
            "absent-people-unknown",
            "Absent rows were read as no cases, but their people are unknown, so crude rates, "
            "overall rates and expected counts leave them out. Add the populations with "
            "sa.read_counts(table, populations) to mend that.",
            Gravity.MISLEADING,
        )
    if missing == "impute" and records.age.any() and np.isnan(filled.population).any():
        note(
            "crude-rate-not-imputed",
            "A crude rate cannot be imputed where ages are absent with their people. Give age= "
            "for an adjusted rate, or add the populations with sa.read_counts(table, populations).",
        )
    ages = age_words(common.bands)
    is_cut = counts.observations.omitted and (records.has_gap & np.isnan(records.population)).any()
    if ages and np.isinf(common.bands[-1].stop) and is_cut and common.weights is not None:
        note(
            "young-ages-omitted",
            f"The table leaves out small counts and has rows for ages {ages} only, so the rates "
            "are for those ages, and higher than rates for all ages. For all ages, give the "
            "populations too: sa.read_counts(table, populations).",
            Gravity.MISLEADING,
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


def observe(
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
