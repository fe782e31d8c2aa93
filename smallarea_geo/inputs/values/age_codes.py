"""What tells numbered age groups, which span a lifetime, from children's single years."""

import re

import numpy as np

from smallarea_geo._arrays import Floats

_GROUP_NAME = re.compile(r"gr(ou)?p|grupo|gp$|code|band|class|cat|faixa")
_YEARS_NAME = re.compile(r"year|yrs?\b|single")
_ENOUGH = 8  # values, to show a shape
_DWINDLED = 0.6  # the oldest three groups against the young: 0.4 in the US, about 1 in children
_EVEN = 1.5  # the most by which one year's children outnumber another's
_RISEN = 10  # deaths and most diseases rise far more than this over a lifetime
_FEW_CASES = 50  # infants' cases may equal the other children's by chance, below this


def sign_of_codes(
    name: str, codes: list[int], cases: Floats | None, people: Floats | None
) -> str | None:
    """Why these ascending numbers, with their sums, are codes; None if nothing says so."""
    counts = cases if people is None else people
    if codes[0] == 0 and counts is not None and _starts_with_sum(counts):
        return "0 is the sum of the rest"
    name = name.lower().replace("_", " ")
    is_long = len(codes) >= _ENOUGH
    is_even = is_long and people is not None and people.max() < _EVEN * people.min()
    rises = is_long and _rises(cases, people)
    if _GROUP_NAME.search(name) and not (is_even and codes[0] == 0 and not rises):
        return "the column is named so"
    if _YEARS_NAME.search(name) or not is_long:
        return None
    if people is not None and people[-3:].mean() < _DWINDLED * np.median(people[: len(codes) // 2]):
        return "the people dwindle as they do over a lifetime"
    # Teenage births rise as steeply, but among even numbers of children, counted from 0.
    if rises and (codes[0] == 1 or (people is not None and not is_even)):
        return "the cases rise as they do over a lifetime"
    return None


def _starts_with_sum(counts: Floats) -> bool:
    return bool(counts[0] >= _FEW_CASES and abs(counts[0] - counts[1:].sum()) <= 1e-3 * counts[0])


def _rises(cases: Floats | None, people: Floats | None) -> bool:
    """Is the rate of the last three far above that of the first half, infants aside?"""
    if cases is None:
        return False
    people = np.ones(len(cases)) if people is None else people
    young = slice(1, len(cases) // 2)
    old_cases, young_cases = cases[-3:].sum(), max(cases[young].sum(), 1)
    return bool(old_cases * people[young].sum() > _RISEN * young_cases * people[-3:].sum())
