"""Standardised ratios: observed over expected cases."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np

from smallarea_geo._choices import Missing
from smallarea_geo._notes import warns_once
from smallarea_geo._options import check_level
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.sources import Table
from smallarea_geo.results.flags import NO_POPULATION, NONE_EXPECTED, add_flag
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.stats.intervals import divide, poisson_limits, poisson_p_value
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def smr(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | None = None,
    on: str | Sequence[str] | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard | None = None,
    strata: str | Sequence[str] | None = None,
    expected: str | Sequence[str] | None = None,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing = "flag",
    suppressed: tuple[float, float] = (0, 9),
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Each area's cases over those expected at the overall rates (indirect standardisation).

    The expected count is Σ n r over age bands and strata, where r is the rate of all areas
    together. The limits are Garwood's exact Poisson limits, with the expected count taken as
    known. For an area that is a large part of the whole, `rate_ratio` is sharper.

    Parameters
    ----------
    {shared_options}
    standard
        No weights are involved: a standard only merges the age bands to match its own.
    strata
        Further columns of the table to adjust for, such as sex and race.
    expected
        A column of expected cases, to use in place of `population` and the overall rates.
    per, seed
        Have no effect here. They are accepted so that one set of options serves every verb.

    Returns
    -------
    A copy of the layer with ``smr``, ``smr_lo``, ``smr_hi``, ``smr_p``, ``smr_exp``,
    ``smr_flag`` and ``smr_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> tokyo = sa.datasets.tokyo().sa.smr(expected="expected")
    >>> tokyo.loc[0, ["cases", "smr_exp", "smr"]].astype(float).round(2).tolist()
    [189.0, 194.57, 0.97]
    """
    check_level(level)
    study = read_study(
        gdf, cases, population, expected=expected, data=data, on=on, age=age, standard=standard,
        strata=strata if expected is None else None,
        within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip

    def compute(counts: CountArrays, group: Group) -> Answer:
        overall = divide(counts.known_cases.sum(axis=0), counts.known_population.sum(axis=0))
        expect = (counts.population * (overall if expected is None else 1)).sum(axis=1)
        flags = add_flag(counts.flags, counts.usable & (expect == 0), NONE_EXPECTED)
        if expected is not None:
            flags[flags == NO_POPULATION] = NONE_EXPECTED
        observed = np.where(counts.usable & (expect > 0), counts.cases.sum(axis=1), np.nan)
        # An imputed count is less certain than a Poisson one, and acts as fewer, heavier cases.
        heavier = 1 + divide(counts.imputed_variance.sum(axis=1), observed)
        low, high = poisson_limits(observed / heavier, level)
        values = {"value": observed, "lo": low * heavier, "hi": high * heavier}
        return Answer(
            {
                **{suffix: divide(each, expect, np.nan) for suffix, each in values.items()},
                "p": poisson_p_value(observed / heavier, expect / heavier),
                "exp": expect,
                "flag": flags,
            }
        )

    info = {"level": level, "expected": None if expected is None else "given"}
    return answer_by_group(study, "smr", compute, name=name, info=info, n_jobs=n_jobs)
