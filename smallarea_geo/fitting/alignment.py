"""Finding a fit's areas in a layer that may have been shuffled, filtered or reprojected since."""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._options import as_names, get_column
from smallarea_geo.fitting.state import FitState
from smallarea_geo.inputs.counts.placement import repeat_layer
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.spatial.centroids import centroid_points, has_geometry

# Wide enough for the drift of a centroid on reprojection; wider could take a neighbour for it.
_SAME_PLACE_KM = 0.5


def align(state: FitState, gdf: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, Ints]:
    """The layer, with a row for each ``by`` value if need be, and each row's place in the fit.

    Areas are known by their key if the fit used ``on=``. Otherwise they are known by the values
    that were fitted, and by their place where those do not tell them apart. The index is never
    trusted, since resetting it after a sort leaves it looking the same.
    """
    check_layer(gdf)
    fitted, request = state.measured.layer, state.request
    by, key = as_names(request.by), state.measured.key
    if key and not set(by) <= set(gdf.columns):
        gdf = repeat_layer(gdf, fitted[by].drop_duplicates())
    wanted = [*key, *by] if key else _fitted_columns(state)
    names = [name for name in wanted if key or name in gdf.columns]
    old, new = _identities(fitted, gdf, names, keyed=bool(key))
    position = np.full(len(old) + len(new), -1)
    position[old] = np.arange(len(old))
    position = position[new]
    partly_known = len(names) < len(wanted)
    doubtful = partly_known | (np.bincount(old, minlength=new.max() + 1)[new] > 1)
    if doubtful.any():
        position[doubtful] = _by_place(fitted, gdf.iloc[doubtful], old, new[doubtful], partly_known)
    _check_areas_fitted(gdf, position, state.measured.info.get("label"), names)
    return gdf, position


def _fitted_columns(state: FitState) -> list[str]:
    request = state.request
    inputs: list[object]
    if request.estimate is None:
        inputs = [request.cases, request.expected or request.population]
    else:
        inputs = [request.estimate, request.se, request.lower, request.upper]
    inputs += [request.parents, request.covariates, request.by]
    names = dict.fromkeys(name for each in inputs for name in as_names(each))
    return [name for name in names if name in state.measured.layer.columns]


def _identities(
    fitted: pd.DataFrame, gdf: pd.DataFrame, names: list, keyed: bool
) -> tuple[Ints, Ints]:
    """A number for each row of both layers, the same where all these columns agree."""
    identity = np.zeros(len(fitted) + len(gdf), dtype=np.int64)
    for name in names:
        both = [get_column(layer, name, "on").to_numpy(dtype=object) for layer in (fitted, gdf)]
        codes, distinct = pd.factorize(np.concatenate(both))
        if keyed and not np.isin(codes[len(fitted) :], codes[: len(fitted)]).all():
            forms = pd.factorize(np.array([normal_key(value) for value in distinct], object))[0]
            codes = np.append(forms, -1)[codes]
        identity = pd.factorize(identity * (len(distinct) + 1) + codes + 1)[0]
    return identity[: len(fitted)], identity[len(fitted) :]


def _by_place(
    fitted: gpd.GeoDataFrame, rows: gpd.GeoDataFrame, old: Ints, new: Ints, partly_known: bool
) -> Ints:
    """Among the fitted rows of the same identity, the one in the same place; -1 if none is."""
    from scipy.spatial import KDTree

    candidates = np.flatnonzero(np.isin(old, new))
    if not len(candidates):
        return np.full(len(new), -1)
    points = [_points(fitted.iloc[candidates], old[candidates]), _points(rows, new)]
    if partly_known and any(pd.DataFrame(each).duplicated().any() for each in points):
        return np.full(len(new), -1)
    # Rows alike in both values and place are interchangeable, and are paired in order.
    # A step of 1e9 km, here and in `_points`, puts any other occurrence or identity out of reach.
    points = [np.column_stack([each, _occurrence(each) * 1e9]) for each in points]
    distance, nearest = KDTree(points[0]).query(points[1])
    return np.where(distance < _SAME_PLACE_KM, candidates[nearest], -1)


def _points(layer: gpd.GeoDataFrame, identity: Ints) -> Floats:
    points = centroid_points(layer.geometry) if has_geometry(layer) else np.zeros((len(layer), 3))
    return np.column_stack([np.nan_to_num(points), identity * 1e9])


def _occurrence(points: Floats) -> Ints:
    return pd.DataFrame(points).groupby(list(range(points.shape[1]))).cumcount().to_numpy()


def _check_areas_fitted(gdf: pd.DataFrame, position: Ints, key: Hashable, names: list) -> None:
    strange = (position < 0) | pd.Series(position).duplicated().to_numpy()
    if strange.any():
        labels = area_labels(gdf, key)[strange]
        known_by = f"{name_some(map(repr, names))} and their place" if names else "their place"
        raise InputError(
            f"{count_of(int(strange.sum()), 'row')} of the layer ({name_some(labels)}) cannot be "
            f"found in the fit, or repeat an area. Areas are known by {known_by}. Use the layer "
            "that was fitted, or some of its rows, or fit this one."
        )
