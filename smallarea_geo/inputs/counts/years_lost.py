"""What a death at each age counts for, in years of life lost before 75 and in a life table."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.inputs.values.ages import AgeBand

_YPLL_AGE = 75  # as in Athens, Remington and Gangnon (2015)
# Roughly the years that a death takes. They only say whether a result is mostly imputed.
_LONG_LIFE, _FEWEST_LEFT = 85, 5


def years_before_75(bands: Sequence[AgeBand]) -> Floats:
    """The years from the middle of each band to 75; none for older ones."""
    if list(bands) == [AgeBand(0)]:
        raise InputError("measure='ypll75' needs deaths by age: give age=.")
    if across := [band for band in bands if band.start < _YPLL_AGE < band.stop]:
        raise InputError(
            f"measure='ypll75' needs an age band that ends at 74, but {across[0].label} runs past "
            "it. Use finer bands, in the table and in standard=."
        )
    if bands[0].start >= _YPLL_AGE:
        raise InputError("measure='ypll75' needs deaths under age 75, but the table has none.")
    return np.maximum(_YPLL_AGE - np.array([band.midpoint for band in bands]), 0)


def ypll_weights(bands: Sequence[AgeBand], weights: Floats) -> Floats:
    """Years lost before 75 by a death in each band, times the band's share of those under 75."""
    years = years_before_75(bands)
    if not (young := weights[years > 0].sum()) > 0:
        raise InputError("measure='ypll75' needs a standard= with weight under age 75.")
    return years * weights / young


def years_left(at: float, bands: Sequence[AgeBand]) -> Floats:
    """Roughly the years that a death in each band takes from a life table; none before `at`."""
    used = life_table_bands(at, bands)
    left = np.maximum(_LONG_LIFE - np.array([band.midpoint for band in used]), _FEWEST_LEFT)
    return np.append(np.zeros(len(bands) - len(used)), left)


def life_table_bands(at: float, bands: Sequence[AgeBand]) -> list[AgeBand]:
    """The bands from this age on, which must leave no age out."""
    if len(bands) < 2:
        raise InputError(
            "Life expectancy needs deaths and people in several age bands. Give age=, or a Counts "
            "whose cases and populations both have ages."
        )
    if math.isfinite(bands[-1].stop):
        raise InputError(
            f"Life expectancy needs an open last age band, such as 85+, but the last with deaths "
            f"and people is {bands[-1].label}. Export the table with all ages. CDC WONDER has "
            "people aged 85+ in its ten-year groups."
        )
    used = [band for band in bands if band.start >= at]
    if not used or used[0].start != at:
        starts = name_some((f"{band.start:g}" for band in bands), 25)
        raise InputError(
            f"No age band starts at {at:g}. Give at= one of {starts}, or add the rows of the ages "
            "that are missing."
        )
    if gaps := [AgeBand(a.stop, b.start) for a, b in pairwise(used) if a.stop < b.start]:
        raise InputError(
            f"The table has no rows for ages {name_some(gap.label for gap in gaps)}, which a life "
            "table cannot skip. If they were left out for their small counts, give the populations "
            "too: sa.read_counts(table, populations)."
        )
    return used
