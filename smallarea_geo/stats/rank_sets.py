"""Confidence sets for ranks, from tests of the differences between all pairs of areas.

An area's rank is at least 1 plus the number of areas that are clearly below it, and at most the
number of areas less those clearly above. The sets hold whenever no pair is put in the wrong order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.stats.intervals import divide

MOST_STEPPED = 300  # areas: a simulation costs their square, and gains less as they multiply
_BLOCK = 200_000  # numbers at a time, which stay in the processor's cache
_FEWEST_IN_TAIL = 20  # simulated maps beyond a critical value


class Normals(NamedTuple):
    """A normal distribution for each area."""

    mean: Floats
    sd: Floats


def cube_root_normals(mean: Floats, variance: Floats) -> Normals:
    """The cube roots of gamma variables, which are close to normal (Wilson and Hilferty).

    Far in either tail the normal is the heavier, so a test that uses it errs on the safe side.
    """
    root, ninth = np.cbrt(mean), divide(variance, 9 * mean**2)
    return Normals(root * (1 - ninth), root * np.sqrt(ninth))


def rate_normals(rate: Floats, variance: Floats, heaviest: Floats) -> tuple[Normals, Normals]:
    """Fay and Feuer's two gammas of each rate: the upper has one more case, of the `heaviest`.

    A standard error alone would make an area with no cases certain to be the lowest.
    """
    upper = cube_root_normals(rate + heaviest, variance + heaviest**2)
    return cube_root_normals(rate, variance), upper


def rank_limits(
    lower: Normals, upper: Normals, level: float, simultaneous: bool, seed: int
) -> tuple[Ints, Ints]:
    """Each area's least and greatest rank, where the lowest value has rank 1.

    One area is above another if its `lower` distribution is clearly above the other's `upper`.
    """
    areas = len(lower.mean)
    bound = critical_bound(areas, level, simultaneous)
    draws = int(np.clip(1e7 // areas**2, 2000, 4000))
    if areas > MOST_STEPPED or draws * (1 - level) < _FEWEST_IN_TAIL:
        below, above = _count_clear(lower, upper, bound)
    else:
        scores = (lower.mean[:, None] - upper.mean) / np.hypot(lower.sd[:, None], upper.sd)
        noise = np.random.default_rng(seed).standard_normal((draws, areas), np.float32)
        below, above = _step_down(scores, upper.sd, noise, level, simultaneous, bound)
    return 1 + below, areas - above


@lru_cache
def critical_bound(areas: int, level: float, simultaneous: bool) -> float:
    """A critical value that holds whatever the standard errors are.

    For all pairs it is Tukey and Kramer's, from the range of normals. For one area's it is Šidák's.

    >>> round(critical_bound(2, 0.95, True), 2), round(critical_bound(10, 0.95, True) * 2**0.5, 2)
    (1.96, 4.47)
    """
    if areas < 3 or not simultaneous:
        return float(special.ndtri((1 + level ** (1 / max(areas - 1, 1))) / 2))
    from scipy.stats import studentized_range

    return float(studentized_range.ppf(level, areas, np.inf) / np.sqrt(2))


def _count_clear(lower: Normals, upper: Normals, critical: float) -> tuple[Ints, Ints]:
    """How many areas are clearly below each, and how many above, a block of pairs at a time."""
    areas = len(lower.mean)
    reach = lower.mean - critical * lower.sd  # no area with a higher mean can be clearly below
    rows, columns = np.argsort(reach), np.argsort(upper.mean)
    means, margins = upper.mean[columns], (critical * upper.sd[columns]) ** 2
    below, above = np.zeros((2, areas), dtype=np.int64)
    for block in np.array_split(rows, min(areas, 1 + areas**2 // _BLOCK)):
        end = np.searchsorted(means, reach[block[-1]])
        gap = np.maximum(lower.mean[block, None] - means[:end], 0)
        clear = gap * gap - margins[:end] > (critical * lower.sd[block, None]) ** 2
        below[block] = clear.sum(axis=1)
        above[:end] += clear.sum(axis=0)
    return below, above[np.argsort(columns)]


def _step_down(
    scores: Floats, sd: Floats, noise: Floats, level: float, simultaneous: bool, bound: float
) -> tuple[Ints, Ints]:
    """Settle the clearest pairs, then test the rest against the largest chance gap among them.

    Row i of ``clear[0]`` marks the areas found to be below area i, and of ``clear[1]`` above it.
    """
    sd = sd / sd.max()
    errors, scale = noise * sd.astype(np.float32), 1 / np.hypot(sd[:, None], sd)
    np.fill_diagonal(scale, 0)
    # One standard error of the simulation is added, so that an unlucky seed costs no coverage.
    share = min(level + np.sqrt(level * (1 - level) / len(noise)), 1)
    sided = np.array([scores, scores.T])
    clear: Bools = sided > bound
    while True:
        open_pairs = (scale * ~clear).astype(np.float32)
        # Among all areas, each pair's other direction is in the other area's row.
        largest = _largest_scores(errors, open_pairs[: 1 if simultaneous else 2])
        largest = largest.max(axis=1, keepdims=True) if simultaneous else largest
        critical = np.quantile(largest, share, axis=0, method="higher")
        found = clear | (sided > critical[:, None])
        if (found == clear).all():
            return clear[0].sum(axis=1), clear[1].sum(axis=1)
        clear = found


def _largest_scores(errors: Floats, scales: Floats) -> Floats:
    """For each simulated map and area, its largest scaled gap to another, upward then downward."""
    largest = np.zeros_like(errors)
    step = max(1, _BLOCK // scales[0].size)
    for start in range(0, len(errors), step):
        maps, out = errors[start : start + step], largest[start : start + step]
        gaps = maps[:, None, :] - maps[:, :, None]  # the other area comes first: quicker to reduce
        for sign, scale in zip((1, -1), scales, strict=False):
            np.maximum(out, (gaps * np.ascontiguousarray(sign * scale.T)).max(axis=1), out=out)
    return largest
