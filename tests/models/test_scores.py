"""The leave-one-out score against really leaving each observation out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from smallarea_geo.models.areas.checks import leave_one_out
from smallarea_geo.models.likelihoods import LogNormal, Poisson
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.problem import Effects, Problem


def test_it_is_exact_for_normal_data():
    rng = np.random.default_rng(0)
    prior = 0.3 * np.exp(-abs(np.arange(12) - np.arange(12)[:, None]) / 3)
    noise = np.geomspace(0.001, 1, 12)
    data = rng.multivariate_normal(np.zeros(12), prior + np.diag(noise**2))
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(noise**-2))
    likelihood = LogNormal(np.exp(data), noise * np.exp(data))
    scores = leave_one_out(likelihood, covariance @ (data / noise**2), np.diag(covariance))
    joint = prior + np.diag(noise**2)
    for left, score in enumerate(scores):
        rest = np.arange(12) != left
        others = stats.multivariate_normal.logpdf(data[rest], cov=joint[rest][:, rest])
        assert score == pytest.approx(stats.multivariate_normal.logpdf(data, cov=joint) - others)


@pytest.mark.parametrize("size", [3, 300, 3e6])
def test_it_matches_integration_over_the_other_areas_posterior_for_counts(size):
    rng = np.random.default_rng(1)
    cases = rng.poisson(size * np.exp(rng.normal(0, 0.4, 200))).astype(float)
    low, high = np.where(cases < 3, 0, cases), np.where(cases < 3, 2, cases)
    likelihood, area = Poisson(low, high, np.full(200, float(size))), np.arange(200)
    problem = Problem(likelihood, np.ones((200, 1)), area, 200, area_effects=Effects())
    solution = fit_mixed(problem)
    scores = leave_one_out(likelihood, *solution.predict(problem.design, area))

    sd, predictor = solution.spreads[0].sd, np.linspace(-3, 3, 30_001)
    for left in range(8):
        rest = area != left
        others = {"likelihood": likelihood.take(area[rest]), "area": area[rest]}
        refit = fit_mixed(replace(problem, design=np.ones((199, 1)), **others))
        spread = np.sqrt(sd**2 + refit.covariance[0, 0])
        counts = np.arange(low[left], high[left] + 1)[:, None]
        chance = stats.poisson.pmf(counts, size * np.exp(predictor)).sum(axis=0)
        density = stats.norm.pdf(predictor, refit.coefficients[0], spread)
        assert scores[left] == pytest.approx(np.log(chance @ density * 2e-4), abs=0.02)


def test_an_observation_that_no_other_informs_has_no_score():
    likelihood = Poisson(*np.array([[4.0, 4.0], [4.0, 4.0], [1.0, 1.0]]))
    with np.errstate(all="raise"):
        scores = leave_one_out(likelihood, np.log([4.0, 4.0]), np.array([1 / 4, 1 / 8]))
    assert np.isnan(scores).tolist() == [True, False]
