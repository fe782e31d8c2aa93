"""What `rate_ratio` and `coverage` share: the reference, and a group's ratios and variogram."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._choices import VariogramModel
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import check_choice, get_column
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.spatial.centroids import geometry_of
from smallarea_geo.spatial.gstat import GstatVariogram, from_gstat
from smallarea_geo.spatial.variogram import Variogram, fit_variogram
from smallarea_geo.stats.ratios import RateRatios

Mask: TypeAlias = str | pd.Series | Bools | Sequence[bool]
GivenVariogram: TypeAlias = Variogram | GstatVariogram


def read_reference(layer: gpd.GeoDataFrame, reference: Mask | None) -> Bools:
    """Which of the layer's rows form the reference."""
    if reference is None:
        return np.ones(len(layer), dtype=bool)
    if isinstance(reference, str):
        reference = get_column(layer, reference, "reference")
    if isinstance(reference, pd.Series) and not reference.index.equals(layer.index):
        lacking = layer.index.difference(reference.index)
        if len(lacking) or not reference.index.is_unique:
            raise InputError(
                f"The index of reference= does not match the layer's ({name_some(lacking)}). "
                "Make the mask from the layer itself, such as gdf['STATE'] == '42'."
            )
        reference = reference.loc[layer.index]
    mask = pd.Series(np.asarray(reference, dtype=object).ravel())
    if len(mask) != len(layer) or mask.isna().any() or not mask.isin([True, False]).all():
        raise InputError(
            f"reference= must be True or False for each of the layer's {len(layer):,} rows, "
            "such as gdf['STATE'] == '42', or the name of such a column."
        )
    if not mask.any():
        raise InputError("reference= is False for every area. Mark the areas to compare with.")
    return mask.to_numpy(dtype=bool)


def read_variogram(
    layer: gpd.GeoDataFrame, variogram: GivenVariogram | VariogramModel
) -> Variogram | VariogramModel:
    """A variogram in km, or the name of the model to fit."""
    if isinstance(variogram, GstatVariogram):
        return from_gstat(variogram, geometry_of(layer))
    if not isinstance(variogram, Variogram):
        check_choice("variogram", variogram, VariogramModel)
    return variogram


def ratios_of(
    counts: CountArrays, in_reference: Bools, dispersion: Floats | float = 1.0
) -> RateRatios:
    """The group's ratios. An incomplete area still gives its known cells to the reference."""
    variance = np.reshape(dispersion, (-1, 1)) * counts.known_cases + counts.imputed_variance
    return RateRatios(
        counts.known_cases,
        counts.known_population,
        counts.weights,
        in_reference,
        variance,
        dispersion,
    )


def variogram_of(
    ratios: Floats, points: Floats, variogram: Variogram | VariogramModel, seed: int
) -> Variogram | None:
    """The variogram that was given, or else one fitted to the ratios; None if none can be."""
    if isinstance(variogram, Variogram):
        return variogram
    fitted = fit_variogram(points, ratios, variogram, seed=seed)
    if isinstance(fitted, str):
        note(
            "no-variogram",
            f"No variogram could be fitted, as {fitted}, so the intervals allow for overlap only. "
            "Give variogram= if you know one, or method='overlap'.",
        )
        return None
    note_unbounded_range(fitted)
    return fitted


def note_unbounded_range(fitted: Variogram) -> None:
    """A note if the fitted range is at its bound."""
    if fitted.at_bound:
        note(
            "range-at-bound",
            "The variogram does not level off within the map, so its range was held at the map's "
            "width. That suggests a trend rather than correlation: prefer "
            "method='robust' for rate ratios.",
            Gravity.MISLEADING,
        )
