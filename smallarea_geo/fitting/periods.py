"""``at="all"``: a row for each area and period, laid out as ``by=`` would lay them out."""

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.fitting.alignment import align
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.fitting.state import FitState
from smallarea_geo.inputs.counts.placement import repeat_layer
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.results.find import find_results


def _has_periods(gdf: gpd.GeoDataFrame, name: str) -> bool:
    """Has an earlier call given the layer a row for each period? A user's own column is refused."""
    check_layer(gdf)
    if name not in gdf.columns:
        return False
    groups = (by for result in find_results(gdf) for by in result.settings(gdf)["by"].unique())
    if not any(f", {name} " in f", {by}" for by in groups):
        raise InputError(
            f"at='all' puts each row's period in a column {name!r}, which the layer already has. "
            "Give a layer with one row for each area, and drop or rename that column."
        )
    return True


def one_period(gdf: gpd.GeoDataFrame, request: FitOptions) -> gpd.GeoDataFrame:
    """The layer to fit: if it has a row for each period already, those of the fullest period."""
    name = request.time_name
    if not request.every_period or request.time is None or not _has_periods(gdf, name):
        return gdf
    return gdf[gdf[name].isin(gdf[name].mode().iloc[-1:])].drop(columns=name)


def align_periods(
    state: FitState, gdf: gpd.GeoDataFrame | None
) -> tuple[gpd.GeoDataFrame, Ints, Ints]:
    """The layer by area and period, with each row's place in the fit and its period's cell."""
    name, (cells, labels) = state.request.time_name, zip(*state.periods, strict=True)
    if gdf is not None and _has_periods(gdf, name):
        return _align_existing(state, gdf)
    fitted = state.measured.layer, np.arange(len(state.flags))
    layer, position = fitted if gdf is None else align(state, gdf)
    repeated = repeat_layer(layer, pd.DataFrame({name: labels}))
    return repeated, position.repeat(len(cells)), np.tile(cells, len(position))


def _align_existing(state: FitState, gdf: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, Ints, Ints]:
    name, cells = state.request.time_name, {normal_key(p): cell for cell, p in state.periods}
    codes, labels = pd.factorize(gdf[name], use_na_sentinel=False)
    if strange := [label for label in labels if normal_key(label) not in cells]:
        raise InputError(
            f"The layer has rows for {name} {name_some(strange)}, which the data lack. Leave out "
            "those rows, or start from a layer with one row for each area."
        )
    layers, positions = zip(
        *(align(state, gdf[codes == k]) for k in range(len(labels))), strict=True
    )
    period = np.repeat([cells[normal_key(label)] for label in labels], [len(p) for p in positions])
    position = np.concatenate(positions)
    if len(position) > len(gdf):  # the rows were repeated for by=
        return pd.concat(layers), position, period  # type: ignore[return-value]
    back = np.argsort(np.argsort(codes, kind="stable"))
    return gdf, position[back], period[back]
