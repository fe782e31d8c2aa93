"""Smoothed estimates, relative risks and exceedance probabilities."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Unpack

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import ThresholdScale
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import as_names, check_choice, check_positive
from smallarea_geo.fitting.data.options import FitKeywords
from smallarea_geo.fitting.draws import AlignedFit, attach_tallies, place_fit, tally_draws
from smallarea_geo.fitting.result import Fit
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.results.flags import NOTHING_TO_COMPARE, add_flag
from smallarea_geo.results.write import Answer
from smallarea_geo.stats.ranking import RunningInterval
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def smooth(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts | Fit = "cases",
    population: str | Sequence[str] = "population",
    *,
    fit: Fit | None = None,
    threshold: float = 1.0,
    threshold_on: ThresholdScale = "rr",
    draws: int = 4000,
    name: str | None = None,
    n_jobs: int | None = None,
    **options: Unpack[FitKeywords],
) -> gpd.GeoDataFrame:
    """Estimates that borrow strength from other areas, and the chance that each is raised.

    The estimate is the posterior mean in a hierarchical model, with an equal-tailed interval.
    With ``spatial=True`` the model is BYM2 (Riebler et al. 2016), in which neighbours are alike.

    The relative risk is the estimate over the mean estimate of the layer, or of the `within`
    group, weighted by population. With `expected` and no `within`, it is the estimate itself:
    the risk relative to the expected counts. With ``family="normal"`` it is null, and the default
    threshold is that mean.

    Parameters
    ----------
    {shared_options}
    fit
        A `Fit` in place of the counts and the model's options; it may also come first. The layer
        may have been sorted or filtered since. `within`, `per`, `level`, `seed`, `at`, `target`
        and `measure` can be changed; other options can only be repeated.
    threshold
        The value whose probability of being exceeded is wanted: 1.2 for a risk raised by 20%.
    threshold_on
        ``"rr"`` if `threshold` is a relative risk, or ``"rate"`` if it is in the unit of ``sm``.
    draws
        The number of posterior draws. With 4,000, a probability is good to about 0.01.

    Returns
    -------
    A copy of the layer with ``sm``, ``sm_lo``, ``sm_hi``, ``sm_rr``, ``sm_exceed``, ``sm_flag``
    and ``sm_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.smooth("SID74", "BIR74", per=1000, spatial=True)
    >>> counties.set_index("NAME").loc[["Anson"], ["sm", "sm_rr", "sm_exceed"]].round()
            sm  sm_rr  sm_exceed
    NAME
    Anson  5.0    2.0        1.0
    """
    check_choice("threshold_on", threshold_on, ThresholdScale)
    placed = place_fit(smooth, gdf, cases, population, fit, options, name=name, n_jobs=n_jobs)
    signed = placed.state.request.distribution == "normal"
    _check_threshold(threshold, threshold_on, signed)
    level, seed = placed.state.request.level, placed.state.request.seed
    is_ratio = placed.state.measure == "ratio" and not placed.state.request.within
    relative = threshold_on == "rr"
    tally = partial(SmoothTally, draws, level, float(threshold), relative, is_ratio, signed)
    tallied = tally_draws(placed, tally, draws=draws, posterior="joint", seed=seed, n_jobs=n_jobs)
    info = {"level": level, "threshold": threshold, "threshold_on": threshold_on}
    if not is_ratio:
        _note_partial_layer(placed)
    return attach_tallies(placed, "smooth", tallied, name=name, info=info)


def _check_threshold(threshold: float, threshold_on: ThresholdScale, signed: bool) -> None:
    """Estimates that can be negative may have any threshold, but have no ratio to each other."""
    if not (signed and isinstance(threshold, Real) and np.isfinite(float(threshold))):
        check_positive("threshold", threshold)
    elif threshold_on == "rr" and threshold != 1:
        raise InputError(
            f"family='normal' gives no relative risks. If threshold={threshold!r} is in the unit "
            "of the estimates, add threshold_on='rate'."
        )


def _note_partial_layer(placed: AlignedFit) -> None:
    """A note if the relative risks are against only some of the areas that were fitted."""
    measured, request = placed.state.measured, placed.state.request
    rows = len(np.unique(placed.position))
    if rows == len(measured.layer):
        return
    if set(as_names(request.within)) <= set(measured.layer.columns):
        fitted = split_groups(measured.layer, measured.order, request.within, request.by)
        whole = {frozenset(group.rows.tolist()) for group in fitted}
        if all(frozenset(placed.position[g.rows].tolist()) in whole for g in placed.groups()):
            return
    note(
        "layer-is-part-of-fit",
        f"The layer has {rows:,} of the fit's {len(measured.layer):,} rows, and "
        "relative risks are against these alone. To compare with all, filter after smoothing.",
        Gravity.MISLEADING,
    )


class SmoothTally:
    """The estimates of one group of areas, and how often each is above the threshold."""

    def __init__(
        self,
        draws: int,
        level: float,
        threshold: float,
        relative: bool,
        is_ratio: bool,
        signed: bool,
        sizes: Floats,
    ) -> None:
        self._draws, self._threshold, self._relative = draws, threshold, relative
        self._signed = signed
        self._estimates = RunningInterval(len(sizes), draws, level)
        self._above = np.zeros(len(sizes), dtype=np.int64)
        weights = sizes if sizes.any() else np.ones(len(sizes))
        self._weights = None if is_ratio else weights / weights.sum()

    def _reference(self, values: Floats) -> Floats:
        if self._weights is None:
            return np.ones(values.shape[:-1], values.dtype)
        # In single precision, the sum's rounding can exceed the spread of values far from zero.
        return values @ self._weights

    def add(self, chunk: Floats) -> None:
        self._estimates.add(chunk)
        # Each draw has its own reference, since an area and the whole map err together.
        unit = self._reference(chunk)[:, None] if self._relative else 1.0
        self._above += (chunk > self._threshold * unit).sum(axis=0, dtype=np.int32)

    def answer(self) -> Answer:
        mean, (low, high) = self._estimates.mean(), self._estimates.limits()
        exceed = self._above / self._draws
        alone = np.zeros(len(mean), bool) if self._weights is None else self._weights == 1
        columns = {
            "value": mean,
            "lo": low,
            "hi": high,
            "rr": np.nan if self._signed else np.where(alone, np.nan, mean / self._reference(mean)),
            "exceed": np.where(alone & self._relative, np.nan, exceed),
            "flag": add_flag(np.full(len(mean), "", object), alone, NOTHING_TO_COMPARE),
        }
        if alone.any():
            note(
                "nothing-to-compare", "An area that is the only one with data has no relative risk."
            )
        elif self._relative and self._weights is not None and self._is_misread(exceed, low, high):
            note(
                "threshold-read-as-risk",
                f"threshold={self._threshold:g} was read as a relative risk, and no area is near "
                "it. If it is in the unit of the estimates, add threshold_on='rate'.",
                Gravity.MISLEADING,
            )
        return Answer(columns)

    def _is_misread(self, exceed: Floats, low: Floats, high: Floats) -> bool:
        """Is the threshold out of reach as a relative risk, yet plausible as an estimate?"""
        # 0.01 is about the precision of these probabilities.
        out_of_reach = exceed.max() < 0.01 or exceed.min() > 0.99
        return bool(out_of_reach and low.min() < self._threshold < high.max())
