"""Crude and age-adjusted rates with their intervals."""

from collections.abc import Sequence
from functools import partial

import geopandas as gpd
import numpy as np

from smallarea_geo._choices import Missing, RateInterval, Reliability
from smallarea_geo._notes import warns_once
from smallarea_geo._options import check_choice, check_level, check_positive
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import UNRELIABLE, add_flag
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.stats.intervals import adjusted_rate, divide, is_unreliable
from smallarea_geo.verbs.shared.counts import answer_by_group, only_usable, read_dispersion
from smallarea_geo.verbs.shared.docstrings import shared_options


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
    check_choice("interval", interval, RateInterval)
    check_choice("reliability", reliability, Reliability)
    check_level(level)
    check_positive("per", per)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip
    dispersions = read_dispersion(study, dispersion)

    def compute(counts: CountArrays, group: Group) -> Answer:
        estimate = partial(
            adjusted_rate,
            counts.cases,
            counts.population,
            counts.weights,
            dispersion=dispersions[group.rows],
            extra_variance=counts.imputed_variance,
        )
        rate = estimate(level=level, interval=interval)
        # The rule of reliability is defined on the 95% gamma interval, whatever was asked for.
        judged = rate if (level, interval) == (0.95, "gamma") else estimate()
        total, people = counts.cases.sum(axis=1), counts.population.sum(axis=1)
        unreliable = counts.usable & is_unreliable(total, judged, reliability)
        values = {"value": rate.value, "se": rate.se, "lo": rate.low, "hi": rate.high}
        values["crude"] = np.where(counts.imputed, np.nan, divide(total, people))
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
    return answer_by_group(study, "rates", compute, name=name, info=info, n_jobs=n_jobs)
