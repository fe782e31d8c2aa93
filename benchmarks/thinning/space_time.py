"""Do the intervals of ``at="all"`` hold on real deaths, in every period?

Each death is kept with a small probability, and the full rate of each area and year is the truth.
``worst`` is the coverage of the worst year. ``error`` is the root mean square of the log of the
estimate over the truth. "Full count" is as in `trends`: the full count's own chance is added to the
draws, since no thinned sample can show it.
"""

import warnings
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from thinning.real_data import PUBLIC_DATA
from thinning.trends import ADULTS, DIVISIONS, Trial, complete, read, true_values, until

import smallarea_geo as sa


def trials() -> Iterator[tuple[gpd.GeoDataFrame, Trial]]:
    """States and counties; one age and several; shown and hidden counts."""
    layer = gpd.read_file(PUBLIC_DATA / "boundaries" / "us_states.geojson")
    layer = layer.assign(id=layer["NAME"], division=layer["NAME"].map(DIVISIONS))
    states = read("allcause_state_year_age_1999-2016.txt", "State")
    three = until(states, ["25-34", "55-64", "75-84"], [2016])
    yield layer, Trial("States, 25-34, 55-64 and 75-84", three, 0.03)
    yield layer, Trial("States, 25-34", three[:1], 0.03, {"parent": "division"}, hide_under=10)
    banded = [(complete(states[states["age"].isin(ADULTS)]), 2016)]
    yield layer, Trial("States, adjusted from 25", banded, 0.03)
    yield layer, Trial("States, adjusted from 25", banded, 0.03, hide_under=10)
    yield layer, Trial("States, adjusted from 25", banded, 0.03, {"measure": "ypll75"})

    layer = gpd.read_file(PUBLIC_DATA / "boundaries" / "us_counties.geojson")
    minnesota = read("allcause_MN_county_year_age_1999-2016.txt", "County Code")
    old = until(minnesota, ["75-84", "85+"], [2016])
    yield layer, Trial("Minnesota, 75-84 and 85+", old, 0.3)
    yield layer, Trial("Minnesota, 75-84 and 85+", old, 0.3, full_count=True)


def one_run(
    shapes: gpd.GeoDataFrame, trial: Trial, table: pd.DataFrame, spatial: bool, seed: int
) -> np.ndarray:
    """Each year's coverage and mean squared log error."""
    random, layer = np.random.default_rng(seed), shapes[shapes["id"].isin(table["id"])]
    measure, years = trial.options.get("measure", "rate"), table.groupby("year")
    truth = np.array([true_values(layer, rows, measure) for _, rows in years])
    kept = table.assign(cases=random.binomial(table["cases"], trial.share))
    shown = kept["cases"].astype(object).mask(kept["cases"] < trial.hide_under, "Suppressed")
    thinned = table.assign(cases=shown, population=table["population"] * trial.share)
    options = {"on": "id", "per": 1, **trial.options, **({"age": "age"} if "age" in table else {})}
    fit = sa.fit(layer, data=thinned, time="year", at="all", spatial=spatial, **options)
    draws = fit.draws(1000).to_numpy().reshape(-1, *truth.shape)
    error = np.log(draws.mean(axis=0) / truth)
    if trial.full_count:
        cases, people = (
            kept.pivot(index="year", columns="id", values=name)[layer["id"]].to_numpy()
            for name in ("cases", "population")
        )
        draws = (cases + random.poisson(draws * people * (1 - trial.share))) / people
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return np.array([(low <= truth) & (truth <= high), error**2]).mean(axis=2)


def score(layer: gpd.GeoDataFrame, trial: Trial, spatial: bool, runs: int) -> dict[str, object]:
    """One row."""
    found = [
        one_run(layer, trial, table, spatial, 1000 * case + run)
        for case, (table, _) in enumerate(trial.cases)
        for run in range(runs)
    ]
    coverage, error = np.mean(found, axis=0)
    return {
        "verb": "rank, smooth",
        "call": f"{trial.call}, at='all'" + ", spatial=True" * spatial,
        "data": trial.label,
        "runs": len(found),
        "coverage": coverage.mean(),
        "worst": coverage.min(),
        "error": np.sqrt(error.mean()),
    }


def study(runs: int = 5) -> pd.DataFrame:
    """A row for each trial with and without neighbours, with `runs` thinnings a case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        return pd.DataFrame(
            [score(*each, spatial, runs) for each in trials() for spatial in (False, True)]
        )
