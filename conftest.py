"""Settings shared by the tests and the docstring examples."""

import gc
import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests already run on every core; threads inside each worker would only compete.
# Workers start after this, and inherit it whatever the shell had set.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MKL_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    # The imported libraries are never garbage, and searching them takes seconds in each worker.
    gc.collect()
    gc.freeze()
