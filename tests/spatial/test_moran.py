"""Moran's I against its formula, and its p-values against full enumeration."""

from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import grid

from smallarea_geo.spatial.moran import global_moran, local_moran
from smallarea_geo.spatial.neighbours import adjacency


def by_formula(values, neighbours):
    """Each area's z times its neighbours' mean z. The global I is the mean of these."""
    scores = (values - values.mean()) / values.std()
    return scores * (neighbours @ scores) / neighbours.sum(axis=1)


def test_global_statistic_and_p_value_match_full_enumeration():
    neighbours, values = adjacency(grid(1, 7)), np.array([1.0, 3, 2, 7, 5, 9, 6])
    dense = neighbours.toarray()
    every = np.array([by_formula(np.array(order), dense).mean() for order in permutations(values)])
    statistic, p_value = global_moran(values, neighbours, 0)
    assert statistic == pytest.approx(every[0])
    assert p_value == pytest.approx(2 * (every >= every[0] - 1e-12).mean(), abs=0.06)


def test_local_statistics_and_p_values_match_full_enumeration_with_ties():
    neighbours = adjacency(grid(3, 5))
    values = np.random.default_rng(2).poisson(np.tile([1, 1, 3, 6, 8], 3)).astype(float)
    local = local_moran(values, neighbours)
    np.testing.assert_allclose(local.statistic, by_formula(values, neighbours) * 14 / 15)
    for area, row in enumerate(neighbours.toarray()):
        sums = np.sum(list(combinations(np.delete(values, area), int(row.sum()))), axis=1)
        exact = min(1, 2 * min((sums >= row @ values).mean(), (sums <= row @ values).mean()))
        assert local.p_value[area] == pytest.approx(exact, abs=0.04 * np.sqrt(exact))


def test_nulls_and_the_islands_that_they_leave_are_left_out():
    values = np.array([50, np.nan, 1, 2, 4, 3, 7, 9])
    neighbours = adjacency(grid(1, 8))
    assert global_moran(values, neighbours, 0) == global_moran(values[2:], neighbours[2:, 2:], 0)
    assert np.isnan(local_moran(values, neighbours).p_value).tolist() == [True] * 2 + [False] * 6


@pytest.mark.parametrize("values", [[0.1] * 5, [0.0] * 5, [1, 2, 3], [np.nan] * 5, [1.0]])
def test_nothing_to_test_gives_nan(values):
    assert np.isnan(global_moran(np.array(values, float), adjacency(grid(1, len(values))), 0)).all()


@given(st.permutations(range(30)))
def test_the_order_of_rows_does_not_matter_even_with_ties(order):
    neighbours = adjacency(grid(5, 6))
    values = np.random.default_rng(3).poisson(2, 30).astype(float)
    shuffled = values[order], neighbours[order][:, order]
    assert global_moran(*shuffled, 1) == global_moran(values, neighbours, 1)
    assert (local_moran(*shuffled).p_value == local_moran(values, neighbours).p_value[order]).all()
