"""A weighted sum of standardised measures."""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.stats.intervals import divide


def weighted_scores(measures: Sequence[Floats], weights: Sequence[float]) -> Floats:
    """Σ weight × z, where each row of each measure is standardised over its own columns.

    >>> weighted_scores([np.array([[1, 2, 3]]), np.array([[90, 50, 10]])], [0.75, 0.25])
    array([[-0.5,  0. ,  0.5]])
    """
    total = np.zeros(measures[0].shape)
    for values, weight in zip(measures, weights, strict=True):
        centred = values - values.mean(axis=1, keepdims=True, dtype=float)
        variance = (centred**2).sum(axis=1, keepdims=True) / max(values.shape[1] - 1, 1)
        total += centred * divide(weight, np.sqrt(variance))
    return total
