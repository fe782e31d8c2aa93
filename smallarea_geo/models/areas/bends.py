"""Do straight lines fit? Score tests on the residuals of a fit, with no refitting or simulation.

A unit is an area, a parent or the whole map. Its residuals r over the periods, less its own best
line, give r'Kr, where K is the covariance of a random walk or of noise: the score for adding such
a term. A count's own chance is taken off by its size rather than by its fitted mean, as in Dean's
test of overdispersion, so the test holds where counts are sparse and the fit is rough.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats
from smallarea_geo.models.areas.components import AreaModel
from smallarea_geo.models.areas.periods import walk_covariance
from smallarea_geo.models.nested.posterior import MixedSolution


class Bend(NamedTuple):
    """The scatter about the lines over what chance would give, in the test that fails worst."""

    ratio: float
    p: float


class _Residuals(NamedTuple):
    """The likelihood's three derivatives, as (periods, units)."""

    score: Floats
    weight: Floats
    third: Floats


def find_bend(components: Sequence[AreaModel], times: Floats) -> Bend:
    """Test the straight lines of one or more age bands, each apart and all added up."""
    kernels, tests = (walk_covariance(times), np.eye(len(times))), []
    for bands in zip(*(_by_level(each, len(times)) for each in components), strict=True):
        sets = [bands] if len(bands) == 1 else [bands, [_Residuals(*np.sum(bands, axis=0))]]
        for kernel in kernels:
            tests += [_test([_moments(band, times, kernel) for band in each]) for each in sets]
    ordered = np.sort([test.p for test in tests])
    # Simes's rule allows for the number of tests.
    p = np.min(ordered * len(tests) / np.arange(1, len(tests) + 1))
    return Bend(min(tests, key=lambda test: (test.p, -test.ratio)).ratio, float(p))


def _by_level(component: AreaModel, periods: int) -> list[_Residuals]:
    """The residuals of the areas, of the whole map, and of any parents."""
    assert isinstance(component.solution, MixedSolution)
    mode = component.solution.mode
    layout, terms = mode.layout, component.problem.likelihood.evaluate(mode.predictor)
    grids = np.array([layout.to_grid(each)[:periods] for each in terms[1:]])
    levels = [grids, grids.sum(axis=-1, keepdims=True)]
    if component.problem.parent is not None:
        levels.append(layout.nesting.total(grids))
    return [_Residuals(*each) for each in levels]


def _moments(residuals: _Residuals, times: Floats, kernel: Floats) -> Floats:
    """r'Kr summed over the units, and its mean and variance if the lines are right."""
    # A line passes through any two periods.
    testable = (residuals.weight > 1e-8).sum(axis=0) > 2
    score, weight, third = (each[:, testable] for each in residuals)
    if not testable.any():
        return np.zeros(3)
    # With B orthonormal under the weights W and U = WB, the line leaves (I − UB') r.
    slope = times[:, None] - times @ weight / weight.sum(axis=0)
    bases = np.array([np.ones_like(slope), slope])
    bases /= np.sqrt(np.sum(bases**2 * weight, axis=1, keepdims=True))
    pulls = bases * weight
    left = score - np.einsum("kta,ka->ta", pulls, np.sum(bases * score, axis=1))
    moved = kernel @ pulls
    inner = np.einsum("kta,lta->kla", pulls, moved)
    # The diagonal of (I − BU') K (I − UB'): what each period's own square counts for.
    own = np.einsum("kta,kta->ta", bases, np.einsum("kla,lta->kta", inner, bases) - 2 * moved)
    own += np.diag(kernel)[:, None]
    # How a count's variance follows its mean: 1 for Poisson counts, 0 for normal estimates.
    skew = np.clip(-third.sum() / weight.sum(), -1, 1)
    statistic = np.vdot(left, kernel @ left) - skew * np.vdot(own, score)
    # tr (PK)², for the residuals' covariance P = W − UU'.
    square = np.vdot(weight, kernel**2 @ weight) - 2 * np.sum(moved**2 * weight) + np.sum(inner**2)
    return np.array([statistic, np.vdot(own, weight), 2 * square])


def _test(bands: Sequence[Floats]) -> Bend:
    """The bands' moments, each as a scaled χ² (Satterthwaite), added on the χ² scale."""
    statistic, mean, variance = np.array(bands).T
    usable = (mean > 0) & (variance > 0)
    if not usable.any():
        return Bend(1.0, 1.0)
    scale = 2 * mean[usable] / variance[usable]
    total, freedom = max(scale @ statistic[usable], 0.0), scale @ mean[usable]
    return Bend(float(total / freedom), float(special.chdtrc(freedom, total)))
