"""Drawing counts: small ones exactly, and large ones from normal numbers."""

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo.stats.normals import normals

# From this variance, times the square of 2φ − 1 where that is over 1, the expansion's distribution
# function is within 0.0002 of the true one.
_LEAST_VARIANCE = 25


def exact_counts(
    mean: Floats, dispersion: Floats, shape: tuple[int, ...], generator: np.random.Generator
) -> Floats:
    """Binomial, Poisson or negative binomial counts, by their variance over their mean."""
    excess = dispersion - 1
    if (excess < 0).any():
        # A binomial has φ = 1 − p, and so mean / (1 − φ) trials.
        people = np.ceil(mean / np.maximum(-excess, 1e-12) - 1e-6).clip(1)
        chance = np.minimum(mean / people, 1)
        return generator.binomial(people.astype(np.int64), chance, shape).astype(float)
    mean = generator.gamma(mean / excess, excess, shape) if excess.all() else mean
    return generator.poisson(mean, shape).astype(float)


class CountTable:
    """Draws counts by inverting their distribution functions.

    `logs` has a row for each count: the log-probabilities of the `values`, up to a constant.
    """

    def __init__(self, values: Floats, logs: Floats) -> None:
        possible = np.isfinite(logs).any(axis=0)
        self._values = values.ravel()[possible]
        below = special.softmax(logs[:, possible], axis=1).cumsum(axis=1) if len(logs) else logs
        below = np.ascontiguousarray(below.T[:-1], np.float32)
        self._below = below[(below < 1).any(axis=1)]

    def draw(self, runs: int, generator: np.random.Generator) -> Floats:
        """Counts for each run (rows)."""
        uniform = generator.random((runs, self._below.shape[1]), np.float32)
        place = np.zeros(uniform.shape, np.min_scalar_type(len(self._below)))
        # For short tables, passing every step is several times as fast as a search.
        for step in self._below:
            place += (uniform >= step).view(np.uint8)
        return self._values[place]


def are_large(mean: Floats, dispersion: Floats) -> Bools:
    """The counts that `expansion` serves."""
    return mean * dispersion >= _LEAST_VARIANCE * np.maximum(2 * dispersion - 1, 1) ** 2


def expansion(mean: Floats, dispersion: Floats) -> Floats:
    """The cubic, lowest power first, that takes a standard normal to a count before rounding.

    It is Cornish and Fisher's expansion, from the cumulants that all three families share.
    Rounding adds 1/12 to the variance, so that is taken off first.
    """
    variance = mean * dispersion
    sd = np.sqrt(variance - 1 / 12)
    skew = variance * (2 * dispersion - 1) / sd**3
    peak = variance * (6 * dispersion * (dispersion - 1) + 1) / sd**4
    linear, cubic = 1 - peak / 8 + 5 * skew**2 / 36, peak / 24 - skew**2 / 18
    return np.array([mean - sd * skew / 6, sd * linear, sd * skew / 6, sd * cubic])


def large_counts(cubic: Floats, runs: int, generator: np.random.Generator) -> Floats:
    """Counts for each run (rows) from their `expansion`, several times as fast as exact ones."""
    normal = normals(generator, (runs, cubic.shape[1]))
    first, second, third = cubic[1:].astype(np.float32)
    counts = normal * (first + normal * (second + normal * third)) + cubic[0]
    return np.rint(counts, out=counts).clip(0, None, out=counts)
