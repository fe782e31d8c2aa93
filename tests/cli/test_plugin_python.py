"""The plugin's dealings with other Pythons, which need no QGIS. pip is never run."""

import ast
import os
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import pytest

import smallarea_geo as sa
from smallarea_geo._parallel import progress
from smallarea_geo.cli import main
from smallarea_geo.cli.plugin import environment, process


@pytest.fixture
def feedback():
    return Mock(isCanceled=lambda: False)


@pytest.mark.parametrize(
    "path", sorted(Path(process.__file__).parent.glob("*.py")), ids=lambda path: path.name
)
def test_the_plugin_needs_only_an_old_python_and_qgis(path):
    tree = ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 8))
    for node in ast.walk(tree):
        names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
        names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
        assert {name.split(".")[0] for name in names} <= {"qgis", *sys.stdlib_module_names}


@pytest.mark.parametrize(
    ("platform", "python", "libraries"),
    [("win32", "python.exe", "Library"), ("darwin", "bin/python", "")],
)
def test_conda_gets_its_variables_and_not_qgis_s(
    platform, python, libraries, tmp_path, monkeypatch
):
    (tmp_path / libraries / "share/proj").mkdir(parents=True)
    for name in ("PROJ_DATA", "GDAL_DATA", "PYTHONHOME"):
        monkeypatch.setenv(name, "of QGIS")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        plain = process.variables(str(tmp_path / python))
        (tmp_path / "conda-meta").mkdir()
        (tmp_path / "conda-meta/state").write_text('{"env_vars": {"SAVED": "yes"}}')
        conda = process.variables(str(tmp_path / python))
    assert "of QGIS" not in [*plain.values(), *conda.values()] and "PROJ_DATA" not in plain
    assert conda["PROJ_DATA"] == str(tmp_path / libraries / "share/proj")
    assert str(tmp_path / libraries / "bin") in conda["PATH"].split(os.pathsep)
    assert conda["SAVED"] == "yes"


def test_the_library_s_progress_moves_the_bar(feedback, monkeypatch, capsys):
    monkeypatch.setenv("SMALLAREA_PROGRESS", "lines")
    monkeypatch.setattr("smallarea_geo._parallel._SECONDS_BETWEEN_LINES", 0)
    assert [a + b for a in progress("ab", "maps") for b in progress("xyz", "draws")][-1] == "bz"
    list(progress("abcd", "deaths.xlsx"))
    lines = capsys.readouterr().err.splitlines()
    monkeypatch.setattr(process, "run", lambda *given: (0, "", list(map(given[-1], lines))))
    process.run_command("python", [], feedback)
    assert [call.args[0] for call in feedback.setProgress.call_args_list] == [
        0,
        50,
        100,
        0,
        25,
        50,
        75,
        100,
    ]
    texts = [call.args[0] for call in feedback.setProgressText.call_args_list]
    assert texts == ["Maps", "Draws", "deaths.xlsx"]


def test_cancelling_ends_the_workers_too(tmp_path):
    beat = tmp_path / "beat"
    worker = (
        f"import time\nfor _ in range(2000): open({str(beat)!r}, 'a').write('.'); time.sleep(.01)"
    )
    parent = f"import subprocess as s, sys; s.Popen([sys.executable, '-c', {worker!r}]).wait()"
    with pytest.raises(process.Cancelled):
        process.run(sys.executable, ["-c", parent], Mock(isCanceled=beat.exists))
    time.sleep(0.1)
    size = beat.stat().st_size
    time.sleep(0.2)
    assert beat.stat().st_size == size < 2000


def test_the_python_of_install_qgis_is_found_if_its_version_is_right(
    library_python, tmp_path, feedback, monkeypatch
):
    monkeypatch.setattr(sys, "executable", str(library_python))
    assert main(["install-qgis", "--folder", str(tmp_path / "processing/scripts")]) == 0
    assert environment.Environments(tmp_path, sa.__version__).find(feedback) == str(library_python)
    with pytest.raises(process.Failure, match="does not have smallarea_geo 99"):
        environment.Environments(tmp_path, "99").choose(str(library_python), feedback)


@pytest.mark.parametrize("is_online", [True, False])
def test_a_private_environment_is_whole_or_absent(is_online, tmp_path, feedback, monkeypatch):
    environments, commands = environment.Environments(tmp_path, "1.0"), []
    python = environment.python_in(environments.private)

    def run(program, words, feedback):
        commands.append([program, *words])
        if "venv" in words:
            python.parent.mkdir(parents=True)
            python.touch()
        return (1, "", ["No route"]) if "pip" in words and not is_online else (0, "1.0\n", [])

    monkeypatch.setattr(environment, "run", run)
    if is_online:
        assert environments.make(Path("our.whl"), "base", feedback) == str(python)
        assert environments.find(feedback) == str(python)
    else:
        with pytest.raises(process.Failure, match="No route"):
            environments.make(Path("our.whl"), "base", feedback)
        assert not environments.private.exists()
    [install] = [command for command in commands if "pip" in command]
    assert (install[0], install[-1]) == (str(python), "our.whl")
