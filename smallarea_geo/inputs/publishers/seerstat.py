"""SEER*Stat's exports, and the .dic file that names their columns and decodes their labels."""

import configparser
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smallarea_geo._errors import InputError
from smallarea_geo._notes import collect
from smallarea_geo.inputs.files.grid import CellGrid, Kind
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.files.text import decode, read_text
from smallarea_geo.inputs.publishers.publisher import (
    TOTAL_ROW,
    Page,
    Publisher,
    leaving_out,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.periods import read_periods

_DELIMITERS = {"tab": "\t", "comma": ",", "semi-colon": ";", "semicolon": ";", "space": " "}
_VARIABLE = re.compile(r"\b[Rr]ecode\b|^Year of (diagnosis|death)$|^State-county$")
_MEASURE = re.compile(r".*\bRate\b.*|Standard Error|(Lower|Upper) C.*|Ratio .*|Std Pop.*")
_PLACE = re.compile(r"State-county|County|State|SEER registry.*")


@dataclass(frozen=True)
class _Dictionary:
    """An export's column names and, for each coded column, its labels by code."""

    names: list[str]
    labels: dict[str, dict[str, str]]
    delimiter: str | None
    has_header: bool


def _find_dictionary(path: Path) -> _Dictionary | None:
    """The dictionary beside this export, if there is one."""
    beside = path.with_name(path.name.removesuffix(".gz")).with_suffix(".dic")
    if not beside.is_file() or path.suffix.lower() not in (".txt", ".csv", ".gz"):
        return None
    with collect():  # the advice on encoding= would not apply to this file
        text = decode(beside.name, beside.read_bytes(), None)
    if "[Export Options]" not in text:
        return None
    sections = configparser.RawConfigParser(delimiters="=", strict=False, allow_no_value=True)
    sections.read_string(text[text.index("[") :])
    options = sections["Export Options"]
    names = [name.strip() for name in re.findall(r"(?m)^Var\d+Name=(.*)$", text)]
    is_coded = options.get("Variable format", "").lower() == "numeric"
    labels = {
        name: {code: label.strip('" ') for code, label in sections[f"Format={name}"].items()}
        for name in names
        if is_coded and f"Format={name}" in sections
    }
    delimiter = _DELIMITERS.get(options.get("Field delimiter", "").lower())
    return _Dictionary(names, labels, delimiter, options.get("Variable names included") == "true")


def _read(file: TableFile) -> CellGrid | None:
    """The grid with a header and with labels for codes: age code 2 is not two years of age."""
    if file.sheet is not None or not (dictionary := _find_dictionary(file.path)):
        return None
    grid = read_text(file.name, file.content, file.encoding, file.delimiter or dictionary.delimiter)
    if grid.codes.shape[1] != len(dictionary.names):
        raise InputError(
            f"{grid.name} has {grid.codes.shape[1]} columns, but the .dic file beside it names "
            f"{len(dictionary.names)}. Export both again, or remove the .dic file."
        )
    grid = grid.without([0]) if dictionary.has_header else grid
    body, cells = grid.codes.copy(), list(grid.cells)
    for column, name in enumerate(dictionary.names):
        if labels := dictionary.labels.get(name):
            codes, position = np.unique(body[:, column], return_inverse=True)
            body[:, column] = len(cells) + position
            cells += [labels.get(cell, cell) for cell in grid.cells[codes]]
    kinds = np.r_[grid.kinds, np.full(len(cells) - len(grid.cells), Kind.WORDS)]
    decoded = replace(grid, codes=body, cells=np.array(cells, dtype=object), kinds=kinds)
    return decoded.with_header(dictionary.names)


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return "Count" in names and any(map(_VARIABLE.search, names))


def _describe(page: Page) -> Source:
    """The limit behind ``^`` is chosen at export and is not in the file, so none is stated."""
    time = page.first("Year of diagnosis", "Year of death")
    source = Source(
        page.frame,
        keys=tuple((name,) for name in page.names if _PLACE.fullmatch(name)),
        cases="Count",
        population=page.first("Population"),
        age=next((name for name in page.names if name.lower().startswith("age recode")), None),
        time=time,
        ignored=frozenset(name for name in page.names if _MEASURE.fullmatch(name)),
    )
    if time is None:
        return source
    # The variable starts with the whole span, as in 2000-2020, before its single years.
    labels = page.frame[time].dropna().unique().tolist()
    spans = {label: p.calendar for label, p in zip(labels, read_periods(labels), strict=True) if p}
    single = {years[0] for years in spans.values() if len(years) == 1}
    sums = [label for label, years in spans.items() if len(years) > 1 and single.issuperset(years)]
    return leaving_out(source, {TOTAL_ROW: page.frame[time].isin(sums).to_numpy()})


PUBLISHER = Publisher("SEER*Stat", _recognises, _describe, read=_read)
