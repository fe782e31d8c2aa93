"""The names of regions, by the rule of the NCHS atlas."""

import pandas as pd

from smallarea_geo._arrays import Ints


def name_regions(
    members: list[Ints],
    label: pd.Series,
    state: pd.Series | None = None,
    place: pd.Series | None = None,
) -> list[str]:
    """Name each region after the first two of its members, which are listed largest first.

    One place is named at most: that of the larger member that has one.

    >>> import numpy as np
    >>> label, state = pd.Series(["Middlesex", "Suffolk", "Norfolk"]), pd.Series(["MA"] * 3)
    >>> name_regions([np.arange(3)], label, state, pd.Series([None, "Boston", "Quincy"]))
    ['Middlesex, MA - Suffolk (Boston), MA']
    """
    labels, states, places = (_texts(column, len(label)) for column in (label, state, place))
    names = []
    for rows in members:
        with_place = next((row for row in rows[:2] if places[row]), None)
        parts = []
        for row in rows[:2]:
            area = f"{labels[row]} ({places[row]})" if row == with_place else labels[row]
            parts.append(", ".join(filter(None, (area, states[row]))))
        names.append(" - ".join(filter(None, parts)))
    return names


def _texts(column: pd.Series | None, size: int) -> list[str]:
    if column is None:
        return [""] * size
    return ["" if pd.isna(value) else str(value).strip() for value in column]
