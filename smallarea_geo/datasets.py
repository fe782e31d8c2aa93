"""Data to try the package on: real maps that libpysal installs, and a simulated example."""

from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path

import geopandas as gpd
import numpy as np
import pandas as pd

__all__ = ["north_carolina", "simulated", "st_louis", "tokyo", "us_states"]

_NAD27 = "EPSG:4267"


def _example(name: str) -> _Path:
    # Found without importing libpysal, which takes seconds.
    spec = _find_spec("libpysal")
    assert spec is not None and spec.origin is not None
    return _Path(spec.origin).parent / "examples" / name


def _read(name: str, columns: list[str]) -> gpd.GeoDataFrame:
    """A US example in WGS 84. The files declare no CRS; their datum is taken to be NAD27."""
    layer = gpd.read_file(_example(name))[[*columns, "geometry"]]
    return layer.set_crs(_NAD27, allow_override=True).to_crs("EPSG:4326")


def north_carolina() -> gpd.GeoDataFrame:
    """Sudden infant deaths in the 100 counties of North Carolina (real).

    ``SID74`` and ``BIR74`` are deaths and births in 1974–78, ``SID79`` and ``BIR79`` those in
    1979–84, and ``NWBIR74`` and ``NWBIR79`` the non-white births. ``cases`` and ``population``
    are deaths and births in both periods together.
    Source: Cressie, *Statistics for Spatial Data* (1993).

    >>> int(north_carolina()["SID74"].sum())
    667
    """
    counts = [f"{kind}{year}" for year in (74, 79) for kind in ("SID", "BIR", "NWBIR")]
    layer = _read("sids2/sids2.shp", ["NAME", "FIPS", *counts]).astype(dict.fromkeys(counts, int))
    return layer.assign(
        cases=layer["SID74"] + layer["SID79"], population=layer["BIR74"] + layer["BIR79"]
    )


def st_louis() -> gpd.GeoDataFrame:
    """Homicides in 78 counties of Missouri and Illinois around St Louis (real).

    ``HC7984``, ``HC8488`` and ``HC8893`` are homicides in 1979–84, 1984–88 and 1988–93, and the
    ``PO`` columns are person-years. ``cases`` and ``population`` repeat the last period.
    ``RDAC90`` is an index of deprivation in 1990. Source: Messner, Anselin, Hawkins, Deane,
    Tolnay and Baller, *An Atlas of the Spatial Patterning of County-Level Homicide* (2000).
    """
    counts = [f"{kind}{period}" for kind in ("HC", "PO") for period in (7984, 8488, 8893)]
    layer = _read("stl/stl_hom.shp", ["NAME", "STATE_NAME", "FIPS", *counts, "RDAC90"])
    return layer.assign(cases=layer["HC8893"], population=layer["PO8893"])


def tokyo() -> gpd.GeoDataFrame:
    """Deaths at ages 25 to 64 in 262 municipalities around Tokyo (real).

    ``cases`` are observed and ``expected`` are expected deaths; ``UNEMP`` is the unemployment
    rate and ``OCC_TEC`` the share of professional workers. Source: Nakaya, Fotheringham,
    Brunsdon and Charlton, *Statistics in Medicine* 24 (2005).
    """
    layer = gpd.read_file(_example("tokyo/tokyomet262.shp"))
    table = pd.read_csv(_example("tokyo/Tokyomortality.csv"))
    names = {"AREANAME": "NAME", "db2564": "cases", "eb2564": "expected"}
    layer = layer.merge(table, left_on="AreaID", right_on="IDnum0").rename(columns=names)
    return layer[["NAME", "GEOCODE", "cases", "expected", "UNEMP", "OCC_TEC", "geometry"]]


def us_states() -> gpd.GeoDataFrame:
    """Outlines of the 48 contiguous US states (real), with no counts."""
    layer = _read("us_income/us48.shp", ["STATE_NAME", "STATE_ABBR", "STATE_FIPS", "SUB_REGION"])
    return layer.rename(columns={"STATE_NAME": "NAME"})


_AGES = ("<1", "1-4", *(f"{age}-{age + 9}" for age in range(5, 85, 10)), "85+")
# The age structure and death rates from which `simulated` draws. They need only be plausible.
_AGE_SHARES = np.array([1.3, 5.2, 13.2, 14.0, 13.3, 13.4, 14.5, 11.9, 7.1, 4.3, 1.8]) / 100
_DEATH_RATES = np.array([620, 27, 13, 68, 103, 170, 405, 850, 1875, 4790, 13900]) / 100_000


def simulated(seed: int = 0) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Simulated deaths by county, year, sex and age, on the outlines of North Carolina.

    Every number is made up. Risk rises from west to east, differs between four regions and
    between counties, and falls by 1% a year; small counties are older.

    Returns
    -------
    A layer with ``NAME``, ``FIPS``, ``region`` and ``true_risk`` (the county's relative risk),
    and a table with ``FIPS``, ``year`` (2016 to 2019), ``sex``, ``age``, ``cases`` and
    ``population``.

    >>> counties, deaths = simulated()
    >>> len(counties), len(deaths)
    (100, 8800)
    """
    random = np.random.default_rng(seed)
    counties = north_carolina()
    size = counties["population"].to_numpy() * 3.0
    longitude = counties.bounds[["minx", "maxx"]].mean(axis=1)
    region = pd.qcut(longitude, 4, labels=False).to_numpy()
    risk = np.exp(
        0.025 * (longitude - longitude.mean()).to_numpy()
        + random.normal(0, 0.04, 4)[region]
        + random.normal(0, 0.08, len(size))
    )
    shares = _AGE_SHARES * (size[:, None] / np.median(size)) ** -np.linspace(0, 0.2, len(_AGES))
    shares /= shares.sum(axis=1, keepdims=True)

    county, year, male, age = np.indices((len(size), 4, 2, len(_AGES))).reshape(4, -1)
    people = np.round(size[county] * shares[county, age] * (0.51 - 0.02 * male) * 1.01**year)
    rate = _DEATH_RATES[age] * risk[county] * (0.82 + 0.36 * male) * 0.99**year
    table = pd.DataFrame(
        {
            "FIPS": counties["FIPS"].to_numpy()[county],
            "year": 2016 + year,
            "sex": np.array(["female", "male"])[male],
            "age": np.array(_AGES)[age],
            "cases": random.poisson(people * rate),
            "population": people.astype(int),
        }
    )
    regions = np.array(["West", "Mid-west", "Mid-east", "East"])[region]
    return counties[["NAME", "FIPS", "geometry"]].assign(region=regions, true_risk=risk), table
