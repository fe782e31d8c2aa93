"""Weighted head-banging: a median smoother that removes spikes and keeps ridges and cliffs."""

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress
from smallarea_geo.stats.triples import Triples

_ROUNDING = 1e-9  # sums of weights this close count as equal, whatever their unit
_AREAS_PER_BLOCK = 10_000


def head_bang(values: Floats, weights: Floats, triples: Triples, passes: int = 10) -> Floats:
    """Move each value that lies outside its screens, and is outweighed, to the nearer screen."""
    # A trace of weight keeps a median defined where all of its ends have none.
    weights = np.maximum(weights, weights.max(initial=0) * 1e-15)
    end_weights = _end_weights(weights, triples)
    support = end_weights[0].sum(axis=1) + end_weights[1].sum(axis=1)
    outweighed = support > triples.used.sum(axis=1) * weights * (1 + _ROUNDING)
    smoothed, active = values.astype(float), outweighed
    for _ in progress(range(passes), "Head-banging"):
        before, rows = smoothed.copy(), np.flatnonzero(active)
        for start in range(0, len(rows), _AREAS_PER_BLOCK):
            block = rows[start : start + _AREAS_PER_BLOCK]
            low, high = _screens(before, end_weights, triples, block)
            # Weights can put the low screen above the high one.
            smoothed[block] = np.clip(before[block], np.minimum(low, high), np.maximum(low, high))
        # A value now lies within its screens, and stays there unless one of its ends has moved.
        moved = smoothed != before
        active = outweighed & ((moved[triples.first] | moved[triples.second]) & triples.used).any(1)
    return smoothed


def _end_weights(weights: Floats, triples: Triples) -> tuple[Floats, Floats]:
    """The weights of both ends. A made-up end is as weak as the weaker area that it came from."""
    first, second = weights[triples.first] * triples.used, weights[triples.second] * triples.used
    return first, np.where(triples.reach > 0, np.minimum(first, second), second)


def _screens(
    values: Floats, end_weights: tuple[Floats, Floats], triples: Triples, rows: Ints
) -> tuple[Floats, Floats]:
    """The weighted medians of the lower ends and of the higher ends of these areas' triples."""
    first, second = values[triples.first[rows]], values[triples.second[rows]]
    reach = triples.reach[rows]
    second = np.where(reach > 0, first + reach * (first - second), second)
    first_weight, second_weight = end_weights[0][rows], end_weights[1][rows]
    # Earlier passes leave many ends equal. Neither is then the lower, so they share the weight.
    orders, shared = [first < second, first > second], (first_weight + second_weight) / 2
    lower_weight = np.select(orders, [first_weight, second_weight], shared)
    higher_weight = np.select(orders, [second_weight, first_weight], shared)
    return (
        weighted_median(np.minimum(first, second), lower_weight),
        weighted_median(np.maximum(first, second), higher_weight),
    )


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """Each row's weighted median; midway between two values if the weight splits evenly there.

    >>> weighted_median(np.array([[1.0, 2, 9], [1, 2, 9]]), np.array([[1.0, 1, 5], [1, 1, 2]]))
    array([9. , 5.5])
    """
    order = np.argsort(values, axis=1)
    running = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    half = running[:, -1:] / 2
    rows = np.arange(len(values))
    below = order[rows, (running >= half * (1 - _ROUNDING)).argmax(axis=1)]
    above = order[rows, (running > half * (1 + _ROUNDING)).argmax(axis=1)]
    return (values[rows, below] + values[rows, above]) / 2
