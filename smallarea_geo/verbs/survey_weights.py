"""Sampling weights that allow for units that were out of scope or did not respond."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.sources import Table, as_table
from smallarea_geo.inputs.survey import columns
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.models.survey.design import response_weights


@warns_once
def survey_weights(
    sample: Table,
    strata: str | Sequence[str] | None = None,
    *,
    frame: Table | None = None,
    count: str | None = None,
    population: str | None = None,
    in_scope: str | None = None,
    responded: str | None = None,
) -> pd.Series:
    """The weight of each unit of a stratified sample, adjusted for non-response.

    In each stratum, w = N/n × (sampled units in scope) / (those of them that responded), where
    n of the stratum's N units were sampled (Beresovsky, equation 1).

    Parameters
    ----------
    sample
        A table, or its path, of every unit that was drawn, whether or not it answered.
    strata
        The columns that define the strata. By default there is one.
    frame, count
        The table that the sample was drawn from, with the same `strata` columns; and, if its
        rows stand for several units each, the column that says how many.
    population
        Instead of `frame`: the sample's column that holds N.
    in_scope, responded
        The sample's 0/1 or yes/no columns. By default all units are in scope and responded.

    Returns
    -------
    A Series on the sample's index, null for units that were out of scope or did not respond.

    Examples
    --------
    >>> import pandas as pd
    >>> import smallarea_geo as sa
    >>> drawn = pd.DataFrame({"N": 100, "open": [1, 1, 1, 0], "replied": [1, 1, 0, 0]})
    >>> sa.survey_weights(drawn, population="N", in_scope="open", responded="replied").tolist()
    [37.5, 37.5, nan, nan]
    """
    table = as_table(sample, "sample")
    stratum = np.unique(_labels(table, strata, "sample"), return_inverse=True)[1]
    if population is not None and frame is None:
        sizes = columns.read_stratum_sizes(table, population, "population", stratum)[stratum]
    elif frame is not None and population is None:
        sizes = _count_frame(table, as_table(frame, "frame"), strata, count, stratum)
    else:
        raise InputError(
            "Give the strata's sizes in one way: frame= (a table of all units) or population= "
            "(a column of the sample)."
        )
    eligible = _indicator(table, in_scope, "in_scope", np.ones(len(table)))
    used = _indicator(table, responded, "responded", eligible)

    silent = (np.bincount(stratum, eligible) > 0) & (np.bincount(stratum, used) == 0)
    if silent.any():
        lost = name_some(sorted(set(_labels(table, strata, "sample")[silent[stratum]])))
        note(
            "stratum-without-response",
            f"Nobody responded in {lost}, which no weight now represents. Merge strata.",
            Gravity.MISLEADING,
        )
    weights = response_weights(stratum, sizes, eligible, used)
    return pd.Series(weights, index=table.index, name="weight")


def _indicator(table: pd.DataFrame, name: str | None, option: str, asked: Floats) -> Floats:
    """1 for the `asked` units that say yes. The others may leave it blank."""
    if name is None:
        return asked
    column = get_column(table, name, option, "sample")
    values = columns.read_indicator(column, option)
    columns.refuse_blank(column.mask(np.isnan(values)), asked > 0, option, "sample")
    return np.nan_to_num(values) * asked


def _labels(table: pd.DataFrame, strata: str | Sequence[str] | None, where: str) -> np.ndarray:
    """Each row's stratum in words, in a form that a spreadsheet's changes do not alter."""
    stratum = columns.read_strata(table, strata, where)
    firsts = table.iloc[np.unique(stratum, return_index=True)[1]]
    parts = [
        [f"{name} {normal_key(value)}" for value in get_column(firsts, name, "strata", where)]
        for name in as_names(strata)
    ]
    words = [" with ".join(each) for each in zip(*parts, strict=True)] or ["the whole sample"]
    return np.array(words, dtype=object)[stratum]


def _count_frame(
    table: pd.DataFrame,
    frame: pd.DataFrame,
    strata: str | Sequence[str] | None,
    count: str | None,
    stratum: Ints,
) -> Floats:
    """The number of frame units in each sampled unit's stratum."""
    units = pd.Series(columns.read_amounts(frame, count, "count", "frame"))
    totals = units.groupby(_labels(frame, strata, "frame")).sum()
    labels = _labels(table, strata, "sample")
    sizes = totals.reindex(labels, fill_value=0).to_numpy()
    if (short := sizes < np.bincount(stratum)[stratum]).any():
        raise InputError(
            f"The frame has fewer units than the sample in {name_some(sorted(set(labels[short])))}"
            ". Check the strata's spelling, and give count= if a row stands for several units."
        )
    if len(unsampled := totals.index[totals > 0].difference(labels)):
        note(
            "stratum-not-sampled",
            f"Nobody was sampled in {name_some(unsampled)}, which no weight represents.",
            Gravity.MISLEADING,
        )
    return sizes
