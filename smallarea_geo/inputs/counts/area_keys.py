"""Finding the key: a table's columns that tell its areas apart, and the layer's that matches."""

import re
from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import collect
from smallarea_geo._options import find_column, get_column, name_words
from smallarea_geo.inputs.counts.cells import Cells
from smallarea_geo.inputs.counts.subtotals import Levels, codes_in, crossed, levels_of
from smallarea_geo.inputs.values.classes import (
    are_unlike_places,
    divides_people,
    is_cause,
    is_large_place,
    is_measure,
    is_place,
    is_row_number,
)
from smallarea_geo.inputs.values.joined_keys import Key, join_key
from smallarea_geo.inputs.values.keys import MEMBER_SEPARATOR, look_up
from smallarea_geo.inputs.values.periods import is_time
from smallarea_geo.results.find import find_results

_NAMESAKES = 0.5  # names repeat between states, but most names do not


def key_options(cells: Cells) -> list[Key]:
    """The ways to tell a table's areas apart, best first; none if it has no areas."""
    if cells.source.keys:
        return list(cells.source.keys)
    frame, rows = cells.source.frame, codes_in(cells.row)
    tests = (is_time, divides_people, is_cause, is_measure)
    names = [n for n in cells.other_columns([cells.roles.time]) if n in frame]
    names = [name for name in names if is_place(name) or not any(test(name) for test in tests)]
    columns = {name: levels for name in names if (levels := levels_of(frame[name].iloc[rows]))}
    columns = {n: levels for n, levels in columns.items() if not _numbers_rows(n, levels, cells)}
    large = [name for name in columns if is_large_place(name)]
    small = [name for name in columns if is_place(name) and name not in large]
    texts = [
        name for name in columns if frame[name].dtype.kind in "OU" and len(columns[name].labels) > 1
    ]
    places = small or large or texts
    if not places:
        return []
    finest = max(places, key=lambda name: (len(columns[name].labels), _is_code(columns[name])))
    if rivals := [
        n
        for n in places
        if not _nests(columns[finest], columns[n]) and not _nests(columns[n], columns[finest])
    ]:
        raise InputError(
            f"The table has several columns that could be key=: "
            f"{name_some(map(repr, [finest, *rivals]), 10)}. Give one, such as key={finest!r}, or "
            "a list of columns to join."
        )
    around = [name for name in large if not _nests(columns[finest], columns[name])]
    around.sort(key=lambda name: _is_code(columns[name]) != _is_code(columns[finest]))
    joined = [(name, finest) for name in around[:1]]
    size = len(columns[finest].labels)
    alike = [n for n in places if n != finest and len(columns[n].labels) >= _NAMESAKES * size]
    if joined and _is_code(columns[finest]):
        return [*joined, *((name,) for name in alike)]
    # Even a name that the table has once may belong to another state's area in the layer.
    within = [] if joined or _is_code(columns[finest]) else [n for n in large if n != finest]
    return [*joined, (finest,), *((n,) for n in alike), *((n, finest) for n in within[:1])]


def _numbers_rows(name: Hashable, levels: Levels, cells: Cells) -> bool:
    """Is it an id of rows: different in each, though other columns say that areas repeat?"""
    if is_row_number(name):
        return True
    roles = cells.roles
    is_long = roles.per_row or roles.age is not None or roles.time in cells.source.frame
    unique = len(levels.labels) == len(levels.code) > 1
    return unique and (name == "_id" or (is_long and name_words(name) == "id" and _is_code(levels)))


def _is_code(levels: Levels) -> bool:
    return all(
        re.search(r"\d", str(label)) and " " not in str(label)
        for label in levels.labels.dropna()[:50]
    )


def _nests(inner: Levels, outer: Levels) -> bool:
    return bool(crossed(inner.code, outer.code).max() + 1 == len(inner.labels))


def key_column(frame: pd.DataFrame, key: Key, other: pd.Series | None = None) -> pd.Series:
    """One way to tell the areas apart, as one column."""
    return join_key([get_column(frame, name, "key", "table") for name in key], other)


def _texts(column: pd.Series) -> list[str]:
    return list(map(str, column.dropna().unique().tolist()))


def matching_keys(
    first: pd.DataFrame, ours: Sequence[Key], second: pd.DataFrame, theirs: Sequence[Key]
) -> tuple[pd.Series, pd.Series]:
    """The keys of two tables under which most of the first's areas are found in the second."""
    best, most = None, -1.0
    for one, other in product(ours, theirs):
        right = key_column(second, other, key_column(first, one))
        left = key_column(first, one, right)
        found, repeated = look_up(_texts(right), _texts(left))
        if (share := 0 if repeated else float(np.mean(found >= 0))) > most + 0.1:
            best, most = (left, right), share  # a later way, such as names, must do clearly better
    assert best is not None
    return best


def find_layer_key(
    layer: pd.DataFrame, keys: pd.DataFrame, by: Sequence[str], given: Key, joined: Sequence[Key]
) -> tuple[Key, Hashable]:
    """The layer's column that matches a table best, and the column of `keys` that it matches.

    `keys` has a row for each of the table's areas, and a column for each way to name them.
    `given` are the layer's columns if the user named them. `joined` are the table's own, which
    the layer may have too.
    """
    columns = (
        {given: key_column(layer, given, keys.iloc[:, 0])}
        if given
        else _layer_keys(layer, by, joined)
    )
    scores, wanted = {}, {option: _texts(keys[option]) for option in keys.columns}
    for name, column in columns.items():
        members = [each for text in _texts(column) for each in text.split(MEMBER_SEPARATOR)]
        for option, texts in wanted.items():
            with collect():  # only the match that is chosen has anything to tell
                found, repeated = look_up(members, texts)
            if not repeated and (found >= 0).any():
                owners = np.append(_owners(column), -1)[found]
                scores[name, option] = np.append(owners, -1)[pd.factorize(keys[option])[0]]
    matched = {pair: len(codes_in(rows[rows >= 0])) for pair, rows in scores.items()}
    # Row numbers match any small codes by chance, so they count only under the table's own name.
    sure = {
        pair: count
        for pair, count in matched.items()
        if given
        or not _counts_up(columns[pair[0]])
        or name_words(pair[0][0]) == name_words(pair[1])
    }
    sure = {p: n for p, n in sure.items() if given or not are_unlike_places(p[1], p[0][-1])}
    if given and not sure:
        return given, keys.columns[0]  # matching them says what is wrong
    if not sure:
        raise _no_match(columns, keys, list(matched))
    if whole := [pair for pair in sure if len(pair[0]) > 1 and not given]:
        return max(whole, key=lambda pair: sure[pair])  # a name alone may be another state's
    best = max(sure, key=lambda pair: sure[pair])
    for pair, count in sure.items():
        differ = (scores[pair] != scores[best]) & (scores[pair] >= 0) & (scores[best] >= 0)
        if count == sure[best] and differ.any() and name_words(best[0][0]) != name_words(best[1]):
            if name_words(pair[0][0]) == name_words(pair[1]):
                return pair
            raise InputError(
                f"The layer's columns {best[0][0]!r} and {pair[0][0]!r} both match the table's "
                f"keys, in different ways. Give the right one as on={best[0][0]!r}."
            )
    if not given and 2 * sure[best] < min(len(keys), columns[best[0]].nunique()):
        raise InputError(
            f"The layer's column {best[0][0]!r} matches the table best, but only {sure[best]:,} of "
            f"its values are there. If it is the key, give on={best[0][0]!r}. If not, check that "
            "the table and the layer are of the same kind of area."
        )
    return best


def _owners(column: pd.Series) -> list[int]:
    """For each member of each distinct key, the first row that has that key."""
    values = column.reset_index(drop=True).dropna().drop_duplicates()
    return [row for row, key in values.items() for _ in str(key).split(MEMBER_SEPARATOR)]  # type: ignore[misc]


def _layer_keys(
    layer: pd.DataFrame, by: Sequence[str], joined: Sequence[Key]
) -> dict[Key, pd.Series]:
    """The layer's columns that could be its key: labels that no two areas share."""
    results = {name for result in find_results(layer) for name in result.columns}
    names = [
        name
        for name in (*layer.columns.drop_duplicates(keep=False), *layer.index.names)
        if name is not None
    ]
    columns: dict[Key, pd.Series] = {
        (name,): get_column(layer, name, "on")
        for name in dict.fromkeys(names)
        if name not in results
    }
    for key in joined:
        if len(key) > 1 and all(find_column(layer, name) is not None for name in key):
            columns[key] = key_column(layer, key)
    groups = layer[[name for name in by if name in layer]].reset_index(drop=True)
    usable = {}
    for key, column in columns.items():
        if column.dtype.kind not in "bMm" and (levels := levels_of(column)):
            known = column.notna().to_numpy()
            if known.any() and not groups.assign(key=levels.code)[known].duplicated().any():
                usable[key] = column
    return usable


def _counts_up(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = column.dropna().unique()
    return bool(len(values) > 1 and values.min() in (0, 1) and np.ptp(values) == len(values) - 1)


def _no_match(columns: dict[Key, pd.Series], keys: pd.DataFrame, doubtful: list) -> InputError:
    hint = f" Only {doubtful[0][0][0]!r} does, which looks like chance." if doubtful else ""
    return InputError(
        f"No column of the layer matches the table's keys ({name_some(keys.iloc[:, 0], 3)}).{hint} "
        "Its columns with a value for each area are "
        f"{name_some((repr(k[0]) for k in columns), 8) or 'none'}. "
        "Give the layer's key as on=. If the layer came from a call with by=, repeat by=."
    )
