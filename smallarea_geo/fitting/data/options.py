"""The options of a model, which `fit`, `rank` and `smooth` share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypedDict

import pandas as pd

from smallarea_geo._choices import Errors, Family, Measure, Missing, Tails, Trend
from smallarea_geo._errors import InputError, suggest
from smallarea_geo._options import (
    as_names,
    check_choice,
    check_level,
    check_positive,
    check_true_or_false,
    check_whole,
)
from smallarea_geo.inputs.counts.read import counts_as_data
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table

Names = str | Sequence[str]
_OF_ESTIMATES = ("se", "lower", "upper", "size")
_COLUMN_OPTIONS = ("parent", "within", "covariates", "expected", "estimate", *_OF_ESTIMATES)


class FitKeywords(TypedDict, total=False):
    """The keywords of `FitOptions`, in the form that editors and type checkers read."""

    data: Table | Counts | None
    on: On | None
    age: str | Sequence[object] | None
    standard: Standard
    within: Names | None
    by: Names | None
    missing: Missing | None
    suppressed: tuple[float, float] | None
    family: Family | None
    parent: Names | None
    covariates: Names | None
    expected: Names | None
    estimate: Names | None
    se: Names | None
    lower: Names | None
    upper: Names | None
    size: Names | None
    errors: Errors
    limits_level: float
    percent: bool | None
    time: str | Sequence[object] | None
    at: object
    trend: Trend
    outcome: str | Sequence[object] | None
    target: object
    joint: bool
    measure: Measure
    spatial: bool
    graph: Any
    tails: Tails
    per: float
    level: float
    seed: int


@dataclass(frozen=True, eq=False)
class FitOptions:
    """What the user asked to have fitted."""

    cases: Names | Counts = "cases"
    population: Names = "population"
    data: Table | Counts | None = None
    on: On | None = None
    age: str | Sequence[object] | None = None
    standard: Standard = "us2000"
    within: Names | None = None
    by: Names | None = None
    missing: Missing | None = None
    suppressed: tuple[float, float] | None = None
    family: Family | None = None
    parent: Names | None = None
    covariates: Names | None = None
    expected: Names | None = None
    estimate: Names | None = None
    se: Names | None = None
    lower: Names | None = None
    upper: Names | None = None
    size: Names | None = None
    errors: Errors = "steadied"
    limits_level: float = 0.95
    percent: bool | None = None
    time: str | Sequence[object] | None = None
    at: object = None
    trend: Trend = "auto"
    outcome: str | Sequence[object] | None = None
    target: object = None
    joint: bool = False
    measure: Measure = "rate"
    spatial: bool = False
    graph: Any = None
    tails: Tails = "normal"
    per: float = 100_000
    level: float = 0.95
    seed: int = 0

    def __post_init__(self) -> None:
        """A `Counts` may come first, and brings its own ages."""
        cases, data = counts_as_data(self.cases, self.data)
        settled = {"cases": cases, "data": data}
        if isinstance(data, Counts) and self.age is None and data._reading.entries.has_ages:
            settled["age"] = "age"
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @property
    def distribution(self) -> str:
        """The family, which by default follows from the kind of input."""
        surveyed = "lognormal" if self.percent is None else "binomial"
        return self.family or ("poisson" if self.estimate is None else surveyed)

    @property
    def is_rate(self) -> bool:
        """Is the measure per `per` people, and not on the input's own scale?"""
        return self.distribution == "poisson" and self.expected is None

    @property
    def allows_heavy_tails(self) -> bool:
        """An outlier's effect is a factor on one level, which needs a log or logit scale."""
        return self.series[1] is None and self.distribution != "normal"

    @property
    def parents(self) -> list[str]:
        """Areas that are compared within a group are drawn toward it, not toward the whole map."""
        return as_names(self.parent) or as_names(self.within)

    @property
    def every_period(self) -> bool:
        """Is a row wanted for each area and period?"""
        return isinstance(self.at, str) and self.at == "all"

    @property
    def time_name(self) -> str:
        """What the periods are called: their column, unless they run across columns."""
        return self.time if isinstance(self.time, str) else "time"

    @property
    def series(self) -> tuple[str, Any]:
        """The option that gives an area several periods or outcomes, and its value."""
        if self.time is not None:
            return "time", self.time
        several = self.outcome is None and len(as_names(self.estimate)) > 1
        return "outcome", as_names(self.estimate) if several else self.outcome


def check_known(options: Mapping[str, object], verb: Callable[..., object]) -> None:
    """Refuse an option that the verb does not have, offering the nearest that it has."""
    known = list(inspect.signature(verb).parameters)[1:]
    if "strata" in options:
        raise InputError(
            "A model has no option strata=. To allow for sex or race, take the expected counts "
            "from smr(strata=...) and give them as expected=; to keep them apart, use by=."
        )
    for name in options:
        if name not in known:
            raise InputError(f"There is no option {name}=. {suggest(name, known)}")


def check_request(request: FitOptions) -> None:
    """Refuse options that make no sense, alone or together."""
    check_choice("family", request.distribution, Family)
    check_choice("errors", request.errors, Errors)
    check_choice("measure", request.measure, Measure)
    check_choice("trend", request.trend, Trend)
    check_choice("tails", request.tails, Tails)
    check_positive("per", request.per)
    check_level(request.level)
    check_whole("seed", request.seed, 0)
    if not isinstance(request.limits_level, Real) or not 0 < request.limits_level < 1:
        raise InputError(
            f"limits_level={request.limits_level!r} must lie between 0 and 1, such as 0.9."
        )
    check_true_or_false(joint=request.joint, spatial=request.spatial, percent=request.percent)
    for name in _COLUMN_OPTIONS:
        if isinstance(getattr(request, name), pd.Series | pd.DataFrame):
            raise InputError(f"{name}= takes the name of a column, not the column itself.")
    for wrong, message in _conflicts(request):
        if wrong:
            raise InputError(message)


def _conflicts(request: FitOptions) -> list[tuple[bool, str]]:
    given = {name for name, value in vars(request).items() if value is not None}
    family, has_series = request.distribution, request.series[1] is not None
    surveyed, counted = "estimate" in given, "estimate" not in given
    of_means = family in ("lognormal", "normal")
    return [
        (
            counted and (of_means or bool(given & {*_OF_ESTIMATES, "percent"})),
            "family='lognormal' or 'normal', se=, lower=, upper=, size= and percent= are for "
            "survey estimates: name their column in estimate=.",
        ),
        (
            request.errors == "given" and (counted or "size" in given),
            "errors='given' takes the standard errors of estimate= as they are, with no size=.",
        ),
        (
            surveyed and family == "poisson",
            "estimate= needs family='binomial' for proportions and percentages, "
            "family='lognormal' for means and rates, or 'normal' for values of either sign.",
        ),
        (
            surveyed and given & {"se", "lower", "upper"} not in ({"se"}, {"lower", "upper"}),
            "estimate= needs either se=, or both lower= and upper=.",
        ),
        (
            surveyed and bool(given & {"age", "expected"} or as_names(request.cases) != ["cases"]),
            "estimate= takes the place of counts, so leave out cases=, age= and expected=.",
        ),
        (
            of_means and "percent" in given,
            "percent= is for family='binomial': a model of means keeps the estimates' own scale.",
        ),
        (
            "expected" in given and family != "poisson",
            "expected= is for Poisson counts: leave out family=.",
        ),
        (
            "expected" in given and (bool(request.joint) or request.measure == "ypll75"),
            "expected= already allows for age, so the bands are pooled: leave out joint= and "
            "measure=.",
        ),
        (
            {"time", "outcome"} <= given,
            "time= and outcome= cannot be combined. Use by= for one of them.",
        ),
        ("at" in given and "time" not in given, "at= picks a period, so it needs time=."),
        (request.trend != "auto" and "time" not in given, "trend= needs periods: give time=."),
        (
            "target" in given and ("time" in given or not has_series),
            "target= picks one of several outcomes, so it needs outcome=.",
        ),
        (
            bool(request.joint) and "age" not in given,
            "joint=True puts all age bands in one model, so it needs age=. To model several "
            "measures together, give outcome=.",
        ),
        (
            bool(request.joint) and has_series,
            "joint=True fits one period of one outcome. Leave it out, or use by= in place of time= "
            "or outcome=.",
        ),
        (
            bool(request.spatial) and has_series and "time" not in given,
            "spatial=True fits one outcome. Leave it out, or use by= in place of outcome=.",
        ),
        (
            request.measure == "ypll75" and ("age" not in given or family != "poisson"),
            "measure='ypll75' needs deaths by age: give age=, with family='poisson'.",
        ),
        (
            request.tails == "heavy" and not request.allows_heavy_tails,
            "tails='heavy' fits one period of one outcome, on a log or logit scale. Use by= in "
            "place of time= or outcome=, and family='lognormal' for means.",
        ),
        ("graph" in given and not request.spatial, "graph= is only used with spatial=True."),
    ]
