"""Blanking a result's columns, each as the column table says."""

from collections.abc import Collection, Hashable

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo.results import VERBS
from smallarea_geo.results.find import format_info, parse_info
from smallarea_geo.results.flags import PARTLY_WITHHELD, WITHHELD, add_flag, has_flag
from smallarea_geo.results.spec import Column
from smallarea_geo.spatial.neighbours import adjacency
from smallarea_geo.verbs.protect.areas import Withheld, alone
from smallarea_geo.verbs.protect.rule import Rule
from smallarea_geo.verbs.protect.sources import Held

_P_BANDS = (0.001, 0.01, 0.05, 0.1, 1.0)


def blank(out: pd.DataFrame, name: Hashable, rows: Bools) -> None:
    """Make these rows of a column null. Whole numbers stay whole."""
    column = out[name]
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub" and rows.any():
        column = column.astype("boolean" if column.dtype.kind == "b" else "Int64")
    out[name] = column.mask(rows).array


def put(out: pd.DataFrame, name: Hashable, values: Floats) -> None:
    """Replace a column's numbers, keeping its type."""
    out[name] = pd.Series(values).astype(out[name].dtype).array


def protect_result(
    out: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    held: Held,
    withheld: Withheld,
    rule: Rule,
    keep: Collection[Hashable],
) -> None:
    """Change one result's columns in `out`, which is a copy of `layer`."""
    columns = {
        name: column
        for name, column in held.result.columns.items()
        if column.suffix not in ("flag", "info") and name not in keep
    }
    estimate = held.result.name(VERBS[held.result.verb].estimate)
    rows = withheld.rows | withheld.sparse.get(held.result.stem, False)
    telling = {name: _telling(layer, held, column, rows, rule) for name, column in columns.items()}
    touched = np.isin(held.groups, held.groups[rows])
    rows = rows | telling.get(estimate, False)
    small = _without_total(held, rows, withheld)
    in_such_map, partly = np.isin(held.groups, held.groups[small]), np.zeros_like(rows)
    for name, column in columns.items():
        if (changed := _changed(held, column, rows, touched, rule)) is not None:
            put(out, name, changed)
        if column.protection in ("total", "banded"):
            blank(out, name, in_such_map if column.whole_map else small)
            partly |= small & (not column.whole_map) & layer[name].notna().to_numpy()
        elif column.protection == "relative":
            blank(out, name, rows | in_such_map)
            partly |= in_such_map & layer[name].notna().to_numpy()
        elif column.protection == "series":
            blank(out, name, np.ones_like(rows))
        elif column.protection not in ("kept", "grouping"):
            blank(out, name, touched if column.whole_map else rows | telling[name])
            partly |= telling[name]
    _write_flags(out, held, rows, partly & ~rows)
    _write_info(out, held, rows, small, rule)


def _without_total(held: Held, rows: Bools, withheld: Withheld) -> Bools:
    """The rows whose group's total is small or one withheld area's, or would give such a one."""
    small = withheld.with_totals.get(held.result.stem, np.zeros_like(rows))
    for groups in held.groupings:
        small = small | (rows & alone(groups))
    for groups in held.groupings[1:]:  # the map's total, less the other groups', is the small one
        small = small | (np.isin(held.groups, held.groups[small]) & ~alone(groups))
    return small


def _changed(held: Held, column: Column, rows: Bools, touched: Bools, rule: Rule) -> Floats | None:
    """The column's new numbers, if those that are shown change."""
    values = held.values[column.suffix].to_numpy()
    match column.protection:
        case "renumbered":
            return _renumbered(held, column, rows)
        case "banded":
            return np.where(touched, _banded(held, column), values)
        case "count" | "shared" if column.format == "count":
            return rule.rounded(values)
    return None


def _telling(layer: gpd.GeoDataFrame, held: Held, column: Column, rows: Bools, rule: Rule) -> Bools:
    """The other areas whose value in this column tells of a small count."""
    values, found = held.values[column.suffix], np.zeros_like(rows)
    if column.protection == "shared":  # a cluster in a few periods may have few cases of its own
        shared = (c for c in held.result.columns.values() if c.protection == "shared")
        counts = held.values[[c.suffix for c in shared if c.format == "count"]].to_numpy(float)
        rows = rows | rule.is_small(counts).any(axis=1)
    if not rows.any() or column.protection not in ("shared", "neighbours", "copied"):
        return found
    if column.protection == "shared":
        pairs = pd.MultiIndex.from_arrays([held.groups, values])
        found = pairs.isin(pairs[rows])
    elif column.protection == "neighbours":
        for group in np.unique(held.groups[rows]):
            members = np.flatnonzero(held.groups == group)
            found[members] = adjacency(layer.iloc[members]) @ rows[members].astype(float) > 0
    else:
        # A median is another area's input, or midway between two. Only a shown one's is safe.
        name = held.setting("column")
        inputs = layer[[name]] if name in layer else held.values[held.suffixes("withheld")]
        shown = inputs[~rows].select_dtypes("number").to_numpy(np.float32, na_value=np.nan)
        found = ~np.isin(values.to_numpy(np.float32), shown)
    return found & (values.notna() & (values != "")).to_numpy(dtype=bool)


def _renumbered(held: Held, column: Column, rows: Bools) -> Floats:
    """Ranks, or their limits, among the areas of each group that are shown."""
    ranks = held.values[held.suffixes("renumbered")[0]].to_numpy()
    values, groups = held.values[column.suffix].to_numpy().copy(), held.groups
    is_upper = any(each.upper == column.suffix for each in held.result.columns.values())
    for group in np.unique(groups[rows]):
        members = (groups == group) & ~np.isnan(values)
        gone = np.sort(ranks[members & rows])
        values[members] -= np.searchsorted(gone, values[members], "right" if is_upper else "left")
        values[members] = np.clip(values[members], 1, max((members & ~rows).sum(), 1))
    return values


def _banded(held: Held, column: Column) -> Floats:
    """Each p-value raised to the next usual level, so that it keeps its verdict and little else."""
    bands = np.unique([*_P_BANDS, round(1 - float(held.setting("level") or 0.95), 12)])
    return np.append(bands, np.nan)[np.searchsorted(bands, held.values[column.suffix])]


def _write_flags(out: pd.DataFrame, held: Held, rows: Bools, partly: Bools) -> None:
    """A withheld area loses its other flags: ``unreliable`` would mark the small ones."""
    if "flag" in held.values:
        flags = held.flags.to_numpy(dtype=object)
        flags = add_flag(flags, partly & ~has_flag(flags, PARTLY_WITHHELD), PARTLY_WITHHELD)
        out[held.result.name("flag")] = np.where(rows, WITHHELD, flags)


def _write_info(out: pd.DataFrame, held: Held, rows: Bools, with_totals: Bools, rule: Rule) -> None:
    """Record the rule in place of the total, and the number of areas that are still ranked."""
    if (name := held.result.name("info")) not in held.result.columns:
        return
    gone = np.zeros(len(out), dtype=int)
    for suffix in held.suffixes("renumbered")[:1]:
        was_ranked = rows & held.values[suffix].notna().to_numpy()
        gone = np.bincount(held.groups, was_ranked).astype(int)[held.groups]

    def rewritten(text: str, unranked: int, is_small: bool) -> str:
        info: dict[str, object] = {**parse_info(text), "total": None}
        if is_small and "share" in info:  # the map's cases over its people
            del info["share"]
        if unranked and "areas" in info:
            info["areas"] = int(str(info["areas"])) - unranked
        return format_info({**info, "protect": max(rule.minimum, int(str(info.get("protect", 0))))})

    keys = list(zip(held.values["info"], gone.tolist(), with_totals.tolist(), strict=True))
    texts = {key: rewritten(*key) for key in set(keys)}
    out[name] = np.array([texts[key] for key in keys], dtype=object)
