"""The frame of summary(): groups, flags, Moran's I, names, text and HTML."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from outputs_support import AWKWARD_NAMES, named_grid
from support import grid

import smallarea_geo as sa
from smallarea_geo.outputs.rows import read_part
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.views import themes_of
from smallarea_geo.results.find import pick_result

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")


@pytest.fixture
def counts():
    """Rates that rise from south to north."""
    cases = np.random.default_rng(0).poisson(30 + 3 * np.arange(36))
    return named_grid().assign(cases=cases, population=10_000, row=np.arange(36) // 6)


def moran_in(text):
    return float(re.search(r"Moran's I = (-?[\d.]+),", text)[1])


def test_morans_i_equals_the_formula_on_queen_neighbours(counts):
    result = counts.sa.rates()
    row, column = np.divmod(np.arange(36), 6)
    touching = np.maximum(abs(row[:, None] - row), abs(column[:, None] - column)) == 1
    weights = touching / touching.sum(axis=1, keepdims=True)
    centred = (result["rate"] - result["rate"].mean()).to_numpy()
    text = str(result.sa.summary())
    assert moran_in(text) == pytest.approx(
        centred @ weights @ centred / (centred @ centred), abs=0.005
    )
    assert "tend to be alike" in text


def test_the_summary_ignores_row_order_index_and_crs(counts):
    result = counts.assign(cases=np.random.default_rng(1).poisson(50, 36)).sa.rates()
    other = result.sample(frac=1, random_state=0).to_crs(4326).set_axis([0] * 36)
    assert str(other.sa.summary()) == str(result.sa.summary())


@pytest.mark.parametrize("ending", ["gpkg", "shp", "parquet", "geojson", "csv", "xlsx"])
def test_a_layer_read_back_gives_the_same_summary(tmp_path, counts, ending):
    counts.loc[8, "population"] = counts.loc[8, "cases"] = 0
    result = counts.sa.rate_ratio(name="lung").sa.chisq().sa.smr()
    path = result.sa.to_file(tmp_path / f"out.{ending}")
    if ending in ("csv", "xlsx"):
        back = sa.read_table(path)
        result = result.drop(columns="geometry")
    else:
        back = sa.read_layer(path)
    assert str(sa.summary(back)) == str(sa.summary(result))


def test_names_are_unchanged_in_the_text_and_escaped_in_the_html(counts):
    found = counts[:8].sa.rates().sa.summary()
    for name in AWKWARD_NAMES:
        assert name in str(found) and html.escape(name) in found.to_html()
    assert "<b>" not in found._repr_html_() and "</script>" not in found._repr_html_()


def test_a_few_groups_are_each_described_and_many_get_a_row_each(counts):
    halves = str(counts.assign(half=counts["row"] // 3).sa.smr(within="half").sa.summary())
    assert "half 0\n------" in halves and "half 1\n------" in halves
    assert halves.count("Method:") == 1 and halves.count("Moran's I") == 2
    rows = str(counts.sa.smr(within="row").sa.summary())
    assert "6 separate groups" in rows
    assert re.findall(r"^row (\d) +6 ", rows, re.MULTILINE) == list("012345")


def test_each_by_value_has_its_own_morans_i(counts):
    table = pd.DataFrame(counts.drop(columns="geometry"))
    stripes = table.assign(sex="m", cases=50 + 40 * (table["row"] % 2))
    table = pd.concat([table.assign(sex="f"), stripes])
    result = counts[["id", "geometry"]].sa.rates(data=table, on="id", by="sex")
    women, men = str(result.sa.summary()).split("sex m\n")
    assert moran_in(women) == moran_in(str(counts.sa.rates().sa.summary()))
    assert moran_in(men) < 0


def test_areas_with_no_result_or_a_flag_are_counted_and_named(counts):
    counts.loc[[10, 11], ["cases", "population"]] = 0
    counts.loc[12, "cases"] = 1
    text = str(counts.sa.rates(name="lung").sa.summary())
    assert text.startswith("Rate (lung)")
    assert "2 areas with no result: no population (Area 10, Area 11)." in text
    assert "1 area flagged: unreliable (Area 12)." in text and "lung_flag" in text
    assert "No area has a result" in str(counts.sa.rates().loc[[10]].sa.summary())


def test_results_can_be_picked_and_a_filtered_layer_counts_its_own_rows(counts):
    result = counts.sa.rates().sa.rate_ratio()
    assert str(result.sa.summary()).count("\n===") == 2
    higher = result[result["rr_class"] == "higher"]
    text = str(higher.sa.summary("rr"))
    sure = (higher["rr_lo_ns"] > 1).sum()
    assert text.count("\n===") == 1 and f"Of {len(higher)} areas, {sure} are higher" in text
    with pytest.raises(sa.InputError, match="no complete result"):
        counts.sa.summary()


def test_areas_that_share_a_name_are_told_apart_by_their_key():
    layer = grid(2, name=["Lake", "Lake", "Hill", None])
    table = pd.DataFrame({"id": layer["id"], "cases": [20, 30, 40, 50], "population": 1000})
    result = layer.sa.rates(data=table, on="id")
    names = re.findall(r"^(\S+(?: \(\w+\))?)  ", str(result.sa.summary()), re.MULTILINE)
    assert names == ["Area", "a00003", "Hill", "Lake (a00001)", "Lake (a00000)"]
    assert "Hill" not in str(result.sa.summary(label="id"))


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_a_printed_number_is_right_to_three_digits(value):
    assert float(numbers.number(value).replace(",", "")) == pytest.approx(
        value, rel=0.00501, abs=1e-320
    )


def test_a_p_value_is_never_printed_as_zero_or_across_the_usual_threshold():
    assert numbers.p_value(1e-300) == "p < 0.0001"
    assert numbers.p_value(0.04961) == "p = 0.0496"
    assert numbers.p_value(0.31) == "p = 0.31"


def test_areas_that_share_a_name_are_all_counted():
    names = ["Clay", "Lee", "Polk", "Union", "Wayne"] * 2
    out = grid(2, 5, NAME=names, cases=[5, *[None] * 9], population=100).sa.rates()
    text = " ".join(str(out.sa.summary()).split())
    assert "9 areas with no result: count unknown (Clay, Lee, Polk and 6 more)" in text


def test_an_area_with_no_result_is_listed_under_its_reason_alone(counts):
    out = counts.sa.rates()
    out.loc[0, ["rate", "rate_flag"]] = np.nan, "rows absent; counts imputed"
    text = str(out.sa.summary())
    assert "1 area with no result: rows absent" in text and "imputed" not in text


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_the_words_name_what_each_ratio_is_taken_against():
    layer = grid(3, cases=range(20, 29), population=1000, given=5.0, side=[*"aaaabbbbb"])
    assert "each area's own group" in str(layer.sa.smr(within="side").sa.summary())
    out = layer.sa.smooth(expected="given", draws=100)
    assert out["sm_rr"].equals(out["sm"])
    assert "over expected" in themes_of(read_part(out, pick_result(out)))["rr"].subtitle
