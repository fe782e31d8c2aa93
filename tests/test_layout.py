"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
from importlib import import_module
from importlib.util import find_spec

import pytest
from support import ROOT

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.outputs.views import View
from smallarea_geo.results import VERBS

PACKAGE = ROOT / "smallarea_geo"
SOURCES = {path.relative_to(PACKAGE): path for path in sorted(PACKAGE.rglob("*.py"))}


def nodes(path, kind):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


def modules_imported_by(path):
    """Each module of the package that a file imports, as the parts of its path."""
    for node in nodes(path, ast.ImportFrom):
        package, *parts = (node.module or "").split(".")
        for alias in node.names if package == "smallarea_geo" else ():
            inner = PACKAGE.joinpath(*parts, alias.name)
            is_module = inner.is_dir() or inner.with_suffix(".py").exists()
            yield (*parts, alias.name) if is_module else tuple(parts)


@pytest.mark.parametrize("name", VERBS)
def test_a_verb_has_one_name_on_every_floor(name, capsys):
    assert VERBS[name].name == name
    assert getattr(sa, name).__module__ == f"smallarea_geo.verbs.{name}"
    assert hasattr(sa.accessor.SmallAreaAccessor, name)
    assert isinstance(import_module(f"smallarea_geo.outputs.views.{name}").VIEW, View)
    assert main([name, "--help"]) == (0 if VERBS[name].command else 2)


def test_every_view_belongs_to_a_listed_verb():
    views = {path.stem for path in (PACKAGE / "outputs" / "views").glob("[a-z]*.py")}
    assert views == set(VERBS)
    assert all(find_spec(f"smallarea_geo.results.{name}") for name in views)


def test_shared_code_never_tests_a_verbs_name():
    found = [
        f"{name}:{test.lineno}"
        for name, path in SOURCES.items()
        if name.parts[0] in ("outputs", "results", "fitting", "inputs", "cli")
        and name.stem not in VERBS
        and name.stem != "qgis_script"  # it runs in QGIS's Python, apart from the package
        for test in nodes(path, ast.Compare)
        if any(isinstance(each, ast.Constant) and each.value in VERBS for each in ast.walk(test))
    ]
    assert found == []


def test_a_folder_is_entered_only_through_the_modules_that_it_names():
    trespasses = [
        f"{name} imports {'.'.join(parts)}"
        for name, path in SOURCES.items()
        for parts in modules_imported_by(path)
        for depth in range(1, len(parts))
        if name.parts[:depth] != parts[:depth]
        and parts[depth]
        not in getattr(import_module(".".join(["smallarea_geo", *parts[:depth]])), "__all__", ())
    ]
    assert trespasses == []
