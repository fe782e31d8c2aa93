"""Sparse solves, determinants and variances against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import null_space

from smallarea_geo.models.bym2.sparse import Pattern


@given(st.integers(1, 220), st.sampled_from([0.0, 1.0, 2.5, 6.0]), st.integers(0, 3), st.booleans())
def test_everything_matches_the_dense_matrix_within_the_constraints(size, degree, sets, fading):
    rng = np.random.default_rng(size)
    links = np.triu(rng.random((size, size)) < degree / size, 1).astype(float)
    links += links.T
    groups = np.unique(np.append(rng.integers(-1, sets, size - 1), -1), return_inverse=True)[1] - 1
    # With such weak links, most of the factor underflows to zero and drops out of its pattern.
    coupling = links * (1e-200 if fading else 1)
    precision = np.diag(coupling.sum(axis=1) + rng.uniform(0.01, 2, size)) - coupling
    rows, columns = np.nonzero(links + np.eye(size))
    pattern = Pattern(sparse.csr_array(links), groups)
    factor = pattern.factorise(rows, columns, precision[rows, columns])

    sums = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    basis = null_space(np.vstack([sums, np.zeros(size)]))
    reduced = basis.T @ precision @ basis
    covariance = basis @ np.linalg.solve(reduced, basis.T)
    found = factor.covariances(rows, columns)
    np.testing.assert_allclose(found, covariance[rows, columns], atol=1e-9)
    np.testing.assert_allclose(factor.solve(np.eye(size)), covariance, atol=1e-9)
    expected = np.linalg.slogdet(reduced)[1] + np.log(sums.sum(axis=1)).sum()
    assert factor.log_determinant() == pytest.approx(expected, abs=1e-8)
