"""The rows of the result, the sample and the frame that belong to each ``by`` value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import collect, note
from smallarea_geo._options import get_column
from smallarea_geo.inputs.counts.placement import place_table
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.inputs.survey.columns import refuse_blank
from smallarea_geo.inputs.survey.read import table_key
from smallarea_geo.inputs.values.joined_keys import Key
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.results.write import Group


class Domain(NamedTuple):
    """One ``by`` value: its rows of the layer, which units of the sample have it, and its frame."""

    group: Group
    sampled: Bools
    frame: pd.DataFrame | None


def split_domains(
    layer: pd.DataFrame,
    sample: pd.DataFrame,
    frame: pd.DataFrame | None,
    keys: tuple[Key, Key],
    by: Sequence[str],
) -> tuple[pd.DataFrame, list[Domain]]:
    """The layer with a row for each area and value, and the domains."""
    if not by:
        return layer, [Domain(Group(np.arange(len(layer))), np.ones(len(sample), bool), frame)]
    of_sample = _forms(sample, by, "sample")
    with collect():  # the reader says which keys do not match, and unsampled areas get a flag
        layer = place_table(layer, sample, (keys[0], table_key(sample, keys)), by).layer
    shared = [name for name in by if frame is not None and name in frame.columns]
    of_frame = {} if frame is None else _forms(frame, shared, "frame")
    if frame is not None and (lacking := [repr(name) for name in by if name not in shared]):
        note(
            "frame-not-split",
            f"The frame has no column {name_some(lacking)}, so all of it stands for each value. "
            "That suits survey years; for groups of people, add the column to the frame.",
        )
    domains = []
    for group in split_groups(layer, np.arange(len(layer)), by=by):
        value = {name: normal_key(layer[name].iloc[group.rows[0]]) for name in by}
        sampled = _having(of_sample, value)
        part = frame[_having(of_frame, value)] if frame is not None and shared else frame
        if part is not None and not len(part) and sampled.any():
            raise InputError(
                f"The sample has {group.by}, but no row of the frame has. Spell the values of by= "
                "alike in both, or drop those rows of the sample."
            )
        domains.append(Domain(group, sampled, part))
    return layer, domains


def _forms(table: pd.DataFrame, names: Sequence[str], where: str) -> dict[str, np.ndarray]:
    """The columns' values, in a form that a spreadsheet's changes do not alter."""
    forms = {}
    for name in names:
        column = get_column(table, name, "by", where)
        refuse_blank(column, np.ones(len(table), bool), "by", where)
        codes, distinct = pd.factorize(column)
        forms[name] = np.array([normal_key(each) for each in distinct])[codes]
    return forms


def _having(forms: dict[str, np.ndarray], value: dict[str, str]) -> Bools:
    return np.all([column == value[name] for name, column in forms.items()], axis=0)
