"""The test of areas from person-level data, which is `Admissions.anova`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smallarea_geo._errors import InputError
from smallarea_geo.inputs.admissions import read_labels, read_tallies, read_whole_tallies
from smallarea_geo.stats.variation.admissions import anova


class Anova(NamedTuple):
    """An F-test of whether mean admissions per person differ between areas."""

    statistic: float
    df_areas: int
    df_error: float
    p: float


def compare_areas(
    counts: ArrayLike,
    area: ArrayLike,
    *,
    strata: ArrayLike | pd.DataFrame | None = None,
    people: ArrayLike | None = None,
) -> Anova:
    """Test for variation between areas from person-level data, with no need for a MAF.

    F = mean square between areas / mean square within them (Cain and Diehr, Appendix C).
    Like the chi-square test, it needs about 5 × MAF expected admissions in every area.

    Parameters
    ----------
    counts, area
        Each person's admissions, zeros included, and their area.
    strata
        Each person's age band or other stratum, or a frame of several. Areas are then
        tested after strata, in a two-way analysis with no interaction.
    people
        How many people each row stands for, so that one row can hold all those in an area
        who were never admitted.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> people = [90, 8, 2, 70, 22, 8]
    >>> test = sa.Admissions.anova([0, 1, 3, 0, 1, 3], list("aaabbb"), people=people)
    >>> round(test.statistic, 2), round(test.p, 4)
    (10.46, 0.0014)
    """
    values = read_whole_tallies(counts, "counts")
    weights = np.ones(len(values)) if people is None else read_tallies(people, "people")
    areas = read_labels(area, "area")
    cells = np.zeros(len(values), int) if strata is None else read_labels(strata, "strata")
    for option, given in {"area": areas, "strata": cells, "people": weights}.items():
        if len(given) != len(values):
            raise InputError(
                f"{option}= has {len(given):,} values but there are {len(values):,} counts. "
                "Give one for each."
            )
    kept = weights > 0
    areas, cells = (np.unique(codes[kept], return_inverse=True)[1] for codes in (areas, cells))
    if values[kept].any():
        result = Anova(*anova(values[kept], weights[kept], areas, cells))
        if not np.isnan(result.p):
            return result
    raise InputError(
        "There is nothing to test: the ANOVA needs two areas that share a stratum, and "
        "people within an area who differ in their admissions."
    )
