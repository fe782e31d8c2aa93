"""clusters, against R's spdep, planted clusters and maps with none."""

import numpy as np
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa

Y, X = np.divmod(np.arange(400), 20)


@pytest.fixture(scope="module")
def counties():
    return sa.datasets.north_carolina().set_index("NAME")


def test_north_carolina_matches_spdep(counties):
    # From tests/reference/moran_spdep.R, with spdep 1.2.7.
    stabilised = counties.sa.clusters("SID74", "BIR74")
    raw = counties.sa.clusters("SID74", "BIR74", rates="raw", adjust="none")
    assert stabilised["lisa_i"].iloc[0] == pytest.approx(0.24874621)
    assert raw["lisa_i"].iloc[0] == pytest.approx(0.23091045)
    assert raw["lisa_p_all"].iloc[0] < 0.01
    shown = raw.loc[["Ashe", "Northampton", "Bertie", "Richmond"]]
    np.testing.assert_allclose(shown["lisa"], [0.624764, 4.456789, 2.462043, -0.5680615], 1e-6)
    np.testing.assert_allclose(shown["lisa_p"], [0.06382, 0.00724, 0.003832, 0.005948], 0.15)
    assert list(shown["lisa_class"]) == ["not significant", "high-high", "high-high", "low-high"]


def planted():
    risk = np.where((X < 5) & (Y < 5), 2.0, np.where((X > 14) & (Y > 14), 0.4, 1.0))
    risk[[42, 357]] = 0.3, 2.0  # unlike the cluster around them
    return grid(20, cases=np.random.default_rng(0).poisson(100 * risk), population=10_000)


def test_planted_clusters_and_outliers_are_found_and_summarised():
    from scipy.stats import false_discovery_control

    result = planted().sa.clusters()
    classes = result["lisa_class"]
    assert list(classes[[0, 42, 357, 399]]) == ["high-high", "low-high", "high-low", "low-low"]
    assert (classes[(X > 5) & (X < 14)] == "not significant").all()
    np.testing.assert_allclose(result["lisa_p_adj"], false_discovery_control(result["lisa_p"]))
    assert ((classes != "not significant") == (result["lisa_p_adj"] < 0.05)).all()
    text = str(result.sa.summary())
    assert f"{(classes == 'high-high').sum()} are in a cluster of high rates" in text
    assert "more alike than chance" in text


def test_a_region_of_small_areas_makes_false_clusters_only_of_raw_rates():
    rng = np.random.default_rng(1)
    layer = grid(20, population=np.where((X < 7) & (Y < 7), 100, 20_000))
    found = {"stabilised": 0, "raw": 0}
    for _ in range(12):
        layer["cases"] = rng.poisson(layer["population"] * 0.01)
        for rates in found:
            found[rates] += (layer.sa.clusters(rates=rates)["lisa_p_adj"] < 0.05).any()
    assert found["stabilised"] <= 2
    assert found["raw"] >= 8


def test_an_old_region_is_no_cluster_once_rates_are_age_adjusted():
    rng = np.random.default_rng(2)
    old = np.where(X < 6, 5000, 1000)
    layer = grid(20, p0=10_000 - old, p1=old)
    layer = layer.assign(d0=rng.poisson(layer["p0"] * 0.002), d1=rng.poisson(old * 0.04))
    crude = layer.assign(cases=layer["d0"] + layer["d1"], population=10_000).sa.clusters()
    adjusted = layer.sa.clusters(["d0", "d1"], ["p0", "p1"], age=["0-64", "65+"])
    assert (crude["lisa_class"] == "high-high").sum() > 80
    assert (adjusted["lisa_class"] == "not significant").all()
    assert abs(adjusted["lisa_i"].iloc[0]) < 0.06


def test_groups_are_the_same_as_separate_calls_also_with_a_graph():
    from libpysal.graph import Graph

    layer, table = sa.datasets.simulated()
    layer = layer.set_index("FIPS")
    counts = {"on": "FIPS", "age": "age", "graph": Graph.build_contiguity(layer, rook=True)}
    together = layer.sa.clusters(data=table, by="sex", within="region", **counts)
    sex, region = table["sex"].iloc[0], layer["region"].iloc[0]
    part = layer[layer["region"] == region].iloc[::-1]
    rows = table[(table["sex"] == sex) & table["FIPS"].isin(part.index)]
    alone = part.sa.clusters(data=rows, **counts)
    columns = ["lisa", "lisa_p", "lisa_p_adj", "lisa_i", "lisa_p_all"]
    found = together[together["sex"] == sex].loc[part.index, columns]
    pd.testing.assert_frame_equal(found, alone[columns])


def test_areas_that_cannot_be_tested_say_why_and_leave_the_rest_alone():
    layer = grid(1, 8, cases=[5, "*", 1, 2, 4, 3, 7, 9], population=1000)
    with pytest.warns(sa.SmallAreaWarning, match="no neighbours with a rate"):
        result = layer.sa.clusters()
    assert list(result["lisa_flag"][:3]) == ["no neighbours with a rate", "count suppressed", ""]
    assert result["lisa_class"].isna().tolist() == [True] * 2 + [False] * 6
    np.testing.assert_allclose(result["lisa"][2:], layer[2:].sa.clusters()["lisa"])


@pytest.mark.parametrize(
    ("cases", "reason"),
    [([0] * 5, "all rates the same"), ([3] * 5, "all rates the same"), ([1, 5, 2], "fewer than 4")],
)
def test_maps_with_nothing_to_test(cases, reason):
    with pytest.warns(sa.SmallAreaWarning, match=reason):
        result = grid(1, len(cases), cases=cases, population=700).sa.clusters()
    assert result[["lisa", "lisa_i", "lisa_class"]].isna().all(axis=None)


def test_mostly_empty_maps_and_stale_graphs_are_pointed_out(counties):
    from libpysal.graph import Graph

    with pytest.warns(sa.SmallAreaWarning, match="Most areas have no cases"):
        counties.assign(cases=counties["SID74"] // 10).sa.clusters()
    layer = planted()
    graph = Graph.build_contiguity(layer)
    with pytest.warns(sa.SmallAreaWarning, match="build it again"):
        layer.sample(frac=1, random_state=0).reset_index(drop=True).sa.clusters(graph=graph)


def test_a_p_value_on_the_level_is_significant_however_the_level_rounds(counties):
    found = counties.sa.clusters("SID74", "BIR74", adjust="none")["lisa_p"]
    # 1 − (1 − p) is a little under p for some p, and a little over for others.
    area = next(name for name, p in found.items() if p < 0.2 and 1 - (1 - p) < p)
    out = counties.sa.clusters("SID74", "BIR74", adjust="none", level=1 - found[area])
    assert out.loc[area, "lisa_class"] != "not significant"
