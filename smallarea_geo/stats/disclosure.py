"""Complementary suppression: which further cells to hide, so that sums give no hidden one away.

A hidden cell is safe if another table, in which it differs by at least 1, has the same shown
cells and keeps every sum. The difference between the two tables is a *move*, which a linear
programme finds. Where no move lies within the hidden cells, the cells of the cheapest one are
hidden too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Bools, Floats, Ints

_WHOLE = 1 - 1e-6  # a move of one case, within the solver's tolerance
_TRACE = 1e-7
_ALREADY_HIDDEN = 1e-4  # not free, so that a move stays as short as it can


@dataclass(frozen=True)
class Cells:
    """Counts, with the sums that tie them and what a reader knows of each once it is hidden.

    A move `d` must have ``sums @ d == 0``, and leave each count from `low` to `high`. Only the
    `eligible` cells may be hidden for the sake of others.
    """

    counts: Floats
    sums: sparse.csr_array
    low: Floats
    high: Floats
    eligible: Bools

    @property
    def room(self) -> tuple[Floats, Floats]:
        """How far each count can go up, and down."""
        return np.maximum(self.high - self.counts, 0), np.maximum(self.counts - self.low, 0)


def sums_over(groupings: Sequence[Ints]) -> sparse.csr_array:
    """A row for each group of each grouping, with a 1 for its cells. A code of -1 is in none."""
    blocks = []
    for codes in groupings:
        cells = np.flatnonzero(codes >= 0)
        shape = (int(codes.max(initial=0)) + 1, len(codes))
        blocks.append(sparse.csr_array((np.ones(len(cells)), (codes[cells], cells)), shape=shape))
    return sparse.csr_array(sparse.vstack(blocks))


def pool(cells: Cells, hidden: Bools, minimum: float = 0) -> Bools:
    """Hide the smallest cells of each sum until none is hidden alone.

    The hidden cells of a sum must also hold `minimum` cases between them, and must not all be the
    largest small count, since their total would then tell each.
    """
    hidden, sums, changed = hidden.copy(), cells.sums, True
    while changed:
        changed = False
        for row in np.flatnonzero(abs(sums) @ hidden.astype(float)):
            members = sums.indices[sums.indptr[row] : sums.indptr[row + 1]]
            held = cells.counts[members[hidden[members]]]
            if len(held) > 1 and held.sum() >= minimum and (held != minimum - 1).any():
                continue
            others = np.sort(members[cells.eligible[members] & ~hidden[members]])
            if len(others):
                hidden[others[np.argmin(cells.counts[others])]] = changed = True
    return hidden


def complete(cells: Cells, primary: Bools, hidden: Bools) -> tuple[Bools, Bools]:
    """All the cells to hide, and the primary ones that what a reader knows still pins down."""
    hidden, safe = hidden.copy(), _movable(cells, primary, hidden)
    unbounded = replace(
        cells,
        low=np.zeros(len(hidden)),
        high=np.full(len(hidden), np.inf),
        eligible=np.ones(len(hidden), dtype=bool),
    )
    for cell in np.argsort(-cells.counts, kind="stable"):
        if primary[cell] and not safe[cell]:
            move = _cheapest_move(cells, hidden, cell)
            if move is not None:
                safe |= np.abs(move) >= _WHOLE
            else:  # at least keep the sums alone from giving it
                move = _cheapest_move(unbounded, hidden, cell)
            if move is not None:
                hidden |= np.abs(move) > _TRACE
    return hidden, primary & ~safe


def prune(cells: Cells, primary: Bools, hidden: Bools) -> Bools:
    """Show again, largest first, each further cell that later ones have made needless."""
    hidden, members = hidden.copy(), abs(cells.sums)
    for cell in np.argsort(-cells.counts, kind="stable"):
        if hidden[cell] and not primary[cell]:
            hidden[cell] = False
            alone = members[np.flatnonzero(members @ hidden.astype(float) == 1)]
            bared = (alone @ primary.astype(float)).any()  # which needs no programme to see
            hidden[cell] = bared or not _movable(cells, primary, hidden)[primary].all()
    return hidden


def _movable(cells: Cells, wanted: Bools, hidden: Bools) -> Bools:
    """Cells with a move among the hidden ones. Each programme pushes many at once, either way."""
    from scipy.optimize import linprog

    safe, free = _swappable(cells, hidden), np.flatnonzero(hidden)
    sums, (up, down) = cells.sums[:, free], cells.room
    bounds = np.column_stack([-np.minimum(down[free], 1), np.minimum(up[free], 1)])
    # Whatever the pushes, each move that is found is a true one.
    random, idle = np.random.default_rng(0), 0
    while idle < 3 and (todo := (wanted & ~safe)[free]).any():
        push = todo * random.normal(size=len(free))
        found = linprog(push, A_eq=sums, b_eq=np.zeros(sums.shape[0]), bounds=bounds)
        moved = np.abs(found.x) >= _WHOLE if found.success else np.zeros(len(free), dtype=bool)
        idle = 0 if (moved & todo).any() else idle + 1
        safe[free[moved]] = True
    return safe


def _swappable(cells: Cells, hidden: Bools) -> Bools:
    """Hidden parts of one sum only, which can pass a case to another such part, or take one."""
    lone = hidden & (abs(cells.sums).sum(axis=0) == 1) & (cells.sums.sum(axis=0) == 1)
    rises, falls = ((lone & (room >= 1)).astype(float) for room in cells.room)
    others_rise, others_fall = (cells.sums.T @ (cells.sums @ can) - can for can in (rises, falls))
    return rises * others_fall + falls * others_rise > 0


def _cheapest_move(cells: Cells, hidden: Bools, cell: int) -> Floats | None:
    """The move of this cell by 1 that needs the fewest more cells, and then the smallest ones."""
    from scipy.optimize import linprog

    free = np.flatnonzero(hidden | cells.eligible)
    size = np.log1p(cells.counts[free])
    cost = np.where(hidden[free], _ALREADY_HIDDEN, 1 + size / (1 + size.max()))
    sums = sparse.hstack([cells.sums[:, free], -cells.sums[:, free]])
    room = np.concatenate([each[free] for each in cells.room])
    rise = int(np.searchsorted(free, cell))
    best = None
    for step, other in ((rise, rise + len(free)), (rise + len(free), rise)):
        if room[step] < 1:
            continue
        bounds = np.column_stack([np.zeros(len(room)), room])
        bounds[step], bounds[other] = 1, 0
        found = linprog(np.tile(cost, 2), A_eq=sums, b_eq=np.zeros(sums.shape[0]), bounds=bounds)
        if found.success and (best is None or found.fun < best.fun):
            best = found
        if best is not None and best.fun < 1:  # it hides nothing more
            break
    if best is None:
        return None
    move = np.zeros(len(hidden))
    move[free] = best.x[: len(free)] - best.x[len(free) :]
    return move
