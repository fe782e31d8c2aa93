"""`life_expectancy`, `contrast` and years of life lost, on thinned real deaths.

In the table, `given` is the share of areas with a result, `worst` the lowest coverage of a run, and
`bias` the mean error in years. `error_ratio` is the root mean squared error over that of the plain
life table, in the counties where that gives a value.
"""

import warnings
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from thinning.real_data import AGES, PUBLIC_DATA, counties
from thinning.spatial import REGIONS, direct

import smallarea_geo as sa

Row = dict[str, Any]
READING = {"on": "id", "age": "age"}
# The share that is kept, whether counts of 1 to 9 are hidden, and the age.
LIFE_CASES = [
    (0.02, False, 0),
    (0.05, False, 0),
    (0.1, False, 0),
    (0.1, True, 0),
    (0.02, False, 65),
]
LIFE_CALLS: list[Row] = [
    {},
    {"smooth": True},
    {"smooth": True, "spatial": True},
    {"smooth": True, "covariates": "size"},
]


def thinned(full: pd.DataFrame, kept: Any, hide: bool, rng: np.random.Generator) -> pd.DataFrame:
    """Each death kept with this probability, among that share of the people."""
    cases = pd.Series(rng.binomial(full["cases"], kept), full.index)
    shown = cases.astype(str).mask(cases.between(1, 9), "Suppressed") if hide else cases
    return full.assign(cases=shown, population=full["population"] * kept)


def _covered(truth: Any, low: pd.Series, high: pd.Series) -> float:
    """Among the areas with a lower limit. A ratio with no upper limit is unbounded."""
    return ((low <= truth) & ~(high < truth))[low.notna()].mean()


def life_runs(rng: np.random.Generator) -> Iterator[Row]:
    """Each call on one thinning of each region."""
    for (kept, hide, at), states in product(LIFE_CASES, REGIONS.values()):
        layer, full = counties()
        layer = layer[layer["STATE"].isin(states)]
        full = full[full["id"].isin(layer["id"])]
        layer = layer.assign(size=np.log(layer["id"].map(full.groupby("id")["population"].sum())))
        truth = layer.sa.life_expectancy(data=full, **READING, at=at)["le"]
        counts = sa.read_counts(thinned(full, kept, hide, rng), suppressed=(1, 9))
        data = f"counties, at {at}, {kept:.0%} kept{', 1 to 9 hidden' * hide}"
        outs = {", ".join(c): layer.sa.life_expectancy(counts, at=at, **c) for c in LIFE_CALLS}
        yield from _life_rows(outs, truth, data)


def trend_runs(rng: np.random.Generator) -> Iterator[Row]:
    """States' life expectancy in the last of six years, helped by the five before."""
    states = _states()
    layer = _unmapped(states)
    for last in 2004, 2010, 2016:
        full = states[states["year"].between(last - 5, last)]
        truth = layer.sa.life_expectancy(data=full[full["year"] == last], **READING)["le"]
        table = thinned(full, 0.02, False, rng)
        outs = {
            "": layer.sa.life_expectancy(data=table[table["year"] == last], **READING),
            "smooth, time": layer.sa.life_expectancy(
                data=table, **READING, smooth=True, time="year"
            ),
        }
        yield from _life_rows(outs, truth, "states, at 0, 2% kept")


def _life_rows(outs: dict[str, pd.DataFrame], truth: pd.Series, data: str) -> Iterator[Row]:
    """Each result by its options, against the plain one, which has none."""
    plain = outs[""]["le"] - truth
    for options, out in outs.items():
        error = out["le"] - truth
        yield {
            "call": f"life_expectancy({options})",
            "data": data,
            "given": out["le"].notna().mean(),
            "coverage": _covered(truth, out["le_lo"].where(error.notna()), out["le_hi"]),
            "bias": error.mean(),
            "error_ratio": np.sqrt((error[plain.notna()] ** 2).mean() / (plain**2).mean()),
        }


def _unmapped(table: pd.DataFrame) -> gpd.GeoDataFrame:
    ids = table["id"].unique()
    return gpd.GeoDataFrame({"id": ids}, geometry=[None] * len(ids))


def ypll_runs(rng: np.random.Generator) -> Iterator[Row]:
    """Years of life lost in all the counties."""
    layer, full = counties()
    truth, standard = direct(full, "ypll75", layer["id"]), AGES["people"].to_dict()
    for kept, hide in (0.02, False), (0.1, True):
        counts = sa.read_counts(thinned(full, kept, hide, rng), suppressed=(1, 9))
        out = layer.sa.rates(counts, measure="ypll75", standard=standard)
        yield {
            "call": "rates(ypll75)",
            "data": f"counties, {kept:.0%} kept{', 1 to 9 hidden' * hide}",
            "given": out["rate"].notna().mean(),
            "coverage": _covered(truth, out["rate_lo"], out["rate_hi"]),
        }


@cache
def _states() -> pd.DataFrame:
    """Deaths by state, year and age. The few that are suppressed are taken as 5."""
    states = sa.read_table(PUBLIC_DATA / "wonder" / "allcause_state_year_age_1999-2016.txt")
    states = pd.DataFrame(
        {
            "id": states["State Code"],
            "age": states["Age Group Code"].replace("1", "0"),
            "year": states["Year Code"].astype(int),
            "cases": pd.to_numeric(states["Deaths"], errors="coerce"),
            "population": pd.to_numeric(states["Population"], errors="coerce"),
        }
    )
    return states[states["age"].isin(AGES.index)].fillna({"cases": 5}).astype({"cases": int})


def _pairs() -> dict[str, pd.DataFrame]:
    """Real counts by area and age, for a `side` of 1 (the group) and 0 (the base)."""
    states = _states().query("year in (1999, 2016)")
    lung = pd.read_csv(PUBLIC_DATA / "pennsylvania" / "pennlc_strata.csv")
    lung = lung.rename(columns={"county": "id"}).assign(side=lung["gender"].eq("m").astype(int))
    lung = lung.groupby(["id", "age", "side"], as_index=False)[["cases", "population"]].sum()
    return {
        "states, 2016 against 1999": states.assign(side=(states["year"] == 2016).astype(int)).drop(
            columns="year"
        ),
        "Pennsylvania's lung cancer, men against women": lung,
    }


def contrast_runs(rng: np.random.Generator, copies: int = 40) -> Iterator[Row]:
    """Each area is thinned to so many expected cases in its base group, many times over."""
    sizes = [(1, False), (3, False), (10, False), (30, False), (300, False), (30, True)]
    for (data, full), (expected, hide) in product(_pairs().items(), sizes):
        base = full["id"].map(full[full["side"] == 0].groupby("id")["cases"].sum())
        # A larger share would leave the thinned counts too like the full ones.
        full = full.assign(kept=expected / base)[base >= 5 * expected]
        if full["id"].nunique() < 10:
            continue
        many = pd.concat([full.assign(id=full["id"] + f"x{copy}") for copy in range(copies)])
        many, layer = many.reset_index(drop=True), _unmapped(many)
        options = {**READING, "between": ("side", 1, 0), "missing": "impute", "suppressed": (1, 9)}
        kept = many.pop("kept")
        truth = layer.sa.contrast(data=many, **options)
        out = layer.sa.contrast(data=thinned(many, kept, hide, rng), **options)
        for measure, name, stem in ("ratio", "vs", "vs_"), ("difference", "vs_diff", "vs_diff"):
            yield {
                "call": f"contrast, {measure}",
                "data": f"{data}, {expected} expected{', 1 to 9 hidden' * hide}",
                "given": out[name].notna().mean(),
                "coverage": _covered(truth[name], out[f"{stem}lo"], out[f"{stem}hi"]),
            }


def summarised(runs: list[Row]) -> pd.DataFrame:
    """A row for each call and kind of data."""
    groups = pd.DataFrame(runs).groupby(["call", "data"], sort=False)
    return groups.mean().assign(worst=groups["coverage"].min()).reset_index()


def study() -> pd.DataFrame:
    """All the parts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        parts = (life_runs, trend_runs, ypll_runs, contrast_runs)
        return summarised([row for runs in parts for row in runs(np.random.default_rng(0))])
