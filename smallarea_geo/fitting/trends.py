"""Straight lines or trends that bend: the choice, and what the user is told of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._notes import Gravity, note
from smallarea_geo.models.areas.bends import Bend
from smallarea_geo.models.areas.components import AreaModel
from smallarea_geo.models.areas.periods import unseen_sd
from smallarea_geo.models.areas.series import Series

# Lines that fit are given up this often, which costs only a little precision.
_MISFIT = 0.05


def is_bent(bend: Bend | None) -> bool:
    """Have straight lines been tested, and failed?"""
    return bend is not None and bend.p < _MISFIT


def note_switch() -> None:
    """Say that ``trend="auto"`` has left the paper's model."""
    note(
        "trend-flexible",
        "Straight lines do not fit these periods, so each area's trend was allowed to bend "
        "(trend='flexible').",
        Gravity.ROUTINE,
    )


def note_misfit() -> None:
    """Say that ``trend="linear"`` gives intervals that cannot be trusted."""
    note(
        "trend-bends",
        "Straight lines do not fit these periods, so the estimates may be off and the intervals "
        "too short. Use trend='auto' or trend='flexible'.",
        Gravity.MISLEADING,
    )


def with_unseen_periods(series: Series, bands: Sequence[AreaModel], times: Floats) -> Series:
    """The series with doubt about the whole map's level in the periods that have no data."""
    seen = np.isin(np.arange(len(times)), np.concatenate([each.problem.cell for each in bands]))
    if seen.all():
        return series
    sds = [0.0 if known else unseen_sd(bands, t) for known, t in zip(seen, times, strict=True)]
    return replace(series, unseen_sd=np.array(sds))


def with_unseen_time(model: AreaModel, bands: Sequence[AreaModel]) -> AreaModel:
    """The model with doubt about the whole map's level, if no band has data at the time wanted."""
    if any(each.weights[each.problem.cell].any() for each in bands):
        return model
    sd = unseen_sd(bands)
    if model.anchor is None:
        return replace(model, unseen_sd=sd)
    # The anchor sets every area's level, and would undo a shift of the bands.
    anchor = replace(model.anchor, model=replace(model.anchor.model, unseen_sd=sd))
    return replace(model, anchor=anchor)
