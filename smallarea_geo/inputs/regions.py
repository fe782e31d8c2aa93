"""What ``regions`` is told of each area: its key, its region, its parent and its size."""

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._options import get_column
from smallarea_geo.inputs.crosswalk import Crosswalk, match_crosswalk
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import On, Table, as_table
from smallarea_geo.inputs.values.joined_keys import Key, join_key, key_names, key_pair
from smallarea_geo.inputs.values.numbers import read_count_ranges, refuse_rows
from smallarea_geo.spatial.centroids import geometry_of


def assign(
    layer: gpd.GeoDataFrame, region: str | None, crosswalk: Table | None, on: On | None, key: Key
) -> tuple[Crosswalk, pd.Series, Texts]:
    """Where to find the areas' columns, and each area's region and key.

    With no `region`, each area is its own. `key` is the layer's columns, if they are known already.
    """
    if region is None or crosswalk is None:
        key = key or (() if on is None else key_names(on, layer, layer)[0])
        keys = _checked_keys(layer, _joined(layer, key) if key else None)
        source = Crosswalk(layer, pd.DataFrame(), np.full(len(layer), -1))
        if region is None:
            return source, pd.Series(np.arange(len(layer))), keys
        assigned = source.column(region, "region")
    else:
        table = as_table(crosswalk, "crosswalk")
        names = key_names(on, layer, table)
        paired = key_pair(layer, table, names, ("layer", "crosswalk"))[0]
        # Members are listed as whole codes, which other tables can match.
        keys = _checked_keys(layer, paired if len(names[1]) == 1 else _joined(layer, names[0]))
        source = match_crosswalk(layer, table, names, region)
        assigned = source.table_column(region, "region")
    return source, _blank_as_null(assigned), keys


def _joined(layer: pd.DataFrame, key: Key) -> pd.Series:
    return join_key([get_column(layer, name, "on") for name in key])


def _blank_as_null(column: pd.Series) -> pd.Series:
    return column.mask(column.astype(str).str.strip() == "")


def _checked_keys(layer: gpd.GeoDataFrame, keys: pd.Series | None) -> Texts:
    """The keys, or else the index, as text."""
    if keys is None:
        _refuse_repeats(layer)
        keys = layer.index.to_series()
    elif len(twice := keys[keys.duplicated() & keys.notna()].unique()):
        raise InputError(
            f"The layer's column {keys.name!r} has repeated keys ({name_some(twice)}), so their "
            "counts would be added twice. Give a layer with one row for each area."
        )
    return np.where(keys.isna(), "", np.array([str(key) for key in keys], dtype=object))


def _refuse_repeats(layer: gpd.GeoDataFrame) -> None:
    """With no keys to go by, an area that is listed twice is known by its shape."""
    shapes = geometry_of(layer)
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    if (twice := shapes.to_wkb().duplicated().to_numpy() & drawn).any():
        raise InputError(
            f"The layer repeats the shapes of {name_some(dict.fromkeys(area_labels(layer)[twice]))}"
            ", as after by=, so their counts would be added twice. Give a layer with one row for "
            "each area. If the rows are different areas, name their key column with on=."
        )


def read_sizes(column: pd.Series, needed: Bools) -> Floats:
    """A suppressed size counts as the least that it can be. An area in no region needs none."""
    ranges = read_count_ranges(column, "size")
    fix = (
        "A blank is never read as zero: write 0, or a range such as '500-600', or leave out size=."
    )
    refuse_rows(column, needed & np.isinf(ranges.high), "size", "unknown sizes", fix)
    return ranges.low


def read_parents(column: pd.Series, region: Ints, keys: Texts) -> Ints:
    """The number of each area's parent, which all the areas of a region must share."""
    parents, inside = pd.factorize(_blank_as_null(column), sort=True)[0], region >= 0
    refuse_rows(column, inside & (parents < 0), "parent", "blanks", "Fill them in, or drop them.")
    several = pd.Series(parents).groupby(region).transform("nunique").to_numpy() > 1
    if (split := inside & several).any():
        raise InputError(
            f"The areas {name_some(sorted(keys[split]))} are in a region that crosses the border "
            f"of {column.name!r} (parent=). Regions are never split: leave out parent= or region=."
        )
    return parents
