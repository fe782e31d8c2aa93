"""What the counts that are shown tell a model about those that are not."""

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._notes import Gravity, note
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import Study
from smallarea_geo.results.flags import UNKNOWN

_SEVERAL = 3  # one or two blanks may be slips, and show no rule
_SMALL = 30  # no publisher is known to suppress more
_LARGE = 100


def note_assumptions(counts: CountArrays, request: FitOptions) -> None:
    """Say what was assumed of the counts, and point out likely mistakes in them."""
    seen = counts.observations
    # Where every count is far above the limit, allowing for it changes nothing.
    if seen.omitted is not None and (seen.low < seen.omitted[1] + _LARGE).any():
        low, high = seen.omitted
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


def note_doubtful_nulls(study: Study) -> None:
    """Point out empty cells that the table's other counts suggest were suppressed."""
    records, counts = study.rows.records, study.counts
    records = records.take(~records.absent & ((records.population > 0) | study.rows.from_layer))
    shown = records.low[records.low == records.high]
    if np.isinf(records.high).sum() >= _SEVERAL and _nulls_look_small(shown, counts):
        note(
            "nulls-look-suppressed",
            "The empty counts are where few cases are expected. If they were suppressed or zero, "
            "write them as 'Suppressed' or 0: read as unknown, they make the estimates too high.",
            Gravity.MISLEADING,
        )


def _nulls_look_small(shown: Floats, counts: CountArrays) -> bool:
    """Would the unknown counts mostly be smaller than any that is shown, or about as small?"""
    seen, cells = counts.observations, counts.cases.shape[1]
    unknown = np.array([UNKNOWN in flag for flag in counts.flags])
    lost = unknown[:, None] & np.isnan(counts.cases) & (counts.population > 0)
    if not lost.any() or not len(shown) or not 0 < shown.min() <= _SMALL:
        return False
    people = np.bincount(seen.cell, seen.population, cells)
    rate = np.bincount(seen.cell, seen.low, cells) / np.where(people > 0, people, 1)
    # What is left of a cell once the rows that are shown are taken out.
    unseen = counts.population.copy()
    np.subtract.at(unseen, (seen.area, seen.cell), seen.population)
    # Twice the smallest count shown leaves room for chance. A wider margin would also catch blanks
    # that really are unknown.
    return bool(np.median((unseen * rate)[lost]) < 2 * shown.min() + 1)
