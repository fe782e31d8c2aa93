"""Drawing nested effects from their factorised posterior."""

from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.nesting import Nesting
from smallarea_geo.stats.normals import normals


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
            effects = spread(single(root @ parents))
            for load, coupling in zip(loads, self.couplings, strict=True):
                load -= np.einsum("nta,ta->na", spread(single(parents)), coupling)
        for load, basis in zip(loads, self.bases, strict=True):
            effects += basis * load[:, None]
        if self.own is not None:
            noise = normals(rng, effects.shape)
            noise *= self.own[1]
            effects *= self.own[0]
            effects += noise
        if self.independent and self.parent is not None:
            effects += spread(single(root @ (others - parents)))
        return effects


def single(array: Floats) -> Floats:
    """The array in single precision."""
    return np.ascontiguousarray(array, dtype=np.float32)
