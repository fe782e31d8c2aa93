"""What the name of a column of counts says of them: their age, sex or period."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from smallarea_geo.inputs.values.ages import is_bare_age, is_not_stated, parse_age
from smallarea_geo.inputs.values.nested_ages import finest_bands
from smallarea_geo.inputs.values.text import fold, without_accents

_JOINTS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_WORD = re.compile(r"[^\W\d_]+|\d+|[<>]=?|[≤≥+&%-]")
_SEXES = {
    "Male": re.compile(r"m|males?|men|boys|mannlich|manner|masc(ulino)?|homens|hombres|hommes"),
    "Female": re.compile(
        r"[fw]|fem(ales?|inino|enino)?|women|girls|weiblich|frauen|mulheres|mujeres|femmes"
    ),
}
_BOTH_SEXES = re.compile(r"t|tot(al)?|all|both|sexes|persons|insgesamt")
_LONGEST_AGE = 8  # words, as in "from 15 to less than 20 years old"


@dataclass(frozen=True)
class Across:
    """The labels of one column of counts, where ages, sexes or periods run across the table."""

    age: object | None = None
    sex: str | None = None
    time: str | None = None


def sex_of(label: object) -> str | None:
    """``Male`` or ``Female``, if the label is a word for one.

    >>> sex_of("männlich"), sex_of("F"), sex_of("Total")
    ('Male', 'Female', None)
    """
    word = without_accents(fold(str(label)))
    return next((sex for sex, words in _SEXES.items() if words.fullmatch(word)), None)


def find_across(names: Sequence[Hashable]) -> dict[str, dict[Hashable, Across]]:
    """The sets of columns that differ only in age and sex, by the words that each set shares.

    Columns that only add up others of their set are not in it.

    >>> find_across(["id", "0-64", "65+"])[""]["65+"].age
    '65+'
    >>> find_across(["PopM0To64", "PopF0To64", "PopM65Plus", "PopF65Plus"])["pop"]["PopF65Plus"]
    Across(age='65+', sex='Female', time=None)
    """
    sets: dict[str, dict[Hashable, Across]] = defaultdict(dict)
    for name in names:
        if found := _read_name(name):
            sets[found[0]][name] = found[1]
    return {
        shared: _without_totals(columns)
        for shared, columns in sets.items()
        if _are_ages(shared, columns)
    }


def _read_name(name: Hashable) -> tuple[str, Across] | None:
    """A name's age and sex, and its other words."""
    if parse_age(name):
        return "", Across(name)
    text = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    words = _WORD.findall(fold(_JOINTS.sub(" ", text)))
    if not (found := _find_age(words)):
        return None
    span, age = found
    others = [word for word in words[: span.start] + words[span.stop :] if word != "-"]
    sexes = {sex for word in others if (sex := sex_of(word))}
    shared = [word for word in others if not (sex_of(word) or _BOTH_SEXES.fullmatch(word))]
    return " ".join(shared), Across(age, sexes.pop() if len(sexes) == 1 else None)


def _find_age(words: list[str]) -> tuple[slice, str] | None:
    """The longest run of words that is an age, or that says that it is not known."""
    has_digits = any(map(str.isdecimal, words))
    for length in range(min(len(words), _LONGEST_AGE), 0, -1):
        for start in reversed(range(len(words) - length + 1)):
            text = " ".join(words[start : start + length])
            if has_digits and (band := parse_age(text)):
                # "Over 85" and a bare number are settled by the labels around them.
                is_settled = not (is_bare_age(text) or re.search(r"(over|than|>) \d", text))
                return slice(start, start + length), band.label if is_settled else text
            if not has_digits and len(text) > 2 and is_not_stated(text):
                return slice(start, start + length), "Not stated"
    return None


def _are_ages(shared: str, columns: Mapping[Hashable, Across]) -> bool:
    """Numbered columns, such as ``q1`` and ``q2``, are ages only if something else says so."""
    ages = {name: each.age for name, each in columns.items() if parse_age(each.age)}
    bands = {band for age in ages.values() if (band := parse_age(age))}
    if len(bands) < 2:
        return False
    if not shared or not all(map(is_bare_age, ages.values())):
        return True
    return min(bands).start == 0 or all(re.search(r"\bage", str(age)) for age in ages.values())


def _without_totals(columns: Mapping[Hashable, Across]) -> dict[Hashable, Across]:
    """The set without both sexes beside each, and without bands that finer ones fill exactly."""
    by_sex = {
        sex: {
            band for each in columns.values() if each.sex == sex and (band := parse_age(each.age))
        }
        for sex in {each.sex for each in columns.values()}
    }
    if None in by_sex and len(by_sex) > 1:
        both = by_sex.pop(None)
        parts_suffice = len(by_sex) == 2 and all(
            any(band.overlaps(part) for part in parts) for band in both for parts in by_sex.values()
        )
        by_sex = by_sex if parts_suffice else {None: both}
    sums = set()
    for sex, bands in by_sex.items():
        finest = finest_bands(bands)
        starts, stops = {band.start for band in finest}, {band.stop for band in finest}
        sums |= {(sex, b) for b in bands - set(finest) if b.start in starts and b.stop in stops}
    return {
        name: each
        for name, each in columns.items()
        if each.sex in by_sex and (each.sex, parse_age(each.age)) not in sums
    }
