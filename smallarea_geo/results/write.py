"""The last step of every verb: put the groups' answers on a copy of the layer, and note flags."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Note, tell, without_midnight
from smallarea_geo.results import VERBS
from smallarea_geo.results.find import (
    NAME_LENGTH,
    column_name,
    columns_amid,
    describe_column,
    format_info,
    result_at,
)
from smallarea_geo.results.flags import NO_GROUP, has_flag, reasons_in
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT, Column

FLAG_COLUMN_NOTE = "see-flag-column"
BY_VALUE = "by_value"  # the key in `info` of settings for one `Group.by` alone, by those words
_DTYPES = {"number": float, "integer": "Int64", "boolean": "boolean"}


@dataclass(frozen=True)
class Group:
    """Positions in the layer, with the ``within`` and ``by`` values that they share, in words."""

    rows: Ints
    within: str = ""
    by: str = ""

    @property
    def label(self) -> str:
        """Both values in words; empty for the whole map."""
        return without_midnight(", ".join(filter(None, (self.within, self.by))))


@dataclass(frozen=True)
class Answer:
    """What a verb found for one group.

    `columns` maps a suffix of the column table to one value for each of the group's rows, or
    to one for them all; NaN and None are null. `info` holds settings that differ by group.
    """

    columns: Mapping[str, Any]
    info: Mapping[str, object] = field(default_factory=dict)


def classify(low: Floats, high: Floats, reference: float | Floats = 1.0) -> Texts:
    """The verdict of each interval against a reference value; None where there is no interval."""
    verdict = np.where(low > reference, HIGHER, np.where(high < reference, LOWER, NOT_DIFFERENT))
    return np.where(np.isnan(low) | np.isnan(high), None, verdict.astype(object))  # type: ignore[call-overload]


def check_name(layer: pd.DataFrame, verb: str, name: str | None) -> str:
    """The stem to use. Call it before long work, so that a clash of names is reported at once."""
    stem = VERBS[verb].stem if name is None else name
    if not isinstance(stem, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", stem):
        raise InputError(
            f"name={name!r} cannot start a column's name. Use a letter followed by letters, "
            "digits or underscores, such as name='lung'."
        )
    _free_names(layer, verb, stem, [column.suffix for column in VERBS[verb].core])
    return stem


def _free_names(layer: pd.DataFrame, verb: str, stem: str, suffixes: Sequence[str]) -> list[str]:
    """Check that these columns may be written, and return those of the verb's earlier result."""
    every = {*suffixes, *(c.suffix.format(100) for c in VERBS[verb].core + VERBS[verb].extra)}
    numbered = [suffix for suffix in suffixes if suffix[-1].isdigit()]
    if len({column_name(stem, suffix) for suffix in every}) < len(every) or any(
        len(f"{stem}_{suffix}") > NAME_LENGTH for suffix in numbered
    ):
        raise InputError(
            f"name={stem!r} is too long: columns are cut to {NAME_LENGTH} characters to fit a "
            "shapefile, and could not be told apart. Use up to 4 characters, such as name='lung'."
        )
    earlier = result_at(layer, verb, stem)
    own = []
    if earlier:
        certain = [earlier.name(c.suffix) for c in VERBS[verb].core] + [earlier.name("info")]
        own = [name for name in columns_amid(layer, certain) if name in earlier.columns]
    # Shapefiles and GeoPackages ignore case, so `RR` is in the way of `rr`.
    wanted = {column_name(stem, suffix).lower() for suffix in suffixes}
    taken = [name for name in layer.columns if str(name).lower() in wanted and name not in own]
    if taken:
        raise InputError(
            f"The layer already has {name_some(map(repr, taken))}, which {verb} would overwrite. "
            "Give the new columns another stem, such as name='new', or rename yours."
        )
    return own


def attach(
    layer: gpd.GeoDataFrame,
    verb: str,
    groups: Sequence[Group],
    answers: Sequence[Answer],
    *,
    name: str | None,
    labels: Texts,
    info: Mapping[str, object],
) -> gpd.GeoDataFrame:
    """A copy of the layer with the verb's columns. `labels` names the rows in the warning."""
    stem = check_name(layer, verb, name)
    values = _gather(len(layer), verb, groups, answers, info)
    result = layer.drop(columns=_free_names(layer, verb, stem, [c.suffix for c in values]))
    for column, array in values.items():
        result[column_name(stem, column.suffix)] = _typed(array, column)

    by_suffix = {column.suffix: array for column, array in values.items()}
    if (flags := by_suffix.get("flag")) is not None:
        null = pd.isna(by_suffix[VERBS[verb].estimate])
        noun = "row" if any(group.by for group in groups) else "area"
        _note_flags(flags, null, labels, column_name(stem, "flag"), noun)
    return result


def _gather(
    size: int,
    verb: str,
    groups: Sequence[Group],
    answers: Sequence[Answer],
    info: Mapping[str, object],
) -> dict[Column, np.ndarray]:
    """Lay the groups' answers out along the layer's rows."""
    suffixes = [column.suffix for column in VERBS[verb].core if column.suffix != "info"]
    suffixes += [suffix for answer in answers for suffix in answer.columns]
    values, info = {}, dict(info)
    own: Any = info.pop(BY_VALUE, None) or {}
    for suffix in dict.fromkeys([*suffixes, "info"]):
        column = describe_column(verb, suffix)
        assert column is not None, f"{verb} has no column {suffix!r} in the column table"
        default = {"flag": NO_GROUP, "info": format_info({"verb": verb, **info})}.get(suffix)
        array = np.full(size, default, object) if column.kind == "text" else np.full(size, np.nan)
        for group, answer in zip(groups, answers, strict=True):
            if suffix == "info":
                shared = {"verb": verb, "by": group.by, "within": group.within, **info}
                array[group.rows] = format_info({**shared, **own.get(group.by, {}), **answer.info})
            else:
                array[group.rows] = answer.columns.get(suffix, "" if suffix == "flag" else None)
        values[column] = array
    return values


def _typed(array: np.ndarray, column: Column) -> Any:
    if column.kind == "text":
        return array
    return array if column.kind == "number" else pd.array(array, dtype=_DTYPES[column.kind])


def _note_flags(flags: Texts, null: Bools, labels: Texts, column: str, noun: str) -> None:
    """Count the areas with no result or with patched input, name a few, and say what to do."""
    notes = []
    for flag in reasons_in(flags):
        rows = has_flag(flags, flag.text) & (null | flag.warned)
        if rows.any():
            outcome = "with no result" if null[rows].all() else "flagged"
            sentence = (
                f"{count_of(int(rows.sum()), noun)} {outcome}, {flag.text} "
                f"({name_some(dict.fromkeys(labels[rows]), most=3)}). {flag.advice}".strip()
            )
            notes.append(Note(flag_code(flag.text), sentence))
    if notes:
        tell([*notes, Note(FLAG_COLUMN_NOTE, f"See the column {column}.")], first=True)


def flag_code(text: str) -> str:
    """The code of the note on the areas that have this flag."""
    return f"flag: {text}"


def among(rows: Bools, columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Columns that were computed for some of a group's rows, with nulls in the others."""
    filled = {}
    for suffix, values in columns.items():
        is_text = np.asarray(values).dtype.kind in "OU"
        filled[suffix] = np.full(len(rows), None if is_text else np.nan)
        filled[suffix][rows] = values
    return filled
