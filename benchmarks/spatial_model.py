"""The spatial model beside MCMC on Scotland's lip cancer, and its cost on large simulated maps."""

import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
from harness import COUNTS, PUBLIC_DATA, best_time, measure, print_table, simulated_map
from libpysal.graph import Graph

import smallarea_geo as sa
from smallarea_geo.spatial.neighbours import adjacency

SAMPLER = Path(__file__).parents[1] / "tests" / "reference" / "bym2_mcmc.py"
VERBS = {
    "smooth(spatial=True)": partial(sa.smooth, spatial=True, parent="state"),
    "rank(spatial=True)": partial(sa.rank, spatial=True, parent="state"),
    "clusters": sa.clusters,
}
WITH_AGES = {
    "smooth(spatial=True, joint=True)": partial(VERBS["smooth(spatial=True)"], joint=True),
    "rank(spatial=True, joint=True)": partial(VERBS["rank(spatial=True)"], joint=True),
    **VERBS,
}


def beside_mcmc() -> None:
    """From the layer to the intervals, for both."""
    path = PUBLIC_DATA / "scotland" / "scotland_lip.gpkg"
    if not path.exists():
        print(f"Left out the comparison with MCMC, which needs {path}.")
        return
    layer, sample = gpd.read_file(path), runpy.run_path(str(SAMPLER))["scotland"]

    def smooth() -> object:
        graph = Graph.from_sparse(adjacency(layer))  # the sampler leaves the islands apart
        return layer.sa.smooth(expected="expected", spatial=True, graph=graph)

    ours = best_time(smooth)
    start = time.perf_counter()
    run = sample(path)
    theirs = time.perf_counter() - start
    # The long run is more precise than the default 4,000 draws, so it is also scaled down to them.
    matched = theirs * 4000 / run["effective_draws"]
    seconds = {
        "smooth(spatial=True), 4,000 draws": ours,
        f"Hamiltonian Monte Carlo in NumPy, {run['draws']:,} draws": theirs,
        "The same, scaled to 4,000 effective draws": matched,
    }
    rows = [{"Method": name, "Seconds": s, "Over ours": s / ours} for name, s in seconds.items()]
    print_table("BYM2 on Scotland's 56 districts", rows)


def prepare(verb: str, areas: int, ages: bool) -> Callable[[], object]:
    layer, table = simulated_map(areas, clustered=True)
    return partial(WITH_AGES[verb], layer, **({"data": table, **COUNTS} if ages else {}))


def main() -> None:
    beside_mcmc()
    rows = []
    for areas, ages in ((3_141, False), (8_500, True), (85_000, True)):
        for verb in WITH_AGES if ages else VERBS:
            cost = measure(prepare, verb, areas, ages)
            size = {"Areas": areas, "Age bands": 18 if ages else 1}
            rows.append({"Call": verb, **size, "Seconds": cost.seconds, "Peak MB": cost.megabytes})
    print_table("Simulated areas in 51 states", rows)


if __name__ == "__main__":
    main()
