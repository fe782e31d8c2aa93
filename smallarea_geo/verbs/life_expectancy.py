"""Life expectancy, from each area's own death rates or from a model's."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
from scipy.special import ndtri

from smallarea_geo._arrays import Floats, Texts
from smallarea_geo._choices import Missing, Tails, Trend
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note, tell, warns_once
from smallarea_geo._options import check_level, check_true_or_false
from smallarea_geo.fitting.age_rates import measured_by
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.fitting.draws import tally_draws
from smallarea_geo.fitting.result import Fit
from smallarea_geo.fitting.state import fit_request
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import Study, read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.years_lost import life_table_bands, years_left
from smallarea_geo.inputs.sources import On, Table, check_layer
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.results.flags import (
    BAND_TOO_SMALL,
    FEW_PERSON_YEARS,
    NO_OLDEST_DEATHS,
    TOO_WIDE,
    add_flag,
)
from smallarea_geo.results.write import Answer, Group, attach, check_name
from smallarea_geo.stats.intervals import Estimate
from smallarea_geo.stats.life_table import LifeTable
from smallarea_geo.stats.ranking import RunningInterval
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options

_FEWEST_PERSON_YEARS, _WIDEST_YEARS = 5000, 20  # UKHSA's rules
_WIDEST_BAND, _EARLIEST_OPEN = 10, 80
_SHORTEST_LIFE, _LONGEST_LIFE, _MOST_LEFT_IN_OLD_AGE = 45, 92, 12  # outside any country's range


@warns_once
@shared_options
def life_expectancy(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard | None = None,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    at: float = 0,
    smooth: bool = False,
    parent: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    spatial: bool = False,
    graph: Any = None,
    joint: bool = False,
    tails: Tails = "normal",
    time: str | None = None,
    trend: Trend = "auto",
    draws: int | None = None,
    level: float = 0.95,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """The years that a person would live on average, at each area's death rates by age.

    It is Chiang's abridged life table, with the open band's variance (Silcocks, Jenner and Reza
    2001), as UKHSA computes it. The cases must be deaths from all causes, and the population the
    person-years of the same period.

    Parameters
    ----------
    {shared_options}
    standard
        Has no effect here. It is accepted so that one set of options serves every verb.
    within
        Summarise the areas that share this column of the layer apart. It is a model's `parent`
        unless that names another.
    at
        The age from which the years are counted. An age band must start there.
    smooth
        Build a life table from each draw of the model of `smooth`, so that small areas and those
        with suppressed counts get a steady estimate. The options down to `draws` need it.
    parent
        The layer's column of larger areas, such as states, whose areas are alike.
    covariates
        Columns of the layer that predict the death rates.
    spatial, graph, joint, tails, trend
        As for `smooth`.
    time
        The table's column of periods. The estimate is then for the last, helped by the others.
    draws
        The number of posterior draws: by default 2,000, or 1,000 for over 20,000 areas.

    Returns
    -------
    A copy of the layer with ``le``, ``le_se``, ``le_lo``, ``le_hi``, ``le_flag`` and ``le_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties, deaths = sa.datasets.simulated()
    >>> out = counties.sa.life_expectancy(sa.read_counts(deaths), at=65)
    >>> round(float(out["le"].median()))
    20
    """
    check_level(level)
    check_true_or_false(smooth=smooth)
    if isinstance(at, bool) or not isinstance(at, Real) or not 0 <= float(at) < np.inf:
        raise InputError(f"at={at!r} must be an age in years, such as at=65.")
    if isinstance(cases, Fit):
        raise InputError(
            "A Fit's age bands are merged to its standard, so life_expectancy fits its own model. "
            "Give the counts, with smooth=True."
        )
    reading: dict[str, Any] = {"data": data, "on": on, "age": age, "within": within, "by": by}
    reading |= {"missing": missing, "suppressed": suppressed}
    model: dict[str, Any] = {"parent": parent, "covariates": covariates, "spatial": spatial}
    model |= {"graph": graph, "joint": joint, "tails": tails, "time": time, "trend": trend}
    if smooth:
        request = FitOptions(
            cases, population, **reading, **model, standard="internal", per=1, level=level,
            seed=seed,
        )  # fmt: skip
        return _smoothed(gdf, request, float(at), draws, name, n_jobs)
    _refuse_model_options({**model, "draws": draws})
    study = read_study(gdf, cases, population, **reading, worth=partial(years_left, float(at)))
    return _plain(study, level, name, n_jobs)


def _refuse_model_options(options: dict[str, Any]) -> None:
    def is_default(option: str, value: object) -> bool:
        default = getattr(FitOptions, option, None)
        return value is default or (isinstance(value, str) and value == default)

    if given := [f"{name}=" for name, value in options.items() if not is_default(name, value)]:
        raise InputError(f"Only a model has {name_some(given)}: add smooth=True.")


def _plain(study: Study, level: float, name: str | None, n_jobs: int | None) -> gpd.GeoDataFrame:
    """Each area's own life table."""
    bands, records = study.counts.bands, study.rows.records
    table = _life_table(bands)
    # The rule on person-years is for all ages, also those before `at`.
    row = study.rows.place.unit_row[records.unit]
    listed = np.bincount(row, np.nan_to_num(records.population), len(study.layer))
    # Under missing="zero" an absent row has no people, yet its rate is known to be zero.
    is_peopled = np.bincount(row, records.population == 0, len(study.layer)) == 0
    zero_if_absent = is_peopled & (study.rows.rule.missing == "zero")

    def compute(counts: CountArrays, group: Group) -> Answer:
        order = np.argsort(counts.band)
        deaths, people = counts.cases[:, order], counts.population[:, order]
        few = np.maximum(listed[group.rows], people.sum(axis=1)) < _FEWEST_PERSON_YEARS
        people = np.where((people == 0) & zero_if_absent[group.rows, None], np.inf, people)
        lacking = counts.usable & table.lacks_people(deaths, people)
        endless = counts.usable & ~lacking & (deaths[:, -1] == 0)
        flags = add_flag(add_flag(counts.flags, lacking, BAND_TOO_SMALL), endless, NO_OLDEST_DEATHS)
        flags = add_flag(flags, counts.usable & few, FEW_PERSON_YEARS)
        deaths = np.where((counts.usable & ~lacking)[:, None], deaths, np.nan)
        estimate = table.estimate(deaths, people, counts.imputed_variance[:, order], level)
        return _answer(estimate, flags, table)

    info = {"level": level, "age": bands[0].start, "last_band": bands[-1].label}
    return answer_by_group(study, "life_expectancy", compute, name=name, info=info, n_jobs=n_jobs)


def _smoothed(
    gdf: gpd.GeoDataFrame,
    request: FitOptions,
    at: float,
    draws: int | None,
    name: str | None,
    n_jobs: int | None,
) -> gpd.GeoDataFrame:
    """A life table from each draw of the model. Ages before `at` still inform it."""
    check_layer(gdf)
    check_name(gdf, "life_expectancy", name)
    state = fit_request(gdf, request, n_jobs, check=lambda read: life_table_bands(at, read.bands))
    bands = life_table_bands(at, state.measured.bands)
    table = _life_table(bands)
    placed = measured_by(state, table.expectancy, len(bands))
    draws = placed.usual_draws if draws is None else draws
    tally = partial(_LifeTally, table, draws, request.level)
    tallied = tally_draws(
        placed, tally, draws=draws, posterior="joint", seed=request.seed, n_jobs=n_jobs
    )
    tell(state.notes, first=True)
    info = {"level": request.level, "age": at, "last_band": bands[-1].label, **state.info()}
    info |= dict.fromkeys(("per", "measure", "standard"))
    labels = state.measured.labels
    return attach(placed.layer, "life_expectancy", *tallied, name=name, labels=labels, info=info)


class _LifeTally:
    """The mean, spread and limits of one group's draws."""

    def __init__(self, table: LifeTable, draws: int, level: float, sizes: Floats) -> None:
        self._table, self._draws = table, draws
        self._interval, self._squares = RunningInterval(len(sizes), draws, level), 0 * sizes

    def add(self, chunk: Floats) -> None:
        self._interval.add(chunk)
        self._squares += np.square(chunk, dtype=float).sum(axis=0)

    def answer(self) -> Answer:
        mean = self._interval.mean()
        se = np.sqrt(np.maximum(self._squares / self._draws - mean**2, 0))
        estimate = Estimate(mean, se, *self._interval.limits())
        return _answer(estimate, np.full(len(mean), "", object), self._table)


def _life_table(bands: Sequence[AgeBand]) -> LifeTable:
    """The table for these bands, with a note if they are too coarse for it."""
    coarse = [band for band in bands[:-1] if band.stop - band.start > _WIDEST_BAND]
    # Few die young, so the width of those bands hardly matters.
    coarse = [band for band in coarse if band.stop > 45]
    if coarse := coarse + [band for band in bands[-1:] if band.start < _EARLIEST_OPEN]:
        note(
            "bands-too-coarse",
            f"Ages {name_some(band.label for band in coarse)} are too wide for a life table: the "
            "result depends on how old the people within them are, and can be years too high. Use "
            "bands of up to ten years, ending at 85+ or later.",
            Gravity.MISLEADING,
        )
    return LifeTable(tuple(float(band.start) for band in bands))


def _answer(estimate: Estimate, flags: Texts, table: LifeTable) -> Answer:
    """The columns. As UKHSA does, a value that is withheld keeps its limits."""
    # The rule is defined on the 95% interval, whatever was asked for.
    wide = 2 * ndtri(0.975) * estimate.se > _WIDEST_YEARS
    _note_implausible(estimate.value[np.isfinite(estimate.value)], table.starts[0])
    columns = {"value": np.where(wide, np.nan, estimate.value), "se": estimate.se}
    columns |= {"lo": estimate.low, "hi": estimate.high}
    return Answer({**columns, "flag": add_flag(flags, wide, TOO_WIDE)})


def _note_implausible(years: Floats, at: float) -> None:
    """The commonest mistakes, one cause's deaths or one year's people, move the whole map."""
    if not len(years):
        return
    reached = at + float(np.median(years))
    if not _SHORTEST_LIFE < reached < max(_LONGEST_LIFE, at + _MOST_LEFT_IN_OLD_AGE):
        note(
            "life-implausible",
            f"At these rates people in the median area would live to {reached:,.0f}. Check that "
            "the cases are deaths from all causes, and that the population is the person-years "
            "of the same period.",
            Gravity.MISLEADING,
        )
