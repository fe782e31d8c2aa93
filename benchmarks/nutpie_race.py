"""BYM2 on 3,141 US counties with simulated counts, beside nutpie's sampler with the same priors.

Give a Python that has nutpie and PyMC: ``python benchmarks/nutpie_race.py other/bin/python``.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

RACE = Path(__file__).resolve().parents[2] / "shared" / "data" / "reference" / "race"
SCALE = 0.632294  # the geometric mean of the autoregression's variances on this graph
DRAWS = 4000  # the default of `smooth`


def read_map() -> tuple[pd.DataFrame, np.ndarray]:
    counties = pd.read_csv(RACE / "us_counties_3141.csv")
    edges = pd.read_csv(RACE / "us_counties_3141_edges.csv")
    return counties, np.array([pd.Index(counties["fips"]).get_indexer(edges[e]) for e in "ab"])


def sample(path: str) -> None:
    """Runs in the other Python."""
    import arviz
    import nutpie
    import pymc

    counties, (first, second) = read_map()
    with pymc.Model() as model:
        sd, share = pymc.Exponential("sd", -np.log(0.01)), pymc.Uniform("share")
        # A very wide normal holds the sum at zero, and the potential is the autoregression.
        field = pymc.ZeroSumNormal("field", 1000, shape=len(counties))
        pymc.Potential("neighbours", -((field[first] - field[second]) ** 2).sum() / 2)
        own = pymc.Normal("own", shape=len(counties))
        effect = sd * ((share / SCALE) ** 0.5 * field + (1 - share) ** 0.5 * own)
        risk = pymc.Deterministic("risk", pymc.math.exp(pymc.Flat("level") + effect))
        mean, cases = risk * counties["expected"].to_numpy(), counties["cases_smooth"].to_numpy()
        pymc.Poisson("cases", mean, observed=cases)
    start = time.process_time()
    compiled = nutpie.compile_pymc_model(model)
    compiling = time.process_time() - start

    def run(draws: int) -> tuple[float, np.ndarray]:
        start = time.process_time()
        options = {"chains": 1, "seed": 1, "progress_bar": False, "save_warmup": False}
        trace = nutpie.sample(compiled, draws=draws, tune=400, **options)
        return time.process_time() - start, trace.posterior["risk"].to_numpy()

    # Tuning is paid once however long the chain, so it is timed apart.
    (tuning, _), (whole, risks) = run(2), run(2000)
    effective = arviz.ess(arviz.convert_to_dataset(risks))["x"].to_numpy()
    times = {"compiling": compiling, "tuning": tuning, "drawing": whole - tuning}
    np.savez(path, risks=risks[0], effective=effective, **times)


def main(python: str) -> None:
    import geopandas as gpd
    from harness import print_table
    from libpysal.graph import Graph

    import smallarea_geo as sa

    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([python, __file__, "--sample", f"{folder}/run.npz"], check=True)
        with np.load(f"{folder}/run.npz") as file:
            run = dict(file)
    counties, edges = read_map()
    points = gpd.points_from_xy(counties["lon"], counties["lat"], crs=4326)
    layer = gpd.GeoDataFrame(counties, geometry=points)
    focal, neighbour = np.unique(np.hstack([edges, edges[::-1]]), axis=1)
    graph = Graph.from_arrays(focal, neighbour, np.ones(len(focal)))
    start = time.process_time()
    out = sa.smooth(layer, "cases_smooth", expected="expected", spatial=True, graph=graph)
    ours = time.process_time() - start

    middle = np.median(run["effective"])
    matched = run["tuning"] + run["drawing"] * DRAWS / middle
    seconds = {
        "smooth(spatial=True)": ours,
        f"nutpie, 2,000 draws: {middle:,.0f} effective in the median county, and "
        f"{run['effective'].min():,.0f} in the worst": run["tuning"] + run["drawing"],
        "The same, scaled to 4,000 effective in the median county": matched,
        "Compiling, besides": float(run["compiling"]),
    }
    rows = [{"Method": name, "Seconds": s, "Over ours": s / ours} for name, s in seconds.items()]
    print_table("Processor time", rows)
    risks = run["risks"]
    apart = np.abs(out["sm"] - risks.mean(axis=0)) / risks.std(axis=0)
    widths = (out["sm_hi"] - out["sm_lo"]) / np.ptp(np.quantile(risks, [0.025, 0.975], 0), axis=0)
    print(f"\nThe means differ by {apart.median():.3f} sd, and at most {apart.max():.2f}.")
    print(f"Our intervals are {widths.median():.3f} times as wide.")


if __name__ == "__main__":
    sample(sys.argv[2]) if sys.argv[1] == "--sample" else main(sys.argv[1])
