"""``gdf.sa``: the package's functions as methods of a GeoDataFrame."""

from collections.abc import Callable
from importlib import import_module
from types import MethodType
from typing import Any

import pandas as pd


class _Delegate:
    """The public function of the same name, bound to the accessor's layer.

    Binding the function itself keeps its signature and docstring, and looking it up only on
    use keeps the import quick.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "SmallAreaAccessor | None", owner: type) -> Callable[..., Any]:
        function = getattr(import_module("smallarea_geo"), self._name)
        return function if accessor is None else MethodType(function, accessor._layer)


@pd.api.extensions.register_dataframe_accessor("sa")
class SmallAreaAccessor:
    """Small-area statistics: ``gdf.sa.rates(...)`` is ``sa.rates(gdf, ...)``, and so on."""

    def __init__(self, layer: pd.DataFrame) -> None:
        self._layer = layer

    analyze = _Delegate()
    atlas = _Delegate()
    centroids = _Delegate()
    chisq = _Delegate()
    clusters = _Delegate()
    correlation = _Delegate()
    coverage = _Delegate()
    explore = _Delegate()
    fit = _Delegate()
    graph = _Delegate()
    headbang = _Delegate()
    plot = _Delegate()
    protect = _Delegate()
    rank = _Delegate()
    rate_ratio = _Delegate()
    rates = _Delegate()
    regions = _Delegate()
    report = _Delegate()
    smooth = _Delegate()
    smr = _Delegate()
    summary = _Delegate()
    survey = _Delegate()
    to_file = _Delegate()
    trend = _Delegate()
    variogram = _Delegate()
