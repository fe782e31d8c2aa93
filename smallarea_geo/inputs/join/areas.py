"""The areas and ``by`` values that a table of cases and a table of populations share."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import get_column
from smallarea_geo.inputs.counts.subtotals import crossed
from smallarea_geo.inputs.values.classes import is_cause
from smallarea_geo.inputs.values.keys import look_up


@dataclass(frozen=True)
class Units:
    """A unit is an area under one value of each ``by`` column: a row of `labels`.

    `of_cases` gives each row of the cases its unit, and `of_people` each row of the population
    its position among the populations (or -1); `people` gives each unit's such position.
    """

    labels: pd.DataFrame
    of_cases: Ints
    of_people: Ints
    people: Ints

    def peers(self, columns: int) -> Ints:
        """Number the units by their values in the first so many ``by`` columns."""
        peers = np.zeros(len(self.labels), dtype=int)
        for name in self.labels.columns[1 : 1 + columns]:
            peers = crossed(peers, pd.factorize(self.labels[name])[0])
        return peers


def match_units(
    cases: pd.DataFrame,
    people: pd.DataFrame,
    shared: Sequence[tuple[Hashable, Hashable]],
    cases_only: Sequence[Hashable],
    time: Hashable | None,
) -> Units:
    """Every unit of the population, once for each value of the columns that only cases have.

    The periods in the column `time` are already those of the cases, and stay even if one has none.
    """
    columns = [
        _match_column(
            cases, people, pair, "time" if pair[0] == time else "by" if position else "on"
        )
        for position, pair in enumerate(shared)
    ]
    case_codes, people_codes, values = zip(*columns, strict=True)
    sizes = [len(each) for each in values]
    of_people, present = _number(_combine(people_codes, sizes))
    place = np.unravel_index(present, sizes)
    labels = pd.DataFrame({each.name: each[at] for each, at in zip(values, place, strict=True)})
    combined = _combine(case_codes, sizes)
    of_cases = pd.Index(present).get_indexer(combined)
    if strays := int(((of_cases < 0) & (combined >= 0)).sum()):
        note(
            "cases-without-population",
            f"Left out, having no population: {count_of(strays, 'row')} of the cases.",
        )
    position = np.arange(len(labels))
    for name in cases_only:
        codes, distinct = _factorize(get_column(cases, name, "by"), "cases")
        of_cases = np.where((of_cases >= 0) & (codes >= 0), of_cases * len(distinct) + codes, -1)
        labels = labels.merge(distinct.to_frame(index=False), how="cross")
        position = position.repeat(len(distinct))
        note(
            "population-given-to-each",
            f"The population has no column {name!r}: each value was given all of it.",
            Gravity.ROUTINE if is_cause(name) else Gravity.CAVEAT,
        )
    return Units(labels, of_cases, of_people, position)


def _factorize(column: pd.Series, side: str) -> tuple[Ints, pd.Index]:
    codes, distinct = pd.factorize(column)
    if (codes < 0).any():
        rows = count_of(int((codes < 0).sum()), "row")
        note("rows-without-key", f"Left out of the {side}, as {column.name!r} is empty: {rows}.")
    order = np.argsort(np.asarray(distinct if distinct.dtype != object else distinct.astype(str)))
    return np.append(np.argsort(order), -1)[codes], distinct[order].rename(column.name)


def _match_column(
    cases: pd.DataFrame, people: pd.DataFrame, pair: tuple[Hashable, Hashable], option: str
) -> tuple[Ints, Ints, pd.Index]:
    """Each row's position among the population's values of one column, and those values."""
    ours, wanted = _factorize(get_column(cases, pair[0], option), "cases")
    theirs, values = _factorize(get_column(people, pair[1], option), "population")
    found, alike = look_up([str(value) for value in values], [str(value) for value in wanted])
    if alike or not (found >= 0).any():
        raise InputError(
            f"The cases' {pair[0]!r} ({name_some(wanted, 3)}) cannot be matched to the "
            f"population's {pair[1]!r} ({name_some(alike or values, 3)}). Give {option}= columns "
            "that hold the same codes, each spelt one way."
        )
    if (found < 0).any():
        rows = count_of(int(np.isin(ours, np.flatnonzero(found < 0)).sum()), "row")
        strays = name_some(wanted[found < 0])
        note(
            "cases-without-population",
            f"Left out, having no population: {rows} of cases with {pair[0]!r} {strays}.",
        )
    # An area may well have no cases; a year or sex with none anywhere was not studied.
    if option == "by" and len(unused := np.setdiff1d(np.arange(len(values)), found)):
        note(
            "population-without-cases",
            f"Left out, having no cases anywhere: {pair[1]!r} {name_some(values[unused])}.",
        )
        theirs = np.where(np.isin(theirs, unused), -1, theirs)
    return np.append(found, -1)[ours], theirs, values.rename(pair[0])


def _combine(codes: Sequence[Ints], sizes: Sequence[int]) -> Ints:
    stacked = np.array(codes)
    combined = np.ravel_multi_index(tuple(stacked), sizes, mode="clip")
    return np.where((stacked >= 0).all(axis=0), combined, -1)


def _number(combined: Ints) -> tuple[Ints, Ints]:
    present = np.unique(combined[combined >= 0])
    return pd.Index(present).get_indexer(combined), present
