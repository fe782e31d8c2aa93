"""CDC WONDER: a column of notes, each variable beside its code, and the query in a footer."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.files.footnotes import stated_bounds
from smallarea_geo.inputs.files.grid import CellGrid, Kind
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers.publisher import (
    TOTAL_ROW,
    Page,
    Publisher,
    leaving_out,
    rows_where,
)
from smallarea_geo.inputs.publishers.source import Source, Stated

_COUNTS = ("Deaths", "Count", "Births")
# From the smallest kind of area to the largest.
_PLACES = (r"County", r"MSA", r"States?", r"Division", r"Region")
_AGE = re.compile(r"((Five|Ten|Single)-Year )?Age( Groups?|s)( Code)?|Age of Mother.*")
_MEASURE = re.compile(r".*\b(Rate|Confidence Interval|Standard Error)\b.*|% of .*|Notes")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_MOST_DEATHS, _MOST_CANCERS = 9, 15
_ZEROS_SHOWN_BY = 2021  # a query of this year or later suppresses no zero; older ones may
_TITLE_ROWS = 10  # that someone may have typed above the header


def _read(file: TableFile) -> CellGrid | None:
    """The cells, less the footer, which is written in the column of notes."""
    grid = file.grid
    if grid.codes.shape[1] < 2 or "Notes" not in grid.cells[grid.codes[:_TITLE_ROWS, 0]]:
        return None
    footer = np.flatnonzero((grid.kinds[grid.codes[:, 1:]] == Kind.EMPTY).all(axis=1))
    return replace(grid.without(footer), remarks=tuple(map(grid.sentence, footer.tolist())))


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    if not any(name in names for name in _COUNTS):
        return False
    if "Query Parameters:" in remarks:
        return True
    coded = [name.removesuffix(" Code") for name in names if name.endswith(" Code")]
    if "Notes" in names and coded:
        return True
    is_paired = bool(coded) and all(name in names for name in coded)
    return is_paired and ("Population" in names or "Crude Rate" in names)


def _describe(page: Page) -> Source:
    frame, cases = page.frame, page.first(*_COUNTS)
    notes = frame["Notes"] if "Notes" in frame else pd.Series(None, frame.index, dtype=object)
    # pandas leaves the footer in the table.
    is_footer = (notes.notna() & (frame.notna().sum(axis=1) == 1)).to_numpy()
    page = replace(page, remarks=[*page.remarks, *map(str, notes[is_footer])])
    time = page.first("Year", "Year Code", "Month", "Month Code")
    ages = sorted(filter(_AGE.fullmatch, page.names), key=lambda name: name.endswith(" Code"))
    keys = _keys(page)
    twins = {f"{name} Code" for name in page.names} - {key[0] for key in keys}
    infants = _infant_groups(page)
    source = Source(
        frame,
        keys=keys,
        cases=cases,
        population=page.first("Population", *(["Births"] if cases == "Deaths" else [])),
        age=next((name for name in ages if name != infants), None),
        time=time,
        period=None if time else _period(page),
        ignored=frozenset(n for n in page.names if n in twins or _MEASURE.fullmatch(n)),
        stated=_stated(page),
        absent=_absent(page),
        refusal=_note_infants(page, infants),
    )
    is_total = rows_where(notes, lambda text: text == "Total")
    return leaving_out(source, {"footnote": is_footer, TOTAL_ROW: is_total})


def _keys(page: Page) -> tuple[tuple[str], ...]:
    """The code and the name of the smallest kind of area."""
    for place in _PLACES:
        pattern = re.compile(rf"(\w+ )?{place}( of Residence)?( Code)?")
        if names := list(filter(pattern.fullmatch, page.names)):
            return tuple((name,) for name in sorted(names, key=lambda n: not n.endswith(" Code")))
    return ()


def _setting(page: Page, name: str) -> str:
    """A parameter of the query, with the lines that it was wrapped onto."""
    lines = "\n".join(page.remarks)
    found = re.search(rf"^(?:{name}): ?(.*(?:\n[^:\n]*\d[^:\n]*$)*)", lines, re.MULTILINE)
    return found[1] if found else ""


def _period(page: Page) -> str | None:
    """The years asked for, or else all of the database's."""
    asked = _setting(page, "Year|Year/Month")
    text = asked if _YEAR.search(asked) else _setting(page, "Dataset")
    years = sorted(set(map(int, _YEAR.findall(text))))
    if not years or "through Last" in text:
        return None
    is_span = re.search(r"\d ?(-|to) ?\d", text) or len(years) == years[-1] - years[0] + 1
    return f"{years[0]}-{years[-1]}" if is_span and years[1:] else ", ".join(map(str, years))


def _absent(page: Page) -> Literal["zero", "suppressed"] | None:
    if _setting(page, "Show Suppressed") == "False":
        return "suppressed"
    shown = _setting(page, "Show Suppressed"), _setting(page, "Show Zero Values")
    return "zero" if shown == ("True", "False") else None


def _stated(page: Page) -> Stated | None:
    """The limit, and whether a zero can lie behind it. With no footer the database is unknown."""
    dataset, written = _setting(page, "Dataset"), stated_bounds(page.remarks)
    if not (written or re.search("Cancer|Mortality|Death|Natality", dataset)):
        return None
    high = written[1] if written else _MOST_CANCERS if "Cancer" in dataset else _MOST_DEATHS
    known_from = "the file's footnotes" if written else "CDC WONDER's rule"
    return Stated((int(_sets_zeros_apart(page)), high), known_from)


def _sets_zeros_apart(page: Page) -> bool:
    if _absent(page) == "suppressed" and _setting(page, "Show Zero Values") != "True":
        return False
    counts = pd.to_numeric(page.frame[page.first(*_COUNTS)], errors="coerce")
    if "Population" in page.frame:  # a row with no people shows its zero in every database
        counts = counts[pd.to_numeric(page.frame["Population"], errors="coerce") > 0]
    queried = max(map(int, _YEAR.findall(_setting(page, "Query Date"))), default=0)
    is_recent = queried >= _ZEROS_SHOWN_BY and not re.search(
        "Compressed|Cancer", _setting(page, "Dataset")
    )
    return is_recent or bool((counts == 0).any())


def _infant_groups(page: Page) -> str | None:
    """The column that parts infants by days of age, if any does."""
    for name in page.names:
        if "Age" in name and rows_where(page.frame[name], re.compile(r"\d days?$").search).any():
            return name
    return None


def _note_infants(page: Page, column: str | None) -> str | None:
    if column is None or page.frame[column].nunique() < 2:
        return None
    sentence = (
        f"Every group in {column!r} has all the births as its population, so adding the groups "
        "counts the births several times. Export the table without grouping by age, or analyse "
        f"each group alone with by={column!r}."
    )
    note("births-repeated", sentence, Gravity.MISLEADING)
    return sentence


def _caution(page: Page) -> None:
    """The frame alone cannot show that rows of more cases than is usual were left out."""
    stated = _stated(page)
    if stated and stated.bounds[1] != _MOST_DEATHS and _absent(page) == "suppressed":
        note(
            "rows-omitted",
            f"{page.name} leaves out the rows with fewer than {stated.bounds[1] + 1} cases, "
            f"population and all. Use suppressed={stated.bounds} with it, or export it with "
            "suppressed values shown.",
            Gravity.MISLEADING,
        )


PUBLISHER = Publisher("CDC WONDER", _recognises, _describe, read=_read, caution=_caution)
