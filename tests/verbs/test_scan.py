"""`scan` against brute force, SaTScan's published runs, and maps with a known truth."""

import itertools
import os
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy
from support import grid, said, shared_file

import smallarea_geo as sa
from smallarea_geo.stats.scan import search, windows
from smallarea_geo.stats.scan.null_maps import binomial_map, permutation_map, poisson_map

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")


def points(table, x, y, crs, metres=1):
    shapes = gpd.points_from_xy(metres * table[x], metres * table[y])
    return gpd.GeoDataFrame(table, geometry=shapes, crs=crs)


def reference(name):
    return pd.read_csv(shared_file(f"reference/{name}.csv"), dtype={"fips": str, "zip": str})


def satscan_analysis(name):
    """The layer with its key as ``id``, and the options that SaTScan was given."""
    if name.startswith("ny_"):
        layer = points(reference("scan/ny_leukaemia"), "longitude", "latitude", 4326)
        distance = "earth" if name.endswith("sphere") else "planar"
        return layer, {"max_share": int(name[3:5]) / 100, "distance": distance}
    if name == "humberside":
        layer = points(reference("scan/humberside"), "x", "y", 27700, 100)
        layer["population"] = layer.cases + layer.controls
        return layer, {"family": "binomial", "distance": "planar"}
    if name == "us_3141":
        layer = points(reference("race/us_counties_3141"), "x_km", "y_km", 5070, 1000)
        return layer.assign(id=layer.fips), {"distance": "planar"}
    if name == "nm_spacetime":
        layer = points(reference("scan/new_mexico_counties"), "longitude", "latitude", 4326)
        table = {"data": reference("scan/new_mexico_county_year"), "on": "county"}
        return layer.assign(id=layer.county), {**table, "expected": "expected", "time": "year"}
    layer = points(reference("scan/nyc_fever_zips"), "longitude", "latitude", 4326)
    table = {"data": reference("scan/nyc_fever_cases"), "on": "zip", "population": None}
    limits = {"time": "date", "prospective": True, "max_km": 3, "max_time": 7}
    return layer.assign(id=layer.zip), table | limits


@pytest.mark.parametrize(
    "name", ["ny_10", "ny_50", "ny_50_sphere", "humberside", "nyc_fever", "nm_spacetime", "us_3141"]
)
def test_finds_every_cluster_that_satscan_reported(name):
    layer, options = satscan_analysis(name)
    # Those with p near 1 are listed only if some simulated map falls below them.
    out = layer.sa.scan(simulations=2999 if name == "us_3141" else 4095, **options)
    ours = {frozenset(rows.id.astype(str)): rows.iloc[0] for _, rows in out.groupby("scan")}
    for theirs in reference("scan/satscan_expected").query("analysis == @name").itertuples():
        found = ours[frozenset(theirs.members.split())]
        assert found.scan_llr == pytest.approx(theirs.llr, abs=1e-6)
        assert (found.scan_obs, round(found.scan_exp, 2)) == (theirs.observed, theirs.expected)
        error = np.sqrt(found.scan_p * (1 - found.scan_p) * (1 / 999 + 1 / 2999))
        assert abs(found.scan_p - theirs.p) < 3 * error + 0.002
        if isinstance(theirs.start, str):
            assert theirs.start.startswith(found.scan_start.replace("-", "/"))
            assert theirs.end.startswith(found.scan_end.replace("-", "/"))


def test_satscans_own_files_give_its_cluster(tmp_path):
    for name, ending in (("cases", "cas"), ("population", "pop")):
        table = reference(f"scan/new_mexico_{name}")
        table.to_csv(tmp_path / f"nm.{ending}", sep=" ", header=False, index=False)
    counts = sa.read_counts(tmp_path / "nm.cas", tmp_path / "nm.pop")
    layer = satscan_analysis("nm_spacetime")[0]
    out = layer.sa.scan(counts, strata=["covariate 1", "covariate 2"], time="time")
    first = out.sa.scan_clusters().iloc[0]
    assert (first.areas, first.scan_obs, first.scan_start, first.scan_end) == (
        9,
        236,
        "1985",
        "1989",
    )
    # SaTScan interpolates the people by day, and the reader by year.
    assert first.scan_llr == pytest.approx(10.979758, abs=1e-3)


def test_flexible_shapes_are_those_of_smerc():
    """The values are from smerc's `flex.test` with k = 10."""
    from libpysal.graph import Graph

    layer, ends = satscan_analysis("ny_50")[0], reference("scan/ny_leukaemia_neighbours") - 1
    links = sparse.csr_array((np.ones(len(ends)), (ends.a, ends.b)), shape=(281, 281))
    out = layer.sa.scan(shape="flexible", graph=Graph.from_sparse(links), distance="planar")
    assert list(out.id[out.scan == 1]) == [85, 86, 88, 89, 90, 92, 93]
    assert list(out.id[out.scan == 2]) == [1, 2, 13, 15, 47, 49, 51]
    assert list(out.sa.scan_clusters().scan_llr[:2]) == pytest.approx([11.671277, 8.62939])


def brute_windows(place, size, share, most, links):
    """Each centre's sets of areas, straight from the definitions."""
    for centre, point in enumerate(place):
        distance = ((place - point) ** 2).sum(axis=1)
        sets = [np.flatnonzero(distance <= radius) for radius in np.unique(distance)]
        sets = [each for each in sets if len(each) <= most]
        if links is not None:
            others = [area for area in (sets[-1] if sets else []) if area != centre]
            parts = (itertools.combinations(others, n) for n in range(len(others) + 1))
            sets = [np.array([centre, *each]) for each in itertools.chain(*parts)]
            sets = [s for s in sets if connected_components(links[np.ix_(s, s)], False)[0] == 1]
        yield [each for each in sets if size[each].sum() <= share * size.sum() * (1 + 1e-12)]


def brute_ratios(maps, counts, sets, spans, sides):
    """The best log ratio of each of these maps, from the likelihoods themselves."""
    best, total, people = np.zeros(len(maps)), counts.total, counts.people
    for areas, (first, stop) in itertools.product(sets, spans):
        c, e = maps[:, areas, first:stop].sum(axis=(1, 2)), counts.expected[areas, first:stop].sum()
        if 1e-9 < e < total - 1e-9:
            cells = [(c, e), (total - c, total - e)]
            if people:
                n = round(e * people / total)
                cells += [(n - c, n - e), (people - n - total + c, people - n - total + e)]
            ratio = sum(xlogy(seen, seen / due) for seen, due in cells)
            wanted = ((c > e) & (c >= 2) & (1 in sides)) | ((c < e) & (-1 in sides))
            best = np.maximum(best, np.where(wanted, ratio, 0))
    return best


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["poisson", "binomial", "permutation", "flexible", "time"]),
    st.sampled_from([(1,), (-1,), (1, -1)]),
    st.sampled_from([0.2, 0.5, 0.95]),
)
def test_real_and_simulated_maps_get_the_ratios_of_brute_force(seed, kind, sides, share):
    random = np.random.default_rng(seed)
    periods = 4 if kind in ("permutation", "time") else 1
    areas = random.integers(3, 9 if kind == "flexible" or periods > 1 else 45)
    place = random.integers(0, 8, (areas, 2)).astype(float)  # so that many distances tie
    people = random.integers(1, 10 ** random.integers(1, 4), (areas, periods)) + 2.0
    cases = random.binomial(people.astype(int), random.choice([0.03, 0.3, 0.8])).astype(float)
    cases[0, 0] = 2
    counts = (binomial_map if kind == "binomial" else poisson_map)(cases, people)
    if kind == "permutation":
        area, period = np.divmod(np.repeat(np.arange(cases.size), cases.ravel().astype(int)), 4)
        counts = permutation_map(area, period, period % 2, cases.shape)
    links, most, size = None, int(random.integers(areas // 2, areas + 1)), counts.expected.sum(1)
    if kind == "flexible":
        links = random.random((areas, areas)) < 0.3
        links = (links | links.T).astype(float)
    graph = None if links is None else sparse.csr_array(links)
    shapes = windows.Windows(place, size, share, most, links=graph)
    spans = windows.time_spans(periods, 2, prospective=bool(seed % 2))
    scan = search.Search(counts, shapes, spans, sides, 70)

    best, _, records = scan._scan(np.random.default_rng(1), None)
    sets = list(brute_windows(place, size, share, most, links))
    real = [brute_ratios(cases[None], counts, each, spans, sides)[0] for each in sets]
    drawn = counts.draw(np.random.default_rng(1), 70).reshape(70, *cases.shape)
    simulated = brute_ratios(drawn, counts, itertools.chain(*sets), spans, sides)
    assert best == pytest.approx(real, abs=1e-7) and records == pytest.approx(simulated, abs=1e-7)
    clusters = scan.run(1)
    for each in clusters:
        own = brute_ratios(cases[None], counts, [each.areas], [(each.first, each.stop)], sides)[0]
        assert each.log_ratio == pytest.approx(own, abs=1e-7)
        assert each.p_value == (1 + (simulated > own - 1e-8).sum()) / 71
    members = [area for each in clusters for area in each.areas]
    assert len(members) == len(set(members))


HOT = [0, 1, 8, 9]


@pytest.fixture
def layer():
    random = np.random.default_rng(4)
    people = random.integers(4000, 30_000, 64)
    risk = np.where(np.isin(np.arange(64), HOT), 2.5, 1)
    return grid(8, population=people, cases=random.poisson(people * risk * 1e-3))


@pytest.fixture
def daily(layer):
    """Simulated cases of 20 days, with an outbreak in the last three."""
    area, day = np.indices((64, 20)).reshape(2, -1)
    people = layer.population.to_numpy()[area]
    mean = people * 3e-5 * np.where(np.isin(area, HOT) & (day >= 17), 15, 1)
    dates = pd.Timestamp("2021-02-20") + pd.to_timedelta(day, "D")
    cases = np.random.default_rng(0).poisson(mean)
    table = {"id": layer.id.to_numpy()[area], "date": dates, "cases": cases, "population": people}
    return pd.DataFrame(table)


def test_threads_and_memory_limits_change_nothing(layer, monkeypatch):
    expected = layer.sa.scan(direction="both")
    assert list(np.flatnonzero(expected.scan.fillna(0) == 1)) == HOT
    assert expected.scan_p.min() == 0.001
    monkeypatch.setattr(search, "_TASK_STEPS", 100)
    monkeypatch.setattr(search, "_COUNTS_HELD", 64 * 200)
    pd.testing.assert_frame_equal(layer.sa.scan(direction="both", n_jobs=3), expected)


def test_counts_beyond_16_bits_are_simulated_whole():
    counts = poisson_map(np.array([[7e4], [3e4]]), np.array([[7.0], [3.0]]))
    shapes = windows.Windows(np.eye(2), np.ones(2), 0.5, 2)
    scan = search.Search(counts, shapes, windows.time_spans(1, 1, False), (1,), 5)
    assert (scan._simulate(np.random.default_rng(0), 5).sum(axis=0) == 100_000).all()


def test_max_km_is_a_radius_in_any_crs(layer):
    for each in (layer, layer.to_crs(4326)):
        assert each.sa.scan(max_km=45).scan.value_counts().max() == 1
        assert each.sa.scan(max_km=55).scan.value_counts().max() > 1


def test_an_old_corner_is_a_cluster_only_until_age_is_allowed_for(layer):
    old = np.where(np.isin(np.arange(64), HOT), 6000, 1000)
    rows = [("0-64", 9000, 9), ("65+", old, old // 100)]
    table = pd.concat(
        pd.DataFrame({"id": layer.id, "band": band, "population": people, "cases": cases})
        for band, people, cases in rows
    )
    assert layer.sa.scan(data=table, on="id").scan_sig.sum() == 4
    for adjusted in ({"age": "band"}, {"strata": "band"}):
        assert not layer.sa.scan(data=table, on="id", **adjusted).scan_sig.any()


def test_an_outbreak_is_found_from_each_form_of_table(layer, daily):
    listed = daily[(daily.cases > 0) & (daily.date != "2021-02-25")].drop(columns="population")
    for options in (
        {"data": daily},
        {"data": listed, "missing": "zero"},
        {"data": listed, "population": None},
        {"data": daily, "population": None},
        {"cases": sa.read_counts(listed), "population": None},
    ):
        out = layer.sa.scan(on="id", time="date", prospective=True, simulations=99, **options)
        first = out[out.scan == 1]
        assert list(first.index) == HOT and first.scan_sig.all() and set(out) > set(layer)
        assert set(first.scan_start + " " + first.scan_end) == {"2021-03-09 2021-03-11"}
        assert all(name in layer or name.startswith("scan") for name in out)
    with pytest.raises(sa.InputError, match="missing='zero'"):
        layer.sa.scan(data=listed, on="id", time="date")
    with pytest.raises(sa.InputError, match="cannot be put in order"):
        layer.sa.scan(
            data=daily.assign(date=daily.date.dt.strftime("%m/%d/%Y")), on="id", time="date"
        )


def test_a_trend_of_the_whole_map_is_pointed_out(layer, daily):
    daily["cases"] += 2 * (daily.date > "2021-03-05")
    assert "changes with time" in said(layer.sa.scan, data=daily, on="id", time="date")[1]


def test_suppressed_counts_are_never_zeros(layer):
    hidden = layer.assign(cases=layer.cases.astype(object).mask(layer.cases < 10, "Suppressed"))
    with pytest.raises(sa.InputError, match="missing='impute'"):
        hidden.sa.scan(suppressed=(0, 9))
    out = hidden.sa.scan(suppressed=(0, 9), missing="impute", direction="both", max_share=0.1)
    assert list(out.index[out.scan_sig]) == HOT
    shown = pd.DataFrame(layer[layer.cases >= 10].drop(columns="geometry"))
    with pytest.raises(sa.InputError, match="shown only where they are high"):
        layer[["id", "geometry"]].sa.scan(sa.read_counts(shown, suppressed=(0, 9)))


def test_says_when_the_map_is_overdispersed_or_the_cluster_large(layer):
    assert said(layer.sa.scan)[1] == ""
    random = np.random.default_rng(0)
    noisy = layer.assign(cases=random.poisson(layer.cases * 5 * random.lognormal(0, 0.4, 64)))
    out, warning = said(noisy.sa.scan, max_share=0.1)
    assert "means little" in warning and "means little" in str(out.sa.summary())
    out, warning = said(
        layer.assign(cases=layer.population // 500 * (1 + (layer.index < 24))).sa.scan
    )
    assert "regional difference" in warning and "regional difference" in str(out.sa.summary())


def test_maps_with_nothing_to_find(layer, tmp_path):
    for each in (layer.assign(cases=0), layer.head(1), layer.assign(population=0, cases=0)):
        out = each.sa.scan()
        assert out.scan.isna().all() and out.sa.scan_clusters().empty and str(out.sa.summary())
        out.sa.to_file(tmp_path / "none.gpkg")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_share": 50}, "for 10%, give 0.1"),
        ({"population": None}, "time="),
        ({"time": "year"}, "long table"),
        ({"shape": "flexible", "max_areas": 30}, "at most 20"),
        ({"simulations": 9}, "at least 19"),
        ({"simulations": 10**10}, "hours.*max_areas="),
        ({"family": "binomial", "cases": "population", "population": "cases"}, "more cases than"),
    ],
)
def test_refuses_with_the_fix(layer, options, words):
    with pytest.raises(sa.InputError, match=words):
        layer.sa.scan(**options)


def test_the_summary_map_and_geopackage_show_the_cluster(layer, tmp_path):
    import matplotlib.pyplot as plt

    out, path = layer.sa.scan(), tmp_path / "out.gpkg"
    assert f"Its cases number {layer.cases[HOT].sum()} against" in str(out.sa.summary())
    assert "1" in [text.get_text() for text in out.sa.plot().texts]
    plt.close("all")
    out.sa.to_file(path)
    shapes = sa.read_layer(path, "out__scan_clusters")
    assert shapes.geometry[0].equals(layer.geometry[HOT].union_all())
    styles = gpd.read_file(path, layer="layer_styles").set_index("f_table_name")
    assert "scan_class" in styles.styleQML["out__scan_clusters"]
    assert list(sa.read_layer(path).sa.scan_clusters().scan_p) == list(shapes.scan_p)
    assert "out__scan_clusters" in said(layer.sa.to_file, path)[1]


def test_a_protected_layer_hides_the_figures_of_a_cluster_with_a_small_count(layer):
    layer.loc[0, ["cases", "population"]] = 3, 900
    safe = layer.sa.smr().sa.scan().sa.protect()
    assert safe.scan_obs[HOT].isna().all() and "covers 4 areas" in str(safe.sa.summary("scan"))


def test_the_loops_run_where_no_cache_can_be_written():
    script = "from smallarea_geo.stats.scan.loops import _term; print(_term(1.0, 1.0))"
    # With only this locator, numba finds no folder, as in a read-only install.
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"0.0"
    )
