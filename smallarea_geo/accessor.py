"""``gdf.sa``: the package's functions as methods of a GeoDataFrame."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from inspect import signature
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


class _RegionsDelegate(_Delegate):
    """The method needs no `region`. The function keeps it required, as it was released."""

    def __get__(self, accessor: "SmallAreaAccessor | None", owner: type) -> Callable[..., Any]:
        function = super().__get__(None, owner)

        @wraps(function)
        def regions(gdf: pd.DataFrame, region: object = None, **options: object) -> Any:
            return function(gdf, region, **options)

        layer, region, *rest = signature(function).parameters.values()
        regions.__signature__ = signature(function).replace(  # type: ignore[attr-defined]
            parameters=[layer, region.replace(default=None), *rest]
        )
        return regions if accessor is None else MethodType(regions, accessor._layer)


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
    contrast = _Delegate()
    correlation = _Delegate()
    coverage = _Delegate()
    explore = _Delegate()
    fit = _Delegate()
    graph = _Delegate()
    headbang = _Delegate()
    inequality = _Delegate()
    life_expectancy = _Delegate()
    plot = _Delegate()
    protect = _Delegate()
    rank = _Delegate()
    rank_index = _Delegate()
    rank_sets = _Delegate()
    rate_ratio = _Delegate()
    rates = _Delegate()
    regions = _RegionsDelegate()
    report = _Delegate()
    scan = _Delegate()
    scan_clusters = _Delegate()
    smooth = _Delegate()
    smr = _Delegate()
    summary = _Delegate()
    survey = _Delegate()
    to_file = _Delegate()
    trend = _Delegate()
    variogram = _Delegate()
