"""How often `scan` finds a cluster in simulated maps that have none, on unequal populations."""

import sys
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd

import smallarea_geo as sa

PERIODS, MAPS_A_CALL = 6, 25  # the maps of one call share a seed, so each call takes few


def null_maps(kind: str, maps: int, random: np.random.Generator) -> gpd.GeoDataFrame:
    """Scan so many maps of 60 areas, whose populations span two orders of magnitude."""
    people = random.lognormal(8, 1.1, 60).round() + 50
    points = gpd.points_from_xy(*random.uniform(0, 2e5, (2, 60)))
    layer = gpd.GeoDataFrame({"id": range(60)}, geometry=points, crs=5070)
    in_time = kind in ("space-time", "prospective", "permutation")
    run, area, year = np.indices((maps, 60, PERIODS if in_time else 1)).reshape(3, -1)
    table = pd.DataFrame({"run": run, "id": area, "year": 2010 + year, "population": people[area]})
    risk = np.full(len(table), 2e-3)
    if kind == "permutation":  # it must not mind areas or years that differ
        risk *= random.lognormal(0, 0.5, 60)[area] * 1.2**year / 2
    if kind == "overdispersed":
        risk *= random.lognormal(0, 0.3, len(table))
    table["cases"] = random.poisson(risk * table["population"])
    if kind == "binomial":
        table["population"] = np.ceil(table["population"] / 50).astype(int)
        table["cases"] = random.binomial(table["population"], 0.3)
    if kind == "suppressed":
        table["cases"] = table["cases"].astype(object).mask(table["cases"] < 10, "Suppressed")
    options = {
        "both directions": {"direction": "both"},
        "flexible": {"shape": "flexible", "max_areas": 6},
        "binomial": {"family": "binomial"},
        "prospective": {"prospective": True},
        "permutation": {"population": None},
        "suppressed": {"missing": "impute", "suppressed": (0, 9)},
    }.get(kind, {}) | ({"time": "year"} if in_time else {})
    seed = int(random.integers(2**31))
    return layer.sa.scan(data=table, on="id", by="run", simulations=99, seed=seed, **options)


def main(chosen: list[str], maps: int = 2000) -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    kinds = ("Poisson", "both directions", "flexible", "binomial", "space-time", "prospective")
    for number, kind in enumerate((*kinds, "permutation", "suppressed", "overdispersed")):
        if chosen and kind not in chosen:
            continue
        random, alarms, warned = np.random.default_rng(number), 0, 0
        for _ in range(maps // MAPS_A_CALL):
            out = null_maps(kind, MAPS_A_CALL, random)
            found = out[out["scan_sig"].fillna(False)].drop_duplicates("run")
            alarms, warned = alarms + len(found), warned + found.scan_info.str.count("uneven").sum()
        print(f"{kind}: {alarms / maps:.1%}; {warned} of those {alarms} called overdispersed")


if __name__ == "__main__":
    main(sys.argv[1:])
