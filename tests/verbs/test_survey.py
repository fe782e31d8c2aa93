"""Survey estimates, against R's survey package, glm and glmer (tests/reference/survey.R)."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ROOT, grid, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::FutureWarning", "ignore::smallarea_geo.SmallAreaWarning"
)
ESTIMATORS = ["direct", "synthetic", "fixed", "mixed", "assisted"]
NUMBERS = ["prop", "prop_se", "prop_lo", "prop_hi"]
REFERENCE = json.loads((ROOT / "tests/reference/survey.json").read_text())
R = REFERENCE["simulated"]
UNITS = pd.DataFrame(R["frame"])
SAMPLE = UNITS[UNITS["sampled"]].drop(columns="income")
SAMPLE = SAMPLE.assign(weight=SAMPLE["N"] / SAMPLE.groupby("kind")["N"].transform("size"))
FRAME = UNITS[["area", "age", "kind", "size"]]
LAYER = grid(3, 4, income=UNITS.groupby("area")["income"].first().to_numpy())
OPTIONS = {
    "sample": SAMPLE,
    "frame": FRAME,
    "on": ("id", "area"),
    "weight": "weight",
    "covariates": ["age", "kind", "income"],
    "size": "size",
    "draws": 40,
}


def run(outcome="yes", layer=LAYER, **options):
    trials = {"trials": "trials"} if outcome == "successes" else {}
    return layer.sa.survey(outcome, **(OPTIONS | trials | options)).set_index("id")


def setting(result, key):
    return float(result["prop_info"].iloc[0].split(f"{key}=")[1].split(";")[0])


def assert_values(result, reference, tolerance):
    expected = pd.Series(reference).reindex(result.index)
    np.testing.assert_allclose(result["prop"], expected, atol=tolerance)


def schools(name):
    table = pd.read_csv(shared_file(f"survey/{name}.csv"))
    return table.assign(high=table["api00"] > 700)


def counties():
    return grid(1, 57).assign(cname=schools("apipop")["cname"].unique())


@pytest.mark.parametrize(
    ("design", "options"),
    [("weights", {}), ("strata", {"strata": "stype"}), ("fpc", {"strata": "stype", "fpc": "fpc"})],
)
def test_direct_equals_r_on_californias_schools(design, options):
    result = counties().sa.survey(
        "high", sample=schools("apistrat"), on="cname", weight="pw", estimator="direct", **options
    )
    reference = pd.DataFrame(REFERENCE["california"][design]).set_index("area")
    found = result.set_index("cname")[["prop", "prop_se"]]
    np.testing.assert_allclose(found, reference.reindex(found.index), atol=1e-9)


@pytest.mark.parametrize("estimator", ["synthetic", "fixed", "mixed"])
def test_models_equal_r_on_californias_schools(estimator):
    frame = schools("apipop")
    options = {"on": "cname", "covariates": ["meals", "stype"], "estimator": estimator, "draws": 40}
    result = counties().sa.survey("high", sample=frame[::10], frame=frame, **options)
    assert_values(result.set_index("cname"), REFERENCE["california"]["models"][estimator], 1e-4)


@pytest.mark.parametrize("outcome", ["yes", "successes"])
@pytest.mark.parametrize("estimator", ["synthetic", "fixed", "mixed"])
def test_models_equal_glm_and_glmer(outcome, estimator):
    assert_values(run(outcome, estimator=estimator), R[outcome][estimator], 1e-4)


def test_the_unit_effect_equals_glmer_averaged_over_units():
    result = run("successes", unit_effect=True)
    assert_values(result, R["nested"]["mixed"], 1e-4)
    for key in ("area_sd", "unit_sd"):
        assert setting(result, key) == pytest.approx(R["nested"][key], rel=1e-3)
    with pytest.warns(sa.SmallAreaWarning, match="unit_effect=True"):
        run("successes")


@pytest.mark.parametrize("fraction", [False, True])
def test_direct_and_assisted_equal_rs_ratios(fraction):
    sample = SAMPLE.assign(N=1 / SAMPLE["weight"]) if fraction else SAMPLE
    design = {"sample": sample, "strata": "kind", "fpc": "N"}
    direct = run("successes", estimator="direct", **design)[:11]
    assisted = run("successes", estimator="assisted", **design)[:11]
    synthetic = np.array(list(R["successes"]["synthetic"].values()))[:11]
    np.testing.assert_allclose(direct["prop"], R["direct"]["value"])
    np.testing.assert_allclose(direct["prop_se"], R["direct"]["se"], atol=1e-9)
    np.testing.assert_allclose(assisted["prop"], synthetic + R["residual"]["value"], atol=1e-4)
    np.testing.assert_allclose(assisted["prop_se"], R["residual"]["se"], atol=1e-4)


def test_areas_outside_the_layer_still_count_toward_their_strata():
    design = {"estimator": "direct", "strata": "kind", "fpc": "N"}
    with pytest.warns(sa.SmallAreaWarning, match="not being in the layer: 8 keys of the sample"):
        part = run(layer=LAYER[:3], **design)
    np.testing.assert_allclose(part[NUMBERS], run(**design)[NUMBERS][:3])


@pytest.mark.parametrize("yes", [0, 7, 40])
def test_a_simple_sample_gets_the_exact_binomial_interval(yes):
    sample = pd.DataFrame({"id": "a00000", "y": np.arange(40) < yes})
    row = grid(1).sa.survey("y", sample=sample, on="id", estimator="direct").iloc[0]
    exact = stats.binomtest(yes, 40).proportion_ci()
    assert (row["prop_lo"], row["prop_hi"]) == pytest.approx(tuple(exact), abs=0.003)
    assert ("standard error is 0" in row["prop_flag"]) == (yes != 7)


def test_a_census_has_no_error():
    result = run(sample=UNITS.assign(weight=1), strata="kind", fpc="N", estimator="direct")
    assert (result["prop_hi"] - result["prop_lo"] < 1e-5).all()
    assert (result["prop_flag"] == "").all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_unsampled_area_is_flagged(estimator):
    result = run(estimator=estimator)
    last = result.iloc[-1]
    assert (last["prop_n"], last["prop_flag"]) == (0, "not sampled")
    assert list(result[NUMBERS].iloc[-1].notna()) == [estimator in ("synthetic", "mixed")] * 4
    assert list(result["prop_n"][:11]) == list(SAMPLE.groupby("area").size())
    text = str(result.sa.summary())
    assert f"the {estimator} estimator" in text
    assert f"{len(SAMPLE)} units in 11 areas" in text


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_order_index_and_units_change_nothing(estimator):
    first = run(estimator=estimator)
    shuffled = {
        name: table.sample(frac=1, random_state=1).set_axis([0] * len(table))
        for name, table in {"sample": SAMPLE, "frame": FRAME, "layer": LAYER.to_crs(4326)}.items()
    }
    for name in ("sample", "frame"):
        shuffled[name]["age"] = shuffled[name]["age"] * 365 + 1e6
    second = run(estimator=estimator, **shuffled).loc[first.index]
    np.testing.assert_allclose(second[NUMBERS], first[NUMBERS], atol=1e-6)


def test_a_frame_of_cells_equals_one_of_units():
    cells = FRAME.groupby(["area", "kind"]).size().rename("people").reset_index()
    options = {"covariates": ["kind", "income"], "size": None}
    np.testing.assert_allclose(
        run(frame=cells, count="people", **options)[NUMBERS], run(**options)[NUMBERS]
    )
    with pytest.raises(sa.InputError, match="count="):
        run(frame=cells, **options)


def test_the_interval_includes_the_units_own_variation():
    # So large a sample leaves only the binomial variation of an area's 25 or 10,000 units.
    sample = pd.DataFrame({"id": "a00000", "y": np.arange(5000) % 5 < 2})
    layer = grid(1, 2, people=[10_000, 25])
    sample = pd.concat([sample[:4975], sample[:25].assign(id="a00001")])
    options = {"frame": layer, "on": "id", "count": "people", "draws": 2000, "estimator": "fixed"}
    large, small = layer.sa.survey("y", sample=sample, **options)["prop_se"]
    assert large == pytest.approx(np.sqrt(0.24 / 4975 + 0.24 / 10_000), rel=0.06)
    assert small == pytest.approx(np.sqrt(0.24 / 25 + 0.24 / 25), rel=0.08)


def test_answers_may_be_words_and_blanks_are_left_out():
    words = SAMPLE["yes"].map({1: " Yes", 0: "NO"})
    blanks = SAMPLE[:3].assign(yes=None, weight=np.nan)
    with pytest.warns(sa.SmallAreaWarning, match="having no outcome: 3 units"):
        result = run(sample=pd.concat([SAMPLE.assign(yes=words), blanks]))
    np.testing.assert_allclose(result[NUMBERS], run()[NUMBERS])


def test_collinear_columns_are_dropped():
    tables = {"sample": SAMPLE, "frame": FRAME}
    tables = {
        name: t.assign(months=t["age"] * 12, one=0.1, twin=t["kind"]) for name, t in tables.items()
    }
    with pytest.warns(sa.SmallAreaWarning, match="other covariates: months, one, twin=y, twin=z"):
        result = run(**tables, covariates=["age", "kind", "income", "months", "one", "twin"])
    assert_values(result, R["yes"]["mixed"], 1e-4)


def test_levels_and_areas_that_one_table_lacks():
    frame = FRAME[FRAME["area"] != "a00003"].copy()
    frame.loc[0, "kind"] = "new"
    with pytest.warns(sa.SmallAreaWarning, match="Never sampled.*kind=new"):
        result = run(frame=frame)
    assert result["prop_flag"].iloc[0] == "has units unlike any sampled"
    assert result["prop_flag"].iloc[3] == "not in the frame"
    kept = {key: v for key, v in R["yes"]["mixed"].items() if key not in ("a00000", "a00003")}
    assert_values(result, kept, 1e-4)
    with pytest.warns(sa.SmallAreaWarning, match="not in the frame: kind=z"):
        run(frame=FRAME.replace({"kind": {"z": "x"}}))


def test_an_area_with_a_null_covariate_gets_no_estimate():
    result = run(layer=LAYER.assign(income=LAYER["income"].mask(LAYER.index == 2)))
    assert result["prop_flag"].iloc[2] == "covariate missing"
    assert list(result["prop"].isna()) == list(LAYER.index == 2)


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
def test_separation_by_a_covariate_stays_finite(estimator):
    sample = SAMPLE.assign(yes=SAMPLE["yes"].where(SAMPLE["kind"] != "z", 0))
    with pytest.warns(sa.SmallAreaWarning, match="separation"):
        result = run(sample=sample, estimator=estimator)[:4]
    assert result["prop_se"].between(0.01, 0.25).all()


def test_fixed_gives_an_all_zero_area_zero_with_a_real_interval():
    sample = SAMPLE.assign(yes=SAMPLE["yes"].where(SAMPLE["area"] != "a00000", 0))
    row = run(sample=sample, estimator="fixed", draws=400).iloc[0]
    assert (row["prop"], row["prop_lo"], row["prop_flag"]) == (0, 0, "sample all zeros or all ones")
    assert 1 / row["prop_n"] < row["prop_hi"] < 6 / row["prop_n"]


@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(0, 2), st.integers(-2, 2)),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from(ESTIMATORS),
    st.booleans(),
)
def test_any_sample_gives_ordered_limits_inside_zero_to_one(rows, estimator, binary):
    sample = pd.DataFrame(rows, columns=["key", "y", "more", "x"])
    sample["n"] = np.maximum(sample["y"] + sample["more"], 1)
    sample["y"] = sample["y"] % 2 if binary else sample["y"]
    frame = pd.concat([sample, sample.assign(key=3)])
    options = {"estimator": estimator, "trials": None if binary else "n", "draws": 40}
    result = grid(2, key=range(4)).sa.survey(
        "y", sample=sample, frame=frame, on="key", covariates="x", **options
    )
    known = result[result["prop"].notna()]
    assert (result["prop_flag"][result["prop"].isna()] != "").all()
    assert (np.diff(known[["prop_lo", "prop", "prop_hi"]], prepend=0, append=1) >= 0).all()
    assert known["prop_se"].between(0, 1).all()
    assert len(known) >= sample["key"].nunique()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": SAMPLE.assign(weight=0)}, "not positive"),
        ({"sample": SAMPLE.assign(weight=np.nan)}, "blank or not positive"),
        ({"sample": SAMPLE.assign(yes=2)}, "give trials="),
        ({"sample": SAMPLE.assign(yes="maybe")}, "'maybe' in row"),
        ({"sample": SAMPLE.assign(yes=np.nan)}, "nothing to estimate"),
        ({"outcome": "trials", "trials": "successes"}, "more successes than the trials"),
        ({"sample": SAMPLE.assign(age=np.nan)}, "blanks in the sample"),
        ({"frame": FRAME.assign(kind=None)}, "blanks in the frame"),
        ({"frame": FRAME.assign(size=-1)}, "negative"),
        ({"frame": FRAME.assign(size=0)}, "no units"),
        ({"frame": FRAME.drop(columns="age")}, "in the sample but not in frame="),
        ({"covariates": "incom"}, "Did you mean 'income'"),
        ({"fpc": "N"}, "differ within a stratum"),
        ({"sample": SAMPLE.assign(N=5), "fpc": "N"}, "smaller than"),
        ({"unit_effect": True}, "needs estimator='mixed' and trials="),
        ({"estimator": "M3"}, "not known"),
        ({"on": None}, "on="),
        ({"draws": 10}, "at least 40"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sa.InputError, match=message):
        run(**options)


DRAWN = pd.DataFrame(
    {
        "state": ["01"] * 5 + ["02"] * 2,
        "open": ["yes", "yes", "yes", "yes", "no", "yes", "yes"],
        "replied": [1, 1, 1, 0, None, 1, 1],
    },
    index=list("abcdefg"),
)


def test_weights_follow_equation_1_from_a_frame_or_a_column():
    expected = pd.Series(
        [100 / 5 * 4 / 3] * 3 + [np.nan] * 2 + [15] * 2, DRAWN.index, name="weight"
    )
    cells = pd.DataFrame({"state": [1, 2], "units": [100, 30]})
    sources = [
        {"population": "N"},
        {"frame": cells, "count": "units"},
        {"frame": cells.loc[cells.index.repeat(cells["units"])]},
    ]
    drawn = DRAWN.assign(N=[100] * 5 + [30] * 2)
    for source in sources:
        weights = sa.survey_weights(drawn, "state", in_scope="open", responded="replied", **source)
        pd.testing.assert_series_equal(weights, expected)


def test_weights_report_strata_that_nobody_represents():
    cells = pd.DataFrame({"state": [1, 2, 3], "units": 50})
    silent = DRAWN.assign(replied=[1] * 5 + [0] * 2)
    with pytest.warns(sa.SmallAreaWarning, match="sampled in state 3.*responded in state 2"):
        sa.survey_weights(silent, "state", frame=cells, count="units", responded="replied")
    with pytest.raises(sa.InputError, match="fewer units than the sample"):
        sa.survey_weights(DRAWN, "state", frame=cells)
    with pytest.raises(sa.InputError, match="blanks in the sample"):
        sa.survey_weights(DRAWN.assign(N=90), population="N", responded="replied")
    with pytest.raises(sa.InputError, match="in one way"):
        sa.survey_weights(DRAWN, "state")


@pytest.mark.parametrize("estimator", ["synthetic", "fixed", "mixed"])
def test_a_design_that_the_covariates_do_not_explain_is_reported(estimator, recwarn):
    sample = SAMPLE.assign(weight=1 + 4.0 * pd.factorize(SAMPLE["kind"])[0])
    options = {"sample": sample, "strata": "kind", "estimator": estimator, "weighted": False}
    run(**options)
    assert not any("does not use" in str(one.message) for one in recwarn)
    weighted = f"{np.average(sample['yes'], weights=sample['weight']):.1%}"
    with pytest.warns(sa.SmallAreaWarning, match=f"{weighted} with them.*add 'kind' to") as got:
        run(**options, covariates="age")
    assert len(got) == 1
    with pytest.warns(sa.SmallAreaWarning, match="does not use the strata"):
        run(**options, covariates="age", weight=None)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_covariate_in_two_units_is_refused(factor):
    with pytest.raises(sa.InputError, match=r"'age' runs from.*same unit"):
        run(sample=SAMPLE.assign(age=SAMPLE["age"] * factor))


def test_an_area_far_outside_the_sample_is_flagged():
    area = FRAME["area"].iloc[0]
    frame = FRAME.assign(age=FRAME["age"].mask(FRAME["area"] == area, 900))
    with pytest.warns(sa.SmallAreaWarning, match="1 area flagged, covariate far outside"):
        result = run(frame=frame)
    assert result.index[result["prop_flag"].str.contains("far outside")].tolist() == [area]
