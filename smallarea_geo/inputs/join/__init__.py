"""`join_counts`: cases and populations from two tables to the one long table that verbs take.

In order: `tables` reads each, `bands` and `areas` find what they share, `summed_columns` checks
what is added up, and `sums` adds it.
"""

import pandas as pd

from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError
from smallarea_geo._notes import warns_once
from smallarea_geo._options import as_names, check_choice
from smallarea_geo.inputs.counts.subtotals import one_row_of
from smallarea_geo.inputs.join.areas import match_units
from smallarea_geo.inputs.join.bands import ALL_AGES, common_bands
from smallarea_geo.inputs.join.summed_columns import (
    has_years,
    note_unmatched_columns,
    summed_columns,
)
from smallarea_geo.inputs.join.sums import add_up, case_cells, population_cells
from smallarea_geo.inputs.join.tables import Columns, read_side
from smallarea_geo.inputs.sources import Table, as_table
from smallarea_geo.inputs.values.numbers import check_suppressed

Pair = str | tuple[str, str]


@warns_once
def join_counts(
    case_table: Table,
    population_table: Table,
    *,
    on: Pair,
    cases: Columns | None = "cases",
    population: Columns = "population",
    age: Pair | None = None,
    by: Pair | list[Pair] | None = None,
    missing: Missing = "flag",
    suppressed: tuple[float, float] = (0, 9),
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
        the ages in their names, or a mapping from column to age; columns that are named only
        by an age are found by themselves. ``cases=None`` means one row for each case.
    by
        Further columns to match on and keep, such as sex or year: a name, a pair of names, or
        a list of those. A column that only the cases have, such as cause, repeats the population.
    missing
        What it means that the cases have no row where the population has one. ``"flag"``:
        the count is marked ``Absent``, and the verb's own ``missing=`` decides. ``"zero"``: no
        cases, as always with ``cases=None``. ``"impute"``: the count was suppressed.
    suppressed
        The smallest and largest count that a suppressed cell can hold. A sum over such cells
        is written as its bounds, such as ``12-21``.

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
    case_rows = as_table(case_table, "case_table")
    people_rows = as_table(population_table, "population_table")
    shared, cases_only = [_pair(on, "on")], []
    for ours, theirs in (_pair(each, "by") for each in _as_list(by, case_rows)):
        if ours == theirs and theirs not in people_rows:
            cases_only.append(ours)
        else:
            shared.append((ours, theirs))
    names, their_names = [pair[0] for pair in shared] + cases_only, [pair[1] for pair in shared]
    _check_names(names)
    our_age, their_age = (None, None) if age is None else _pair(age, "age")
    ill = read_side(case_rows, "cases", cases, our_age, names, suppressed)
    people = read_side(people_rows, "population", population, their_age, their_names, suppressed)

    missing = "zero" if cases is None else missing
    bands = common_bands(ill, people, missing == "zero")
    units = match_units(ill.table, people.table, shared, cases_only)
    ill_summed, people_summed = (
        summed_columns(ill, units.of_cases),
        summed_columns(people, units.of_people),
    )
    note_unmatched_columns(ill_summed, people_summed, has_years(people.table, their_names[1:]))

    joined = units.labels.loc[units.labels.index.repeat(len(bands))].reset_index(drop=True)
    if bands != ALL_AGES or age is not None:
        joined["age"] = [band.label for band in bands] * len(units.labels)
    case_peers = units.peers(len(names) - 1)
    people_peers = units.peers(len(shared) - 1)[one_row_of(units.people)]
    complete = missing == "zero"
    case_sums = add_up(ill, [] if complete else ill_summed, units.of_cases, case_peers, bands)
    people_sums = add_up(people, people_summed, units.of_people, people_peers, bands)
    joined["cases"] = case_cells(case_sums, missing, suppressed)
    joined["population"] = population_cells(people_sums, units.people)
    return joined


def _pair(names: Pair, option: str) -> tuple[str, str]:
    given = as_names(names)
    if len(given) not in (1, 2):
        raise InputError(f"{option}= takes a name, or two: (in_cases, in_population).")
    return given[0], given[-1]


def _as_list(by: Pair | list[Pair] | None, case_table: pd.DataFrame) -> list[Pair]:
    """A tuple is a pair of names for one thing, unless the cases have both columns."""
    if isinstance(by, tuple) and not all(name in case_table for name in by):
        return [by]
    return list(as_names(by))  # type: ignore[arg-type]


def _check_names(names: list[str]) -> None:
    written = [*names, "age", "cases", "population"]
    if twice := [name for name in names if written.count(name) > 1]:
        raise InputError(
            f"The joined table would have two columns called {twice[0]!r}. Name each column once "
            "in on= and by=, and give ages as age=."
        )
