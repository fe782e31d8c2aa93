"""SEER*Stat's dictionary: the .dic file that names an export's columns and decodes its labels."""

import configparser
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smallarea_geo._errors import InputError
from smallarea_geo._notes import collect
from smallarea_geo.inputs.files.grid import CellGrid, Kind
from smallarea_geo.inputs.files.text import decode

_DELIMITERS = {"tab": "\t", "comma": ",", "semi-colon": ";", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class Dictionary:
    """An export's column names and, for each coded column, its labels by code."""

    names: list[str]
    labels: dict[str, dict[str, str]]
    delimiter: str | None
    has_header: bool


def find_dictionary(path: Path) -> Dictionary | None:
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
    return Dictionary(names, labels, delimiter, options.get("Variable names included") == "true")


def with_dictionary(grid: CellGrid, dictionary: Dictionary) -> CellGrid:
    """The grid with a header and with labels for codes: age code 2 is not two years of age."""
    body = grid.codes[int(dictionary.has_header) :].copy()
    if body.shape[1] != len(dictionary.names):
        raise InputError(
            f"{grid.name} has {body.shape[1]} columns, but the .dic file beside it names "
            f"{len(dictionary.names)}. Export both again, or remove the .dic file."
        )
    cells = [*grid.cells, *dictionary.names]
    header = len(grid.cells) + np.arange(len(dictionary.names))
    for column, name in enumerate(dictionary.names):
        if labels := dictionary.labels.get(name):
            codes, position = np.unique(body[:, column], return_inverse=True)
            body[:, column] = len(cells) + position
            cells += [labels.get(cell, cell) for cell in grid.cells[codes]]
    return replace(
        grid,
        codes=np.vstack([header, body]),
        cells=np.array(cells, dtype=object),
        kinds=np.r_[grid.kinds, np.full(len(cells) - len(grid.cells), Kind.WORDS)],
        lines=grid.lines if dictionary.has_header else np.r_[0, grid.lines],
    )
