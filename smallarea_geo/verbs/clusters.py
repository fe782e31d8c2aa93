"""Clusters of high and low rates, by global and local Moran's I."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints, Texts
from smallarea_geo._choices import ClusterAdjustment, ClusterRates, Missing
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import check_choice, check_level, check_whole
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import NO_RATED_NEIGHBOURS, NO_VARIATION, TOO_FEW_LINKED, add_flag
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.spatial.moran import FEWEST_AREAS, LocalMoran, global_moran, local_moran
from smallarea_geo.spatial.neighbours import adjacency, note_stale_graph
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.multiple import adjust_p
from smallarea_geo.verbs.shared.counts import answer_by_group, only_usable
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def clusters(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard = "us2000",
    expected: str | None = None,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    graph: Any = None,
    rates: ClusterRates = "stabilised",
    adjust: ClusterAdjustment = "fdr",
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Find the areas whose neighbours' rates are higher or lower than chance would give.

    With z the standardised rates, an area's local Moran's I is its z times the mean z of its
    neighbours (Anselin 1995), and the global I is in effect the mean of those. The p-values are
    two-sided, from shuffling the rates over the map. Rates are age-adjusted if ages are given.

    Parameters
    ----------
    {shared_options}
    expected
        A column of expected counts, in place of `population`: the rates are then ratios.
    graph
        A libpysal ``Graph`` whose ids are the layer's index; only its links count, not their
        weights. By default, polygons that touch, or the six nearest points.
    rates
        ``"stabilised"``: each rate's distance from the overall rate is divided by its standard
        deviation, so that small areas do not make the clusters (Assunção and Reis 1999).
        ``"raw"``: the rates as they are.
    adjust
        ``"fdr"`` (Benjamini and Hochberg), ``"holm"``, ``"bonferroni"`` or ``"none"``.
    per
        Has no effect here. It is accepted so that one set of options serves every verb.
    level
        An area is classed if its adjusted p-value is at most ``1 - level``.

    Returns
    -------
    A copy of the layer with ``lisa``, ``lisa_p``, ``lisa_p_adj``, ``lisa_class``, ``lisa_flag``
    and ``lisa_info``, and for the whole map ``lisa_i`` and ``lisa_p_all``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.clusters("SID74", "BIR74")
    >>> round(float(counties["lisa_i"].iloc[0]), 2), bool(counties["lisa_p_all"].iloc[0] < 0.01)
    (0.25, True)
    """
    check_choice("rates", rates, ClusterRates)
    check_choice("adjust", adjust, ClusterAdjustment)
    check_level(level)
    check_whole("seed", seed, 0)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard, expected=expected,
        within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip
    neighbours = adjacency(gdf, graph)
    compute = partial(_find_clusters, neighbours, study.source, rates, adjust, level, seed)
    info = {"level": level, "adjust": adjust, "rates": rates}
    note_stale_graph(gdf, graph, neighbours)
    return answer_by_group(study, "clusters", compute, name=name, info=info, n_jobs=n_jobs)


def _find_clusters(
    neighbours: sparse.csr_array,
    source: Ints,
    rates: ClusterRates,
    adjust: ClusterAdjustment,
    level: float,
    seed: int,
    counts: CountArrays,
    group: Group,
) -> Answer:
    links = neighbours[source[group.rows]][:, source[group.rows]]
    values = only_usable(counts, divide(counts.cases, counts.population) @ counts.weights)
    if rates == "stabilised":
        values = _stabilise(values, counts)
    local = local_moran(values, links, seed)
    statistic, p_value = global_moran(values, links, seed)
    adjusted = local.p_value if adjust == "none" else adjust_p(local.p_value, adjust)

    linked = counts.usable & (links @ counts.usable.astype(float) > 0)
    flags = add_flag(counts.flags, counts.usable & ~linked, NO_RATED_NEIGHBOURS)
    if np.isnan(statistic):
        flags = add_flag(
            flags, linked, TOO_FEW_LINKED if linked.sum() < FEWEST_AREAS else NO_VARIATION
        )
    columns = {"value": local.statistic, "p": local.p_value, "p_adj": adjusted, "flag": flags}
    classes = _classes(local, adjusted <= round(1 - level, 12))
    if np.isfinite(statistic) and _is_sparse(counts):
        note(
            "mostly-zeros",
            "Most areas have no cases, so clusters may only reflect where people live. Pool more "
            "years, or use smooth(spatial=True).",
            Gravity.MISLEADING,
        )
    return Answer({**columns, "class": classes, "i": statistic, "p_all": p_value})


def _is_sparse(counts: CountArrays) -> bool:
    """Among zeros, a stabilised rate mirrors the population, and so do its clusters."""
    return bool(np.median(counts.cases[counts.usable].sum(axis=1)) < 1)


def _stabilise(rates: Floats, counts: CountArrays) -> Floats:
    """(rate − overall rate) / √(variance between areas + the rate's own chance variance).

    This is the index of Assunção and Reis (1999), with the chance variance of an age-adjusted
    rate at the overall age-specific rates. The variance between areas is never below zero.
    """
    usable = counts.usable
    cases, people = counts.cases[usable], counts.population[usable]
    pooled = divide(cases.sum(axis=0), people.sum(axis=0))
    # An empty band adds nothing to an area's rate, and so nothing to what is expected of it.
    away = rates[usable] - (people > 0) @ (counts.weights * pooled)
    # Equal rates differ by rounding error, which must not be scaled up into a pattern.
    if not cases.any() or np.abs(away).max() <= 1e-12 * rates[usable].max():
        return np.where(usable, 0.0, np.nan)
    chance = divide(1.0, people) @ (counts.weights**2 * pooled)
    # By moments: each squared distance less its chance variance, weighted by precision.
    between = max(0.0, np.average(away**2 - chance, weights=divide(1.0, chance)))
    scores = np.full(len(rates), np.nan)
    scores[usable] = divide(away, np.sqrt(between + chance))
    return scores


def _classes(local: LocalMoran, significant: np.ndarray) -> Texts:
    names = np.array([["low-low", "low-high"], ["high-low", "high-high"]], dtype=object)
    classes = names[local.high.astype(int), local.neighbours_high.astype(int)]
    classes[~significant] = "not significant"
    classes[np.isnan(local.p_value)] = None
    return classes
