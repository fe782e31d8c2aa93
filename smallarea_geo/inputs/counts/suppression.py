"""The one rule for suppression: the range of a count that is not shown, and how that is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.numbers import USUAL_RANGE, CountRanges, read_count_ranges

Range = tuple[float, float]

# A publisher's limit shows as a gap below the smallest count, with many counts just above it.
# None is known that lies above 30, and eight counts in a stretch as long as the gap would leave it
# empty by chance once in 250 times.
_HIGHEST_LIMIT, _MANY_ABOVE = 30, 8
_SEVERAL = 3  # zeros that must be shown before the user's own range is doubted


@dataclass(frozen=True)
class Suppression:
    """What a table does with its small counts.

    Attributes
    ----------
    bounds, known_from, given
        The range of a count that is marked as suppressed; where that comes from, in words; and
        whether that is the user.
    omitted
        The range of a count whose row is not there. None if small counts are shown, zeros among
        them, so that its size cannot be the reason.
    top, never_shown
        The upper end of the commonest range among the cells, and the part of it in which no count
        is shown: the rule by which a simulated map must be suppressed.
    """

    bounds: Range
    known_from: str
    given: bool
    omitted: Range | None
    top: float
    never_shown: Range | None

    @property
    def words(self) -> str:
        """Such as ``1 to 9``."""
        return range_words(self.bounds)


def range_words(bounds: Range) -> str:
    """Such as ``1 to 9``, or ``0``."""
    return f"{bounds[0]:g}" if bounds[0] == bounds[1] else f"{bounds[0]:g} to {bounds[1]:g}"


def find_suppression(
    cases: CountRanges, peopled: Bools, given: Range | None, source: Source | None = None
) -> Suppression:
    """The range that was `given`, else the file's or its publisher's, as the counts shown allow.

    Only the counts of `peopled` cells tell anything: a zero among nobody is never suppressed.
    """
    shown = cases.low[(cases.low == cases.high) & peopled]
    zeros = int((shown == 0).sum())
    # A bare mark beside written ranges means something else than they do.
    written = None if cases.signed.any() else _commonest_range(cases, peopled)
    if given is not None:
        bounds, known_from = given, "suppressed="
    else:
        bounds, known_from = _infer(shown, zeros, written, source)
    ranged = cases.within(bounds)
    top = (_commonest_range(ranged, peopled) or bounds)[1]
    most = min(top, np.ceil(shown[shown > 0].min(initial=np.inf)) - 1)
    return Suppression(
        bounds=bounds,
        known_from=known_from,
        given=given is not None,
        omitted=_omitted(ranged, peopled, bounds, source),
        top=top,
        never_shown=(float(zeros > 0), float(most)) if most >= 1 else None,
    )


def _commonest_range(cases: CountRanges, among: Bools) -> Range | None:
    """The range in which most small counts are written. A sum's range starts higher."""
    small = among & (cases.low <= 1) & (cases.low < cases.high) & np.isfinite(cases.high)
    if not small.any():
        return None
    tops, times = np.unique(cases.high[small], return_counts=True)
    top = tops[times.argmax()]
    return float(cases.low[small & (cases.high == top)].min()), float(top)


def _infer(
    shown: Floats, zeros: int, written: Range | None, source: Source | None
) -> tuple[Range, str]:
    low: float
    high: float
    if source is not None and source.stated is not None:
        (low, high), reasons = source.stated.bounds, [source.stated.known_from]
    elif written is not None:
        (low, high), reasons = written, ["the cells themselves"]
    else:
        (low, high), reasons = USUAL_RANGE, []
    limit = _limit(shown, high) if written is None else None
    if limit is not None and (limit != high or not reasons):
        high, reasons = limit, [f"the counts shown, which start at {limit + 1:g}"]
    if zeros and low == 0 < high:
        low, reasons = 1, [*reasons, "the zeros that are shown"]
    return (min(low, high), high), " and ".join(reasons) or "the usual rule, as nothing else tells"


def _limit(shown: Floats, assumed: float) -> float | None:
    """The largest count that is never shown, if the smallest that are shown settle it."""
    positive = shown[shown > 0]
    least = float(np.ceil(positive.min(initial=np.inf)))
    if least == assumed + 1:
        return assumed
    gap = least - 1 - (assumed if least > assumed else 0)
    if gap > 0 and least <= _HIGHEST_LIMIT and (positive < least + gap).sum() >= _MANY_ABOVE:
        return least - 1
    return None


def _omitted(
    cases: CountRanges, peopled: Bools, bounds: Range, source: Source | None
) -> Range | None:
    if source is not None and source.absent == "zero":
        return 0, 0
    listed = peopled & np.isfinite(cases.high)
    low, high = cases.low[listed], cases.high[listed]
    if ((low <= bounds[1]) & (high > 0)).any():  # small counts have their rows
        return None if (low == 0).any() else (0, 0)
    return (max(bounds[0], 1) if (high == 0).any() else 0), bounds[1]


def note_suppression(rule: Suppression, cases: CountRanges, peopled: Bools) -> None:
    """Say which range was read, unless it is the usual one; or that the counts deny a given one.

    The range matters much: 0 to 9 in place of 1 to 9 can cut a rare cause's rate by four fifths.
    """
    if not (cases.signed | cases.below).any():
        return
    if not rule.given:
        if rule.bounds != USUAL_RANGE and (cases.signed.any() or rule.bounds[0] > 0):
            note(
                "suppression-range",
                f"Suppressed counts were read as {rule.words}, from {rule.known_from}.",
                Gravity.ROUTINE,
            )
        return
    shown = cases.low[(cases.low == cases.high) & peopled]
    (low, high), reasons = rule.bounds, []
    if low == 0 and (shown == 0).sum() >= _SEVERAL:
        low, reasons = 1, ["zeros are shown"]
    if cases.signed.any() and (limit := _limit(shown, high)) not in (None, high):
        high, reasons = limit, [*reasons, f"the counts above zero start at {limit + 1:g}"]  # type: ignore[assignment, operator]
    if reasons:
        note(
            "suppression-range-doubtful",
            f"Suppressed counts were read with suppressed=({rule.bounds[0]:g}, "
            f"{rule.bounds[1]:g}), "
            f"but {' and '.join(reasons)}. A wrong range biases every estimate: check the "
            f"publisher's rule, which may be suppressed=({low:g}, {high:g}).",
            Gravity.MISLEADING,
        )


def read_suppressed(column: pd.Series, option: str, given: Range | None) -> CountRanges:
    """One column of counts that stands alone, with its signs read by the rule."""
    cases, everywhere = read_count_ranges(column, option), np.ones(len(column), dtype=bool)
    rule = find_suppression(cases, everywhere, given)
    note_suppression(rule, cases, everywhere)
    return cases.within(rule.bounds)
