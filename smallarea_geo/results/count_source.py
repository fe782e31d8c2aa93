"""The settings in `info` that say which counts a result rests on, for `protect` to find them.

``cases`` names the layer's own columns. Counts from a table have ``total``, their sum, which tells
one table's results from another's.
"""

from collections.abc import Hashable, Sequence
from itertools import takewhile

_LETTERS = 40  # so that `info` fits a shapefile's 254
_NAME_LETTERS = 10  # a shapefile keeps no more of a name
_AND, _THROUGH = "|", "|..|"


def name_columns(columns: Sequence[Hashable], among: Sequence[Hashable]) -> str:
    """These of the layer's columns in a few letters: each name, or else the ends and the number.

    >>> name_columns(["d0", "d45"], ["id", "d0", "d45"])
    'd0|d45'
    >>> ages = [f"d{age}" for age in range(0, 90, 5)]
    >>> name_columns(ages, ages)
    'd0|..|d85|..|18'
    """
    names = [str(name) for name in among if name in columns]
    if len(listed := _AND.join(names)) <= _LETTERS:
        return listed
    if len(names) == 1:
        return listed[:_LETTERS]
    return _THROUGH.join([names[0][:16], names[-1][-14:], str(len(names))])


def named_columns(text: str, among: Sequence[Hashable]) -> list[Hashable]:
    """The columns that `name_columns` meant; none unless every one is found for certain."""
    spelt = {str(name): name for name in among}
    if _THROUGH not in text:
        found = [_spelling(name, list(spelt)) for name in text.split(_AND)]
        return [] if None in found else [spelt[str(name)] for name in found]
    (start, end, number), names = text.split(_THROUGH), list(spelt)
    for first in (place for place, name in enumerate(names) if name[:16] == start):
        for last in (place for place, name in enumerate(names) if name[-14:] == end):
            run = names[first : last + 1]
            if len(run) > int(number):  # each band's population may stand beside its cases
                run = _like_ends(run)
            if len(run) == int(number):
                return [spelt[name] for name in run]
    return []


def _spelling(name: str, names: Sequence[str]) -> str | None:
    """The name as the layer has it, where it may have been cut by us or by a shapefile."""
    if name in names:
        return name
    cut = [each for each in names if name[:_NAME_LETTERS] == each or name == each[:_LETTERS]]
    return cut[0] if len(cut) == 1 else None


def _like_ends(run: Sequence[str]) -> list[str]:
    """The names that begin and end as both the first and the last do, digits aside."""
    start = _shared_start(run[0], run[-1]).rstrip("0123456789")
    end = _shared_start(run[0][::-1], run[-1][::-1])[::-1].lstrip("0123456789")
    return [name for name in run if name.startswith(start) and name.endswith(end)]


def _shared_start(one: str, other: str) -> str:
    pairs = takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))
    return "".join(letter for letter, _ in pairs)
