"""`join_counts`: cases and populations from two tables to the one long table that verbs take.

In order: `tables` lists each one's counts; `periods`, `bands` and `areas` find what they share;
`summed_columns` checks what is added up, and `sums` adds it. `pairing` does the same for a
`Counts`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError
from smallarea_geo._notes import warns_once
from smallarea_geo._options import as_names, check_choice
from smallarea_geo.inputs.counts.additivity import find_sums, settle
from smallarea_geo.inputs.counts.cells import Cells
from smallarea_geo.inputs.counts.entries import read_entries
from smallarea_geo.inputs.counts.gaps import GapRule
from smallarea_geo.inputs.counts.roles import Columns
from smallarea_geo.inputs.join.bands import ALL_AGES
from smallarea_geo.inputs.join.sums import Joined, exact_counts, join_tables
from smallarea_geo.inputs.join.tables import JoinTable, named_cells
from smallarea_geo.inputs.sources import On, Table, as_source
from smallarea_geo.inputs.values.joined_keys import key_names, key_pair
from smallarea_geo.inputs.values.numbers import (
    ABSENT_MARK,
    USUAL_RANGE,
    check_suppressed,
    write_range,
)

__all__ = ["pairing"]

Pair = str | tuple[str, str]


@warns_once
def join_counts(
    case_table: Table,
    population_table: Table,
    *,
    on: On,
    cases: Columns | None = "cases",
    population: Columns = "population",
    age: Pair | None = None,
    by: Pair | list[Pair] | None = None,
    missing: Missing = "flag",
    suppressed: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Join a table of cases to a table of populations, for a verb's ``data=``.

    Where the two have different age bands, both are merged to the bands that they have in
    common; no count is ever split. Rows that differ only in columns not named here are summed;
    an area that lacks a year or a sex which the others have is treated as lacking that row.

    Parameters
    ----------
    case_table, population_table
        Frames, or paths for `read_table`.
    on, age
        The column of area keys and of ages: one name, or ``(in_cases, in_population)``.
    cases, population
        Each table's column of counts. For ages across the columns give a list of columns with
        the ages in their names, or a mapping from column to age; if the table has only one
        such set, it is found by itself. ``cases=None`` means one row for each case.
    by
        Further columns to match on and keep, such as sex or year: a name, a pair of names, or
        a list of those. A column that only the cases have, such as cause, repeats the population.
    missing
        What it means that the cases have no row where the population has one. ``"flag"``:
        the count is marked ``Absent``, and the verb's own ``missing=`` decides. ``"zero"``: no
        cases, as always with ``cases=None``. ``"impute"``: the count was suppressed.
    suppressed
        The smallest and largest count that a suppressed cell can hold; by default as the file or
        its counts show. A sum over such cells is written as its bounds, such as ``12-21``.

    Returns
    -------
    A table with the key and ``by`` columns under the cases' names, then ``age`` (if there are
    ages), ``cases`` and ``population``.

    Examples
    --------
    >>> import pandas as pd
    >>> import smallarea_geo as sa
    >>> deaths = pd.DataFrame({"fips": [1001, 1001, 1003], "age": [71, 88, 34]})
    >>> people = pd.DataFrame({"fips": ["01001", "01003"], "0-64": [900, 700], "65+": [80, 60]})
    >>> sa.join_counts(deaths, people, on="fips", cases=None, age="age")
        fips   age  cases  population
    0  01001  0-64      0         900
    1  01001   65+      2          80
    2  01003  0-64      1         700
    3  01003   65+      0          60
    """
    check_choice("missing", missing, Missing)
    check_suppressed(suppressed)
    sources = as_source(case_table, "case_table"), as_source(population_table, "population_table")
    our_age, their_age = (None, None) if age is None else _pair(age, "age")
    ill = named_cells(sources[0], "cases", cases, our_age)
    people = named_cells(sources[1], "population", population, their_age)
    ill, people = _with_keys(ill, people, on)
    shared, cases_only = [(str(ill.roles.key[0]), str(people.roles.key[0]))], []
    for ours, theirs in (_pair(each, "by") for each in _as_list(by, sources[0].frame)):
        if ours == theirs and not people.has(theirs):
            cases_only.append(ours)
        else:
            shared.append((ours, theirs))
    names = [pair[0] for pair in shared] + cases_only
    _check_names(names)

    left = _read(ill, names, suppressed)
    right = _read(people, [pair[1] for pair in shared], suppressed)
    rule = GapRule("zero" if cases is None else missing, left.entries.suppression, asked=True)
    joined = join_tables(left, right, shared, cases_only, rule)
    labels = joined.units.labels
    table = labels.loc[labels.index.repeat(len(joined.bands))].reset_index(drop=True)
    if joined.bands != ALL_AGES or age is not None:
        table["age"] = [band.label for band in joined.bands] * len(labels)
    return table.assign(cases=_as_cells(joined, left), population=joined.population)


def _with_keys(cases: Cells, people: Cells, on: On) -> tuple[Cells, Cells]:
    """Both tables, each with its key as one column."""
    frames = cases.source.frame, people.source.frame
    keys = key_pair(*frames, key_names(on, *frames), (cases.roles.noun, people.roles.noun))
    first, second = (
        replace(
            cells,
            source=replace(cells.source, frame=cells.source.frame.assign(**{str(key.name): key})),
            roles=replace(cells.roles, key=(str(key.name),)),
        )
        for cells, key in zip((cases, people), keys, strict=True)
    )
    return first, second


def _read(cells: Cells, named: list[str], suppressed: tuple[float, float] | None) -> JoinTable:
    area = pd.factorize(cells.source.frame[named[0]], use_na_sentinel=False)[0]
    entries = read_entries(cells, area, named[1:], suppressed, to_join=True)
    return JoinTable.of(settle(entries, find_sums(entries, named[1:]), ask=False)[0], named)


def _as_cells(joined: Joined, cases: JoinTable) -> Floats | Texts:
    """The column of cases: numbers, bounds such as ``12-21``, ``Absent`` or null."""
    counts, sums = joined.cases, joined.sums
    low, high, bounded = counts.low, counts.high, counts.ranged
    numbers = exact_counts(low, high)
    if not (bounded.any() or counts.absent.any()):
        return numbers
    cells = numbers.astype(object)
    whole = (low == high) & (low == np.floor(low))
    cells[whole] = low[whole].astype(int)
    cells[bounded] = list(map(write_range, np.floor(low[bounded]), np.ceil(high[bounded])))
    # A mark stays as it was written if it stands alone, and a verb would read it alike.
    row, rule = sums.row.ravel(), cases.entries.suppression
    alone = bounded & (sums.rows.ravel() == 1) & (sums.lacking.ravel() == 0)
    alone &= rule.given or rule.bounds == USUAL_RANGE or ~cases.counts.signed[row]
    cells[alone] = cases.written()[row[alone]]
    cells[counts.absent] = ABSENT_MARK
    return cells


def _pair(names: Pair, option: str) -> tuple[str, str]:
    given = as_names(names)
    if len(given) not in (1, 2):
        raise InputError(f"{option}= takes a name, or two: (in_cases, in_population).")
    return given[0], given[-1]


def _as_list(by: Pair | list[Pair] | None, case_table: pd.DataFrame) -> list[Pair]:
    """A tuple is a pair of names for one thing, unless the cases have both columns."""
    if isinstance(by, tuple) and not all(name in case_table for name in by):
        return [by]
    return list(as_names(by))


def _check_names(names: list[str]) -> None:
    written = [*names, "age", "cases", "population"]
    if twice := [name for name in names if written.count(name) > 1]:
        raise InputError(
            f"The joined table would have two columns called {twice[0]!r}. Name each column once "
            "in on= and by=, and give ages as age=."
        )
