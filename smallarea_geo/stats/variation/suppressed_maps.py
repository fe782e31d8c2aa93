"""The test of a whole map with suppressed or omitted counts, against maps treated the same way.

Each area adds to X² what its (O − E)² / V is expected to be, given what is known of its counts.
With every count shown that is the usual X².
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats
from smallarea_geo._parallel import run_tasks
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.variation.largest_maf import critical_values
from smallarea_geo.stats.variation.null_maps import NullMaps
from smallarea_geo.stats.variation.statistics import spearman
from smallarea_geo.stats.variation.suppressed_counts import (
    NUDGE,
    CountSampler,
    DispersedCounts,
    SuppressedCounts,
)

_BATCH = 500_000  # counts held at once
_MOST_DRAWS = 40_000_000
_FEWEST_RUNS = 199  # with the real map, 5% and 1% are then whole numbers of maps
_HIGHEST_TRIAL = 10.0  # larger MAFs are slow to simulate, and far past any that are met with
# The share of its variance that an area in the SCV may lose to counts that are not shown. More
# would keep more areas, and scale them up further.
_MOST_LOST = 0.25


@dataclass(frozen=True)
class SuppressedMap:
    """A table at its fitted rates. Arrays run over the areas that have counts.

    `kept` is the share of each area's variance that suppression and omission are expected to
    leave, or zero if too little for the SCV. It goes by expected counts, so it favours no outcome.
    """

    table: SuppressedCounts
    maf: float
    rates: Floats
    expected: Floats
    kept: Floats
    covariate: Floats | None

    @classmethod
    def fit(
        cls, table: SuppressedCounts, maf: float, covariate: Floats | None = None
    ) -> "SuppressedMap":
        """Fit the rates. `covariate` has a value for each area that has counts."""
        rates = table.fit_rates(maf)
        law = table.law(rates, maf)
        left = law.outside(table.omitted)[1]
        if table.suppressed is not None:
            # A suppressed count stands at its range's mean, so the variance within it is lost.
            left = left - law.chance(table.suppressed) * law.within(*table.suppressed)[1]
        expected, left, variance = (
            table.by_area(values)[table.present] for values in (law.mean, left, law.variance)
        )
        kept = divide(left, variance)
        return cls(table, maf, rates, expected, kept * (abs(kept - 1) <= _MOST_LOST), covariate)

    def observed(self) -> NullMaps:
        """What the real map gives."""
        table, law = self.table, self.table.law(self.rates, self.maf)
        sums = (table.by_area(one)[table.present] for one in (*table.residuals(law), law.variance))
        return _as_maps(_measure(self, *(one[None] for one in sums)))

    def affordable(self, runs: int) -> int:
        """Fewer runs for a very large table, since every count has to be drawn."""
        return min(runs, max(_FEWEST_RUNS, _MOST_DRAWS // len(self.table.area)))

    def simulate(self, runs: int, seed: int, n_jobs: int | None) -> NullMaps:
        """What maps with equal rates give, once their small counts are suppressed or omitted."""
        size = max(1, _BATCH // len(self.table.area))
        batches = [min(size, runs - start) for start in range(0, runs, size)]
        tasks = list(zip(batches, np.random.SeedSequence(seed).spawn(len(batches)), strict=True))
        here, lower = (
            _parts(self.table, self.table.law(self.rates * share, self.maf))
            for share in (1, 1 - NUDGE)
        )
        sampler = CountSampler(self.table.law(self.rates, self.maf), self.table.omitted)
        run = partial(_run_batch, self, sampler, _Refit(self.table, here, (here - lower) / NUDGE))
        return _as_maps(np.vstack(run_tasks(run, tasks, "Simulating chance", n_jobs)))

    def mafs(
        self, maps: NullMaps, targets: Sequence[float], seed: int, n_jobs: int | None
    ) -> Floats:
        """The MAFs at which the p-value would reach each target; `maps` are this one's.

        X² over its critical value is found at a few MAFs, and interpolated on log scales.
        """

        def margins(fitted: SuppressedMap, simulated: NullMaps) -> Floats:
            statistic = max(fitted.observed().statistic[0], 1e-12)
            return np.log(statistic / critical_values(simulated.statistic, targets))

        known = {self.maf: margins(self, maps)}
        runs = min(len(maps.statistic), max(_FEWEST_RUNS, int(np.ceil(1 / min(targets)))))
        for _ in range(0 if self.table.binomial else 5):
            top = max(known)
            if known[top].max() > 0 and top < _HIGHEST_TRIAL:
                # Where X² would be just critical if it went as 1 / MAF; at least half as far again,
                # so that five trials can bracket it.
                trial = min(top * max(float(np.exp(known[top].max())), 1.5), _HIGHEST_TRIAL)
            elif min(known) > 1 and known[min(known)].min() < 0:
                trial = 1.0
            else:
                break
            fitted = SuppressedMap.fit(self.table, trial)
            known[trial] = margins(fitted, fitted.simulate(runs, seed, n_jobs))
        logs = np.log(sorted(known))
        rising = np.maximum.accumulate([-known[maf] for maf in sorted(known)]).T
        # Past the MAFs that were tried, X² is taken to go as one over the MAF.
        return np.exp([np.interp(0, one, logs) - np.clip(0, one[0], one[-1]) for one in rising])


def _parts(table: SuppressedCounts, law: DispersedCounts) -> Floats:
    """Each count's mean if shown, variance, loss by omission, and moments if suppressed."""
    centre, variance = law.outside(table.omitted)
    inside = law.within(*table.suppressed or (0, 0))
    return np.array([centre, law.variance, law.variance - variance, *inside])


class _Refit:
    """Suppresses drawn maps' small counts, and refits their rates by one Newton step.

    Each of `_parts` is taken as linear in its rate: part + slope · growth. What does not depend on
    the draws is summed here, once.
    """

    def __init__(self, table: SuppressedCounts, parts: Floats, slopes: Floats) -> None:
        self._suppressed, self._spare = table.suppressed, table.spare_cases
        present, rows = table.present, np.arange(len(table.area))
        ones, place = np.ones(len(rows)), np.cumsum(present)[table.area] - 1
        self._cells = sparse.csr_array((ones, (table.cell, rows)), (table.shape[1], len(rows)))
        self._areas = sparse.csr_array((ones, (place, rows)))
        self._cell, self._inside = table.cell, np.array([parts[3:], slopes[3:]])[..., None]
        self._cell_mean = self._cells @ parts[0][:, None]
        self._cell_fall = self._cells @ slopes[0][:, None]
        self._area_parts = self._areas @ parts[:3].T
        self._area_slopes = [table.by_cell(slope)[present] for slope in slopes[:3]]

    def __call__(self, counts: Floats) -> list[Floats]:
        """Each area's residual, lost variance and variance, from counts as (counts, maps)."""
        (mean, doubt), (mean_slope, doubt_slope) = self._inside
        fall = self._cell_fall
        if self._suppressed is not None:
            hidden = (counts >= self._suppressed[0]) & (counts <= self._suppressed[1])
            counts, rise = np.where(hidden, mean, counts), hidden * mean_slope
            fall = fall - self._cells @ rise
        # The step zeroes a cell's residuals. Its limits keep the rate from a tenth to four times.
        steps = divide(self._cells @ counts - self._cell_mean + self._spare, fall).clip(-0.9, 3)
        centre, variance, lost = (
            part[:, None] + slope @ steps
            for part, slope in zip(self._area_parts.T, self._area_slopes, strict=True)
        )
        if self._suppressed is not None:
            growth = steps.take(self._cell, axis=0)
            counts += rise * growth
            lost += self._areas @ (hidden * (doubt + doubt_slope * growth))
        return [(self._areas @ counts - centre).T, lost.T, variance.T]


def _run_batch(
    fitted: SuppressedMap,
    sampler: CountSampler,
    refit: _Refit,
    task: tuple[int, np.random.SeedSequence],
) -> Floats:
    counts = sampler.draw(task[0], np.random.default_rng(task[1]))
    return _measure(fitted, *refit(np.ascontiguousarray(counts.T)))


def _measure(fitted: SuppressedMap, residual: Floats, lost: Floats, variance: Floats) -> Floats:
    """X², the SCV and Spearman's correlation for each map (rows) of areas (columns)."""
    squares, variance = residual**2 + lost, np.maximum(variance, 0)
    systematic, correlation = np.full((2, len(squares)), np.nan)
    if np.count_nonzero(clear := fitted.kept > 0) > 1:
        # Real variation shows in an area's square by the square of the share that is kept.
        excess = (squares - variance)[:, clear] / fitted.expected[clear] ** 2
        systematic = excess.sum(axis=1) / (fitted.kept**2).sum()
    if fitted.covariate is not None:
        correlation = spearman(divide(residual, np.sqrt(variance)), fitted.covariate)
    return np.column_stack([divide(squares, variance).sum(axis=1), systematic, correlation])


def _as_maps(found: Floats) -> NullMaps:
    """The CV and the extremal quotient need every count, and so are null."""
    unknown = np.full((len(found), 2), np.nan)
    return NullMaps(found[:, 0], np.column_stack([found[:, 1], unknown]), found[:, 2])
