"""The indices of inequality against UKHSA's workbook, sums by hand and a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from support import grid, said, shared_file

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.stats.inequality import equal_groups

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
GIVEN = {"order": "place", "estimate": "value", "se": "se"}


@pytest.fixture(scope="module")
def workbook():
    path = shared_file("reference/inequality/phe_sii_workbook.xlsx")
    return pd.read_excel(path, engine="calamine").set_index("RecordNo")


@pytest.mark.parametrize(
    ("record", "scale", "level"),
    [
        *((record, "linear", 0.95) for record in (1, 11, 61, 66, 71, 81, 91, 101)),
        *((21, "linear", 0.99), (306, "log", 0.95), (316, "log", 0.95), (406, "log", 0.98)),
        *((326, "logit", 0.95), (336, "logit", 0.95), (466, "logit", 0.98)),
    ],
)
def test_ukhsas_workbook(workbook, record, scale, level):
    """The test data of PHEindicatormethods, whose errors are of log rates and of logits."""
    rows = workbook.loc[record : record + (4 if record in (61, 66) else 9)]
    value, theirs = rows["Value"].astype(float), rows.iloc[0]
    se = rows["StandardError"] * [1, value, value * (1 - value)][theirs["ValueType"]]
    layer = rows.assign(place=rows["Quantile"], value=value, se=se)
    ours = sa.inequality(layer, population="Population", scale=scale, level=level, **GIVEN).iloc[0]
    for stem, index in (("gap_", "sii"), ("gap_rii", "rii")):
        assert ours[stem.rstrip("_")] == pytest.approx(theirs[index], rel=1e-9)
        low, high = theirs[f"{index}_lowercl_1"], theirs[f"{index}_uppercl_1"]
        if (record, index) == (316, "sii"):
            # The workbook's are 7% further apart than a direct simulation of its values gives.
            low, high = simulated_log_limits(rows)
        if not np.isnan(low):  # the quintiles have no limits there
            limits = [ours[f"{stem}lo"], ours[f"{stem}hi"]]
            assert limits == pytest.approx([low, high], abs=0.015 * (high - low))


def simulated_log_limits(rows):
    share, value, se = rows[["Population", "Value", "StandardError"]].to_numpy(float).T
    share = share / share.sum()
    logs = np.random.default_rng(0).normal(np.log(value), se, (50_000, 10)).T
    slope, start = np.polyfit(share.cumsum() - share / 2, logs, 1, w=np.sqrt(share))
    return np.quantile(np.exp(start + slope) - np.exp(start), [0.025, 0.975])


def test_counts_by_hand():
    layer = grid(1, 4, poor=[1, 2, 3, 4])
    cases, people = [1, 20, 3, 20, 8, 30, 4, 50], [100, 100, 300, 100, 300, 100, 100, 100]
    table = pd.DataFrame({"id": layer["id"].repeat(2), "age": ["0-49", "50+"] * 4})
    table = table.assign(cases=cases, population=people)
    options = {"on": "id", "age": "age", "standard": {"0-49": 1, "50+": 1}, "per": 100}
    out = layer.sa.inequality(data=table, order="poor", groups=2, **options)
    # Group 1 has 1 and 20 cases per 100 by age, and group 2 has 3 and 40.
    assert out.gap_rate.tolist() == pytest.approx([10.5, 10.5, 21.5, 21.5])
    assert out.gap_excess.tolist() == pytest.approx([0, 0, 15, 33])
    first = out.iloc[0]
    assert [first.gap, first.gap_start, first.gap_rii] == pytest.approx([22, 5, 27 / 5])
    se = 2 * 50 * np.sqrt(16 / 400**2 + 120 / 200**2)
    assert [first.gap_lo, first.gap_hi] == pytest.approx([22 - 1.96 * se, 22 + 1.96 * se], abs=0.1)
    text = str(out.sa.summary())
    assert "at the highest poor minus that at the lowest poor" in text and "48 more cases" in text

    turned, words = said(
        layer.sa.inequality, data=table, order="poor", groups=2, ascending=False, **options
    )
    assert turned.gap.iloc[0] == pytest.approx(-22) and "ascending=True" in words
    assert "at the lowest poor minus" in str(turned.sa.summary())


def test_suppressed_counts_do_not_flatten_the_gradient():
    place = (np.arange(3000) + 0.5) / 3000
    cases = pd.Series(np.random.default_rng(0).poisson(2 + 4 * place))
    shown = cases.astype(str).mask(cases.between(1, 9), "*")
    layer = pd.DataFrame({"place": place, "cases": shown, "population": 1000})
    options = {"order": "place", "per": 1000, "missing": "impute", "suppressed": (1, 9)}
    out = sa.inequality(layer, **options).iloc[0]
    assert out.gap_lo < 4 < out.gap_hi and out.gap_lo > 3


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 99)), min_size=1), st.integers(2, 9))
def test_groups_follow_the_order_and_are_as_equal_as_whole_areas_allow(rows, groups):
    order, people = np.array(rows, dtype=float).T
    member = equal_groups(order, people, groups)
    assert (np.diff(member[np.argsort(order)]) >= 0).all()
    assert (pd.Series(member).groupby(order).nunique() == 1).all()
    sizes, largest = np.bincount(member, people), np.bincount(order.astype(int), people).max()
    assert (
        len(sizes) <= groups and 0 < sizes.min() <= sizes.max() <= people.sum() / groups + largest
    )


@pytest.mark.parametrize("scale", ["linear", "log", "logit"])
def test_the_chart_passes_through_values_that_lie_on_a_line(scale):
    place = np.arange(0.1, 1, 0.2)
    lines = {"linear": 9 + place, "log": np.exp(2 * place), "logit": 100 / (1 + np.exp(-3 * place))}
    layer = grid(1, 5, place=place, value=lines[scale], se=0.01, population=7)
    ax = layer.sa.inequality(scale=scale, **GIVEN).sa.plot(kind="gradient", ax=Figure().subplots())
    assert np.interp(place, *ax.lines[0].get_data()) == pytest.approx(lines[scale])
    assert np.allclose(ax.collections[-1].get_offsets(), np.c_[place, lines[scale]])


def test_estimates_in_a_table_bring_their_populations_and_keep_their_zeros():
    layer = grid(1, 4, place=[1, 1, 2, None])
    table = pd.DataFrame({"id": layer["id"], "value": [0, 8, 5, 1], "se": [0, 1, 1, 1]})
    table = pd.concat(
        [table.assign(sex="f", n=[3, 1, 4, 1]), table.assign(sex="m", n=[1, 3, 4, 1])]
    )
    out = layer.sa.inequality(population="n", data=table[::-1], on="id", by="sex", **GIVEN)
    assert out.groupby("sex").gap.first().to_dict() == pytest.approx({"f": 6, "m": -2})
    assert out.gap_flag[out.gap.isna()].tolist() == ["no place in the order"] * 2


def test_what_cannot_be_computed_is_null_with_a_reason():
    layer = grid(1, 3, place=[1, 2, 3], same=1, cases=[0, 5, 90], none=0, population=1000)
    out, words = said(layer.sa.inequality, order="place")
    assert out.gap.notna().all() and out.gap_rii.isna().all() and "left empty" in words
    for options, flag in (
        ({"order": "place", "scale": "log"}, "a group is off the scale"),
        ({"order": "same"}, "only one group"),
        ({"order": "place", "cases": "none"}, "no cases in any area"),
    ):
        out = layer.sa.inequality(**options)
        assert out.gap.isna().all() and (out.gap_flag == flag).all()
        assert flag in str(out.sa.summary())
    for options in ({"order": "id"}, {"order": "plaec"}, {"order": "place", "groups": 1}):
        with pytest.raises(sa.InputError):
            layer.sa.inequality(**options)


def test_the_commands(tmp_path, capsys):
    source, out = str(tmp_path / "in.gpkg"), str(tmp_path / "out.shp")
    layer = grid(1, 4, poor=[1, 2, 3, 4], cases=[50, 60, 70, 180], population=1000)
    layer.assign(rich=-layer.poor).to_file(source)
    assert main(["inequality", source, "--order", "poor", "--groups", "2", "-o", out]) == 0
    assert "The slope index is 14,000" in capsys.readouterr().out
    assert main(["inequality", source, "--order", "rich", "-o", str(tmp_path / "n.gpkg")]) == 0
    assert "give --no-ascending" in capsys.readouterr().err
    assert main(["rank-sets", source, "--no-simultaneous", "-o", str(tmp_path / "r.gpkg")]) == 0
    assert "for each area alone" in capsys.readouterr().out


def test_a_groups_rate_does_not_give_a_withheld_count_away():
    layer = grid(1, 6, place=range(6), cases=[20, 30, 40, 2, 500, 600], population=9000)
    out = layer.sa.inequality(order="place", groups=2).sa.protect()
    hidden = out.gap_excess.isna()
    assert hidden[3] and hidden[3:].sum() >= 2 and out.gap.notna().any()
    assert "slope index" in str(out.sa.summary())


@pytest.fixture(scope="module")
def yearly():
    counties, deaths = sa.datasets.simulated()
    counties["place"] = np.arange(len(counties))
    return counties, sa.read_counts(deaths)


def test_each_year_names_its_own_period_and_the_whole_names_them_all(yearly):
    counties, counts = yearly
    for verb, stem, options in (("inequality", "gap", {"order": "place"}), ("smooth", "sm", {})):
        out = getattr(counties.sa, verb)(counts, by=["year", "sex"], **options)
        periods = out[f"{stem}_info"].str.extract("period=([^;]+)")[0]
        assert periods.tolist() == out["year"].astype(str).tolist()
        assert "Scope: all ages; 2016-2019." in str(out.sa.summary())


def test_estimates_of_several_years_do_not_count_as_more_areas(yearly):
    rates = yearly[0].sa.rates(yearly[1], by="year")
    given = {"estimate": "rate", "se": "rate_se"}
    options = {"order": "place", "population": "rate_pop", **given}
    for call in (lambda: rates.sa.inequality(**options), lambda: rates.sa.rank_sets(**given)):
        with pytest.raises(sa.InputError, match="Give by= again"):
            call()
    alone = rates[rates["year"] == 2019].sa.inequality(**options)
    each = rates.sa.inequality(by="year", **options)
    assert each.loc[each["year"] == 2019, "gap"].tolist() == pytest.approx(alone["gap"].tolist())
    assert "Scope: all ages; 2019." in str(alone.sa.summary("gap"))


def test_an_earlier_by_that_only_divided_the_map_is_no_bar():
    layer = grid(1, 4, side=list("aabb"), cases=[20, 30, 40, 50], population=1000)
    out = layer.sa.rates(by="side").sa.rank_sets(estimate="rate", se="rate_se")
    assert out.rs.tolist() == [1, 2, 3, 4]


def test_a_models_estimates_get_a_warning(yearly):
    life = yearly[0].sa.life_expectancy(yearly[1], smooth=True, draws=100).assign(population=1)
    with pytest.warns(sa.SmallAreaWarning, match="'le' come from a model"):
        life.sa.inequality(order="place", estimate="le", se="le_se")


@pytest.mark.parametrize(("value", "misses"), [([1, 2, 3, 4, 5], False), ([1, 9, 2, 8, 5], True)])
def test_the_summary_tells_of_groups_that_do_not_follow_the_line(value, misses):
    layer = grid(1, 5, place=range(5), value=value, se=0.1, population=1)
    assert ("The line misses" in str(layer.sa.inequality(**GIVEN).sa.summary())) == misses


def test_the_log_scale_is_not_advised_for_a_group_with_no_cases():
    layer = grid(1, 3, place=range(3), cases=[0, 10, 100], population=1000)
    with pytest.warns(sa.SmallAreaWarning, match="left empty. Use fewer groups="):
        layer.sa.inequality(order="place")


def test_the_command_can_make_each_value_a_group(tmp_path):
    source, target = str(tmp_path / "in.gpkg"), str(tmp_path / "out.gpkg")
    grid(2, 6, place=range(12), cases=range(20, 32), population=1000).to_file(source)
    assert main(["inequality", source, "--order", "place", "--groups", "none", "-o", target]) == 0
    assert sa.read_layer(target)["gap_group"].tolist() == list(range(1, 13))
