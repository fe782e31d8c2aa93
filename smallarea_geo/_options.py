"""Checks of the arguments that many calls share."""

import re
import unicodedata
from collections.abc import Hashable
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


def as_names(names: Any) -> list[Any]:
    """One column name, several or none, as a list."""
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]


def check_true_or_false(**options: object) -> None:
    """Refuse anything else but None, such as the text ``"False"``, which Python takes for true."""
    for option, value in options.items():
        if value is not None and (not isinstance(value, np.bool_ | Real) or value not in (0, 1)):
            raise InputError(f"{option}={value!r} must be True or False.")


def name_words(name: object) -> str:
    """A column's name as plain words, however it joins them.

    >>> name_words("TOT_POP"), name_words("CancerSite"), name_words("Faixa Etária")
    ('tot pop', 'cancer site', 'faixa etaria')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    letters = (
        each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each)
    )
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def find_column(frame: pd.DataFrame, name: Hashable) -> Hashable | None:
    """The name as the frame spells it, which may be in another case if only one column fits.

    The name of the index counts as a column.
    """
    if name is None or name in frame.columns or name in frame.index.names:
        return name
    wanted = str(name).strip().casefold()
    alike = [each for each in frame.columns if str(each).strip().casefold() == wanted]
    return alike[0] if len(alike) == 1 else None


def get_column(frame: pd.DataFrame, name: object, option: str, where: str = "layer") -> pd.Series:
    """The column that an option names, or an error with the nearest names."""
    if not isinstance(name, Hashable):
        raise InputError(f"{option}= takes the name of a column, not a {type(name).__name__}.")
    name = name if (found := find_column(frame, name)) is None else found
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
