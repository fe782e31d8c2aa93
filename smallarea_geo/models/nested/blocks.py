"""Block elimination: the posterior of nested effects, in time linear in the number of areas.

Everything lives on a *grid* of shape (cells, areas), with the areas sorted by parent. With W the
likelihood's weights and K the prior covariance of the summed effects, their posterior covariance
is V = (K⁻¹ + W)⁻¹ and the data's marginal precision is M = W − WVW. Neither is ever formed:
effects that touch one cell are eliminated first, then each area's other effects, then each
parent's. K enters only through its roots, so a variance of zero needs no special case.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.stats.normals import normals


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

    def gram(self, grid: Floats) -> Floats:
        """Each parent's sum of its areas' outer products, as (parents, cells, cells)."""
        if self._long_runs(grid):
            return np.array([grid[:, run] @ grid[:, run].T for run in self.runs])
        return self.total(grid[:, None] * grid).transpose(2, 0, 1)

    def multiply(self, matrices: Floats, grid: Floats) -> Floats:
        """Each area's column times its parent's matrix."""
        if self._long_runs(grid):
            return np.hstack([m @ grid[:, run] for m, run in zip(matrices, self.runs, strict=True)])
        return np.einsum("cda,da->ca", self.spread(matrices.transpose(1, 2, 0)), grid)


class Factor:
    """The factorised posterior for given weights and roots.

    A level's root has a row for each cell, and times its transpose gives the covariance that the
    level adds to an area's cells. `parent_root` is None if there is no parent level.
    """

    def __init__(
        self, weight: Floats, area_root: Floats, parent_root: Floats | None, nesting: Nesting
    ) -> None:
        if parent_root is not None and parent_root.shape[1] > len(parent_root) + 1:
            # A square root of the same covariance, where that saves more than one column.
            parent_root = np.linalg.qr(parent_root.T).R.T
        self.weight, self.parent_root, self.nesting = weight, parent_root, nesting
        single = (area_root != 0).sum(axis=0) <= 1
        self._own_variance = (area_root[:, single] ** 2).sum(axis=1, keepdims=True)
        self._has_own = bool(self._own_variance.any())
        # The share of a shift in a cell's other effects that its own effect does not undo.
        self._kept = 1 / (1 + weight * self._own_variance) if self._has_own else np.ones((1, 1))
        self._reduced = weight * self._kept if self._has_own else weight
        self._eliminate_areas(area_root[:, ~single])
        if parent_root is not None:
            self._eliminate_parents(parent_root)

    def _eliminate_areas(self, root: Floats) -> None:
        """Gram–Schmidt on the root's columns, for all areas at once.

        Given its parent, an area's shared effects have covariance Σ basis·basis', and its data
        have precision diag(reduced) − Σ pull·pull'.
        """
        self._bases: list[Floats] = []
        self._pulls: list[Floats] = []
        self._pivots: list[Floats] = []
        for column in root.T:
            basis, pivot = column[:, None], 1 + column**2 @ self._reduced
            for earlier, pull in zip(self._bases, self._pulls, strict=True):
                overlap = column @ pull
                basis, pivot = basis - earlier * overlap, pivot - overlap**2
            # A pivot of I + R'WR is at least 1, but for rounding.
            pivot = np.maximum(pivot, 1.0)
            self._bases.append(basis * (1 / np.sqrt(pivot)))
            self._pulls.append(self._bases[-1] * self._reduced)
            self._pivots.append(pivot)

    def _eliminate_parents(self, root: Floats) -> None:
        # S, the precision of a parent's data once its areas' effects are integrated out. With the
        # root R, the parent's effect has the posterior covariance Q = R (I + R'SR)⁻¹ R'.
        precision = self.nesting.total(self._reduced).T[:, :, None] * np.eye(len(root))
        for pull in self._pulls:
            precision -= self.nesting.gram(pull)
        self._parent_precision = precision
        self._parent_hessian = np.eye(root.shape[1]) + root.T @ precision @ root
        scalar = root.shape[1] == 1
        self._parent_inverse = (
            1 / self._parent_hessian if scalar else np.linalg.inv(self._parent_hessian)
        )
        self._parent_covariance = root @ self._parent_inverse @ root.T

    def log_determinant(self) -> float:
        """ln |I + KW|."""
        total = sum(np.log(pivot).sum() for pivot in self._pivots) - np.log(self._kept).sum()
        if self.parent_root is not None:
            total += np.linalg.slogdet(self._parent_hessian)[1].sum()
        return float(total)

    def solve(self, grid: Floats) -> Floats:
        """V times a grid."""
        # Up from cells to areas to parents, each passing on what it does not absorb; then down.
        passed = grid * self._kept if self._has_own else grid
        loads = [_dot(basis, passed) for basis in self._bases]
        if self.parent_root is None:
            effects = np.zeros_like(grid)
        else:
            for pull, load in zip(self._pulls, loads, strict=True):
                passed = passed - pull * load
            totals = self.nesting.total(passed)
            effects = self.nesting.spread(np.einsum("pcd,dp->cp", self._parent_covariance, totals))
            loads = [load - _dot(p, effects) for p, load in zip(self._pulls, loads, strict=True)]
        for basis, load in zip(self._bases, loads, strict=True):
            effects += basis * load
        if self._has_own:
            effects += self._own_variance * grid
            effects *= self._kept
        return effects

    def surviving(self, design: Floats) -> Floats:
        """Z − VWZ with no parents: what an area's own effects leave of a shift along each column
        of Z, as (areas, cells, columns)."""
        left = np.tile(design, (self.weight.shape[1], 1, 1))
        if self._bases:
            left -= np.array(self._bases).T @ (np.array(self._pulls).transpose(2, 0, 1) @ design)
        return left * self._kept.T[:, :, None]

    @cached_property
    def _couplings(self) -> list[tuple[Floats, Floats]]:
        """With Q the parent's posterior covariance: Q·pull, and ½ Σ basis·(pull' Q pull)."""
        couplings = []
        for pull in self._pulls:
            moved = self.nesting.multiply(self._parent_covariance, pull)
            pairs = zip(self._bases, self._pulls, strict=True)
            couplings.append((moved, sum(b * (_dot(p, moved) / 2) for b, p in pairs)))
        return couplings  # type: ignore[return-value]

    def variances(self) -> Floats:
        """The diagonal of V."""
        if self.parent_root is None:
            shared = np.zeros_like(self.weight)
        else:
            # A share T = I − Σ basis·pull' of a parent's effect survives in an area. This is the
            # diagonal of TQT': Q's own, then the cross terms (`moved`) and the square (`back`).
            shared = self.nesting.spread(np.einsum("pcc->cp", self._parent_covariance))
            for basis, (moved, back) in zip(self._bases, self._couplings, strict=True):
                shared += 2 * basis * (back - moved)
        for basis in self._bases:
            shared += basis**2
        return self._kept * (self._kept * shared + self._own_variance) if self._has_own else shared

    def traces(self) -> list[Floats]:
        """For areas, then parents: M's diagonal blocks summed, as a (cells, cells) matrix."""
        areas = np.diag(self._reduced.sum(axis=1)) - sum(pull @ pull.T for pull in self._pulls)
        if self.parent_root is None:
            return [areas]
        # An area's block is A − AQA, for A = diag(reduced) − Σ pull·pull'. AQA is expanded, so that
        # no matrix is held for each area.
        areas -= (self._parent_covariance * self.nesting.gram(self._reduced)).sum(axis=0)
        for pull, (moved, back) in zip(self._pulls, self._couplings, strict=True):
            cross = (self._reduced * (moved - back)) @ pull.T
            areas += cross + cross.T
        return [areas, self.top_trace()]

    def top_trace(self) -> Floats:
        """The last of `traces`, without the work of the first if there are parents."""
        return self.traces()[0] if self.parent_root is None else self._parent_blocks().sum(axis=0)

    def _parent_blocks(self) -> Floats:
        precision = self._parent_precision
        # Woodbury's identity for (S⁻¹ + RR')⁻¹, which needs no inverse of S.
        return precision - precision @ self._parent_covariance @ precision

    def information(self, directions: Floats, of_parents: bool) -> Floats:
        """What the data say about an effect along each row z: z'Mz, as (rows, areas or parents)."""
        if of_parents:
            return np.einsum("pck,kc->kp", self._parent_blocks() @ directions.T, directions)
        along = [directions @ pull for pull in self._pulls]
        information = directions**2 @ self._reduced - sum(each**2 for each in along)
        if self.parent_root is not None:
            for row, direction in enumerate(directions):
                pulled = self._reduced * direction[:, None]
                for pull, each in zip(self._pulls, along, strict=True):
                    pulled -= pull * each[row]
                moved = self.nesting.multiply(self._parent_covariance, pulled)
                information[row] -= _dot(pulled, moved)
        return information

    def sampler(self, cells: Ints, independent: bool) -> "Sampler":
        """What draws from Normal(0, V) at these cells."""
        root, own = self.parent_root, None
        if self._has_own:
            kept = self._kept[cells]
            own = _single(kept), _single(np.sqrt(self._own_variance[cells] * kept))
        return Sampler(
            nesting=self.nesting,
            shape=(len(cells), self.weight.shape[1]),
            parent=None
            if root is None
            else (root[cells], np.linalg.cholesky(self._parent_inverse)),
            bases=[_single(basis[cells]) for basis in self._bases],
            couplings=[] if root is None else [_single(root.T @ pull) for pull in self._pulls],
            own=own,
            independent=independent,
        )


@dataclass(frozen=True)
class Sampler:
    """Draws the parents' effects, then each area's given its parent, then each cell's own.

    With `independent`, areas' and parents' effects keep their own variances but no longer offset
    each other. Single precision halves the time, and is far finer than the draws' own spread.
    """

    nesting: Nesting
    shape: tuple[int, int]
    parent: tuple[Floats, Floats] | None  # the root, and each parent's Cholesky factor
    bases: list[Floats]
    couplings: list[Floats]
    own: tuple[Floats, Floats] | None  # the share that is kept of the other effects, and the sd
    independent: bool

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        """Draws of shape (size, cells, areas)."""
        spread, loads = self.nesting.spread, normals(rng, (len(self.bases), size, self.shape[1]))
        if self.parent is None:
            effects = np.zeros((size, *self.shape), np.float32)
        else:
            root, factors = self.parent
            shocks = rng.standard_normal((2, *factors.shape[:2], size))
            parents, others = (factors @ shocks).transpose(0, 3, 2, 1)
            effects = spread(_single(root @ parents))
            for load, coupling in zip(loads, self.couplings, strict=True):
                load -= np.einsum("nta,ta->na", spread(_single(parents)), coupling)
        for load, basis in zip(loads, self.bases, strict=True):
            effects += basis * load[:, None]
        if self.own is not None:
            noise = normals(rng, effects.shape)
            noise *= self.own[1]
            effects *= self.own[0]
            effects += noise
        if self.independent and self.parent is not None:
            effects += spread(_single(root @ (others - parents)))
        return effects


def _dot(left: Floats, right: Floats) -> Floats:
    """The product of two grids, summed over each area's cells."""
    return np.einsum("ca,ca->a", left, right)


def _single(array: Floats) -> Floats:
    return np.ascontiguousarray(array, dtype=np.float32)
