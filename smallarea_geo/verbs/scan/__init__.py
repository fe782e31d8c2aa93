"""Where is the cluster? Kulldorff's scan statistics.

`options` checks the call, `maps` turns a group's counts into what is scanned, `selection` refuses
those that lack their small counts, and `findings` puts the clusters into columns and notes.
"""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import CountFamily, Missing, ScanDirection, ScanDistance, ScanShape
from smallarea_geo._notes import collect, concerning, tell, warns_once
from smallarea_geo._options import as_names
from smallarea_geo._parallel import progress
from smallarea_geo.inputs.counts.by_period import PeriodStudy, Timeline, read_by_period
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.summed_rows import SEVERAL_PERIODS
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.write import attach, check_name
from smallarea_geo.spatial.centroids import Centroids
from smallarea_geo.spatial.neighbours import adjacency, note_stale_graph
from smallarea_geo.stats.scan.search import Search
from smallarea_geo.stats.scan.windows import Windows, time_spans
from smallarea_geo.verbs.scan import findings, maps
from smallarea_geo.verbs.scan.options import ScanOptions
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def scan(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] | None = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    strata: str | Sequence[str] | None = None,
    expected: str | None = None,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    family: CountFamily = "poisson",
    time: str | None = None,
    prospective: bool = False,
    shape: ScanShape = "circle",
    max_share: float = 0.5,
    max_km: float | None = None,
    max_areas: int | None = None,
    max_time: float | None = None,
    direction: ScanDirection = "high",
    distance: ScanDistance = "earth",
    centroids: Centroids | None = None,
    graph: Any = None,
    simulations: int = 999,
    level: float = 0.95,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Find the clusters of cases, and test each allowing for all the places that were searched.

    A window with c cases where e are expected, of C in all, has the log likelihood ratio
    c ln(c / e) + (C − c) ln((C − c) / (C − e)) (Kulldorff 1997). Each centre keeps its best window,
    and one that overlaps a better one is dropped. A p-value is the cluster's rank among the best
    windows of maps simulated under chance.

    Parameters
    ----------
    {shared_options}
    population
        The column of people or person-years at risk; or a list, as for `cases`. ``None``, with
        `time`, gives the space-time permutation scan, which needs only cases.
    strata
        Columns of the table to adjust for, beside age.
    expected
        A column of expected counts, in place of `population`. They are scaled to the cases' total.
    missing
        ``"impute"``: suppressed counts get their expected values, which makes the test cautious.
        ``"zero"``: absent rows mean no cases. ``"flag"``: a map with either gap is refused. By
        default that of a `Counts`, and otherwise ``"flag"``.
    family
        ``"poisson"``, or ``"binomial"`` where `population` is the cases and controls together.
    time
        The table's column of periods: years, dates or whole numbers. Clusters then have a start
        and an end.
    prospective
        Look only for clusters that last until the latest period.
    shape
        ``"circle"``, or ``"flexible"``: any connected set among a centre's `max_areas` nearest.
    max_share
        The largest part of the expected cases that a cluster's areas may hold.
    max_km
        The largest radius.
    max_areas
        The most areas in a cluster. For flexible shapes it is 10 by default, and at most 20.
    max_time
        The most periods that a cluster may last, or if under 1 their share. By default half.
    direction
        Look for ``"high"`` rates, ``"low"`` rates or ``"both"``.
    distance
        ``"earth"``: along its surface, in any CRS. ``"planar"``: in the layer's own coordinates.
    centroids
        Points to use for the areas, such as population centres: a GeoSeries or a geometry column.
    graph
        For flexible shapes, a libpysal Graph on the layer's index; by default `sa.graph`'s.
    simulations
        The number of simulated maps. The smallest p-value is ``1 / (simulations + 1)``.
    level
        A cluster is classed as higher or lower if its p-value is at most ``1 - level``.
    n_jobs
        The number of threads. The result does not depend on it.

    Returns
    -------
    A copy of the layer with ``scan`` (the cluster's number, or null), ``scan_class``, and the
    cluster's ``scan_obs``, ``scan_exp``, ``scan_rr``, ``scan_llr``, ``scan_p``, ``scan_n`` and
    ``scan_share``; with `time`, its ``scan_start`` and ``scan_end``. Also ``scan_sig``,
    ``scan_disp``, ``scan_flag`` and ``scan_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.scan("SID74", "BIR74", max_share=0.1)
    >>> sorted(counties.loc[counties["scan"] == 1, "NAME"])
    ['Bertie', 'Halifax', 'Hertford', 'Northampton']
    """
    options = ScanOptions(
        family, population is None and expected is None, expected is not None, time, prospective,
        shape, max_share, max_km, max_areas, max_time, direction, distance, simulations, level,
        seed,
    )  # fmt: skip
    options.check(graph)
    reading: dict[str, Any] = {
        "data": data, "on": on, "age": age, "strata": strata, "expected": expected,
        "within": within, "by": by, "missing": missing, "suppressed": suppressed,
    }  # fmt: skip
    if time is None:
        with collect() as notes:
            study = read_study(gdf, cases, population or "population", **reading)
        # Poisson's scan uses only each area's share of the people, whatever the years.
        tell(each for each in notes if each.code != SEVERAL_PERIODS or family == "binomial")
        once = Timeline(np.array([""], dtype=object), np.ones(1))
        timed = PeriodStudy(study, once, np.zeros(len(study.counts.band), dtype=int))
    else:
        timed = read_by_period(gdf, cases, population, time, **reading)
    study = timed.study
    check_name(study.layer, "scan", name)
    points, reach = options.locate(gdf, centroids)
    links = adjacency(gdf, graph) if shape == "flexible" else None
    if links is not None:
        note_stale_graph(gdf, graph, links)

    placed = np.isfinite(points.sum(axis=1))[study.source]
    parts = [maps.group_map(timed, group, placed, options) for group in study.groups]
    searches = [
        _plan(part, study.source[part.rows], points, reach, links, options) for part in parts
    ]
    options.refuse_slow(sum(search.seconds for search in searches if search))
    hidden = study.rows.entries.suppression.top
    answers, tasks = [], list(zip(parts, searches, strict=True))
    for part, search in progress(tasks, "scan: groups") if tasks[1:] else tasks:
        with concerning(part.group.label):
            found = search.run(seed, n_jobs) if search else []
            answers.append(findings.answer(part, found, timed.timeline, options, hidden))
    adjusted = ["age"] * maps.has_ages(timed, options, age) + list(map(str, as_names(strata)))
    info = {**options.info(), "adjusted": ", ".join(adjusted)[:30], **study.info}
    if time is not None:
        info["period"] = " to ".join(timed.timeline.labels[[0, -1]])
    if timed.listed is not None:  # the study's own totals are over the periods and strata too
        info["summed"] = None
    return attach(
        study.layer, "scan", study.groups, answers, name=name, labels=study.labels, info=info
    )


def _plan(
    part: maps.GroupMap,
    source: Ints,
    points: Floats,
    reach: float,
    links: sparse.csr_array | None,
    options: ScanOptions,
) -> Search | None:
    """The search of one group; None if it has no cases, or no controls, to move about."""
    counts = part.counts
    if counts is None or round(counts.total) in (0, counts.people):
        return None
    windows = Windows(
        points[source], counts.expected.sum(axis=1), float(options.max_share),
        min(options.most_areas or len(source), len(source)), reach,
        None if links is None else links[source][:, source],
    )  # fmt: skip
    periods = counts.cases.shape[1]
    spans = time_spans(periods, options.longest(periods), options.prospective)
    return Search(counts, windows, spans, options.sides, options.simulations)
