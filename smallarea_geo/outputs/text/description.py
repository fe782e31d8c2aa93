"""What a verb's ``describe`` returns, and the sentences and tables that several verbs share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.results.find import describe_column
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT


@dataclass(frozen=True)
class Description:
    """One group's result in words. All of it is plain text, which is escaped where it is shown.

    `sentences` are the findings, and `table` shows a few areas. Where there are too many groups
    to describe each, `figures` (heading to text) is this group's row in a table that replaces
    both. `cautions` and `method` are shown once however many groups repeat them, so they should
    hold no number that differs by group.
    """

    sentences: Sequence[str]
    table: pd.DataFrame | None = None
    figures: Mapping[str, str] = field(default_factory=dict)
    cautions: Sequence[str] = ()
    method: Sequence[str] = ()


def verdict_counts(part: ResultRows, suffix: str = "class") -> dict[str, int]:
    """How many areas are higher, lower and not different."""
    return {
        verdict: int((part.values[suffix] == verdict).sum())
        for verdict in (HIGHER, LOWER, NOT_DIFFERENT)
    }


def verdict_sentence(counts: Mapping[str, int], reference: str) -> str:
    """Say how many areas differ from the reference.

    >>> verdict_sentence({"higher": 1, "lower": 3, "not different": 96}, "the overall rate")
    'Of 100 areas, 1 is higher than the overall rate, 3 are lower and 96 are not clearly different.'
    """
    higher, lower, same = (
        f"{counts[verdict]:,} {'is' if counts[verdict] == 1 else 'are'}"
        for verdict in (HIGHER, LOWER, NOT_DIFFERENT)
    )
    return (
        f"Of {count_of(sum(counts.values()), 'area')}, {higher} higher than {reference}, "
        f"{lower} lower and {same} not clearly different."
    )


def range_sentence(part: ResultRows, suffix: str, subject: str, unit: str = "") -> str:
    """Such as ``Rates run from 1.20 (Ashe) to 9.55 (Anson) per 1,000; the median is 2.02.``"""
    rows = part.values.dropna(subset=suffix).sort_values([suffix, "area"])
    if rows.empty:
        return f"{subject} could not be computed."
    low, high = (
        f"{numbers.number(r[suffix])} ({r['area']})" for r in (rows.iloc[0], rows.iloc[-1])
    )
    if rows[suffix].nunique() == 1:
        return f"{subject} are all {numbers.number(rows[suffix].iloc[0])} {unit}".strip() + "."
    span = f"{subject} run from {low} to {high} {unit}".strip()
    return f"{span}; the median is {numbers.number(rows[suffix].median())}."


def extremes(rows: pd.DataFrame, suffix: str, each: int = 5) -> pd.DataFrame:
    """The rows with the highest and the lowest values, highest first."""
    ordered = rows.dropna(subset=suffix).sort_values([suffix, "area"], ascending=[False, True])
    if len(ordered) <= 2 * each:
        return ordered
    return pd.concat([ordered.head(each), ordered.tail(each)])


def area_table(
    part: ResultRows, rows: pd.DataFrame, columns: Mapping[str, str | tuple[str, str]]
) -> pd.DataFrame:
    """A table of text: the areas' names, then a column for each suffix or pair of limits."""
    table = {"Area": list(rows["area"])}
    for heading, source in columns.items():
        if isinstance(source, str):
            table[heading] = cell_texts(part, rows, source)
        else:
            limits = zip(*(cell_texts(part, rows, suffix) for suffix in source), strict=True)
            table[heading] = [
                numbers.NULL if numbers.NULL in pair else " to ".join(pair) for pair in limits
            ]
    return pd.DataFrame(table, dtype=object)


def cell_texts(part: ResultRows, rows: pd.DataFrame, suffix: str) -> list[str]:
    """One column's values as they are printed, which depends on what the column holds."""
    column = describe_column(part.result.verb, suffix)
    kind = column.kind if column else "text" if rows[suffix].dtype.kind == "O" else "number"
    if kind == "text":
        return [str(value) for value in rows[suffix]]
    if kind == "boolean":
        return [{1.0: "yes", 0.0: "no"}.get(value, numbers.NULL) for value in rows[suffix]]
    style = column.format if column else "digits"
    if kind == "integer" or style == "count":
        return [numbers.count(value) for value in rows[suffix]]
    if style == "p":
        return [numbers.p_number(value) for value in rows[suffix]]
    return [numbers.number(value) for value in rows[suffix]]
