"""``atlas``: the analysis behind a page of the NCHS Atlas of United States Mortality.

`model` fits the age curves; the observed rates and the smoothing are here.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Floats, Texts
from smallarea_geo._choices import Missing, Reliability, SplineKind
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import warns_once
from smallarea_geo._options import (
    check_choice,
    check_level,
    check_positive,
    check_true_or_false,
    check_whole,
    get_column,
)
from smallarea_geo.fitting.data.offsets import apply_row_offsets
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import Study, read_study
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.inputs.values.numbers import read_numbers
from smallarea_geo.models.atlas.splines import DEGREES
from smallarea_geo.results.flags import (
    NO_GEOMETRY,
    NO_REGION,
    NO_VALUE,
    NOT_CONVERGED,
    SPARSE_REGION,
    UNRELIABLE,
    add_flag,
)
from smallarea_geo.results.write import Answer, Group, classify
from smallarea_geo.spatial.centroids import Centroids, locate
from smallarea_geo.spatial.moran import global_moran
from smallarea_geo.spatial.neighbours import adjacency
from smallarea_geo.stats.headbang import find_triples, head_bang
from smallarea_geo.stats.intervals import adjusted_rate, divide, is_unreliable
from smallarea_geo.verbs.atlas.model import AtlasOptions, MapModel, check_ages, check_knots, fit_map
from smallarea_geo.verbs.headbang import check_neighbors
from smallarea_geo.verbs.shared.counts import answer_by_group, only_usable, read_dispersion
from smallarea_geo.verbs.shared.docstrings import shared_options

_ONE_REGION = "All areas"
_BANDS_FOR_SLOPES = 4  # with fewer, slopes leave too little from which to estimate the dispersion


@warns_once
@shared_options
def atlas(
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
    parent: str | None = None,
    spline: SplineKind = "auto",
    knots: float | Sequence[float] | None = None,
    terms: int | None = None,
    slopes: bool | None = None,
    at: int | Sequence[int] | None = None,
    dispersion: float | str | None = None,
    reliability: Reliability = "nchs2023",
    neighbors: int | None = None,
    centroids: Centroids | None = None,
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Age-adjusted rates, regional age curves and smoothed age-specific rates, for an atlas page.

    This follows Appendix II of the NCHS *Atlas of United States Mortality*. For an area in
    region k, at a = age / 10,

        ln(rate) = spline_k(a) + b₀ + b₁ a,

    where b₀, and with `slopes` b₁, are normal with each region's own variances. The residuals
    give the dispersion φ, and the age-adjusted rate Σ w d / n has the variance φ Σ (w / n)² d.
    That rate is the observed one: the model sets only its interval. ``plot()`` draws the page.

    Parameters
    ----------
    {shared_options}
    parent
        The layer's column of regions, each with its own age curve. By default there is one.
    spline
        ``"linear"``, ``"cubic"``, or ``"auto"``: whichever fits the pooled rates better, and
        linear if `knots` are given.
    knots
        The ages, in years, at which the curve may bend. By default those that fit best.
    terms
        The number of terms of the curve, unless `knots` are given. Five, as in the atlas, makes
        three knots if it is linear and one if it is cubic. By default five, or as many more, up to
        nine, as bring the curve within 15% of every band's pooled rate, or within chance of it.
    slopes
        Let each area's rates also rise with age at their own pace. Without that, the maps of
        all ages show one pattern within a region. By default true, given four or more age bands.
    at
        The ages to map, in whole years. By default 40 and 70, or else two that the counts cover.
    dispersion
        The variance of the counts over their Poisson variance: a number, or a column of the
        layer with one value for each map. By default it is estimated, and is at least 1. With
        ``dispersion=1`` the model is a plain Poisson mixed model.
    reliability
        When to flag a rate ``unreliable``, as in `rates`.
    neighbors, centroids
        For smoothing the age-specific rates, as in `headbang`.

    Returns
    -------
    A copy of the layer with ``atl_rate``, ``atl_se``, ``atl_lo``, ``atl_hi``, ``atl_class``
    (against the overall rate ``atl_ref``), ``atl_flag`` and ``atl_phi``; for an age such as 40,
    the model's rate ``atl_m40`` and the smoothed ``atl_a40``; the region ``atl_reg``, its curve
    (``atl_ages``, ``atl_curve``, ``atl_curlo``, ``atl_curhi``) and its areas' spread
    (``atl_sd``, ``atl_sd_sl``); and the residuals' Moran's I (``atl_moran``, ``atl_mor_p``).

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> layer, table = sa.datasets.simulated()
    >>> out = layer.sa.atlas(data=table, on="FIPS", age="age", parent="region")
    >>> bool((out["atl_a70"] > out["atl_a40"]).all())
    True
    """
    _check_options(spline, terms, reliability, level, per, seed)
    check_neighbors(neighbors)
    check_true_or_false(slopes=slopes)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard,
        within=within, by=by, missing=missing, suppressed=suppressed, overall=True,
    )  # fmt: skip
    study = apply_row_offsets(study)[0]
    mapped = check_ages(at, study.counts.bands)
    ages = np.array([band.midpoint for band in study.counts.bands])
    degrees = list(DEGREES.values()) if spline == "auto" else [DEGREES[spline]]
    given = check_knots(knots, spline, ages)
    slopes = len(ages) >= _BANDS_FOR_SLOPES if slopes is None else bool(slopes)
    options = AtlasOptions(ages, mapped, degrees, terms, given, slopes, None)
    dispersions = _read_dispersions(study, dispersion)
    parents = _read_parents(gdf, parent)[study.source]
    points, source = locate(gdf, centroids)[study.source], study.source
    touching = adjacency(gdf)

    def compute(counts: CountArrays, group: Group) -> Answer:
        rows = group.rows
        fixed = None if dispersions is None else float(dispersions[rows[0]])
        model = fit_map(counts, parents[rows], replace(options, dispersion=fixed))
        columns = _rate_columns(counts, model.fit.dispersion, reliability, level, per)
        gaps = _model_gaps(counts, model, parents[rows], points[rows])
        for reason, where in gaps.items():
            columns["flag"] = add_flag(columns["flag"], where, reason)
        columns["reg"] = np.where(parents[rows] == "", None, parents[rows])  # type: ignore[call-overload]
        columns |= _age_columns(model, points[rows], neighbors, per)
        columns |= model.region_columns(level, per)
        residuals = model.by_area([fit.residual for fit in model.fit.regions])
        links = touching[source[rows]][:, source[rows]]
        columns["moran"], columns["mor_p"] = global_moran(residuals, links, seed)
        model.note_doubts()
        return Answer(columns, model.info())

    info = {"level": level, "per": per, "slopes": slopes or None, "dispersion": dispersion}
    return answer_by_group(study, "atlas", compute, name=name, info=info, n_jobs=n_jobs)


def _check_options(
    spline: SplineKind,
    terms: int | None,
    reliability: Reliability,
    level: float,
    per: float,
    seed: int,
) -> None:
    check_choice("spline", spline, SplineKind)
    if terms is not None:
        check_whole("terms", terms, least=4 if spline == "cubic" else 2)
    check_choice("reliability", reliability, Reliability)
    check_level(level)
    check_positive("per", per)
    check_whole("seed", seed, least=0)


def _read_dispersions(study: Study, dispersion: float | str | None) -> Floats | None:
    """Each row's dispersion, if one was given. A column must have one value in each group."""
    if dispersion is None:
        return None
    values = read_dispersion(study, dispersion)
    if not isinstance(dispersion, str):
        return values
    given = read_numbers(get_column(study.layer, dispersion, "dispersion"), "dispersion") > 0
    for group in study.groups:
        found = values[group.rows[given[group.rows]]]
        if not len(found) or not np.allclose(found, found[0]):
            where = f" in {group.label}" if group.label else ""
            holds = name_some((f"{one:g}" for one in np.unique(found)), 3) or NO_VALUE
            raise InputError(
                f"An atlas has one dispersion for each map, but the column {dispersion!r} holds "
                f"{holds}{where}. Give one number, or the by= and within= that made the column."
            )
        values[group.rows] = found[0]
    return values


def _read_parents(layer: gpd.GeoDataFrame, parent: str | None) -> Texts:
    """Each area's region as text, or "" if it has none."""
    if parent is None:
        return np.full(len(layer), _ONE_REGION, dtype=object)
    column = get_column(layer, parent, "parent")
    # A null turns a column of whole numbers into floats.
    column = column.convert_dtypes() if column.dtype.kind == "f" else column
    names = np.array([str(name).strip() for name in column], dtype=object)
    return np.where(column.isna(), "", names)


def _rate_columns(
    counts: CountArrays, dispersion: float, reliability: Reliability, level: float, per: float
) -> dict[str, Any]:
    """The observed age-adjusted rates, with intervals widened by the dispersion."""
    arrays = counts.cases, counts.population, counts.weights
    noise: dict[str, Any] = {"dispersion": dispersion, "extra_variance": counts.imputed_variance}
    rate = adjusted_rate(*arrays, level=level, **noise)
    # The rule of reliability is defined on the 95% interval, whatever the level.
    judged = rate if level == 0.95 else adjusted_rate(*arrays, **noise)
    unreliable = counts.usable & is_unreliable(counts.cases.sum(axis=1), judged, reliability)

    people = counts.known_population.sum(axis=0)
    overall = per * float(counts.weights @ divide(counts.known_cases.sum(axis=0), people))
    overall = overall if people.all() or counts.usable.any() else np.nan
    values = {"rate": rate.value, "se": rate.se, "lo": rate.low, "hi": rate.high}
    columns: dict[str, Any] = {key: only_usable(counts, per * one) for key, one in values.items()}
    return columns | {
        "class": classify(columns["lo"], columns["hi"], overall),
        "flag": add_flag(counts.flags, unreliable, UNRELIABLE),
        "phi": dispersion,
        "ref": overall,
    }


def _model_gaps(
    counts: CountArrays, model: MapModel, parents: Texts, points: Floats
) -> dict[str, Bools]:
    """The areas with counts whose model rates are missing or in doubt, by reason."""
    converged = model.by_area([fit.converged for fit in model.fit.regions])
    observed = np.bincount(counts.observations.area, minlength=len(parents)) > 0
    return {
        NO_REGION: observed & (parents == ""),
        SPARSE_REGION: observed & (parents != "") & np.isnan(converged),
        NOT_CONVERGED: converged == 0,
        NO_GEOMETRY: np.isnan(points[:, 0]),
    }


def _age_columns(
    model: MapModel, points: Floats, neighbors: int | None, per: float
) -> dict[str, Floats]:
    """The model's rates at each age to map, and the same head-banged by inverse standard error."""
    modelled = model.by_area([1.0] * len(model.regions)) == 1
    rows = np.flatnonzero(modelled & ~np.isnan(points[:, 0]))
    triples = find_triples(points[rows], neighbors)
    columns: dict[str, Floats] = {}
    for age in model.options.at:
        rate, error = model.predict(age)
        smoothed = np.full(len(rate), np.nan)
        smoothed[rows] = head_bang(rate[rows], 1 / error[rows], triples)
        columns |= {f"m{age}": per * rate, f"a{age}": per * smoothed}
    return columns
