"""Each area against the rest: exact where counts are small, by the normal curve elsewhere."""

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._parallel import progress
from smallarea_geo.stats.variation.admissions import OBSERVED, POISSON_BERNOULLI, Readmissions
from smallarea_geo.stats.variation.statistics import SMALL, AreaCounts, corrected

_BLOCK = 2**19  # probabilities held at once
_FFT_FLOOR = 1e-12  # below this, a tail found by FFT is rounding noise


def z_scores(table: AreaCounts, maf: float, continuity: bool = False) -> Floats:
    """Observed less expected, in standard deviations. With one cell, z² is the 2 × 2 X²."""
    difference = corrected(table.observed - table.expected, continuity * maf / 2)
    return difference / np.sqrt(maf * table.rest_variance)


def needs_exact(table: AreaCounts, maf: float, alpha: float | None) -> Bools:
    """The areas for which the normal curve will not do, by their own counts or the rest's.

    With no `alpha` this is the rule of five. That rule is made for a 5% test; the verdict on
    one of many areas is read far out in the tail, where skewness γ multiplies the chance by
    about exp(γz³/6). With `alpha`, an area is also small if that exponent exceeds one half.
    """
    least = np.minimum(table.least_expected, table.expected.sum() - table.expected)
    if table.binomial:
        non_cases = table.people - table.expected
        least = np.minimum(least, non_cases.sum() - non_cases)
    enough = SMALL * maf
    if alpha is not None:
        far, factor = -special.ndtri(alpha / 2 / len(least)), max(maf, 1)
        # A negative binomial has γ = (2 MAF − 1) / √(MAF · E). This solves γz³/6 = ½ for E, at
        # Bonferroni's z.
        enough = max(enough, (far**3 / 3) ** 2 * (2 * factor - 1) ** 2 / factor)
    return least < enough


def area_p_values(table: AreaCounts, model: Readmissions, scores: Floats, exact: Bools) -> Floats:
    """Two-sided p-values: twice the smaller tail, given the map's total where `exact`.

    The exact test is the binomial test for Poisson counts, Fisher's for binomial counts and
    the beta-binomial for negative binomial counts.
    """
    p_values = 2 * special.ndtr(-np.abs(scores))
    total = table.observed.sum()
    # The test is symmetric, so it is made on whichever side expects fewer cases.
    swap = table.expected > total / 2
    observed, expected, people = (
        np.where(swap, values.sum() - values, values)
        for values in (table.observed, table.expected, table.people)
    )
    own, rest = np.full((2, len(scores)), max(model.maf, 1.0))
    if table.binomial:
        own, rest = 1 - expected / people, 1 - (total - expected) / (table.people.sum() - people)
    reach = model.reach(own * expected)
    # Windows are rounded up to powers of two, so that areas share blocks and FFTs are quick.
    first = np.floor(np.maximum(np.minimum(observed, expected) - reach, 0))
    sizes = 2 ** np.ceil(np.log2(np.maximum(observed, expected) + reach + 1 - first)).astype(int)
    blocks = [
        block
        for size in np.unique(sizes[exact])
        for areas in [np.flatnonzero(exact & (sizes == size))]
        for block in np.array_split(areas, min(len(areas), 1 + len(areas) * size // _BLOCK))
    ]
    for block in progress(blocks, "Testing each area"):
        counts = first[block, None] + np.arange(sizes[block[0]])
        weights = _given_total(counts, expected[block], own[block], rest[block], total, model)
        p_values[block] = _two_tails(counts, weights, observed[block, None])
    floor = np.where(exact & _by_fft(model), _FFT_FLOOR, np.finfo(float).tiny)
    return np.clip(p_values, floor, 1)


def _by_fft(model: Readmissions) -> bool:
    return model.distribution == POISSON_BERNOULLI or (
        model.distribution == OBSERVED and len(model.shares) > 1
    )


def _given_total(
    counts: Floats, expected: Floats, own: Floats, rest: Floats, total: float, model: Readmissions
) -> Floats:
    """Weights in proportion to P(the area has `counts`) × P(the rest has the remainder)."""
    remainder = np.ceil(total - 1e-9) - counts
    # Each case more in the area is one fewer in the rest, so the rest's steps are taken backward.
    logs = -log_steps(remainder[:, 1:], total - expected, rest)
    if not _by_fft(model):
        logs += log_steps(counts[:, :-1], expected, own)
    logs = np.cumsum(np.column_stack([np.zeros(len(logs)), logs]), axis=1)
    logs[remainder < 0] = -np.inf
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    if _by_fft(model):
        size = counts.shape[1]
        wrapped = counts.astype(int) % size
        weights *= np.take_along_axis(model.probabilities(expected, size), wrapped, axis=1)
    return weights


def log_steps(counts: Floats, mean: Floats, dispersion: Floats) -> Floats:
    """ln P(count + 1) / P(count), for a variance of `dispersion` times the mean.

    One formula serves the binomial (under 1), Poisson (1) and negative binomial (over 1).
    """
    # P(k + 1) / P(k) = (mean + (φ − 1) k) / (φ (k + 1)). The floors stand for a chance of zero.
    top = mean[:, None] + (dispersion[:, None] - 1) * counts
    bottom = dispersion[:, None] * (counts + 1)
    return np.log(np.maximum(top, 1e-100) / np.maximum(bottom, 1e-100))


def _two_tails(counts: Floats, weights: Floats, observed: Floats) -> Floats:
    """Twice the smaller tail. A fractional count is rounded toward the larger p-value."""
    below = weights.sum(axis=1, where=counts <= np.ceil(observed - 1e-9))
    above = weights.sum(axis=1, where=counts >= np.floor(observed + 1e-9))
    return 2 * np.minimum(below, above) / weights.sum(axis=1)


def upper_tail(count: Floats, mean: Floats, maf: float) -> Floats:
    """P(at least `count`), Poisson or negative binomial, continued between whole counts."""
    count = np.maximum(count, 1e-9)
    if maf <= 1:
        return special.gammainc(count, mean)
    return special.betainc(count, mean / (maf - 1), 1 - 1 / maf)
