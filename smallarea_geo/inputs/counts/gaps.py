"""Suppressed, unknown and absent counts: what ``missing=`` makes of them."""

from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._choices import Missing
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.stats.imputation import estimate_population, impute_counts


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


def bound_absent(records: Records, missing: Missing, suppressed: tuple[float, float]) -> Records:
    """Give absent counts the range that ``missing=`` implies, and empty cells no cases."""
    least, most = {"flag": (0, np.inf), "zero": (0, 0), "impute": suppressed}[missing]
    low = np.where(records.absent, least, records.low)
    high = np.where(records.absent, most, records.high)
    nobody = (records.population == 0) & (low == 0)
    return replace(records, low=low, high=np.where(nobody, 0, high))


def omitted_range(
    records: Records, missing: Missing, suppressed: tuple[float, float], uneven: bool
) -> tuple[float, float] | None:
    """The counts for which the source seems to have left out rows, judged by those it shows."""
    unseen = records.absent & (np.isnan(records.population) | np.isinf(records.high))
    if not (unseen.any() or uneven):
        return None
    shown = ~records.absent & np.isfinite(records.high)
    if missing == "zero" and (records.absent & ~unseen).any():
        return None
    has_zeros = (records.high[shown] == 0).any()
    has_small = ((records.low[shown] <= suppressed[1]) & (records.high[shown] > 0)).any()
    if has_small or missing == "zero":
        return None if has_zeros or (records.low[shown] == 0).any() else (0, 0)
    return (max(suppressed[0], 1) if has_zeros else 0), suppressed[1]


def fill(records: Records, missing: Missing, pool: Ints) -> Filled:
    """Apply ``missing=``. Records in one `pool` share an age band, stratum and ``by`` value."""
    exact = records.low == records.high
    cases, variance = np.where(exact, records.low, np.nan), np.zeros(len(exact))
    population = records.population.copy()
    lost = np.isnan(population)
    imputed = np.zeros(len(exact), dtype=bool)
    if missing == "zero":
        population[records.absent & lost] = 0
    elif missing == "impute" and (ranged := ~exact & np.isfinite(records.high)).any():
        # A guessed population hardly moves an adjusted rate, but a crude one is no better than it.
        if (ranged & lost).any() and not records.age.any():
            population[ranged] = estimate_population(population, records.unit, pool)[ranged]
        used = (exact | ranged) & ~np.isnan(population)
        if (imputed := ranged & used).any():
            cases[used], variance[used] = impute_counts(
                records.low[used], records.high[used], population[used], pool[used]
            )
        # A member of a region with no rows at all cannot be sized, and is left out of it.
        has_rows = np.bincount(records.unit, ~records.absent) > 0
        unsized = records.absent & ~used & ~has_rows[records.unit]
        cases[unsized] = population[unsized] = 0
    return Filled(cases, variance, population, imputed)
