"""The BYM2 spatial model, by nested Laplace approximations (Rue, Martino and Chopin 2009).

The variance parameters are integrated out by adaptive Gauss–Hermite quadrature. The posterior
is then a mixture, with one normal distribution for each point of the quadrature.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import softmax

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo._parallel import progress
from smallarea_geo.models.bym2.ages import AgeModel, AgeNormal, by_age
from smallarea_geo.models.bym2.laplace import Mode, Model, Normal, find_mode, summing
from smallarea_geo.models.bym2.prior import PARENT, SPATIAL, UNSTRUCTURED, Field, term_scales
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.optimise import invert, minimise
from smallarea_geo.models.problem import Draws, Problem, Spread

# Points along each variance parameter, for maps of up to so many areas. The larger the map, the
# nearer to normal is their posterior, and the less it matters.
_POINTS_BY_SIZE = ((500, 5), (10_000, 3), (np.inf, 2))
# With a pattern for each age, each point is dearer: at most these, then those along the ages' sd.
_POINTS_WITH_AGES = ((500, 3, 3), (10_000, 2, 2), (np.inf, 2, 1))
_FIRST_SCORE = 0.25  # an sd of 0.2
_VALUES_PER_BATCH = 1_000_000


class _Component(NamedTuple):
    """One normal distribution of the mixture, without its large factorisation."""

    scales: Floats
    mode: Floats
    mean: Floats  # the coefficients, then the whole effects, by cell and area
    covariance: Floats  # of the coefficients


@dataclass(frozen=True)
class SpatialSolution:
    """What `fit_bym2` found. Estimates are posterior means, and sds their root mean squares.

    `loglik` and `predict` belong to the most probable variance parameters, `best`, so that they
    can be set beside those of a model without neighbours. `parts` numbers the pieces of the map.
    """

    model: Model
    components: Sequence[_Component]
    weights: Floats
    best: _Component
    loglik: float
    converged: bool
    parts: Ints

    @property
    def coefficients(self) -> Floats:
        return self.weights @ [each.mean[: self.model.terms] for each in self.components]

    @property
    def covariance(self) -> Floats:
        away = [each.mean[: self.model.terms] for each in self.components] - self.coefficients
        within = np.tensordot(self.weights, [each.covariance for each in self.components], 1)
        # The law of total variance, over the mixture's components.
        return within + (away.T * self.weights) @ away

    @property
    def scales(self) -> Floats:
        """The sd of each term."""
        return np.sqrt(self.weights @ [each.scales**2 for each in self.components])

    def some_scales(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` rows of sds that span their posterior, in a random order."""
        picked = np.searchsorted(np.cumsum(self.weights), (rng.permutation(count) + 0.5) / count)
        return np.array([each.scales for each in self.components])[picked]

    @property
    def spreads(self) -> Sequence[Spread]:
        sds = self.scales.tolist()
        ages = [Spread("area", "age", sds.pop())] if isinstance(self.model, AgeModel) else []
        return (
            *(Spread("parent", "intercept", sd) for sd in sds[PARENT:]),
            Spread("area", "intercept", float(np.hypot(sds[SPATIAL], sds[UNSTRUCTURED]))),
            Spread("area", "spatial", sds[SPATIAL]),
            Spread("area", "unstructured", sds[UNSTRUCTURED]),
            *ages,
        )

    def _normal(self, component: _Component) -> Normal | AgeNormal:
        model = replace(self.model, scales=component.scales)
        return model.normal(model.at(component.mode).pointwise.weight)

    def predict(self, design: Any, area: Ints, cell: Ints | int = 0) -> tuple[Floats, Floats]:
        """The mode and variance of the predictor for rows of a fixed design, in these areas."""
        normal = self._normal(self.best)
        coefficients, standardised = np.split(self.best.mode, [self.model.terms])
        effects = normal.model.cell_effects(standardised)
        mode = design @ coefficients + effects[cell if len(effects) > 1 else 0, area]
        return mode, normal.variances(design, area, cell)

    def fitted_mode(self) -> tuple[Problem, Floats, Callable[[Floats], Floats]]:
        """The problem, its predictor, and each area's information along a value for each cell."""
        normal, problem = self._normal(self.best), self.model.problem
        predictor = normal.model.predictor(self.best.mode)
        weight = problem.likelihood.evaluate(predictor).weight
        return problem, predictor, lambda by_cell: normal.information(weight, by_cell[problem.cell])

    def level_scores(self, parts: Ints) -> Floats:
        """For each of these parts, the score test of a level of its own, and how far that would
        move its areas, in their sds: (2, parts), with NaN if it has such a level already."""
        normal, scores = self._normal(self.best), np.full((2, len(parts)), np.nan)
        model, problem = normal.model, self.model.problem
        terms, part = model.at(self.best.mode).pointwise, self.parts[problem.area]
        variance = normal.variances(problem.design, problem.area, problem.cell)  # type: ignore[arg-type]
        for place, wanted in enumerate(parts):
            weight = terms.weight * (part == wanted)
            pull = model.gather(weight)
            information = weight.sum() - pull @ normal.solve(pull)
            if information > 1e-6 * weight.sum():
                units = np.sqrt([information, weight.sum() * weight @ variance])
                scores[:, place] = terms.score[part == wanted].sum() / units
        return scores

    def draw(
        self,
        sizes: Sequence[int],
        rng: np.random.Generator,
        cells: Ints | None = None,
        independent: bool = False,
    ) -> Iterator[Draws]:
        """One chunk of joint draws for each size, with one row of effects if all cells share it."""
        assert not independent
        terms, areas = self.model.terms, self.model.problem.areas
        stream, count = self._stream(sum(sizes), rng), (len(self.best.mean) - terms) // areas
        rows = np.arange(count) if cells is None or count == 1 else cells
        for size in sizes:
            chunk = Draws(np.empty((size, terms)), np.empty((size, len(rows), areas), np.float32))
            for row, draw in zip(range(size), stream, strict=False):
                chunk.coefficients[row] = draw[:terms]
                chunk.effects[row] = draw[terms:].reshape(-1, areas)[rows]
            yield chunk

    def _stream(self, total: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Draws in mirrored pairs, component by component, so that each is factorised once."""
        pairs = (total + 1) // 2
        # Systematic sampling: each component gets its share of the pairs to within one.
        ends = np.floor(np.cumsum(self.weights) * pairs + rng.random()).clip(max=pairs)
        shares = np.diff(np.append(ends[:-1], pairs).astype(int), prepend=0)
        batch = max(1, _VALUES_PER_BATCH // len(self.best.mean))
        for component, share in zip(self.components, shares, strict=True):
            if not share:
                continue
            normal = self._normal(component)
            for done in range(0, share, batch):
                for noise in normal.sample(min(batch, share - done), rng):
                    yield component.mean + noise
                    yield component.mean - noise
            del normal


def fit_bym2(
    problem: Problem,
    neighbours: sparse.csr_array,
    parts: Ints | None = None,
    loadings: Floats | None = None,
) -> SpatialSolution:
    """Fit a problem with one BYM2 effect for each area, and an intercept for any parent.

    `neighbours` is the areas' symmetric adjacency matrix. With `loadings`, one for each cell, the
    pattern differs between the cells. `parts` are only kept, for checks. The problem's own
    `area_effects` and `parent_effects` are not used.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        search = _Search(problem, neighbours, loadings)
        start = np.insert(np.full(len(search.model.scales) - 1, _FIRST_SCORE), 1, 0.0)
        # Looser than usual, since the optimum mainly centres a grid whose points are reweighed.
        optimum = minimise(search.objective, start, search.curvature, tolerance=1e-4)
        best = search.settle(optimum.point)
        if best is None:
            raise InputError(
                "The spatial model could not be fitted: some term has no finite estimate. Leave "
                "out covariates that repeat each other or pick out only areas with no cases."
            )
        loglik, centre = best.loglik, _component(best)
        del best
        components, weights = search.integrate(optimum.point)
    search.close()
    converged = optimum.converged and bool(components)
    weights = weights if components else np.ones(1)
    parts = np.zeros(problem.areas, int) if parts is None else parts
    return SpatialSolution(
        search.model, components or [centre], weights, centre, loglik, converged, parts
    )


def _component(mode: Mode) -> _Component:
    model, unknowns = mode.model, mode.point.unknowns
    coefficients, standardised = np.split(unknowns + mode.shift, [model.terms])
    root = mode.normal.directions[: model.terms]
    mean = np.concatenate([coefficients, model.cell_effects(standardised).ravel()])
    return _Component(model.scales, unknowns, mean, root @ root.T)


class _Search:
    """The posterior of the variance parameters. Each mode starts from the last one found."""

    def __init__(
        self, problem: Problem, neighbours: sparse.csr_array, loadings: Floats | None = None
    ) -> None:
        self._ticks = iter(progress(count(), "Fitting the spatial model"))
        next(self._ticks)
        field = Field(neighbours, problem.parent)
        to_areas = summing(problem.area, problem.areas, np.ones(len(problem.area)))
        self.model = Model(problem, field, to_areas, np.ones(len(field.slots)))
        if loadings is not None:
            self.model = by_age(self.model, loadings)
        plain = fit_mixed(replace(problem, area_effects=None, parent=None, parent_effects=None))
        self._unknowns = np.append(plain.coefficients, np.zeros(len(self.model.term)))
        self._point: Floats = np.empty(0)
        self._mode: Mode | None = None

    def close(self) -> None:
        """Take the progress bar down."""
        del self._ticks

    def settle(self, point: Floats) -> Mode | None:
        """The mode of the effects and coefficients at this point."""
        if np.array_equal(point, self._point):
            return self._mode
        next(self._ticks)
        self._point, self._mode = point, None
        model = replace(self.model, scales=term_scales(point)[0])
        # The data hold the effects in place, so their standardised values move against the sds.
        start = self._unknowns.copy()
        start[model.terms :] *= (self.model.scales / model.scales)[model.term]
        self._mode = find_mode(model, start)
        if self._mode is not None:
            self.model, self._unknowns = model, self._mode.point.unknowns
        return self._mode

    def objective(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        mode = self.settle(point)
        if mode is None:
            return np.inf, np.zeros_like(point)
        # The prior is standard normal in the point: it adds point²/2, and `point` to the gradient.
        gradient = point - mode.gradient() @ term_scales(point)[1]
        return float(point @ point / 2 - mode.evidence), gradient

    def curvature(self, point: Floats) -> Floats:
        mode, slopes = self.settle(point), term_scales(point)[1]
        return np.eye(len(point)) + (0 if mode is None else slopes.T @ mode.information() @ slopes)

    def _axes(self, optimum: Floats) -> Floats:
        """A square root of the posterior's covariance, from differences of its gradient."""
        gradient, guess = self.objective(optimum)[1], self.curvature(optimum)
        # A twentieth of an sd: longer steps blur the curvature, shorter ones magnify noise.
        steps = 0.05 / np.sqrt(np.diag(guess))
        nearby = [self.objective(optimum + step) for step in np.diag(steps)]
        hessian = np.array([slope - gradient for _, slope in nearby]) / steps[:, None]
        usable = np.isfinite([value for value, _ in nearby]).all()
        variances, vectors = np.linalg.eigh(invert((hessian + hessian.T) / 2 if usable else guess))
        # On a flat top, the curvature would spread the points far beyond the prior.
        return np.linalg.cholesky((vectors * variances.clip(max=1.0)) @ vectors.T)

    def _points(self) -> list[int]:
        """The number of points along each variance parameter."""
        areas, count = self.model.problem.areas, len(self.model.scales)
        if not isinstance(self.model, AgeModel):
            return [next(points for most, points in _POINTS_BY_SIZE if areas <= most)] * count
        each, ages = next(points for most, *points in _POINTS_WITH_AGES if areas <= most)
        return [*[each] * (count - 1), ages]

    def integrate(self, optimum: Floats) -> tuple[list[_Component], Floats]:
        """The mixture's components and weights."""
        axes, components, heights = self._axes(optimum), [], []
        rules = [np.transpose(np.polynomial.hermite_e.hermegauss(n)) for n in self._points()]
        for picked in map(np.array, product(*rules)):
            node, weight = picked[:, 0], picked[:, 1].prod()
            point = optimum + axes @ node
            mode = self.settle(point)
            if mode is not None:
                components.append(_component(mode))
                # The posterior, over the normal density that the rule's weights already hold.
                heights.append(mode.evidence + (node @ node - point @ point) / 2 + np.log(weight))
            del mode
        return components, softmax(heights) if heights else np.empty(0)
