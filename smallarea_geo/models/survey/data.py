"""A survey as arrays: the units that were sampled, and the frame of all units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.stats.intervals import divide

_BLOCK = 1_000_000  # predictions held at once


@dataclass(frozen=True)
class Sample:
    """Successes among trials, and covariates without an intercept, in order of area."""

    area: Ints
    successes: Floats
    trials: Floats
    covariates: Floats

    def take(self, rows: Ints | Bools) -> "Sample":
        """These units alone."""
        return Sample(
            self.area[rows], self.successes[rows], self.trials[rows], self.covariates[rows]
        )

    def weighted(self, worth: Floats | float) -> "Sample":
        """The units with their successes and trials multiplied."""
        return replace(self, successes=self.successes * worth, trials=self.trials * worth)

    @property
    def binary(self) -> bool:
        """Is each unit a single yes or no?"""
        return bool((self.trials == 1).all())


@dataclass(frozen=True)
class Frame:
    """Cells of units that share an area and covariates, in order of area.

    `size` is a cell's total size, above zero. `units` is the number of equal units that it is
    worth, (Σ size)² / Σ size².
    """

    area: Ints
    areas: int
    covariates: Floats
    size: Floats
    units: Floats

    @cached_property
    def share(self) -> Floats:
        """Each cell's share of its area."""
        return self.size / np.bincount(self.area, self.size)[self.area]

    def average(self, values: Floats) -> Floats:
        """Each area's mean of a value for each cell; NaN where the frame lacks the area."""
        cells = np.bincount(self.area, minlength=self.areas)
        return np.where(cells > 0, np.bincount(self.area, self.share * values, self.areas), np.nan)

    def lacking(self, known: Bools) -> Bools:
        """The areas that have a cell that is not `known`."""
        return np.bincount(self.area, ~known, self.areas) > 0

    def draw_actual(
        self, intercepts: Floats, slopes: Floats, noise: Floats | None, random: np.random.Generator
    ) -> Floats:
        """The areas' actual proportions (columns), for each draw of the model (rows).

        An area has only so many units, so its proportion differs by chance from the model's
        mean. Yes/no units are drawn outright. For units with trials, `noise` is the variance
        of a unit's own proportion over p(1 − p), and the area is drawn from a matching beta.
        """
        mean, variance = np.zeros((2, len(slopes), self.areas))
        step = max(_BLOCK // len(slopes), 1)
        for start in range(0, len(self.area), step):
            cells = slice(start, start + step)
            area, share, units = self.area[cells], self.share[cells], self.units[cells]
            chance = special.expit(intercepts[:, area] + slopes @ self.covariates[cells].T)
            present, firsts = np.unique(area, return_index=True)
            if noise is None:
                chance = _draw_shares(np.ceil(units - 1e-6).astype(np.int64), chance, random)
            else:
                parts = chance * (1 - chance) * (share**2 * noise[cells] / units)
                variance[:, present] += np.add.reduceat(parts, firsts, axis=1)
            mean[:, present] += np.add.reduceat(chance * share, firsts, axis=1)
        if noise is None:
            return np.minimum(mean, 1)
        mean = np.clip(mean, 1e-12, 1 - 1e-12)
        # A beta with mean m and a + b = weight has the variance m(1 − m) / (weight + 1).
        weight = np.clip(divide(mean * (1 - mean), variance) - 1, 1e-3, 1e12)
        return random.beta(mean * weight, (1 - mean) * weight)


def within_areas(area: Ints, values: Floats, weight: Floats, areas: int) -> tuple[Floats, Floats]:
    """Each area's weighted mean of the columns, and the rows less their area's mean."""
    means = np.zeros((areas, values.shape[1]))
    np.add.at(means, area, values * (weight / np.bincount(area, weight)[area])[:, None])
    return means, values - means[area]


def _draw_shares(units: Ints, chance: Floats, random: np.random.Generator) -> Floats:
    shares = (random.random(chance.shape) < chance).astype(float)  # quicker than a binomial
    several = units > 1
    shares[:, several] = random.binomial(units[several], chance[:, several]) / units[several]
    return shares
