"""The number of joinpoints by a sequence of permutation tests (Kim and others 2000)."""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.joinpoint.search import placings, squares_left
from smallarea_geo.models.joinpoint.series import Series

_ALPHA, _PERMUTATIONS, _CELLS = 0.05, 999, 400_000


def choose_by_permutation(series: Series, curves: Sequence[Floats], seed: int) -> int:
    """The number of joinpoints of one series, given its best curve with 0, 1, 2… of them."""
    most = len(curves) - 1
    fewer, more = 0, most
    while fewer < more:
        if permutation_p(series, curves[fewer], fewer, more, seed) <= _ALPHA / (most - fewer):
            fewer += 1
        else:
            more -= 1
    return fewer


def permutation_p(series: Series, curve: Floats, fewer: int, more: int, seed: int) -> float:
    """How often `more` joinpoints gain as much once the residuals of `fewer` are shuffled."""
    weight, seen = series.linearised(curve)[1], np.flatnonzero(series.seen[0])
    residuals = np.repeat(series.residuals(curve), _PERMUTATIONS + 1, axis=0)
    residuals[1:, seen] = np.random.default_rng(seed).permuted(residuals[1:, seen], axis=1)
    white = series.whiten(curve[..., None], weight)[..., 0] + residuals

    def best(joinpoints: int) -> Floats:
        places = placings(len(series.time), joinpoints)
        parts = np.array_split(white, 1 + len(white) * len(places) // _CELLS)
        return np.concatenate([squares_left(series, p, weight, places).min(axis=1) for p in parts])

    tiny = 1e-12 * weight.sum()  # so that a perfect fit is no evidence for more
    gain = (best(fewer) + tiny) / (best(more) + tiny)
    return float(np.mean(gain >= gain[0] - 1e-3))
