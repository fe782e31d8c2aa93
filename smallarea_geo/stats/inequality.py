"""Groups of equal population, and the slope and relative indices of inequality across them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import GradientScale

_PAIRS = 100_000  # of mirrored draws, which fix a 95% limit to about 0.004 standard errors


class Link(NamedTuple):
    """The scale on which a gradient is straight: to it, back from it, and the former's slope."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


LINKS: dict[str, Link] = {
    "linear": Link(np.asarray, np.asarray, np.ones_like),
    "log": Link(np.log, np.exp, np.reciprocal),
    "logit": Link(special.logit, special.expit, lambda share: 1 / (share * (1 - share))),
}


class Gradient(NamedTuple):
    """The line's value at its start, and each index with its lower and upper limits.

    The relative index is NaN unless both ends of the line are above zero, and so is a limit
    that has no bound.
    """

    start: float
    slope: Floats
    relative: Floats


def equal_groups(order: Floats, people: Floats, groups: int | None) -> Ints:
    """Each area's group, from 0, by where the middle of its people falls among all people.

    Areas with one value of `order` stay together. If there are no more values than `groups`,
    each is a group. No number is skipped, so a very large area leaves fewer groups.

    >>> equal_groups(np.array([5, 1, 2, 3, 3]), np.array([4, 1, 1, 1, 1]), 2).tolist()
    [1, 0, 0, 0, 0]
    """
    values, tie = np.unique(order, return_inverse=True)
    if groups is None or len(values) <= groups:
        return tie
    # The 1e-9 keeps a middle that lies on a cut from moving with the order of the sums.
    cut = np.minimum(midpoints(sum_by(tie, people)) * groups + 1e-9, groups - 1).astype(int)
    return np.unique(cut, return_inverse=True)[1][tie]


def sum_by(member: Ints, values: Floats) -> Floats:
    """The sum of the values in each group."""
    return np.bincount(member, values).astype(float)


def midpoints(people: Floats) -> Floats:
    """The share of all people who come before the middle of each group."""
    return (np.cumsum(people) - people / 2) / people.sum()


def gradient(
    value: Floats, se: Floats, people: Floats, scale: GradientScale, level: float, seed: int
) -> Gradient:
    """Fit a line to the groups' values against their midpoints, weighted by their people.

    The limits carry the values' own errors alone, and not their scatter about the line.
    """
    link, weight, place = LINKS[scale], people / people.sum(), midpoints(people) - 0.5
    tilt = weight * place / (weight * place**2).sum()
    to_ends = np.array([weight - tilt / 2, weight + tilt / 2])
    ends, spread = to_ends @ link.forward(value), to_ends * se * link.slope(value)
    # Both indices depend on the line's two ends alone, so only those are drawn.
    variances, axes = np.linalg.eigh(spread @ spread.T)
    noise = np.random.default_rng(seed).standard_normal((2, _PAIRS))
    noise = axes * np.sqrt(np.maximum(variances, 0)) @ noise
    first, last = link.back(ends[:, None] + np.hstack([noise, -noise]))
    start, end = link.back(ends)
    tails = [(1 - level) / 2, (1 + level) / 2]
    relative = np.full(3, np.nan)
    if start > 0 and end > 0:
        ratios = np.divide(last, first, out=np.full(len(last), np.inf), where=first > 0)
        limits = np.quantile(np.maximum(ratios, 0), tails, method="nearest")
        relative[:] = end / start, *np.where(np.isinf(limits), np.nan, limits)
    return Gradient(float(start), np.r_[end - start, np.quantile(last - first, tails)], relative)
