"""Reading survey estimates, with their standard errors or limits and their sizes."""

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.fitting.data.counts import Measurements, series_labels
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.fitting.data.precision import (
    Precision,
    Published,
    likelihood_of,
    read_precision,
    spread_of,
)
from smallarea_geo.inputs.counts.placement import place_layer, place_table
from smallarea_geo.inputs.counts.records import distinct_rows
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.groups import area_labels, stable_order
from smallarea_geo.inputs.sources import as_table, check_layer
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.joined_keys import Key, key_names
from smallarea_geo.inputs.values.numbers import read_count_ranges, read_numbers, refuse_rows
from smallarea_geo.inputs.values.text import parse_number
from smallarea_geo.results.flags import INCOMPLETE, SIZE_ASSUMED, add_flag


def measure_estimates(gdf: gpd.GeoDataFrame, request: FitOptions) -> Measurements:
    """Read estimates from the layer or a long table."""
    check_layer(gdf)
    by = as_names(request.by)
    if isinstance(request.data, Counts):
        raise InputError("A Counts holds counts, so leave out estimate=.")
    if request.data is None:
        table, key, keys, place = gdf, None, Key(), place_layer(gdf, by)
    else:
        table = as_table(request.data)
        keys, place = key_names(request.on, gdf, table)[0], place_table(gdf, table, request.on, by)
        key = keys[0] if len(keys) == 1 else None
    rows = np.flatnonzero(place.unit >= 0)
    labels = area_labels(place.layer, key)
    names, row, series, given = _read_all(table.iloc[rows], request)
    unit = place.unit[rows[row]]
    area, group, shape = place.unit_row[unit], place.unit_by[unit], (len(place.layer), len(names))
    _refuse_repeats(area, series, shape, labels)

    scales = _scales(given, series, len(names), request)
    values = np.array(given)
    values[:-1] /= scales[series]
    size, doubt = _precision(values, series, group, scales, request)
    estimate, usable, assumed = values[0], ~np.isnan(size), doubt > 0
    precision = Precision(size[usable], doubt[usable])
    _note_precision(labels[np.unique(area[~usable])], labels[np.unique(area[assumed])], request)
    grid = np.full((2, *shape), np.nan)
    grid[:, area, series] = estimate, size
    flags = add_flag(np.full(shape[0], "", object), np.isnan(grid[1]).any(axis=1), INCOMPLETE)
    return Measurements(
        layer=place.layer,
        order=stable_order(place.layer, np.hstack(list(grid))),
        labels=labels,
        info={"label": key, "errors": "given" if request.errors == "given" else None},
        likelihood=likelihood_of(estimate[usable], precision, group[usable], request),
        area=area[usable],
        band=np.zeros_like(area[usable]),
        series=series[usable],
        bands=(AgeBand(0),),
        weights=np.ones(1),
        series_names=names,
        scales=scales,
        flags=add_flag(flags, np.bincount(area, assumed, shape[0]) > 0, SIZE_ASSUMED),
        empty=np.zeros(shape[0], dtype=bool),
        key=keys,
        estimates=grid[0],
    )


def _read_all(
    table: pd.DataFrame, request: FitOptions
) -> tuple[list[object], Ints, Ints, Published]:
    """The names of the periods or outcomes; each estimate's row and series; and their values."""
    where = "layer" if request.data is None else "table"
    options = [name for name in Published._fields if getattr(request, name) is not None]
    names = [as_names(getattr(request, option)) for option in options]
    if request.size is not None and len(names[-1]) == 1:  # one sample may serve every column
        names[-1] *= len(names[0])
    if len({len(each) for each in names}) > 1 or not names[0]:
        raise InputError(f"{'=, '.join(options)}= must name the same number of columns.")
    parts = [
        _read_columns(
            {o: get_column(table, name, o, where) for o, name in zip(options, each, strict=True)},
            request,
        )
        for each in zip(*names, strict=True)
    ]
    row = np.concatenate([np.flatnonzero(known) for known, _ in parts])
    series = np.repeat(np.arange(len(parts)), [known.sum() for known, _ in parts])
    (option, column), labels = request.series, series_labels(request, names[0])
    if labels is None and column is not None:
        codes, distinct = distinct_rows(table, np.arange(len(table)), [column], option, where)
        labels, series = list(distinct[column]), codes[row]
    return labels or [None], row, series, Published(*np.hstack([values for _, values in parts]))


def _read_columns(columns: dict[str, pd.Series], request: FitOptions) -> tuple[Bools, Published]:
    """The rows that have an estimate, and their checked values."""
    estimate = _estimates(columns["estimate"], request.distribution == "normal")
    known = ~np.isnan(estimate)
    columns = {option: column[known] for option, column in columns.items()}
    others = [
        read_numbers(columns[option], option) if option in columns else np.full(known.sum(), np.nan)
        for option in Published._fields[1:]
    ]
    given = Published(estimate[known], *others)
    slack = 0.1 * np.abs(given.upper - given.lower)  # the three are often rounded differently
    blank = "Leave unknown values empty."
    swapped = "Check that lower= and upper= are not swapped, and are on the estimate's scale."
    top = 1 if request.percent is False else 100
    scale = "For percentages give percent=True; for means and rates, family='lognormal'."
    too_large = (given.estimate > top) & (request.distribution == "binomial")
    for option, bad, found, fix in (
        ("se", given.se < 0, "negative values", blank),
        ("size", given.size < 0, "negative values", blank),
        ("lower", given.lower > given.estimate + slack, "limits above the estimate", swapped),
        ("upper", given.upper < given.estimate - slack, "limits below the estimate", swapped),
        ("estimate", too_large, f"values over {top}", scale),
    ):
        if option in columns:
            refuse_rows(columns[option], bad, option, found, fix)
    return known, given


def _estimates(column: pd.Series, signed: bool) -> Floats:
    """An estimate that is written as suppressed is simply unknown."""
    parsed = column
    if not pd.api.types.is_numeric_dtype(column):
        parsed = column.astype(object).map(lambda x: parse_number(x) if isinstance(x, str) else x)
    numbers = pd.to_numeric(parsed, errors="coerce").to_numpy(float, na_value=np.nan)
    negative = (numbers < 0) & np.isfinite(numbers)
    fix = "Give family='normal' if they are real, and leave them empty if they are codes."
    refuse_rows(column, negative & (not signed), "estimate", "negative values", fix)
    ranges = read_count_ranges(column.mask(negative), "estimate")
    return np.where(negative, numbers, np.where(ranges.low == ranges.high, ranges.low, np.nan))


def _scales(given: Published, series: Ints, count: int, request: FitOptions) -> Floats:
    """What each series is divided by. One measure has one scale, but two outcomes may differ."""
    timed = request.series[0] == "time"
    members = [(series == each) | timed for each in range(count)]
    if request.distribution == "binomial":
        large = [(given.estimate[rows] > 1).any() for rows in members]
        return np.where(large if request.percent is None else [request.percent] * count, 100.0, 1.0)
    if request.distribution == "normal":
        # The engine's priors are in one unit, so outcomes must not differ by orders of magnitude.
        spreads = np.array([spread_of(given.estimate[rows], given.se[rows]) for rows in members])
        return 10.0 ** np.round(np.log10(spreads / spreads[0]))
    for rows in members if request.family is None else ():
        margin = (given.upper - given.lower) / 4 if request.se is None else given.se
        _note_likely_shares(given.estimate[rows], margin[rows])
    return np.ones(count)


def _precision(
    values: Floats, series: Ints, group: Ints, scales: Floats, request: FitOptions
) -> Precision:
    """Each period, outcome and ``by`` value has its own sample, and so its own design."""
    size, doubt = np.empty((2, len(series)))
    for rows in pd.Series(series).groupby([group, series]).indices.values():
        given = Published(*values[:, rows])
        size[rows], doubt[rows] = read_precision(given, request, scales[series[rows[0]]])
    return Precision(size, doubt)


def _note_precision(lost: Texts, assumed: Texts, request: FitOptions) -> None:
    advice = "Give counts if you have them, or each area's sample size or population in size=."
    if request.size is not None:
        advice = "Fill in their size=."
    if len(lost):
        note(
            "estimates-without-precision",
            f"Estimates in {count_of(len(lost), 'area')} ({name_some(lost, most=3)}) were not "
            "used, as their precision cannot be told: the standard error is zero or missing, or "
            f"the estimate is at the end of its scale. {advice}",
        )
    if len(assumed):
        note(
            "sizes-assumed",
            f"Estimates in {count_of(len(assumed), 'area')} ({name_some(assumed, most=3)}) are at "
            "the end of their scale, with no standard error. They were given the sample size that "
            f"is typical of such areas, and flagged. {advice}",
        )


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


def _refuse_repeats(area: Ints, series: Ints, shape: tuple[int, int], labels: np.ndarray) -> None:
    repeated = np.unique(np.flatnonzero(np.bincount(area * shape[1] + series) > 1) // shape[1])
    if len(repeated):
        raise InputError(
            f"The table has several estimates for {count_of(len(repeated), 'area')} "
            f"({name_some(labels[repeated])}), and estimates cannot be summed. Filter it, or name "
            "the column that tells them apart in by=, time= or outcome=."
        )
