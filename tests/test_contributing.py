"""CONTRIBUTING.md: its verb works as written, and the files that it names exist."""

import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

import smallarea_geo as sa

PAGE = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def insert(path, before, line):
    text = path.read_text(encoding="utf-8")
    assert before in text
    path.write_text(text.replace(before, line + before, 1), encoding="utf-8")


def test_the_example_verb_gets_a_command_a_summary_and_a_style(tmp_path):
    package = shutil.copytree(ROOT / "smallarea_geo", tmp_path / "smallarea_geo")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(code, encoding="utf-8")
    insert(package / "results" / "__init__.py", '"rates",', '"share", ')
    insert(package / "__init__.pyi", "from .verbs", "from .verbs.share import share as share\n")
    sa.datasets.north_carolina().to_file(tmp_path / "in.gpkg")

    command = [sys.executable, "-m", "smallarea_geo", "share", "in.gpkg", "-o", "out.gpkg"]
    said = subprocess.check_output(command, cwd=tmp_path, text=True)
    out = sa.read_layer(tmp_path / "out.gpkg")
    assert out["sh"].tolist() == pytest.approx((out["cases"] / out["cases"].sum()).tolist())
    assert "Shares run from" in said
    assert b"sh: Share of cases" in (tmp_path / "out.gpkg").read_bytes()


def test_each_symptom_leads_to_a_file():
    names = re.findall(r"`(\w+/\w+\.py)`", PAGE.partition("| Symptom |")[2])
    assert len(names) > 15
    assert [name for name in names if not (ROOT / "smallarea_geo/inputs" / name).exists()] == []
