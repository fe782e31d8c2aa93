"""Running a script in real QGIS, which has a Python of its own."""

import functools
import json
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
_START = """
import json, os, sys
from qgis.core import *
application = QgsApplication([], False)
application.initQgis()
arguments, answer = sys.argv[2:], None
"""
# QGIS can crash while it is torn down, after the work is done.
_END = """
with open(sys.argv[1], "w") as file:
    json.dump(answer, file)
os._exit(0)
"""


@functools.cache
def _has_qgis():
    check = [
        QGIS_PYTHON,
        "-c",
        "import importlib.util as u, sys; sys.exit(not u.find_spec('qgis'))",
    ]
    return Path(QGIS_PYTHON).exists() and subprocess.run(check, check=False).returncode == 0


def run_in_qgis(script, *arguments, **environment):
    """Run the script's text with no screen and an empty profile; skip the test without QGIS.

    The script has all of `qgis.core` and the list `arguments`. What it leaves in `answer` is
    returned, through JSON.
    """
    if not _has_qgis():
        pytest.skip("needs QGIS (python3-qgis) under the system Python, or QGIS_PYTHON set")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "answer.json")
        own = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": folder}
        done = subprocess.run(
            [QGIS_PYTHON, "-c", _START + script + _END, output, *map(str, arguments)],
            env={**os.environ, **own, "XDG_RUNTIME_DIR": folder, **environment},
            capture_output=True,
            text=True,
            timeout=240,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(output.read_text())
