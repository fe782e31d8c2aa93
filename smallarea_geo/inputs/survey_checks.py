"""Signs that a survey's model would mislead: covariates that disagree, and a design it omits."""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo.inputs.survey_covariates import Encoded

_ENOUGH_UNITS = 20  # the range of a smaller sample says little of its population's
_UNEXPLAINED = 0.1  # weights that differ by about a tenth or less can do little harm


def _beyond(values: Floats, reference: Floats) -> Bools:
    """The values that are further from the reference's range than that range is wide."""
    low, high = reference.min(), reference.max()
    return (high > low) & ((values < 2 * low - high) | (values > 2 * high - low))


def far_from_sample(
    encoded: Encoded, units: int, count: Floats, shared: Sequence[str], notes: list[str]
) -> Bools:
    """The frame's rows with a number far outside the sample's, which is the first `units` rows.

    A covariate that is `shared` by the two tables is refused if most of one is far from the other.
    """
    far = np.zeros(len(count), dtype=bool)
    for column in np.flatnonzero(~encoded.levels & bool(len(count))).tolist():
        name, (sample, frame) = encoded.names[column], np.split(encoded.values[:, column], [units])
        outside = _beyond(frame, sample)
        far |= outside
        wider, narrower = count @ outside > count.sum() / 2, _beyond(sample, frame).mean() > 0.5
        if name not in shared or not (wider or narrower):
            continue
        message = (
            f"The covariate {name!r} runs from {sample.min():g} to {sample.max():g} in the sample "
            f"but from {frame.min():g} to {frame.max():g} in the frame. Give it the same unit in "
            "both, or leave it out."
        )
        # The rows of a frame of cells may hold means, which vary less than their units do.
        if units >= _ENOUGH_UNITS and (wider or (count == 1).all()):
            raise InputError(message)
        notes.append(message)
    return far


def is_unexplained(values: Floats, covariates: Floats, group: Ints) -> bool:
    """Do the values still vary after a regression on the covariates within each group?"""
    group = np.unique(group, return_inverse=True)[1]
    sizes, columns = np.bincount(group), np.vstack([values, covariates.T])
    centred = np.array([one - (np.bincount(group, one) / sizes)[group] for one in columns]).T
    slopes, _, rank, _ = np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=None)
    left = centred[:, 0] - centred[:, 1:] @ slopes
    return bool(left @ left > _UNEXPLAINED**2 * max(len(values) - len(sizes) - rank, 1))
