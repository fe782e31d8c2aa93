"""A table of counts with all its margins, from which no small count can be worked out."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import Preset
from smallarea_geo._errors import InputError, count_of
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.values.numbers import read_count_ranges, refuse_rows
from smallarea_geo.inputs.values.totals import is_total
from smallarea_geo.stats.disclosure import Cells, complete, pool, prune
from smallarea_geo.verbs.protect.rule import read_rule

TOTAL = "Total"
_MOST_UNPOOLED = 3000  # cells: beyond this, a programme for each small one takes too long


@warns_once
def protect_table(
    table: pd.DataFrame,
    count: str,
    by: str | Sequence[str],
    minimum: int | Preset = 10,
    *,
    hide_zeros: bool | None = None,
    round_to: int | None = None,
) -> pd.DataFrame:
    """Add up a table with all its margins, and hide its small counts and those that give them away.

    Linear programming shows, for each small count, another table with the same shown cells in
    which it differs by at least 1. That holds for a reader who knows the rule and which cells are
    ``primary``. It does not allow for other tables of the same cases.

    Parameters
    ----------
    table
        A long table with no rows of totals. Rows that share their `by` values are added up.
    count
        Its column of counts.
    by
        The columns that classify them.
    minimum
        The smallest count that may be shown; or ``"nchs"`` (hide 0 to 9) or ``"nhs"`` (hide 1 to
        7, and round the rest to 5).
    hide_zeros
        Hide counts of zero too.
    round_to
        Round the counts that are shown to a multiple of this.

    Returns
    -------
    The `by` columns, with ``Total`` for a margin; `count`, null where it is hidden; and
    ``hidden``: empty, ``primary`` (a small count) or ``secondary`` (hidden to protect one).

    Examples
    --------
    >>> import pandas as pd
    >>> import smallarea_geo as sa
    >>> towns = pd.DataFrame({"town": ["Ash", "Elm", "Oak"], "deaths": [3, 25, 60]})
    >>> sa.protect_table(towns, "deaths", by="town")
        town  deaths     hidden
    0    Ash    <NA>    primary
    1    Elm    <NA>  secondary
    2    Oak      60
    3  Total      88
    """
    rule = read_rule(minimum, hide_zeros, round_to)
    classes, column = _read_columns(table, count, as_names(by))
    codes, labels = zip(*(pd.factorize(each, sort=True) for each in classes), strict=True)
    totals = np.array([len(each) for each in labels])
    keys, counts = _with_margins(np.column_stack(codes), _read_counts(column), totals)

    primary = rule.is_small(counts)
    cells = Cells(
        counts,
        _margin_sums(keys, totals),
        low=np.where(primary, rule.least, rule.minimum),
        high=np.where(primary, rule.minimum - 1, np.inf),
        eligible=counts > 0,
    )
    is_large = len(counts) > _MOST_UNPOOLED
    hidden, pinned = complete(cells, primary, pool(cells, primary) if is_large else primary)
    if not (is_large or pinned.any()):
        hidden = prune(cells, primary, hidden)
    if pinned.any():
        note(
            "pinned-by-rule",
            f"A reader who knows which cells are primary can work out "
            f"{count_of(int(pinned.sum()), 'small count')}, whatever else is hidden. Publish the "
            "table without the column 'hidden', or merge classes.",
            Gravity.MISLEADING,
        )
    out = pd.DataFrame(
        {
            each.name: np.array([*names, TOTAL], dtype=object)[key]
            for each, names, key in zip(classes, labels, keys.T, strict=True)
        }
    )
    shown = pd.Series(np.where(hidden, np.nan, rule.rounded(counts)))
    out[column.name] = shown.astype("Int64") if (counts % 1 == 0).all() else shown
    out["hidden"] = np.select([primary, hidden], ["primary", "secondary"], "").astype(object)
    return out


def _read_columns(
    table: pd.DataFrame, count: str, by: Sequence[str]
) -> tuple[list[pd.Series], pd.Series]:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("protect_table takes a DataFrame with rows, such as sa.read_table gives.")
    classes = [get_column(table, name, "by", "table") for name in by]
    column = get_column(table, count, "count", "table")
    names = [each.name for each in (*classes, column)]
    if not classes or len({*names, "hidden"}) <= len(names):
        raise InputError(
            "Give by= at least one column. Those in by= and count= must all differ, and none may "
            "be called 'hidden'."
        )
    for each in classes:
        refuse_rows(each, each.isna().to_numpy(), "by", "nulls", "Label them, such as 'unknown'.")
        marks = {label: is_total(label) for label in each.unique()}
        totals = each.map(marks).to_numpy(dtype=bool)
        refuse_rows(each, totals, "by", "totals", "Leave those rows out: margins are added here.")
    return classes, column


def _read_counts(column: pd.Series) -> Floats:
    counts = read_count_ranges(column, "count").exact
    fix = "The margins need every count, so start from the table before anything was hidden."
    refuse_rows(column, np.isnan(counts), "count", "blank or suppressed counts", fix)
    return counts


def _with_margins(codes: Ints, counts: Floats, totals: Ints) -> tuple[Ints, Floats]:
    """Each cell's codes and count, in order. A margin's code is the one after the last class."""
    summed = product([False, True], repeat=len(totals))
    every = [np.where(over, totals, codes) for over in summed]
    keys, cell = np.unique(np.vstack(every), axis=0, return_inverse=True)
    return keys, np.bincount(cell.ravel(), np.tile(counts, len(every))).astype(float)


def _margin_sums(keys: Ints, totals: Ints) -> sparse.csr_array:
    """Along each column, a row for each margin: its parts, less itself."""
    blocks, cells = [], np.arange(len(keys))
    for axis, total in enumerate(totals):
        others = keys * (np.arange(len(totals)) != axis)
        line = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        signs = np.where(keys[:, axis] == total, -1.0, 1.0)
        blocks.append(sparse.csr_array((signs, (line, cells))))
    return sparse.csr_array(sparse.vstack(blocks))
