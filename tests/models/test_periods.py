"""Trends that bend, and the test of straight lines, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from smallarea_geo.models.areas import bends, periods
from smallarea_geo.models.areas.components import Covariates, build_problem
from smallarea_geo.models.likelihoods import LogNormal
from smallarea_geo.models.nested.fit import fit_mixed

TIMES = st.lists(st.integers(-30, 30), min_size=3, max_size=7, unique=True).map(np.array)


def structure_of(times, cell):
    seen = LogNormal(np.ones(len(cell)), np.ones(len(cell)))
    names = [str(time) for time in times[: cell.max() + 1]]
    return periods.flexible(np.array(times, float), names, "year", seen, cell)


@given(times=TIMES, other=st.integers(-60, 60))
def test_a_walks_steps_have_the_variance_of_the_time_that_they_take(times, other):
    cells = np.append(times, other + 0.5)
    structure = structure_of(cells, np.arange(len(times)))
    effects = structure.effects
    walk = effects.design[:, effects.term == effects.terms.index("walk")]
    steps = np.sum((walk[:, None] - walk) ** 2, axis=2)
    np.testing.assert_allclose(steps, np.abs(cells[:, None] - cells), atol=1e-8)
    # Levels that lie on a line are continued along it.
    np.testing.assert_allclose(structure.fixed @ (1 + 2 * np.sort(times)), 1 + 2 * cells, atol=1e-9)


def test_the_flexible_fit_is_the_maximum_of_the_exact_normal_likelihood():
    random, times, areas = np.random.default_rng(3), np.array([-7.0, -6, -4, -1, 0]), 24
    cell, area = np.indices((5, areas)).reshape(2, -1)
    parent, poverty = np.arange(areas) % 4, random.normal(size=(areas, 1))
    walks = random.normal(0, 0.2, (5, areas)) + random.normal(0, 0.2, (5, 4))[:, parent]
    se = random.uniform(0.05, 0.2, len(area))
    values = walks.cumsum(axis=0).ravel() + random.normal(0, np.hypot(se, 0.15))
    structure = structure_of(times, cell)
    covariates = Covariates(poverty, ("poverty",), np.zeros(1), np.ones(1))
    seen = LogNormal(np.exp(values), se * np.exp(values))
    problem = build_problem(structure, seen, area, cell, parent, covariates)
    solution, design, effects = fit_mixed(problem), problem.design.toarray(), structure.effects

    def dense(sds):
        covariance = np.diag(se**2)
        for own, same in zip(
            sds.reshape(2, -1), [parent == parent[:, None], np.eye(areas)], strict=True
        ):
            root = effects.design * own[effects.term]
            covariance = covariance + np.kron(root @ root.T, same)
        weighted = np.linalg.solve(covariance, design).T
        spread = np.linalg.inv(weighted @ design)
        mean = design @ spread @ weighted @ values
        return stats.multivariate_normal.logpdf(values, mean, covariance), spread

    sds = np.array([spread.sd for spread in solution.spreads])
    loglik, covariance = dense(sds)
    assert solution.converged and solution.loglik == pytest.approx(loglik, abs=1e-5)
    np.testing.assert_allclose(solution.covariance, covariance, atol=1e-8)
    best = optimize.minimize(lambda each: -dense(each)[0], sds + 0.01, options={"maxiter": 15})
    assert -best.fun < loglik + 1e-3


@given(times=TIMES, seed=st.integers(0, 1000))
def test_the_scatter_about_a_line_has_the_moments_of_a_quadratic_form(times, seed):
    random, times = np.random.default_rng(seed), times.astype(float)
    score, weight = random.normal(size=len(times)), random.uniform(0.5, 9, len(times))
    kernel, line = periods.walk_covariance(times), np.column_stack([times**0, times])
    pull = weight[:, None] * line
    leaves = np.eye(len(times)) - pull @ np.linalg.solve(line.T @ pull, line.T)
    form = leaves.T @ kernel @ leaves
    scaled = form * weight
    expected = (
        score @ form @ score - np.diag(form) @ score,
        np.trace(scaled),
        2 * np.vdot(scaled, scaled.T),
    )
    residuals = bends._Residuals(score[:, None], weight[:, None], -weight[:, None])
    np.testing.assert_allclose(bends._moments(residuals, times, kernel), expected, atol=1e-7)
