"""Giving each period of cases the person-years of that same period."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.gaps import are_implausible
from smallarea_geo.inputs.join.tables import JoinTable
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.inputs.values.periods import (
    Period,
    period_words,
    read_periods,
    unfinished_years,
    years_held,
)

Weights = dict[int, float]  # by position among the population's periods


def match_periods(
    cases: JoinTable, people: JoinTable, name: Hashable, chosen: bool, complete: bool
) -> tuple[JoinTable, JoinTable]:
    """Both tables with the cases' periods in the column `name`; as they are if they have none.

    The population's periods are then added up only if they were `chosen`. In `complete` cases, a
    year with no row may have had none.
    """
    cases, codes, labels, periods = _in_whole_years(cases)
    their_codes, their_labels, theirs = people.entries.periods()
    if labels == [None]:
        if len(their_labels) > 1 and not chosen:
            raise _choose(people, their_labels, "the cases have no period to match")
        return cases, people

    if complete and (quiet := _quiet_years(periods, cases.counts.low.sum())):
        labels, periods = [*labels, *quiet], [*periods, *read_periods(quiet)]
    weights = _weights(labels, periods, their_labels, theirs, people)
    if lacking := [place for place, found in enumerate(weights) if not found]:
        note(
            "period-without-population",
            "Left out, having no population: the cases of "
            f"{name_some(labels[p] if pd.notna(labels[p]) else 'no period' for p in lacking)}.",  # type: ignore[call-overload]
        )
    unused = np.isin(codes, lacking)
    cases.account_for(unused, "no population for its period")
    cases = cases.matched_on(name, np.array(labels, dtype=object)[codes]).take(
        np.flatnonzero(~unused)
    )

    pairs = [(ours, *each) for ours, found in enumerate(weights) for each in found.items()]
    rows = [np.flatnonzero(their_codes == place) for _, place, _ in pairs]
    people.account_for(
        ~np.isin(their_codes, [place for _, place, _ in pairs]), "no cases for its period"
    )
    target, own, weight = (
        np.repeat(part, list(map(len, rows))) for part in zip(*pairs, strict=True)
    )
    people = people.take(np.concatenate(rows), weight)
    # A period that sums several years must still notice an area that lacks one of them.
    table = people.table.drop(columns=[people.entries.cells.roles.time], errors="ignore")
    people = JoinTable(people.entries, people.entry, table, people.named, people.counts, own)
    return cases, people.matched_on(name, np.array(labels, dtype=object)[target])


def _in_whole_years(
    cases: JoinTable,
) -> tuple[JoinTable, np.ndarray, list[object], list[Period | None]]:
    """The cases' periods, with weeks, months and dates gathered into the years that they fill."""
    codes, labels, periods = cases.entries.periods()
    if not any(period and period.years is None for period in periods):
        return cases, codes, labels, periods
    years = [period.first if period else None for period in periods]
    short = unfinished_years(filter(None, periods))
    if short == set(years) - {None}:
        note(
            "only-partial-periods",
            f"The cases cover only part of {name_some(sorted(short))}, so against a whole year's "
            "people their rates are too low.",
            Gravity.MISLEADING,
        )
    elif short:
        note(
            "period-left-out",
            f"Left out, as the cases cover only part of it: {name_some(sorted(short))}.",
        )
        unused = np.isin(years, list(short))[codes]  # type: ignore[arg-type]
        cases.account_for(unused, "only part of a year")
        cases, codes = cases.take(np.flatnonzero(~unused)), codes[~unused]
    distinct = list[object](dict.fromkeys(years[code] for code in np.unique(codes)))
    place = np.array([distinct.index(year) if year in distinct else -1 for year in years])
    return cases, place[codes], distinct, read_periods(distinct)


def _quiet_years(periods: Sequence[Period | None], cases: float) -> list[int]:
    """The years between those with cases, if cases are so rare that a year may have none."""
    years = {period.first for period in periods if period and period.first == period.last}
    if len(years) < len(periods) or are_implausible(np.array(cases / len(years)), 0):
        return []
    return sorted(set(range(min(years), max(years))) - years)


def _choose(people: JoinTable, labels: Sequence[object], reason: str) -> InputError:
    time = people.entries.cells.roles.time
    return InputError(
        f"The population has {len(labels)} values of {time!r} ({name_some(labels)}), and {reason}. "
        f"Added up they would count each person several times. Choose the one that the cases are "
        f"from, as in where={{{time!r}: {labels[-1]!r}}}, or list all that they cover."
    )


def _weights(
    labels: Sequence[object],
    periods: Sequence[Period | None],
    their_labels: Sequence[object],
    theirs: Sequence[Period | None],
    people: JoinTable,
) -> list[Weights]:
    """For each period of cases, how much of each population makes its person-years."""
    spans = [label for label, p in zip(labels, periods, strict=True) if p and p.years == 2]
    if short := [label for label in spans if re.search(r"\d{4} ?- ?\d\d\b", str(label))]:
        note(
            "span-of-two-years",
            f"{short[0]!r} was read as two whole years. If it is a financial year, write it with "
            "a slash, as in '2019/20': the rates are then twice as high.",
            Gravity.MISLEADING,
        )
    if not any(periods) or not any(theirs):
        return _undated_weights(labels, periods, their_labels, people)
    by_year: dict[int, list[int]] = defaultdict(list)
    for place, period in enumerate(theirs):
        for year in period.calendar if period else ():
            by_year[year].append(place)
    weights = [_person_years(period, theirs, by_year) for period in periods]
    covered = period_words(filter(None, theirs))
    if not any(weights):
        note(
            "population-of-other-years",
            f"The cases are from {period_words(filter(None, periods))} and the people from "
            f"{covered}, so each year of cases was given the nearest year's people.",
            Gravity.MISLEADING,
        )
        return [_person_years(period, theirs, by_year, nearest=True) for period in periods]
    years = {
        year
        for p, found in zip(periods, weights, strict=True)
        if p and found
        for year in p.calendar
    }
    if years - set(by_year):
        note(
            "population-interpolated",
            f"The people of the years between {covered} were interpolated.",
        )
    return weights


def _undated_weights(
    labels: Sequence[object],
    periods: Sequence[Period | None],
    theirs: Sequence[object],
    people: JoinTable,
) -> list[Weights]:
    if len(theirs) > 1:  # codes, which serve only if both tables have the same ones
        places = {normal_key(label): place for place, label in enumerate(theirs)}
        if not any(normal_key(label) in places for label in labels):
            raise _choose(people, theirs, f"none is a period of the cases ({name_some(labels, 3)})")
        return [
            {places[key]: 1.0} if (key := normal_key(each)) in places else {} for each in labels
        ]
    lengths = list(map(years_held, periods))
    if len(labels) > 1:  # cases with a blank are not a year of their own
        lengths = [n * pd.notna(label) for n, label in zip(lengths, labels, strict=True)]  # type: ignore[call-overload]
    if sum(lengths) > 1:
        note(
            "one-population-for-all-years",
            f"The cases cover {sum(lengths)} years and there is one population, so it was "
            "taken as the people of each year. If it is person-years already, the rates are "
            f"{sum(lengths)} times too low: use sa.join_counts(), which adds nothing.",
            Gravity.MISLEADING,
        )
    return [{0: float(length)} if length else {} for length in lengths]


def _person_years(
    period: Period | None,
    theirs: Sequence[Period | None],
    by_year: Mapping[int, Sequence[int]],
    nearest: bool = False,
) -> Weights:
    """The weights for one period; none if any of its years lies beyond the population's."""
    if period is None:
        return {}
    same = [place for place, other in enumerate(theirs) if other == period]
    if same and len(period.calendar) > 1:
        if period.years != 1:
            note(
                "span-read-as-person-years",
                "The population of a span of years was taken as person-years. If it is their "
                "mean, the rates are too high by the number of years: give it for each year.",
                Gravity.MISLEADING,
            )
        return {same[0]: 1.0}
    known, weights = np.array(sorted(by_year)), defaultdict[int, float](float)
    for year in period.calendar:
        if not (nearest or known[0] <= year <= known[-1]):
            return {}
        for other, unit in zip(known.tolist(), np.eye(len(known)), strict=True):
            # Several estimates in one year, such as quarterly ones, are averaged.
            share = np.interp(year, known, unit) * (period.years or 1) / len(period.calendar)
            for place in by_year[other] if share else ():
                weights[place] += float(share) / len(by_year[other])
    return dict(weights)
