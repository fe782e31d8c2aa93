"""Totals that no label gives away, found because they equal the sum of the other rows."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.inputs.values.periods import read_periods
from smallarea_geo.inputs.values.text import fold, parse_number

_NEARLY_ALL = 0.9
_ROUNDING = 0.001  # estimates that were rounded one by one miss their total by a little
_ODDS_IF_ROUNDED = 100
_ODDS = 2000  # against a coincidence; far less will do where the label hints at a total
_ODDS_IF_HINTED = 20
_HINT = re.compile(r"|t|tot|0+(\.0)?|9+(\.0)?|any|all\b.*|.*total.*|\d{4} ?(-|to) ?\d{2,4}")


@dataclass(frozen=True)
class Levels:
    """A column as its distinct `labels`, a blank among them, and each row's `code`."""

    code: Ints
    labels: pd.Index

    @property
    def has_blank(self) -> bool:
        """Is any row without a label?"""
        return bool(self.labels.isna().any())


@dataclass(frozen=True)
class Subtotal:
    """The `rows` with this `label` in column `name` add up the others of their `group`."""

    name: Hashable
    label: object
    rows: Bools
    group: Ints


def levels_of(column: pd.Series) -> Levels | None:
    """The column's levels, unless it holds measurements, shapes or lists."""
    if column.dtype.name == "geometry":
        return None
    if column.dtype.kind == "f" and _has_fractions(column):
        return None
    try:
        code, labels = pd.factorize(column)
    except (TypeError, NotImplementedError):
        return None
    if (code < 0).any():
        return Levels(np.where(code < 0, len(labels), code), pd.Index([*labels, None], object))
    return Levels(code, labels)


def _has_fractions(column: pd.Series) -> bool:
    values = column.to_numpy(dtype=float, na_value=0)
    return bool((values.round() != values).any())


def of_one_type(labels: pd.Series) -> pd.Series:
    """Labels as text if some are, as 2022 is beside ``2023 (provisional)``: no file holds both."""
    if labels.dtype != object or not pd.api.types.infer_dtype(labels).startswith("mixed-integer"):
        return labels
    is_text = any(isinstance(label, str) for label in labels.unique())
    return labels.map(str, na_action="ignore") if is_text else labels


def crossed(first: Ints, second: Ints) -> Ints:
    """Number the combinations of two codes, from 0 and without gaps."""
    pair = first.astype(np.int64) * (second.max(initial=0) + 1) + second
    if pair.max(initial=0) > 4 * len(pair):
        return pd.factorize(pair)[0]
    return (np.cumsum(np.bincount(pair) > 0) - 1)[pair]


def codes_in(code: Ints) -> Ints:
    """The codes that occur, in order. On millions of rows `np.unique` is far slower."""
    return np.flatnonzero(np.bincount(code))


def one_row_of(code: Ints) -> Ints:
    """For each code, the position of a row that has it."""
    row = np.zeros(code.max(initial=-1) + 1, dtype=int)
    row[code] = np.arange(len(code))
    return row


def find_subtotals(summed: pd.DataFrame, counts: pd.DataFrame, group: Ints) -> Iterator[Subtotal]:
    """Each level of a `summed` column that is the sum of two or more others in nearly every group.

    Those columns of `counts` that hold numbers are the evidence.
    """
    if np.bincount(group).max(initial=0) < 3:
        return
    columns = {name: levels for name in summed if (levels := levels_of(summed[name]))}
    spread = {name: _spread(levels, group) for name, levels in columns.items()}
    classes = {name: columns[name] for name in columns if np.median(spread[name][0]) > 0.5}
    numbers: list[Floats] = []
    for name, levels in columns.items():
        share, most_levels = spread[name]
        # A tract that happens to equal its neighbours is in one county only; a total is in most.
        common = np.flatnonzero((share > 0.5) & (most_levels > 2)).tolist()
        periods = read_periods(levels.labels[common].tolist())
        suspects = [
            each
            for each, period in zip(common, periods, strict=True)
            if not period or period.first < period.last
        ]
        if not suspects:
            continue
        numbers = numbers or [as_numbers(column) for _, column in counts.items()]
        for finer in _groupings(group, levels, classes):
            if (level := _summing_level(levels, suspects, finer, numbers)) is not None:
                yield Subtotal(name, levels.labels[level], levels.code == level, finer)
                break


def hints_at_total(label: object) -> bool:
    """Is it a label that totals often have, such as a blank, ``T`` or the code 0?"""
    return bool(_HINT.fullmatch("" if label is None else fold(str(label))))


def _spread(levels: Levels, group: Ints) -> tuple[Floats, int]:
    """The share of the groups with several levels that have each, and the most in one group."""
    row = one_row_of(crossed(group, levels.code))
    in_group = np.bincount(group[row])
    row = row[in_group[group[row]] > 1]
    groups = np.bincount(levels.code[row], minlength=len(levels.labels))
    return groups / max((in_group > 1).sum(), 1), int(in_group.max())


def as_numbers(column: pd.Series) -> Floats:
    """The counts that are given, with NaN for all else."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    code, cells = pd.factorize(column)
    return np.array([*(parse_number(str(cell)) for cell in cells.tolist()), None], float)[code]


def _groupings(group: Ints, own: Levels, classes: Mapping[Hashable, Levels]) -> Iterator[Ints]:
    """The groups as the other classifying columns divide them, and then undivided.

    Columns with blanks come second: they may be remarks, or the margins that ROLLUP writes.
    """
    others = [each for each in classes.values() if not are_twins(own, each)]
    finer = group
    for with_blanks in (False, True):
        dividers = [each for each in others if each.has_blank == with_blanks]
        for each in dividers:
            finer = crossed(finer, each.code)
        if dividers:
            yield finer
    yield group


def are_twins(first: Levels, second: Levels) -> bool:
    """Do two columns class the rows alike, as a label and its code do?"""
    size = len(first.labels)
    return size == len(second.labels) and size == crossed(first.code, second.code).max() + 1


def _summing_level(
    levels: Levels, suspects: Sequence[int], group: Ints, numbers: Sequence[Floats]
) -> int | None:
    """The suspect that equals the sum of the others more often than chance can explain.

    A count of n meets a given sum about once in n times. Equal sums count once, as do none
    that have a single part above zero.
    """
    cell = crossed(group, levels.code)
    row = one_row_of(cell)
    level, group = levels.code[row], group[row]
    tested = np.isin(level, suspects) & (np.bincount(group) > 2)[group]
    log_odds = np.zeros(len(levels.labels))
    for values in numbers if tested.any() else []:
        own = np.bincount(cell, np.where(np.isfinite(values), values, np.nan))
        whole = np.bincount(group, own)[group]
        known, miss = tested & (whole > 0), np.abs(2 * own - whole)
        equal = known & (miss <= _ROUNDING * own)
        hits, trials = (np.bincount(level[each], None, len(log_odds)) for each in (equal, known))
        for each in np.flatnonzero((hits > 0) & (hits >= _NEARLY_ALL * trials)):
            telling = equal & (level == each) & (np.bincount(group, own > 0) > 2)[group]
            squares = np.bincount(group, own**2)[group]  # tells 1 + 3 from 2 + 2
            odds = np.where(miss < 1e-6, own, np.minimum(own, _ODDS_IF_ROUNDED))
            distinct = np.unique((odds + 1j * squares)[telling]).real
            log_odds[each] += np.log(np.maximum(distinct, 1)).sum()
    best = int(log_odds.argmax())
    needed = _ODDS_IF_HINTED if hints_at_total(levels.labels[best]) else _ODDS
    return best if log_odds[best] >= np.log(needed) else None
