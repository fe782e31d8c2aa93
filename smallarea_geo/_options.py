"""Checks of the arguments that many calls share."""

from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, suggest


def check_choice(option: str, value: object, choices: Any) -> None:
    """Refuse a value that is not one of the choices: a ``Literal``, or a collection of words."""
    choices = get_args(choices) or choices
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}={value!r} is not known. {suggest(value, choices)}")


def check_level(level: float) -> None:
    """Refuse a confidence level outside 0 to 1."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level={level!r} must lie between 0 and 1: for 95%, give level=0.95.")


def check_positive(option: str, value: float) -> None:
    """Refuse anything but a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{option}={value!r} must be a number above zero.")


def check_whole(option: str, value: int, least: int = 1) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{option}={value!r} must be a whole number of at least {least}.")


def as_names(names: str | Sequence[str] | None) -> list[str]:
    """One column name, several or none, as a list."""
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]  # type: ignore[list-item]


def get_column(frame: pd.DataFrame, name: object, option: str, where: str = "layer") -> pd.Series:
    """The column that an option names, or an error with the nearest names.

    The name of the index counts as a column.
    """
    if not isinstance(name, Hashable):
        raise InputError(f"{option}= takes the name of a column, not a {type(name).__name__}.")
    if name not in frame.columns:
        if name is not None and name in frame.index.names:
            return pd.Series(frame.index.get_level_values(name), index=frame.index, name=name)
        raise InputError(
            f"The {where} has no column {name!r} (for {option}=). {suggest(name, frame.columns)}"
        )
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(
            f"The {where} has {column.shape[1]} columns called {name!r} (for {option}=). "
            "Rename or drop all but one."
        )
    return column
