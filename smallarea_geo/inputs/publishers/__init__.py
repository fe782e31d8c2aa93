"""What is particular to a publisher, a small file each. The general reader knows none of them.

`publisher` has the interface that each file fills in, and `source` what comes of it.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smallarea_geo.inputs.counts.totals import drop_redundant_totals
from smallarea_geo.inputs.files.footnotes import stated_bounds
from smallarea_geo.inputs.files.grid import CellGrid
from smallarea_geo.inputs.files.layout import find_layout
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers import (
    acs,
    cancer_profiles,
    census_estimates,
    destatis,
    eurostat,
    fingertips,
    ons,
    satscan,
    seer_populations,
    seerstat,
    statcan,
    tabnet,
    wonder,
)
from smallarea_geo.inputs.publishers.publisher import TOTAL_ROW, Page, Publisher, leaving_out
from smallarea_geo.inputs.publishers.source import Source, Stated

__all__ = ["open_source", "read_page", "source"]

# Those with a format of their own come first: the general reader would refuse their files.
_PUBLISHERS: list[Publisher] = [
    module.PUBLISHER
    for module in (
        satscan,
        seer_populations,
        seerstat,
        wonder,
        acs,
        census_estimates,
        cancer_profiles,
        eurostat,
        statcan,
        fingertips,
        ons,
        destatis,
        tabnet,
    )
]
_UNKNOWN = Publisher(None, lambda names, remarks: True, lambda page: Source(page.frame))


def open_source(table: pd.DataFrame | str | os.PathLike[str], **options: Any) -> Source:
    """A frame or a file, with all that its publisher's layout says of it.

    The options are those of `read_table`, except ``totals``, and apply to a file.
    """
    if isinstance(table, pd.DataFrame):
        page, publisher = _page_of(table, None)
        return replace(publisher.describe(page), publisher=publisher.name)
    page, publisher = read_page(TableFile(table, **options))
    source = replace(publisher.describe(page), name=page.name, publisher=publisher.name)
    if source.stated is None and (bounds := stated_bounds(page.remarks)):
        source = replace(source, stated=Stated(bounds, "the file's footnotes"))
    is_total = np.ones(len(page.frame), dtype=bool)
    is_total[drop_redundant_totals(page.frame.reset_index(drop=True)).index] = False
    return leaving_out(source, {TOTAL_ROW: is_total})


def read_page(file: TableFile) -> tuple[Page, Publisher]:
    """Every row of a file's table, with the words around it, and its publisher."""
    table = file.stored_frame()
    if table is None:
        table = _cells_of(file)
    if isinstance(table, pd.DataFrame):
        return _page_of(table, file.name)
    layout = find_layout(table, file.header_row)
    publisher = _recognised(layout.names, layout.remarks)
    frame = publisher.tidy(file.typed_frame(table, layout, publisher.decimal, publisher.signs))
    return Page(frame, file.name, layout.remarks, table.labels), publisher


def _cells_of(file: TableFile) -> CellGrid | pd.DataFrame:
    if file.header_row == 0 and len(file.grid.codes):
        width = file.grid.codes.shape[1]
        return file.grid.with_header([f"column {n + 1}" for n in range(width)])
    for publisher in _PUBLISHERS:
        if (table := publisher.read(file)) is not None:
            return table
    return file.grid


def _page_of(frame: pd.DataFrame, name: str | None) -> tuple[Page, Publisher]:
    is_plain = frame.columns.is_unique and len(frame)
    publisher = _recognised(Page(frame).names, ()) if is_plain else _UNKNOWN
    return Page(publisher.tidy(frame), name), publisher


def _recognised(names: Sequence[str], remarks: Sequence[str]) -> Publisher:
    return next((each for each in _PUBLISHERS if each.recognises(names, remarks)), _UNKNOWN)
