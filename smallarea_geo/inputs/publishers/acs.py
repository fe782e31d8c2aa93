"""The American Community Survey: variables' codes over their labels, with margins of error."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from smallarea_geo.inputs.files.grid import CellGrid
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers.publisher import (
    Page,
    Publisher,
    leaving_out,
    others,
    recoded,
    rows_where,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import AgeBand, parse_age
from smallarea_geo.inputs.values.headers import Across

_VARIABLE = re.compile(r"([BCS]\d{4,5}[A-I]?(PR)?|DP\d\d)(_C\d\d)?_\d{3,4}P?[EM]")
_LABEL = re.compile(r"(Estimate|Margin of Error)!!.*")
_SEX_BY_AGE = re.compile(r"Estimate!!Total:?!!(Male|Female):?!!([^!]+?):?")
_NO_VALUE = ("-", "n", "(x)", "**", "***", *(f"-{digit * 9}" for digit in "23689"))
# Five stars, or fives, mark an estimate that was controlled to a count: it has no sampling error.
_SIGNS = dict.fromkeys(_NO_VALUE) | {"*****": 0, "-555555555": 0}
_B01001_AGES = (0, 5, 10, 15, 18, 20, 21, 22, 25, 30, 35, 40, 45, 50, 55, 60, 62, 65, 67, 70, 75, 80, 85)  # fmt: skip  # noqa: E501
_B01001 = {
    f"B01001_{first + place:03d}E": Across(AgeBand(*_B01001_AGES[place : place + 2]).label, sex)
    for sex, first in (("Male", 3), ("Female", 27))
    for place in range(len(_B01001_AGES))
}


def _read(file: TableFile) -> CellGrid | None:
    """The cells, with the row of labels set aside."""
    grid = file.grid
    if file.header_row is not None:
        return None
    for row in range(1, len(grid.codes))[:10]:
        names, labels = grid.texts(row - 1), grid.texts(row)
        if any(map(_VARIABLE.fullmatch, names)) and any("!!" in label for label in labels):
            return replace(grid.without([row]), labels=dict(zip(names, labels, strict=True)))
    return None


def _is_variable(name: str) -> bool:
    return bool(_VARIABLE.fullmatch(name) or _LABEL.fullmatch(name))


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return any(map(_is_variable, names))


def _describe(page: Page) -> Source:
    variables = list(filter(_is_variable, page.names))
    # pandas leaves the labels in the table, as its first row.
    is_labels = rows_where(page.frame[variables[0]], lambda text: "!!" in text)
    labels = page.frame[is_labels].iloc[0].to_dict() if is_labels.any() else page.labels
    across = _sex_by_age({name: str(labels.get(name, name)) for name in variables})
    frame = page.frame.assign(**{name: _without_signs(page.frame[name]) for name in variables})
    keys = page.having("GEO_ID", "Geography", "GEOID", "id", "NAME", "Geographic Area Name")
    parts = page.having("state", "county", "tract", "block group")  # as the API gives them
    unnamed = [name for name in page.names if name.startswith("Unnamed: ")]
    source = Source(
        frame,
        keys=(*[tuple(parts)] * bool(parts), *((name,) for name in keys)),
        across=across,
        holds="population" if across else None,
        ignored=frozenset([*variables, *unnamed]).difference(across),
    )
    if not across and not others(frame, *variables, *keys, *parts, *unnamed):
        refusal = (
            "This table of the American Community Survey is not one of people by sex and age. "
            "Download table B01001, or name its columns with cases= and population=."
        )
        source = replace(source, refusal=refusal)
    return leaving_out(source, {"labels of the columns": is_labels})


def _without_signs(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column) and not (column < 0).any():
        return column
    return recoded(column, lambda cell: _SIGNS.get(str(cell).lower().removesuffix(".0"), cell))


def _sex_by_age(labels: Mapping[str, str]) -> dict[Hashable, Across]:
    """Other tables have such labels too, but count only some of the people."""
    across: dict[Hashable, Across] = {
        name: Across(band.label, found[1])
        for name, label in labels.items()
        if name.startswith(("B01001", "Estimate"))
        and (found := _SEX_BY_AGE.fullmatch(label))
        and (band := parse_age(found[2]))
    }
    return across or (
        {name: _B01001[name] for name in _B01001} if _B01001.keys() <= labels.keys() else {}
    )


PUBLISHER = Publisher(
    "American Community Survey", _recognises, _describe, read=_read, decimal=".", signs=_SIGNS
)
