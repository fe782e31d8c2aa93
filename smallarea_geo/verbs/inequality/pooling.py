"""From the counts or estimates of areas to those of their groups."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import GradientScale
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.tabulate import AreaCells
from smallarea_geo.stats.imputation import impute_counts
from smallarea_geo.stats.inequality import sum_by
from smallarea_geo.stats.intervals import FEW_CASES, Estimate, adjusted_rate, divide

_FEW_IN_ALL = 30
_MUCH_IMPUTED = 0.05  # of the cases


@dataclass(frozen=True)
class Pooled:
    """Each area's group, from 0; each group's value and people; and each area's excess cases."""

    member: Ints
    values: Estimate
    people: Floats
    excess: Floats | None = None


def pool_estimates(value: Floats, se: Floats, people: Floats, member: Ints, level: float) -> Pooled:
    """Each group's mean, weighted by population, with normal limits."""
    total = sum_by(member, people)
    weight = people / total[member]
    mean = sum_by(member, weight * value)
    error = np.sqrt(sum_by(member, (weight * se) ** 2))
    margin = special.ndtri((1 + level) / 2) * error
    return Pooled(member, Estimate(mean, error, mean - margin, mean + margin), total)


def pool_counts(counts: CountArrays, member: Ints, scale: GradientScale, level: float) -> Pooled:
    """Each group's age-adjusted rate, from its areas' summed counts."""
    own_cases, own_variance = _imputed_by_group(counts, member)
    cases, people, extra = (
        _summed(each, member) for each in (own_cases, counts.population, own_variance)
    )
    if scale == "logit":
        if (cases > people).any():
            raise InputError(
                "There are more cases than people, which scale='logit' rules out. Use scale='log'."
            )
        extra -= divide(cases**2, people)  # the binomial's variance, in place of the Poisson's
    rates = adjusted_rate(cases, people, counts.weights, level=level, extra_variance=extra)
    _note_few_cases(cases.sum(axis=1), scale)
    # An age at which group 1 has nobody has no rate to compare with.
    expected = counts.population * divide(cases[0], people[0], np.nan)
    excess = (own_cases - np.where(counts.population > 0, expected, 0)).sum(axis=1)
    if np.isnan(excess).any():
        note(
            "no-rate-in-first-group",
            "Group 1 has nobody of some ages, so areas that do have no excess. Use fewer groups=.",
        )
    return Pooled(member, rates, people.sum(axis=1), excess)


def _summed(values: Floats, member: Ints) -> Floats:
    return np.column_stack([sum_by(member, column) for column in values.T])


def _imputed_by_group(counts: CountArrays, member: Ints) -> tuple[Floats, Floats]:
    """The cases and their added variance, with suppressed counts imputed at their group's level.

    The reader imputes at the whole map's rates, which would flatten the gradient.
    """
    if not counts.imputed.any():
        return counts.cases, counts.imputed_variance
    seen = counts.observations
    by_cell = AreaCells(seen.area, seen.cell, counts.cases.shape).total
    if np.isinf(seen.high).any() or not np.allclose(by_cell(seen.population), counts.population):
        _note_flattened(counts.cases[counts.imputed_variance > 0].sum() / counts.cases.sum())
        return counts.cases, counts.imputed_variance
    rates = divide(counts.cases.sum(axis=0), counts.population.sum(axis=0))
    pool = member[seen.area]
    cases, variance = impute_counts(seen.low, seen.high, seen.population * rates[seen.cell], pool)
    # A group's level is itself less sure by the share of its information that is hidden.
    hidden = divide(sum_by(pool, variance), sum_by(pool, cases))
    return by_cell(cases), by_cell(variance / np.maximum(1 - hidden, 0.01)[pool])


def _note_flattened(share: float) -> None:
    if share > _MUCH_IMPUTED:
        note(
            "gradient-flattened",
            f"Some {share:.0%} of the cases are imputed. Since rows were left out, that was done "
            "at the whole map's rates, which flattens the gradient. Export the table with its "
            "suppressed rows shown, or pool more years.",
            Gravity.MISLEADING,
        )


def _note_few_cases(cases: Floats, scale: GradientScale) -> None:
    if cases.sum() < _FEW_IN_ALL:
        note(
            "few-cases-for-gradient",
            f"There are under {_FEW_IN_ALL} cases in all, so the intervals are rough. Pool more "
            "years.",
        )
    elif cases[0] < FEW_CASES or (scale != "linear" and cases.min() < FEW_CASES):
        rough = "excess cases" if scale == "linear" else "indices and excess cases"
        note(
            "few-cases-in-group",
            f"A group has under {FEW_CASES} cases, so the {rough} are rough. Use fewer groups=.",
        )
