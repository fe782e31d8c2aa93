"""Centroids, variograms and correlation matrices."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
import skgstat
from scipy.spatial.distance import cdist, pdist
from support import grid

import smallarea_geo as sa
from smallarea_geo.spatial import semivariance
from smallarea_geo.spatial.centroids import locate
from smallarea_geo.spatial.correlation import (
    correlated_normals,
    correlation_matrix,
    correlation_product,
)
from smallarea_geo.spatial.semivariance import Lags
from smallarea_geo.spatial.variogram import fit_lags
from smallarea_geo.stats.ratios import RateRatios

MODELS = [("exponential",), ("spherical",), ("gaussian",), ("matern", 0.3), ("matern", 2.5)]

# Nugget, partial sill and range from gstat 2.1-0 on the same classes: reference/variogram.R.
GSTAT = [
    ("cases", "population", "exponential", (0, 0.2981197, 38.10964)),
    ("cases", "population", "spherical", (0.06280519, 0.2219845, 98.99823)),
    ("cases", "population", "gaussian", (0.07599349, 0.2032023, 42.70748)),
    ("SID74", "BIR74", "exponential", (0.3150319, 0.3831104, 110.3209)),
    ("SID74", "BIR74", "spherical", (0.3509746, 0.3012117, 222.8903)),
    ("SID74", "BIR74", "gaussian", (0.385314, 0.2363691, 88.86928)),
    ("SID79", "BIR79", "exponential", (0.3146015, 6.964824, 26061.74)),
    ("SID79", "BIR79", "spherical", (0.3245278, 3.330508, 22429.52)),
    ("SID79", "BIR79", "gaussian", (0.3311596, 0.07845851, 229.2693)),
]


def weighted_error(classes, variogram):
    residual = classes.semivariance - variogram.semivariance(classes.distance)
    return (classes.pairs / classes.distance**2 * residual**2).sum()


@pytest.mark.filterwarnings("ignore:The variogram does not level off")
@pytest.mark.parametrize(("cases", "population", "model", "theirs"), GSTAT)
def test_fit_is_no_worse_than_gstat(cases, population, model, theirs):
    layer = sa.datasets.north_carolina().sa.rate_ratio(cases, population, method="overlap")
    ours = layer.sa.variogram("rr", model=model)
    # Where the semivariance never levels off, gstat's range runs far beyond the map and ours stops.
    slack = 1.001 if ours.at_bound else 1 + 1e-6
    limit = slack * weighted_error(ours.empirical, sa.Variogram(*theirs, model))
    assert weighted_error(ours.empirical, ours) <= limit


@pytest.mark.parametrize("estimator", ["matheron", "cressie", "dowd"])
def test_classes_equal_those_of_a_scikit_gstat_variogram(estimator):
    layer = sa.datasets.north_carolina().sa.rate_ratio()
    points, fitted = locate(layer), layer.sa.variogram("rr", estimator=estimator)
    edges = np.linspace(0, pdist(points).max() / 2, 16)[1:]
    theirs = skgstat.Variogram(
        points, layer.rr.to_numpy(), estimator=estimator, bin_func=edges, fit_method=None
    )
    np.testing.assert_allclose(fitted.empirical.semivariance, theirs.experimental)
    np.testing.assert_array_equal(fitted.empirical.pairs, theirs.bin_count)
    fitted = layer.sa.variogram("rr")
    whole_map = layer[["rr_nugget", "rr_sill", "rr_range"]].iloc[0]
    assert whole_map.tolist() == pytest.approx([fitted.nugget, fitted.sill, fitted.range])


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        ("exponential", lambda x: 1 - np.exp(-x)),
        ("gaussian", lambda x: 1 - np.exp(-(x**2))),
        ("matern", lambda x: 1 - (1 + x) * np.exp(-x)),
        ("spherical", lambda x: np.where(x < 1, 1.5 * x - 0.5 * x**3, 1)),
    ],
)
def test_exact_classes_give_their_model_back(model, shape):
    distance = np.linspace(20, 500, 15)
    fitted = fit_lags(
        Lags(distance, 0.3 + 0.9 * shape(distance / 210), np.full(15, 50), 520), model
    )
    assert [fitted.nugget, fitted.partial_sill, fitted.range] == pytest.approx(
        [0.3, 0.9, 210], rel=1e-5
    )
    assert shape(fitted.effective_range / 210) >= 0.95 and not fitted.at_bound


def test_a_trend_puts_the_range_on_its_bound_and_warns():
    with pytest.warns(sa.SmallAreaWarning, match="does not level off"):
        assert grid(6, slope=np.arange(36) % 6).sa.variogram("slope").at_bound


def test_sampled_pairs_give_nearly_the_full_variogram_in_any_row_order(monkeypatch):
    layer = grid(30, km=10)
    truth = sa.Variogram(0.3, 0.7, 25)
    layer["value"] = correlated_normals(locate(layer), truth, 1, np.random.default_rng(2))
    full = layer.sa.variogram("value")
    monkeypatch.setattr(semivariance, "_ALL_PAIRS_UP_TO", 100)
    sampled = layer.sa.variogram("value")
    np.testing.assert_allclose(
        sampled.empirical.semivariance, full.empirical.semivariance, rtol=0.03
    )
    assert sampled == layer.sample(frac=1, random_state=0).sa.variogram("value") != full


def test_the_maps_of_several_by_values_are_not_pooled():
    layer, table = sa.datasets.simulated()
    with pytest.raises(sa.InputError, match="Filter it"):
        layer.sa.rates(data=table, on="FIPS", by="sex").sa.variogram("rate")


def test_plot_shows_the_classes_and_the_model():
    fitted = sa.datasets.north_carolina().sa.rate_ratio().sa.variogram("rr")
    ax = fitted.plot()
    np.testing.assert_allclose(ax.collections[0].get_offsets(), fitted.empirical.iloc[:, :2])
    distance, curve = ax.lines[0].get_data()
    np.testing.assert_allclose(curve, fitted.semivariance(distance))
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), fitted.empirical.sampling)


@pytest.mark.filterwarnings("ignore:.*does not level off")
@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_a_columns_errors_are_found_in_any_case_and_never_taken_from_a_model():
    counties, deaths = sa.datasets.simulated()
    counts = sa.read_counts(deaths)
    plain = counties.sa.life_expectancy(counts)
    classes = plain.sa.variogram("le").empirical
    assert "sampling" in classes and plain.sa.variogram("LE").empirical.equals(classes)
    assert plain.sa.variogram("LE", se="LE_SE").empirical.equals(classes)
    steady = counties.sa.life_expectancy(counts, smooth=True, draws=200)
    assert "sampling" not in steady.sa.variogram("le").empirical


def test_the_sampling_variance_is_the_semivariance_of_pure_noise():
    random = np.random.default_rng(0)
    # The smallest areas lie along one edge, so that the classes differ.
    layer = grid(30, population=np.geomspace(2e3, 2e5, 900))
    out = layer.assign(cases=random.poisson(layer.population / 100)).sa.rate_ratio(method="overlap")
    classes = out.sa.variogram("rr").empirical
    np.testing.assert_allclose(classes.sampling, classes.semivariance, rtol=0.15)
    assert "sampling" not in out.assign(own=out.rr).sa.variogram("own").empirical
    assert out.assign(own=out.rr).sa.variogram("own", se="rr_se").empirical.equals(classes)
    with pytest.raises(sa.InputError, match="0 or more"):
        out.assign(bad=-1).sa.variogram("rr", se="bad")


@pytest.fixture(scope="module")
def carolina():
    return sa.datasets.north_carolina().sa.rate_ratio(method="overlap")


def gstat_fit(layer, crs=32119, unit=1, **options):
    coordinates = layer.to_crs(crs).centroid.get_coordinates().to_numpy() / unit
    options = {"model": "exponential", "maxlag": 0.5, "use_nugget": True, **options}
    return skgstat.Variogram(coordinates, layer.rr.to_numpy(), **options)


def assert_same_correlation(layer, theirs, tolerance):
    """Against scikit-gstat's own curve at its own distances."""
    sill = theirs.describe()["sill"] + theirs.describe()["nugget"]
    apart = cdist(theirs.coordinates[:1], theirs.coordinates[1:])[0]
    expected = 1 - theirs.fitted_model(apart) / sill
    assert np.ptp(expected) > 0.1
    found = layer.sa.correlation(theirs).iloc[0, 1 : len(apart) + 1]
    np.testing.assert_allclose(found, expected, atol=tolerance)


@pytest.mark.parametrize("model", ["exponential", "spherical", "gaussian", "matern"])
def test_a_scikit_gstat_variogram_keeps_its_curve(carolina, model):
    theirs = gstat_fit(carolina, model=model)
    assert_same_correlation(carolina, theirs, 0.003)
    out = carolina.sa.rate_ratio(variogram=theirs, method="robust")
    assert out.rr_sill[0] == pytest.approx(theirs.fitted_model(1e8))


@pytest.mark.filterwarnings("error::smallarea_geo.SmallAreaWarning")
@pytest.mark.parametrize(
    ("layer_crs", "crs", "unit", "rows"),
    [
        (4326, 32119, 1000, 100),
        (32119, 2264, 1, 100),  # feet
        (2264, 2264, 1, 40),
        (3857, 3857, 1, 100),  # stretched by a quarter here
    ],
)
def test_the_unit_of_a_scikit_gstat_variogram_is_found(carolina, layer_crs, crs, unit, rows):
    theirs = gstat_fit(carolina[:rows], crs, unit, use_nugget=False)
    assert_same_correlation(carolina.to_crs(layer_crs), theirs, 0.01)


@pytest.mark.filterwarnings("ignore:Geometry is in a geographic CRS")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crs": 4326}, "in degrees"),
        ({"model": "cubic"}, "model 'cubic'"),
        ({"dist_func": "cityblock"}, "straight distances"),
        ({"fit_method": None}, "not fitted"),
    ],
)
def test_a_scikit_gstat_variogram_that_cannot_be_used_is_refused(carolina, options, message):
    with pytest.raises(sa.InputError, match=message):
        carolina.sa.rate_ratio(variogram=gstat_fit(carolina, **options))


@pytest.mark.parametrize(
    "arguments",
    [
        (-1, 1, 5),
        (0, 0, 5),
        (1, 1, 0),
        (1, 1, 5, "linear"),
        (1, 1, 5, "matern"),
        (1, 1, 5, "gaussian", 2),
    ],
)
def test_impossible_variograms_are_refused(arguments):
    with pytest.raises(sa.InputError):
        sa.Variogram(*arguments)


def test_correlation_follows_the_great_circle_distance_and_the_index():
    cities = gpd.GeoSeries.from_xy([-74.0, -96.8, 179.5, -179.5], [40.7, 32.8, 52, 52], crs=4326)
    layer = gpd.GeoDataFrame(geometry=cities).set_axis(list("abcd"))
    matrix = layer.sa.correlation(sa.Variogram(1, 3, 1000))
    assert np.diag(matrix).tolist() == [1] * 4
    for first, second in ("ab", "cd"):
        one, other = layer.geometry[first], layer.geometry[second]
        km = pyproj.Geod(ellps="sphere").inv(one.x, one.y, other.x, other.y)[2] / 1000
        assert -1000 * np.log(matrix.loc[first, second] / 0.75) == pytest.approx(km, rel=0.007)


def test_correlation_refuses_a_huge_matrix():
    with pytest.raises(sa.InputError, match="limit is 10,000"):
        grid(101, km=1).sa.correlation(sa.Variogram(1, 1, 10))


def test_centroids_equal_those_in_an_equal_area_projection():
    states = sa.datasets.us_states().to_crs(5070)
    for crs in (5070, 3857, 4326):
        found = states.to_crs(crs).sa.centroids()
        assert found.crs == crs
        assert found.to_crs(5070).distance(states.centroid).max() < 4_000  # metres


def test_centroids_of_awkward_shapes():
    split = shapely.MultiPolygon([shapely.box(178, 50, 180, 51), shapely.box(-180, 50, -179, 51)])
    bow_tie = shapely.Polygon([(0, 0), (2, 1), (2, 0), (0, 1)])
    shapes = [split, bow_tie, shapely.Point(5, 6, 7), None, shapely.Polygon()]
    found = gpd.GeoDataFrame(geometry=shapes, crs=4326).sa.centroids()
    expected = [[179.5, 50.5], [1, 0.5], [5, 6]]
    np.testing.assert_allclose(shapely.get_coordinates(found.to_numpy()), expected, atol=0.02)
    assert found.isna().tolist() == [False] * 3 + [True] * 2


def test_a_layer_with_no_crs_is_read_by_its_bounds():
    degrees, metres = sa.datasets.north_carolina(), grid(3)
    with pytest.warns(sa.SmallAreaWarning, match="longitude and latitude"):
        points = locate(degrees.set_crs(None, allow_override=True))
    np.testing.assert_allclose(points, locate(degrees))
    with pytest.warns(sa.SmallAreaWarning, match="planar"):
        found = metres.set_crs(None, allow_override=True).sa.centroids()
    np.testing.assert_allclose(found.x, metres.centroid.x, atol=1e-6)
    with pytest.raises(sa.InputError, match="in degrees, but"):
        metres.set_crs(4326, allow_override=True).sa.centroids()


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize(
    ("model", "reach"),
    [
        ("exponential", 20),
        ("exponential", 4000),
        ("spherical", 900),
        ("gaussian", 400),
        ("matern", 300),
    ],
)
def test_large_maps_have_standard_errors_within_a_thousandth_of_exact(clustered, model, reach):
    random, size = np.random.default_rng(3), 4500
    degrees = random.uniform([-125, 25], [-67, 49], (size, 2))
    if clustered:  # down to areas that share one point
        spread = random.choice([0, 0.02, 1], (size, 1))
        degrees = degrees[random.integers(12, size=size)] + spread * random.normal(size=(size, 2))
    points = locate(gpd.GeoDataFrame(geometry=gpd.points_from_xy(*degrees.T), crs=4326))
    points[7] = np.nan
    people = random.integers(500, 5000, (size, 2)).astype(float)
    ratios = RateRatios(
        1.0 + random.poisson(people / 100), people, np.full(2, 0.5), np.ones(size, bool)
    )
    variogram = sa.Variogram(0.02, 0.98, reach, model, 1.5 if model == "matern" else None)
    exact = ratios.variance("spatial", correlation_matrix(points, variogram).__matmul__)
    quick = ratios.variance("spatial", correlation_product(points, variogram))
    np.testing.assert_allclose(np.sqrt(quick), np.sqrt(exact), rtol=1e-3)


def test_middling_maps_are_multiplied_exactly():
    random = np.random.default_rng(0)
    points, values = random.uniform(0, 900, (1200, 3)), random.random((1200, 2))
    matrix = 0.75 * np.exp(-cdist(points, points) / 100) + 0.25 * np.eye(1200)
    product = correlation_product(points, sa.Variogram(1, 3, 100))
    np.testing.assert_allclose(product(values), matrix @ values)


@pytest.mark.parametrize("model", MODELS)
def test_random_fields_have_the_variograms_correlation(model):
    random, variogram = np.random.default_rng(0), sa.Variogram(0.2, 0.8, 100, *model)
    points = random.uniform(0, 110, (6, 3))
    draws = np.hstack([correlated_normals(points, variogram, 100, random) for _ in range(150)])
    np.testing.assert_allclose(np.cov(draws), correlation_matrix(points, variogram), atol=0.04)
