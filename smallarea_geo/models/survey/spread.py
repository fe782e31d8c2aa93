"""Mixed models that take the variance between areas from a simpler fit.

That variance is learnt mostly from heavily sampled areas, which are often more alike than the rest.
A part of the design that explains their differences away would shorten the others' intervals.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.fit import extend, fit_mixed
from smallarea_geo.models.nested.posterior import MixedSolution
from smallarea_geo.models.nested.variance_draws import Centre
from smallarea_geo.models.problem import Problem

_HELD_AT_ZERO = 1e10  # a prior's precision


@dataclass(frozen=True)
class _BorrowedCentre(Centre):
    source: Centre

    def scenarios(self, count: int, rng: np.random.Generator) -> list[list[Floats]]:
        return self.source.scenarios(count, rng)


@dataclass(frozen=True)
class _BorrowedSolution(MixedSolution):
    """A solution whose draws take their variances from those of `source`."""

    source: MixedSolution

    @cached_property
    def centre(self) -> Centre:
        other = self.source.centre
        return _BorrowedCentre(self.mode, self.covariance, other.terms, [False], other)


def fit_keeping_spread(problem: Problem) -> MixedSolution:
    """Fit the variance without the last covariate, and then the rest with it."""
    precision = np.zeros(problem.design.shape[1]) + problem.prior_precision
    precision[-1] = _HELD_AT_ZERO
    return with_spread_of(fit_mixed(replace(problem, prior_precision=precision)), problem)


def with_spread_of(source: MixedSolution, problem: Problem) -> MixedSolution:
    """Fit a problem of the same shape at the source's variance, and with its doubt about it."""
    found = extend(source, problem)
    return _BorrowedSolution(
        found.mode, found.covariance, found.levels, found.spreads, found.converged, source
    )
