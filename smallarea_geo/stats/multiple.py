"""Adjusting p-values for the number of tests."""

from typing import get_args

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import Adjustment


def adjust_p(p_values: Floats, method: Adjustment) -> Floats:
    """Adjusted p-values, in the order given. A NaN stays NaN and does not count as a test.

    ``bonferroni`` and ``holm`` limit the chance of any false finding; ``fdr`` (Benjamini and
    Hochberg) limits the expected share of false findings. Equal p-values stay equal.

    >>> adjust_p(np.array([0.01, np.nan, 0.04]), "holm")
    array([0.02,  nan, 0.04])
    """
    p_values = np.asarray(p_values, dtype=float)
    tests = int(np.count_nonzero(~np.isnan(p_values)))
    order = np.argsort(p_values)[:tests]  # NaN sorts last
    rising, place = p_values[order], np.arange(1, tests + 1)
    if method == "bonferroni":
        scaled = rising * tests
    elif method == "holm":
        scaled = np.maximum.accumulate(rising * (tests + 1 - place))
    elif method == "fdr":
        scaled = np.minimum.accumulate((rising * tests / place)[::-1])[::-1]
    else:
        raise ValueError(f"Unknown adjustment {method!r}; choose from {get_args(Adjustment)}.")
    adjusted = np.full(p_values.shape, np.nan)
    adjusted[order] = np.minimum(scaled, 1)
    return adjusted
