"""The ``data=`` and ``on=`` arguments."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from smallarea_geo._errors import InputError
from smallarea_geo._options import as_names

Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def as_table(data: Table, option: str = "data") -> pd.DataFrame:
    """A table that was given as a frame or as a path."""
    if isinstance(data, str | os.PathLike):
        from smallarea_geo.inputs.tables import load_table

        data = load_table(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"{option}= takes a DataFrame or a path, not a {type(data).__name__}.")
    if data.empty:
        raise InputError(f"The table in {option}= has no rows. Check the filter that made it.")
    return data


def key_columns(on: str | Sequence[str] | None) -> tuple[str, str]:
    """The names of the layer's and the table's key column."""
    names = as_names(on)
    if len(names) not in (1, 2):
        raise InputError(
            f"on={on!r} does not say how the table joins the layer. Give on='column', or "
            "on=(layer_column, table_column) where the names differ."
        )
    return names[0], names[-1]


def check_layer(layer: object) -> None:
    """Refuse anything but a frame with rows."""
    if not isinstance(layer, pd.DataFrame):
        raise InputError(
            f"The layer must be a GeoDataFrame, not a {type(layer).__name__}. "
            "Read a file with sa.read_layer(path)."
        )
    if not len(layer):
        raise InputError("The layer has no rows. Check the filter that made it.")
