"""Sampling weights for the models, where the covariates do not already explain them.

A weight is split into a level for its area, a part that the covariates explain, and the rest.

- The rest weighs the unit's likelihood. It is not scaled to a fixed sum in each area, which would
  undo the weights of an area with one or two units.
- The level becomes a covariate. Heavily sampled areas may differ from the others, and would
  otherwise be what every area is drawn toward.
"""

from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.collinearity import independent_columns
from smallarea_geo.models.survey.data import Frame, Sample, within_areas
from smallarea_geo.models.survey.design import Design

_UNEXPLAINED = 0.1  # weights that differ by about a tenth or less can do little harm
_FEWEST_AREAS = 10  # with fewer, a slope on the areas' levels would take up their real differences
_FEWEST_CONTRASTS = 10  # units beyond the first in each area, to tell the areas' levels apart
_QUANTILES = 20
# Areas may also lack a sample by design. Without this least share of such areas, a large one would
# be taken for sure to have the highest weights of all.
_LEFT_OUT = 0.01
_MOST_MISSED = 20  # the areas for which one sampled area may stand


@dataclass(frozen=True)
class Weighting:
    """What each unit's trials are multiplied by, and the covariate for the areas' weights.

    `levels` has a column for each area and equally likely rows, which differ where the area has
    no sample. Either is None if it is not needed. `levels_unused` says that it was needed, but
    that the areas are too few.
    """

    worth: Floats | None = None
    levels: Floats | None = None
    levels_unused: bool = False

    @property
    def matters(self) -> bool:
        """Do the weights vary in any way that the covariates do not explain?"""
        return self.worth is not None or self.levels is not None or self.levels_unused

    def extend(self, sample: Sample, frame: Frame) -> tuple[Sample, Frame]:
        """The sample and the frame, with the areas' mean level as their last covariate."""
        if self.levels is None:
            return sample, frame
        level = self.levels.mean(axis=0)
        return (
            replace(sample, covariates=np.column_stack([sample.covariates, level[sample.area]])),
            replace(frame, covariates=np.column_stack([frame.covariates, level[frame.area]])),
        )


def is_unexplained(values: Floats, covariates: Floats, group: Ints) -> bool:
    """Do the values still vary after a regression on the covariates within each group?"""
    return _scatter(values, covariates, group) > _UNEXPLAINED**2


def _scatter(values: Floats, covariates: Floats, group: Ints) -> float:
    """The residual variance of that regression."""
    group = np.unique(group, return_inverse=True)[1]
    groups, columns = group.max() + 1, np.column_stack([values, covariates])
    centred = within_areas(group, columns, np.ones(len(group)), groups)[1]
    slopes, _, rank, _ = np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=None)
    left = centred[:, 0] - centred[:, 1:] @ slopes
    return float(left @ left / max(len(values) - groups - rank, 1))


def use_weights(sample: Sample, design: Design, frame: Frame, weight: Floats) -> Weighting:
    """How the models are to allow for these sampling weights."""
    present, group = np.unique(sample.area, return_inverse=True)
    if len(group) - len(present) < _FEWEST_CONTRASTS:
        present, group = present[:1], 0 * group
    worth = None
    if is_unexplained(np.log(weight), sample.covariates, group):
        # With the units' sizes, since the proportion that is wanted is weighted by them too.
        worth = _worth(sample, np.maximum(design.weight, 1e-9 * design.weight.max() or 1), group)
    level = _area_levels(sample, weight, group)
    means, centred = within_areas(group, sample.covariates, np.ones(len(group)), len(present))
    of_areas = np.abs(centred).max(axis=0) < 1e-9
    if not is_unexplained(level, means[:, of_areas], 0 * present):
        return Weighting(worth)
    if len(present) < _FEWEST_AREAS + of_areas.sum():
        return Weighting(worth, levels_unused=True)
    levels = _with_unsampled(level, present, design, frame, frame.covariates[:, of_areas])
    return Weighting(worth, (levels - level.mean()) / np.ptp(level))


def _split(sample: Sample, weight: Floats, group: Ints) -> tuple[Floats, Floats, Floats]:
    """Fit weight = level × exp(covariates + outcome) × rest, in which the rest averages 1.

    Returns each group's log level, and each unit's factor for its outcome and its rest. With the
    outcome in the fit, an area's level does not follow the luck of its sample.
    """
    units, share = np.bincount(group), sample.successes / sample.trials
    terms = np.column_stack([sample.covariates, share - share.mean()])
    centred = within_areas(group, terms, np.ones(len(group)), len(units))[1]
    kept, slopes = independent_columns(centred)[0], np.zeros(terms.shape[1])
    solver = np.linalg.pinv(centred[:, kept])
    slopes[kept] = solver @ np.log(weight)
    for _ in range(50):  # Fisher scoring for a gamma regression; half steps, as weights are skewed
        rest = weight * np.exp(-terms @ slopes)
        level = np.bincount(group, rest) / units
        step = solver @ (rest / level[group])
        if np.abs(step).max(initial=0) < 1e-6:
            break
        slopes[kept] += np.clip(step / 2, -0.5, 0.5)
    return np.log(level), np.exp(slopes[-1] * terms[:, -1]), rest / level[group]


def _worth(sample: Sample, weight: Floats, group: Ints) -> Floats:
    """Weights scaled so that the likelihood claims as much information as the sample has."""
    _, of_outcome, rest = _split(sample, weight, group)
    # Kish's effective size, in each area.
    worth = of_outcome * rest * (np.bincount(group) / np.bincount(group, rest**2))[group]
    share = sample.successes / sample.trials
    squares = worth * ((share - np.average(share, weights=worth)) ** 2 + 1e-12)
    # The information, Σ w r², must equal the variance of the score, Σ w² r².
    return worth * squares.sum() / (worth @ squares)


def _area_levels(sample: Sample, weight: Floats, group: Ints) -> Floats:
    """Each group's log level, drawn toward the mean as far as it rests on few, unequal weights."""
    level, _, rest = _split(sample, weight, group)
    units = np.bincount(group)
    noise = np.sum((rest - 1) ** 2) / max(len(group) - len(units), 1) / units
    centre = level.mean()
    # Groups of one or two units say least about the true variance, so count for less.
    true = max(np.average((level - centre) ** 2 - noise, weights=np.sqrt(units)), 0)
    return centre + (level - centre) * true / (true + noise + 1e-300)


def _with_unsampled(
    level: Floats, present: Ints, design: Design, frame: Frame, covariates: Floats
) -> Floats:
    """Quantiles of every area's level. One with no sample is likelier to have high weights."""
    units = np.maximum(np.bincount(frame.area, frame.units, frame.areas), 1)
    known = [np.log(units), *(np.nan_to_num(frame.average(each)) for each in covariates.T)]
    terms = np.column_stack([np.ones(frame.areas), *known])
    fitted = terms @ np.linalg.lstsq(terms[present], level, rcond=1e-9)[0]
    intensity = design.draws[present].sum() / (units[present] @ np.exp(-level))

    def missed(units: Floats, level: Floats) -> Floats:
        return np.exp(-intensity * units * np.exp(-level))

    # Each sampled area also stands for like ones that chance missed. Any others were left out.
    stands_for = 1 / np.maximum(1 - missed(units[present], level), 1 / _MOST_MISSED)
    left_out = max(1 - stands_for.sum() / len(np.unique(frame.area)), _LEFT_OUT)
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    order = np.argsort(residual := level - fitted[present])
    places = np.searchsorted(np.cumsum(stands_for[order]) / stands_for.sum(), shares)
    choices = np.clip(fitted + residual[order][places, None], level.min(), level.max())
    below = np.cumsum(left_out + (1 - left_out) * missed(units, choices), axis=0)
    picks = np.array([(below < share * below[-1]).sum(axis=0) for share in shares])
    levels = np.take_along_axis(choices, picks, axis=0)
    levels[:, present] = level
    return levels
