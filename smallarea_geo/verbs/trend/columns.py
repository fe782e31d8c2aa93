"""From one group's measurements to the columns of `trend`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._parallel import run_tasks
from smallarea_geo.fitting.data.counts import Measurements
from smallarea_geo.models.joinpoint.counts import Counted, count_series
from smallarea_geo.models.joinpoint.fit import Choice, Trends, fit_trends
from smallarea_geo.models.joinpoint.series import Series
from smallarea_geo.models.likelihoods import Poisson
from smallarea_geo.results import flags as reasons
from smallarea_geo.results.trend import FALLING, RISING, STABLE, VERB, Line, write_line
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.verbs.trend.periods import Axis

_FEWEST_CASES = 5 - 1e-6  # over the whole series; with fewer, the normal limits mean nothing


@dataclass(frozen=True)
class Request:
    """What is the same for every area. `per` takes a fitted rate to the unit that is shown."""

    axis: Axis
    choice: Choice
    level: float
    per: float


def answer(measured: Measurements, group: Group, request: Request, n_jobs: int | None) -> Answer:
    """Each area's trend, or the reason why it has none."""
    size = len(group.rows)
    columns: dict[str, Any] = {
        column.suffix: np.full(size, None if column.kind == "text" else np.nan)
        for column in (*VERB.core, *VERB.extra)
        if column.suffix != "info"
    }
    present, counted = _series(measured, group.rows, request.axis)
    flags = np.where(measured.empty[group.rows], reasons.NO_POPULATION, reasons.NO_DATA)
    columns["flag"] = flags = flags.astype(object)
    if counted is None:
        return Answer(columns)
    short = counted.series.seen.sum(axis=1) < request.choice.periods_needed
    sparse = ~short & (counted.cases < _FEWEST_CASES)
    flags[present] = measured.flags[group.rows[present]]
    flags[present[short]], flags[present[sparse]] = reasons.TOO_FEW_PERIODS, reasons.TOO_FEW_CASES
    if len(fitted := np.flatnonzero(~short & ~sparse)):
        step = request.choice.batch_size(len(request.axis.time))
        batches = [fitted[start : start + step] for start in range(0, len(fitted), step)]
        tasks = [(counted.series.take(b), counted.rates[b], counted.filled[b]) for b in batches]
        found = run_tasks(partial(_fit, request), tasks, "trend", n_jobs)
        hidden = np.zeros(size, dtype=bool)
        for batch, (values, is_hidden) in zip(batches, found, strict=True):
            hidden[present[batch]] = is_hidden
            for suffix, each in values.items():
                columns[suffix][present[batch]] = each
        hidden &= ~reasons.has_flag(flags, reasons.MOSTLY_IMPUTED)
        columns["flag"] = reasons.add_flag(flags, hidden, reasons.MOSTLY_IMPUTED)
    return Answer(columns)


def _series(measured: Measurements, rows: Ints, axis: Axis) -> tuple[Ints, Counted | None]:
    """The positions among `rows` of the areas that have data, and their series."""
    position, period = np.full(len(measured.layer), -1), np.full(len(measured.series_names), -1)
    position[rows], period[axis.kept] = np.arange(len(rows)), np.arange(len(axis.kept))
    used = np.flatnonzero((position[measured.area] >= 0) & (period[measured.series] >= 0))
    present, area = np.unique(position[measured.area[used]], return_inverse=True)
    if not len(used):
        return present, None
    likelihood, period = measured.likelihood.take(used), period[measured.series[used]]
    shape = (len(present), len(axis.time))
    if isinstance(likelihood, Poisson) and shape[1] > 1:
        band = measured.band[used]
        return present, count_series(likelihood, area, band, period, measured.weights, axis.time)
    value, weight, logs = np.zeros(shape), np.zeros(shape), likelihood.crude()
    value[area, period], weight[area, period] = logs, likelihood.evaluate(logs).weight
    series = Series(axis.time, value, weight)
    return present, Counted(series, np.exp(value), np.zeros(shape), np.full(shape[0], np.inf))


def _fit(request: Request, task: tuple[Series, Floats, Floats]) -> tuple[dict[str, Any], Bools]:
    """The columns, and the series whose last segment rests mostly on counts that are not shown."""
    series, rates, filled = task
    trends, names = fit_trends(series, request.choice), np.array(request.axis.names, dtype=object)
    last = trends.change(trends.last_start, trends.last, request.level)
    average = trends.change(trends.first, trends.last, request.level)
    # A rate that is mostly filled in would show the trend itself, or give away a hidden count.
    rates = np.where(series.seen & (filled <= 0.5), rates, np.nan)
    late = series.seen & (np.arange(len(names)) > trends.last_start[:, None])
    values = {
        **dict(zip(("value", "lo", "hi", "p"), last, strict=True)),
        **dict(zip(("avg", "avglo", "avghi"), average[:3], strict=True)),
        "class": verdicts(last.low, last.high),
        "joins": [", ".join(names[joins]) for joins in trends.joins],
        "span": names[trends.last_start] + " to " + names[trends.last],
        **_texts(trends, rates, filled, request),
    }
    return values, (filled * late).sum(axis=1) > late.sum(axis=1) / 2


def verdicts(low: Floats, high: Floats) -> np.ndarray:
    """Rising or falling where the limits exclude no change."""
    return np.select([low > 0, high < 0], [RISING, FALLING], STABLE)


def _texts(trends: Trends, rates: Floats, filled: Floats, request: Request) -> dict[str, list[str]]:
    fit, band = np.exp(np.minimum(trends.curve, 100)) * request.per, trends.band(request.level)
    marked, times = (filled > 0) & ~np.isnan(rates), trends.time.round(4)
    texts = []
    for row, (first, last) in enumerate(zip(trends.first, trends.last, strict=True)):
        whole = times, trends.joins[row], rates[row] * request.per, marked[row], fit[row], band[row]
        texts.append(write_line(Line._make(each[first : last + 1] for each in whole)))
    return {suffix: [each[suffix] for each in texts] for suffix in texts[0]}
