"""Changing an SQLite file that other programs may have open, without losing what they commit.

The change is made to a copy. QGIS may keep a log beside the file, which would corrupt another file
moved into its place, so the copy is written back in one transaction, which SQLite can undo.
"""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from smallarea_geo._errors import InputError
from smallarea_geo.outputs.formats import staging

_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
# SQLite would replay the log of a deleted file into the new one.
_LOGS = ("-wal", "-shm", "-journal")


def change_database(target: Path, change: Callable[[Path], None]) -> None:
    """Apply `change` to a copy of the file, or to a free path if there is none, and keep it."""
    seen = staging.state_of(target)
    with _explained(target):
        if seen.is_empty:
            with staging.staged(target, [target.suffix + log for log in _LOGS], seen) as new:
                change(new)
            return
        with staging.scratch(target) as copy, _open(target) as own, _open(target) as watcher:
            versions = _version(own), _version(watcher)
            with _open(copy) as copied:
                own.backup(copied, progress=_patience())
            change(copy)
            if not staging.state_of(target).is_same_file(seen):
                raise staging.Overtaken
            with _open(copy) as changed:
                _write_back(changed, own, watcher, versions)


def _write_back(
    changed: sqlite3.Connection,
    own: sqlite3.Connection,
    watcher: sqlite3.Connection,
    versions: tuple[int, int],
) -> None:
    """Look for others' commits once the write lock is held, so that none can follow the look."""
    wait = _patience()
    if own.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
        # A backup cannot start inside a transaction; in this mode the lock outlasts one.
        own.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        if _version(own) != versions[0]:
            raise staging.Overtaken
        changed.backup(own, pages=1, progress=wait)
        return

    # That mode needs every other program gone from a file with a log. But there a second
    # connection can read while the backup holds the lock, which it takes for its first page.
    def look(status: int, remaining: int, pages: int) -> None:
        wait(status, remaining, pages)
        if remaining == pages - 1 and _version(watcher) != versions[1]:
            raise staging.Overtaken

    changed.backup(own, pages=1, progress=look)


def _open(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(path, timeout=staging.LOCK_SECONDS))


def _version(database: sqlite3.Connection) -> int:
    """A number that changes whenever another connection commits."""
    return database.execute("PRAGMA data_version").fetchone()[0]


def _patience() -> Callable[[int, int, int], None]:
    """A backup's callback. Without one, Python waits for a lock for ever."""
    deadline = time.monotonic() + staging.LOCK_SECONDS

    def give_up(status: int, *_: int) -> None:
        if status in _BUSY and time.monotonic() >= deadline:
            error = sqlite3.OperationalError("database is locked")
            error.sqlite_errorcode = status
            raise error

    return give_up


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the rest is detail
        if code in _BUSY:
            raise InputError(
                f"Another program has locked {target.name}, which was left as it is. Save or "
                "stop its edits, or close the layer there, and try again."
            ) from error
        if code == sqlite3.SQLITE_NOTADB:
            raise not_a_geopackage(target, error) from error
        raise OSError(f"{target} could not be written, and is as it was: {error}") from error


def not_a_geopackage(target: Path, error: Exception) -> InputError:
    """The refusal to overwrite a file of another kind."""
    return InputError(
        f"{target} exists but cannot be read as a GeoPackage ({error}). It was left as it "
        "is: remove it, or choose another name."
    )
