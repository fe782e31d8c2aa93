"""Writing through a temporary folder, so that a failure leaves the old files whole."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from smallarea_geo._errors import InputError

LOCK_SECONDS = 5.0  # outlasts another program's brief write, without seeming to hang
_ATTEMPTS = 3


class Overtaken(Exception):
    """Another program changed the file between our reading it and our writing it."""


class State(NamedTuple):
    """What tells one version of a file from the next. All is None if there is no file."""

    inode: int | None = None
    size: int | None = None
    changed: int | None = None

    @property
    def is_empty(self) -> bool:
        """Is there nothing to keep?"""
        return not self.size

    def is_same_file(self, other: "State") -> bool:
        """Was it neither deleted nor replaced by another?"""
        return self.inode == other.inode


def state_of(path: Path) -> State:
    """The file's state now."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return State()
    return State(found.st_ino, found.st_size, found.st_mtime_ns)


def as_target(path: str | os.PathLike[str]) -> Path:
    """The path of a file to write, in a folder that exists."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path= takes the name of a file, not a {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file in it.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    if not os.access(target.resolve().parent, os.W_OK):
        raise InputError(f"You may not write in the folder {target.parent}. Choose another.")
    # Moving a new file into its place would succeed, and defeat the protection.
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{target} is read-only. Choose another name.")
    return target


def page_target(path: str | os.PathLike[str]) -> Path:
    """The same for a web page."""
    target = as_target(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target.name!r} would be a web page: end its name in .html.")
    return target


def until_undisturbed(target: Path, write: Callable[[], None]) -> None:
    """Run a write that builds on the old file, and start again if another program gets in first."""
    for _ in range(_ATTEMPTS):
        with suppress(Overtaken):
            return write()
    raise InputError(
        f"Another program keeps changing {target.name}, which is as that program left it. Stop "
        "its edits and try again, or choose another name."
    )


@contextmanager
def scratch(target: Path) -> Iterator[Path]:
    """A path of the target's name, in a folder beside it that is removed at the end."""
    target = target.resolve()
    folder = target.parent / f".smallarea-{secrets.token_hex(6)}"
    _make_folder(folder)
    try:
        yield folder / target.name
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _make_folder(folder: Path) -> None:
    # Not by tempfile. On Windows its mode 700 admits the owner alone, even to a file that was
    # moved out, and it tries for ever in a folder that cannot be written.
    try:
        folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    except PermissionError:
        raise InputError(
            f"You may not write in the folder {folder.parent}. Choose another."
        ) from None


@contextmanager
def staged(target: Path, stale: Sequence[str] = (), seen: State | None = None) -> Iterator[Path]:
    """A path to write in place of `target`. Whatever is written beside it is moved in at the end.

    `stale` lists the endings of companion files that must not outlive the old file. If the new
    file builds on the old, `seen` is the state in which that was read: any other is `Overtaken`.
    """
    target = target.resolve()  # write through a link, and leave the link
    with scratch(target) as new:
        yield new
        parts = sorted(new.parent.iterdir())
        for part in parts:
            # Else a power cut could keep the new name, and lose the contents.
            with part.open("r+b") as file:
                os.fsync(file.fileno())
            if (target.parent / part.name).exists():
                shutil.copymode(target.parent / part.name, part)
        if len(parts) == 1 and not stale and seen is None:
            parts[0].replace(target)
            return
        with _turn(target) as aside:
            if seen is not None and state_of(target) != seen:
                raise Overtaken
            companions = [target.with_suffix(ending) for ending in stale]
            if len(parts) == 1 and not any(each.exists() for each in companions):
                new.replace(target)
            else:
                _swap(parts, companions, target, aside)


@contextmanager
def _turn(target: Path) -> Iterator[Path]:
    """Take turns with other writers of this file, by making a folder of a fixed name.

    A turn lasts a moment, so a folder that stays is that of a writer that was killed. It may hold
    the only copy of the old file, and so is kept until this write has succeeded.
    """
    folder = target.with_name(f"{target.name}.unfinished")
    abandoned, deadline = [], time.monotonic() + LOCK_SECONDS
    while True:
        with suppress(FileExistsError):
            _make_folder(folder)
            break
        if time.monotonic() < deadline:
            time.sleep(0.02)
            continue
        with suppress(FileNotFoundError):
            abandoned.append(folder.rename(f"{folder}-{secrets.token_hex(3)}"))
        deadline = time.monotonic() + LOCK_SECONDS
    try:
        yield folder
    except BaseException:
        if target.exists() or not (folder / target.name).exists():  # else it was not put back
            shutil.rmtree(folder, ignore_errors=True)
        raise
    for each in (folder, *abandoned):
        shutil.rmtree(each, ignore_errors=True)


def _swap(parts: Sequence[Path], stale: Sequence[Path], target: Path, aside: Path) -> None:
    """Replace a set of files, and put the old set back if any one cannot be moved.

    No system does that in one step. So the whole old set is first kept `aside`, and the main file
    goes first and comes last: old shapes can never be opened with new numbers.
    """
    new = {target.parent / part.name: part for part in parts}
    others = [each for each in dict.fromkeys([*new, *stale]) if each != target]
    for old in filter(Path.exists, [*others, target]):
        try:
            os.link(old, aside / old.name)
        except OSError:  # some drives have no links
            shutil.copy2(old, aside / old.name)
    touched = []
    try:
        for place in [target, *others]:
            touched.append(place)
            place.unlink(missing_ok=True)
        for place in [*others, target]:
            if place in new:
                new[place].replace(place)
    except BaseException:
        for place in reversed(touched):
            _put_back(aside / place.name, place)
        raise


def _put_back(kept: Path, place: Path) -> None:
    if not kept.exists():
        place.unlink(missing_ok=True)
    elif not place.exists() or state_of(place)[1:] != state_of(kept)[1:]:
        kept.replace(place)
