"""Tables and results that could mislead `scan` or its reader."""

import numpy as np
import pandas as pd
import pytest
import shapely
from support import grid, said, shared_file

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.outputs.maps.outlines import label_point
from smallarea_geo.stats.scan.null_maps import dispersion, poisson_map

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
QUICK = {"on": "id", "simulations": 99}


@pytest.fixture
def layer():
    return grid(6, population=np.random.default_rng(0).lognormal(8, 1.1, 36).round() + 500)


def even_table(layer, periods, rate):
    """Simulated, with the same risk in every area and period."""
    area, period = np.indices((len(layer), len(periods))).reshape(2, -1)
    people = layer.population.to_numpy()[area]
    cases = np.random.default_rng(1).poisson(people * rate)
    columns = {"id": layer.id.to_numpy()[area], "when": pd.Series(periods).array[period]}
    return pd.DataFrame({**columns, "cases": cases, "population": people})


@pytest.mark.parametrize("options", [{}, {"missing": "zero"}, {"missing": "zero", "time": "when"}])
def test_zeros_left_out_with_their_people_make_no_cluster(layer, options):
    table, shapes = even_table(layer, range(2000, 2020), 2e-4), layer.drop(columns="population")
    assert not shapes.sa.scan(data=table, **QUICK, **options).scan_sig.any()
    shown = table[table.cases > 0]
    with pytest.raises(sa.InputError, match="No row has 0 cases"):
        shapes[shapes.id.isin(shown.id)].sa.scan(data=shown, **QUICK, **options)


def test_the_people_of_the_lost_rows_mend_it(layer):
    table = even_table(layer, range(2000, 2020), 2e-4).rename(columns={"when": "year"})
    shown = table[table.cases > 0].drop(columns="population")
    counts = sa.read_counts(shown, table.drop(columns="cases"), missing="zero")
    whole = layer.sa.scan(data=table, **QUICK)
    assert layer.sa.scan(counts, **QUICK).scan_llr.max() == pytest.approx(whole.scan_llr.max())


@pytest.mark.parametrize("shift", [pd.offsets.MonthEnd(), pd.Timedelta(days=14)])
def test_any_one_day_of_each_month_stands_for_the_month(layer, shift):
    firsts = pd.date_range("2020-01-01", periods=12, freq="MS")
    tables = (even_table(layer, days, 1e-3).iloc[:, :3] for days in (firsts, firsts + shift))
    usual, shifted = (layer.sa.scan(data=t, time="when", missing="zero", **QUICK) for t in tables)
    pd.testing.assert_frame_equal(shifted, usual)


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([202011, 202012, 202101], "'2020-W03'"),
        ([20203, 20204, 20211], "'2020Q3'"),
        (["2000-2004", "2001-2005"], "overlap"),
        (["2020-01-01", "2020-01-02", "soon"], r"order \(soon\)"),
        ([2020], "spans 1 period,"),
    ],
)
def test_periods_that_would_be_misread_are_refused(layer, periods, words):
    with pytest.raises(sa.InputError, match=words):
        layer.sa.scan(data=even_table(layer, periods, 1e-2), time="when", **QUICK)


def test_the_layers_people_are_doubted_only_where_it_matters(layer):
    table = even_table(layer, range(2000, 2004), 1e-2).iloc[:, :3].rename(columns={"when": "year"})
    assert "person-years" not in said(layer.sa.scan, data=table, **QUICK)[1]
    races = pd.concat([table.assign(race="a"), table.assign(race="b")])
    options = {"data": races, "time": "year", "by": "race", **QUICK}
    assert "whole 'population'" in said(layer.sa.scan, **options)[1]
    assert "whole" not in said(layer.sa.scan, population=None, **options)[1]


def test_an_absent_age_too_large_to_be_suppressed_costs_only_its_area(layer):
    table = even_table(layer, ["0-39", "40-64", "65+"], 0.2).rename(columns={"when": "age"})
    out = layer.sa.scan(sa.read_counts(table.drop(index=1)), **QUICK)
    assert out.scan_flag[0] == "rows absent" and list(out.index[out.scan_sig.isna()]) == [0]


def test_a_few_tiny_counties_do_not_stop_a_national_scan():
    counties = sa.read_layer(shared_file("boundaries/us_counties.geojson"))
    counts = sa.read_counts(shared_file("wonder/allcause_county_age_1999-2010.txt"))
    assert counties.sa.scan(counts, max_areas=5, simulations=19).scan_sig.count() > 3100


def test_an_imputed_count_is_never_shown(layer):
    layer["cases"] = (layer.population // 50).astype(object)
    layer.loc[layer.population.idxmax(), "cases"] = "Suppressed"
    out, warning = said(layer.sa.scan, direction="low", missing="impute", max_areas=1)
    first = out[out.scan == 1]
    assert first.scan_sig.all() and first.scan_obs.isna().all() and "intervals" not in warning
    assert "Its count is suppressed, against" in str(out.sa.summary())


def test_like_lines_of_a_case_file_are_other_cases(tmp_path):
    lines = [f"a{n} 25 2020/1/{day}" for n in range(8) for day in (1, 2)]
    (tmp_path / "x.cas").write_text("\n".join([*lines, lines[0]]))
    counts, warning = said(sa.read_counts, tmp_path / "x.cas")
    assert counts.table.cases.sum() == 17 * 25 and warning == ""


def test_the_command_scans_cases_alone(layer, tmp_path, capsys):
    areas, cases, out = (str(tmp_path / name) for name in ("a.gpkg", "c.csv", "out.gpkg"))
    layer.to_file(areas)
    even_table(layer, range(6), 1e-3).iloc[:, :3].to_csv(cases, index=False)
    options = ["--on", "id", "--time", "when", "--population", "none"]
    assert main(["scan", areas, "--data", cases, *options, "-o", out]) == 0
    assert "permutation scan" in capsys.readouterr().out


def test_messages_name_the_cause(layer):
    assert "no cases" in said(layer.assign(cases=0).sa.scan)[1]
    with pytest.raises(sa.InputError, match="n_jobs=0"):
        layer.assign(cases=50).sa.scan(n_jobs=0)
    with pytest.raises(sa.InputError, match=r"assign\(cases=1\)"):
        layer.sa.scan(None, None, data=even_table(layer, [1, 2], 1), time="when", **QUICK)


def test_a_filtered_layer_says_how_much_of_a_cluster_it_has(layer):
    out = layer.assign(population=1000, cases=20 + 60 * layer.index.isin([0, 1, 6])).sa.scan()
    assert "covers 3 areas, 2 of them here" in str(out.drop(index=6).sa.summary())
    out = layer.assign(
        population=1000, cases=20 + 60 * (layer.index == 0) + 16 * (layer.index == 35)
    )
    rest = out.sa.scan(max_areas=1, level=0.99).drop(index=0)
    assert "candidate that is shown" in str(rest.sa.summary())


def test_dispersion_seldom_misses_unequal_risks_or_sees_them_by_chance():
    random, rates = np.random.default_rng(0), []
    for spread in (0, 0.3):
        means = random.lognormal(1.8, 1.1, (1000, 40, 1))
        cases = random.poisson(means * random.lognormal(0, spread, means.shape)).astype(float)
        maps = map(poisson_map, cases, means)
        found = np.array([dispersion(each, np.ones((40, 1), bool)) for each in maps])
        rates.append(np.mean(found[:, 0] > 1 + 2 * found[:, 1]))
        assert spread or found[:, 0].mean() == pytest.approx(1, abs=0.03)
    assert rates[0] < 0.06 and rates[1] > 0.8


def test_a_number_lies_inside_a_cluster_that_has_room_for_it():
    square = shapely.box(0, 0, 10, 10)
    assert label_point(square, 1) == pytest.approx((5, 5), abs=0.3)
    assert label_point(square, 6)[1] == 10
