"""The columns that are summed over, each asked one question: do its levels add up?"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import name_words
from smallarea_geo.inputs.counts.entries import Entries
from smallarea_geo.inputs.counts.subtotals import Levels, codes_in, crossed, levels_of, one_row_of
from smallarea_geo.inputs.values.classes import (
    divides_people,
    is_age,
    is_cause,
    is_large_place,
    is_measure,
    is_place,
    is_row_number,
)
from smallarea_geo.inputs.values.numbers import CountRanges
from smallarea_geo.inputs.values.periods import is_time, overlapping, read_periods

ROWS_ALIKE = "rows-not-told-apart"
_LAST = 9
_MOSTLY = 0.8  # of the rows, so that a few empty or rounded cells do not hide a pattern


@dataclass(frozen=True)
class Sum:
    """A column that is summed over. `doubt` says why its levels may not add up, if so.

    `name` is None for rows that no column tells apart. If the doubt is `certain`, a `Counts` must
    be told what to do. `same_people` marks causes whose rows repeat one population, and
    `namesakes` the entries of keys that stand for several places. A `joined` column was summed
    over when two tables were joined.
    """

    name: Hashable | None
    levels: int
    doubt: str | None = None
    certain: bool = False
    same_people: Ints | None = None
    namesakes: Bools | None = None
    joined: bool = False


def find_sums(entries: Entries, apart: Sequence[Hashable]) -> list[Sum]:
    """The fewest columns that tell apart the rows of one area and age, with a verdict on each."""
    slot, cells = entries.slots(apart), entries.cells
    if slot.max() + 1 == len(slot):
        return []
    names = sorted((n for n in cells.other_columns(apart) if not is_measure(n)), key=_precedence)
    columns, finest = dict[Hashable, Levels](), slot
    for name in names:
        if finest.max() + 1 < len(finest) and (levels := levels_of(cells.label(name, "by"))):
            finer = crossed(finest, levels.code)
            if finer.max() > finest.max():
                columns[name], finest = levels, finer
    sums = []
    for name, levels in columns.items():
        others = slot
        for other in columns.keys() - {name}:
            others = crossed(others, columns[other].code)
        sums.append(_ask(entries, name, levels, slot, others))
    if finest.max() + 1 < len(finest) and not cells.lists_cases:
        sums.append(_ask_unlabelled(entries, finest))
    return sums


def _precedence(name: Hashable) -> int:
    """Columns whose names say what they class explain rows before those that merely differ."""
    if re.search(r"all ages|total", name_words(name)):  # a sum beside the columns of ages
        return _LAST
    tests = (is_time, divides_people, is_cause, is_large_place, is_place)
    return next((place for place, test in enumerate(tests) if test(name)), _LAST)


def _ask(entries: Entries, name: Hashable, levels: Levels, slot: Ints, group: Ints) -> Sum:
    """The verdict on one column. The rows of one `group` differ in nothing else."""
    found = Sum(name, len(levels.labels))
    shown, example = name_some(map(repr, levels.labels), 3), levels.labels.tolist()[0]
    choose = f"Choose with where={{{name!r}: {example!r}}} in sa.read_counts, or give by={name!r}."
    if name == entries.cells.roles.time or is_time(name):
        return _ask_time(entries, found, levels, choose)
    repeats = _repeats_population(entries, group)
    if repeats and is_age(name):
        doubt = (
            f"The ages in {name!r} have the same population, as infants' ages have all the births. "
            "Added up, they count people more than once, and the rates are too low."
        )
        return replace(found, doubt=doubt)
    roles = entries.cells.roles
    if roles.per_row and is_cause(name):  # a case has one row, so under one cause
        return found
    if name in roles.listed and is_cause(name) and (repeats or not roles.population):
        return replace(found, same_people=group if repeats else None)
    if repeats and not is_cause(name) and (divides_people(name) or _is_any_place(name)):
        if np.nanmin(entries.population) == np.nanmax(entries.population):
            return found
        doubt = (
            f"The values of {name!r} ({shown}) have the same population. If that is the whole "
            "area's, it was counted once for each and the rates are too low: give each its own "
            "people, or the populations as a second table."
        )
        return replace(found, doubt=doubt)
    if divides_people(name):
        return found
    if is_cause(name) or repeats:
        said = "have the same population" if repeats else "may overlap, and are of the same people"
        doubt = f"The values of {name!r} ({shown}) {said}, as causes do."
        if repeats and is_cause(name):
            doubt += " Their cases add up only if no case is under two of them: if so, list them."
            return replace(found, doubt=f"{doubt} {choose}", certain=True, same_people=group)
        if entries.cells.roles.population:
            doubt += " Added up, they count people more than once, and the rates are too low."
        return replace(found, doubt=f"{doubt} {choose}", certain=True)
    return _ask_place(entries, found, levels, slot, group)


def _is_any_place(name: Hashable) -> bool:
    return is_place(name) or is_large_place(name)


def is_unexplained(found: Sum) -> bool:
    """Does nothing in a column's name say that its few levels add up?"""
    name = found.name
    known = is_time(name) or divides_people(name) or is_cause(name) or _is_any_place(name)
    return name is not None and found.doubt is None and not known and not is_row_number(name)


def _ask_time(entries: Entries, found: Sum, levels: Levels, choose: str) -> Sum:
    periods = [period for period in read_periods(list(levels.labels)) if period]
    if overlapping(list(levels.labels)):
        doubt = (
            f"The periods in {found.name!r} overlap, so some cases count more than once and the "
            f"intervals are too narrow. {choose}"
        )
        if all(period.years == 2 for period in periods):
            doubt += " If they are financial years, write them as '2019/20'."
        return replace(found, doubt=doubt, certain=True)
    parts = [period.first for period in periods if period.years is None]
    are_parts = not periods and re.search(r"month|quarter|week", name_words(found.name))
    if entries.cells.roles.population and (are_parts or len(set(parts)) < len(parts)):
        doubt = (
            f"{found.name!r} has several periods in one year, and their populations were added "
            "up, so the rates are for one such period and not for a year."
        )
        return replace(found, doubt=doubt)
    return found


def _repeats_population(entries: Entries, group: Ints) -> bool:
    """Do the rows of one group mostly have the same people, unlike those of other groups?"""
    people = entries.population
    rows = pd.DataFrame({"group": group, "people": people})[people > 0]
    summed = rows[rows["group"].duplicated(keep=False)]
    return bool(len(summed)) and summed.duplicated(keep=False).mean() >= _MOSTLY


def _ask_place(entries: Entries, found: Sum, levels: Levels, slot: Ints, group: Ints) -> Sum:
    """Smaller places add up to their area. Larger ones mean that one key names several areas."""
    area, keys = entries.area, entries.cells.labels(entries.cells.roles.key)
    several = np.bincount(area[one_row_of(crossed(area, levels.code))]) > 1
    listed = np.bincount(area) > 0
    # Where even the areas that lie in one state have several rows, those are parts of the areas.
    alone = ~several[area]
    has_parts = alone.any() and np.mean(np.bincount(group)[group[alone]] > 1) > 0.5
    finer = np.mean(np.bincount(crossed(slot, levels.code)) > 1) > 0.5 and group.max() > slot.max()
    is_rare = several.sum() <= listed.sum() / 2 and not has_parts
    if not (is_large_place(found.name) and not has_parts) and not (is_rare and not finer):
        return found
    names = keys[several[area]].drop_duplicates().astype(str).agg(", ".join, axis=1)
    key = [found.name, *entries.cells.roles.key]
    doubt = (
        f"{count_of(len(names), 'key')} ({name_some(names, 3)}) with rows of several values of "
        f"{found.name!r}. If those are different places, join on both columns, {key!r}, or filter "
        "the table. If they are parts of one area, all is well once that column is dropped."
    )
    named = not any(name.replace(", ", "").isdecimal() for name in names)
    # A county's three digits repeat in every state, while a longer code stands for one place.
    if is_large_place(found.name) and (named or (not is_rare and names.str.len().max() <= 3)):
        return replace(found, doubt=doubt, namesakes=several[area])
    return replace(found, doubt=doubt)


def _ask_unlabelled(entries: Entries, group: Ints) -> Sum:
    found, rows = Sum(None, int(np.bincount(group).max())), np.bincount(group)[group]
    if _repeats_population(entries, group):
        doubt = (
            "Rows that were added up have the same population. If they are causes or diagnoses, "
            "the population was counted once for each and the rates are too low: use by= with "
            "that column, or add up the cases yourself and keep one population. If they are "
            "years, all is well."
        )
        return replace(found, doubt=doubt)
    several = np.bincount(entries.area, rows > 1) > 0
    if 4 * several.sum() <= len(codes_in(entries.area)):  # too few for a column that was dropped
        keys = entries.cells.labels(entries.cells.roles.key)[rows > 1].drop_duplicates()
        names = keys.astype(str).agg(", ".join, axis=1)
        doubt = (
            f"{count_of(len(names), 'key')} ({name_some(names, 3)}) with more rows than the rest, "
            "which nothing tells apart. They were added up: check that they are one place."
        )
        return replace(found, doubt=doubt)
    return found


def settle(entries: Entries, sums: Sequence[Sum], ask: bool) -> tuple[Entries, Bools]:
    """Act on the verdicts. Returns the entries, and which of them belong to namesakes.

    With `ask`, levels that do not add up are an error. A call that names its own columns gets
    the likeliest reading instead, with a warning.
    """
    namesakes = np.zeros(len(entries.area), dtype=bool)
    for found in sums:
        if ask and found.certain:
            raise InputError(found.doubt)
        done = "" if found.same_people is None else " The people were counted once."
        if found.namesakes is not None:
            namesakes |= found.namesakes
        if found.doubt is not None:
            code = ROWS_ALIKE if found.name is None else "levels-may-not-add"
            note(code, found.doubt + done, Gravity.MISLEADING)
    return settle_people(entries, sums), namesakes


def settle_people(entries: Entries, sums: Sequence[Sum]) -> Entries:
    """The entries, with a population that several causes repeat shared out among them."""
    for group in (found.same_people for found in sums if found.same_people is not None):
        share = entries.population / np.bincount(group)[group]
        entries = replace(entries, people=CountRanges.of(share))
    return entries
