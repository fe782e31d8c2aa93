"""The processor time of trends that bend, on simulated maps of 20 periods."""

import time
import warnings

import numpy as np
import pandas as pd
from harness import AGES, print_table

import smallarea_geo as sa

PERIODS, STATES = 20, 51
SIZES = ((3_141, 1), (12_564, 1), (3_141, len(AGES)))


def simulated(areas: int, bands: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts in which the map, each state, each area and each of its ages take a random walk."""
    random = np.random.default_rng(0)
    state, people = random.integers(0, STATES, areas), random.lognormal(10.2, 1.4, areas) / bands

    def walks(level: float, step: float, *shape: int) -> np.ndarray:
        steps = random.normal(0, step, (*shape, PERIODS))
        return random.normal(0, level, (*shape, 1)) + steps.cumsum(axis=-1)

    shared = walks(0, 0.03) + walks(0.1, 0.015, STATES)[state] + walks(0.15, 0.02, areas)
    curve = np.linspace(-8.5, -2, bands) if bands > 1 else np.array([-4.7])
    rates = np.exp(curve[:, None] + shared[:, None] + walks(0.08, 0.015, areas, bands))
    area, band, year = np.indices(rates.shape).reshape(3, -1)
    table = pd.DataFrame({"id": area, "year": year, "population": people[area]})
    table["cases"] = random.poisson(people[area] * rates.ravel())
    if bands > 1:
        table["age"] = np.array(AGES)[band]
    return pd.DataFrame({"id": range(areas), "state": state}), table


def main() -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    rows = []
    for areas, bands in SIZES:
        layer, table = simulated(areas, bands)
        age, start = "age" if bands > 1 else None, time.process_time()
        fit = sa.fit(layer, data=table, on="id", time="year", age=age, parent="state")
        fitted = time.process_time()
        sa.rank(layer, fit)
        seconds = {"fit, s": fitted - start, "rank, s": time.process_time() - fitted}
        rows.append({"Areas": areas, "Age bands": bands, **seconds})
    print_table("Trends that bend, 20 periods", rows)


if __name__ == "__main__":
    main()
