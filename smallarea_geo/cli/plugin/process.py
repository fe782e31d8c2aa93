"""Running another Python from QGIS: its variables, its progress and its cancelling."""

from __future__ import annotations

import json
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

# QGIS points these at its own Python and libraries, which would break the other Python's.
_OWN_VARIABLES = ("PYTHON", "GDAL_", "PROJ_", "GEOTIFF_", "QT_", "MPLBACKEND")
_CONDA_WINDOWS_PATH = ("", "Library/mingw-w64/bin", "Library/usr/bin", "Library/bin", "Scripts")
_CONDA_FOLDERS = {
    "GDAL_DATA": "share/gdal",
    "GDAL_DRIVER_PATH": "lib/gdalplugins",
    "PROJ_DATA": "share/proj",
    "PROJ_LIB": "share/proj",
}
_PROGRESS = re.compile(r"smallarea: progress: (\d+)/(\d+) (.*)")
_SECONDS_TO_TIDY = 2


class Failure(Exception):
    """A reason for stopping, in words for the user."""


class Cancelled(Exception):
    """The user pressed Cancel."""


def variables(python: str) -> dict[str, str]:
    """QGIS's variables without its own, and with those that activating conda would set."""
    kept = {name: text for name, text in os.environ.items() if not name.startswith(_OWN_VARIABLES)}
    on_windows = sys.platform == "win32"
    prefix = Path(python).parent if on_windows else Path(python).parent.parent
    if not (prefix / "conda-meta").is_dir():
        return kept
    folders = [str(prefix / each) for each in (_CONDA_WINDOWS_PATH if on_windows else ["bin"])]
    kept["PATH"] = os.pathsep.join([*folders, kept.get("PATH", os.defpath)])
    kept["CONDA_PREFIX"] = str(prefix)
    libraries = prefix / "Library" if on_windows else prefix
    for name, folder in _CONDA_FOLDERS.items():
        if (libraries / folder).is_dir():
            kept[name] = str(libraries / folder)
    with suppress(OSError, ValueError):  # what `conda env config vars set` has saved
        kept.update(json.loads((prefix / "conda-meta/state").read_bytes()).get("env_vars", {}))
    return kept


def run(
    python: str, arguments: list[str], feedback: Any, hear: Callable[[str], None] | None = None
) -> tuple[int, str, list[str]]:
    """The status, the output and the lines of standard error.

    `hear` gets each of those lines as it comes.
    """
    with tempfile.TemporaryFile() as output:
        try:
            process = subprocess.Popen(
                [python, "-X", "utf8", *arguments],
                env={**variables(python), "SMALLAREA_PROGRESS": "lines"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise Failure(f"{python} cannot be run: {error.strerror}.") from None
        try:
            lines = _follow(process, feedback, hear)
        except BaseException:
            _stop(process)
            raise
        output.seek(0)
        return process.returncode, output.read().decode("utf-8", "replace"), lines


def _follow(process: Any, feedback: Any, hear: Callable[[str], None] | None) -> list[str]:
    waiting: queue.Queue[str] = queue.Queue()

    def read() -> None:  # in a thread, since Windows cannot wait on a pipe with a time limit
        with process.stderr:
            for line in process.stderr:
                waiting.put(line.rstrip())
        waiting.put("")

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    lines = []
    while process.poll() is None or reader.is_alive() or not waiting.empty():
        if feedback.isCanceled():
            raise Cancelled
        with suppress(queue.Empty):
            if line := waiting.get(timeout=0.05):
                lines.append(line)
                if hear:
                    hear(line)
    return lines


def _stop(process: Any) -> None:
    """End the process and its workers, if possible after it has removed its half-written files."""
    if sys.platform == "win32":
        with suppress(OSError):
            subprocess.run(
                ["taskkill", "/F", "/T", "/PID", str(process.pid)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                creationflags=subprocess.CREATE_NO_WINDOW,
            )
        process.kill()
    else:
        for request in (signal.SIGINT, signal.SIGKILL):
            with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                os.killpg(process.pid, request)
                process.wait(_SECONDS_TO_TIDY)
    process.wait()


def run_command(
    python: str, words: list[str], feedback: Any, reword: Callable[[str], str] = str
) -> list[str]:
    """Run ``smallarea``, log what it says, and return its warnings."""
    warnings: list[str] = []
    steps: set[str] = set()
    leading = None  # the bar follows the outermost step, and not the steps inside it

    def hear(line: str) -> None:
        nonlocal leading
        if found := _PROGRESS.fullmatch(line):
            done, total, step = int(found[1]), int(found[2]), found[3]
            if step not in steps:  # QGIS also writes each of these texts in the log
                steps.add(step)
                is_file = "." in step
                feedback.setProgressText(step if is_file else step[:1].upper() + step[1:])
            if total > 1 and leading in (None, (step, total)):
                leading = (step, total) if done < total else None
                feedback.setProgress(100 * done / total)
        elif line.startswith("smallarea: warning: "):
            warnings.append(reword(line.split(": ", 2)[2]))
            feedback.pushWarning(warnings[-1])

    status, summary, lines = run(python, ["-P", "-m", "smallarea_geo", *words], feedback, hear)
    if status:
        errors = [line.split(": ", 2)[2] for line in lines if line.startswith("smallarea: error: ")]
        if errors:
            raise Failure(reword(errors[-1]))
        trace = [line for line in lines if not line.startswith("smallarea: ")]
        raise Failure("\n".join([f"The analysis stopped with status {status}.", *trace[-20:]]))
    findings = summary.rpartition("\nWrote ")[0]
    # The log is HTML, which would close up the spaces that align a table.
    feedback.pushConsoleInfo(re.sub("(?m)^ | (?= )|(?<= ) ", "\N{NO-BREAK SPACE}", findings))
    return warnings
