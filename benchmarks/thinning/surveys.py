"""Do the intervals of ``estimate=`` and of `survey` hold, on samples from real populations?

The truth is each area's full value. ``worst`` is the lowest coverage among the smallest, middle
and largest third of the areas. ``bias`` is the mean error: a share of the mean truth for `smooth`
of rates, proportions and means, and in the measure's own unit for `survey` and for changes.
``error_ratio`` is the root mean squared error over that of the areas' direct estimates.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import stats
from thinning.real_data import PUBLIC_DATA

import smallarea_geo as sa

DRAWS = 400
Random = np.random.Generator


@dataclass(frozen=True)
class Trial:
    """A row of the study. `draw` gives the areas (``truth``, ``people``, ``value``) and options."""

    verb: str
    data: str
    draw: Callable[[Random], tuple[pd.DataFrame, dict[str, Any]]]
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def call(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.options.items()) or "default"


@cache
def counties() -> pd.DataFrame:
    return sa.read_table(
        PUBLIC_DATA / "rankings/chr2010_national.xlsx", sheet="Ranked Measure Data"
    )


@cache
def births() -> pd.DataFrame:
    table = counties().dropna(subset=["% LBW", "Low birthweight: Sample Size"])
    people = table["Low birthweight: Sample Size"]
    return pd.DataFrame({"truth": table["% LBW"] / 100, "people": people})[::4]


@cache
def deaths() -> pd.DataFrame:
    table = sa.read_table(PUBLIC_DATA / "wonder/allcause_county_age_1999-2010.txt")
    table = table[table["Age Group Code"] == "45-54"]
    cases, people = (pd.to_numeric(table[n], errors="coerce") for n in ("Deaths", "Population"))
    return pd.DataFrame({"truth": cases / people, "people": people})[cases >= 100][::3]


@cache
def schools() -> pd.DataFrame:
    table = pd.read_csv(PUBLIC_DATA / "survey/apipop.csv")
    enrolled = table["enroll"].fillna(table["api.stu"])
    return table.assign(area=table["cname"], enroll=enrolled, gain=table["growth"] - 35)


def sampled_births(spread: float, random: Random) -> tuple[pd.DataFrame, dict[str, Any]]:
    """About 20 births a county, with weights of this log sd, and linearised errors."""
    areas = births()
    size = np.maximum(20 * (areas["people"] / areas["people"].median()) ** 0.5, 5).astype(int)
    area = np.repeat(np.arange(len(areas)), size)
    low, share = random.random(len(area)) < areas["truth"].to_numpy()[area], np.ones(len(area))
    share *= random.lognormal(0, spread, len(area))
    share /= np.bincount(area, share)[area]
    value = np.bincount(area, share * low).round(12)
    variance = np.bincount(area, (share * (low - value[area])) ** 2) * size / (size - 1)
    found = areas.assign(value=value, se=np.sqrt(variance), n=size)
    return found, {"estimate": "value", "se": "se", "family": "binomial"}


def thinned_deaths(limits: bool, random: Random) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Each death is kept with a chance of 1 in 200, which leaves a median of about 1.5."""
    areas = deaths()
    kept = random.binomial(np.rint(areas["truth"] * areas["people"]).astype(int), 0.005)
    years = areas["people"] * 0.005
    low, high = np.nan_to_num(stats.gamma.ppf(0.025, kept)), stats.gamma.ppf(0.975, kept + 1)
    found = areas.assign(
        value=kept / years, se=kept**0.5 / years, low=low / years, high=high / years, n=years
    )
    found["log_people"] = np.log(found["people"])
    errors = {"lower": "low", "upper": "high"} if limits else {"se": "se"}
    return found, {"estimate": "value", **errors}


def as_counts(draw: Callable[..., Any], random: Random) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The same sample given as counts, which is the best that its estimates can do."""
    areas, options = draw(random)
    areas = areas.assign(cases=np.rint(areas["value"] * areas["n"]), population=areas["n"])
    return areas, {"family": options.get("family"), "per": 1}


def school_means(column: str, random: Random) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Means of 6 schools, drawn with replacement, in each district that has 15 or more."""
    whole = schools().groupby("dnum")[column]
    areas = pd.DataFrame({"truth": whole.mean(), "people": whole.size()}).query("people >= 15")
    drawn = schools().groupby("dnum").sample(6, replace=True, random_state=random)
    means = drawn.groupby("dnum")[column].agg(value="mean", se="sem", n="size")
    return areas.join(means), {"estimate": "value", "se": "se"}


def estimate_trials() -> Iterator[Trial]:
    paper, sized, normal = {"errors": "given"}, {"size": "n"}, {"family": "normal"}
    by_size = {"covariates": "log_people"}
    for data, draw, calls in (
        ("low birth weight, simple samples", partial(sampled_births, 0), [paper, {}, sized]),
        (
            "low birth weight, unequal weights",
            partial(sampled_births, 0.6),
            [{}, sized, {"size": "people"}],
        ),
        ("deaths at 45-54, 0.5%", partial(thinned_deaths, False), [paper, {}, sized, by_size]),
        ("deaths at 45-54, 0.5%, exact limits", partial(thinned_deaths, True), [paper, {}]),
        ("districts' mean enrolment", partial(school_means, "enroll"), [paper, {}, sized]),
        ("districts' mean change", partial(school_means, "gain"), [normal, normal | sized]),
    ):
        yield from (Trial("smooth", data, draw, options) for options in calls)
    for data, draw in (
        ("low birth weight, as counts", partial(sampled_births, 0)),
        ("deaths at 45-54, 0.5%, as counts", partial(thinned_deaths, False)),
    ):
        yield Trial("smooth", data, partial(as_counts, draw))


def by_chance(likeliness: Callable[[pd.DataFrame], Any], units: pd.DataFrame, random: Random):
    """About 600 units, each drawn apart with a chance in proportion to its likeliness."""
    chance = np.broadcast_to(likeliness(units), len(units))
    chance = np.minimum(600 * chance / chance.sum(), 1)
    return units.assign(weight=1 / chance)[random.random(len(units)) < chance]


def by_area(units: pd.DataFrame, random: Random) -> pd.DataFrame:
    """Larger areas are likelier to be drawn, and then give 12 units each."""
    size = units.groupby("area")["y"].transform("size")
    chance = np.minimum(size / 60, 1)
    luck = random.random(units["area"].nunique())[pd.factorize(units["area"])[0]]
    units = units.assign(weight=np.maximum(size / 12, 1) / chance)[luck < chance]
    return units.sample(frac=1, random_state=random).groupby("area").head(12)


def by_district(units: pd.DataFrame, random: Random) -> pd.DataFrame:
    """A quarter of the districts, and all of the largest, give up to 10 schools each."""
    size = units.groupby("dnum")["y"].transform("size")
    chance = np.clip(size / 60, 0.25, 1)
    luck = random.random(units["dnum"].max() + 1)[units["dnum"]]
    units = units.assign(weight=np.maximum(size / 10, 1) / chance)[luck < chance]
    return units.sample(frac=1, random_state=random).groupby("dnum").head(10)


def surveyed(
    units: pd.DataFrame, design: Callable[..., pd.DataFrame], random: Random
) -> tuple[pd.DataFrame, dict[str, Any]]:
    sample = design(units, random)
    areas = units.groupby("area")["y"].agg(truth="mean", people="size")
    sums = (
        sample.assign(yes=sample["y"] * sample["weight"]).groupby("area")[["yes", "weight"]].sum()
    )
    options = {"outcome": "y", "sample": sample, "frame": units, "on": "area", "weight": "weight"}
    return areas.assign(value=sums["yes"] / sums["weight"]).reset_index(), options


def survey_trials() -> Iterator[Trial]:
    high, top = (schools().assign(y=1 * (schools()["api00"] > cut)) for cut in (700, 850))
    states = counties().dropna(subset="% Obese")
    states = pd.DataFrame({"area": states["State"], "y": 1 * (states["% Obese"] > 29)}).assign(
        births=states["Low birthweight: Sample Size"].fillna(100)
    )
    paper, known, clustered = {"weighted": False}, {"covariates": "meals"}, {"cluster": "dnum"}
    others = [{"estimator": each} for each in ("synthetic", "fixed", "assisted", "direct")]

    def poor_county(units: pd.DataFrame) -> pd.Series:
        return 1 + 4 * (units.groupby("area")["y"].transform("mean") < 0.4)

    for data, units, likeliness, calls in (
        ("schools over 700, equal chances", high, lambda u: 1.0, [{}]),
        (
            "schools over 700, low scorers x2",
            high,
            lambda u: 2 - u["y"],
            [paper, {}, known, *others],
        ),
        ("schools over 700, low-scoring counties x5", high, poor_county, [paper, {}, known]),
        ("schools over 700, by poverty", high, lambda u: 10 + u["meals"], [paper, {}, known]),
        ("schools over 850, those x5", top, lambda u: 1 + 4 * u["y"], [paper, {}]),
        ("obese counties in states, by births", states, lambda u: u["births"] ** 0.5, [paper, {}]),
    ):
        draw = partial(surveyed, units, partial(by_chance, likeliness))
        yield from (Trial("survey", data, draw, options) for options in calls)
    for data, design, calls in (
        ("schools over 700, counties first", by_area, [paper, {}]),
        ("schools over 700, districts first", by_district, [{}, clustered, clustered | known]),
        ("schools over 700, districts first", by_district, [clustered | each for each in others]),
    ):
        draw = partial(surveyed, high, design)
        yield from (Trial("survey", data, draw, options) for options in calls)


def run(trial: Trial, seed: int) -> pd.DataFrame:
    areas, options = trial.draw(np.random.default_rng(seed))
    places = np.linspace(0, 1, len(areas))
    layer = gpd.GeoDataFrame(areas, geometry=gpd.points_from_xy(places, places), crs=4326)
    out = getattr(sa, trial.verb)(layer, **options, **trial.options, draws=DRAWS, name="est")
    third = pd.qcut(out["people"].rank(method="first"), 3, labels=False)
    return pd.DataFrame(out).assign(third=third).dropna(subset="est")


def score(trial: Trial, runs: int) -> dict[str, object]:
    out = pd.concat([run(trial, seed) for seed in range(runs)], ignore_index=True)
    held, error = out["truth"].between(out["est_lo"], out["est_hi"]), out["est"] - out["truth"]
    direct = (out["value"] - out["truth"]).dropna()
    is_share = trial.verb == "smooth" and trial.options.get("family") != "normal"
    return {
        "verb": trial.verb,
        "call": trial.call,
        "data": trial.data,
        "runs": runs,
        "coverage": held.mean(),
        "worst": held.groupby(out["third"]).mean().min(),
        "bias": error.mean() / (out["truth"].mean() if is_share else 1),
        "error_ratio": np.sqrt((error[direct.index] ** 2).sum() / (direct**2).sum()),
    }


def study(runs: int = 20) -> pd.DataFrame:
    """A row for each trial, from `runs` samples each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        trials = [*estimate_trials(), *survey_trials()]
        return pd.DataFrame([score(each, runs) for each in trials])
