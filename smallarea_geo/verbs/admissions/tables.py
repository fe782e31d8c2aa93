"""People with 0, 1, 2, ... admissions, from each form of data. The first is NaN if unknown."""

import numpy as np
from numpy.typing import ArrayLike

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.admissions import (
    read_frequencies,
    read_labels,
    read_tallies,
    read_whole_tallies,
)


def of_persons(counts: ArrayLike, population: float | None) -> tuple[float, ...]:
    """From each person's count. With no `population`, they are everyone."""
    table = _tabulate(counts)
    if population is not None:
        return _with_population(table, population)
    if table.any() and not table[0]:
        note(
            "everyone-admitted",
            "Admissions: everyone listed was admitted, which makes the MAF too small if the "
            "rest of the population was left out. If so, give population= or use "
            "Admissions.from_admitted.",
            Gravity.MISLEADING,
        )
    return tuple(table)


def of_records(person: ArrayLike, population: float | None) -> tuple[float, ...]:
    """From the person of each admission."""
    return _with_population(_tabulate(np.bincount(read_labels(person, "person"))), population)


def of_admitted(
    counts: ArrayLike | None,
    frequencies: ArrayLike | dict[int, float] | None,
    population: float | None,
) -> tuple[float, ...]:
    """From each admitted person's count, or from those people's frequencies."""
    if counts is not None and frequencies is None:
        table = _tabulate(counts)
        _note_likely_frequencies(np.asarray(counts, dtype=float))
    elif frequencies is not None and counts is None:
        table = read_frequencies(frequencies, first=1)
    else:
        raise InputError(
            "Give either one count for each admitted person, or frequencies= with the "
            "number of people who had 1, 2, 3, ... admissions."
        )
    if table[0]:
        raise InputError(
            f"{table[0]:,.0f} of these people had no admission. For data that include "
            "them, use Admissions.from_persons or Admissions.from_frequencies."
        )
    return _with_population(table, population)


def _tabulate(counts: ArrayLike) -> Floats:
    values = read_whole_tallies(counts, "counts")
    return np.bincount(values.astype(int), minlength=1).astype(float)


def _with_population(table: Floats, population: float | None) -> tuple[float, ...]:
    if population is None:
        return (np.nan, *table[1:])
    people = read_tallies([population], "population")[0]
    if people < table.sum():
        raise InputError(
            f"population={people:,.0f} is less than the {table.sum():,.0f} people listed. "
            "Give everyone at risk, admitted or not."
        )
    return (people - table[1:].sum(), *table[1:])


def _note_likely_frequencies(counts: Floats) -> None:
    # A table of frequencies is short, starts high and falls. Real counts seldom do all three.
    if 1 < len(counts) <= 50 and counts[0] >= 20 and counts[0] >= counts[1] >= counts[1:].max():
        note(
            "counts-look-like-frequencies",
            f"Admissions: read as {len(counts)} people, the first with {counts[0]:,.0f} "
            "admissions. If these are numbers of people, pass them as frequencies=.",
            Gravity.MISLEADING,
        )
