"""The parametric limits of NCI's Joinpoint program, which take the joinpoints as known."""

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.joinpoint.fit import Change, percent_change
from smallarea_geo.models.joinpoint.series import Series


def nci_changes(series: Series, curve: Floats, ends: Ints, level: float) -> tuple[Change, Change]:
    """The change in each segment of one series, and their average. `ends` bound the segments.

    Standard errors come from a separate line for each segment, without the joinpoints' own periods.
    """
    time, joins = series.time, ends[1:-1]
    kept = np.setdiff1d(np.arange(len(time)), joins)
    member = np.searchsorted(joins, kept)[:, None] == np.arange(len(ends) - 1)
    columns = np.hstack([member * (time[kept] - time.mean())[:, None], member])
    white = series.whiten(np.eye(len(time)), series.size[0])[:, kept]
    columns, response = white @ columns, white @ series.value[0, kept]
    residuals = response - columns @ np.linalg.lstsq(columns, response, rcond=None)[0]
    freedom = np.array([len(kept) - columns.shape[1]], dtype=float)
    variance = np.diag(np.linalg.inv(columns.T @ columns))[: len(ends) - 1]
    se = np.sqrt(variance * (residuals @ residuals) / freedom)
    spans = np.diff(time[ends])
    slopes, shares = np.diff(curve[ends]) / spans, spans / spans.sum()
    average_se = np.array([np.linalg.norm(shares * se)])
    normal = np.array([1e15])
    average = percent_change(
        np.array([shares @ slopes]), average_se, normal if len(joins) else freedom, level
    )
    return percent_change(slopes, se, freedom, level), average
