"""A fitted mixed model: its estimates, predictions and joint posterior draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.laplace import Mode, response
from smallarea_geo.models.problem import Draws, Effects, Spread
from smallarea_geo.models.variances import Centre, find_centre, refit

# Each set of variances costs a refit. A large map leaves little doubt that matters.
_MOST_SCENARIOS, _FEWEST_SCENARIOS, _LARGE_GRID = 25, 5, 200_000


@dataclass(frozen=True)
class MixedSolution:
    """What `fit_mixed` found. `covariance` is that of the coefficients, given the variances."""

    mode: Mode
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
        return self.mode.effects[:, self.mode.layout.column]

    @cached_property
    def centre(self) -> Centre:
        """The mode around which draws are made."""
        return find_centre(self.mode, self.covariance, self.levels)

    def predict(self, design: Any, area: Ints, cell: Ints | int = 0) -> tuple[Floats, Floats]:
        """The mode and variance of the predictor for rows of a fixed design, in areas and cells.

        The variance covers the coefficients and the effects, at the estimated variances.
        """
        mode = self.mode
        where = cell, mode.layout.column[area]
        variance = mode.factor.variances()[where]
        for direction in _root(self.covariance).T:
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
        centre = self.centre
        large = centre.mode.effects.size > _LARGE_GRID
        count = min(len(sizes), _FEWEST_SCENARIOS if large else _MOST_SCENARIOS)
        scenarios = centre.scenarios(count, rng)
        if not scenarios and not any(centre.inflated):
            yield from _draw(centre.mode, centre.covariance, sizes, rng, cells, independent)
            return
        scenarios = scenarios or [list(centre.mode.roots)]
        for roots, share in zip(scenarios, np.array_split(sizes, len(scenarios)), strict=True):
            found = refit(centre.mode, roots) or (centre.mode, centre.covariance)
            yield from _draw(*found, share.tolist(), rng, cells, independent)
            del found  # before the next one is built


def _draw(
    mode: Mode,
    covariance: Floats,
    sizes: Sequence[int],
    rng: np.random.Generator,
    cells: Ints,
    independent: bool,
) -> Iterator[Draws]:
    """Normal draws in mirrored pairs, which steadies means and halves the random numbers."""
    root, column = _root(covariance), mode.layout.column
    centre = mode.effects if independent else mode.effects + mode.shift
    centre = centre[cells].take(column, axis=1).astype(np.float32)
    if not independent:
        responses = np.empty((len(root), len(cells), len(column)), np.float32)
        for position, direction in enumerate(root.T):
            responses[position] = _response(mode, direction)[cells]
    for size in sizes:
        half = (size + 1) // 2
        shocks = rng.standard_normal((half, len(root)))
        noise = mode.factor.sample(half, rng, cells, independent)
        if not independent:
            moved = np.dot(shocks.astype(np.float32), responses.reshape(len(root), -1))
            noise -= moved.reshape(noise.shape)
        noise = noise.take(column, axis=2)
        effects = np.empty((size, *centre.shape), np.float32)
        np.add(centre, noise, out=effects[:half])
        np.subtract(centre, noise[: size - half], out=effects[half:])
        yield Draws(mode.coefficients + np.vstack([shocks, -shocks])[:size] @ root.T, effects)


def _response(mode: Mode, direction: Floats) -> Floats:
    return response(mode.layout, mode.factor, mode.tangent.terms.weight, direction)


def _root(covariance: Floats) -> Floats:
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / scale / scale[:, None]
    return scale[:, None] * np.linalg.cholesky(correlation + 1e-12 * np.eye(len(scale)))
