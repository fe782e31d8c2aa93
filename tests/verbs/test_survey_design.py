"""Weights, clusters and domains: against R's survey package, and on simulated populations.

The values from R come from tests/reference/survey_clusters.R.
"""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import ROOT, grid

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::smallarea_geo.SmallAreaWarning"
)
R = json.loads((ROOT / "tests/reference/survey_clusters.json").read_text())
SAMPLE, LAYER = pd.DataFrame(R["sample"]), grid(1, 5)
NUMBERS = ["prop", "prop_se", "prop_lo", "prop_hi"]
ESTIMATORS = ["direct", "synthetic", "fixed", "mixed", "assisted"]
WHOLE = {"cluster": "village", "strata": "stratum", "fpc": "villages"}
DESIGNS = {
    "clusters": {"cluster": ["stratum", "village"]},
    "strata": {"cluster": "village", "strata": "stratum"},
    "fpc": WHOLE,
    "by": {"strata": "stratum", "by": "sex"},
    "both": WHOLE | {"by": "sex"},
    "ratio": WHOLE | {"outcome": "successes", "trials": "trials", "size": "size"},
}


def run(layer=LAYER, **options):
    usual = {"outcome": "yes", "sample": SAMPLE, "on": "id", "weight": "weight", "draws": 100}
    return layer.sa.survey(**(usual | options))


@pytest.mark.parametrize("design", DESIGNS)
def test_direct_equals_r(design):
    reference = pd.DataFrame(R[design])
    keys = list(reference.columns[:-2])
    found = reference[keys].merge(run(estimator="direct", **DESIGNS[design]), on=keys)
    np.testing.assert_allclose(found[NUMBERS[:2]], reference[NUMBERS[:2]], atol=1e-10)


def test_by_gives_each_value_its_own_model_and_frame():
    frame = pd.concat([SAMPLE] * 3)
    out = run(frame=frame, by="sex", covariates="stratum")
    assert list(out.index) == list(np.repeat(LAYER.index, 2)) and list(out["sex"]) == ["f", "m"] * 5
    for sex, rows in out.groupby("sex"):
        tables = {"sample": SAMPLE[SAMPLE["sex"] == sex], "frame": frame[frame["sex"] == sex]}
        np.testing.assert_allclose(rows[NUMBERS], run(**tables, covariates="stratum")[NUMBERS])
    pd.testing.assert_frame_equal(run(out, frame=frame, by="sex", covariates="stratum"), out)
    assert "sex f" in str(out.sa.summary()) and "weights (weight)" in str(out.sa.summary())
    out.sa.plot("prop")
    plt.close("all")


def test_a_value_with_no_answers_keeps_its_rows():
    out = run(sample=SAMPLE.assign(yes=SAMPLE["yes"].where(SAMPLE["sex"] == "f")), by="sex")
    assert list(out["prop"].isna()) == [False, True] * 5
    assert set(out.query("sex == 'm'")["prop_flag"]) == {"not sampled"}


def test_a_frame_that_lacks_the_by_column_is_reported():
    with pytest.warns(sa.SmallAreaWarning, match="frame has no column 'sex'"):
        run(frame=SAMPLE[["id"]], by="sex")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "gender"}, "no column 'gender'"),
        ({"by": "sex", "frame": SAMPLE.assign(sex="female")}, "sex f, but no row of the frame"),
        ({"by": "sex", "sample": SAMPLE.assign(sex=None)}, "blanks in the sample"),
        ({"cluster": "village", "sample": SAMPLE.assign(village=None)}, "blanks in the sample"),
        (WHOLE | {"sample": SAMPLE.assign(villages=7)}, "or of clusters"),
        ({"weighted": "weight"}, "Name the column in weight="),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sa.InputError, match=message):
        run(**options)


def population(seed, villages=0.0):
    """60 areas of 40 villages of 10 people. Areas' effects are skewed; villages' have this sd."""
    random, layer = np.random.default_rng(seed), grid(6, 10)
    area, village = np.arange(24_000) // 400, np.arange(24_000) // 10
    logit = 0.3 * random.gamma(3, size=60)[area] + random.normal(-1.5, villages, 2400)[village]
    units = pd.DataFrame({"id": layer["id"].to_numpy()[area], "village": village})
    units["yes"] = 1 * (random.random(len(area)) < special.expit(logit))
    return layer.assign(truth=units.groupby("id")["yes"].mean().to_numpy(), people=400), units


def scores(results):
    out = pd.concat(results).dropna(subset="prop")
    held = out["truth"].between(out["prop_lo"], out["prop_hi"])
    return (out["prop"] - out["truth"]).mean(), held.mean(), (out.prop_hi - out.prop_lo).mean()


def informed(seed, depends_on, **options):
    layer, units = population(seed)
    by_area = units.groupby("id")["yes"].transform("mean")
    chance = 0.06 - 0.04 * units["yes"] if depends_on == "unit" else 0.005 + 0.06 * (by_area < 0.33)
    sample = units.assign(weight=1 / chance)[
        np.random.default_rng(seed + 99).random(24_000) < chance
    ]
    return run(layer, sample=sample, frame=layer, count="people", **options)


@pytest.mark.parametrize("depends_on", ["unit", "area"])
@pytest.mark.parametrize("estimator", ["mixed", "synthetic"])
def test_informative_weights_are_allowed_for(depends_on, estimator):
    bias, coverage, _ = scores(informed(s, depends_on, estimator=estimator) for s in range(4))
    assert abs(bias) < 0.04 and coverage > 0.9
    with pytest.warns(sa.SmallAreaWarning, match="does not use the weights"):
        paper = [informed(s, depends_on, estimator=estimator, weighted=False) for s in range(4)]
    assert scores(paper)[0] < -0.05
    assert "does not use sampling weights" in str(paper[0].sa.summary())


def test_a_large_weighted_sample_agrees_with_the_direct_estimate():
    sample = pd.concat([SAMPLE] * 50)
    direct = run(sample=sample, estimator="direct")["prop"][:4]
    for estimator in "fixed", "mixed":
        np.testing.assert_allclose(
            run(sample=sample, estimator=estimator)["prop"][:4], direct, atol=0.01
        )
    assert (run(sample=sample, weighted=False)["prop"][:4] - direct).abs().max() > 0.02


def test_too_few_areas_to_allow_for_their_weights_are_reported():
    with pytest.warns(sa.SmallAreaWarning, match="sampled more heavily than others"):
        run(sample=SAMPLE.assign(weight=np.where(SAMPLE["id"] == "a00000", 1, 9)))


def clustered(seed, each=4, **options):
    layer, units = population(seed, villages=1.5)
    sample = units[units["village"] % 40 < each]
    return run(layer, sample=sample, frame=layer, count="people", weight=None, **options)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_clusters_widen_every_interval(estimator):
    _, naive, short = scores(clustered(s, estimator=estimator) for s in range(3))
    results = [clustered(s, estimator=estimator, cluster="village") for s in range(3)]
    _, coverage, width = scores(results)
    assert coverage > 0.91
    # A synthetic interval is the spread between areas, which the sample's precision hardly moves.
    assert estimator == "synthetic" or (width > 1.2 * short and naive < 0.88)


def test_one_cluster_in_each_area_is_reported():
    with pytest.warns(sa.SmallAreaWarning, match="tell clusters from areas"):
        out = clustered(0, each=1, cluster="village")
    assert scores([out])[1] > 0.9


def test_clusters_of_one_unit_change_nothing():
    alone = run(sample=SAMPLE.assign(own=range(len(SAMPLE))), cluster="own")
    np.testing.assert_allclose(alone[NUMBERS], run()[NUMBERS])


def test_the_weights_scale_and_the_order_of_rows_change_nothing():
    layer, units = population(0, villages=1)
    sample = units[units["village"] % 13 == 0]
    sample = sample.assign(weight=(1 + sample["yes"]) * (1 + sample["village"] // 400))
    options = {"frame": layer, "count": "people", "cluster": "village"}
    moved = sample.assign(weight=sample["weight"] / 700).sample(frac=1, random_state=0)
    first, second = run(layer, sample=sample, **options), run(layer[::-1], sample=moved, **options)
    np.testing.assert_allclose(second[NUMBERS][::-1], first[NUMBERS], atol=1e-6)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(*(st.integers(0, top) for top in (13, 2, 3)), st.sampled_from([1, 2, 1000])),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from(ESTIMATORS),
    st.booleans(),
)
def test_any_design_gives_ordered_limits_inside_zero_to_one(rows, estimator, binary):
    sample = pd.DataFrame(rows, columns=["id", "yes", "village", "weight"]).assign(n=2)
    sample["yes"] %= 2 if binary else 3
    options = {"estimator": estimator, "cluster": "village", "trials": None if binary else "n"}
    out = run(grid(1, 15).assign(id=range(15)), sample=sample, **options).dropna(subset="prop")
    assert (np.diff(out[["prop_lo", "prop", "prop_hi"]], prepend=0, append=1) >= 0).all()
    assert len(out) >= sample["id"].nunique()
