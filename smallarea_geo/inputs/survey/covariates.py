"""A survey's covariates, from its units or their areas, and signs that they would mislead."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import get_column
from smallarea_geo.inputs.covariates import Encoded, read_covariates
from smallarea_geo.inputs.survey.columns import refuse_blank

_ENOUGH_UNITS = 20  # the range of a smaller sample says little of its population's


def split_covariates(
    names: Sequence[str], layer: pd.DataFrame, sample: pd.DataFrame, frame: pd.DataFrame | None
) -> tuple[list[str], list[str]]:
    """The names that belong to units (in both tables), and those that belong to the layer."""
    in_frame = set() if frame is None else set(frame.columns)
    of_units = [name for name in names if name in sample.columns and name in in_frame]
    for name in names:
        if name in of_units or name in layer.columns:
            continue
        if name in sample.columns or name in in_frame:
            has, lacks = ("sample", "frame") if name in sample.columns else ("frame", "sample")
            raise InputError(
                f"The covariate {name!r} is in the {has} but not in {lacks}=. A model predicts "
                "every unit, so a covariate must be in both tables, or else on the layer."
            )
        choices = [*layer.columns, *(column for column in sample.columns if column in in_frame)]
        raise InputError(f"No table has the covariate {name!r}. {suggest(name, choices)}")
    return of_units, [name for name in names if name not in of_units]


def unit_columns(tables: dict[str, pd.DataFrame], names: Sequence[str]) -> list[pd.Series]:
    """Each covariate for the tables' rows end to end, typed alike in all."""
    columns = []
    for name in names:
        parts = {at: get_column(table, name, "covariates", at) for at, table in tables.items()}
        for where, part in parts.items():
            refuse_blank(part, np.ones(len(part), bool), "covariates", where)
        joined = pd.concat([part.astype(object) for part in parts.values()]).infer_objects()
        if any(isinstance(part.dtype, pd.CategoricalDtype) for part in parts.values()):
            joined = joined.astype(str).astype("category")
        columns += read_covariates(joined.to_frame(name), [name])[0]
    return columns


def note_covariates(encoded: Encoded, units: int, kept: Ints, framed: bool) -> None:
    """Say what was dropped or did not match, where the first `units` rows are the sample."""
    names = np.array(encoded.names, dtype=object)
    in_sample, in_frame = (part.any(axis=0) for part in np.split(encoded.values, [units]))
    # One level of each category always follows from the others, and is no news.
    owners = pd.Series([name.partition("=")[0] for name in names], dtype=object)
    dropped = ~np.isin(np.arange(len(names)), kept) & (in_sample | ~encoded.levels)
    dropped &= ~encoded.levels | owners.where(dropped & encoded.levels).duplicated().to_numpy()
    if dropped.any():
        note(
            "covariates-dropped",
            "Left out of the model, being constant in the sample or following from the other "
            f"covariates: {name_some(names[dropped])}.",
        )
    if len(unsampled := names[encoded.levels & ~in_sample]):
        note(
            "levels-not-sampled",
            f"Never sampled, so areas that have them get no estimate: {name_some(unsampled)}. "
            "Merge each with a like level.",
        )
    if framed and len(strays := names[encoded.levels & ~in_frame]):
        note(
            "levels-not-in-frame",
            f"In the sample but not in the frame: {name_some(strays)}. Check their spelling.",
        )


def _beyond(values: Floats, reference: Floats) -> Bools:
    """The values that are further from the reference's range than that range is wide."""
    low, high = reference.min(), reference.max()
    return (high > low) & ((values < 2 * low - high) | (values > 2 * high - low))


def far_from_sample(encoded: Encoded, units: int, count: Floats, shared: Sequence[str]) -> Bools:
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
        note("covariate-units-differ", message, Gravity.MISLEADING)
    return far
