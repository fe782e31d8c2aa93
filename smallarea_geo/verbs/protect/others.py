"""The user's own columns: blank those that hold the counts, and name those that might."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.results.find import find_results
from smallarea_geo.verbs.protect.areas import Withheld
from smallarea_geo.verbs.protect.columns import blank, put
from smallarea_geo.verbs.protect.rule import Rule
from smallarea_geo.verbs.protect.sources import Source


def protect_others(
    out: pd.DataFrame,
    layer: pd.DataFrame,
    judged: Sequence[tuple[Source, Withheld]],
    rule: Rule,
    also: Sequence[Hashable],
    keep: Collection[Hashable],
) -> None:
    """Change the user's columns in `out`, which is a copy of `layer`."""
    settled = {*keep, *also, *(name for each in find_results(layer) for name in each.columns)}
    settled |= {name for source, _ in judged for name in source.columns}
    found = {name: _numbers(column) for name, column in layer.items() if name not in settled}
    unjudged = {name: values for name, values in found.items() if values is not None}
    cleared = {name for name in unjudged if _is_codes(layer[name])}
    for source, withheld in judged:
        for name, rows in withheld.columns.items():
            if name not in keep:
                _round(out, name, source.columns[name].exact, rule)
                blank(out, name, rows)
        for name in also:
            blank(out, name, withheld.rows)
        counts = source.counts
        telling = [counts, *_figures(source, "withheld")]
        for name, values in unjudged.items():
            if any(_is_multiple(values, each) for each in telling):
                if not (np.abs(values - counts) > 0).any():  # it may have the imputed areas too
                    _round(out, name, values, rule)
                blank(out, name, withheld.rows)
                cleared.add(name)
            elif any(_is_multiple(values, each) for each in _figures(source, "kept", "total")):
                cleared.add(name)
    if left := [repr(name) for name in unjudged if name not in cleared]:
        note(
            "columns-not-judged",
            f"These columns of numbers were left as they are: {name_some(left, most=30)}. If one "
            "holds cases, or was worked out from them, drop it or name it in also=.",
            Gravity.MISLEADING,
        )


def _numbers(column: pd.Series) -> Floats | None:
    """The column's numbers, if it has any. One mark, such as "Suppressed", makes it text."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    if not (column.dtype == object or isinstance(column.dtype, pd.StringDtype)):
        return None
    texts = column.astype("string").str.replace(",", "")
    values = pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)
    return values if np.isfinite(values).any() else None


def _is_codes(column: pd.Series) -> bool:
    """Is it text of one width and digits alone, as codes for areas are?"""
    texts = column.dropna().astype("string")
    is_text = column.dtype.kind not in "iuf"
    return bool(is_text and texts.str.isdecimal().all() and texts.str.len().nunique() == 1)


def _round(out: pd.DataFrame, name: Hashable, counts: Floats, rule: Rule) -> None:
    if rule.round_to == 1:
        return
    if pd.api.types.is_numeric_dtype(out[name]):
        out[name] = out[name].astype("Int64" if out[name].dtype.kind in "iu" else float)
        put(out, name, np.where(out[name].isna(), np.nan, rule.rounded(counts)))
    else:  # its marks, such as "Suppressed", stay
        texts = [f"{count:.0f}" for count in rule.rounded(counts)]
        out[name] = np.where(np.isnan(counts) | out[name].isna(), out[name].astype(object), texts)


def _figures(source: Source, *protections: str) -> list[Floats]:
    tables = (held.values[held.suffixes(*protections)] for held in source.held)
    return [each.to_numpy() for table in tables for _, each in table.select_dtypes(float).items()]


def _is_multiple(values: Floats, other: Floats) -> bool:
    """Is one column the other in another unit? Fewer than three distinct values show nothing."""
    both = np.isfinite(values) & np.isfinite(other) & (other != 0)
    with np.errstate(over="ignore"):  # p-values may be tiny
        ratios = values[both] / other[both]
    is_even = len(ratios) > 2 and ratios[0] != 0 and np.allclose(ratios, ratios[0], 1e-6, 0)
    return bool(is_even and len(np.unique(other[both])) > 2)
