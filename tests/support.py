"""Maps and file look-ups that several test modules share."""

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

from smallarea_geo import SmallAreaWarning

ROOT = Path(__file__).parent.parent


def shared_file(name):
    """A real public file from the folder beside the checkout; skips the test if it is absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the public data file {name} in ../shared/data")
    return path


def grid(rows, columns=None, *, km=50, **values):
    """A simulated map of square areas in the central US, with text ids and the given columns."""
    columns = columns or rows
    y, x = np.divmod(np.arange(rows * columns), columns)
    side = km * 1000
    west, south = (x - columns / 2) * side, 1_800_000 + (y - rows / 2) * side
    return gpd.GeoDataFrame(
        {"id": [f"a{i:05d}" for i in range(rows * columns)], **values},
        geometry=shapely.box(west, south, west + side, south + side),
        crs=5070,
    )


def areas(*keys):
    """A simulated row of square areas with these ids."""
    return grid(1, len(keys)).assign(id=list(keys))


def said(call, *arguments, **options):
    """A call's result, and the text of its warning ("" if it gave none)."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, " ".join(
        str(each.message) for each in caught if each.category is SmallAreaWarning
    )
