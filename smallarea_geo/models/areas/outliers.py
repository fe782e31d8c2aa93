"""Areas that stand out from a fitted model, found with no refitting.

Each test asks whether some observations need an effect of their own. With the weights W and the
predictor's posterior covariance V, an effect along d has the score d's and the information
d'(W − WVW)d. Both engines give that for all areas at once, in about one step of a fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.censoring import Pointwise
from smallarea_geo.models.likelihoods import CountLikelihood, Likelihood
from smallarea_geo.models.nested.posterior import MixedSolution, split_shocks
from smallarea_geo.models.problem import Problem, Solution

_WORTH_REFINING = 2.0  # a score test nearer zero than this is far from any flag, and good enough
_NEWTON_STEPS = 25
# Taking an area out of the variance is a first-order step, which is not trusted beyond these.
_LEAST_FREEDOM, _MOST_CUT = 20, 10
# With less than this share of its own weight left, nothing but an area's data inform its level.
_LEAST_SUPPORT = 1e-6

Fitted = tuple[Problem, Floats, Callable[[Floats], Floats]]


@dataclass(frozen=True)
class Levels:
    """What each area's data, and what all the others, say of a shift in the area's predictors.

    Shifts are from the `predictor` of the full fit. `likelihood`, `predictor` and `area` have a
    row for each observation that is shifted.
    """

    likelihood: Likelihood
    predictor: Floats
    area: Ints
    information: Floats
    freedom: Floats  # the degrees of freedom behind each area's 1 / information

    def total(self, by_observation: Floats) -> Floats:
        return np.asarray(np.bincount(self.area, by_observation, len(self.information)), float)

    def at(self, shift: Floats) -> Pointwise:
        """Each area's log-likelihood and its derivatives."""
        terms = self.likelihood.evaluate(self.predictor + shift[self.area])
        return Pointwise(*map(self.total, terms))

    @cached_property
    def fitted(self) -> Pointwise:
        return self.at(np.zeros(len(self.information)))

    @cached_property
    def others(self) -> tuple[Floats, Floats]:
        """The mean and variance of the shift, given all the other areas; NaN if there is none.

        The variance of the data's own estimate, 1 / weight, and this one add up to
        1 / information. At the mode, the data's score balances the others' pull.
        """
        weight = self.fitted.weight
        usable = (self.information > _LEAST_SUPPORT * weight) & (weight > 1e-8)
        left = np.where(usable, self.information, np.nan)
        variance = np.maximum(1 / left - 1 / np.where(usable, weight, np.nan), 1e-10)
        # One scoring step takes the area out of the variance, which an outlier would inflate.
        excess = np.maximum(self.fitted.score**2 / left - 2, 0) / left / (self.freedom - 2)
        return -self.fitted.score * variance, np.maximum(variance - excess, variance / _MOST_CUT)

    def take(self, areas: Ints) -> "Levels":
        """The levels of these areas, which are in rising order."""
        rows = np.flatnonzero(np.isin(self.area, areas))
        area = np.searchsorted(areas, self.area[rows])
        by_area = self.information[areas], self.freedom[areas]
        return Levels(self.likelihood.take(rows), self.predictor[rows], area, *by_area)

    def peak(self, pull: Floats, precision: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the log-likelihood + pull · shift − precision · shift² / 2: where it is highest, its
        height there, and its curvature."""
        shift, terms = np.zeros(len(pull)), self.fitted
        for _ in range(_NEWTON_STEPS):
            step = (terms.score + pull - precision * shift) / (terms.weight + precision + 1e-12)
            if np.abs(step).max(initial=0) < 1e-4:
                break
            shift = shift + step.clip(-1, 1)  # a whole step can overshoot far on exp()
            terms = self.at(shift)
        height = terms.value + shift * (pull - precision * shift / 2)
        return shift, height, terms.weight + precision


def fitted_mode(solution: Solution) -> Fitted:
    """The problem as it was fitted, its predictor, and each area's information along a direction.

    The direction has a value for each cell.
    """
    if not isinstance(solution, MixedSolution):
        return solution.fitted_mode()  # type: ignore[attr-defined]
    mode = solution.centre.mode.unpack()
    layout, factor, weight = mode.layout, mode.factor, mode.tangent.terms.weight
    problem = layout.problem

    def information(direction: Floats) -> Floats:
        found = factor.information(direction[None], of_parents=False)[0]
        # The coefficients take up their share, along each of their shocks.
        of_map, others = split_shocks(mode, solution.centre.covariance)
        if of_map.size:
            exposure = factor.exposure(factor.weight * direction[:, None])[0]
            taken = layout.nesting.multiply(of_map.transpose(0, 2, 1), exposure)
            found = found - (taken**2).sum(axis=0)
        for axis in others.T:
            moved = layout.to_grid(weight * (problem.design @ axis))
            left = moved - factor.weight * factor.solve(moved)
            found = found - (direction @ left) ** 2
        return layout.by_area(found)

    return problem, problem.design @ mode.coefficients + layout.from_grid(mode.effects), information


def area_levels(fitted: Fitted, cells: Floats) -> Levels:
    """The levels of the cells that are marked with a one."""
    problem, predictor, information = fitted
    likelihood, area = problem.likelihood, problem.area
    if not cells.all():
        rows = np.flatnonzero(cells[problem.cell])
        likelihood, predictor, area = likelihood.take(rows), predictor[rows], area[rows]
    found = information(cells)
    # The variance between areas is estimated with a variance of 2 / Σ information².
    freedom = np.maximum(found @ found / found.clip(1e-12) ** 2, max(len(found), _LEAST_FREEDOM))
    return Levels(likelihood, predictor, area, found, freedom)


def surprise(levels: Levels) -> Floats:
    """Each area's leave-one-out predictive p-value, as a normal score; NaN if it has none.

    The score is the signed root of the likelihood ratio for freeing the area's level, with the
    exact likelihood, which for small counts is far from normal. It is referred to Student's t, as
    the variance comes from the other areas.
    """
    usable = np.isfinite(levels.others[1])
    scores = levels.fitted.score / np.sqrt(np.where(usable, levels.information, np.nan))
    far = np.flatnonzero(np.abs(scores) > _WORTH_REFINING)
    if not len(far):
        return scores
    some, sign = levels.take(far), np.sign(scores[far])
    mean, variance = some.others
    # Half a case toward the middle allows for counts being whole numbers.
    half = -sign / 2 * isinstance(levels.likelihood, CountLikelihood)
    free, height, _ = some.peak(half, np.zeros(len(far)))
    bound = some.peak(half + mean / variance, 1 / variance)[1] - mean**2 / variance / 2
    beyond = sign * (free - mean) > 0
    root = np.sqrt(2 * np.maximum(height - bound, 0)) * beyond
    scores[far] = -sign * ndtri(stdtr(some.freedom - 2, -root).clip(1e-300))
    return scores


def smoothing(fitted: Fitted, weights: Floats) -> tuple[Floats, Floats]:
    """How far each area's own estimate of the cells' weighted sum lies from the fitted one, and its
    standard error, to first order on the predictor's scale; NaN if it has no data on them."""
    problem, predictor, _ = fitted
    assert problem.cell is not None
    terms, share = problem.likelihood.evaluate(predictor), weights[problem.cell]
    if isinstance(problem.likelihood, CountLikelihood):
        slot = problem.area * len(weights) + problem.cell
        share = share / np.bincount(slot, problem.likelihood.size)[slot]
    gap, weight, variance = (
        np.bincount(problem.area, each, problem.areas)
        for each in (share * terms.score, share * terms.weight, share**2 * terms.weight)
    )
    known = np.where(weight > 0, weight, np.nan)
    return gap / known, np.sqrt(variance.clip(0)) / known


def two_sided(scores: Floats) -> Floats:
    """The p-values of normal scores."""
    return 2 * ndtr(-np.abs(scores))
