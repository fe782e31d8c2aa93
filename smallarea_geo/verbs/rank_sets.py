"""Ranks that need no model, with confidence sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import check_level, check_positive, check_true_or_false, check_whole
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.tabulate import AreaCells
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import NOTHING_TO_COMPARE, add_flag
from smallarea_geo.results.rank_sets import PARTS
from smallarea_geo.results.write import Answer, Group, among
from smallarea_geo.stats.intervals import FEW_CASES, adjusted_rate, divide
from smallarea_geo.stats.rank_sets import Normals, rank_limits, rate_normals
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options
from smallarea_geo.verbs.shared.estimates import Estimates, answer_estimates, read_estimates


@warns_once
@shared_options
def rank_sets(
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
    estimate: str | None = None,
    se: str | None = None,
    simultaneous: bool = True,
    ascending: bool = True,
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Rank the areas by their own rates or estimates, with the ranks that each could have.

    Every pair of areas is tested, allowing for the number of tests. An area's set of ranks is
    what remains after those that are clearly below and above it. No area borrows from another,
    so the sets hold for an unusual area too, and are wider than the intervals of `rank`.

    Parameters
    ----------
    {shared_options}
    estimate
        A column of independent estimates with normal errors, in place of counts.
    se
        The column of their standard errors.
    simultaneous
        Whether the sets hold for all areas at once. If not, each holds for its own area, which
        suits one that was chosen before the ranks were seen.
    ascending
        Whether rank 1 is the lowest value.

    Returns
    -------
    A copy of the layer with ``rs``, ``rs_lo``, ``rs_hi``, ``rs_part``, ``rs_est``, ``rs_flag``
    and ``rs_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.rank_sets("SID74", "BIR74", per=1000)
    >>> counties.set_index("NAME").loc[["Anson"], ["rs", "rs_hi"]]
            rs  rs_hi
    NAME
    Anson  100    100
    """
    check_true_or_false(simultaneous=simultaneous, ascending=ascending)
    check_level(level)
    check_positive("per", per)
    check_whole("seed", seed, 0)
    ranking = _Ranking(level, bool(simultaneous), bool(ascending), seed)
    info = {"level": level, "simultaneous": bool(simultaneous), "ascending": bool(ascending)}
    if estimate is not None or se is not None:
        request = FitOptions(
            cases, data=data, on=on, age=age, within=within, by=by, estimate=estimate, se=se
        )
        given = read_estimates(gdf, request)
        _note_few_cases(given)
        return answer_estimates(
            given, "rank_sets", lambda group: ranking.of_estimates(given, group.rows),
            name=name, info=info, n_jobs=n_jobs,
        )  # fmt: skip
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip

    def compute(counts: CountArrays, group: Group) -> Answer:
        return ranking.of_counts(counts, per)

    info["per"] = per
    return answer_by_group(study, "rank_sets", compute, name=name, info=info, n_jobs=n_jobs)


@dataclass(frozen=True)
class _Ranking:
    """The call's options, and its answer for one group of areas."""

    level: float
    simultaneous: bool
    ascending: bool
    seed: int

    def of_counts(self, counts: CountArrays, per: float) -> Answer:
        used = counts.usable
        people, extra = counts.population[used], counts.imputed_variance[used]
        rate = adjusted_rate(counts.cases[used], people, counts.weights, extra_variance=extra)
        heaviest = divide(counts.weights, people).max(axis=1)
        least, most = (
            adjusted_rate(cases[used], people, counts.weights, extra_variance=extra)
            for cases in _count_bounds(counts)
        )
        lower = rate_normals(least.value, least.se**2, heaviest)[0]
        upper = rate_normals(most.value, most.se**2, heaviest)[1]
        return self._answer(rate.value * per, lower, upper, used, counts.flags)

    def of_estimates(self, given: Estimates, rows: Ints) -> Answer:
        used = given.flags[rows] == ""
        normals = Normals(given.value[rows[used]], given.se[rows[used]])
        return self._answer(normals.mean, normals, normals, used, given.flags[rows])

    def _answer(
        self, value: Floats, lower: Normals, upper: Normals, used: Bools, flags: Texts
    ) -> Answer:
        areas = len(value)
        if areas < 2:
            return Answer({"flag": add_flag(flags, used, NOTHING_TO_COMPARE)})
        low, high = rank_limits(lower, upper, self.level, self.simultaneous, self.seed)
        part = _parts(low, high, areas)
        if not self.ascending:
            low, high = areas + 1 - high, areas + 1 - low
        rank = _shared_ranks(value if self.ascending else -value)
        columns = {"value": rank, "lo": np.minimum(low, rank), "hi": np.maximum(high, rank)}
        columns = among(used, {**columns, "part": part, "est": value})
        return Answer({**columns, "flag": flags}, {"areas": areas})


def _count_bounds(counts: CountArrays) -> tuple[Floats, Floats]:
    """The counts twice, but as their least and their most where over half a rate is imputed.

    Such a rate is mostly the whole map's, which says nothing of an area that is unusual.
    """
    seen, weight = counts.observations, divide(counts.weights, counts.population)
    by_cell = AreaCells(seen.area, seen.cell, weight.shape).total
    low, high = by_cell(seen.low), by_cell(seen.high)
    if seen.omitted:
        high += seen.omitted[1] * ~np.isclose(by_cell(seen.population), counts.population)
    mostly = counts.imputed & ((weight * (counts.cases - 2 * low)).sum(axis=1) > 0)
    ends = low, np.maximum(high, counts.cases)
    least, most = (np.where(mostly[:, None], end, counts.cases) for end in ends)
    return least, most


def _shared_ranks(values: Floats) -> Ints:
    """One more than the number of lower values. Those that differ by rounding error are tied."""
    return 1 + np.searchsorted(np.sort(values), values - 1e-12 * np.abs(values))


def _parts(low: Ints, high: Ints, areas: int) -> Texts:
    """The quarter or half of the values in which the whole set lies."""
    highest, higher, either, lower, lowest = PARTS
    from_top = areas + 1 - low
    inside = [4 * high <= areas, 2 * high <= areas, 4 * from_top <= areas, 2 * from_top <= areas]
    return np.select(inside, [lowest, lower, highest, higher], either).astype(object)


def _note_few_cases(given: Estimates) -> None:
    """A standard error from few cases is smallest just where the estimate is low by chance."""
    few = given.value**2 < FEW_CASES * given.se**2
    if few.any() and not (given.value < 0).any():
        note(
            "errors-from-few-cases",
            f"In {count_of(int(few.sum()), 'area')} ({name_some(given.measured.labels[few], 3)}) "
            "the standard error is about a third of the estimate, or more. If these are rates or "
            "shares from few cases, the sets can be too narrow: give the counts instead.",
        )
