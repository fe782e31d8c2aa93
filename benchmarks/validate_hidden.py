"""How chisq fares on simulated maps whose counts under 10 are suppressed or left out.

Run as ``python benchmarks/validate_hidden.py [maps]``.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from harness import print_table, simulated_map

import smallarea_geo as sa

TOWNS = np.r_[np.full(150, 5.0), np.full(10, 100.0)][:, None]
SPREAD = np.geomspace(1, 200, 160)[:, None]
AGES = SPREAD * [0.1, 0.4, 1.5]
# Expected cases by area and age; how small counts are hidden; the least that is; the MAF.
WORLDS = {
    "150 areas expect 5, and 10 expect 100": (TOWNS, "suppressed", 0, 1),
    "The same, rows left out": (TOWNS, "absent", 0, 1),
    "All expect 8": (np.full((160, 1), 8.0), "suppressed", 0, 1),
    "1 to 200, zeros shown": (SPREAD, "suppressed", 1, 1),
    "1 to 200, zeros shown, rows left out": (SPREAD, "absent", 1, 1),
    "1 to 200, MAF 3": (SPREAD, "suppressed", 0, 3),
    "Three ages": (AGES, "suppressed", 0, 1),
    "Three ages, rows left out": (AGES, "absent", 0, 1),
}
TRUE_SCV = 0.04


def trial(layer: Any, world: tuple[Any, ...], varied: bool, seed: int) -> list[float]:
    """Is the map rejected, is any area marked, and the SCV. Both modes share the overall test."""
    expected, hiding, least, maf = world
    random = np.random.default_rng([seed, varied])
    mean = expected * (random.gamma(1 / TRUE_SCV, TRUE_SCV, (len(layer), 1)) if varied else 1)
    cases = random.poisson(mean if maf == 1 else random.gamma(mean / (maf - 1), maf - 1)).ravel()
    table = pd.DataFrame({"id": layer["id"].to_numpy().repeat(expected.shape[1]), "cases": cases})
    table["age"] = ["0-39", "40-64", "65+"][: expected.shape[1]] * len(layer)
    table["population"] = 1000 * expected.ravel()
    small = (cases >= least) & (cases < 10)
    if hiding == "absent":
        table = table[~small]
    else:
        table["cases"] = table["cases"].astype(object).mask(small, "Suppressed")
    options = {"missing": ("flag", "impute")[seed % 2], "simulations": 99, "seed": seed}
    result = layer.sa.chisq(data=table, on="id", age="age", maf=maf, **options)
    marked = result["chi_class"].isin(["higher", "lower"]).any()
    return [result["chi_p_all"].iloc[0] <= 0.05, marked, result["chi_scv"].iloc[0]]


def main(maps: int = 400) -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    layer, rows = simulated_map(160)[0][["geometry"]].assign(id=np.arange(160)), []
    for title, world in WORLDS.items():
        equal, varied = (
            pd.DataFrame([trial(layer, world, real, seed) for seed in range(runs)]).mean()
            for real, runs in ((False, maps), (True, maps // 4))
        )
        shares = {"Rejected": equal[0], "Any area marked": equal[1], "Power": varied[0]}
        figures = {name: f"{share:.1%}" for name, share in shares.items()}
        rows.append({"Expected cases": title, **figures, "SCV": f"{varied[2]:.3f}"})
    print_table(f"{maps} maps with equal rates, {maps // 4} with an SCV of {TRUE_SCV}", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
