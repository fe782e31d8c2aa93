"""Neighbours from shapes, points and libpysal graphs."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import grid, shared_file

from smallarea_geo import InputError
from smallarea_geo._notes import collect, sentences_of
from smallarea_geo.spatial.neighbours import adjacency, note_islands


def queen_moves(rows, columns):
    y, x = np.divmod(np.arange(rows * columns), columns)
    return np.maximum(abs(y - y[:, None]), abs(x - x[:, None])) == 1


def libpysal_queen(layer):
    from libpysal.graph import Graph

    return Graph.build_contiguity(layer, rook=False)


@given(st.permutations(range(20)), st.sampled_from([5070, 4326, 3857, 2263]))
def test_queen_contiguity_whatever_the_order_index_and_crs(order, crs):
    layer = grid(4, 5).iloc[order].to_crs(crs).set_axis(["same"] * 20)
    assert (adjacency(layer).toarray() == queen_moves(4, 5)[np.ix_(order, order)]).all()


def test_north_carolina_matches_libpysal():
    from libpysal.examples import get_path

    layer = gpd.read_file(get_path("sids2.shp"))
    assert (adjacency(layer) != libpysal_queen(layer).sparse).nnz == 0


@pytest.mark.parametrize(("metres", "joined"), [(50, True), (-500, True), (1000, False)])
def test_slivers_and_overlaps_join_but_channels_do_not(metres, joined):
    layer = grid(3)
    layer.geometry = layer.buffer(-metres, join_style="mitre")
    assert (adjacency(layer).toarray() == queen_moves(3, 3) * joined).all()


def test_areas_that_meet_across_the_antimeridian_are_neighbours():
    boxes = [shapely.box(west, -17, west + 1, -16) for west in (178, 179, -180, -179)]
    layer = gpd.GeoDataFrame(geometry=boxes, crs=4326)
    for crs in (4326, 3460):
        assert (adjacency(layer.to_crs(crs)).toarray() == queen_moves(1, 4)).all()


def test_null_empty_invalid_and_collected_shapes():
    bowtie = shapely.Polygon([(0, 0), (1000, 1000), (1000, 0), (0, 1000)])
    collected = shapely.GeometryCollection([shapely.box(1000, 200, 2000, 800)])
    far = shapely.force_3d(shapely.box(9000, 0, 9900, 900))
    layer = gpd.GeoDataFrame(geometry=[bowtie, None, collected, shapely.Polygon(), far])
    neighbours = adjacency(layer)
    assert np.argwhere(neighbours.toarray()).tolist() == [[0, 2], [2, 0]]
    with collect() as notes:
        note_islands(neighbours, np.array(list("abcde"), dtype=object))
    (note,) = sentences_of(notes)
    assert "3 areas with no neighbours (b, d, e)" in note
    assert adjacency(layer.iloc[[1]]).shape == (1, 1)
    assert layer.geometry.iloc[4].equals(far)


def test_points_take_their_six_nearest_in_any_order_and_crs():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 0.1, (40, 2))
    layer = gpd.GeoDataFrame(geometry=shapely.points(places), crs=4326)
    distance = np.hypot(*(places[:, None] - places).T)
    near = (distance > 0) & (distance <= np.sort(distance)[:, [6]])
    order = rng.permutation(40)
    found = adjacency(layer.iloc[order].to_crs(3857)).toarray()
    assert (found == (near | near.T)[np.ix_(order, order)]).all()
    assert adjacency(layer.iloc[:2]).toarray().tolist() == [[0, 1], [1, 0]]


def test_a_graph_is_matched_by_its_ids_and_may_hold_more_areas():
    layer = grid(4, 5).set_index("id")
    graph = libpysal_queen(layer).transform("r")
    rows = np.random.default_rng(1).permutation(20)[:15]
    for given_graph in (graph, graph.to_W()):
        found = adjacency(layer.iloc[rows], given_graph).toarray()
        assert (found == queen_moves(4, 5)[np.ix_(rows, rows)]).all()


def test_a_graph_that_does_not_fit_is_refused_with_the_fix():
    layer = grid(3)
    graph = libpysal_queen(layer.set_index("id"))
    with pytest.raises(InputError, match=r"lacks 9 areas.*set_index\('id'\)"):
        adjacency(layer, graph)
    with pytest.raises(InputError, match="repeats a00000"):
        adjacency(layer.set_index("id").iloc[[0, 0, 1]], graph)
    with pytest.raises(InputError, match="takes a libpysal Graph, not a str"):
        adjacency(layer, "queen")


def test_us_counties_have_the_same_neighbours_in_every_crs():
    layer = gpd.read_file(shared_file("boundaries/us_counties.geojson"))
    neighbours = adjacency(layer)
    assert (neighbours != adjacency(layer.to_crs(5070))).nnz == 0
    assert "Nantucket" in layer["NAME"][np.diff(neighbours.indptr) == 0].tolist()
