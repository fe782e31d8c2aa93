"""Merging the regions that are under a minimum."""

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of
from smallarea_geo._notes import note
from smallarea_geo.spatial.centroids import locate
from smallarea_geo.spatial.neighbours import adjacency
from smallarea_geo.spatial.regions import merge_small, most_regions
from smallarea_geo.stats.zones import PASS


def merge(
    shapes: gpd.GeoSeries,
    region: Ints,
    shares: list[Floats],
    parents: Ints | None,
    atlas_rule: bool,
) -> tuple[Ints, Bools]:
    """Each area's region after merging, and whether that is still too small.

    `shares` holds the areas' shares of each minimum. Areas in no region stay out of it. By the
    atlas's rule a small region joins the nearest; otherwise as many as possible are kept.
    """
    rows = np.flatnonzero(region >= 0)
    if not len(rows):
        raise InputError("No area has a region. Check the column in region=.")
    if not shares:
        return region, np.zeros(len(region), dtype=bool)
    layer, parts = gpd.GeoDataFrame(geometry=shapes.iloc[rows]), np.column_stack(shares)
    given = region[rows], parts[rows], locate(layer), adjacency(layer)
    parent = np.zeros(len(rows), dtype=int) if parents is None else parents[rows]
    final = region.copy()
    final[rows] = merge_small(*given) if atlas_rule else most_regions(*given, parent)
    totals = pd.DataFrame(parts).groupby(final).transform("sum").to_numpy()
    short = np.where(region[:, None] >= 0, totals, parts).min(axis=1) < PASS
    if failed := len(np.unique(final[rows][short[rows]])):
        where = "" if parents is None else " in the same parent"
        note(
            "regions-too-small",
            f"{count_of(failed, 'region')} still under the minimum, having no geometry or no other "
            f"region to join{where}. The column 'flag' marks them.",
        )
    return final, short


def number_regions(region: Ints, keys: Texts, parents: Ints | None) -> Ints:
    """The regions numbered from 0, in the order of their parents and their first keys."""
    order = np.lexsort((keys.astype(str), *([] if parents is None else [parents])))
    numbers = np.empty_like(region)
    numbers[order] = pd.factorize(region[order])[0]
    return numbers
