"""The one collector of notes: what a call has to tell its user, issued as one warning.

Any code may call `note`. The note goes to the innermost open `collect`, which each public
function has through `warns_once`, so nothing is passed along by hand. Code decides by a note's
`code`, never by its sentence.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import wraps
from typing import ParamSpec, TypeVar

from smallarea_geo._errors import name_some, warn

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Gravity(IntEnum):
    """How much a note matters. A warning gives the gravest first."""

    MISLEADING = 0  # numbers may be wrong unless the user checks or acts
    CAVEAT = 1  # the numbers hold, but some are missing or rest on an assumption
    ROUTINE = 2  # what an ordinary file always needs, such as leaving out its totals


@dataclass(frozen=True)
class Note:
    """One thing to tell. `code` names its kind, such as ``keys-not-in-layer``.

    `group` holds the ``within`` and ``by`` values that it concerns, in words.
    """

    code: str
    sentence: str
    gravity: Gravity = Gravity.CAVEAT
    group: str = ""


_OPEN: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def note(code: str, sentence: str, gravity: Gravity = Gravity.CAVEAT) -> None:
    """Tell the user something, in whole sentences that say what was found and what to do."""
    tell([Note(code, sentence, gravity)])


def tell(notes: Iterable[Note], subject: str | None = None, *, first: bool = False) -> None:
    """Hand notes to the open collector, or else warn with them now, under this subject.

    With `first`, they go before the notes of their gravity that were collected earlier.
    """
    if (collected := _OPEN.get()) is not None:
        place = 0 if first else len(collected)
        collected[place:place] = notes
    elif sentences := sentences_of(notes):
        warn(f"{subject}: {' '.join(sentences)}" if subject else " ".join(sentences))


def sentences_of(notes: Iterable[Note]) -> list[str]:
    """Each sentence once, the gravest first, with the groups that it concerns."""
    groups: dict[str, dict[str, None]] = {}
    for each in sorted(notes, key=lambda each: each.gravity):
        groups.setdefault(each.sentence, {})[each.group] = None
    return [
        f"{sentence} ({name_some(filter(None, names), most=3)})" if any(names) else sentence
        for sentence, names in groups.items()
    ]


@contextmanager
def collect() -> Iterator[list[Note]]:
    """Hold back the notes made inside, for the caller to keep, filter or `tell`.

    >>> with collect() as notes:
    ...     note("example", "Something to check.")
    >>> [each.code for each in notes]
    ['example']
    """
    token = _OPEN.set(notes := list[Note]())
    try:
        yield notes
    finally:
        _OPEN.reset(token)


def without_midnight(words: str) -> str:
    """A group's words without the time of day of its dates, which says nothing at midnight."""
    return re.sub(r"(?<=\d{4}-\d\d-\d\d) 00:00:00(?:[+-]\d\d:\d\d)?(?=, |$)", "", words)


@contextmanager
def concerning(group: str) -> Iterator[None]:
    """Mark the notes made inside as those of one group of areas."""
    with collect() as notes:
        yield
    tell(replace(each, group=without_midnight(group)) for each in notes)


def warns_once(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Issue all of a call's notes as one warning, which starts with the function's name.

    Inside another such call, the notes join that call's warning.
    """

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        with collect() as notes:
            value = function(*arguments, **options)
        tell(notes, function.__name__)
        return value

    return call
