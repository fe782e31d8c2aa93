"""Fits against glmmTMB and lme4 (reference/fits.R made the values), and against the paper."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

FROZEN = json.loads((ROOT / "tests" / "reference" / "fits.json").read_text())
DATA = {name: pd.DataFrame(columns) for name, columns in FROZEN["data"].items()}
LAYER = DATA["layer"]


def table(name, query=None, **options):
    return {"data": DATA[name].query(query) if query else DATA[name], "on": "id", **options}


PERCENTAGES = {"estimate": "percent", "se": "se", "family": "binomial", "errors": "given"}
MEANS = {"estimate": "mean", "se": "se", "family": "lognormal", "errors": "given"}
OPTIONS = {
    "poisson": {},
    "covariates": {"covariates": ["poverty", "setting"]},
    "expected": {"expected": "expected", "parent": None},
    "binomial": {"cases": "events", "population": "trials", "family": "binomial"},
    "zeros_absent": table("layer", "rare > 0", cases="rare"),
    "longitudinal": table("years", time="year"),
    "joint_ages": table("ages", age="age", joint=True),
    "percentages": table("shares", "measure == 'a'", **PERCENTAGES),
    "joint_percentages": table("shares", outcome="measure", covariates="poverty", **PERCENTAGES),
    "means": table("means", "measure == 'a'", **MEANS),
    "joint_means": table("means", outcome="measure", **MEANS),
}


def assert_same_estimates(fixed, random, reference, se_tolerance=0.025):
    np.testing.assert_allclose(fixed["estimate"], reference["estimate"], atol=2e-4)
    # R's standard errors also allow for the variances' being estimated.
    np.testing.assert_allclose(fixed["se"], reference["se"], rtol=se_tolerance)
    np.testing.assert_allclose(random["sd"], reference["sd"], atol=2e-4)
    correlations = [value for value in reference["corr"] or [] if value]
    np.testing.assert_allclose(random["corr"].dropna(), correlations, atol=2e-3)


@pytest.mark.parametrize("model", sorted(set(FROZEN["fits"]) - {"oldest_band"}))
def test_estimates_and_likelihood_equal_r(model):
    fit = sa.fit(LAYER, **{"parent": "state", **OPTIONS[model.removesuffix("_lme4")]})
    reference = FROZEN["fits"][model]
    assert fit.converged
    assert fit.loglik == pytest.approx(
        reference["loglik"][0], abs=1e-3 if "lme4" in model else 1e-5
    )
    assert_same_estimates(
        fit.fixed, fit.random, reference, 0.06 if model == "zeros_absent" else 0.025
    )


def test_each_age_band_has_the_model_it_would_have_alone():
    fit = sa.fit(LAYER, parent="state", **table("ages", age="age"))
    assert_same_estimates(
        fit.fixed.loc["65+"], fit.random.loc["65+"], FROZEN["fits"]["oldest_band"]
    )


@pytest.fixture(scope="module")
def rankings():
    path = shared_file("rankings/chr2010_national.xlsx")
    return sa.read_table(path, sheet="Ranked Measure Data")


def test_low_birth_weight_reproduces_tables_6_and_10_of_the_paper(rankings):
    births = rankings["Low birthweight: Sample Size"]
    counties = rankings.assign(cases=rankings["% LBW"] * births / 100, population=births)
    fit = sa.fit(counties, family="binomial", parent="State")
    # lme4 gives these; the paper prints -2.50 (0.026), 0.184 and 0.144.
    assert fit.fixed.loc["intercept", "estimate"] == pytest.approx(-2.496, abs=5e-4)
    assert fit.fixed.loc["intercept", "se"] == pytest.approx(0.0262, abs=5e-5)
    np.testing.assert_allclose(fit.random["sd"], [0.1836, 0.1440], atol=5e-5)

    paper = sa.compare(fit, posterior="independent").iloc[0]
    assert paper["areas"] == 3141
    np.testing.assert_allclose(paper[["q1", "q2", "q3", "q4"]], [14.4, 4.4, 6.6, 18.2], atol=0.5)
    assert paper["total"] == pytest.approx(43.5, abs=1)
    assert sa.compare(fit)["total"].iloc[0] == pytest.approx(47.9, abs=1)
    # The paper: the model "captured the dispersion of the observed measure, but not the skew".
    checks = fit.check(200)["p"]
    assert checks["skew"] < 0.05 < checks["iqr"]


@pytest.mark.parametrize(
    ("column", "heading", "county_sd"),
    [
        ("Physically Unhealthy Days", "Poor physical health days", 0.159),
        ("Mentally Unhealthy Days", "Poor mental health days", 0.137),
    ],
)
def test_unhealthy_days_match_glmmtmb(rankings, column, heading, county_sd):
    limits = {"lower": f"{heading}: 95% CI - Low", "upper": f"{heading}: 95% CI - High"}
    fit = sa.fit(rankings, estimate=column, **limits, errors="given", parent="State")
    np.testing.assert_allclose(fit.random["sd"], [0.143, county_sd], atol=1.5e-3)
