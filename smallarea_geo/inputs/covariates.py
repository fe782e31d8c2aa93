"""The layer's columns that a model uses: covariates and parents."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo._options import get_column
from smallarea_geo.inputs.values.numbers import read_numbers
from smallarea_geo.models.areas.components import Covariates

_MOST_CATEGORIES = 60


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
        return pd.Series(read_numbers(column, "covariates"), name=column.name)
    else:
        categories = column.map(str, na_action="ignore").astype("category")
    if categories.nunique() > _MOST_CATEGORIES:
        raise InputError(
            f"The covariate {column.name!r} has {categories.nunique():,} categories. Group them, "
            "or give it as parent= if it says which larger area each area lies in."
        )
    return categories


def _mostly_numbers(column: pd.Series) -> bool:
    """Numbers stored as text are still numbers, and a stray word among them is an error."""
    return bool(pd.to_numeric(column.dropna().astype(str), errors="coerce").notna().mean() > 0.5)


def covariate_design(columns: Sequence[pd.Series], rows: Ints, observed: Bools) -> Covariates:
    """The covariates of these rows. Categories become indicators against the first one."""
    names, values, scales = [], [], []
    for column in columns:
        part = column.iloc[rows]
        if isinstance(part.dtype, pd.CategoricalDtype):
            for category in part.cat.remove_unused_categories().cat.categories[1:]:
                names.append(f"{column.name}={category}")
                values.append((part == category).to_numpy(dtype=float))
                scales.append(1.0)
        else:
            names.append(str(column.name))
            values.append(part.to_numpy())
            scales.append(2 * float(np.std(values[-1])))  # about the range of an indicator
    raw = np.array(values).reshape(len(names), len(rows)).T
    _refuse_collinear(raw, names)
    centre = raw[observed].mean(axis=0)
    return Covariates((raw - centre) / scales, tuple(names), centre, np.array(scales))


def _refuse_collinear(raw: Floats, names: Sequence[str]) -> None:
    if not names:
        return
    centred = raw - raw.mean(axis=0)
    own = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    own = np.pad(own, (0, len(names) - len(own)))
    redundant = own <= 1e-6 * np.linalg.norm(centred, axis=0) + 1e-12 * np.linalg.norm(raw, axis=0)
    if redundant.any():
        raise InputError(
            f"The covariate {names[redundant.argmax()]!r} is the same in all areas, or follows "
            "from the covariates before it. Leave it out of covariates=."
        )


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
