"""Eurostat: dimensions packed into the first column, flags after numbers, and coded units."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.files.grid import CellGrid
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers.publisher import (
    NO_COUNT,
    Page,
    Publisher,
    leaving_out,
    recoded,
    rows_where,
    surplus_ages,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import parse_age
from smallarea_geo.inputs.values.headers import Across

_PACKED = re.compile(r"((?:\w+,)*\w+)\\(?:time|TIME_PERIOD)", re.IGNORECASE)
_PERIOD = re.compile(r"(19|20)\d\d(-?[MQSW]?\d\d?)?")
_FLAGGED = re.compile(r"(:|-?\d+(?:\.\d+)?)(?: ?@?[a-zA-Z]{1,4})?")
_NUTS = re.compile(r"[A-Z]{2}[0-9A-Z]{0,3}")
_UNION = re.compile(r"(EU|EA|EEA|EFTA)(\d.*|_.*)?")
_COUNTS, _THOUSANDS = ("NR", "PER"), ("THS", "THS_PER")
_BOOKKEEPING = ("DATAFLOW", "LAST UPDATE", "OBS_FLAG", "CONF_STATUS", "freq", "unit")
_TITLE_ROWS = 10  # that someone may have typed above the header
_LEVEL = "NUTS level"


def _read(file: TableFile) -> CellGrid | None:
    """The cells under their known header: a row of flagged numbers would pass for one."""
    grid = file.grid
    if file.header_row is not None:
        return None
    for row, cells in enumerate(grid.cells[grid.codes[:_TITLE_ROWS, :1]].tolist()):
        if _PACKED.fullmatch(str(cells[0])):
            return grid.without(range(row + 1)).with_header(grid.texts(row))
    return None


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    if any(map(_PACKED.fullmatch, names)):
        return True
    has_values = "OBS_VALUE" in names or any(_PERIOD.fullmatch(name.strip()) for name in names)
    return "geo" in names and has_values and not {"unit", "age", "freq"}.isdisjoint(names)


def _periods(frame: pd.DataFrame) -> list[str]:
    return [name for name in Page(frame).names if _PERIOD.fullmatch(name.strip())]


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """A column for each dimension, and numbers without their flags."""
    text = [name for name in _periods(frame) if not pd.api.types.is_numeric_dtype(frame[name])]
    frame = frame.assign(**{name: recoded(frame[name], _number) for name in text})
    for name in Page(frame).names:
        if packed := _PACKED.fullmatch(name):
            parts = frame[name].astype("string").str.split(",", expand=True)
            if parts.shape[1] == packed[1].count(",") + 1:
                parts.columns = packed[1].lower().split(",")
                parts = parts.apply(recoded, decode=str)
                return pd.concat([parts, frame.drop(columns=name)], axis=1)
    return frame


def _number(cell: object) -> object:
    """A colon is not available, even if flagged confidential: that need not mean a small count."""
    if not (found := _FLAGGED.fullmatch(str(cell).strip())):
        return cell
    return np.nan if found[1] == ":" else float(found[1]) if "." in found[1] else int(found[1])


def _describe(page: Page) -> Source:
    value = page.first("OBS_VALUE")
    periods = [] if value else _periods(page.frame)
    frame, reasons = _in_units(page.frame, [value] if value else periods)
    if "sex" in frame:
        frame = frame.assign(sex=recoded(frame["sex"], lambda sex: "Total" if sex == "T" else sex))
    if "age" in frame:
        frame = frame.assign(age=_with_open_age(frame["age"]))
        reasons |= {k: v | reasons.get(k, False) for k, v in surplus_ages(frame["age"]).items()}
    if "geo" in frame:
        reasons["group of countries"] = unless_all(rows_where(frame["geo"], _UNION.fullmatch))
        levels = recoded(frame["geo"], _level)
        # Every level stays, since the layer says which is wanted. The column lets where= choose.
        frame = frame.assign(**{_LEVEL: levels}) if levels.nunique() > 1 else frame
    across: dict[Hashable, Across] = {name: Across(time=name.strip()) for name in periods}
    has_counts = "unit" not in frame or frame["unit"].isin(_COUNTS).any()
    source = Source(
        frame,
        keys=(("geo",),) if "geo" in frame else (),
        value=value,
        across=across,
        holds="cases" if "icd10" in frame and has_counts else None,
        age=page.first("age"),
        time=page.first("TIME_PERIOD"),
        ignored=frozenset(Page(frame).having(*_BOOKKEEPING, _LEVEL)),
        refusal=None if has_counts else _NO_COUNTS,
    )
    return leaving_out(source, reasons)


_NO_COUNTS = (
    "No row of this Eurostat table is a count: its unit is never NR, PER or THS. Download the "
    "table of absolute numbers, and the population for the same regions."
)


def _level(code: object) -> int | None:
    return len(str(code)) - 2 if _NUTS.fullmatch(str(code)) else None


def _in_units(frame: pd.DataFrame, values: list[str]) -> tuple[pd.DataFrame, dict[str, Bools]]:
    """Thousands as units, where the table has no units; and the rows that are in neither."""
    if "unit" not in frame:
        return frame, {}
    thousands = frame["unit"].isin(_THOUSANDS).to_numpy()
    if thousands.any() and not frame["unit"].isin(_COUNTS).any():
        note("values-scaled", "Values in thousands (THS) were multiplied out.", Gravity.ROUTINE)
        scale = np.where(thousands, 1000, 1)
        scaled = {n: (pd.to_numeric(frame[n], errors="coerce") * scale).round(6) for n in values}
        units = recoded(frame["unit"], lambda unit: "NR" if unit in _THOUSANDS else unit)
        frame = frame.assign(**scaled, unit=units)
    return frame, {NO_COUNT: unless_all(~frame["unit"].isin(_COUNTS).to_numpy())}


def _with_open_age(ages: pd.Series) -> pd.Series:
    """``Y_OPEN`` is everyone older than the last single year, which is 99 in a whole table."""
    stops = [band.stop for age in ages.dropna().unique() if (band := parse_age(age))]
    label = "100+" if 100 in stops else "Y_OPEN"
    return recoded(ages, lambda age: label if age == "Y_OPEN" else age)


PUBLISHER = Publisher("Eurostat", _recognises, _describe, read=_read, decimal=".", tidy=_tidy)
