"""A reading as the user sees it: the clean long table, and what was understood in words."""

import textwrap
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import sentences_of
from smallarea_geo.inputs.counts.additivity import settle_people
from smallarea_geo.inputs.counts.entries import Entries
from smallarea_geo.inputs.counts.gaps import GapRule
from smallarea_geo.inputs.counts.recipe import Reading, Recipe, Side
from smallarea_geo.inputs.counts.subtotals import codes_in, levels_of, of_one_type
from smallarea_geo.inputs.counts.suppression import range_words
from smallarea_geo.inputs.values.ages import AgeBand, age_words
from smallarea_geo.inputs.values.classes import is_measure

_OWN = ("key", "age", "time", "cases", "population", "cases_lo", "cases_hi")
_WIDTH, _MARGIN = 100, 13


class CountsSummary(str):
    """Text that a notebook shows as it is, without quotation marks."""

    def __repr__(self) -> str:
        return str(self)


def clean_table(entries: Entries) -> pd.DataFrame:
    """The entries as one long frame."""
    cells, roles, cases = entries.cells, entries.cells.roles, entries.cases
    table: dict[Hashable, object] = {"key": cells.label(roles.key[0], "key").array}
    if entries.has_ages:
        table["age"] = np.array([band.label for band in entries.bands], dtype=object)[entries.band]
    codes, labels, _ = entries.periods()
    if labels != [None]:
        table["time"] = of_one_type(pd.Series(labels)).array.take(codes)
    for name in cells.other_columns([roles.time]):
        column = cells.label(name, "by")
        if not is_measure(name) and column.notna().any() and levels_of(column):
            table[f"{name} (own)" if name in _OWN else name] = column.array
    table |= {"cases": _whole(cases.exact), "population": _whole(entries.population)}
    if cases.ranged.any():
        bounded = np.isfinite(cases.high)
        table |= {
            "cases_lo": np.where(bounded, cases.low, np.nan),
            "cases_hi": np.where(bounded, cases.high, np.nan),
        }
    return pd.DataFrame(table)


def _whole(values: Floats) -> np.ndarray:
    return values.astype(np.int64) if (values % 1 == 0).all() else values


def describe(recipe: Recipe, reading: Reading, figures: bool = True) -> str:
    """What was understood, the account, and every note; or only what holds no count of cases."""
    entries, used = reading.entries, reading.account.iloc[0]
    areas = count_of(len(codes_in(entries.area)), "area")
    lines = {
        "Read": "; ".join(_source_words(side, figures) for side in recipe.sides),
        "Columns": "; ".join(map(_column_words, recipe.sides)),
        "Areas": areas
        if any(side.keys for side in recipe.sides)
        else "none: the table is of one place",
        "Ages": _age_words(entries.bands) if entries.has_ages else "all together",
        "Periods": _period_words(entries),
        "Summed over": _sum_words(reading),
        "Suppression": _suppression_words(recipe, entries),
    }
    if not figures:
        lines["Left out"] = "; ".join(reading.account.index[1:])
    facts = [_wrap(label, text, _MARGIN) for label, text in lines.items() if text]
    if not figures:
        return "\n".join(facts)
    shown = {
        "cases": any(s.roles.has_cases for s in recipe.sides),
        "people": any(s.roles.population for s in recipe.sides),
    }
    people = settle_people(entries, reading.sums).population
    totals = {
        "cases": f"{used['cases']:,.0f} cases",
        "people": f"{np.nansum(people):,.0f} people or person-years",
    }
    heading = f"Counts: {' and '.join(totals[part] for part in totals if shown[part])}"
    account = reading.account.rename_axis(None).map(lambda value: f"{value:,.0f}").to_string()
    doubts = [each.doubt for each in reading.sums if each.doubt]
    notes = [_wrap("- ", sentence, 2) for sentence in (*doubts, *sentences_of(reading.notes))]
    return "\n\n".join(filter(None, (heading, "\n".join(facts), account, "\n".join(notes))))


def _wrap(label: str, text: str, margin: int) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=label.ljust(margin), subsequent_indent=" " * margin
    )


def _source_words(side: Side, figures: bool) -> str:
    source = side.source
    publisher = f" from {source.publisher}" if source.publisher else ""
    rows = f", {count_of(len(source.frame), 'row')}" if figures else ""  # each may be a case
    return f"{source.name or 'a frame'}{publisher}{rows}"


def _column_words(side: Side) -> str:
    roles = side.roles
    named: dict[str, Sequence[Hashable]] = {
        "key": roles.key if side.keys else (),
        "cases": roles.cases,
        "population": roles.population,
        "age": [] if roles.age is None else [roles.age],
        "time": [] if roles.time is None else [roles.time],
    }
    words = [f"{role}={name_some(map(repr, names), 2)}" for role, names in named.items() if names]
    return ", ".join([*words, *(["a row for each case"] if roles.per_row else [])])


def _age_words(bands: Sequence[AgeBand]) -> str:
    covered = age_words(bands)
    listed = f"{count_of(len(bands), 'band')}, from {bands[0].label} to {bands[-1].label}"
    return listed if covered is None else f"{covered} only, in {count_of(len(bands), 'band')}"


def _period_words(entries: Entries) -> str:
    labels = entries.periods()[1]
    return "not stated" if labels == [None] else entries.period_words() or name_some(labels)


def _sum_words(reading: Reading) -> str:
    names = [
        f"up to {each.levels} rows that no column tells apart"
        if each.name is None
        else f"{each.name!r}" + (f" ({each.levels:,} values)" if each.levels else "")
        for each in reading.sums
    ]
    return f"{', '.join(names)}, unless a verb is given by=" if names else "nothing"


def _suppression_words(recipe: Recipe, entries: Entries) -> str:
    if not any(side.roles.has_cases for side in recipe.sides):
        return ""
    rule, cases = entries.suppression, entries.cases
    slots = len(codes_in(entries.area)) * len(entries.bands)
    absent = slots - len(codes_in(entries.slots([]))) + int(cases.absent.sum())
    parts = []
    if ranged := int(cases.ranged.sum()):
        parts.append(f"{count_of(ranged, 'count')} known only by a range")
    if absent:
        bounds = GapRule(recipe.missing, rule, asked=False).absent
        meaning = "unknown" if bounds is None else f"{range_words(bounds)} cases"
        parts.append(f"{count_of(absent, 'row')} absent, each read as {meaning}")
    if (
        (rows := np.bincount(entries.slots([]))).min() < rows.max()
        and rule.omitted
        and rule.omitted[1]
    ):
        parts.append(
            "areas differ in their number of rows, so those with small counts may be absent"
        )
    blank = int((np.isinf(cases.high) & ~cases.absent).sum())
    unknown = f" {count_of(blank, 'count')} unknown." if blank else ""
    if not parts:
        return f"no count is suppressed.{unknown}"
    return (
        f"{'; '.join(parts)}. A suppressed count is {rule.words}, from {rule.known_from}.{unknown}"
    )
