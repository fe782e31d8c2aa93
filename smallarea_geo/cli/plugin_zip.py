"""``python -m smallarea_geo.cli.plugin_zip FOLDER``: pack the QGIS plugin around a built wheel."""

import json
import sys
import zipfile
from pathlib import Path

from smallarea_geo._version import __version__
from smallarea_geo.cli.forms import forms
from smallarea_geo.outputs.files import FORMATS

_NAME = "smallarea_qgis"  # not the library's name, which QGIS's Python may also have
_METADATA = f"""[general]
name=Small-area statistics
description=Rates, ratios, tests, ranks, trends and clusters of health counts by area
about=Processing tools for smallarea_geo. They run in a Python of their own: see Set up Python.
version={__version__}
author=The smallarea_geo maintainers
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
tags=health,epidemiology,rates,statistics
"""


def build(folder: Path) -> Path:
    """Write the zip beside this version's wheel."""
    wheel = folder / f"smallarea_geo-{__version__}-py3-none-any.whl"
    if not wheel.exists():
        raise SystemExit(f"{wheel} is missing. Build it first: python -m build --wheel")
    formats = [ending.removeprefix(".") for ending in FORMATS]
    contents = {"version": __version__, "formats": formats, "forms": forms()}
    target = folder / f"{_NAME}-{__version__}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in [*sorted(Path(__file__).with_name("plugin").glob("*.py")), wheel]:
            archive.write(path, f"{_NAME}/{path.name}")
        archive.writestr(f"{_NAME}/metadata.txt", _METADATA)
        archive.writestr(f"{_NAME}/forms.json", json.dumps(contents, indent=1))
    return target


if __name__ == "__main__":
    print(f"Wrote {build(Path(sys.argv[1] if sys.argv[1:] else 'dist'))}")
