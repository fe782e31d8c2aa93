"""Service areas against planted ones, SciPy's average linkage, and a search of every pair."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from support import grid

import smallarea_geo as sa
from smallarea_geo.stats.linkage import average_linkage


def partition(labels):
    return pd.factorize(np.asarray(labels))[0].tolist()


def long_table(matrix, ids):
    start, end = np.nonzero(matrix)
    ids = np.asarray(ids)
    return pd.DataFrame(
        {"origin": ids[start], "destination": ids[end], "stays": matrix[start, end]}
    )


def flows_of(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "stays"])


@pytest.mark.parametrize("contiguous", [False, True])
def test_planted_service_areas_are_recovered(contiguous):
    """Simulated blocks of 3 by 3 counties, whose people stay home or go to the middle one."""
    rng, (y, x) = np.random.default_rng(0), np.divmod(np.arange(144), 12)
    layer = grid(12, block=y // 3 * 4 + x // 3)
    shares = 0.03 * np.exp(2 - np.hypot(y - y[:, None], x - x[:, None]) * 2) + 0.4 * np.eye(144)
    shares[np.arange(144), (y // 3 * 3 + 1) * 12 + x // 3 * 3 + 1] += 0.3
    shares[:, :] += 0.02 * (layer["block"].to_numpy() == layer["block"].to_numpy()[:, None])
    flows = long_table(rng.poisson(shares * rng.lognormal(6.5, 0.5, (144, 1))), layer["id"])
    found = sa.service_areas(flows, n_areas=16, layer=layer, on="id", contiguous=contiguous)
    assert partition(found["service"]) == partition(layer["block"])
    assert found["contained"].between(0.8, 0.99).all()
    merged = layer.sa.regions("service", crosswalk=found, on="id", size="stays", counts="stays")
    assert (merged["areas"] == 9).all() and merged["stays"].is_monotonic_decreasing


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_equals_scipys_average_linkage(seed, clusters):
    rng = np.random.default_rng(seed)
    matrix = rng.lognormal(size=(20, 20)) * (rng.random((20, 20)) < 0.3) + 40 * np.eye(20)
    matrix[np.arange(19), np.arange(1, 20)] += rng.random(19)
    totals = matrix.sum(axis=1)
    distance = 1 - (matrix + matrix.T) / np.minimum.outer(totals, totals)
    tree = hierarchy.linkage(squareform(distance, checks=False), "average")
    flows = long_table(matrix, [f"c{number:02d}" for number in range(20)])
    found = sa.service_areas(flows.sample(frac=1, random_state=0), n_areas=clusters)
    assert partition(found["service"]) == partition(hierarchy.cut_tree(tree, clusters)[:, 0])


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_contiguous_linkage_equals_a_search_of_every_pair(seed, wanted):
    rng = np.random.default_rng(seed)
    alike = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.5), 1)
    touch = np.triu(rng.random((12, 12)) < 0.3, 1)
    alike, touch, labels = alike + alike.T, touch + touch.T, np.arange(12)
    while len(set(labels)) > wanted:
        pairs = itertools.combinations(set(labels), 2)
        blocks = {pair: np.ix_(labels == pair[0], labels == pair[1]) for pair in pairs}
        mean, pair = max((alike[at].mean() * touch[at].any(), pair) for pair, at in blocks.items())
        if mean == 0:
            break
        labels[labels == pair[1]] = pair[0]
    found = average_linkage(sparse.csr_array(alike), wanted, sparse.csr_array(touch * 1.0))
    assert partition(found) == partition(labels)


def test_contiguous_keeps_a_distant_partner_out():
    layer = grid(1, 3).assign(id=list("abc"))
    flows = flows_of(("a", "a", 50), ("c", "a", 40), ("c", "b", 9), ("b", "b", 30))
    options = {"n_areas": 2, "layer": layer, "on": "id"}
    assert partition(sa.service_areas(flows, **options)["service"]) == [0, 1, 0]
    assert partition(sa.service_areas(flows, **options, contiguous=True)["service"]) == [0, 1, 1]


def test_self_containment_by_hand():
    flows = flows_of(
        ("01", 1, 80), ("01", 99, 20), ("02", 1, 30), ("02", 3, 10), ("03", 3, 45), ("03", 1, 5)
    )
    with pytest.warns(sa.SmallAreaWarning, match=r"1 destination with no residents' stays \(99"):
        found = sa.service_areas(flows, n_areas=2)
    assert found["service"].tolist() == [1, 1, 2]
    np.testing.assert_allclose(found["local"], [0.8, 0.75, 0.9])
    np.testing.assert_allclose(found["contained"], [110 / 140, 110 / 140, 0.9])
    np.testing.assert_allclose(found["resident"], [110 / 115, 110 / 115, 45 / 55])


def test_one_row_for_each_stay():
    stays = pd.DataFrame({"home": list("aabbbc"), "hospital": list("aaaabc")})
    found = sa.service_areas(stays, "home", "hospital", None, n_areas=2)
    assert found[["home", "service", "stays"]].to_numpy().tolist() == [
        ["a", 1, 2],
        ["b", 1, 3],
        ["c", 2, 1],
    ]


def test_unlinked_idle_and_suppressed_areas_are_reported():
    flows = flows_of(("a", "a", 50), ("b", "a", "Suppressed"), ("c", "c", 9), ("d", "d", 0))
    with pytest.warns(
        sa.SmallAreaWarning, match=r"1 suppressed flow.*\(d\).*2 service areas, not 1"
    ):
        found = sa.service_areas(flows, n_areas=1)
    assert found["service"].tolist() == [1, 1, 2, pd.NA]
    assert found["flag"].tolist() == ["", "counts imputed", "", "no stays"]
    assert found["stays"][:3].tolist() == ["50", "1-9", "9"]  # a zero is shown


def test_a_pair_of_keys_and_suppressed_flows_carry_through_to_regions():
    layer = grid(1, 4)
    a, b, c, d = layer["id"]
    flows = flows_of((a, a, 500), (b, a, 400), (a, c, "*"), (b, d, "*"), (c, c, 300), (d, c, 200))
    flows, on = flows.rename(columns={"origin": "home"}), ("id", "home")
    with pytest.warns(sa.SmallAreaWarning, match="2 suppressed flows"):
        found = sa.service_areas(flows, n_areas=2, layer=layer, on=on)
    merged = layer.sa.regions("service", crosswalk=found, on=on, size="stays", min_size=100)
    assert merged["members"].tolist() == [f"{a}|{b}", f"{c}|{d}"]
    with pytest.raises(sa.InputError, match=r"Give on=\('id', 'home'\)"):
        sa.service_areas(flows, "home", n_areas=2, layer=layer, on=("id", "code"))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("a", "a", 1)], {"n_areas": 2}, "more than the 1 area"),
        ([("a", "a", 1)], {"n_areas": 0}, "at least 1"),
        ([("a", "a", 1)], {"contiguous": True}, "layer="),
        ([("a", "a", 1)], {"origin": "orign"}, "Did you mean 'origin'"),
        ([("a", "a", -1)], {}, "negative"),
        ([("a", "a", None)], {}, "never read as zero"),
        ([("a", None, 1)], {}, "nulls"),
        ([("a", "St Mary's", 1)], {}, "the hospital's area"),
    ],
)
def test_bad_input(rows, options, message):
    with pytest.raises(sa.InputError, match=message):
        sa.service_areas(flows_of(*rows), **{"n_areas": 1, **options})
