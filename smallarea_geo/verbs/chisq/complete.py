"""The tests of ``chisq`` for one group of areas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Adjustment, VariationTest
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.suppression import Suppression
from smallarea_geo.results.flags import (
    NO_CASES,
    NO_CASES_KEPT,
    NO_COMPARISON,
    NOTHING_TO_COMPARE,
    TOO_SMALL,
    add_flag,
)
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.stats.multiple import adjust_p
from smallarea_geo.stats.variation.admissions import Readmissions
from smallarea_geo.stats.variation.area_tests import area_p_values, needs_exact, z_scores
from smallarea_geo.stats.variation.largest_maf import corrected_mafs, simulated_mafs
from smallarea_geo.stats.variation.null_maps import (
    NullMaps,
    affordable_runs,
    correlation_test,
    simulate_null,
    simulated_p,
)
from smallarea_geo.stats.variation.statistics import (
    AreaCounts,
    corrected,
    likelihood_ratio,
    pearson,
    spread,
)

CURVE = (0.01, 0.2, 0.5)  # p-values whose MAFs are recorded, where no formula gives them
_WHOLE_MAP = ("maf", "scvlo", "scvhi", "cv", "cv_lo", "cv_hi", "eq", "eq_lo", "eq_hi")


@dataclass(frozen=True)
class ChisqOptions:
    """The checked options of a call. `covariate` has a value for each row of the layer."""

    binomial: bool
    suppression: Suppression
    model: Readmissions
    test: VariationTest
    exclude_small: bool
    continuity: bool
    adjust: Adjustment
    covariate: Floats | None
    alpha: float
    simulations: int
    seed: int
    n_jobs: int | None


def answer_group(plan: ChisqOptions, counts: CountArrays, group: Group) -> Answer:
    """Choose the areas that can be tested, test the map, then test each area."""
    rows, table, expected, flags = _choose_areas(plan, counts)
    columns = blank_columns(plan, counts, expected, flags)
    if not len(rows):
        return Answer(columns)
    covariate = None if plan.covariate is None else plan.covariate[group.rows[rows]]
    whole = _test_map(plan, table, covariate)
    doubt = counts.imputed_variance[rows].sum(axis=1)
    for suffix, values in verdicts(plan, table, *area_scores(plan, table, doubt)).items():
        columns[suffix] = np.full(len(flags), None if suffix == "class" else np.nan)
        columns[suffix][rows] = values
    return replace(whole, columns=columns | dict(whole.columns))


def blank_columns(
    plan: ChisqOptions, counts: CountArrays, expected: Floats, flags: Texts
) -> dict[str, Any]:
    """The columns that a group has even if nothing can be tested."""
    return dict.fromkeys(_WHOLE_MAP, np.nan) | {
        "exp": expected,
        "obs": np.where(counts.usable & ~counts.imputed, counts.cases.sum(axis=1), np.nan),
        "flag": flags,
        "maf": plan.model.maf,
    }


def _choose_areas(
    plan: ChisqOptions, counts: CountArrays
) -> tuple[Ints, AreaCounts, Floats, Texts]:
    """The areas to test and their table; and every area's expected cases and flag."""
    rows, flags = np.flatnonzero(counts.usable), counts.flags
    table = AreaCounts.build(counts.cases[rows], counts.population[rows], plan.binomial)
    expected = np.full(len(flags), np.nan)

    def drop(which: Bools, reason: str) -> None:
        nonlocal rows, table, flags
        expected[rows] = table.expected
        if which.any():
            flags = add_flag(flags, np.isin(np.arange(len(flags)), rows[which]), reason)
            rows, table = rows[~which], table.take(~which)

    drop(np.full(len(rows), not table.observed.any()), NO_CASES)
    if plan.exclude_small:
        drop(table.small(plan.model.maf), TOO_SMALL)
        drop(np.full(len(rows), not table.observed.any()), NO_CASES_KEPT)
    drop(np.full(len(rows), len(rows) == 1), NOTHING_TO_COMPARE)
    # Such an area's people are all in cells with no cases, only cases, or no other area.
    drop(table.rest_variance <= 1e-12 * table.expected, NO_COMPARISON)
    expected[rows] = table.expected
    return rows, table, expected, flags


def area_scores(plan: ChisqOptions, table: AreaCounts, doubt: Floats) -> tuple[Floats, Floats]:
    """Each area's z and p against the rest. `doubt` is the variance that imputation adds."""
    maf = plan.model.maf
    scores = z_scores(table, maf, plan.continuity)
    exact = needs_exact(table, maf, None if plan.test == "asymptotic" else plan.alpha)
    p_values = area_p_values(table, plan.model, scores, exact)
    scores /= np.sqrt(1 + doubt / (maf * table.rest_variance))
    return scores, np.maximum(p_values, (doubt > 0) * 2 * special.ndtr(-np.abs(scores)))


def verdicts(
    plan: ChisqOptions, table: AreaCounts, scores: Floats, p_values: Floats, untested: int = 0
) -> dict[str, Any]:
    """The areas' columns. The adjustment also counts `untested` areas that might have been."""
    adjusted = adjust_p(np.r_[p_values, np.ones(untested)], plan.adjust)[: len(p_values)]
    side = np.where(table.observed > table.expected, HIGHER, LOWER)
    verdict = np.where(adjusted <= plan.alpha, side, NOT_DIFFERENT).astype(object)
    return {"z": scores, "p": p_values, "p_adj": adjusted, "class": verdict}


def _test_map(plan: ChisqOptions, table: AreaCounts, covariate: Floats | None) -> Answer:
    maf, small = plan.model.maf, bool(table.small(plan.model.maf).any())
    test = plan.test
    if test == "auto":
        test = "simulated" if small and not plan.exclude_small else "asymptotic"
    elif test != "simulated" and small and not (plan.exclude_small or plan.continuity):
        note(
            "expected-counts-small",
            "Some expected counts are under 5 × MAF, so the chi-square distribution may give "
            "a wrong overall p-value. test='auto' simulates instead.",
            Gravity.MISLEADING,
        )
    covariate = usable_covariate(covariate)

    runs = plan.simulations if test == "simulated" else affordable_runs(table, plan.simulations)
    simulated_covariate = covariate if test == "simulated" else None
    maps = simulate_null(table, plan.model, runs, plan.seed, simulated_covariate, plan.n_jobs)
    statistic, p_value, mafs = _overall(plan, test, table, maps)
    columns = {"stat": statistic, "df": len(table.observed) - 1, "p_all": p_value}
    found = spread(table.observed, table.expected, maf * table.variance)
    columns |= {"maxmaf": mafs[0], **spread_columns(found, maps, plan.alpha)}
    if covariate is not None:
        columns |= correlation_test(z_scores(table, maf), covariate, maps)
    info: dict[str, object] = {"test": test}
    if test == "simulated":
        info |= {"simulations": runs, "distribution": None if maf == 1 else plan.model.distribution}
    if plan.binomial:
        info["share"] = f"{1 - table.variance.sum() / table.expected.sum():.3g}"
    return Answer(columns, info | {"curve": curve_text(mafs)})


def curve_text(mafs: Floats) -> str:
    """The p-values of `CURVE` with their MAFs, which follow the largest MAF in `mafs`."""
    return " ".join(f"{p}:{value:.4g}" for p, value in zip(CURVE, mafs[1:], strict=False))


def clamp_largest_maf(plan: ChisqOptions, mafs: Floats, p_value: float) -> Floats:
    """Simulation noise must not put the largest MAF on the wrong side of the one tested."""
    maf = plan.model.maf
    largest = max(mafs[0], maf) if p_value <= plan.alpha else min(mafs[0], maf * (1 - 1e-9))
    return np.r_[largest, mafs[1:]]


def _overall(
    plan: ChisqOptions, test: VariationTest, table: AreaCounts, maps: NullMaps
) -> tuple[float, float, Floats]:
    """The statistic, its p-value, and the MAFs at which p would be alpha and each of `CURVE`."""
    maf, df = plan.model.maf, len(table.observed) - 1
    difference = corrected(table.observed - table.expected, plan.continuity * maf / 2)
    plain = likelihood_ratio(table) if test == "likelihood" else pearson(difference, table.variance)
    statistic, targets = float(plain) / maf, (plan.alpha, *CURVE)
    if test == "simulated":
        p_value = simulated_p(statistic, maps.statistic)
        mafs = simulated_mafs(table, plan.model, maps.statistic, targets, plan.seed, plan.n_jobs)
        return statistic, p_value, clamp_largest_maf(plan, mafs, p_value)
    p_value = max(float(special.chdtrc(df, statistic)), np.finfo(float).tiny)
    if plan.continuity:
        return statistic, p_value, corrected_mafs(table, targets)
    return statistic, p_value, np.array([plain / special.chdtri(df, plan.alpha)])


def spread_columns(found: Floats, maps: NullMaps, alpha: float) -> dict[str, float]:
    """Each measure and its range under chance. An infinite extremal quotient becomes null."""
    low = np.quantile(maps.spread, alpha / 2, axis=0, method="lower")
    high = np.quantile(maps.spread, 1 - alpha / 2, axis=0, method="higher")
    values = np.column_stack([found, low, high]).ravel()
    names = ("scv", "scvlo", "scvhi", "cv", "cv_lo", "cv_hi", "eq", "eq_lo", "eq_hi")
    return dict(zip(names, np.where(np.isfinite(values), values, np.nan), strict=True))


def usable_covariate(covariate: Floats | None) -> Floats | None:
    """The covariate, if it can be correlated with anything."""
    if covariate is None:
        return None
    known = covariate[~np.isnan(covariate)]
    if len(known) < 3 or np.ptp(known) == 0:  # two points always correlate perfectly
        note(
            "no-correlation",
            "No correlation: the covariate needs 3 known values, not all the same.",
        )
        return None
    if len(known) < len(covariate):
        note(
            "covariate-partly-null",
            "Areas whose covariate is null were left out of the correlation.",
        )
    return covariate
