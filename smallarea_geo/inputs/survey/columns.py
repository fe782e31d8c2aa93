"""The columns of a survey's sample and frame, each read and checked."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows

_WORDS = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}


def read_answers(column: pd.Series, option: str) -> Floats:
    """Numbers, with yes and true as 1, no and false as 0, and NaN for null."""
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object).map(lambda x: _WORDS.get(str(x).strip().casefold(), x))
    return read_numbers(column, option)


def read_indicator(column: pd.Series, option: str, fix: str = "Recode them.") -> Floats:
    """1 for yes, 0 for no, and NaN for null."""
    values = read_answers(column, option)
    other = ~(np.isin(values, (0, 1)) | np.isnan(values))
    refuse_rows(column, other, option, "values that are not 0/1 or yes/no", fix)
    return values


def read_outcomes(
    table: pd.DataFrame, outcome: str, trials: str | None, where: str
) -> tuple[Floats, Floats]:
    """Successes and trials. Successes are NaN where a unit has no answer or no trials."""
    column = get_column(table, outcome, "outcome", where)
    if trials is None:
        fix = "Recode them, or give trials= if they count successes."
        return read_indicator(column, "outcome", fix), np.ones(len(table))
    successes = read_answers(column, "outcome")
    refuse_rows(column, successes < 0, "outcome", "negative values", "Leave unknown ones empty.")
    counts = get_column(table, trials, "trials", where)
    totals = read_numbers(counts, "trials")
    fractional = (totals < 1) & (totals != 0)
    refuse_rows(counts, fractional, "trials", "values that are not counts", "Correct them.")
    found = f"more successes than the trials in {trials!r}"
    refuse_rows(column, successes > totals, "outcome", found, "Are the two columns swapped?")
    return np.where(totals > 0, successes, np.nan), totals


def read_amounts(
    table: pd.DataFrame, name: str | None, option: str, where: str, *, zero: bool = True
) -> Floats:
    """A weight, size or count for every row, or ones if the option was not given."""
    if name is None:
        return np.ones(len(table))
    column = get_column(table, name, option, where)
    values = read_numbers(column, option)
    bad = ~(values >= 0) if zero else ~(values > 0)
    found = f"values in the {where} that are blank or {'negative' if zero else 'not positive'}"
    refuse_rows(column, bad, option, found, "Correct them or drop those rows.")
    return values


def read_strata(
    table: pd.DataFrame, strata: str | Sequence[str] | None, where: str, option: str = "strata"
) -> Ints:
    """A number for each row's stratum, in the order of the strata's values as text."""
    stratum = np.zeros(len(table), dtype=np.int64)
    for name in as_names(strata):
        column = get_column(table, name, option, where)
        refuse_blank(column, np.ones(len(table), bool), option, where)
        codes, distinct = pd.factorize(column.astype(str), sort=True)
        stratum = np.unique(stratum * len(distinct) + codes, return_inverse=True)[1]
    return stratum


def read_stratum_sizes(
    table: pd.DataFrame, name: str, option: str, stratum: Ints, drawn: Floats | None = None
) -> Floats:
    """The units in each stratum's population, from a column that repeats it on every row.

    `drawn` is the number of units or clusters sampled in each. If it is given, a column that never
    exceeds 1 holds the shares that were sampled.
    """
    values = read_amounts(table, name, option, "sample", zero=False)
    column = get_column(table, name, option, "sample")
    sampled = np.bincount(stratum) if drawn is None else drawn
    sizes = values[np.unique(stratum, return_index=True)[1]]
    uneven = ~np.isclose(values, sizes[stratum], rtol=1e-6)
    refuse_rows(column, uneven, option, "values that differ within a stratum", "Check strata=.")
    if drawn is not None and values.max() <= 1:
        return sampled / sizes
    found = "populations that are smaller than their stratum's sample"
    fix = "Give the number of units, or of clusters, that the stratum's sample was drawn from."
    refuse_rows(column, (sizes < sampled)[stratum], option, found, fix)
    return sizes


def refuse_blank(column: pd.Series, needed: Bools, option: str, where: str) -> None:
    """Refuse nulls in the rows that are needed."""
    blank = column.isna().to_numpy() & needed
    refuse_rows(column, blank, option, f"blanks in the {where}", "Fill them in or drop those rows.")


def refuse_empty(rows: Bools, outcome: str) -> None:
    """Refuse a sample of which no row can be used."""
    if not rows.any():
        raise InputError(
            f"No row of the sample has an outcome in {outcome!r}, an area of the layer and all "
            "its covariates, so there is nothing to estimate from."
        )
