"""Rate ratios against brute force, the exact binomial interval, the paper and simulation."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from shapely import Point
from support import grid, shared_file

import smallarea_geo as sa
from smallarea_geo.spatial.centroids import locate
from smallarea_geo.spatial.correlation import correlation_product
from smallarea_geo.spatial.variogram import fit_variogram
from smallarea_geo.stats.ratios import RateRatios

pytestmark = pytest.mark.filterwarnings("ignore:.*too short if counts are independent")

VARIOGRAM = sa.Variogram(nugget=0.2, partial_sill=0.8, range=120)
WEIGHTS = np.array([0.5, 0.3, 0.2])
BANDS = {
    "cases": ["d0", "d1", "d2"],
    "population": ["n0", "n1", "n2"],
    "age": ["0-39", "40-64", "65+"],
    "standard": dict(zip(["0-39", "40-64", "65+"], WEIGHTS, strict=True)),
}


@pytest.fixture
def banded():
    random = np.random.default_rng(1)
    people = random.integers(2_000, 90_000, (12, 3))
    cases = random.poisson(people * [1e-4, 1e-3, 4e-3])
    columns = dict(zip(BANDS["cases"] + BANDS["population"], [*cases.T, *people.T], strict=True))
    return grid(3, 4, **columns)


@pytest.mark.parametrize("method", ["spatial", "overlap", "independent"])
@pytest.mark.parametrize("inside", [np.ones(12, bool), np.arange(12) % 3 > 0])
def test_standard_errors_equal_the_full_covariance_matrix(banded, method, inside):
    cases, people = (banded[BANDS[part]].to_numpy(float) for part in ("cases", "population"))
    areas = banded.sa.correlation(VARIOGRAM).to_numpy() if method == "spatial" else np.eye(12)
    spread = np.sqrt(cases).ravel()
    cells = np.kron(areas, np.eye(3)) * np.outer(spread, spread)
    own = np.kron(np.eye(12), np.ones(3)) * (WEIGHTS / people).ravel()
    whole = (inside[:, None] * WEIGHTS / people[inside].sum(axis=0)).ravel()
    rates, overall = own @ cases.ravel(), whole @ cases.ravel()
    first, second = own / rates[:, None], np.tile(whole / overall, (12, 1))
    parts = [first, second] if method == "independent" else [first - second]
    log_variance = sum(np.diag(part @ cells @ part.T) for part in parts)

    out = banded.sa.rate_ratio(
        **BANDS, method=method, variogram=VARIOGRAM, reference=inside, components=True
    )
    np.testing.assert_allclose(out.rr, rates / overall)
    np.testing.assert_allclose(out.rr_se, out.rr * np.sqrt(log_variance), rtol=1e-10)
    np.testing.assert_allclose(out.rr_vind + out.rr_vover + out.rr_vspat, log_variance)
    np.testing.assert_allclose(out[["rr_rate", "rr_ref"]].T, [rates * 1e5, [overall * 1e5] * 12])
    overlap = banded.sa.rate_ratio(**BANDS, method="overlap", reference=inside)
    np.testing.assert_allclose(
        out[["rr_se_ns", "rr_lo_ns", "rr_hi_ns"]], overlap[["rr_se", "rr_lo", "rr_hi"]]
    )
    assert out.rr_agree.tolist() == (out.rr_class == overlap.rr_class).tolist()


@pytest.mark.parametrize("interval", ["f", "log", "normal"])
def test_robust_takes_the_more_cautious_of_the_two_methods(banded, interval):
    # A large area far from its reference has wider spatial limits.
    banded.loc[11, BANDS["cases"] + BANDS["population"]] *= 100
    options = {**BANDS, "interval": interval, "reference": np.arange(12) % 4 < 2}
    spatial, overlap, out = (
        banded.sa.rate_ratio(**options, method=method, variogram=VARIOGRAM, components=True)
        for method in ("spatial", "overlap", "robust")
    )
    assert 0 < (spatial.rr_se > overlap.rr_se).sum() < 12
    for name in ("rr_se", "rr_hi", "rr_p"):
        np.testing.assert_allclose(out[name], np.maximum(spatial[name], overlap[name]))
    np.testing.assert_allclose(out.rr_lo, np.minimum(spatial.rr_lo, overlap.rr_lo))
    np.testing.assert_allclose(out.rr_vind + out.rr_vover + out.rr_vspat, (out.rr_se / out.rr) ** 2)
    assert ((out.rr_p < 0.05) == (out.rr_class != "not different")).all()


@pytest.mark.parametrize("cases", [[0, 1, 7, 40], [0, 0, 0, 5], [900, 4, 60, 10]])
def test_one_band_gives_the_exact_conditional_binomial_interval(cases):
    people = np.array([1000, 400, 9000, 10_400])
    out = grid(2, cases=cases, population=people).sa.rate_ratio(method="overlap")
    for row, share in zip(out.itertuples(), people / people.sum(), strict=True):
        exact = stats.binomtest(row.cases, sum(cases)).proportion_ci()
        assert [row.rr_lo * share, row.rr_hi * share] == pytest.approx(list(exact), rel=1e-7)
        law = stats.binom(sum(cases), share)
        p_value = min(2 * min(law.cdf(row.cases), law.sf(row.cases - 1)), 1)
        assert row.rr_p == pytest.approx(p_value, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", ["spatial", "overlap", "independent"])
def test_the_three_intervals_meet_as_counts_grow(banded, method):
    banded[BANDS["cases"] + BANDS["population"]] *= 100_000
    for interval in ("f", "log", "normal"):
        out = banded.sa.rate_ratio(**BANDS, method=method, variogram=VARIOGRAM, interval=interval)
        for margin in (out.rr - out.rr_lo, out.rr_hi - out.rr):
            np.testing.assert_allclose(margin / out.rr_se, 1.96, rtol=3e-3)


@given(
    arrays(float, (6, 3), elements=st.integers(0, 60)),
    arrays(float, (6, 3), elements=st.integers(1, 50_000)),
    st.floats(0, 1),
    st.floats(1, 10_000),
    st.sampled_from(["exponential", "spherical", "gaussian"]),
    st.sampled_from(["f", "log", "normal"]),
)
def test_variance_is_never_negative_and_p_agrees_with_the_limits(
    cases, people, share, reach, model, interval
):
    cases[0, 0] += 1
    points = np.random.default_rng(0).uniform(0, 300, (6, 3))
    correlate = correlation_product(points, sa.Variogram(1 - share, share, reach, model))
    ratios = RateRatios(cases, people, WEIGHTS, np.ones(6, bool))
    variance = ratios.variance("spatial", correlate)
    # The same variance as a sum of squares, so that no clipping at zero could hide a fault.
    eigenvalues, vectors = np.linalg.eigh(correlate(np.eye(6)))
    assert eigenvalues.min() > -1e-9
    for area in range(6):
        slope = -ratios.ratio[area] * np.tile(WEIGHTS / people.sum(axis=0), (6, 1))
        slope[area] += WEIGHTS / people[area]
        squares = (vectors.T @ (slope * np.sqrt(cases) / ratios.reference_rate)) ** 2
        assert variance[area] == pytest.approx((eigenvalues @ squares).sum(), rel=1e-6, abs=1e-7)
    test = ratios.test(variance, "spatial", interval, 0.9)
    excludes_one = (test.estimate.low > 1) | (test.estimate.high < 1)
    assert (excludes_one == (test.p_value < 0.1)).all()
    if interval == "f":
        assert np.isfinite([test.estimate.low, test.estimate.high, test.p_value]).all()


def simulated_coverage(expected, share, true_ratio, runs=2000):
    """Of an area with this share of the people, older than the rest, in 5 age bands."""
    random = np.random.default_rng([int(expected * 10), int(share * 100)])
    weights, rates = np.array([0.3, 0.3, 0.2, 0.15, 0.05]), np.array([1, 2, 8, 20, 50.0])
    people = np.array([[0.24, 0.26, 0.22, 0.19, 0.09], [0.33, 0.3, 0.2, 0.13, 0.04]])
    people *= [[share], [1 - share]]
    means = people * rates * [[true_ratio], [1]]
    means *= expected / means[0].sum()
    both = np.ones(2, bool)
    truth, covered = RateRatios(means, people, weights, both).ratio[0], []
    for cases in random.poisson(means, (runs, 2, 5)).astype(float):
        ratios = RateRatios(cases, people, weights, both)
        if ratios.reference_rate:
            limits = ratios.test(ratios.variance("overlap"), "overlap", "f", 0.95).estimate
            covered.append(limits.low[0] <= truth <= limits.high[0])
    return np.mean(covered)


@pytest.mark.parametrize("share", [0.01, 0.5])
@pytest.mark.parametrize(("expected", "true_ratio"), [(1, 1), (3.8, 1), (10, 1.6), (40, 0.7)])
def test_default_interval_covers_from_one_expected_case(expected, true_ratio, share):
    assert simulated_coverage(expected, share, true_ratio, runs=1000) >= 0.94


@pytest.mark.parametrize("share", [0.01, 0.5])
def test_default_interval_is_not_wasteful_at_200_expected_cases(share):
    assert 0.94 <= simulated_coverage(200, share, 1, runs=3000) <= 0.965


@pytest.mark.parametrize("expected", [200, 5000])
def test_a_variogram_fitted_to_pure_noise_keeps_the_coverage(expected):
    points, random = locate(sa.datasets.us_states()), np.random.default_rng(expected)
    people, covered = random.lognormal(0, 0.8, (48, 1)), []
    for cases in random.poisson(people * expected, (300, 48, 1)).astype(float):
        ratios = RateRatios(cases, people, np.ones(1), np.ones(48, bool))
        correlate = correlation_product(points, fit_variogram(points, ratios.ratio, "exponential"))
        limits = ratios.test(ratios.variance("spatial", correlate), "spatial", "f", 0.95).estimate
        covered.append((limits.low <= 1) & (limits.high >= 1))
    assert np.mean(covered) >= 0.935


# Zhu, Pickle and Pearson (2016), Table 1: percent shorter, by spatial share and range in km.
TABLE_1 = {0.1: (0.48, 1.7, 2.7), 0.5: (2.4, 9.2, 14.6), 0.9: (4.5, 17.7, 29.3)}


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_intervals_shorten_as_in_table_1_of_the_paper():
    states = sa.read_layer(shared_file("boundaries/us_states.geojson"))
    table = sa.read_table(shared_file("wonder/allcause_state_year_age_1999-2016.txt"))
    table = table[(table["Year"].astype(int) == 2010) & (table["Age Group Code"] != "NS")]
    # Roughly the US lung cancer death rates per 100,000; the result hardly depends on them.
    curve = {"35-44": 4, "45-54": 26, "55-64": 86, "65-74": 224, "75-84": 347, "85+": 333}
    rates = table["Age Group Code"].map(curve).fillna(0) / 1e5
    table = table.assign(cases=table["Population"].astype(float) * rates)
    counts = {"data": table, "on": ("STATE", "State Code"), "age": "Age Group"}
    for share, printed in TABLE_1.items():
        for reach, percent in zip((500, 1700, 4000), printed, strict=True):
            variogram = sa.Variogram(1 - share, share, reach)
            out = states.sa.rate_ratio("cases", "Population", **counts, variogram=variogram)
            shorter = 1 - (out.rr_hi - out.rr_lo) / (out.rr_hi_ns - out.rr_lo_ns)
            assert shorter.count() == 51
            assert 100 * shorter.mean() == pytest.approx(percent, rel=0.15)


@pytest.mark.parametrize(
    ("layer", "reason"),
    [
        (grid(2, cases=[3, 9, 20, 8], population=1000), "fewer than"),
        (grid(6, cases=10, population=1000), "all the same"),
        (grid(5, cases=np.arange(25), population=99).set_geometry([Point(0, 0)] * 25), "too few"),
    ],
)
def test_falls_back_to_overlap_only_and_says_so(layer, reason):
    with pytest.warns(sa.SmallAreaWarning, match=f"{reason}.*overlap only"):
        out = layer.sa.rate_ratio()
    assert out.rr_lo.equals(layer.sa.rate_ratio(method="overlap").rr_lo)
    assert out.rr_range.isna().all() and out.rr_agree.all()
    assert "not for spatial correlation" in str(out.sa.summary())


def test_an_area_with_no_geometry_is_uncorrelated(banded):
    far_away = banded.copy()
    far_away.loc[5, "geometry"] = banded.translate(3_000_000)[5]
    banded.loc[5, "geometry"] = None
    with pytest.warns(sa.SmallAreaWarning, match="no geometry"):
        out = banded.sa.rate_ratio(**BANDS, variogram=VARIOGRAM)
    expected = far_away.sa.rate_ratio(**BANDS, variogram=VARIOGRAM)
    np.testing.assert_allclose(out.rr_se, expected.rr_se, rtol=1e-8)


def test_points_can_stand_in_for_the_centroids(banded):
    moved = gpd.GeoSeries(banded.centroid.sample(frac=1, random_state=0).array, crs=banded.crs)
    out = banded.sa.rate_ratio(**BANDS, variogram=VARIOGRAM, centroids=moved.iloc[::-1])
    expected = banded.set_geometry(moved).sa.rate_ratio(**BANDS, variogram=VARIOGRAM)
    np.testing.assert_allclose(out.rr_se, expected.rr_se)
    assert not np.allclose(out.rr_se, banded.sa.rate_ratio(**BANDS, variogram=VARIOGRAM).rr_se)


def test_dispersion_acts_as_fewer_cases_among_fewer_people():
    layer = grid(2, cases=[0, 8, 30, 200], population=[900, 2000, 4000, 30_000])
    out = layer.sa.rate_ratio(method="overlap", dispersion=2)
    halved = layer.assign(cases=layer.cases / 2, population=layer.population / 2)
    names = ["rr", "rr_se", "rr_lo", "rr_hi", "rr_p"]
    np.testing.assert_allclose(out[names], halved.sa.rate_ratio(method="overlap")[names])


def test_ratios_that_cannot_be_computed_are_null_with_a_reason():
    layer = grid(2, 3, cases=[4, 0, 0, 0, 7, 9], population=500, state=list("abbccc"))
    with pytest.warns(sa.SmallAreaWarning, match="no other area"):
        out = layer.sa.rate_ratio(method="overlap", within="state")
    assert out.rr_flag[:4].tolist() == ["no other area", *["no cases in the reference"] * 2, ""]
    assert out.rr.isna().tolist() == out.rr_class.isna().tolist() == [True] * 3 + [False] * 3
    with pytest.warns(sa.SmallAreaWarning, match="interval='f'"):
        out = layer.sa.rate_ratio(method="overlap", interval="log")
    assert out.rr_lo.isna().tolist() == (layer.cases == 0).tolist()


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ([True, False], "each of the layer's 4 rows"),
        (["a", "b", "c", "d"], "True or False"),
        ([False] * 4, "False for every area"),
        (pd.Series(True, index=[7, 8, 9, 10]), "index"),
    ],
)
def test_a_bad_reference_is_refused(reference, message):
    with pytest.raises(sa.InputError, match=message):
        grid(2, cases=5, population=100).sa.rate_ratio(reference=reference)


def test_summary_keeps_concatenated_analyses_apart():
    halves = [grid(2, cases=[n, 2 * n, n, 4 * n], population=1000) for n in (10, 20)]
    text = str(pd.concat([half.sa.rate_ratio(method="overlap") for half in halves]).sa.summary())
    assert "overall rate of 2,000" in text and "overall rate of 4,000" in text


def test_huge_counts_keep_their_limits():
    layer = grid(2, cases=np.array([1, 2, 3, 4]) * 1e11, population=1e13)
    out = layer.sa.rate_ratio(method="overlap")
    np.testing.assert_allclose((out.rr_hi - out.rr_lo) / out.rr_se, 3.92, rtol=1e-4)


def test_summary_names_the_areas_whose_verdict_rests_on_the_assumption():
    out = sa.datasets.north_carolina().sa.rate_ratio()
    text = str(out.sa.summary())
    assert f"interval: {', '.join(sorted(out.NAME[~out.rr_agree]))}." in text
    assert "one map cannot tell" in text
    either_way = (out.rr_lo > 1) & (out.rr_lo_ns > 1)
    assert f"Of 100 areas, {either_way.sum()} are higher" in text
    assert either_way.sum() < (out.rr_class == "higher").sum()


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_the_stated_coverage_is_that_of_independent_counts():
    random, layer = np.random.default_rng(4), sa.datasets.us_states()
    people = random.lognormal(15, 0.9, 48)
    means = people * 5e-4 * random.lognormal(0, 0.1, 48)
    variogram = sa.Variogram(0.005, 0.06, 1792)
    stated = layer.assign(cases=means, population=people).sa.rate_ratio(variogram=variogram)
    correlate, covered = correlation_product(locate(layer), variogram), []
    for cases in random.poisson(means, (1500, 48)).astype(float):
        ratios = RateRatios(cases[:, None], people[:, None], np.ones(1), np.ones(48, bool))
        limits = ratios.compare("spatial", correlate, "f", 0.95).estimate
        covered.append((limits.low <= stated.rr.to_numpy()) & (stated.rr.to_numpy() <= limits.high))
    assert stated.rr_cover.min() < 0.85 < 0.9 < stated.rr_cover.max()
    np.testing.assert_allclose(stated.rr_cover, np.mean(covered, axis=0), atol=0.035)


@pytest.mark.filterwarnings("error")
def test_only_low_coverage_is_warned_of():
    layer, strong = sa.datasets.north_carolina(), sa.Variogram(0.05, 0.95, 800)
    assert "cover about 95% on average" in str(layer.sa.rate_ratio().sa.summary())
    with pytest.warns(sa.SmallAreaWarning, match="too short.*method='robust'"):
        layer.sa.rate_ratio(variogram=strong)
    robust = layer.sa.rate_ratio(variogram=strong, method="robust")
    assert (robust.rr_cover > 0.95 - 1e-9).all() and "assum" not in str(robust.sa.summary())
    np.testing.assert_allclose(layer.sa.rate_ratio(method="overlap", level=0.9).rr_cover, 0.9)


@pytest.mark.parametrize(("spread", "dispersion"), [(0, 1), (0, 3), (0.15, 1), (0.3, 1)])
def test_the_share_down_to_place_leaves_chance_out(spread, dispersion):
    random, everywhere, found = np.random.default_rng(5), np.ones(80, bool), []
    expected = random.lognormal(3.5, 0.9, (80, 1))
    for _ in range(200):
        risk = random.gamma(spread**-2, spread**2, (80, 1)) if spread else 1
        cases = dispersion * random.poisson(expected * risk / dispersion).astype(float)
        ratios = RateRatios(cases, expected, np.ones(1), everywhere, None, dispersion)
        found.append(ratios.share_beyond_chance(everywhere))
    truth = spread**2 / (spread**2 + np.mean(1 / expected))
    assert np.mean(found) == pytest.approx(truth, abs=0.03)
    assert spread or np.mean(np.array(found) > 0) < 0.09


def test_noise_and_files_without_the_share_are_not_put_down_to_place():
    layer = sa.datasets.north_carolina()
    out = layer.sa.rate_ratio()
    assert "down to place" in str(out.sa.summary())
    assert "place" not in str(out.drop(columns=["rr_place", "rr_cover"]).sa.summary())
    noise = layer.assign(cases=np.random.default_rng(0).poisson(layer.population * 0.002))
    text = str(noise.sa.rate_ratio(method="robust").sa.summary())
    assert "no more than chance" in text and "place" not in text
