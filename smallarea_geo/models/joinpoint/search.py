"""The grid search: how much every placing of the joinpoints improves on a straight line."""

from functools import lru_cache
from itertools import combinations, count
from math import ceil, comb

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.models.joinpoint.series import Series, design

# NCI's defaults: the periods that must lie beyond the outer joinpoints, and between two.
_APART = 2
_MOST_PLACINGS = 20_000  # beyond this, only every second, third… period is tried


def periods_needed(joinpoints: int) -> int:
    """The shortest series with room for so many joinpoints, and for some scatter about them."""
    return max(joinpoints + _APART * (joinpoints + 1), 3)


@lru_cache(maxsize=32)
def placings(periods: int, joinpoints: int) -> Ints:
    """Each way to put the joinpoints on periods, as a row of positions.

    >>> placings(9, 2).tolist()
    [[2, 5], [2, 6], [3, 6]]
    """
    for step in count(1):
        grid, skipped = np.arange(_APART, periods - _APART, step), ceil((_APART + 1) / step) - 1
        free = len(grid) - skipped * (joinpoints - 1)
        if comb(free, joinpoints) <= _MOST_PLACINGS:
            break
    chosen = np.array(list(combinations(range(free), joinpoints)), dtype=int)
    return grid[chosen + skipped * np.arange(joinpoints)]


def _have_room(seen: Bools, places: Ints) -> Bools:
    """For each series and placing: is each joinpoint on a period with data, with enough around?"""
    so_far = seen.cumsum(axis=1)
    room, before = np.ones((len(seen), len(places)), dtype=bool), np.zeros((1, 1), dtype=int)
    for place in places.T:
        room &= seen[:, place] & (so_far[:, place] - before > _APART)
        before = so_far[:, place]
    return room & (so_far[:, -1:] - before >= _APART)


def squares_left(series: Series, white: Floats, weight: Floats, places: Ints) -> Floats:
    """The sum of squares of each whitened response under each placing; infinite with no room.

    The line is taken out of every hinge once. A placing then needs only its few rows of the
    hinges' cross-products, which are eliminated for all series and placings together. One
    series' weights may serve many responses.
    """
    used, index = np.unique(places, return_inverse=True)
    index = index.reshape(places.shape).T
    columns = series.whiten(design(series.axis, used), weight)
    line = np.linalg.qr(columns[..., :2])[0]
    bends, rest = (
        each - line @ (line.swapaxes(1, 2) @ each) for each in (columns[..., 2:], white[..., None])
    )
    products, scores = bends.swapaxes(1, 2) @ bends, (bends.swapaxes(1, 2) @ rest)[..., 0]
    rows = [[products[:, one, other] for other in index[: i + 1]] for i, one in enumerate(index)]
    sides, left = [scores[:, one] for one in index], (rest**2).sum(axis=1)
    least = 1e-14 * weight.sum(axis=1, keepdims=True)
    for i in range(len(index)):
        pivot = np.maximum(rows[i][i], least)
        left = left - sides[i] ** 2 / pivot
        for j in range(i + 1, len(index)):
            factor = rows[j][i] / pivot
            sides[j] = sides[j] - factor * sides[i]
            for m in range(i + 1, j + 1):
                rows[j][m] = rows[j][m] - factor * rows[m][i]
    left = np.maximum(left, 0)
    return left if series.seen.all() else np.where(_have_room(series.seen, places), left, np.inf)


def search(series: Series, curve: Floats, places: Ints) -> Floats:
    """`squares_left` of the series themselves, linearised about these curves."""
    response, weight = series.linearised(curve)
    return squares_left(series, series.whiten(response[..., None], weight)[..., 0], weight, places)
