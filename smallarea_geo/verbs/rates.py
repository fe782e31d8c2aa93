"""Crude and age-adjusted rates with their intervals."""

from collections.abc import Sequence
from functools import partial

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import Measure, Missing, RateInterval, Reliability
from smallarea_geo._errors import name_some
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import check_choice, check_level, check_positive
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.years_lost import years_before_75, ypll_weights
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import UNRELIABLE, add_flag
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.stats.intervals import adjusted_rate, divide, is_unreliable
from smallarea_geo.verbs.shared.counts import answer_by_group, only_usable, read_dispersion
from smallarea_geo.verbs.shared.docstrings import shared_options

_WIDEST_BAND = 20  # years; in a wider one, deaths lie far from the middle


@warns_once
@shared_options
def rates(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard = "us2000",
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    measure: Measure = "rate",
    interval: RateInterval = "gamma",
    dispersion: float | str = 1.0,
    reliability: Reliability = "nchs2023",
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Each area's rate, age-adjusted if ages are given, with its interval.

    With standard weights w, cases d and population n by age band, the rate is Σ w d / n and
    its variance is Σ (w / n)² d. Without ages the limits are the exact Poisson ones.

    Parameters
    ----------
    {shared_options}
    measure
        ``"rate"``, or ``"ypll75"``: years of potential life lost before age 75. The cases, people
        and crude rate are then those under 75.
    interval
        ``"gamma"`` (Fay and Feuer 1997), ``"tiwari"`` (Tiwari, Clegg and Zou 2006, with a less
        conservative upper limit) or ``"dobson"`` (Dobson et al. 1991).
    dispersion
        The variance of the counts over their Poisson variance: a number, or a layer column.
    reliability
        When to flag a rate ``unreliable``. ``"nchs2023"``: under 10 cases, or a 95% gamma
        interval wider than 160% of the rate. ``"under20"``: under 20 cases.
    seed
        Has no effect here. It is accepted so that one set of options serves every verb.

    Returns
    -------
    A copy of the layer with ``rate``, ``rate_se``, ``rate_lo``, ``rate_hi``, ``rate_crude``,
    ``rate_cases``, ``rate_pop``, ``rate_flag`` and ``rate_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.rates("SID74", "BIR74", per=1000)
    >>> counties.set_index("NAME").loc[["Anson"], ["rate", "rate_lo", "rate_hi"]].round(1)
           rate  rate_lo  rate_hi
    NAME
    Anson   9.6      5.3     15.8
    """
    check_choice("measure", measure, Measure)
    check_choice("interval", interval, RateInterval)
    check_choice("reliability", reliability, Reliability)
    check_level(level)
    check_positive("per", per)
    in_years = measure == "ypll75"
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed,
        worth=years_before_75 if in_years else None,
    )  # fmt: skip
    dispersions = read_dispersion(study, dispersion)
    weights, worth = _in_years(study.counts) if in_years else (study.counts.weights, 1.0)

    def compute(counts: CountArrays, group: Group) -> Answer:
        estimate = partial(
            adjusted_rate,
            counts.cases,
            counts.population,
            weights,
            dispersion=dispersions[group.rows],
            extra_variance=counts.imputed_variance,
        )
        rate = estimate(level=level, interval=interval)
        # The rule of reliability is defined on the 95% gamma interval, whatever was asked for.
        judged = rate if (level, interval) == (0.95, "gamma") else estimate()
        total, people = counts.cases.sum(axis=1), counts.population.sum(axis=1)
        unreliable = counts.usable & is_unreliable(total, judged, reliability)
        values = {"value": rate.value, "se": rate.se, "lo": rate.low, "hi": rate.high}
        crude = divide((counts.cases * worth).sum(axis=1), people)
        values["crude"] = np.where(counts.imputed, np.nan, crude)
        return Answer(
            {
                **{suffix: only_usable(counts, each * per) for suffix, each in values.items()},
                "cases": np.where(counts.imputed | np.isnan(people), np.nan, total),
                "pop": people,
                "flag": add_flag(counts.flags, unreliable, UNRELIABLE),
            }
        )

    info: dict[str, object] = {"level": level, "per": per, "interval": interval}
    info["dispersion"] = None if dispersion == 1 else dispersion
    info["measure"] = measure if in_years else None
    return answer_by_group(study, "rates", compute, name=name, info=info, n_jobs=n_jobs)


def _in_years(counts: CountArrays) -> tuple[Floats, Floats]:
    """Each band's weight in the years of life lost, and the years that one death there takes."""
    if wide := [band.label for band in counts.bands if band.stop - band.start > _WIDEST_BAND]:
        note(
            "bands-too-coarse",
            f"Deaths at ages {name_some(wide)} were put in the middle of their band, but most come "
            "later, so the years lost are too many. Use finer bands.",
            Gravity.MISLEADING,
        )
    return ypll_weights(counts.bands, counts.weights), years_before_75(counts.bands)
