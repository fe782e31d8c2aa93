"""One of the two tables of `join_counts`, in any layout, as a list of counts with their ages."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TypeAlias

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some, suggest
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.counts.totals import rows_counted_once
from smallarea_geo.inputs.values.ages import (
    AgeBand,
    are_single_years,
    is_all_ages,
    parse_age,
    read_ages,
    with_open_end,
)
from smallarea_geo.inputs.values.numbers import CountRanges, read_count_ranges

Columns: TypeAlias = str | Sequence[str] | Mapping[str, object]


@dataclass(frozen=True)
class JoinTable:
    """One entry for each count: its `row` in `table`, its `band` among `bands`, its `cell`.

    `parts` are the rows that gave way to their totals; `named`, the columns that the call uses.
    """

    table: pd.DataFrame
    parts: pd.DataFrame
    named: list[str]
    row: Ints
    band: Ints
    bands: list[AgeBand]
    cell: Texts
    counts: CountRanges
    exact_ages: bool


def read_side(
    table: pd.DataFrame,
    option: str,
    columns: Columns | None,
    age: str | None,
    kept_apart: Sequence[str],
    suppressed: tuple[float, float],
) -> JoinTable:
    """Read the cases or the populations. With no `columns`, each row is one case."""
    where = f"table of {option}"
    for name in kept_apart:
        get_column(table, name, "on" if name == kept_apart[0] else "by", where)
    across = _ages_across(table, option, columns, age, kept_apart)
    names = list(across) or as_names(columns)  # type: ignore[arg-type]
    apart = [*kept_apart, *([age] if age is not None and age in table and not across else [])]
    left_out = table.iloc[:0]
    if columns is not None:
        group = table.groupby(apart, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        once = rows_counted_once(table, group, [*apart, *names])
        table, left_out = table[once], table[~once]
    if across:
        code, labels = np.repeat(np.arange(len(across)), len(table)), list(across.values())
    elif age is None:
        code, labels = np.zeros(len(table), dtype=int), ["0+"]
    else:
        code, distinct = pd.factorize(_ages(table, age, where, columns), use_na_sentinel=False)
        labels = list(distinct)
    exact = option == "cases" and not across and are_single_years(labels, code, columns is None)
    label_bands = read_ages(labels, exact=exact)
    if option == "population":
        label_bands = with_open_end(labels, label_bands)
    bands = sorted({band for band in label_bands if band is not None})
    band = np.array([-1 if each is None else bands.index(each) for each in label_bands])[code]
    unstated = (band < 0) & ~np.array([is_all_ages(label) for label in labels])[code]
    if unstated.any():
        rows = count_of(int(unstated.sum()), "row")
        # A download always has such rows; in a list of cases, each is a case that is lost.
        gravity = Gravity.CAVEAT if columns is None else Gravity.ROUTINE
        note(
            "age-not-stated", f"Left out of the {where}, as the age is not stated: {rows}.", gravity
        )
    if option == "cases" and isinstance(columns, str) and columns not in table and not across:
        raise InputError(
            f"The {where} has no column {columns!r}. {suggest(columns, table.columns)} If each row "
            "is one case, give cases=None."
        )
    parts = [get_column(table, name, option, where) for name in names]
    cells = pd.concat(parts or [pd.Series(1, index=table.index)])[band >= 0]
    counts = read_count_ranges(cells.rename(name_some(names, 2)), option, suppressed)
    row = np.tile(np.arange(len(table)), len(parts) or 1)[band >= 0]
    cell = cells.to_numpy(dtype=object)
    return JoinTable(
        table, left_out, [*apart, *names], row, band[band >= 0], bands, cell, counts, exact
    )


def _ages(table: pd.DataFrame, age: str, where: str, columns: Columns | None) -> pd.Series:
    """The column of ages. A person aged 45.7 is 45."""
    ages = get_column(table, age, "age", where)
    if columns is None and pd.api.types.is_numeric_dtype(ages):
        return pd.Series(np.floor(ages.to_numpy(dtype=float, na_value=np.nan)), ages.index)
    return ages


def _ages_across(
    table: pd.DataFrame,
    option: str,
    columns: Columns | None,
    age: str | None,
    kept_apart: Sequence[str],
) -> dict[str, object]:
    """Each column of counts with its age label, if the ages run across the columns."""
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        return dict(columns)
    if not isinstance(columns, str):
        if not len(columns):
            raise InputError(f"{option}= names no column.")
        return dict(zip(columns, _labels_in(list(columns), option), strict=True))
    if columns in table or age in table:
        return {}
    named = [name for name in table if name not in kept_apart and parse_age(name)]
    return {name: name for name in named} if len(named) > 1 else {}


def _labels_in(names: list[str], option: str) -> list[object]:
    """The ages in names such as ``pop_0_4``, found by removing the words that all share."""
    if all(map(parse_age, names)):
        return list(names)
    texts = [str(name) for name in names]
    before = re.sub(r"[\d<>].*", "", _shared_start(texts))
    after = re.sub(r"[\d+].*", "", _shared_start([text[::-1] for text in texts]))[::-1]
    labels = [text.removeprefix(before).removesuffix(after) for text in texts]
    if unread := [name for name, label in zip(names, labels, strict=True) if not parse_age(label)]:
        raise InputError(
            f"The names in {option}= do not all give an age: {name_some(map(repr, unread))}. "
            f"Give a mapping from column to age, such as {option}={{{unread[0]!r}: '0-4', ...}}."
        )
    return list(labels)


def _shared_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)
