"""The labels that stand for all the others in their column, such as ``Both sexes``."""

import re
from collections.abc import Callable

from smallarea_geo.inputs.values.text import fold

TOTAL = re.compile(
    r"((grand |sub[- ]?)?totals?( geral| general)?|insgesamt|gesamt|totale|totaal)\W*"
)
NAMED_TOTAL = re.compile(r"(sub[- ]?)?total\b.+|.+\b(sub[- ]?)?total\W*")
_ALL = re.compile(
    r"all|both|persons|overall|ensemble|_t|tod[oa]s|ambos|ambos (os )?sexos"
    r"|both (sexes|genders)( combined)?|m ?\+ ?f|f ?\+ ?m"
    r"|(males?|men) (and|&|\+) (females?|women)|females? (and|&|\+) males?"
    r"|(all|total)[ ,:-]+(all )?(ages?|age groups|races?|sexes|genders|persons|people|population"
    r"|years|causes|(cancer )?sites|cancers|ethnicities|ethnic groups|origins)"
    r"( combined| of death| \(.*\)|(/| and )(ethnicities|origins))*"
)
MAYBE_ALL = re.compile(r"all (?!other|else|remaining).+")


def is_total(label: object) -> bool:
    """Does this label stand for all the others in its column?

    >>> [is_total(label) for label in ("Total", "Both sexes", "All other races", "Total hip")]
    [True, True, False, False]
    """
    return label_test(TOTAL, _ALL)(label)


def label_test(*patterns: re.Pattern[str]) -> Callable[[object], bool]:
    """A test of whether a label is text that one of these patterns matches whole."""

    def matches(label: object) -> bool:
        text = fold(label) if isinstance(label, str) and not label.isdecimal() else ""
        return bool(text) and any(pattern.fullmatch(text) for pattern in patterns)

    return matches
