"""The normal approximation to the BYM2 posterior, for given sds of its terms.

The unknowns are one vector: the coefficients, then the standardised effects of a `Field`. Each
area's unstructured effect is eliminated by hand, the spatial and parent effects by a sparse
factorisation, and the few coefficients last.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.bym2.prior import UNSTRUCTURED, Field
from smallarea_geo.models.censoring import Pointwise
from smallarea_geo.models.problem import Problem

if TYPE_CHECKING:
    from smallarea_geo.models.bym2.ages import AgeNormal

_MODE_TOLERANCE = 1e-6  # the largest move of any predictor
_MOST_FACTORISATIONS = 60
_STEPS_PER_FACTORISATION = 8


@dataclass(frozen=True)
class Model:
    """A problem with its field, and the sd of each term of the field.

    Each observation takes its area's effect times its `loading`.
    """

    problem: Problem
    field: Field
    to_areas: sparse.csr_array  # sums the observations of each area, times their loadings
    scales: Floats
    loading: Floats | float = 1.0

    @property
    def terms(self) -> int:
        return self.problem.design.shape[1]

    @property
    def term(self) -> Ints:
        """The term of each unknown after the coefficients."""
        return self.field.term

    @cached_property
    def _scale_of_each(self) -> Floats:
        return self.scales[self.field.term]

    def effects(self, standardised: Floats) -> Floats:
        """Each area's whole effect, for a vector of the field or for columns of them."""
        return self.field.loadings @ (self._scale_of_each * standardised.T).T

    def lift(self, by_area: Floats) -> Floats:
        """The transpose of `effects`."""
        return (self._scale_of_each * (self.field.loadings.T @ by_area).T).T

    def predictor(self, unknowns: Floats) -> Floats:
        fixed = self.problem.design @ unknowns[: self.terms]
        return fixed + self.loading * self.effects(unknowns[self.terms :])[self.problem.area]

    def parts(self, unknowns: Floats) -> Floats:
        """Each term's part of each observation's predictor."""
        by_area = self.scales[:, None] * unknowns[self.terms :][self.field.slots]
        return self.loading * by_area[:, self.problem.area]

    def cell_effects(self, standardised: Floats) -> Floats:
        """The whole effects, as (cells, areas) with one row if all cells share it."""
        return self.effects(standardised)[None]

    def pull(self, standardised: Floats) -> Floats:
        """The prior's precision times the effects."""
        return self.field.precision @ standardised

    def normal(self, weight: Floats) -> "Normal | AgeNormal":
        """The normal approximation at these weights of the data."""
        return Normal(self, weight)

    def gather(self, by_observation: Floats) -> Floats:
        """The transpose of `predictor`."""
        fixed = self.problem.design.T @ by_observation
        return np.concatenate([fixed, self.lift(self.to_areas @ by_observation)])

    def at(self, unknowns: Floats) -> "Point":
        problem, standardised = self.problem, unknowns[self.terms :]
        away = unknowns[: self.terms] - problem.prior_mean
        fixed_pull, pull = problem.prior_precision * away, self.pull(standardised)
        pointwise = problem.likelihood.evaluate(self.predictor(unknowns))
        joint = pointwise.value.sum() - standardised @ pull / 2
        gradient = self.gather(pointwise.score) - np.concatenate([fixed_pull, pull])
        return Point(unknowns, pointwise, joint, joint - away @ fixed_pull / 2, gradient)


@dataclass(frozen=True)
class Point:
    """Values of the unknowns. `height` is `joint` plus the log prior of the coefficients."""

    unknowns: Floats
    pointwise: Pointwise
    joint: float
    height: float
    gradient: Floats


class Normal:
    """The normal distribution with the posterior's curvature, at these weights of the data.

    Its covariance is that of the effects given the coefficients, plus DDᵀ for `directions` D.
    """

    def __init__(self, model: Model, weight: Floats) -> None:
        self.model, self.weight = model, model.to_areas @ (model.loading * weight)
        field, own = model.field, model.scales[UNSTRUCTURED]
        # The share of a neighbourhood's or parent's effect that the area's own does not undo.
        self._kept = 1 / (1 + own**2 * self.weight)
        self._coupled_terms = [term for term in range(len(model.scales)) if term != UNSTRUCTURED]
        # With its own effect integrated out, an area's weight w falls to w / (1 + own² w).
        prior, felt = field.coupled_precision, self.weight * self._kept
        pairs = np.array(list(product(self._coupled_terms, repeat=2))).T
        self._factor = field.pattern.factorise(
            np.append(prior.row, field.slots[pairs[0]]),
            np.append(prior.col, field.slots[pairs[1]]),
            np.append(prior.data, np.outer(model.scales[pairs].prod(axis=0), felt)),
        )

        design = model.problem.design
        weighted = design * weight[:, None]
        # For the effects' precision H and the cross block C, the effects move by −H⁻¹C with the
        # coefficients, whose information is then the Schur complement X'WX − C'H⁻¹C.
        cross = model.lift(_dense(model.to_areas @ weighted))
        response = -self._solve_effects(cross)
        information = _dense(design.T @ weighted) + cross.T @ response
        information[np.diag_indices(model.terms)] += model.problem.prior_precision
        self._root = np.linalg.cholesky(information)
        self.directions = np.vstack([np.eye(model.terms), response]) @ np.linalg.inv(self._root).T

    def _solve_effects(self, right: Floats) -> Floats:
        """The effects' covariance given the coefficients, times the columns of `right`."""
        model, coupled = self.model, self.model.field.coupled
        felt = (model.scales[UNSTRUCTURED] * self.weight * self._kept)[:, None]
        solved = np.zeros(right.shape)
        # Eliminate the unstructured effects, solve for the coupled ones, and substitute back.
        reduced = right[:coupled] - model.lift(felt * right[coupled:])[:coupled]
        solved[:coupled] = self._factor.solve(reduced)
        solved[coupled:] = self._kept[:, None] * right[coupled:] - felt * model.effects(solved)
        return solved

    def solve(self, right: Floats) -> Floats:
        """The covariance of all the unknowns, times a vector."""
        solved = self.directions @ (right @ self.directions)
        solved[self.model.terms :] += self._solve_effects(right[self.model.terms :, None])[:, 0]
        return solved

    def log_determinants(self) -> tuple[float, float]:
        """Of the effects' precision over their prior's, and of the coefficients' precision."""
        effects = self._factor.log_determinant() - np.log(self._kept).sum()
        return effects - self.model.field.log_determinant, 2 * np.log(np.diag(self._root)).sum()

    @cached_property
    def _shared_covariances(self) -> Floats:
        """Given the coefficients, each coupled term's covariance with their sum, in each area."""
        slots, scales = self.model.field.slots, self.model.scales
        pairs = np.array(list(combinations_with_replacement(self._coupled_terms, 2)))
        found = self._factor.covariances(slots[pairs[:, 0]].ravel(), slots[pairs[:, 1]].ravel())
        covariances = np.zeros(slots.shape)
        for pair, values in zip(pairs, found.reshape(len(pairs), -1), strict=True):
            covariances[np.unique(pair)] += scales[pair].prod() * values
        return covariances

    def variances(self, design: Any, area: Ints, cell: Ints | int = 0) -> Floats:
        """The variance of the predictor for rows of a fixed design, in these areas and cells."""
        return self.spread(design, area, 1.0)

    def spread(self, design: Any, area: Ints, loading: Floats | float) -> Floats:
        """The variance of design · coefficients + loading × the area's effect, row by row."""
        model, kept = self.model, self._kept
        shared = self._shared_covariances.sum(axis=0)
        # Given the coupled terms' sum s, an area's effect is kept · s, plus a constant and noise of
        # variance own² · kept. Each direction then adds the coefficients' part.
        variance = (kept**2 * shared + model.scales[UNSTRUCTURED] ** 2 * kept)[area] * loading**2
        for direction in self.directions.T:
            moved = loading * model.effects(direction[model.terms :])[area]
            variance += (design @ direction[: model.terms] + moved) ** 2
        return variance

    def information(self, weight: Floats, direction: Floats) -> Floats:
        """What the data say of a further effect in each area, along `direction`: d'(W − WVW)d."""
        model, problem = self.model, self.model.problem
        pulled, areas = weight * direction, np.arange(problem.areas)
        design = summing(problem.area, problem.areas, pulled) @ problem.design
        absorbed = self.spread(design, areas, model.to_areas @ pulled)
        return np.bincount(problem.area, pulled * direction, problem.areas) - absorbed

    def freedom(self) -> Floats:
        """The degrees of freedom that each term of the field takes up."""
        model, felt = self.model, self.weight * self._kept
        # A term's freedom is tr(I − QΣ) over its effects, for the prior's precision Q and the
        # posterior's covariance Σ. First given the coefficients; `taken` is tr(QDDᵀ).
        freedom = self._shared_covariances @ felt
        shared = self._shared_covariances.sum(axis=0)
        freedom[UNSTRUCTURED] = model.scales[UNSTRUCTURED] ** 2 * felt @ (1 - felt * shared)
        moves = self.directions[model.terms :]
        taken = (moves * (model.field.precision @ moves)).sum(axis=1)
        return freedom - np.bincount(model.field.term, taken)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws about zero, a row each: the coefficients, then each area's whole effect.

        Noise whose covariance is the precision matrix becomes a draw when it is solved for.
        """
        model, root = self.model, self.model.field.root
        noise = root.T @ rng.standard_normal((root.shape[0], count))
        data = np.sqrt(self.weight)[:, None] * rng.standard_normal((len(self.weight), count))
        draws = self.directions @ rng.standard_normal((model.terms, count))
        draws[model.terms :] += self._solve_effects(noise + model.lift(data))
        return np.vstack([draws[: model.terms], model.effects(draws[model.terms :])]).T


def summing(group: Ints, groups: int, weights: Floats) -> sparse.csr_array:
    """The matrix that adds up each group's observations, times these weights."""
    return sparse.csr_array((weights, (group, np.arange(len(group)))), (groups, len(group)))


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@dataclass(frozen=True)
class Mode:
    """The most probable unknowns, and the Laplace approximation there."""

    model: Model
    point: Point
    normal: "Normal | AgeNormal"

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at these coefficients and sds, as the nested engine defines it."""
        return float(self.point.joint - self.normal.log_determinants()[0] / 2)

    @cached_property
    def evidence(self) -> float:
        """The log-likelihood of the sds alone, with the coefficients integrated out too."""
        return float(self.point.height - sum(self.normal.log_determinants()) / 2)

    @cached_property
    def _skew(self) -> Floats:
        problem = self.model.problem
        variances = self.normal.variances(problem.design, problem.area, problem.cell)  # type: ignore[arg-type]
        return variances * self.point.pointwise.third / 2

    @cached_property
    def shift(self) -> Floats:
        """How far the posterior mean lies from the mode, to first order."""
        return self.normal.solve(self.model.gather(self._skew))

    def gradient(self) -> Floats:
        """Of `evidence`, in the logs of the sds. The determinant also moves with the mode."""
        model, pointwise = self.model, self.point.pointwise
        # Raising a log sd stretches that term's part of the predictor. That gives score · part from
        # the likelihood, and −freedom from the determinant at fixed weights. The weights' change
        # adds skew · (the predictor's total move), which is the terms in `drift` and `shift`.
        drift = self._skew - pointwise.weight * model.predictor(self.shift)
        direct = model.parts(self.point.unknowns) @ (pointwise.score + drift)
        moved = model.parts(self.shift) @ pointwise.score
        return direct + moved - self.normal.freedom()

    def information(self) -> Floats:
        """The average information (Gilmour et al. 1995) about the logs of the sds."""
        model, parts = self.model, self.model.parts(self.point.unknowns)
        weight = self.point.pointwise.weight
        pulls = np.array([model.gather(weight * part) for part in parts])
        absorbed = pulls @ np.column_stack([self.normal.solve(pull) for pull in pulls])
        # ½ (dK g)' M (dK g) as in `nested`, with dK g = 2 · part and M = W − WVW.
        return 2 * ((parts * weight) @ parts.T - absorbed)


def find_mode(model: Model, start: Floats) -> Mode | None:
    """Newton's method, using each factorisation for as long as it serves; None if it fails."""
    point = model.at(start)
    for _ in range(_MOST_FACTORISATIONS):
        try:
            normal = model.normal(point.pointwise.weight)
        except (np.linalg.LinAlgError, RuntimeError):  # SuperLU's error for a singular matrix
            return None
        previous = np.inf
        for reuse in range(_STEPS_PER_FACTORISATION):
            step = normal.solve(point.gradient)
            length = np.abs(model.predictor(step)).max()
            if not np.isfinite(length):
                return None
            # Steps that no longer halve show that the factorisation is stale.
            if length > previous / 2:
                break
            point, previous = _climb(model, point, step, length), length
            if length < _MODE_TOLERANCE:
                # The determinant and variances need a factorisation made at the mode itself.
                if not reuse:
                    return Mode(model, point, normal)
                break
        del normal  # so that two factorisations are never held at once
    return None


def _climb(model: Model, point: Point, step: Floats, length: float) -> Point:
    """Take as much of the step as goes uphill. A very short one cannot overshoot."""
    # No predictor moves by over 3, a factor of 20, as Newton's step can overshoot far on exp().
    share = min(1.0, 3 / max(length, 1e-300))
    while True:
        moved = model.at(point.unknowns + share * step)
        if moved.height >= point.height or share * length < 1e-3:
            return moved
        share /= 2
