"""The tests of ``chisq`` for a group of areas whose small counts are suppressed or omitted.

The counts that remain were selected for their size, and imputed ones vary too little, so neither
can be tested as an ordinary sample.
"""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from smallarea_geo._arrays import Bools
from smallarea_geo._notes import note
from smallarea_geo.inputs.counts.arrays import CountArrays, Observations
from smallarea_geo.inputs.counts.suppression import Suppression
from smallarea_geo.results.flags import (
    IMPUTED,
    NO_COMPARISON,
    SMALL_IMPUTED,
    TOO_SMALL,
    add_flag,
    swap_flag,
)
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.stats.variation.admissions import Readmissions
from smallarea_geo.stats.variation.area_tests import upper_tail
from smallarea_geo.stats.variation.null_maps import simulated_correlation, simulated_p
from smallarea_geo.stats.variation.statistics import SMALL, AreaCounts
from smallarea_geo.stats.variation.suppressed_counts import Range, SuppressedCounts
from smallarea_geo.stats.variation.suppressed_maps import SuppressedMap
from smallarea_geo.verbs.chisq import complete
from smallarea_geo.verbs.chisq.complete import ChisqOptions

_IMPLAUSIBLE = 1e-6  # a range this unlikely marks a count that was suppressed for another reason
_NEGLIGIBLE = 0.1  # expected omitted counts on a whole map


def answer_group(plan: ChisqOptions, counts: CountArrays, group: Group) -> Answer:
    """Test a group, allowing for suppressed or omitted counts if it has any that matter."""
    # The usual advice on imputed counts speaks of intervals, which this verb has none of.
    counts = replace(counts, flags=swap_flag(counts.flags, IMPUTED, SMALL_IMPUTED))
    table = _suppressed_counts(plan, counts)
    if table is None:
        return complete.answer_group(plan, counts, group)
    return _answer_suppressed(plan, counts, group, table)


def _suppressed_counts(plan: ChisqOptions, counts: CountArrays) -> SuppressedCounts | None:
    """All that is known of the counts, or None if the usable areas are an ordinary sample."""
    seen, maf = counts.observations, plan.model.maf
    ranged = seen.low < seen.high
    if not counts.usable.any() or not (ranged.any() or seen.omitted):
        return None
    rule, follows = _suppression_rule(seen, plan.suppression)
    if rule is None and seen.omitted is None and not counts.imputed.any():
        return None
    low, high = (
        np.where(follows, end, own)
        for end, own in zip(rule or (0, 0), (seen.low, seen.high), strict=True)
    )
    shape = (len(counts.usable), counts.cases.shape[1])
    arrays = seen.area, seen.cell, low, high, seen.population
    table = SuppressedCounts(*arrays, shape, plan.binomial, rule, seen.omitted)
    table = table.take(table.present)
    if table.present.sum() < 2:
        return None
    law = table.law(table.fit_rates(maf), maf)
    if rule is not None:
        odd = (table.low < table.high) & (table.high == rule[1]) & (law.chance(rule) < _IMPLAUSIBLE)
        table = table.take(counts.usable | (table.by_area(odd * 1.0) == 0))
    selected = seen.omitted is not None and law.chance(seen.omitted).sum() > _NEGLIGIBLE
    return table if selected or (table.low < table.high).any() or counts.imputed.any() else None


def _suppression_rule(seen: Observations, rule: Suppression) -> tuple[Range | None, Bools]:
    """The range in which counts are always suppressed, if there is one, and the counts in it."""
    follows = (seen.low < seen.high) & (seen.low <= 1) & (seen.high == rule.top)
    if rule.never_shown is None or not follows.any():
        return None, np.zeros_like(follows)
    least, most = rule.never_shown
    if most < rule.top:
        note(
            "suppression-range-narrowed",
            f"Counts from {most + 1:g} up are shown, so suppressed ones were taken to be at most "
            f"{most:g}, not {rule.top:g}. Check suppressed=.",
        )
    return (max(least, float(seen.low[follows].min())), most), follows


def _answer_suppressed(
    plan: ChisqOptions, counts: CountArrays, group: Group, table: SuppressedCounts
) -> Answer:
    maf, flags = plan.model.maf, counts.flags
    rates = table.fit_rates(maf)
    expected = np.where(counts.usable, np.nan_to_num(counts.population) @ rates, np.nan)
    candidates = counts.usable
    if plan.exclude_small:
        small = np.nan_to_num(counts.population) @ rates < SMALL * maf
        flags = add_flag(flags, small & candidates, TOO_SMALL)
        table, candidates = table.take(~small), candidates & ~small
    # An area whose cells all have no other area is compared with nothing.
    company = (table.by_cell(table.population) > 0).sum(axis=0) > 1
    table = table.take(table.by_area(company[table.cell] * 1.0) > 0)
    flags = add_flag(flags, candidates & ~table.present, NO_COMPARISON)
    columns = complete.blank_columns(plan, counts, expected, flags)
    tested = candidates & table.present
    if not tested.any():
        return Answer(columns)

    given = None if plan.covariate is None else plan.covariate[group.rows[table.present]]
    fitted = SuppressedMap.fit(table, maf, complete.usable_covariate(given))
    expected[tested] = (np.nan_to_num(counts.population) @ fitted.rates)[tested]
    for suffix, values in _test_areas(plan, fitted).items():
        columns[suffix] = np.full(len(flags), None if suffix == "class" else np.nan)
        columns[suffix][tested] = values[tested[table.present]]
    whole = _test_map(plan, fitted)
    return Answer(columns | dict(whole.columns), whole.info)


def _test_areas(plan: ChisqOptions, fitted: SuppressedMap) -> dict[str, Any]:
    """Every area with counts is tested, so the adjustment covers those that were suppressed too.

    Where rows are omitted, each count is first rid of the excess that selection gives it.
    """
    table, law = fitted.table, fitted.table.law(fitted.rates, fitted.maf)
    rows = table.present
    cases = table.by_cell(np.maximum(law.mean + table.residuals(law)[0], 0))
    filled = AreaCounts.build(cases[rows], table.by_cell(table.population)[rows], plan.binomial)
    count, doubt = (table.by_area(values)[rows] for values in law.within(table.low, table.high))
    if table.omitted is None or table.omitted[0] == 0:
        return complete.verdicts(plan, filled, *complete.area_scores(plan, filled, doubt))
    # With zeros shown, selection can lower a count's mean, and removing that adds to the count.
    scores, p_values = complete.area_scores(plan, filled, doubt)
    chance = upper_tail(count, fitted.expected, fitted.maf)
    p_values = np.where(scores > 0, np.maximum(p_values, np.minimum(2 * chance, 1)), p_values)
    return complete.verdicts(plan, filled, scores, p_values, untested=int((~rows).sum()))


def _test_map(plan: ChisqOptions, fitted: SuppressedMap) -> Answer:
    maf, targets = fitted.maf, (plan.alpha, *complete.CURVE)
    runs = max(fitted.affordable(plan.simulations), ceil(1 / plan.alpha - 1e-6) - 1)
    real, maps = fitted.observed(), fitted.simulate(runs, plan.seed, plan.n_jobs)
    p_value = simulated_p(real.statistic[0], maps.statistic)
    mafs = complete.clamp_largest_maf(
        plan, fitted.mafs(maps, targets, plan.seed, plan.n_jobs), p_value
    )
    columns = {"stat": real.statistic[0], "df": len(fitted.expected) - 1, "p_all": p_value}
    columns |= {"maxmaf": mafs[0], **complete.spread_columns(real.spread[0], maps, plan.alpha)}
    if fitted.covariate is not None:
        columns |= simulated_correlation(real.correlation[0], maps)
    info: dict[str, object] = {
        "test": "simulated",
        "simulations": runs,
        "distribution": Readmissions.from_maf(maf).distribution if maf > 1 else None,
        "clear": int(np.count_nonzero(fitted.kept)),
        "curve": complete.curve_text(mafs),
    }
    if plan.binomial:
        law = fitted.table.law(fitted.rates, maf)
        info["share"] = f"{1 - law.variance.sum() / law.mean.sum():.3g}"
    note(
        "suppressed-counts-simulated",
        "Small counts are hidden, so the whole map was compared with simulated maps that hide "
        "them too. Its CV and extremal quotient need every count, and are null.",
    )
    if np.isnan(columns["scv"]):
        note("no-scv", "So is its SCV, as too few areas expect enough cases: pool years or areas.")
    if plan.test not in ("auto", "simulated"):
        note(
            "test-replaced",
            "The chi-square distribution that was asked for does not hold for such a map.",
        )
    return Answer(columns, info)
