"""Which areas to withhold: those with small counts, and those that would give one away."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import count_of
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.groups import stable_order
from smallarea_geo.stats.disclosure import Cells, complete, pool, sums_over
from smallarea_geo.verbs.protect.rule import Rule
from smallarea_geo.verbs.protect.sources import Source


@dataclass(frozen=True)
class Withheld:
    """The `rows` to withhold, and what goes with them.

    `with_totals` has, for each result's stem, the rows whose group's total is small too. `columns`
    has the rows to blank in each of the user's columns of counts. `sparse` has, for a trend's
    stem, the further rows in which it alone is withheld.
    """

    rows: Bools
    with_totals: dict[str, Bools]
    columns: dict[Hashable, Bools]
    sparse: dict[str, Bools] = field(default_factory=dict)


def choose_areas(
    layer: gpd.GeoDataFrame, source: Source, rule: Rule, too_few: Bools, totals: Sequence[Ints]
) -> Withheld:
    """Judge one source's areas. `too_few` marks small populations, and `totals` further groups."""
    counts, least, size = source.counts, source.least, len(layer)
    speaks, by_ages = _speaks(source), source.by_ages
    primary = too_few & (speaks | (counts > 0))
    for each in (source, *by_ages):
        doubtful = np.isnan(each.counts) & _speaks(each) & (each.least < rule.minimum)
        primary |= rule.is_small(each.counts) | doubtful

    for held in source.held:
        for part in held.parts:
            primary |= rule.is_small(part) | (np.isnan(part) & held.speaks)
    periods = [each.exact for each in source.columns.values() if source.has_periods_across]
    # One result's count less another's is that of the ages between them.
    gaps = (np.abs(one.counts - other.counts).round() for one, other in combinations(by_ages, 2))
    between = [gap for gap in gaps if (gap > 0).any()]
    primary = np.any([primary, *map(rule.is_small, periods + between)], axis=0)

    reached = np.where(np.isnan(counts), least, counts)
    with_totals = {
        held.result.stem: _in_small_total(reached, primary, held.groupings, rule)
        for held in source.held
    }
    for rows in with_totals.values():
        primary |= rows & (speaks | ~np.isnan(counts))

    if any(held.setting("reference") == "chosen" for held in source.held):
        _note_reference(reached, primary, totals, rule)

    # A group of one gives no total: `columns` blanks it with its area.
    analysed = [np.where(alone(each), -1, each) for h in source.held for each in h.groupings]
    groupings = _groupings(layer, source, analysed or [np.zeros(size, dtype=int)], totals)
    order, rows = stable_order(layer, counts), primary
    parts = [part for held in source.held for part in held.parts]
    parts += [each.counts for each in by_ages if not np.array_equal(each.counts, counts, True)]
    for part in (counts, *periods, *parts, *between):
        rows = _hide(part, rows, groupings, order, rule)
    earlier = (held.withheld for held in source.held if not held.suffixes("series"))
    rows = np.any([rows, *earlier], axis=0)
    if periods:
        area = _area_codes(layer, source)
        rows = np.isin(area, area[rows])
    sparse = _sparse_series(source, np.where(rows, np.nan, reached), rule)
    return Withheld(rows, with_totals, _hide_columns(source, rows, groupings, order, rule), sparse)


def _speaks(source: Source) -> Bools:
    """The rows for which the layer shows something of their own counts."""
    return np.any([source.least > 0, *(held.speaks for held in source.held)], axis=0)


def _in_small_total(counts: Floats, primary: Bools, groupings: Sequence[Ints], rule: Rule) -> Bools:
    """The rows of the groups that have a withheld area, and too few cases in all."""
    small = [
        ((np.bincount(groups, primary) > 0) & (np.bincount(groups, counts) < rule.minimum))[groups]
        for groups in groupings
    ]
    return np.any(small, axis=0)


def _note_reference(counts: Floats, primary: Bools, totals: Sequence[Ints], rule: Rule) -> None:
    """The layer does not say which areas are the reference, and every ratio gives their rate."""
    if not primary.any():
        return
    if not totals:
        fix = "Name the column that marks them as totals=."
    elif _in_small_total(counts, primary, [each + 1 for each in totals], rule).any():
        fix = "A group in totals= has too few cases: if it is the reference, choose a larger one."
    else:
        return
    note(
        "reference-total",
        "The reference rate gives the total of the areas chosen by reference=, which may give "
        f"a withheld count away. {fix}",
        Gravity.MISLEADING,
    )


def _sparse_series(source: Source, shown: Floats, rule: Rule) -> dict[str, Bools]:
    """By stem, the other areas whose trend is withheld: its limits can give each period's count."""
    found = {}
    for held in source.held:
        for suffix in held.suffixes("series"):
            periods = held.values[suffix].astype("string").str.count(r"\S+").fillna(0)
            # Below twice the minimum on average, some period is likely to be under it.
            sparse = (shown > 0) & (shown < 2 * rule.minimum * periods.to_numpy(float))
            found[held.result.stem] = sparse
            if sparse.any():
                note(
                    "sparse-series",
                    f"{held.result.stem!r} was also withheld in "
                    f"{count_of(int(sparse.sum()), 'area')} whose periods may have under "
                    f"{rule.minimum} cases. Use larger areas or longer periods, or keep the "
                    f"verdict alone with keep={held.result.name('class')!r}.",
                )
    return found


def _groupings(
    layer: gpd.GeoDataFrame, source: Source, analysed: Sequence[Ints], totals: Sequence[Ints]
) -> list[Ints]:
    """The sets of rows whose totals a reader is taken to know."""
    by = np.zeros(len(layer), dtype=int)
    if source.held:
        by = pd.factorize(source.held[0].settings["by"], sort=True)[0]
    found = [*analysed, *(np.where(each < 0, -1, each * (by.max() + 1) + by) for each in totals)]
    if by.any():
        found.append(_area_codes(layer, source))
    return list({each.tobytes(): each for each in found}.values())


def _area_codes(layer: gpd.GeoDataFrame, source: Source) -> Ints:
    """An area's rows share its key, or else its shape."""
    key = source.held[0].setting("label")
    return pd.factorize(layer[key] if key in layer else layer.geometry.to_wkb())[0]


def alone(groups: Ints) -> Bools:
    """The rows that are a group by themselves."""
    return np.bincount(groups)[groups] == 1


def _hide(
    counts: Floats, primary: Bools, groupings: Sequence[Ints], order: Ints, rule: Rule
) -> Bools:
    """The primary cells with their complements. An unknown count is not relied on to hide any."""
    known = order[~np.isnan(counts[order])]
    hidden = primary.copy()
    if not primary[known].any():
        return hidden
    counts, primary = counts[known], primary[known]
    sums = sums_over([pd.factorize(np.where(g < 0, np.nan, g)[known])[0] for g in groupings])
    sums = sums[np.flatnonzero(sums @ counts >= rule.minimum)]  # a small total is never published
    low, high = np.minimum(counts, rule.least), np.full(len(counts), np.inf)
    cells = Cells(counts, sums, low, high, eligible=counts > 0)
    hidden[known], pinned = complete(cells, primary, pool(cells, primary, rule.minimum))
    if pinned.any():
        note(
            "pinned-by-totals",
            f"The totals give away {count_of(int(pinned.sum()), 'withheld count')}, whatever else "
            "is withheld. Use larger groups in within=, by= or totals=.",
            Gravity.MISLEADING,
        )
    return hidden


def _hide_columns(
    source: Source, rows: Bools, groupings: Sequence[Ints], order: Ints, rule: Rule
) -> dict[Hashable, Bools]:
    """Several columns, such as ages, make a table whose rows and columns both have totals."""
    if len(source.columns) < 2 or source.has_periods_across:
        return dict.fromkeys(source.columns, rows)
    counts = np.concatenate([each.exact for each in source.columns.values()])
    column, row = np.divmod(np.arange(len(counts)), len(rows))
    width = len(source.columns)
    down = [np.where(each[row] < 0, -1, each[row] * width + column) for each in groupings]
    across = np.where(rows[row], -1, row)
    cells = order[row] + column * len(rows)
    hidden = _hide(counts, rule.is_small(counts) | rows[row], [across, *down], cells, rule)
    return dict(zip(source.columns, hidden.reshape(width, -1), strict=True))
