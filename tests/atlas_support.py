"""Simulated deaths with a known age curve, area effects and dispersion."""

import numpy as np
import pandas as pd
from support import grid

AGES = ["0-4", *(f"{age}-{age + 9}" for age in range(5, 85, 10)), "85+"]
MIDPOINTS = np.array([2.5, *range(10, 100, 10)])
SHARES = np.array([7.4, 14.2, 14.8, 17.4, 15.1, 10.1, 8.5, 7.3, 4.0, 1.2]) / 100
STANDARD = dict(zip(AGES, SHARES, strict=True))
COUNTS = {"on": "id", "age": "age", "standard": STANDARD}


def true_curve(ages, region=0):
    """Deaths per person: a linear spline with knots at 10, 20 and 40 years, tilted by region."""
    shape = np.interp(ages, [2.5, 10, 20, 40, 90], np.log([2e-3, 2.5e-4, 1e-3, 2e-3, 0.14]))
    return np.exp(shape + 0.05 * region * (1 - ages / 120))


def simulate(rows=20, columns=40, *, seed=0, dispersion=1, people=5e5, sd=0.1, slope_sd=0, scale=1):
    """A grid in four regions, its long table, and each area's true rate by age.

    Overdispersed counts are negative binomial, with a variance of `dispersion` times the mean.
    """
    rng, size = np.random.default_rng(seed), rows * columns
    region = np.arange(size) * 4 // size
    effects = rng.normal(size=(size, 1)) * np.broadcast_to(sd, 4)[region, None]
    effects = effects + rng.normal(0, slope_sd, (size, 1)) * MIDPOINTS / 10
    truth = scale * true_curve(MIDPOINTS, region[:, None]) * np.exp(effects)
    population = np.ceil(people * rng.lognormal(0, 1, (size, 1)) * SHARES)
    mean = truth * population
    if dispersion > 1:
        mean = rng.gamma(mean / (dispersion - 1), dispersion - 1)
    layer = grid(rows, columns, region=[f"r{number}" for number in region])
    table = pd.DataFrame(
        {
            "id": np.repeat(layer["id"].to_numpy(), len(AGES)),
            "age": AGES * size,
            "cases": rng.poisson(mean).ravel(),
            "population": population.ravel(),
        }
    )
    return layer, table, truth
