"""Maps and file look-ups that several test modules share."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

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
