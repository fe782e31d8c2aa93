"""Chiang's abridged life table, worked backwards from the open age band."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo.stats.intervals import Estimate, divide

_INFANT_SHARE = 0.1  # most deaths under five come in the first weeks
_OLD = 80  # from here on, a band can really be the end of nearly everyone who enters it


@dataclass(frozen=True)
class LifeTable:
    """Age bands that follow each other from these `starts`. The last is open."""

    starts: tuple[float, ...]

    def _closed_bands(self) -> list[tuple[int, float, float]]:
        """Oldest first: each one's position, years, and the share lived by those who die in it."""
        return [
            (band, stop - start, _INFANT_SHARE if start == 0 and stop <= 5 else 0.5)
            for band, (start, stop) in enumerate(pairwise(self.starts))
        ][::-1]

    def expectancy(self, rates: Floats) -> Floats:
        """The years left at the first age, from death rates as (..., bands, areas).

        >>> LifeTable((0, 1, 50)).expectancy(np.array([[0], [0], [0.04]])).tolist()
        [75.0]
        """
        left = 1 / rates[..., -1, :]
        for band, years, lived in self._closed_bands():
            dying = _chance_of_dying(rates[..., band, :], years, lived)
            left = lived * years + (1 - dying) * ((1 - lived) * years + left)
        return left

    def estimate(
        self, deaths: Floats, people: Floats, extra_variance: Floats, level: float
    ) -> Estimate:
        """Life expectancy from counts by area (rows) and band; NaN with no deaths in the last.

        The variance is Chiang's, with that of the open band's 1 / rate (Silcocks, Jenner and Reza
        2001). `extra_variance` is what imputation adds to each count's.
        """
        rates = divide(deaths, people, np.nan)
        imputed = divide(extra_variance, deaths**2)
        left = divide(1.0, rates[:, -1], np.nan)
        variance = left**2 * (divide(1.0, deaths[:, -1]) + imputed[:, -1])
        for band, years, lived in self._closed_bands():
            dying = _chance_of_dying(rates[:, band], years, lived)
            at_stake = (1 - lived) * years + left
            # The second term is (dq / dD)² times the count's extra variance, over q².
            relative = divide(1 - dying, deaths[:, band])
            relative += (1 - (1 - lived) * dying) ** 2 * imputed[:, band]
            variance = (at_stake * dying) ** 2 * relative + (1 - dying) ** 2 * variance
            left = lived * years + (1 - dying) * at_stake
        se = np.sqrt(variance)
        margin = ndtri((1 + level) / 2) * se
        return Estimate(left, se, left - margin, left + margin)

    def lacks_people(self, deaths: Floats, people: Floats) -> Bools:
        """The areas with a band too small to have a death rate.

        That is one with no more people than deaths, or one whose rate would end every life before
        old age. Chiang's variance is then zero, so the interval would give no warning.
        """
        lacking = np.asarray((deaths >= people).any(axis=1))
        for band, years, lived in self._closed_bands():
            if self.starts[band] < _OLD:
                lacking |= deaths[:, band] * years * lived >= people[:, band]
        return lacking


def _chance_of_dying(rate: Floats, years: float, lived: float) -> Floats:
    return np.minimum(years * rate / (1 + (1 - lived) * years * rate), 1)
