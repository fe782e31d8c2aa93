"""Rows that add up other rows, and how to avoid counting their people twice."""

from collections.abc import Callable, Hashable
from numbers import Real

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.subtotals import find_subtotals, levels_of
from smallarea_geo.inputs.values.classes import is_cause, is_measure
from smallarea_geo.inputs.values.periods import is_time, read_periods
from smallarea_geo.inputs.values.totals import MAYBE_ALL, NAMED_TOTAL, TOTAL, is_total, label_test


def drop_redundant_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the Total rows that only repeat it.

    A total that holds more than its parts show, because some are suppressed or not listed,
    stays: `rows_counted_once` then prefers it to them.
    """
    labels = table[[name for name in table if _holds_labels(table[name])]]
    dropped = np.zeros(len(table), dtype=bool)
    if "Notes" in labels:
        dropped |= _where(labels["Notes"], label_test(TOTAL))
    for name in labels:
        for pattern in (TOTAL, NAMED_TOTAL):
            total = _where(labels[name], label_test(pattern)) & ~dropped
            parts = ~total & ~dropped
            if not (total.any() and parts.any()):
                continue
            always_given = labels.columns[labels[parts].notna().all()]
            unlabelled = total & labels[always_given].isna().any(axis=1).to_numpy()
            alone = pattern is TOTAL and total.sum() == 1 and name == labels.columns[0]
            dropped |= total if alone or _adds_up(table, total, parts) else unlabelled
    unnamed = labels.isna().all(axis=1).to_numpy() & ~dropped
    if labels.shape[1] and unnamed.sum() == 1 and _adds_up(table, unnamed, ~unnamed & ~dropped):
        dropped |= unnamed
    return table[~dropped] if dropped.any() else table


def rows_counted_once(summed: pd.DataFrame, counts: pd.DataFrame, group: Ints) -> Bools:
    """Which rows to sum, where a column that is summed over has rows such as ``Both sexes``.

    Such a row is used in place of its parts, as it also covers what they omit or suppress. Rows
    of one `group` are summed over the columns of `summed`, and their `counts` show up the totals
    that have other labels.
    """
    labels = [name for name in summed if _holds_labels(summed[name])]
    times = [name for name in summed if is_time(name)]
    causes = [name for name in labels if is_cause(name)]  # one may be of one sex only
    totals = {name: rows for name in labels if (rows := _where(summed[name], is_total)).any()}
    classes = [name for name in dict.fromkeys(labels + times) if not is_measure(name)]
    kept = np.ones(len(summed), dtype=bool)
    for name, total in totals.items():
        column = summed[name]
        if column[~total].isna().all():  # a mark in a column of notes, which may be a subtotal
            dropped, counted = total & _shares_group(group, ~total), "parts"
        else:
            finer = _split(group, summed, name, classes)
            dropped, counted = ~total & _shares_group(finer, total & kept), "totals"
        if (dropped & kept).any():
            kept &= ~dropped
            _note_totals(name, name_some(map(repr, column[total].unique())), counted)
    for name, total in totals.items():
        _refuse_overlap(summed[name], total, kept, _split(group, summed, name, times + causes))
    rest = slice(None) if kept.all() else kept.copy()
    kept[rest] = _without_parts(summed[rest], counts[rest], group[rest], times)
    for name in labels:
        _note_possible_totals(summed[name], group, kept)
    return kept


def _note_totals(name: Hashable, totals: str, counted: str) -> None:
    note(
        "totals-beside-parts",
        f"Column {name!r} has totals ({totals}) beside their parts, so only the {counted} were "
        "counted. Filter the table, or use by=, to choose.",
        Gravity.ROUTINE,
    )


def _without_parts(
    summed: pd.DataFrame, counts: pd.DataFrame, group: Ints, times: list[Hashable]
) -> Bools:
    """The same choice of rows, for the totals that only arithmetic reveals."""
    kept = np.ones(len(summed), dtype=bool)
    totals = list(find_subtotals(summed, counts, group))
    for total in totals:
        dropped = ~total.rows & _shares_group(total.group, total.rows)
        if (dropped & kept).any():
            kept &= ~dropped
            label = "a blank" if total.label is None else f"'{total.label}'"
            _note_totals(total.name, f"{label}, which equals the sum of the rest", "totals")
    for total in totals:
        by_time = _split(group, summed, total.name, times)
        _refuse_overlap(summed[total.name], total.rows, kept, by_time)
    return kept


def _refuse_overlap(column: pd.Series, total: Bools, kept: Bools, group: Ints) -> None:
    rows = pd.DataFrame({"group": group, "label": pd.factorize(column)[0]})[kept]
    mixed = rows.groupby("group")["label"].transform("nunique").to_numpy() > 1
    if (mixed & total[kept]).any():
        label = column[kept & total].tolist()[0]
        raise InputError(
            f"Column {column.name!r} mixes totals ({label!r}) with other rows, so a sum might "
            "count people twice. Keep either one kind of total or the parts, by a filter or with "
            f"where={{{column.name!r}: {label!r}}} in sa.read_counts."
        )


def _note_possible_totals(column: pd.Series, group: Ints, kept: Bools) -> None:
    """A note on labels such as ``All malignant neoplasms``, which may or may not be totals."""
    maybe = _where(column, label_test(NAMED_TOTAL, MAYBE_ALL)) & kept
    if is_time(column.name) and levels_of(column):
        maybe |= _spans_of_listed_years(column, kept)
    if not (maybe.any() and (kept & ~maybe & _shares_group(group, maybe)).any()):
        return
    note(
        "possible-totals-added",
        f"Rows with {column[maybe].iloc[0]!r} in {column.name!r} were added to the others. If "
        "they are totals, people were counted twice: filter the table.",
        Gravity.MISLEADING,
    )


def _spans_of_listed_years(column: pd.Series, kept: Bools) -> Bools:
    """The rows such as ``2019-2020`` in a column that also has 2019."""
    labels = column[kept].drop_duplicates().tolist()
    periods = dict(zip(labels, read_periods(labels), strict=True))
    years = {period.first for period in periods.values() if period and period.first == period.last}
    spans = [
        label
        for label, p in periods.items()
        if p and p.first < p.last and not years.isdisjoint(p.calendar)
    ]
    return column.isin(spans).to_numpy(dtype=bool) & kept


def _holds_labels(column: pd.Series) -> bool:
    """Is it text or categories, whether Python, pandas or Arrow stores them?"""
    return column.dtype.kind in "OU" and column.dtype.name != "geometry"


def _where(column: pd.Series, test: Callable[[object], bool]) -> Bools:
    try:
        position, labels = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists or other things that are no labels
        return np.zeros(len(column), dtype=bool)
    return np.array([*map(test, labels.tolist()), False])[position]


def _adds_up(table: pd.DataFrame, total: Bools, parts: Bools) -> bool:
    """Do the totals equal the parts in some column of whole numbers, and exceed them in none?"""
    excess = []
    for position in range(table.shape[1]):
        cells = table.iloc[:, position]
        given = cells[total].dropna().tolist()
        if all(isinstance(cell, Real) and cell % 1 == 0 for cell in given) and any(given):  # type: ignore[operator]
            excess.append(sum(given) - pd.to_numeric(cells[parts], errors="coerce").sum())
    return bool(excess) and max(excess) == 0


def _split(group: Ints, table: pd.DataFrame, name: Hashable, columns: list[Hashable]) -> Ints:
    """Divide the groups by the columns that classify rows, except those that follow from this one.

    Sex Code follows from Sex. A column with blanks, or different in most rows, is no class.
    """
    own, levels = pd.factorize(table[name], use_na_sentinel=False)
    rows = table.index.nunique()  # a row with ages across the columns stands here once for each
    for other in columns:
        codes, values = pd.factorize(table[other].astype(str))
        follows = len(levels) == len(np.unique(own * len(values) + codes))
        if not follows and len(values) <= rows / 2 + 1 and table[other].notna().all():
            group = pd.factorize(group * len(values) + codes)[0]
    return group


def _shares_group(group: Ints, chosen: Bools) -> Bools:
    """For each row: is a chosen row in its group?"""
    return np.isin(group, group[chosen])
