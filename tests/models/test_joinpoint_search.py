"""The search for joinpoints, against least squares on every placing in turn."""

from itertools import combinations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from smallarea_geo.models.joinpoint.search import placings, search
from smallarea_geo.models.joinpoint.series import Series


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 3), st.integers(0, 2))
def test_every_placing_scores_as_it_does_when_fitted_alone(seed, joinpoints, gaps):
    random = np.random.default_rng(seed)
    time, value = random.uniform(0.5, 3, 14).cumsum(), random.normal(size=14)
    weight = random.uniform(1, 50, 14)
    weight[random.choice(14, gaps, replace=False)] = 0
    seen, expected = np.flatnonzero(weight), {}
    for ranks in combinations(range(len(seen)), joinpoints):
        if joinpoints and np.diff([-1, *ranks, len(seen)]).min() < 3:
            continue
        places = seen[list(ranks)]
        columns = np.column_stack([time**0, time, np.maximum(time[:, None] - time[places], 0)])
        root = np.sqrt(weight)
        expected[tuple(places)] = np.linalg.lstsq(columns * root[:, None], value * root)[1][0]
    places = placings(14, joinpoints)
    squares = search(Series(time, value[None], weight[None]), np.zeros((1, 14)), places)[0]
    found = {tuple(p): each for p, each in zip(places, squares, strict=True) if each < np.inf}
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), 1e-7)


def test_a_long_series_is_searched_on_a_coarser_grid_that_spans_it():
    places = placings(400, 3)
    assert len(places) <= 20_000 and places.min() == 2 and places.max() > 385
    assert np.diff(places).min() >= 3
