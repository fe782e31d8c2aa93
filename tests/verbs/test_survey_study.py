"""The comparison of survey estimators, against the pattern in Beresovsky's Tables 2 to 4."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from support import shared_file

import smallarea_geo as sa
from smallarea_geo._choices import AreaEffects
from smallarea_geo.models.survey.simulation import Superpopulation, area_effects

pytestmark = pytest.mark.filterwarnings("error")


def errors(**options):
    """A smaller run of the study; benchmarks/validate_survey.py has the paper's size."""
    return sa.survey_study(**{"units": 1500, "simulations": 8, "draws": 0, **options})["rrmse"]


@pytest.mark.parametrize("omitted", [0, 4])
def test_synthetic_is_best_when_right_and_worst_when_covariates_are_omitted(omitted):
    found = errors(omitted=omitted)
    assert (found.idxmax() if omitted else found.idxmin()) == "synthetic"
    assert found["mixed"] <= found[["fixed", "assisted", "direct"]].min()


def test_the_shape_of_the_area_effects_matters_little():
    found = [
        errors(omitted=4, effects=shape, estimators="mixed").item()
        for shape in get_args(AreaEffects)
    ]
    np.testing.assert_allclose(found[1:], found[0], rtol=0.1)


def test_varying_coefficients_hurt_synthetic_but_not_mixed():
    change = errors(varying=True, estimators=["synthetic", "mixed"]) / errors(
        estimators=["synthetic", "mixed"]
    )
    assert change["synthetic"] > 2
    assert change["mixed"] < 1.15


def test_the_direct_error_grows_with_the_noise_between_units():
    found = [errors(noise=noise, estimators="direct").item() for noise in ("low", "usual", "high")]
    assert found[0] < 0.8 * found[1] < 0.7 * found[2]
    assert found[1] == pytest.approx(0.0396, rel=0.2)  # the paper's Table 2


def test_every_interval_covers_with_overdispersed_trials():
    study = sa.survey_study(omitted=2, units=800, sample_size=41 * 100, simulations=12, draws=119)
    assert study["coverage"].between(0.91, 0.99).all()


def test_mixed_halves_the_direct_error_on_californias_schools():
    schools = pd.read_csv(shared_file("survey/apipop.csv"))
    study = sa.survey_study(
        schools.assign(high=schools["api00"] > 700),
        "high",
        on="cname",
        covariates=["meals", "stype"],
        sample_size=600,
        estimators=["direct", "mixed"],
        simulations=20,
        draws=119,
    )
    assert study.loc["mixed", "rmse"] <= 0.55 * study.loc["direct", "rmse"]
    assert (study["coverage"] >= 0.9).all()


@pytest.mark.parametrize("shape", get_args(AreaEffects))
def test_area_effects_have_mean_zero_and_variance_one(shape):
    effects = area_effects(shape, 400_000, np.random.default_rng(0))
    assert (effects.mean(), effects.var()) == pytest.approx((0, 1), abs=0.03)


def test_the_sample_is_systematic_and_its_weights_add_up_to_the_units_in_scope():
    random = np.random.default_rng(0)
    population = Superpopulation(0, "normal", False, "usual").build(5, 4000, random)
    rows, design = population.draw_sample(4000, random)
    assert len(set(rows)) == len(rows)
    weights = design.weight / population.size[rows]
    assert weights.sum() == pytest.approx(population.in_scope.sum(), rel=0.03)
    population.in_scope[:] = population.responds[:] = True
    rows, _ = population.draw_sample(4000, random)
    kinds = population.area * 8 + population.sort_key
    np.testing.assert_allclose(np.bincount(kinds[rows]), np.bincount(kinds) / 5, atol=1.5)


OWN = pd.DataFrame({"area": np.arange(400) % 4, "y": np.arange(400) < 120, "x": np.arange(400) % 7})


def test_intervals_reach_zero_in_areas_where_a_rare_outcome_is_absent():
    rare = OWN.assign(area=np.arange(400) % 20, y=np.arange(400) % 50 == 0)
    study = sa.survey_study(rare, "y", on="area", sample_size=160, simulations=6, draws=79)
    assert (study["coverage"] >= 0.9).all()


def test_the_error_of_direct_is_that_of_sampling_theory():
    options = {"on": "area", "strata": "area", "sample_size": 80, "estimators": "direct"}
    row = sa.survey_study(OWN, "y", simulations=500, **options).loc["direct"]
    theory = np.sqrt(0.3 * 0.7 / 20 * 80 / 99)
    assert row["rmse"] == pytest.approx(theory, rel=0.05)
    assert row["rrmse"] == pytest.approx(theory / 0.3, rel=0.05)
    assert row["rmse_se"] == pytest.approx(theory / np.sqrt(2 * 2000), rel=0.2)


def test_row_order_and_workers_change_nothing():
    options = {"on": "area", "covariates": "x", "sample_size": 60, "simulations": 2, "draws": 40}
    with parallel_config("threading"):
        shared = sa.survey_study(OWN.sample(frac=1, random_state=0), "y", n_jobs=2, **options)
    pd.testing.assert_frame_equal(shared, sa.survey_study(OWN, "y", **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omitted": 5}, "too many"),
        ({"effects": "skewed"}, "needs an area effect"),
        ({"noise": "loud"}, "not known"),
        ({"estimators": []}, "not known"),
        ({"covariates": "x"}, "need a frame"),
        ({"frame": OWN}, "name its outcome"),
        ({"frame": OWN, "outcome": "y", "on": "area"}, "Give sample_size="),
        ({"frame": OWN, "outcome": "y", "on": "area", "sample_size": 401}, "more than the 400"),
        ({"frame": OWN, "outcome": "y", "on": "area", "omitted": 1}, "do not apply"),
        ({"frame": OWN.assign(y=np.nan), "outcome": "y", "on": "area"}, "blanks in the frame"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sa.InputError, match=message):
        sa.survey_study(**options)
