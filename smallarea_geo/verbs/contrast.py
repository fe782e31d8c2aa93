"""One group's or period's rate against another's, in each area."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError
from smallarea_geo._notes import warns_once
from smallarea_geo._options import as_names, check_level, check_positive
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import counts_as_data, read_study
from smallarea_geo.inputs.counts.sides import Sides
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import GROUP_EMPTY, GROUP_LACKS_AGES, NO_BASE_CASES, add_flag
from smallarea_geo.results.write import Answer, Group, classify
from smallarea_geo.stats.contrast import compare_rates, rate_as_sum
from smallarea_geo.stats.intervals import divide
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def contrast(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    between: tuple[str, object, object],
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard = "us2000",
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """The ratio and the difference of two groups' age-adjusted rates, in each area.

    Each rate is taken as a gamma variable, and the limits are quantiles of their ratio (an F
    interval) and of their difference. They hold at small counts, and agree with each other and
    with the p-value. Without ages the ratio's limits are the exact conditional ones.

    Parameters
    ----------
    {shared_options}
    between
        A column of the table, the group of interest, and the base to compare it with, such as
        sex, male and female. A group may be a span of years, or in Python a list of values.
    within
        Summarise the areas that share this column of the layer apart.
    seed
        Has no effect here. It is accepted so that one set of options serves every verb.

    Returns
    -------
    A copy of the layer with ``vs`` (the ratio), ``vs_lo``, ``vs_hi``, ``vs_p``, ``vs_class``,
    ``vs_diff``, ``vs_difflo``, ``vs_diffhi``, ``vs_flag``, each group's cases in ``vs_cases`` and
    ``vs_base``, and ``vs_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties, deaths = sa.datasets.simulated()
    >>> out = counties.sa.contrast(sa.read_counts(deaths), between=("sex", "male", "female"))
    >>> round(float(out["vs"].median()), 1)
    1.4
    """
    check_level(level)
    check_positive("per", per)
    sides = Sides.of(between)
    cases, data = counts_as_data(cases, data)
    data = sides.open(data)
    if sides.column.casefold() in (str(each).casefold() for each in as_names(by)):
        raise InputError(f"{sides.column!r} cannot be in both between= and by=. Leave out by=.")
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard, strata=sides.column,
        narrow=sides.narrow, within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip
    # Under missing="zero" an absent row has no people either, but its rate is known to be zero.
    knows_people = study.rows.rule.missing != "zero" or not study.rows.records.has_gap.any()

    def compute(counts: CountArrays, group: Group) -> Answer:
        return _compare(counts, knows_people, level, per)

    study = replace(study, info={**study.info, **sides.info(study.rows)})
    info = {"level": level, "per": per}
    return answer_by_group(study, "contrast", compute, name=name, info=info, n_jobs=n_jobs)


def _by_side(counts: CountArrays, values: Floats) -> Floats:
    """Values by area and cell as (the group and then the base, areas, bands)."""
    sides = np.zeros((2, len(values), len(counts.bands)))
    sides[counts.strata.iloc[:, 0].to_numpy(dtype=int), :, counts.band] = values.T
    return sides


def _compare(counts: CountArrays, knows_people: bool, level: float, per: float) -> Answer:
    cases, people, extra = (
        _by_side(counts, each)
        for each in (counts.known_cases, counts.known_population, counts.imputed_variance)
    )
    peopled = people > 0
    usable = counts.usable & (peopled @ counts.weights > 0).all(axis=0)
    # Half a case in each band, so that one with none so far is not taken to be free of risk.
    usual = divide(cases.sum(axis=(0, 1)) + 0.5, people.sum(axis=(0, 1)))
    rate, base = (
        rate_as_sum(d[usable], n[usable], counts.weights, v[usable], usual)
        for d, n, v in zip(cases, people, extra, strict=True)
    )
    found = compare_rates(rate, base, level)
    figures = np.full((7, len(usable)), np.nan)
    figures[:, usable] = [*found.ratio, found.p_value, *(per * x for x in found.difference)]
    columns = dict(
        zip(("value", "lo", "hi", "p", "diff", "difflo", "diffhi"), figures, strict=True)
    )

    no_base = usable & np.isnan(columns["value"])
    unlike = usable & knows_people & (peopled[0] != peopled[1]).any(axis=1)
    flags = add_flag(counts.flags, counts.usable & ~usable, GROUP_EMPTY)
    flags = add_flag(add_flag(flags, no_base, NO_BASE_CASES), unlike, GROUP_LACKS_AGES)
    verdict = classify(columns["lo"], np.where(no_base, np.inf, columns["hi"]))
    columns["cases"], columns["base"] = np.where(
        usable & ~counts.imputed, cases.sum(axis=2), np.nan
    )
    return Answer({**columns, "class": verdict, "flag": flags})
