"""Finding a Python that has the library, and making a private one."""

from __future__ import annotations

import ast
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .process import Failure, run

# Only a library that holds this folder takes the options that the plugin gives.
_ASK_VERSION = (
    "import os, smallarea_geo as sa; "
    "assert os.path.isdir(os.path.join(sa.__path__[0], 'cli', 'plugin')); print(sa.__version__)"
)
_ASK_IF_FIT = "import ensurepip, ssl, sys, venv; assert sys.version_info >= (3, 11)"
# A program started from the macOS Dock does not get the shell's PATH.
_MAC_FOLDERS = ("/opt/homebrew/bin", "/usr/local/bin")


def python_in(prefix: Path) -> Path:
    """The Python of a virtual or conda environment."""
    if sys.platform != "win32":
        return prefix / "bin/python"
    return prefix / ("python.exe" if (prefix / "python.exe").exists() else "Scripts/python.exe")


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


class Environments:
    """The Pythons that one QGIS profile could use, for one version of the library."""

    def __init__(self, profile: Path, version: str) -> None:
        self.profile, self.version = profile, version
        self.private = profile / "smallarea/env"
        self._choice = profile / "smallarea/python.txt"

    def find(self, feedback: Any) -> str | None:
        """The first Python that has this version, which is then remembered."""
        for python in dict.fromkeys(map(str, self._candidates())):
            if os.path.isfile(python) and self._has_library(python, feedback):
                return self._remember(python)
        return None

    def choose(self, python: str, feedback: Any) -> str:
        """Use the Python that the user has named."""
        if not self._has_library(python, feedback):
            raise Failure(f"{python} does not have smallarea_geo {self.version}.")
        return self._remember(python)

    def make(self, wheel: Path, base: str | None, feedback: Any) -> str:
        """Install the wheel and download what it needs. A half-made environment is removed."""
        base = self._base(base, feedback)
        python = str(python_in(self.private))
        install = ["pip", "install", "--no-input", "--only-binary=:all:", str(wheel)]
        steps = [
            (f"Making {self.private}", base, ["venv", "--clear", str(self.private)]),
            ("Downloading and installing, which takes a few minutes", python, install),
        ]
        try:
            for number, (about, program, words) in enumerate(steps):
                feedback.setProgressText(about)
                feedback.setProgress(5 + 20 * number)
                status, output, errors = run(program, ["-I", "-m", *words], feedback)
                if status:
                    said = errors or output.splitlines()
                    raise Failure("\n".join([f"{words[0]} failed. It said:", *said[-10:]]))
            return self.choose(python, feedback)
        except BaseException:
            shutil.rmtree(self.private, ignore_errors=True)
            raise

    def _remember(self, python: str) -> str:
        with suppress(OSError):  # in a profile that cannot be written, it is found anew each time
            self._choice.parent.mkdir(parents=True, exist_ok=True)
            self._choice.write_text(python, encoding="utf-8")
        return python

    def _has_library(self, python: str, feedback: Any) -> bool:
        return _answer(python, ["-P", "-c", _ASK_VERSION], feedback) == self.version

    def _candidates(self) -> Iterator[Path]:
        if chosen := _text(self._choice).strip():
            yield Path(chosen)
        yield python_in(self.private)
        script = _text(self.profile / "processing/scripts/smallarea_tool.py")
        if found := re.search(r"(?m)^PYTHON = (['\"].*['\"])$", script):
            yield Path(ast.literal_eval(found[1]))
        if command := shutil.which("smallarea"):
            yield python_in(Path(command).resolve().parent.parent)
        prefixes = [os.environ.get("VIRTUAL_ENV"), os.environ.get("CONDA_PREFIX")]
        prefixes += _text(Path.home() / ".conda/environments.txt").splitlines()
        yield from (python_in(Path(prefix)) for prefix in prefixes if prefix)
        yield from _installed_pythons()

    def _base(self, named: str | None, feedback: Any) -> str:
        for python in [named] if named else map(str, _installed_pythons()):
            if _answer(python, ["-I", "-c", _ASK_IF_FIT], feedback) is not None:
                return python
        raise Failure(
            f"{f'{named} is not a' if named else 'There is no'} Python 3.11 or later that can make "
            "environments. Install one from python.org (on Debian or Ubuntu, the package "
            "python3-venv), and choose it under “Python”."
        )


def _answer(python: str, arguments: list[str], feedback: Any) -> str | None:
    """What a Python prints, or None if it fails."""
    try:
        status, output, _ = run(python, arguments, feedback)
    except Failure:
        return None
    return None if status else output.strip()


def _installed_pythons() -> list[Path]:
    """Pythons in the usual places, with QGIS's own last: it goes when QGIS is upgraded."""
    if sys.platform == "win32":
        # QGIS replaces PATH, so look where python.org's installers write.
        homes = [Path(os.environ.get("LOCALAPPDATA", "C:/"), "Programs/Python")]
        homes.append(Path(os.environ.get("PROGRAMFILES", "C:/")))
        found = [path for home in homes for path in sorted(home.glob("Python3*/python.exe"))]
        found.append(Path(sys.exec_prefix, "python.exe"))
    else:
        folders = [*os.get_exec_path(), *(_MAC_FOLDERS if sys.platform == "darwin" else ())]
        if sys.platform == "darwin":  # this one only offers to install Apple's developer tools
            folders = [folder for folder in folders if folder != "/usr/bin"]
        own = f"{sys.exec_prefix}/bin"
        found = [Path(each, "python3") for each in folders if each and each != own]
        found.append(Path(own, "python3"))
    return [path for path in dict.fromkeys(found) if os.path.isfile(path)]
