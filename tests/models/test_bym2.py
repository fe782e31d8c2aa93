"""The BYM2 engine against dense algebra, the nested engine and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import softmax
from support import grid

from smallarea_geo.models.bym2.fit import _Search, fit_bym2
from smallarea_geo.models.bym2.laplace import find_mode
from smallarea_geo.models.likelihoods import Binomial, LogNormal, Poisson
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.problem import Effects, Problem
from smallarea_geo.spatial.neighbours import adjacency

# A mainland of 20, a chain of 3, a pair with no data, and an island.
PIECES = [adjacency(grid(*shape)).toarray() for shape in ((4, 5), (1, 3), (1, 2), (1, 1))]
NEIGHBOURS = sparse.csr_array(block_diag(*PIECES))
AREA = np.repeat([*range(1, 23), 25], 2)
PARENT = np.arange(26) // 7
LOADINGS = np.array([1.6, 0.7])


def car_covariance():
    """Each piece's generalised inverse, scaled to a geometric mean variance of 1."""
    inverses = [np.linalg.pinv(np.diag(links.sum(axis=1)) - links) for links in PIECES[:-1]]
    return block_diag(*(each / np.exp(np.log(np.diag(each)).mean()) for each in inverses), 1)


def simulated(family, parent=PARENT):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(len(AREA)), rng.normal(size=len(AREA))])
    predictor = design @ [-2, 0.2] + 0.4 * np.sin(AREA / 3) + rng.normal(0, 0.2, 26)[AREA]
    size = rng.uniform(30, 150, len(AREA)).round()
    cases = rng.poisson(size * np.exp(predictor)).astype(float)
    low, high = np.where(cases < 8, 0, cases), np.where(cases < 8, 7, cases)
    estimate = np.exp(predictor + rng.normal(0, 2 / np.sqrt(size)))
    likelihood = {
        "poisson": Poisson(low, high, size),
        "binomial": Binomial(low, high, size),
        "lognormal": LogNormal(estimate, estimate * 2 / np.sqrt(size)),
    }[family]
    return Problem(likelihood, design, AREA, 26, parent=parent)


def in_two_cells(family):
    """Most areas have an observation in each cell; some have two in one and none in the other."""
    cell = np.tile([0, 1], len(AREA) // 2) * (AREA % 5 > 0)
    return replace(simulated(family), cell=cell, design=np.eye(2)[cell])


def exact_normal(problem, spatial, own, parent=0.0):
    """For log-normal data: the log evidence, and the mean and variance of intercept + effect."""
    effects = spatial**2 * car_covariance() + own**2 * np.eye(26)
    effects = effects + parent**2 * (PARENT[:, None] == PARENT)
    prior = block_diag(1e6 * np.eye(2), effects)
    to_data = np.hstack([problem.design, np.eye(26)[AREA]])
    to_areas = np.hstack([np.ones((26, 1)), np.zeros((26, 1)), np.eye(26)])
    data, noise = problem.likelihood.crude(), problem.likelihood.se / problem.likelihood.estimate
    marginal = to_data @ prior @ to_data.T + np.diag(noise**2)
    gain = np.linalg.solve(marginal, to_data @ prior).T
    evidence = -(np.linalg.slogdet(marginal)[1] + data @ np.linalg.solve(marginal, data)) / 2
    covariance = to_areas @ (prior - gain @ to_data @ prior) @ to_areas.T
    return evidence, to_areas @ gain @ data, np.diag(covariance)


def mode_at(problem, scales):
    model = replace(_Search(problem, NEIGHBOURS).model, scales=np.array(scales))
    return find_mode(model, np.zeros(model.terms + len(model.field.term)))


def test_components_islands_and_parents_match_the_dense_normal_model():
    problem, at_zero = simulated("lognormal"), np.tile([1.0, 0.0], (26, 1))
    gaps = []
    for scales in ([0.4, 0.1, 0.2], [0.01, 0.5, 0.6]):
        mode = mode_at(problem, scales)
        evidence, mean, variance = exact_normal(problem, *scales)
        unknowns = mode.point.unknowns
        np.testing.assert_allclose(unknowns[0] + mode.model.effects(unknowns[2:]), mean, atol=1e-5)
        np.testing.assert_allclose(mode.normal.variances(at_zero, np.arange(26)), variance, 1e-4)
        draws = mode.normal.sample(20_000, np.random.default_rng(0))
        np.testing.assert_allclose((draws[:, :1] + draws[:, 2:]).var(axis=0), variance, 0.04)
        gaps.append(mode.evidence - evidence)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def test_a_pattern_for_each_age_matches_the_dense_normal_model():
    problem, direction = in_two_cells("lognormal"), np.array([1.0, -0.5])
    slot, every = problem.cell * 26 + AREA, np.repeat(np.eye(2), 26, axis=0)
    noise = np.diag((problem.likelihood.se / problem.likelihood.estimate) ** 2)
    model, gaps = _Search(problem, NEIGHBOURS, LOADINGS).model, []
    for spatial, own, parent, age in ([0.4, 0.1, 0.2, 0.3], [0.05, 0.3, 0.5, 0.1]):
        shared = spatial**2 * car_covariance() + own**2 * np.eye(26)
        shared += parent**2 * (PARENT[:, None] == PARENT)
        prior = np.kron(np.outer(LOADINGS, LOADINGS), shared) + 1e6 * every @ every.T
        prior += np.diag(np.repeat(age * LOADINGS, 26) ** 2)
        precision, data = np.linalg.inv(prior[slot][:, slot] + noise), problem.likelihood.crude()
        gain = np.linalg.solve(prior[slot][:, slot] + noise, prior[slot]).T
        variance = np.diag(prior - gain @ prior[slot])

        scaled = replace(model, scales=np.array([spatial, own, parent, age]))
        mode = find_mode(scaled, np.zeros(2 + len(model.term)))
        unknowns, normal = mode.point.unknowns, mode.normal
        found = every @ unknowns[:2] + scaled.cell_effects(unknowns[2:]).ravel()
        np.testing.assert_allclose(found, gain @ data, atol=1e-5)
        cell, area = np.divmod(np.arange(52), 26)
        np.testing.assert_allclose(normal.variances(every, area, cell), variance, 1e-4)
        draws = normal.sample(20_000, np.random.default_rng(0))
        np.testing.assert_allclose((draws[:, :2] @ every.T + draws[:, 2:]).var(0), variance, 0.04)
        moves = np.eye(26)[AREA] * direction[problem.cell, None]
        information = normal.information(mode.point.pointwise.weight, direction[problem.cell])
        np.testing.assert_allclose(information, np.diag(moves.T @ precision @ moves), 1e-4)
        gaps.append(mode.evidence - (np.linalg.slogdet(precision)[1] - data @ precision @ data) / 2)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def test_draws_carry_the_uncertainty_of_the_variances():
    problem = simulated("lognormal", parent=None)
    points = [(sd, share) for sd in np.arange(0.1, 1, 0.04) for share in np.arange(0.025, 1, 0.05)]
    exact = [
        exact_normal(problem, sd * share**0.5, sd * (1 - share) ** 0.5) for sd, share in points
    ]
    evidence, means, variances = map(np.array, zip(*exact, strict=True))
    weights = softmax(evidence + np.log(0.01) * np.array(points)[:, 0])
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)

    solution = fit_bym2(problem, NEIGHBOURS)
    chunks = list(solution.draw([20_001, 0, 39_999], np.random.default_rng(0)))
    assert [len(chunk.effects) for chunk in chunks] == [20_001, 0, 39_999]
    draws = np.vstack([chunk.coefficients[:, :1] + chunk.effects[:, 0] for chunk in chunks])
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.003)
    np.testing.assert_allclose(draws.var(axis=0), variance, 0.035)
    # The test can tell: the most probable variances alone would not pass it.
    alone = solution.predict(np.tile([1.0, 0.0], (26, 1)), np.arange(26))[1]
    assert np.abs(alone / variance - 1).max() > 0.07


@pytest.mark.parametrize("family", ["poisson", "binomial", "lognormal"])
def test_with_no_spatial_part_the_likelihood_is_the_nested_engines(family):
    problem = simulated(family)
    nested = fit_mixed(replace(problem, area_effects=Effects(), parent_effects=Effects()))
    parent, area = (spread.sd for spread in nested.spreads)
    held = replace(problem, prior_mean=nested.coefficients, prior_precision=1e10)
    assert mode_at(held, [1e-7, area, parent]).loglik == pytest.approx(nested.loglik, abs=1e-5)


@pytest.mark.parametrize("family", ["poisson", "binomial", "lognormal"])
@pytest.mark.parametrize("as_design", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("loadings", [None, LOADINGS])
def test_the_gradient_matches_finite_differences(family, as_design, loadings):
    problem = simulated(family) if loadings is None else in_two_cells(family)
    problem = replace(problem, design=as_design(problem.design), prior_precision=0.5)
    objective = _Search(problem, NEIGHBOURS, loadings).objective
    point = np.array([0.8, -0.4, 0.1, 0.3][: 3 if loadings is None else 4])
    steps = np.eye(len(point)) / 1e3
    slopes = [(objective(point + e)[0] - objective(point - e)[0]) / 2e-3 for e in steps]
    np.testing.assert_allclose(objective(point)[1], slopes, atol=1e-3)
