"""Do the intervals of `rates`, `smr`, `rate_ratio` and `atlas` come true on real deaths?

The real counts are the truth. Each run keeps every death with a small probability, and asks whether
the intervals from what is left hold the full counts' result.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from thinning.real_data import PUBLIC_DATA

import smallarea_geo as sa

AGES = ["15-19", "20-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
# Keeping more would flatter: thinning has 1 − KEPT of a Poisson count's variance.
KEPT = 0.02
RUNS, ATLAS_RUNS = 100, 8
SCORED_ALONE = 500  # intervals of one area, whose coverage then has a standard error of 1%
METHODS = ("spatial", "robust", "overlap", "independent")
# The verb, its options, and the columns of its estimate and limits.
CALLS: list[tuple[str, dict[str, Any], list[str]]] = [
    ("rates", {}, ["rate", "rate_lo", "rate_hi"]),
    ("smr", {}, ["smr", "smr_lo", "smr_hi"]),
    *(("rate_ratio", {"method": method}, ["rr", "rr_lo", "rr_hi"]) for method in METHODS),
    ("atlas", {}, ["atl_rate", "atl_lo", "atl_hi"]),
]


@dataclass(frozen=True)
class Slice:
    """Some ages, years and places: a layer, and a complete table of its deaths by age."""

    layer: gpd.GeoDataFrame
    deaths: pd.DataFrame


def read_deaths(name: str, key: str) -> pd.DataFrame:
    table = sa.read_table(PUBLIC_DATA / "wonder" / name)
    table = table.rename(columns={key: "key", "Age Group Code": "age"})
    return table.assign(
        cases=pd.to_numeric(table["Deaths"], errors="coerce"),
        population=pd.to_numeric(table["Population"], errors="coerce"),
    )


def cut(layer: gpd.GeoDataFrame, deaths: pd.DataFrame, ages: list[str]) -> Slice:
    """These ages, in the areas that have no count suppressed."""
    rows = deaths.loc[deaths["age"].isin(ages), ["key", "age", "cases", "population"]].dropna()
    complete = rows.groupby("key")["age"].transform("size") == len(ages)
    rows = rows[complete & rows["key"].isin(layer["key"])]
    layer = layer.loc[layer["key"].isin(rows["key"]), ["key", "geometry"]]
    # The verbs need only the centroids, which are far quicker to repeat for each run.
    return Slice(layer.set_geometry(layer.sa.centroids()), rows)


def states() -> Iterator[Slice]:
    layer = sa.read_layer(PUBLIC_DATA / "boundaries" / "us_states.geojson")
    layer = layer.assign(key=layer["STATE"])
    contiguous = layer[~layer["key"].isin(["02", "15"])]
    deaths = read_deaths("allcause_state_year_age_1999-2016.txt", "State Code")
    for places, year, ages in [
        (contiguous, 1999, AGES),
        (layer, 2002, AGES[:5]),
        (contiguous, 2005, AGES[2:7]),
        (contiguous, 2010, AGES[4:]),
        (layer, 2013, AGES[5:]),
        (contiguous, 2016, AGES[:6]),
    ]:
        yield cut(places, deaths[deaths["Year"].astype(int) == year], ages)


def counties() -> Iterator[Slice]:
    layer = sa.read_layer(PUBLIC_DATA / "boundaries" / "us_counties.geojson")
    layer = layer.assign(key=layer["id"])
    deaths = read_deaths("allcause_county_age_1999-2010.txt", "County Code")
    # Kentucky, Georgia, Iowa, California and Ohio
    for state, ages in [
        ("21", AGES[2:7]), ("13", AGES[4:]), ("19", AGES[5:]), ("06", AGES), ("39", AGES[:5]),
    ]:  # fmt: skip
        yield cut(layer[layer["STATE"] == state], deaths, ages)


def score(piece: Slice, seed: int) -> Iterator[pd.DataFrame]:
    """For each call: whether each area's interval held in each run, and its relative error."""
    random, deaths = np.random.default_rng(seed), piece.deaths
    runs = [
        deaths.assign(run=run, cases=random.binomial(deaths["cases"].astype(int), KEPT))
        for run in range(RUNS)
    ]
    # With the people cut to match, the thinned rates aim at the full ones.
    thinned = pd.concat(runs).assign(population=lambda table: table["population"] * KEPT)
    for verb, options, (value, low, high) in CALLS:
        call, shared = getattr(sa, verb), {"on": "key", "age": "age", **options}
        truth = call(piece.layer, data=deaths, **shared).set_index("key")[value]
        data = thinned[thinned["run"] < (ATLAS_RUNS if verb == "atlas" else RUNS)]
        out = call(piece.layer, data=data, by="run", **shared)
        true = out["key"].map(truth)
        words = ", ".join(f"{option}={chosen!r}" for option, chosen in options.items())
        found = {"covered": true.between(out[low], out[high]), "error": out[value] / true - 1}
        yield out[["key", "run"]].assign(verb=verb, call=f"{verb}({words})", slice=seed, **found)


def summarise(rows: pd.DataFrame, direct: pd.DataFrame) -> dict[str, float]:
    areas = rows.groupby("key")["covered"].agg(["mean", "size"])
    parts = [
        *rows.groupby("slice")["covered"].mean(),
        *areas.loc[areas["size"] >= SCORED_ALONE, "mean"],
    ]
    same_runs = direct[direct["run"].isin(rows["run"])]
    return {
        "runs": len(rows.groupby(["slice", "run"])),
        "coverage": rows["covered"].mean(),
        "worst": min(parts),
        "bias": rows["error"].mean(),
        "error_ratio": np.sqrt((rows["error"] ** 2).mean() / (same_runs["error"] ** 2).mean()),
    }


def study() -> pd.DataFrame:
    """A row for each call and kind of area.

    `coverage` is the share of 95% intervals that held. `worst` is the lowest in any one slice of
    ages, years and places, or any one area with 500 intervals. `bias` is the mean relative error,
    and `error_ratio` its root mean square over that of the direct rate.
    """
    table = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        for data, slices in {"state deaths": states, "county deaths": counties}.items():
            scores = pd.concat(
                rows for seed, piece in enumerate(slices()) for rows in score(piece, seed)
            )
            direct = scores[scores["verb"] == "rates"]
            for (verb, call), rows in scores.groupby(["verb", "call"], sort=False):
                table.append({"verb": verb, "call": call, "data": data, **summarise(rows, direct)})
    return pd.DataFrame(table)
