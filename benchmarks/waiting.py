"""How long a user waits, as ratios of processor time to work that cannot be avoided."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import COUNTS, PUBLIC_DATA, print_table, simulated_map

import smallarea_geo as sa

RUNS = 5
COUNTIES = PUBLIC_DATA / "boundaries" / "us_counties.geojson"
DEATHS = PUBLIC_DATA / "wonder" / "allcause_county_age_1999-2010.txt"
COPY = "import sys, geopandas; geopandas.read_file(sys.argv[1]).to_file(sys.argv[3])"
ANALYZE = (
    "import sys, smallarea_geo as sa; "
    "sa.read_layer(sys.argv[1]).sa.analyze(sys.argv[2]).sa.to_file(sys.argv[3])"
)


def process_seconds(script: str) -> float:
    """The processor time of a fresh Python, from its start to the GeoPackage."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-W", "ignore", "-c", script, COUNTIES, DEATHS]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*command, Path(folder) / "out.gpkg"], check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def call_seconds(verb: str, layer: pd.DataFrame, table: pd.DataFrame, **options: str) -> float:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        getattr(sa, verb)(layer, data=table, **COUNTS, **options)
    return time.process_time() - start


def with_unlike_ages(table: pd.DataFrame, sd: float) -> pd.DataFrame:
    """The simulated deaths, thinned so that each area's risk also differs from age to age."""
    random = np.random.default_rng(1)
    kept = np.minimum(0.5 * random.lognormal(0, sd, len(table)), 1)
    return table.assign(cases=random.binomial(table["cases"], kept))


def row(work: str, seconds: float, base: float) -> dict[str, object]:
    return {"Work": work, "Seconds": seconds, "Base, s": base, "Ratio": seconds / base}


def national() -> list[dict[str, object]]:
    if not DEATHS.exists():
        print(f"Left out the national analysis, which needs {DEATHS}.")
        return []
    pairs = [(process_seconds(ANALYZE), process_seconds(COPY)) for _ in range(RUNS)]
    return [row("analyze to GeoPackage, over a copy", *np.median(pairs, axis=0))]


def tracts(sd: float) -> list[dict[str, object]]:
    call_seconds("smooth", *simulated_map(100))  # the imports
    layer, table = simulated_map(85_000)
    table = with_unlike_ages(table, sd) if sd else table
    # In turns, so that a busy spell on the machine slows all three.
    calls = {"rates": {}, "rank": {"parent": "state"}, "smooth": {"parent": "state"}}
    runs = [[call_seconds(v, layer, table, **own) for v, own in calls.items()] for _ in range(RUNS)]
    base, rank, smooth = np.median(runs, axis=0)
    return [row("rank, over rates", rank, base), row("smooth, over rates", smooth, base)]


def main(sd: float = 0) -> None:
    """With an `sd`, only the simulated map is timed, and its risks differ that much by age."""
    print_table("Processor time", tracts(sd) if sd else national() + tracts(0))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
