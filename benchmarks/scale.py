"""Every verb on counts at 8,500 and 85,000 simulated areas, and the cost of the import."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial

import pandas as pd
from harness import COUNTS, best_time, measure, print_table, simulated_map

import smallarea_geo as sa

SIZES = (8_500, 85_000)
SHORT, LONG = sa.Variogram(0.1, 0.9, 20), sa.Variogram(0.1, 0.9, 4000)
# Each call's verb, options, and whether its map is clustered.
CALLS = {
    "rates": ("rates", {}, False),
    "smr": ("smr", {}, False),
    "rate_ratio, even map": ("rate_ratio", {}, False),
    "rate_ratio, clustered map": ("rate_ratio", {}, True),
    "rate_ratio, even, range 20 km": ("rate_ratio", {"variogram": SHORT}, False),
    "rate_ratio, even, range 4,000 km": ("rate_ratio", {"variogram": LONG}, False),
    "rate_ratio, clustered, range 20 km": ("rate_ratio", {"variogram": SHORT}, True),
    "rate_ratio, clustered, range 4,000 km": ("rate_ratio", {"variogram": LONG}, True),
    "chisq": ("chisq", {}, False),
    "rank": ("rank", {"parent": "state"}, False),
    "rank_sets": ("rank_sets", {}, False),
    "rank_index, five fits": ("rank_index", {}, False),
    "inequality": ("inequality", {"order": "population"}, False),
    "smooth": ("smooth", {"parent": "state"}, False),
    "rates, YPLL-75": ("rates", {"measure": "ypll75"}, False),
    "contrast": ("contrast", {"between": ("sex", "m", "f")}, False),
    "life_expectancy": ("life_expectancy", {}, False),
    "life_expectancy, smoothed": ("life_expectancy", {"smooth": True, "parent": "state"}, False),
    "atlas": ("atlas", {"parent": "state"}, False),
    "headbang": ("headbang", {}, False),
}


def prepare(call: str, areas: int) -> Callable[[], object]:
    verb, options, clustered = CALLS[call]

    def on_map(size: int) -> Callable[[], object]:
        layer, table = simulated_map(size, clustered=clustered)
        if verb == "rank_index":
            fits = {name: sa.fit(layer, parent="state") for name in "abcde"}
            return partial(sa.rank_index, layer, fits)
        if verb == "headbang":
            layer["crude"] = layer["cases"] / layer["population"]
            return partial(sa.headbang, layer, "crude", weights="population")
        if verb == "contrast":
            table = pd.concat([table.assign(sex=sex) for sex in "mf"], ignore_index=True)
        return partial(getattr(sa, verb), layer, data=table, **COUNTS, **options)

    best_time(on_map(600), repeats=1)  # untimed imports would flatter the growth
    return on_map(areas)


def import_seconds() -> float:
    script = (
        "import geopandas, time; start = time.perf_counter(); import smallarea_geo; "
        "print(time.perf_counter() - start)"
    )
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))


def main(*only: str) -> None:
    print(f"\nimport smallarea_geo adds {import_seconds():.3f} s to importing geopandas.")
    rows = []
    for call in CALLS:
        if not only or CALLS[call][0] in only:
            small, large = (measure(prepare, call, areas) for areas in SIZES)
            rows.append(
                {
                    "Call": call,
                    "8,500 areas, s": small.seconds,
                    "85,000 areas, s": large.seconds,
                    "Growth": large.seconds / small.seconds,
                    "Peak MB": large.megabytes,
                }
            )
    print_table("Simulated areas in 18 age bands", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
