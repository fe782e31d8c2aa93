"""Survey estimates with standard errors or limits, as a likelihood."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.fitting.data.counts import Measurements, series_labels
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.placement import place_layer, place_table
from smallarea_geo.inputs.counts.records import distinct_rows
from smallarea_geo.inputs.groups import area_labels, stable_order
from smallarea_geo.inputs.sources import as_table, check_layer, key_columns
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.numbers import read_count_ranges, read_numbers, refuse_rows
from smallarea_geo.models.likelihoods import Binomial, Likelihood, LogNormal
from smallarea_geo.results.flags import INCOMPLETE, add_flag

# Errors given as proportions beside percentages imply samples 10,000 times too large, so any sample
# of over ten people then passes this size.
_HUGE_SAMPLE = 100_000


class _Series(NamedTuple):
    """One period's or outcome's values: estimate and se, or cases and effective sample size."""

    area: Ints
    first: Floats
    second: Floats
    scale: float


def measure_estimates(gdf: gpd.GeoDataFrame, request: FitOptions) -> Measurements:
    """Read estimates from the layer or a long table."""
    check_layer(gdf)
    by = as_names(request.by)
    if request.data is None:
        table, key, place = gdf, None, place_layer(gdf, by)
    else:
        table, keys = as_table(request.data), key_columns(request.on)
        key, place = keys[0], place_table(gdf, table, keys, by)
    rows = np.flatnonzero(place.unit >= 0)
    labels = area_labels(place.layer, key)
    names, parts = _read_all(table.iloc[rows], place.unit_row[place.unit[rows]], request)
    area, first, second = (np.concatenate([part[k] for part in parts]) for k in range(3))
    series = np.repeat(np.arange(len(parts)), [len(part.area) for part in parts])

    given, usable = ~np.isnan(first), np.isfinite(second) & (second > 0) & ~np.isnan(first)
    shape = (len(place.layer), len(parts))
    _refuse_repeats(area[given], series[given], shape, labels)
    if len(lost := np.unique(area[given & ~usable])):
        note(
            "estimates-without-precision",
            f"Estimates in {count_of(len(lost), 'area')} ({name_some(labels[lost], most=3)}) were "
            "not used, as their precision cannot be told: the standard error is zero or missing, "
            "or the estimate is at the end of its scale. Give counts if you have them.",
        )
    area, series, first, second = area[usable], series[usable], first[usable], second[usable]
    values = np.full((2, *shape), np.nan)
    values[:, area, series] = first, second
    likelihood: Likelihood = (
        Binomial(first, first, second)
        if request.distribution == "binomial"
        else LogNormal(first, second)
    )
    return Measurements(
        layer=place.layer,
        order=stable_order(place.layer, np.hstack(list(values))),
        labels=labels,
        info={"label": key},
        likelihood=likelihood,
        area=area,
        band=np.zeros_like(area),
        series=series,
        bands=(AgeBand(0),),
        weights=np.ones(1),
        series_names=names,
        scales=np.array([part.scale for part in parts]),
        flags=add_flag(np.full(shape[0], "", object), np.isnan(values[0]).any(axis=1), INCOMPLETE),
        empty=np.zeros(shape[0], dtype=bool),
        key=key,
    )


def _read_all(
    table: pd.DataFrame, area: Ints, request: FitOptions
) -> tuple[list[object], list[_Series]]:
    """The names of the periods or outcomes, and the values of each."""
    where = "layer" if request.data is None else "table"
    options = ["estimate", "se"] if request.se is not None else ["estimate", "lower", "upper"]
    names = [as_names(getattr(request, option)) for option in options]
    if len({len(each) for each in names}) > 1 or not names[0]:
        raise InputError(f"{'=, '.join(options)}= must name the same number of columns.")
    sets = [
        {o: get_column(table, name, o, where) for o, name in zip(options, each, strict=True)}
        for each in zip(*names, strict=True)
    ]
    option, column = request.series
    labels = series_labels(request, names[0])
    members = [np.ones(len(table), dtype=bool)] * len(sets)
    if labels is None and column is not None:
        codes, distinct = distinct_rows(table, np.arange(len(table)), [column], option, where)
        labels = list(distinct[column])
        sets, members = sets * len(labels), [codes == code for code in range(len(labels))]
    series = [
        {option: values[member] for option, values in each.items()}
        for each, member in zip(sets, members, strict=True)
    ]
    # One measure has one scale at all times, but two outcomes may differ.
    above_one = [bool((_estimates(each["estimate"]) > 1).any()) for each in series]
    above_one = [any(above_one)] * len(series) if option == "time" else above_one
    return labels or [None], [
        _read_series(each, area[member], request, large)
        for each, member, large in zip(series, members, above_one, strict=True)
    ]


def _estimates(column: pd.Series) -> Floats:
    """An estimate that is written as suppressed is simply unknown."""
    ranges = read_count_ranges(column, "estimate")
    return np.where(ranges.low == ranges.high, ranges.low, np.nan)


def _read_series(
    columns: dict[str, pd.Series], area: Ints, request: FitOptions, above_one: bool
) -> _Series:
    estimate = _estimates(columns["estimate"])
    known = ~np.isnan(estimate)
    area, estimate = area[known], estimate[known]
    columns = {option: column[known] for option, column in columns.items()}
    se, width = _standard_errors(columns, estimate, request.limits_level)
    if request.distribution == "lognormal":
        if request.family is None:
            _note_likely_shares(estimate, se)
        return _Series(area, estimate, np.where(estimate > 0, se, np.nan), 1.0)

    scale = 100.0 if (above_one if request.percent is None else request.percent) else 1.0
    fix = "For percentages give percent=True; for means and rates, family='lognormal'."
    refuse_rows(columns["estimate"], estimate > scale, "estimate", f"values over {scale:g}", fix)
    share = estimate / scale
    with np.errstate(divide="ignore", invalid="ignore"):
        # The effective sample size, from se² = p(1 − p) / n.
        size = share * (1 - share) / (se / scale) ** 2
        # At 0 or 1, the sample size whose exact interval is as wide as the one given.
        exact = np.log((1 - request.limits_level) / 2) / np.log1p(-width / scale)
    size = np.where((share == 0) | (share == 1), exact, size)
    _check_sizes(size[np.isfinite(size)], scale)
    return _Series(area, share * np.where(np.isfinite(size), size, 0), size, scale)


def _note_likely_shares(estimate: Floats, se: Floats) -> None:
    """A note if estimates that are taken for means look like proportions or percentages."""
    top = estimate.max(initial=0)
    # A ceiling of 100 matters only where an estimate is within three standard errors of it.
    if not (0 < top <= 1 or (top <= 100 and (estimate + 3 * se > 100).any())):
        return
    note(
        "shares-read-as-means",
        "The estimates were modelled as means, which have no ceiling. Give family='binomial' if "
        "they are proportions or percentages, and family='lognormal' if not.",
        Gravity.MISLEADING,
    )


def _check_sizes(size: Floats, scale: float) -> None:
    """Catch standard errors on another scale than the estimates, by the samples they imply."""
    typical = float(np.median(size)) if len(size) else 1.0
    if typical < 1:
        raise InputError(
            "The standard errors are larger than a sample of one person would give. Check that "
            "they are on the estimates' scale: both percentages, or both proportions."
        )
    if scale == 1 or typical < _HUGE_SAMPLE:
        return
    note(
        "errors-on-another-scale",
        f"The standard errors imply samples of about {typical:,.0f} people an area. Check that "
        "they are percentages, as the estimates are.",
        Gravity.MISLEADING,
    )


def _standard_errors(
    columns: dict[str, pd.Series], estimate: Floats, level: float
) -> tuple[Floats, Floats]:
    """The standard errors, and the widths of the intervals if those were given."""
    if "se" in columns:
        se = read_numbers(columns["se"], "se")
        refuse_rows(columns["se"], se < 0, "se", "negative values", "Leave unknown values empty.")
        return se, np.full(len(se), np.nan)
    lower, upper = (read_numbers(columns[option], option) for option in ("lower", "upper"))
    fix = "Check that lower= and upper= are not swapped, and are on the estimate's scale."
    slack = 0.1 * np.abs(upper - lower)  # the three are often rounded differently
    refuse_rows(
        columns["lower"], lower > estimate + slack, "lower", "limits above the estimate", fix
    )
    refuse_rows(
        columns["upper"], upper < estimate - slack, "upper", "limits below the estimate", fix
    )
    return (upper - lower) / (2 * special.ndtri((1 + level) / 2)), upper - lower


def _refuse_repeats(area: Ints, series: Ints, shape: tuple[int, int], labels: np.ndarray) -> None:
    repeated = np.unique(np.flatnonzero(np.bincount(area * shape[1] + series) > 1) // shape[1])
    if len(repeated):
        raise InputError(
            f"The table has several estimates for {count_of(len(repeated), 'area')} "
            f"({name_some(labels[repeated])}), and estimates cannot be summed. Filter it, or name "
            "the column that tells them apart in by=, time= or outcome=."
        )
