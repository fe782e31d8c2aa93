"""The reasons that the reader of counts puts in a flag column, and what to do about each."""

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Texts

NO_DATA = "no data"
NO_POPULATION = "no population"
UNKNOWN_POPULATION = "population unknown"
UNKNOWN = "count unknown"
SUPPRESSED = "count suppressed"
ABSENT = "rows absent"
UNEVEN = "some rows absent"
MEMBER_ABSENT = "a member has no rows"
IMPUTED = "counts imputed"
POPULATION_RAISED = "cases without population"
UNRELIABLE = "unreliable"
NO_GEOMETRY = "no geometry"

ADVICE = {
    NO_DATA: "Check the keys in on=.",
    UNKNOWN_POPULATION: "Fill in the population.",
    UNKNOWN: "A blank is never read as zero: fill it in if it means none.",
    SUPPRESSED: "Use missing='impute', or a model (rank, smooth), to keep them.",
    ABSENT: "Use missing='zero' if absent rows mean no cases, or 'impute' if they were withheld.",
    UNEVEN: "They add up different numbers of rows from the rest; if small counts were left "
    "out, the rates are biased. Export the table again without the columns that are summed over.",
    MEMBER_ABSENT: "Their results are those of their other members.",
    IMPUTED: "Their intervals are widened for it.",
    NO_GEOMETRY: "They have no neighbours and are correlated with no other area.",
    POPULATION_RAISED: "Those cells' populations were set to their counts: check them.",
}


def add_flag(flags: Texts, where: Bools, reason: str) -> Texts:
    """The flags, with a reason added where it applies. Reasons are joined by semicolons."""
    added = np.array(flags, dtype=object)
    added[where] = [f"{flag}; {reason}" if flag else reason for flag in added[where]]
    return added


def has_flag(flags: Texts, *reasons: str) -> Bools:
    """Which flags hold any of these reasons."""
    codes, distinct = pd.factorize(flags)
    held = [not set(reasons).isdisjoint(flag.split("; ")) for flag in distinct]
    return np.array(held, dtype=bool)[codes]
