"""Counts of which the small ones are suppressed or omitted, and what equal rates make of them.

A suppressed count is known to lie in a range. An omitted one is left out with its population, so
that the others are known only for being outside its range. Counts are Poisson, binomial, or
negative binomial with a variance of MAF times the mean.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.variation.area_tests import log_steps
from smallarea_geo.stats.variation.count_draws import (
    CountTable,
    are_large,
    exact_counts,
    expansion,
    large_counts,
)

Range = tuple[float, float]

NUDGE = 0.01  # slopes are measured over a fall in the rates of this share
# Below this chance of being shown, the tail is summed: subtracting loses digits, and redrawing
# time.
_SELDOM_SHOWN = 0.1
# A wider table is slower than NumPy's draws, and more counts take too much memory.
_WIDEST_TABLE, _MOST_TABLED = 200, 50_000


@dataclass(frozen=True)
class DispersedCounts:
    """The distribution of each count, by its mean and its variance over its mean."""

    mean: Floats
    dispersion: Floats

    def take(self, rows: Ints | Bools) -> "DispersedCounts":
        """These counts alone."""
        return DispersedCounts(self.mean[rows], self.dispersion[rows])

    @property
    def variance(self) -> Floats:
        """Each count's variance."""
        return self.mean * self.dispersion

    def chance(self, bounds: Range) -> Floats:
        """The probability that each count lies in this range."""
        excess = self.dispersion - 1
        # ln P(0) = −mean · ln φ / (φ − 1) in all three families, which is −mean at φ = 1.
        log_none = -self.mean * np.where(excess == 0, 1, divide(np.log1p(excess), excess))
        logs = log_none[:, None] + self._logs(np.arange(bounds[1] + 1)[None])
        return np.exp(logs[:, int(bounds[0]) :]).sum(axis=1)

    def within(self, low: Floats | float, high: Floats | float) -> tuple[Floats, Floats]:
        """Each count's mean and variance, given that it lies from `low` to `high`."""
        # Apart from `truncated_moments`, which is Poisson only, and slower on narrow ranges.
        first = low + np.zeros(len(self.mean))
        widths = np.floor(high - first)
        mean, variance = first.copy(), np.zeros(len(first))
        for width in np.unique(widths[widths > 0]):
            rows = widths == width
            counts = first[rows, None] + np.arange(width + 1)
            mean[rows], variance[rows] = _moments(counts, self.take(rows)._logs(counts))
        return mean, variance

    def outside(self, bounds: Range | None) -> tuple[Floats, Floats]:
        """Each count's mean and variance, given that it does not lie in this range."""
        if bounds is None:
            return self.mean, self.variance
        chance, (inner, inner_variance) = self.chance(bounds), np.zeros((2, len(self.mean)))
        near = chance > 1e-30  # most counts of a large table are far beyond the range
        inner[near], inner_variance[near] = self.take(near).within(*bounds)
        shown, gap = np.maximum(1 - chance, _SELDOM_SHOWN), self.mean - inner
        # The laws of total mean and variance, solved for the part outside. The two parts' means are
        # gap / shown apart, which adds chance · gap² / shown to the whole variance.
        mean = self.mean + chance * gap / shown
        variance = (self.variance - chance * (inner_variance + gap**2 / shown)) / shown
        # Subtraction would leave only rounding error where nearly all the chance is inside.
        if (seldom := shown == _SELDOM_SHOWN).any():
            mean[seldom], variance[seldom] = _moments(*self.take(seldom)._tail(bounds))
        return mean, variance

    def draw(self, runs: int, omitted: Range | None, generator: np.random.Generator) -> Floats:
        """Counts for each run (rows), none of which lies in the `omitted` range."""
        return CountSampler(self, omitted).draw(runs, generator)

    def _logs(self, counts: Floats) -> Floats:
        """The log-probabilities of consecutive counts (columns), less that of the first."""
        steps = log_steps(counts[:, :-1], self.mean, self.dispersion)
        return np.column_stack([np.zeros(len(steps)), steps]).cumsum(axis=1)

    def _reach(self, bounds: Range | None) -> Floats:
        """A count that each all but never passes, even given that it lies outside this range."""
        start = np.maximum(self.mean, 0 if bounds is None else bounds[1])
        return np.ceil(start + 6 * np.sqrt(start * self.dispersion) + 10 * self.dispersion + 2)

    def _ends_in_fraction(self, reach: Floats) -> Bools:
        """Binomial counts that can come near a number of trials that is not whole.

        Their `_logs` have too high a mean, which `exact_counts` does not.
        """
        trials = self.mean / np.maximum(1 - self.dispersion, 1e-12)
        return (trials < reach) & (np.abs(trials - np.rint(trials)) > 1e-10)

    def _tail(self, bounds: Range | None) -> tuple[Floats, Floats]:
        """Counts from zero to the largest `_reach`, and their logs, outside this range."""
        counts = np.arange(self._reach(bounds).max(initial=0) + 1)[None]
        low, high = bounds or (0, -1)
        return counts, np.where((counts >= low) & (counts <= high), -np.inf, self._logs(counts))


class CountSampler:
    """Draws counts that lie outside the `omitted` range, as often as it is asked."""

    def __init__(self, law: DispersedCounts, omitted: Range | None) -> None:
        self._omitted = omitted
        large, tabled = are_large(law.mean, law.dispersion), np.zeros(len(law.mean), bool)
        reach = law._reach(omitted)
        short = ~large & (reach <= _WIDEST_TABLE) & ~law._ends_in_fraction(reach)
        if np.count_nonzero(short) <= _MOST_TABLED:
            tabled = short
        if omitted is not None:
            tabled |= 1 - law.chance(omitted) < _SELDOM_SHOWN
        large &= ~tabled
        self._table = CountTable(*law.take(tabled)._tail(omitted))
        self._small = law.take(~large & ~tabled)
        self._cubic = expansion(law.mean[large], law.dispersion[large])
        # Counts are drawn by kind (small, large, tabled), and then put in their places.
        order = np.argsort(large + 2 * tabled, kind="stable")
        self._free, self._places = law.take(order[~tabled[order]]), np.argsort(order)

    def draw(self, runs: int, generator: np.random.Generator) -> Floats:
        """Counts for each run (rows)."""
        small = self._small
        kinds = [
            exact_counts(small.mean, small.dispersion, (runs, len(small.mean)), generator),
            large_counts(self._cubic, runs, generator),
            self._table.draw(runs, generator),
        ]
        counts = np.hstack(kinds)
        if self._omitted is not None:
            self._redraw(counts[:, : len(self._free.mean)], *self._omitted, generator)
        return counts.take(self._places, axis=1)

    def _redraw(
        self, counts: Floats, low: float, high: float, generator: np.random.Generator
    ) -> None:
        run, row = np.divmod(np.flatnonzero((counts >= low) & (counts <= high)), counts.shape[1])
        while len(row):
            law = self._free.take(row)
            counts[run, row] = again = exact_counts(law.mean, law.dispersion, row.shape, generator)
            inside = (again >= low) & (again <= high)
            run, row = run[inside], row[inside]


def _moments(counts: Floats, logs: Floats) -> tuple[Floats, Floats]:
    shares = special.softmax(logs, axis=1)
    mean = (shares * counts).sum(axis=1)
    return mean, (shares * (counts - mean[:, None]) ** 2).sum(axis=1)


@dataclass(frozen=True)
class SuppressedCounts:
    """Counts one by one, each from `low` to `high`, in a table of this `shape` (areas, cells).

    Every count in the range `suppressed` is given as that range, and every count in the range
    `omitted` is left out.
    """

    area: Ints
    cell: Ints
    low: Floats
    high: Floats
    population: Floats
    shape: tuple[int, int]
    binomial: bool
    suppressed: Range | None
    omitted: Range | None

    def take(self, areas: Bools) -> "SuppressedCounts":
        """The counts of these areas, in the cells where any of them is known to have a case."""
        kept = areas[self.area]
        kept &= np.bincount(self.cell, self.low * kept, self.shape[1])[self.cell] > 0
        if kept.all():
            return self
        names = ("area", "cell", "low", "high", "population")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    @property
    def present(self) -> Bools:
        """The areas that have counts."""
        return np.bincount(self.area, minlength=self.shape[0]) > 0

    @property
    def spare_cases(self) -> float:
        """Added to each cell: counts that are all as small as can be shown suggest a rate of 0."""
        return 0.0 if self.omitted is None else 0.5

    def by_area(self, values: Floats) -> Floats:
        """A value for each count, summed by area."""
        return np.bincount(self.area, values, self.shape[0]).astype(float)

    def by_cell(self, values: Floats) -> Floats:
        """A value for each count, summed by area (rows) and cell (columns)."""
        place = self.area * self.shape[1] + self.cell
        sums = np.bincount(place, values, self.shape[0] * self.shape[1])
        return sums.astype(float).reshape(self.shape)

    def law(self, rates: Floats, maf: float) -> DispersedCounts:
        """The counts' distribution, were each cell's rate the same in every area."""
        rate = rates[self.cell]
        return DispersedCounts(
            self.population * rate, 1 - rate if self.binomial else np.full(len(rate), maf)
        )

    def residuals(self, law: DispersedCounts) -> tuple[Floats, Floats]:
        """Each count's expected excess over its mean, and its variance lost to what is not shown.

        The square of the first plus the second has the whole count's variance as its mean.
        """
        centre, variance = law.outside(self.omitted)
        count, doubt = law.within(self.low, self.high)
        return count - centre, law.variance - variance + doubt

    def fit_rates(self, maf: float) -> Floats:
        """The rates at which each cell's residuals add up to zero, by Newton's method.

        With a MAF of 1 they maximise the likelihood of all that is known of the counts.
        """
        if maf not in self._fitted:
            self._fitted[maf] = self._solve(maf)
        return self._fitted[maf]

    @cached_property
    def _fitted(self) -> dict[float, Floats]:
        return {}

    def _solve(self, maf: float) -> Floats:
        def total(values: Floats) -> Floats:
            return np.bincount(self.cell, values, self.shape[1]).astype(float)

        most = 1 - 1e-9 if self.binomial else np.inf
        rates = divide(total((self.low + self.high) / 2), total(self.population)).clip(None, most)
        for _ in range(50):
            here, lower = (
                total(self.residuals(self.law(rates * share, maf))[0]) for share in (1, 1 - NUDGE)
            )
            # Newton's step in the log rate, held to a factor of about 2 since the slope can be
            # flat.
            step = divide(here + self.spare_cases, np.maximum(lower - here, 0) / NUDGE)
            before, rates = rates, np.minimum(rates * np.exp(step.clip(-0.7, 0.7)), most)
            if np.allclose(rates, before, rtol=1e-7, atol=0):
                break
        return rates
