"""The columns that a model uses: covariates, with their one encoder, and parents."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo._options import get_column
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows
from smallarea_geo.models.areas.components import Covariates
from smallarea_geo.models.collinearity import independent_columns, predictable

_MOST_CATEGORIES = 60  # room for the US states; each level costs a coefficient
# The Census Bureau's reasons for no estimate, and what surveys and rasters write for no data.
_CENSUS_CODES = [-111111111 * digit for digit in (2, 3, 5, 6, 8, 9)]
_USUAL_CODES = [-99, -32768, *(sign * (10**n - 1) for n in range(3, 11) for sign in (-1, 1))]
_NO_DATA_BELOW = -1e38  # a raster's least float


def read_covariates(layer: pd.DataFrame, names: Sequence[str]) -> tuple[list[pd.Series], Bools]:
    """Each covariate as numbers or as categories, and which rows have them all."""
    columns = [_typed(get_column(layer, name, "covariates")) for name in dict.fromkeys(names)]
    complete = np.ones(len(layer), dtype=bool)
    for column in columns:
        complete &= column.notna().to_numpy()
    return columns, complete


def _typed(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories = column
    elif pd.api.types.is_numeric_dtype(column) or _mostly_numbers(column):
        return pd.Series(read_measurements(column, "covariates"), name=column.name)
    else:
        categories = column.map(str, na_action="ignore").astype("category")
    if categories.nunique() > _MOST_CATEGORIES:
        raise InputError(
            f"The covariate {column.name!r} has {categories.nunique():,} categories. Group them, "
            "or give it as parent= if it says which larger area each area lies in."
        )
    return categories


def read_measurements(column: pd.Series, option: str) -> Floats:
    """A column as floats, refusing numbers such as -666666666 that stand for no value."""
    values = read_numbers(column, option)
    fix = "Replace it with an empty cell, as in gdf.replace(code, float('nan'))."
    refuse_rows(column, _are_sentinels(values), option, "a code for no value", fix)
    return values


def _are_sentinels(values: Floats) -> Bools:
    """Codes for no value. One such as -999 may be a real value, so it must stand far apart."""
    certain = np.isin(values, _CENSUS_CODES) | (values < _NO_DATA_BELOW)
    possible = np.isin(values, _USUAL_CODES)
    rest = values[~(certain | possible | np.isnan(values))]
    if len(rest) < 2:
        return certain
    low, high = rest.min(), rest.max()
    reach = 3 * (high - low)  # ranges; a skewed covariate's largest value is seldom further out
    apart = (values < low - reach) | (values > high + reach) | ((values < 0) & (low >= 0))
    return certain | (possible & apart)


def _mostly_numbers(column: pd.Series) -> bool:
    """Numbers stored as text are still numbers, and a stray word among them is an error."""
    return bool(pd.to_numeric(column.dropna().astype(str), errors="coerce").notna().mean() > 0.5)


@dataclass(frozen=True)
class Encoded:
    """Covariates as named columns of numbers. `levels` marks the indicators of categories."""

    values: Floats
    names: Sequence[str]
    levels: Bools


def encode(columns: Sequence[pd.Series], rows: int, *, first_level: bool = True) -> Encoded:
    """Numbers as they are, and categories as indicators, with or without their first level."""
    values, names, levels = [], [], []
    for column in columns:
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.cat.remove_unused_categories()
            for code, level in list(enumerate(column.cat.categories))[0 if first_level else 1 :]:
                values.append(column.cat.codes.to_numpy() == code)
                names.append(f"{column.name}={level}")
                levels.append(True)
        else:
            values.append(column.to_numpy(float))
            names.append(str(column.name))
            levels.append(False)
    matrix = np.array(values, dtype=float).reshape(len(names), rows).T
    return Encoded(matrix, names, np.array(levels, dtype=bool))


class Standardised(NamedTuple):
    """The `kept` columns, which do not follow from earlier ones, centred and over their `scale`.

    `known` marks the rows that the fitted ones give the means to predict.
    """

    values: Floats
    kept: Ints
    known: Bools
    scale: Floats


def standardise(encoded: Encoded, fitted: Ints | slice) -> Standardised:
    """Centre and scale the columns on the `fitted` rows. The caller judges what is not kept."""
    sample = encoded.values[fitted]
    # Two standard deviations are about the range of an indicator, so one prior suits both.
    centre, spread = sample.mean(axis=0), 2 * sample.std(axis=0)
    constant = spread <= 1e-12 * np.abs(centre)  # no spread but rounding error
    scale = np.where(encoded.levels, 1, np.where(constant, np.abs(centre) + (centre == 0), spread))
    scaled = (encoded.values - centre) / scale
    kept, contrasts = independent_columns(scaled[fitted])
    return Standardised(scaled[:, kept], kept, predictable(scaled, contrasts), scale[kept])


def covariate_design(columns: Sequence[pd.Series], rows: Ints, observed: Bools) -> Covariates:
    """The covariates of these areas, centred on those `observed`. A collinear one is refused."""
    encoded = encode([column.iloc[rows] for column in columns], len(rows), first_level=False)
    _, kept, _, scale = standardise(encoded, slice(None))
    if redundant := [name for place, name in enumerate(encoded.names) if place not in kept]:
        raise InputError(
            f"The covariate {redundant[0]!r} is the same in all areas, or follows "
            "from the covariates before it. Leave it out of covariates=."
        )
    centre = encoded.values[observed].mean(axis=0)
    return Covariates((encoded.values - centre) / scale, tuple(encoded.names), centre, scale)


def read_parents(layer: pd.DataFrame, names: Sequence[str], option: str = "parent") -> Ints:
    """A number for each row's parent, or -1 where it is null."""
    parent = np.zeros(len(layer), dtype=np.int64)
    for name in names:
        codes, distinct = pd.factorize(get_column(layer, name, option))
        parent = np.where((codes < 0) | (parent < 0), -1, parent * len(distinct) + codes)
    return parent


def number_parents(parent: Ints) -> Ints | None:
    """Parents numbered as they appear, an orphan being its own; None if they group nothing."""
    orphans = -1 - np.arange(len(parent))
    numbers, distinct = pd.factorize(np.where(parent < 0, orphans, parent))
    return numbers if 1 < len(distinct) < len(parent) else None
