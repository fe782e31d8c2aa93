"""Writes that are killed at each step, run out of disk, or meet a second writer, lose nothing."""

import itertools
import os
import signal
import sqlite3
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyogrio
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo.outputs.formats import database, geopackage, staging

ALL = ["gpkg", "shp", "parquet", "geojson", "csv", "xlsx"]
STEPS = {"os.mkdir", "os.rename", "os.link", "os.remove", "os.chmod", "sqlite3.connect"}
OLD, NEW = grid(2, n=np.arange(4)), grid(6, n=np.arange(100, 136)).to_crs(4326)
posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and limits on file size")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(staging, "LOCK_SECONDS", 0)


def holds(path, layer, name="out"):
    """Is this layer in the file, with its own shapes and CRS?"""
    if path.suffix == ".csv":
        return list(pd.read_csv(path)["n"]) == list(layer["n"])
    if path.suffix == ".xlsx":
        return list(pd.read_excel(path, name, engine="calamine")["n"]) == list(layer["n"])
    back = sa.read_layer(path, name if path.suffix == ".gpkg" else None)
    return list(back["n"]) == list(layer["n"]) and np.allclose(
        back.to_crs(layer.crs).bounds, layer.bounds, rtol=1e-8
    )


def write(layer, path, name="out"):
    return layer.sa.to_file(path, name if path.suffix in (".gpkg", ".xlsx") else None)


def start(folder, ending):
    """The old file, with a second layer where the format has layers."""
    path = write(OLD, folder / f"out.{ending}")
    return write(OLD, path, "other") if ending in ("gpkg", "xlsx") else path


def contents(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


def restore(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)


def was_killed(work):
    """Run `work` in a child process, which either finishes or kills itself."""
    if not (child := os.fork()):
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return bool(code)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


@posix
@pytest.mark.parametrize("ending", ALL)
def test_a_write_killed_at_any_step_leaves_the_old_or_the_new(tmp_path, ending):
    start(tmp_path, ending)
    files, outcomes = contents(tmp_path), set()
    for step in itertools.count():
        restore(folder := tmp_path / str(step), files)
        path, steps = folder / f"out.{ending}", itertools.count()

        def work(path=path, steps=steps, step=step):
            sys.addaudithook(lambda event, _: event in STEPS and next(steps) == step and die())
            write(NEW, path)

        if not was_killed(work):
            break
        if not path.exists():  # between two parts of a shapefile
            assert contents(folder / "out.shp.unfinished") == files
            with pytest.raises(sa.InputError, match=r"cut off.*out\.shp\.unfinished"):
                sa.read_layer(path)
            outcomes.add("aside")
            assert holds(write(NEW, path), NEW) and not list(folder.glob("*unfinished*"))
        elif {name: contents(folder)[name] for name in files} == files:
            outcomes.add("old")
        else:
            assert holds(path, NEW)
            assert ending not in ("gpkg", "xlsx") or holds(path, OLD, "other")
            outcomes.add("new")
    assert "old" in outcomes and ("aside" in outcomes) == (ending == "shp")
    assert holds(path, NEW) and set(contents(folder)) == set(files)


@posix
@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_geopackage_killed_half_way_through_its_pages_is_as_it_was(tmp_path, journal):
    path = start(tmp_path, "gpkg")
    with closing(sqlite3.connect(path)) as other:  # more than SQLite holds in memory
        other.executescript(
            f"PRAGMA journal_mode={journal}; CREATE TABLE big (content BLOB);"
            "INSERT INTO big VALUES (randomblob(4000000))"
        )

    def work():
        database._patience = lambda: lambda status, remaining, pages: remaining == 100 and die()
        write(NEW, path)

    assert was_killed(work)
    assert max(log.stat().st_size for log in tmp_path.glob("out.gpkg-*")) > 1e6
    assert holds(path, OLD) and holds(path, OLD, "other")
    assert holds(write(NEW, path), NEW)


@contextmanager
def room_for(size):
    """No file of this process can grow beyond `size`, as on a disk that fills."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("ending", ALL)
def test_a_full_disk_is_an_error_and_leaves_the_old_file(tmp_path, ending):
    path = start(tmp_path, ending)
    files = contents(tmp_path)
    write(NEW, path, "added")
    needed = max(map(len, contents(tmp_path).values()))
    least = len(files[path.name]) if ending == "gpkg" else 1
    for size in [0, *np.linspace(least, needed - 2, 7).astype(int).tolist()]:
        restore(folder := tmp_path / str(size), files)
        with pytest.raises((OSError, sa.InputError), match="as it was"), room_for(size):
            write(NEW, folder / path.name, "added")
        assert contents(folder) == files


def meddle(monkeypatch, owner, name, action, times=1):
    """Run `action` just before the first calls of one step of the write."""
    step, calls = getattr(owner, name), itertools.count()

    def disturbed(*arguments):
        if next(calls) < times:
            action()
        return step(*arguments)

    monkeypatch.setattr(owner, name, disturbed)


@pytest.fixture(params=["delete", "wal"])
def shared(tmp_path, request):
    """A GeoPackage, and another program's connection to it."""
    path = start(tmp_path, "gpkg")
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as other:
        other.executescript(f"PRAGMA journal_mode={request.param}; CREATE TABLE visits (n INT)")
        yield path, other


def visits(other):
    return other.execute("SELECT count(*) FROM visits").fetchone()[0]


@pytest.mark.parametrize("step", [(geopackage, "_write_layer"), (database, "_write_back")])
def test_a_row_committed_during_the_write_is_kept(shared, monkeypatch, step):
    path, other = shared
    meddle(monkeypatch, *step, lambda: other.execute("INSERT INTO visits VALUES (1)"))
    assert holds(write(NEW, path), NEW) and visits(other) == 1


def test_no_row_can_be_committed_after_the_last_look(shared, monkeypatch):
    path, other = shared
    version, looks, committed = database._version, itertools.count(), []

    def look_then_insert(connection):
        found = version(connection)
        if next(looks) == 2:
            with suppress(sqlite3.OperationalError):
                committed.append(other.execute("INSERT INTO visits VALUES (1)"))
        return found

    monkeypatch.setattr(database, "_version", look_then_insert)
    assert holds(write(NEW, path), NEW)
    assert next(looks) == 3 and visits(other) == len(committed) == 0


def test_a_program_that_never_pauses_keeps_its_file(shared, monkeypatch):
    path, other = shared
    insert = lambda: other.execute("INSERT INTO visits VALUES (1)")  # noqa: E731
    meddle(monkeypatch, geopackage, "_write_layer", insert, times=99)
    with pytest.raises(sa.InputError, match="keeps changing"):
        write(NEW, path)
    assert holds(path, OLD) and visits(other) == 3


def test_an_edit_that_is_not_yet_saved_survives(shared):
    path, other = shared
    other.executescript("BEGIN; INSERT INTO visits VALUES (1)")
    with pytest.raises(sa.InputError, match="has locked"):
        write(NEW, path)
    other.execute("COMMIT")
    assert holds(path, OLD) and visits(other) == 1


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    ("ending", "step"), [("gpkg", (geopackage, "_write_layer")), ("xlsx", (staging, "_turn"))]
)
def test_two_writers_of_different_layers_both_succeed(tmp_path, monkeypatch, ending, step, exists):
    path = start(tmp_path, ending) if exists else tmp_path / f"out.{ending}"
    meddle(monkeypatch, *step, lambda: write(OLD, path, "theirs"))
    assert holds(write(NEW, path), NEW) and holds(path, OLD, "theirs")


def test_a_shapefile_waits_for_another_writers_turn(tmp_path, monkeypatch):
    path = start(tmp_path, "shp")
    (turn := tmp_path / "out.shp.unfinished").mkdir()
    waited = []
    monkeypatch.setattr(staging, "LOCK_SECONDS", 60)
    meddle(
        monkeypatch, staging.time, "sleep", lambda: [waited.append(holds(path, OLD)), turn.rmdir()]
    )
    assert holds(write(NEW, path), NEW) and waited == [True]


def test_a_replaced_layer_leaves_nothing_to_be_read(tmp_path):
    path = write(grid(20, n=1, text="confidential" * 20), start(tmp_path, "gpkg"))
    assert b"confidential" in path.read_bytes()
    assert b"confidential" not in write(OLD, path).read_bytes()
    assert list(pyogrio.list_layers(path)[:, 0]) == ["out", "other"]


def test_on_windows_the_staging_folder_is_not_made_private(tmp_path, monkeypatch):
    """Python turns mode 700, and no other, into an access list for the owner alone."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(staging, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "mkdir", lambda path, mode: [modes.append(mode), mkdir(path, mode)])
    write(OLD, tmp_path / "out.shp")
    assert set(modes) == {0o777}


def test_a_folder_that_cannot_be_written_is_refused_at_once(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(sa.InputError, match="may not write in the folder"):
        write(OLD, tmp_path / "out.csv")
