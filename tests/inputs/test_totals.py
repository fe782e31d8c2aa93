"""Totals under any label. The right answer is that of the same table without them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo._notes import collect
from smallarea_geo.inputs.counts.totals import rows_counted_once

pytestmark = pytest.mark.filterwarnings("error")

LAYER = grid(1, 3)
COUNTS = ["cases", "population"]


def parts(**levels):
    index = pd.MultiIndex.from_product([LAYER["id"], *levels.values()], names=["id", *levels])
    random = np.random.default_rng(1)
    counts = random.integers([30, 9000], [90, 11000], (len(index), 2))
    return pd.DataFrame(counts, index, COUNTS).reset_index()


def margin(table, **labels):
    others = [name for name in table if name not in (*labels, *COUNTS)]
    return table.groupby(others, as_index=False)[COUNTS].sum().assign(**labels)


def assert_counted_once(table, plain):
    expected = plain.groupby("id")[COUNTS].sum().to_numpy().tolist()
    with pytest.warns(sa.SmallAreaWarning, match="only the totals were counted"):
        out = LAYER.sa.rates(data=table, on="id")
    assert out[["rate_cases", "rate_pop"]].to_numpy().tolist() == expected
    with pytest.warns(sa.SmallAreaWarning, match="only the totals[^.]*. Filter[^.]*.$"):
        joined = sa.join_counts(
            table.drop(columns="population"), table.drop(columns="cases"), on="id"
        )
    assert joined[COUNTS].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("name", "levels", "label"),
    [
        *[("sex", ["F", "M"], each) for each in (None, "Both Sexes Combined", "T", "_T", "Zus.")],
        ("sex", ["Femmes", "Hommes"], "Ensemble"),
        ("sex", [1, 2], 0),
        ("race", [1.0, 2.0, 3.0], np.nan),
        ("year", [2019, 2020], "2019-2020"),
    ],
)
def test_a_total_under_any_label(name, levels, label):
    plain = parts(**{name: levels}, group=["x", "y"])
    assert_counted_once(pd.concat([plain, margin(plain, **{name: label})]), plain)


@pytest.mark.parametrize("cube", [False, True])
def test_rollup_and_cube(cube):
    plain = parts(year=[2018, 2019, 2020], sex=["F", "M"])
    margins = [{"sex": None}, {"sex": None, "year": np.nan}, *[{"year": np.nan}] * cube]
    table = pd.concat([plain, *(margin(plain, **labels) for labels in margins)])
    assert_counted_once(table.sample(frac=1, random_state=0), plain)


def test_a_total_covers_suppressed_parts_and_may_be_rounded():
    plain = parts(sex=["F", "M"])
    table = pd.concat([plain.assign(cases="*"), margin(plain, sex="Zus.")], ignore_index=True)
    table.loc[[0, 2, 4], "population"] += 3
    with pytest.warns(sa.SmallAreaWarning, match="'Zus.', which equals the sum"):
        out = LAYER.sa.rates(data=table, on="id")
    assert out["rate_cases"].tolist() == margin(plain, sex="")["cases"].tolist()


@pytest.mark.parametrize(
    "kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())]
)
def test_totals_in_arrow_text(kind):
    plain = parts(sex=["F", "M"])
    total = margin(plain, sex="Total")
    total[COUNTS] += [5, 500]  # people of unknown sex, so that only the label tells
    table = pd.concat([plain, total]).convert_dtypes(dtype_backend="pyarrow")
    table["sex"] = pd.arrays.ArrowExtensionArray(pa.array(table["sex"].tolist(), kind))
    assert_counted_once(table, total)


@pytest.mark.parametrize("areas", [1, 2, 3, 30])
def test_chance_makes_no_total(areas):
    random = np.random.default_rng(areas)
    table = pd.DataFrame({"race": ["a", "b", "c"] * areas})
    for _ in range(60):
        table["cases"] = random.poisson([1, 2, 3] * areas)
        table["population"] = random.integers(995, 1005, len(table))
        with collect() as notes:
            kept = rows_counted_once(
                table.drop(columns=list(COUNTS), errors="ignore"),
                table.filter(COUNTS),
                np.arange(len(table)) // 3,
            )
        assert kept.all() and not notes


def test_a_year_or_a_tract_that_equals_the_others_is_no_total():
    table = parts(year=[2018, 2019, 2020])
    table["cases"] = [100, 200, 300, 40, 50, 90, 70, 80, 150]
    assert LAYER.sa.rates(data=table, on="id")["rate_cases"].tolist() == [600, 180, 300]
    table = table.drop(columns="year").assign(tract=range(9))
    assert LAYER.sa.rates(data=table, on="id")["rate_cases"].tolist() == [600, 180, 300]


def test_a_span_of_only_some_of_the_years_is_reported():
    with pytest.warns(sa.SmallAreaWarning, match="'2019-2020' in 'year' were added"):
        LAYER.sa.rates(data=parts(year=["2018", "2019", "2020", "2019-2020"]), on="id")
