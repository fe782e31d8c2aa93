"""An origin-destination table of hospital stays, as a sparse matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import collect, note
from smallarea_geo.inputs.counts.suppression import read_suppressed
from smallarea_geo.inputs.values.keys import match_keys, normal_key
from smallarea_geo.inputs.values.numbers import refuse_rows


@dataclass(frozen=True)
class Flows:
    """Stays from where patients live (rows) to where they were treated (columns).

    `keys` are all the areas, and `rows` the positions among them of those whose residents had
    stays, in the order of their keys. The matrix has a row and a column for each of these, and a
    last column for all other destinations. `doubt` is how far each row's total may be from
    the truth, for its suppressed flows.
    """

    keys: pd.Series
    rows: Ints
    stays: sparse.csr_array
    doubt: Floats


def read_flows(
    origin: pd.Series,
    destination: pd.Series,
    stays: pd.Series | None,
    keys: pd.Series | None,
    suppressed: tuple[float, float] | None,
) -> Flows:
    """Match both ends of each flow to `keys`, which are by default the origins."""
    amounts, margins = _read_stays(stays, len(origin), suppressed)
    for ends, option in ((origin, "origin"), (destination, "destination")):
        refuse_rows(
            ends, ends.isna().to_numpy(), option, "nulls", "Drop those rows, or fill them in."
        )
    if keys is None:
        distinct = origin.drop_duplicates().sort_values(key=lambda column: column.astype(str))
        keys = distinct[~distinct.astype(object).map(normal_key).duplicated()]
    home, hospital = match_keys(keys, origin).area, _find(keys, destination)
    kept = (home >= 0) & (amounts > 0)
    if not kept.any():
        raise InputError("Every flow from these areas has zero stays. Check the column in stays=.")
    rows = np.unique(home[kept])
    rows = rows[np.argsort([normal_key(key) for key in keys.iloc[rows]], kind="stable")]

    position = np.full(len(keys) + 1, len(rows))
    position[rows] = np.arange(len(rows))
    start, end = position[home[kept]], position[hospital[kept]]
    if (outside := end == len(rows)).all():
        raise InputError(
            f"No stay is in an area where patients live: {origin.name!r} holds "
            f"{name_some(origin.unique(), 3)} and {destination.name!r} holds "
            f"{name_some(destination.unique(), 3)}. Give as destination= the hospital's area."
        )
    if outside.any():
        places = destination[kept][outside].unique()
        note(
            "destinations-outside",
            f"Counted as outside every service area: {count_of(len(places), 'destination')} with "
            f"no residents' stays ({name_some(sorted(map(str, places)))}).",
        )
    matrix = sparse.csr_array((amounts[kept], (start, end)), (len(rows), len(rows) + 1))
    doubt = np.bincount(start, margins[kept], len(rows)).astype(float)
    return Flows(keys.reset_index(drop=True), rows, matrix, doubt)


def _read_stays(
    stays: pd.Series | None, size: int, suppressed: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    """Each row's stays, and half the width of their range."""
    if stays is None:
        return np.ones(size), np.zeros(size)
    ranges = read_suppressed(stays, "stays", suppressed)
    fix = "A blank is never read as zero: write 0, or 'Suppressed', or drop those rows."
    refuse_rows(stays, np.isinf(ranges.high), "stays", "unknown counts", fix)
    if ranged := int((ranges.low < ranges.high).sum()):
        flows = count_of(ranged, "suppressed flow")
        note("flows-imputed", f"Taken at the middle of their range: {flows}.")
    middle = (ranges.low + ranges.high) / 2
    return middle, middle - ranges.low


def _find(keys: pd.Series, wanted: pd.Series) -> Ints:
    """Each wanted key's position among the keys, or -1."""
    try:
        with collect():  # a destination outside the areas is counted, not left out
            return match_keys(keys, wanted).area
    except InputError:  # none matches, which the caller explains in terms of flows
        return np.full(len(wanted), -1)
