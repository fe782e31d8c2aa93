"""Everything that a `Fit` knows, and the stages that lead to it: check, read, aim, solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats, Texts
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Note, collect, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.fitting.checks import note_failures
from smallarea_geo.fitting.data.counts import Measurements, measure_counts
from smallarea_geo.fitting.data.estimates import measure_estimates
from smallarea_geo.fitting.data.options import FitOptions, check_request
from smallarea_geo.fitting.data.target import Target, read_target
from smallarea_geo.fitting.groups import fit_groups
from smallarea_geo.fitting.models import GroupModel, for_ages
from smallarea_geo.inputs.sources import Table
from smallarea_geo.inputs.values.numbers import USUAL_RANGE
from smallarea_geo.results.flags import NOTHING_TO_FIT, UNKNOWN_POPULATION, swap_flag

NOTHING_FITTED = (
    "No area has data to fit: every count or estimate is suppressed or missing, or lacks its "
    "population or a covariate. Check those columns and the keys in on=, or pool more years."
)


@dataclass(frozen=True)
class FitState:
    """The fitted models, with what they were fitted to. `flags` follow the measured layer.

    The notes are kept so that every use of the fit can repeat them. Those from reading the data
    are apart, as they still hold when the models are fitted again for another target.
    There are no `groups` if every area lacks some of its people: each then gets a flag.
    """

    request: FitOptions
    measured: Measurements
    target: Target
    groups: Sequence[GroupModel]
    flags: Texts
    data_notes: tuple[Note, ...]
    model_notes: tuple[Note, ...]

    @property
    def notes(self) -> tuple[Note, ...]:
        """What every use of the fit has to tell."""
        return self.model_notes + self.data_notes

    @property
    def multiplier(self) -> float:
        """What takes a draw of the measure to its published unit."""
        return float(self.request.per) if self.request.is_rate else 1.0

    @property
    def measure(self) -> str:
        """``rate``, ``ypll75``, ``ratio``, ``proportion``, ``percentage`` or ``mean``."""
        request = self.request
        if request.distribution == "poisson":
            return request.measure if request.is_rate else "ratio"
        if request.distribution == "binomial":
            return "percentage" if self.measured.scales[self.target.series] > 1 else "proportion"
        return "mean"

    @property
    def model(self) -> str:
        """The kind of model, in a word or two."""
        option, series = self.request.series
        if self.request.spatial:
            return "spatial" if series is None else "space-time"
        if series is not None:
            return "longitudinal" if option == "time" else "joint outcomes"
        if len(self.measured.bands) > 1:
            return "joint ages" if self.request.joint else "age-specific"
        return "cross-sectional"

    @property
    def trend(self) -> str | None:
        """``linear``, ``flexible``, or ``mixed`` if the ``by`` values differ; None without time."""
        if self.target.elapsed is None:
            return None
        kinds = {"flexible" if group.is_flexible else "linear" for group in self.groups}
        return kinds.pop() if len(kinds) == 1 else "mixed"

    @property
    def periods(self) -> list[tuple[int, object]]:
        """Each period's place among the models' cells, and its label, earliest first."""
        assert self.target.elapsed is not None
        order = np.argsort(self.target.elapsed).tolist()
        return [(cell, self.measured.series_names[cell]) for cell in order]

    @property
    def is_nested(self) -> bool:
        """Do the parents group the areas? One parent does not, nor does one for each area."""
        return _are_nested(self.groups)

    def was_given(self, option: str, value: Any) -> bool:
        """Is this the value with which the model was fitted?"""
        if option == "data" and self.measured.key:
            return value is not None and self._reads_the_same(value)
        fitted = getattr(self.request, option)
        if value is fitted or (option == "family" and value == self.request.distribution):
            return True
        if option == "suppressed" and fitted is None:
            return tuple(as_names(value)) == USUAL_RANGE
        if option == "missing":
            return bool(value == self.measured.missing)
        if option == "graph":
            return type(value) is type(fitted) and bool(value == fitted)
        if option == "standard" and not isinstance(value, str):
            return hasattr(value, "keys") and hasattr(fitted, "keys") and {**value} == {**fitted}
        return list(map(str, as_names(value))) == list(map(str, as_names(fitted)))

    def _reads_the_same(self, table: Table) -> bool:
        """The fit keeps no table, so a table is known by the observations that it gives."""
        try:
            with collect():
                again = _measure(self.measured.layer, replace(self.request, data=table))
        except InputError:
            return False
        old, new = _observations(self.measured), _observations(again)
        return old.shape == new.shape and bool(np.allclose(old, new, rtol=1e-6, atol=0))

    def info(self) -> dict[str, object]:
        """Settings for a result's `info` column."""
        request = self.request
        return {
            "per": request.per if request.is_rate else None,
            "measure": self.measure,
            "family": request.distribution,
            "model": self.model,
            "tails": "heavy" if request.tails == "heavy" else None,
            "parent": ", ".join(map(str, request.parents))[:30] if self.is_nested else None,
            "covariates": len(as_names(request.covariates)) or None,
            "trend": self.trend,
            **self.target.info,
            **self.measured.info,
        }

    def note_inflation(self) -> None:
        """A caveat on the tables of estimates, which does not concern the draws."""
        inflated = [
            each for group in self.groups for each in group.components if each.is_inflated()
        ]
        if not inflated:
            return
        note(
            "variances-inflated",
            f"With so few cases in each area{for_ages(inflated)}, the fitted standard deviations "
            "are too high and the intercept too low. Ranks and other draws correct for that.",
        )


def _are_nested(groups: Sequence[GroupModel]) -> bool:
    return any(group.components[0].problem.parent is not None for group in groups)


def _measure(gdf: gpd.GeoDataFrame, request: FitOptions) -> Measurements:
    return (measure_counts if request.estimate is None else measure_estimates)(gdf, request)


def _observations(measured: Measurements) -> Floats:
    """The observations as rows of numbers, in an order of their own."""
    likelihood = measured.likelihood
    values = [getattr(likelihood, field.name) for field in fields(likelihood)]
    arrays = [each for each in values if isinstance(each, np.ndarray)]
    table = np.array([*arrays, measured.series, measured.band, measured.area], dtype=float)
    return table[:, np.lexsort(table)]


def fit_request(
    gdf: gpd.GeoDataFrame,
    request: FitOptions,
    n_jobs: int | None,
    check: Callable[[Measurements], object] = lambda measured: None,
) -> FitState:
    """Read the data and fit the models. A verb's `check` can refuse the data before that."""
    check_request(request)
    with collect() as notes:
        measured = _measure(gdf, request)
    check(measured)
    for name in as_names(request.within):
        get_column(measured.layer, name, "within")
    # A copy, so that later changes to the user's layer cannot reach the fit. The table can go.
    measured = replace(measured, layer=measured.layer.copy())
    return fit_measured(measured, tuple(notes), replace(request, data=None), n_jobs)


def fit_measured(
    measured: Measurements, data_notes: tuple[Note, ...], request: FitOptions, n_jobs: int | None
) -> FitState:
    """Fit the models to data that have been read."""
    with collect() as notes:
        target = read_target(measured, request)
        groups, flags = fit_groups(measured, request, target, n_jobs)
        if not groups:
            if not measured.lacks_people:
                raise InputError(NOTHING_FITTED)
            flags = swap_flag(flags, NOTHING_TO_FIT, UNKNOWN_POPULATION)
        if groups and request.parent and not _are_nested(groups):
            note(
                "parent-unused",
                f"The parent {name_some(map(repr, request.parents))} is the same for all areas, "
                "or different for each, so it was left out of the model.",
            )
        state = FitState(request, measured, target, groups, flags, data_notes, ())
        note_failures(state)
    return replace(state, model_notes=tuple(notes))
