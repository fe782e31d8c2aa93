"""Ranks with their intervals, quantile groups and certainty."""

from collections.abc import Sequence
from functools import partial
from typing import Unpack

import geopandas as gpd

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import Posterior
from smallarea_geo._errors import InputError
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import check_true_or_false, check_whole
from smallarea_geo.fitting.data.options import FitKeywords
from smallarea_geo.fitting.draws import AlignedFit, attach_tallies, place_fit, tally_draws
from smallarea_geo.fitting.result import Fit
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.results.flags import TOO_FEW_FOR_QUANTILES
from smallarea_geo.results.write import Answer
from smallarea_geo.stats.ranking import RunningInterval, RunningRanks, certainty
from smallarea_geo.verbs.shared.docstrings import shared_options

MOST_QUANTILES = 100


@warns_once
@shared_options
def rank(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts | Fit = "cases",
    population: str | Sequence[str] = "population",
    *,
    fit: Fit | None = None,
    quantiles: int = 4,
    ascending: bool = True,
    posterior: Posterior = "joint",
    draws: int | None = None,
    name: str | None = None,
    n_jobs: int | None = None,
    **options: Unpack[FitKeywords],
) -> gpd.GeoDataFrame:
    """Rank the areas, and say how certain each rank is.

    The areas are ranked in each draw from a hierarchical model's posterior. An area's rank is
    the rank of its mean rank, and its certainty is the share of draws that put it in the same
    quartile (Athens, Remington and Gangnon 2015). Areas with no data are ranked from their
    parent, and flagged.

    Parameters
    ----------
    {shared_options}
    fit
        A `Fit` in place of the counts and the model's options; it may also come first. The layer
        may have been sorted or filtered since. `within`, `per`, `level`, `seed`, `at`, `target`
        and `measure` can be changed; other options can only be repeated.
    quantiles
        The number of groups of equal size: 4 for quartiles, 5 for quintiles.
    ascending
        Whether rank 1 is the lowest value.
    posterior
        ``"joint"``, or ``"independent"`` to draw the effects of parents and areas apart as the
        paper does, which overstates the uncertainty of well-measured areas.
    draws
        The number of posterior draws: by default 2,000, which makes a probability good to about
        0.015, and 1,000 for a map of over 20,000 areas.

    Returns
    -------
    A copy of the layer with ``rank``, ``rank_lo``, ``rank_hi``, ``rank_quart``, ``rank_prob``,
    ``rank_cert``, ``rank_est``, ``rank_estlo``, ``rank_esthi``, ``rank_flag`` and ``rank_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.rank("SID74", "BIR74", per=1000)
    >>> counties.set_index("NAME").loc[["Anson"], ["rank", "rank_quart", "rank_cert"]]
           rank  rank_quart rank_cert
    NAME
    Anson   100           4      high
    """
    check_quantiles(quantiles)
    check_true_or_false(ascending=ascending)
    placed = place_fit(rank, gdf, cases, population, fit, options, name=name, n_jobs=n_jobs)
    return rank_placed(placed, quantiles, ascending, posterior, draws, name, n_jobs)


def rank_placed(
    placed: AlignedFit,
    quantiles: int = 4,
    ascending: bool = True,
    posterior: Posterior = "joint",
    draws: int | None = None,
    name: str | None = None,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """The layer with the ranks from a fit that is on it."""
    level, seed = placed.state.request.level, placed.state.request.seed
    draws = placed.usual_draws if draws is None else draws
    tally = partial(RankTally, draws, level, quantiles, bool(ascending), seed)
    tallied = tally_draws(placed, tally, draws=draws, posterior=posterior, seed=seed, n_jobs=n_jobs)
    info = {"level": level, "quantiles": quantiles, "ascending": bool(ascending)}
    drawn = {} if posterior == "joint" else {"posterior": posterior}
    return attach_tallies(placed, "rank", tallied, name=name, info={**info, **drawn})


def check_quantiles(quantiles: int) -> None:
    """Refuse a number of groups that is not from 2 to 100."""
    check_whole("quantiles", quantiles, 2)
    if quantiles > MOST_QUANTILES:
        raise InputError(f"quantiles={quantiles} is too many: percentiles are quantiles=100.")


class RankTally:
    """The ranks and estimates of one group of areas."""

    def __init__(
        self, draws: int, level: float, quantiles: int, ascending: bool, seed: int, sizes: Floats
    ) -> None:
        self._areas, self._quantiles, self._ascending = len(sizes), quantiles, ascending
        self._ranks = RunningRanks(self._areas, draws, level, quantiles, seed)
        self._estimates = RunningInterval(self._areas, draws, level)

    def add(self, chunk: Floats) -> None:
        self._estimates.add(chunk)
        self._ranks.add(chunk if self._ascending else -chunk)

    def answer(self) -> Answer:
        ranks, (low, high) = self._ranks.result(), self._estimates.limits()
        columns = {"value": ranks.rank, "lo": ranks.low, "hi": ranks.high}
        columns |= {"est": self._estimates.mean(), "estlo": low, "esthi": high}
        info = {"areas": self._areas}
        if self._areas < self._quantiles:
            note(
                "too-few-for-quantiles",
                f"Fewer than {self._quantiles} areas are ranked together, so get no quantile "
                "group.",
            )
            return Answer({**columns, "flag": TOO_FEW_FOR_QUANTILES}, info)
        sure = {"prob": ranks.probability, "cert": certainty(ranks.probability)}
        return Answer({**columns, "quart": ranks.group, **sure}, info)
