"""`joinpoint`, against the output of NCI's Joinpoint program and against plain regression."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import said, shared_file

import smallarea_geo as sa

YEARS = np.arange(2000, 2020)


def reference(name):
    return pd.read_csv(shared_file(f"reference/joinpoint/{name}.csv"))


def bent(seed=0, noise=0.01):
    logs = -0.02 * (YEARS - 2000) + 0.06 * np.maximum(YEARS - 2012, 0)
    rate = 50 * np.exp(logs + np.random.default_rng(seed).normal(0, noise, 20))
    return rate, noise * rate


@pytest.mark.parametrize(
    ("sex", "options"),
    [("Both", {}), ("Male", {}), ("Female", {}), ("Male", {"selection": "permutation"})],
)
def test_the_joinpoints_and_changes_of_ncis_sample_data(sex, options):
    rows = reference("seer_colorectal_1975_2009").query("sex == @sex")
    nci = reference("seer_colorectal_expected").query("sex == @sex")
    fit = sa.joinpoint(rows.year, rows.rate, rows.se, **options)
    assert fit.joinpoints == nci.start.tolist()[1:]
    assert fit.segments.apc.round(2).tolist() == nci.apc_nci.tolist()
    theirs = sa.joinpoint(rows.year, rows.rate, rows.se, method="nci")
    assert (theirs.segments.p < 0.05).tolist() == (nci.significant_nci == 1).tolist()


@pytest.mark.filterwarnings("ignore:.*not years or dates")
def test_the_limits_of_ncis_export_with_autocorrelated_errors():
    for origin, rows in reference("prescribing_input").groupby("origin"):
        model, apc, average = (
            reference(f"prescribing_nci_{name}").set_index("origin").loc[[origin]]
            for name in ("estimates", "apc", "aapc")
        )
        share = rows.numerator / rows.denominator
        fit = sa.joinpoint(
            rows["index"], share, np.sqrt(share * (1 - share) / rows.denominator), len(apc) - 1,
            method="nci", autocorrelation=model["Auto Corr"].iloc[0],
        )  # fmt: skip
        assert fit.joinpoints == apc["Segment Start"].tolist()[1:]
        np.testing.assert_allclose(
            np.log1p(fit.segments.apc / 100), model["Slope Estimate"], 0, 1e-6
        )
        np.testing.assert_allclose(fit.segments.p, model["Slope P-Value"], 0, 2e-6)
        limits = fit.segments[["lo", "hi"]].round(1)
        assert limits.to_numpy().tolist() == apc[["APC 95% LCL", "APC 95% UCL"]].to_numpy().tolist()
        printed = average[["AAPC", "AAPC C.I. Low", "AAPC C.I. High"]].iloc[0].tolist()
        assert [round(fit.average[name], 1) for name in ("apc", "lo", "hi")] == printed


def test_no_joinpoints_and_no_errors_is_ordinary_regression():
    rate = bent()[0]
    line, found = (
        stats.linregress(YEARS, np.log(rate)),
        sa.joinpoint(YEARS, rate, None, 0, level=0.9),
    )
    slopes = line.slope + stats.t.ppf(0.95, 18) * line.stderr * np.array([0, -1, 1])
    expected = [*100 * np.expm1(slopes), line.pvalue]
    np.testing.assert_allclose(found.segments.loc[0, ["apc", "lo", "hi", "p"]], expected)


def test_limits_are_wider_than_if_the_joinpoint_were_known():
    rate = bent(2, 0.06)[0]
    fit = sa.joinpoint(YEARS, rate, None, 1)
    (join,) = fit.joinpoints
    columns = np.column_stack([YEARS**0, np.minimum(YEARS - join, 0), np.maximum(YEARS - join, 0)])
    slopes, squares = np.linalg.lstsq(columns, np.log(rate))[:2]
    known = stats.t.ppf(0.975, 16) * np.sqrt(
        squares / 16 * np.linalg.inv(columns.T @ columns)[2, 2]
    )
    value, high = np.log1p(fit.segments.loc[1, ["apc", "hi"]].astype(float) / 100)
    assert value == pytest.approx(slopes[2]) and 1.05 * known < high - value < 2 * known


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(1e-6, 1e6))
def test_order_and_unit_do_not_matter_and_p_agrees_with_the_limits(seed, unit):
    rate, se = bent(seed, 0.05)
    order = np.random.default_rng(seed).permutation(20)
    rows = sa.joinpoint(YEARS, rate, se).segments
    other = sa.joinpoint(YEARS[order], unit * rate[order], unit * se[order])
    pd.testing.assert_frame_equal(other.segments, rows, rtol=1e-5)
    assert ((rows.p < 0.05) == (rows.lo * rows.hi > 0)).all()


@pytest.mark.parametrize("selection", ["wbic", "permutation"])
def test_an_exact_line_has_no_joinpoint_and_an_exact_bend_has_one(selection):
    assert sa.joinpoint(YEARS, 1.03 ** (YEARS - 2000), selection=selection).joinpoints == []
    assert sa.joinpoint(YEARS, bent(noise=0)[0], selection=selection).joinpoints == [2012]


def test_the_summary_and_picture_show_the_segments():
    rate, se = bent()
    fit = sa.joinpoint(YEARS, rate, se)
    assert "2012 to 2019" in str(fit.summary()) and "weighted BIC" in fit.summary().to_html()
    marks = {each.get_label(): each.get_offsets() for each in fit.plot().collections}
    np.testing.assert_allclose(marks["Observed"], np.column_stack([YEARS, rate]))
    assert marks["Joinpoint"][:, 0].tolist() == [2012]


def test_a_blank_period_is_left_out_and_named():
    rate, se = bent()
    rate[3] = np.nan
    fit, warning = said(sa.joinpoint, YEARS, rate, se)
    assert fit.joinpoints == [2012] and "2003" in warning


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"estimate": np.arange(20)}, "not above zero"),
        ({"se": [1, 2]}, "one value for every period"),
        ({"time": [2000] * 20}, "each period once"),
        ({"time": list("abcdefghijklmnopqrst")}, "not a time"),
        ({"joinpoints": 7}, "needs 23"),
        ({"joinpoints": 6, "method": "nci"}, "fewer joinpoints"),
        ({"joinpoints": [2005]}, "how many"),
        ({"joinpoints": 1, "max_joinpoints": 2}, "nothing to choose"),
        ({"autocorrelation": 1}, "between -1 and 1"),
        ({"autocorrelation": 0.2, "time": [1990, *YEARS[1:]]}, "evenly spaced"),
    ],
)
def test_bad_input_is_refused(change, words):
    with pytest.raises(sa.InputError, match=words):
        sa.joinpoint(**{"time": YEARS, "estimate": bent()[0], "se": bent()[1], **change})
