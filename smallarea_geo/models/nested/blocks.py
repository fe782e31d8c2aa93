"""Block elimination: the posterior of nested effects, in time linear in the number of areas.

Everything lives on a *grid* of shape (cells, areas), with the areas sorted by parent. With W the
likelihood's weights and K the prior covariance of the summed effects, their posterior covariance
is V = (K⁻¹ + W)⁻¹ and the data's marginal precision is M = W − WVW. Neither is ever formed:
effects that touch one cell are eliminated first, then each area's other effects, then each
parent's. K enters only through its roots, so a variance of zero needs no special case.
"""

from functools import cached_property

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.nested.nesting import Nesting, dot
from smallarea_geo.models.nested.sampler import Sampler, single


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
        lone = (area_root != 0).sum(axis=0) <= 1
        self._own_variance = (area_root[:, lone] ** 2).sum(axis=1, keepdims=True)
        self._has_own = bool(self._own_variance.any())
        # The share of a shift in a cell's other effects that its own effect does not undo.
        self._kept = 1 / (1 + weight * self._own_variance) if self._has_own else np.ones((1, 1))
        self._reduced = weight * self._kept if self._has_own else weight
        self._eliminate_areas(area_root[:, ~lone])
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
        loads = [dot(basis, passed) for basis in self._bases]
        if self.parent_root is None:
            effects = np.zeros_like(grid)
        else:
            totals = self.nesting.total(passed)
            for pull, load in zip(self._pulls, loads, strict=True):
                totals -= self.nesting.weighted_total(pull, load)
            effects = self.nesting.spread(np.einsum("pcd,dp->cp", self._parent_covariance, totals))
            loads = [load - dot(p, effects) for p, load in zip(self._pulls, loads, strict=True)]
        del passed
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

    def passed_down(self, design: Floats) -> Floats:
        """What each parent's effect leaves of a shift of the whole map along each column of Z, as
        (parents, cells, columns). Z − VWZ is what `surviving` then leaves of that."""
        if self.parent_root is None:
            return np.tile(design, (len(self.nesting.runs), 1, 1))
        return design - self._parent_covariance @ (self._parent_precision @ design)

    def parent_loadings(self) -> Floats:
        """A root of each parent's posterior covariance Q, as (parents, cells, shocks)."""
        if self.parent_root is None:
            return np.zeros((len(self.nesting.runs), len(self.weight), 0))
        return self.parent_root @ np.linalg.cholesky(self._parent_inverse)

    def exposure(self, grid: Floats) -> tuple[Floats, Floats]:
        """Of each area's sum of its cells with these weights: how it follows a shift in each cell
        of the parent, as a grid, and its variance given the parent."""
        passed = grid * self._kept
        loads = [dot(basis, passed) for basis in self._bases]
        variance = self._own_variance[:, 0] @ (passed * grid) + sum(load**2 for load in loads)
        for pull, load in zip(self._pulls, loads, strict=True):
            passed -= pull * load
        return passed, variance

    def given_parent(self, grid: Floats, parent: Floats) -> Floats:
        """`solve`, if each area's parent had the effect in its column of `parent`."""
        passed = grid * self._kept
        effects = parent + self._own_variance * grid
        for basis, pull in zip(self._bases, self._pulls, strict=True):
            effects += basis * (dot(basis, passed) - dot(pull, parent))
        effects *= self._kept
        return effects

    def _couple(self, covariance: Floats) -> list[tuple[Floats, Floats]]:
        """With Q each parent's covariance: Q·pull, and ½ Σ basis·(pull' Q pull)."""
        couplings = []
        for pull in self._pulls:
            moved = self.nesting.multiply(covariance, pull)
            pairs = zip(self._bases, self._pulls, strict=True)
            couplings.append((moved, sum(b * (dot(p, moved) / 2) for b, p in pairs)))
        return couplings  # type: ignore[return-value]

    @cached_property
    def _couplings(self) -> list[tuple[Floats, Floats]]:
        return self._couple(self._parent_covariance)

    def variances(self, of_parents: Floats | None = None) -> Floats:
        """The diagonal of V; or what it would be, were these the parents' covariances Q."""
        if self.parent_root is None and of_parents is None:
            shared = np.zeros_like(self.weight)
        else:
            # A share T = I − Σ basis·pull' of a parent's effect survives in an area. This is the
            # diagonal of TQT': Q's own, then the cross terms (`moved`) and the square (`back`).
            covariance = self._parent_covariance if of_parents is None else of_parents
            couplings = self._couplings if of_parents is None else self._couple(of_parents)
            shared = self.nesting.spread(np.einsum("pcc->cp", covariance))
            for basis, (moved, back) in zip(self._bases, couplings, strict=True):
                shared += 2 * basis * (back - moved)
        for basis in self._bases:
            shared += basis**2
        return self._kept * (self._kept * shared + self._own_variance) if self._has_own else shared

    def apart(self) -> Floats:
        """The part of each cell's variance that it shares with no other."""
        return self._own_variance * self._kept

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
        cells = np.flatnonzero(directions.any(axis=0))  # most terms touch one cell
        directions, reduced = directions[:, cells], self._reduced[cells]
        along = [directions @ pull[cells] for pull in self._pulls]
        information = directions**2 @ reduced - sum(each**2 for each in along)
        if self.parent_root is not None:
            # Less z'AQAz, expanded as in `traces`.
            for each, (moved, back) in zip(along, self._couplings, strict=True):
                information += 2 * each * (directions @ (reduced * (moved[cells] - back[cells])))
            covariance = self._parent_covariance[:, cells[:, None], cells]
            for row, direction in zip(information, directions, strict=True):
                pulled = reduced * direction[:, None]
                row -= dot(pulled, self.nesting.multiply(covariance, pulled))
        return information

    def sampler(self, cells: Ints, independent: bool) -> Sampler:
        """What draws from Normal(0, V) at these cells."""
        root, own = self.parent_root, None
        if self._has_own:
            own = single(self._kept[cells]), single(np.sqrt(self.apart()[cells]))
        return Sampler(
            nesting=self.nesting,
            shape=(len(cells), self.weight.shape[1]),
            parent=None
            if root is None
            else (root[cells], np.linalg.cholesky(self._parent_inverse)),
            bases=[single(basis[cells]) for basis in self._bases],
            couplings=[] if root is None else [single(root.T @ pull) for pull in self._pulls],
            own=own,
            independent=independent,
        )
