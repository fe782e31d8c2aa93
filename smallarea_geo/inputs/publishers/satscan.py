"""SaTScan's case and population files: no header, and fields in a set order between spaces."""

import re
from collections.abc import Sequence

import pandas as pd

from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.files.grid import CellGrid, Kind, build_grid
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.files.text import decode
from smallarea_geo.inputs.publishers.publisher import Page, Publisher, recoded, rows_where
from smallarea_geo.inputs.publishers.source import Source

_KEY = "location id"
_DATE = re.compile(r"(19|20)\d\d|\d+([-/.*]\d+){1,2}")
_SHORT_YEAR = re.compile(r"\d\d")
_LAST_CENTURY_FROM = 50


def _read(file: TableFile) -> CellGrid | None:
    kind = file.path.suffix.lower()
    if kind not in (".cas", ".pop") or file.header_row is not None or file.delimiter:
        return None
    lines = decode(file.name, file.content, file.encoding).splitlines()
    grid = build_grid(file.name, enumerate(map(str.split, lines), 1), " ")
    count = 1 if kind == ".cas" else 2
    width = grid.codes.shape[1]
    if width <= count or grid.kinds[grid.codes[0, count]] != Kind.NUMBER:
        return None  # it has a header or another delimiter, as the import wizard allows
    if (short := (grid.codes == 0).any(axis=1)).any():
        raise InputError(
            f"Line {grid.lines[short][0]} of {file.name} has fewer than the {width} fields of its "
            "longest line. Give every line the same fields, with no space in a location's id."
        )
    names = [_KEY, "time", "population"]
    if kind == ".cas":
        names = [_KEY, "cases", *["time"] * _has_dates(file, grid)]
    return grid.with_header(names + [f"covariate {n + 1}" for n in range(width - len(names))])


def _has_dates(file: TableFile, grid: CellGrid) -> bool:
    """A case file need have no dates. Its population file has as many covariates, so it tells."""
    if grid.codes.shape[1] < 3:
        return False
    third = set(grid.cells[grid.codes[:, 2]])
    if all(map(_DATE.fullmatch, third)):
        return True
    beside = file.path.with_suffix(".pop")
    if not (beside.is_file() and all(map(_SHORT_YEAR.fullmatch, third))):
        return False
    with beside.open("rb") as lines:
        return len(lines.readline(10_000).split()) == grid.codes.shape[1]


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return list(names[:2]) == [_KEY, "cases"] or list(names[:3]) == [_KEY, "time", "population"]


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Years of two digits in full. Typing may have taken the zero off ``05``."""
    if "time" not in frame or not rows_where(frame["time"], re.compile(r"\d\d?").fullmatch).all():
        return frame
    short = frame["time"].astype(int)
    years = short + recoded(short, lambda n: 1900 if n >= _LAST_CENTURY_FROM else 2000)
    note(
        "century-guessed",
        f"Years of two digits were read as {years.min()} to {years.max()}.",
        Gravity.ROUTINE,
    )
    return frame.assign(time=years)


def _describe(page: Page) -> Source:
    cases = page.first("cases")
    return Source(
        page.frame,
        keys=((_KEY,),),
        cases=cases,
        population=page.first("population"),
        time=page.first("time"),
        absent="zero" if cases else None,
        lists_cases=bool(cases),
    )


PUBLISHER = Publisher("SaTScan", _recognises, _describe, read=_read, decimal=".", tidy=_tidy)
