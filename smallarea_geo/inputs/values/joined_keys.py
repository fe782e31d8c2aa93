"""Keys that are spread over several columns, such as a state's code and a county's."""

from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError
from smallarea_geo._options import as_names, find_column, get_column, name_words
from smallarea_geo.inputs.values.keys import normal_key

Key = tuple[Hashable, ...]

_SEPARATOR = ", "
# The parts of a US GEOID, whose zeros a spreadsheet drops.
_WIDTHS = {"state": 2, "county": 3, "tract": 6}
_MOST_LOST_ZEROS = 2


def key_names(on: object, first: pd.DataFrame, second: pd.DataFrame) -> tuple[Key, Key]:
    """The columns that ``on=`` names in each of two tables.

    Two names are one for each table, unless both tables have both and they share no value.
    """
    names = as_names(on)
    in_both = bool(names) and all(
        isinstance(name, Hashable) and find_column(frame, name) is not None
        for name in names
        for frame in (first, second)
    )
    is_list = not isinstance(on, tuple)
    if in_both and len(names) > 1 and (names[2:] or _are_unlike(names, first, second, is_list)):
        return tuple(names), tuple(names)
    if len(names) not in (1, 2) or not all(map(as_names, names)):
        raise InputError(
            f"on={on!r} does not say how the table joins the layer. Give on='column', or "
            "on=(layer_column, table_column) where the names differ. Either may be a list of "
            "columns to join, as in on=(['STATE', 'COUNTY'], 'fips')."
        )
    return tuple(as_names(names[0])), tuple(as_names(names[-1]))


def _are_unlike(
    names: Sequence[Hashable], first: pd.DataFrame, second: pd.DataFrame, is_list: bool
) -> bool:
    ours, theirs = get_column(first, names[0], "on"), get_column(second, names[1], "on")
    return (is_list and ours.duplicated().any()) or normal_keys(ours).isdisjoint(
        normal_keys(theirs)
    )


def normal_keys(column: pd.Series) -> set[str]:
    """A column's distinct keys, in their normal form."""
    return set(map(normal_key, column.dropna().unique().tolist()))


def key_pair(
    first: pd.DataFrame, second: pd.DataFrame, names: tuple[Key, Key], nouns: tuple[str, str]
) -> tuple[pd.Series, pd.Series]:
    """Each table's key as one column, joined so as to match the other's."""
    ours, theirs = (
        [get_column(frame, name, "on", noun) for name in key]
        for frame, key, noun in zip((first, second), names, nouns, strict=True)
    )
    if len(ours) == len(theirs) > 1:
        return _join(ours, None), _join(theirs, None)
    if len(ours) > 1:
        return join_key(ours, join_key(theirs)), join_key(theirs)
    return ours[0], join_key(theirs, ours[0])


def join_key(parts: Sequence[pd.Series], other: pd.Series | None = None) -> pd.Series:
    """The columns as one key. Codes get back the zeros that best match the `other` key.

    >>> join_key([pd.Series([49], name="STATE"), pd.Series([1], name="COUNTY")]).tolist()
    ['49001']
    """
    if len(parts) == 1:
        return parts[0]
    texts = [[_text(value) for value in part.dropna().unique().tolist()] for part in parts]
    if not all(text.isdecimal() for part in texts for text in part):
        return _join(parts, None)
    longest = [max(map(len, part), default=0) for part in texts]
    usual = [max(width, _usual_width(p.name)) for width, p in zip(longest, parts, strict=True)]
    if other is None:
        return _join(parts, usual)
    distinct = pd.concat(parts, axis=1, ignore_index=True).drop_duplicates()
    columns, wanted = [column for _, column in distinct.items()], normal_keys(other)
    tried = product(usual[:1], *(range(n, n + _MOST_LOST_ZEROS + 1) for n in longest[1:]))
    best = max(
        [usual, *tried], key=lambda widths: len(normal_keys(_join(columns, widths)) & wanted)
    )
    return _join(parts, best)


def _usual_width(name: Hashable) -> int:
    return next((width for word, width in _WIDTHS.items() if word in name_words(name)), 0)


def _text(value: object) -> str:
    return str(value).strip().removesuffix(".0")


def _join(parts: Sequence[pd.Series], widths: Sequence[int] | None) -> pd.Series:
    """Codes end to end at these widths; without widths, the parts with commas between them."""
    joined, blank = np.full(len(parts[0]), "", dtype=object), np.zeros(len(parts[0]), dtype=bool)
    for place, part in enumerate(parts):
        codes, distinct = pd.factorize(part)
        texts = [_text(value) for value in distinct.tolist()]
        if widths is None:
            plain = (normal_key(text) if text.isdecimal() else text for text in texts)
            texts = [_SEPARATOR * bool(place) + text for text in plain]
        else:
            texts = [text.zfill(widths[place]) for text in texts]
        joined, blank = joined + np.array([*texts, ""], dtype=object)[codes], blank | (codes < 0)
    name = " + ".join(str(part.name) for part in parts)
    return pd.Series(joined, parts[0].index, dtype=object, name=name).mask(blank)
