"""Estimates whose errors come from the design, and the form that every estimator's result has."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo.models.survey.data import Sample
from smallarea_geo.models.survey.design import Design, effective_size, proportion_limits


@dataclass(frozen=True)
class Estimates:
    """One value for each area, NaN where there is none."""

    value: Floats
    se: Floats
    low: Floats
    high: Floats

    @property
    def hides_error(self) -> Bools:
        """A standard error of zero is true only of a census, whose interval has no width."""
        return (self.se == 0) & (self.high - self.low > 1e-4)


def direct_estimates(sample: Sample, design: Design, level: float) -> Estimates:
    """The weighted mean of the sampled units' proportions."""
    value, variance = design.mean(sample.successes / sample.trials)
    return design_based(sample, design, value, variance, None, level)


def design_based(
    sample: Sample, design: Design, value: Floats, variance: Floats, chances: Floats | None,
    level: float,
) -> Estimates:  # fmt: skip
    """Limits for these values. `chances` are the units' own, if a model assists."""
    value = np.clip(value, 0, 1)
    residuals = sample.successes / sample.trials - (0 if chances is None else chances)
    inflation = design.inflation(design.correlation(residuals), design.share)
    size = effective_size(design, value, variance, sample.trials, chances, inflation, level)
    low, high = proportion_limits(value, size, level)
    if chances is not None:
        # A model's part of the estimate is never 0 or 1, even where the area's proportion is.
        margin = special.ndtri((1 + level) / 2) * np.sqrt(value * (1 - value) / size)
        low, high = np.clip(
            [np.minimum(low, value - margin), np.maximum(high, value + margin)], 0, 1
        )
    return Estimates(value, np.where(np.isnan(value), np.nan, np.sqrt(variance)), low, high)
