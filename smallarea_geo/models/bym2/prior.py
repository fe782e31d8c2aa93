"""The BYM2 prior (Riebler et al. 2016): its effects, and its variance parameters.

An area's effect is sd × (√share × u + √(1 − share) × v), plus its parent's. v is standard normal,
and u is an intrinsic conditional autoregression whose variances have a geometric mean of 1.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import log_ndtr

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.bym2.sparse import Pattern

# Each sd has an exponential prior with P(sd > 1) = 0.01, and the share a uniform one.
_SD_RATE = -np.log(0.01)
# Keeps the elimination going through a component with no data, until its constraint is reached.
_JITTER = 1e-9

SPATIAL, UNSTRUCTURED, PARENT = range(3)


class Field:
    """All the standardised effects as one vector: each area's u, each parent's, each area's v.

    Following Freni-Sterrantino, Ventrucci and Rue (2018), u is scaled, and sums to zero, in each
    connected component, and is standard normal on an island.

    Attributes
    ----------
    slots
        For each term (spatial, unstructured, then any parent), each area's place in the vector.
    coupled
        The length of the vector without v, which is eliminated by hand.
    group
        The set that sums to zero, or -1, of each of those.
    root, precision
        The prior's precision matrix, and a sparse R such that it is RᵀR.
    """

    def __init__(self, neighbours: sparse.csr_array, parent: Ints | None = None) -> None:
        areas = neighbours.shape[0]
        parents = 0 if parent is None else int(parent.max()) + 1
        self.coupled = areas + parents
        slots = [np.arange(areas), self.coupled + np.arange(areas)]
        self.slots = np.array(slots if parent is None else [*slots, areas + parent])
        self.term = np.repeat([SPATIAL, PARENT, UNSTRUCTURED], [areas, parents, areas])
        self.loadings = _indicators(self.slots.T, len(self.term))

        self.group = group = np.append(_number_components(neighbours), np.full(parents, -1))
        edges = np.column_stack(sparse.triu(neighbours, 1).nonzero())
        ties = np.empty((0, 2), int) if parent is None else self.slots[[SPATIAL, PARENT]].T
        pairs = _indicators(np.vstack([edges, ties]), self.coupled)
        self.pattern = Pattern(sparse.csr_array(pairs.T @ pairs), group)

        # The autoregression's log density is −½ Σ (uᵢ − uⱼ)² over the edges: one row of R for each.
        differences = _indicators(edges, len(self.term))
        differences.data[1::2] = -1.0
        free = np.flatnonzero(np.append(group, np.full(areas, -1)) < 0)
        root = sparse.vstack([differences, _indicators(free[:, None], len(self.term))], "csr")
        jitter = _JITTER * sparse.eye_array(len(self.term))
        scale = sparse.diags_array(self._calibrate(root.T @ root + jitter, group))
        self.root = sparse.csr_array(root @ scale)
        self.precision = sparse.csr_array(self.root.T @ self.root + jitter @ scale @ scale)
        self.coupled_precision = self.precision[: self.coupled, : self.coupled].tocoo()

    def _calibrate(self, unscaled: sparse.csr_array, group: Ints) -> Floats:
        """The root of each unknown's scaling factor. Also sets the prior's log-determinant."""
        entries = sparse.csr_array(unscaled)[: self.coupled, : self.coupled].tocoo()
        factor = self.pattern.factorise(entries.row, entries.col, entries.data)
        bound = np.flatnonzero(group >= 0)
        sizes = np.bincount(group[bound])
        log_scale = np.bincount(group[bound], np.log(factor.covariances(bound, bound))) / sizes
        # A set of n that sums to zero has n − 1 dimensions, so its scale counts n − 1 times.
        self.log_determinant = factor.log_determinant() + float((sizes - 1) @ log_scale)
        scale = np.ones(len(self.term))
        scale[bound] = np.exp(log_scale[group[bound]] / 2)
        return scale


def _number_components(neighbours: sparse.csr_array) -> Ints:
    """Each area's connected component, from 0; -1 for an island."""
    component = connected_components(neighbours, directed=False)[1]
    joined = np.bincount(component) > 1
    return np.where(joined, np.cumsum(joined) - 1, -1)[component]


def _indicators(columns: Ints, width: int) -> sparse.csr_array:
    """A matrix with a one in each of these columns of each row."""
    rows, each = columns.shape
    parts = np.ones(columns.size), columns.ravel(), np.arange(rows + 1) * each
    return sparse.csr_array(parts, shape=(rows, width))


def term_scales(point: Floats) -> tuple[Floats, Floats]:
    """The sd of each term, and the derivatives of their logs, at a point of the search.

    A point holds the normal scores, under their priors, of the sd, the share and any further sd.
    So the prior is standard normal, and the posterior has no tail heavier than that.
    """
    # At a score z, an sd is −ln(1 − Φ(z)) / rate and the share is Φ(z). `rising` and `falling`
    # are the slopes of ln Φ and of −ln(1 − Φ).
    below, above = log_ndtr(point), log_ndtr(-point)
    density = -(point**2) / 2 - np.log(2 * np.pi) / 2
    rising, falling = np.exp(density - below), np.exp(density - above)
    scales, slopes = -above / _SD_RATE, np.diag(falling / -above)
    # The spatial sd is sd · √share, and the unstructured one sd · √(1 − share).
    scales[:2] = scales[0] * np.exp(np.array([below[1], above[1]]) / 2)
    slopes[:2, 0], slopes[:2, 1] = slopes[0, 0], [rising[1] / 2, -falling[1] / 2]
    return scales, slopes
