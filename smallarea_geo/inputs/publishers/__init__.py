"""What is particular to a publisher, a small file each. The general reader knows none of them."""

import os

import pandas as pd

from smallarea_geo.inputs.files.table import load_table
from smallarea_geo.inputs.publishers.source import Source

__all__ = ["open_source", "source"]


def open_source(table: pd.DataFrame | str | os.PathLike[str]) -> Source:
    """A frame or a file, with all that its publisher's layout says of it."""
    if isinstance(table, pd.DataFrame):
        return Source(table)
    return Source(load_table(table), os.path.basename(table))
