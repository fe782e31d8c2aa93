"""The MAF at which a test of variation would give a chosen p-value."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats
from smallarea_geo.stats.variation.admissions import Readmissions
from smallarea_geo.stats.variation.null_maps import affordable_runs, simulate_null
from smallarea_geo.stats.variation.statistics import AreaCounts, corrected, pearson

_CLOSE = 0.1  # a simulation stands for MAFs within about this share of its own
_MOST_STEPS = 6


def corrected_mafs(table: AreaCounts, targets: Sequence[float]) -> Floats:
    """For the continuity-corrected test, whose correction grows with the MAF."""
    from scipy.optimize import brentq

    difference = table.observed - table.expected
    # At this MAF the correction wipes out every difference, so the root lies below it.
    largest = 2 * np.abs(difference).max()

    def excess(maf: float, critical: float) -> float:
        return float(pearson(corrected(difference, maf / 2), table.variance)) - maf * critical

    criticals = special.chdtri(len(difference) - 1, np.array(targets))
    return np.array([brentq(excess, 0, largest, (c,)) if largest else 0.0 for c in criticals])


def simulated_mafs(
    table: AreaCounts,
    model: Readmissions,
    simulated: Floats,
    targets: Sequence[float],
    seed: int,
    n_jobs: int | None,
) -> Floats:
    """For the simulated test; `simulated` holds its statistics under `model`.

    The critical value of X² / MAF drifts slowly with the MAF. So guess the MAF from the
    critical values known so far, simulate negative binomial maps there, and guess again.
    """
    statistic = float(pearson(table.observed - table.expected, table.variance))
    known = {model.maf: critical_values(simulated, targets)}
    if table.binomial:  # no model of readmissions applies: the variance is simply scaled
        return statistic / known[model.maf]
    runs = max(affordable_runs(table, len(simulated)), int(np.ceil(1 / min(targets))))
    # One person with every case on the map is the most that readmissions can do.
    most = max(float(table.observed.sum()), model.maf, 1.0)
    for place in range(len(targets)):
        for _ in range(_MOST_STEPS):
            guess = float(np.clip(_solve(statistic, known, place), 1, most))
            if min(abs(np.log(guess / maf)) for maf in known) < _CLOSE:
                break
            maps = simulate_null(table, Readmissions.from_maf(guess), runs, seed, n_jobs=n_jobs)
            known[guess] = critical_values(maps.statistic, targets)
    return np.minimum([_solve(statistic, known, place) for place in range(len(targets))], most)


def critical_values(simulated: Floats, targets: Sequence[float]) -> Floats:
    """The values that a statistic must exceed for its simulated p-value to reach each target."""
    # p = (1 + maps at least as extreme) / (1 + maps), so the statistic must pass the k-th largest
    # for k = ⌊target · (1 + maps)⌋.
    allowed = np.floor(np.array(targets) * (len(simulated) + 1) + 1e-9).astype(int)
    return np.maximum(np.sort(simulated)[-np.maximum(allowed, 1)], 1e-12)


def _solve(statistic: float, known: dict[float, Floats], place: int) -> float:
    """The MAF at which the unadjusted X² is just critical, interpolating on log scales."""
    mafs = np.array(sorted(known))
    needed = np.maximum.accumulate([maf * known[maf][place] for maf in mafs])
    if statistic <= needed[0] or statistic >= needed[-1]:
        end = 0 if statistic <= needed[0] else -1
        return float(mafs[end] * statistic / needed[end])
    return float(np.exp(np.interp(np.log(statistic), np.log(needed), np.log(mafs))))
