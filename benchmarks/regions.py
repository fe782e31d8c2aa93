"""`regions(min_cases=)`: how many regions it keeps, how compact they are, and its processor time.

It is set beside the atlas's rule, by which the smallest region joins its nearest neighbour, and
beside a bound that ignores the map: the areas that pass alone, plus the rest's cases over the
minimum. Compactness is the mean of 4π × area / perimeter², which is 1 for a disc.
"""

import sys
import time
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import simulated_map

import smallarea_geo as sa


def compare(layer: gpd.GeoDataFrame, least: int) -> dict[str, float]:
    """One row of the table."""
    start = time.process_time()
    ours = layer.sa.regions(min_cases=least, on="id")
    seconds = time.process_time() - start
    nearest = layer.sa.regions("id", on="id", size="cases", min_size=least)
    assert ours["cases"].min() >= least and ours["areas"].sum() == len(layer)
    row = {"areas": len(layer), "minimum": least, "seconds": seconds}
    row["bound"] = layer["cases"].clip(upper=least).sum() // least
    for name, made in {"ours": ours, "nearest": nearest}.items():
        row[name] = len(made)
        row[f"{name} compact"] = (4 * np.pi * made.area / made.length**2).mean()
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    tracts = simulated_map(int(sys.argv[1]) if sys.argv[1:] else 85_000)[0]
    tracts["cases"] = np.random.default_rng(0).binomial(tracts["cases"], 0.02)
    print(f"Mean cases in an area: {tracts['cases'].mean():.1f}")
    minimums = list(map(int, sys.argv[2:])) or [10, 20, 100]
    print(pd.DataFrame([compare(tracts, least) for least in minimums]).round(2).to_string())
