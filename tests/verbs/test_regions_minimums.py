"""regions(min_cases=, min_population=): every region passes, and few are given up."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import grid, said

import smallarea_geo as sa
from smallarea_geo.spatial.neighbours import adjacency

pytestmark = pytest.mark.filterwarnings("error::smallarea_geo.SmallAreaWarning")


def row_of(*cases, **columns):
    return grid(1, len(cases), cases=list(cases), **columns).assign(
        id=list("abcdefgh"[: len(cases)])
    )


def most_possible(layer, least):
    """By trying every connected set that passes. What is left over can always join one."""
    links, cases = adjacency(layer).toarray() > 0, layer["cases"].to_numpy()
    sets = {frozenset([area]) for area in range(len(layer))}
    passing = set()
    while sets:
        passing |= {each for each in sets if cases[list(each)].sum() >= least}
        sets = {
            each | {other}
            for each in sets - passing
            for other in np.flatnonzero(links[list(each)].any(axis=0)).tolist()
            if other not in each
        }

    @cache
    def most(free):
        return max((1 + most(free - each) for each in passing if each <= free), default=0)

    return most(frozenset(range(len(layer))))


def test_small_areas_join_each_other_and_leave_a_passing_one_alone():
    made = row_of(50, 4, 6, 9, 1, population=100).sa.regions(min_cases=10, on="id")
    assert list(made["members"]) == ["a", "b|c", "d|e"] and list(made["region_id"]) == [1, 2, 3]
    assert list(made["cases"]) == [50, 10, 10] and list(made["population"]) == [100, 200, 200]
    assert set(made["flag"]) == {""}


def test_nearly_as_many_are_kept_as_brute_force_finds():
    random, kept, possible = np.random.default_rng(0), 0, 0
    for _ in range(20):
        layer = grid(3, cases=random.poisson(random.gamma(3, 1.7, 9)))
        kept += len(layer.sa.regions(min_cases=10))
        possible += most_possible(layer, 10)
    assert 0.9 * possible <= kept <= possible


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 40), st.integers(100, 3000))
def test_all_pass_in_one_piece_whatever_the_order_and_crs(seed, cases, people):
    random = np.random.default_rng(seed)
    layer = grid(8, cases=random.poisson(3, 64), population=random.integers(0, 600, 64))
    layer["half"] = np.arange(64) // 32
    options = {"min_cases": cases, "min_population": people, "parent": "half", "on": "id"}
    made = layer.sa.regions(**options)
    assert made["cases"].min() >= cases and made["population"].min() >= people
    assert sorted("|".join(made["members"]).split("|")) == list(layer["id"])
    assert made.groupby("half")["cases"].sum().equals(layer.groupby("half")["cases"].sum())
    assert (shapely.get_num_geometries(made.buffer(1).to_numpy()) == 1).all()
    again = layer.sample(frac=1, random_state=seed).to_crs(4326).sa.regions(**options)
    assert list(again["members"]) == list(made["members"])


def test_regions_are_compact_and_not_strips():
    """Nine squares have 12 sides as a block, and 20 as a strip."""
    made = grid(18, km=1, population=1).sa.regions(min_population=9)
    assert len(made) >= 34 and made.length.mean() / 1000 < 15


def test_a_suppressed_count_is_taken_at_its_least_and_a_blank_as_none():
    made, _ = said(row_of("*", 8, 1, 10).sa.regions, min_cases=10, on="id", suppressed=(1, 9))
    assert list(made["members"]) == ["a|b|c", "d"] and made["cases"][0] == "10-18"
    made, warning = said(row_of(None, 10, 10).sa.regions, min_cases=10, on="id")
    assert list(made["members"]) == ["a|b", "c"] and "unknown" in warning


def test_a_parent_that_is_too_small_and_an_area_with_no_shape_are_flagged():
    layer = row_of(3, 3, 20, 1, 2, state=list("xxyyy"))
    layer.loc[4, "geometry"] = None
    with pytest.warns(sa.SmallAreaWarning, match="2 regions still under the minimum"):
        made = layer.sa.regions(min_cases=10, parent="state", on="id")
    assert list(made["members"]) == ["a|b", "c|d", "e"] and list(made["state"]) == list("xyy")
    assert list(made["flag"]) == ["under the minimum", "", "under the minimum"]


def test_an_island_joins_the_nearest_region_of_its_own_parent():
    layer = row_of(20, 0, 0, 1, 20, state=list("xxxxy")).drop([1, 2])
    made = layer.sa.regions(min_cases=10, parent="state", on="id")
    assert list(made["members"]) == ["a|d", "e"]


def test_given_regions_are_merged_whole_under_the_largest_ones_code():
    layer = row_of(20, 1, 2, 4, 4, district=list("PQQRR"))
    made = layer.sa.regions("district", min_cases=10, on="id")
    assert list(made["district"]) == ["P", "R"] and list(made["flag"]) == ["", "includes Q"]


@pytest.mark.parametrize("form", ["counts", "table"])
def test_counts_come_from_a_table_without_its_totals(form):
    layer = row_of(0, 0, 0, 0).drop(columns="cases")
    deaths = {"Male": [10, "1-4", 5, 6], "Female": [5, 5, 0, 6], "Both sexes": [15, "6-9", 5, 12]}
    table = (
        pd.DataFrame(deaths).assign(id=list("abcd")).melt("id", var_name="sex", value_name="cases")
    )
    data = {"data": table, "on": "id"}
    if form == "counts":
        data = {"region": said(sa.read_counts, table, key="id")[0]}
    made, _ = said(layer.assign(population=50).sa.regions, **data, min_cases=10, min_population=50)
    assert list(made["members"]) == ["a", "b|c", "d"] and list(made["cases_lo"]) == [15, 11, 12]


def test_an_area_that_the_table_lacks_is_reported():
    table = pd.DataFrame({"id": list("ac"), "cases": [12, 30]})
    with pytest.warns(sa.SmallAreaWarning, match=r"no row in the table: 1 area"):
        made = row_of(99, 99, 99).sa.regions(data=table, on="id", min_cases=10)
    assert list(made["cases_lo"]) == [12, 30] and "cases" not in made


def test_people_of_several_years_are_called_person_years():
    counties, deaths = sa.datasets.simulated()
    counts = sa.read_counts(deaths)
    with pytest.warns(sa.SmallAreaWarning, match="person-years"):
        made = counties.sa.regions(counts, min_cases=300, min_population=200_000, parent="region")
    assert made["pop_lo"].sum() == deaths["population"].sum()
    rates = made.sa.rates(counts, on=("members", "FIPS"))
    assert list(rates["rate_cases"]) == list(made["cases_lo"]) and made["cases_lo"].min() >= 300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say how to merge"),
        ({"min_cases": 0}, "min_cases=0 must be a number above zero"),
        ({"min_population": 5}, "no column 'population'"),
        ({"min_cases": 5, "parent": "holed"}, "blanks"),
        ({"min_cases": 5, "region": "one", "parent": "id"}, "crosses the border"),
        ({"min_cases": 5, "crosswalk": pd.DataFrame()}, "needs region="),
        ({"region": "one", "data": pd.DataFrame()}, "serves min_cases="),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(sa.InputError, match=message):
        row_of(1, 9, holed=["x", None], one=1).sa.regions(**options)
