"""``smallarea install-qgis``: write the Processing script where QGIS looks for scripts."""

import argparse
import os
import re
import sys
from pathlib import Path
from unicodedata import normalize

from smallarea_geo._errors import InputError, suggest

# The script only loads the library's own copy of the tool, so an upgrade reaches QGIS too.
_SCRIPT = '''"""Written by ``smallarea install-qgis``. Run that again if the environment moves."""

import importlib
import os
import sys
import types

PYTHON = {python!a}
FOLDER = {folder!a}

if not os.path.isdir(FOLDER):
    raise ImportError(FOLDER + " is gone. Run 'smallarea install-qgis' again.")
sys.modules.setdefault("smallarea_script", types.ModuleType("smallarea_script")).__path__ = [FOLDER]


class SmallAreaTool(importlib.import_module("smallarea_script.qgis_script").SmallAreaTool):
    python = PYTHON
'''
_ALWAYS_DEFAULT = "1"  # Qgis.UserProfileSelectionPolicy.DefaultProfile
_INSTALLED_NAME = "smallarea_tool.py"


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """Where to install, if not in the usual place."""
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--profile", help="The QGIS user profile, if not the one it starts with.")
    place.add_argument("--folder", help="A folder of Processing scripts to use instead.")


def run(arguments: argparse.Namespace) -> None:
    """Write the script, with the path of this Python in it."""
    script = _SCRIPT.format(python=sys.executable, folder=str(Path(__file__).with_name("plugin")))
    if arguments.folder:
        folders = [Path(arguments.folder).expanduser()]
    else:
        folders = [profile / "processing/scripts" for profile in _profiles(arguments.profile)]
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


def _profiles(name: str | None) -> list[Path]:
    """The profile of that name, or else the starting one, in each version of QGIS."""
    folders = [home / "profiles" for home in _homes()]
    if name is None:
        return [folder / _starting_profile(folder) for folder in folders]
    known = [profile for folder in folders for profile in folder.glob("*/") if profile.is_dir()]
    # macOS may store an accent apart from its letter.
    found = [each for each in known if normalize("NFC", each.name) == normalize("NFC", name)]
    if not found:
        names = [each.name for each in known] or ["default"]
        raise InputError(f"{folders[0]} has no profile {name!r}. {suggest(name, names)}")
    return found


def _starting_profile(profiles: Path) -> str:
    """Since 3.32 the last one used, unless the user has chosen to start with the default."""
    path = profiles / "profiles.ini"
    text = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
    settings = {key: _unescaped(value) for key, value in re.findall(r"(?m)^(\w+)=(.*)$", text)}
    last = settings.get("lastProfile")
    if last and settings.get("selectionPolicy") != _ALWAYS_DEFAULT and (profiles / last).is_dir():
        return last
    return settings.get("defaultProfile") or "default"


def _unescaped(value: str) -> str:
    """A value as Qt writes it: quoted if it has a comma, and in Qt 5 with UTF-16 escapes."""
    text = re.sub(
        r'\\x([0-9a-fA-F]{1,4})|\\(.)|"',
        lambda found: chr(int(found[1], 16)) if found[1] else found[2] or "",
        value.strip(),
    )
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
