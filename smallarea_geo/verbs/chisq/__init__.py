"""Is the variation between areas more than chance?

`complete` tests a group whose counts are all shown, and `suppressed` any other.
"""

from collections.abc import Sequence
from functools import partial
from math import ceil

import geopandas as gpd
import numpy as np

from smallarea_geo._choices import (
    Adjustment,
    CountFamily,
    Missing,
    ReadmissionDistribution,
    VariationTest,
)
from smallarea_geo._errors import InputError
from smallarea_geo._notes import warns_once
from smallarea_geo._options import (
    check_choice,
    check_level,
    check_positive,
    check_true_or_false,
    check_whole,
    get_column,
)
from smallarea_geo.fitting.data.offsets import apply_row_offsets
from smallarea_geo.inputs.counts.read import read_study, refuse_excess_cases
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.covariates import read_measurements
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.write import check_name
from smallarea_geo.stats.variation.admissions import OBSERVED, Readmissions
from smallarea_geo.verbs.admissions import Admissions
from smallarea_geo.verbs.chisq.complete import ChisqOptions
from smallarea_geo.verbs.chisq.suppressed import answer_group
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def chisq(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard | None = None,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    strata: str | Sequence[str] | None = None,
    family: CountFamily = "poisson",
    maf: float | Admissions | None = None,
    distribution: ReadmissionDistribution | None = None,
    test: VariationTest = "auto",
    exclude_small: bool = False,
    continuity: bool = False,
    adjust: Adjustment = "bonferroni",
    covariate: str | None = None,
    simulations: int = 999,
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Test whether areas vary by more than chance, and test each area against the rest.

    X² = Σ (O − E)² / (MAF × V), on one degree of freedom fewer than the areas (Cain and Diehr
    1992). O is an area's cases and E is what the map's rates in each age band and stratum would
    give. V is E for Poisson counts and Σ n·m·(1 − m) for binomial ones. The multiple admission
    factor (MAF) allows for people who are counted more than once.

    Parameters
    ----------
    {shared_options}
    standard
        No weights are involved: a standard only merges the age bands to match its own.
    missing
        ``"flag"``: an area with a suppressed or absent cell gets no result of its own.
        ``"impute"``: it gets a cautious one. ``"zero"``: absent rows mean no cases. In each case
        the whole-map test uses all that is known, and simulates the hiding of small counts.
    strata
        Further columns of `data`, such as sex, to adjust for along with age.
    family
        ``"poisson"``, or ``"binomial"`` where a person is a case at most once and cases are
        common (over about 1% of people).
    maf
        A number, or an `Admissions`. By default 1: nobody is counted twice.
    distribution
        Of one person's admissions, for simulations and exact tests: ``"observed"`` (the
        default for an `Admissions`), ``"negative_binomial"`` (the default for a number over 1)
        or ``"poisson_bernoulli"``.
    test
        ``"auto"`` is ``"asymptotic"`` (the chi-square distribution) if every expected count is
        at least 5 × MAF, and otherwise ``"simulated"``. ``"likelihood"`` refers the likelihood
        ratio G² / MAF to the chi-square distribution.
    exclude_small
        Leave out, and flag, the areas that expect under 5 × MAF cases, instead of simulating.
    continuity
        Take MAF/2 off each ``|O − E|`` and use the chi-square distribution; for two areas this is
        Yates's correction. It is very cautious where there are many areas.
    adjust
        How ``chi_p_adj`` allows for testing every area: ``"bonferroni"``, ``"holm"``, ``"fdr"``.
    covariate
        A column of the layer to correlate with the z-scores, by Spearman's method.
    per
        Has no effect here. It is accepted so that one set of options serves every verb.
    simulations
        Maps to simulate. The smallest simulated p-value is 1 / (`simulations` + 1).

    Returns
    -------
    A copy of the layer. For each area: ``chi_obs``, ``chi_exp``, ``chi_z``, ``chi_p``,
    ``chi_p_adj``, ``chi_class`` and ``chi_flag``. For the whole map: ``chi_stat``, ``chi_df``,
    ``chi_p_all`` and ``chi_maxmaf``, the largest MAF at which the variation is significant; and
    three measures of variation with their ranges under chance, ``chi_scv``, ``chi_cv`` and
    ``chi_eq``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> tested = sa.datasets.north_carolina().sa.chisq("SID74", "BIR74")
    >>> tested[["chi_stat", "chi_df", "chi_p_all"]].head(1).round(3)
       chi_stat  chi_df  chi_p_all
    0   225.572      99      0.001
    """
    check_name(gdf, "chisq", name)
    test = _check_test(test, continuity, simulations, level)
    check_choice("family", family, CountFamily)
    check_choice("adjust", adjust, Adjustment)
    check_true_or_false(exclude_small=exclude_small, continuity=continuity)
    check_whole("seed", seed, least=0)
    model = _readmissions(maf, distribution, family)
    study = read_study(
        gdf, cases, population, data=data, on=on, age=age, standard=standard, strata=strata,
        within=within, by=by, missing=missing, suppressed=suppressed,
    )  # fmt: skip
    if family == "binomial":
        refuse_excess_cases(study, np.nonzero(study.counts.cases > study.counts.population)[0])
    study = apply_row_offsets(study)[0]
    plan = ChisqOptions(
        binomial=family == "binomial",
        suppression=study.rows.rule.suppression,
        model=model,
        test=test,
        exclude_small=bool(exclude_small),
        continuity=bool(continuity),
        adjust=adjust,
        covariate=_read_covariate(study.layer, covariate),
        alpha=round(1 - level, 12),
        simulations=simulations,
        seed=seed,
        n_jobs=n_jobs if len(study.groups) == 1 else 1,
    )
    info = {
        "level": level,
        "family": family,
        "adjust": adjust,
        "maf": None if maf is None else "given",
        "continuity": "yes" if continuity else None,
        "strata": study.counts.cases.shape[1] if study.counts.cases.shape[1] > 1 else None,
        "covariate": covariate,
    }
    compute = partial(answer_group, plan)
    return answer_by_group(study, "chisq", compute, name=name, info=info, n_jobs=n_jobs)


def _check_test(
    test: VariationTest, continuity: bool, simulations: int, level: float
) -> VariationTest:
    """The test to run, once the options that bear on it agree."""
    check_choice("test", test, VariationTest)
    check_level(level)
    check_whole("simulations", simulations)
    if continuity and test not in ("auto", "asymptotic"):
        raise InputError(
            f"continuity=True corrects the asymptotic test, and does not apply to test={test!r}."
        )
    least = ceil(1 / (1 - level) - 1e-6) - 1
    if test in ("auto", "simulated") and not continuity and simulations < least:
        raise InputError(
            f"simulations={simulations} could never give a significant result at level={level}. "
            f"Give at least {least}, and better {50 * (least + 1) - 1}."
        )
    return "asymptotic" if continuity else test


def _readmissions(
    maf: float | Admissions | None,
    distribution: ReadmissionDistribution | None,
    family: CountFamily,
) -> Readmissions:
    if distribution is not None:
        check_choice("distribution", distribution, ReadmissionDistribution)
    factor = 1.0 if maf is None else maf.maf if isinstance(maf, Admissions) else maf
    check_positive("maf", factor)
    if family == "binomial" and factor != 1:
        raise InputError(
            "family='binomial' counts each person at most once, so it takes no maf=. "
            "If people can be counted again, use family='poisson' with the MAF."
        )
    if isinstance(maf, Admissions) and family != "binomial":
        return maf._model(distribution or OBSERVED)
    if distribution is None:
        return Readmissions.from_maf(float(factor))
    if distribution == OBSERVED or factor <= 1:
        needed = "an sa.Admissions" if distribution == OBSERVED else "a number over 1"
        raise InputError(f"distribution={distribution!r} needs maf= to be {needed}.")
    return Readmissions(float(factor), distribution)


def _read_covariate(layer: gpd.GeoDataFrame, covariate: str | None) -> np.ndarray | None:
    if covariate is None:
        return None
    return read_measurements(get_column(layer, covariate, "covariate"), "covariate")
