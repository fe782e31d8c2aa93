"""Ranks against the paper of Athens et al., against a known truth, and with rows withheld.

All but the calibration need the public files in ../shared/data.
"""

import warnings

import numpy as np
import pandas as pd
from harness import PUBLIC_DATA, print_table

import smallarea_geo as sa

# Tables 6 to 10: intercept, county sd, state sd, and percent ranked with high certainty.
PAPER = {
    ("Low birth weight", "alone"): (-2.50, 0.144, 0.184, 43.5),
    ("Fair or poor health", "alone"): (-1.70, 0.262, 0.257, 35.6),
    ("Physically unhealthy days", "alone"): (1.24, 0.218, 0.144, 36.4),
    ("Mentally unhealthy days", "alone"): (1.17, 0.229, 0.142, 44.4),
    ("Fair or poor health", "joint"): (-1.70, 0.262, 0.257, 37.4),
    ("Low birth weight", "joint"): (-0.80, 0.250, 0.194, 44.5),
    ("Physically unhealthy days", "joint"): (1.24, 0.196, 0.130, 38.9),
    ("Mentally unhealthy days", "joint"): (-0.07, 0.195, 0.049, 49.8),
}
COLUMNS = {
    "Fair or poor health": ("% Fair/Poor", "Poor or fair health"),
    "Low birth weight": ("% LBW", "Low birthweight"),
    "Physically unhealthy days": ("Physically Unhealthy Days", "Poor physical health days"),
    "Mentally unhealthy days": ("Mentally Unhealthy Days", "Poor mental health days"),
}


def rankings() -> None:
    """Each measure of the 2010 County Health Rankings. A joint model's second row is a contrast."""
    path = PUBLIC_DATA / "rankings" / "chr2010_national.xlsx"
    counties = sa.read_table(path, sheet="Ranked Measure Data")
    for name, (estimate, heading) in COLUMNS.items():
        width = counties[f"{heading}: 95% CI - High"] - counties[f"{heading}: 95% CI - Low"]
        counties = counties.assign(**{name: counties[estimate], f"{name} se": width / 3.919928})
    births, share = counties["Low birthweight: Sample Size"], counties["% LBW"]
    counties["Low birth weight se"] = np.sqrt(share * (100 - share) / births)

    rows = []
    for (name, model), paper in PAPER.items():
        pair = list(COLUMNS)[2:] if "days" in name else list(COLUMNS)[:2]
        names, target = (pair, {"target": name}) if model == "joint" else ([name], {})
        family = "lognormal" if "days" in name else "binomial"
        errors = [f"{each} se" for each in names]
        options = {"family": family, "errors": "given", "parent": "State", **target}
        fit = sa.fit(counties, estimate=names, se=errors, **options)
        term = "intercept" if name == names[0] else name
        spreads = fit.random.xs(term, level="term")
        ours = fit.fixed.loc[term, "estimate"], *spreads.loc[["area", "parent"], "sd"]
        sure = [
            sa.compare(fit, posterior=each)["total"].iloc[0] for each in ("independent", "joint")
        ]
        rows.append(
            {
                "Measure": name,
                "Model": model,
                "Fixed effect": f"{ours[0]:.3f} ({paper[0]:.2f})",
                "County sd": f"{ours[1]:.3f} ({paper[1]:.3f})",
                "State sd": f"{ours[2]:.3f} ({paper[2]:.3f})",
                "Correlations": ", ".join(f"{r:.2f}" for r in spreads["corr"].dropna()[::-1]),
                "High certainty, %": f"{sure[0]:.1f} ({paper[3]:.1f})",
                "With joint draws": f"{sure[1]:.1f}",
            }
        )
    print_table("County Health Rankings 2010, with the paper's figures in brackets", rows)


def simulate(
    seed: int, areas: int, deaths: float, ages: int, periods: int
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """A layer, a table and the true rates, for a median of `deaths` an area and period.

    Most of an area's level and trend is shared by its age bands, as in real mortality.
    """
    random = np.random.default_rng(seed)
    parents = max(areas // 60, 4)
    state, people = random.integers(0, parents, areas), random.lognormal(9, 1, (areas, 1, 1))

    def effect(sd: float) -> np.ndarray:
        def at(size: int) -> np.ndarray:
            return random.normal(0, sd, (size, 1, 1)) + random.normal(0, sd / 3, (size, ages, 1))

        return at(areas) + at(parents)[state]

    curve = np.geomspace(1, 30, ages)[:, None]
    time = np.arange(1 - periods, 1)
    rate = deaths / np.exp(9) * curve / curve.sum() * np.exp(effect(0.2) + effect(0.03) * time)
    area, age, period = np.indices(rate.shape).reshape(3, -1)
    table = pd.DataFrame(
        {"id": area, "age": [f"{10 * a}-{10 * a + 9}" for a in age], "time": period}
    )
    table["cases"], table["population"] = (
        random.poisson(people * rate).ravel(),
        people.ravel()[area],
    )
    return pd.DataFrame({"id": range(areas), "state": state}), table, rate[:, :, -1].mean(axis=1)


def calibration() -> None:
    """Stated against real probabilities, pooled over several simulated maps."""
    aged = {"age": "age", "standard": {f"{age}-{age + 9}": 1 for age in range(0, 60, 10)}}
    worlds = [
        ("Cross-sectional", 3000, 15, 1, 1, {}, ""),
        ("Cross-sectional", 3000, 15, 1, 1, {}, "suppressed"),
        ("Cross-sectional", 3000, 15, 1, 1, {}, "absent"),
        ("Cross-sectional", 3000, 1, 1, 1, {}, ""),
        ("Cross-sectional", 30, 15, 1, 1, {}, ""),
        ("Four periods", 3000, 15, 1, 4, {"time": "time"}, ""),
        ("Six ages, joint", 3000, 60, 6, 1, {**aged, "joint": True}, ""),
        ("Six ages", 3000, 60, 6, 1, aged, ""),
        ("Six ages", 3000, 60, 6, 1, aged, "absent"),
        ("Six ages, the paper's draws", 3000, 60, 6, 1, {**aged, "posterior": "independent"}, ""),
        ("Six ages, four periods", 3000, 60, 6, 4, {**aged, "time": "time"}, ""),
    ]
    rows = []
    for label, areas, deaths, ages, periods, options, gaps in worlds:
        scores = []
        for seed in range(5 if areas > 100 else 100):
            layer, table, truth = simulate(seed, areas, deaths, ages, periods)
            small = table["cases"] < 10
            if gaps == "suppressed":
                table["cases"] = table["cases"].astype(str).mask(small, "Suppressed")
            table = table[~small] if gaps == "absent" else table
            ranked = sa.rank(
                layer, data=table, on="id", parent="state", per=1, draws=1000, **options
            )
            scores.append(_score(ranked, truth))
        world = {"Model": label, "Areas": areas, "Median cases": deaths, "Counts under 10": gaps}
        rows.append({**world, **pd.DataFrame(scores).mean().to_dict()})
    print_table("Calibration on simulated maps", rows)


def _score(ranked: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    rank = truth.argsort().argsort() + 1
    covered = (ranked["rank_estlo"] <= truth) & (truth <= ranked["rank_esthi"])
    return {
        "Mean rank_prob": ranked["rank_prob"].mean(),
        "Really in quartile": (np.ceil(4 * rank / len(rank)) == ranked["rank_quart"]).mean(),
        "Rank covered, %": 100 * ((ranked["rank_lo"] <= rank) & (rank <= ranked["rank_hi"])).mean(),
        "Rate covered, %": 100 * covered.mean(),
    }


def withheld_rows() -> None:
    """Remove more rows from the national file, and see whether the smallest counties move."""
    deaths = sa.read_table(PUBLIC_DATA / "wonder" / "allcause_county_age_1999-2010.txt")
    counties = sa.read_layer(PUBLIC_DATA / "boundaries" / "us_counties.geojson")
    counties = counties[counties["STATE"] != "72"]
    options = {"on": ("id", "County Code"), "age": "Age Group", "parent": "STATE"}
    options |= {"cases": "Deaths", "population": "Population", "measure": "ypll75"}
    whole = sa.rank(counties, data=deaths, **options)
    people = deaths.assign(n=pd.to_numeric(deaths["Population"], errors="coerce"))
    size = counties["id"].map(people.groupby("County Code")["n"].sum())
    smallest = size < size.quantile(0.25)
    fewer = deaths[pd.to_numeric(deaths["Deaths"], errors="coerce") >= 30]
    rows = []
    for label, largest in ("Allowed for", 29), ("Ignored", 0):
        again = sa.rank(counties, data=fewer, suppressed=(0, largest), **options)
        change = 100 * ((again["rank_est"] / whole["rank_est"])[smallest].mean() - 1)
        moved = float((again["rank"] - whole["rank"])[smallest].mean())
        rows.append({"Selection": label, "Change in YPLL, %": change, "Change in rank": moved})
    title = (
        f"{whole['rank'].count():,} of {len(whole):,} counties ranked. With rows under 30 deaths"
    )
    print_table(f"{title} removed as well, the smallest quarter of them", rows)


def thinned_deaths() -> None:
    """Rank a random 2% of the real deaths, and take the rates from all of them as the truth."""
    deaths = sa.read_table(PUBLIC_DATA / "wonder" / "allcause_county_age_1999-2010.txt")
    deaths = deaths[deaths["Age Group"] != "Not Stated"]
    deaths = deaths[deaths.groupby("County Code")["Deaths"].transform("size") == 13]
    deaths = deaths.assign(cases=deaths["Deaths"], population=deaths["Population"].astype(float))
    counties = pd.DataFrame({"County Code": deaths["County Code"].unique()})
    counties["state"] = counties["County Code"].str[:2]
    options = {"on": "County Code", "age": "Age Group", "per": 1}
    truth = sa.rates(counties, data=deaths, **options)["rate"].to_numpy()
    sample = deaths.assign(
        cases=np.random.default_rng(0).binomial(deaths["cases"].astype(int), 0.02),
        population=0.02 * deaths["population"],
    )
    rows = []
    for label, model in (
        ("Age-specific, linked (the default)", {}),
        ("Joint ages", {"joint": True}),
        ("Age-specific, the paper's draws", {"posterior": "independent"}),
    ):
        ranked = sa.rank(counties, data=sample, parent="state", **options, **model)
        rows.append({"Model": label, **_score(ranked, truth)})
    print_table(f"A 2% sample of the deaths in the {len(counties)} complete counties", rows)


def main() -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    calibration()
    if not PUBLIC_DATA.exists():
        raise SystemExit(f"The rest needs the public data files in {PUBLIC_DATA}.")
    rankings()
    withheld_rows()
    thinned_deaths()


if __name__ == "__main__":
    main()
