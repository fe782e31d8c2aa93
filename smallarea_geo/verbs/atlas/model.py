"""The model's half of an atlas: its options, its fit to one map, and the columns that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtri

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import SplineKind
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names
from smallarea_geo.inputs.counts.arrays import CountArrays, Observations
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.models.atlas.age_curves import (
    AgeDesign,
    AtlasFit,
    QuasiPoisson,
    Region,
    fit_atlas,
    pool_by_band,
)
from smallarea_geo.models.atlas.dispersion import LARGEST_RESIDUAL
from smallarea_geo.models.atlas.splines import (
    DEGREES,
    Spline,
    choose_spline,
    fit_pooled,
    grow_spline,
    misses,
)
from smallarea_geo.models.likelihoods import Poisson

_USUAL_AGES = (40, 70)  # a convention: one map of middle age, and one of old age
_MOST_CURVE_AGES = 24  # so that a curve fits the 254 characters of a shapefile's text
_CURVES = ("curve", "curlo", "curhi")


@dataclass(frozen=True)
class AtlasOptions:
    """The checked options. `ages` are the bands' midpoints; `given` is set if the knots were."""

    ages: Floats
    at: list[int]
    degrees: list[int]
    terms: int | None
    given: Spline | None
    slopes: bool
    dispersion: float | None


def check_ages(at: int | Sequence[int] | None, bands: Sequence[AgeBand]) -> list[int]:
    """The ages to map: by default 40 and 70, or two that the table covers."""
    if len(bands) < 2:
        raise InputError(
            "An atlas needs counts in two or more age bands: give age=. For counts without ages, "
            "use rates() and headbang()."
        )
    # Past the middle of an open band the curve would be a guess.
    first, last = bands[0].start, bands[-1].midpoint if np.isinf(bands[-1].stop) else bands[-1].stop
    if at is None:
        usual = all(bands[0].midpoint <= age <= bands[-1].midpoint for age in _USUAL_AGES)
        thirds = (bands[(len(bands) - 1) // 3], bands[2 * len(bands) // 3])
        return list(_USUAL_AGES) if usual else sorted({round(band.midpoint) for band in thirds})
    ages = as_names(at)
    if not all(isinstance(age, Real) and age in range(ceil(first), int(last) + 1) for age in ages):
        raise InputError(
            f"at={at!r} must be whole years of age from {first:g} to {last:g}, the range that the "
            "counts cover."
        )
    return list(dict.fromkeys(int(age) for age in ages))


def check_knots(
    knots: float | Sequence[float] | None, spline: SplineKind, ages: Floats
) -> Spline | None:
    """The spline with the user's knots, if there are any."""
    if knots is None:
        return None
    years = as_names(knots)
    if not all(isinstance(year, Real) and ages[0] < year < ages[-1] for year in years):
        raise InputError(
            f"knots={knots!r} must be ages in years between {ages[0]:g} and {ages[-1]:g}, the "
            "middles of the first and last age bands."
        )
    given = Spline(DEGREES.get(spline, 1), tuple(sorted(map(float, years))))
    if not given.is_determined(ages):
        raise InputError(
            f"The age bands, with middles at {name_some((f'{age:g}' for age in ages), 20)}, are "
            f"too few to fix a curve with knots={knots!r}. Give fewer knots, or spread them out."
        )
    return given


@dataclass(frozen=True)
class MapModel:
    """The model of one map. `regions` and `fit.regions` go together, and may be empty.

    `missed` gives the pooled curve's rate over the pooled counts', for the bands where they differ.
    `unseen` names the bands whose cases are all suppressed.
    """

    size: int
    options: AtlasOptions
    spline: Spline | None
    regions: Sequence[Region]
    fit: AtlasFit
    missed: Mapping[str, float] = field(default_factory=dict)
    unseen: Sequence[str] = ()

    def by_area(self, values: Sequence[Any], kind: type = float) -> np.ndarray:
        """One value or array for each region, laid out by area; null for areas with no model."""
        column: np.ndarray = np.full(self.size, np.nan if kind is float else None, dtype=kind)
        for region, value in zip(self.regions, values, strict=True):
            column[region.areas] = value
        return column

    def predict(self, age: int) -> tuple[Floats, Floats]:
        """Each area's rate per person at one of the ages to map, and its standard error."""
        cell = len(self.options.ages) + self.options.at.index(age)
        rate = np.exp(self.by_area([fit.log_rate[:, cell] for fit in self.fit.regions]))
        variance = self.by_area([fit.variance[:, cell] for fit in self.fit.regions])
        return rate, rate * np.sqrt(variance)

    def region_columns(self, level: float, per: float) -> dict[str, Any]:
        """Each region's curve with its limits, as text, and the spread of its areas."""
        bands = len(self.options.ages)
        shown = np.linspace(0, bands - 1, min(bands, _MOST_CURVE_AGES)).round().astype(int)
        fits, normal = self.fit.regions, ndtri((1 + level) / 2)
        columns = {"ages": self.by_area([_as_text(self.options.ages[shown])] * len(fits), object)}
        for suffix, side in zip(_CURVES, (0, -normal, normal), strict=True):
            curves = (np.exp(fit.curve + side * np.sqrt(fit.curve_variance)) for fit in fits)
            columns[suffix] = self.by_area([_as_text(per * one[shown]) for one in curves], object)
        for term, suffix in enumerate(("sd", "sd_sl")[: 1 + self.options.slopes]):
            columns[suffix] = self.by_area([fit.sds[term] for fit in fits])
        return columns

    def info(self) -> dict[str, object]:
        """The settings that this map's data chose."""
        if self.spline is None:
            return {}
        kind = {1: "linear", 2: "quadratic", 3: "cubic"}[self.spline.degree]
        knots = self.spline.knots
        return {"spline": kind, "knots": _as_text(knots) if len(knots) <= 12 else "many"}

    def note_doubts(self) -> None:
        """Say what a reader should know of the ages to map, the curves and the dispersion."""
        if vague := [age for age in self.options.at if self._is_vague(age)]:
            note(
                "age-rates-vague",
                f"There are too few cases near age {name_some(vague)} for the rates there to mean "
                "much: most have a standard error of over half their size. Map other ages with "
                "at=.",
            )
        if self.unseen:
            note(
                "ages-suppressed",
                f"Every count at ages {name_some(self.unseen)} is suppressed or zero, so the "
                "curves are a guess there.",
            )
        if self.missed:
            self._note_misfit()
        if self.options.dispersion is None:
            self._note_dispersion()

    @property
    def _freer_curve(self) -> str:
        """The options that would let the curve bend more. With `knots`, `terms` is not used."""
        return "more terms= or other knots=" if self.options.given is None else "more knots="

    def _note_misfit(self) -> None:
        worst = sorted(self.missed.items(), key=lambda pair: -abs(np.log(pair[1])))
        gaps = (
            f"{abs(ratio - 1):.0%} too {'high' if ratio > 1 else 'low'} at ages {band}"
            for band, ratio in worst
        )
        note(
            "curve-misses-rates",
            "The age-specific rates and curves are off: against the whole map's counts they are "
            f"{name_some(gaps)}. Give {self._freer_curve}.",
            Gravity.MISLEADING,
        )

    def _is_vague(self, age: int) -> bool:
        rate, error = self.predict(age)
        return bool((error > rate / 2).sum() > np.isfinite(rate).sum() / 2)

    def _note_dispersion(self) -> None:
        found = self.fit.estimate
        if found is None:
            note(
                "dispersion-not-estimated",
                "Too few counts could be used to estimate the dispersion, so the intervals are "
                "Poisson ones. If you know it, give dispersion=.",
            )
            return
        # Trimming a few outliers is intended. Trimming more makes the dispersion too low.
        if found.left_out > 0.02:
            remedy = "slopes=True with " * (not self.options.slopes) + self._freer_curve
            note(
                "dispersion-trimmed",
                f"The dispersion ({found.value:.1f}) leaves out {found.left_out:.0%} of the counts "
                f"as over {LARGEST_RESIDUAL:g} standard errors from the model; with them it is "
                f"{found.with_all:.1f}. Try {remedy}, or give dispersion=.",
            )
        # A fifth more dispersion widens the intervals by about a tenth, which is worth a refit.
        if found.value > 1.2 * max(self.fit.without_misfit, 1):
            note(
                "dispersion-inflated",
                "The age curve misses the regions' rates, which raises the dispersion from about "
                f"{max(self.fit.without_misfit, 1):.1f} to {found.value:.1f} and widens every "
                f"interval. Give it {self._freer_curve}.",
            )


def _as_text(values: Floats | Sequence[float]) -> str:
    return " ".join(f"{float(f'{value:.4g}'):g}" for value in values)


def fit_map(counts: CountArrays, parents: Texts, options: AtlasOptions) -> MapModel:
    """Choose the spline on the pooled counts, then fit every region that has any cases."""
    seen, size = counts.observations, len(parents)
    band = counts.band[seen.cell]
    regions = _split_regions(seen, band, parents) if len(np.unique(band)) > 1 else []
    if not regions:
        return MapModel(size, options, None, [], AtlasFit([], options.dispersion or 1.0))

    every_count = Poisson(seen.low, seen.high, seen.population, seen.omitted)
    bands, cases, people = pool_by_band(every_count, band)
    blank = _blank_bands(seen, band, bands)
    unseen = [counts.bands[one].label for one in bands[blank]]
    if options.given is None:
        # The likeliest rate of such a band is zero, and a knot there would chase it.
        shown = bands[~blank]
        kept = ~blank | (bands < shown.min()) | (bands > shown.max())
        bands, cases, people = bands[kept], cases[kept], people[kept]
    midpoints, ages = options.ages[bands], np.append(options.ages, options.at)
    spline = options.given or (
        grow_spline(midpoints, cases, people, options.degrees)
        if options.terms is None
        else choose_spline(midpoints, cases, people, options.degrees, options.terms)
    )
    ratios = zip(bands, misses(spline, midpoints, cases, people), strict=True)
    missed = {counts.bands[band].label: float(ratio) for band, ratio in ratios if ratio != 1}
    pooled = fit_pooled(spline, midpoints, cases, people)[0]
    design = AgeDesign.build(spline.basis(ages), pooled, ages, options.slopes)
    fit = fit_atlas(regions, design, options.dispersion)
    return MapModel(size, options, spline, regions, fit, missed, unseen)


def _blank_bands(seen: Observations, band: Ints, bands: Ints) -> Bools:
    """Which of the bands have suppressed counts, and not one case that is known."""
    least, most = (np.bincount(band, end)[bands] for end in (seen.low, seen.high))
    return (least == 0) & (most > 0)


def _split_regions(seen: Observations, band: Ints, parents: Texts) -> list[Region]:
    """The counts of each region that is known to have a case. `parents` is "" for no region."""
    names, codes = np.unique(parents, return_inverse=True)
    code = codes[seen.area]
    order = np.argsort(code, kind="stable")
    regions = []
    for rows in np.split(order, np.flatnonzero(np.diff(code[order])) + 1):
        if seen.low[rows].any() and names[code[rows[0]]]:
            areas, area = np.unique(seen.area[rows], return_inverse=True)
            bounds = seen.low[rows], seen.high[rows], seen.population[rows]
            regions.append(Region(areas, area, band[rows], QuasiPoisson(*bounds, seen.omitted)))
    return regions
