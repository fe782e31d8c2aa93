"""Where progress bars show, and how many threads a test may use."""

import io
import os

import numpy as np
import pytest

from smallarea_geo import _parallel


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("kind", "shown"), [(Terminal, True), (Notebook, True), (io.StringIO, False)]
)
def test_bars_show_only_in_a_terminal_or_a_notebook(monkeypatch, kind, shown):
    stream = kind()
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    assert list(_parallel.progress(range(3), "counting")) == [0, 1, 2]
    assert ("counting" in stream.getvalue()) == shown


def test_a_program_with_no_error_stream_still_works(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    assert list(_parallel.progress(range(3), "counting")) == [0, 1, 2]


@pytest.mark.skipif("PYTEST_XDIST_WORKER" not in os.environ, reason="concerns parallel workers")
def test_a_worker_has_one_blas_thread():
    threadpoolctl = pytest.importorskip("threadpoolctl")
    np.eye(2) @ np.eye(2)
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    assert all(pool["num_threads"] == 1 for pool in pools)
