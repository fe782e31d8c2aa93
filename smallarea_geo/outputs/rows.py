"""A result read back from a layer's columns, whole or split into the groups that were analysed."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints, Texts
from smallarea_geo._errors import InputError
from smallarea_geo._notes import without_midnight
from smallarea_geo._options import get_column
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.scope import Scope, read_scope
from smallarea_geo.outputs.timeline import Moment, read_moments
from smallarea_geo.results import VERBS
from smallarea_geo.results.area_names import name_column
from smallarea_geo.results.find import Result, find_results
from smallarea_geo.results.flags import PARTLY_WITHHELD, WITHHELD, has_flag
from smallarea_geo.results.spec import Verb


@dataclass(frozen=True)
class ResultRows:
    """Some rows of one result.

    `values` has a column for each suffix (numbers are floats with NaN for null, text has "" for
    null) and ``area``, the areas' names. Its index is the position in the layer. `settings`
    holds, as text, what the rows' `info` column agrees on. `crossed` is the other result that one
    of its maps shows, on the same rows: see `Verb.crossed_with`.
    """

    result: Result
    values: pd.DataFrame
    settings: Mapping[str, str]
    crossed: "ResultRows | None" = None

    @property
    def level(self) -> str:
        """The confidence level in words, such as ``95%``; empty if it was not recorded."""
        level = self.settings.get("level")
        return f"{100 * float(level):.6g}%" if level else ""

    @property
    def unit(self) -> str:
        """Such as ``per 100,000``; empty where values are on the input's own scale."""
        per = self.settings.get("per")
        return f"per {numbers.count(float(per))}" if per else ""

    @property
    def group(self) -> str:
        """The ``by`` and ``within`` values in words, such as ``sex f, STATE 42``, or empty."""
        words = ", ".join(filter(None, (self.settings.get("by"), self.settings.get("within"))))
        return without_midnight(words)

    @property
    def is_within(self) -> bool:
        """Was each area compared only with those of its own ``within`` group?"""
        return any("; within=" in info for info in self.values["info"].unique())

    @cached_property
    def scope(self) -> Scope:
        """The ages and periods that the rows are for."""
        infos = self.values.get("source_info", self.values["info"])
        return read_scope(infos.unique(), "exp" in self.values)

    @property
    def verb(self) -> Verb:
        """The verb that wrote the result."""
        return VERBS[self.result.verb]

    @property
    def estimate(self) -> str:
        """The suffix of the main estimate."""
        return self.verb.estimate

    @property
    def limits(self) -> tuple[str, str] | None:
        """The suffixes of that estimate's limits, if it has any."""
        return self.verb.limits

    @property
    def significance_level(self) -> float:
        """The p-value at or under which the result counts as significant."""
        return round(1 - float(self.settings.get("level", 0.95)), 12)

    @property
    def known(self) -> pd.DataFrame:
        """The rows that have a result."""
        return self.values[self.values[self.estimate].notna()]

    @cached_property
    def withheld(self) -> Bools:
        """The rows of which `protect` hid some or all."""
        if "flag" not in self.values:
            return np.zeros(len(self.values), dtype=bool)
        return has_flag(self.values["flag"].to_numpy(dtype=object), WITHHELD, PARTLY_WITHHELD)

    @property
    def title(self) -> str:
        """The verb's title, as `titled` gives it."""
        return self.titled(self.verb.title)

    def titled(self, words: str, *, has_age: bool = False) -> str:
        """A heading, with the stem where the user chose one, and the ages unless they are all.

        A QGIS style's name and a list of maps show no subtitle. `has_age` is for words that name
        an age of their own.
        """
        if self.result.stem != self.verb.stem:
            words += f" ({self.result.stem})"
        ages = "" if has_age else self.scope.limited_ages
        return f"{words}, {ages}" if ages else words

    def subtitled(self, words: str) -> str:
        """A subtitle, followed by the ages and periods."""
        joined = "; ".join(filter(None, (words, self.scope.words)))
        return joined if words else joined[:1].upper() + joined[1:]

    def whole(self, suffix: str) -> float:
        """A whole-map number, which repeats on each row; NaN if it is null or was not written."""
        known = self.values[suffix].dropna() if suffix in self.values else ()
        return float(next(iter(known), np.nan))


def read_part(layer: pd.DataFrame, result: Result, label: str | None = None) -> ResultRows:
    """The whole result. `label` is the layer's column of names, by default the likeliest."""
    return read_parts(layer, [result], label)[0]


def read_parts(
    layer: pd.DataFrame, results: Sequence[Result], label: str | None = None
) -> list[ResultRows]:
    """The whole of each result. Most name their areas alike, so the names are found once."""
    if not len(layer):
        raise InputError("The layer has no rows. If you filtered it, no area passed the filter.")
    names, parts = cache(partial(_area_names, layer, label)), []
    for result in results:
        values, settings = result.values(layer), result.distinct_settings(layer)[1]
        shared = _shared(settings)
        values["area"] = names(shared.get("label"), len({each["by"] for each in settings}))
        if source := _source_of(layer, shared.get("column") or shared.get("estimate")):
            values["source_info"] = source.values(layer)["info"]
        parts.append(ResultRows(result, values, shared, _crossed_with(layer, result)))
    return parts


def _crossed_with(layer: pd.DataFrame, result: Result) -> ResultRows | None:
    """Of several, the one whose columns are nearest, as it is likeliest to be of the same cause."""
    if not (verbs := VERBS[result.verb].crossed_with):
        return None
    results = find_results(layer)
    own = [each.stem for each in results].index(result.stem)
    others = [(abs(place - own), place) for place, each in enumerate(results) if each.verb in verbs]
    return read_part(layer, results[min(others)[1]]) if others else None


def _source_of(layer: pd.DataFrame, column: str | None) -> Result | None:
    """The result whose ages and periods a result made from this column shares."""
    # A column that ends in a number is for that one age.
    if not column or column[-1].isdigit():
        return None
    return next((result for result in find_results(layer) if column in result.columns), None)


def split_parts(layer: pd.DataFrame, whole: ResultRows) -> list[ResultRows]:
    """One part for each set of rows that was analysed together."""
    codes, settings = whole.result.distinct_settings(layer)
    members = defaultdict(list)
    for code, each in enumerate(settings):
        members[each["by"], each["within"]].append(code)
    parts = []
    for (_, within), own in sorted(members.items()):
        group = whole.values[np.isin(codes, own)]
        calls = _calls(whole.result, group)
        for call in range(calls.max() + 1):
            rows = group[calls == call]
            shared = _shared([settings[code] for code in np.unique(codes[rows.index])])
            if calls.any():
                shared["within"] = f"{within} analysis {call + 1}".strip()
            parts.append(ResultRows(whole.result, rows, shared))
    return sorted(parts, key=lambda part: _natural(part.group))


def _calls(result: Result, group: pd.DataFrame) -> Ints:
    """Each row's call, from 0: those of a concatenated layer differ in their whole-map figures."""
    figures = [column.suffix for column in result.columns.values() if column.whole_map]
    values = group[figures].dropna(how="all")
    if not (values.nunique(dropna=False) > 1).any():
        return np.zeros(len(group), dtype=int)
    calls = values.groupby(figures, dropna=False, sort=False).ngroup()
    return calls.reindex(group.index, fill_value=0).to_numpy()


def _natural(words: str) -> list[str | int]:
    """A sort key under which ``age 5`` comes before ``age 10``, and ``age <1`` before both."""
    pieces = re.split(r"(\d+)", words.replace("<", ""))
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]


def _shared(settings: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """The settings that have one value, among the rows that have them."""
    keys = dict.fromkeys(key for each in settings for key in each)
    distinct = {key: {each.get(key, "") for each in settings} - {""} for key in keys}
    return {key: found.pop() for key, found in distinct.items() if len(found) == 1}


@dataclass(frozen=True)
class Panel:
    """The rows of one ``by`` value, which make one map, and the info column that says so.

    It has a `moment` if the panels run through time.
    """

    by: str
    rows: Bools
    column: str
    moment: Moment | None = None

    @property
    def label(self) -> str:
        """The value as a title or a legend gives it."""
        return without_midnight(self.by)


def split_panels(layer: pd.DataFrame, result: Result) -> list[Panel]:
    """A panel for each ``by`` value, since their areas lie on each other."""
    return panels_of_each(layer, [result])[0]


def panels_of_each(layer: pd.DataFrame, results: Sequence[Result]) -> list[list[Panel]]:
    """Each result's panels. One with no ``by`` may have been added to the rows of one that has."""
    own = [_own_panels(layer, result) for result in results]
    others = () if all(own) else (_own_panels(layer, each) for each in find_results(layer))
    shared = next(filter(None, others), None)
    return [
        panels or shared or [Panel("", np.ones(len(layer), bool), result.name("info"))]
        for result, panels in zip(results, own, strict=True)
    ]


def _own_panels(layer: pd.DataFrame, result: Result) -> list[Panel]:
    codes, settings = result.distinct_settings(layer)
    groups = [each["by"] for each in settings]
    if not (found := sorted(sorted(set(groups) - {""}), key=_natural)):
        return []
    by = np.array(groups, dtype=object)[codes]
    named = dict.fromkeys(each.get("time", "") for each in settings)
    moments = read_moments([*map(without_midnight, found)], layer.columns, named) or ()
    # Rows that joined no group have no result, and are grey on every panel.
    panels = [
        Panel(one, (by == one) | (by == ""), result.name("info"), moment)
        for one, moment in zip_longest(found, moments)
    ]
    return sorted(panels, key=_in_time)


def _in_time(panel: Panel) -> tuple:
    """A sort key that keeps each series together, with ``Feb 2020`` before ``Apr 2020``."""
    return () if panel.moment is None else (_natural(panel.moment.series), panel.moment.span or ())


def _area_names(layer: pd.DataFrame, label: str | None, key: str | None, copies: int) -> Texts:
    """Names that a reader knows, with the key added where two areas share one."""
    if label is not None:
        return _as_text(get_column(layer, label, "label"))
    has_key = key is not None and key in (*layer.columns, *layer.index.names)
    keys = get_column(layer, key, "on") if has_key else None
    column = name_column(layer, copies)
    if column is None:
        return _as_text(layer.index.to_series() if keys is None else keys)
    names = _as_text(column)
    if keys is not None and keys.name != column.name:
        codes = _as_text(keys)
        shared = pd.Series(codes).groupby(names).transform("nunique").to_numpy() > 1
        names[shared] = names[shared] + " (" + codes[shared] + ")"
        names[column.isna().to_numpy()] = codes[column.isna().to_numpy()]
    return names


def _as_text(column: pd.Series) -> Texts:
    pairs = zip(column.tolist(), column.notna().tolist(), strict=True)
    return np.array([str(name) if known else "(no name)" for name, known in pairs], dtype=object)
