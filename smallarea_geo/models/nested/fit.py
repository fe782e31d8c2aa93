"""Maximum likelihood for a mixed model, by the Laplace approximation.

A level's covariance is ΛΛ', with Λ lower triangular, or diagonal for independent terms. The
search runs over the coefficients and the entries of Λ with no bounds: the sign of a column does
not matter, and a variance of zero is an ordinary minimum. Columns of one term share an entry.
"""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.laplace import (
    Mode,
    PackedMode,
    Tangent,
    coefficient_information,
    coefficient_reach,
    find_mode,
    newton_step,
)
from smallarea_geo.models.nested.observations import ObservationIndex
from smallarea_geo.models.nested.posterior import MixedSolution
from smallarea_geo.models.nested.refit import refit
from smallarea_geo.models.optimise import invert, minimise
from smallarea_geo.models.problem import Effects, Problem, Spread

_FIRST_SD = 0.2  # not zero, where the gradient in Λ vanishes and the search would stay
_WARM_UP_ROUNDS = 3
_MANY_OBSERVATIONS = 100_000  # enough for the search to need a progress bar
# A term that takes up less than this many degrees of freedom in the whole map is at zero.
_NO_FREEDOM = 1e-3


def fit_mixed(problem: Problem) -> MixedSolution:
    """Fit a problem. The fixed design must have full rank, or a prior."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        search = _Search(ObservationIndex(problem))
        start, reach = search.start(), search.reach()
        label = "fit" if len(problem.area) > _MANY_OBSERVATIONS else None
        optimum = minimise(search.objective, start, search.curvature, reach, label=label)
        mode, factors = search.settle(optimum.point)
        return MixedSolution(
            PackedMode.of(mode),
            invert(coefficient_information(mode.layout, mode.factor, mode.tangent.terms.weight)),
            search.levels,
            _describe(search.levels, factors),
            optimum.converged and mode.found,
        )


def extend(solution: MixedSolution, problem: Problem) -> MixedSolution:
    """A solution for a larger problem of the same shape, which keeps the variances."""
    centre = solution.centre.mode
    start = problem.design @ centre.coefficients
    found = refit(ObservationIndex(problem), centre.coefficients, centre.roots, start)
    if found is None:
        return fit_mixed(problem)
    mode, covariance = found
    return MixedSolution(
        PackedMode.of(mode), covariance, solution.levels, solution.spreads, solution.converged
    )


class _Search:
    """The likelihood as a function of one vector. Each mode starts from the last good one."""

    def __init__(self, layout: ObservationIndex) -> None:
        problem = layout.problem
        self.layout = layout
        self.levels = [problem.area_effects or Effects(np.zeros((layout.shape[0], 0)), ())]
        if problem.parent_effects is not None:
            self.levels.append(problem.parent_effects)
        self._free = [
            np.nonzero(np.tri(len(e.term)) if e.correlated else np.eye(len(e.term)))
            for e in self.levels
        ]
        # A row for each free entry of Λ, which marks the parameter that it takes.
        self._ties = [
            np.eye(len(rows)) if e.correlated else np.eye(len(e.terms))[e.term]
            for e, (rows, _) in zip(self.levels, self._free, strict=True)
        ]
        self._scales = [e.sizes(e.design)[e.term].clip(1e-12) for e in self.levels]
        self._ends = np.cumsum([problem.design.shape[1], *(tie.shape[1] for tie in self._ties)])
        self._predictor = problem.likelihood.crude()

    def _pack(self, coefficients: Floats, factors: Sequence[Floats]) -> Floats:
        parts = zip(factors, self._free, self._ties, strict=True)
        entries = (factor[free] @ tie / tie.sum(axis=0) for factor, free, tie in parts)
        return np.concatenate([coefficients, *entries])

    def _unpack(self, point: Floats) -> tuple[Floats, list[Floats]]:
        factors: list[Floats] = [np.zeros((len(level.term),) * 2) for level in self.levels]
        for level, factor in enumerate(factors):
            parameters = point[self._ends[level] : self._ends[level + 1]]
            factor[self._free[level]] = self._ties[level] @ parameters
        return point[: self._ends[0]], factors

    def _roots(self, factors: Sequence[Floats]) -> list[Floats]:
        return [level.design @ factor for level, factor in zip(self.levels, factors, strict=True)]

    def reach(self) -> Floats:
        """Steps that move a predictor by a few units at most."""
        limits = [np.outer(1 / scale, np.ones(len(scale))) for scale in self._scales]
        return self._pack(coefficient_reach(self.layout), limits)

    def start(self) -> Floats:
        """A few rounds of weighted least squares, each with a fixed-point update of Λ."""
        layout, problem = self.layout, self.layout.problem
        factors = [np.diag(_FIRST_SD / scale) for scale in self._scales]
        for _ in range(_WARM_UP_ROUNDS):
            tangent, roots = Tangent.at(problem, self._predictor), self._roots(factors)
            weight = tangent.terms.weight
            factor = layout.factorise(weight, roots)
            # Generalised least squares, X'MX b = X'Mz, for the working response z. `pull` is Wz,
            # and then Mz.
            pull = tangent.pull(np.zeros(1))
            pull = pull - weight * layout.from_grid(factor.solve(layout.to_grid(pull)))
            target = pull @ problem.design + problem.prior_precision * problem.prior_mean
            coefficients = invert(coefficient_information(layout, factor, weight)) @ target
            mode = newton_step(layout, coefficients, roots, tangent, factor)
            factors = [self._rescale(mode, level, old) for level, old in enumerate(factors)]
            step = problem.design @ coefficients + layout.from_grid(mode.effects)
            # Tighter upward, where a Newton step on exp() overshoots.
            step = np.clip(step - tangent.predictor, -3, 1.5)
            self._predictor = tangent.predictor + step
        return self._pack(coefficients, factors)

    def _rescale(self, mode: Mode, level: int, factor: Floats) -> Floats:
        """MacKay's update: match the effects' sum of squares to their degrees of freedom."""
        root = mode.roots[level]
        effects = root.T @ self.layout.by_level(mode.score, level)
        squares, freedom = effects @ effects.T, root.T @ mode.traces[level] @ root
        # A round may change a variance tenfold at most, so that none is thrown to zero.
        if not self.levels[level].correlated:
            pooled = self.levels[level].pooled
            ratios = pooled(np.diag(squares)) / pooled(np.diag(freedom)).clip(1e-12)
            return factor * np.sqrt(ratios.clip(0.1, 10))
        # The same ratio for matrices: freedom^(−½) · squares · freedom^(−½).
        values, vectors = np.linalg.eigh(freedom)
        whiten = (vectors / np.sqrt(values.clip(1e-12))) @ vectors.T
        ratios, vectors = np.linalg.eigh(whiten @ squares @ whiten)
        return factor @ np.linalg.cholesky((vectors * ratios.clip(0.1, 10)) @ vectors.T)

    def objective(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        coefficients, factors = self._unpack(point)
        vars(self).pop("_mode", None)  # on a large map, two modes at once are too much
        self._point: Floats = np.zeros(0)
        try:
            mode = find_mode(self.layout, coefficients, self._roots(factors), self._predictor)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros_like(point)
        self._mode, self._point = mode, point
        if not mode.found or not np.isfinite(mode.loglik):
            return np.inf, np.zeros_like(point)
        self._predictor = mode.tangent.predictor
        in_factors = self._in_factors(mode, mode.covariance_gradients)
        return -mode.loglik - mode.log_prior, -np.append(mode.coefficient_gradient(), in_factors)

    def curvature(self, point: Floats) -> Floats:
        """X'MX for the coefficients; for Λ, the average information (Gilmour et al. 1995)."""
        mode, ends = self._mode, self._ends
        hessian = np.zeros((len(point), len(point)))
        weight = mode.tangent.terms.weight
        hessian[: ends[0], : ends[0]] = coefficient_information(self.layout, mode.factor, weight)
        hessian[ends[0] :, ends[0] :] = self._average_information(mode)
        for level, (rows, columns) in enumerate(self._free):
            # ΛΛ' is itself curved in Λ, which is all the curvature there is at a zero variance.
            design = self.levels[level].design
            slope = design.T @ mode.covariance_gradients[level] @ design
            if self.levels[level].correlated:
                values, vectors = np.linalg.eigh(slope)
                slope = (vectors * np.abs(values)) @ vectors.T
            block, tie = slice(ends[level], ends[level + 1]), self._ties[level]
            bend = 2 * tie.T @ (slope[np.ix_(rows, rows)] * (columns == columns[:, None])) @ tie
            hessian[block, block] += bend if self.levels[level].correlated else np.abs(bend)
        return hessian

    def _average_information(self, mode: Mode) -> Floats:
        """½ (dK g)' M (dK g) for each pair of parameters of Λ."""
        layout, weight, rows = self.layout, mode.factor.weight, []
        scores = [layout.by_level(mode.score, level) for level in range(len(self.levels))]
        for level, free in enumerate(self._free):
            design, root = self.levels[level].design[:, free[0]], mode.roots[level][:, free[1]]
            for entries in self._ties[level].T:
                change = design * entries @ root.T
                move = (change + change.T) @ scores[level]
                pushed = weight * (layout.nesting.spread(move) if level else move)
                pushed -= weight * mode.factor.solve(pushed)
                products = [layout.by_level(pushed, k) @ s.T for k, s in enumerate(scores)]
                rows.append(self._in_factors(mode, [(each + each.T) / 4 for each in products]))
        information = np.array(rows).reshape(len(rows), len(rows))
        return (information + information.T) / 2

    def _in_factors(self, mode: Mode, gradients: Sequence[Floats]) -> Floats:
        """Gradients in each level's covariance, as one gradient in the parameters of Λ."""
        parts = zip(self.levels, gradients, mode.roots, self._free, self._ties, strict=True)
        # The covariance is RR' with R = ZΛ, so a gradient G in it is 2 Z'GR in Λ.
        return np.concatenate(
            [(2 * e.design.T @ slope @ root)[free] @ tie for e, slope, root, free, tie in parts]
        )

    def settle(self, point: Floats) -> tuple[Mode, list[Floats]]:
        """The mode at the optimum, with variances that have all but vanished set to zero."""
        if not np.array_equal(point, self._point):
            self.objective(point)
        coefficients, factors = self._unpack(point)
        for level, factor, trace in zip(self.levels, factors, self._mode.traces, strict=True):
            information = level.pooled(np.diag(level.design.T @ trace @ level.design))
            factor[factor**2 * information[:, None] < _NO_FREEDOM] = 0.0
        settled = self._pack(coefficients, factors)
        if not np.array_equal(settled, point):
            self.objective(settled)
        return self._mode, factors


def _describe(levels: Sequence[Effects], factors: Sequence[Floats]) -> tuple[Spread, ...]:
    spreads = []
    for name, level, factor in zip(("area", "parent"), levels, factors, strict=False):
        sds = np.linalg.norm(factor, axis=1)[np.unique(level.term, return_index=True)[1]]
        for position, (term, sd) in enumerate(zip(level.terms, sds, strict=True)):
            paired = level.correlated and position > 0 and sd * sds[0] > 0
            correlation = factor[position] @ factor[0] / (sd * sds[0]) if paired else np.nan
            spreads.append(Spread(name, term, float(sd), float(correlation)))
    return tuple(sorted(spreads, key=lambda spread: spread.level != "parent"))
