"""Finding a verb's result among a layer's columns, and reading it back."""

import re
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from urllib.parse import unquote

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, suggest
from smallarea_geo.results import VERBS
from smallarea_geo.results.spec import Column

NAME_LENGTH = 10  # a shapefile's limit
# Where `info` must be shorter, settings are kept in this order, with all others in the middle.
# The first say what the numbers are, and the loss of the last costs a summary only some words.
_KEPT_FIRST = (
    *("protect", "total", "cases", "column", "estimate"),
    *("level", "per", "measure", "standard", "age_range"),
)
_KEPT_LAST = (
    *("where", "period", "label", "areas", "trend", "parent", "covariates", "tails", "terms"),
    *("suppressed", "summed", "interval", "variogram"),
)


def column_name(stem: str, suffix: str) -> str:
    """The name of a result column, cut to fit a shapefile."""
    return (stem if suffix == "value" else f"{stem}_{suffix}")[:NAME_LENGTH]


def describe_column(verb: str, suffix: str) -> Column | None:
    """The table's entry for a suffix, with any number in it filled in."""
    number = re.search(r"\d+$", suffix)
    digits = number.group() if number else ""
    for column in VERBS[verb].core + VERBS[verb].extra:
        if column.suffix.format(digits) == suffix and ("{}" in column.suffix) == bool(digits):
            label, meaning = column.label.format(digits), column.meaning.format(digits)
            return replace(column, suffix=suffix, label=label, meaning=meaning)
    return None


def format_info(info: Mapping[str, object]) -> str:
    """Write a result's settings as ``key=value; key=value``, leaving out empty ones."""

    def text(value: object) -> str:
        plain = f"{value:.10g}" if isinstance(value, float) else str(value)
        return plain.replace("%", "%25").replace(";", "%3B")

    # The user's own words come last, so that any program's shapefile cuts those and no number.
    keys = sorted(info, key=lambda key: key == "where")
    pairs = ((key, text(info[key])) for key in keys if info[key] is not None)
    return "; ".join(f"{key}={value}" for key, value in pairs if value)


def parse_info(text: str) -> dict[str, str]:
    """Read what `format_info` wrote."""
    pairs = (pair.partition("=") for pair in text.split("; ") if pair)
    return {key: unquote(value) for key, _, value in pairs}


def fit_infos(texts: Sequence[str], size: int) -> tuple[list[str], list[str]]:
    """One column's texts within this many bytes, and the settings left out of them all for that.

    ``by`` and ``within`` tell the rows apart, and so stay even if they do not fit.
    """
    infos, kept, dropped = list(map(parse_info, texts)), ["verb", "by", "within"], list[str]()

    def written(keys: Container[str]) -> list[str]:
        return [format_info({key: each[key] for key in each if key in keys}) for each in infos]

    present = dict.fromkeys(key for each in infos for key in each if key not in kept)
    order = [*_KEPT_FIRST, *(key for key in present if key not in _KEPT_LAST), *_KEPT_LAST]
    for key in filter(present.__contains__, dict.fromkeys(order)):
        fits = all(len(text.encode()) <= size for text in written([*kept, key]))
        (kept if fits else dropped).append(key)
    return written(kept), dropped


def shortened(words: str, letters: int) -> str:
    """The user's words for `info`, in at most so many letters."""
    return words if len(words) <= letters else f"{words[: letters - 3].rstrip()}..."


@dataclass(frozen=True)
class Result:
    """One verb's columns on a layer. `columns` maps each column's name to its description."""

    verb: str
    stem: str
    columns: Mapping[str, Column]

    def name(self, suffix: str) -> str:
        """The layer's column for a suffix."""
        return column_name(self.stem, suffix)

    def values(self, layer: pd.DataFrame) -> pd.DataFrame:
        """The result on a fresh index, by suffix, with the same types whatever file it came from.

        Numbers, integers and booleans are floats with NaN for null; text has "" for null.
        """
        values = {"info": pd.Series("", index=range(len(layer)), dtype=object)}
        for name, column in self.columns.items():
            series = layer[name].reset_index(drop=True)
            values[column.suffix] = (
                _as_texts(series) if column.kind == "text" else _as_floats(series, column)
            )
        return pd.DataFrame(values)

    def settings(self, layer: pd.DataFrame) -> pd.DataFrame:
        """Each row's settings from the `info` column, as text, with "" where one is not set.

        ``within`` and ``by`` are always there: rows that share both were analysed together.
        """
        codes, parsed = self.distinct_settings(layer)
        keys = dict.fromkeys(["within", "by", *(key for each in parsed for key in each)])
        table = np.array([[each.get(key, "") for key in keys] for each in parsed], dtype=object)
        return pd.DataFrame(table.reshape(-1, len(keys))[codes], columns=list(keys), dtype=object)

    def distinct_settings(self, layer: pd.DataFrame) -> tuple[Ints, list[dict[str, str]]]:
        """The same without repeats: each row's position in a list of the settings that occur."""
        name = self.name("info")
        texts = layer[name].fillna("") if name in self.columns else pd.Series([""] * len(layer))
        codes, distinct = pd.factorize(texts)
        return codes, [{"within": "", "by": "", **parse_info(str(text))} for text in distinct]


_SPELT_BOOLEANS = {"True": 1.0, "False": 0.0, "true": 1.0, "false": 0.0}


def _as_texts(series: pd.Series) -> pd.Series:
    if series.dtype.kind in "iuf":  # a text file turns a column of years into numbers
        series = series.map("{:.15g}".format, na_action="ignore")
    return series.astype(object).where(series.notna(), "")


def _as_floats(series: pd.Series, column: Column) -> pd.Series:
    if series.dtype.kind in "biuf":
        return series.astype(float)
    series = series.astype(object).where(series.notna(), None)
    if column.kind == "boolean":  # text files spell them out
        series = series.map(lambda value: _SPELT_BOOLEANS.get(value, value))
    return pd.to_numeric(series, errors="coerce").astype(float)


def columns_amid(layer: pd.DataFrame, names: Collection[str]) -> list[str]:
    """The layer's columns from the first of these to the last.

    A verb writes its columns side by side, ending with `info`. One outside that run is the
    user's, even if it has the name of an optional column.
    """
    every = layer.columns.tolist()
    positions = [position for position, name in enumerate(every) if name in names]
    return every[positions[0] : positions[-1] + 1]


def result_at(layer: pd.DataFrame, verb: str, stem: str) -> Result | None:
    """The verb's result under this stem, if its whole set of columns is there."""
    core = {column_name(stem, column.suffix): column for column in VERBS[verb].core}
    if len(core) < len(VERBS[verb].core) or not _has_core(layer.columns, verb, stem):
        return None
    fixed = {column_name(stem, c.suffix): c for c in VERBS[verb].extra if "{}" not in c.suffix}
    columns, amid = {}, set(columns_amid(layer, [*core, column_name(stem, "info")]))
    for name in layer.columns.tolist():
        column = core.get(name) or fixed.get(name)
        if (
            column is None
            and name in amid
            and re.fullmatch(rf"{re.escape(stem)}_[a-z]+\d+", str(name))
        ):
            column = describe_column(verb, name[len(stem) + 1 :])
        if column is not None:
            columns[name] = column
    result = Result(verb, stem, columns)
    return result if _written_by(layer, result) else None


def _written_by(layer: pd.DataFrame, result: Result) -> bool:
    """Do the columns' notes name this verb? Without notes, only a large set of columns tells."""
    notes = layer[result.name("info")].array if result.name("info") in result.columns else ()
    verb = parse_info(str(next(filter(pd.notna, notes), ""))).get("verb")
    return verb == result.verb if verb else len(VERBS[result.verb].core) > 2


def find_results(layer: pd.DataFrame) -> list[Result]:
    """Every result on the layer, in the order of its columns."""
    names = [name for name in layer.columns if isinstance(name, str)]
    stems = dict.fromkeys(name[:end] for name in names for end in _underscores(name))
    present = set(names)  # far quicker to search than the layer's own index
    found = (
        result_at(layer, verb, stem)
        for stem in stems
        for verb in VERBS
        if _has_core(present, verb, stem)
    )
    return [result for result in found if result is not None]


def _has_core(names: Container[str], verb: str, stem: str) -> bool:
    return all(column_name(stem, column.suffix) in names for column in VERBS[verb].core)


def _underscores(name: str) -> list[int]:
    return [position for position, letter in enumerate(name) if letter == "_" and position]


def pick_result(layer: pd.DataFrame, which: str | None = None) -> Result:
    """The result with this stem, verb or column name; by default the last one added."""
    results = find_results(layer)
    if not results:
        raise InputError(
            "The layer holds no complete result. Run a verb first, such as "
            "gdf.sa.rate_ratio(...), and keep all the columns that it adds."
        )
    if which is None:
        return results[-1]
    for result in reversed(results):
        if which == result.stem:
            return result
    for result in reversed(results):
        if which == result.verb or which in result.columns:
            return result
    raise InputError(
        f"The layer has no result {which!r}. {suggest(which, [r.stem for r in results])}"
    )
