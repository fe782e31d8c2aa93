"""Sums and products within each parent, on a grid of cells by areas."""

import numpy as np

from smallarea_geo._arrays import Floats, Ints


class Nesting:
    """Areas in runs, one run for each parent."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        self._starts = np.cumsum(sizes) - sizes
        self.runs = [slice(a, a + n) for a, n in zip(self._starts, sizes, strict=True)]

    def total(self, by_area: Floats) -> Floats:
        """Sum the last axis within each parent."""
        return np.add.reduceat(by_area, self._starts, axis=-1)

    def spread(self, by_parent: Floats) -> Floats:
        """Repeat the last axis for each of a parent's areas."""
        return by_parent.repeat(self.sizes, axis=-1)

    def _long_runs(self, grid: Floats) -> bool:
        """Is one matrix product for each parent quicker than one pass for each cell?"""
        # Cells² × areas multiplications, against about 2,000 for each turn of a Python loop.
        return len(grid) * grid.size > 2000 * len(self.runs)

    def weighted_total(self, grid: Floats, weights: Floats) -> Floats:
        """`total` of the grid with a weight for each area."""
        if grid.size > 10_000 * len(self.runs):
            return np.array([grid[:, run] @ weights[run] for run in self.runs]).T
        return self.total(grid * weights)

    def gram(self, grid: Floats) -> Floats:
        """Each parent's sum of its areas' outer products, as (parents, cells, cells)."""
        if self._long_runs(grid):
            return np.array([grid[:, run] @ grid[:, run].T for run in self.runs])
        return self.total(grid[:, None] * grid).transpose(2, 0, 1)

    def multiply(self, matrices: Floats, grid: Floats) -> Floats:
        """Each area's column times its parent's matrix."""
        if self._long_runs(grid):
            product = np.empty((matrices.shape[1], grid.shape[1]))
            for matrix, run in zip(matrices, self.runs, strict=True):
                np.matmul(matrix, grid[:, run], out=product[:, run])
            return product
        return np.einsum("cda,da->ca", self.spread(matrices.transpose(1, 2, 0)), grid)


def dot(left: Floats, right: Floats) -> Floats:
    """The product of two grids, summed over each area's cells."""
    return np.einsum("ca,ca->a", left, right)
