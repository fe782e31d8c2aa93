"""Do rates come true when small counts are hidden as each publisher hides them?

Real county deaths are the truth. Each run keeps every death with a small probability, hides the
small counts that are left, and gives the table to `sa.read_counts` with no word of the rule.
"""

import warnings
from collections.abc import Callable, Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from thinning.real_data import counties

import smallarea_geo as sa

# A state's code, and the share of its deaths that is kept: 1,600 to 26,000 of them.
SLICES = [("13", 0.01), ("13", 0.002), ("42", 0.003), ("21", 0.02), ("06", 0.01), ("19", 0.03)]
RUNS = 4
Tables = list[pd.DataFrame]


def marked(least: int, most: int, sign: str) -> Callable[[pd.DataFrame], Tables]:
    def hide(table: pd.DataFrame) -> Tables:
        cases = table["cases"]
        return [table.assign(cases=cases.astype(object).mask(cases.between(least, most), sign))]

    return hide


def omitted(most: int, with_people: bool) -> Callable[[pd.DataFrame], Tables]:
    def hide(table: pd.DataFrame) -> Tables:
        shown = table[table["cases"] > most]
        if not with_people:
            return [shown]
        return [shown.drop(columns="population"), table.drop(columns="cases")]

    return hide


WAYS = {
    "1 to 9 marked (WONDER)": marked(1, 9, "Suppressed"),
    "0 to 9 marked (Compressed Mortality)": marked(0, 9, "Suppressed"),
    "0 to 15 marked (SEER*Stat)": marked(0, 15, "^"),
    "3 or fewer (State Cancer Profiles)": marked(0, 3, "3 or fewer"),
    "1 to 4 marked (ONS)": marked(1, 4, "[c]"),
    "rows under 10 absent, with populations": omitted(9, with_people=True),
    "rows under 16 absent, with populations": omitted(15, with_people=True),
    "rows under 10 absent (WONDER's default)": omitted(9, with_people=False),
}
CALLS = {"rates": ["rate", "rate_lo", "rate_hi"], "rank": ["rank_est", "rank_estlo", "rank_esthi"]}


def score(layer: gpd.GeoDataFrame, full: pd.DataFrame, kept: float, seed: int) -> Iterator[dict]:
    """For each run, way and call: the share of intervals that held, and the mean rate's error."""
    random = np.random.default_rng(seed)
    for _ in range(RUNS):
        cases = random.binomial(full["cases"].astype(int), kept)
        thinned = full.assign(cases=cases, population=full["population"] * kept)
        for way, hide in WAYS.items():
            tables = hide(thinned)
            counts = sa.read_counts(*tables)
            # Ages that vanish from the only table are named in the result, and leave the truth.
            ages = full[full["age"].isin(tables[-1]["age"])]
            truth = layer.sa.rates(data=ages, on="id", age="age")["rate"]
            for verb, (value, low, high) in CALLS.items():
                out = getattr(sa, verb)(layer, counts, **({"draws": 400} if verb == "rank" else {}))
                has = out[value].notna()
                yield {
                    "verb": verb,
                    "data": way,
                    "slice": seed,
                    "coverage": truth.between(out[low], out[high])[has].mean(),
                    "bias": out[value].sum() / truth[has].sum() - 1,
                    "areas": has.mean(),
                }


def study() -> pd.DataFrame:
    """A row for each call and way of hiding.

    `worst` is the lowest coverage in any slice, and `worst_bias` the error farthest from zero.
    `areas` is the share of areas that have a result.
    """
    (layer, deaths), rows = counties(), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        for seed, (state, kept) in enumerate(SLICES):
            full = deaths[deaths["id"].str.startswith(state)]
            rows += score(layer[layer["STATE"] == state], full, kept, seed)
    slices = pd.DataFrame(rows).groupby(["verb", "data", "slice"], sort=False).mean()
    table = slices.groupby(["verb", "data"], sort=False).agg(
        coverage=("coverage", "mean"),
        worst=("coverage", "min"),
        bias=("bias", "mean"),
        worst_bias=("bias", lambda each: max(each, key=abs)),
        areas=("areas", "mean"),
    )
    table = table.reset_index().sort_values("verb", ascending=False, kind="stable")
    return table.assign(call=table["verb"] + "(counts)", runs=RUNS * len(SLICES))
