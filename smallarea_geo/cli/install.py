"""``smallarea install-qgis``: copy the Processing script to where QGIS looks for scripts."""

import argparse
import os
import re
import sys
from pathlib import Path

from smallarea_geo._errors import InputError, suggest

_SCRIPT = Path(__file__).with_name("qgis_script.py")
_INSTALLED_NAME = "smallarea_tool.py"


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """Where to install, if not in the usual place."""
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--profile", help="The QGIS user profile, if not the one it starts with.")
    place.add_argument("--folder", help="A folder of Processing scripts to use instead.")


def run(arguments: argparse.Namespace) -> None:
    """Write the script, with the path of this Python in it."""
    script = _SCRIPT.read_text(encoding="utf-8")
    script = script.replace('PYTHON = "python"', f"PYTHON = {sys.executable!a}", 1)
    if arguments.folder:
        folders = [Path(arguments.folder).expanduser()]
    else:
        folders = [_profile(home, arguments.profile) / "processing/scripts" for home in _homes()]
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _INSTALLED_NAME).write_text(script, encoding="utf-8")
        print(f"Wrote {folder / _INSTALLED_NAME}")
    print("Restart QGIS, and look in the Processing Toolbox under Scripts > Small-area statistics.")


def _homes() -> list[Path]:
    """The settings folder of each version of QGIS that has been run, or else that of QGIS 3."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom)]
    data = {
        "win32": os.environ.get("APPDATA") or "~/AppData/Roaming",
        "darwin": "~/Library/Application Support",
    }.get(sys.platform, os.environ.get("XDG_DATA_HOME") or "~/.local/share")
    parent = Path(data, "QGIS").expanduser()
    return sorted(parent.glob("QGIS[3-9]")) or [parent / "QGIS3"]


def _profile(home: Path, name: str | None) -> Path:
    profiles = home / "profiles"
    if name is None:
        settings = profiles / "profiles.ini"
        text = settings.read_text(encoding="utf-8", errors="replace") if settings.exists() else ""
        chosen = re.search(r"(?m)^defaultProfile=(.+)$", text)
        return profiles / (chosen[1].strip() if chosen else "default")
    known = [folder.name for folder in profiles.glob("*/")]
    if name not in known:
        raise InputError(
            f"{profiles} has no profile {name!r}. {suggest(name, known or ['default'])}"
        )
    return profiles / name
