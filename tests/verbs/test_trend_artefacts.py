"""Tables in which something other than the rate changes, through `trend` and `smooth`."""

import numpy as np
import pandas as pd
import pytest
from support import grid, said

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

LAYER = grid(1, 4)


def table_of(periods=range(2010, 2020)):
    """A rate that never changes, among people who grow by 2% a period."""
    area, period = np.indices((4, len(periods))).reshape(2, -1)
    cases = np.rint(500 * 1.02**period)
    names = {"id": LAYER["id"].to_numpy()[area], "year": np.array(periods)[period]}
    return pd.DataFrame({**names, "cases": cases, "population": 200 * cases})


def warning_of(verb, table, **options):
    return said(verb, LAYER, data=table, on="id", time="year", **options)[1]


def test_a_sound_table_gets_no_warning_on_its_counts_though_an_area_is_absent():
    assert not warning_of(sa.trend, table_of())
    warning = warning_of(sa.trend, table_of()[10:])
    assert "no data" in warning and "rows are absent" not in warning


def test_part_of_a_year_is_no_fall():
    years, cases = [*map(str, range(2010, 2019)), "2019 (partial)"], [500] * 9 + [200]
    names = [f"d{i}" for i in range(10)]
    wide = LAYER.assign(people=1e5, **dict(zip(names, cases, strict=True)))
    table = table_of(years).assign(rate=cases * 4, error=20)
    published = {"data": table, "on": "id", "time": "year", "estimate": "rate", "se": "error"}
    for out, warning in (
        said(sa.trend, wide, names, ["people"] * 10, time=years),
        said(sa.trend, LAYER, **published),
    ):
        assert out.tr_avg.abs().max() < 1e-6 and set(out.tr_span) == {"2010 to 2018"}
        assert "2019 (partial)" in warning
    fit, warning = said(sa.joinpoint, years, cases, [20] * 10)
    assert fit.average["end"] == "2018" and "2019 (partial)" in warning
    assert "Only part of a year" in said(sa.fit, LAYER, **published, trend="linear")[1]


def test_one_population_for_all_periods_is_pointed_out():
    assert "number of cases" in warning_of(sa.trend, table_of().assign(population=1e5))


@pytest.mark.parametrize("verb", [sa.trend, sa.fit])
def test_spans_of_unlike_length_need_person_years(verb):
    table, years = table_of(["2000-2004", "2005-2009", "2010-2012"]), np.tile([5, 5, 3], 4)
    table["cases"] *= years
    assert "2005-2009 and 2010-2012 differ in length" in warning_of(verb, table)
    table["population"] *= years
    assert "differ in length" not in (warning_of(verb, table) or "")


def test_an_area_that_stops_reporting_is_named_and_its_last_segment_flagged():
    table = table_of()
    lost = (table["id"] == LAYER["id"][0]) & (table["year"] > 2016)
    cases, people = table[~lost].drop(columns="population"), table.drop(columns="cases")
    out, warning = said(sa.trend, LAYER, sa.read_counts(cases, people, suppressed=(0, 9)))
    assert "In 1 area" in warning and "not reported" in warning
    assert out.tr_flag.str.contains("mostly imputed").tolist() == [True, False, False, False]
    # What the warning advises.
    out, warning = said(sa.trend, LAYER, sa.read_counts(cases, people[~lost]))
    assert abs(out.tr[0]) < 1e-6 and "not reported" not in (warning or "")


def test_a_count_just_under_a_high_limit_is_no_break():
    table = table_of().astype({"cases": object})
    table.loc[0, "cases"] = "Suppressed"
    assert "not reported" not in (warning_of(sa.trend, table, suppressed=(0, 500)) or "")


def test_the_summary_says_when_rates_are_not_age_adjusted():
    def summary(table):
        return " ".join(str(LAYER.sa.trend(sa.read_counts(table)).sa.summary()).split())

    assert "not age-adjusted" in summary(table_of())
    by_age = pd.concat([table_of().assign(age=age) for age in ("0-64", "65+")])
    assert "not age-adjusted" not in summary(by_age)
