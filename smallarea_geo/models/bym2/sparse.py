"""Sparse symmetric systems under sum-to-zero constraints: solves, determinants and variances.

Each constraint is a Lagrange multiplier, eliminated right after its set. The matrix is then
L D Lᵀ with no pivoting, and the unknowns' part of its inverse is the constrained covariance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri
from scipy.sparse.linalg import splu

from smallarea_geo._arrays import Floats, Ints

# Columns that are inverted together. Wider blocks waste arithmetic, and narrower ones calls.
_BLOCK_WIDTH = 64


def _eliminate(matrix: sparse.csc_array, ordering: str = "NATURAL") -> Any:
    # A map's factor has few wide supernodes: narrow panels take half the time of the defaults.
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, ordering, diag_pivot_thresh=0, relax=1, panel_size=4, options=options)


@dataclass(frozen=True)
class _Block:
    """Connected columns of the elimination tree, whose part of the inverse is found at once."""

    front: Ints  # the block's own columns, then the later rows in which they are not zero
    width: int
    parent: int  # the block whose front holds all those later rows; -1 if there are none
    in_parent: Ints
    last_child: bool  # after this block, its parent's front is no longer needed


class Pattern:
    """What can be worked out once for all matrices with the same places of non-zeros.

    `links` is symmetric, and non-zero wherever two unknowns may be coupled. `groups` numbers
    the sets of unknowns that must each sum to zero, from 0, with -1 for a free unknown.
    """

    def __init__(self, links: sparse.csr_array, groups: Ints) -> None:
        self.size, self.constraints = len(groups), int(groups.max()) + 1
        # Nothing cancels or fades away in a Laplacian's factor, so it shows the whole pattern.
        laplacian = sparse.csc_array(sparse.diags_array(links.sum(axis=1) + 1e-9) - links)
        turn = np.append(_eliminate(laplacian, "MMD_AT_PLUS_A").perm_c, np.zeros(self.constraints))
        bound = np.flatnonzero(groups >= 0)
        # Left to the very end, the multipliers of many small sets would fill a dense block.
        np.maximum.at(turn, self.size + groups[bound], turn[bound] + 0.5)
        position = np.argsort(np.argsort(turn))
        self.position = position[: self.size]
        self._members = position[np.array([bound, self.size + groups[bound]])]
        entries = laplacian.tocoo()
        lower = _eliminate(self._assemble(entries.row, entries.col, entries.data)).L
        self._blocks = _split_into_blocks(sparse.csc_array(lower))
        self._block_of = np.empty(self.size + self.constraints, dtype=np.int64)
        for number, block in enumerate(self._blocks):
            self._block_of[block.front[: block.width]] = number

    def _assemble(self, rows: Ints, columns: Ints, values: Floats) -> sparse.csc_array:
        places = [self.position[np.array([rows, columns])], self._members, self._members[::-1]]
        data = np.concatenate([values, np.ones(2 * self._members.shape[1])])
        total = self.size + self.constraints
        return sparse.csc_array((data, tuple(np.hstack(places).astype(np.int32))), (total, total))

    def factorise(self, rows: Ints, columns: Ints, values: Floats) -> "Factor":
        """Factorise the positive definite matrix with these entries. Repeated ones are summed."""
        return Factor(self, _eliminate(self._assemble(rows, columns, values)))


@dataclass(frozen=True)
class Factor:
    """One factorised precision matrix."""

    pattern: Pattern
    _lu: Any

    def solve(self, right: Floats) -> Floats:
        """The constrained covariance matrix times a vector, or times a thin matrix."""
        padded = np.zeros((self._lu.shape[0], *right.shape[1:]), order="F")
        padded[self.pattern.position] = right
        return self._lu.solve(padded)[self.pattern.position]

    def log_determinant(self) -> float:
        """Of the matrix within the constraints, plus the logs of the constrained sets' sizes."""
        return float(np.log(np.abs(self._lu.U.diagonal())).sum())

    def covariances(self, rows: Ints, columns: Ints) -> Floats:
        """Entries of the constrained covariance, on the diagonal or at linked pairs.

        This is the recursion of Takahashi, Fagan and Chen (1973), by blocks. It costs about as
        much as the factorisation, and holds only a few small dense matrices at a time.
        """
        pattern = self.pattern
        blocks = pattern._blocks
        early, late = np.sort(pattern.position[np.array([rows, columns])], axis=0)
        wanted = np.argsort(pattern._block_of[early], kind="stable")
        cuts = np.searchsorted(pattern._block_of[early[wanted]], np.arange(len(blocks) + 1))
        by_block = np.argsort(pattern._block_of, kind="stable")
        lower, pivots = self._lu.L[:, by_block], self._lu.U.diagonal()[by_block]
        local = np.empty(len(pivots), dtype=np.int64)
        found, start = np.empty(len(rows)), 0
        fronts: dict[int, Floats] = {-1: np.empty((0, 0))}
        for number, block in enumerate(blocks):
            own = slice(start, start := start + block.width)
            local[block.front] = np.arange(len(block.front))
            later = fronts[block.parent].take(block.in_parent, 0).take(block.in_parent, 1)
            front = _extend_inverse(later, _dense_columns(lower, own, local, block), pivots[own])
            here = wanted[cuts[number] : cuts[number + 1]]
            found[here] = front[local[early[here]], local[late[here]]]
            if block.last_child:
                del fronts[block.parent]
            if number + 1 < len(blocks) and blocks[number + 1].parent == number:
                fronts[number] = front
        return found


def _dense_columns(lower: sparse.csc_array, own: slice, local: Ints, block: _Block) -> Floats:
    starts = lower.indptr[own.start : own.stop + 1]
    entries = slice(starts[0], starts[-1])
    dense = np.zeros((len(block.front), block.width))
    columns = np.repeat(np.arange(block.width), starts[1:] - starts[:-1])
    dense[local[lower.indices[entries]], columns] = lower.data[entries]
    return dense


def _extend_inverse(later: Floats, lower: Floats, pivots: Floats) -> Floats:
    """The inverse over a block's whole front, from the inverse over its later rows."""
    width = len(pivots)
    # With the factor's columns [A; B], pivots D, S = BA⁻¹ (`slopes`) and Z = `later`, the inverse
    # is −ZS between the later rows and the block, and A⁻ᵀD⁻¹A⁻¹ + SᵀZS within the block.
    unwound = dtrtri(lower[:width], lower=1, unitdiag=1)[0]
    slopes = lower[width:] @ unwound
    between = -(later @ slopes)
    front = np.empty((len(lower), len(lower)))
    front[:width, :width] = (unwound.T / pivots) @ unwound - slopes.T @ between
    front[width:, :width], front[:width, width:], front[width:, width:] = between, between.T, later
    return front


def _split_into_blocks(lower: sparse.csc_array) -> list[_Block]:
    """Cut the factor's elimination tree into blocks, and list them depth first from the roots."""
    lower.sort_indices()
    members, children, roots = _merge_columns(lower)
    blocks: list[_Block] = []
    waiting = [(top, -1, False) for top in roots]
    while waiting:
        top, parent, last_child = waiting.pop()
        later = lower.indices[lower.indptr[top] + 1 : lower.indptr[top + 1]]
        in_parent = np.searchsorted(blocks[parent].front, later) if parent >= 0 else later
        front = np.concatenate([np.sort(members[top]), later])
        waiting += [(child, len(blocks), not place) for place, child in enumerate(children[top])]
        blocks.append(_Block(front, len(members[top]), parent, in_parent, last_child))
    return blocks


def _merge_columns(lower: sparse.csc_array) -> tuple[list[list[int]], list[list[int]], list[int]]:
    """By each block's last column: its columns and the blocks below it; and the tree's roots."""
    size = lower.shape[0]
    members: list[list[int]] = [[column] for column in range(size)]
    children: list[list[int]] = [[] for _ in range(size)]
    roots = []
    starts = lower.indptr.tolist()
    for column in range(size):
        below, children[column] = children[column], []
        for child in sorted(below, key=lambda child: len(members[child])):
            if len(members[column]) + len(members[child]) <= _BLOCK_WIDTH:
                members[column] += members[child]
                children[column] += children[child]
            else:
                children[column].append(child)
        if starts[column + 1] - starts[column] > 1:
            children[lower.indices[starts[column] + 1]].append(column)
        else:
            roots.append(column)
    return members, children, roots
