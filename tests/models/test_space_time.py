"""The solver with spatial levels and slopes, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from smallarea_geo.models.bym2.trends import FieldIndex
from smallarea_geo.models.likelihoods import Poisson
from smallarea_geo.models.problem import Effects, Problem

PERIODS, AREAS = 4, 8
# A ring of four with a chord, a chain of three, and an island.
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (4, 5), (5, 6)]


def field_covariance(links):
    """The scaled intrinsic autoregression, from each part's pseudo-inverse."""
    laplacian = np.diag(links.sum(axis=1)) - links
    parts = [np.linalg.pinv(laplacian[part, part]) for part in (slice(0, 4), slice(4, 7))]
    return linalg.block_diag(*(each / np.exp(np.log(np.diag(each)).mean()) for each in parts), 1)


def both_ways(seed, nested):
    """The factor, its index, and the dense prior covariance and weights by cell and area."""
    random, links = np.random.default_rng(seed), np.zeros((AREAS, AREAS))
    links[tuple(np.transpose(EDGES))] = 1
    links += links.T
    parent = random.permutation(np.arange(AREAS) % 3) if nested else None
    design = np.hstack([random.normal(size=(PERIODS, 3)), np.eye(PERIODS)])
    effects = Effects(design, tuple("abcdefg"))
    own, above = design * random.uniform(0, 0.5, (2, 1, 7))
    fields = design[:, :2] * random.uniform(0.1, 0.5, 2)
    cell, area = np.divmod(np.arange(PERIODS * AREAS), AREAS)
    weight, ones = random.gamma(2, 5, len(area)) * (random.random(len(area)) < 0.8), area * 0 + 1.0
    levels = (effects, parent, effects if nested else None)
    problem = Problem(Poisson(ones, ones, ones), ones[:, None], area, AREAS, cell, *levels)
    index = FieldIndex(problem, sparse.csr_array(links), 2)
    prior = np.kron(own @ own.T, np.eye(AREAS))
    prior += np.kron(fields @ fields.T, field_covariance(links))
    if nested:
        prior += np.kron(above @ above.T, parent[:, None] == parent)
    return index.factorise(weight, [own, *[above] * nested, fields]), index, prior, weight


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.booleans())
def test_the_factor_agrees_with_dense_algebra(seed, nested):
    factor, index, prior, weight = both_ways(seed, nested)
    growth = np.eye(len(prior)) + prior * weight
    posterior = np.linalg.solve(growth, prior)
    marginal = np.diag(weight) - weight[:, None] * posterior * weight
    marginal = marginal.reshape(PERIODS, AREAS, PERIODS, AREAS)
    right, direction = np.cos(np.arange(len(prior))), np.linspace(-1, 2, PERIODS)

    def near(values):
        return pytest.approx(values, rel=1e-5, abs=1e-6)

    assert factor.log_determinant() == near(np.linalg.slogdet(growth)[1])
    assert index.from_grid(factor.solve(index.to_grid(right))) == near(posterior @ right)
    assert index.from_grid(factor.variances()) == near(np.diag(posterior))
    assert factor.top_trace() == near(marginal.sum(axis=(1, 3)))
    information = index.by_area(factor.information(direction[None], False)[0])
    assert information == near(np.einsum("c,cada,d->a", direction, marginal, direction))


@pytest.mark.parametrize("nested", [False, True])
def test_draws_have_the_dense_covariance(nested):
    factor, index, prior, weight = both_ways(1, nested)
    posterior = np.linalg.solve(np.eye(len(prior)) + prior * weight, prior)
    draws = factor.sampler(np.arange(PERIODS), False)(30_000, np.random.default_rng(0))
    found, sd = np.cov(index.by_area(draws).reshape(len(draws), -1).T), np.diag(posterior) ** 0.5
    assert np.abs((found - posterior) / sd / sd[:, None]).max() < 0.03
