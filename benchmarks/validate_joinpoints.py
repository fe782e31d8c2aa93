"""`trend` on simulated series with a known truth: flat ones, and ones with a planted bend."""

import warnings

import numpy as np
import pandas as pd

import smallarea_geo as sa

SERIES = 1000
# The mean count, the sd of each year's own log rate, and the count under which one is hidden.
NOISES = ((0.5, 0, 0), (3, 0, 0), (100, 0, 0), (100, 0.1, 0), (1000, 0.2, 0), (10, 0, 10))


def fitted(means: np.ndarray, noise: float, hide_under: int = 0, **options: int) -> pd.DataFrame:
    """The trends of many series about these means."""
    random = np.random.default_rng(0)
    area, year = np.indices((SERIES, len(means))).reshape(2, -1)
    cases = pd.Series(random.poisson(means[year] * random.lognormal(0, noise, len(year))))
    if hide_under:
        cases = cases.astype(object).mask(cases < hide_under, "Suppressed")
    table = pd.DataFrame({"id": area, "year": 2000 + year, "cases": cases, "population": 1e5})
    layer = pd.DataFrame({"id": range(SERIES)})
    return sa.trend(layer, data=table, on="id", **options).dropna(subset="tr")


def flat(years: int, mean: float, noise: float, hide_under: int) -> dict[str, float]:
    """The shares of flat series with a verdict, and with a joinpoint."""
    out = fitted(np.full(years, mean), noise, hide_under)
    shares = {
        "called": (out["tr_class"] != "stable").mean(),
        "bent": (out["tr_joins"] != "").mean(),
    }
    return {"years": years, "mean": mean, "noise": noise, "hidden": hide_under, **shares}


def planted(mean: float, noise: float) -> dict[str, float]:
    """Twenty years whose log rate falls by 0.02 a year, and from 2012 rises by 0.04."""
    curve = -0.02 * np.arange(20) + 0.06 * np.maximum(np.arange(20) - 12, 0)
    out, told = (fitted(mean * np.exp(curve), noise, **each) for each in ({}, {"joinpoints": 1}))
    start = out["tr_span"].str[:4].astype(int) - 2000
    truth = 100 * np.expm1((curve[-1] - curve[start]) / (19 - start))
    return {
        "mean": mean,
        "noise": noise,
        "within_a_year": out["tr_joins"].isin(["2011", "2012", "2013"]).mean(),
        "told_of_one": told["tr_joins"].isin(["2011", "2012", "2013"]).mean(),
        "covered": ((out["tr_lo"] < truth) & (truth < out["tr_hi"])).mean(),
        "rising": (out["tr_class"] == "rising").mean(),
        "falling": (out["tr_class"] == "falling").mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    for rows in (
        [flat(years, *noise) for years in (7, 12, 20) for noise in NOISES],
        [planted(*each) for each in ((30, 0), (100, 0), (300, 0), (1000, 0), (1000, 0.05))],
    ):
        print(pd.DataFrame(rows).round(3).to_string(index=False))
