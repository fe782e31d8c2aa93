"""What the benchmarks share: simulated maps, timing in a fresh process, R, and tables."""

import json
import multiprocessing
import resource
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
AGES = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
COUNTS = {"on": "id", "age": "age"}

_WEST_SOUTH, _EAST_NORTH = (-2.2e6, 0.6e6), (2.0e6, 3.0e6)  # the contiguous US, in EPSG:5070


@dataclass(frozen=True)
class Cost:
    """Wall time of a call, and the peak memory of the whole process that made it."""

    seconds: float
    megabytes: float


def simulated_map(
    areas: int, *, clustered: bool = False, seed: int = 0
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Simulated tracts: Voronoi cells in 51 states, and a long table of deaths in 18 age bands.

    The layer has ``id``, ``state`` and the totals ``cases`` and ``population``; the table is
    read with ``data=table, **COUNTS``. A clustered map crowds its areas into cities.
    """
    random = np.random.default_rng(seed)
    points = random.uniform(_WEST_SOUTH, _EAST_NORTH, (areas, 2))
    if clustered:
        sizes = 1 / np.arange(1, 301)
        city = random.choice(300, areas, p=sizes / sizes.sum())
        crowded = points[city] + 8_000 * random.standard_t(3, (areas, 2))
        inside = ((crowded > _WEST_SOUTH) & (crowded < _EAST_NORTH)).all(axis=1)
        points = np.where((inside & (random.random(areas) < 0.8))[:, None], crowded, points)
    frame = shapely.box(*_WEST_SOUTH, *_EAST_NORTH)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame)
    )
    cells = shapely.clip_by_rect(cells, *frame.bounds)
    x, y = shapely.get_coordinates(shapely.centroid(cells)).T
    state = pd.qcut(x, 17, labels=False) * 3 + pd.qcut(y, 3, labels=False)

    risk = np.exp(0.15 * np.sin(x / 4e5) * np.cos(y / 3e5) + random.normal(0, 0.1, areas))
    shares = np.linspace(1.5, 0.35, len(AGES))
    people = random.poisson(random.lognormal(9.8, 0.4, (areas, 1)) * shares / shares.sum())
    deaths = random.poisson(people * risk[:, None] * np.geomspace(2e-4, 0.1, len(AGES)))
    ids = np.array([f"{number:011d}" for number in range(areas)], dtype=object)
    totals = {"cases": deaths.sum(axis=1), "population": people.sum(axis=1)}
    layer = gpd.GeoDataFrame({"id": ids, "state": state, **totals}, geometry=cells, crs=5070)
    table = pd.DataFrame(
        {
            "id": np.repeat(ids, len(AGES)),
            "age": np.tile(AGES, areas),
            "cases": deaths.ravel(),
            "population": people.ravel(),
        }
    )
    return layer, table


def best_time(call: Callable[[], object], repeats: int = 3, enough: float = 5.0) -> float:
    """The shortest wall time of a few calls; one call that takes `enough` seconds will do."""
    times: list[float] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while len(times) < repeats and sum(times) < enough:
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
    return min(times)


def measure(prepare: Callable[..., Callable[[], object]], *arguments: object) -> Cost:
    """Time the call that ``prepare(*arguments)`` returns, in a process of its own.

    `prepare` must be a module-level function. It is not timed, but its memory counts.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, arguments).result()


def _measure_here(
    prepare: Callable[..., Callable[[], object]], arguments: Sequence[object]
) -> Cost:
    seconds = best_time(prepare(*arguments))
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return Cost(seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(seconds, peak / (1024**2 if sys.platform == "darwin" else 1024))


def run_r(code: str, *arguments: object, limit: float = 120) -> Any:
    """Run R code that prints JSON as its last line. Returns None if it passes the time limit."""
    if shutil.which("Rscript") is None:
        raise SystemExit("This benchmark needs R; docs/performance.md lists the packages.")
    # The script goes on standard input, since -e has a length limit.
    command = ["Rscript", "-", *map(str, arguments)]
    try:
        done = subprocess.run(command, input=code, capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    if done.returncode:
        raise SystemExit(f"R failed:\n{done.stderr}")
    return json.loads(done.stdout.strip().splitlines()[-1])


def print_table(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    """Print rows as a Markdown table, numbers to three figures."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([text(row.get(n, "")) for n in names] for row in rows)]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
