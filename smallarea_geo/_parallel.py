"""Long work: progress bars, and spreading tasks over joblib's workers."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import partial
from numbers import Integral
from typing import TypeVar

from smallarea_geo._errors import InputError
from smallarea_geo._notes import Note, collect, tell

Task = TypeVar("Task")
Value = TypeVar("Value")

_QUIET_SECONDS = 3  # a bar for quicker work would only flicker
_SECONDS_BETWEEN_LINES = 0.2


def progress(items: Iterable[Task], label: str, total: int | None = None) -> Iterable[Task]:
    """The same items, with a progress bar that appears only once the work has lasted a while."""
    if os.environ.get("SMALLAREA_PROGRESS") == "lines":
        return _in_lines(items, label, len(items) if isinstance(items, Sized) else total or 0)
    if not _is_watched():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=_QUIET_SECONDS, leave=False)


def _in_lines(items: Iterable[Task], label: str, total: int) -> Iterator[Task]:
    """Progress for another program to read, such as the QGIS plugin. An unknown total is 0."""
    due = 0.0
    try:
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                sys.stderr.write(f"smallarea: progress: {done}/{total} {label}\n")
                due = time.monotonic() + _SECONDS_BETWEEN_LINES
            yield item
    finally:  # also when a fit converges early
        sys.stderr.write(f"smallarea: progress: {total}/{total} {label}\n")


def _is_watched() -> bool:
    """Is this a terminal or a notebook? A log would keep every redrawing of a bar."""
    stream = sys.stderr
    if stream is None or getattr(stream, "closed", False):  # a windowed program has no stream
        return False
    # A notebook's kernel puts a stream of its own there, which is no terminal.
    in_notebook = type(stream).__module__.startswith("ipykernel")
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())


def run_tasks(
    function: Callable[[Task], Value], tasks: Sequence[Task], label: str, n_jobs: int | None = None
) -> list[Value]:
    """Apply a function to each task, in order, through joblib's active backend.

    A task that draws random numbers must carry its own seed, so that the result does not
    depend on how the tasks are shared out. Each task's notes come back with its value, and are
    told here in the order of the tasks.
    """
    if len(tasks) == 1:
        return [function(tasks[0])]
    from joblib import Parallel, delayed

    # Dask hashes the callable, and waits for ever if it cannot; a partial always can be hashed.
    call = delayed(partial(_with_notes, function))
    # The bar follows dispatch, which joblib keeps just ahead of completion on every backend.
    done = Parallel(n_jobs=n_jobs)(call(task) for task in progress(tasks, label))
    tell(each for _, notes in done for each in notes)
    return [value for value, _ in done]


def _with_notes(function: Callable[[Task], Value], task: Task) -> tuple[Value, list[Note]]:
    with collect() as notes:
        return function(task), notes


def run_threads(
    function: Callable[[Task], None], tasks: Sequence[Task], label: str, n_jobs: int | None = None
) -> None:
    """Run tasks that share large arrays and release the GIL, on threads of this process."""
    from joblib import Parallel, delayed

    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise InputError(f"n_jobs={n_jobs!r} must be a number of threads, or -1 for all cores.")
    Parallel(n_jobs=n_jobs, require="sharedmem")(map(delayed(function), progress(tasks, label)))
