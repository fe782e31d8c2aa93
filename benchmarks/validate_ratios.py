"""The rate-ratio intervals: the paper's Table 1, both worlds, and small counts."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import PUBLIC_DATA, print_table

import smallarea_geo as sa

# Roughly the US lung cancer death rates per 100,000, to give the simulated deaths an age curve.
LUNG = {"35-44": 4, "45-54": 26, "55-64": 86, "65-74": 224, "75-84": 347, "85+": 333}
UNCORRELATED = sa.Variogram(nugget=1, partial_sill=0, range=1)


def on_the_states() -> None:
    states = sa.read_layer(PUBLIC_DATA / "boundaries" / "us_states.geojson")
    table = sa.read_table(PUBLIC_DATA / "wonder" / "allcause_state_year_age_1999-2016.txt")
    table = table[(table["Year"].astype(int) == 2010) & (table["Age Group Code"] != "NS")]
    people = table["Population"].astype(float)
    deaths = people * table["Age Group Code"].map(LUNG).fillna(0) / 1e5
    table = table.assign(cases=deaths, population=people)
    counts = {"data": table, "on": ("STATE", "State Code"), "age": "Age Group"}

    def percent_shorter(share: float, reach: float) -> float:
        out = states.sa.rate_ratio(**counts, variogram=sa.Variogram(1 - share, share, reach))
        return 100 * (1 - (out.rr_hi - out.rr_lo) / (out.rr_hi_ns - out.rr_lo_ns)).mean()

    rows = [
        {"Share": share, **{f"{km} km": percent_shorter(share, km) for km in (500, 1700, 4000)}}
        for share in (0.1, 0.5, 0.9)
    ]
    print_table("Percent by which the spatial interval is shorter", rows)
    worlds = states.sa.coverage(
        **counts, variogram=sa.Variogram(0.005, 0.06, 1792), simulations=4000
    )
    percents = (100 * worlds[["coverage", "coverage_se"]]).reset_index()
    print_table("Coverage with the paper's variogram, %", percents.to_dict("records"))


def on_real_deaths() -> None:
    """Deaths from age 45 in 2010, in the contiguous states, with the variogram refitted."""
    states = sa.read_layer(PUBLIC_DATA / "boundaries" / "us_states.geojson")
    states = states[~states["STATE"].isin(["02", "15", "72"])]
    table = sa.read_table(PUBLIC_DATA / "wonder" / "allcause_state_year_age_1999-2016.txt")
    ages = table["Age Group Code"].isin(["45-54", "55-64", "65-74", "75-84", "85+"])
    table = table[ages & (table["Year"].astype(int) == 2010)]
    table = table.assign(cases=table["Deaths"].astype(int), population=table["Population"])
    counts = {"on": ("STATE", "State Code"), "age": "Age Group"}
    worlds = states.sa.coverage(data=table, **counts, simulations=2000)
    percents = (100 * worlds[["coverage", "coverage_se"]]).reset_index()
    print_table("Coverage around real death rates, %", percents.to_dict("records"))

    random, real = np.random.default_rng(0), states.sa.rate_ratio(data=table, **counts)
    maps = [table.assign(run=run, cases=random.poisson(table["cases"])) for run in range(1000)]
    out = states.sa.rate_ratio(data=pd.concat(maps), **counts, by="run")
    truth = out["NAME"].map(real.set_index("NAME")["rr"])
    found = truth.between(out["rr_lo"], out["rr_hi"]).groupby(out["NAME"]).mean()
    both = 100 * pd.DataFrame({"Stated": real.set_index("NAME")["rr_cover"], "Found": found})
    both["Gap"] = (both["Stated"] - both["Found"]).abs()
    rows = both.agg(["mean", "min", "max"]).reset_index().to_dict("records")
    print_table("rr_cover against the coverage of independent counts, % by state", rows)


def small_counts() -> None:
    """Equal areas, alternately young and old, with equal rates that rise 50-fold with age."""
    ages, rates = ["0-19", "20-39", "40-59", "60-74", "75+"], np.array([1, 2, 8, 20, 50.0])
    shapes = np.array([[0.33, 0.3, 0.2, 0.13, 0.04], [0.24, 0.26, 0.22, 0.19, 0.09]])
    names = [[f"{kind}{age}" for age in ages] for kind in "dn"]
    rows = []
    for areas, runs in ((100, 200), (2, 5000)):
        people = np.tile(shapes, (areas // 2, 1)) * 1e5
        places = gpd.points_from_xy(np.arange(areas), np.zeros(areas), crs=4326)
        for expected in (1, 3, 10, 200):
            cases = people * rates * expected / (people @ rates).mean()
            layer = gpd.GeoDataFrame(np.hstack([cases, people]), columns=names[0] + names[1])
            row: dict[str, object] = {"Area's share": f"{1 / areas:.0%}", "Expected": expected}
            for interval in ("f", "log", "normal"):
                table = layer.set_geometry(places).sa.coverage(
                    *names, age=ages, variogram=UNCORRELATED, interval=interval, simulations=runs
                )
                row[interval] = 100 * table.loc[("independent", "overlap"), "coverage"]
            rows.append(row)
    print_table("Coverage of 95% intervals, %", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    on_the_states()
    on_real_deaths()
    small_counts()
