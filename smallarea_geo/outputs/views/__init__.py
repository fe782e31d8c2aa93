"""One module for each verb, named after it, whose `VIEW` puts its result into words and maps.

Shared code reaches a view only through the functions here. A verb's own chart also uses its view.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, name_some
from smallarea_geo.outputs.maps.classes import Shade, by_percentile
from smallarea_geo.outputs.maps.theme import Theme, flag_hatches, scale_words, withheld_shades
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text.description import Description

__all__ = [
    "Overlay",
    "Scale",
    "View",
    "atlas",
    "estimate_scale",
    "inequality",
    "pick_theme",
    "scale_of",
    "themes_of",
    "trend",
    "view_of",
]


@dataclass(frozen=True)
class Scale:
    """What a chart shows of a result, and on what kind of axis. `unit` follows the label there.

    `verdicts`, if given, name the intervals that lie above, around and below the reference.
    """

    value: str
    limits: tuple[str, str] | None
    label: str
    unit: str = ""
    is_ratio: bool = False
    is_share: bool = False
    is_whole: bool = False
    reference: float = np.nan
    verdicts: tuple[str, ...] = ()

    @property
    def axis(self) -> str:
        """The words on the axis."""
        if self.is_ratio:
            return f"{self.label} (log scale)"
        return f"{self.label}, {self.unit}" if self.unit else self.label


def estimate_scale(part: ResultRows, which: str | None) -> Scale:
    """The result's main estimate and limits, whichever of its columns was named."""
    verb, words = part.verb, scale_words(part) if part.limits else ""
    label = part.result.columns[part.result.name(part.estimate)].label
    if verb.scale == "ratio":
        return Scale(part.estimate, part.limits, label, is_ratio=True, reference=1.0)
    reference = np.nan
    if verb.reference and part.values.get(verb.reference, pd.Series()).nunique() == 1:
        reference = part.whole(verb.reference)
    unit = words[:1].lower() + words[1:]
    return Scale(
        part.estimate, part.limits, label, unit, is_share=verb.scale == "share", reference=reference
    )


@dataclass(frozen=True)
class Overlay:
    """A further layer that goes into a GeoPackage with a result. Its `shades` are outlined."""

    name: str
    table: pd.DataFrame
    shades: Sequence[Shade]


@dataclass(frozen=True)
class View:
    """How one verb's result is shown.

    Attributes
    ----------
    describe
        One group's findings in words.
    themes
        Its maps, by the suffix of the column that each shows. The first is the main one.
    scale
        What a caterpillar plot or a micromap shows, given the column that the user named.
    model_only
        The areas that have a model's figures even if they lack the main estimate.
    overlay
        A layer of other shapes than the areas, from the layer and the whole result.
    """

    describe: Callable[[ResultRows], Description]
    themes: Callable[[ResultRows], dict[str, Theme]]
    scale: Callable[[ResultRows, str | None], Scale] = estimate_scale
    model_only: Callable[[ResultRows], pd.Series] | None = None
    overlay: Callable[[pd.DataFrame, ResultRows], Overlay] | None = None


def view_of(part: ResultRows) -> View:
    """The view of the verb that wrote these rows."""
    return import_module(f"{__name__}.{part.verb.name}").VIEW


def scale_of(part: ResultRows, which: str | None = None) -> Scale:
    """What to chart of a result, given the stem, verb or column that the user named."""
    return view_of(part).scale(part, which)


def themes_of(part: ResultRows) -> dict[str, Theme]:
    """A result's maps, by the suffix of the column that each shows. The first is the main one."""
    themes = view_of(part).themes(part)
    return {suffix: _completed(part, suffix, theme) for suffix, theme in themes.items()}


def _completed(part: ResultRows, suffix: str, theme: Theme) -> Theme:
    """What every map has: its ages and periods, withheld areas, and the hatching of its flags."""
    subtitle = part.subtitled(theme.subtitle)
    shades = [*theme.shades, *withheld_shades(part, suffix)]
    return replace(theme, subtitle=subtitle, shades=shades, flagged=flag_hatches(part, suffix))


def pick_theme(part: ResultRows, which: str | None) -> Theme:
    """The map of the column called `which`; the main map for a stem, a verb or None."""
    themes, column = themes_of(part), part.result.columns.get(which or "")
    if column is None or which == part.result.stem or column.in_main_map:
        return next(iter(themes.values()))
    if column.suffix in themes:
        return themes[column.suffix]
    if column.kind in ("number", "integer"):
        subtitle = scale_words(part) if column.per_person else part.verb.title
        theme = Theme(part.titled(column.label), subtitle, by_percentile(part, column.suffix))
        return _completed(part, column.suffix, theme)
    raise InputError(
        f"The column {which!r} has no map. Choose a column of numbers, or one of "
        f"{name_some((repr(part.result.name(suffix)) for suffix in themes), most=8)}."
    )
