"""Between a problem's list of observations and the solver's grid of cells by areas."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.nesting import Nesting
from smallarea_geo.models.problem import Problem


class ObservationIndex:
    """Where a problem's observations fall on the grid of cells by areas."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        levels = [e for e in (problem.area_effects, problem.parent_effects) if e is not None]
        cell = 0 if problem.cell is None else problem.cell
        cells = len(levels[0].design) if levels else int(np.max(cell)) + 1
        self.shape = (cells, problem.areas)
        parent = np.zeros(problem.areas, int) if problem.parent is None else problem.parent
        sizes = np.bincount(parent)
        self.nesting = Nesting(sizes[sizes > 0])
        self.column = np.empty(problem.areas, dtype=np.intp)
        self.column[np.argsort(parent, kind="stable")] = np.arange(problem.areas)
        self._sorted = bool((np.diff(parent) >= 0).all())
        self._slot = cell * np.intp(problem.areas) + self.column[problem.area]
        self._in_order = np.array_equal(self._slot, np.arange(cells * problem.areas))
        self._slot = self._slot[:0].copy() if self._in_order else self._slot
        # A full grid with no covariates needs no product with the design, which is slow.
        alike = problem.cell_design
        is_alike = (
            self._in_order and alike is not None and alike.shape[1] == problem.design.shape[1]
        )
        self._alike = alike if is_alike else None

    def fixed(self, coefficients: Floats) -> Floats:
        """The design times the coefficients."""
        if self._alike is None:
            return self.problem.design @ coefficients
        return (self._alike @ coefficients).repeat(self.shape[1])

    def by_term(self, by_observation: Floats) -> Floats:
        """A value for each observation, times the design."""
        if self._alike is None:
            return by_observation @ self.problem.design
        return self.to_grid(by_observation).sum(axis=1) @ self._alike

    @cached_property
    def mean_squares(self) -> Floats:
        """The mean square of each column of the design."""
        design = self.problem.design if self._alike is None else self._alike
        return np.ones(design.shape[0]) @ (design * design) / design.shape[0]

    def to_grid(self, by_observation: Floats) -> Floats:
        """Sum the observations of each cell and area."""
        if self._in_order:
            return by_observation.reshape(self.shape)
        size = self.shape[0] * self.shape[1]
        return np.asarray(np.bincount(self._slot, by_observation, size), float).reshape(self.shape)

    def from_grid(self, grid: Floats) -> Floats:
        """Each observation's value of a grid."""
        return grid.ravel() if self._in_order else grid.ravel()[self._slot]

    def by_area(self, grid: Floats) -> Floats:
        """A grid, or a stack of them, with its columns in the problem's order of areas."""
        return grid if self._sorted else grid.take(self.column, axis=-1)

    def factorise(self, weight: Floats, roots: Sequence[Floats]) -> Factor:
        """The posterior for these weights, and the roots of the areas and of any parents."""
        parent_root = roots[1] if len(roots) > 1 else None
        return Factor(self.to_grid(weight), roots[0], parent_root, self.nesting)

    def by_level(self, grid: Floats, level: int) -> Floats:
        """A grid as it is (level 0, the areas) or summed within parents (level 1)."""
        return self.nesting.total(grid) if level else grid
