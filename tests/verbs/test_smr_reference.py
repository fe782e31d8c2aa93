"""`smr(reference=)`, against expected counts worked out by hand."""

import pandas as pd
import pytest
from support import areas, said

import smallarea_geo as sa

LAYER = areas("a", "b").assign(deaths=[87, 315])
PEOPLE = pd.DataFrame(
    {"id": list("aabb"), "age": ["0-64", "65+"] * 2, "population": [9000, 1000, 5000, 5000]}
)
RATES = {"0-64": 0.002, "65+": 0.04}
EXPECTED = [9000 * 0.002 + 1000 * 0.04, 5000 * 0.002 + 5000 * 0.04]
NATION = pd.DataFrame(
    {"age": ["0-39", "40-64", "65+"], "deaths": [50, 150, 800], "population": [6e4, 4e4, 2e4]}
)


@pytest.mark.parametrize(
    "reference",
    [
        RATES,
        NATION,
        sa.read_counts(NATION),
        pd.DataFrame({"age": list(RATES), "rate per 100,000": [200, 4000]}),
        pd.DataFrame({"age": list(RATES), "rate_per_100k": [200, 4000]}),
    ],
    ids=["mapping", "table", "counts", "printed rates", "per 100k"],
)
def test_outside_rates_need_no_ages_of_the_cases(reference):
    by_age = PEOPLE.assign(cases=[27, 60, 15, 300])
    for out in (
        LAYER.sa.smr("deaths", data=PEOPLE, on="id", age="age", reference=reference),
        LAYER.sa.smr(data=by_age, on="id", age="age", reference=reference),
        LAYER.sa.smr(sa.read_counts(by_age), reference=reference),
    ):
        assert out["smr_exp"].tolist() == pytest.approx(EXPECTED)
        assert out["smr"].tolist() == pytest.approx([1.5, 1.5])
        assert "reference=outside; adjusted=age" in out["smr_info"][0]


def test_a_mask_takes_the_rates_of_those_areas():
    table = PEOPLE.assign(cases=[27, 60, 15, 300])
    out = LAYER.sa.smr(data=table, on="id", age="age", reference=LAYER["id"] == "a")
    assert out["smr_exp"].tolist() == pytest.approx([87, 5000 * 0.003 + 5000 * 0.06])


@pytest.mark.parametrize(
    ("reference", "message"),
    [({"0-64": 0.002}, r"65\+"), ({"0-64": 200, "65+": 4000}, "per person")],
)
def test_rates_that_cannot_serve_are_refused(reference, message):
    with pytest.raises(sa.InputError, match=message):
        LAYER.sa.smr("deaths", data=PEOPLE, on="id", age="age", reference=reference)


def test_rates_given_as_a_standard_are_pointed_to_reference():
    options = {"data": PEOPLE.assign(cases=20), "on": "id", "age": "age", "standard": RATES}
    assert "reference=" in said(sa.smr, LAYER, **options)[1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "not adjusted for age"),
        ({"age": "age"}, "are adjusted for age."),
        ({"age": "age", "strata": "sex"}, "adjusted for age, sex"),
    ],
)
def test_the_summary_says_what_was_adjusted_for(options, words):
    table = pd.concat([PEOPLE.assign(sex="f", cases=20), PEOPLE.assign(sex="m", cases=30)])
    summary = LAYER.sa.smr(data=table, on="id", **options).sa.summary()
    assert words in " ".join(str(summary).split())


def test_a_reference_needs_only_the_ages_of_the_study_and_may_hide_small_counts():
    table = pd.DataFrame({"age": ["0-64", "65+"], "deaths": [None, 800], "population": 2e4})
    old = PEOPLE[PEOPLE["age"] == "65+"].assign(cases=[60, 300])
    out = LAYER.sa.smr(data=old, on="id", age="age", reference=table)
    assert out["smr_exp"].tolist() == pytest.approx([40, 200])
    options = {"data": PEOPLE, "on": "id", "age": "age"}
    with pytest.raises(sa.InputError, match="unknown cases or people at ages 0-64"):
        LAYER.sa.smr("deaths", **options, reference=table)
    out = LAYER.sa.smr("deaths", **options, reference=table.assign(deaths=["1-9", 800]))
    assert 40 + 9000 * 1 / 2e4 < out["smr_exp"][0] < 40 + 9000 * 9 / 2e4
