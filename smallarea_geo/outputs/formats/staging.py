"""Writing through a temporary folder, so that a failure leaves the old files whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from smallarea_geo._errors import InputError


def as_target(path: str | os.PathLike[str]) -> Path:
    """The path of a file to write, in a folder that exists."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path= takes the name of a file, not a {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file in it.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    # Moving a new file into its place would succeed, and defeat the protection.
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{target} is read-only. Choose another name.")
    return target


@contextmanager
def staged(target: Path, stale: Sequence[str] = ()) -> Iterator[Path]:
    """A path to write in place of `target`. Whatever is written beside it is moved in at the end.

    `stale` lists the endings of companion files that must not outlive the old file.
    """
    target = target.resolve()  # write through a link, and leave the link
    with tempfile.TemporaryDirectory(prefix=".smallarea-", dir=target.parent) as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        new.mkdir()
        yield new / target.name
        files = sorted(new.iterdir())
        for file in files:
            if (target.parent / file.name).exists():
                shutil.copymode(target.parent / file.name, file)
        if len(files) == 1 and not stale:
            files[0].replace(target)
        elif files:
            old.mkdir()
            _swap(files, [target.with_suffix(ending) for ending in stale], target.parent, old)


def _swap(files: Sequence[Path], stale: Sequence[Path], folder: Path, aside: Path) -> None:
    """Replace a set of files, and put the old set back if any one cannot be moved."""
    outgoing = dict.fromkeys([*(folder / file.name for file in files), *stale])
    moves = [(file, aside / file.name) for file in outgoing if file.exists()]
    moves += [(file, folder / file.name) for file in files]
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
