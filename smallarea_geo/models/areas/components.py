"""One fitted model of areas, and a measure that adds up the cells of one or more of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.models.areas.structures import Structure
from smallarea_geo.models.likelihoods import Binomial, CountLikelihood, Likelihood
from smallarea_geo.models.nested.fit import extend, fit_mixed
from smallarea_geo.models.nested.posterior import MixedSolution, SettledSolution
from smallarea_geo.models.nested.sums import draw_sums
from smallarea_geo.models.problem import Problem, Solution, Spread

# A coefficient with a larger standard error is on its way to infinity, as when an age band or a
# category has no cases, and is held by a normal prior with this sd.
_LOOSE_SE, _PRIOR_SD = 2.0, 1.5
_UNIDENTIFIED_SE = 100.0  # survey estimates cannot run off, but a term can lack data altogether
_NOTABLE_SD = 0.5  # with the factor 1.5 in `is_inflated`, trades needless warnings for missed ones
_CHUNKS = 25  # the solutions vary their variances from chunk to chunk
_CHUNK_NUMBERS = 6_000_000  # 24 MB an array, in single precision
_MANY_CELLS = 20_000  # fewer are drawn one by one in under a second


@dataclass(frozen=True)
class Covariates:
    """Area-level covariates as ``(raw - centre) / scale``, one row an area."""

    values: Floats
    names: tuple[str, ...]
    centre: Floats
    scale: Floats


@dataclass(frozen=True)
class AreaModel:
    """One model. The measure takes each cell's rate, proportion or mean times its weight.

    `observed_weights` are the same, but on the nearest cells that can have observations.
    `held` marks the coefficients that needed a prior. An `anchor` sets each area's level.
    `unseen_sd` is the doubt about the whole map's level at a time with no observations.
    A `formula` of the cells' draws, as (draws, cells, areas), takes the place of their sum.
    """

    label: str
    structure: Structure
    covariates: Covariates
    weights: Floats
    observed_weights: Floats
    problem: Problem
    solution: Solution
    held: Bools
    anchor: "Anchor | None" = None
    unseen_sd: float = 0.0
    formula: Callable[[Floats], Floats] | None = None

    def terms(self) -> list[str]:
        """The names of the fixed effects."""
        sets, names = self.structure.covariate_sets, self.covariates.names
        return [*self.structure.terms, *(f"{n}:{s}" if s else n for s in sets for n in names)]

    def fixed_effects(self) -> tuple[Floats, Floats]:
        """Estimates and standard errors, on the scale of the user's own columns."""
        structure, covariates = self.structure, self.covariates
        sets, own = len(structure.covariate_sets), len(structure.terms)
        # b (x − centre) / scale has the slope b / scale, and takes b · centre / scale off a level.
        raw = block_diag(np.eye(own), np.diag(np.tile(1 / covariates.scale, sets)))
        raw[: structure.levels, own:] = -np.kron(np.eye(sets), covariates.centre / covariates.scale)
        raw[:own] = structure.report @ raw[:own]
        raw *= self.problem.likelihood.unit
        variances = np.einsum("ij,jk,ik->i", raw, self.solution.covariance, raw)
        return raw @ self.solution.coefficients, np.sqrt(variances)

    def spreads(self) -> list[Spread]:
        """The random terms, on the scale of the fixed effects."""
        unit = self.problem.likelihood.unit
        return [each._replace(sd=each.sd * unit) for each in self.solution.spreads]

    def is_inflated(self) -> bool:
        """Have sparse counts made a reported sd much larger than the one that draws use?"""
        solution = self.solution
        if not isinstance(solution, MixedSolution):
            return False
        fitted = np.linalg.norm(np.hstack(solution.mode.roots), axis=1)
        if fitted.max() < _NOTABLE_SD:
            return False
        drawn = np.linalg.norm(np.hstack(solution.centre.mode.roots), axis=1)
        return bool((fitted > np.maximum(1.5 * drawn, _NOTABLE_SD)).any())

    def bands(self) -> Iterator[tuple[str, "AreaModel"]]:
        """Each age band's label, and the model with that band's own rate as its measure."""
        cells = np.flatnonzero(self.observed_weights)
        for cell in cells:
            alone = np.eye(len(self.weights))[cell]
            label = self.structure.ages[cell] if self.structure.ages else self.label
            yield label, replace(self, weights=alone, observed_weights=alone, anchor=None)

    def fixed_part(self, coefficients: Floats, cells: Ints, dtype: type = float) -> Floats:
        """The fixed effects' share of the predictor, which broadcasts to (draws, cells, areas)."""
        own, sets = len(self.structure.terms), len(self.structure.covariate_sets)
        levels: Floats = (coefficients[:, :own] @ self.structure.fixed[cells].T)[:, :, None].astype(
            dtype
        )
        if not self.covariates.names:
            return levels
        slopes: Floats = coefficients[:, own:].reshape(len(coefficients), sets, -1).astype(dtype)
        return levels + (
            slopes[:, cells] if sets > 1 else slopes
        ) @ self.covariates.values.T.astype(dtype)

    def predictors(
        self, sizes: Sequence[int], rng: np.random.Generator, cells: Ints, independent: bool = False
    ) -> Iterator[Floats]:
        """Chunks of draws of the linear predictor, as (draws, cells, areas)."""
        for draws in self.solution.draw(sizes, rng, cells, independent):
            yield draws.effects + self.fixed_part(draws.coefficients, cells, np.float32)


@dataclass(frozen=True)
class Anchor:
    """A better model of one weighted sum of another's cells, in each of its own cells.

    `shares` are that sum's weights, as (its own cells, the other's cells, areas).
    No cell is moved above the `ceiling`, which is 1 for proportions.
    """

    model: AreaModel
    shares: Floats
    ceiling: float

    def moved(
        self, chunks: Iterator[Floats], sizes: Sequence[int], rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Draws of all the cells, each area's scaled so that the sum is a draw of this model."""
        shares = self.shares[self.model.weights.argmax()]
        for values, level in zip(chunks, _values(self.model, sizes, rng, False), strict=True):
            values *= level / np.einsum("ca,nca->na", shares, values)[:, None]
            yield np.minimum(values, self.ceiling, out=values)


def _values(
    component: AreaModel, sizes: Sequence[int], rng: np.random.Generator, independent: bool
) -> Iterator[Floats]:
    """Chunks of draws of the rate, proportion or mean of the cells that the measure takes."""
    predictors = component.predictors(sizes, rng, np.flatnonzero(component.weights), independent)
    if component.unseen_sd:
        predictors = (each + _shocks(len(each), component.unseen_sd, rng) for each in predictors)
    values = map(component.problem.likelihood.inverse_link, predictors)
    return values if component.anchor is None else component.anchor.moved(values, sizes, rng)


def _shocks(size: int, sd: float, rng: np.random.Generator) -> Floats:
    """One shift of the whole map for each draw, in mirrored pairs like the draws."""
    half = rng.normal(0, sd, ((size + 1) // 2, 1, 1)).astype(np.float32)
    return np.concatenate([half, -half])[:size]


def build_problem(
    structure: Structure,
    likelihood: Likelihood,
    area: Ints,
    cell: Ints,
    parent: Ints | None,
    covariates: Covariates,
) -> Problem:
    """The engine's problem for these observations."""
    sets, count = len(structure.covariate_sets), len(covariates.names)
    if structure.levels > 1:
        design = sparse.csr_array(structure.fixed)[cell]
        if count:
            columns = (cell if sets > 1 else 0 * cell)[:, None] * count + np.arange(count)
            entries = (
                covariates.values[area].ravel(),
                columns.ravel(),
                np.arange(len(area) + 1) * count,
            )
            design = sparse.hstack([design, sparse.csr_array(entries, (len(area), sets * count))])
            design = sparse.csr_array(design)
    else:
        design = np.asfortranarray(np.hstack([structure.fixed[cell], covariates.values[area]]))
    effects = structure.effects
    parent_effects = None if parent is None else effects
    areas = len(covariates.values)
    problem = Problem(likelihood, design, area, areas, cell, effects, parent, parent_effects)
    return replace(problem, cell_design=structure.fixed) if structure.levels > 1 else problem


def solve(
    problem: Problem,
    structure: Structure,
    fitter: Callable[[Problem], Solution] | None = None,
    nested: Callable[[Problem], MixedSolution] = fit_mixed,
) -> tuple[Problem, Solution, Bools]:
    """Fit by maximum likelihood, with a prior on just those coefficients that need one."""
    held = np.zeros(problem.design.shape[1], dtype=bool)
    largest_se = _UNIDENTIFIED_SE
    if isinstance(problem.likelihood, CountLikelihood):
        cases = problem.likelihood.low @ problem.design
        held[: structure.levels], largest_se = cases[: structure.levels] == 0, _LOOSE_SE
    while True:
        problem = _hold(problem, structure, held)
        solution = nested(problem)
        loose = ~held & ~(np.diag(solution.covariance) < largest_se**2)
        if not loose.any():
            return problem, solution if fitter is None else fitter(problem), held
        held |= loose


def solve_like(problem: Problem, structure: Structure, like: MixedSolution) -> SettledSolution:
    """Fit a problem with another's variances, and keep to them in the draws."""
    found = solve(problem, structure, nested=partial(extend, like))[1]
    assert isinstance(found, MixedSolution)
    return SettledSolution(
        found.mode, found.covariance, found.levels, found.spreads, found.converged
    )


def _hold(problem: Problem, structure: Structure, held: Bools) -> Problem:
    if not held.any():
        return problem
    centre = np.zeros(len(held))
    for level in np.flatnonzero(held[: structure.levels]):
        rows = np.flatnonzero(structure.fixed[problem.cell, level])
        centre[level] = _pooled_level(problem.likelihood.take(rows), len(rows))
    return replace(problem, prior_mean=centre, prior_precision=held / _PRIOR_SD**2)


def _pooled_level(likelihood: Likelihood, count: int) -> float:
    """The one predictor that best fits these observations, given half a case more (Jeffreys)."""
    low, high = -40.0, 40.0
    if not count:
        return 0.0
    if not isinstance(likelihood, CountLikelihood):
        return float(likelihood.crude().mean())
    while high - low > 0.01:
        middle = np.full(count, (low + high) / 2)
        # The slope of Jeffreys's log prior: ½ in a log rate, and ½ − p in a logit.
        half = 0.5 - (likelihood.inverse_link(middle)[0] if isinstance(likelihood, Binomial) else 0)
        if likelihood.evaluate(middle).score.sum() + half > 0:
            low = middle[0]
        else:
            high = middle[0]
    return float(low)


def chunk_sizes(
    components: Sequence[AreaModel], draws: int, copies: int = 1, least: int = _CHUNKS
) -> list[int]:
    """Near-equal numbers of draws, in pairs, that keep each chunk's arrays small."""
    width = sum(int(np.count_nonzero(each.weights)) * each.problem.areas for each in components)
    pairs, width = (draws + 1) // 2, width * copies
    # The least multiple of `least` that keeps a chunk within _CHUNK_NUMBERS.
    count = min(least * -(-draws * width // (least * _CHUNK_NUMBERS)), pairs)
    sizes = 2 * np.diff(np.arange(count + 1) * pairs // count)
    sizes[-1] -= draws % 2
    return [int(size) for size in sizes]


def measure_draws(
    components: Sequence[AreaModel], sizes: Sequence[int], seed: int, independent: bool = False
) -> Iterator[Floats]:
    """Chunks of draws of each area's measure, as (draws, areas): cells are added draw by draw."""
    rngs = np.random.default_rng(seed).spawn(len(components))
    streams = [
        _measures(each, sizes, rng, independent) for each, rng in zip(components, rngs, strict=True)
    ]
    for _ in sizes:
        total = np.require(next(streams[0]), np.float32, ["C", "OWNDATA"])
        for stream in streams[1:]:
            total += next(stream)
        yield total


def _measures(
    model: AreaModel, sizes: Sequence[int], rng: np.random.Generator, independent: bool
) -> Iterator[Floats]:
    """One model's part of the measure."""
    cells, solution = np.flatnonzero(model.weights), model.solution
    # Not its subclasses, which may hold a spatial field.
    if type(solution) is MixedSolution and not independent and _is_large_sum(model):
        return draw_sums(solution, sizes, rng, model.weights, model.fixed_part)
    add_up = partial(np.einsum, "c,nca->na", model.weights[cells].astype(np.float32))
    return map(model.formula or add_up, _values(model, sizes, rng, independent))


def _is_large_sum(model: AreaModel) -> bool:
    """Is the measure a plain sum of rates, and of so many that drawing each would be slow?"""
    cells = np.count_nonzero(model.weights)
    is_log = type(model.problem.likelihood).inverse_link is Likelihood.inverse_link
    is_plain = model.formula is None and model.anchor is None and not model.unseen_sd
    is_large = cells > 2 and cells * model.problem.areas > _MANY_CELLS
    return bool(is_log and is_plain and is_large and model.weights.min() >= 0)


def area_sizes(components: Sequence[AreaModel]) -> Floats:
    """Each area's weight in a mean over the map: its people or expected cases, else 1."""
    total = np.zeros(components[0].problem.areas)
    for each in components:
        problem = each.problem
        if not (
            isinstance(problem.likelihood, CountLikelihood) and problem.likelihood.weighs_areas
        ):
            return total + 1
        measured = each.observed_weights[problem.cell] != 0
        total += np.bincount(problem.area, problem.likelihood.size * measured, problem.areas)
    return total if total.any() else total + 1
