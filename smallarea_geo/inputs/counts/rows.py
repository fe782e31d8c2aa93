"""Any of the forms of counts, brought to one: records that are tied to the rows of a layer."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, collect, note, tell
from smallarea_geo._options import as_names, find_column, get_column
from smallarea_geo.inputs.counts import placement, summed_rows
from smallarea_geo.inputs.counts.additivity import Sum, find_sums, settle
from smallarea_geo.inputs.counts.area_keys import find_layer_key, key_column
from smallarea_geo.inputs.counts.cells import Cells, Roles
from smallarea_geo.inputs.counts.entries import (
    AGES_UNPEOPLED,
    Entries,
    read_entries,
    unpeopled_ages,
)
from smallarea_geo.inputs.counts.gaps import GapRule
from smallarea_geo.inputs.counts.outside_rates import OutsideRates
from smallarea_geo.inputs.counts.placement import Placement
from smallarea_geo.inputs.counts.records import Records, drop_total_strata, split_strata
from smallarea_geo.inputs.counts.roles import time_column
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.subtotals import codes_in
from smallarea_geo.inputs.counts.suppression import Range
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.sources import Table, as_source
from smallarea_geo.inputs.values.joined_keys import Key, key_names, key_pair

_COLUMN_NUMBER = "column of cases"


@dataclass(frozen=True, eq=False)
class CountOptions:
    """A verb's options on its counts. `exposure` is the one that named the `population`.

    With `columns_apart`, the columns of `cases` are not age bands but strata, numbered in order.
    """

    cases: Sequence[str]
    population: Sequence[str]
    exposure: str
    data: Table | Counts | None
    on: object
    age: str | Sequence[object] | None
    strata: Sequence[str]
    within: Sequence[str]
    by: Sequence[str]
    columns_apart: bool
    missing: Missing | None
    suppressed: Range | None
    rates: OutsideRates | None


@dataclass(frozen=True, eq=False)
class Rows:
    """The records as the table gave them, before any gap is filled or band merged.

    Attributes
    ----------
    key
        The layer's columns by which a table was joined to it.
    cell_band, cell_strata
        Each cell's position among the bands of `entries`, and its strata.
    summed, sums
        Each record's labels in the columns that are added up (None if no rows are), and what is
        known of those columns.
    namesakes
        The layer's rows whose key stands for several places.
    """

    entries: Entries
    rule: GapRule
    place: Placement
    key: Key
    records: Records
    cell_band: Ints
    cell_strata: pd.DataFrame
    summed: pd.DataFrame | None
    sums: Sequence[Sum]
    namesakes: Bools

    @property
    def from_layer(self) -> bool:
        """Are the populations the layer's, so that the records have none?"""
        return not self.entries.cells.roles.population


def read_rows(layer: pd.DataFrame, options: CountOptions) -> Rows:
    """Read counts from the layer, from a table whose columns are named, or from a `Counts`."""
    data, missing = options.data, options.missing or "flag"
    strata, earlier = (
        list[Hashable]([_COLUMN_NUMBER] if options.columns_apart else options.strata),
        list[Sum](),
    )
    if isinstance(data, Counts):
        missing = options.missing or data._recipe.missing
        entries, place, key, earlier = _from_counts(layer, data, options)
    elif data is None:
        entries, place, key = _from_layer(layer, options)
    else:
        entries, place, key = _from_table(layer, as_source(data), options)

    apart = [*strata, *(() if data is None else options.by)]
    sums = find_sums(entries, apart)
    entries, namesakes = settle(entries, sums, ask=isinstance(data, Counts))
    records = Records.of(entries, place.unit, unknown=namesakes)
    labels = entries.cells.labels(strata, "strata")
    records = drop_total_strata(records, labels)
    records, cell_band, cell_strata = split_strata(records, labels)
    summed = None
    if summed_rows.are_summed(records):
        summed = summed_rows.summed_labels(
            records, entries.cells.labels(entries.cells.other_columns(apart))
        )
    rule = GapRule(
        missing, entries.suppression, options.missing is not None, isinstance(data, Counts)
    )
    doubtful = (
        np.bincount(
            place.unit_row[place.unit[namesakes & (place.unit >= 0)]], minlength=len(place.layer)
        )
        > 0
    )
    return Rows(
        entries,
        rule,
        place,
        key,
        records,
        cell_band,
        cell_strata,
        summed,
        [*sums, *earlier],
        doubtful,
    )


def _from_layer(layer: pd.DataFrame, options: CountOptions) -> tuple[Entries, Placement, Key]:
    if isinstance(options.age, str) and len(options.cases) == 1:
        raise InputError(
            f"age={options.age!r} names a column of a long table, so give that table as data= and "
            "its key as on=. For ages across the layer's columns give three lists."
        )
    place = placement.place_layer(layer, options.by)
    cells = Cells.of(Source(layer), replace(_named_roles(options), noun="layer"))
    apart = [_COLUMN_NUMBER] if options.columns_apart else []
    entries = read_entries(cells, np.arange(len(layer)), apart, options.suppressed)
    placement.check_areas_are_distinct(
        layer, options.on, [*options.by, *options.within], options.population
    )
    return _expected(entries, options), replace(place, unit=entries.cells.row), ()


def _from_table(
    layer: pd.DataFrame, source: Source, options: CountOptions
) -> tuple[Entries, Placement, Key]:
    frame, names = source.frame, key_names(options.on, layer, source.frame)
    roles = replace(_named_roles(options), key=names[1])
    taken = [*roles.key, *roles.cases, *roles.population, roles.age]
    roles = replace(roles, time=time_column(source, taken))

    def only_on_layer(columns: Sequence[str]) -> bool:
        lone = len(columns) == 1 and not options.columns_apart
        return (
            lone
            and find_column(frame, columns[0]) is None
            and find_column(layer, columns[0]) is not None
        )

    if only_on_layer(options.population) and options.age is None and not options.strata:
        roles = replace(roles, population=())
    elif only_on_layer(options.cases) and (options.age is None or options.rates is not None):
        roles = replace(roles, cases=())
    cells = Cells.of(source, roles)
    rows = codes_in(cells.row)
    layer_keys, table_keys = key_pair(layer, frame.iloc[rows], names, ("layer", "table"))
    match = placement.match_layer(layer, layer_keys, table_keys, options.by)
    member = np.full(len(frame), -1)
    member[rows] = match.member
    cells = cells.leave_out(member[cells.row] < 0, "not in the layer")

    classes = [] if options.rates is None else list(options.rates.classes)
    strata = [_COLUMN_NUMBER] if options.columns_apart else options.strata
    entries = read_entries(cells, member, [*options.by, *strata, *classes], options.suppressed)
    if (unpeopled := unpeopled_ages(entries))[0].any():
        note(
            AGES_UNPEOPLED,
            f"The table has no population for ages {unpeopled[1]}. Export it with wider age bands, "
            "such as 85+, or leave those ages out, as sa.read_counts() does.",
            Gravity.MISLEADING,
        )
    entries = _expected(entries, options)
    by = entries.cells.labels(options.by)
    return entries, placement.place_rows(layer, layer_keys, match, entries.area, by), names[0]


def _expected(entries: Entries, options: CountOptions) -> Entries:
    return entries if options.rates is None else options.rates.expect(entries)


def _named_roles(options: CountOptions) -> Roles:
    cases, people, age = tuple(options.cases), tuple(options.population), options.age
    if len(people) != len(cases):
        raise InputError(
            f"cases= names {count_of(len(cases), 'column')} but {options.exposure}= names "
            f"{len(people)}. Give one of each for every age band."
        )
    if not cases:
        raise InputError("cases= names no column. Give the column that holds the counts.")
    roles = Roles(cases=cases, population=people, exposure=options.exposure)
    if options.columns_apart:
        return replace(roles, across=pd.DataFrame({_COLUMN_NUMBER: range(len(cases))}))
    if len(cases) == 1 and (age is None or isinstance(age, str)):
        return replace(roles, age=age)
    if age is None:
        raise InputError(
            f"cases= names {len(cases)} columns, one for each age band, so age= must label "
            "them, such as age=['0-39', '40+']. To pool columns, add them up first."
        )
    labels: list[object] = list(as_names(age))
    if len(labels) != len(cases):
        raise InputError(
            f"age= has {count_of(len(labels), 'label')} for {count_of(len(cases), 'column')} of "
            "cases. Give one label for each column, or the name of a long table's age column."
        )
    return replace(roles, ages=labels)


def _from_counts(
    layer: pd.DataFrame, counts: Counts, options: CountOptions
) -> tuple[Entries, Placement, Key, list[Sum]]:
    _check_beside_counts(counts, options)
    apart = [*options.by, *options.strata]
    reading = counts._read(apart, options.missing, options.suppressed, options.rates)
    entries, roles = reading.entries, reading.entries.cells.roles
    if options.exposure != "population":
        entries = replace(
            entries, cells=replace(entries.cells, roles=replace(roles, population=()))
        )
    by_age = roles.age is not None and roles.age in entries.cells.resolve(apart)
    if entries.has_ages and (by_age or not entries.cells.roles.population):
        entries = entries.with_ages_pooled()

    names = counts._recipe.area_names(entries)
    key, layer_keys, table_keys = _keys(layer, counts, entries, names, options)
    with collect() as notes:
        match = placement.match_layer(layer, layer_keys, table_keys, options.by)
    tell(each for each in notes if each.code not in ("keys-not-in-layer", "keys-not-in-table"))
    strays = match.member < 0
    _note_strays(entries, strays, names)
    entries = replace(entries.leave_out(strays, None), area=match.member[~strays])
    place = placement.place_rows(
        layer, layer_keys, match, entries.area, entries.cells.labels(options.by)
    )
    return entries, place, key, [each for each in reading.sums if each.joined]


def _check_beside_counts(counts: Counts, options: CountOptions) -> None:
    cells = counts._reading.entries.cells
    settled = {
        "cases": cells.roles.has_cases and list(options.cases) != ["cases"],
        "population": bool(cells.roles.population)
        and options.exposure == "population"
        and list(options.population) != ["population"],
        "age": options.age is not None
        and options.age != "age"
        and (not isinstance(options.age, str) or cells.resolve([options.age]) != [cells.roles.age]),
    }
    for option, changed in settled.items():
        if changed:
            raise InputError(
                f"The Counts already has its columns, so give {option}= to sa.read_counts()."
            )


def _keys(
    layer: pd.DataFrame,
    counts: Counts,
    entries: Entries,
    names: pd.DataFrame,
    options: CountOptions,
) -> tuple[Key, pd.Series, pd.Series]:
    """The layer's key columns, its key, and each entry's key that goes with it."""
    on = as_names(options.on)
    if not any(side.keys for side in counts._recipe.sides) and len(on) < 2:
        if len(layer) > 1:
            raise InputError(
                "The Counts has no column that looks like areas, so it fits only a layer of one "
                "row. If it has areas, name their column with key= in sa.read_counts()."
            )
        return (), names.iloc[:1, 0].set_axis(layer.index), names.iloc[:, 0].loc[entries.area]
    is_pair = len(on) == 2 and (
        isinstance(options.on, tuple) or not all(isinstance(n, Hashable) and n in layer for n in on)
    )
    if is_pair and on[1] != "key":
        key, theirs = tuple(as_names(on[0])), as_names(on[1])
        if all(map(entries.cells.has, theirs)):
            table = entries.cells.labels(theirs, "on")
            return key, *key_pair(layer, table, (key, tuple(theirs)), ("layer", "table"))
    key = tuple(as_names(on[0]) if is_pair else on)
    key, option = find_layer_key(layer, names, options.by, key, counts._recipe.sides[0].keys)
    table_keys = get_column(names, option, "on").loc[entries.area]
    return key, key_column(layer, key, table_keys), table_keys


def _note_strays(entries: Entries, strays: Bools, names: pd.DataFrame) -> None:
    if strays.any():
        areas = np.unique(entries.area[strays])
        share = entries.cases.low[strays].sum() / max(entries.cases.low.sum(), 1)
        wordiest = max(names, key=lambda name: names[name].astype(str).str.count("[a-z]").sum())
        labels = names[wordiest].fillna(names.iloc[:, 0]).loc[areas]
        held = f", with {share:.1%} of the cases" if share >= 0.0005 else ""
        note(
            "keys-not-in-layer",
            f"Left out, not being in the layer: {count_of(len(areas), 'area')} of the table"
            f"{held} ({name_some(labels, 2, '; ')}).",
        )
