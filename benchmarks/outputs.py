"""Time and memory of each output, for rate ratios on simulated maps of 8,500 and 85,000 areas."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import matplotlib
from harness import measure, print_table, simulated_map

import smallarea_geo as sa

SIZES = (8_500, 85_000)
ENDINGS = ("gpkg", "shp", "parquet", "geojson", "csv", "xlsx")
OUTPUTS = ("summary", "map", "caterpillar", "micromap", "explore", "report", *ENDINGS)


def prepare(output: str, folder: Path) -> Callable[[], object]:
    matplotlib.use("Agg")
    ratios = gpd.read_parquet(folder / "ratios.parquet")
    if output in ENDINGS:
        return lambda: sa.to_file(ratios, folder / f"out.{output}")
    calls = {
        "summary": lambda: str(sa.summary(ratios)),
        "explore": lambda: sa.explore(ratios, path=folder / "map.html"),
        "report": lambda: sa.report(ratios, folder / "report.html"),
    }
    return calls.get(output, lambda: sa.plot(ratios, kind=output, path=folder / "plot.png"))


def main() -> None:
    rows: dict[str, dict[str, object]] = {output: {"Output": output} for output in OUTPUTS}
    for areas in SIZES:
        with tempfile.TemporaryDirectory() as name:
            layer, _ = simulated_map(areas, clustered=True)
            sa.rate_ratio(layer, method="overlap").to_parquet(Path(name, "ratios.parquet"))
            for output, row in rows.items():
                cost = measure(prepare, output, Path(name))
                row |= {f"{areas:,}: s": cost.seconds, f"{areas:,}: MB": cost.megabytes}
    print_table("Outputs", list(rows.values()))


if __name__ == "__main__":
    main()
