"""Rank sets on simulated maps, and the index of the 2010 County Health Rankings' outcomes.

The index needs the public files in ../shared/data.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from harness import PUBLIC_DATA, print_table

import smallarea_geo as sa

# Each outcome's heading, column and weight.
OUTCOMES = {
    "Premature death (Years of Potential Life Lost)": ("YPLL Rate", 0.5),
    "Poor or fair health": ("% Fair/Poor", 0.1),
    "Poor physical health days": ("Physically Unhealthy Days", 0.1),
    "Poor mental health days": ("Mentally Unhealthy Days", 0.1),
    "Low birthweight": ("% LBW", 0.2),
}


def sets(maps: int = 1000, areas: int = 12) -> None:
    """Rates that all but tie are the hardest case: any pair that is put in order may be wrong."""
    random, rows = np.random.default_rng(0), []
    for cases, spread in [(None, 1e-6), (1, 1e-6), (10, 1e-6), (10, 0.5), (1000, 1e-6)]:
        size = random.lognormal(0, 1, maps * areas)
        truth = random.lognormal(0, spread, maps * areas)
        layer = pd.DataFrame({"map": np.repeat(np.arange(maps), areas), "truth": truth})
        if cases is None:
            layer["se"], options = 0.1 / np.sqrt(size), {"estimate": "value", "se": "se"}
            layer["value"] = random.normal(truth, layer["se"])
        else:
            layer["cases"], options = random.poisson(cases * size * truth), {}
            layer["population"] = 1e6 * size
        rank = layer.groupby("map")["truth"].rank()
        both, each = (
            sa.rank_sets(layer, within="map", simultaneous=at_once, **options)
            for at_once in (True, False)
        )
        holds = rank.between(both.rs_lo, both.rs_hi).groupby(layer["map"]).all()
        # The lowest and the highest area are those whose own sets can fail most easily.
        alone = rank.between(each.rs_lo, each.rs_hi)[rank.isin([1, areas])]
        rows.append(
            {
                "Median cases": cases or "estimates",
                "Sd of log rates": f"{spread:.1f}",
                "All at once": f"{holds.mean():.1%}",
                "Alone, at the ends": f"{alone.mean():.1%}",
            }
        )
    print_table(f"95% rank sets on {maps} simulated maps of {areas} areas", rows)


def index(runs: int = 3) -> None:
    """The published values are the truth, and are observed again with their own errors."""
    path = PUBLIC_DATA / "rankings" / "chr2010_national.xlsx"
    table = sa.read_table(path, sheet="Ranked Measure Data")
    truth = pd.DataFrame({name: table[column] for name, (column, _) in OUTCOMES.items()})
    widths = {
        name: table[f"{name}: 95% CI - High"] - table[f"{name}: 95% CI - Low"] for name in truth
    }
    sizes = truth / (pd.DataFrame(widths) / 3.92) ** 2  # so that truth × size is a count
    kept = np.isfinite(sizes.astype(float)).all(axis=1) & (truth > 0).all(axis=1)
    kept &= kept.groupby(table["State"]).transform("sum") >= 4
    truth, sizes, layer = truth[kept], sizes[kept], table.loc[kept, ["FIPS", "State"]]
    weights = {name: weight for name, (_, weight) in OUTCOMES.items()}

    def ranks_of(values: pd.DataFrame) -> pd.Series:
        states = values.groupby(layer["State"])
        scores = (values - states.transform("mean")) / states.transform("std")
        return (scores @ pd.Series(weights)).groupby(layer["State"]).rank()

    rank, random, rows = ranks_of(truth), np.random.default_rng(0), []
    quartile = np.ceil(4 * rank / layer.groupby("State")["State"].transform("size"))
    for share in (1, 0.25):
        found = []
        for _ in range(runs):
            people = share * sizes
            counts = pd.DataFrame(random.poisson(truth * people), truth.index, truth.columns)
            fits = {}
            for name in truth:
                seen = layer.assign(cases=counts[name], expected=people[name])
                fits[name] = sa.fit(
                    layer, data=seen, on="FIPS", expected="expected", within="State"
                )
            out = sa.rank_index(layer, fits, weights)
            found.append(out.assign(true=rank, hit=out.rank_quart == quartile))
            found[-1]["plain"] = ranks_of(counts / people)
        out = pd.concat(found)
        row = {"Share of the sample": str(share)}
        row["Intervals hold"] = f"{out.true.between(out.rank_lo, out.rank_hi).mean():.1%}"
        for certainty in ("high", "medium", "low"):
            these = out[out.rank_cert == certainty]
            row[certainty] = f"{these.rank_prob.mean():.1%} stated, {these.hit.mean():.1%} right"
        error, plain = (((out[name] - out.true) ** 2).mean() ** 0.5 for name in ("rank", "plain"))
        rows.append(row | {"Rank error over the plain index's": f"{error / plain:.2f}"})
    print_table(f"The index of outcomes in {len(layer):,} counties, within states", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    for part in sys.argv[1:] or ("sets", "index"):
        {"sets": sets, "index": index}[part]()
