"""Head-banging against a plain-loop version written from the method's description."""

import itertools
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import grid

import smallarea_geo as sa
from smallarea_geo.stats.headbang import find_triples, head_bang


def degrees_at(corner, one, other):
    a, b = one - corner, other - corner
    return math.degrees(math.acos(np.clip(a @ b / np.linalg.norm(a) / np.linalg.norm(b), -1, 1)))


def loop_triples(points, i, neighbors, most, angle, edge):
    """(first, second, reach) for one centre, by explicit geometry."""
    centre = points[i]
    near = sorted(set(range(len(points))) - {i}, key=lambda j: math.dist(centre, points[j]))
    real, made_up = [], []
    for j, k in itertools.combinations(near[:neighbors], 2):
        base = math.dist(points[j], points[k])
        direction = (points[j] - points[k]) / base
        foot = points[j] + ((centre - points[j]) @ direction) * direction
        mirror = 2 * foot - points[j]
        if degrees_at(centre, points[j], points[k]) > angle:
            real.append((math.dist(centre, foot), j, k, 0))
        elif (
            (mirror - points[j]) @ direction > 0
            and degrees_at(centre, points[j], mirror) > angle
            and math.dist(centre, points[j]) <= 2 * base
        ):
            made_up.append((math.dist(centre, foot), j, k, math.dist(mirror, points[j]) / base))
    return [triple[1:] for triple in sorted(real or (made_up if edge else []))[:most]]


def loop_median(pairs):
    pairs = sorted(pairs)
    half, running = sum(weight for _, weight in pairs) / 2, 0
    for position, (value, weight) in enumerate(pairs):
        running += weight
        if math.isclose(running, half):
            return (value + pairs[position + 1][0]) / 2
        if running > half:
            return value


def loop_head_bang(points, values, weights, neighbors, most, angle, edge, passes):
    triples = [loop_triples(points, i, neighbors, most, angle, edge) for i in range(len(points))]
    values = list(values)
    for _ in range(passes):
        old = list(values)
        for i, own in enumerate(triples):
            lows, highs = [], []
            for j, k, reach in own:
                one, other = (old[j], weights[j]), (old[k], weights[k])
                if reach:
                    other = (old[j] + reach * (old[j] - old[k]), min(weights[j], weights[k]))
                if one[0] == other[0]:
                    one = other = (one[0], (one[1] + other[1]) / 2)
                lows.append(min(one, other))
                highs.append(max(one, other))
            if sum(weight for _, weight in lows + highs) > len(own) * weights[i]:
                values[i] = sorted([loop_median(lows), old[i], loop_median(highs)])[1]
    return values


@pytest.mark.parametrize(
    ("neighbors", "most", "angle", "edge", "passes", "weighted"),
    [
        (12, 8, 135, True, 10, True),
        (12, 8, 135, False, 10, True),
        (6, 4, 135, True, 10, False),
        (9, 2, 160, True, 1, True),
        (15, 10, 100, True, 3, True),
    ],
)
def test_equals_the_plain_loop(neighbors, most, angle, edge, passes, weighted):
    rng = np.random.default_rng(neighbors)
    points, values = rng.uniform(0, 100, (70, 2)), rng.normal(size=70)
    weights = rng.lognormal(size=70) if weighted else np.ones(70)
    expected = loop_head_bang(points, values, weights, neighbors, most, angle, edge, passes)
    smoothed = head_bang(
        values, weights, find_triples(points, neighbors, most, angle, edge), passes
    )
    np.testing.assert_allclose(smoothed, expected, atol=1e-10)
    assert (smoothed != values).sum() > 20


def test_the_verb_equals_the_plain_loop_with_its_defaults():
    rng = np.random.default_rng(0)
    points = rng.uniform(1000, 9000, (100, 2))
    layer = gpd.GeoDataFrame(
        {"x": rng.normal(size=100), "w": rng.lognormal(size=100)},
        geometry=gpd.points_from_xy(*points.T),
    )
    with pytest.warns(sa.SmallAreaWarning, match="CRS"):
        out = layer.sa.headbang("x", weights="w")
    expected = loop_head_bang(points, layer["x"], layer["w"].to_numpy(), 10, 6, 135, True, 10)
    np.testing.assert_allclose(out["hb"], expected, atol=1e-10)


@pytest.mark.parametrize(("weight", "expected"), [(0.1, 10), (1.99, 10), (2, 99), (50, 99)])
def test_a_spike_goes_only_if_its_triples_outweigh_it(weight, expected):
    layer = grid(9, x=10.0, w=1.0)
    layer.loc[40, ["x", "w"]] = 99, weight
    smoothed = layer.sa.headbang("x", weights="w")["hb"]
    assert smoothed[40] == expected
    assert (smoothed.drop(40) == 10).all()


def test_a_cliff_is_kept():
    cliff = np.where(np.arange(144) % 12 < 6, 10.0, 50.0)
    np.testing.assert_array_equal(grid(12, x=cliff).sa.headbang("x")["hb"], cliff)


def test_edge_correction_reaches_a_corner():
    layer = grid(8, x=[99.0] + [10.0] * 63)
    assert layer.sa.headbang("x")["hb"][0] == 10
    plain = layer.sa.headbang("x", edge=False)
    assert (plain["hb"][0], plain["hb_flag"][0]) == (99, "not smoothed: no triple")


def test_a_slope_is_not_flattened_at_the_corners():
    slope = np.add(*np.divmod(np.arange(64.0), 8))
    np.testing.assert_allclose(grid(8, x=slope).sa.headbang("x")["hb"], slope)


def test_a_remote_island_keeps_its_value():
    layer = grid(8, x=[99.0] + [10.0] * 63)
    layer.loc[[0], "geometry"] = layer.geometry[[0]].translate(-2e6, 0)
    assert layer.sa.headbang("x")["hb"][0] == 99


@given(st.integers(0, 10**6), st.integers(3, 60))
def test_stays_in_range_and_follows_a_change_of_unit(seed, size):
    rng = np.random.default_rng(seed)
    values, weights = rng.lognormal(size=size), rng.integers(0, 4, size).astype(float)
    triples = find_triples(rng.uniform(size=(size, 2)))
    smoothed = head_bang(values, weights, triples)
    assert values.min() <= smoothed.min() and smoothed.max() <= values.max()
    np.testing.assert_allclose(head_bang(-4 * values, weights / 7, triples), -4 * smoothed)


def test_row_order_index_and_crs_do_not_matter():
    rng = np.random.default_rng(1)
    layer = grid(11, x=rng.poisson(5, 121), w=rng.integers(1, 4, 121))
    other = layer.sample(frac=1, random_state=0).to_crs(4326).set_axis([7] * 121)
    first, second = (one.sa.headbang("x", weights="w") for one in (layer, other))
    np.testing.assert_allclose(second.sort_values("id")["hb"], first["hb"], rtol=1e-6)
    pd.testing.assert_frame_equal(first.sa.headbang("x", weights="w"), first)


def test_areas_with_nothing_to_offer_take_no_part():
    layer = grid(8, x=np.random.default_rng(2).normal(size=64), w=1.0)
    layer.loc[10, "x"], layer.loc[20, "w"], layer.loc[30, "geometry"] = np.nan, np.nan, None
    with pytest.warns(sa.SmallAreaWarning, match="no value") as caught:
        out = layer.sa.headbang("x", weights="w")
    assert len(caught) == 1
    assert out["hb_flag"][[10, 20, 30]].tolist() == ["no value", "no weight", "no geometry"]
    without = layer.drop([10, 20, 30]).sa.headbang("x", weights="w")
    pd.testing.assert_series_equal(out["hb"].dropna(), without["hb"])


def test_stacked_maps_are_kept_apart():
    rng = np.random.default_rng(3)
    maps = [grid(6, cases=rng.poisson(mean, 36), population=1e4, sex=mean) for mean in (40, 90)]
    alone = np.concatenate([one.sa.rates().sa.headbang("rate")["hb"] for one in maps])
    stacked = pd.concat(maps)
    by_sex = grid(6).sa.rates(
        data=pd.DataFrame(stacked.drop(columns="geometry")), on="id", by="sex"
    )
    np.testing.assert_allclose(by_sex.sa.headbang("rate").sort_values(["sex", "id"])["hb"], alone)
    np.testing.assert_allclose(stacked.sa.rates().sa.headbang("rate", within="sex")["hb"], alone)
    with pytest.warns(sa.SmallAreaWarning, match="36 rows in the same place"):
        stacked.sa.headbang("cases")


def test_too_few_areas_are_left_as_they_are():
    with pytest.warns(sa.SmallAreaWarning, match="nothing was smoothed"):
        assert grid(1, 2, x=[1.0, 5.0]).sa.headbang("x")["hb"].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "rat"}, "Did you mean 'rate'"),
        ({"column": "id"}, "a00000"),
        ({"weights": "signed"}, "negative"),
        ({"neighbors": 1}, "at least 2"),
        ({"neighbors": 5000}, "too many"),
        ({"angle": 2.36}, "degrees"),
        ({"passes": 0}, "passes"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sa.InputError, match=message):
        grid(2, rate=1.0, signed=[1, -1, 1, 1]).sa.headbang(**{"column": "rate", **options})
