"""`scan` beside a plain NumPy scan, and on as many areas as there are US tracts. Processor time."""

import resource
import sys
import time
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import PUBLIC_DATA
from scipy.spatial.distance import cdist

import smallarea_geo as sa

SIMULATIONS, TIMED = 999, 20  # the baseline runs only the second number, and is scaled up


def simulated_points(areas: int) -> gpd.GeoDataFrame:
    random = np.random.default_rng(0)
    x, y = random.uniform((-2.2e6, 0.6e6), (2.0e6, 3.0e6), (areas, 2)).T
    people = random.lognormal(10.2, 1.4, areas).round() + 1
    counts = {"population": people, "cases": random.poisson(people * 2e-4)}
    return gpd.GeoDataFrame(counts, geometry=gpd.points_from_xy(x, y), crs=5070)


def counties() -> gpd.GeoDataFrame:
    """US counties with simulated cases; or, without that file, as many simulated points."""
    path = PUBLIC_DATA / "reference" / "race" / "us_counties_3141.csv"
    if not path.exists():
        return simulated_points(3141)
    table = pd.read_csv(path)
    points = gpd.points_from_xy(1000 * table["x_km"], 1000 * table["y_km"])
    return gpd.GeoDataFrame(table, geometry=points, crs=5070)


def numpy_scan(layer: gpd.GeoDataFrame) -> tuple[float, float]:
    """The best log ratio, and the seconds for all the simulations: a cumulative sum each."""
    start, points = time.process_time(), layer.get_coordinates().to_numpy()
    cases, shares = layer["cases"].to_numpy(), (layer.population / layer.population.sum()).values
    order, total = np.argsort(cdist(points, points), axis=1), cases.sum()
    inside = shares[order].cumsum(axis=1) <= 0.5
    width = inside.sum(axis=1).max()
    order, inside = order[:, :width], inside[:, :width]
    expected = total * shares[order].cumsum(axis=1)[inside]

    def best(counts: np.ndarray) -> float:
        c = counts[order].cumsum(axis=1)[inside]
        with np.errstate(all="ignore"):
            ratios = c * np.log(c / expected) + (total - c) * np.log(
                (total - c) / (total - expected)
            )
        return ratios[c > expected].max()

    observed, ready = best(cases), time.process_time()
    for counts in np.random.default_rng(0).multinomial(total, shares, TIMED):
        best(counts)
    return observed, ready - start + (time.process_time() - ready) * SIMULATIONS / TIMED


def timed(layer: gpd.GeoDataFrame, **options: object) -> tuple[float, float]:
    start = time.process_time()
    ratio = sa.scan(layer, **options)["scan_llr"].max()
    return ratio, time.process_time() - start


def main(large: bool = True) -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    layer = counties()
    print(f"First call, with loading or compiling: {timed(layer.head(50))[1]:.1f} s")
    theirs, baseline = numpy_scan(layer)
    ours, seconds = min(timed(layer, distance="planar") for _ in range(3))
    assert abs(ours - theirs) < 1e-6
    print(f"3,141 areas: {seconds:.2f} s; NumPy {baseline:.0f} s; {baseline / seconds:.0f} times")
    print(f"Flexible shapes: {timed(layer, shape='flexible')[1]:.1f} s")
    if large:
        seconds = timed(simulated_points(85_000), max_areas=500)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"85,000 areas, max_areas=500: {seconds:.1f} s, at most {peak:.2f} GB")


if __name__ == "__main__":
    main(large="--small" not in sys.argv)
