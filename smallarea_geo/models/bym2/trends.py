"""The nested model with spatial terms, for given variances.

Some of an area's terms, such as its level and its slope, each gain a field in which neighbours are
alike. Given the fields and the parents' effects, the areas are independent. So each area's own
effects are eliminated as in `nested.blocks`, and the rest by one sparse factorisation. A
`FieldFactor` answers what a `Factor` does, so the nested engine finds the mode and draws from it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.bym2.laplace import summing
from smallarea_geo.models.bym2.prior import Field
from smallarea_geo.models.bym2.sparse import Pattern
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.observations import ObservationIndex
from smallarea_geo.models.problem import Problem
from smallarea_geo.stats.normals import normals


class FieldIndex(ObservationIndex):
    """A grid with so many `fields` on these neighbours. The fields' root is the last of the roots.

    The *shared* unknowns are each field's areas, then each parent's standard normal effects.

    Attributes
    ----------
    slots
        The shared unknowns that bear on each area, as (areas, fields + a parent's effects).
    gather
        The matrix that adds up a value for each entry of `slots`, by unknown.
    root, precision, log_determinant
        Of the shared unknowns' prior, as in `Field`.
    """

    def __init__(self, problem: Problem, neighbours: sparse.csr_array, fields: int) -> None:
        super().__init__(problem)
        order, areas = np.argsort(self.column), problem.areas
        field, parents = Field(neighbours[order][:, order]), len(self.nesting.sizes)
        effects = problem.parent_effects
        width = 0 if effects is None else min(effects.design.shape)
        parent = np.arange(parents).repeat(self.nesting.sizes)[:, None]
        own = np.arange(areas)[:, None] + areas * np.arange(fields)
        self.slots = np.hstack([own, areas * fields + width * parent + np.arange(width)])
        size = areas * fields + parents * width
        self.gather = summing(self.slots.ravel(), size, np.ones(self.slots.size))

        root, free = field.root[:, :areas], [sparse.eye_array(parents * width)] * bool(width)
        self.root = sparse.block_diag([root[np.diff(root.indptr) > 0]] * fields + free, "csr")
        self.precision = sparse.block_diag([field.coupled_precision] * fields + free, "coo")
        self.log_determinant = fields * field.log_determinant
        sets = field.group.max() + 1
        groups = [np.where(field.group < 0, -1, field.group + k * sets) for k in range(fields)]
        rows, columns = self.pairs()
        links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
        links = sparse.csr_array((links + abs(self.precision)) > 0, dtype=float)
        self.pattern = Pattern(links, np.concatenate([*groups, np.full(parents * width, -1)]))

    def pairs(self) -> tuple[Ints, Ints]:
        """The rows and columns of each area's square block of the shared unknowns."""
        width = self.slots.shape[1]
        return self.slots.repeat(width, axis=1).ravel(), np.tile(self.slots, width).ravel()

    def factorise(self, weight: Floats, roots: Sequence[Floats]) -> "FieldFactor":  # type: ignore[override]
        """The posterior for the roots of the areas, of any parents, and of the fields."""
        own, *parents, fields = roots
        # A square root of the same covariance, with no more columns than cells.
        shared = np.hstack([fields, *(np.linalg.qr(root.T).R.T for root in parents)])
        return FieldFactor(self, Factor(self.to_grid(weight), own, None, self.nesting), shared)


class FieldFactor:
    """The factorised posterior. `local` is that of the areas' own effects, given the shared ones.

    With the shared unknowns' design Z and `local`'s covariance L, a share G = Z − LWZ of them
    survives in an area. Their precision is their prior's plus Z'WG, and with its inverse S the
    whole effects have the covariance V = L + GSG'.
    """

    def __init__(self, index: FieldIndex, local: Factor, design: Floats) -> None:
        self.weight, self._index, self._local = local.weight, index, local
        # As (areas, cells, slots).
        self._survives = local.surviving(design)
        self._precisions = design.T @ self._pulls()
        prior, (rows, columns) = index.precision, index.pairs()
        self._shared = index.pattern.factorise(
            np.append(prior.row, rows),
            np.append(prior.col, columns),
            np.append(prior.data, self._precisions),
        )

    def _pulls(self) -> Floats:
        """WG."""
        return self.weight.T[:, :, None] * self._survives

    def log_determinant(self) -> float:
        """ln |I + KW|."""
        shared = self._shared.log_determinant() - self._index.log_determinant
        return self._local.log_determinant() + shared

    def solve(self, grid: Floats) -> Floats:
        """V times a grid."""
        passed = self._index.gather @ (grid.T[:, None] @ self._survives).ravel()
        shared = self._shared.solve(passed)[self._index.slots]
        return self._local.solve(grid) + (self._survives @ shared[:, :, None])[:, :, 0].T

    @cached_property
    def _covariances(self) -> Floats:
        """Each area's block of S."""
        slots, covariances = self._index.slots, np.empty(self._precisions.shape)
        first, second = np.triu_indices(slots.shape[1])
        found = self._shared.covariances(slots[:, first].ravel(), slots[:, second].ravel())
        covariances[:, first, second] = covariances[:, second, first] = found.reshape(
            len(slots), -1
        )
        return covariances

    def _squares(self, rows: Floats) -> Floats:
        """r'Sr for rows of shape (areas, rows, slots), as (rows, areas)."""
        return np.einsum("ars,ars->ra", rows @ self._covariances, rows)

    def variances(self) -> Floats:
        """The diagonal of V."""
        return self._local.variances() + self._squares(self._survives)

    def top_trace(self) -> Floats:
        """All of M's blocks summed, as a (cells, cells) matrix."""
        cross = self._index.gather @ self._pulls().transpose(0, 2, 1).reshape(-1, len(self.weight))
        return self._local.top_trace() - cross.T @ self._shared.solve(cross)

    def information(self, directions: Floats, of_parents: bool) -> Floats:
        """What the data say about an area's effect along each row z: z'Mz, as (rows, areas)."""
        assert not of_parents
        absorbed = self._squares(directions @ self._pulls())
        return self._local.information(directions, False) - absorbed

    def sampler(
        self, cells: Ints, independent: bool
    ) -> Callable[[int, np.random.Generator], Floats]:
        """What draws from Normal(0, V) at these cells, as (draws, cells, areas)."""
        assert not independent
        index, shared, local = self._index, self._shared, self._local.sampler(cells, False)
        survives = self._survives[:, cells].astype(np.float32)
        values, vectors = np.linalg.eigh(self._precisions)
        roots = (vectors * np.sqrt(values.clip(0))[:, None]).astype(np.float32)

        def sample(size: int, rng: np.random.Generator) -> Floats:
            # Noise whose covariance is the precision matrix becomes a draw when it is solved for.
            data = (roots @ normals(rng, (*index.slots.shape, size))).reshape(-1, size)
            noise = index.root.T @ normals(rng, (index.root.shape[0], size)) + index.gather @ data
            effects = local(size, rng)
            effects += (survives @ shared.solve(noise).astype(np.float32)[index.slots]).T
            return effects

        return sample
