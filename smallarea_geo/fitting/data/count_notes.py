"""What the counts that are shown tell a model about those that are not."""

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.arrays import CountArrays, Observations
from smallarea_geo.inputs.values.numbers import read_count_ranges
from smallarea_geo.results.flags import UNKNOWN

# A publisher's limit shows as a gap below the smallest count, with many counts just above it.
_HIGHEST_LIMIT, _MANY_ABOVE = 30, 8
_SEVERAL = 3  # one or two zeros or blanks may be slips, and show no rule


def omitted_counts(seen: Observations, request: FitOptions) -> tuple[float, float] | None:
    """The counts for which rows were left out. Unless stated, their top is read from the rest."""
    stated = tuple(request.suppressed) != FitOptions.suppressed or request.missing == "zero"
    if seen.omitted is None or stated or (seen.low < seen.high).any():
        return seen.omitted
    return seen.omitted[0], _limit(seen.low, seen.omitted[1])


def note_assumptions(
    counts: CountArrays, omitted: tuple[float, float] | None, request: FitOptions
) -> None:
    """Say what was assumed of the counts, and point out likely mistakes in them."""
    seen = counts.observations
    if omitted is not None:
        low, high = omitted
        sizes = "no cases" if high == 0 else f"{low:g} to {high:g} cases"
        note(
            "omission-assumed",
            f"Some rows are absent and none shows {sizes}, so the model allows for such rows "
            "having been left out. If the limits were different, give suppressed=.",
        )
    # A few fractions may be apportioned cases; a majority suggests rates. 1e-6 is rounding error.
    if request.distribution == "poisson" and 2 * (seen.low % 1 > 1e-6).sum() > len(seen.low):
        note(
            "counts-not-whole",
            "Most counts are not whole numbers. If they are rates or weighted estimates, give "
            "them as estimate=, with se=.",
            Gravity.MISLEADING,
        )
    if request.distribution == "binomial" and request.per != FitOptions.per:
        note("per-unused", "per= was not used: binomial estimates are proportions, from 0 to 1.")


def note_doubtful_gaps(table: pd.DataFrame, counts: CountArrays, request: FitOptions) -> None:
    """Point out suppressed or empty cells that the table's other counts seem to contradict."""
    read = [
        read_count_ranges(get_column(table, name, "cases"), "cases", request.suppressed)
        for name in as_names(request.cases)
    ]
    low, high = (np.concatenate([getattr(each, end) for each in read]) for end in ("low", "high"))
    people = as_names(request.expected or request.population)
    if set(people) <= set(table.columns):
        peopled = (
            np.concatenate([read_count_ranges(table[n], "population").low for n in people]) > 0
        )
        low, high = low[peopled], high[peopled]
    shown, suppressed = low[low == high], (low < high) & np.isfinite(high)
    _note_wrong_range(shown, low[suppressed], high[suppressed], request.suppressed)
    if np.isinf(high).sum() >= _SEVERAL and _nulls_look_small(shown, counts):
        note(
            "nulls-look-suppressed",
            "The empty counts are where few cases are expected. If they were suppressed or zero, "
            "write them as 'Suppressed' or 0: read as unknown, they make the estimates too high.",
            Gravity.MISLEADING,
        )


def _limit(shown: Floats, assumed: float) -> float:
    """The largest count that the publisher hides: as assumed, unless the smallest shown deny it."""
    positive = shown[shown > 0]
    least = float(np.ceil(positive.min(initial=np.inf)))
    # The gap is the run of counts that nobody shows. It is believed only if a run as long, just
    # above it, holds many counts: otherwise chance could have left it empty.
    gap = least - 1 - (assumed if least > assumed else 0)
    if gap > 0 and least <= _HIGHEST_LIMIT and (positive < least + gap).sum() >= _MANY_ABOVE:
        return least - 1
    return assumed


def _note_wrong_range(
    shown: Floats, low: Floats, high: Floats, stated: tuple[float, float]
) -> None:
    """The range matters much: 0 to 9 in place of 1 to 9 can cut a rare cause's rate by a third."""
    bottom, top = stated
    reasons = []
    if (low == 0).any() and (shown == 0).sum() >= _SEVERAL:
        bottom, reasons = 1, ["zeros are shown"]
    limit = _limit(shown, top)
    if limit != top and ((low == stated[0]) & (high == stated[1])).any():
        top, reasons = limit, [*reasons, f"the counts above zero start at {limit + 1:g}"]
    if not reasons:
        return
    note(
        "suppression-range-doubtful",
        f"Suppressed counts were read with suppressed=({stated[0]:g}, {stated[1]:g}), but "
        f"{' and '.join(reasons)}. A wrong range biases every estimate: check the publisher's "
        f"rule, which may be suppressed=({bottom:g}, {top:g}).",
        Gravity.MISLEADING,
    )


def _nulls_look_small(shown: Floats, counts: CountArrays) -> bool:
    """Would the unknown counts mostly be smaller than any that is shown, or about as small?"""
    seen, cells = counts.observations, counts.cases.shape[1]
    unknown = np.array([UNKNOWN in flag for flag in counts.flags])
    lost = unknown[:, None] & np.isnan(counts.cases) & (counts.population > 0)
    if not lost.any() or not len(shown) or not 0 < shown.min() <= _HIGHEST_LIMIT:
        return False
    people = np.bincount(seen.cell, seen.population, cells)
    rate = np.bincount(seen.cell, seen.low, cells) / np.where(people > 0, people, 1)
    # What is left of a cell once the rows that are shown are taken out.
    unseen = counts.population.copy()
    np.subtract.at(unseen, (seen.area, seen.cell), seen.population)
    # Twice the smallest count shown leaves room for chance. A wider margin would also catch blanks
    # that really are unknown.
    return bool(np.median((unseen * rate)[lost]) < 2 * shown.min() + 1)
