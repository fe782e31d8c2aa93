"""Joining the two tables of a `Counts`, on all that they share."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo._choices import Missing
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import name_words
from smallarea_geo.inputs.counts.additivity import find_sums, is_unexplained, settle
from smallarea_geo.inputs.counts.cells import Cells, Roles
from smallarea_geo.inputs.counts.entries import GAVE_WAY, Entries
from smallarea_geo.inputs.counts.gaps import GapRule, are_implausible
from smallarea_geo.inputs.counts.subtotals import hints_at_total, levels_of
from smallarea_geo.inputs.join.periods import match_periods
from smallarea_geo.inputs.join.sums import Joined, join_tables
from smallarea_geo.inputs.join.tables import JoinTable
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.classes import (
    class_key,
    divides_people,
    is_cause,
    is_place,
    is_sex,
)
from smallarea_geo.inputs.values.numbers import CountRanges
from smallarea_geo.inputs.values.totals import is_total

Reader = Callable[[Cells, Sequence[Hashable]], Entries]
_TOTAL = "\0total"  # a key that no label has
_MOST_CLASSES = 200  # more labels are places or ids


def pair_tables(
    cases: Cells,
    people: Cells,
    apart: Sequence[Hashable],
    missing: Missing,
    read: Reader,
    chosen: bool,
) -> tuple[Entries, list[Hashable]]:
    """The joined entries, and the columns that were summed over on the way.

    The columns `apart` are kept. `read` gives a table's entries. With `chosen`, the user picked the
    population's periods.
    """
    time = cases.roles.time
    ages = cases.resolve(["age"])[0]
    wanted = [name for name in cases.resolve(apart) if name not in (time, ages)]
    shared = _shared_classes(cases, people, wanted)
    for ours, theirs in shared.items():
        if ours not in wanted:
            cases, people = _without_total(cases, ours), _without_total(people, theirs)
    ill = read(cases, [*shared, *wanted, *filter(None, [time])])
    well = read(people, [*shared.values(), *filter(None, [people.roles.time])])
    causes = [
        n
        for n in ill.cells.other_columns()
        if is_cause(n) and ill.cells.label(n, "by").nunique() > 1
    ]
    causes = [] if cases.roles.per_row else [n for n in causes if n not in cases.roles.listed]
    cases_only = [name for name in dict.fromkeys([*wanted, *causes]) if name not in shared]

    settled, summed = list[Entries](), list[Hashable]()
    for entries, kept in ((ill, [*shared, *cases_only]), (well, list(shared.values()))):
        sums = find_sums(entries, [*kept, *filter(None, [entries.cells.roles.time])])
        settled.append(settle(entries, sums, ask=True)[0])
        # A format that lists cases classes their people by the same columns.
        are_classes = entries.cells.lists_cases or cases.source.lists_cases
        for each in filter(is_unexplained, () if are_classes else sums):
            _note_unexplained(each.name, entries)
        summed += [each.name for each in sums if each.name is not None]

    key, their_key = cases.roles.key[0], people.roles.key[0]
    left = JoinTable.of(settled[0], [key, *shared, *cases_only])
    right = JoinTable.of(settled[1], [their_key, *shared.values()])
    for ours, theirs in shared.items():
        right = right.matched_on(theirs, _respelt(right.table[theirs], left.table[ours]))
    time = "time" if time is None else time
    rule = GapRule(_meaning(ill, missing), ill.suppression, asked=False)
    left, right = match_periods(left, right, time, chosen, rule.missing == "zero")
    pairs = [(key, their_key), *([(time, time)] if time in left.named else []), *shared.items()]

    joined = join_tables(left, right, pairs, cases_only, rule, time=time)
    return _as_entries(joined, left, right, rule, time), list(dict.fromkeys(summed))


def _note_unexplained(name: Hashable, entries: Entries) -> None:
    """With cases and people apart, no repeated population can show that levels overlap."""
    labels = entries.cells.label(name, "by").unique().tolist()
    if len(labels) <= _MOST_CLASSES:
        what = "cases" if entries.cells.roles.has_cases else "people"
        note(
            "levels-may-not-add",
            f"The {what} were summed over {name!r} ({name_some(labels, 3)}). If some are under two "
            f"of its values, choose with where={{{name!r}: {labels[0]!r}}}.",
        )


def _meaning(cases: Entries, missing: Missing) -> Missing:
    """Records, and files whose publisher says so, have a row for every case."""
    is_complete = cases.cells.roles.per_row or cases.cells.source.absent == "zero"
    return "zero" if is_complete else missing


def _keys(column: pd.Series) -> set[str]:
    levels = levels_of(column)
    if levels is None or len(levels.labels) > _MOST_CLASSES:
        return set()
    return {_key(label, column.name) for label in levels.labels}


def _key(label: object, column: Hashable) -> str:
    return _TOTAL if is_total(label) else class_key(label, is_sex(column))


def _shared_classes(
    cases: Cells, people: Cells, wanted: Sequence[Hashable]
) -> dict[Hashable, Hashable]:
    """The cases' columns to match on, each with the population's.

    Those that were asked for are. So is any other whose labels the population all has, so that
    women's cases get women; unless both tables have its total, which covers suppressed parts too.
    """
    shared: dict[Hashable, Hashable] = {}
    theirs = people.other_columns([people.roles.time])
    for ours in cases.other_columns([cases.roles.time]):
        alike = [
            n for n in theirs if name_words(n) == name_words(ours) or (is_sex(n) and is_sex(ours))
        ]
        for other in alike if ours in wanted or divides_people(ours) or not is_place(ours) else ():
            our_keys, their_keys = _keys(cases.label(ours, "by")), _keys(people.label(other, "by"))
            parts = our_keys - {_TOTAL}
            fits = parts and parts <= their_keys and _TOTAL not in our_keys & their_keys
            # A code such as 0 may be a total, which shows only when its column is summed.
            fits = fits and not (len(parts) > 2 and any(map(hints_at_total, parts)))
            # Where no row means no case, a race that has none still has its people.
            fits = fits and not (
                cases.roles.per_row and 1 < len(parts) < len(their_keys - {_TOTAL})
            )
            if other not in shared.values() and (ours in wanted or (fits and len(their_keys) > 1)):
                shared[ours] = other
                break
    return shared


def _without_total(cells: Cells, name: Hashable) -> Cells:
    return cells.leave_out(cells.label(name, "by").map(is_total).to_numpy(dtype=bool), GAVE_WAY)


def _respelt(theirs: pd.Series, ours: pd.Series) -> np.ndarray:
    """The population's labels as the cases spell them."""
    spelling = {_key(label, ours.name): label for label in ours.unique().tolist()}
    codes, labels = pd.factorize(theirs, use_na_sentinel=False)
    respelt = [spelling.get(_key(label, ours.name), label) for label in labels]
    return np.array(respelt, dtype=object)[codes]


def _as_entries(
    joined: Joined, left: JoinTable, right: JoinTable, rule: GapRule, time: Hashable
) -> Entries:
    bands, labels = len(joined.bands), joined.units.labels
    frame = labels.loc[labels.index.repeat(bands)].reset_index(drop=True).infer_objects()
    key, own = labels.columns[0], left.entries.cells
    age = None if joined.bands == [AgeBand(0)] else own.roles.age or "age"
    if age:
        frame[age] = [band.label for band in joined.bands] * len(labels)
    roles = Roles(
        age=age,
        key=(key,),
        cases=("cases",),
        population=("population",),
        time=time if time in frame else None,
        listed=own.roles.listed,
        chosen=own.roles.chosen,
    )
    cells = Cells.of(Source(frame, own.source.name, own.source.publisher), roles)
    area, band = pd.factorize(frame[key])[0], np.tile(np.arange(bands), len(labels))
    people = CountRanges.of(joined.population.astype(float))
    entries = Entries(cells, area, band, joined.bands, joined.cases, people, rule.suppression)
    unstudied = _unstudied(entries, joined, rule)
    lost = np.isin(joined.units.of_people, joined.units.people[unstudied[::bands]])
    right.account_for(lost, "area is not in the table of cases")
    return entries.leave_out(unstudied, None)


def _unstudied(entries: Entries, joined: Joined, rule: GapRule) -> Bools:
    """The entries of the areas with no row of cases, if some are too large for chance."""
    unlisted = np.bincount(entries.area, joined.sums.rows.ravel())[entries.area] == 0
    bounds = rule.absent
    if not unlisted.any() or bounds is None:
        return np.zeros(len(unlisted), dtype=bool)
    people = np.nan_to_num(entries.population)
    listed = [np.bincount(entries.band, each * ~unlisted) for each in (entries.cases.low, people)]
    expected = people * (listed[0] / np.maximum(listed[1], 1e-300))[entries.band]
    in_area, most = (
        np.bincount(entries.area, each * unlisted) * 1.0 for each in (expected, bounds[1])
    )
    if not are_implausible(in_area, most).any():
        return np.zeros(len(unlisted), dtype=bool)
    keys = entries.cells.label(entries.cells.roles.key[0], "key")[unlisted].unique()
    note(
        "areas-not-studied",
        f"Left out, having no row of cases: {count_of(len(keys), 'area')} of the population "
        f"({name_some(keys, 3)}). Some are too large to have had so few, so the cases do not "
        "cover them.",
        Gravity.CAVEAT,
    )
    return unlisted
