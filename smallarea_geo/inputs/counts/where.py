"""``where=``: the rows that the user chose."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo._errors import InputError, suggest
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names
from smallarea_geo.inputs.counts.age_bands import Bands, all_bands
from smallarea_geo.inputs.counts.cells import Cells
from smallarea_geo.inputs.values.ages import is_covered, parse_age, read_ages
from smallarea_geo.inputs.values.classes import class_key, divides_people, is_large_place, is_sex
from smallarea_geo.inputs.values.periods import period_words, read_periods
from smallarea_geo.inputs.values.totals import is_total

Where = Mapping[str, object]
Kind = Literal["time", "age"] | None


def check_where(tables: Sequence[Cells], where: Where) -> None:
    """Refuse anything but a mapping from columns that some table has."""
    if not isinstance(where, Mapping):
        raise InputError(
            f"where={where!r} must map a column to a value or a list: {{'year': 2023}}."
        )
    for name in where:
        if not any(cells.has(name) for cells in tables):
            columns = [n for cells in tables for n in (*cells.source.frame, *cells.roles.across)]
            raise InputError(
                f"No table has a column {name!r} (for where=). {suggest(name, columns)}"
            )


def note_one_sided(tables: Sequence[Cells], where: Where) -> None:
    """Say so if people of one sex, age or race are chosen in only one of two tables."""
    for name, wanted in where.items():
        having = [cells for cells in tables if cells.has(name)]
        if len(having) < len(tables) and divides_people(name) and not is_total(wanted):
            lacking = "population has" if having[0].roles.has_cases else "cases have"
            note(
                "where-in-one-table",
                f"The {lacking} no column {name!r}, so where= chose rows of the other table only. "
                "Unless both are now of the same people, the rates are wrong.",
                Gravity.MISLEADING,
            )


def choose(cells: Cells, where: Where) -> Cells:
    """The cells that meet every condition on a column that this table has."""
    conditions = [(cells.resolve([n])[0], wanted) for n, wanted in where.items() if cells.has(n)]
    # Ages come last, to be read among those of the chosen years or causes, as others may differ.
    for name, wanted in sorted(conditions, key=lambda each: _is_age(cells, each[0])):
        cells = _choose_by(cells, name, wanted)
    return cells


def _is_age(cells: Cells, name: Hashable) -> bool:
    return name == cells.roles.age or (cells.roles.ages is not None and name == "age")


def _choose_by(cells: Cells, name: Hashable, wanted: object) -> Cells:
    roles, column = cells.roles, cells.label(name, "where")
    kind: Kind = "time" if name == roles.time else None
    if _is_age(cells, name):
        kind, column = "age", cells.ages()
        roles = replace(roles, bands=roles.bands or all_bands(cells))
    if pd.api.types.is_list_like(wanted):
        roles = replace(roles, listed=(*roles.listed, name))
    # Ages and periods are named from the rows themselves, and the map shows its areas.
    if not (kind or name in roles.key or is_large_place(name) or is_total(wanted)):
        words = f"{name} {' or '.join(map(str, as_names(wanted)))}"
        roles = replace(roles, chosen=tuple(dict.fromkeys((*roles.chosen, words))))
    chosen = matching(column, wanted, kind, cells.source.name, roles.bands)
    return replace(cells.leave_out(~chosen, f"not chosen by where= on {name!r}"), roles=roles)


def matching(
    column: pd.Series,
    wanted: object,
    kind: Kind,
    table: str | None = None,
    bands: Bands | None = None,
) -> Bools:
    """The rows with any of these values. A period or an age also takes those that lie within it."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    labels, chosen = list(distinct), np.zeros(len(distinct), dtype=bool)
    values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]  # type: ignore[call-overload]
    if not values:
        raise InputError(f"where= gives no value for {column.name!r}.")
    of_sexes = is_sex(column.name)
    keys = [class_key(label, of_sexes) for label in labels]
    for value in values:
        own = class_key(value, of_sexes)
        found = [key == own for key in keys]
        if not any(found) and is_total(value):
            found = [is_total(label) for label in labels]
        if not any(found) and kind == "time":
            found = _within_period(labels, value)
        if not any(found) and kind == "age":
            found = _within_ages(labels, value, bands)
        if not any(found):
            raise InputError(
                f"No row{f' of {table}' if table else ''} has {value!r} in {column.name!r}. "
                f"{suggest(value, distinct.dropna().tolist())}"
            )
        chosen |= found
    return chosen[codes]


def _within_period(labels: list[object], value: object) -> list[bool]:
    outer = read_periods([value])[0]
    if outer is None:
        return []
    if outer.years is None:
        return [period == outer for period in read_periods(labels)]
    periods = read_periods(labels)
    inside = [bool(p and set(p.calendar) <= set(outer.calendar)) for p in periods]
    found = period_words(filter(None, compress(periods, inside)))
    if found not in (None, period_words([outer])):
        note("where-span-not-filled", f"Of the years {value} asked for, a table has only {found}.")
    return inside


def _within_ages(labels: list[object], value: object, bands: Bands | None) -> list[bool]:
    outer = parse_age(value)
    if outer is None:
        return []
    read = read_ages(labels) if bands is None else [bands.get(label) for label in labels]
    inside = [bool(band and is_covered(band, [outer])) for band in read]
    for band, whole in zip(read, inside, strict=True):
        if band and not whole and band.overlaps(outer):
            raise InputError(
                f"The ages {value} in where= cut through the band {band.label}, whose counts "
                "cannot be split. Give a span that ends where bands do."
            )
    return inside
