"""Statistics of how much areas vary, against the hypothesis that all share the same rates."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.stats.intervals import divide

SMALL = 5  # Cain and Diehr's rule: an expected count under this many times the MAF is small


@dataclass(frozen=True)
class AreaCounts:
    """Cases and people by area (rows) and cell (columns), with what equal rates would give.

    Variances here are before the MAF. `variance` is that of an area's total; `rest_variance`
    is that of observed less expected, which is smaller because the area helps set the rates.
    """

    cases: Floats
    population: Floats
    binomial: bool
    rates: Floats
    observed: Floats
    expected: Floats
    variance: Floats
    rest_variance: Floats

    @classmethod
    def build(cls, cases: Floats, population: Floats, binomial: bool) -> "AreaCounts":
        """Work out the expected counts. Cells with no cases anywhere say nothing and are cut."""
        kept = cases.sum(axis=0) > 0
        cases, population = cases[:, kept], population[:, kept]
        people = population.sum(axis=0)
        rates = cases.sum(axis=0) / people
        per_person = rates * np.maximum(1 - rates, 0) if binomial else rates
        # In each cell, Var(O − E) = V · (1 − the area's share of the people).
        rest_variance = (population * (1 - population / people)) @ per_person
        totals = (cases.sum(axis=1), population @ rates, population @ per_person, rest_variance)
        return cls(cases, population, binomial, rates, *totals)

    def take(self, areas: Ints | Bools) -> "AreaCounts":
        """The table of these areas alone, with rates of their own."""
        return AreaCounts.build(self.cases[areas], self.population[areas], self.binomial)

    @property
    def people(self) -> Floats:
        """Each area's population, over the cells that have cases."""
        return self.population.sum(axis=1)

    @property
    def least_expected(self) -> Floats:
        """Each area's expected cases, or its expected non-cases if binomial and fewer."""
        if self.binomial:
            return np.minimum(self.expected, self.people - self.expected)
        return self.expected

    def small(self, maf: float) -> Bools:
        """The areas that are too small for the chi-square distribution."""
        return self.least_expected < SMALL * maf * (1 - 1e-12)


def corrected(difference: Floats, correction: float) -> Floats:
    """Differences moved toward zero by a continuity correction, but never past it."""
    return np.sign(difference) * np.maximum(np.abs(difference) - correction, 0)


def pearson(difference: Floats, variance: Floats) -> Floats:
    """X², the sum over areas (the last axis) of squared differences over their variances."""
    return divide(difference**2, variance).sum(axis=-1)


def spread(observed: Floats, expected: Floats, variance: Floats) -> Floats:
    """The SCV, CV and extremal quotient of observed over expected; areas are the last axis.

    The systematic component of variation is the mean of ((O − E)² − V) / E², which for V = E
    is that of McPherson et al. (1982).
    """
    ratios = divide(observed, expected)
    systematic = divide((observed - expected) ** 2 - variance, expected**2).mean(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        variation = ratios.std(axis=-1, ddof=1) / ratios.mean(axis=-1)
        extremal = ratios.max(axis=-1) / ratios.min(axis=-1)
    return np.stack([systematic, variation, extremal], axis=-1)


def spearman(scores: Floats, covariate: Floats) -> Floats:
    """Rank correlation along the last axis, over the areas whose covariate is known."""
    from scipy.stats import rankdata

    known = ~np.isnan(covariate)
    # Rounded, so that scores which are equal on paper count as ties.
    first, second = (
        rankdata(values, axis=-1) - (known.sum() + 1) / 2
        for values in (scores[..., known].round(10), covariate[known])
    )
    return divide(first @ second, np.sqrt((first**2).sum(axis=-1) * (second @ second)))


def likelihood_ratio(table: AreaCounts) -> float:
    """G², twice the gain in log-likelihood from giving each area a level of its own.

    The larger model has one effect for each area and one for each cell, on the log scale or,
    if binomial, the logit scale. The two sets of effects take Newton steps in turn.
    """
    cases, people = table.cases, table.population
    rates = np.clip(table.rates, None, 1 - 1e-15) if table.binomial else table.rates
    link, inverse = (special.logit, special.expit) if table.binomial else (np.log, np.exp)
    linear = np.tile(link(rates), (len(cases), 1))

    def log_likelihood() -> float:
        normaliser = np.logaddexp(0, linear) if table.binomial else np.exp(linear)
        return float((cases * linear - people * normaliser).sum())

    start = latest = log_likelihood()
    for _ in range(2000):
        for axis in (1, 0):
            rate = inverse(linear)
            weight = people * rate * (1 - rate if table.binomial else 1)
            score = (cases - people * rate).sum(axis=axis, keepdims=True)
            # Steps are held to 1, since Newton's overshoots where few cases are fitted.
            linear += np.clip(divide(score, weight.sum(axis=axis, keepdims=True)), -1, 1)
        previous, latest = latest, log_likelihood()
        if abs(latest - previous) < 1e-10 + 1e-14 * abs(latest):
            break
    return max(2 * (latest - start), 0.0)
