"""Each area's rate over a reference rate, allowing for overlap and spatial correlation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Floats, Texts
from smallarea_geo._choices import Missing, RatioInterval, RatioMethod, VariogramModel
from smallarea_geo._notes import Gravity, collect, note, tell, warns_once
from smallarea_geo._options import (
    check_choice,
    check_level,
    check_positive,
    check_true_or_false,
    check_whole,
)
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import (
    NO_GEOMETRY,
    NO_INTERVAL,
    NO_REFERENCE,
    NO_REFERENCE_CASES,
    WHOLE_REFERENCE,
    add_flag,
)
from smallarea_geo.results.write import Answer, Group, classify
from smallarea_geo.spatial.centroids import Centroids, locate
from smallarea_geo.spatial.correlation import correlation_product
from smallarea_geo.spatial.variogram import Variogram
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.ratios import RateRatios, independent_coverage
from smallarea_geo.verbs.shared.counts import answer_by_group, only_usable, read_dispersion
from smallarea_geo.verbs.shared.docstrings import shared_options
from smallarea_geo.verbs.shared.ratios import (
    GivenVariogram,
    Mask,
    ratios_of,
    read_reference,
    read_variogram,
    variogram_of,
)

_USE_PLACES = ("spatial", "robust")
# In multiples of the misses that the level allows: under 90% on average, or under 80% in one area,
# at 95%. Short of that, the summary gives the figure.
_MEAN_MISSES, _WORST_MISSES = 2, 4


@warns_once
@shared_options
def rate_ratio(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard = "us2000",
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    method: RatioMethod = "spatial",
    variogram: GivenVariogram | VariogramModel = "exponential",
    interval: RatioInterval = "f",
    reference: Mask | None = None,
    centroids: Centroids | None = None,
    components: bool = False,
    dispersion: float | str = 1.0,
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Is this area really higher? Its rate over the overall rate, with an interval.

    Var ln(Rᵢ / R) = Var Rᵢ / Rᵢ² + Var R / R² − 2 Cov(Rᵢ, R) / (Rᵢ R), where the covariance comes
    from the area being part of the whole and from spatial correlation within each age band
    (Zhu, Pickle and Pearson 2016).

    The spatial interval is usually shorter, but holds only if the counts' chance variation is
    correlated between areas, which one map cannot show. So the overlap-only interval is always
    given beside it, and ``rr_agree`` is false where the verdict depends on the choice.
    ``rr_cover`` is what the interval covers if counts are independent, and a warning says when
    that is low. ``method="robust"`` holds in both cases.

    Parameters
    ----------
    {shared_options}
    method
        ``"spatial"``, ``"overlap"``, ``"independent"`` (which ignores the overlap too), or
        ``"robust"``: the wider of the spatial and overlap-only limits, which holds either way.
    variogram
        A `Variogram`, or the model to fit to the ratios: ``"exponential"``, ``"spherical"``,
        ``"gaussian"`` or ``"matern"``. Where none can be fitted, the intervals allow for overlap
        only. A fitted ``skgstat.Variogram`` will do too, if its coordinates are projected.
    interval
        ``"f"`` holds for small counts and large areas alike. ``"log"`` and ``"normal"`` need
        many cases, and are null for an area with none.
    reference
        A mask, or the name of a column, that is true for the areas in the denominator.
    centroids
        Points to use in place of the areas' centroids, such as population-weighted ones.
    components
        Add the parts of Var ln(ratio), which sum to it: ``rr_vind``, ``rr_vover``, ``rr_vspat``.
    dispersion
        The variance of the counts over their Poisson variance: a number, or a layer column.

    Returns
    -------
    A copy of the layer with ``rr``, ``rr_se``, ``rr_lo``, ``rr_hi``, ``rr_p``, ``rr_class``;
    ``rr_se_ns``, ``rr_lo_ns``, ``rr_hi_ns`` and ``rr_agree`` for overlap only; ``rr_rate``,
    ``rr_ref``, ``rr_flag``, ``rr_nugget``, ``rr_sill``, ``rr_range``, ``rr_cases``,
    ``rr_cover``, ``rr_place`` and ``rr_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.st_louis().sa.rate_ratio(method="overlap").set_index("NAME")
    >>> counties.loc[["St. Clair"], ["rr", "rr_lo", "rr_hi", "rr_class"]].round(2)
                 rr  rr_lo  rr_hi rr_class
    NAME
    St. Clair  2.75   2.52   2.99   higher
    """
    check_choice("method", method, RatioMethod)
    check_choice("interval", interval, RatioInterval)
    check_level(level)
    check_true_or_false(components=components)
    check_positive("per", per)
    check_whole("seed", seed, 0)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed, overall=True,
    )  # fmt: skip
    compute = _Comparison(
        in_reference=read_reference(gdf, reference)[study.source],
        points=locate(gdf, centroids)[study.source] if method in _USE_PLACES else None,
        dispersion=read_dispersion(study, dispersion),
        method=method,
        variogram=read_variogram(gdf, variogram),
        interval=interval,
        components=components,
        level=level,
        per=per,
        seed=seed,
    )
    info: dict[str, object] = {"level": level, "per": per, "method": method, "interval": interval}
    info["reference"] = None if reference is None else "chosen"
    info["dispersion"] = None if dispersion == 1 else dispersion
    return answer_by_group(study, "rate_ratio", compute, name=name, info=info, n_jobs=n_jobs)


@dataclass(frozen=True)
class _Comparison:
    """The checked options, applied to one group at a time. Arrays follow the study's rows."""

    in_reference: Bools
    points: Floats | None
    dispersion: Floats
    method: RatioMethod
    variogram: Variogram | VariogramModel
    interval: RatioInterval
    components: bool
    level: float
    per: float
    seed: int

    def __call__(self, counts: CountArrays, group: Group) -> Answer:
        ratios = ratios_of(counts, self.in_reference[group.rows], self.dispersion[group.rows])
        shown = counts.usable & ratios.is_comparable
        has_reference = bool(counts.known_population[self.in_reference[group.rows]].any())
        flags = _flags(counts, ratios, has_reference)
        method, variogram, correlate = self.method, None, None
        if self.points is not None:
            points, observed = self.points[group.rows], np.where(shown, ratios.ratio, np.nan)
            with collect() as on_fit:
                variogram = variogram_of(observed, points, self.variogram, self.seed)
            # A poor variogram, or none, cannot make a robust interval too short.
            if shown.any() and method == "spatial":
                tell(on_fit)
            if variogram is None:
                method = "overlap"
            else:
                correlate = correlation_product(points, variogram)
                flags = add_flag(flags, shown & np.isnan(points[:, 0]), NO_GEOMETRY)

        values = self._intervals(ratios, method, correlate)
        columns = {suffix: np.where(shown, each, np.nan) for suffix, each in values.items()}
        verdict = classify(columns["lo"], columns["hi"])
        agree = verdict == classify(columns["lo_ns"], columns["hi_ns"])
        unbounded = np.isnan(columns["lo"])
        if (shown & unbounded).any():
            flags = add_flag(flags, shown & unbounded, NO_INTERVAL)
            note(
                "no-interval-for-zero",
                "Areas with no cases have no log or normal interval: use interval='f'.",
            )
        _note_low_coverage(columns["cover"][~unbounded], self.level)
        return Answer(
            {
                **columns,
                "class": verdict,
                "agree": np.where(unbounded, np.nan, agree),
                "rate": only_usable(counts, ratios.rate * self.per),
                "cases": only_usable(counts, np.where(counts.imputed, np.nan, counts.cases.sum(1))),
                "ref": ratios.reference_rate * self.per if has_reference else np.nan,
                "flag": flags,
                "place": ratios.share_beyond_chance(shown),
                **{part: getattr(variogram, part, np.nan) for part in ("nugget", "sill", "range")},
            },
            info={
                "method": "robust" if self.method == "robust" else method,
                "variogram": variogram and variogram.model,
                "smoothness": variogram and variogram.smoothness,
            },
        )

    def _intervals(
        self, ratios: RateRatios, method: RatioMethod, correlate: Callable[[Floats], Floats] | None
    ) -> dict[str, Floats]:
        main = plain = ratios.compare(method, correlate, self.interval, self.level)
        if method != "overlap":
            plain = ratios.compare("overlap", None, self.interval, self.level)
        values = {"value": ratios.ratio, "p": main.p_value}
        values["cover"] = independent_coverage(main.estimate, plain.estimate, self.level)
        for ending, estimate in (("", main.estimate), ("_ns", plain.estimate)):
            limits = {"se": estimate.se, "lo": estimate.low, "hi": estimate.high}
            values |= {suffix + ending: each for suffix, each in limits.items()}
        if self.components:
            independent = ratios.variance("independent")
            variance, overlap = main.estimate.se**2, plain.estimate.se**2
            middle = independent if method == "independent" else overlap
            parts = {"vind": independent, "vover": middle - independent, "vspat": variance - middle}
            values |= {suffix: divide(v, ratios.ratio**2, np.nan) for suffix, v in parts.items()}
        return values


def _note_low_coverage(cover: Floats, level: float) -> None:
    misses = (1 - cover) / (1 - level)
    if len(cover) and (misses.mean() > _MEAN_MISSES or misses.max() > _WORST_MISSES):
        note(
            "low-coverage",
            "These intervals are too short if counts are independent between areas. "
            "The summary says how much they then cover. Use method='robust', "
            "which holds either way.",
            Gravity.MISLEADING,
        )


def _flags(counts: CountArrays, ratios: RateRatios, has_reference: bool) -> Texts:
    if not has_reference:
        return add_flag(counts.flags, counts.usable, NO_REFERENCE)
    if not ratios.reference_rate:
        return add_flag(counts.flags, counts.usable, NO_REFERENCE_CASES)
    return add_flag(counts.flags, counts.usable & ratios.is_whole_reference, WHOLE_REFERENCE)
