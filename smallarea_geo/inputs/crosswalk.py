"""The columns that describe areas on their way into regions, from the layer or a crosswalk."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._options import get_column
from smallarea_geo.inputs.values.joined_keys import Key, key_pair
from smallarea_geo.inputs.values.keys import match_keys
from smallarea_geo.inputs.values.numbers import write_range


@dataclass(frozen=True)
class Crosswalk:
    """A layer with a table matched to it. `row` is each area's row of the table, or -1.

    `area` is each row's area, or -1, and `keys` are the areas' keys. An area may have many rows.
    """

    layer: pd.DataFrame
    table: pd.DataFrame
    row: Ints
    area: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    keys: pd.Series = field(default_factory=pd.Series)

    def column(self, name: str, option: str) -> pd.Series:
        """The layer's column of this name, or else the table's, by position in the layer."""
        if name in self.table.columns and name not in self.layer.columns:
            self._refuse_several(name, option)
            return self.table_column(name, option)
        return get_column(self.layer, name, option)

    def _refuse_several(self, name: str, option: str) -> None:
        """An area's rows may be parts to add up or mere repeats; equal counts could be either."""
        values = pd.factorize(get_column(self.table, name, option, "crosswalk"))[0]
        rows = pd.DataFrame({"area": self.area, "value": values})[self.area >= 0]
        areas = (rows if option == "counts" else rows.drop_duplicates())["area"]
        if len(several := areas[areas.duplicated()].unique()):
            raise InputError(
                f"The crosswalk has more than one {name!r} ({option}=) for "
                f"{name_some(self.keys.iloc[several])}. Keep one row for each area, adding up or "
                "filtering the rest. Or analyse the long table by region, with on=('members', ...)."
            )

    def table_column(self, name: str, option: str) -> pd.Series:
        """The table's column by position in the layer; null for an area that it lacks."""
        column = get_column(self.table, name, option, "crosswalk")
        return take_or_null(column, self.row).set_axis(self.layer.index)


def take_or_null(column: pd.Series, rows: Ints) -> pd.Series:
    """The values at these positions, and null for -1. Whole numbers stay whole."""
    if (rows < 0).any() and column.dtype.kind in "iub":
        column = column.convert_dtypes()
    return pd.Series(column.array.take(rows, allow_fill=True), name=column.name)


def as_ranges(low: Floats, high: Floats) -> pd.Series:
    """Counts as numbers if all are exact, and else as text such as ``12-21``; null if unbounded."""
    known = np.isfinite(high)
    if (low == high)[known].all():
        return pd.Series(np.where(known, low, np.nan))
    texts = map(write_range, low, high)
    return pd.Series([text if ok else None for text, ok in zip(texts, known, strict=True)])


def match_crosswalk(
    layer: pd.DataFrame, table: pd.DataFrame, on: tuple[Key, Key], region: str
) -> Crosswalk:
    """Find each area's row, refusing an area that the table puts in two regions."""
    keys, table_keys = key_pair(layer, table, on, ("layer", "crosswalk"))
    match = match_keys(keys, table_keys)
    codes = pd.factorize(get_column(table, region, "region", "crosswalk"))[0]
    rows = np.flatnonzero((match.area >= 0) & (codes >= 0))
    pairs = pd.DataFrame({"area": match.area[rows], "region": codes[rows]}, rows).drop_duplicates()
    if len(split := pairs["area"][pairs["area"].duplicated()].unique()):
        raise InputError(
            f"The crosswalk puts {name_some(keys.iloc[split])} in more than one {region!r}. Areas "
            "are never split: keep one row for each, such as that with most of its people."
        )
    row = np.full(len(layer), -1)
    row[pairs["area"]] = pairs.index
    return Crosswalk(layer, table, row, match.area, keys)
