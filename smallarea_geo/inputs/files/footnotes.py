"""What a table's own titles and footnotes say about its signs and its omitted rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.files.grid import CellGrid, Kind
from smallarea_geo.inputs.values.numbers import USUAL_RANGE
from smallarea_geo.inputs.values.text import fold, is_dash, is_suppressed

_WRAPPED = 100  # letters; too low joins separate remarks, and too high splits a sentence
_ABOUT_SUPPRESSION = re.compile(
    r"suppress|not (?:displayed|shown|published|released|disclosed)|withh[eo]ld|confidential"
    r"|privacy|disclosure|masked|redacted|censored|small (?:numbers?|counts?|cells?)"
)
_BOUNDS = re.compile(
    r"(?:fewer than|less than|<|(?:counts?|cells?|values?|numbers?) (?:of )?(?:under|below))"
    r" ?(?P<below>\d+)(?![\d%]|,\d| (?:%|per ?cent|y|month|day))"
    r"|\b(?P<most>\d+) or (?:fewer|less)"
    r"|(?:between|counts of) (?P<low>[01]) ?(?:and|to|-) ?(?P<high>\d+)"
)
_DASH_LEGEND = re.compile(
    r"(?:^|[.:;] | (?=[\"'(]))[\"'(]?-[\"')]? ?(?:[=:]|means|indicates|denotes)? ?"
    r"(?:(?:data|counts?|values?) )?(?:(suppress|withheld)|not (?:available|applicable)|no data)"
)
# A dash between words is punctuation; one that is quoted, defined or leads a line is a sign.
_DASH = re.compile(
    r"\b(?:dash(?:es)?|hyphens?)\b|[\"'(\[“‘] ?- ?[\"')\]”’]|^(?:(?:notes?|key|legend) ?: ?)?- "
    r"|\b(?:as|by|with|marked|shown|symbol)(?: an?)? -(?![\w-])"
    r"|(?<!\S)- ?(?:[=:]|means|indicates|denotes|represents|signifies|stands for)"
)
_OTHER_SIGN = re.compile(
    r"[*^†‡~]|asterisk|\bstars?\b|\bblanks?\b|[\"'(\[“‘](?:[a-z]|\.+)[\"')\]”’]|\bas [a-z]$"
)
_ZERO = re.compile(r"(?<!non-)(?<!non )\b(?:zeros?|zeroes|nil|none|no (?:cases|deaths|events))\b")
_UNAVAILABLE = re.compile(r"not (?:available|applicable|reported)|unavailable|no data|missing")


def signs_in(remarks: list[str]) -> dict[str, object]:
    """What a legend says that a dash means, where that is not zero."""
    if legend := _DASH_LEGEND.search(fold(". ".join(remarks))):
        return {"-": "Suppressed" if legend[1] else None}
    for sentence in _sentences(remarks):
        for clause in map(str.strip, sentence.split(";")):
            if _DASH.search(clause) and not (_OTHER_SIGN.search(clause) or _ZERO.search(clause)):
                if _ABOUT_SUPPRESSION.search(clause) or _BOUNDS.search(clause):
                    return {"-": "Suppressed"}
                if _UNAVAILABLE.search(clause):
                    return {"-": None}
    return {}


def mention_suppression(remarks: list[str]) -> bool:
    """Does any remark say that something was withheld?"""
    return any(map(_is_on_suppression, _sentences(remarks)))


def _is_on_suppression(sentence: str) -> bool:
    defines_dash = _DASH.search(sentence) and _BOUNDS.search(sentence)
    return bool(defines_dash or _ABOUT_SUPPRESSION.search(sentence))


def _sentences(remarks: Sequence[str]) -> list[str]:
    # Each remark is a sentence of its own, unless it is so long that it was wrapped.
    text = "".join(f"{remark}{' ' if len(remark) > _WRAPPED else '. '}" for remark in remarks)
    return re.split(r"\.(?:\s|$)", fold(text))


def note_legend(grid: CellGrid, rows: Ints, meaning: object) -> None:
    """Say how the legend was understood, if the table has a dash."""
    signs = np.flatnonzero(grid.kinds == Kind.SIGN)
    if np.isin(grid.codes[rows], [code for code in signs if is_dash(grid.cells[code])]).any():
        note(
            "dash-from-footnote",
            f"Dashes in {grid.name} were read as {'suppressed' if meaning else 'unknown'}, "
            "following its footnotes. If that is wrong, give read_table signs={'-': 0}.",
            Gravity.ROUTINE,
        )


def with_stated_bounds(name: str, table: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
    """Write ``Suppressed`` as ``<16`` or ``1-5`` where the footnotes give such bounds.

    A column that shows counts within them is left alone: the footnote is about something else.
    """
    low, high = stated_bounds(remarks) or USUAL_RANGE
    if (low, high) == USUAL_RANGE:  # which a verb assumes, so the cells need not say it
        return table
    written = f"{low}-{high}" if low else f"<{high + 1}"
    for column in table.columns[table.dtypes == "object"]:
        cells = table[column].dropna().unique()
        numbers = [cell for cell in cells if not isinstance(cell, str)]
        signs = [cell for cell in cells if isinstance(cell, str) and is_suppressed(cell)]
        are_counts = all(isinstance(each, int) and not 0 < each <= high for each in numbers)
        if signs and numbers and are_counts and not re.search(r"\brate\b", fold(column)):
            table[column] = table[column].mask(table[column].isin(signs), written)
            note(
                "bounds-from-footnote",
                f"Suppressed counts in {name} were read as {written}, following its footnotes.",
                Gravity.ROUTINE,
            )
    return table


def stated_bounds(remarks: Sequence[str]) -> tuple[int, int] | None:
    """The bounds that the sentences on suppression give, if they agree."""
    stated = set()
    for sentence in _sentences(remarks):
        if _is_on_suppression(sentence):
            for found in _BOUNDS.finditer(sentence):
                high = int(found["most"] or found["high"] or int(found["below"]) - 1)
                stated |= {(int(found["low"] or 0), high)} if high > 1 else set()
    return stated.pop() if len(stated) == 1 else None
