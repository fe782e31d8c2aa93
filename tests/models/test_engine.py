"""The engine against SciPy's distributions and against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from smallarea_geo.models.likelihoods import Binomial, Poisson
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.nested.nesting import Nesting
from smallarea_geo.models.optimise import minimise
from smallarea_geo.models.problem import Effects, Problem
from smallarea_geo.stats.normals import normals
from smallarea_geo.stats.ranking import RunningInterval, RunningRanks


def log_probability(family, low, high, size, omitted, predictor):
    """The likelihood of one count, by adding up SciPy's probabilities."""
    mean = size * np.exp(predictor)
    law = stats.poisson(mean) if family is Poisson else stats.binom(size, special.expit(predictor))
    value = special.logsumexp(law.logpmf(np.arange(low, high + 1)))
    if omitted:
        shown = np.setdiff1d(np.arange(2000), np.arange(omitted[0], omitted[1] + 1))
        value -= special.logsumexp(law.logpmf(shown))
    return value


@given(
    family=st.sampled_from([Poisson, Binomial]),
    case=st.sampled_from(
        [
            *((0, 0, None), (7, 7, None), (0, 9, None), (1, 9, None), (5, 60, None)),
            *((12, 12, (0, 9)), (0, 0, (1, 9)), (3, 3, (0, 0)), (10, 19, (0, 9))),
        ]
    ),
    size=st.sampled_from([20, 300]),
    predictor=st.floats(-7, 0),
)
def test_censored_and_truncated_likelihoods_and_their_derivatives(family, case, size, predictor):
    low, high, omitted = case
    step = 0.01
    near = [
        log_probability(family, low, high, size, omitted, predictor + k * step)
        for k in range(-2, 3)
    ]
    arrays = (np.array([float(value)]) for value in (low, high, size))
    terms = family(*arrays, omitted).evaluate(np.array([predictor]))
    assert terms.value[0] == pytest.approx(near[2], abs=1e-9)
    slopes = [np.diff(near, order).mean() / step**order for order in (1, 2, 3)]
    found = [terms.score[0], -terms.weight[0], terms.third[0]]
    np.testing.assert_allclose(found, slopes, rtol=5e-3, atol=0.03)


def test_a_suppressed_count_far_below_its_mean_keeps_a_finite_likelihood():
    terms = Poisson(np.zeros(1), np.full(1, 9.0), np.full(1, 5000.0)).evaluate(np.zeros(1))
    assert terms.value[0] == pytest.approx(log_probability(Poisson, 0, 9, 5000, None, 0), abs=1e-2)
    assert terms.score[0] == pytest.approx(9 - 5000, rel=1e-3)
    assert terms.weight[0] == pytest.approx(5000, rel=1e-2)


def dense_prior(area_root, parent_root, parent):
    """The covariance of the summed effects, with rows in the order of a flattened grid."""
    prior = np.kron(area_root @ area_root.T, np.eye(len(parent)))
    if parent_root is not None:
        prior += np.kron(parent_root @ parent_root.T, parent == parent[:, None])
    return prior


@given(seed=st.integers(0, 10_000), cells=st.integers(1, 4), nested=st.booleans())
def test_block_elimination_equals_dense_algebra(seed, cells, nested):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 4, 3)
    parent = np.repeat(np.arange(3), sizes)
    weight = random.exponential(5, (cells, len(parent))) * (
        random.random((cells, len(parent))) > 0.2
    )
    area_root, parent_root = random.normal(0, 0.5, (2, cells, 3)) * (
        random.random((2, cells, 3)) > 0.4
    )
    parent_root = parent_root if nested else None
    factor = Factor(weight, area_root, parent_root, Nesting(sizes))

    prior, weights = dense_prior(area_root, parent_root, parent), np.diag(weight.ravel())
    inflation = np.eye(weight.size) + prior @ weights
    posterior = np.linalg.solve(inflation, prior)
    marginal = (weights - weights @ posterior @ weights).reshape(*weight.shape, *weight.shape)
    grid = random.normal(size=weight.shape)
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(inflation)[1], abs=1e-9)
    np.testing.assert_allclose(factor.solve(grid).ravel(), posterior @ grid.ravel(), atol=1e-9)
    np.testing.assert_allclose(factor.variances().ravel(), np.diag(posterior), atol=1e-9)
    for trace, same in zip(
        factor.traces(), [np.eye(len(parent)), parent == parent[:, None]], strict=False
    ):
        np.testing.assert_allclose(trace, np.einsum("cadb,ab->cd", marginal, same), atol=1e-8)
    by_area = np.einsum("c,cada,d->a", grid[:, 0], marginal, grid[:, 0])
    np.testing.assert_allclose(factor.information(grid[:, :1].T, False)[0], by_area, atol=1e-8)
    by_cell = np.einsum("caca->ca", marginal)
    np.testing.assert_allclose(
        factor.information(np.eye(cells)[-1:], False), by_cell[-1:], atol=1e-8
    )

    # A shift of the whole map, and the covariances within each area that it adds to.
    design = random.normal(size=(cells, 2))
    left = (np.eye(weight.size) - posterior @ weights) @ design.repeat(len(parent), axis=0)
    passed, (exposure, own) = factor.passed_down(design), factor.exposure(grid)
    np.testing.assert_allclose(
        np.einsum("ack,ca->ak", passed[parent], exposure),
        np.einsum("cak,ca->ak", left.reshape(*grid.shape, 2), grid),
        atol=1e-8,
    )
    whole = (posterior + left @ left.T).reshape(marginal.shape)
    shared = sum(each @ each.transpose(0, 2, 1) for each in (factor.parent_loadings(), passed))
    moved, product = (
        factor.nesting.multiply(shared, exposure),
        np.einsum("cada,da->ca", whole, grid),
    )
    np.testing.assert_allclose(factor.variances(shared), np.einsum("caca->ca", whole), atol=1e-8)
    np.testing.assert_allclose(factor.given_parent(grid, moved), product, atol=1e-8)
    np.testing.assert_allclose(
        own + (exposure * moved).sum(axis=0), (grid * product).sum(axis=0), atol=1e-8
    )


def test_long_runs_give_the_sums_of_short_ones():
    random, sizes = np.random.default_rng(0), np.array([9000, 1, 4000])
    grid, matrices = random.normal(size=(4, 13_001)), random.normal(size=(3, 2, 4))
    nesting, parent = Nesting(sizes), np.repeat(range(3), sizes)
    totals = [np.bincount(parent, row * grid[0]) for row in grid]
    np.testing.assert_allclose(nesting.weighted_total(grid, grid[0]), totals)
    product = np.einsum("acd,da->ca", matrices[parent], grid)
    np.testing.assert_allclose(nesting.multiply(matrices, grid), product)


@pytest.fixture(scope="module")
def trend():
    """Simulated counts in three periods, some suppressed, with an area that has none at all."""
    random = np.random.default_rng(4)
    line = np.column_stack([np.ones(3), np.arange(-2, 1)])
    parent = random.permutation(np.arange(30) % 5)
    area, cell = np.indices((29, 3)).reshape(2, -1)
    effects = random.normal(0, [0.4, 0.2], (30, 2)) + random.normal(0, [0.5, 0.2], (5, 2))[parent]
    people = random.integers(500, 5000, 30)[area].astype(float)
    cases = random.poisson(people * np.exp(-5 + (effects @ line.T)[area, cell])).astype(float)
    counts = Poisson(np.where(cases < 10, 0, cases), np.maximum(cases, 9), people)
    shape = Effects(line, ("intercept", "time"), correlated=True)
    problem = Problem(counts, line[cell], area, 30, cell, shape, parent, shape)
    return problem, fit_mixed(problem)


def dense_fit(problem, coefficients, roots):
    """The Laplace log-likelihood, the effects' mode and the weights, by dense Newton steps."""
    prior = dense_prior(*roots, problem.parent)
    picks = np.eye(len(prior))[problem.cell * problem.areas + problem.area]
    effects = np.zeros(len(prior))
    for _ in range(30):
        terms = problem.likelihood.evaluate(problem.design @ coefficients + picks @ effects)
        weights, score = np.diag(terms.weight @ picks), terms.score @ picks
        inflation = np.eye(len(prior)) + prior @ weights
        step = np.linalg.solve(inflation, prior @ (score + weights @ effects)) - effects
        effects += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-10:
            break
    return (
        terms.value.sum() - (score @ effects + np.linalg.slogdet(inflation)[1]) / 2,
        effects,
        terms.weight,
    )


def test_the_fit_to_suppressed_counts_is_the_maximum_of_the_dense_likelihood(trend):
    problem, solution = trend
    assert solution.converged and 0.1 < np.mean(problem.likelihood.low == 0) < 0.6
    line = problem.area_effects.design
    factors = [np.linalg.lstsq(line, root, rcond=None)[0] for root in solution.mode.roots]
    best = np.concatenate([solution.coefficients, *(factor.ravel() for factor in factors)])

    def loglik(point):
        return dense_fit(problem, point[:2], list(line @ point[2:].reshape(2, 2, 2)))[0]

    assert solution.loglik == pytest.approx(loglik(best), abs=1e-6)
    for step in 1e-3 * np.eye(len(best)):
        assert max(loglik(best + step), loglik(best - step)) < solution.loglik + 1e-6


def dense_posterior(problem, solution):
    """The mode and covariance of every cell's predictor, with a flat prior on the coefficients."""
    _, effects, weight = dense_fit(problem, solution.coefficients, solution.mode.roots)
    design = np.repeat(problem.area_effects.design, problem.areas, axis=0)
    prior = dense_prior(*solution.mode.roots, problem.parent) + 1e5 * design @ design.T
    weights = np.bincount(problem.cell * problem.areas + problem.area, weight, len(prior))
    covariance = np.linalg.solve(np.eye(len(prior)) + prior * weights, prior)
    return design, design @ solution.coefficients + effects, covariance


def test_predictions_have_the_dense_posterior_variance(trend):
    design, mode, covariance = dense_posterior(*trend)
    cell, area = np.divmod(np.arange(90), 30)
    predicted, variance = trend[1].predict(design, area, cell)
    np.testing.assert_allclose(predicted, mode, atol=1e-6)
    np.testing.assert_allclose(variance, np.diag(covariance), rtol=1e-3)


def test_draws_are_the_same_whether_or_not_responses_are_stored(trend, monkeypatch):
    stored = next(trend[1].draw([6], np.random.default_rng(0))).effects
    monkeypatch.setattr("smallarea_geo.models.nested.posterior._MOST_RESPONSES", 0)
    solved = next(trend[1].draw([6], np.random.default_rng(0))).effects
    np.testing.assert_allclose(solved, stored, atol=1e-5)


def test_joint_draws_have_the_dense_posterior_covariance(trend, monkeypatch):
    monkeypatch.setattr("smallarea_geo.models.nested.variance_draws._WELL_DETERMINED", np.inf)
    design, _, covariance = dense_posterior(*trend)
    chunks = trend[1].draw([20_000, 20_001], np.random.default_rng(0))
    draws = np.vstack([c.coefficients @ design.T + c.effects.reshape(-1, 90) for c in chunks])
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    assert len(draws) == 40_001
    assert np.abs((np.cov(draws.T) - covariance) / scale).max() < 0.04


def test_posterior_means_of_small_counts_equal_numerical_integrals():
    random = np.random.default_rng(1)
    cases = random.poisson(4 * random.lognormal(0, 0.6, 2000)).astype(float)
    counts = Poisson(cases, cases, np.full(2000, 4.0))
    solution = fit_mixed(
        Problem(counts, np.ones((2000, 1)), np.arange(2000), 2000, None, Effects())
    )
    chunks = solution.draw([500], random)
    rates = np.vstack([np.exp(c.coefficients + c.effects[:, 0]) for c in chunks]).mean(axis=0)
    grid = np.linspace(-5, 5, 1001)
    prior = stats.norm.pdf(grid, solution.coefficients[0], solution.spreads[0].sd)
    for count in 0, 3, 10:
        density = prior * stats.poisson.pmf(count, 4 * np.exp(grid))
        # Draws around the mode, with no allowance for skew, are 5% too high.
        assert rates[cases == count].mean() == pytest.approx(
            np.exp(grid) @ density / density.sum(), rel=0.015
        )


@pytest.mark.parametrize("scale", [0.3, 0.98, 2])
def test_a_quick_refit_at_other_variances_is_close_to_the_dense_maximum(trend, scale):
    problem, solution = trend
    roots = [scale * root for root in solution.mode.roots]
    mode, covariance = solution.centre.at(roots)
    best = optimize.minimize(lambda b: -dense_fit(problem, b, roots)[0], solution.coefficients).x
    assert np.abs((mode.coefficients - best) / np.sqrt(np.diag(covariance))).max() < 0.1
    loglik, effects, _ = dense_fit(problem, mode.coefficients, roots)
    assert mode.loglik == pytest.approx(loglik, abs=1e-3)
    np.testing.assert_allclose(mode.layout.by_area(mode.effects).ravel(), effects, atol=1e-4)


def test_the_minimiser_finds_rosenbrocks_minimum_and_admits_failure():
    found = minimise(lambda x: (optimize.rosen(x), optimize.rosen_der(x)), np.array([-1.2, 1.0]))
    assert found.converged
    np.testing.assert_allclose(found.point, 1, atol=2e-3)
    assert not minimise(lambda x: (x[0], np.ones(1)), np.zeros(1)).converged


@given(
    seed=st.integers(0, 1000), chunks=st.integers(1, 40), level=st.sampled_from([0.5, 0.9, 0.99])
)
def test_ranks_in_chunks_equal_ranks_from_all_draws_at_once(seed, chunks, level):
    draws = np.random.default_rng(seed).normal(np.arange(12) / 3, 1, (999, 12)).astype(np.float32)
    ranks, estimates = RunningRanks(12, 999, level, 4, seed), RunningInterval(12, 999, level)
    for chunk in np.array_split(draws, chunks):
        ranks.add(chunk)
        estimates.add(chunk)
    tails = [(1 - level) / 2, (1 + level) / 2]
    np.testing.assert_allclose(
        estimates.limits(), np.quantile(draws, tails, 0, method="weibull"), atol=1e-5
    )
    each, result = stats.rankdata(draws, axis=1), ranks.result()
    rank = stats.rankdata(each.mean(axis=0), "ordinal")
    low, high = np.quantile(each, tails, axis=0, method="weibull").round()
    np.testing.assert_array_equal(result.rank, rank)
    np.testing.assert_array_equal(
        [result.low, result.high], [np.minimum(low, rank), np.maximum(high, rank)]
    )
    np.testing.assert_allclose(
        result.probability, (np.ceil(each / 3) == np.ceil(rank / 3)).mean(axis=0)
    )


@pytest.mark.parametrize("count", [79, 999])
def test_the_limits_of_many_areas_are_their_order_statistics(count):
    draws = np.random.default_rng(0).normal(range(450), 1, (count, 450)).astype(np.float32)
    interval = RunningInterval(450, count, 0.95)
    for chunk in np.array_split(draws, 7):
        interval.add(chunk)
    exact = np.quantile(draws, [0.025, 0.975], 0, method="weibull")
    np.testing.assert_allclose([interval.limits(), interval.limits()], [exact, exact], atol=1e-4)


def test_single_precision_normals_are_normal_and_independent():
    drawn = normals(np.random.default_rng(0), (31, 2**14 + 1)).astype(float)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 0.01
    assert np.mean(np.abs(drawn) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.1)
    # The two halves of a block come from the same radii.
    rows = drawn.ravel()[: 30 * 2**14].reshape(30, -1)
    for values in (rows, rows**2):
        assert np.abs(np.corrcoef(values) - np.eye(30)).max() < 0.035
