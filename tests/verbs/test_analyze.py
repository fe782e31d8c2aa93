"""`analyze` is four verbs on one reading, with one short warning."""

import warnings

import pandas as pd
import pytest
from support import shared_file

import smallarea_geo as sa
from smallarea_geo.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
RESULTS = ["rate", "rr", "chi_z", "rank"]
LAYER, DEATHS = sa.datasets.simulated()
LAYER = LAYER[:30]
DEATHS = DEATHS[DEATHS["FIPS"].isin(LAYER["FIPS"]) & (DEATHS["year"] > 2017)]


@pytest.mark.parametrize("options", [{}, {"by": "sex"}, {"within": "region"}])
def test_it_equals_the_four_verbs(options):
    counts = sa.read_counts(DEATHS, where={"year": 2019})
    chained = (
        LAYER.sa.rates(counts, standard="esp2013", **options)
        .sa.rate_ratio(counts, method="robust", standard="esp2013", **options)
        .sa.chisq(counts, **options)
        .sa.rank(counts, standard="esp2013", **options)
    )
    out = LAYER.sa.analyze(DEATHS, where={"year": 2019}, standard="esp2013", **options)
    pd.testing.assert_frame_equal(out, chained)


def test_an_area_that_the_table_lacks_takes_no_rank_and_a_second_run_replaces_the_first():
    table = DEATHS[DEATHS["FIPS"] != LAYER["FIPS"][3]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        out = LAYER.sa.analyze(table)
    assert out.loc[3, RESULTS].isna().all() and out["rank_flag"][3] == "no data"
    assert sorted(out["rank"].dropna()) == list(range(1, 30))
    (warning,) = caught
    assert warning.filename == __file__ and str(warning.message).count(LAYER["NAME"][3]) == 1
    assert "estimated from other areas" not in str(warning.message)
    pd.testing.assert_frame_equal(out.sa.analyze(table), out)


def test_options_of_reading_beside_a_counts_are_refused():
    with pytest.raises(sa.InputError, match=r"where= to sa.read_counts"):
        LAYER.sa.analyze(sa.read_counts(DEATHS), where={"year": 2019})


def test_the_command_takes_two_tables_and_prints_the_account(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LAYER.to_file("areas.gpkg")
    DEATHS.drop(columns="population").to_csv("deaths.csv", index=False)
    DEATHS.drop(columns="cases").to_csv("people.csv", index=False)
    words = "analyze areas.gpkg deaths.csv people.csv --where year=2019 -o out.gpkg"
    assert main(words.split()) == 0
    assert "not chosen by where= on 'year'" in capsys.readouterr().out
    written, expected = sa.read_layer("out.gpkg"), LAYER.sa.analyze(DEATHS, where={"year": 2019})
    for name in RESULTS:
        assert written[name].tolist() == pytest.approx(expected[name].tolist())


def test_the_national_download_fills_the_map():
    counties = sa.read_layer(shared_file("boundaries/us_counties.geojson"))
    with pytest.warns(sa.SmallAreaWarning) as caught:
        out = counties.sa.analyze(shared_file("wonder/allcause_county_age_1999-2010.txt"))
    assert out[RESULTS].notna().all(axis=1).sum() >= 3100
    assert len(caught) == 1 and len(str(caught[0].message)) < 800
