"""Do the intervals of ``time=`` hold on real deaths?

Each death is kept with a small probability, and the full rate of the period is the truth. The error
is the root mean square of the log of the estimate over the truth, and ``error_ratio`` divides it by
that of the same verb on that period alone. ``worst`` is the lowest coverage of a row's cases.

A full count has chance of its own, which no thinned sample can show. Where the counts are small,
the rows marked "full count" add that chance to each draw before taking the limits.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from thinning.real_data import PUBLIC_DATA

import smallarea_geo as sa

ADULTS = ["25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
DRAWS = 600


@dataclass(frozen=True)
class Trial:
    """A row of the study. Each of `cases` is a table, and the year that is wanted of it."""

    data: str
    cases: list[tuple[pd.DataFrame, int]]
    share: float = 0.1
    options: dict[str, Any] = field(default_factory=dict)
    hide_under: int = 0
    withhold: bool = False  # the fit is not shown the year that is wanted
    full_count: bool = False

    @property
    def label(self) -> str:
        """The data, and what was done to them."""
        words = [self.data, f"{self.share:.0%} kept"]
        words += [f"counts under {self.hide_under} hidden"] * bool(self.hide_under)
        return ", ".join(words + ["full count"] * self.full_count)

    @property
    def call(self) -> str:
        """The options, as they are typed."""
        names = ["time=", *["age="] * ("age" in self.cases[0][0]), *["at="] * self.withhold]
        return ", ".join([*names, *(f"{key}={value!r}" for key, value in self.options.items())])


def read(name: str, key: str) -> pd.DataFrame:
    """A WONDER export's counts that are shown, with their populations."""
    names = {key: "id", "Year Code": "year", "Age Group Code": "age"}
    names |= {"Deaths": "cases", "Population": "population"}
    table = sa.read_table(PUBLIC_DATA / "wonder" / name).rename(columns=names)
    table = table.filter(names.values())
    numbers = table[["year", "cases", "population"]].apply(pd.to_numeric, errors="coerce")
    return table.assign(**numbers).dropna().astype({"year": int, "cases": int})


def complete(table: pd.DataFrame) -> pd.DataFrame:
    """The areas with every count shown, whose truth is known."""
    rows = table.groupby("id")["cases"].transform("size")
    return table[rows == rows.max()]


def until(table: pd.DataFrame, ages: list[str], ends: list[int]) -> list[tuple[pd.DataFrame, int]]:
    """Each age alone, up to each last year."""
    bands = [complete(table[table["age"] == age]).drop(columns="age") for age in ages]
    return [(band[band["year"] <= end], end) for band in bands for end in ends]


def trials() -> Iterator[Trial]:
    """States and counties; one age and all; the last year, a year between and a year ahead."""
    states = read("allcause_state_year_age_1999-2016.txt", "State")
    adults = Trial(
        "States, 7 ages from 25, to 2006, 2011, 2016", until(states, ADULTS, [2006, 2011, 2016])
    )
    yield from (adults, replace(adults, share=0.03), replace(adults, share=1.0))
    yield replace(adults, options={"trend": "linear"})
    young = Trial(
        "States, 15-19 and 20-24, to 2011, 2016", until(states, ["15-19", "20-24"], [2011, 2016])
    )
    yield from (young, replace(young, full_count=True))

    two = Trial("States, 25-34 and 55-64, to 2016", until(states, ["25-34", "55-64"], [2016]))
    yield replace(two, share=0.03, hide_under=10)
    yield replace(two, options={"parent": "division"})
    yield replace(two, options={"family": "binomial"})
    years = [1999, 2000, 2003, 2008, 2009, 2013, 2016]
    uneven = [(table[table["year"].isin(years)], end) for table, end in two.cases]
    yield Trial("States, 25-34 and 55-64, 7 uneven years", uneven)
    ahead = until(states, ["25-34", "55-64", "75-84"], [2006, 2009, 2012, 2016])
    yield Trial("States, 3 ages, 4 years forecast", ahead, withhold=True)
    between = [(table, year) for table, _ in ahead[3::4] for year in range(2001, 2016, 2)]
    yield Trial("States, 3 ages, 8 years between", between, withhold=True)

    banded = complete(states[states["age"].isin(ADULTS)])
    ends = [(banded[banded["year"] <= end], end) for end in (2008, 2016)]
    adjusted = Trial("States, adjusted from 25, to 2008, 2016", ends, share=0.03)
    yield from (adjusted, replace(adjusted, share=1.0), replace(adjusted, hide_under=10))
    yield replace(adjusted, options={"measure": "ypll75"})
    yield replace(adjusted, options={"family": "binomial"})
    yield replace(adjusted, withhold=True)

    recent = read("newcsv_state_year.csv", "Residence State")
    ends = [(recent[recent["year"] <= end], end) for end in range(2020, 2024)]
    pandemic = Trial("States, all ages from 2018, to 2020-2023", ends, share=0.03)
    yield from (pandemic, replace(pandemic, options={"trend": "linear"}))

    minnesota = read("allcause_MN_county_year_age_1999-2016.txt", "County")
    counties = Trial(
        "Minnesota, 75-84 and 85+, to 2008, 2016",
        until(minnesota, ["75-84", "85+"], [2008, 2016]),
        0.3,
    )
    yield from (counties, replace(counties, full_count=True))
    yield replace(counties, full_count=True, hide_under=10)


def true_values(layer: pd.DataFrame, rows: pd.DataFrame, measure: str) -> np.ndarray:
    """The measure from one year's full counts, per person."""
    if "age" not in rows:
        rows = rows.set_index("id").loc[layer["id"]]
        return (rows["cases"] / rows["population"]).to_numpy()
    if measure == "rate":
        return sa.rates(layer, data=rows, on="id", age="age", per=1)["rate"].to_numpy()
    rows = rows[rows["age"].isin(ADULTS[:5])]
    lost = rows.assign(cases=rows["cases"] * (70 - rows["age"].str[:2].astype(int)))
    return true_values(layer, lost, "rate")


def one_run(trial: Trial, table: pd.DataFrame, year: int, seed: int) -> list[float]:
    """Coverage, the mean log error, and the mean squared log errors with and without time."""
    random, layer = np.random.default_rng(seed), table[["id"]].drop_duplicates()
    layer["division"] = layer["id"].map(DIVISIONS)
    wanted = table["year"] == year
    truth = true_values(layer, table[wanted], trial.options.get("measure", "rate"))
    kept = random.binomial(table["cases"], trial.share)
    shown = pd.Series(kept, table.index, object).mask(kept < trial.hide_under, "Suppressed")
    thinned = table.assign(cases=shown, population=table["population"] * trial.share)
    options = {"on": "id", "per": 1, **trial.options, **({"age": "age"} if "age" in table else {})}
    data = thinned[~wanted] if trial.withhold else thinned
    draws = sa.fit(layer, data=data, time="year", at=year, **options).draws(DRAWS).to_numpy()
    options.pop("trend", None)
    nearest = data[data["year"] == data["year"][data["year"] <= year].max()]
    alone = sa.fit(layer, data=nearest, **options).draws(DRAWS // 3).to_numpy()
    errors = [np.log(each.mean(axis=0) / truth) for each in (draws, alone)]
    if trial.full_count:
        people = table["population"][wanted].to_numpy()
        draws = (kept[wanted] + random.poisson(draws * people * (1 - trial.share))) / people
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    covered = np.mean((low <= truth) & (truth <= high))
    return [covered, errors[0].mean(), *(np.mean(each**2) for each in errors)]


def score(trial: Trial, runs: int) -> dict[str, object]:
    """One row. Unthinned data are their own truth: they need one run, and have no error ratio."""
    runs = runs if trial.share < 1 else 1
    found = np.array(
        [
            np.mean([one_run(trial, table, year, 1000 * case + run) for run in range(runs)], axis=0)
            for case, (table, year) in enumerate(trial.cases)
        ]
    )
    coverage, bias, error, error_alone = found.T
    return {
        "verb": "rank, smooth",
        "call": trial.call,
        "data": trial.label,
        "runs": runs * len(found),
        "coverage": coverage.mean(),
        "worst": coverage.min(),
        "bias": bias.mean(),
        "error_ratio": np.sqrt(error / error_alone).mean() if trial.share < 1 else np.nan,
    }


def study(runs: int = 5) -> pd.DataFrame:
    """A row for each trial, with `runs` thinnings a case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        return pd.DataFrame([score(each, runs) for each in trials()])


# The Census Bureau's divisions.
DIVISIONS = {
    state: number
    for number, states in enumerate(
        [
            "Connecticut,Maine,Massachusetts,New Hampshire,Rhode Island,Vermont",
            "New Jersey,New York,Pennsylvania",
            "Illinois,Indiana,Michigan,Ohio,Wisconsin",
            "Iowa,Kansas,Minnesota,Missouri,Nebraska,North Dakota,South Dakota",
            "Delaware,District of Columbia,Florida,Georgia,Maryland,North Carolina,South Carolina,"
            "Virginia,West Virginia",
            "Alabama,Kentucky,Mississippi,Tennessee",
            "Arkansas,Louisiana,Oklahoma,Texas",
            "Arizona,Colorado,Idaho,Montana,Nevada,New Mexico,Utah,Wyoming",
            "Alaska,California,Hawaii,Oregon,Washington",
        ]
    )
    for state in states.split(",")
}
