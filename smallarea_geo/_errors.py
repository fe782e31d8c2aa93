"""The package's error and warning, and the wording that their messages share."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_PACKAGE = Path(__file__).parent


class InputError(ValueError):
    """The input cannot be used. The message says what was found, where, and what to do."""

    __module__ = "smallarea_geo"


class SmallAreaWarning(UserWarning):
    """A result was computed, with a caveat that the message explains."""

    __module__ = "smallarea_geo"


def warn(message: str) -> None:
    """Issue a `SmallAreaWarning` that points at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SmallAreaWarning, stacklevel=level)


def name_some(items: Iterable[object], most: int = 5, between: str = ", ") -> str:
    """List the first few items and count the rest.

    >>> name_some("abcdefg", most=2)
    'a, b and 5 more'
    """
    names = [str(item) for item in items]
    shown = between.join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def count_of(number: int, noun: str) -> str:
    """A number with its noun, such as ``1 area`` or ``3,141 areas``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest(wanted: object, choices: Iterable[object]) -> str:
    """A sentence with the choices nearest to a misspelt name, or with the choices themselves."""
    by_lower_case = {str(choice).lower(): repr(choice) for choice in choices}
    near = get_close_matches(str(wanted).lower(), by_lower_case, n=3, cutoff=0.6)
    if near:
        return f"Did you mean {' or '.join(by_lower_case[name] for name in near)}?"
    return f"Choose from {name_some(by_lower_case.values(), most=15)}."
