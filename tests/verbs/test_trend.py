"""`trend`, against direct maximum likelihood and on simulated series with a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import grid, said, shared_file

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.outputs.rows import read_part
from smallarea_geo.outputs.views import pick_theme
from smallarea_geo.results.find import pick_result
from smallarea_geo.results.trend import read_line

pytestmark = [
    pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

YEARS = np.arange(20)
BEND = -0.02 * YEARS + 0.06 * np.maximum(YEARS - 12, 0)


def long(cases, time=None):
    """A layer and a table, from a row of counts for each area."""
    cases = np.atleast_2d(cases)
    layer, (area, period) = grid(1, len(cases), km=1), np.indices(cases.shape).reshape(2, -1)
    year = 2000 + period if time is None else np.asarray(time)[period]
    table = {"id": layer["id"].to_numpy()[area], "year": year, "cases": cases.ravel()}
    return layer, pd.DataFrame(table).assign(population=1e5)


def trend(cases, time=None, **options):
    layer, table = long(cases, time)
    return layer.sa.trend(data=table, on="id", time="year", **options)


def drawn(means, areas, noise=0.0):
    random = np.random.default_rng(0)
    return random.poisson(means * random.lognormal(0, noise, (areas, len(means))))


def hidden(cases):
    return np.where(cases < 10, "Suppressed", np.asarray(cases).astype(object))


def by_age(areas, slope, people):
    """Three ages whose rates all change alike, while the old double in number."""
    area, band, year = np.indices((areas, 3, 16)).reshape(3, -1)
    people = people * np.array([6, 3, 1])[band] * np.where(band == 2, 2 ** (year / 15), 1)
    mean = people * np.array([0.001, 0.004, 0.02])[band] * np.exp(slope[area] * (year - 8))
    layer = grid(1, areas, km=1)
    table = {"id": layer["id"].to_numpy()[area], "age": np.array(["0-44", "45-64", "65+"])[band]}
    table |= {"year": 2000 + year, "population": people}
    return layer, pd.DataFrame(table).assign(cases=np.random.default_rng(0).poisson(mean))


def line_of(row):
    return read_line(*row[["tr_times", "tr_rates", "tr_fit", "tr_band"]])


@pytest.mark.parametrize("hide", [False, True])
def test_a_line_is_the_maximum_of_the_counts_likelihood(hide):
    cases = drawn(30 * np.exp(-0.12 * YEARS), 1)[0]
    low, high = (np.where(hide & (cases < 10), end, cases) for end in (0, 9))

    def minus_log_likelihood(b):
        law = stats.poisson(np.exp(b[0] + b[1] * YEARS))
        return -np.log(law.cdf(high) - law.cdf(low - 1)).sum()

    best = optimize.minimize(minus_log_likelihood, [3.4, -0.1], method="Nelder-Mead", tol=1e-7).x
    given = hidden(cases) if hide else cases
    row = trend(given, joinpoints=0, suppressed=(0, 9)).iloc[0]
    assert np.log1p(row.tr / 100) == pytest.approx(best[1], rel=0.02 if hide else 0.005)
    assert row.tr == row.tr_avg and row.tr_span == "2000 to 2019" and row.tr_joins == ""
    assert np.isnan(line_of(row).rates).tolist() == (low < high).tolist()


@pytest.mark.parametrize(
    ("years", "mean", "noise"), [(20, 1, 0), (20, 100, 0), (20, 1000, 0.2), (8, 1000, 0.2)]
)
def test_flat_series_are_seldom_called_or_bent(years, mean, noise):
    out = trend(drawn(np.full(years, mean), 300, noise))
    assert out.tr.notna().all()
    assert (out.tr_class != "stable").mean() <= 0.08 and (out.tr_joins != "").mean() <= 0.1


def test_a_planted_bend_is_found_within_a_year_and_covered():
    out = trend(drawn(1000 * np.exp(BEND), 150))
    assert out.tr_joins.isin(["2011", "2012", "2013"]).mean() > 0.9
    for stem, slope in (("tr", 0.04), ("tr_avg", BEND[-1] / 19)):
        low, high = (out[stem + "_" * (stem == "tr") + end] for end in ("lo", "hi"))
        assert ((low < 100 * np.expm1(slope)) & (100 * np.expm1(slope) < high)).mean() > 0.9
    assert (out.tr_class == "rising").mean() > 0.95


@pytest.mark.parametrize("gaps", ["none", "suppressed", "absent"])
def test_an_area_keeps_its_own_trend_despite_ageing_and_hidden_counts(gaps):
    slope = np.repeat([0.03, -0.03], [160, 80])
    layer, table = by_age(240, slope, 600)
    if gaps == "suppressed":
        table["cases"] = hidden(table["cases"])
    elif gaps == "absent":
        table = table[table["cases"] >= 10]
    options = {"suppressed": (0, 9), "missing": "impute"}
    out = layer.sa.trend(data=table, on="id", age="age", **options)
    truth = 100 * np.expm1(slope)
    assert ((out.tr_avglo < truth) & (truth < out.tr_avghi)).mean() > 0.92
    assert (out.tr_avg - truth).groupby(slope).median().abs().max() < 0.45


def test_the_series_holds_the_adjusted_rates_and_agrees_with_their_estimates():
    layer, table = by_age(3, np.array([0.03, 0, -0.02]), 1e5)
    out = layer.sa.trend(sa.read_counts(table))
    rates = layer.sa.rates(data=table, on="id", age="age", by="year")
    np.testing.assert_allclose(line_of(out.iloc[0]).rates, rates.rate[:16], rtol=6e-4)
    given = pd.DataFrame(rates[["id", "year", "rate", "rate_se"]])
    published = layer.sa.trend(data=given, on="id", estimate="rate", se="rate_se")
    names = ["tr", "tr_lo", "tr_hi"]
    np.testing.assert_allclose(published[names], out[names], atol=0.01)
    alone = sa.joinpoint(given.year[:16], given.rate[:16], given.rate_se[:16]).segments.iloc[-1]
    np.testing.assert_allclose(
        published.loc[0, names].tolist(), alone[["apc", "lo", "hi"]].tolist()
    )


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        ([2000, 2001, 2005, 2013], [0, 1, 5, 13]),
        (["1999-2001", "2002-2004", "2005-2009", "2010"], [0, 3, 7, 10]),
        (pd.to_datetime(["2001-01-01", "2001-07-02", "2003-01-01", "2004-01-01"]), [0, 0.5, 2, 3]),
    ],
)
def test_uneven_periods_spans_and_dates_give_a_change_a_year(labels, times):
    out = trend(np.rint(1e4 * 1.05 ** np.array(times)), labels)
    assert out.tr[0] == pytest.approx(5, abs=0.02)


def test_periods_that_overlap_are_not_counted_twice():
    out, warning = said(trend, np.arange(100, 108), [f"{y}-{y + 2}" for y in range(2000, 2008)])
    assert line_of(out.iloc[0]).times.tolist() == [2002, 2005, 2008] and "overlap" in warning


@pytest.mark.parametrize("first", [0.09, 90.0])
def test_published_rates_get_no_advice_on_families(first):
    layer, table = long(first * 1.02 ** np.arange(6))
    table = table.rename(columns={"cases": "rate"}).assign(se=first / 45)
    options = {"on": "id", "estimate": "rate", "se": "se"}
    out, warning = said(layer.sa.trend, data=table, **options)
    assert out.tr[0] == pytest.approx(2) and not warning
    with pytest.raises(sa.InputError, match=r"negative values.*no percent change"):
        layer.sa.trend(data=table.assign(rate=[-9, 1, 2, 3, 4, 5]), **options)
    with pytest.raises(sa.InputError, match=r"\(se=\) has negative values"):
        layer.sa.trend(data=table.assign(se=-1), **options)


def test_periods_across_columns_equal_a_long_table():
    cases, names = drawn(200 * np.exp(BEND), 2), [f"d{year}" for year in YEARS]
    layer = grid(1, 2, people=1e5, **dict(zip(names, cases.T, strict=True)))
    wide = layer.sa.trend(names, ["people"] * 20, time=list(2000 + YEARS))
    np.testing.assert_allclose(wide[["tr", "tr_lo"]], trend(cases)[["tr", "tr_lo"]])


def test_what_cannot_have_a_trend_is_null_and_flagged_and_changes_nothing_else():
    cases = drawn(100 * np.exp(BEND), 4).astype(float)
    cases[1], cases[2, 2:], cases[3, 15:] = 0, np.nan, np.nan
    out = trend(cases)
    reasons = ["", "too few cases for a trend", "too few periods for a trend", "some data missing"]
    assert out.tr_flag.tolist() == reasons and out.tr.isna().tolist() == [False, True, True, False]
    assert out.tr_span[3].endswith("to 2014")
    assert out.tr_lo[0] == pytest.approx(trend(cases[0]).tr_lo[0])
    for short in (trend([50]), trend([50, 60]), trend([50] * 7, joinpoints=2)):
        assert short.tr_flag[0] == reasons[2]


def test_a_cause_that_appears_or_vanishes_is_rising_or_falling():
    wave = np.array([0] * 14 + [1, 3, 9, 20, 70, 200])
    out = trend([wave, [40] * 14 + [20, 8, 2, 0, 0, 0], [9, 7, 8, 5, 3, 1, 1] + [0] * 13])
    assert out.tr_class.tolist() == ["rising", "falling", "falling"]


def test_permutation_tests_find_a_bend_and_leave_a_line():
    cases = np.vstack([drawn(3000 * np.exp(BEND), 1), drawn(np.full(20, 3000), 1)])
    assert trend(cases, selection="permutation").tr_joins.tolist() == ["2012", ""]


def test_every_county_of_minnesota_gets_a_series():
    counts = sa.read_counts(shared_file("wonder/allcause_MN_county_year_age_1999-2016.txt"))
    out = sa.trend(pd.DataFrame({"id": counts.table["key"].unique()}), counts)
    assert len(out) == 87 and all(len(line_of(row).fit) == 18 for _, row in out.iterrows())
    # The state's age-adjusted death rate fell by about 1% a year, which hiding must not mask.
    assert -1.4 < out.tr_avg.median() < -0.6


def test_periods_must_be_there_and_not_split():
    layer, table = long([[5, 6, 7]])
    with pytest.raises(sa.InputError, match="needs periods"):
        layer.sa.trend(data=table.drop(columns="year"), on="id")
    with pytest.raises(sa.InputError, match="read_counts"):
        layer.sa.trend("deaths.csv")
    with pytest.raises(sa.InputError, match="leave it out of by="):
        layer.sa.trend(sa.read_counts(table), by="time")
    with pytest.raises(sa.InputError, match="people of each period"):
        layer.assign(population=9).sa.trend(sa.read_counts(table.drop(columns="population")))


def test_a_protected_layer_withholds_the_trends_of_small_yearly_counts():
    layer, table = long(drawn(np.full(20, 4), 3))
    both = layer.sa.rates(data=table, on="id").sa.trend(data=table, on="id")
    out = both.sa.protect(keep="tr_class")
    assert out[["tr", "tr_lo", "tr_band"]].isna().all().all() and out.rate.notna().all()
    assert out.tr_class.tolist() == both.tr_class.tolist()


def test_a_protected_layer_keeps_its_trends_but_no_years_own_rate():
    layer, table = long(drawn(np.full(20, 40), 3))
    out = layer.sa.rates(data=table, on="id").sa.trend(data=table, on="id").sa.protect()
    assert out.tr.notna().all() and out.tr_rates.isna().all()
    drawn_marks = [each.get_label() for each in out[:1].sa.plot(kind="series").collections]
    assert "95% band" in drawn_marks and "Observed" not in drawn_marks


@pytest.mark.parametrize("ending", ["shp", "gpkg"])
def test_the_command_writes_a_layer_whose_series_can_be_drawn(ending, tmp_path):
    layer, table = long(drawn(3000 * np.exp(BEND), 2))
    layer.to_file(source := tmp_path / "in.gpkg")
    table.to_csv(data := tmp_path / "cases.csv", index=False)
    options = ["--data", data, "--on", "id", "--joinpoints", 1, "-o", tmp_path / f"out.{ending}"]
    assert main(["trend", *map(str, [source, *options])]) == 0
    out = sa.read_layer(options[-1])
    marks = {m.get_label(): m.get_offsets() for m in out[:1].sa.plot(kind="series").collections}
    np.testing.assert_allclose(marks["Observed"], table[["year", "cases"]][:20])
    assert marks["Joinpoint"][:, 0].tolist() == [2012]
    assert len(out.sa.plot(kind="series").axes) == 2
    with pytest.raises(sa.InputError, match="cut short"):
        out.assign(tr_fit=out.tr_fit.str[:30]).sa.plot(kind="series")
    with pytest.raises(sa.InputError, match="Filter it"):
        pd.concat([out] * 7).sa.plot(kind="series")


def test_the_maps_name_each_areas_trend_and_with_a_ratio_its_level_too():
    shapes = np.exp(np.outer([0.03, 0, -0.03], YEARS - 9.5))
    shapes /= shapes.mean(axis=1, keepdims=True)
    layer, table = long(np.rint(np.vstack([size * shapes for size in (1300, 1000, 700)])))
    out = layer.sa.trend(data=table, on="id")

    def labels(layer, which):
        theme = pick_theme(read_part(layer, pick_result(layer, which)), which)
        return [theme.shades[code].label for code in theme.codes(9)]

    assert labels(out, "tr")[:3] == ["Rising: 2% to 5%", "No clear change", "Falling: 2% to 5%"]
    assert labels(out, "tr_class") == ["Rising", "No clear change", "Falling"] * 3
    crossed = out.sa.smr(data=table, on="id")
    assert labels(crossed, "tr_class") == [
        f"{level}, {change}"
        for level in ("Higher", "Not clearly different", "Lower")
        for change in ("rising", "no clear change", "falling")
    ]
    both = read_part(crossed, pick_result(crossed, "tr"))
    assert "2000" not in pick_theme(both, "tr_class").subtitle.partition("last segment")[0]
    legend = out.sa.plot(kind="caterpillar").get_legend().get_texts()
    assert [text.get_text() for text in legend] == ["Rising", "No clear change", "Falling"]
    assert "rising in 3 of 9 areas and falling in 3" in " ".join(str(out.sa.summary()).split())
