"""What a table's own titles and footnotes say about its signs and its hidden rows."""

import re

import pandas as pd

from smallarea_geo.inputs import spelling

_USUAL_THRESHOLD = 10
_THRESHOLD = re.compile(
    r"(?:suppress|not displayed|not shown|withheld)[^.]{0,160}?(?:fewer than|less than|<) ?(\d+)"
    r"(?![\d,%]*[,%]\d)(?! ?%)"
    r"|(?:fewer than|less than|<) ?(\d+) [^.]{0,80}?(?:suppress|withheld)"
)
_DASH_LEGEND = re.compile(
    r"(?:^|[.:;] | (?=[\"'(]))[\"'(]?-[\"')]? ?(?:[=:]|means|indicates|denotes)? ?"
    r"(?:(?:data|counts?|values?) )?(?:(suppress|withheld)|not (?:available|applicable)|no data)"
)


def signs_in(remarks: list[str]) -> dict[str, object]:
    """What a legend says that a dash means, where that is not zero."""
    legend = _DASH_LEGEND.search(spelling.fold(". ".join(remarks)))
    return {"-": "Suppressed" if legend[1] else None} if legend else {}


def with_stated_bounds(table: pd.DataFrame, remarks: str) -> pd.DataFrame:
    """Write ``Suppressed`` as ``<16`` where the footnotes give such a threshold.

    A column that shows smaller counts is left alone: the footnote is about something else.
    """
    threshold = _threshold(remarks)
    if threshold in (None, _USUAL_THRESHOLD):
        return table
    for name in table.columns[table.dtypes == "object"]:
        cells = table[name].dropna().unique()
        numbers = [cell for cell in cells if not isinstance(cell, str)]
        if numbers and all(isinstance(n, int) and not 0 < n < threshold for n in numbers):
            signs = [cell for cell in cells if isinstance(cell, str)]
            hidden = table[name].isin([sign for sign in signs if spelling.is_suppressed(sign)])
            table[name] = table[name].mask(hidden, f"<{threshold}")
    return table


def hidden_rows_note(name: str, remarks: str) -> list[str]:
    """Warn where CDC WONDER left out rows of more cases than the verbs assume by default."""
    threshold = _threshold(remarks)
    if threshold in (None, _USUAL_THRESHOLD) or "Show Suppressed: False" not in remarks:
        return []
    least = int("Show Zero Values: True" in remarks)
    return [
        f"{name} leaves out the rows with fewer than {threshold} cases, population and all: give "
        f"suppressed=({least}, {threshold - 1}), or export it with suppressed values shown."
    ]


def _threshold(remarks: str) -> int | None:
    stated = {int(before or after) for before, after in _THRESHOLD.findall(spelling.fold(remarks))}
    return stated.pop() if len(stated) == 1 else None
