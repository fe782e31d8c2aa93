"""Age labels as people write them, read as bands with bounds."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import note
from smallarea_geo.inputs.values.age_codes import sign_of_codes
from smallarea_geo.inputs.values.age_dates import ages_in_date
from smallarea_geo.inputs.values.text import fold, is_unknown, without_accents
from smallarea_geo.inputs.values.totals import is_total

_OLDEST = 130  # older than anyone, so a larger number is a code or a year
_OPEN_BAND_YEARS = 10  # the atlas's convention: 85+ is centred on 90

_NOT_STATED = re.compile(
    r"999(\.0)?|-|ns|unk|(age )?(unknown|unspecified|not ?(stated|known|specified))( age)?"
    r"|(idade )?(ignorad[oa]|ign)|nao informad[oa]|desconocid[oa]|no especificad[oa]"
    r"|(alter )?unbekannt|ohne angabe"
)
_UNITS = re.compile(
    r"(?<![a-z])(aged?s?|years?|yrs?|y|old|of|anos?|ans?|de|idade|jahr(en?)?|von)(?![a-z])"
)
_RANGE = re.compile(r"(\d+)[ _]?(?:-+|to|through|and|bis|a|\.|_| )[ _]?(\d+)")
_UP_TO_BELOW = re.compile(r"(\d+) ?(?:bis|to|and|-) ?(?:unter|under|less than|<) ?(\d+)")
_UNDER = re.compile(
    r"(?:<|under|less than|younger than|below|lt|menor(?:es)?|menos|moins|unter)[ ._]?(\d+)"
)
_UP_TO = re.compile(r"(?:<=|≤|up to|ate) ?(\d+)|(\d+) (?:and|or|&) (?:under|younger|less|below)")
_FROM = re.compile(
    r"(?:>=|≥|ge|ab) ?(\d+)|(\d+)[ ._]*(?:(?:and|or|&|ou|e|y|o|et|und|oder)[ ._]?)?"
    r"(?:\+|plus|over|older|above|more|up|mais|mas|mehr|alter)"
)
_OVER = re.compile(r"(?:>|over|older than|mais|mas) ?(\d+)")
_INTERVAL = re.compile(r"([\[(])(-?\d+(?:\.\d+)?|-inf), ?(\d+(?:\.\d+)?|inf)([\])])")
_NUMBER = re.compile(r"(\d+)(?:\.0+)?")
_MOST_CODES = 24  # no usual set of age groups has more
_OPEN_FROM = 85  # a table of single years that ends here or later puts all older people last
_USUAL_STARTS = (1, 2, 6, 12, 13, 16, 18, 19, 21)  # of bands, besides the multiples of five


@dataclass(frozen=True, order=True)
class AgeBand:
    """Ages from `start` up to, but not including, `stop`, in years. An open band has no end."""

    start: float
    stop: float = math.inf

    @property
    def label(self) -> str:
        """The band as people write it: ``0``, ``1-4`` or ``85+``."""
        if math.isinf(self.stop):
            return f"{self.start:g}+"
        last = self.stop - 1
        return f"{self.start:g}" if last == self.start else f"{self.start:g}-{last:g}"

    @property
    def midpoint(self) -> float:
        """The middle of the band; five years past its start if it is open."""
        stop = self.start + _OPEN_BAND_YEARS if math.isinf(self.stop) else self.stop
        return (self.start + stop) / 2

    def overlaps(self, other: "AgeBand") -> bool:
        """Is any age in both bands?"""
        return self.start < other.stop and other.start < self.stop


def join_bands(bands: Sequence[AgeBand], others: Collection[AgeBand]) -> list[AgeBand]:
    """Join neighbouring bands wherever one of the others reaches into both."""
    joined: list[AgeBand] = []
    for band in bands:
        if joined and any(each.overlaps(joined[-1]) and each.overlaps(band) for each in others):
            joined[-1] = AgeBand(joined[-1].start, band.stop)
        else:
            joined.append(band)
    return joined


def years_covered(band: AgeBand, others: Sequence[AgeBand]) -> float:
    """How many years of this band lie in the others. An open band counts up to age 100."""
    stop = min(band.stop, max(100, band.start + 1))
    return sum(max(min(stop, other.stop) - max(band.start, other.start), 0) for other in others)


def is_covered(band: AgeBand, others: Sequence[AgeBand]) -> bool:
    """Does all of this band lie in the others?"""
    return years_covered(band, others) == years_covered(band, [band])


def _plain(label: object) -> str:
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ""
    return without_accents(fold(str(label)))


def _without_units(label: object) -> str:
    return " ".join(_UNITS.sub(" ", _plain(label)).split()).strip("_ ")


def is_all_ages(label: object) -> bool:
    """Does the label stand for the sum over all ages?"""
    return is_total(label) or _plain(label) in ("todas as idades", "todas las edades")


def is_bare_age(label: object) -> bool:
    """Is it one number, which may be a single year or the start of a band?"""
    return bool(_NUMBER.fullmatch(_without_units(label))) and not is_not_stated(label)


def is_not_stated(label: object) -> bool:
    """Does the label say that the age is not known?"""
    return is_unknown(_plain(label)) or bool(_NOT_STATED.fullmatch(_plain(label)))


def parse_age(label: object) -> AgeBand | None:
    """The band that one label names, or None. A bare number is that single year.

    >>> [parse_age(label).label for label in ("< 1 year", "Under.40", "40.59", "85 and over")]
    ['0', '0-39', '40-59', '85+']
    """
    band = _match_band(_without_units(label))
    return band if band and band.start < band.stop and band.start <= _OLDEST else None


def _match_band(text: str) -> AgeBand | None:
    if match := _NUMBER.fullmatch(text):
        return AgeBand(int(match[1]), int(match[1]) + 1)
    if match := _RANGE.fullmatch(text):
        last = int(match[2])
        if "and" in text and last != int(match[1]) + 1:  # "18 and 19" is a band; "5 and 9" is not
            return None
        return AgeBand(int(match[1]), last + 1 if last < _OLDEST else math.inf)
    if match := _UP_TO_BELOW.fullmatch(text):
        return AgeBand(int(match[1]), int(match[2]))
    if match := _UNDER.fullmatch(text):
        return AgeBand(0, int(match[1]))
    if match := _UP_TO.fullmatch(text):
        return AgeBand(0, int(match[1] or match[2]) + 1)
    if match := _FROM.fullmatch(text):
        return AgeBand(int(match[1] or match[2]))
    if match := _OVER.fullmatch(text):
        return AgeBand(int(match[1]) + 1)
    if match := _INTERVAL.fullmatch(text):
        return _from_interval(match[1], float(match[2]), float(match[3]), match[4])
    return _from_date(text)


def _from_interval(opening: str, low: float, high: float, closing: str) -> AgeBand:
    """The whole ages in an interval of `pandas.cut`, which may start below 0 to include it."""
    start = 0 if low < 0 else math.floor(low) + 1 if opening == "(" else math.ceil(low)
    if high >= _OLDEST:
        return AgeBand(start)
    return AgeBand(start, math.floor(high) + 1 if closing == "]" else math.ceil(high))


def _from_date(text: str) -> AgeBand | None:
    ends = ages_in_date(text)
    return AgeBand(ends[0], ends[1] + 1) if ends else None


def restore_dates(labels: Sequence[str]) -> list[str]:
    """The labels with Excel's dates written as bands again, if all the others are ages."""
    dated = [_from_date(_plain(label)) if len(labels) < _OLDEST else None for label in labels]
    if not any(dated):
        return list(labels)
    others = [label for label, band in zip(labels, dated, strict=True) if not band]
    stated = [label for label in others if not (is_not_stated(label) or is_all_ages(label))]
    if all(map(is_bare_age, stated)) or not all(map(parse_age, stated)):
        return list(labels)
    return [band.label if band else label for label, band in zip(labels, dated, strict=True)]


def read_ages(
    labels: Sequence[object], option: str = "age", exact: bool = False
) -> list[AgeBand | None]:
    """The band of each of a table's distinct labels, which are read in the light of each other.

    None marks a label whose rows belong to no band: an age not stated, or a total. With
    `exact`, bare numbers are single years however far apart they lie.
    """
    skipped = [is_not_stated(label) or is_all_ages(label) for label in labels]
    stated = [label for label, skip in zip(labels, skipped, strict=True) if not skip]
    parsed = [parse_age(label) for label in stated]
    unread = [repr(label) for label, band in zip(stated, parsed, strict=True) if band is None]
    if unread or not stated:
        raise InputError(
            f"{option}= has labels that are not ages: {name_some(unread or map(repr, labels))}. "
            "Write bands like '<1', '1-4' and '85+', or give single years or lower bounds."
        )
    bands = _in_context(stated, [band for band in parsed if band is not None], exact)
    _check_overlap(stated, bands, option)
    in_order = iter(bands)
    return [None if skip else next(in_order) for skip in skipped]


def _in_context(labels: Sequence[object], bands: list[AgeBand], exact: bool) -> list[AgeBand]:
    """Settle the labels that mean different things in different tables."""
    bare = [is_bare_age(label) for label in labels]
    ranges = {band for band, is_bare in zip(bands, bare, strict=True) if not is_bare}
    closed = {band for band in ranges if band.start > 0 and math.isfinite(band.stop)}
    starts = sorted({band.start for band in bands})
    steps = [after - before for before, after in pairwise(starts)]
    lower_bounds = not (closed or exact) and 2 * steps.count(1) <= len(steps) and len(starts) > 1
    next_start = dict(pairwise([*starts, math.inf]))
    range_ends = {band.stop for band in ranges}

    def settle(label: object, band: AgeBand, is_bare: bool) -> AgeBand:
        if is_bare and lower_bounds:
            return AgeBand(band.start, next_start[band.start])
        if is_bare and band.start == 1 and 0 not in starts and any(b.start == 1 for b in closed):
            return AgeBand(0, 1)  # CDC WONDER's code for infants, beside "1-4"
        if _OVER.fullmatch(_without_units(label)) and band.start - 1 in range_ends:
            return AgeBand(band.start - 1)  # "over 85" after "80-84" includes 85
        return band

    return [settle(*each) for each in zip(labels, bands, bare, strict=True)]


def _check_overlap(labels: Sequence[object], bands: Sequence[AgeBand], option: str) -> None:
    named = dict(zip(bands, labels, strict=True))
    for before, after in pairwise(sorted(named)):
        if after.start < before.stop:
            raise InputError(
                f"The age bands {named[before]!r} and {named[after]!r} in {option}= overlap, so "
                "some people would count twice. Keep one set of bands, and write each with its "
                "last age: '0-4', then '5-9'."
            )


def are_single_years(labels: Sequence[object], code: Ints, are_records: bool) -> bool:
    """Are the cases' bare numbers single years, rather than the starts of bands?

    In a table of counts, ages with gaps between them start bands, as they do for the verbs,
    unless they are odd ages that hardly repeat. Records need many rows at 0, 5, 10 and so on.
    """
    bare = {
        position: band.start
        for position, label in enumerate(labels)
        if is_bare_age(label) and (band := parse_age(label))
    }
    if not bare:
        return False
    repeated = np.median(np.bincount(code)[list(bare)]) > 1
    if are_records:
        by_fives = all(age % 5 == 0 or age == 1 for age in bare.values())
        return not (len(bare) > 2 and by_fives and repeated)
    usual = all(age % 5 == 0 or age in _USUAL_STARTS for age in bare.values())
    return not (repeated or usual) or read_ages(labels) == read_ages(labels, exact=True)


def with_open_end(labels: Sequence[object], bands: list[AgeBand | None]) -> list[AgeBand | None]:
    """Let the last band hold everyone older, where it is ``85`` alone or reaches 99."""
    last = max(band for band in bands if band is not None)
    is_bare = is_bare_age(labels[bands.index(last)])
    if last.stop < 100 and not (is_bare and last.start >= _OPEN_FROM):
        return bands
    return [AgeBand(last.start, math.inf) if band == last else band for band in bands]


def possible_codes(labels: Sequence[object]) -> dict[int, int]:
    """Each number's place among the labels, if they are so few and low as to number age groups."""
    stated = {
        place: _NUMBER.fullmatch(_plain(label))
        for place, label in enumerate(labels)
        if not (is_not_stated(label) or is_all_ages(label) or _plain(label) in ("99", "99.0"))
    }
    numbers = {int(found[1]): place for place, found in stated.items() if found}
    if not all(stated.values()) or len(numbers) < 3 or max(numbers) > _MOST_CODES:
        return {}
    are_starts = 2 * len(numbers) <= max(numbers) - min(numbers) + 1  # such as 0, 5, 10, 15
    return {} if are_starts else numbers


def refuse_age_codes(
    name: object,
    labels: Sequence[object],
    cases_by_label: Floats | None,
    people_by_label: Floats | None,
) -> None:
    """Refuse numbered age groups, which would pass for children's single years; note a doubt.

    The arrays hold the table's sums for each of its distinct labels.
    """
    if not (numbers := possible_codes(labels)):
        return
    codes = sorted(numbers)
    order = [numbers[code] for code in codes]
    cases, people = (
        None if sums is None else np.nan_to_num(np.asarray(sums, dtype=float))[order]
        for sums in (cases_by_label, people_by_label)
    )
    found = f"Column {name!r} holds {codes[0]} to {codes[-1]}"
    fix = "Replace each code by its band, such as '0-4', from the publisher's documentation."
    if sign := sign_of_codes(str(name), codes, cases, people):
        raise InputError(
            f"{found}, which look like codes for age groups, not years of age: {sign}. {fix} "
            "If they are years, write them as '1 year', '2 years' and so on."
        )
    # Under a plain name and counted from 0, the people would have shown it.
    if people is None or codes[0] > 0 or not re.search(r"^age$|year", str(name).lower()):
        note(
            "ages-may-be-codes", f"{found}, read as years of age. Are they codes for groups? {fix}"
        )


def age_words(bands: Sequence[AgeBand]) -> str | None:
    """The ages that these bands, in order, cover between them; None if that is all ages.

    >>> age_words([AgeBand(0, 1), AgeBand(25, 65), AgeBand(65)])
    '0, 25+'
    """
    runs: list[AgeBand] = []
    for band in bands:
        if runs and runs[-1].stop == band.start:
            runs[-1] = AgeBand(runs[-1].start, band.stop)
        else:
            runs.append(band)
    return None if runs == [AgeBand(0)] else ", ".join(run.label for run in runs)
