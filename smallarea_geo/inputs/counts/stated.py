"""`read_counts` and `Counts`: a table of counts, understood once and given to any verb."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, Note, collect, note, tell, warns_once
from smallarea_geo._options import as_names, check_choice, find_column
from smallarea_geo.inputs.counts import roles as recognise
from smallarea_geo.inputs.counts.age_bands import AGES_IN_DOUBT
from smallarea_geo.inputs.counts.area_keys import key_column, key_options, matching_keys
from smallarea_geo.inputs.counts.cells import Cells, Roles
from smallarea_geo.inputs.counts.clean_table import CountsSummary, clean_table, describe
from smallarea_geo.inputs.counts.outside_rates import OutsideRates
from smallarea_geo.inputs.counts.recipe import Reading, Recipe, Side
from smallarea_geo.inputs.counts.roles import Columns
from smallarea_geo.inputs.counts.subtotals import as_numbers
from smallarea_geo.inputs.counts.where import Where, check_where, choose, note_one_sided
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.sources import Table, as_source
from smallarea_geo.inputs.values.joined_keys import Key
from smallarea_geo.inputs.values.numbers import check_suppressed
from smallarea_geo.inputs.values.periods import is_time, with_parts

SUM_DOUBTED = "sum-doubted"  # a verb says so again if it does sum over that column


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Cases and people, from `read_counts`. Give it to any verb on counts as its first argument.

    Printing it shows what was understood, and what was left out.
    """

    __module__ = "smallarea_geo"
    _recipe: Recipe
    _reading: Reading

    @property
    def table(self) -> pd.DataFrame:
        """The rows used, with ``key``, ``age``, ``time``, other classes, ``cases``, ``population``.

        ``age`` and ``time`` are there if the table has them. A count that is not known exactly is
        null, and if any is suppressed, ``cases_lo`` and ``cases_hi`` give each count's range.
        """
        return clean_table(self._reading.entries)

    @property
    def account(self) -> pd.DataFrame:
        """The ``rows``, ``cases`` and ``population`` ``used``, or left out for each reason.

        The rows add up to those that were read, from both tables if there are two. Cases and
        people are the sums of the cells that hold a number.
        """
        return self._reading.account.copy()

    def summary(self, figures: bool = True) -> str:
        """The publisher, columns, ages, periods, sums, suppression, account and notes.

        With ``figures=False`` it leaves out the account and the notes, which may hold small counts.
        """
        return CountsSummary(describe(self._recipe, self._reading, figures))

    def __repr__(self) -> str:
        return str(self.summary())

    def _read(
        self,
        apart: Sequence[Hashable],
        missing: Missing | None,
        suppressed: tuple[float, float] | None,
        rates: OutsideRates | None,
    ) -> Reading:
        """The reading that a verb needs. Only what `read_counts` did not say is noted."""
        own = self._recipe
        recipe = replace(
            own, missing=missing or own.missing, suppressed=suppressed or own.suppressed
        )
        same = (recipe.missing, recipe.suppressed) == (own.missing, own.suppressed)
        if same and not apart and rates is None:
            return self._reading
        with collect() as notes:
            reading = recipe.read(apart, rates)
        said = {each.code for each in self._reading.notes}
        tell(each for each in notes if each.code not in said and each.gravity < Gravity.ROUTINE)
        return reading


@warns_once
def read_counts(
    table: Table | None = None,
    populations: Table | None = None,
    *,
    cases: Columns | None = None,
    population: Columns | None = None,
    key: str | Sequence[str] | Sequence[str | Sequence[str]] | None = None,
    age: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    where: Where | None = None,
    missing: Missing = "impute",
    suppressed: tuple[float, float] | None = None,
) -> Counts:
    """Read a download of counts, with every row used or accounted for.

    What is not given is recognised, from the publisher's layout or from the columns' names and
    values. Two likely candidates are an error that lists them.

    Parameters
    ----------
    table
        A frame or a path: cases with their populations, cases alone, or a row for each case.
    populations
        A frame or a path, if the people are in a table of their own. It may be given alone. The
        tables are matched on area, age, period and the classes that both have, such as sex.
    cases, population
        The column of each. For ages across the columns: a list of columns with the ages in their
        names, or a mapping from column to age.
    key
        The column of areas, or a list of columns to join. With two tables, it may be a pair:
        ``(in_cases, in_populations)``.
    age, time
        The column of ages, and of periods; or a pair, where two tables' names differ.
    where
        The rows to use, as ``{column: value}`` or ``{column: [values]}``, in each table that has
        the column. ``"year"``, ``"age"`` and ``"sex"`` find those columns under any name, and take
        spans such as ``"2015-2019"`` and ``"65+"``.
    missing
        ``"impute"``: an area with suppressed counts keeps a result, with a wider interval. An
        absent row is read as the table's other counts suggest. ``"zero"``: absent rows mean no
        cases. ``"flag"``: an area with any gap gets no result.
    suppressed
        The smallest and largest count that a suppressed cell can hold. By default it is read from
        the file, its publisher or the counts that are shown.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties, deaths = sa.datasets.simulated()
    >>> counts = sa.read_counts(deaths, where={"year": 2019})
    >>> counts.account["rows"].to_dict()
    {'used': 2200, "not chosen by where= on 'year'": 6600}
    >>> bool(counties.sa.rates(counts)["rate"].notna().all())
    True
    """
    check_choice("missing", missing, Missing)
    check_suppressed(suppressed)
    with collect() as notes:
        sources = [_with_code_chosen(each, where) for each in _open(table, populations)]
        for option, given in {"age": age, "time": time}.items():
            recognise.refuse_unknown(sources, given, option)
        roles = _find_roles(sources, table is None, cases, population, age, time)
        for source, own in zip(sources, roles, strict=True) if len(sources) == 2 else ():
            _join_parts_to_years(source, own)
        _multiply_thousands(sources[-1], roles[-1])
        tables = [Cells.of(*each) for each in zip(sources, roles, strict=True)]
        check_where(tables, where := {} if where is None else where)
        note_one_sided(tables, where)
        sides = _with_keys([choose(cells, where) for cells in tables], key)
        recipe = Recipe(sides, dict(where), missing, suppressed)
        reading = recipe.read()
    for each in notes:
        if each.code == AGES_IN_DOUBT:  # either set of rows may be the one that is wanted
            raise InputError(each.sentence)
    doubts = [
        Note(SUM_DOUBTED, each.doubt, Gravity.MISLEADING) for each in reading.sums if each.doubt
    ]
    tell(each for each in (*doubts, *notes) if each.gravity < Gravity.ROUTINE)
    return Counts(recipe, replace(reading, notes=tuple(notes)))


def _open(table: Table | None, populations: Table | None) -> list[Source]:
    given = {"table": table, "populations": populations}
    sources = [as_source(each, option) for option, each in given.items() if each is not None]
    if not sources:
        raise InputError("Give a table of counts, a table of populations, or both.")
    # A copy, so that later changes to the user's frame cannot reach the counts.
    return [replace(source, frame=_own_copy(source.frame)) for source in sources]


def _own_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """With the levels of a named index, as `groupby` leaves them, among the columns."""
    copy = pd.DataFrame(frame).copy()
    named = [name for name in copy.index.names if name is not None and name not in copy]
    return copy.reset_index(named) if named else copy


def _join_parts_to_years(source: Source, roles: Roles) -> None:
    """Months, quarters or weeks in a column of their own join their years, as one period."""
    frame = source.frame
    for name in frame.columns.drop_duplicates(keep=False) if roles.time in frame else ():
        is_part = name != roles.time and is_time(name)
        if is_part and (periods := with_parts(frame[roles.time], frame[name])) is not None:
            frame[roles.time] = periods


def _multiply_thousands(source: Source, roles: Roles) -> None:
    for name in roles.population if source.publisher is None else ():
        if re.search(r"thousand|(?<![\d,])(1,?)?000s\b|\W000\W*$|\bin 1,?000", str(name).lower()):
            source.frame[name] = 1000 * as_numbers(source.frame[name])
            note("thousands", f"{name!r} was read as thousands of people.")


def _with_code_chosen(source: Source, where: Where | None) -> Source:
    """Codes of unknown years do no harm once ``where=`` leaves only one of them."""
    code = where.get(str(source.time)) if source.coded_time and isinstance(where, Mapping) else None
    if code is None or not source.frame[source.time].astype(str).eq(str(code)).any():
        return source
    return replace(source, time=None, refusal=None)


def _find_roles(
    sources: Sequence[Source],
    only_people: bool,
    cases: Columns | None,
    population: Columns | None,
    age: object,
    time: object,
) -> list[Roles]:
    first, last, two = sources[0], sources[-1], len(sources) == 2
    for source, given in (
        (first, population if only_people else cases),
        (last, population or cases),
    ):
        if source.refusal is not None and given is None:
            raise InputError(source.refusal)
    people = recognise.find_counts(last, "population", population, sure=two or only_people)
    ill: Mapping = {}
    if not only_people:
        ill = recognise.find_counts(first, "cases", cases, sure=two or not people)
    if not people and (two or only_people):
        raise _not_found(last, "population")
    if not (ill or people):
        raise _not_found(first, "cases")
    if not two:
        return [recognise.find_roles(first, ill, people, age, time, per_row=False)]
    if not ill:
        note(
            "rows-read-as-cases",
            "The table has no column of counts, so each row was read as one case.",
        )
    return [
        recognise.find_roles(first, ill, {}, age, time, per_row=not ill),
        recognise.find_roles(last, {}, people, as_names(age)[::-1], as_names(time)[::-1], False),  # type: ignore[arg-type, misc]
    ]


def _not_found(source: Source, option: str) -> InputError:
    return InputError(
        f"No column of {source.name or 'the table'} looks like the {option}. Name it with "
        f"{option}=, from {name_some(map(repr, source.frame.columns), 12)}. A table with a row "
        "for each case needs a table of populations beside it."
    )


def _with_keys(tables: Sequence[Cells], key: object) -> tuple[Side, ...]:
    """Each table with its key as one column, and the other columns that name its areas."""
    frames = [cells.source.frame for cells in tables]
    options = [
        _key_options(cells, given)
        for cells, given in zip(tables, _given_keys(frames, key), strict=True)
    ]
    if len(tables) == 2 and all(options):
        columns = list(matching_keys(frames[0], options[0], frames[1], options[1]))
    elif len(tables) == 2 and any(options):
        lacking = tables[options.index([])].source
        raise InputError(
            f"No column of {lacking.name or 'one table'} looks like the areas. Name both tables' "
            "with key=(in_cases, in_populations)."
        )
    else:
        columns = [
            key_column(frame, ways[0]) if ways else pd.Series("all", frame.index, name="(no areas)")
            for frame, ways in zip(frames, options, strict=True)
        ]
    sides = []
    for cells, column, ways in zip(tables, columns, options, strict=True):
        frame = cells.source.frame
        frame[column.name] = column
        sides.append(Side(cells.source, replace(cells.roles, key=(column.name,)), tuple(ways)))
    return tuple(sides)


def _given_keys(frames: Sequence[pd.DataFrame], key: object) -> list[Key]:
    """The columns that ``key=`` names in each table; none where it names none of them."""
    names = as_names(key)

    def has(frame: pd.DataFrame, each: Sequence[Hashable]) -> bool:
        return all(isinstance(n, Hashable) and find_column(frame, n) is not None for n in each)

    if len(frames) == len(names) == 2 and not any(has(frame, names) for frame in frames):
        return [tuple(as_names(each)) for each in names]
    found = [tuple(names) if has(frame, names) else () for frame in frames]
    return found if any(found) or not names else [tuple(names)] * len(frames)


def _key_options(cells: Cells, given: Key) -> list[Key]:
    return [given] if given else key_options(cells)
