"""One rule for suppression in every verb, tried on simulated counts with a known rate."""

import numpy as np
import pandas as pd
import pytest
from support import grid, said

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
LAYER = grid(12)
RATES = {"0-24": 2e-5, "25-44": 4e-4, "45-64": 2e-3, "65-74": 6e-3, "75+": 1.5e-2}
STANDARD = dict(zip(RATES, [0.35, 0.3, 0.22, 0.07, 0.06], strict=True))
TRUE_RATE = 1e5 * sum(RATES[age] * STANDARD[age] for age in RATES)


def simulated(size=9000):
    random = np.random.default_rng(2)
    table = pd.MultiIndex.from_product([LAYER["id"], RATES], names=["id", "age"]).to_frame(False)
    people = size * random.lognormal(0, 1, len(LAYER)).repeat(5) * table["age"].map(STANDARD)
    return table.assign(cases=random.poisson(people * table["age"].map(RATES)), population=people)


def marked(table, least, most, sign="*"):
    cases = table["cases"]
    return table.assign(cases=cases.astype(object).mask(cases.between(least, most), sign))


@pytest.mark.parametrize("verb", ["rates", "smr", "rate_ratio", "chisq", "smooth", "atlas"])
@pytest.mark.parametrize(("least", "most", "sign"), [(1, 9, "Suppressed"), (0, 15, "^")])
def test_every_verb_reads_the_range_from_the_counts_shown(verb, least, most, sign):
    table = marked(simulated(30_000)[:200], least, most, sign)
    options = {"data": table, "on": "id", "age": "age", "missing": "impute"}
    options |= {"chisq": {"simulations": 19}, "smooth": {"draws": 100}}.get(verb, {})
    found, warning = said(getattr(sa, verb), LAYER[:40], **options)
    stated = getattr(sa, verb)(LAYER[:40], **options, suppressed=(least, most))
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(stated))
    assert f"{least} to {most}" in warning


@pytest.mark.parametrize(
    "hide",
    [
        lambda table: [marked(table, 1, 9)],
        lambda table: [marked(table, 0, 15, "^")],
        lambda table: [marked(table, 0, 3, "3 or fewer")],
        lambda table: [table.query("cases > 9").iloc[:, :3], table.drop(columns="cases")],
        lambda table: [table.query("cases > 15").iloc[:, :3], table.drop(columns="cases")],
    ],
)
def test_every_area_keeps_a_rate_near_the_truth(hide):
    out = LAYER.sa.rates(sa.read_counts(*hide(simulated())), standard=STANDARD)
    assert out["rate"].notna().all() and "age_range" not in out["rate_info"][0]
    assert out["rate"].mean() == pytest.approx(TRUE_RATE, rel=0.08)
    assert ((out["rate_lo"] < TRUE_RATE) & (out["rate_hi"] > TRUE_RATE)).mean() >= 0.93


def test_an_absent_row_and_a_marked_one_give_the_same_rate():
    table = simulated()
    absent = sa.read_counts(table.query("cases > 9").iloc[:, :3], table.drop(columns="cases"))
    both = [LAYER.sa.rates(each)["rate"] for each in (absent, sa.read_counts(marked(table, 0, 9)))]
    np.testing.assert_allclose(*both, rtol=1e-6)


def test_ages_that_vanish_with_their_people_are_named_everywhere():
    shown = simulated().query("cases > 9")
    assert "0-24" not in set(shown["age"])
    first = min(shown["age"]).split("-")[0]
    for verb in sa.rates, sa.rank:
        out, warning = said(verb, LAYER, sa.read_counts(shown))
        ax = out.sa.plot()
        titles = " ".join(ax.get_title(side) for side in ("left", "center"))
        ax.figure.clear()
        for text in warning, str(out.sa.summary()), titles:
            assert f"ages {first}+" in text


def test_the_overall_rate_allows_for_hidden_cells_even_where_their_areas_are_null():
    table = simulated(3000)
    options = {"on": "id", "age": "age", "standard": STANDARD, "method": "overlap"}
    whole, hidden = (LAYER.sa.rate_ratio(data=t, **options) for t in (table, marked(table, 1, 9)))
    assert hidden["rr"].isna().mean() > 0.8
    assert hidden["rr_ref"][0] == pytest.approx(whole["rr_ref"][0], rel=0.04)


def test_areas_that_rest_mostly_on_imputation_are_flagged_and_missing_overrides_the_counts():
    table = simulated()
    counts = sa.read_counts(marked(table, 0, 9))
    shown = table["cases"].where(table["cases"] > 9, 0).groupby(table["id"]).sum().to_numpy()
    mostly = LAYER.sa.rates(counts)["rate_flag"].str.contains("mostly imputed")
    assert mostly[shown == 0].all() and not mostly[shown > 45].any()
    assert LAYER.sa.rates(counts, missing="flag")["rate"].isna().all()


def test_no_imputed_count_is_in_the_clean_table():
    table = simulated()
    clean = sa.read_counts(marked(table, 1, 9)).table
    hidden = table["cases"].between(1, 9)
    assert clean["cases"].isna().tolist() == hidden.tolist()
    assert set(map(tuple, clean.loc[hidden, ["cases_lo", "cases_hi"]].to_numpy())) == {(1, 9)}


def test_an_area_whose_absent_old_are_far_fewer_than_usual_is_still_covered():
    table = simulated(400_000)[:100]
    odd = (table["id"] == "a00000") & (table["age"] == "75+")
    table.loc[odd, ["cases", "population"]] = [6, 400]  # the true rate, among very few people
    table = table[(table["cases"] > 9) | ~odd]
    options = {"on": "id", "age": "age", "standard": STANDARD, "missing": "impute"}
    out = LAYER[:20].sa.rates(data=table, **options)
    assert out["rate_lo"][0] < TRUE_RATE < out["rate_hi"][0]
