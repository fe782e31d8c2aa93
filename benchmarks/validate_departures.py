"""Lone hot spots and islands: how often they are flagged, covered, and noticed by `Fit.check`.

Counts are simulated on real maps, or are real deaths, thinned, with one county's raised.
Run with ``hot`` or ``islands`` for one table alone.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import PUBLIC_DATA
from libpysal.graph import Graph
from thinning.real_data import AGES, counties
from thinning.spatial import STANDS_OUT, Case, direct, model_options

import smallarea_geo as sa
from smallarea_geo.spatial.neighbours import adjacency

World = tuple[gpd.GeoDataFrame, dict[str, Any]]


def simulated_spot(rng: np.random.Generator) -> World:
    """A relative risk of 3 on 10 expected cases, among North Carolina's counties."""
    layer = sa.datasets.north_carolina()
    truth, expected = rng.lognormal(0, 0.1, 100), 30 * rng.lognormal(0, 0.8, 100)
    marked = np.arange(100) == rng.integers(100)
    truth[marked], expected[marked] = 3, 10
    cases = rng.poisson(expected * truth)
    layer = layer.assign(truth=truth, marked=marked, cases=cases, expected=expected)
    return layer, {"expected": "expected"}


def planted_spot(rng: np.random.Generator, suppressed: bool = False) -> World:
    """Iowa's deaths by age, thinned, with three times the rates where 10 deaths are expected."""
    layer, full = counties()
    layer, case = layer[layer["STATE"] == "19"], Case("rate", 0.008, suppressed)
    full = full[full["id"].isin(layer["id"])]
    due = full.groupby("id")["cases"].sum() * case.kept
    spot = rng.choice((due - 10).abs().nsmallest(10).index)
    full = full.assign(cases=full["cases"] * np.where(full["id"] == spot, 3, 1))
    thinned = full.assign(
        cases=rng.binomial(full["cases"], case.kept), population=full["population"] * case.kept
    )
    layer = layer.assign(truth=direct(full, "rate", layer["id"]), marked=layer["id"] == spot)
    return layer, model_options(case, thinned)


def touching(layer: gpd.GeoDataFrame) -> Graph:
    return Graph.from_sparse(adjacency(layer), ids=layer.index)


def scottish_islands(rng: np.random.Generator) -> World:
    """Risk rises northward, to the islands."""
    layer = gpd.read_file(PUBLIC_DATA / "scotland" / "scotland_lip.gpkg")
    north = (layer.centroid.y - layer.centroid.y.mean()) / layer.centroid.y.std()
    truth = np.exp(0.45 * north + rng.normal(0, 0.1, len(layer)))
    marked = layer["county.names"].isin(["orkney", "shetland", "western.isles"])
    layer = layer.assign(truth=truth, marked=marked, cases=rng.poisson(layer["expected"] * truth))
    return layer, {"expected": "expected"}


def detached_east(rng: np.random.Generator) -> World:
    """North Carolina's 30 eastern counties, moved out to sea, at a risk of 1.5."""
    layer = sa.datasets.north_carolina().to_crs(5070)
    east = layer.centroid.x > layer.centroid.x.quantile(0.7)
    layer.loc[east, "geometry"] = layer.geometry[east].translate(2e5, 0)
    truth, expected = (
        np.where(east, 1.5, 1) * rng.lognormal(0, 0.05, 100),
        layer["population"] / 1e3,
    )
    cases = rng.poisson(expected * truth)
    layer = layer.assign(truth=truth, marked=east, cases=cases, expected=expected)
    return layer, {"expected": "expected"}


def pacific(rng: np.random.Generator) -> World:
    """Real deaths at one age, thinned, in Alaska and Hawaii beside the three Pacific states."""
    layer, full = counties()
    layer = layer[layer["STATE"].isin(["02", "06", "15", "41", "53"])]
    case, full = Case(rng.choice(AGES.index[6:11]), 0.05), full[full["id"].isin(layer["id"])]
    thinned = full.assign(
        cases=rng.binomial(full["cases"], case.kept), population=full["population"] * case.kept
    )
    truth = direct(full, case.measure, layer["id"])
    layer = layer.assign(truth=truth, marked=layer["STATE"].isin(["02", "15"]))
    return layer, model_options(case, thinned)


def score(world: World, row: str, **call: Any) -> dict[str, float]:
    """One fit's results, for the marked areas and the others."""
    layer, options = world
    fit = layer.sa.fit(**options, **call)
    out, marked = layer.sa.smooth(fit, draws=400), layer["marked"]
    covered = out["truth"].between(out["sm_lo"], out["sm_hi"])
    flagged = out["sm_flag"].str.contains(STANDS_OUT)
    return {
        "covered": covered[marked].mean(),
        "flagged": flagged[marked].mean(),
        "others covered": covered[~marked].mean(),
        "others flagged": flagged[~marked].mean(),
        "check fails": float(fit.check(20)["p"].get(row, 1.0) < 0.05),
    }


def report(name: str, maps: int, run: Callable[[np.random.Generator], dict[str, Any]]) -> None:
    rng = np.random.default_rng(0)
    runs = pd.concat([pd.DataFrame(run(rng)).T for _ in range(maps)])
    print(f"\n{name}, {maps} maps\n{runs.groupby(level=0).mean().round(4).to_string()}", flush=True)


def hot_spots() -> None:
    for name, maps, make, spatial in (
        ("Simulated", 200, simulated_spot, False),
        ("Simulated, spatial", 60, simulated_spot, True),
        ("Planted in Iowa's deaths by age", 40, planted_spot, False),
        ("The same, spatial", 12, planted_spot, True),
        ("The same, 1 to 9 hidden", 12, lambda rng: planted_spot(rng, True), False),
    ):

        def run(rng: np.random.Generator, make: Any = make, spatial: bool = spatial) -> dict:
            world = make(rng)
            return {
                t: score(world, "outlier", tails=t, spatial=spatial) for t in ("normal", "heavy")
            }

        report(name, maps, run)


def islands() -> None:
    for make, maps in (scottish_islands, 60), (detached_east, 20), (pacific, 15):
        graph = touching(make(np.random.default_rng(0))[0])

        def run(rng: np.random.Generator, make: Any = make, graph: Graph = graph) -> dict:
            world, graphs = make(rng), {"default": None, "graph= with no added links": graph}
            return {k: score(world, "detached", spatial=True, graph=g) for k, g in graphs.items()}

        report(make.__name__, maps, run)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    for word, table in {"hot": hot_spots, "islands": islands}.items():
        if word in sys.argv[1:] or len(sys.argv) == 1:
            table()
