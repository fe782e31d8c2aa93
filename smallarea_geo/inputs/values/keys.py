"""Matching a table's keys to a layer's, whatever a spreadsheet has done to them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.values.text import clean_text, fold, without_accents

MEMBER_SEPARATOR = "|"

_NUMERIC = re.compile(r"0*(\d+?)(?:\.0*|(\.\d*?[1-9])0*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
# The Census Bureau's long ids, SEER*Stat's "AL: Autauga County (01001)", TabNet's "110001 Alta".
_LABELLED_CODE = re.compile(r"\w{7}US(\d+)|.*\((\d{2,})\)(?: - .*)?|(\d{2,}) \D.*")

# Finding a layer's key tries each of its columns against each of the table's, in every verb.
_remembered = lru_cache(maxsize=2**15)


@dataclass(frozen=True)
class KeyMatch:
    """Where each table row belongs: `area` is a position in the layer, or -1.

    A layer key such as ``01001|01003`` has several members. `member` numbers each table row's
    member (or -1), and `member_area` gives the position in the layer of every member.
    `unlisted` are the members that the table lacks.
    """

    area: Ints
    member: Ints
    member_area: Ints
    unlisted: Sequence[str]


def normal_key(key: object) -> str:
    """A key without its case, accents, spaces and leading zeros.

    >>> normal_key(1001.0) == normal_key("01001"), normal_key(" De Kalb") == normal_key("dekalb")
    (True, True)
    """
    return _normal_text(str(key))


@_remembered
def _normal_text(key: str) -> str:
    text = without_accents(fold(key)).replace(" ", "").replace("’", "'")
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    number = _NUMERIC.fullmatch(text)
    return number[1] + (number[2] or "") if number else text


def match_keys(layer_keys: pd.Series, table_keys: pd.Series, table: str = "table") -> KeyMatch:
    """Match keys exactly where possible, and otherwise in their normal form.

    The notes on rows that are left out call the table by the noun in `table`.
    """
    codes, distinct = pd.factorize(table_keys)
    wanted = list(map(str, distinct.tolist()))
    members, member_area = _members(layer_keys, set(wanted))
    _refuse_rounded(table_keys.name, wanted, members)
    found, repeated = look_up(members, wanted)
    if repeated:
        column = layer_keys.name
        raise InputError(
            f"The layer's column {column!r} has repeated keys ({name_some(repeated)}), so their "
            "counts would be used twice. Give on= a column that is unique, or join the parts "
            f"with gdf.dissolve({column!r}). If the layer came from a call with by=, repeat by=."
        )
    if not (found >= 0).any():
        raise InputError(
            f"No key of the table's column {table_keys.name!r} ({name_some(wanted, 3)}) is in the "
            f"layer's column {layer_keys.name!r} ({name_some(members, 3)}). Give on= the columns "
            "that hold the same codes: on=(layer_column, table_column)."
        )
    member = np.append(found, -1)[codes]
    if strays := [wanted[position] for position in np.flatnonzero(found < 0)]:
        note(
            "keys-not-in-layer",
            f"Left out, not being in the layer: {count_of(len(strays), 'key')} of the {table} "
            f"({name_some(strays)}).",
        )
    if (codes < 0).any():
        rows = count_of(int((codes < 0).sum()), f"{table} row")
        note("rows-without-key", f"Left out, having no key: {rows}.")
    lacking = np.flatnonzero(np.bincount(found + 1, minlength=len(members) + 1)[1:] == 0)
    unlisted = [members[place] for place in lacking]
    return KeyMatch(np.append(member_area, -1)[member], member, member_area, unlisted)


def _members(layer_keys: pd.Series, table_keys: set[str]) -> tuple[list[str], Ints]:
    """Every key that the layer holds, with its row's position."""
    given = np.flatnonzero(layer_keys.notna())
    texts = list(map(str, layer_keys.iloc[given].tolist()))
    if table_keys.issuperset(texts) and all(map(str.strip, texts)):
        return texts, given
    members, areas = [], []
    for area, text in zip(given.tolist(), texts, strict=True):
        for member in [text] if text in table_keys else text.split(MEMBER_SEPARATOR):
            if member.strip():
                members.append(member)
                areas.append(area)
    return members, np.array(areas, dtype=int)


def _refuse_rounded(column: object, wanted: Sequence[str], members: Sequence[str]) -> None:
    if rounded := sorted(set(filter(_ROUNDED.fullmatch, wanted)) - set(members)):
        raise InputError(
            f"A spreadsheet has rounded the codes in column {column!r} ({name_some(rounded, 3)}), "
            "and their last digits are lost. Go back to the download, and read it as it is."
        )


def look_up(members: Sequence[str], wanted: Sequence[str]) -> tuple[Ints, list[str]]:
    """Each wanted key's position among the members (or -1), and the members that clash.

    A key that matches none is tried by the code in it, as in ``0500000US01001``, and a name
    by its words.
    """
    exact = dict(zip(members, range(len(members)), strict=True))
    counted = Counter(members if len(exact) < len(members) else ())
    repeated = [key for key, times in counted.items() if times > 1]
    found = np.fromiter(map(exact.get, wanted, repeat(-1)), int, len(wanted))
    for form_of in (_normal_text, _code_in):
        if repeated or (found >= 0).all():
            break
        alike = defaultdict(list)
        for place, key in enumerate(members):
            alike[form_of(key)].append(place)
        for position in np.flatnonzero(found < 0).tolist():
            places = alike.get(form_of(wanted[position]), [-1])
            found[position] = places[0]
            repeated += [members[place] for place in places if len(places) > 1]
        if (found >= 0).any():  # codes inside labels are a last resort for the whole column
            break
    if not repeated and (found < 0).any():
        _match_by_words(members, wanted, found)
    return found, list(dict.fromkeys(repeated))


def _match_by_words(members: Sequence[str], wanted: Sequence[str], found: Ints) -> None:
    """Fill in the names that differ only in punctuation or in the order of their words.

    A form that two keys share, on either side, matches nothing: they may be two places.
    """
    paired = []
    for form_of in (_letters, _sorted_words):
        free = np.setdiff1d(np.arange(len(members)), found)
        unmatched = (wanted[position] for position in np.flatnonzero(found < 0).tolist())
        if not (len(free) and any(map(form_of, unmatched))):
            break
        places, positions = (_unique_forms(list(map(form_of, keys))) for keys in (members, wanted))
        taken = set(found.tolist())
        for form, position in positions.items():
            if found[position] < 0 and form in places and places[form] not in taken:
                found[position] = places[form]
                paired.append(f"{wanted[position]!r} as {members[places[form]]!r}")
    if paired:
        note(
            "names-matched-loosely",
            f"Matched despite punctuation or word order: {name_some(paired, 3)}.",
            Gravity.ROUTINE,
        )


def _unique_forms(forms: list[str]) -> dict[str, int]:
    times = Counter(forms)
    return {form: place for place, form in enumerate(forms) if form and times[form] == 1}


def _words(key: str) -> list[str]:
    """A name's words. A code has none: its points and dashes are part of it."""
    if any(map(str.isdigit, key)):
        return []
    return re.findall(
        r"[^\W_]+", re.sub("['’]", "", without_accents(fold(key)).replace("&", " and "))
    )


@_remembered
def _letters(key: str) -> str:
    return "".join(_words(key))


@_remembered
def _sorted_words(key: str) -> str:
    return " ".join(sorted(_words(key)))


@_remembered
def _code_in(key: str) -> str:
    found = _LABELLED_CODE.fullmatch(clean_text(key))
    return normal_key(next(filter(None, found.groups())) if found else key)
