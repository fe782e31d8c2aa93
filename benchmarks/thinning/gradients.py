"""`inequality` and `rank_sets` on thinned county deaths, with child poverty as the order.

``covers`` is the share of runs whose slope index's interval holds the full data's index, or in
which every county's set holds its rank. ``relative`` is the same for the relative index, ``bias``
the slope index's mean error as a share of itself, and ``width`` a set's share of all the ranks.
"""

import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from thinning import real_data, surveys

import smallarea_geo as sa

COUNTS = {"on": "id", "age": "age"}
STATES = ("13", "27", "37", "42")  # Georgia, Minnesota, North Carolina and Pennsylvania


@cache
def _data() -> tuple[pd.DataFrame, pd.DataFrame]:
    layer, table = real_data.counties()
    rankings = surveys.counties().set_index("FIPS")
    poverty = rankings[next(name for name in rankings if name.startswith("% Children in Pov"))]
    layer = layer[layer["STATE"].isin(STATES)]
    return layer.assign(poverty=layer["id"].map(poverty)), table[table["id"].isin(layer["id"])]


def _thinned(deaths: int, runs: int) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """Each state's layer, full table, and `runs` tables with about this many deaths."""
    (layer, table), random = _data(), np.random.default_rng(deaths)
    for _, areas in layer.groupby("STATE"):
        full = table[table["id"].isin(areas["id"])]
        share, rows = deaths / full["cases"].sum(), pd.concat([full] * runs)
        yield areas, full, rows.assign(
            run=np.repeat(np.arange(runs), len(full)),
            cases=random.binomial(rows["cases"], share),
            population=rows["population"] * share,
        )  # fmt: skip


def _inequality(deaths: int, scale: str, hidden: bool = False, runs: int = 100) -> dict:
    found, options = [], {"order": "poverty", "scale": scale, "groups": 5, **COUNTS}
    for areas, full, rows in _thinned(deaths, runs):
        truth = sa.inequality(areas, data=full, **options).iloc[0]
        if hidden:
            rows["cases"] = rows["cases"].astype(str).mask(rows["cases"].between(1, 9), "*")
        gaps = {"missing": "impute", "suppressed": (1, 9)}
        out = sa.inequality(areas, data=rows, by="run", **gaps, **options)
        out = out.dropna(subset="gap").drop_duplicates("run")
        relative = ~((out.gap_riilo > truth.gap_rii) | (out.gap_riihi < truth.gap_rii))
        covers = (out.gap_lo <= truth.gap) & (truth.gap <= out.gap_hi)
        found.append((covers.mean(), relative.mean(), out.gap.mean(), truth.gap))
    covers, relative, mean, true = np.mean(found, axis=0)
    call = f"inequality, {scale}{', 1 to 9 hidden' * hidden}"
    figures = {"covers": covers, "relative": relative, "bias": mean / true - 1}
    return {"call": call, "deaths": deaths, **figures}


def _rank_sets(deaths: int, runs: int = 25) -> dict:
    found = []
    for areas, full, rows in _thinned(deaths, runs):
        truth = sa.rates(areas, data=full, **COUNTS).set_index("id")["rate"].rank()
        out = sa.rank_sets(areas, data=rows, by="run", **COUNTS)
        holds = out["id"].map(truth).between(out.rs_lo, out.rs_hi).groupby(out["run"].values).all()
        found.append((holds.mean(), (out.rs_hi - out.rs_lo + 1).mean() / len(areas)))
    covers, width = np.mean(found, axis=0)
    return {"call": "rank_sets", "deaths": deaths, "covers": covers, "width": width}


def study() -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        rows = [_inequality(deaths, "linear") for deaths in (50, 500, 20_000)]
        rows += [_inequality(deaths, "log") for deaths in (50, 500)]
        rows += [_inequality(deaths, "linear", hidden=True) for deaths in (2_000, 20_000)]
        return pd.DataFrame(rows + [_rank_sets(deaths) for deaths in (500, 100_000)])
