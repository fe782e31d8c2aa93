"""``smallarea demo``: the main job from start to end, on data that is already installed."""

import argparse
from pathlib import Path

import smallarea_geo as sa
from smallarea_geo.cli.shared import draw

_MAPS = {"rr": "rate_ratio.png", "chi": "chisq.png", "rank": "rank.png"}


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """The folder to write to."""
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", default="demo-output", help="[%(default)s]"
    )


def run(arguments: argparse.Namespace) -> None:
    """Analyse North Carolina's sudden infant deaths, and write a GeoPackage and maps."""
    folder = Path(arguments.output).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    print("Sudden infant deaths per 1,000 births in North Carolina's counties, 1974–84\n")
    counties = sa.datasets.north_carolina()
    result = sa.rank(sa.chisq(sa.rate_ratio(counties, per=1000)), per=1000)
    print(sa.summary(result))

    layer = sa.to_file(result, folder / "north_carolina.gpkg")
    print(f"\nWrote {layer} (drag it into QGIS: it opens styled)")
    for stem, name in _MAPS.items():
        draw(result, stem, folder / name)
        print(f"Wrote {folder / name}")
