"""Likelihoods as functions of the linear predictor: a log rate, a logit, a log mean or a mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.censoring import (
    BinomialDistribution,
    CountDistribution,
    Pointwise,
    PoissonDistribution,
    inside,
    outside,
)

# An optimiser's trial step can go anywhere; beyond this, exp() would overflow or vanish.
_PREDICTOR_LIMIT = 60.0
_MOST_REDRAWS = 30  # a count that is omitted 30 times running has a mean far below the limit


@dataclass(frozen=True)
class Likelihood(ABC):
    """Independent observations, each with its own value of the linear predictor."""

    @abstractmethod
    def evaluate(self, predictor: Floats) -> Pointwise:
        """Each observation's log-likelihood, constants included, and its derivatives."""

    @abstractmethod
    def crude(self) -> Floats:
        """A finite predictor close to each observation, from which a fit can start."""

    @abstractmethod
    def observed(self) -> Floats:
        """Each observation on the scale of `inverse_link`; its lower bound if it is suppressed."""

    @abstractmethod
    def replicate(self, predictor: Floats, rng: np.random.Generator) -> Floats:
        """What `observed` might have been, for predictors of shape (draws, observations)."""

    @staticmethod
    def inverse_link(predictor: Floats) -> Floats:
        """The rate, proportion or mean."""
        return np.exp(np.minimum(predictor, _PREDICTOR_LIMIT))

    @property
    def unit(self) -> float:
        """What takes the predictor to the scale on which coefficients and sds are reported."""
        return 1.0

    def take(self, rows: Ints) -> Self:
        """The likelihood of these observations, which may repeat."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: v[rows] for name, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True)
class CountLikelihood(Likelihood):
    """Counts from `low` to `high` (equal unless suppressed) out of `size`, which is above zero.

    If `omitted` is set, the likelihood is conditional on each count lying outside that range.
    `weighs_areas` is false where sizes only say how precise an estimate is, and not for how many
    people it stands. Where no one or everyone is a case, `doubt` may be above zero: the size is
    then unknown, and has a gamma distribution with this squared coefficient of variation.
    """

    low: Floats
    high: Floats
    size: Floats
    omitted: tuple[float, float] | None = None
    weighs_areas: bool = True
    doubt: Floats | None = None

    @abstractmethod
    def _exact(self, predictor: Floats) -> Pointwise:
        """The likelihood if every count were `low`."""

    @abstractmethod
    def _law(self, predictor: Floats, rows: Ints) -> CountDistribution:
        """The distribution of these rows' counts."""

    @abstractmethod
    def _sample(self, predictor: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        """New counts."""

    @cached_property
    def _suppressed(self) -> Ints:
        return np.flatnonzero(self.high > self.low)

    @cached_property
    def _selected(self) -> Ints:
        """Rows that would have been left out had their count been in the omitted range."""
        if self.omitted is None:
            return np.zeros(0, dtype=int)
        return np.flatnonzero((self.low > self.omitted[1]) | (self.high < self.omitted[0]))

    @property
    def _middle(self) -> Floats:
        return np.where(np.isfinite(self.high), (self.low + self.high) / 2, self.low)

    def evaluate(self, predictor: Floats) -> Pointwise:
        predictor = predictor.clip(-_PREDICTOR_LIMIT, _PREDICTOR_LIMIT)
        terms = self._exact(predictor)
        if len(rows := self._suppressed):
            ranged = inside(self._law(predictor, rows), self.low[rows], self.high[rows])
            for whole, part in zip(terms, ranged, strict=True):
                whole[rows] = part
        if self.omitted is not None and len(rows := self._selected):
            # With a larger mean, the range has a chance of under 1e-20.
            rows = rows[self._law(predictor, rows).mean < 4 * self.omitted[1] + 50]
            low, high = np.array(self.omitted, float)[:, None]
            shown = outside(self._law(predictor, rows), low, high)
            for whole, part in zip(terms, shown, strict=True):
                whole[rows] -= part
        if self.doubt is not None and len(rows := np.flatnonzero(self.doubt)):
            mixed = _over_sizes(Pointwise(*(each[rows] for each in terms)), self.doubt[rows])
            for whole, part in zip(terms, mixed, strict=True):
                whole[rows] = part
        if len(self._suppressed) or self.omitted is not None:
            np.maximum(terms.weight, 0.0, out=terms.weight)  # rounding can take it just below
        return terms

    def observed(self) -> Floats:
        return self.low / self.size

    def replicate(self, predictor: Floats, rng: np.random.Generator) -> Floats:
        """New observations, selected and suppressed as the real ones were."""
        size = np.broadcast_to(self.size, predictor.shape)
        counts = self._sample(predictor, size, rng)
        if self.omitted is not None:
            low, high = self.omitted
            again = np.zeros(predictor.shape, dtype=bool)
            again[:, self._selected] = True
            for _ in range(_MOST_REDRAWS):
                again &= (counts >= low) & (counts <= high)
                counts[again] = self._sample(predictor[again], size[again], rng)
            counts[again & (counts >= low) & (counts <= high)] = high + 1  # by far the likeliest
        if len(rows := self._suppressed):
            low, high = float(np.median(self.low[rows])), float(np.median(self.high[rows]))
            counts = np.where((counts >= low) & (counts <= high), low, counts)
        return counts / size


def _over_sizes(terms: Pointwise, doubt: Floats) -> Pointwise:
    """A log-likelihood v that is proportional to the size, averaged over a gamma of sizes.

    That gives −ln(1 − doubt · v) / doubt, whose slope in v is `damping`.
    """
    value, score, weight, third = terms
    damping = 1 / (1 - doubt * value)
    pull = doubt * damping * score
    return Pointwise(
        -np.log1p(-doubt * value) / doubt,
        damping * score,
        np.maximum(damping * (weight - pull * score), 0),
        damping * (third + pull * (2 * pull * score - 3 * weight)),
    )


@dataclass(frozen=True)
class Poisson(CountLikelihood):
    """Counts with mean ``size * exp(predictor)``: `size` is a population or an expected count."""

    @cached_property
    def _saturated(self) -> tuple[Floats, Floats]:
        """The best predictor and the log-likelihood there, plus the count."""
        log_count = np.log(np.where(self.low > 0, self.low, 1.0))
        return log_count - np.log(self.size), self.low * log_count - special.gammaln(self.low + 1)

    def _exact(self, predictor: Floats) -> Pointwise:
        mean = np.exp(predictor)
        mean *= self.size
        # y ln(mean) − mean − ln y!, with ln(mean) = ln y + (predictor − best).
        best, height = self._saturated
        value = predictor - best
        value *= self.low
        value += height
        value -= mean
        return Pointwise(value, self.low - mean, mean, -mean)

    def _law(self, predictor: Floats, rows: Ints) -> CountDistribution:
        return PoissonDistribution(self.size[rows] * np.exp(predictor[rows]))

    def _sample(self, predictor: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        # NumPy refuses a mean that is near the largest integer.
        return rng.poisson(np.minimum(size * self.inverse_link(predictor), 1e15)).astype(float)

    def crude(self) -> Floats:
        # Small counts are drawn toward the pooled rate, so that a zero starts somewhere sensible.
        cases = self._middle
        pooled = (cases.sum() + 0.5) / self.size.sum()
        return np.log((cases + 1) / (self.size + 1 / pooled))


@dataclass(frozen=True)
class Binomial(CountLikelihood):
    """Cases among `size` trials, with a logit link. Both may be fractional."""

    @cached_property
    def _ways(self) -> Floats:
        # ln C(n, y) = −ln(n + 1) − ln B(y + 1, n − y + 1), which also serves fractions.
        return -np.log1p(self.size) - special.betaln(self.low + 1, self.size - self.low + 1)

    def _exact(self, predictor: Floats) -> Pointwise:
        odds = np.exp(predictor)
        miss = 1 / (1 + odds)
        chance = odds * miss
        mean = self.size * chance
        weight = mean * miss
        value = self.low * predictor - self.size * np.log1p(odds) + self._ways
        return Pointwise(value, self.low - mean, weight, weight * (chance - miss))

    def _law(self, predictor: Floats, rows: Ints) -> CountDistribution:
        logit = predictor[rows]
        return BinomialDistribution(self.size[rows], special.expit(logit), special.expit(-logit))

    def _sample(self, predictor: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        trials = np.maximum(np.rint(size), 1).astype(np.int64)
        return rng.binomial(trials, self.inverse_link(predictor)) * (size / trials)

    def crude(self) -> Floats:
        cases = np.minimum(self._middle, (self.low + self.size) / 2)
        pooled = (cases.sum() + 0.5) / (self.size.sum() + 1)
        # The added cases and non-cases have the pooled odds, so small samples start near those.
        return np.log((cases + 1 / (1 - pooled)) / (self.size - cases + 1 / pooled))

    @staticmethod
    def inverse_link(predictor: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-predictor, _PREDICTOR_LIMIT)))


@dataclass(frozen=True)
class LogNormal(Likelihood):
    """Positive estimates with ln(estimate) ~ Normal(predictor, (se / estimate)²)."""

    estimate: Floats
    se: Floats

    def evaluate(self, predictor: Floats) -> Pointwise:
        weight = (self.estimate / self.se) ** 2
        residual = self.crude() - predictor
        value = (np.log(weight / (2 * np.pi)) - weight * residual**2) / 2
        return Pointwise(value, weight * residual, weight, np.zeros_like(weight))

    def crude(self) -> Floats:
        return np.log(self.estimate)

    def observed(self) -> Floats:
        return self.estimate

    def replicate(self, predictor: Floats, rng: np.random.Generator) -> Floats:
        return self.inverse_link(rng.normal(predictor, self.se / self.estimate))


@dataclass(frozen=True)
class Normal(Likelihood):
    """Estimates ~ Normal(unit × predictor, se²), as in Fay and Herriot (1979).

    A mean has a unit and a logarithm has none. `units` bring the predictor to the size that the
    engine's priors and steps suit, and are the same for all the observations of one model.
    """

    estimate: Floats
    se: Floats
    units: Floats

    @property
    def unit(self) -> float:
        return float(self.units[0])

    def evaluate(self, predictor: Floats) -> Pointwise:
        weight, residual = (self.units / self.se) ** 2, self.crude() - predictor
        value = -(np.log(2 * np.pi * self.se**2) + weight * residual**2) / 2
        return Pointwise(value, weight * residual, weight, np.zeros_like(weight))

    def crude(self) -> Floats:
        return self.estimate / self.units

    def observed(self) -> Floats:
        return self.estimate

    def replicate(self, predictor: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(predictor * self.units, self.se)

    def inverse_link(self, predictor: Floats) -> Floats:  # type: ignore[override]
        return predictor * self.unit
