"""``summary()``: each result on a layer in a few plain sentences and a table."""

from collections import Counter
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._errors import count_of, name_some
from smallarea_geo.inputs.groups import stable_order
from smallarea_geo.outputs.maps.classes import is_flat
from smallarea_geo.outputs.maps.projection import has_shapes
from smallarea_geo.outputs.rows import ResultRows, read_part, split_parts
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description
from smallarea_geo.outputs.text.document import Block, Heading, as_html, as_text
from smallarea_geo.outputs.views import view_of
from smallarea_geo.results.find import Result, find_results, pick_result
from smallarea_geo.results.flags import IMPUTED, SEPARATOR, SMALL_IMPUTED, WITHHELD
from smallarea_geo.spatial.moran import global_moran
from smallarea_geo.spatial.neighbours import adjacency

_MOST_DESCRIBED = 4  # more groups than this get a row each
_MOST_LISTED = 60  # room for the US states, short of a table too long to read
_FEWEST_FOR_MORAN = 8  # with fewer areas the test has too little power to be worth a sentence


class Summary:
    """Findings in words. It prints as text, and shows as HTML in a notebook."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = tuple(blocks)

    def __repr__(self) -> str:
        return as_text(self._blocks)

    def to_html(self) -> str:
        """The summary as a fragment of HTML."""
        return as_html(self._blocks)

    _repr_html_ = to_html


def summary(
    gdf: gpd.GeoDataFrame, result: str | None = None, *, label: str | None = None, seed: int = 0
) -> Summary:
    """Describe the layer's results in a few plain sentences and a table.

    It reads the result columns alone, so it works on a layer that was filtered or read back from
    a file. Counts and Moran's I are of the rows that are there; whole-map figures, such as a
    test statistic, are those of the original analysis.

    Parameters
    ----------
    gdf
        A layer that a verb returned.
    result
        A stem (``"rr"``) or a verb (``"rate_ratio"``). By default, every result on the layer.
    label
        The column that names the areas. By default, the likeliest one.
    seed
        Seeds the permutations behind the p-value of Moran's I.

    Returns
    -------
    Summary
        ``print()`` or ``str()`` gives the text, and ``to_html()`` the HTML.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina()
    >>> print(counties.sa.smr("SID74", "BIR74").sa.summary())
    Standardised ratio
    ==================
    ...
    """
    blocks: list[Block] = []
    for chosen in chosen_results(gdf, result):
        blocks += summarise(gdf, chosen, label, seed)
    return Summary(blocks)


def chosen_results(layer: pd.DataFrame, which: str | None) -> list[Result]:
    """The result that was asked for, or all of them. It is an error to have none."""
    picked = pick_result(layer, which)
    return find_results(layer) if which is None else [picked]


def summarise(layer: pd.DataFrame, result: Result, label: str | None, seed: int) -> list[Block]:
    """One result: its heading, each group's findings, the flags, the cautions and the method."""
    whole = read_part(layer, result, label)
    described = describe_groups(layer, whole)
    blocks: list[Block] = [Heading(whole.title)]
    if not described:
        blocks.append(
            [
                "No area has a result that may be shown."
                if whole.withheld.any()
                else "No area has a result."
            ]
        )
    elif len(described) > _MOST_DESCRIBED:
        blocks += _group_table(layer, described, seed)
    else:
        for part, description in described:
            if part.group:
                blocks.append(Heading(part.group, depth=2))
            own_scope = [each for each in part.scope.sentences if each not in whole.scope.sentences]
            pattern = _pattern_sentences(layer, part, seed)
            blocks.append([*description.sentences, *pattern, *own_scope])
            if description.table is not None and len(description.table):
                blocks.append(description.table)
    cautions = dict.fromkeys(text for _, found in described for text in found.cautions)
    method = [*whole.scope.sentences, *method_sentences(described)]
    return [*blocks, _withheld_sentences(whole), _flag_sentences(whole), list(cautions), method]


def describe_groups(layer: pd.DataFrame, whole: ResultRows) -> list[tuple[ResultRows, Description]]:
    """Each group that has any result, with its verb's description of it."""
    describe, parts = view_of(whole).describe, split_parts(layer, whole)
    return [(part, describe(part)) for part in parts if len(part.known) or _model_only(part).any()]


def _model_only(part: ResultRows) -> pd.Series:
    """The areas that lack the main estimate, but have a model's figures."""
    null, modelled = part.values[part.estimate].isna(), view_of(part).model_only
    return null & (modelled(part) if modelled else False)


def method_sentences(described: Sequence[tuple[ResultRows, Description]]) -> list[str]:
    """Each sentence on the method once."""
    sentences = list(dict.fromkeys(text for _, found in described for text in found.method))
    return [f"Method: {sentences[0]}", *sentences[1:]] if sentences else []


def _group_table(
    layer: pd.DataFrame, described: Sequence[tuple[ResultRows, Description]], seed: int
) -> list[Block]:
    rows = []
    for part, description in described[:_MOST_LISTED]:
        areas = len(part.known) + int(_model_only(part).sum())
        row = {"Group": part.group, "Areas": f"{areas:,}", **description.figures}
        moran = _moran(layer, part, seed)
        if moran is not None:
            row["Moran's I"] = f"{moran[0]:z.2f} ({numbers.p_value(moran[1])})"
        rows.append(row)
    lead = [f"The areas were analysed in {len(described):,} separate groups."]
    if len(described) > _MOST_LISTED:
        lead.append(f"These are the first {_MOST_LISTED}.")
    lead.append("Filter the layer to one group for its full summary.")
    return [lead, pd.DataFrame(rows, dtype=object).fillna(numbers.NULL)]


def _moran(layer: pd.DataFrame, part: ResultRows, seed: int) -> tuple[float, float] | None:
    """Moran's I of the estimates and its p-value, where the map can give one."""
    known = part.known
    values = known[part.estimate].to_numpy()
    if part.verb.tests_pattern or not has_shapes(layer):
        return None
    shapes = layer.geometry.iloc[known.index]
    usable = np.isfinite(values) & ~(shapes.isna() | shapes.is_empty).to_numpy()
    if usable.sum() < _FEWEST_FOR_MORAN or is_flat(part, part.estimate):
        return None
    areas, values = gpd.GeoDataFrame(geometry=shapes[usable]), values[usable]
    order = stable_order(areas, values)
    statistic, p = global_moran(values[order], adjacency(areas.iloc[order]), seed)
    return None if np.isnan(statistic) else (statistic, p)


def _pattern_sentences(layer: pd.DataFrame, part: ResultRows, seed: int) -> list[str]:
    moran = _moran(layer, part, seed)
    if moran is None:
        return []
    statistic, p = moran
    figures = f"(Moran's I = {statistic:z.2f}, {numbers.p_value(p)})"
    if p >= 0.05:
        return [f"Neighbouring areas are not clearly more alike than any others {figures}."]
    if statistic < 0:
        return [f"Neighbouring areas tend to differ from each other {figures}."]
    caveat = "; smoothing can itself make them so" if part.verb.borrows else ""
    return [f"Neighbouring areas tend to be alike {figures}{caveat}."]


def _noun(whole: ResultRows) -> str:
    values = whole.values
    return "area" if values["area"].is_unique or "; by=" not in values["info"].iloc[0] else "row"


def _withheld_sentences(whole: ResultRows) -> list[str]:
    """How many areas `protect` hid, and what that means for the findings."""
    if not (number := int((whole.values.get("flag", pd.Series()) == WITHHELD).sum())):
        return []
    minimum = whole.settings.get("protect")
    small = f"count under {minimum}" if minimum else "small count"
    sentences = [
        f"{count_of(number, _noun(whole))} withheld, so that no {small} is given away.",
        "The findings on areas leave them out.",
    ]
    if any(column.protection == "renumbered" for column in whole.result.columns.values()):
        sentences.append("Ranks are renumbered among the areas shown.")
    return sentences


def _flag_sentences(whole: ResultRows) -> list[str]:
    """Count the rows under each reason in the flag column, and name a few."""
    if "flag" not in whole.values:
        return []
    values, sentences, noun = whole.values, [], _noun(whole)
    null, partly = values[whole.estimate].isna() & ~whole.withheld, _model_only(whole)
    outcomes = {"with no result": null & ~partly, "with model rates only": partly, "flagged": ~null}
    for outcome, chosen in outcomes.items():
        rows = values[chosen & (values["flag"] != WITHHELD)]
        reasons = rows["flag"].astype(str).str.split(SEPARATOR).explode()
        if outcome == "with no result":  # imputing never costs an area its result
            has_another = reasons.index.duplicated(keep=False)
            reasons = reasons[~(reasons.isin([IMPUTED, SMALL_IMPUTED]) & has_another)]
        for reason, number in sorted(Counter(reasons).items(), key=lambda n: (-n[1], n[0])):
            if reason or outcome != "flagged":
                names = values["area"][reasons.index[reasons == reason]].sort_values()
                # Repeated names count, but are the last to be shown.
                names = names.iloc[np.argsort(names.duplicated().to_numpy(), kind="stable")]
                why = f": {reason}" if reason else ""
                sentences.append(
                    f"{count_of(number, noun)} {outcome}{why} ({name_some(names, 3)})."
                )
    return [*sentences, f"See the column {whole.result.name('flag')}."] if sentences else []
