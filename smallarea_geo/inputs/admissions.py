"""Checks of person-level data, which come as plain sequences and not as columns of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note

_MOST_ADMISSIONS = 100_000  # a larger number is an id or a cost, and would need a huge table


def read_tallies(values: Any, option: str) -> Floats:
    """Numbers that are all known, finite and not negative."""
    series = _as_series(values, option)
    numbers = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    _refuse(series, ~(np.isfinite(numbers) & (numbers >= 0)), option, "numbers from 0 up")
    return numbers


def read_whole_tallies(values: Any, option: str) -> Floats:
    """Admissions per person."""
    numbers = read_tallies(values, option)
    wrong = (numbers % 1 != 0) | (numbers > _MOST_ADMISSIONS)
    wanted = f"one person's admissions, whole and at most {_MOST_ADMISSIONS:,}"
    _refuse(_as_series(values, option), wrong, option, wanted)
    return numbers


def read_frequencies(frequencies: Any, first: int) -> Floats:
    """People with 0, 1, 2, ... admissions, from a sequence that starts at `first`, or by label."""
    if isinstance(frequencies, Mapping):
        labels = pd.Index([*frequencies], dtype=object, name="admissions")
        frequencies = pd.Series(list(frequencies.values()), labels)
    people = read_tallies(frequencies, "frequencies")
    counts = np.arange(first, first + len(people))
    if isinstance(frequencies, pd.Series) and _is_labelled(frequencies):
        counts = read_whole_tallies(frequencies.index, "The labels of frequencies").astype(int)
        if first == 0 and 0 not in counts:
            raise InputError(
                "The frequencies have no entry for people with 0 admissions. Add one, or use "
                "Admissions.from_admitted(frequencies=...)."
            )
    return np.bincount(counts, weights=people, minlength=1).astype(float)


def _is_labelled(frequencies: pd.Series) -> bool:
    """Does the index hold numbers of admissions? If it could as well hold row numbers, refuse."""
    index = frequencies.index
    if index.name is not None or not pd.api.types.is_integer_dtype(index):
        return True
    # This is all that marks value_counts() of an unnamed Series, and a table's column can mimic it.
    tallied = frequencies.name in ("count", "proportion") and not isinstance(index, pd.RangeIndex)
    if np.array_equal(index, np.arange(len(index))):
        return tallied
    if tallied:
        if index[frequencies.argmax()] > min(index.min(), 1):
            note(
                "index-read-as-admissions",
                f"Admissions: the index of the frequencies ({name_some(index)}) was read as "
                "numbers of admissions. If it holds row numbers, give "
                "table.set_index('admissions')['count'].",
                Gravity.MISLEADING,
            )
        return True
    raise InputError(
        f"The index of the frequencies ({name_some(index)}) has no name, so it could hold numbers "
        "of admissions or row numbers. Give table.set_index('admissions')['people'], or "
        ".to_dict() if the index does hold admissions, or .tolist() if the values are in order."
    )


def read_labels(labels: Any, option: str) -> Ints:
    """A code from 0 for each label, or for each row of a frame of labels."""
    frame = labels if isinstance(labels, pd.DataFrame) else _as_series(labels, option).to_frame()
    codes = [pd.factorize(column)[0] for _, column in frame.items()]
    blank = (np.array(codes) < 0).any(axis=0)
    if blank.any():
        raise InputError(
            f"{option} is blank at {name_some(frame.index[blank])}. Fill in or drop those rows."
        )
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel() if codes[1:] else codes[0]


def _as_series(values: Any, option: str) -> pd.Series:
    if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
        raise InputError(
            f"{option} must be a list or one column of values, such as table['admissions'], "
            f"not a {type(values).__name__}."
        )
    return pd.Series(values if hasattr(values, "ndim") or hasattr(values, "keys") else list(values))


def _refuse(series: pd.Series, wrong: np.ndarray, option: str, wanted: str) -> None:
    if wrong.any():
        found = (f"{value} at {label}" for label, value in series[wrong].items())
        raise InputError(f"{option} must hold {wanted}, but has {name_some(found)}.")
