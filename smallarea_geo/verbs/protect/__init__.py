"""A layer from which no small count can be read or worked out.

In order: `rule` says which counts are small; `sources` finds the counts behind each result; `areas`
chooses the rows to withhold; `columns` blanks them; and `others` sees to the user's own columns.
"""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo._choices import Preset
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import as_names, check_positive, check_whole, get_column
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.inputs.values.numbers import read_count_ranges
from smallarea_geo.verbs.protect.areas import Withheld, choose_areas
from smallarea_geo.verbs.protect.columns import protect_result, put
from smallarea_geo.verbs.protect.others import protect_others
from smallarea_geo.verbs.protect.rule import Rule, read_rule
from smallarea_geo.verbs.protect.sources import Held, Source, find_sources

__all__ = ["protect", "rule"]


@warns_once
def protect(
    gdf: gpd.GeoDataFrame,
    minimum: int | Preset = 10,
    *,
    hide_zeros: bool | None = None,
    round_to: int | None = None,
    min_population: float | None = None,
    population: str | None = None,
    cases: str | Sequence[str] | None = None,
    totals: str | Sequence[str] | None = None,
    also: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    digits: int | None = None,
) -> gpd.GeoDataFrame:
    """Withhold the areas with small counts, and every figure that would give one back.

    Further areas are withheld where the total of the map, of a ``within`` group, or of an area
    over its ``by`` values would give a count away. A model's estimate is withheld with its area,
    since the smoothing can be undone. Ranks are renumbered among the areas that are shown.
    Call it last, on the whole layer.

    Parameters
    ----------
    gdf
        A layer that a verb returned.
    minimum
        The smallest count that may be shown; or ``"nchs"`` (hide 0 to 9) or ``"nhs"`` (hide 1 to
        7, and round the rest to 5).
    hide_zeros
        Withhold areas with no cases too.
    round_to
        Round the counts that are shown to a multiple of this. Rates are not changed.
    min_population, population
        Withhold areas with fewer people than this, by that column or else by ``rate_pop``.
    cases
        The layer's column of counts, or several to add up, for results that do not show theirs.
    totals
        Columns of larger areas, such as states, whose totals are published elsewhere.
    also, keep
        Columns to blank in the withheld areas, and columns to leave as they are.
    digits
        Round the results' figures to this many significant digits.

    Returns
    -------
    A copy of the layer. A withheld area has nulls, and the flag ``withheld``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina()[["NAME", "SID74", "BIR74", "geometry"]]
    >>> public = counties.sa.rates("SID74", "BIR74").sa.protect(minimum=5).set_index("NAME")
    >>> public.loc[["Ashe", "Wake"], ["SID74", "rate_cases", "rate_flag"]]
          SID74  rate_cases rate_flag
    NAME
    Ashe   <NA>         NaN  withheld
    Wake     16        16.0
    """
    check_layer(gdf)
    if isinstance(cases, Counts | pd.DataFrame):
        raise InputError(
            "cases= takes the name of a column. For counts in a table, run rates() on them, and "
            "then protect() with no cases=."
        )
    rule = read_rule(minimum, hide_zeros, round_to)
    if digits is not None:
        check_whole("digits", digits)
    kept = {get_column(gdf, name, "keep").name for name in as_names(keep)}
    blanked = [get_column(gdf, name, "also").name for name in as_names(also)]
    groups = [pd.factorize(get_column(gdf, name, "totals"))[0] for name in as_names(totals)]
    sources, countless = find_sources(gdf, as_names(cases))
    chosen = [
        choose_areas(gdf, source, rule, _too_few(gdf, source, min_population, population), groups)
        for source in sources
    ]
    anywhere = np.any([each.rows for each in chosen], axis=0)
    results = [(h, each) for s, each in zip(sources, chosen, strict=True) for h in s.held]
    # With no counts, nothing can be withheld to cover a result's totals, so those go too.
    results += [
        (held, Withheld(anywhere, {held.result.stem: anywhere & ~held.withheld}, {}))
        for held in countless
    ]

    out = gdf.copy()
    for held, withheld in results:
        protect_result(out, gdf, held, withheld, rule, kept)
        if digits is not None:
            _round_figures(out, held, digits)
    protect_others(out, gdf, list(zip(sources, chosen, strict=True)), rule, blanked, kept)
    _note_limits([held for held, _ in results], countless, rule)
    return out


def _too_few(layer: pd.DataFrame, source: Source, least: float | None, column: str | None) -> Bools:
    """The areas whose population is not known to reach `least`."""
    if least is None:
        if column is not None:
            raise InputError("population= is only used with min_population=.")
        return np.zeros(len(layer), dtype=bool)
    check_positive("min_population", least)
    if column is not None:
        return read_count_ranges(get_column(layer, column, "population"), "population").low < least
    for held in source.held:
        if "pop" in held.values:
            return ~(held.values["pop"].to_numpy() >= least)
    raise InputError("min_population= needs the layer's column of people as population=.")


def _round_figures(out: pd.DataFrame, held: Held, digits: int) -> None:
    for name, column in held.result.columns.items():
        if column.kind == "number" and column.format != "count":
            values = out[name].to_numpy(float, na_value=np.nan)
            put(out, name, np.array([float(f"{value:.{digits}g}") for value in values]))


def _note_limits(results: Sequence[Held], countless: Sequence[Held], rule: Rule) -> None:
    judged = {name for held in results if held not in countless for name in held.result.columns}
    unseen = [
        held.result.stem
        for held in countless
        if not held.setting("protect") and held.setting("estimate") not in judged
    ]
    if unseen:
        note(
            "counts-not-seen",
            f"The layer does not say what counts lie behind {name_some(unseen)}, so the areas "
            "withheld there are those of the other results. If it rests on other counts, name "
            "them as cases=.",
            Gravity.MISLEADING,
        )
    if rule.round_to > 1 and results:
        note(
            "rates-not-rounded",
            "Only the counts are rounded: a crude rate times its population gives back the exact "
            "count of an area that is shown. If your rule forbids that, round the counts before "
            "the analysis.",
        )
