"""The sets of rows that are analysed together, and an order of rows that the user cannot change."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.values.keys import MEMBER_SEPARATOR
from smallarea_geo.results.area_names import name_column
from smallarea_geo.results.write import Group
from smallarea_geo.spatial.centroids import place_keys

_DECIDING = 4  # a matter of speed: fewer columns sort faster, but leave more ties to sort again


def split_groups(
    layer: pd.DataFrame,
    order: Ints,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
) -> list[Group]:
    """Split the rows, taken in `order`, by layer columns. Rows with a null there join no group."""
    within_names, by_names = as_names(within), as_names(by)
    columns = [get_column(layer, name, "within") for name in within_names]
    columns += [get_column(layer, name, "by") for name in by_names]
    if not columns:
        return [Group(order)]
    table = pd.DataFrame({i: column.to_numpy()[order] for i, column in enumerate(columns)}).dropna()
    groups = []
    for values, members in table.groupby(list(table.columns), sort=False):
        words = [
            f"{name} {value}" for name, value in zip(within_names + by_names, values, strict=True)
        ]
        cut = len(within_names)
        groups.append(Group(order[members.index], ", ".join(words[:cut]), ", ".join(words[cut:])))
    return sorted(groups, key=lambda group: (group.by, group.within))


def stable_order(layer: pd.DataFrame, values: Floats | None = None) -> Ints:
    """An order of the rows that depends on neither their order, the index nor the CRS.

    Random draws are dealt to areas in this order, so a shuffled layer gets the same answer.
    Rows are sorted by `values` (one row of numbers each), and ties by their place on the Earth.
    """
    numbers = np.zeros((len(layer), 1)) if values is None else values.reshape(len(layer), -1)
    # Rounded, so that the order in which rows were summed does not show.
    keys = np.nan_to_num(numbers, nan=-1.0).astype(np.float32)
    # The last few columns nearly always decide, and the rest are sorted by only where they do not.
    tied = _tied(keys[:, -_DECIDING:], order := np.lexsort(keys[:, -_DECIDING:].T))
    order[tied] = order[tied][np.lexsort(keys[order[tied]].T)]
    tied[tied] = _tied(keys, order[tied])
    if tied.any():
        rows = order[tied]
        order[tied] = rows[
            np.lexsort(np.column_stack([place_keys(layer.iloc[rows]), keys[rows]]).T)
        ]
    return order


def _tied(keys: Floats, order: Ints) -> Bools:
    """Which places in this order hold the same keys as a place beside them."""
    same = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
    return (np.append(same, False) | np.append(False, same))[: len(order)]


def area_labels(layer: pd.DataFrame, key: Hashable | None = None, named: bool = False) -> Texts:
    """What to call each row in a message: its key, else a column of names, else its index.

    If `named`, a name comes first, and the key follows only a name that areas share.
    """
    keys = None if key is None else get_column(layer, key, "on")
    # A region's key lists its members, and so makes a poor name.
    if keys is not None and keys.astype(str).str.contains(MEMBER_SEPARATOR, regex=False).any():
        keys = None
    if keys is not None and not named:
        return _texts(keys)
    areas = (layer.index if keys is None else keys).nunique()  # by= gives each several rows
    column = name_column(layer, len(layer) // max(areas, 1))
    if column is None:
        return _texts(layer.index if keys is None else keys)
    names = _texts(column)
    if keys is None:
        return names
    shared = pd.Series(codes := _texts(keys)).groupby(names).transform("nunique").to_numpy() > 1
    return np.where(shared, names + " " + codes, names)


def _texts(labels: pd.Series | pd.Index) -> Texts:
    return np.array([str(label) for label in labels.tolist()], dtype=object)
