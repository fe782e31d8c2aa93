"""Model fits beside lme4's glmer and glmmTMB, on simulated counties in 51 states.

Our time runs from the layer and the long table to the fit, checks and key matching included.
R's is that of the fitting call alone, on a table that is already joined.

    python benchmarks/fits.py [--areas 3141 31410] [--limit SECONDS]
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from harness import best_time, print_table, run_r

import smallarea_geo as sa

STATES = 51
AGES = ["<1", "1-4", *(f"{age}-{age + 9}" for age in range(5, 75, 10))]
# The joint model's estimates in Table 5 of Athens, Remington and Gangnon (2015).
LOG_RATES = -4.94 + np.array([0, -3.15, -3.71, -2.09, -1.86, -1.25, -0.50, 0.26, 1.11])
COUNTY_SDS = [0.177, 0.095, 0.140, 0.248, 0.157, 0.118, 0.080, 0.057, 0.086]
STATE_SDS = [0.195, 0.152, 0.146, 0.132, 0.136, 0.100, 0.085, 0.075, 0.102]
SHARES = np.array([1.4, 5.5, 13.7, 14.2, 13.5, 14.8, 14.3, 10.2, 6.3]) / 100

_BANDS = " + ".join(f"band{band}" for band in range(1, len(AGES)))
FORMULAS = {  # for glmer, and for glmmTMB where it differs
    "cross-sectional": ["(1 | state) + (1 | id)"],
    "longitudinal": ["time + (time | state) + (time | id)"],
    "nine-age joint": [
        f"{_BANDS} + ({_BANDS} || state) + ({_BANDS} || id)",
        f"{_BANDS} + diag({_BANDS} | state) + diag({_BANDS} | id)",
    ],
}

R_FIT = """
arguments <- commandArgs(TRUE)
suppressMessages(library(if (arguments[2] == "glmer") "lme4" else "glmmTMB", character.only = TRUE))
table <- transform(read.csv(arguments[1]), id = factor(id), state = factor(state))
formula <- cases ~ offset(log(population)) + %s
seconds <- c()
while (length(seconds) < 3 && sum(seconds) < 5) seconds <- c(seconds, system.time(
  fit <- suppressWarnings(get(arguments[2])(formula, table, family = poisson)))[["elapsed"]])
loglik <- if (arguments[2] == "glmer") as.numeric(logLik(fit)) else -fit$fit$objective
cat(jsonlite::toJSON(list(seconds = min(seconds), loglik = loglik), auto_unbox = TRUE, digits = 6))
"""


def simulate(model: str, areas: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame, dict[str, object]]:
    """A layer, its table of deaths, and the options that fit the model."""
    random = np.random.default_rng(0)
    state = random.choice(STATES, areas, p=random.dirichlet(np.full(STATES, 2.0)))
    people = 3 * random.lognormal(10.2, 1.4, (areas, 1))

    def effects(county: Sequence[float], parent: Sequence[float]) -> np.ndarray:
        size = len(county)
        return (
            random.normal(0, county, (areas, size))
            + random.normal(0, parent, (STATES, size))[state]
        )

    if model == "nine-age joint":
        design = np.column_stack([np.ones(len(AGES)), np.eye(len(AGES))[:, 1:]])
        log_rate, people = LOG_RATES + effects(COUNTY_SDS, STATE_SDS) @ design.T, people * SHARES
        cells = {"age": AGES, **{f"band{band}": design[:, band] for band in range(1, len(AGES))}}
    else:  # ages 45 to 54 in the paper's Table 4
        time = np.arange(-3, 1) if model == "longitudinal" else np.zeros(1)
        level, slope = effects([0.22, 0.03], [0.22, 0.017]).T[:, :, None]
        log_rate, cells = -5.45 + level + (0.02 + slope + 0.07 * level) * time, {"time": time}
        people = people * SHARES[6] * np.ones(len(time))

    ids, people = np.array([f"{area:05d}" for area in range(areas)]), np.ceil(people)
    table = pd.DataFrame({name: np.tile(values, areas) for name, values in cells.items()})
    table["id"], table["population"] = ids.repeat(people.shape[1]), people.ravel()
    table["cases"] = random.poisson(people * np.exp(log_rate)).ravel()
    y, x = np.divmod(np.arange(areas), 200)
    shapes = shapely.box(x * 2e4, y * 2e4, (x + 1) * 2e4, (y + 1) * 2e4)
    layer = gpd.GeoDataFrame({"id": ids, "state": state}, geometry=shapes, crs=5070)
    if model == "cross-sectional":
        return layer.assign(cases=table["cases"], population=table["population"]), table, {}
    lines = {"time": "time", "trend": "linear"}
    shape = lines if model == "longitudinal" else {"age": "age", "joint": True}
    return layer, table, {"data": table, "on": "id", **shape}


def race(model: str, areas: int, limit: float) -> dict[str, object]:
    """One row of the table: the three times, our lead, and how far the optima agree."""
    layer, table, options = simulate(model, areas)
    ours = best_time(lambda: sa.fit(layer, parent="state", **options), repeats=7)
    row: dict[str, object] = {"Model": model, "Areas": areas, "Ours (s)": ours}
    finished = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        table.merge(layer[["id", "state"]]).to_csv(path, index=False)
        for program, formula in ("glmer", FORMULAS[model][0]), ("glmmTMB", FORMULAS[model][-1]):
            result = run_r(R_FIT % formula, path, program, limit=limit)
            row[f"{program} (s)"] = (
                f"over {limit:g}" if result is None else float(result["seconds"])
            )
            finished += [result] if result else []
    if not finished:
        return {**row, "Times faster": f"over {limit / ours:,.0f}"}
    loglik = sa.fit(layer, parent="state", **options).loglik
    return {
        **row,
        "Times faster": min(result["seconds"] for result in finished) / ours,
        "Log-likelihood, ours less R's best": loglik - max(each["loglik"] for each in finished),
    }


def main(areas: Sequence[int] = (3141, 31_410), limit: float = 180) -> None:
    rows = [race(model, size, limit) for size in areas for model in FORMULAS]
    print_table(f"Fits beside R, each R run limited to {limit:g} s", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--areas", type=int, nargs="+", default=[3141, 31_410])
    parser.add_argument("--limit", type=float, default=180, help="seconds allowed for each R run")
    main(**vars(parser.parse_args()))
