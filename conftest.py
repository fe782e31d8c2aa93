"""Settings shared by the tests and the docstring examples."""

import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests already run on every core; threads inside each worker would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
