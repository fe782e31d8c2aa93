"""The columns that a join sums over: rows absent under them, and labels that the tables differ in.

Either would put the cases of some years or people over the population of others.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import name_words
from smallarea_geo.inputs.counts.subtotals import Levels, codes_in, crossed, levels_of, one_row_of
from smallarea_geo.inputs.join.tables import JoinTable
from smallarea_geo.inputs.values.classes import class_key, is_place, is_sex
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.inputs.values.periods import is_run_of_years, is_time, read_periods
from smallarea_geo.inputs.values.text import is_unknown
from smallarea_geo.inputs.values.totals import is_total

_MOST_LEVELS = 200
_FEW_LEVELS = 12
_NEARLY_ALL = 0.8
_NOT_STATED = {"u", "unk", "notstated", "unspecified"}


@dataclass(frozen=True)
class SummedColumn:
    """A column that is summed over. `parts` are the labels of rows that gave way to totals."""

    name: Hashable
    levels: Levels
    parts: frozenset[str]
    varies: bool

    @cached_property
    def words(self) -> str:
        """The name, in a form for comparing."""
        return name_words(self.name)

    @cached_property
    def totals(self) -> set[str]:
        """The labels that stand for all the others."""
        kept = _texts(self.levels.labels)
        return kept - self.parts if self.parts else set(filter(is_total, kept))

    @cached_property
    def labels(self) -> set[str]:
        """The labels of all that the table covers."""
        return (_texts(self.levels.labels) | self.parts) - self.totals - {""}

    @cached_property
    def keys(self) -> set[str]:
        """The labels in a form for comparing. People of unknown sex are in any population."""
        keys = {normal_key(label) for label in self.labels if not is_unknown(label)}
        keys -= _NOT_STATED
        return {class_key(key, is_sex(self.name) or keys == {"m", "w"}) for key in keys}

    @cached_property
    def years(self) -> set[tuple[int, ...]]:
        """The years or spans of years, if that is what the column holds."""
        return _years(self.name, self.labels)

    @property
    def is_sex(self) -> bool:
        """Does the name, or do the labels, speak of sex?"""
        is_small = len(self.levels.labels) < _FEW_LEVELS
        return is_small and bool(is_sex(self.name) or self.keys == {"f", "m"})

    @property
    def is_class(self) -> bool:
        """Could every area have the same labels, as it could not have the same tracts?"""
        return len(self.levels.labels) <= _MOST_LEVELS and not is_place(self.name)


def summed_columns(side: JoinTable, unit_of_row: Ints) -> list[SummedColumn]:
    """The columns of labels that the call does not name."""
    unit, columns = unit_of_row + 1, []
    for name in side.table.columns.drop_duplicates(keep=False):
        if name not in side.named and (levels := levels_of(side.table[name])):
            varies = ((levels.code != levels.code[one_row_of(unit)][unit]) & (unit > 0)).any()
            parts = frozenset(_texts(side.parts(name).drop_duplicates()))
            columns.append(SummedColumn(name, levels, parts, bool(varies)))
    return columns


def _texts(labels: pd.Index | pd.Series) -> set[str]:
    return {"" if pd.isna(label) else str(label).removesuffix(".0") for label in labels.tolist()}


def _years(name: Hashable, labels: set[str]) -> set[tuple[int, ...]]:
    """Under a name that says nothing, only a run of plain years is taken for one."""
    if not is_time(name) and (is_place(name) or not is_run_of_years(name, list(labels))):
        return set()
    periods = read_periods(list(labels))
    spans = {period.starts for period in periods if period}
    return spans if 2 * sum(map(bool, periods)) > len(periods) else set()


def absent_rows(
    columns: list[SummedColumn], row: Ints, unit: Ints, band: Ints, peers: Ints, bands: int
) -> Ints:
    """By unit and band, how many rows are absent that the unit's peers have.

    `row`, `unit` and `band` describe each count; units with one number in `peers` have the same
    ``by`` values.
    """
    absent = np.zeros((len(peers), bands), dtype=int)
    if not len(row):
        return absent
    slot = unit * bands + band
    listed = np.bincount(peers[codes_in(unit)], minlength=peers.max() + 1)
    nearly_all = np.maximum(np.minimum(_NEARLY_ALL * listed, listed - 1), listed // 2 + 1)
    enough = {"years": np.ones(len(listed)), "sex": listed / 2, "other": nearly_all}
    for kind, label in _classifications(columns, row, slot):
        label = crossed(peers[unit], label)
        peers_of_label = peers[unit[one_row_of(label)]]
        having = np.bincount(label[one_row_of(crossed(unit, label))])
        shared = having >= enough[kind][peers_of_label]
        expected = np.bincount(peers_of_label[shared], minlength=len(listed))
        distinct = one_row_of(crossed(slot, label))
        present = np.bincount(slot[distinct[shared[label[distinct]]]], minlength=absent.size)
        absent = np.maximum(absent, expected[peers, None] - present.reshape(absent.shape))
    return absent


def _classifications(
    columns: list[SummedColumn], row: Ints, slot: Ints
) -> Iterator[tuple[str, Ints]]:
    """Each count's year; its year and sex; and all its labels, if they leave one row for each.

    The last is what tells a table by race from tracts that are marked urban or rural.
    """
    columns = [each for each in columns if each.varies and each.is_class and not each.totals]
    years = [each for each in columns if len(each.years) == len(each.labels) > 1]
    label = np.zeros(len(row), dtype=int)
    for kind, found in (("years", years), ("sex", [each for each in columns if each.is_sex])):
        if found:
            label = crossed(label, found[0].levels.code[row])
            yield kind, label
    for each in columns:
        if (told_apart := crossed(slot, label).max() + 1) == len(row):
            return
        finer = crossed(label, each.levels.code[row])
        if (now := crossed(slot, finer).max() + 1) > told_apart:
            label = finer
        if now == len(row):
            yield "other", label


def note_unmatched_columns(
    cases: list[SummedColumn], people: list[SummedColumn], by_year: bool
) -> None:
    """Notes on years and other columns that are summed over, but differ between the tables."""
    if not by_year:
        _note_unmatched_years(cases, people)
    for ours in cases:
        alike = [theirs for theirs in people if _are_one_thing(ours, theirs)]
        if alike and all(_differ(ours, theirs) for theirs in alike):
            _note_difference(ours, alike[0])


def has_years(table: pd.DataFrame, names: Sequence[Hashable]) -> bool:
    """Does one of these columns hold years?"""
    return any(
        is_time(name) or _years(name, _texts(table[name].drop_duplicates())) for name in names
    )


def _note_unmatched_years(cases: list[SummedColumn], people: list[SummedColumn]) -> None:
    ours, theirs = ([each for each in side if each.years] for side in (cases, people))
    if ours and theirs:
        # Cases add up over a span of years, but a span's population may be its mean.
        agree = any(
            other.years in (one.years, {(year,) for year in _each_year(one)})
            for one in ours
            for other in theirs
        )
        if not agree:
            _note_difference(ours[0], theirs[0])
    elif ours and (len(ours[0].years) > 1 or len(_each_year(ours[0])) > 2):
        note(
            "years-only-in-cases",
            f"The cases span {len(_each_year(ours[0]))} years in {ours[0].name!r}, but the "
            "population has no years. For yearly rates it must be in person-years.",
            Gravity.MISLEADING,
        )
    elif summed := [each for each in people if each.varies and (each.years or is_time(each.name))]:
        note(
            "years-only-in-population",
            f"The population was summed over {len(summed[0].labels)} years in {summed[0].name!r}, "
            "but the cases have no years to match. Unless they cover just those years, filter it.",
            Gravity.MISLEADING,
        )


def _each_year(column: SummedColumn) -> set[int]:
    return {year for span in column.years for year in span}


def _are_one_thing(ours: SummedColumn, theirs: SummedColumn) -> bool:
    if ours.is_sex and theirs.is_sex:
        return True
    if not (ours.is_class and theirs.is_class) or ours.years or theirs.years:
        return False
    if ours.words == theirs.words and is_time(ours.name):
        return True
    common = ours.keys & theirs.keys
    if ours.words != theirs.words:  # two columns may share the codes 1 and 2, or "Other", by chance
        nested = common in (ours.keys, theirs.keys)
        common = {key for key in common - {"other", "yes", "no"} if nested and key[1:].isalpha()}
    is_few = len(ours.keys | theirs.keys) < _FEW_LEVELS
    return bool(common) and is_few and (ours.varies or theirs.varies)


def _differ(ours: SummedColumn, theirs: SummedColumn) -> bool:
    if not (ours.keys and theirs.keys):  # a total alone matches anything but a single part
        return any(
            one.totals and not one.keys and len(other.keys) == 1 and not other.totals
            for one, other in ((ours, theirs), (theirs, ours))
        )
    recoded = len(ours.keys) == len(theirs.keys) and not ours.keys & theirs.keys
    return ours.keys != theirs.keys and not (recoded and ours.keys | theirs.keys != {"f", "m"})


def _note_difference(ours: SummedColumn, theirs: SummedColumn) -> None:
    by = ours.name if ours.name == theirs.name else (ours.name, theirs.name)
    shown = [name_some(sorted(each.labels or each.totals)) for each in (ours, theirs)]
    note(
        "summed-values-differ",
        f"Column {ours.name!r} was summed over, but the cases have {shown[0]} and the population "
        f"{shown[1]}. Give by={by!r}, or filter.",
        Gravity.MISLEADING,
    )
