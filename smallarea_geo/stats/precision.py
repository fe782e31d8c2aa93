"""How precise a published estimate is, where its own standard error cannot be taken at its word.

With few cases, a standard error rises and falls with its estimate, and a zero has none. An
estimate is therefore treated as an effective count, (estimate / se)², out of an effective size.
"""

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats

_COUNTS = np.geomspace(1e-3, 1e4, 1500)  # beyond the last, every kind of interval is as wide
_FEW = 30  # cases; with more, rounding hides which kind of interval was used
# Cases at which an area's own design effect counts for half. Using it lowers the level by about
# cv² / cases, for weights with that cv, and this keeps the loss under cv² / 40.
_HALF_TRUSTED = 20
_FEWEST_FOR_SLOPE = 10
_SLOWER = 0.75  # losing the zeros of small areas flattens a slope of 1, but not this far
# Zeros are believed unless this many times the expected number makes them rarer than 1 in 100.
_ZERO_SLACK, _ZERO_DOUBT = 3.0, 0.01


def errors_from_limits(estimate: Floats, lower: Floats, upper: Floats, level: float) -> Floats:
    """Standard errors of positive estimates, from normal, exact or score limits.

    With one case an exact interval is 42% wider than a normal one, which would halve the
    effective size. The kind of interval is the one that best predicts how the limits lean.
    """
    from scipy.interpolate import CubicSpline

    z = special.ndtri((1 + level) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        floor = np.maximum(lower, 0) / estimate
        width = upper / estimate - floor
    curved = np.isfinite(width) & (width > 2 * z / np.sqrt(_COUNTS[-1]))
    telling = curved & (width > 2 * z / np.sqrt(_FEW))
    errors = (upper - lower) / (2 * z)
    if not telling.any():
        return errors

    def misfit(limits: tuple[Floats, Floats]) -> float:
        low, high = limits
        expected = np.interp(-width[telling], low - high, low)
        return float(np.abs(expected - floor[telling]).sum())

    normal, *leaning = _relative_limits(level)
    low, high = best = min(normal, *leaning, key=misfit)
    if best is normal:
        # A lower limit that was cut at zero says nothing.
        return np.where(lower == 0, (upper - estimate) / z, errors)
    log_count = CubicSpline(-np.log(high - low), np.log(_COUNTS))(-np.log(width[curved]))
    errors[curved] = estimate[curved] * np.exp(-log_count / 2)
    return errors


def _relative_limits(level: float) -> list[tuple[Floats, Floats]]:
    """The normal, exact and score limits of each of `_COUNTS`, as multiples of the count."""
    tail, margin = (1 - level) / 2, special.ndtri((1 + level) / 2) / np.sqrt(_COUNTS)
    exact = special.gammaincinv(_COUNTS, tail), special.gammaincinv(_COUNTS + 1, 1 - tail)
    score = (np.sqrt(1 + margin**2 / 4) + margin / 2) ** 2
    return [
        (np.maximum(1 - margin, 0), 1 + margin),
        (exact[0] / _COUNTS, exact[1] / _COUNTS),
        (1 / score, score),
    ]


def steadied_sizes(unit_variance: Floats, se: Floats, size: Floats) -> Floats:
    """Effective sizes that follow the known sizes, and not the noise in each standard error.

    An area's design effect is se² · size over the variance of one unit. Areas that expect few
    cases take the pooled one, and those that expect many keep their own. NaN where `size` is.
    """
    known = (se > 0) & (unit_variance > 0) & (size > 0)
    if not known.any():
        return np.full(len(size), np.nan)
    own = unit_variance[known] / se[known] ** 2
    power = np.where(size > 0, size ** _growth(size[known], own), np.nan)
    # A ratio of sums, since the mean of ratios is thrown by areas with one case.
    steady = power * unit_variance[known].sum() / (se**2 * power)[known].sum()
    # A mean's effective count can exceed its sample, which is all that its error rests on.
    cases = np.minimum(unit_variance.mean() * steady, size)[known]
    steady[known] *= (own / steady[known]) ** (cases**2 / (cases**2 + _HALF_TRUSTED**2))
    return steady


def _growth(size: Floats, effective: Floats) -> float:
    """The power of the size that precision follows: 1, unless it clearly grows more slowly.

    It does where the sizes are populations, and small areas were sampled more heavily.
    """
    if len(size) < _FEWEST_FOR_SLOPE or size.max() < 2 * size.min():
        return 1.0
    (slope, _), covariance = np.polyfit(np.log(size), np.log(effective), 1, cov=True)
    return max(slope, 0.0) if slope + 2 * np.sqrt(covariance[0, 0]) < _SLOWER else 1.0


def size_of_zeros(counts: Floats, sizes: Floats, zeros: int) -> tuple[float, float]:
    """A gamma distribution for the unknown sizes of areas with no case: its mean and its cv².

    `counts` and `sizes` are those of the other areas. One of these, which might have had no case
    with the probability P, stands for P / (1 − P) like areas that did have none. The mean is NaN
    if chance does not explain so many zeros, which may then be codes for missing values.
    """
    seen: Bools = counts > 0
    if not seen.any():
        return np.nan, 0.0
    size = 0.0
    for _ in range(20):
        rate = counts.sum() / (sizes.sum() + zeros * size)
        mean, lost = rate * sizes, rate * size
        # The squared coefficient of variation of the areas' true rates, by moments.
        excess = ((counts - mean) ** 2 - counts).sum() + zeros * lost**2
        spread = np.clip(excess / (mean @ mean + zeros * lost**2), 1e-3, 1)
        # A negative binomial's P is (1 + mean · spread)^(−1 / spread).
        odds = 1 / np.expm1(np.minimum(np.log1p(mean[seen] * spread) / spread, 500))
        size = float(odds @ sizes[seen] / odds.sum())
    if special.pdtrc(zeros - 1, _ZERO_SLACK * odds.sum()) < _ZERO_DOUBT:
        return np.nan, 0.0
    doubt = float(odds @ (sizes[seen] / size - 1) ** 2 / odds.sum())
    # Those are the moments once the zero is known, which keeps a gamma's cv² and divides its mean
    # by 1 + mean · rate · cv². The cap keeps the step back from more than doubling the mean.
    doubt = min(doubt, 0.5 / (size * rate))
    return size / (1 - size * rate * doubt), max(doubt, 1e-6)
