"""plot(): what is drawn for each area, read from the pixels, and what the legend says of it."""

import re
from itertools import combinations

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Patch
from matplotlib.text import Text
from outputs_support import (
    AWKWARD_NAMES,
    NULL_ROW,
    by_sex,
    drawn_squares,
    every_result,
    named_grid,
    plotted_squares,
    with_result,
)
from support import grid, shared_file

import smallarea_geo as sa
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.projection import lay_out
from smallarea_geo.outputs.rows import read_part
from smallarea_geo.outputs.views import pick_theme, themes_of
from smallarea_geo.results import VERBS
from smallarea_geo.results.find import pick_result

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def theme_of(layer, which=None):
    return pick_theme(read_part(layer, pick_result(layer, which)), which)


def labels_of(layer, which=None):
    theme = theme_of(layer, which)
    return [theme.shades[code].label if code >= 0 else None for code in theme.codes(len(layer))]


def texts_of(drawn):
    return [text.get_text() for text in drawn.figure.findobj(Text) if text.get_visible()]


def head_banged(values):
    return grid(1, len(values), hb=values, hb_info="verb=headbang")


# Machado, Oliveira and Fernandes (2009), severity 1, on linear RGB.
VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.052]],
    "deuteranopia": [[0.3673, 0.8606, -0.228], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]],
    "tritanopia": [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
}
RGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)


def cielab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = RGB_TO_XYZ @ np.clip(VISION[vision] @ linear, 0, 1) / RGB_TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
def test_the_colours_of_a_map_stay_apart_for_colour_blind_readers(vision):
    ranks = [colour for hues in colours.RANKS.values() for colour in hues]
    sets = [colours.DIVERGING, colours.SEQUENTIAL, colours.CLUSTERS.values(), colours.LINKS, ranks]
    for palette in [
        *sets,
        *(sum(each.values(), ()) for each in (colours.RATIOS, colours.LEVEL_AND_TREND)),
    ]:
        for one, other in combinations([*palette, colours.NO_DATA, colours.WITHHELD], 2):
            assert np.linalg.norm(cielab(one, vision) - cielab(other, vision)) > 10, (one, other)


@pytest.mark.parametrize("verb", VERBS)
def test_only_the_area_with_no_result_is_grey(verb):
    fills = [fill for fill, _ in plotted_squares(with_result(named_grid(), verb))]
    assert [row for row, fill in enumerate(fills) if fill == colours.NO_DATA] == [NULL_ROW]
    assert len(set(fills)) > 3


def test_ratios_are_blue_below_one_red_above_and_hatched_where_intervals_disagree():
    layer = with_result(named_grid(), "rate_ratio")
    ax = layer.sa.plot()
    for (fill, hatched), (_, row) in zip(drawn_squares(ax, layer), layer.iterrows(), strict=True):
        red, _, blue = to_rgb(fill)
        assert not (row.rr_lo > 1 and red <= blue) and not (row.rr_hi < 1 and red >= blue)
        assert hatched == (row.rr_agree is False or row.rr_flag == "mostly imputed")
    assert "No result" in texts_of(ax)


def test_ratio_classes_mirror_each_other_on_the_log_scale():
    layer = with_result(grid(3), "smooth")
    layer["sm_rr"] = [0, 0.4, 0.6, 0.8, 1, 1.25, 1.67, 2.5, np.inf]
    assert list(theme_of(layer, "sm_rr").codes(9)) == [6, 5, 4, 3, 3, 2, 2, 1, 0]
    layer["sm_rr"] = [0.5, 0.7, 0.85, 0.95, 1, 1 / 0.95, 1 / 0.85, 1 / 0.7, 2]
    codes = theme_of(layer, "sm_rr").codes(9)
    assert list(codes[1:-1]) == list(6 - codes[-2:0:-1])


@pytest.mark.parametrize("verb", ["rate_ratio", "smr"])
def test_only_ratios_whose_limits_exclude_one_have_a_strong_colour(verb):
    layer, stem = getattr(sa, verb)(sa.datasets.north_carolina()), VERBS[verb].stem
    theme = theme_of(layer)
    lightness = np.array([cielab(shade.colour, "usual")[0] for shade in theme.shades])
    clear = (layer[f"{stem}_lo"] > 1) | (layer[f"{stem}_hi"] < 1)
    assert (layer.cases[~clear] == 0).sum() == 4
    assert list(lightness[theme.codes(100)] < 80) == list(clear)
    assert len(set(theme.codes(100)[clear])) >= 4


@given(st.lists(st.tuples(st.floats(0, 9), st.floats(0, 2)), min_size=1, max_size=20))
def test_every_ratio_has_the_verdict_and_size_that_its_legend_line_prints(rows):
    ratio, margin = np.array(rows).T
    layer = with_result(grid(1, len(rows)), "smr")
    layer = layer.assign(smr=ratio, smr_lo=ratio - margin, smr_hi=ratio + margin)
    for row, label in zip(layer.itertuples(), labels_of(layer), strict=True):
        verdict, size = label.split(": ")
        assert (verdict == "Higher", verdict == "Lower") == (row.smr_lo > 1, row.smr_hi < 1)
        low, high = re.sub("^under", "0 to", size).replace("or more", "to inf").split(" to ")
        assert float(low) <= row.smr < float(high)


@pytest.mark.parametrize("verb", VERBS)
def test_every_map_and_summary_names_the_ages_and_periods(verb):
    scope = {"age_range": "0, 25+", "period": "2019, 2021", "suppressed": "1-9"}
    layer = with_result(named_grid(), verb, **scope)
    for suffix, theme in themes_of(read_part(layer, pick_result(layer))).items():
        assert theme.subtitle.lower().endswith("ages 0, 25+; 2019, 2021")
        assert ("ages 0, 25+" in theme.title) != suffix[-1].isdigit()
    if verb in ("rates", "smr", "rate_ratio", "smooth"):
        text = str(layer.sa.summary())
        assert "ages 0, 25+; 2019, 2021." in text and "taken as 1-9" in text


def test_limited_ages_are_never_shown_as_all_ages():
    layer, table = sa.datasets.simulated()
    old = table[table.age.isin(table.age.unique()[-2:])]
    whole, part = (layer.sa.rates(data=rows, on="FIPS", age="age") for rows in (table, old))
    assert "all ages" in theme_of(whole).subtitle and "ages" not in theme_of(whole).title
    assert theme_of(layer.sa.smr(data=table, on="FIPS")).subtitle.endswith("in the data; 2016-2019")
    ages = f"ages {old.age.iloc[0].split('-')[0]}+"
    assert theme_of(part).title == f"Age-adjusted rate, {ages}"
    assert theme_of(part.sa.headbang("rate")).title.endswith(ages)
    assert theme_of(pd.concat([whole, part])).title.endswith("ages that differ by group")


@pytest.mark.parametrize("verb", VERBS)
def test_every_map_hatches_the_areas_that_are_mostly_imputed(verb):
    layer = with_result(named_grid(), verb)
    flag = pick_result(layer).name("flag")
    layer[flag] = ""
    layer.loc[[0, NULL_ROW, 9], flag] = "counts imputed; mostly imputed"
    for theme in themes_of(read_part(layer, pick_result(layer))).values():
        found = {hatch.label: hatch.rule.rows for hatch in theme.hatches.values()}
        assert {0, 9} == set(np.flatnonzero(found["Rests mostly on suppressed counts"])) - {
            NULL_ROW
        }


def test_each_reason_for_hatching_has_its_own_lines_and_legend_entry():
    layer = with_result(named_grid(), "rates").assign(rate_flag="")
    layer.loc[[0, 1], "rate_flag"] = ["unreliable", "mostly imputed"]
    ax = layer.sa.plot()
    legend = ax.figure.legends[0]
    assert [text.get_text()[:5] for text in legend.get_texts()[-2:]] == ["Unrel", "Rests"]
    keys = [patch.get_hatch() for patch in legend.findobj(Patch) if patch.get_hatch()]
    for key, centre in zip(keys, layer.centroid[:2], strict=True):
        over = [each for each in ax.patches if each.get_path().contains_point(centre.coords[0])]
        assert {patch.get_hatch() for patch in over} == {key}
    assert len(set(keys)) == 2


def test_seven_classes_are_cut_at_the_atlas_percentiles():
    layer = head_banged(np.random.default_rng(1).gamma(50, 16, 1000))
    sizes = np.bincount(theme_of(layer).codes(1000))
    np.testing.assert_allclose(sizes, [100, 100, 200, 200, 200, 100, 100], atol=10)


@given(st.lists(st.floats(-1e9, 1e9) | st.sampled_from([0.0, 0.1, 1.0]), min_size=1, max_size=30))
def test_every_value_lies_in_the_range_that_its_legend_line_prints(values):
    values = np.round(values, 9)
    layer = head_banged(values)
    labels = labels_of(layer)
    assert len(set(labels)) == len(theme_of(layer).shades)
    for value, label in zip(values, labels, strict=True):
        words = re.sub(r",| \(.*", "", label).split()
        if words[0] == "Under":
            assert value < float(words[1])
        elif words[-1] == "more":
            assert value >= float(words[0])
        elif "to" in words:
            assert float(words[0]) <= value < float(words[2])
        else:
            assert value == pytest.approx(float(words[0]), rel=0.01)


def test_rounding_error_is_not_mapped_as_a_pattern():
    assert set(labels_of(head_banged(0.29 + 1e-15 * np.arange(20)))) == {"0.290"}


def test_many_zeros_get_the_palest_class_to_themselves():
    layer = head_banged([0.0] * 15 + [1, 2, 3, 4, 5])
    theme = theme_of(layer)
    assert theme.shades[-1].colour == colours.SEQUENTIAL[0]
    assert list(theme.shades[-1].rule.rows) == [True] * 15 + [False] * 5


def test_ranks_have_four_hues_by_three_saturations():
    layer = with_result(named_grid(), "rank", quantiles=4, ascending=True)
    for (fill, _), (_, row) in zip(plotted_squares(layer), layer.iterrows(), strict=True):
        if row.name != NULL_ROW:
            assert fill == colours.RANKS[row.rank_cert][row.rank_quart - 1]
    lowest = layer["rank"].idxmin()
    assert labels_of(layer)[lowest].startswith("Lowest quarter")
    reversed_order = with_result(named_grid(), "rank", quantiles=4, ascending=False)
    assert labels_of(reversed_order)[lowest].startswith("Highest quarter")


def test_a_filtered_rank_map_keeps_its_colours():
    layer = with_result(named_grid(), "rank", quantiles=5)
    some = (layer["rank_quart"] <= 2).fillna(False).to_numpy(bool)
    assert labels_of(layer[some]) == list(np.array(labels_of(layer))[some])


def test_by_values_get_a_panel_each_on_one_scale():
    layer = by_sex()
    figure = layer.sa.plot()
    assert [ax.get_title() for ax in figure.axes] == ["sex f", "sex m"]
    assert len(figure.legends) == 1
    theme = theme_of(layer)
    for ax, sex in zip(figure.axes, "fm", strict=True):
        codes = theme.codes(len(layer))[layer["sex"] == sex]
        expected = [theme.shades[code].colour if code >= 0 else colours.NO_DATA for code in codes]
        assert [fill for fill, _ in drawn_squares(ax, layer)] == expected


def test_a_hole_is_not_painted_over():
    layer = head_banged([1.0, 2.0]).set_crs(None, allow_override=True)
    outer, inner = shapely.box(1000, 1000, 1600, 1600), shapely.box(1200, 1200, 1400, 1400)
    # Both rings wind the same way, as they may in a file.
    layer["geometry"] = [shapely.Polygon(outer.exterior, [inner.exterior]), None]
    fills = [fill for fill, _ in plotted_squares(layer)]
    assert fills[14] == "#ffffff" and fills[0] == colours.SEQUENTIAL[0]


def squares_at(*corners, crs=4326):
    boxes = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    return gpd.GeoDataFrame(geometry=boxes, crs=crs)


@pytest.mark.parametrize("crs", [4326, None, 3857])
def test_a_map_across_the_antimeridian_stays_together(crs):
    layer = squares_at((178.9, -17), (-179.9, -17), crs=crs and 4326)
    west, east = lay_out(layer.to_crs(crs) if crs else layer).shapes
    assert 0 < east.bounds[0] - west.bounds[2] < 30_000


def test_areas_are_drawn_in_proportion():
    south, north = lay_out(squares_at((10, 40), (10, 70))).shapes
    expected = np.cos(np.radians(70.5)) / np.cos(np.radians(40.5))
    assert north.area / south.area == pytest.approx(expected, rel=0.01)


def test_a_projected_layer_keeps_its_own_projection():
    layer = squares_at((-2, 52), (0, 53)).to_crs(27700)
    assert lay_out(layer).bounds == pytest.approx(layer.total_bounds)


def test_outlying_states_are_inset_only_on_a_map_of_the_united_states():
    corners = [(-120, 40), (-80, 38), (-150, 64), (178, 51.5), (-156, 19.5)]
    sheet = lay_out(squares_at(*corners))
    assert [name for name, _ in sheet.insets] == ["Alaska", "Hawaii"]
    assert sheet.bounds[2] - sheet.bounds[0] < 4.5e6
    assert not lay_out(squares_at(*corners, (-100, 60))).insets


def test_insets_keep_clear_of_the_real_states_and_lose_no_county():
    counties = gpd.read_file(shared_file("boundaries/us_counties.geojson"))
    sheet = lay_out(counties)
    assert len(set(sheet.owners)) == len(counties) and len(sheet.insets) == 3
    states = counties["STATE"].to_numpy()[sheet.owners]
    for (_, box), code in zip(sheet.insets, ["02", "15", "72"], strict=True):
        assert set(states[shapely.intersects(shapely.box(*box), sheet.shapes)]) == {code}


def test_points_one_area_and_no_results_at_all_are_drawn():
    layer = with_result(named_grid(), "rates")
    points = layer.set_geometry(layer.centroid).sa.plot()
    dots = [dots for dots in points.collections if dots.get_zorder() == 2]
    assert sum(len(one.get_offsets()) for one in dots) == len(layer)
    assert to_hex(layer[:1].sa.plot().collections[0].get_facecolor()[0]) == colours.SEQUENTIAL[0]
    assert "No result" in texts_of(layer.loc[[NULL_ROW]].sa.plot())


def test_a_caterpillar_plot_has_each_interval_beside_its_name():
    layer = with_result(named_grid(), "rates").dropna(subset="rate").sort_values("rate")
    ax = layer.sample(frac=1, random_state=0).sa.plot(kind="caterpillar", label="id")
    assert [label.get_text() for label in ax.get_yticklabels()] == list(layer["id"])
    lines = np.array([line for lines in ax.collections for line in lines.get_segments()])
    np.testing.assert_allclose(lines[:, :, 0], layer[["rate_lo", "rate_hi"]])
    np.testing.assert_allclose(lines[:, 0, 1], ax.get_yticks())


def test_a_ratio_of_zero_is_marked_at_the_edge_of_the_log_axis():
    layer = with_result(grid(12), "smr")
    layer.loc[0, ["smr", "smr_lo"]] = 0.0
    ax = layer.sa.plot(kind="caterpillar")
    assert ax.get_yscale() == "log" and "No cases" in texts_of(ax)
    assert sum(len(line.get_xdata()) for line in ax.lines[1:]) == layer["smr"].count()


def test_a_micromap_links_each_name_to_its_own_area_by_colour():
    layer = with_result(named_grid(), "rate_ratio").assign(people=np.arange(36.0))
    figure = layer[:10].sa.plot(kind="micromap", sort="people", label="id")
    map_ax, name_ax, reduction_ax, _, ratio_ax = figure.axes[:5]
    top = layer.loc[[9, 8, 6, 5, 4]]
    assert [text.get_text() for text in name_ax.texts] == list(top["id"])
    np.testing.assert_allclose(ratio_ax.collections[-1].get_offsets()[:, 0], top["rr"])
    shortening = 1 - (1.3 - 1 / 1.3) / (1.4 - 1 / 1.4)
    np.testing.assert_allclose(reduction_ax.collections[-1].get_offsets()[:, 0], shortening)
    links = name_ax.collections[0].get_facecolors()
    for drawn, link, shape in zip(map_ax.collections[-5:], links, top.geometry, strict=True):
        assert to_hex(drawn.get_facecolor()[0]) == to_hex(link)
        assert drawn.get_paths()[0].contains_point(shape.centroid.coords[0])


@pytest.mark.parametrize("kind", ["caterpillar", "micromap"])
def test_names_and_titles_are_drawn_as_written(tmp_path, kind):
    from xml.etree import ElementTree

    with plt.rc_context({"svg.fonttype": "none"}):
        layer = with_result(named_grid(), "smr")[:7]
        layer.sa.plot(kind=kind, title="$1 or $2", path=tmp_path / "plot.svg")
    written = set(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert {*AWKWARD_NAMES, "$1 or $2"} <= written


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"result": "rnk"}, "Did you mean 'rank'"),
        ({"kind": "caterpilar"}, "Did you mean 'caterpillar'"),
        ({"result": "caterpillar"}, "is a kind of plot"),
        ({"result": "chi", "kind": "caterpillar"}, "needs intervals"),
        ({"result": "rr", "kind": "maf"}, "the result of chisq"),
        ({"result": "rr_flag"}, "has no map"),
        ({"by": "f"}, "made with by="),
        ({"sort": "id"}, "belongs to kind='micromap'"),
        ({"kind": "micromap", "columns": "id"}, "does not hold numbers"),
        ({"borders": "state"}, "no column 'state'"),
        ({"path": "map.doc"}, "End it in .png"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(sa.InputError, match=message):
        every_result().sa.plot(**options)
    assert not plt.get_fignums()


def test_a_layer_with_nothing_to_draw_is_refused():
    layer = with_result(named_grid(), "rates")
    for bad, message in [
        (named_grid(), "no complete result"),
        (layer[:0], "no rows"),
        (layer.drop(columns="geometry"), "Merge the table"),
    ]:
        with pytest.raises(sa.InputError, match=message):
            sa.plot(bad)
    with pytest.raises(sa.InputError, match="pick one: by='sex f'"):
        by_sex().sa.plot(kind="micromap")


def test_a_long_subtitle_does_not_shrink_the_map():
    out = grid(6, cases=np.arange(36) + 20, population=1000).sa.rate_ratio(method="overlap")
    widths = []
    for more in "", "; standard=us2000; age_range=25-64; period=1999-2016":
        ax = out.assign(rr_info=out["rr_info"] + more).sa.plot()
        for _ in range(3):
            ax.figure.canvas.draw()
            assert ax.get_tightbbox().y1 <= ax.figure.bbox.y1
        widths.append(ax.get_window_extent().width)
    assert widths[1] > 0.95 * widths[0]


def test_estimates_that_differ_by_a_trifle_of_their_intervals_get_one_colour():
    out = grid(6, cases=np.arange(36) + 20, population=1000).sa.smooth(draws=40)
    out = out.assign(sm=83.4 + np.arange(36) / 1000, sm_lo=70.0, sm_hi=95.0)
    (legend,) = out.sa.plot().figure.legends
    assert [text.get_text() for text in legend.get_texts()] == ["All about 83.4"]
    assert "Moran" not in str(out.sa.summary())
