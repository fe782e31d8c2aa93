"""A column's variogram, and the correlation matrix that a variogram implies."""

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import VariogramEstimator, VariogramModel
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import check_choice, check_whole, get_column
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.inputs.values.numbers import read_numbers
from smallarea_geo.results import VERBS
from smallarea_geo.results.find import find_results
from smallarea_geo.spatial.centroids import Centroids, geometry_of, locate
from smallarea_geo.spatial.correlation import correlation_matrix
from smallarea_geo.spatial.gstat import GstatVariogram, from_gstat
from smallarea_geo.spatial.variogram import Variogram, fit_variogram
from smallarea_geo.verbs.shared.ratios import GivenVariogram, note_unbounded_range

_LARGEST_MATRIX = 10_000  # areas, which take 800 MB


@warns_once
def variogram(
    gdf: gpd.GeoDataFrame,
    column: str,
    *,
    model: VariogramModel = "exponential",
    estimator: VariogramEstimator = "matheron",
    se: str | None = None,
    lags: int | None = None,
    centroids: Centroids | None = None,
    seed: int = 0,
) -> Variogram:
    """Fit a variogram to a column: how quickly areas grow unlike with distance.

    Half the mean squared difference is taken in even classes of distance, out to half the
    largest. The fit is the global minimum of the squared error weighted by pairs / distance²,
    with a range of at most the map's width.

    Parameters
    ----------
    gdf
        The areas. Those with no value or no geometry are left out.
    column
        The values, such as ``"rr"``.
    model
        ``"exponential"``, ``"spherical"``, ``"gaussian"`` or ``"matern"``, which takes the best
        smoothness of 0.5, 1.5 and 2.5.
    estimator
        scikit-gstat's estimate of each class: ``"matheron"`` (the mean above), or ``"cressie"``
        or ``"dowd"``, which a few extreme values move far less.
    se
        The column of the values' standard errors, whose variance the plot shows as chance alone.
        A rate, a rate ratio or an unsmoothed life expectancy brings its own.
    lags
        The number of distance classes: by default 15, or as few as 5 on a small map.
    centroids
        Points to use in place of the areas' centroids, such as population-weighted ones.
    seed
        The seed of the sample of pairs that is used above 3,500 areas.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> ratios = sa.datasets.north_carolina().sa.rate_ratio(method="overlap")
    >>> fitted = ratios.sa.variogram("rr")
    >>> 0 < fitted.partial_sill <= fitted.sill
    True
    """
    check_layer(gdf)
    check_choice("model", model, VariogramModel)
    check_choice("estimator", estimator, VariogramEstimator)
    check_whole("seed", seed, 0)
    if lags is not None:
        check_whole("lags", lags, 3)
    if any(result.settings(gdf)["by"].nunique() > 1 for result in find_results(gdf)):
        raise InputError(
            "The layer has a row for each area and by= value, which would be taken for one map. "
            "Filter it to one value first, such as gdf[gdf['sex'] == 'female']."
        )
    given = get_column(gdf, column, "column")
    values, points = read_numbers(given, "column"), locate(gdf, centroids)
    variances = _own_variances(gdf, given.name) if se is None else _variances(gdf, se, values)
    fitted = fit_variogram(points, values, model, lags, seed, estimator, variances)
    if isinstance(fitted, str):
        raise InputError(
            f"No variogram can be fitted to {column!r}, as {fitted}. If you know one, build it "
            "with sa.Variogram(nugget, partial_sill, range)."
        )
    if (unused := np.isnan(values + points[:, 0])).any():
        areas, names = count_of(int(unused.sum()), "area"), name_some(area_labels(gdf)[unused])
        note("areas-left-out", f"Left out, having no value or no geometry: {areas} ({names}).")
    note_unbounded_range(fitted)
    return fitted


def _variances(layer: gpd.GeoDataFrame, se: str, values: Floats) -> Floats:
    errors = read_numbers(get_column(layer, se, "se"), "se")
    if not (errors >= 0)[~np.isnan(values)].all():
        raise InputError(f"se={se!r} needs a number of 0 or more wherever there is a value.")
    return errors**2


def _own_variances(layer: gpd.GeoDataFrame, column: object) -> Floats | None:
    """The sampling variances of a result's estimates. A model's errors are not those of chance."""
    for result in find_results(layer):
        verb = VERBS[result.verb]
        if column == result.name(verb.estimate):
            if verb.borrows or "model" in result.settings(layer):
                return None
            values = result.values(layer)
            # An error that assumes spatial correlation is not that of independent counts.
            own = values.get("se_ns", values.get("se"))
            return None if own is None else own.to_numpy() ** 2
    return None


@warns_once
def correlation(
    gdf: gpd.GeoDataFrame, variogram: GivenVariogram, *, centroids: Centroids | None = None
) -> pd.DataFrame:
    """The areas' correlation matrix, 1 − γ(h) / sill off the diagonal, on the layer's index.

    An area with no geometry is correlated with no other. More than 10,000 areas are refused.

    Parameters
    ----------
    gdf
        The areas.
    variogram
        A fitted or given `Variogram`, or one fitted by scikit-gstat.
    centroids
        Points to use in place of the areas' centroids.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> states = sa.datasets.us_states().set_index("STATE_ABBR")
    >>> matrix = states.sa.correlation(sa.Variogram(nugget=0.5, partial_sill=0.5, range=1700))
    >>> round(float(matrix.loc["FL", "OK"]), 2)
    0.19
    """
    check_layer(gdf)
    if isinstance(variogram, GstatVariogram):
        variogram = from_gstat(variogram, geometry_of(gdf))
    if not isinstance(variogram, Variogram):
        raise InputError(
            f"variogram= takes a Variogram, not a {type(variogram).__name__}. Fit one with "
            "gdf.sa.variogram(column)."
        )
    if len(gdf) > _LARGEST_MATRIX:
        raise InputError(
            f"The matrix of {len(gdf):,} areas would take {len(gdf) ** 2 * 8e-9:,.1f} GB; the "
            f"limit is {_LARGEST_MATRIX:,} areas. Filter the layer. rate_ratio() needs no matrix."
        )
    matrix = correlation_matrix(locate(gdf, centroids), variogram)
    return pd.DataFrame(matrix, index=gdf.index, columns=gdf.index, copy=False)
