"""``headbang``: smooth a column over the map, keeping ridges and cliffs."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, count_of
from smallarea_geo._notes import Gravity, concerning, note, warns_once
from smallarea_geo._options import check_true_or_false, check_whole, get_column
from smallarea_geo.inputs.groups import area_labels, split_groups, stable_order
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows
from smallarea_geo.results.find import find_results
from smallarea_geo.results.flags import NO_GEOMETRY, NO_TRIPLE, NO_VALUE, NO_WEIGHT, add_flag
from smallarea_geo.results.write import Answer, Group, attach, check_name
from smallarea_geo.spatial.centroids import Centroids, locate
from smallarea_geo.stats.headbang import default_neighbors, find_triples, head_bang

_MOST_NEIGHBORS = 200  # every pair of neighbours is tried


@warns_once
def headbang(
    gdf: gpd.GeoDataFrame,
    column: str,
    *,
    weights: str | None = None,
    neighbors: int | None = None,
    triples: int | None = None,
    angle: float = 135.0,
    passes: int = 10,
    edge: bool = True,
    within: str | Sequence[str] | None = None,
    centroids: Centroids | None = None,
    name: str | None = None,
) -> gpd.GeoDataFrame:
    """Smooth a column by weighted head-banging, which removes spikes but keeps cliffs.

    Each area is the middle of several nearly straight triples of areas. Its low screen is the
    weighted median of the triples' lower ends, and its high screen that of their higher ends.
    A value outside the screens moves to the nearer one if

        Σ weights of the ends > number of triples × its own weight.

    All areas move together, pass after pass. This is the smoother of the NCHS *Atlas of United
    States Mortality*. It shows broad patterns; a smoothed value is not an estimate for its area.

    Parameters
    ----------
    gdf
        The layer.
    column
        The column to smooth. If a verb wrote it with ``by=``, each of those maps is smoothed
        on its own.
    weights
        A column of how far each value can be trusted, such as the population or the inverse of
        the standard error. By default all are equal.
    neighbors
        How many of the nearest areas may end a triple; more smooths more. By default the square
        root of the number of areas, kept from 6 to 30.
    triples
        The most triples for an area. By default two thirds of `neighbors`.
    angle
        A triple's angle at its middle must be over this, in degrees.
    passes
        The most passes to make.
    edge
        Give an area that has no triple some made-up ones, by continuing the trend of two
        neighbours past it. Otherwise it keeps its value.
    within
        Smooth each area only with those that share these layer columns.
    centroids
        Population-weighted points to use instead of the areas' centroids.
    name
        The stem of the new columns, instead of ``hb``.

    Returns
    -------
    A copy of the layer with ``hb``, ``hb_flag`` and ``hb_info``. An area with no value, weight or
    geometry gets a null and takes no part.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import smallarea_geo as sa
    >>> towns = gpd.GeoDataFrame(
    ...     {"rate": [12, 12, 90, 14, 14], "people": [900, 800, 20, 700, 900]},
    ...     geometry=gpd.points_from_xy([0, 1, 2, 3, 4], [0] * 5, crs=4326),
    ... )
    >>> towns.sa.headbang("rate", weights="people")["hb"].tolist()
    [12.0, 12.0, 14.0, 14.0, 14.0]
    """
    check_layer(gdf)
    _check_options(neighbors, triples, angle, passes)
    check_true_or_false(edge=edge)
    check_name(gdf, "headbang", name)
    values = read_numbers(get_column(gdf, column, "column"), "column")
    trust = _read_weights(gdf, weights)
    points = locate(gdf, centroids)

    shape = {"neighbors": neighbors, "triples": triples, "angle": angle, "edge": edge}
    groups = _maps(gdf, column, within, np.column_stack([values, trust]))
    answers = []
    for group in groups:
        rows = group.rows
        with concerning(group.label):
            answers.append(_smooth(values[rows], trust[rows], points[rows], passes, shape))
    info = {"column": column, "weights": weights, "angle": angle, "passes": passes}
    return attach(gdf, "headbang", groups, answers, name=name, labels=area_labels(gdf), info=info)


def check_neighbors(neighbors: int | None) -> None:
    """Refuse a number of neighbours that makes no triple, or too many to try."""
    if neighbors is not None:
        check_whole("neighbors", neighbors, least=2)
        if neighbors > _MOST_NEIGHBORS:
            raise InputError(f"neighbors={neighbors} is too many: give at most {_MOST_NEIGHBORS}.")


def _check_options(neighbors: int | None, triples: int | None, angle: float, passes: int) -> None:
    check_neighbors(neighbors)
    if triples is not None:
        check_whole("triples", triples)
    check_whole("passes", passes)
    if not isinstance(angle, Real) or not 90 <= angle < 180:
        raise InputError(f"angle={angle!r} must be in degrees, from 90 to under 180, such as 135.")


def _read_weights(gdf: gpd.GeoDataFrame, weights: str | None) -> Floats:
    if weights is None:
        return np.ones(len(gdf))
    column = get_column(gdf, weights, "weights")
    values = read_numbers(column, "weights")
    fix = "Use the population, or the inverse of the standard error."
    refuse_rows(column, values < 0, "weights", "negative values", fix)
    return values


def _maps(
    gdf: gpd.GeoDataFrame, column: str, within: str | Sequence[str] | None, numbers: Floats
) -> list[Group]:
    """The rows to smooth together: those that share `within` and the column's own ``by``."""
    groups = split_groups(gdf, stable_order(gdf, numbers), within)
    source = next((result for result in find_results(gdf) if column in result.columns), None)
    if source is None:
        return groups
    by = source.settings(gdf)["by"].to_numpy()
    return [
        replace(group, rows=group.rows[by[group.rows] == value], by=value)
        for group in groups
        for value in sorted(set(by[group.rows]))
    ]


def _smooth(
    values: Floats, weights: Floats, points: Floats, passes: int, shape: dict[str, Any]
) -> Answer:
    flags = add_flag(np.full(len(values), "", object), np.isnan(values), NO_VALUE)
    flags = add_flag(flags, np.isnan(weights), NO_WEIGHT)
    flags = add_flag(flags, np.isnan(points[:, 0]), NO_GEOMETRY)
    rows = np.flatnonzero(flags == "")

    found = find_triples(points[rows], **shape)
    smoothed = np.full(len(values), np.nan)
    smoothed[rows] = head_bang(values[rows], weights[rows], found, passes)
    flags[rows[~found.used.any(axis=1)]] = NO_TRIPLE

    if repeated := int(pd.DataFrame(points[rows]).duplicated().sum()):
        note(
            "places-repeated",
            f"{count_of(repeated, 'row')} in the same place as another. If the layer stacks "
            "several maps, such as one a year, name the column that tells them apart in within=.",
            Gravity.MISLEADING,
        )
    if len(rows) and not found.used.any():
        note("nothing-smoothed", "No three areas lie nearly in line, so nothing was smoothed.")
    neighbors = min(shape["neighbors"] or default_neighbors(len(rows)), max(len(rows) - 1, 0))
    return Answer({"value": smoothed, "flag": flags}, {"neighbors": neighbors})
