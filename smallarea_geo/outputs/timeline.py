"""Finding the periods among a result's groups, for the pictures that move through time."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from smallarea_geo.inputs.values.periods import Period, is_time, read_periods

_YEAR = 365.2425  # days, as in `Period.time`


@dataclass(frozen=True)
class Moment:
    """A group such as ``sex f, year 2005``, as its `series` and its `period`, both in words.

    `span` is its first day and the day after its last, if the period is one of the calendar.
    """

    series: str
    period: str
    span: tuple[datetime.date, datetime.date] | None = None


def read_moments(
    groups: Sequence[str], columns: Iterable[object], known: Iterable[str]
) -> list[Moment] | None:
    """Each group's moment; None unless the groups run through several periods.

    The periods are those of a `known` name, or else of a column whose name speaks of time.
    """
    names = [str(name) for name in columns]
    # A label such as "Jan., 2020" has a comma of its own.
    ending = "|".join(f", {re.escape(name)} " for name in names)
    for name in [*filter(None, known), *filter(is_time, names)]:
        pattern = re.compile(f"(?:^|, )({re.escape(name)} (.*?))(?={ending}|$)")
        found = [match for group in groups if (match := pattern.search(group))]
        labels = list(dict.fromkeys(match[2] for match in found))
        if len(found) == len(groups) and len(labels) > 1:
            spans = _spans(labels)
            return [
                Moment(m.string.replace(m[0], "", 1).removeprefix(", "), m[1], spans.get(m[2]))
                for m in found
            ]
    return None


def _spans(labels: Sequence[str]) -> dict[str, tuple[datetime.date, datetime.date]]:
    """Each period ends when the next starts, if not before, so that no two are drawn at once."""
    periods = dict(zip(labels, read_periods(labels), strict=True))
    starts = {label: _start(period) for label, period in periods.items() if period}
    days = sorted(set(starts.values()))
    if len(days) < len(labels):
        return {}
    following, spans = dict(pairwise(days)), {}
    for label, start in starts.items():
        period = periods[label]
        assert period is not None
        if period.years is None:
            spans[label] = start, following.get(start, start + (days[-1] - days[-2]))
        else:
            end = datetime.date(period.starts[-1] + 1, 1, 1)
            spans[label] = start, min(end, following.get(start, end))
    return spans


def _start(period: Period) -> datetime.date:
    if period.years is not None:
        return datetime.date(period.first, 1, 1)
    return datetime.date(1970, 1, 1) + datetime.timedelta(round((period.time - 1970) * _YEAR))
