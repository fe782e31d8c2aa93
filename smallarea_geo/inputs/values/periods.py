"""Which columns hold times, and which years a label names."""

import re

from smallarea_geo.inputs.values.text import fold

_TIME = re.compile(r"\b(years?|yr|period|date|month|quarter|week|ano|año)\b")
_YEARS = re.compile(
    r"(?<!\d)((?:19|20)\d\d)(?:\d{4}| ?(?:-|/|to) ?((?:19|20)?\d\d)(?![-/\d]))?(?!\d)"
)


def is_time(name: object) -> bool:
    """Does this column's name speak of a year or date?"""
    words = fold(str(name)).replace("_", " ")
    return bool(_TIME.search(words)) and not re.search(r"\b(age|birth)|\d", words)


def years_in(label: object) -> range:
    """The year, or the span of years, that a label or date names.

    >>> [list(years_in(label)) for label in ("2018-20", "2011-12-31", "Total")]
    [[2018, 2019, 2020], [2011], []]
    """
    found = _YEARS.search(fold(str(label)))
    if not found:
        return range(0)
    first, end = int(found[1]), found[2] or found[1]
    last = int(found[1][: 4 - len(end)] + end)
    is_month = len(end) == 2 and int(end) <= 12
    return range(first, (first if is_month else max(first, last)) + 1)
