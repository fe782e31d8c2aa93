"""`smooth` and `rank`, with and without neighbours, on thinned deaths in real US counties.

Each death of 1999–2010 is kept with a small probability, and an interval from what is left should
hold the full data's value. In the table, `worst` is the lowest coverage of a run, `bias` the mean
of estimate over truth less 1, and `error_ratio` the root mean squared error over the direct
estimate's. For ranks, `bias` is the mean error as a share of the areas.
"""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from thinning.real_data import AGES, counties

import smallarea_geo as sa

STANDS_OUT = "stands out from the model"
REGIONS = {
    "Southeast": ["01", "12", "13", "37", "45"],
    "Northern plains": ["27", "30", "31", "38", "46", "56"],
    "Pacific, with Alaska and Hawaii": ["02", "06", "15", "41", "53"],
    "Northeast": ["09", "23", "25", "33", "34", "36", "42", "44", "50"],
}


class Case(NamedTuple):
    """What is measured (``rate``, ``ypll75``, or one age band), and how much of it is seen."""

    measure: str
    kept: float
    suppressed: bool = False

    def __str__(self) -> str:
        words = {"rate": "adjusted rate", "ypll75": "YPLL-75"}.get(self.measure)
        hidden = ", 1 to 9 hidden" if self.suppressed else ""
        return f"county deaths, {words or f'ages {self.measure}'}, {self.kept:.0%} kept{hidden}"


CASES = [
    Case("45-54", 0.05),
    Case("20-24", 0.1),
    Case("rate", 0.02),
    Case("ypll75", 0.08),
    Case("ypll75", 0.08, suppressed=True),
]
CALLS: list[dict[str, Any]] = [{}, {"spatial": True}, {"spatial": True, "tails": "heavy"}]


def direct(table: pd.DataFrame, measure: str, ids: pd.Series) -> np.ndarray:
    """Each county's own value, per 100,000."""
    weights = (AGES.index == measure) + 0.0 * AGES["people"]
    if measure == "rate":
        weights = AGES["people"] / AGES["people"].sum()
    if measure == "ypll75":
        young = AGES["people"] * (AGES["middle"] < 75)
        weights = (75 - AGES["middle"]) * young / young.sum()
    parts = 1e5 * table["cases"] / table["population"] * table["age"].map(weights)
    return parts.groupby(table["id"]).sum()[ids].to_numpy()


def model_options(case: Case, table: pd.DataFrame) -> dict[str, Any]:
    """The options that fit this case to a thinned table."""
    if case.suppressed:
        hidden = table["cases"].between(1, 9)
        table = table.assign(cases=table["cases"].astype(str).mask(hidden, "Suppressed"))
    options = {"on": "id", "suppressed": (1, 9)}
    if case.measure in AGES.index:
        return {**options, "data": table[table["age"] == case.measure].drop(columns="age")}
    standard = AGES["people"].to_dict()
    return {**options, "data": table, "age": "age", "measure": case.measure, "standard": standard}


def _runs(case: Case, region: str, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Each call's results on one thinning."""
    layer, full = counties()
    layer = layer[layer["STATE"].isin(REGIONS[region])]
    full = full[full["id"].isin(layer["id"])]
    thinned = full.assign(
        cases=rng.binomial(full["cases"], case.kept), population=full["population"] * case.kept
    )
    truth, own = (direct(each, case.measure, layer["id"]) for each in (full, thinned))
    true_rank, own_rank = (pd.Series(each).rank().to_numpy() for each in (truth, own))
    for call in CALLS:
        fit = layer.sa.fit(**model_options(case, thinned), **call)
        out = layer.sa.smooth(fit, draws=500).sa.rank(fit, draws=500)
        shared = {
            "call": ", ".join(f"{key}={value!r}" for key, value in call.items()) or "default",
            "data": str(case),
            "region": region,
            "flagged": out["sm_flag"].str.contains(STANDS_OUT).mean(),
        }
        for verb, stem, true, plain in (
            ("smooth", "sm", truth, own),
            ("rank", "rank", true_rank, own_rank),
        ):
            value, low, high = out[[stem, f"{stem}_lo", f"{stem}_hi"]].to_numpy(float).T
            scale = true.clip(1) if verb == "smooth" else len(true)
            yield shared | {
                "verb": verb,
                "coverage": np.mean((low <= true) & (true <= high)),
                "bias": np.mean((value - true) / scale),
                "error_ratio": np.linalg.norm(value - true) / np.linalg.norm(plain - true),
            }


@cache
def all_runs(thinnings: int = 1) -> pd.DataFrame:
    """A row for each verb, call, case, region and thinning, with the share of areas flagged."""
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        tasks = [(case, region) for case in CASES for region in [*REGIONS] * thinnings]
        return pd.DataFrame([row for task in tasks for row in _runs(*task, rng)])


def study(thinnings: int = 1) -> pd.DataFrame:
    """A row for each verb, call and case, over the four regions."""
    table = (
        all_runs(thinnings)
        .groupby(["verb", "call", "data"], sort=False)
        .agg(
            runs=("coverage", "size"),
            coverage=("coverage", "mean"),
            worst=("coverage", "min"),
            bias=("bias", "mean"),
            error_ratio=("error_ratio", "mean"),
            flagged=("flagged", "mean"),
        )
    )
    return table.reset_index()
