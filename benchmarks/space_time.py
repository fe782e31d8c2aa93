"""The space-time model on simulated maps: its time and memory at full size, and a race with mgcv.

Name ``scale`` or ``race`` to run only that. The race needs R with mgcv and jsonlite.
"""

import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import AGES, print_table, run_r, simulated_map

import smallarea_geo as sa

# mgcv's nearest model: a level for each year, and a Markov random field and an independent effect
# for both the level and the slope. It has no bends, so the race's trends are straight.
MGCV = """
suppressMessages(library(mgcv))
files <- commandArgs(TRUE)
d <- read.csv(files[1]); links <- read.csv(files[2])
d$area <- factor(d$id); d$copy <- d$area; d$t <- (d$year - mean(d$year)) / sd(d$year)
nb <- split(links$neighbor + 1, factor(links$focal))
seconds <- system.time({
  m <- bam(cases ~ factor(year) + s(area, bs = "mrf", xt = list(nb = nb)) + s(copy, bs = "re") +
    s(area, by = t, bs = "mrf", xt = list(nb = nb)) + s(copy, t, bs = "re") +
    offset(log(population)), family = poisson, data = d, discrete = TRUE)
  p <- predict(m, transform(d, population = 1), se.fit = TRUE)
})
cat(jsonlite::toJSON(list(seconds = sum(seconds[1:2]), fit = c(p$fit), se = c(p$se.fit)),
  digits = NA, auto_unbox = TRUE))
"""


def simulated(
    areas: int, periods: int, bands: int, step: float
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Counts with smooth levels and slopes, and the true ``rate``. The map, each state, each area
    and each of its ages also take a random walk, with steps of about this size."""
    random, layer = np.random.default_rng(0), simulated_map(areas)[0]
    layer = layer[["state", "geometry"]].assign(id=range(areas))
    x, y = layer.centroid.x.to_numpy() / 8e5, layer.centroid.y.to_numpy() / 6e5
    level = 0.25 * np.sin(x) * np.cos(y) + random.normal(0, 0.07, areas)
    slope = 0.02 * np.cos(x + y) + random.normal(0, 0.004, areas)

    def walks(*shape: int) -> np.ndarray:
        return random.normal(0, step, (*shape, periods)).cumsum(axis=-1)

    shared = level[:, None] + slope[:, None] * (np.arange(periods) - (periods - 1) / 2)
    shared += walks() + walks(51)[layer["state"]] + walks(areas)
    curve = np.linspace(-8.5, -2, bands) if bands > 1 else np.array([-7.0])
    by_age = walks(areas, bands) + random.normal(0, 0.08, (areas, bands, 1)) * (bands > 1)
    rates = np.exp(curve[:, None] + shared[:, None] + by_age)
    area, band, year = np.indices(rates.shape).reshape(3, -1)
    people = random.lognormal(10.2, 1.4, areas)[area] / bands
    table = pd.DataFrame({"id": area, "year": 2000 + year, "population": people})
    table = table.assign(cases=random.poisson(people * rates.ravel()), rate=rates.ravel())
    return layer, table.assign(age=np.array(AGES)[band]) if bands > 1 else table


def covered(truth: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
    return float(100 * np.mean((low <= truth) & (truth <= high)))


def scale() -> None:
    """One call, from the table to a row for each county and year."""
    layer, table = simulated(3_141, 20, len(AGES), step=0.015)
    options = {"on": "id", "age": "age", "per": 1}
    start = time.process_time()
    out = sa.smooth(
        layer, data=table, time="year", at="all", spatial=True, parent="state", **options
    )
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    exact = table.assign(cases=(table["rate"] * 1e9).round(), population=1e9)
    truth = sa.rates(layer, data=exact, by="year", **options)["rate"].to_numpy()
    row = {"Rows": len(out), "CPU, s": seconds}
    row["Peak, MB"] = peak / (1024**2 if sys.platform == "darwin" else 1024)
    row["Covered, %"] = covered(truth, out["sm_lo"].to_numpy(), out["sm_hi"].to_numpy())
    print_table("3,141 areas by 18 ages by 20 years", [row])


def race(areas: int = 200, periods: int = 10) -> None:
    """Both programs on one table, each scored against the true rates."""
    layer, table = simulated(areas, periods, 1, step=0)
    graph, truth = sa.graph(layer), np.log(table["rate"].to_numpy())
    start = time.process_time()
    out = sa.smooth(layer, data=table, on="id", time="year", at="all", spatial=True, per=1)
    seconds = time.process_time() - start
    found = {"smooth": (seconds, *np.log(out[["sm", "sm_lo", "sm_hi"]].to_numpy().T))}
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "counts.csv"), Path(folder, "links.csv")
        table.to_csv(files[0], index=False)
        graph.adjacency.reset_index().to_csv(files[1], index=False)
        if (other := run_r(MGCV, *files, limit=80)) is not None:
            fit, reach = np.array(other["fit"]), 1.96 * np.array(other["se"])
            found["mgcv bam"] = (other["seconds"], fit, fit - reach, fit + reach)
    rows = [
        {
            "Program": name,
            "CPU, s": seconds,
            "Error of the log rate": float(np.sqrt(np.mean((fit - truth) ** 2))),
            "Covered, %": covered(truth, low, high),
            "Mean width": float(np.mean(high - low)),
        }
        for name, (seconds, fit, low, high) in found.items()
    ]
    print_table(f"{areas} areas by {periods} years", rows)


def main(parts: Sequence[str] = ()) -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    for part in parts or ("scale", "race"):
        {"scale": scale, "race": race}[part]()


if __name__ == "__main__":
    main(sys.argv[1:])
