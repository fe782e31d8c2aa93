"""Links to islands and detached parts, and `graph`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist
from support import grid

import smallarea_geo as sa
from smallarea_geo.spatial.links import network
from smallarea_geo.spatial.neighbours import adjacency

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
NUMBERS = ["sm", "sm_lo", "sm_hi"]
OPTIONS = {"spatial": True, "draws": 200, "per": 1}


def coast(seed=0):
    """Risk rises eastward, to a detached part of two columns and then an island."""
    layer = grid(5, 12, population=15).set_index("id")
    row, column = np.divmod(np.arange(60), 12)
    truth = np.exp(0.15 * (column - 6))
    layer = layer.assign(truth=truth, cases=np.random.default_rng(seed).poisson(15 * truth))
    layer["apart"] = column > 7
    return layer[~np.isin(column, [7, 10]) & ((column < 11) | (row == 2))]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 7)), min_size=1, max_size=30))
def test_the_links_are_those_of_a_shortest_spanning_tree_in_any_order(cells):
    corners = np.array(sorted(cells)) * 1000.0
    layer = gpd.GeoDataFrame(geometry=shapely.box(*corners.T, *(corners + 1000).T))
    linked, distance = network(layer), cdist(corners, corners)
    assert connected_components(linked.links)[0] == 1
    assert not linked.added.multiply(linked.parts[:, None] == linked.parts).sum()
    # SciPy's tree over all pairs is as short as one over our links, which also keep ties.
    distance[linked.found.toarray() > 0] = 1.0
    ours = minimum_spanning_tree(distance * linked.links.toarray()).sum()
    assert ours == pytest.approx(minimum_spanning_tree(distance).sum())
    assert (network(layer[::-1]).links.toarray()[::-1, ::-1] == linked.links.toarray()).all()


def test_added_links_are_named_and_flagged_and_a_given_graph_gets_none():
    layer = coast()
    with pytest.warns(sa.SmallAreaWarning, match="tied to the nearest area"):
        tied = layer.sa.smooth(**OPTIONS)
    flagged = tied["sm_flag"].str.contains("linked to the nearest area")
    assert flagged.iloc[tied["truth"].argmax()] and not flagged[~layer["apart"]].any()

    touching = Graph.from_sparse(adjacency(layer), ids=layer.index)
    with pytest.warns(sa.SmallAreaWarning, match="detached parts differ") as caught:
        fit = layer.sa.fit(spatial=True, graph=touching, per=1)
    assert "tied" not in str(caught[0].message)
    assert fit.check(20).loc["detached", "p"] < 0.01
    assert layer.sa.smooth(fit, draws=200)["sm_flag"].str.contains("no neighbours").sum() == 1


def test_detached_areas_are_covered_and_pass_the_check():
    covered, passed = [], []
    for layer in map(coast, range(6)):
        fit = layer.sa.fit(spatial=True, per=1)
        out = layer.sa.smooth(fit, draws=400).query("apart")
        covered.append(out["truth"].between(out["sm_lo"], out["sm_hi"]).mean())
        passed.append(fit.check(20).loc["detached", "p"] > 0.05)
    assert np.mean(covered) >= 0.9 and sum(passed) >= 5


@pytest.mark.parametrize("gaps", [False, True])
def test_giving_the_graph_back_changes_no_number(gaps):
    layer = coast()
    if gaps:  # A column with no people cuts the mainland in two, and one area has no shape.
        layer.loc[layer["truth"] == np.exp(0.15 * -3), ["cases", "population"]] = 0
        layer.loc[layer.index[0], "geometry"] = None
    graph = layer.to_crs(3857).iloc[::-1].sa.graph()
    assert graph.n_components == 1 + gaps and set(graph.unique_ids) == set(layer.index)
    ours, given_back = (layer.sa.smooth(**OPTIONS, graph=each) for each in (None, graph))
    pd.testing.assert_frame_equal(ours[NUMBERS], given_back[NUMBERS])
    assert ours["sm"].isna().sum() == 5 * gaps


def test_a_graph_needs_an_index_that_names_the_areas():
    with pytest.raises(sa.InputError, match="set_index"):
        grid(2).iloc[[0, 0, 1]].sa.graph()
    assert grid(1).sa.graph().n == 1


def test_a_graph_serves_a_table_with_no_shapes():
    layer = sa.datasets.north_carolina()
    graph, table = layer.sa.graph(), pd.DataFrame(layer.drop(columns="geometry"))
    with_shapes, without = (sa.fit(each, spatial=True, graph=graph) for each in (layer, table))
    assert without.loglik == pytest.approx(with_shapes.loglik, abs=1e-3)
    # Without places, the pieces that a filter leaves cannot be tied together again.
    assert sa.smooth(table[::2], **OPTIONS, graph=graph)["sm"].notna().all()
    assert len(sa.clusters(sa.rates(table), "rate", graph=graph)) == 100
