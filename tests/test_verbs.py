"""The rules that every verb keeps, checked on each of them alike."""

import inspect
import subprocess
import sys
import warnings

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
import pytest
import shapely
from distributed import Client, LocalCluster
from support import grid, said

import smallarea_geo as sa
from smallarea_geo.accessor import SmallAreaAccessor
from smallarea_geo.results import VERBS

pytestmark = [
    pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("error::FutureWarning"),
]

AGES = ["0-14", "15-24", "25-44", "45-54", "55-64", "65-74", "75+"]
ON_COUNTS = [verb for verb in VERBS if "cases" in inspect.signature(getattr(sa, verb)).parameters]


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    area, age, sex = np.indices((30, len(AGES), 2)).reshape(3, -1)
    people = random.integers(300, 9000, len(area))
    risk = random.lognormal(0.06 * (np.arange(30) % 6), 0.15)
    return pd.DataFrame(
        {
            "id": grid(5, 6)["id"].to_numpy()[area],
            "age": np.array(AGES)[age],
            "sex": np.array(["f", "m"])[sex],
            "cases": random.poisson(people * risk[area] * 2e-4 * 1.8**age),
            "population": people,
        }
    )


@pytest.fixture
def layer():
    random = np.random.default_rng(1)
    return grid(5, 6, value=random.random(30)).set_axis([f"r{i}" for i in range(30)])


@pytest.fixture(params=list(VERBS))
def verb(request):
    return request.param


def call(verb, layer, table, **options):
    if verb == "headbang":
        return layer.sa.headbang("value", **options)
    if verb == "inequality":
        options["order"] = "value"
    if verb == "rank_index":
        fits = {sex: said(sa.fit, layer, data=t, on="id")[0] for sex, t in table.groupby("sex")}
        return layer.sa.rank_index(fits, **options)
    if verb == "survey":
        units = table.assign(yes=table.cases > 4, weight=2.0)
        sample = units[units.sex == "f"]
        return layer.sa.survey(
            "yes", sample=sample, frame=units, on="id", weight="weight", **options
        )
    if verb == "trend":
        # The same cases and people, dealt out over eight years.
        shares = ((table.cases + i) // 8 for i in range(8))
        years = [
            table.assign(year=2010 + i, cases=cases, population=table.population / 8)
            for i, cases in enumerate(shares)
        ]
        table = pd.concat(years, ignore_index=True)
    if verb == "contrast":
        table = pd.concat([table.assign(year=2019), table.assign(year=2020, cases=table.cases * 2)])
        options["between"] = ("year", 2020, 2019)
    if verb == "life_expectancy":
        table = table.assign(population=table.population / 15)
    return getattr(layer.sa, verb)(data=table, on="id", age="age", **options)


def added(result, layer):
    return pd.DataFrame(result.drop(columns=layer.columns))


def test_returns_the_same_layer_plus_short_columns_and_changes_no_input(verb, layer, table):
    before, table_before = layer.copy(deep=True), table.copy(deep=True)
    out = call(verb, layer, table)
    pd.testing.assert_frame_equal(layer, before)
    pd.testing.assert_frame_equal(table, table_before)
    pd.testing.assert_frame_equal(out[layer.columns], layer)
    assert isinstance(out, gpd.GeoDataFrame) and out.crs == layer.crs and not out.attrs
    assert all(len(n) <= 10 and n.startswith(VERBS[verb].stem) for n in added(out, layer))


def test_replaces_its_own_result_but_never_a_users_column(verb, layer, table):
    out = call(verb, layer, table, name="lung")
    assert all(len(name) <= 10 and name.startswith("lung") for name in added(out, layer))
    pd.testing.assert_frame_equal(call(verb, out, table, name="lung"), out)
    for name in added(out, layer).columns[[0, -1]]:
        with pytest.raises(sa.InputError, match="name="):
            call(verb, layer.assign(**{name.upper(): 1}), table, name="lung")
    with pytest.raises(sa.InputError, match="name="):
        call("smr" if verb == "rates" else "rates", out, table, name="lung")


def test_a_users_column_named_like_an_optional_one_survives_a_second_run(layer, table):
    layer["atl_m2"] = 1
    out = call("chisq", call("atlas", layer, table), table).assign(atl_a65=2, chi_rho=3)
    again = call("chisq", call("atlas", out, table), table)
    assert again[["atl_m2", "atl_a65", "chi_rho"]].iloc[0].tolist() == [1, 2, 3]


def test_row_order_index_and_crs_do_not_matter(verb, layer, table):
    expected = added(call(verb, layer, table), layer)
    other = layer.sample(frac=1, random_state=3).to_crs(2264).set_axis([7] * 30)  # in feet
    out = call(verb, other, table.sample(frac=1, random_state=4))
    assert out.index.equals(other.index) and out["id"].equals(other["id"])
    found = added(out.sort_values("id"), layer).set_axis(layer.index)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)


def test_awkward_geometry_and_an_area_with_no_data(verb, layer, table):
    shapes = layer.geometry.to_numpy().copy()
    west, south, east, north = shapes[0].bounds
    shapes[0] = shapely.Polygon([(west, south), (east, north), (east, south), (west, north)])
    shapes[1], shapes[2] = None, shapely.box(9e5, 9e5, 9.1e5, 9.1e5)
    layer = layer.set_geometry(list(shapes), crs=layer.crs).rename_geometry("shape")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        out = call(verb, layer, table[table["id"] != "a00009"])
    assert [(w.category, w.filename) for w in caught] == [(sa.SmallAreaWarning, __file__)]
    assert added(out, layer).iloc[10:, 0].notna().all()
    if verb != "headbang":
        assert out[f"{VERBS[verb].stem}_flag"].iloc[9] != ""


@pytest.mark.parametrize("verb", ON_COUNTS)
def test_by_equals_one_call_for_each_value(verb, layer, table):
    out = call(verb, layer, table, by="sex")
    alone = call(verb, layer, table[table.sex == "m"])
    names = added(alone, layer).columns[:-1]
    pd.testing.assert_frame_equal(out.loc[out.sex == "m", names], alone[names], rtol=1e-5)


@pytest.mark.parametrize("verb", ON_COUNTS)
def test_verbs_on_counts_share_their_options(verb):
    shared = ["data", "on", "age", "by", "missing", "suppressed", "name", "n_jobs"]
    ours, theirs = (inspect.signature(f).parameters for f in (getattr(sa, verb), sa.rates))
    assert list(ours)[:3] == ["gdf", "cases", "population"]
    assert [ours[name].default for name in shared] == [theirs[name].default for name in shared]


def test_a_dask_cluster_gives_the_same_results(layer, table):
    def run(**options):
        out = layer
        for verb in ("rate_ratio", "chisq", "rank"):
            out = call(verb, out, table, by="sex", **options)
        return out, call("coverage", layer, table, simulations=6, **options)

    workers = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **workers) as cluster, Client(cluster) as client:
        with joblib.parallel_config("dask"):
            found = run(n_jobs=2)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 0
    for one, other in zip(found, run(), strict=True):
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("name", [n for n in vars(SmallAreaAccessor) if not n.startswith("_")])
def test_the_accessor_shows_each_functions_signature_and_docs(name, layer):
    function, method = getattr(sa, name), getattr(layer.sa, name)
    parameters = list(inspect.signature(function).parameters)
    assert list(inspect.signature(method).parameters) == parameters[1:]
    assert method.__doc__ == function.__doc__ and ">>>" in function.__doc__
    assert parameters[0] == "gdf"
    assert [each for each in parameters[1:] if each not in function.__doc__] == []


@pytest.mark.parametrize("name", ["9a", "a b", "", "lung_cancer"])
def test_a_name_that_cannot_serve_is_refused(name, layer, table):
    with pytest.raises(sa.InputError, match="name='lung'"):
        call("rates", layer, table, name=name)


def test_importing_the_package_loads_no_slow_library():
    slow = ["libpysal", "esda", "skgstat", "scipy.stats", "matplotlib", "numba", "joblib"]
    script = f"import sys, smallarea_geo; print([m for m in {slow} if m in sys.modules])"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"


def test_importing_the_package_alone_adds_the_accessor():
    script = "import pandas, smallarea_geo; print(pandas.DataFrame().sa.rates.__name__)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "rates"


@pytest.mark.parametrize(("verb", "option"), [("rank", "threshold"), ("smooth", "quantiles")])
def test_another_verbs_option_is_refused_by_name(verb, option, layer, table):
    with pytest.raises(sa.InputError, match=f"no option {option}="):
        call(verb, layer, table, **{option: 2})
