"""`protect`: what it withholds, and attempts to get the counts back from all that is written."""

import re
import struct
import zipfile
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from outputs_support import plotted_squares
from qgis_support import run_in_qgis
from support import grid, said
from test_verbs import call, table  # noqa: F401

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.outputs.files import FORMATS
from smallarea_geo.outputs.maps import colours
from smallarea_geo.results import VERBS
from smallarea_geo.results.count_source import name_columns, named_columns
from smallarea_geo.results.find import find_results, pick_result

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

SMALL, EMPTY, SECOND = 8, 20, 3  # the rows with 7 cases, with no data, and with the next fewest


def towns(**changes):
    """Simulated: one small count, which the overall rate would give away."""
    random = np.random.default_rng(5)
    people = random.integers(20_000, 90_000, 36)
    cases = random.poisson(people * 2e-3).astype(float)
    cases[[SMALL, SECOND, EMPTY]], people[[SMALL, SECOND]] = [7, 13, np.nan], [3_217, 5_903]
    names = [f"Town{row:02d}" for row in range(36)]
    return grid(6, name=names, **{"deaths": cases, "population": people, **changes})


def withheld(layer, stem="rate"):
    return list(np.flatnonzero(layer[f"{stem}_flag"] == "withheld"))


def analysed(layer):
    for verb in (sa.rates, sa.smr, sa.chisq, partial(sa.rate_ratio, method="overlap")):
        layer = verb(layer, "deaths")
    return layer


@pytest.fixture(scope="module")
def private():
    return analysed(towns())


@pytest.fixture(scope="module")
def public(private):
    return private.sa.protect()


def attacks(frame):
    """The names of the ways in which a reader of these columns gets the 7 cases back."""
    frame = (
        frame.drop(columns="geometry", errors="ignore")
        .apply(pd.to_numeric, errors="coerce")
        .astype(float)
    )
    row, others = frame.iloc[SMALL], frame.drop(index=[SMALL, EMPTY])
    people = frame["population"].drop(index=EMPTY).sum()
    total = frame["rr_ref"].max() * people / 1e5
    guesses = {
        "column": row["deaths"],
        "count": row["rate_cases"],
        "rate": row["rate"] * row["population"] / 1e5,
        "error": (row["rate"] / row["rate_se"]) ** 2,
        "ratio": row["rr"] * total / people * row["population"],
        "expected": row["smr"] * row["smr_exp"],
        "overall rate": total - others["rate_cases"].sum(),
        "sum of expected": frame["smr_exp"].drop(index=EMPTY).sum() - others["rate_cases"].sum(),
    }
    # With two counts unknown, the total and the statistic are two equations.
    seen, exp = frame["chi_obs"].drop(index=[SMALL, SECOND]), frame["chi_exp"]
    for count in range(1, 10):
        trial = pd.concat([seen, pd.Series({SMALL: count, SECOND: total - seen.sum() - count})])
        if np.isclose(((trial - exp) ** 2 / exp).sum(), frame["chi_stat"].max(), rtol=1e-7):
            guesses["statistic"] = count
    return {name for name, guess in guesses.items() if abs(guess - 7) < 0.01}


def test_the_attacks_work_on_a_layer_that_is_not_protected(private):
    assert len(attacks(private)) == 9
    by_hand = private.copy()
    by_hand.loc[SMALL, private.columns.drop(["population", "smr_exp", "chi_exp"])] = np.nan
    assert attacks(by_hand) == {"overall rate", "sum of expected", "statistic"}


def secrets(private):
    """The small area's figures that no other area has."""
    numbers = private.select_dtypes(float).drop(columns=["smr_exp", "chi_exp"])
    return [
        x for x in numbers.iloc[SMALL] if x % 1 > 0 and (numbers == x).sum().sum() <= 2 and x > 1
    ]


def contents(folder):
    files = list(folder.iterdir())
    packed = [zipfile.ZipFile(path) for path in files if path.suffix == ".xlsx"]
    parts = [archive.read(name) for archive in packed for name in archive.namelist()]
    return b"".join([*parts, *(path.read_bytes() for path in files)])


@pytest.mark.parametrize("ending", FORMATS)
def test_no_exported_file_gives_the_count_back(ending, private, public, tmp_path):
    found = {}
    for name, layer in {"private": private, "public": public}.items():
        (folder := tmp_path / name).mkdir()
        path = sa.to_file(layer, folder / f"out{ending}")
        read = {".csv": pd.read_csv, ".xlsx": partial(pd.read_excel, engine="openpyxl")}.get(
            ending, sa.read_layer
        )(path)
        data = contents(folder)
        forms = [
            [repr(x)[:9].encode(), *(struct.pack(f, x) for f in ("<d", ">d"))]
            for x in secrets(private)
        ]
        found[name] = attacks(read), any(form in data for each in forms for form in each)
    assert len(found["private"][0]) == 9 and found["private"][1]
    assert found["public"] == (set(), False)
    assert withheld(read) == [SECOND, SMALL]


def test_the_report_and_the_web_map_do_not_give_the_count_back(tmp_path, monkeypatch):
    pytest.importorskip("folium")
    monkeypatch.setattr(plt.Figure, "savefig", lambda *_, **__: None)  # only the text is read
    private = towns(population=towns()["population"].mask(lambda n: n == 3_217, 1_117))
    private = private.sa.rates("deaths")  # 627 per 100,000: the highest, which summaries name
    for layer, tells in ((private, True), (private.sa.protect(), False)):
        page = layer.sa.report(tmp_path / "report.html").read_text(encoding="utf-8")
        page = re.sub(r'src="data:[^"]+"', "", page)
        assert ("627" in page, "Town08" in page) == (tells, tells)
        web = layer.sa.explore().get_root().render()
        assert ('"627"' in web, '"Withheld"' in web) == (tells, not tells)
    assert "2 areas withheld" in page and "1 area with no result: count unknown" in page


def test_maps_show_withheld_apart_from_no_result(public):
    fills = [fill for fill, _ in plotted_squares(public, "rr")]
    plt.close("all")
    assert list(np.flatnonzero(np.equal(fills, colours.WITHHELD))) == [SECOND, SMALL]
    assert list(np.flatnonzero(np.equal(fills, colours.NO_DATA))) == [EMPTY]


def test_qgis_shows_withheld_apart_from_no_result(tmp_path):
    public = towns().sa.rates("deaths").sa.protect()
    script = """
answer = []
for path in arguments:
    layer = QgsVectorLayer(path, "layer", "ogr")
    rule = next(r for r in layer.renderer().rootRule().children() if r.label() == "Withheld")
    answer.append(sorted(f["name"] for f in layer.getFeatures(rule.filterExpression())))
"""
    paths = [str(sa.to_file(public, tmp_path / name)) for name in ("a.gpkg", "a.shp")]
    assert run_in_qgis(script, *paths) == [["Town03", "Town08"]] * 2


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_is_protected_and_can_still_be_shown(verb, table, tmp_path):  # noqa: F811
    layer, rows = grid(5, 6, value=np.arange(30.0) % 7), table["id"] == "a00008"
    counts = table.assign(cases=table["cases"].mask(rows, (table["age"] == "75+") * 2))
    before = call(verb, call("rates", layer, counts, name="own"), counts)
    copy, after = before.copy(), before.sa.protect(also="value")
    pd.testing.assert_frame_equal(before, copy)
    assert list(after.columns) == list(before.columns)
    result = pick_result(after)
    flags = after[result.name("flag")]
    assert flags[8] == "withheld" or verb == "survey"  # a sample has counts of its own
    assert (flags == "withheld").any() and "total=" not in "".join(after[result.name("info")])
    assert before[result.name("info")].str.len().max() <= 254 - len("; protect=10")
    for name, column in result.columns.items():
        if column.protection in (
            "withheld",
            "count",
            "renumbered",
            "copied",
            "neighbours",
            "shared",
            "relative",
        ):
            is_label = column.suffix in ("flag", "info")
            assert is_label or after[name][flags == "withheld"].isna().all(), name
        if column.protection in ("withheld", "count", "total", "kept") and not column.whole_map:
            shown = ~flags.str.contains("withheld") & (column.suffix != "info")
            pd.testing.assert_series_equal(
                after[name][shown], before[name][shown], check_dtype=False
            )
    text = str(after.sa.summary(result.stem))
    assert "withheld, so that no count under 10" in text and not re.search(r"\bnan\b", text)
    assert "Withheld" in sa.to_file(after, tmp_path / "a.shp").with_suffix(".qml").read_text()
    pd.testing.assert_frame_equal(after.sa.protect(also="value"), after)


def test_a_smoothed_rate_gives_the_count_back_and_so_is_withheld():
    layer = towns().sa.smooth("deaths")
    # A shrunken rate is close to (cases + a) / (people + b), and the shown areas give a and b.
    shown = layer.drop(index=[SMALL, SECOND, EMPTY])
    rate = shown["sm"] / 1e5
    a, b = np.linalg.lstsq(np.c_[np.ones(33), -rate], rate * shown.population - shown.deaths)[0]
    assert layer["sm"][SMALL] / 1e5 * (3_217 + b) - a == pytest.approx(7, abs=2)
    public = layer.sa.protect()
    assert withheld(public, "sm") == [SECOND, SMALL] and public["sm"].isna().sum() == 2
    assert layer.sa.protect(keep="sm")["sm"].equals(layer["sm"])


def test_ranks_leave_no_gap_where_an_area_was_withheld():
    before = towns().sa.rank("deaths")
    after = before.sa.protect().dropna(subset="rank")
    assert after["rank"].tolist() == before["rank"][after.index].rank().tolist()
    assert after["rank"].between(after["rank_lo"], after["rank_hi"]).all()
    assert after["rank_hi"].max() == 34 and "Among 34 areas" in str(after.sa.summary())


def test_neighbours_that_carry_a_withheld_value_are_withheld():
    lisa = towns().sa.clusters("deaths").sa.protect()
    assert withheld(lisa, "lisa") == [1, 2, 3, 4, 7, 8, 9, 10, 13, 14, 15]
    line = grid(1, 7, cases=[50, 40, 4, 900, 20, 70, 80], population=[1000] * 2 + [61] + [1000] * 4)
    before = line.sa.rates().sa.headbang("rate", weights=None)
    # The median at row 3 lies midway between the rates of rows 0 and 2.
    assert 2 * before["hb"][3] - before["rate"][0] == pytest.approx(before["rate"][2])
    assert before.sa.protect()["hb"].notna().tolist() == [True, True, *[False] * 3, True, False]


@pytest.mark.parametrize(
    ("cases", "options", "expected"),
    [
        ([3, 40, 20, 0], {}, [0, 2]),
        ([3, 8, 20, 30], {}, [0, 1]),
        ([1, 1, 20, 30], {}, [0, 1, 2]),  # a sum of 2 tells both
        ([9, 9, 20, 30], {}, [0, 1, 2]),  # and so does one of 18
        ([1, 1, 1, 30], {"minimum": 3}, [0, 1, 2, 3]),  # and one of 3, as zeros are shown
        ([0, 40, 20, 30], {}, []),
        ([0, 40, 20, 30], {"minimum": "nchs"}, [0, 2]),
        ([15, 40, 20, 30], {"min_population": 150}, [0, 2]),
        ([3, 8, 20, 30], {"totals": "half"}, [0, 1, 2, 3]),
    ],
)
def test_further_areas_are_withheld_only_where_a_total_needs_it(cases, options, expected):
    layer = grid(2, cases=cases, population=[100, 200, 300, 400], half=list("abab")).sa.rates()
    assert withheld(layer.sa.protect(**options)) == expected
    assert withheld(layer[::-1].set_axis([1] * 4).sa.protect(**options)[::-1]) == expected


def test_a_group_whose_total_is_small_loses_it_too():
    layer = grid(2, cases=[3, 0, 20, 30], population=500, state=list("aabb"))
    out = layer.sa.smr(within="state").sa.protect()
    assert out["smr_exp"].isna().tolist() == [True, True, False, False]
    assert withheld(out, "smr") == [0, 1]


def test_an_areas_total_over_by_values_is_protected():
    counts = grid(2)[["id"]].merge(pd.Series(["f", "m"], name="sex"), how="cross")
    counts = counts.assign(cases=[4, 50, 20, 90, 70, 30, 80, 60], population=1000)
    out = grid(2).sa.rates(data=counts, on="id", by="sex").sa.protect()
    hidden = out.assign(gone=out["rate"].isna()).pivot(index="id", columns="sex", values="gone")
    assert hidden.iloc[0].all() and hidden.sum().min() > 1 and not (hidden.sum(axis=1) == 1).any()


def test_a_result_is_judged_only_by_its_own_counts():
    lung = towns().drop(columns="geometry").rename(columns={"deaths": "cases"})
    breast = lung.assign(cases=lung["cases"][::-1].to_numpy() + 1)
    layer = grid(6).sa.rates(data=lung, on="id").sa.smooth(data=breast, on="id")
    with pytest.raises(sa.InputError, match=r"behind sm.*Run rates"):
        layer.sa.protect()
    with pytest.raises(sa.InputError, match=r"takes the name of a column.*run rates"):
        layer.sa.protect(cases=breast)
    out = layer.sa.rates(data=breast, on="id", name="b").sa.protect()
    assert (withheld(out), withheld(out, "sm")) == ([SECOND, SMALL], [35 - SMALL, 35 - SECOND])
    assert withheld(layer.assign(n=breast["cases"]).sa.protect(cases="n"), "sm") == [27, 32]


def test_a_ratio_from_a_table_shows_the_counts_that_judge_it_and_the_verbs_after_it():
    counts = sa.read_counts(towns()[["id", "deaths", "population"]].dropna())
    out = grid(6).sa.rate_ratio(counts, method="overlap").sa.rank(counts)
    np.testing.assert_array_equal(out["rr_cases"], towns()["deaths"])
    out = out.sa.scan(counts, simulations=19).sa.protect(minimum=10)
    assert [withheld(out, stem) for stem in ("rr", "rank", "scan")] == [[SECOND, SMALL]] * 3


@pytest.mark.parametrize(
    ("verb", "stem"), [(sa.rates, "rate"), (partial(sa.rate_ratio, method="overlap"), "rr")]
)
def test_an_imputed_area_is_shown_only_if_its_count_is_surely_large(verb, stem):
    counts = grid(2)[["id"]].merge(pd.Series(["0-64", "65+"], name="age"), how="cross")
    counts = counts.assign(cases=["*", 0, "*", 300, 40, 50, 60, 70], population=[9000, 2000] * 4)
    out = verb(grid(2), data=counts, on="id", age="age", missing="impute").sa.protect()
    assert withheld(out, stem) == [0] and out[f"{stem}_cases"].isna().sum() == 2


def test_the_users_columns_are_blanked_or_named():
    layer = towns(income=np.arange(36) ** 2, note=np.arange(36))
    layer = layer.assign(copy=layer["deaths"], own=layer["deaths"] / layer["population"])
    out, warning = said(layer.sa.rates("deaths").sa.protect, also="note")
    assert out.loc[SMALL, ["deaths", "copy", "own", "note"]].isna().all()
    assert out["note"].dtype == "Int64" and "as they are: 'income'." in warning


def test_counts_that_are_held_as_text_are_blanked_or_named():
    layer = towns(code=[f"{row:05d}" for row in range(36)], other=["*", *map(str, range(35))])
    layer["text"] = [f"{count:,.0f}" if count > 0 else "Missing" for count in layer["deaths"]]
    out, warning = said(layer.sa.rates("deaths").sa.protect)
    assert list(np.flatnonzero(out["text"].isna())) == [SECOND, SMALL]
    assert "as they are: 'other'." in warning


def test_the_sums_of_regions_are_blanked_and_rounded_beside_an_imputed_area():
    counts = grid(3)[["id"]].assign(cases=[6, 12, "1-4", *range(23, 83, 10)], population=9000)
    counts = sa.read_counts(counts)
    layer = grid(3).sa.regions(counts, min_cases=1, min_population=10).sa.rates(counts)
    out, warning = said(layer.sa.protect, "nhs", keep=["region_id", "areas"])
    assert out["cases_lo"].dropna().tolist() == [25, 35, 45, 55, 65, 75]
    assert (out["pop_lo"] == 9000).all() and "cases_lo" not in warning


def test_a_reference_with_few_cases_is_warned_of():
    def warning(reference, **options):
        layer = towns(base=np.isin(range(36), reference)).sa.smr("deaths", reference="base")
        return said(layer.sa.protect, keep="population", **options)[1]

    assert "as totals=" in warning([SMALL, 0, 1]) and not warning([SMALL, 0, 1], totals="base")
    assert "choose a larger one" in warning([SMALL], totals="base")


def test_ranks_of_a_result_follow_it_without_a_warning():
    layer = towns().sa.rates("deaths").sa.rank_sets(estimate="rate", se="rate_se")
    out, warning = said(layer.sa.protect)
    assert withheld(out, "rs") == [SECOND, SMALL] and not warning


def test_columns_of_ages_are_protected_as_a_table():
    young, old = [2, 30, 40, 50], [60, 70, 80, 90]
    layer = grid(2, young=young, old=old, a=1000, b=1000)
    out = layer.sa.rates(["young", "old"], ["a", "b"], age=["0-64", "65+"]).sa.protect()
    assert withheld(out) == []
    assert out[["young", "old"]].isna().sum(axis=1).tolist() == [2, 2, 0, 0]


@pytest.mark.parametrize("form", ["deaths_{}", "aged {} years, deaths from every cause of all"])
def test_many_columns_are_named_in_few_letters_and_found_again(form):
    cases = [form.format(age) for age in range(0, 90, 5)]
    among = ["id", *(name for each in cases for name in (each, f"people in {each} (n)"))]
    assert len(text := name_columns(cases, among)) <= 40
    assert named_columns(text, among) == cases and named_columns(text, among[:-4]) == []


def test_rounding():
    layer = grid(2, cases=[7, 8, 12, 13], population=700).sa.rates()
    out, warning = said(layer.sa.protect, "nhs", digits=2)
    assert out["cases"].tolist() == [pd.NA, pd.NA, 10, 15] and out["rate_cases"][3] == 15
    assert out["rate"][3] == 1900 and "Only the counts are rounded" in warning


def test_writing_into_an_old_file_is_warned_of(tmp_path):
    sa.to_file(towns(), tmp_path / "a.gpkg", "private")
    public = towns().sa.rates("deaths").sa.protect()
    assert "write to a new file" in said(sa.to_file, public, tmp_path / "a.gpkg")[1]


@pytest.mark.parametrize("command", ["analyze", "rank"])
def test_the_command_prints_and_writes_no_small_count(command, tmp_path, capsys):
    layer = towns()
    counts = layer.drop(columns=["geometry", "name"]).dropna()
    counts.loc[99] = ["Total", counts["deaths"].sum(), counts["population"].sum()]
    counts.to_csv(table_path := tmp_path / "deaths.csv", index=False)
    layer[["id", "name", "geometry"]].to_file(source := tmp_path / "towns.gpkg")
    reading = [] if command == "analyze" else ["--on", "id", "--cases", "deaths", "--data"]
    words = [command, str(source), *reading, str(table_path), "--protect", "10", "-o"]
    assert main([*words, str(source)]) == 1 and "is an input" in capsys.readouterr().err
    assert main([*words, str(tmp_path / "out.csv")]) == 0
    printed = "".join(capsys.readouterr())
    assert "2 areas withheld" in printed and "Town08" not in printed
    assert f"{counts['deaths'][99]:,.0f}" not in printed
    out = pd.read_csv(tmp_path / "out.csv")
    assert withheld(out, "rank") == [SECOND, SMALL]
    assert len(find_results(out)) == (4 if command == "analyze" else 1)


def two_years():
    """Simulated: the first area has 3 cases in one year, though 43 in all."""
    counts = grid(3)[["id"]].merge(pd.Series([2019, 2020], name="year"), how="cross")
    return counts.assign(cases=[3, 40, *range(50, 210, 10)], population=9000)


@pytest.mark.parametrize("form", ["table", "columns"])
@pytest.mark.parametrize("measures", [("rate", "ypll75"), ("ypll75", "rate"), ("ypll75",)])
def test_years_of_life_lost_are_judged_by_the_deaths_under_75(form, measures):
    # Made up: of 3 deaths under 75 in the first area, the map's total needs the second to hide it.
    young, old = [3, 12, 40, 50, 60, 70, 80, 90, 99], [90, 80, 70, 60, 50, 40, 30, 20, 15]
    layer = grid(3, key=list("abcdefghi"), young=young, old=old, people=[5000] * 9)
    counts = {"cases": ["young", "old"], "population": ["people"] * 2, "age": ["0-74", "75+"]}
    if form == "table":
        long = layer.melt(["key", "people"], ["young", "old"], "age", "cases")
        long["age"] = long["age"].map({"young": "0-74", "old": "75+"})
        layer = layer[["key", "geometry"]]
        counts = {"population": "people", "data": long, "on": "key", "age": "age"}
    for measure in measures:
        layer = layer.sa.rates(**counts, standard="internal", measure=measure, name=measure[:4])
    public = layer.sa.protect()
    assert withheld(public, "ypll")[:2] == [0, 1]
    assert public["ypll_cases"].min() >= 40 and public["ypll_cases"].count() >= 5


def test_the_deaths_between_two_results_ages_are_judged():
    layer = grid(2, key=list("abcd"))
    long = pd.DataFrame({"key": list("abcd") * 2, "age": ["0-74"] * 4 + ["75+"] * 4})
    long = long.assign(cases=[20, 30, 40, 50, 60, 70, 15, 2], population=5000)
    rates = partial(sa.rates, data=long, on="key", age="age", standard="internal")
    assert withheld(rates(rates(layer), measure="ypll75", name="ypll").sa.protect()) == [2, 3]
    long.loc[long["age"] == "75+", "cases"] = 0  # the two results then show the same counts
    assert withheld(rates(rates(layer), measure="ypll75", name="ypll").sa.protect("nchs")) == []


def test_a_contrast_is_judged_by_each_side():
    options = {"data": two_years(), "on": "id"}
    out = grid(3).sa.contrast(**options, between=("year", 2020, 2019)).sa.protect()
    assert withheld(out, "vs") == [0, 1]


def test_every_period_of_a_model_is_judged_by_its_own_count(tmp_path):
    counts = two_years()
    wide = grid(3, a=counts["cases"][::2].array, b=counts["cases"][1::2].array, m=9000, n=9000)
    out = wide.sa.smooth(["a", "b"], ["m", "n"], time=[2019, 2020], at="all").sa.protect()
    assert set(out["id"][out["sm"].isna()]) == {"a00000", "a00001"}
    assert out[["sm", "a", "b"]].isna().sum().tolist() == [4, 4, 4]
    grid(3).to_file(layer := tmp_path / "a.gpkg")
    counts.to_csv(table_path := tmp_path / "a.csv", index=False)
    words = ["--on", "id", "--time", "year", "--at", "all", "--protect", "10", "--quiet", "-o"]
    assert main(["smooth", str(layer), "--data", str(table_path), *words, f"{tmp_path}/b.csv"]) == 0
    assert pd.read_csv(tmp_path / "b.csv")["sm"].isna().sum() == 4


@pytest.mark.parametrize("groups", [4, None])
def test_the_rates_of_ordered_groups_give_no_count_away(groups):
    layer = towns(order=np.arange(36)).sa.inequality("deaths", order="order", groups=groups)
    out, warning = said(layer.sa.protect, keep=["order", "population"])
    gone = out[out["gap_flag"] == "withheld"]
    rated = gone.dropna(subset="gap_rate")
    assert SMALL in gone.index and len(gone) > 1 and not warning
    assert (rated.groupby("gap_group").size() > 1).all() and rated.empty == (groups is None)


def test_excess_cases_do_not_give_the_first_groups_count_away():
    layer = towns(order=np.arange(36) - 99 * (np.arange(36) == SMALL))
    layer = layer.sa.inequality("deaths", order="order", groups=None)
    rate = (layer["deaths"] - layer["gap_excess"]) / layer["population"]
    assert rate[0] * 3_217 == pytest.approx(7)
    out = layer.sa.protect()
    assert out["gap_excess"].isna().all() and out["gap_flag"][0] == "partly withheld"
    assert "33 areas flagged: partly withheld" in str(out.sa.summary())


def test_the_other_groups_rates_do_not_give_a_small_groups_total_away():
    layer = grid(3, cases=[2, 3, 1, *range(20, 80, 10)], population=1000, order=range(9))
    out = layer.sa.smr().sa.inequality(order="order", groups=3).sa.protect()
    # The expected cases add up to the map's total, from which the other two groups' could be taken.
    assert out["smr_exp"].notna().all() and out["gap_rate"].isna().all()


def test_a_trend_of_few_cases_in_each_period_is_withheld_alone():
    counts = grid(2)[["id"]].merge(pd.Series(range(2010, 2017), name="year"), how="cross")
    counts = counts.assign(cases=[2, 5, 1, 4, 3, 2, 4, *[50] * 21], population=5000)
    layer = grid(2).sa.rates(data=counts, on="id").sa.trend(data=counts, on="id")
    out, warning = said(layer.sa.protect)
    assert out["tr_lo"].isna().tolist() == [True, False, False, False] and out["rate"].notna().all()
    assert "'tr' was also withheld in 1 area" in warning
    pd.testing.assert_frame_equal(out.sa.protect(), out)
    assert not said(layer[1:].sa.protect)[1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_tiny_p_value_does_not_overflow():
    layer = towns().sa.smr("deaths")
    layer.loc[0, "smr_p"] = 1e-320
    assert withheld(layer.sa.protect(), "smr") == [SECOND, SMALL]


def test_a_cluster_with_a_withheld_area_loses_its_count():
    cases = np.full(25, 30)
    cases[[0, 1, 5, 6, 24]] = [4, 90, 90, 90, 11]
    layer = grid(5, cases=cases, population=[100, *[3000] * 23, 1100]).sa.scan(simulations=99)
    assert layer["scan"][[0, 1]].tolist() == [1, 1]
    out = layer.sa.protect()
    members = out[out["scan"] == 1]
    assert members[["scan_obs", "scan_rr", "scan_llr"]].isna().all().all()
    assert set(members["scan_flag"]) == {"partly withheld"}
    text = str(out.sa.summary())
    assert "Cluster 1 covers 4 areas" in text and "Its figures are withheld" in text
