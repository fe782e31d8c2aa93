"""Is each area's rate rising or falling? `periods` reads the axis of time, and `columns` fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import geopandas as gpd

from smallarea_geo._choices import Missing, Selection
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, collect, note, tell, warns_once
from smallarea_geo._options import as_names
from smallarea_geo.fitting.data.counts import Measurements, measure_counts
from smallarea_geo.fitting.data.estimates import measure_estimates
from smallarea_geo.fitting.data.options import FitOptions, check_request
from smallarea_geo.fitting.data.period_notes import note_false_changes, note_fixed_people
from smallarea_geo.inputs.counts.read import counts_as_data
from smallarea_geo.inputs.counts.roles import time_column
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.inputs.sources import On, Table, as_source, check_layer
from smallarea_geo.inputs.values.periods import period_words, read_periods
from smallarea_geo.results.write import attach, check_name
from smallarea_geo.verbs.shared.docstrings import shared_options
from smallarea_geo.verbs.trend.columns import Request, answer
from smallarea_geo.verbs.trend.periods import read_axis, read_choice

__all__ = ["columns", "periods", "trend"]


@warns_once
@shared_options
def trend(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    time: str | Sequence[object] | None = None,
    standard: Standard = "us2000",
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    estimate: str | Sequence[str] | None = None,
    se: str | Sequence[str] | None = None,
    joinpoints: int | Literal["auto"] = "auto",
    max_joinpoints: int | None = None,
    selection: Selection = "wbic",
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Each area's annual percent change, with the joinpoints at which its trend bends.

    The log of the age-adjusted rate follows straight lines that meet at joinpoints (Kim and others
    2000). A slope b is a change of 100 (exp(b) − 1) percent a year. Periods with no cases or with
    suppressed counts stay in, and the limits allow for overdispersion and for the choice of
    joinpoints.

    Parameters
    ----------
    {shared_options}
    cases, population
        A `Counts`, from `read_counts`. Or the columns of counts and of people in `data`; or two
        lists of the layer's columns, with one of each for every period.
    age
        The table's column of age labels. Without ages the trend is that of the crude rate.
    time
        The table's column of periods (numbers, dates or spans such as ``"1999-2001"``), which by
        default is recognised. Or a period for each column in `cases` or `estimate`.
    within
        Report the areas in groups by this column of the layer. Each still has its own trend.
    missing
        What absent rows mean: unknown (``"flag"``), no cases (``"zero"``) or suppressed counts
        (``"impute"``). A suppressed count always enters by the probability of its range.
    estimate, se
        The column, or columns, of published rates and of their standard errors, in place of counts.
        They keep their own unit, whatever `per` is. A rate of zero is left out, with a warning.
    joinpoints
        ``"auto"``, or how many each area has: 0 gives one straight line.
    max_joinpoints
        The most that ``"auto"`` tries. By default 1 from 7 periods, 2 from 12 and 3 from 17.
    selection
        How ``"auto"`` chooses: ``"wbic"`` (the weighted BIC) or ``"permutation"``, which is slower.
    seed
        The seed of the permutations.

    Returns
    -------
    A copy of the layer with the last segment's ``tr``, ``tr_lo``, ``tr_hi``, ``tr_p``, ``tr_class``
    and ``tr_span``; the whole series' ``tr_avg``, ``tr_avglo`` and ``tr_avghi``; ``tr_joins``;
    ``tr_flag`` and ``tr_info``; and the texts from which ``plot(kind="series")`` draws.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties, deaths = sa.datasets.simulated()
    >>> out = counties.sa.trend(data=deaths, on="FIPS", age="age", time="year")
    >>> out["tr_span"].iloc[0]
    '2016 to 2019'
    """
    check_layer(gdf)
    choice = read_choice(joinpoints, max_joinpoints, selection, seed)
    if (estimate is None) != (se is None):
        raise InputError("estimate= and se= go together: name the rates and their standard errors.")
    cases, table = counts_as_data(cases, data)
    source: Any = table if table is None or isinstance(table, Counts) else as_source(table)
    named = [each for option in (cases, population, age, estimate, se) for each in as_names(option)]
    time = _find_time(source, named) if time is None else time
    _check_periods(source, time, as_names(by))
    options = FitOptions(
        cases, population, source, on, age, standard, within, by, missing, suppressed,
        time=time, per=per, level=level,
    )  # fmt: skip
    if estimate is not None:
        options = replace(options, estimate=estimate, se=se, family="lognormal", errors="given")
    check_request(options)
    check_name(gdf, "trend", name)
    measured = measure_counts(gdf, options) if estimate is None else _estimates(gdf, options)
    axis = read_axis(measured.series_names)
    note_false_changes(measured, axis.kept)
    note_fixed_people(measured, axis.kept)
    request = Request(axis, choice, level, per if estimate is None else 1)
    groups = split_groups(measured.layer, measured.order, within, by)
    answers = [answer(measured, group, request, n_jobs) for group in groups]
    periods = period_words(filter(None, read_periods(axis.names)))
    info = {
        "level": level,
        "per": per if estimate is None else None,
        "joinpoints": selection if choice.fixed is None else choice.fixed,
        "step": None if axis.in_years else "unit",
        **measured.info,
        "period": periods if periods and len(periods) < 30 else " to ".join(_ends(axis.names)),
    }
    return attach(
        measured.layer, "trend", groups, answers, name=name, labels=measured.labels, info=info
    )


def _check_periods(source: Any, time: object, by: list[Any]) -> None:
    names = [time, *by] if isinstance(time, str) else []
    if isinstance(source, Counts):
        cells = source._reading.entries.cells
        names = cells.resolve(names)
        if not (cells.roles.has_cases and cells.roles.population):
            raise InputError(
                "A trend needs the cases and the people of each period. Give both tables, as in "
                "sa.read_counts(cases, populations)."
            )
    if names and names[0] in names[1:]:
        raise InputError(f"A trend runs across {time!r}, so leave it out of by=.")


def _estimates(gdf: gpd.GeoDataFrame, options: FitOptions) -> Measurements:
    """Read published rates. The models' advice on those that are lost does not hold here."""
    try:
        with collect() as notes:
            measured = measure_estimates(gdf, options)
    except InputError:
        _refuse_negative(gdf, options)
        raise
    tell(kept := [each for each in notes if each.code != "estimates-without-precision"])
    if len(kept) < len(notes):
        note(
            "estimates-without-precision",
            "Periods whose estimate is zero, or whose standard error is zero or missing, were left "
            "out, which can bias a trend. Give counts if you have them.",
            Gravity.MISLEADING,
        )
    return measured


def _refuse_negative(gdf: gpd.GeoDataFrame, options: FitOptions) -> None:
    """The models would suggest another family for values below zero, and a trend has none."""
    with collect():
        signed = measure_estimates(gdf, replace(options, family="normal"))
    assert signed.estimates is not None
    if len(areas := dict.fromkeys(signed.labels[(signed.estimates < 0).any(axis=1)])):
        raise InputError(
            f"estimate= has negative values ({name_some(areas)}), which have no percent change. "
            "Give rates, and leave values empty if they are codes."
        ) from None


def _ends(names: Sequence[str]) -> list[str]:
    return [*names[:1], *names[1:][-1:]]


def _find_time(source: Any, taken: Sequence[Any]) -> str:
    """The column of periods that the reader recognises."""
    if isinstance(source, Counts):
        found = source._reading.entries.cells.roles.time
    else:
        found = None if source is None else time_column(source, taken)
    if found is None and source is None:
        raise InputError(
            "A trend needs periods. Give a long table, as in trend(sa.read_counts('deaths.csv')). "
            "For periods across the layer's columns give lists, such as "
            "trend(['d19', 'd20', 'd21'], ['p19', 'p20', 'p21'], time=[2019, 2020, 2021])."
        )
    if found is None:
        raise InputError(
            "A trend needs periods, and no column of them was found. Name the table's column as "
            "time=."
        )
    return found  # type: ignore[return-value]
