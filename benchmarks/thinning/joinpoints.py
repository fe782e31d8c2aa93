"""Do the intervals of `trend` hold on real deaths?

Each death is kept with a small probability. The truth is the full series of age-adjusted rates,
fitted by plain least squares with the joinpoints that the thinned series chose. ``last`` and
``average`` are the coverage of those two changes, and ``band`` that of the fitted rates over all
periods. ``ends`` and ``band_raw`` take the full rates as they are, with their own ups and downs:
the change between the last segment's two end years, and each year's rate. ``wrong`` is the share of
areas called rising or falling whose true change has the other sign.
"""

import warnings

import numpy as np
import pandas as pd
from thinning.trends import ADULTS, read

import smallarea_geo as sa
from smallarea_geo.results.trend import read_line

THINNINGS = 4
YOUNG, OLD = ["15-19", "20-24", "25-34"], ["75-84", "85+"]


def complete(name: str, key: str, ages: list[str]) -> pd.DataFrame:
    """The areas that show every count of these ages."""
    table = read(name, key).query("age in @ages")
    rows = table.groupby("id")["cases"].transform("size")
    return table[rows == rows.max()]


def score(row: pd.Series, full: pd.DataFrame, share: float) -> dict[str, float]:
    """Whether one area's intervals hold."""
    line = read_line(row["tr_times"], row["tr_rates"], row["tr_fit"], row["tr_band"])
    full, time = full.set_index("year").loc[line.times.astype(int)], line.times - line.times[0]
    logs, weight = np.log(share * full["rate"].to_numpy()), (full["rate"] / full["rate_se"]).array
    bends = np.maximum(time[:, None] - time[line.joins], 0)
    columns = np.column_stack([np.ones_like(time), time, bends])
    curve = columns @ np.linalg.lstsq(columns * np.c_[weight], logs * weight, rcond=None)[0]
    start = np.flatnonzero(line.joins).max(initial=0)

    def change(values: np.ndarray, first: int) -> float:
        return 100 * np.expm1((values[-1] - values[first]) / (time[-1] - time[first]))

    return {
        "last": row["tr_lo"] <= change(curve, start) <= row["tr_hi"],
        "average": row["tr_avglo"] <= change(curve, 0) <= row["tr_avghi"],
        "band": np.mean(np.abs(curve - np.log(line.fit)) <= np.log(line.band)),
        "ends": row["tr_lo"] <= change(logs, start) <= row["tr_hi"],
        "band_raw": np.mean(np.abs(logs - np.log(line.fit)) <= np.log(line.band)),
        "wrong": row["tr_class"] != "stable" and row["tr"] * change(curve, start) < 0,
        "bent": line.joins.any(),
    }


def trial(table: pd.DataFrame, share: float, hide_under: int) -> dict[str, float]:
    """The mean scores over areas and thinnings."""
    layer, random = pd.DataFrame({"id": table["id"].unique()}), np.random.default_rng(0)
    full = dict(list(sa.rates(layer, data=table, on="id", age="age", by="year").groupby("id")))
    scores = []
    for _ in range(THINNINGS):
        cases = pd.Series(random.binomial(table["cases"], share), table.index)
        if hide_under:
            cases = cases.astype(object).mask(cases < hide_under, "Suppressed")
        out = sa.trend(layer, data=table.assign(cases=cases), on="id", age="age", time="year")
        scores += [
            score(row, full[row["id"]], share) for _, row in out.dropna(subset="tr").iterrows()
        ]
    return {"series": len(scores), **pd.DataFrame(scores).astype(float).mean()}


def study() -> pd.DataFrame:
    """A row for each set of deaths and share that is kept."""
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    states = "allcause_state_year_age_1999-2016.txt", "State Code"
    adults, young = complete(*states, ADULTS), complete(*states, YOUNG)
    counties = complete("allcause_MN_county_year_age_1999-2016.txt", "County Code", OLD)
    trials = [
        *(("States, from 25", adults, share, 0) for share in (0.1, 0.03, 0.003)),
        ("States, from 25", adults, 0.003, 10),
        *(("States, 15-34", young, share, 0) for share in (0.1, 0.01)),
        ("States, 15-34", young, 0.03, 10),
        ("Minnesota, from 75", counties, 0.1, 0),
    ]
    return pd.DataFrame(
        {"data": name, "kept": share, "hidden_under": hide, **trial(table, share, hide)}
        for name, table, share, hide in trials
    )
