"""Statistics Canada's whole-table downloads: a row for each value, with its unit and scale."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.publishers.publisher import (
    NO_COUNT,
    TOTAL_ROW,
    Page,
    Publisher,
    leaving_out,
    recoded,
    rows_where,
    surplus_ages,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source

_BOOKKEEPING = (
    *("UOM", "UOM_ID", "SCALAR_FACTOR", "SCALAR_ID", "VECTOR", "COORDINATE"),
    *("STATUS", "SYMBOL", "TERMINATED", "DECIMALS"),
)
_SCALES = {"tens": 10, "hundreds": 100, "thousands": 1000, "millions": 10**6}
_PLACE = re.compile(r", place of (occurrence|residence)( of mother)?$")
# A vintage, a type and a schema come before the code that boundary files use.
_DGUID = re.compile(r"\d{4}[A-Z]\d{4}(\w+)")
_CODE = "geographic code"


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return "GEO" in names and "VALUE" in names and not {"REF_DATE", "Age group"}.isdisjoint(names)


def _describe(page: Page) -> Source:
    frame = _in_units(page.frame)
    frame = frame.assign(GEO=recoded(frame["GEO"], lambda name: _PLACE.sub("", str(name))))
    age = next((name for name in page.names if re.match(r"Age\b", name)), None)
    if age:
        labels = recoded(frame[age], lambda label: str(label).removeprefix(f"{age}, "))
        frame = frame.assign(**{age: labels})
    keys = ["GEO"]
    if "DGUID" in frame and rows_where(frame["DGUID"], _DGUID.fullmatch).all():
        codes = recoded(frame["DGUID"], lambda dguid: str(dguid)[9:])
        # Kinds of area are numbered apart, so two may share a code.
        keys.append("DGUID")
        if codes.nunique() == frame["DGUID"].nunique():
            frame, keys = frame.assign(**{_CODE: codes}), [*keys, _CODE]
    if frame[keys[-1]].nunique() > frame["GEO"].nunique():  # places that share a name
        keys.reverse()
    is_count = np.ones(len(frame), dtype=bool)
    if "UOM" in frame:
        is_count = rows_where(frame["UOM"], lambda unit: unit in ("Number", "Persons"))
    source = Source(
        frame,
        keys=tuple((name,) for name in keys),
        value="VALUE",
        holds=_holds(page, age),
        age=age,
        time=page.first("REF_DATE"),
        ignored=frozenset(page.having(*_BOOKKEEPING, "DGUID")).difference(keys),
        refusal=None if is_count.any() else _NO_COUNTS,
    )
    is_nation = rows_where(frame["GEO"], lambda name: name == "Canada")
    reasons = {NO_COUNT: unless_all(~is_count), TOTAL_ROW: unless_all(is_nation)}
    return leaving_out(leaving_out(source, reasons), surplus_ages(frame[age]) if age else {})


_NO_COUNTS = (
    "No row of this Statistics Canada table is a count: UOM is never 'Number' or 'Persons'. "
    "Download the numbers of events, and the population estimates for the same areas."
)


def _in_units(frame: pd.DataFrame) -> pd.DataFrame:
    if "SCALAR_FACTOR" not in frame:
        return frame
    scale = recoded(frame["SCALAR_FACTOR"], lambda word: _SCALES.get(str(word).strip(), 1))
    if not (scale > 1).any():
        return frame
    note("values-scaled", "VALUE was multiplied by its SCALAR_FACTOR.", Gravity.ROUTINE)
    values = pd.to_numeric(frame["VALUE"], errors="coerce") * scale.fillna(1).to_numpy()
    return frame.assign(VALUE=values, SCALAR_FACTOR="units")


def _holds(page: Page, age: str | None) -> Literal["cases", "population"] | None:
    words = [*page.names, *page.frame.get("Characteristics", pd.Series()).dropna().unique()]
    if re.search(r"\b(deaths?|cases)\b", " ".join(map(str, words)), re.IGNORECASE):
        return "cases"
    classes = set(page.names) - {*_BOOKKEEPING, "REF_DATE", "GEO", "DGUID", "VALUE", _CODE, age}
    in_persons = "UOM" in page.frame and (page.frame["UOM"] == "Persons").any()
    return "population" if in_persons and classes <= {"Sex", "Gender"} else None


PUBLISHER = Publisher("Statistics Canada", _recognises, _describe, decimal=".")
