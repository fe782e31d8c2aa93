"""Joinpoint regression of one series."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import JoinpointMethod, Selection
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import check_choice, check_level
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows
from smallarea_geo.models.joinpoint.fit import Change, Choice, Trends, fit_trends
from smallarea_geo.models.joinpoint.nci import nci_changes
from smallarea_geo.models.joinpoint.series import Series
from smallarea_geo.outputs.summary import Summary
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.changes import change_words, method_words
from smallarea_geo.outputs.text.document import Heading
from smallarea_geo.results.trend import Line
from smallarea_geo.verbs.trend.columns import verdicts
from smallarea_geo.verbs.trend.periods import Axis, period_name, read_axis, read_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Joinpoint:
    """One series' trend, from `joinpoint`.

    Attributes
    ----------
    joinpoints
        The periods in which the trend bends, as they were given.
    segments
        A row for each: ``start``, ``end``, ``apc`` (annual percent change), ``lo``, ``hi``, ``p``.
    average
        The same for the whole series.
    """

    __module__ = "smallarea_geo"
    joinpoints: list[object]
    segments: pd.DataFrame
    average: pd.Series
    _line: Line = field(kw_only=True)
    _level: str = field(kw_only=True)
    _step: str = field(kw_only=True)
    _method: list[str] = field(kw_only=True)

    def summary(self) -> Summary:
        """The segments, the average change and the method, in words."""
        rows = self.segments
        table = pd.DataFrame(
            {
                "Segment": [_span(row) for _, row in rows.iterrows()],
                f"Change, % {self._step}": rows["apc"].map(numbers.number),
                f"{self._level} interval": list(map(numbers.interval, rows["lo"], rows["hi"])),
                "p": rows["p"].map(numbers.p_number),
                "Verdict": verdicts(rows["lo"].to_numpy(), rows["hi"].to_numpy()),
            },
            dtype=object,
        )
        average = f"Average, {self._words(self.average)}."
        title = f"Trend with {count_of(len(self.joinpoints), 'joinpoint')}"
        return Summary([Heading(title), [average], table, self._method])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the series with its segments and their band."""
        from smallarea_geo.outputs.charts.series import draw_line

        last = self.segments.iloc[-1]
        verdict = str(verdicts(last["lo"], last["hi"]))
        words = "Trend", self._words(last), "Estimate"
        return draw_line(ax, self._line, verdict, words, self._level)

    def _words(self, row: pd.Series) -> str:
        return f"{_span(row)}: {change_words(row['apc'], row['lo'], row['hi'], self._step)}"

    def __repr__(self) -> str:
        return repr(self.summary())


def _span(row: pd.Series) -> str:
    return f"{period_name(row['start'])} to {period_name(row['end'])}"


@warns_once
def joinpoint(
    time: ArrayLike,
    estimate: ArrayLike,
    se: ArrayLike | None = None,
    joinpoints: int | Literal["auto"] = "auto",
    *,
    max_joinpoints: int | None = None,
    selection: Selection = "wbic",
    method: JoinpointMethod = "averaged",
    autocorrelation: float = 0.0,
    level: float = 0.95,
    seed: int = 0,
) -> Joinpoint:
    """Fit straight lines that meet to the log of one series of rates (Kim and others 2000).

    Each period weighs (estimate / se)². For counts, and for every area of a map, use `trend`.

    Parameters
    ----------
    time
        The periods, in any order: numbers, dates or spans such as ``"1999-2001"``.
    estimate, se
        Each period's rate, above zero, and its standard error. With no `se` they weigh the same.
    joinpoints, max_joinpoints, selection, level, seed
        As in `trend`.
    method
        ``"averaged"``: the limits allow for the choice of joinpoints, the scatter is never
        taken as less than `se` says, and the weighted BIC is corrected for short series.
        ``"nci"``: none of these, as in the National Cancer Institute's Joinpoint program with its
        parametric limits.
    autocorrelation
        The correlation of each period's error with that of the one before. The periods must then
        be evenly spaced.

    Returns
    -------
    Joinpoint
        Its ``joinpoints``, ``segments`` and ``average``, with ``summary()`` and ``plot()``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> rates = [50, 52, 53, 56, 58, 60, 57, 53, 51, 47, 45, 42]
    >>> fit = sa.joinpoint(range(2010, 2022), rates, [1] * 12)
    >>> fit.joinpoints, fit.segments["apc"].round(1).tolist()
    ([2015], [3.8, -5.7])
    """
    choice = read_choice(joinpoints, max_joinpoints, selection, seed)
    check_choice("method", method, JoinpointMethod)
    check_level(level)
    labels, rates, weights = _read(time, estimate, se)
    axis = read_axis(labels)
    _check_series(axis, choice, autocorrelation)
    rates, known = rates[axis.kept], se is not None and method != "nci"
    series = Series(
        axis.time, np.log(rates)[None], weights[None, axis.kept], False, known, autocorrelation
    )
    trends = fit_trends(series, replace(choice, as_nci=method == "nci"))
    ends = np.array([0, *np.flatnonzero(trends.joins[0]), len(rates) - 1])
    segments, average = _changes(series, trends, ends, method, level)
    named = [labels[i] for i in axis.kept[ends]]
    fit, band = np.exp(trends.curve[0]), trends.band(level)[0]
    return Joinpoint(
        named[1:-1],
        _table(named, segments),
        _table([named[0], named[-1]], average).astype(object).iloc[0].rename("average"),
        _line=Line(axis.time, trends.joins[0], rates, np.zeros(len(rates), bool), fit, band),
        _level=f"{100 * level:.6g}%",
        _step="a year" if axis.in_years else "a unit of time",
        _method=method_words(selection if choice.fixed is None else str(choice.fixed), method),
    )


def _read(
    time: ArrayLike, estimate: ArrayLike, se: ArrayLike | None
) -> tuple[list[object], Floats, Floats]:
    """The periods that have an estimate, with the estimates and their weights."""
    given = {"time": time, "estimate": estimate} | ({} if se is None else {"se": se})
    if (
        any(np.ndim(each) != 1 for each in given.values())
        or len({*map(np.size, given.values())}) > 1
    ):
        raise InputError(
            f"{', '.join(given)} must each hold one value for every period, such as "
            "sa.joinpoint(table['year'], table['rate'], table['se'])."
        )
    columns = {name: pd.Series(list(pd.Series(each)), name=name) for name, each in given.items()}
    times = columns.pop("time")
    refuse_rows(times, times.isna().to_numpy(), "time", "empty values", "Drop those rows.")
    values = np.array([read_numbers(column, name) for name, column in columns.items()])
    fix = "A log needs values above zero. For periods with no cases, give the counts to sa.trend()."
    for (name, column), each in zip(columns.items(), values, strict=True):
        refuse_rows(column, each <= 0, name, "values that are not above zero", fix)
    known = ~np.isnan(values).any(axis=0)
    if not known.all():
        note(
            "periods-left-out",
            f"Left out, for want of an estimate or its error: {name_some(times[~known])}. If they "
            "were suppressed for being small, the trend is biased: give the counts to sa.trend().",
            Gravity.MISLEADING,
        )
    values = values[:, known]
    return list(times[known]), values[0], (values[0] / values[-1]) ** 2


def _check_series(axis: Axis, choice: Choice, autocorrelation: float) -> None:
    if len(axis.time) < choice.periods_needed:
        raise InputError(
            f"The series has {count_of(len(axis.time), 'period')}, and a trend with "
            f"{count_of(choice.fixed or 0, 'joinpoint')} needs {choice.periods_needed}."
        )
    if not isinstance(autocorrelation, Real) or not -1 < autocorrelation < 1:
        raise InputError(f"autocorrelation={autocorrelation!r} must lie between -1 and 1.")
    steps = np.diff(axis.time)
    if autocorrelation and steps.max() > 1.2 * steps.min():  # months differ by a tenth
        raise InputError("autocorrelation= needs evenly spaced periods with no gap. Leave it out.")


def _changes(
    series: Series, trends: Trends, ends: np.ndarray, method: str, level: float
) -> tuple[Change, Change]:
    if method != "nci":
        each = [trends.change(ends[[i]], ends[[i + 1]], level) for i in range(len(ends) - 1)]
        return Change(*np.hstack(each)), trends.change(ends[:1], ends[-1:], level)
    if len(series.time) <= 3 * len(ends) - 4:
        raise InputError(
            "method='nci' leaves out the joinpoints' own periods, and then has none to measure "
            "the scatter. Ask for fewer joinpoints, or leave out method=."
        )
    return nci_changes(series, trends.curve[0], ends, level)


def _table(ends: list[object], change: Change) -> pd.DataFrame:
    values = dict(zip(("apc", "lo", "hi", "p"), change, strict=True))
    return pd.DataFrame({"start": ends[:-1], "end": ends[1:], **values})
