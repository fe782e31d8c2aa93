"""`protect_table`, against an audit that is written apart from it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import said, shared_file

import smallarea_geo as sa


def recovered(table, by, hidden, bounds):
    """The small counts whose least and greatest possible values are under 1 from the truth.

    The unknowns are the inner cells, and each row of the table is a sum of them.
    """
    inner = table[(table[by] != "Total").all(axis=1)]
    labels, parts = table[by].to_numpy()[:, None], inner[by].to_numpy()[None]
    sums = ((labels == parts) | (labels == "Total")).all(axis=2).astype(float)
    truth = table["cases"].to_numpy(float)
    low, high = (np.where(hidden, each, truth) for each in bounds)
    free = hidden[inner.index]
    known = sums[:, ~free] @ truth[inner.index][~free]
    used = sums[:, free].any(axis=1)
    limits = np.vstack([sums[used][:, free], -sums[used][:, free]])
    ends = np.r_[(np.minimum(high, 1e9) - known)[used], (known - low)[used]]

    def moves(row, sign):
        best = linprog(sign * sums[row, free], limits, ends)
        return abs(sign * best.fun + known[row] - truth[row]) > 0.999

    small = np.flatnonzero((truth > 0) & (truth < 10))
    return [row for row in small if not (moves(row, 1) or moves(row, -1))]


def as_told(out):
    """What the column `hidden` tells a reader."""
    primary = (out["hidden"] == "primary").to_numpy()
    return np.where(primary, 1, 10), np.where(primary, 9, np.inf)


def test_pennsylvania_is_protected_with_no_more_cells_than_gauss_suppression():
    # SSBtools 1.8.4 hides 93 further cells; with none, 90 of the 124 small ones can be recovered.
    table = pd.read_csv(shared_file("reference/suppression/pennsylvania_county_race_sex.csv"))
    by = ["county", "race", "gender"]
    out = sa.protect_table(table[(table[by] != "Total").all(axis=1)], "cases", by=by)
    out = table[by].merge(out, on=by, validate="1:1")
    hidden = (out["hidden"] != "").to_numpy()
    assert len(out) == 612 and list(out["hidden"] == "primary") == list(table["primary"] == 1)
    assert out["cases"][hidden].isna().all() and (out["cases"] == table["cases"])[~hidden].all()
    assert (out["hidden"] == "secondary").sum() <= 93
    assert recovered(table, by, hidden, as_told(out)) == []
    assert len(recovered(table, by, table["primary"].to_numpy() == 1, (0, np.inf))) == 90


@settings(max_examples=6)
@given(st.lists(st.sampled_from([0, 1, 2, 5, 9, 10, 14, 60]), min_size=12, max_size=12))
def test_no_small_count_is_recovered_unless_the_call_says_so(counts):
    by = ["a", "b", "c"]
    table = pd.DataFrame(np.indices((3, 2, 2)).reshape(3, -1).T, columns=by).assign(cases=counts)
    out, warning = said(sa.protect_table, table, "cases", by)
    truth = out.assign(
        cases=[
            table.cases[((table[by] == row) | (row == "Total")).all(axis=1)].sum()
            for row in out[by].to_numpy()
        ]
    )
    hidden = out["cases"].isna().to_numpy()
    assert (out["cases"] == truth["cases"])[~hidden].all()
    assert hidden[truth["cases"].between(1, 9)].all()
    assert recovered(truth, by, hidden, (0, np.inf) if warning else as_told(out)) == []
    pd.testing.assert_frame_equal(said(sa.protect_table, table[::-1], "cases", by)[0], out)


def test_presets():
    table = pd.DataFrame({"town": list("abcde"), "n": [0, 7, 8, 3, 33]})
    assert sa.protect_table(table, "n", "town", "nhs")["n"].tolist() == [
        0,
        pd.NA,
        10,
        pd.NA,
        35,
        50,
    ]
    assert sa.protect_table(table, "n", "town", "nchs")["n"].tolist() == [pd.NA] * 4 + [33, 51]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"town": ["a", "Total"]}, {}, "margins are added"),
        ({"town": ["a", None]}, {}, "Label them"),
        ({"n": [3, "Suppressed"]}, {}, "need every count"),
        ({}, {"by": "n"}, "must all differ"),
        ({}, {"minimum": "ncsh"}, "nchs"),
        ({}, {"minimum": 1}, "at least 2"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    table = pd.DataFrame({"town": ["a", "b"], "n": [3, 40], **change})
    with pytest.raises(sa.InputError, match=message):
        sa.protect_table(table, "n", **{"by": "town", **options})
