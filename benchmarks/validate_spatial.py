"""The spatial model on the US counties: against simulated truths, and on real low birth weight.

Needs the public county boundaries and the 2010 County Health Rankings beside the checkout.
"""

import runpy
import warnings
from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import PUBLIC_DATA, print_table
from spatial_model import SAMPLER

import smallarea_geo as sa

Pattern = Callable[[np.random.Generator], np.ndarray]

RUNS = 5
WAVES = 1000
MEAN_RATE = 0.004  # of the births: a median of 11 cases in a county


def counties() -> gpd.GeoDataFrame:
    """The 3,141 counties of the rankings. Three in Alaska have no boundary."""
    path = PUBLIC_DATA / "rankings" / "chr2010_national.xlsx"
    table = sa.read_table(path, sheet="Ranked Measure Data")
    shapes = gpd.read_file(PUBLIC_DATA / "boundaries" / "us_counties.geojson").set_index("id")
    births = table["Low birthweight: Sample Size"]
    columns = {"FIPS": table["FIPS"], "state": table["FIPS"].str[:2], "population": births}
    columns["cases"] = births * table["% LBW"] / 100
    geometry = shapes.geometry.reindex(table["FIPS"]).to_numpy()
    return gpd.GeoDataFrame(columns, geometry=geometry, crs=shapes.crs)


def patterns(layer: gpd.GeoDataFrame) -> dict[str, Pattern]:
    """Ways to draw a surface with a variance of 1. Only the first is the model's own."""
    centres = layer.geometry.to_crs(5070).centroid
    places = np.nan_to_num(np.column_stack([centres.x, centres.y])) / 1000
    placed = layer.geometry.notna().to_numpy()
    basis = runpy.run_path(str(SAMPLER))["spatial_basis"](layer[placed])

    def autoregression(random: np.random.Generator) -> np.ndarray:
        surface = random.normal(size=len(layer))
        surface[placed] = basis @ random.normal(size=basis.shape[1])
        return surface

    def waves(km: float, rough: bool, random: np.random.Generator) -> np.ndarray:
        """Normal frequencies give a Gaussian correlation, and Cauchy ones an exponential one."""
        frequencies = random.normal(size=(2, WAVES)) / (random.normal(size=WAVES) if rough else 1)
        phases = places @ frequencies / km + random.uniform(0, 2 * np.pi, WAVES)
        return np.cos(phases).sum(axis=1) * np.sqrt(2 / WAVES)

    return {
        "CAR": autoregression,
        "exponential, 500 km": partial(waves, 500, True),
        "Gaussian, 200 km": partial(waves, 200, False),
        "none": lambda random: random.normal(size=len(layer)),
    }


def one_run(
    layer: gpd.GeoDataFrame, pattern: Pattern, parent: str | None, seed: int
) -> pd.DataFrame:
    """Both models' results for each county. The pattern is 90% of a log risk with an sd of 0.25."""
    random = np.random.default_rng(seed)
    mixed = np.sqrt(0.9) * pattern(random) + np.sqrt(0.1) * random.normal(size=len(layer))
    truth = MEAN_RATE * np.exp(0.25 * mixed)
    births = layer["population"].fillna(200)  # the counties too small to be published
    layer = layer.assign(population=births, cases=random.poisson(births * truth))
    fits = {flag: layer.sa.fit(parent=parent, spatial=flag, per=1) for flag in (False, True)}
    plain, ranks = (layer.sa.rank(fit) for fit in fits.values())
    scores = sa.compare(fits, draws=100)["score"]
    quartile = pd.qcut(truth, 4, labels=False) + 1
    return pd.DataFrame(
        {
            "plain": np.log(plain["rank_est"] / truth) ** 2,
            "spatial": np.log(ranks["rank_est"] / truth) ** 2,
            "probability": ranks["rank_prob"],
            "right": (ranks["rank_quart"] == quartile).astype(float),
            "class": ranks["rank_cert"],
            "covered": (ranks["rank_estlo"] <= truth) & (truth <= ranks["rank_esthi"]),
            "gain": scores[True] - scores[False],
        }
    )


def simulate(layer: gpd.GeoDataFrame, pattern: Pattern, parent: str | None) -> dict[str, object]:
    runs = pd.concat([one_run(layer, pattern, parent, seed) for seed in range(RUNS)])
    miss = runs["probability"] - runs["right"]
    return {
        "parent=": parent or "none",
        "RMSE, spatial over non-spatial": float(
            np.sqrt(runs["spatial"].mean() / runs["plain"].mean())
        ),
        "Mean rank_prob": float(runs["probability"].mean()),
        "Share in that quartile": float(runs["right"].mean()),
        "Largest gap in a certainty class": float(miss.groupby(runs["class"]).mean().abs().max()),
        "95% intervals cover": float(runs["covered"].mean()),
        "Gain in score": float(runs["gain"].mean()),
    }


def main() -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    layer = counties()
    rows = [
        {"Pattern": name, **simulate(layer, pattern, parent)}
        for name, pattern in patterns(layer).items()
        for parent in (None, "state")
    ]
    print_table(f"Simulated counts on the US counties, {RUNS} maps a row", rows)
    fits = {
        "counties in states": layer.sa.fit(family="binomial", parent="state"),
        "spatial, in states": layer.sa.fit(family="binomial", parent="state", spatial=True),
        "spatial": layer.sa.fit(family="binomial", spatial=True),
    }
    table = sa.compare(fits, draws=10_000)[["total", "score", "score_gap", "score_se"]]
    table = table.rename(columns={"total": "High certainty, %"}).reset_index()
    print_table("Low birth weight, County Health Rankings 2010", table.to_dict("records"))


if __name__ == "__main__":
    main()
