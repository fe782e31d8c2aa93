"""The gradient of a rate across groups of areas, such as tenths by deprivation.

`pooling` turns the areas into groups with a value each, and this module fits the line to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Texts
from smallarea_geo._choices import GradientScale, Missing
from smallarea_geo._errors import InputError
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import (
    check_choice,
    check_level,
    check_positive,
    check_true_or_false,
    check_whole,
    get_column,
)
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.inputs.values.numbers import read_numbers
from smallarea_geo.results import flags as reasons
from smallarea_geo.results.flags import add_flag
from smallarea_geo.results.write import Answer, Group, among
from smallarea_geo.stats.inequality import LINKS, equal_groups, gradient, midpoints
from smallarea_geo.verbs.inequality.pooling import Pooled, pool_counts, pool_estimates
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options
from smallarea_geo.verbs.shared.estimates import answer_estimates, read_estimates, read_people


@warns_once
@shared_options
def inequality(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    order: str,
    groups: int | None = 10,
    ascending: bool = True,
    scale: GradientScale = "linear",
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
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """How much a rate changes from the best-placed areas to the worst-placed.

    The areas are sorted by `order` and cut into groups of about equal population. A line is
    fitted to the groups' rates against the share of people who come before each group's middle,
    weighted by population. The slope index is the line's end less its start, and the relative
    index is its end over its start. Group 1 is at the start, and is taken as the best placed.

    Parameters
    ----------
    {shared_options}
    order
        The layer's column that sorts the areas, such as a deprivation score or the poverty rate.
    groups
        The number of groups. Areas with the same `order` stay together. With None, or with no
        more values of `order` than this, each value is a group.
    ascending
        Whether group 1 has the lowest values of `order`. Turn it off where high values are the
        best placed, as with income, or deciles in which 1 is the most deprived.
    scale
        Where the gradient is straight: ``"linear"``, ``"log"`` for rates that rise by a factor,
        or ``"logit"`` for proportions. The indices are on the rate's own scale in each case.
    estimate
        A column of independent estimates, such as life expectancy, in place of counts. A group's
        value is their mean, weighted by `population`.
    se
        The column of their standard errors, on the estimates' own scale. An area whose error is
        zero or blank is left out, unless its estimate is zero.

    Returns
    -------
    A copy of the layer with each area's ``gap_group``, that group's ``gap_rate`` (with
    ``gap_ratelo``, ``gap_ratehi`` and ``gap_place``) and, from counts, ``gap_excess``. For the
    whole map: ``gap``, ``gap_lo``, ``gap_hi``, ``gap_rii``, ``gap_riilo``, ``gap_riihi`` and
    ``gap_start``. Then ``gap_flag`` and ``gap_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina()
    >>> counties["nonwhite"] = counties["NWBIR74"] / counties["BIR74"]
    >>> out = counties.sa.inequality("SID74", "BIR74", order="nonwhite", groups=5, per=1000)
    >>> bool(out["gap_lo"].iloc[0] > 0)
    True
    """
    if groups is not None:
        check_whole("groups", groups, 2)
    check_true_or_false(ascending=ascending)
    check_choice("scale", scale, GradientScale)
    check_level(level)
    check_positive("per", per)
    check_whole("seed", seed, 0)
    line = _Line(order, bool(ascending), groups, scale, level, seed)
    if estimate is not None or se is not None:
        request = FitOptions(
            cases, population, data, on, age, within=within, by=by, estimate=estimate, se=se
        )
        return _from_estimates(gdf, request, line, name, n_jobs)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip
    places = line.read_order(study.layer)

    def compute(counts: CountArrays, group: Group) -> Answer:
        place = places[group.rows]
        flags = add_flag(counts.flags, np.isnan(place), reasons.NO_ORDER)
        used = counts.usable & ~np.isnan(place)
        if len(np.unique(place[used])) < 2:
            return Answer({"flag": add_flag(flags, used, reasons.ONE_GROUP)})
        counts = counts.take(np.flatnonzero(used))
        if not counts.cases.any():
            return Answer({"flag": add_flag(flags, used, reasons.NO_CASES)})
        member = equal_groups(place[used], counts.population.sum(axis=1), groups)
        return line.answer(pool_counts(counts, member, scale, level), per, used, flags)

    info = {**line.info, "per": per}
    return answer_by_group(study, "inequality", compute, name=name, info=info, n_jobs=n_jobs)


@dataclass(frozen=True)
class _Line:
    """The call's options, and its answer for one set of groups."""

    order: str
    ascending: bool
    groups: int | None
    scale: GradientScale
    level: float
    seed: int

    @property
    def info(self) -> dict[str, object]:
        sorting = {"order": str(self.order)[:30], "ascending": self.ascending}
        return {"level": self.level, **sorting, "scale": self.scale}

    def read_order(self, layer: gpd.GeoDataFrame) -> Floats:
        """Numbers that are lowest for the areas of group 1."""
        column = get_column(layer, self.order, "order")
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
            column = column.cat.codes.where(column.notna())
        return read_numbers(column, "order") * (1 if self.ascending else -1)

    def answer(self, pooled: Pooled, unit: float, used: Bools, flags: Texts) -> Answer:
        """The columns of the `used` rows. `unit` takes a pooled value to its published scale."""
        values, member = pooled.values, pooled.member
        rates = {"rate": values.value, "ratelo": values.low, "ratehi": values.high}
        columns: dict[str, object] = {suffix: each[member] * unit for suffix, each in rates.items()}
        columns |= {"group": member + 1, "place": midpoints(pooled.people)[member]}
        if pooled.excess is not None:
            columns["excess"] = pooled.excess
        with np.errstate(divide="ignore", invalid="ignore"):
            fits = np.isfinite(LINKS[self.scale].forward(values.value)).all()
        if fits:
            columns |= self._indices(pooled, unit)
        flags = add_flag(flags, used & (not fits), reasons.OFF_THE_SCALE)
        info = {"groups": len(pooled.people), "top": unit if self.scale == "logit" else None}
        return Answer({**among(used, columns), "flag": flags}, info)

    def _indices(self, pooled: Pooled, unit: float) -> dict[str, float]:
        values = pooled.values
        found = gradient(values.value, values.se, pooled.people, self.scale, self.level, self.seed)
        if np.isnan(found.relative).any() and (values.value >= 0).all():
            remedy = "Try scale='log'." if values.value.all() else "Use fewer groups=."
            note(
                "line-reaches-zero",
                "The straight line comes too near zero for the relative index or its upper limit, "
                f"which is left empty. {remedy}",
            )
        if pooled.excess is not None and found.slope[2] < 0:
            note(
                "first-group-is-highest",
                f"Rates are highest where {self.order!r} is "
                f"{'lowest' if self.ascending else 'highest'}, and excess cases are counted from "
                f"there. If those areas are the worst placed, give ascending={not self.ascending}.",
            )
        figures = [*found.slope * unit, *found.relative, found.start * unit]
        suffixes = ("value", "lo", "hi", "rii", "riilo", "riihi", "start")
        return dict(zip(suffixes, figures, strict=True))


def _from_estimates(
    gdf: gpd.GeoDataFrame, request: FitOptions, line: _Line, name: str | None, n_jobs: int | None
) -> gpd.GeoDataFrame:
    given = read_estimates(gdf, request)
    people, places = read_people(gdf, given), line.read_order(given.layer)
    # A rate of zero has no standard error, and leaving it out would raise its group's mean.
    zero = (given.value == 0) & np.isnan(given.se)
    flags, se = np.where(zero, "", given.flags), np.where(zero, 0, given.se)
    flags = add_flag(flags, np.isnan(people) & (flags == ""), reasons.UNKNOWN_POPULATION)
    flags = add_flag(flags, people == 0, reasons.NO_POPULATION)
    flags = add_flag(flags, np.isnan(places), reasons.NO_ORDER)
    unit = _unit(given.value, line.scale)

    def compute(group: Group) -> Answer:
        own = flags[group.rows]
        rows = group.rows[used := own == ""]
        if len(np.unique(places[rows])) < 2:
            return Answer({"flag": add_flag(own, used, reasons.ONE_GROUP)})
        member = equal_groups(places[rows], people[rows], line.groups)
        values = given.value[rows] / unit, se[rows] / unit
        return line.answer(
            pool_estimates(*values, people[rows], member, line.level), unit, used, own
        )

    return answer_estimates(given, "inequality", compute, name=name, info=line.info, n_jobs=n_jobs)


def _unit(estimates: Floats, scale: GradientScale) -> float:
    """100 for percentages on the logit scale, and otherwise 1."""
    if scale != "linear" and (estimates < 0).any():
        raise InputError(f"scale={scale!r} cannot take negative estimates. Use scale='linear'.")
    if scale == "logit" and (estimates > 100).any():
        raise InputError(
            "scale='logit' is for proportions and percentages, and some estimates are over 100. "
            "Use scale='log' for rates."
        )
    return 100.0 if scale == "logit" and (estimates > 1).any() else 1.0
