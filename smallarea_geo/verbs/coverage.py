"""How well each ratio interval does on the user's own map, by simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._choices import Missing, RatioInterval, VariogramModel
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import check_choice, check_level, check_whole
from smallarea_geo._parallel import run_tasks
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.spatial.centroids import Centroids, locate
from smallarea_geo.spatial.correlation import correlated_normals, correlation_product
from smallarea_geo.spatial.variogram import Variogram, fit_variogram
from smallarea_geo.stats.coverage import poisson_from_normal, score_intervals
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.ratios import RATIO_METHODS, RateRatios
from smallarea_geo.verbs.shared.docstrings import shared_options
from smallarea_geo.verbs.shared.ratios import (
    GivenVariogram,
    Mask,
    ratios_of,
    read_reference,
    read_variogram,
    variogram_of,
)

_WORLDS = ("correlated", "independent")
# A budget of areas × runs keeps the time level. The floor leaves enough runs for a standard error,
# and the ceiling is where more would add little.
_AREA_RUNS, _FEWEST_RUNS, _MOST_RUNS = 200_000, 20, 1_000
_TASKS = 10  # batches to share among workers; each sets up the correlation again
_UNCORRELATED = Variogram(nugget=1, partial_sill=0, range=1)


@warns_once
@shared_options
def coverage(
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
    variogram: GivenVariogram | VariogramModel = "exponential",
    interval: RatioInterval = "f",
    reference: Mask | None = None,
    centroids: Centroids | None = None,
    simulations: int | None = None,
    level: float = 0.95,
    per: float = 100_000,
    seed: int = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Which interval can I trust here? Simulate this map, and try each method of `rate_ratio`.

    The truth is the map's own pattern: each area has the overall age-specific rates times
    (observed + ½) / (expected + ½). Counts are Poisson in both of two worlds. In the
    ``correlated`` one their chance variation follows the variogram, as the spatial method
    assumes. In the ``independent`` one only the risk has a pattern.

    Parameters
    ----------
    {shared_options}
    variogram
        The model to fit. The fit to the observed ratios makes the correlated world, and each
        simulated map's intervals use a fit to its own ratios. A `Variogram` serves for both.
    interval, reference, centroids
        As for `rate_ratio`.
    simulations
        Simulated maps in each world. By default 1,000, falling to 20 as the map grows.
    per
        Has no effect here. It is accepted so that one set of options serves every verb.

    Returns
    -------
    A table indexed by ``world`` and ``method`` (after ``group``, with `within` or `by`).
    ``coverage`` is the share of intervals that hold the true ratio, ``power`` the share that
    exclude 1 on the true side, and ``length`` their mean length. ``coverage_se``, ``power_se``
    and ``length_se`` are the Monte Carlo standard errors.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> table = sa.datasets.north_carolina().sa.coverage(simulations=50)
    >>> bool(table.loc[("independent", "overlap"), "coverage"] > 0.95)
    True
    """
    check_choice("interval", interval, RatioInterval)
    check_level(level)
    check_whole("seed", seed, 0)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed, overall=True,
    )  # fmt: skip
    if simulations is None:
        simulations = int(np.clip(_AREA_RUNS // len(study.layer), _FEWEST_RUNS, _MOST_RUNS))
    check_whole("simulations", simulations, 2)
    given = read_variogram(gdf, variogram)
    points = locate(gdf, centroids)[study.source]
    in_reference = read_reference(gdf, reference)[study.source]

    tables, skipped = {}, np.ones(len(study.layer), dtype=bool)
    for group in study.groups:
        rows = group.rows
        counts = study.counts.take(rows)
        observed = ratios_of(counts, in_reference[rows])
        scored = counts.usable & observed.is_comparable
        skipped[rows[scored]] = False
        if not scored.any():
            continue
        ratios = np.where(scored, observed.ratio, np.nan)
        fitted = variogram_of(ratios, points[rows], given, seed)
        simulation = _Simulation(
            _true_means(counts), counts.known_population, counts.weights, in_reference[rows],
            scored, points[rows], fitted or _UNCORRELATED, given, interval, level, seed,
        )  # fmt: skip
        batches = np.array_split(np.arange(simulations), min(simulations, _TASKS))
        scores = np.concatenate(run_tasks(simulation, batches, "coverage", n_jobs))
        tables[group.label] = _tabulate(scores, int(scored.sum()))

    if not tables:
        raise InputError("No area has a rate ratio to simulate. Run rate_ratio() to see why.")
    if skipped.any():
        areas = count_of(int(skipped.sum()), "area")
        note(
            "areas-not-scored",
            f"Not scored, having no ratio: {areas} ({name_some(study.labels[skipped])}).",
        )
    return tables[""] if "" in tables else pd.concat(tables, names=["group"])


def _true_means(counts: CountArrays) -> Floats:
    cases, population = counts.known_cases, counts.known_population
    expected = population * divide(cases.sum(axis=0), population.sum(axis=0))
    # Without the halves, an area that happened to have no cases could never have any.
    return expected * ((cases.sum(axis=1) + 0.5) / (expected.sum(axis=1) + 0.5))[:, None]


@dataclass(frozen=True)
class _Simulation:
    """One map's truth. Called with the numbers of some runs, it scores each in both worlds."""

    means: Floats
    population: Floats
    weights: Floats
    in_reference: Bools
    scored: Bools
    points: Floats
    variogram: Variogram
    given: Variogram | VariogramModel
    interval: RatioInterval
    level: float
    seed: int

    def __call__(self, runs: np.ndarray) -> Floats:
        given = self.given
        fixed = correlation_product(self.points, given) if isinstance(given, Variogram) else None
        truth = self._ratios(self.means).ratio

        def score(cases: Floats) -> Floats:
            ratios = self._ratios(cases)
            correlate = fixed if isinstance(given, Variogram) else self._refit(ratios, given)
            return score_intervals(ratios, truth, self.scored, correlate, self.interval, self.level)

        scores = []
        for run in runs:
            random = np.random.default_rng([self.seed, run])
            normal = correlated_normals(self.points, self.variogram, self.means.shape[1], random)
            correlated = poisson_from_normal(normal, self.means)
            scores.append([score(correlated), score(random.poisson(self.means).astype(float))])
        return np.array(scores)

    def _refit(
        self, ratios: RateRatios, model: VariogramModel
    ) -> Callable[[Floats], Floats] | None:
        """The correlation that `rate_ratio` would use on this map."""
        observed = np.where(self.scored, ratios.ratio, np.nan)
        fitted = fit_variogram(self.points, observed, model, seed=self.seed)
        return None if isinstance(fitted, str) else correlation_product(self.points, fitted)

    def _ratios(self, cases: Floats) -> RateRatios:
        return RateRatios(cases, self.population, self.weights, self.in_reference)


def _tabulate(scores: Floats, areas: int) -> pd.DataFrame:
    """Means over the runs. Errors come from whole runs, as the areas of one run move together."""
    covered, detected, length, intervals = scores.reshape(len(scores), -1, 4).transpose(2, 0, 1)
    by_run = {
        "coverage": covered / areas,
        "power": detected / areas,
        "length": divide(length, intervals, np.nan),
    }
    table = {}
    for name, values in by_run.items():
        frame = pd.DataFrame(values)
        table[name], table[f"{name}_se"] = frame.mean().to_numpy(), frame.sem().to_numpy()
    index = pd.MultiIndex.from_product([_WORLDS, RATIO_METHODS], names=["world", "method"])
    return pd.DataFrame(table, index=index).sort_index()
