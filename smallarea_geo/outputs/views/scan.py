"""`scan` in words and maps, and its clusters as a layer of their own."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import by_category
from smallarea_geo.outputs.maps.outlines import merged_shape
from smallarea_geo.outputs.maps.theme import Theme, capitalised
from smallarea_geo.outputs.rows import ResultRows, read_part, split_parts
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, cell_texts
from smallarea_geo.outputs.views import Overlay, Scale, View
from smallarea_geo.results.find import find_results, pick_result
from smallarea_geo.results.flags import SMALL_IMPUTED
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT
from smallarea_geo.spatial.centroids import geometry_of

_ROWS, _QUOTED = 10, 3
_OF_CLUSTER = ("value", "class", "start", "end", "obs", "exp", "rr", "llr", "p", "share")
_MODELS = {"poisson": "Poisson", "binomial": "binomial", "permutation": "permutation"}
_SIDES = {"high": "high rates", "low": "low rates", "both": "high or low rates"}
_DOUBTS = {
    "uneven": "Outside the clusters too, areas differ by more than chance, so the p-values are too "
    "small and a cluster means little.",
    "drift": "The whole map's rate changes with time, which can itself make a cluster.",
    "large": "A cluster's areas hold a large part of the map's expected cases: it is a regional "
    "difference more than a hot spot.",
}
_NOT_A_CAUSE = (
    "A cluster shows where to look, and not a cause. Its edge is uncertain, and its relative risk "
    "is overstated, since it was picked for being extreme."
)


def _clusters(part: ResultRows) -> Iterator[pd.DataFrame]:
    """The rows of each cluster, the most likely first."""
    return (rows for _, rows in part.values.groupby("value"))


def _size(rows: pd.DataFrame) -> int:
    """A cluster's areas, of which a filtered or protected layer may show fewer."""
    return int(np.fmax(rows.iloc[0].get("n", np.nan), len(rows)))


def _is_significant(rows: pd.DataFrame) -> bool:
    return rows["class"].iloc[0] in (HIGHER, LOWER)


def describe(part: ResultRows) -> Description:
    """How many clusters there are, and the most likely ones in sentences that can be quoted."""
    clusters = list(_clusters(part))
    found = list(filter(_is_significant, clusters))
    sought = _SIDES.get(part.settings.get("side", ""), "cases")
    among, limit = count_of(len(part.known), "area"), f"p ≤ {part.significance_level:g}"
    if found:
        lead = f"Among {among}, the scan found {count_of(len(found), 'cluster')} of {sought} that "
        lead += f"chance is unlikely to explain ({limit})."
    else:
        lead = f"Among {among}, no cluster of {sought} is beyond what chance gives ({limit})."
    return Description(
        sentences=[lead, *map(_quote, found[:_QUOTED] or clusters[:1])],
        table=_table(part, clusters[:_ROWS]) if clusters else None,
        figures={
            "Clusters": f"{len(found):,}",
            "Areas in them": f"{sum(map(_size, found)):,}",
            "Smallest p-value": numbers.p_number(part.values["p"].min()),
        },
        cautions=_cautions(part, found),
        method=[_method(part)],
    )


def _quote(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    subject = f"Cluster {first['value']:.0f}"
    if not _is_significant(rows):
        subject = "The likeliest candidate" + " that is shown" * int(first["value"] > 1)
    when = " to ".join(dict.fromkeys(filter(None, (first.get("start"), first.get("end")))))
    cases = numbers.count(first["obs"])
    if rows["flag"].str.contains(SMALL_IMPUTED, regex=False).any():
        cases = f"about {first['obs']:,.0f} (some imputed)"
    shown = "" if len(rows) == _size(rows) else f", {len(rows):,} of them here"
    covers = (
        f"{subject} covers {count_of(_size(rows), 'area')}{shown} "
        f"({name_some(sorted(rows['area']), 4)}){f', {when}' if when else ''}."
    )
    if np.isnan(first["exp"]):
        return f"{covers} Its figures are withheld."
    count = "Its count is suppressed," if np.isnan(first["obs"]) else f"Its cases number {cases}"
    return (
        f"{covers} {count} against "
        f"{numbers.number(first['exp'])} expected: a relative risk of "
        f"{numbers.number(first['rr'])} ({numbers.p_value(first['p'])})."
    )


def _table(part: ResultRows, clusters: list[pd.DataFrame]) -> pd.DataFrame:
    firsts = pd.concat([rows.head(1) for rows in clusters])
    headings = {"start": "From", "end": "To", "obs": "Cases", "exp": "Expected"}
    headings |= {"rr": "Relative risk", "p": "p-value"}
    table = {
        "Cluster": cell_texts(part, firsts, "value"),
        "Areas": [f"{_size(rows):,}" for rows in clusters],
        **{
            words: cell_texts(part, firsts, key) for key, words in headings.items() if key in firsts
        },
    }
    return pd.DataFrame(table, dtype=object)


def _cautions(part: ResultRows, found: list[pd.DataFrame]) -> list[str]:
    if not found:
        return [
            "Finding no cluster does not show that there is none: a small one is easily missed."
        ]
    doubts = part.settings.get("doubt", "").split()
    return [*(words for doubt, words in _DOUBTS.items() if doubt in doubts), _NOT_A_CAUSE]


def _kind(part: ResultRows) -> str:
    """Such as ``prospective space-time Poisson scan for high rates, adjusted for age``."""
    settings = part.settings
    timing = f"{settings['time']} space-time" if "time" in settings else ""
    words = " ".join(filter(None, (timing, _MODELS.get(settings.get("model", "")), "scan")))
    if settings.get("side") in _SIDES:
        words += f" for {_SIDES[settings['side']]}"
    return words + (f", adjusted for {settings['adjusted']}" if "adjusted" in settings else "")


def _method(part: ResultRows) -> str:
    settings = part.settings
    if not {"share", "runs"} <= set(settings):
        return f"{_kind(part)}."
    limits = [f"{numbers.percent(float(settings['share']))} of the expected cases"]
    limits += [f"{settings['km']} km in radius"] if "km" in settings else []
    units = {"most": "area", "periods": "period"}
    limits += [count_of(int(settings[key]), unit) for key, unit in units.items() if key in settings]
    shapes = "flexible shapes" if settings.get("shape") == "flexible" else "circles"
    return (
        f"{_kind(part)}; {shapes} of at most {', '.join(limits)}; p-values from "
        f"{int(settings['runs']):,} simulated maps."
    )


def _theme(part: ResultRows) -> Theme:
    labels = {
        HIGHER: "In a cluster of high rates",
        NOT_DIFFERENT: "In no clear cluster",
        LOWER: "In a cluster of low rates",
    }
    unsought = {"high": LOWER, "low": HIGHER}.get(part.settings.get("side", ""))
    fills = {key: fill for key, fill in colours.VERDICTS.items() if key != unsought}
    values, kind = part.values, _kind(part)
    marks = np.full(len(values), None, dtype=object)
    marked = (values["class"].isin([HIGHER, LOWER]) & values["value"].notna()).to_numpy()
    groups = pd.factorize(values["info"])[0]
    for place in np.flatnonzero(marked):
        marks[place] = (groups[place], f"{values['value'].iloc[place]:.0f}")
    subtitle = f"{capitalised(kind)}; clusters with p ≤ {part.significance_level:g}"
    return Theme(part.title, subtitle, by_category(part, "class", labels, fills), outlines=marks)


def themes(part: ResultRows) -> dict[str, Theme]:
    """The significant clusters, outlined and numbered. The others may be noise."""
    return {"class": _theme(part)}


def _cluster_shapes(layer: gpd.GeoDataFrame, whole: ResultRows) -> gpd.GeoDataFrame:
    """A row for each cluster of each group, with its figures and its areas' merged shape."""
    found = [(part.group, rows) for part in split_parts(layer, whole) for rows in _clusters(part)]
    suffixes = [suffix for suffix in _OF_CLUSTER if suffix in whole.values]
    table = whole.values.loc[[rows.index[0] for _, rows in found], suffixes].astype({"value": int})
    table = table.rename(columns=whole.result.name).reset_index(drop=True)
    table["areas"] = np.array([_size(rows) for _, rows in found], dtype=int)
    table["members"] = np.array(["; ".join(sorted(rows["area"])) for _, rows in found], object)
    if any(group for group, _ in found):
        table.insert(0, "group", [group for group, _ in found])
    shapes = [merged_shape(layer.geometry.to_numpy()[rows.index]) for _, rows in found]
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=layer.crs))


def scan_clusters(gdf: gpd.GeoDataFrame, result: str | None = None) -> gpd.GeoDataFrame:
    """A row and a shape for each cluster that `scan` found, significant or not.

    Parameters
    ----------
    gdf
        A layer that `scan` returned.
    result
        The scan's stem, if the layer has several. By default the last.

    Returns
    -------
    The cluster's columns under their names in the layer, with ``areas`` (their number),
    ``members`` (their names), and under ``by=`` or ``within=`` its ``group``. The shape is the
    union of its areas, or the hull of its points.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().sa.scan("SID74", "BIR74", max_share=0.1)
    >>> counties.sa.scan_clusters()[["scan", "areas", "scan_obs", "scan_class"]].head(1)
       scan  areas  scan_obs scan_class
    0     1      4      40.0     higher
    """
    geometry_of(gdf)
    scans = [each for each in find_results(gdf) if each.verb == "scan"]
    if not scans or (chosen := pick_result(gdf, result) if result else scans[-1]) not in scans:
        raise InputError(
            f"The layer has no scan{f' called {result!r}' if result else ''}. Run gdf.sa.scan(...) "
            "first, and keep all the columns that it adds."
        )
    return _cluster_shapes(gdf, read_part(gdf, chosen))


def overlay(layer: gpd.GeoDataFrame, whole: ResultRows) -> Overlay:
    """The clusters, of which the significant ones are drawn."""
    shades = [
        each for each in _theme(whole).shades if each.colour != colours.VERDICTS[NOT_DIFFERENT]
    ]
    return Overlay("clusters", _cluster_shapes(layer, whole), shades)


def scale(part: ResultRows, which: str | None) -> Scale:
    """An area has no estimate of its own, so a chart shows its cluster's."""
    return Scale("rr", None, "Relative risk of the cluster", is_ratio=True, reference=1.0)


VIEW = View(describe, themes, scale, overlay=overlay)
