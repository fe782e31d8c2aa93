"""The ``data=`` and ``on=`` arguments."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError
from smallarea_geo.inputs.publishers import open_source
from smallarea_geo.inputs.publishers.source import Source

Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]


On: TypeAlias = str | Sequence[str | Sequence[str]]


def as_source(data: Table | Source, option: str = "data") -> Source:
    """A table that was given as a frame or as a path, with what its publisher's layout says."""
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        data = open_source(data)
    if not isinstance(data, Source):
        raise InputError(f"{option}= takes a DataFrame or a path, not a {type(data).__name__}.")
    if data.frame.empty:
        raise InputError(f"The table in {option}= has no rows. Check the filter that made it.")
    return data


def as_table(data: Table | Source, option: str = "data") -> pd.DataFrame:
    """The rows of such a table, without those that only add up the others."""
    if isinstance(data, pd.DataFrame) and not data.empty:
        return data
    source = as_source(data, option)
    left_out = [rows.to_numpy(dtype=bool) for rows in source.left_out.values()]
    return source.frame[~np.any(left_out, axis=0)] if left_out else source.frame


def check_layer(layer: object) -> None:
    """Refuse anything but a frame with rows."""
    if not isinstance(layer, pd.DataFrame):
        raise InputError(
            f"The layer must be a GeoDataFrame, not a {type(layer).__name__}. "
            "Read a file with sa.read_layer(path)."
        )
    if not len(layer):
        raise InputError("The layer has no rows. Check the filter that made it.")
