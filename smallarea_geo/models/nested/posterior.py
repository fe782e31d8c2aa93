"""A fitted mixed model: its estimates, predictions and joint posterior draws."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.laplace import Mode, PackedMode, response
from smallarea_geo.models.nested.variance_draws import Centre, find_centre
from smallarea_geo.models.problem import Draws, Effects, Spread

# Each set of variances costs a refit. A large map leaves little doubt that matters.
_MOST_SCENARIOS, _FEWEST_SCENARIOS, _LARGE_GRID = 25, 5, 200_000
_MOST_RESPONSES = 60_000_000  # beyond this many numbers, solve for each draw and store nothing

_T = TypeVar("_T")


@dataclass(frozen=True)
class MixedSolution:
    """What `fit_mixed` found. `covariance` is that of the coefficients, given the variances."""

    mode: PackedMode
    covariance: Floats
    levels: Sequence[Effects]
    spreads: Sequence[Spread]
    converged: bool

    @property
    def coefficients(self) -> Floats:
        return self.mode.coefficients

    @property
    def loglik(self) -> float:
        return self.mode.loglik

    @property
    def effects(self) -> Floats:
        """The most probable parent plus area effect, as (cells, areas)."""
        return self.mode.layout.by_area(self.mode.unpack().effects)

    @cached_property
    def centre(self) -> Centre:
        """The mode around which draws are made."""
        return find_centre(self.mode, self.covariance, self.levels)

    def predict(self, design: Any, area: Ints, cell: Ints | int = 0) -> tuple[Floats, Floats]:
        """The mode and variance of the predictor for rows of a fixed design, in areas and cells.

        The variance covers the coefficients and the effects, at the estimated variances.
        """
        mode = self.mode.unpack()
        where = cell, mode.layout.column[area]
        variance = mode.factor.variances()[where]
        # The variance given the coefficients, plus theirs, less what the effects undo of it.
        for direction in covariance_root(self.covariance).T:
            variance = variance + (design @ direction - _response(mode, direction)[where]) ** 2
        return design @ self.coefficients + mode.effects[where], variance

    def draw(
        self,
        sizes: Sequence[int],
        rng: np.random.Generator,
        cells: Ints | None = None,
        independent: bool = False,
    ) -> Iterator[Draws]:
        """One chunk of draws for each size, for these cells (default all) of every area.

        Where a variance is poorly determined, the chunks use different plausible values of it:
        ask for 20 or more chunks of about one size. With `independent`, the coefficients and
        each level's effects are drawn apart, around their modes.
        """
        cells = np.arange(self.mode.layout.shape[0]) if cells is None else cells
        around = partial(draws_around, cells=cells, independent=independent)
        for draw, share in self.for_each_centre(around, sizes, rng):
            yield from draw(share, rng)

    def for_each_centre(
        self,
        summarise: Callable[[Mode, Floats], _T],
        sizes: Sequence[int],
        rng: np.random.Generator,
    ) -> Iterator[tuple[_T, Sequence[int]]]:
        """For each plausible set of variances: a summary of the mode and the coefficients'
        covariance there, and its chunks' sizes. A mode is too large to keep while drawing."""
        centre = self.centre
        scenarios = self._scenarios(len(sizes), rng)
        if not scenarios and not any(centre.inflated):
            yield summarise(centre.mode.unpack(), centre.covariance), sizes
            return
        scenarios = scenarios or [list(centre.mode.roots)]
        for roots, share in zip(scenarios, np.array_split(sizes, len(scenarios)), strict=True):
            yield summarise(*centre.at(roots)), share.tolist()

    def _scenarios(self, chunks: int, rng: np.random.Generator) -> Sequence[Sequence[Floats]]:
        large = math.prod(self.mode.layout.shape) > _LARGE_GRID
        count = min(chunks, _FEWEST_SCENARIOS if large else _MOST_SCENARIOS)
        return self.centre.scenarios(count, rng)


@dataclass(frozen=True)
class SettledSolution(MixedSolution):
    """A solution whose variances were found elsewhere, as were any other plausible `roots`."""

    roots: Sequence[Sequence[Floats]] = ()

    @cached_property
    def centre(self) -> Centre:
        return Centre(self.mode, self.covariance, (), ())

    def _scenarios(self, chunks: int, rng: np.random.Generator) -> Sequence[Sequence[Floats]]:
        return self.roots[:chunks]


def draws_around(
    mode: Mode, covariance: Floats, cells: Ints, independent: bool
) -> Callable[[Sequence[int], np.random.Generator], Iterator[Draws]]:
    """What gives normal draws in mirrored pairs, which steady means and halve the work."""
    root, layout, coefficients = covariance_root(covariance), mode.layout, mode.coefficients
    centre = mode.effects if independent else mode.effects + mode.shift
    centre = layout.by_area(centre[cells]).astype(np.float32)
    sample = mode.factor.sampler(cells, independent)
    respond = None if independent else _responder(mode, root, cells)

    def draw(sizes: Sequence[int], rng: np.random.Generator) -> Iterator[Draws]:
        for size in sizes:
            half = (size + 1) // 2
            shocks, noise = rng.standard_normal((half, len(root))), sample(half, rng)
            if respond is not None:
                noise -= respond(shocks).reshape(noise.shape)
            noise = layout.by_area(noise)
            effects = np.empty((size, *centre.shape), np.float32)
            np.add(centre, noise, out=effects[:half])
            np.subtract(centre, noise[: size - half], out=effects[half:])
            yield Draws(coefficients + np.vstack([shocks, -shocks])[:size] @ root.T, effects)

    return draw


def split_shocks(mode: Mode, covariance: Floats) -> tuple[Floats, Floats]:
    """The coefficients' doubt, as independent shocks of two kinds.

    The first are alike in every area, and need no solving: they are given by what they pass down
    to each parent's areas, as (parents, cells, shocks). The others are columns of coefficients.
    """
    # The upper triangle, so that the first shocks move only the first coefficients.
    root = covariance_root(covariance[::-1, ::-1])[::-1, ::-1]
    design = mode.layout.problem.cell_design
    if design is None or not isinstance(mode.factor, Factor):
        return np.zeros((len(mode.layout.nesting.runs), mode.layout.shape[0], 0)), root
    alike = design.shape[1]
    return mode.factor.passed_down(design @ root[:alike, :alike]), root[:, alike:]


def _responder(mode: Mode, root: Floats, cells: Ints) -> Callable[[Floats], Floats]:
    """What gives the effects' response to rows of standard normal shocks to the coefficients."""
    responses = stored_responses(mode, root, cells)
    if responses is None:
        return lambda shocks: np.array([_response(mode, root @ each)[cells] for each in shocks])
    flat = responses.reshape(len(root), len(cells) * mode.layout.shape[1])
    return lambda shocks: np.dot(shocks.astype(np.float32), flat)


def stored_responses(mode: Mode, root: Floats, cells: Ints) -> Floats | None:
    """The effects' response to each shock, as (shocks, cells, areas); None if too many."""
    shape = root.shape[1], len(cells), mode.layout.shape[1]
    if math.prod(shape) > _MOST_RESPONSES:
        return None
    responses = np.empty(shape, np.float32)
    for position, direction in enumerate(root.T):
        responses[position] = _response(mode, direction)[cells]
    return responses


def _response(mode: Mode, direction: Floats) -> Floats:
    return response(mode.layout, mode.factor, mode.tangent.terms.weight, direction)


def covariance_root(covariance: Floats) -> Floats:
    """The lower triangle that times its transpose gives the covariance."""
    scale = np.sqrt(np.diag(covariance))
    # As correlations, so that one small jitter suits coefficients of any unit.
    correlation = covariance / scale / scale[:, None]
    return scale[:, None] * np.linalg.cholesky(correlation + 1e-12 * np.eye(len(scale)))
