"""Conditions on result columns, each held as the rows that meet it and as a QGIS expression.

Making both in one place is what keeps a drawn map and its QGIS style the same.
"""

import math
from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Bools
from smallarea_geo.outputs.rows import ResultRows


@dataclass(frozen=True)
class Rule:
    """The rows that meet a condition, and the condition in QGIS's language."""

    rows: Bools
    expression: str

    def __and__(self, other: "Rule") -> "Rule":
        return Rule(self.rows & other.rows, f"{self.expression} AND {other.expression}")

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(self.rows | other.rows, f"(({self.expression}) OR ({other.expression}))")


def quote_name(name: str) -> str:
    """A column's name in an expression."""
    return '"' + name.replace('"', '""') + '"'


def quote_text(text: str) -> str:
    """Any text as a literal in an expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _field(part: ResultRows, suffix: str) -> str:
    return quote_name(part.result.name(suffix))


def between(part: ResultRows, suffix: str, low: float = -math.inf, high: float = math.inf) -> Rule:
    """From `low` up to, but not including, `high`. A null is never in the range."""
    values, field = part.values[suffix].to_numpy(), _field(part, suffix)
    rows = (values >= low) & ((values < high) | math.isinf(high))
    tests = [
        f"{field} {op} {float(x)!r}" for op, x in ((">=", low), ("<", high)) if abs(x) < math.inf
    ]
    return Rule(rows, " AND ".join(tests) or f"{field} IS NOT NULL")


def above(part: ResultRows, suffix: str, limit: float) -> Rule:
    """Strictly above the limit."""
    return Rule(part.values[suffix].to_numpy() > limit, f"{_field(part, suffix)} > {limit!r}")


def at_most(part: ResultRows, suffix: str, limit: float) -> Rule:
    """At or below the limit."""
    return Rule(part.values[suffix].to_numpy() <= limit, f"{_field(part, suffix)} <= {limit!r}")


def equals(part: ResultRows, suffix: str, value: str | int) -> Rule:
    """Equal to a text or a whole number."""
    literal = quote_text(value) if isinstance(value, str) else value
    return Rule((part.values[suffix] == value).to_numpy(), f"{_field(part, suffix)} = {literal}")


def is_known(part: ResultRows, suffix: str) -> Rule:
    """Neither null nor empty text."""
    if part.values[suffix].dtype.kind == "f":
        return between(part, suffix)
    return Rule((part.values[suffix] != "").to_numpy(), f"{_field(part, suffix)} <> ''")


def is_null(part: ResultRows, suffix: str) -> Rule:
    """Null, or empty text."""
    known = is_known(part, suffix)
    return Rule(~known.rows, f"NOT coalesce({known.expression}, false)")


def is_false(part: ResultRows, suffix: str) -> Rule:
    """False, and not null. QGIS does not count a GeoPackage's false as equal to 0."""
    return Rule((part.values[suffix] == 0).to_numpy(), f"NOT {_field(part, suffix)}")


def contains(part: ResultRows, suffix: str, words: str) -> Rule:
    """Text that holds these words."""
    codes, texts = part.values[suffix].factorize()
    rows = np.array([words in str(text) for text in texts], dtype=bool)[codes]
    return Rule(rows, f"strpos({_field(part, suffix)}, {quote_text(words)}) > 0")
