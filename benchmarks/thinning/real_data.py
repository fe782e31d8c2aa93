"""Where the public files are, and the national county deaths made complete."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import smallarea_geo as sa

PUBLIC_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
# The 2000 US standard million, and the middle of each band.
AGES = pd.DataFrame(
    {
        "people": [13818, 55317, 72533, 73032, 72169, 66478, 135573, 162613,
                   134834, 87247, 66037, 44842, 15508],
        "middle": [0.5, 3, 7.5, 12.5, 17.5, 22.5, 30, 40, 50, 60, 70, 80, 90],
    },
    index=["0", "1-4", "5-9", "10-14", "15-19", "20-24", "25-34", "35-44",
           "45-54", "55-64", "65-74", "75-84", "85+"],
)  # fmt: skip


@cache
def counties() -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """The counties, and their deaths by age.

    The export leaves out cells of under 10 deaths. To complete the truth, such a cell gets its
    share of the county's people, and the deaths that national rates give it, up to 8.
    """
    table = sa.read_table(PUBLIC_DATA / "wonder" / "allcause_county_age_1999-2010.txt")
    table = table.assign(age=table["Age Group Code"].replace("1", "0"))
    table = table[table["age"].isin(AGES.index)]
    people, deaths = (
        table.pivot(index="County Code", columns="age", values=name).dropna(thresh=6).astype(float)
        for name in ("Population", "Deaths")
    )
    share = people.dropna().sum()
    size = people.sum(axis=1) / (people.notna() * share).sum(axis=1)
    rates = deaths.sum() / people.sum()
    people = people.fillna(pd.DataFrame(np.outer(size, share), people.index, people.columns))
    deaths = deaths.fillna((people * rates).clip(upper=8).round())
    full = pd.DataFrame({"cases": deaths.stack().astype(int), "population": people.stack()})
    full = full.rename_axis(["id", "age"]).reset_index()
    layer = gpd.read_file(PUBLIC_DATA / "boundaries" / "us_counties.geojson")
    return layer.loc[layer["id"].isin(full["id"]), ["id", "STATE", "geometry"]], full
