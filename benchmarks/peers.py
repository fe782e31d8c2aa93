"""Rates and rate ratios beside the programs that analysts use for them now.

Every program starts from the same layer and long table in memory, and ends with limits.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import AGES, COUNTS, Cost, measure, print_table, run_r, simulated_map

import smallarea_geo as sa

WEIGHTS = np.linspace(1.5, 0.35, len(AGES)) / np.linspace(1.5, 0.35, len(AGES)).sum()
STANDARD = dict(zip(AGES, WEIGHTS, strict=True))

R_SETUP = """
folder <- commandArgs(TRUE)[1]
table <- read.csv(file.path(folder, "table.csv"), colClasses = c(id = "character"))
places <- read.csv(file.path(folder, "places.csv"), colClasses = c(id = "character"))
standard <- read.csv(file.path(folder, "standard.csv"))
w <- standard$weight
wide <- function(column) {
  cells <- matrix(0, nrow(places), length(w))
  cells[cbind(match(table$id, places$id), match(table$age, standard$age))] <- table[[column]]
  cells
}
"""
R_REPORT = """
seconds <- system.time(run())[["elapsed"]]
if (seconds < 2) seconds <- min(seconds, replicate(2, system.time(run())[["elapsed"]]))
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(jsonlite::toJSON(c(seconds, as.numeric(gsub("[^0-9]", "", peak)) / 1024)))
"""
EPITOOLS = """
run <- function() {
  d <- wide("cases"); n <- wide("population")
  sapply(seq_len(nrow(d)), function(i) epitools::ageadjust.direct(d[i, ], n[i, ], stdpop = w))
}
"""
GSTAT = """
suppressMessages(library(gstat))
run <- function() {
  d <- wide("cases"); n <- wide("population")
  rate <- drop((d / n) %*% w); overall <- sum(w * colSums(d) / colSums(n))
  places$ratio <- rate / overall
  distance <- as.matrix(dist(places[c("x", "y")]))
  half <- max(distance) / 2
  classes <- variogram(ratio ~ 1, ~ x + y, places, cutoff = half, width = half / 15)
  fit <- suppressWarnings(fit.variogram(classes, vgm("Exp")))
  P <- fit$psill[2] / sum(fit$psill) * exp(-distance / fit$range[2]); diag(P) <- 1
  s <- t(t(sqrt(d) / n) * w); g <- t(t(s * n) / colSums(n)); Pg <- P %*% g
  se <- sqrt(rowSums(s^2) / rate^2 + sum(g * Pg) / overall^2 - 2 * rowSums(s * Pg) / rate / overall)
  places$ratio * exp(outer(se, c(-1.96, 1.96)))
}
"""


def wide(layer: gpd.GeoDataFrame, table: pd.DataFrame) -> list[np.ndarray]:
    cells = table.pivot(index="id", columns="age").loc[layer["id"]]
    return [cells[name][AGES].to_numpy(float) for name in ("cases", "population")]


def with_esda(layer: gpd.GeoDataFrame, table: pd.DataFrame) -> object:
    from esda.smoothing import direct_age_standardization

    cases, people = wide(layer, table)
    weights = np.tile(WEIGHTS, len(layer))
    return direct_age_standardization(cases.ravel(), people.ravel(), weights, len(layer))


def with_scikit_gstat(layer: gpd.GeoDataFrame, table: pd.DataFrame) -> object:
    import skgstat
    from scipy.spatial.distance import squareform

    cases, people = wide(layer, table)
    rate, overall = cases / people @ WEIGHTS, WEIGHTS @ (cases.sum(0) / people.sum(0))
    points = layer.centroid.get_coordinates().to_numpy() / 1000
    options = {"model": "exponential", "n_lags": 15, "maxlag": 0.5, "use_nugget": True}
    fit = skgstat.Variogram(points, rate / overall, **options)
    reach, sill, nugget = fit.parameters
    matrix = squareform(sill / (sill + nugget) * np.exp(-3 * fit.distance / reach))
    np.fill_diagonal(matrix, 1)
    own = WEIGHTS * np.sqrt(cases) / people
    shared = own * people / people.sum(0)
    product = matrix @ shared
    variance = (own**2).sum(1) / rate**2 + (shared * product).sum() / overall**2
    se = np.sqrt(variance - 2 * (own * product).sum(1) / rate / overall)
    return rate / overall * np.exp(np.outer([-1.96, 1.96], se))


def ours(verb: str, layer: gpd.GeoDataFrame, table: pd.DataFrame) -> object:
    return getattr(sa, verb)(layer, data=table, standard=STANDARD, **COUNTS)


def prepare(program: Callable[..., object], areas: int) -> Callable[[], object]:
    program(*simulated_map(100))  # imports are not timed, in Python or in R
    return partial(program, *simulated_map(areas))


def cost_of(program: Callable[..., object] | str, areas: int) -> Cost:
    if not isinstance(program, str):
        return measure(prepare, program, areas)
    layer, table = simulated_map(areas)
    places = (layer.centroid.get_coordinates() / 1000).assign(id=layer["id"])
    standard = pd.DataFrame({"age": AGES, "weight": WEIGHTS})
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in (("table", table), ("places", places), ("standard", standard)):
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        return Cost(*run_r(R_SETUP + program + R_REPORT, folder, limit=600))


def main() -> None:
    # A dense matrix of 31,410 areas is 8 GB before any copy, so ratios stop at 8,000.
    contests = (
        ("rates", (3_141, 31_410), {"esda": with_esda, "epitools": EPITOOLS}),
        ("rate_ratio", (800, 3_141, 8_000), {"scikit-gstat": with_scikit_gstat, "gstat": GSTAT}),
    )
    for verb, sizes, peers in contests:
        rows = []
        for areas in sizes:
            programs = {verb: partial(ours, verb), **peers}
            costs = {name: cost_of(program, areas) for name, program in programs.items()}
            rows += [
                {
                    "Areas": areas,
                    "Program": name,
                    "Seconds": cost.seconds,
                    "Over ours": cost.seconds / costs[verb].seconds,
                    "Peak MB": cost.megabytes,
                }
                for name, cost in costs.items()
            ]
        print_table(f"{verb} in 18 age bands", rows)


if __name__ == "__main__":
    main()
