"""Draws of a measure that is no weighted sum of the age bands' rates, such as life expectancy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.fitting.draws import AlignedFit
from smallarea_geo.fitting.models import GroupModel
from smallarea_geo.fitting.state import FitState


def measured_by(state: FitState, formula: Callable[[Floats], Floats], bands: int) -> AlignedFit:
    """The fit, with this formula of the oldest so many bands' rates as its measure.

    The formula takes (draws, bands, areas) to (draws, areas).
    """
    wanted = [band.label for band in state.measured.bands[-bands:]]

    def of_oldest(rates: Floats) -> Floats:
        return formula(rates[:, -bands:])

    def remeasured(group: GroupModel) -> GroupModel:
        (model,) = group.drawn()
        if unseen := [label for label in wanted if label not in model.structure.ages]:
            where = f" for {group.by}" if group.by else ""
            raise InputError(
                f"No area has a count with its people at ages {name_some(unseen)}{where}, so the "
                "model has no rate there. Use wider age bands, or give the populations too: "
                "sa.read_counts(table, populations)."
            )
        return GroupModel(group.by, group.rows, [replace(model, formula=of_oldest)], None)

    state = replace(state, groups=[remeasured(group) for group in state.groups])
    return AlignedFit(state, state.measured.layer, np.arange(len(state.flags)))
