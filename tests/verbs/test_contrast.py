"""Contrasts against exact intervals, numerical integration and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats
from support import areas, said

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.outputs.rows import read_part
from smallarea_geo.outputs.views import pick_theme
from smallarea_geo.results.find import pick_result
from smallarea_geo.stats.contrast import compare_rates, rate_as_sum

pytestmark = [
    pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
SEXES = ("sex", "male", "female")
FIGURES = ["vs", "vs_lo", "vs_hi", "vs_p", "vs_diff", "vs_difflo", "vs_diffhi"]


def pair(cases, people=(1000, 3000)):
    return pd.DataFrame({"id": "a", "sex": ["m", "f"], "cases": cases, "population": people})


def contrast(table, between=SEXES, **options):
    layer = areas(*table["id"].unique())
    return layer.sa.contrast(data=table, on="id", between=between, **options)


def compared(cases, people, weights, level=0.95):
    """From arrays as (side, areas, bands)."""
    usual = (cases.sum(axis=(0, 1)) + 0.5) / people.sum(axis=(0, 1))
    sums = (rate_as_sum(d, n, weights, 0 * d, usual) for d, n in zip(cases, people, strict=True))
    return compare_rates(*sums, level)


@pytest.mark.parametrize("cases", [(1, 1), (7, 3), (0, 5), (400, 900)])
def test_crude_limits_are_the_exact_conditional_ones_and_quantiles_of_two_gammas(cases):
    out = contrast(pair(cases), per=1000).iloc[0]
    share = np.array(stats.binomtest(cases[0], sum(cases)).proportion_ci())
    assert [out.vs_lo, out.vs_hi] == pytest.approx(3 * share / (1 - share))
    tails = (stats.binomtest(cases[0], sum(cases), 0.25, way).pvalue for way in ("less", "greater"))
    assert out.vs_p == pytest.approx(min(2 * min(tails), 1))
    assert out.vs_diff == pytest.approx(cases[0] - cases[1] / 3)

    def above(limit, first, second):
        return integrate.quad(lambda p: first.sf(limit + second.ppf(p)), 0, 1, epsabs=1e-4)[0]

    men, women = stats.gamma(cases[0] + 1), stats.gamma(cases[1], scale=1 / 3)
    assert above(out.vs_diffhi, men, women) == pytest.approx(0.025, abs=1.5e-3)
    men, women = stats.gamma(cases[0] or 1e-9), stats.gamma(cases[1] + 1, scale=1 / 3)
    assert above(-out.vs_difflo, women, men) == pytest.approx(0.025, abs=1.5e-3)


@pytest.mark.parametrize("expected", [1, 3, 10, 100])
@pytest.mark.parametrize("ratio", [0.3, 1, 4])
def test_both_intervals_cover_from_one_expected_case_with_unlike_ages(expected, ratio):
    random = np.random.default_rng(expected)
    weights, rates = np.array([0.4, 0.3, 0.2, 0.1]), np.array([1, 3, 12, 50])
    people = random.lognormal(0, 0.4, (2, 4000, 4)) * np.array([[[6, 3, 0.8, 0.2]], [[3, 3, 2, 2]]])
    people *= expected / (people @ rates)[:, :, None]
    found = compared(random.poisson(people * rates * [[[ratio]], [[1]]]) * 1.0, people, weights)
    for (_, low, high), truth in (
        (found.ratio, ratio),
        (found.difference, (ratio - 1) * weights @ rates),
    ):
        assert 0.94 < np.mean((low <= truth) & ~(high < truth)) <= (0.97 if expected > 10 else 1)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([0.3, 5, 1e4, 1e8]), st.floats(0.5, 0.999))
def test_the_intervals_and_p_agree_and_swapping_the_groups_turns_them_over(seed, size, level):
    random = np.random.default_rng(seed)
    people, weights = random.uniform(0.2, 2, (2, 200, 3)) * size, np.full(3, 1 / 3)
    cases = random.poisson(people).astype(float)
    found, swapped = (compared(cases[::way], people[::way], weights, level) for way in (1, -1))
    (_, low, high), (difference, below, above) = found.ratio, found.difference
    assert ((low > 1) == (below > 0)).all() and ((high < 1) == (above < 0)).all()
    assert (((low > 1) | (high < 1)) == (found.p_value < 1 - level)).all()
    assert ((below <= difference) & (difference <= above)).all()
    np.testing.assert_allclose(swapped.ratio[2][low > 0], 1 / low[low > 0])
    np.testing.assert_allclose(swapped.difference[1], -above, atol=0.02 * (above - below).min())


@pytest.fixture(scope="module")
def simulated():
    counties, deaths = sa.datasets.simulated()
    return counties[:12], deaths[deaths["FIPS"].isin(counties["FIPS"][:12])]


@pytest.mark.parametrize(
    "between", [("sex", "M", "F"), ("year", "2018-2019", 2016), ("year", [2016, 2019], [2017])]
)
def test_it_sets_the_rates_of_two_selections_against_each_other(simulated, between):
    layer, deaths = simulated
    column, *sides = between
    rate, base = (
        layer.sa.rates(sa.read_counts(deaths, where={column: side}))["rate"] for side in sides
    )
    people = deaths.drop(columns="cases")
    for counts in sa.read_counts(deaths), sa.read_counts(deaths.drop(columns="population"), people):
        out = layer.sa.contrast(counts, between=between)
        np.testing.assert_allclose(out[["vs", "vs_diff"]].T, [rate / base, rate - base])
        assert ("period=2016-2019" in out["vs_info"][0]) == (column == "sex")


def test_a_gap_matters_only_in_the_two_groups_and_imputing_it_is_flagged(simulated):
    layer, deaths = simulated
    first = deaths["FIPS"] == layer["FIPS"][0]
    hidden = first & (deaths["year"] == 2017) & deaths["cases"].between(1, 9)
    table = deaths.assign(cases=deaths["cases"].astype(str).mask(hidden, "Suppressed"))

    def run(data, base, **options):
        between = ("year", 2019, base)
        return layer.sa.contrast(data=data, on="FIPS", age="age", between=between, **options)

    pd.testing.assert_frame_equal(run(table, 2016)[FIGURES], run(deaths, 2016)[FIGURES])
    assert run(table, 2017)[FIGURES].iloc[0].isna().all()
    imputed, full = run(table, 2017, missing="impute").iloc[0], run(deaths, 2017).iloc[0]
    assert imputed.vs_flag == "counts imputed" and imputed.vs_lo < full.vs < imputed.vs_hi


def test_no_cases_in_the_base_leaves_a_verdict_that_the_map_shows():
    out = contrast(pd.concat([pair((20, 0)), pair((0, 0)).assign(id="b")]))
    assert out[["vs", "vs_hi"]].isna().all().all()
    assert set(out["vs_flag"]) == {"no cases in the base group"}
    assert out["vs_class"].tolist() == ["higher", "not different"] and out.vs_difflo[0] > 0
    theme = pick_theme(read_part(out, pick_result(out)), None)
    assert theme.shades[theme.codes(2)[0]].label == "Higher: no cases for female"


def test_a_group_with_no_people_or_none_at_some_age_is_flagged():
    out = contrast(pd.concat([pair((0, 4), (0, 900)), pair((3, 4)).assign(id="b")]))
    assert out["vs_flag"].tolist() == ["one group has no people", ""]
    assert out[FIGURES].iloc[0].isna().all()
    table = pd.concat([pair((3, 4)).assign(age="0-64"), pair((0, 4), (0, 90)).assign(age="65+")])
    assert "nobody at some ages" in said(contrast, table, age="age")[1]


@pytest.mark.parametrize(
    ("labels", "between", "words"),
    [
        (["m", "f"], ("group", "m"), "such as between="),
        (["m", "f"], ("group", "m", "x"), "No row has 'x'"),
        (["m", "f"], ("group", "m", ["f", "m"]), "overlap"),
        (["m", "Total"], ("group", "m", "Total"), "is a total"),
        (["2010-2014", "2012-2016"], ("period", "2012-2016", "2010-2014"), "overlap"),
        (["x", "y"], ("cause", ["x", "z"], "y"), "same people"),
    ],
)
def test_groups_that_cannot_be_compared_are_refused(labels, between, words):
    table = pair((3, 4)).drop(columns="sex").assign(**{between[0]: labels})
    with pytest.raises(sa.InputError, match=words):
        contrast(table, between)


def test_one_group_that_is_all_imputed_makes_the_contrast_mostly_imputed():
    table = pd.concat([pair(("Suppressed", 900)), pair((12, 800)).assign(id="b")])
    out = areas("a", "b").sa.contrast(sa.read_counts(table, suppressed=(1, 9)), between=SEXES)
    assert out["vs_flag"].tolist() == ["counts imputed; mostly imputed", ""]


def test_protect_judges_each_group_and_not_their_sum():
    counts = {"a": (3, 400), "b": (300, 4), "c": (0, 3), "d": (200, 300), "e": (250, 280)}
    table = pd.concat([pair(cases).assign(id=key) for key, cases in counts.items()])
    table = pd.concat([table, pair((12, 15)).assign(id="f")])
    out = contrast(table).sa.rates(data=table, on="id").sa.protect()
    assert out["vs_diff"].isna().tolist()[:5] == [True, True, True, False, False]
    assert out[["vs_cases", "vs_base"]].iloc[3].tolist() == [200, 300]


def test_both_tables_need_the_column(simulated):
    layer, deaths = simulated
    people = deaths.groupby(["FIPS", "age"], as_index=False)["population"].mean()
    counts = sa.read_counts(deaths.drop(columns="population"), people)
    with pytest.raises(sa.InputError, match="each group's own people"):
        layer.sa.contrast(counts, between=SEXES)
    assert "the same people" in said(layer.sa.contrast, counts, between=("year", 2019, 2016))[1]
    for data in counts, deaths:
        with pytest.raises(sa.InputError, match=r"for between=.*'sex'"):
            layer.sa.contrast(data=data, on="FIPS", between=("sexx", "m", "f"))


def test_ages_that_only_a_third_group_has_are_left_out():
    table = pd.concat([pair((3, 4)).assign(age=age) for age in ("45-64", "65+")])
    other = table[:1].assign(sex="other", age="0-44")
    pd.testing.assert_frame_equal(
        *(contrast(t, age="age") for t in (table, pd.concat([other, table])))
    )


def test_the_command(tmp_path, capsys):
    areas("a").to_file(layer := tmp_path / "areas.gpkg")
    pair((30, 30)).assign(sex=[2020, 2010]).rename(columns={"sex": "year"}).to_csv(
        table := tmp_path / "deaths.csv", index=False
    )
    words = f"contrast {layer} --data {table} --on id --between year 2020 2010 -o {layer}"
    assert main(words.split()) == 0
    assert "for 2020 is higher than for 2010 in 1 of 1" in capsys.readouterr().out


def test_a_span_is_named_by_the_years_that_the_table_has():
    table = pd.DataFrame({"id": "a", "year": [2001, 2002, 2003], "cases": 20, "population": 900})
    assert "group=2002-2003; base=2001" in contrast(table, ("year", "2002-2009", 2001)).vs_info[0]


def test_a_caterpillar_shows_the_column_that_was_named():
    out = contrast(pair([30, 30]))
    labels = [
        out.sa.plot(column, kind="caterpillar", ax=Figure().subplots()).get_xlabel()
        for column in ("vs", "vs_diff")
    ]
    assert "male over that for female" in labels[0] and "male less that for female" in labels[1]
