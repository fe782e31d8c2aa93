"""Models of published estimates: rare outcomes, limits, sizes, and Fay and Herriot's model."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from support import grid, shared_file

import smallarea_geo as sa
from smallarea_geo.models.likelihoods import Binomial, Poisson
from smallarea_geo.stats.precision import errors_from_limits

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::smallarea_geo.SmallAreaWarning"
)
MAP = grid(30)
GIVEN = {"estimate": "value", "se": "se"}
FAMILIES = ["binomial", "lognormal"]


def rare(family, seed=0, unequal=0.0):
    """Samples of about 50 from skewed true values near 3%, with weights of this log sd."""
    random = np.random.default_rng(seed)
    truth = 0.03 * random.gamma(10, 0.1, len(MAP))
    size = np.maximum(50 * random.lognormal(0, 0.7, len(MAP)), 8).astype(int)
    area = np.repeat(np.arange(len(MAP)), size)
    yes = random.binomial(1, truth[area]) if family == "binomial" else random.poisson(truth[area])
    share = random.lognormal(0, unequal, len(area))
    share /= np.bincount(area, share)[area]
    value = np.bincount(area, share * yes)
    squares = (yes - value[area]) ** 2 if family == "binomial" else yes
    se = np.sqrt(np.bincount(area, share**2 * squares))
    return MAP.assign(
        value=value, se=se, truth=truth, population=size, cases=np.bincount(area, yes)
    )


def bias_and_coverage(out):
    held = out["truth"].between(out["sm_lo"], out["sm_hi"])
    return out["sm"].mean() / out["truth"].mean() - 1, held.mean()


def told(layer, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = layer.sa.fit(**options)
    return fit, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("family", FAMILIES)
def test_with_sizes_a_simple_sample_is_its_counts(family):
    layer = rare(family)
    counted = layer.sa.fit(family="binomial" if family == "binomial" else "poisson")
    fit, said = told(layer, **GIVEN, size="population", family=family)
    assert fit.loglik == pytest.approx(counted.loglik, abs=1e-6)
    assert not said


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("size", "unequal"), [(None, 0), ("population", 0.7)])
def test_a_rare_outcome_keeps_its_level(family, size, unequal):
    options = {**GIVEN, "family": family, "size": size, "draws": 400}
    results = [rare(family, seed, unequal).sa.smooth(**options) for seed in range(3)]
    bias, coverage = bias_and_coverage(pd.concat(results))
    assert abs(bias) < 0.05 and coverage > (0.85 if unequal else 0.92)
    flagged = results[0]["sm_flag"] == "sample size assumed"
    assert list(flagged) == list((results[0]["value"] == 0) & (size is None))


def test_a_population_serves_as_size_where_small_areas_were_oversampled():
    layer = rare("lognormal")
    fit = layer.assign(people=layer["population"] ** 3).sa.fit(**GIVEN, size="people")
    assert fit.loglik == pytest.approx(layer.sa.fit().loglik, abs=1e-4)


@pytest.mark.parametrize("size", [None, "population"])
def test_errors_that_divide_by_one_less_give_back_the_sample(size):
    layer = rare("binomial").query("value > 0")
    layer["se"] *= np.sqrt(layer["population"] / (layer["population"] - 1))
    fit = layer.sa.fit(**GIVEN, family="binomial", size=size)
    assert fit.loglik == pytest.approx(layer.sa.fit(family="binomial").loglik, abs=1e-6)


def test_an_outcome_that_nobody_has_is_known_from_the_sizes():
    layer = grid(4, value=0.0, se=0.0, population=30, cases=0)
    fit = layer.sa.fit(**GIVEN, family="binomial", size="population")
    assert fit.loglik == pytest.approx(layer.sa.fit(family="binomial").loglik)


def test_an_outcome_that_nearly_all_have_mirrors_a_rare_one():
    layer = rare("binomial")
    few = layer.sa.fit(**GIVEN, family="binomial")
    most = layer.assign(value=1 - layer["value"].round(12)).sa.fit(**GIVEN, family="binomial")
    assert most.fixed["estimate"].item() == pytest.approx(-few.fixed["estimate"].item(), abs=1e-4)


def test_each_by_value_has_its_own_design():
    plain, weighted = rare("binomial"), rare("binomial", 1, unequal=1)
    table = pd.concat([plain.assign(wave=1), weighted.assign(wave=2)]).drop(columns="geometry")
    for size in None, "population":
        options = {**GIVEN, "family": "binomial", "size": size}
        both = MAP.sa.fit(data=table, on="id", by="wave", **options)
        apart = sum(layer.sa.fit(**options).loglik for layer in (plain, weighted))
        assert both.loglik == pytest.approx(apart, abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_check_and_the_warning_notice_the_papers_bias(family):
    layer = rare(family)
    paper, said = told(layer, **GIVEN, family=family, errors="given")
    mean = paper.check(20).loc["mean"]
    assert mean["observed"] == pytest.approx(layer["value"].mean())
    assert mean["p"] < 0.01 and "probably too high. Leave out errors='given'" in said
    default, said = told(layer, **GIVEN, family=family)
    assert default.check(20).loc["mean", "p"] > 0.05 and "probably" not in said


def test_unequal_weights_without_sizes_are_noticed():
    said = told(rare("binomial", unequal=1), **GIVEN, family="binomial")[1]
    assert "probably too low. Give each area's sample size" in said


def test_zeros_that_the_source_left_blank_are_noticed():
    layer = rare("binomial")
    fit, said = told(layer.assign(value=layer["value"].replace(0, np.nan)), **GIVEN, percent=False)
    assert "No estimate is 0" in said and fit.check(20).loc["zeros", "p"] < 0.001


def test_a_zero_that_chance_cannot_explain_is_not_believed():
    layer = grid(5, value=np.r_[0, np.linspace(20, 30, 24)], se=np.r_[0, np.ones(24)])
    with pytest.warns(sa.SmallAreaWarning, match="1 area .* were not used"):
        out = layer.sa.smooth(**GIVEN, percent=True, draws=100)
    assert out["sm"].iloc[0] > 20 and out["sm_flag"].iloc[0].startswith("no data")


@pytest.mark.parametrize("kind", ["normal", "exact", "score"])
def test_limits_give_back_the_count_behind_them(kind):
    count, z = np.array([1.0, 2, 3, 5, 8, 20, 400]), stats.norm.ppf(0.975)
    root = z * np.sqrt(count + z**2 / 4)
    lower, upper = {
        "normal": (np.maximum(count - z * count**0.5, 0), count + z * count**0.5),
        "exact": (stats.chi2.ppf(0.025, 2 * count) / 2, stats.chi2.ppf(0.975, 2 * count + 2) / 2),
        "score": (count + z**2 / 2 - root, count + z**2 / 2 + root),
    }[kind]
    found = errors_from_limits(count / 70, lower / 70, upper / 70, 0.95)
    np.testing.assert_allclose(found, count**0.5 / 70, rtol=1e-5)


def test_a_rate_with_exact_limits_is_its_count():
    layer = rare("lognormal")
    cases, people = layer["cases"], layer["population"]
    low, high = np.nan_to_num(stats.gamma.ppf(0.025, cases)), stats.gamma.ppf(0.975, cases + 1)
    layer = layer.assign(low=low / people, high=high / people)
    fit = layer.sa.fit(estimate="value", lower="low", upper="high")
    assert fit.loglik == pytest.approx(layer.sa.fit().loglik, abs=1e-3)


@pytest.mark.parametrize(("family", "cases"), [(Poisson, 0), (Binomial, 0), (Binomial, 30)])
def test_an_unknown_size_is_averaged_over(family, cases):
    seen = family(*np.array([[cases], [cases], [30.0]]), doubt=np.array([0.4]))
    at, step = np.array([3.0 if cases else -3.0]), 1e-5
    one = np.exp(-np.exp(-3)) if family is Poisson else special.expit(3)
    mean = integrate.quad(lambda n: one**n * stats.gamma.pdf(n, 2.5, scale=12), 0, np.inf)[0]
    value, score, weight, third = seen.evaluate(at)
    assert value == pytest.approx(np.log(mean))
    slopes = (np.array(seen.evaluate(at + step)) - seen.evaluate(at - step)) / (2 * step)
    np.testing.assert_allclose(slopes[:3], [score, -weight, -third], rtol=1e-6)


def test_means_with_no_size_count_equally_in_the_relative_risk():
    out = rare("lognormal").sa.smooth(**GIVEN, draws=100)
    assert out["sm_rr"].mean() == pytest.approx(1)


def test_milk_equals_the_sae_package():
    milk = pd.read_csv(shared_file("reference/fay_herriot/milk.csv"))
    layer = grid(
        1, 43, value=milk["yi"], se=milk["SD"], region=milk["MajorArea"].astype("category")
    )
    fit = layer.sa.fit(**GIVEN, family="normal", covariates="region")
    # sae 1.3, eblupFH and mseFH. The draws average over the variance, so are near both fits.
    assert fit.random["sd"].item() ** 2 == pytest.approx(0.01551750871, rel=1e-4)
    draws = fit.draws(4000)
    np.testing.assert_allclose(draws.mean(), milk["eblup_ML"], atol=0.01)
    np.testing.assert_allclose(draws.mean(), milk["eblup_REML"], atol=0.025)
    np.testing.assert_allclose(draws.std(), milk["mse_REML"] ** 0.5, rtol=0.12)
    model = fit._state.groups[0].components[0]
    mode = model.solution.predict(model.problem.design, model.problem.area)[0]
    rows = fit._state.groups[0].rows[model.problem.area]
    np.testing.assert_allclose(mode * model.problem.likelihood.unit, milk["eblup_ML"][rows], 1e-5)


def changes(seed=0):
    random = np.random.default_rng(seed)
    truth, se = random.normal(0, 2, 100), random.uniform(0.5, 3, 100)
    return grid(10, value=random.normal(truth, se), se=se, truth=truth, zone=np.arange(100) // 20)


def test_the_normal_model_maximises_the_marginal_likelihood():
    layer = changes()
    fit = layer.sa.fit(**GIVEN, family="normal")
    sds = np.linspace(1, 3, 4001)
    spread = np.hypot(sds[:, None], layer["se"].to_numpy())
    means = np.average(np.tile(layer["value"], (4001, 1)), axis=1, weights=spread**-2)
    heights = stats.norm.logpdf(layer["value"], means[:, None], spread).sum(axis=1)
    best = heights.argmax()
    assert fit.loglik == pytest.approx(heights[best], abs=1e-5)
    assert fit.random["sd"].item() == pytest.approx(sds[best], abs=1e-3)
    expected = means[best], (spread[best] ** -2).sum() ** -0.5
    np.testing.assert_allclose(fit.fixed.loc["intercept"], expected, atol=1e-3)


@settings(max_examples=6)
@given(st.sampled_from([1e-6, 1, 1e7]), st.sampled_from([-300, 0, 50]), st.booleans())
def test_the_normal_model_ignores_unit_and_origin(unit, origin, nested):
    layer = changes()
    options = {**GIVEN, "family": "normal", "parent": "zone" if nested else None, "draws": 100}
    first = layer.sa.smooth(**options)
    moved = layer.assign(value=(layer["value"] + origin) * unit, se=layer["se"] * unit)
    second = moved.sa.smooth(**options)
    for column in "sm", "sm_lo", "sm_hi":
        np.testing.assert_allclose(second[column] / unit - origin, first[column], atol=0.02)
    np.testing.assert_allclose(second["sm_exceed"], first["sm_exceed"], atol=0.021)


def test_a_large_map_far_from_zero_is_compared_with_its_true_mean():
    # Summed in single precision, so many like terms round the same way.
    layer = pd.DataFrame({"value": np.random.default_rng(0).normal(0, 3, 20_000), "se": 1.0})
    options = {**GIVEN, "family": "normal", "draws": 100}
    near = sa.smooth(layer, **options)
    far = sa.smooth(layer.assign(value=layer["value"] + 100_000), **options)
    assert abs((far["sm_exceed"] - near["sm_exceed"]).mean()) < 1e-4


def test_outcomes_in_unlike_units_borrow_from_each_other():
    layer = changes()
    layer = layer.assign(dollars=layer["truth"] * 1e5, error=2e4)
    options = {"estimate": ["value", "dollars"], "se": ["se", "error"], "family": "normal"}
    for target, unit in ("value", 1), ("dollars", 1e5):
        out = layer.sa.smooth(**options, target=target, draws=200)
        assert (out["sm"] / unit - layer["truth"]).abs().max() < 0.5


@pytest.mark.parametrize("spatial", [False, True])
def test_negative_estimates_are_ranked_summarised_and_mapped(spatial):
    layer = changes()
    layer["value"] = [f"{value:.2f}".replace("-", "−") for value in layer["value"][:99]] + ["*"]
    fit = layer.sa.fit(**GIVEN, family="normal", spatial=spatial)
    out = layer.sa.rank(fit, draws=200).sa.smooth(fit, threshold=0, threshold_on="rate", draws=400)
    assert bias_and_coverage(out)[1] > 0.88 and out["sm_rr"].isna().all()
    assert (out["sm_exceed"][out["sm_hi"] < 0] < 0.05).all() and (out["sm_hi"] < 0).any()
    assert out["rank"].corr(out["truth"]) > 0.6
    text = f"{out.sa.summary('sm')} {out.sa.smooth(fit, draws=40).sa.summary('sm')}"
    assert "above 0 " in text and "above the mean" in text and "risk" not in text.lower()
    for column in "sm", "sm_exceed", "rank":
        out.sa.plot(column)
    plt.close("all")
    with pytest.raises(sa.InputError, match="no relative risks"):
        layer.sa.smooth(fit, threshold=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (GIVEN, "Give family='normal'"),
        ({"size": "se"}, "name their column in estimate="),
        ({"family": "normal"}, "name their column in estimate="),
        ({**GIVEN, "size": "se", "errors": "given"}, "with no size="),
        ({**GIVEN, "errors": "known"}, "not known"),
        ({**GIVEN, "family": "normal", "size": "truth"}, "negative values"),
        ({**GIVEN, "family": "normal", "size": ["se", "se"]}, "same number of columns"),
        ({**GIVEN, "family": "normal", "percent": True}, "percent= is for"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sa.InputError, match=message):
        changes().sa.fit(**options)
