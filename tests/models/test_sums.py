"""Sums over ages drawn as one number, against the same sums drawn cell by cell."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import smallarea_geo as sa
from smallarea_geo.models.areas import components
from smallarea_geo.models.nested import sums

AGES = ["0-24", "25-44", "45-64", "65-74", "75+"]


def simulated_model(own_sd, **options):
    """The model that is drawn from, for 120 simulated areas whose parents are in no order."""
    random = np.random.default_rng(0)
    state, income = random.integers(8, size=120), random.normal(size=120)
    level = random.normal(0, 0.2, 8)[state] + random.normal(0, 0.2, 120) + 0.1 * income
    people = random.lognormal(7, 0.7, (120, 5)).round()
    logs = np.linspace(-6, -4, 5) + level[:, None] + random.normal(0, own_sd, (120, 5))
    points = gpd.points_from_xy(*random.uniform(0, 1e5, (2, 120)))
    columns = {"id": range(120), "state": state, "income": income}
    layer = gpd.GeoDataFrame(columns, geometry=points, crs=5070)
    cases = random.poisson(people * np.exp(logs))
    table = pd.DataFrame({"id": np.repeat(range(120), 5), "age": AGES * 120})
    table = table.assign(cases=cases.ravel(), population=people.ravel())
    fit = sa.fit(layer, data=table, on="id", age="age", **options)
    return fit._state.groups[0].drawn()[0]


def both_ways(model, draws):
    solution = model.solution
    around = solution.mode.unpack(), solution.covariance, model.weights, model.fixed_part
    form = sums.lognormal_sums(*around)
    quick = np.vstack(list(form.draw([draws // 2 + 1, draws // 2 - 1], np.random.default_rng(1))))
    return form.shift, quick, next(sums.sums_by_cell(*around)([draws], np.random.default_rng(2)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options", [{}, {"parent": "state", "covariates": "income"}, {"parent": "state", "joint": True}]
)
def test_one_number_gives_the_limits_and_ties_of_all_the_cells(options):
    model = simulated_model(0.15, **options)
    shift, quick, exact = both_ways(model, 30_000)
    assert quick.shape == exact.shape
    assert shift < 0.1
    sd = exact.std(axis=0)
    assert np.abs((quick.mean(axis=0) - exact.mean(axis=0)) / sd).max() < 0.01
    moved = np.subtract(*(np.quantile(x, [0.025, 0.975], axis=0) for x in (quick, exact))) / sd
    # Simulation alone gives the difference a standard error of about 0.025.
    assert np.abs(moved.mean(axis=1)).max() < 0.02
    assert np.abs(moved).max() < 0.12
    # The mean of the map, or of a parent, varies rightly only if the areas err together.
    parent = np.zeros(120) if model.problem.parent is None else model.problem.parent
    for members in (parent >= 0, parent == 0):
        spreads = [x[:, members].mean(axis=1).std() for x in (quick, exact)]
        assert spreads[0] == pytest.approx(spreads[1], rel=0.03)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("own_sd", "draws", "same"), [(0, 50, False), (1.0, 50, True), (0.15, 100_000, True)]
)
def test_cells_are_drawn_where_ages_differ_or_draws_are_many(monkeypatch, own_sd, draws, same):
    model = simulated_model(own_sd, parent="state")
    sizes = [2] + [draws // 24] * 24
    by_cell = next(components.measure_draws([model], sizes, 0))
    monkeypatch.setattr(components, "_MANY_CELLS", 0)
    assert np.allclose(next(components.measure_draws([model], sizes, 0)), by_cell, atol=0) == same
