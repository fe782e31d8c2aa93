"""Which counts each of a layer's results rests on, and what the layer shows of them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._options import get_column
from smallarea_geo.inputs.values.numbers import CountRanges, read_count_ranges
from smallarea_geo.results import VERBS
from smallarea_geo.results.count_source import named_columns
from smallarea_geo.results.find import Result, find_results
from smallarea_geo.results.flags import NO_DATA, WITHHELD, has_flag


@dataclass(frozen=True, eq=False)
class Held:
    """A result with its `values` by suffix, and each row's `settings`."""

    result: Result
    values: pd.DataFrame
    settings: pd.DataFrame

    def setting(self, key: str) -> str:
        """The first row's value that has one."""
        return next(filter(None, self.settings.get(key, ())), "")

    def suffixes(self, *protections: str) -> list[str]:
        """The columns that are protected in any of these ways."""
        return [c.suffix for c in self.result.columns.values() if c.protection in protections]

    @property
    def flags(self) -> pd.Series:
        """Each row's flag; empty if the result has no such column."""
        return self.values.get("flag", pd.Series("", self.values.index)).astype(str)

    @cached_property
    def groups(self) -> np.ndarray:
        """A code for each set of rows that was analysed together."""
        return self.settings.groupby(["by", "within"]).ngroup().to_numpy()

    @property
    def groupings(self) -> list[np.ndarray]:
        """Codes for each way in which it gives totals."""
        own = (self.values[suffix].fillna(-1) for suffix in self.suffixes("grouping"))
        pairs = (pd.MultiIndex.from_arrays([self.groups, each]) for each in own)
        return [self.groups, *(each.factorize()[0] for each in pairs)]

    @property
    def parts(self) -> list[Floats]:
        """The counts that it shows, if it has several for an area."""
        suffixes = self.suffixes("count")
        return [self.values[suffix].to_numpy() for suffix in suffixes if len(suffixes) > 1]

    @property
    def withheld(self) -> Bools:
        """The rows that an earlier call withheld."""
        return has_flag(self.flags.to_numpy(dtype=object), WITHHELD)

    @property
    def speaks(self) -> Bools:
        """The rows with a figure that rests on counts of their own."""
        own = [
            column.suffix
            for column in self.result.columns.values()
            if column.protection == "withheld" and column.kind != "text" and not column.whole_map
        ]
        figures = self.values[[*own, VERBS[self.result.verb].estimate]].notna().any(axis=1)
        return (figures & ~self.flags.str.startswith(NO_DATA)).to_numpy(dtype=bool)

    @property
    def counts(self) -> list[Floats]:
        """The counts that it shows, or that two of its columns multiply to."""
        suffixes = self.suffixes("count")
        shown = [self.values[suffixes].sum(axis=1, skipna=False).to_numpy()] if suffixes else []
        if factors := VERBS[self.result.verb].count_factors:
            shown.append((self.values[factors[0]] * self.values[factors[1]]).round(6).to_numpy())
        return shown

    @property
    def least(self) -> Floats:
        """A count that the area has at least, from its estimate and standard error."""
        verb = VERBS[self.result.verb]
        if verb.count_bound is None:
            return np.zeros(len(self.values))
        error, factor = verb.count_bound
        least = factor * (self.values[verb.estimate] / self.values[error]) ** 2
        # A dispersion under 1, or in a column, shrinks the error by more than we can tell.
        dispersion = pd.to_numeric(self.setting("dispersion") or "1", errors="coerce")
        return np.nan_to_num(least.to_numpy() * (dispersion >= 1), posinf=0)


@dataclass(eq=False)
class Source:
    """The results that rest on the same counts, with the user's `columns` of those, if any."""

    held: list[Held] = field(default_factory=list)
    columns: dict[Hashable, CountRanges] = field(default_factory=dict)

    @property
    def counts(self) -> Floats:
        """Each row's count from the first column that has it; NaN where none does."""
        # Parts, such as two races, need not make up the whole.
        wholes_first = sorted(self.held, key=lambda held: len(held.parts))
        found = [each for held in wholes_first for each in held.counts]
        if self.columns:
            found.insert(0, np.sum([each.exact for each in self.columns.values()], axis=0))
        return pd.DataFrame(np.column_stack(found)).bfill(axis=1)[0].to_numpy()

    @property
    def least(self) -> Floats:
        """What each row's count is known to reach."""
        known = sum(each.low for each in self.columns.values())
        return np.maximum(known, np.max([held.least for held in self.held], axis=0, initial=0))

    @property
    def by_ages(self) -> list["Source"]:
        """Its results by the ages that they count: years of life lost take only those under 75."""
        alike: dict[tuple[str, str], Source] = {}
        for held in self.held:
            if held.counts and not held.parts:
                key = held.setting("age_range"), held.setting("measure")
                alike.setdefault(key, Source()).held.append(held)
        whole = self.counts
        for each in alike.values():
            if not (np.abs(each.counts - whole) > 0.5).any():
                each.columns = self.columns
        return list(alike.values())

    @property
    def has_periods_across(self) -> bool:
        """Are the columns periods, which an area's row for each period all repeat?"""
        return len(self.columns) > 1 and any(held.setting("time") for held in self.held)

    @property
    def is_known(self) -> bool:
        """Does any column hold the counts?"""
        return bool(self.columns) or any(held.counts for held in self.held)


def find_sources(layer: pd.DataFrame, cases: Sequence[str]) -> tuple[list[Source], list[Held]]:
    """The results by their counts, and those that were not made from counts.

    The columns in `cases` serve every result whose counts the layer does not otherwise show.
    """
    sources: dict[object, Source] = {}
    for result in find_results(layer):
        held = Held(result, result.values(layer), result.settings(layer))
        if made_from := _source_with(sources, held.setting("column")):
            made_from.held.append(held)
            continue
        named, total = held.setting("cases"), held.setting("total")
        key = (named, total, held.settings["by"].nunique()) if named or total else result.stem
        source = sources.setdefault(key, Source())
        source.held.append(held)
        if named and not source.columns:
            source.columns = _read(layer, named_columns(named, list(layer.columns)))
    known = [source for source in sources.values() if source.is_known]
    rest = [held for source in sources.values() if not source.is_known for held in source.held]
    if cases:
        return [*known, Source(rest, _read(layer, cases))], []
    _refuse_unjudged([h for h in rest if not known or h.setting("cases") or h.setting("total")])
    if not known:
        raise InputError("The layer holds no result. Run a verb, or name its counts as cases=.")
    return known, rest


def _source_with(sources: dict[object, Source], column: str) -> Source | None:
    return next(
        (each for each in sources.values() if any(column in h.result.columns for h in each.held)),
        None,
    )


def _read(layer: pd.DataFrame, names: Sequence[Hashable]) -> dict[Hashable, CountRanges]:
    columns = [get_column(layer, name, "cases") for name in names]
    if any(column.name not in layer.columns for column in columns):
        raise InputError("The counts are in the layer's index. Use reset_index() first.")
    return {column.name: read_count_ranges(column, "cases") for column in columns}


def _refuse_unjudged(held: Sequence[Held]) -> None:
    if held:
        raise InputError(
            f"The layer does not show the counts behind {name_some(h.result.stem for h in held)}, "
            "so it is not known which areas to withhold. Run rates() on those counts, with the "
            "same by= (the periods, after at='all'), or name their column as cases=."
        )
