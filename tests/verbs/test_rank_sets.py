"""Rank sets against csranks, the Census Bureau, exact tests and a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import grid, said, shared_file

import smallarea_geo as sa
from smallarea_geo.stats.rank_sets import Normals, critical_bound, rank_limits, rate_normals

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
GIVEN = {"estimate": "value", "se": "se"}


@pytest.mark.parametrize(("simultaneous", "kind"), [(True, "simul"), (False, "marginal")])
def test_travel_times_agree_with_csranks(simultaneous, kind):
    """The file has the sets of csranks 1.2.3, which are simulated too."""
    table = pd.read_csv(shared_file("reference/rank_sets/travel_time_2011_csranks.csv"))
    options = {"estimate": "Estimate.2dec", "se": "SE.2dec", "level": 0.9}
    out = sa.rank_sets(table, simultaneous=simultaneous, **options)
    apart = out[["rs_lo", "rs_hi"]].to_numpy(int) - table.filter(like=kind).to_numpy()
    assert np.abs(apart).max() <= 1 and (apart == 0).mean() > 0.9


def test_travel_times_have_smaller_sets_than_the_census_bureaus():
    """Klein, Wright and Wieczorek (2020), Figure 1. The margins of error are at 90%."""
    table = pd.read_csv(shared_file("reference/rank_sets/travel_time_2011_kww.csv"))
    table = table.assign(value=table["Estimate.1dec"], se=table["MOE.1dec"] / 1.645)
    out = sa.rank_sets(table, level=0.9, **GIVEN)
    wider = (out.rs_hi - out.rs_lo) - (table.indep_rank_hi - table.indep_rank_lo)
    assert wider.mean() < -0.5 and (wider > 0).sum() <= 1


@pytest.mark.parametrize(("gap", "differ"), [(1.9, False), (2.0, True)])
def test_two_areas_are_a_z_test(gap, differ):
    out = grid(1, 2, value=[-1, 5 * gap - 1], se=[3, 4]).sa.rank_sets(**GIVEN)
    assert out.rs_hi.tolist() == [2 - differ, 2] and out.rs_lo.tolist() == [1, 1 + differ]


@pytest.mark.parametrize("ratio", [0.01, 0.3, 1, 10, 1000])
def test_counts_are_never_much_surer_than_the_exact_conditional_test(ratio):
    first, second = (each.ravel() for each in np.indices((60, 60), dtype=float))
    lower = rate_normals(first / ratio, first / ratio**2, np.full(3600, 1 / ratio))[0]
    upper = rate_normals(second, second, np.ones(3600))[1]
    ours = (lower.mean - upper.mean) / np.hypot(lower.sd, upper.sd)
    exact = stats.norm.isf(stats.binom.sf(first - 1, first + second, ratio / (1 + ratio)))
    assert (ours - exact)[ours > 1.96].max(initial=0) < 0.03
    assert np.abs(ours - exact)[(first > 20) & (np.abs(exact - 3) < 1)].max(initial=0) < 0.1


@pytest.mark.parametrize(("areas", "maps", "least"), [(6, 300, 0.92), (400, 150, 0.91)])
def test_equal_areas_are_seldom_put_in_order(areas, maps, least):
    random, right = np.random.default_rng(0), []
    for _ in range(maps):
        se = random.lognormal(0, 0.3, areas)
        normals = Normals(random.normal(0, se), se)
        right.append((rank_limits(normals, normals, 0.95, True, 0)[0] == 1).all())
    assert least < np.mean(right) < 0.995


def test_a_large_map_counts_the_same_pairs_as_brute_force():
    random = np.random.default_rng(1)
    value, se = random.normal(0, 10, 900), random.lognormal(0, 1, 900)
    out = sa.rank_sets(pd.DataFrame({"value": value, "se": se}), **GIVEN)
    clear = (value[:, None] - value) / np.hypot(se[:, None], se) > critical_bound(900, 0.95, True)
    assert out.rs_lo.tolist() == list(1 + clear.sum(axis=1))
    assert out.rs_hi.tolist() == list(900 - clear.sum(axis=0))


def test_a_small_area_with_no_cases_could_be_anywhere():
    out = grid(1, 4, cases=[0, 0, 100, 900], population=[10, 1e5, 1e5, 1e5]).sa.rank_sets()
    assert out.rs.tolist() == [1, 1, 3, 4] and out.rs_hi.tolist() == [4, 2, 3, 4]
    assert out.rs_part.tolist() == ["either half", "lower half", "either half", "higher half"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(300, 9000)), min_size=2, max_size=8))
def test_sets_hold_the_rank_and_mirror_when_descending(rows):
    layer = pd.DataFrame(rows, columns=["cases", "population"])
    up, down = sa.rank_sets(layer), sa.rank_sets(layer, ascending=False)
    assert up.rs.between(up.rs_lo, up.rs_hi).all() and up.rs_part.equals(down.rs_part)
    assert (up.rs_lo + down.rs_hi == len(rows) + 1).all()
    assert up.rs.tolist() == (layer.cases / layer.population).rank(method="min").tolist()


def test_estimates_that_cannot_be_ranked_are_flagged():
    layer = grid(1, 5, value=[1, 2, None, 4, 0.1], se=[0.1, 0, 1, 0.1, 0.1], state=list("aaaab"))
    out, words = said(layer.sa.rank_sets, within="state", **GIVEN)
    assert out.rs.fillna(0).tolist() == [1, 0, 0, 2, 0]
    flags = ["", "no standard error", "no estimate", "", "no other area to compare with"]
    assert out.rs_flag.tolist() == flags and "give the counts" in words and "size=" not in words
    with pytest.raises(sa.InputError, match="go together"):
        layer.sa.rank_sets(estimate="value")


def test_a_rate_that_is_mostly_imputed_may_be_as_low_as_its_range_allows():
    """Area 0 has one case a year, and so the lowest rate, but the map's rates would give it 8."""
    truth = {0: (1, 1000), 1: (300, 100_000), 2: (2000, 100_000)}
    rows = [(area, year, *truth[area]) for area in truth for year in range(2001, 2021)]
    table = pd.DataFrame(rows, columns=["id", "year", "cases", "population"])
    table["cases"] = table["cases"].astype(str).replace("1", "Suppressed")
    out = grid(1, 3, id=[0, 1, 2]).sa.rank_sets(sa.read_counts(table, suppressed=(0, 9)), on="id")
    assert out.rs.tolist() == [2, 1, 3]
    assert out.rs_lo.tolist() == [1, 1, 3] and out.rs_hi.tolist() == [2, 2, 3]


def test_a_typical_set_of_one_rank_reads_well():
    out = grid(1, 2, value=[0, 9], se=[1, 1]).sa.rank_sets(**GIVEN)
    assert "has only one possible rank" in str(out.sa.summary())
