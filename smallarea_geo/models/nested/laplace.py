"""The Laplace approximation to a mixed model's likelihood, and its exact gradient.

At the mode of the effects, with K, W, V and M as in `blocks` and g the likelihood's scores,

    ln L = Σ ln p(y | predictor) − ½ g'Kg − ½ ln |I + KW|.

The determinant also moves with the mode, through W. With c = ½ diag(V) × the likelihood's third
derivatives and r = c − WVc, the gradient is X'(g + r) in the coefficients, and
½ (gg' + gr' + rg' − M) in K.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.censoring import Pointwise
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.observations import ObservationIndex
from smallarea_geo.models.problem import Problem

_MODE_TOLERANCE = 1e-4  # the last step is applied to first order, which leaves its square
_LONGEST_LAST_STEP = 0.01  # the variances are a step old, so an sd is then off by 0.5% at most
SAFE_STEP = 0.5  # so short a step cannot overshoot: the weights change too little
_MOST_NEWTON_STEPS = 100


class Tangent(NamedTuple):
    """The likelihood's quadratic approximation at a predictor."""

    predictor: Floats
    terms: Pointwise

    @classmethod
    def at(cls, problem: Problem, predictor: Floats) -> "Tangent":
        return cls(predictor, problem.likelihood.evaluate(predictor))

    def pull(self, fixed: Floats) -> Floats:
        """The approximation's score where the predictor is `fixed`."""
        pull = self.predictor - fixed
        pull *= self.terms.weight
        pull += self.terms.score
        return pull


@dataclass(frozen=True)
class Mode:
    """The most probable effects for given coefficients and roots, and what follows from them.

    `effects` and `score` are grids, with effects = K @ score. `tangent` and `factor` belong to
    the predictor one Newton `step` earlier.
    """

    layout: ObservationIndex
    coefficients: Floats
    roots: Sequence[Floats]
    tangent: Tangent
    factor: Factor
    effects: Floats
    step: Floats
    pull: Floats
    found: bool = True

    @cached_property
    def score(self) -> Floats:
        # The mode solves (K⁻¹ + W) effects = pull, so K⁻¹ effects = pull − W effects.
        return self.pull - self.factor.weight * self.effects

    @property
    def _taken(self) -> Floats:
        """What the step takes off each observation's score."""
        return self.tangent.terms.weight * self.step

    @cached_property
    def _skew(self) -> Floats:
        return self.layout.from_grid(self.factor.variances()) * self.tangent.terms.third / 2

    @cached_property
    def shift(self) -> Floats:
        """Vc: how far the effects' posterior mean lies from their mode, to first order."""
        return self.factor.solve(self.layout.to_grid(self._skew))

    @cached_property
    def drift(self) -> Floats:
        """r: the part of the gradient that comes from the mode's moving."""
        return self.layout.to_grid(self._skew) - self.factor.weight * self.shift

    @cached_property
    def height(self) -> float:
        """The log-likelihood at the mode, less the effects' penalty."""
        terms, step = self.tangent.terms, self.step
        data = terms.value.sum() + step @ terms.score - step @ self._taken / 2
        return float(data - np.vdot(self.score, self.effects) / 2)

    @cached_property
    def length(self) -> float:
        """The step's largest entry."""
        return float(max(self.step.max(), -self.step.min()))

    def is_close(self, slack: float) -> bool:
        """Is the step negligible, or short and with a cubic term in `height` under `slack`?"""
        if self.length < _MODE_TOLERANCE or not (slack and self.length < _LONGEST_LAST_STEP):
            return self.length < _MODE_TOLERANCE
        return bool(np.abs(self.tangent.terms.third * self.step) @ self.step**2 < 6 * slack)

    def moved(self, coefficients: Floats) -> "Mode":
        """The mode at other coefficients, by the same tangent."""
        mode = newton_step(self.layout, coefficients, self.roots, self.tangent, self.factor)
        vars(mode).update({k: v for k, v in vars(self).items() if k in ("_skew", "shift")})
        return mode

    @cached_property
    def loglik(self) -> float:
        # The determinant is one step old; step · c brings it to the mode, to first order.
        return self.height + float(self.step @ self._skew) - self.factor.log_determinant() / 2

    @property
    def log_prior(self) -> float:
        problem = self.layout.problem
        away = self.coefficients - problem.prior_mean
        return -float(np.sum(problem.prior_precision * away**2)) / 2

    def coefficient_gradient(self, quasi: bool = False) -> Floats:
        """With `quasi`, the determinant is taken not to move: penalised quasi-likelihood."""
        problem, terms = self.layout.problem, self.tangent.terms
        score = terms.score - self._taken
        if not quasi:
            score += self._skew - terms.weight * self.layout.from_grid(self.shift)
        gradient = self.layout.by_term(score)
        return gradient - problem.prior_precision * (self.coefficients - problem.prior_mean)

    @cached_property
    def traces(self) -> list[Floats]:
        return self.factor.traces()

    @cached_property
    def covariance_gradients(self) -> list[Floats]:
        """For each level, the gradient in the (cells, cells) covariance that it adds."""
        gradients: list[Floats] = []
        for level, trace in enumerate(self.traces):
            score = self.layout.by_level(self.score, level)
            half = score @ (score / 2 + self.layout.by_level(self.drift, level)).T
            gradients.append((half + half.T - trace) / 2)
        return gradients


@dataclass(frozen=True)
class PackedMode:
    """A mode in one array, where it takes some twenty: for keeping, as large maps need."""

    layout: ObservationIndex
    coefficients: Floats
    roots: Sequence[Floats]
    predictor: Floats
    loglik: float

    @classmethod
    def of(cls, mode: Mode) -> "PackedMode":
        return cls(mode.layout, mode.coefficients, mode.roots, mode.tangent.predictor, mode.loglik)

    def unpack(self) -> Mode:
        tangent = Tangent.at(self.layout.problem, self.predictor)
        return newton_step(self.layout, self.coefficients, self.roots, tangent)


def response(layout: ObservationIndex, factor: Factor, weight: Floats, direction: Floats) -> Floats:
    """How far the effects fall back when the coefficients move along `direction`."""
    return factor.solve(layout.to_grid(weight * layout.fixed(direction)))


def coefficient_information(layout: ObservationIndex, factor: Factor, weight: Floats) -> Floats:
    """X'MX with the prior's precision, a column at a time so that nothing large is held."""
    problem, count = layout.problem, layout.problem.design.shape[1]
    information, known = np.zeros((count, count)), 0
    if (cells := problem.cell_design) is not None:
        # M has no entries between parents, or between areas that have none. So the top level's
        # blocks add up to all of it, and columns that are alike in every area need no solving.
        known = cells.shape[1]
        information[:known, :known] = cells.T @ factor.top_trace() @ cells
    for row, unit in enumerate(np.eye(count)[known:], known):
        weighted = weight * (problem.design @ unit)
        absorbed = weight * layout.from_grid(factor.solve(layout.to_grid(weighted)))
        information[row] = (weighted - absorbed) @ problem.design
    information[:known, known:] = information[known:, :known].T
    information += problem.prior_precision * np.eye(count)
    return (information + information.T) / 2


def coefficient_reach(layout: ObservationIndex) -> Floats:
    """For each coefficient, a step that moves a typical predictor by a few units."""
    return 5 / np.sqrt(layout.mean_squares).clip(1e-12)


def newton_step(
    layout: ObservationIndex,
    coefficients: Floats,
    roots: Sequence[Floats],
    tangent: Tangent,
    factor: Factor | None = None,
) -> Mode:
    """The mode if the likelihood were its tangent."""
    factor = factor or layout.factorise(tangent.terms.weight, roots)
    fixed = layout.fixed(coefficients)
    pull = layout.to_grid(tangent.pull(fixed))
    effects = factor.solve(pull)
    step = layout.from_grid(effects) - tangent.predictor
    step += fixed
    return Mode(layout, coefficients, roots, tangent, factor, effects, step, pull)


def find_mode(
    layout: ObservationIndex,
    coefficients: Floats,
    roots: Sequence[Floats],
    guess: Floats,
    slack: float = 0.0,
) -> Mode:
    """Damped Newton steps from a guess at the predictor, such as an earlier mode's.

    They may stop sooner if the log-likelihood is needed only to within `slack`.
    """
    problem = layout.problem
    tangent = Tangent.at(problem, guess)
    effects: Floats = np.zeros(layout.shape)
    score, height = effects, None
    for _ in range(_MOST_NEWTON_STEPS):
        mode = newton_step(layout, coefficients, roots, tangent)
        if mode.is_close(slack):
            return mode
        if not np.isfinite(mode.length):
            break
        if mode.length < SAFE_STEP:
            effects, score, height = mode.effects, mode.score, None
            predictor = tangent.predictor + mode.step
            del mode, tangent  # on a large map, two at once would set the peak of memory
            tangent = Tangent.at(problem, predictor)
            continue
        fixed, aim, aim_score = layout.fixed(coefficients), mode.effects, mode.score
        del mode, tangent
        if height is None:
            height = problem.likelihood.evaluate(fixed + layout.from_grid(effects)).value.sum()
            height -= np.vdot(score, effects) / 2
        # Effects and score move together, which keeps effects = K @ score with no inverse of K.
        for share in 0.5 ** np.arange(30):
            new_effects = effects + share * (aim - effects)
            new_score = score + share * (aim_score - score)
            tangent = Tangent.at(problem, fixed + layout.from_grid(new_effects))
            new_height = tangent.terms.value.sum() - np.vdot(new_score, new_effects) / 2
            if new_height >= height - 1e-9 * abs(height):
                break
        effects, score, height = new_effects, new_score, new_height
    return replace(newton_step(layout, coefficients, roots, tangent), found=False)
