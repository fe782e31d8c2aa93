"""The summary and the charts of a test of variation."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from support import grid

import smallarea_geo  # noqa: F401
from smallarea_geo.outputs.charts.funnel import funnel_limits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::FutureWarning")
LAYER = grid(
    2,
    3,
    cases=[31, 70, 18, 95, 44, 27],
    population=[900, 1100, 700, 2500, 800, 1000],
    name=["$a_{", "$b^$", *"cdef"],
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_summary_explains_the_largest_maf_to_a_user_who_gave_none():
    result = LAYER.sa.chisq()
    text = str(result.sa.summary())
    assert "is more than chance" in text
    assert f"(MAF) is under {result['chi_maxmaf'][0]:.3g}" in text
    assert "No MAF was given" in text
    text = str(LAYER.sa.chisq(maf=4).sa.summary())
    assert "no more than chance" in text
    assert "No MAF was given" not in text
    assert "MAF" not in str(LAYER.sa.chisq(family="binomial").sa.summary())


def test_the_summary_and_the_maf_plot_need_only_the_core_columns():
    extra = "obs maf scvlo scvhi cv cv_lo cv_hi eq eq_lo eq_hi info".split()  # noqa: SIM905
    result = LAYER.sa.chisq().drop(columns=[f"chi_{suffix}" for suffix in extra]).iloc[:1]
    assert "df = 5" in str(result.sa.summary())
    assert result.sa.plot("chi", kind="maf").lines


@pytest.mark.parametrize("dispersion", [1.0, 3.0])
def test_a_count_is_outside_the_funnel_just_when_its_tail_is_small(dispersion):
    expected, counts = np.geomspace(0.3, 200, 50), np.arange(400)[:, None]
    law = stats.poisson(expected) if dispersion == 1 else stats.nbinom(expected / 2, 1 / 3)
    low, high = funnel_limits(expected, dispersion, 0.05)
    np.testing.assert_array_equal(counts / expected > high, law.sf(counts - 1) < 0.025)
    np.testing.assert_array_equal(counts / expected < low, law.cdf(counts) < 0.025)


def test_the_funnel_shows_every_area_and_widens_with_the_maf():
    heights = []
    for maf in (1, 4):
        result = LAYER.sa.chisq(maf=maf)
        ax = result.sa.plot("chi", kind="funnel")
        ax.figure.canvas.draw()  # names with dollar signs are not read as formulas
        ratios = np.concatenate([dots.get_offsets()[:, 1] for dots in ax.collections])
        np.testing.assert_allclose(np.sort(ratios), np.sort(result["cases"] / result["chi_exp"]))
        heights.append(ax.lines[0].get_ydata() - 1)
    np.testing.assert_allclose(heights[1] / heights[0], 2, rtol=0.1)


def test_the_funnel_of_an_smr_marks_the_areas_whose_interval_excludes_one():
    result = LAYER.sa.smr()
    labels = result.sa.plot("smr", kind="funnel").get_legend_handles_labels()[1]
    assert f"Higher ({(result['smr_lo'] > 1).sum()})" in labels


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
@pytest.mark.parametrize("options", [{}, {"continuity": True}, {"test": "simulated"}])
def test_the_curve_gives_the_p_value_of_a_test_at_that_maf(options):
    layer = LAYER.assign(cases=LAYER["cases"] * 20, population=LAYER["population"] * 20)
    options = {**options, "simulations": 4999}
    mafs, p_values = layer.sa.chisq(**options).sa.plot("chi", kind="maf").lines[0].get_data()
    place = np.argmin(abs(p_values - 0.2))
    options["test"] = options.get("test", "asymptotic")
    again = layer.sa.chisq(maf=mafs[place], **options)
    assert again["chi_p_all"][0] == pytest.approx(p_values[place], rel=0.12)


@pytest.mark.parametrize("cases", [[0, 1, 0, 0, 2, 0], [9, 11, 7, 25, 8, 10], [0, 0, 0, 0, 0, 900]])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_charts_hold_every_point_of_sparse_flat_and_extreme_maps(cases, family):
    result = LAYER.assign(cases=cases).sa.chisq(family=family, simulations=99)
    bottom, top = result.sa.plot("chi", kind="funnel").get_ylim()
    assert (result["cases"] / result["chi_exp"]).between(bottom, top).all()
    assert result.sa.plot("chi", kind="maf").get_xlim()[1] > result["chi_maxmaf"][0]
