"""The atlas on simulated truths, on real US deaths, and on 85,000 areas.

Run as ``python benchmarks/validate_atlas.py [page.png]``.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
from harness import COUNTS, PUBLIC_DATA, measure, print_table, simulated_map

import smallarea_geo as sa

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import atlas_support

DIVISIONS = {
    "New England": "09 23 25 33 44 50",
    "Middle Atlantic": "34 36 42",
    "East North Central": "17 18 26 39 55",
    "West North Central": "19 20 27 29 31 38 46",
    "South Atlantic": "10 11 12 13 24 37 45 51 54",
    "East South Central": "01 21 28 47",
    "West South Central": "05 22 40 48",
    "Mountain": "04 08 16 30 32 35 49 56",
    "Pacific": "02 06 15 41 53",
}
WORLDS = {
    "Poisson": {"dispersion": 1},
    "Dispersion 2": {"dispersion": 2},
    "Dispersion 2, with slopes": {"dispersion": 2, "slope_sd": 0.03},
    "Dispersion 2, a hundredth of the deaths": {"dispersion": 2, "scale": 0.01},
    "Dispersion 4": {"dispersion": 4},
}
MAPS = 25


def recovery() -> None:
    """The dispersion and the coverage of 95% intervals on simulated maps of 800 areas."""
    rows = []
    for title, world in WORLDS.items():
        found = []
        for seed in range(MAPS):
            layer, table, truth = atlas_support.simulate(seed=seed, **world)
            options = {"parent": "region", "at": []}
            out = layer.sa.atlas(data=table, **atlas_support.COUNTS, **options)
            true_rate = 1e5 * truth @ atlas_support.SHARES
            covered = (out["atl_lo"] <= true_rate) & (true_rate <= out["atl_hi"])
            found.append((out["atl_phi"].iloc[0], 100 * covered.mean()))
        dispersion, coverage = np.transpose(found)
        spread = f"{dispersion.min():.2f} to {dispersion.max():.2f}"
        figures = {"Dispersion": dispersion.mean(), "Range": spread, "Coverage, %": coverage.mean()}
        rows.append({"Simulated world": title, **figures})
    print_table(f"{MAPS} maps of 800 areas each", rows)


def real_page(missing: str, page: Path) -> dict[str, object]:
    """From the three files to a saved page of deaths in 1999-2010 by Health Service Area."""
    start = time.perf_counter()
    counties = gpd.read_file(PUBLIC_DATA / "boundaries" / "us_counties.geojson")
    of_state = {state: name for name, states in DIVISIONS.items() for state in states.split()}
    counties["division"] = counties["STATE"].map(of_state)
    areas = counties.dropna(subset="division").sa.regions(
        "hsa",
        crosswalk=PUBLIC_DATA / "boundaries" / "cdc_hsa_mapping.csv",
        on=("id", "fips"),
        keep="division",
    )
    out = areas.sa.atlas(
        "Deaths",
        "Population",
        data=PUBLIC_DATA / "wonder" / "allcause_county_age_1999-2010.txt",
        on=("members", "County Code"),
        age="Age Group",
        standard="us1940",
        parent="division",
        missing=missing,
    )
    out.sa.plot(path=page)
    return {
        "missing=": missing,
        "Areas": len(out),
        "With a rate": int(out["atl_rate"].count()),
        "With smoothed rates": int(out["atl_a70"].count()),
        "Dispersion": out["atl_phi"].iloc[0],
        "Seconds": time.perf_counter() - start,
    }


def prepare(verb: str) -> Callable[[], object]:
    """A call on 85,000 simulated areas."""
    layer, table = simulated_map(85_000)
    return {
        "headbang": lambda: layer.sa.headbang("cases", weights="population"),
        "atlas": lambda: layer.sa.atlas(data=table, **COUNTS, parent="state"),
        "atlas, one region": lambda: layer.sa.atlas(data=table, **COUNTS),
    }[verb]


def main() -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    if PUBLIC_DATA.exists():
        with tempfile.TemporaryDirectory() as folder:
            page = Path(sys.argv[1] if len(sys.argv) > 1 else f"{folder}/page.png")
            rows = [real_page(missing, page) for missing in ("flag", "zero", "impute")]
        print_table("US deaths, 1999-2010 (the first row includes the imports)", rows)
    recovery()
    costs = {v: measure(prepare, v) for v in ("headbang", "atlas", "atlas, one region")}
    rows = [{"Call": v, "Seconds": c.seconds, "Peak MB": c.megabytes} for v, c in costs.items()]
    print_table("85,000 areas by 18 ages", rows)


if __name__ == "__main__":
    main()
