"""Which columns hold the cases, people, ages and periods: as named, published or recognised."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo._notes import note
from smallarea_geo._options import as_names, find_column, get_column, name_words
from smallarea_geo.inputs.counts.cells import Roles
from smallarea_geo.inputs.counts.subtotals import are_twins, as_numbers, levels_of
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import is_all_ages, is_bare_age, parse_age
from smallarea_geo.inputs.values.classes import (
    divides_people,
    is_age,
    is_cause,
    is_large_place,
    is_measure,
    is_place,
    is_row_number,
)
from smallarea_geo.inputs.values.headers import Across, find_across
from smallarea_geo.inputs.values.periods import is_run_of_years, is_time, read_periods

Kind = Literal["cases", "population"]
Columns = str | Sequence[str] | Mapping[str, object]

# Each kind's words, the surest first: beside deaths, births are the people at risk.
_NAMES: dict[Kind, tuple[re.Pattern[str], ...]] = {
    "cases": (
        re.compile(
            r"\b(cases?|deaths?|observed|obs|events?|numerator|admissions|incidences?|diagnoses"
            r"|registrations|visits|obitos|casos|defunciones|deces|gestorbene|sterbefalle)\b"
        ),
        re.compile(r"\b(counts?|n|freq|frequency)\b"),
    ),
    "population": (
        re.compile(
            r"\b(pop\w*|people|persons?|residents|inhabitants|denominator|pyears|pyrs|at risk"
            r"|einwohner|bevolkerung|poblacion|habitantes)\b"
        ),
        re.compile(r"\b(live )?births\b"),
    ),
}
# Such as "age at death" and "death year": a trait of one case, and no count of them.
_TRAIT = re.compile(
    r"(?<!number)(?<!count)(?<!\bno) (of|at) (death|case|event|admission|visit)$"
    r"|\b(death|case|event|admission|visit) (year|yr|date|month|age|cause|place|type|county|state)"
)
_FEW_LABELS = 150  # more distinct values than there are single years of age


def time_column(source: Source, taken: Sequence[Hashable]) -> Hashable | None:
    """The column of periods: the publisher's, else one so named, else one with a run of years."""
    if source.time is not None or source.period is not None:
        return source.time
    roles = {find_column(source.frame, name) for name in taken if isinstance(name, Hashable)}
    free = [name for name in _free(source, list(roles)) if not is_measure(name)]
    named = [name for name in free if is_time(name) and levels_of(source.frame[name])]
    read = [name for name in named if _share_of_periods(source.frame[name]) > 0.5]
    years = [name for name in read or named if re.search(r"year|\byr\b", name_words(name))]
    runs = (n for n in free if not is_place(n) and is_run_of_years(n, _labels(source.frame[n])))
    return next(chain(years or read, runs), None)


def _free(source: Source, taken: Sequence[Hashable] = ()) -> list[Hashable]:
    names = source.frame.columns.drop_duplicates(keep=False)
    return [
        name
        for name in names
        if name not in source.ignored
        and name not in taken
        and source.frame[name].dtype.name != "geometry"
    ]


def _share_of_periods(column: pd.Series) -> float:
    levels = levels_of(column)
    labels = [] if levels is None else levels.labels.dropna().tolist()
    return float(np.mean([period is not None for period in read_periods(labels)])) if labels else 0


def across_roles(columns: Mapping[Hashable, Across]) -> dict[str, Any]:
    """The `ages` and `across` of `Roles` for these columns of counts."""
    labels = list(columns.values())
    others = {part: [getattr(each, part) for each in labels] for part in ("sex", "time")}
    given = {part: values for part, values in others.items() if any(values)}
    ages = [each.age for each in labels] if any(each.age is not None for each in labels) else None
    return {"ages": ages, "across": pd.DataFrame(given, dtype=object)}


def named_across(source: Source, columns: Columns, option: str) -> dict[Hashable, Across]:
    """The labels of several columns of counts: from a mapping to ages, or from their own names."""
    if isinstance(columns, Mapping):
        return {name: Across(age=age) for name, age in columns.items()}
    names: list[Hashable] = list(columns)
    if not names:
        raise InputError(f"{option}= names no column.")
    for known in (source.across, *find_across(names).values()):
        if set(names) <= set(known):
            return {name: known[name] for name in names}
    if all(map(parse_age, names)):
        return {name: Across(age=name) for name in names}
    unread = [name for name in names if not parse_age(name)]
    raise InputError(
        f"The names in {option}= do not all give an age: {name_some(map(repr, unread))}. "
        f"Give a mapping from column to age, such as {option}={{{unread[0]!r}: '0-4', ...}}."
    )


def found_across(source: Source, kind: Kind, sure: bool) -> Mapping[Hashable, Across]:
    """The columns of this kind that run across the table. If `sure`, any names will do."""
    if source.across:
        return source.across if source.holds == kind or (sure and source.holds is None) else {}
    sets = {
        words: columns
        for words, columns in find_across(_free(source)).items()
        if not is_measure(words)
    }
    other = _NAMES["population" if kind == "cases" else "cases"][0]
    fitting = [words for words in sets if _NAMES[kind][0].search(name_words(words))]
    if sure and not fitting:
        fitting = [words for words in sets if not other.search(name_words(words))]
    _refuse_several([next(iter(sets[words])) for words in fitting], kind, source, "sets of columns")
    return sets[fitting[0]] if fitting else {}


def find_counts(
    source: Source, kind: Kind, given: Columns | None, sure: bool
) -> Mapping[Hashable, Across]:
    """The column or columns of one kind; none if there are none.

    If `sure`, the table was given for this kind, so a lone column of numbers is taken for it.
    """
    if given is not None:
        if pd.api.types.is_list_like(given):
            return named_across(source, given, kind)
        return {get_column(source.frame, given, kind, _noun(source)).name: Across()}
    if (published := getattr(source, kind)) is not None:
        return {published: Across()}
    if source.value is not None and (source.holds == kind or (sure and source.holds is None)):
        return {source.value: Across()}
    if across := found_across(source, kind, sure):
        return across
    if source.across or source.value is not None:
        return {}
    numbers = [n for n in _free(source) if not is_measure(n) and _holds_counts(source.frame[n])]
    numbers = [name for name in numbers if not _is_serial(name, source.frame[name])]
    other = _NAMES["population" if kind == "cases" else "cases"][0]
    for tier, pattern in enumerate(_NAMES[kind]):
        named = [name for name in numbers if pattern.search(name_words(name))]
        named = [name for name in named if not (tier and other.search(name_words(name)))]
        named = [name for name in named if not _is_label(name) or name_words(name) == kind]
        _refuse_several(named, kind, source)
        if named:
            return {named[0]: Across()}
    rest = (
        [n for n in numbers if not _is_label(n) and not other.search(name_words(n))] if sure else []
    )
    _refuse_several(rest, kind, source)
    if rest:
        note("column-guessed", f"{rest[0]!r}, the only column of numbers, was read as {kind}=.")
    return {name: Across() for name in rest}


def _is_label(name: Hashable) -> bool:
    words = name_words(name)
    if re.search(r"\b(id|code|number|no|fips|geoid)$|^(id|code)\b", words) or _TRAIT.search(words):
        return True
    counted = any(tiers[0].search(words) for tiers in _NAMES.values())
    tests = (is_time, divides_people, is_cause, is_large_place, is_place)
    return not counted and any(test(name) for test in tests)


def _is_serial(name: Hashable, column: pd.Series) -> bool:
    """Does it number the rows, or hold their years? A few counts may run 1, 2, 3 by chance."""
    if name_words(name) in ("case", "obs", "event") or is_row_number(name):
        return is_row_number(name) or (len(column) > 1 and all(np.diff(as_numbers(column)) == 1))
    is_counted = any(tier.search(name_words(name)) for tiers in _NAMES.values() for tier in tiers)
    return not is_counted and is_run_of_years(name, _labels(column))


def _holds_counts(column: pd.Series) -> bool:
    """Numbers, or text with some: most of a rare cause's cells may be suppressed."""
    if column.dtype.kind in "bMm":
        return False
    if column.dtype.kind in "iuf" or np.isfinite(as_numbers(column.iloc[:100])).any():
        return True  # the first rows spare the parsing of a column of many codes
    return bool(np.isfinite(as_numbers(column)).any())


def _refuse_several(
    names: Sequence[Hashable], option: str, source: Source, noun: str = "columns"
) -> None:
    if len(names) > 1:
        raise InputError(
            f"The {_noun(source)} has {len(names)} {noun} that could be {option}=: "
            f"{name_some(map(repr, names), 10)}. Give one, such as {option}={names[0]!r}."
        )


def _noun(source: Source) -> str:
    return "table" if source.name is None else f"table {source.name}"


def find_age(source: Source, taken: Sequence[Hashable]) -> Hashable | None:
    """The column of ages, by its name or else by its labels; None if the counts are of all ages."""
    if source.age is not None:
        return source.age
    free = {name: _labels(source.frame[name]) for name in _free(source, taken)}
    named = [name for name in free if is_age(name)]
    found = named or [n for n, labels in free.items() if not _is_label(n) and _are_bands(labels)]
    # Of a label and its code, the label says more. Exact ages say more than their groups.
    found.sort(key=lambda name: -sum(not is_bare_age(x) and bool(parse_age(x)) for x in free[name]))
    found = _without_twins(source, found)
    _refuse_several(found, "age", source)
    return found[0] if found and not all(map(is_all_ages, free[found[0]] or [0])) else None


def _labels(column: pd.Series) -> list[object]:
    levels = levels_of(column)
    return (
        []
        if levels is None or len(levels.labels) > _FEW_LABELS
        else levels.labels.dropna().tolist()
    )


def _are_bands(labels: Sequence[object]) -> bool:
    bands = [label for label in labels if parse_age(label) and not is_bare_age(label)]
    return len(bands) > 1 and len(bands) >= len(labels) - 3  # room for a total, infants, unknown


def _without_twins(source: Source, names: Sequence[Hashable]) -> list[Hashable]:
    kept: dict[Hashable, Any] = {}
    for name in names:
        levels = levels_of(source.frame[name])
        if not any(levels and other and are_twins(levels, other) for other in kept.values()):
            kept[name] = levels
    return list(kept)


def pick(source: Source, given: object, option: str, find: Callable[[], Hashable | None]) -> Any:
    """The first of the given names that this table has, or else the column that is found."""
    for name in as_names(given):
        if (found := find_column(source.frame, name)) is not None:
            return found
    return find()


def refuse_unknown(sources: Sequence[Source], given: object, option: str) -> None:
    """Refuse the name of a column that none of the tables has."""
    for name in as_names(given):
        if all(find_column(source.frame, name) is None for source in sources):
            columns = [column for source in sources for column in source.frame.columns]
            raise InputError(
                f"No table has a column {name!r} (for {option}=). {suggest(name, columns)}"
            )


def find_roles(
    source: Source,
    cases: Mapping[Hashable, Across],
    population: Mapping[Hashable, Across],
    age: object,
    time: object,
    per_row: bool,
) -> Roles:
    """The roles of a table's columns, but for its key, once its counts are known."""
    if cases and population and list(cases.values()) != list(population.values()):
        raise InputError(
            f"In the {_noun(source)}, the columns of cases ({name_some(cases, 3)}) and of people "
            f"({name_some(population, 3)}) are for different ages or sexes. Give the table twice, "
            "as read_counts(table, table, cases=..., population=...)."
        )
    across = across_roles(cases or population)
    taken = [*cases, *population]
    when = (
        "time"
        if "time" in across["across"]
        else pick(source, time, "time", lambda: time_column(source, taken))
    )
    ages = (
        None
        if across["ages"]
        else pick(source, age, "age", lambda: find_age(source, [*taken, when]))
    )
    return Roles(
        cases=tuple(cases),
        population=tuple(population),
        age=ages,
        time=when,
        per_row=per_row,
        **across,
    )
