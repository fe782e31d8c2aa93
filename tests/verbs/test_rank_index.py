"""The index against the plain sum of z-scores, and against a known truth."""

import numpy as np
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")


def simulated(people, areas=600):
    """A layer, a fit for each of two measures, and their true rates."""
    random = np.random.default_rng(0)
    truth = pd.DataFrame(random.lognormal([-4, -2], [0.3, 0.1], (areas, 2)), columns=["a", "b"])
    counts = {name: random.poisson(people * truth[name]) for name in truth}
    layer = grid(areas // 20, 20, population=people, state=np.arange(areas) % 3, **counts)
    return layer, {name: layer.sa.fit(name) for name in truth}, truth


def z_scores(values):
    return (values - values.mean()) / values.std()


def test_with_exact_measures_it_is_the_weighted_sum_of_z_scores_within_states():
    layer, fits, truth = simulated(1e10, 60)
    options = {"higher_is_better": "b", "within": "state", "draws": 100}
    out = layer[::-1].sa.rank_index(fits, {"b": 1, "a": 3}, **options).sort_index()
    index = truth.groupby(layer.state).transform(z_scores) @ [0.75, -0.25]
    assert out.rank_est.to_numpy() == pytest.approx(index.to_numpy(), abs=2e-3)
    assert out["rank"].tolist() == index.groupby(layer.state).rank().tolist()
    assert "0.75 × a, -0.25 × b" in str(out.sa.summary())


def test_intervals_and_probabilities_come_true():
    layer, fits, truth = simulated(1000)
    out = layer.sa.rank_index(fits, draws=400)
    rank = z_scores(truth).sum(axis=1).rank()
    assert 0.93 < rank.between(out.rank_lo, out.rank_hi).mean() < 0.975
    right = (out.rank_quart == np.ceil(rank / 150)).mean()
    assert right == pytest.approx(out.rank_prob.mean(), abs=0.05)


def test_by_and_areas_that_lack_a_measure():
    layer, _, _ = simulated(1000, 40)
    table = pd.concat([layer.assign(sex="f"), layer.assign(sex="m", a=layer.a.to_numpy()[::-1])])
    table = pd.DataFrame(table).drop(columns="geometry")
    table["population"] = table["population"].mask(table["id"] == "a00001", 0)
    table.loc[table["id"] == "a00001", ["a", "b"]] = 0

    def run(rows, **options):
        a = sa.fit(layer[["id"]], "a", data=rows[rows["id"] != "a00000"], on="id", **options)
        b = sa.fit(layer[["id"]], "b", data=rows, on="id", **options)
        return sa.rank_index(layer[["id"]], {"a": a, "b": b}, draws=100)

    out, alone = run(table, by="sex"), run(table[table.sex == "m"])
    assert out["rank"][out.sex == "m"].equals(alone["rank"])
    assert alone.rank_flag[:2].tolist() == ["some data missing", "no population"]
    assert alone["rank"].isna().tolist() == [False, True] + [False] * 38


def test_bad_options_are_refused_and_a_rank_is_not_replaced():
    layer, fits, _ = simulated(1000, 20)
    for options, words in (
        ({"fits": list(fits.values())}, "each measure's name"),
        ({"weights": {"a": 1}}, "lacks 'b'"),
        ({"weights": {"a": 1, "b": -1}}, "above zero"),
        ({"weights": [1, 2]}, "name and weight"),
        ({"higher_is_better": ["c"]}, "not in fits="),
        ({"fits": {**fits, "c": layer[:9].sa.fit("a")}}, "For the measure 'c'"),
        ({"fits": {**fits, "c": layer.sa.fit("a", within="state")}}, "differ in within="),
    ):
        with pytest.raises(sa.InputError, match=words):
            layer.sa.rank_index(**{"fits": fits, **options})
    with pytest.raises(sa.InputError, match="name="):
        layer.sa.rank(fits["a"]).sa.rank_index(fits)


def test_a_fit_of_every_period_is_refused():
    layer = grid(2, 3, a=range(20, 26), b=range(30, 36), c=range(35, 41), n=1000)
    fit = layer.sa.fit(["a", "b", "c"], ["n"] * 3, time=[2001, 2002, 2003], at="all")
    with pytest.raises(sa.InputError, match="An index is for one period"):
        layer.sa.rank_index({"deaths": fit})


def test_a_clash_of_names_is_not_blamed_on_a_measure():
    layer, fits, _ = simulated(1000, 20)
    with pytest.raises(sa.InputError, match=r"^The layer already has 'rank'"):
        layer.assign(rank=1).sa.rank_index(fits)
