"""The atlas against lme4, against formulas worked by hand, and against a simulated truth."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from atlas_support import AGES, COUNTS, MIDPOINTS, SHARES, simulate, true_curve
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, grid

import smallarea_geo as sa
from smallarea_geo.models.atlas.splines import Spline, choose_spline

KNOTS = [10, 20, 40]


def run(layer, table, **options):
    return layer.sa.atlas(data=table, **{"parent": "region", **COUNTS, **options})


def numbers(text):
    return np.array(text.split(), dtype=float)


def coverage(out, truth):
    true_rate = truth @ SHARES * 1e5
    return ((out["atl_lo"] <= true_rate) & (true_rate <= out["atl_hi"])).mean()


@pytest.fixture(scope="module")
def planted():
    layer, table, truth = simulate(dispersion=2, sd=[0.05, 0.1, 0.2, 0.3])
    return run(layer, table), table, truth


@pytest.fixture
def small():
    return simulate(6, 8, dispersion=2)[:2]


def test_a_planted_dispersion_is_recovered_and_the_intervals_cover(planted):
    out, table, truth = planted
    assert out["atl_phi"].iloc[0] == pytest.approx(2, abs=0.15)
    assert 0.93 <= coverage(out, truth) <= 0.97
    assert coverage(out.sa.rates(data=table, **COUNTS).pipe(as_atlas), truth) < 0.88


def as_atlas(rates):
    return rates.assign(atl_lo=rates["rate_lo"], atl_hi=rates["rate_hi"])


@pytest.mark.parametrize(
    ("world", "options"),
    [
        ({"dispersion": 1}, {}),
        ({"dispersion": 2, "scale": 0.01}, {}),
        ({"dispersion": 2, "slope_sd": 0.03}, {"slopes": True}),
    ],
)
def test_the_dispersion_in_other_worlds(world, options):
    out = run(*simulate(**world)[:2], **options)
    assert out["atl_phi"].iloc[0] == pytest.approx(world["dispersion"], rel=0.12)


def test_one_wild_count_does_not_move_the_dispersion():
    layer, table, _ = simulate(10, 10, people=2e6)
    table.loc[table["cases"][1::10].idxmin(), "cases"] += 200
    assert run(layer, table)["atl_phi"].iloc[0] < 1.2


def test_rates_errors_and_classes_by_hand(planted):
    out, table, _ = planted
    cases, people = (table[name].to_numpy().reshape(-1, 10) for name in ("cases", "population"))
    variance = out["atl_phi"] * (SHARES**2 * cases / people**2).sum(axis=1)
    overall = 1e5 * SHARES @ (cases.sum(axis=0) / people.sum(axis=0))
    np.testing.assert_allclose(out["atl_rate"], 1e5 * (cases / people) @ SHARES)
    np.testing.assert_allclose(out["atl_se"], 1e5 * np.sqrt(variance))
    np.testing.assert_allclose(out["atl_ref"], overall)
    assert ((out["atl_class"] == "higher") == (out["atl_lo"] > overall)).all()
    assert ((out["atl_class"] == "lower") == (out["atl_hi"] < overall)).all()


def test_rates_and_ratios_take_the_dispersion(planted):
    out, table, _ = planted
    counts = {"data": table, **COUNTS}
    np.testing.assert_allclose(
        out.sa.rates(**counts, dispersion="atl_phi")["rate_hi"], out["atl_hi"]
    )
    wide, plain = (
        out.sa.rate_ratio(**counts, method="overlap", dispersion=phi)["rr_se"]
        for phi in ("atl_phi", 1)
    )
    np.testing.assert_allclose(wide, plain * np.sqrt(out["atl_phi"]))


def test_knots_curves_and_each_regions_variance_are_recovered(planted):
    out, _, truth = planted
    assert "spline=linear; knots=10 20 40" in out["atl_info"].iloc[0]
    first = out.drop_duplicates("atl_reg")
    np.testing.assert_allclose(first["atl_sd"], [0.05, 0.1, 0.2, 0.3], rtol=0.15)
    for region, curve in enumerate(first["atl_curve"]):
        np.testing.assert_allclose(numbers(curve), 1e5 * true_curve(MIDPOINTS, region), rtol=0.07)
    assert np.log(out["atl_m70"] / truth[:, 7] / 1e5).std() < 0.04


def test_the_limits_of_the_curves_cover():
    covered = []
    for seed in range(6):
        layer, table, _ = simulate(10, 20, seed=seed, dispersion=3, sd=0.02)
        rows = run(layer, table, knots=KNOTS, at=[]).drop_duplicates("atl_reg")
        for region, row in enumerate(rows.itertuples()):
            truth = 1e5 * true_curve(MIDPOINTS, region)
            covered += list((numbers(row.atl_curlo) <= truth) & (truth <= numbers(row.atl_curhi)))
    assert 0.88 < np.mean(covered) < 0.99


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("linear", {"knots": KNOTS, "slopes": False}),
        ("linear_slopes", {"knots": KNOTS, "slopes": True}),
        ("cubic", {"spline": "cubic", "knots": 20, "slopes": False}),
    ],
)
def test_one_region_agrees_with_lme4(model, options):
    """The values are glmer's, from tests/reference/atlas.R. Curves are written to four figures."""
    frozen = json.loads((ROOT / "tests" / "reference" / "atlas.json").read_text())
    layer, lme4 = grid(5, 6), frozen[model]
    table = pd.DataFrame({name: frozen[name] for name in ("cases", "population")})
    table = table.assign(id=np.repeat(layer["id"].to_numpy(), 10), age=AGES * 30)
    out = run(layer, table, parent=None, dispersion=1, per=1, **options)
    row = out.iloc[0]
    np.testing.assert_allclose(row.filter(like="atl_sd").astype(float), lme4["sd"], rtol=1e-3)
    np.testing.assert_allclose(out["atl_m40"], lme4["rate_40"], rtol=2e-4)
    np.testing.assert_allclose(out["atl_m70"], lme4["rate_70"], rtol=2e-4)
    for suffix, side in (("curve", 0), ("curlo", -1.959964), ("curhi", 1.959964)):
        expected = np.exp(lme4["curve"] + side * np.array(lme4["curve_se"]))
        np.testing.assert_allclose(numbers(row[f"atl_{suffix}"]), expected, rtol=1e-3)


def test_the_basis_is_the_atlass():
    np.testing.assert_allclose(Spline(1, (10, 20, 40)).basis([30]), [[1, 3, 2, 1, 0]])
    np.testing.assert_allclose(
        Spline(3, (20,)).basis([10, 40]), [[1, 1, 1, 1, 0], [1, 4, 16, 64, 8]]
    )


@settings(max_examples=10)
@given(st.sets(st.sampled_from(MIDPOINTS[1:-1].tolist()), min_size=3, max_size=3))
def test_planted_knots_are_found(knots):
    spline, people = Spline(1, tuple(sorted(knots))), np.full(10, 1e9)
    cases = people * np.exp(spline.basis(MIDPOINTS) @ [-8, 0.2, 0.5, -0.7, 0.4])
    assert choose_spline(MIDPOINTS, cases, people, [1, 3]) == spline


def test_a_cubic_is_chosen_where_it_fits_better():
    spline, people = Spline(3, (40.0,)), np.full(10, 1e9)
    cases = people * np.exp(spline.basis(MIDPOINTS) @ [-6, -2, 0.9, -0.09, 0.1])
    assert choose_spline(MIDPOINTS, cases, people, [1, 3]) == spline


def test_smoothing_is_head_banging_by_inverse_standard_error():
    """An area with twice the rate keeps it if it is well measured, and otherwise loses it."""
    layer, table, _ = simulate(9, 9, sd=0)
    rates = np.tile(true_curve(MIDPOINTS), (81, 1))
    people = np.tile(1e5 * SHARES, (81, 1))
    rates[[20, 60]] *= 2
    people[20] *= 200
    table = table.assign(cases=(rates * people).round().ravel(), population=people.ravel())
    out = run(layer, table, parent=None, knots=KNOTS)
    usual = out["atl_m70"].median()
    assert (out["atl_m70"][[20, 60]] > 1.8 * usual).all()
    assert out["atl_a70"][20] == out["atl_m70"][20]
    assert out["atl_a70"][60] == pytest.approx(usual)


def test_the_residual_check_sees_a_pattern_that_the_regions_miss(planted):
    assert abs(planted[0]["atl_moran"].iloc[0]) < 0.06
    layer, table, _ = simulate(12, 12)
    table["population"] *= np.repeat(np.exp(np.arange(144) % 12 / 15), 10)
    out = run(layer, table)
    assert out["atl_moran"].iloc[0] > 0.5 and out["atl_mor_p"].iloc[0] < 0.01
    assert "limits of the regional curves are too narrow" in str(out.sa.summary())


@pytest.mark.parametrize("hide", ["suppress", "leave out"])
def test_hidden_small_counts_bias_neither_curves_nor_dispersion(hide):
    layer, table, _ = simulate(people=5e4)
    few = table["cases"] < 10
    if hide == "suppress":
        table["cases"] = table["cases"].astype(object).mask(few, "Suppressed")
    with pytest.warns(sa.SmallAreaWarning):
        out = run(layer, table if hide == "suppress" else table[~few], parent=None)
    gapped = few.to_numpy().reshape(-1, 10).any(axis=1)
    assert (out["atl_rate"].isna() == gapped).all() and gapped.mean() > 0.8
    assert out["atl_a40"].notna().mean() > 0.99
    assert out["atl_phi"].iloc[0] < 1.25
    curve = numbers(out["atl_curve"].dropna().iloc[0])
    np.testing.assert_allclose(curve, 1e5 * true_curve(MIDPOINTS, 1.5), rtol=0.1)


def test_a_handful_of_cases_does_not_make_areas_differ_wildly():
    """The true SD is 0.1. On this map the Laplace approximation alone puts one at over 3."""
    layer, table, _ = simulate(10, 20, scale=2e-5, people=2e5)
    with pytest.warns(sa.SmallAreaWarning, match="Poisson ones"):
        assert run(layer, table, knots=KNOTS)["atl_sd"].max() < 0.5


def test_a_rare_cause_that_is_nearly_all_suppressed():
    layer, table, _ = simulate(10, 20, scale=0.003)
    table["cases"] = table["cases"].astype(object).mask(table["cases"] < 10, "Suppressed")
    with pytest.warns(sa.SmallAreaWarning, match="too few cases near age 10 "):
        out = run(layer, table, parent=None, at=[10, 80])
    assert out["atl_m80"].median() == pytest.approx(300 * true_curve(80, 1.5), rel=0.15)


@pytest.mark.parametrize("bands", [2, 3, 4])
@pytest.mark.parametrize("spline", ["linear", "cubic"])
def test_few_bands_get_a_term_each(bands, spline):
    layer, table, _ = simulate(6, 8, sd=0)
    table = table[table["age"].isin(AGES[-bands:])]
    out = run(layer, table, standard="internal", parent=None, spline=spline, dispersion=30)
    pooled = table.groupby("age")[["cases", "population"]].sum()
    curve = numbers(out["atl_curve"].iloc[0])
    np.testing.assert_allclose(curve, 1e5 * pooled["cases"] / pooled["population"], rtol=1e-3)


def test_a_curve_that_cannot_fit_is_reported():
    layer, table, _ = simulate(10, 10, people=1e5)
    with pytest.warns(sa.SmallAreaWarning, match="age curve misses.*more knots="):
        run(layer, table, knots=[20])


def test_the_terms_follow_the_data_and_a_miss_is_measured():
    layer, table, _ = simulate(6, 8)
    table["population"] *= np.tile([1, 1, 1, 1, 1, 1.8, 1, 1, 0.6, 1], 48)
    pooled = table.groupby("age")[["cases", "population"]].sum()
    observed = 1e5 * pooled["cases"]["45-54"] / pooled["population"]["45-54"]
    grown = run(layer, table, parent=None, at=50)
    assert grown["atl_m50"].median() == pytest.approx(observed, rel=0.1)
    with pytest.warns(sa.SmallAreaWarning, match="age-specific rates and curves are off") as caught:
        stiff = run(layer, table, parent=None, at=50, knots=KNOTS)
    stated = int(re.search(r"(\d+)% too high at ages 45-54", str(caught[0].message))[1])
    assert 1 + stated / 100 == pytest.approx(stiff["atl_m50"].median() / observed, rel=0.06)


def test_an_age_that_is_wholly_suppressed_does_not_sink_the_curve():
    layer, table, _ = simulate(6, 8, people=2e4)
    table["cases"] = table["cases"].astype(object).mask(table["age"] == "5-14", "0-20")
    with pytest.warns(sa.SmallAreaWarning, match="Every count at ages 5-14 is suppressed"):
        out = run(layer, table, parent=None)
    assert numbers(out["atl_curve"].iloc[0])[1] > 1e5 * true_curve(10) / 3


def test_the_dispersion_may_be_a_column(small):
    layer, table = small
    layer["phi"] = np.where(layer["region"] == "r0", 3, 1.5)
    out = run(layer, table, within="region", dispersion="phi", knots=KNOTS)
    alone = run(layer[:12], table[:120], dispersion=3, knots=KNOTS)
    np.testing.assert_allclose(out["atl_phi"], layer["phi"])
    np.testing.assert_allclose(out["atl_hi"][:12], alone["atl_hi"])
    np.testing.assert_allclose(run(alone, table[:120], dispersion="atl_phi")["atl_phi"], 3)
    with pytest.raises(sa.InputError, match=r"one dispersion for each map.*1.5, 3"):
        run(layer, table, dispersion="phi")


def test_row_order_index_and_crs_do_not_matter(small):
    layer, table = small
    other = layer.sample(frac=1, random_state=1).to_crs(4326).set_axis([0] * 48)
    first, second = run(layer, table), run(other, table.sample(frac=1, random_state=2))
    pd.testing.assert_frame_equal(
        second.sort_values("id").reset_index(drop=True).filter(like="atl_"),
        first.filter(like="atl_"),
    )


def test_a_second_run_replaces_the_first(small):
    layer, table = small
    again = run(run(layer, table, at=[30], slopes=True), table)
    pd.testing.assert_frame_equal(again, run(layer, table))
    assert {"lung_a40", "atl_a40"} <= set(run(again, table, name="lung").columns)


def test_by_and_within_are_separate_analyses(small):
    layer, table = small
    other = simulate(6, 8, seed=1)[1]
    both = run(layer, pd.concat([table.assign(sex="f"), other.assign(sex="m")]), by="sex")
    columns = ["atl_rate", "atl_hi", "atl_a40", "atl_moran"]
    np.testing.assert_allclose(both[both["sex"] == "m"][columns], run(layer, other)[columns])
    within = run(layer, table, within="region")[:12]
    np.testing.assert_allclose(within[columns], run(layer[:12], table[:120])[columns])


def test_areas_outside_the_model_are_flagged_and_change_nothing(small):
    layer, table = small
    layer.loc[0, "region"], layer.loc[1, "geometry"] = None, None
    table.loc[360:, "cases"] = 0
    with pytest.warns(sa.SmallAreaWarning) as caught:
        out = run(layer, table.drop(range(20, 30)), knots=KNOTS)
    assert len(caught) == 1 and "fill in parent=" in str(caught[0].message)
    assert out["atl_flag"][[0, 1, 2, 47]].tolist() == [
        "no region",
        "no geometry",
        "no data",
        "unreliable; too few cases in region",
    ]
    assert out["atl_rate"][[0, 1, 2, 47]].notna().tolist() == [True, True, False, True]
    assert out["atl_m40"][[0, 1, 2, 47]].notna().tolist() == [False, True, False, False]
    assert out["atl_a40"][[0, 1, 2, 47]].isna().all()


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 9), st.sampled_from([0, 1e-4, 1e-2, 1]), st.booleans())
def test_tiny_and_sparse_maps_give_sane_numbers(seed, size, scale, slopes):
    layer, table, _ = simulate(1, size, seed=seed, scale=scale, people=1e5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        out = run(layer, table, slopes=slopes)
    assert ((out["atl_lo"] <= out["atl_rate"]) & (out["atl_rate"] < out["atl_hi"])).all()
    assert (out["atl_a70"].isna() == out["atl_flag"].str.contains("too few")).all()
    assert not out["atl_flag"].str.contains("converge").any()
    assert (out["atl_a70"].dropna() < 1e5).all()


def test_the_default_ages_suit_the_table(small):
    layer, table = small
    out = run(layer, table[table["age"].isin(AGES[6:])], standard="internal", dispersion=2)
    assert list(out.filter(regex=r"atl_a\d")) == ["atl_a70", "atl_a80"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": None}, "two or more age bands"),
        ({"at": [40, 120]}, "from 0 to 90"),
        ({"at": 40.5}, "whole years"),
        ({"at": "40"}, "whole years"),
        ({"knots": [1, 2, 4]}, "ages in years"),
        ({"knots": [21, 22, 23]}, "too few to fix"),
        ({"knots": [20, 20]}, "too few to fix"),
        ({"spline": "cubik"}, "cubic"),
        ({"spline": "cubic", "terms": 3}, "at least 4"),
        ({"parent": "regoin"}, "Did you mean 'region'"),
        ({"dispersion": 0}, "above zero"),
    ],
)
def test_bad_input(small, options, message):
    with pytest.raises(sa.InputError, match=message):
        run(*small, **options)
