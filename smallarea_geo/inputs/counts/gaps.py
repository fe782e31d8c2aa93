"""Suppressed, unknown and absent counts: what ``missing=`` makes of them."""

from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._choices import Missing
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.subtotals import crossed
from smallarea_geo.inputs.counts.suppression import Range, Suppression
from smallarea_geo.stats.imputation import estimate_population, impute_counts


@dataclass(frozen=True)
class GapRule:
    """What the gaps of one table mean.

    With `asked`, the user's own ``missing=`` says that absent rows were suppressed. Otherwise
    that is believed only as far as the counts that are shown bear it out. A `Counts` also
    `marks_mostly` the areas that rest mostly on imputation, or with `strata_apart` those that
    have such a stratum.
    """

    missing: Missing
    suppression: Suppression
    asked: bool
    marks_mostly: bool = False
    strata_apart: bool = False

    @property
    def absent(self) -> Range | None:
        """The range of an absent row's count; None if it is unknown."""
        rule = self.suppression
        if self.missing != "impute":
            return (0, 0) if self.missing == "zero" else None
        if self.asked and (rule.given or rule.omitted in (None, (0, 0))):
            return rule.bounds
        return rule.omitted


@dataclass(frozen=True)
class Filled:
    """Each record's count and population after ``missing=``; NaN where still unknown."""

    cases: Floats
    variance: Floats
    population: Floats
    imputed: Bools


def add_absent(records: Records, units: int, cells: int) -> Records:
    """Add a record for each unit and cell that has none."""
    rows = np.bincount(records.unit * cells + records.cell, minlength=units * cells)
    return records.extend(Records.lacking(*np.divmod(np.flatnonzero(rows == 0), cells)))


def are_implausible(expected: Floats, most: Floats | float) -> Bools:
    """Is a count of at most so many out of the question where these are expected?

    It is if it would be unusual even in an area with a quarter of the usual rate, which real
    areas seldom fall below: such an area expects five more than the most.
    """
    return expected / 4 > most + 5


def bound_absent(records: Records, rule: GapRule, pool: Ints) -> Records:
    """Give absent counts their range, and empty cells no cases.

    Records in one `pool` share an age band, stratum and ``by`` value.
    """
    least, most = rule.absent or (0, np.inf)
    believed = records.absent
    if rule.missing == "impute" and not rule.asked and rule.absent and believed.any():
        believed = believed & ~_out_of_question(records, believed, most, pool)
    low = np.where(believed, least, records.low)
    high = np.where(believed, most, records.high)
    nobody = (records.population == 0) & (low == 0)
    return replace(records, low=low, high=np.where(nobody, 0, high))


def _out_of_question(records: Records, among: Bools, most: Floats | float, pool: Ints) -> Bools:
    """The records that cannot be so small. Units with no rows stand or fall together."""
    people = np.nan_to_num(_guess_people(records, records.population, pool))
    listed = records.listed
    # Each count is taken at its least, so that the rate errs towards believing.
    cases, among_people = np.bincount(pool, records.low), np.bincount(pool, people * listed)
    wrong = among & are_implausible(people * (cases / np.maximum(among_people, 1e-300))[pool], most)
    return wrong | ~listed if (wrong & ~listed).any() else wrong


def _guess_people(records: Records, population: Floats, pool: Ints) -> Floats:
    """The populations, with each unknown one guessed from its own other ages or years."""
    if records.lot.any():  # the mix of races, say, differs too much between areas to be borrowed
        population = estimate_population(population, crossed(records.unit, records.lot), pool)
    return estimate_population(population, records.unit, pool)


def omitted_range(records: Records, rule: GapRule, uneven: bool) -> Range | None:
    """The counts for which the source left out rows, so that those shown were selected by size."""
    unseen = records.absent & (np.isnan(records.population) | (rule.missing == "flag"))
    unseen &= records.population != 0
    if not (unseen.any() or uneven):
        return None
    if rule.missing != "zero":
        return rule.suppression.omitted
    shown = ~records.absent & np.isfinite(records.high)
    return None if (records.absent & ~unseen).any() or (records.low[shown] == 0).any() else (0, 0)


def fill(records: Records, pool: Ints, *, impute: bool, absent_are_nobody: bool = False) -> Filled:
    """Each count as a number. With `impute`, one in a range gets its expected value."""
    exact = records.low == records.high
    cases, variance = np.where(exact, records.low, np.nan), np.zeros(len(exact))
    population = records.population.copy()
    if absent_are_nobody:
        population[records.absent & np.isnan(population)] = 0
    lost = np.isnan(population)
    imputed = np.zeros(len(exact), dtype=bool)
    ranged = np.isfinite(records.high) & (~exact | (records.absent & lost))
    if impute and ranged.any():
        # A guessed population hardly moves an adjusted rate, but a crude one is no better than it.
        if (ranged & lost).any() and not records.age.any():
            population[ranged] = _guess_people(records, population, pool)[ranged]
        used = (exact | ranged) & ~np.isnan(population)
        imputed = ranged & used
        if (imputed & ~exact).any():
            cases[used], variance[used] = impute_counts(
                records.low[used], records.high[used], population[used], pool[used]
            )
            # A guessed population that expects far more than the range allows may be the error,
            # and the cell's rate then as high as any. The shortfall is counted as uncertainty.
            ill, well = (np.bincount(pool, np.where(used, x, 0)) for x in (cases, population))
            rate = ill / np.maximum(well, 1e-300)
            guessed = imputed & lost
            variance[guessed] += np.maximum(rate[pool] * population - cases, 0)[guessed] ** 2
    if impute:
        # A member of a region with no rows at all cannot be sized, and is left out of it.
        unsized = ranged & np.isnan(population) & ~records.listed
        cases[unsized] = population[unsized] = 0
    return Filled(cases, variance, population, imputed)


def fill_for_overall(records: Records, rule: GapRule, pool: Ints) -> Filled:
    """The counts for a rate of the whole map, which is too high without its small counts.

    They are imputed whatever ``missing=`` says, but only as far as that is plausible: some cells
    are suppressed to protect another, and may be large.
    """
    zero = rule.missing == "zero"
    records = bound_absent(
        records, rule if zero else GapRule("impute", rule.suppression, False), pool
    )
    ranged = (records.low < records.high) & np.isfinite(records.high)
    if ranged.any():
        large = ranged & _out_of_question(records, ranged, records.high, pool)
        records = replace(records, high=np.where(large, np.inf, records.high))
    return fill(records, pool, impute=True, absent_are_nobody=zero)
