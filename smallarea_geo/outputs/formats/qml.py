"""A theme as a QGIS style: a rule for each class, with readable names for the fields."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import geopandas as gpd
import shapely

from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.rules import quote_name, quote_text
from smallarea_geo.outputs.maps.theme import NO_DATA_LABEL, Theme
from smallarea_geo.outputs.rows import Panel, ResultRows, panels_of_each
from smallarea_geo.outputs.views import Overlay, themes_of
from smallarea_geo.results.find import Result, format_info

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MM_PER_POINT = 25.4 / 72


@dataclass(frozen=True)
class Style:
    """One map of one result, as the text of a QML file. `column` is the one that it shows."""

    name: str
    description: str
    column: str
    result: Result
    qml: str


def make_styles(
    layer: gpd.GeoDataFrame, wholes: Sequence[ResultRows], aliases: Mapping[str, str]
) -> list[Style]:
    """A style for every map of every result. `aliases` gives the fields' readable names."""
    dimension = shapely.get_dimensions(layer.geometry.to_numpy()).max(initial=-1)
    kind = {0: "marker", 1: "line"}.get(dimension, "fill")
    styles = []
    results = [whole.result for whole in wholes]
    for whole, panels in zip(wholes, panels_of_each(layer, results), strict=True):
        result = whole.result
        for suffix, theme in themes_of(whole).items():
            categories = "Symbology|Fields" + "|Temporal" * _is_dated(panels)
            root = Element("qgis", version="3.22.0", styleCategories=categories)
            if _is_dated(panels):
                root.append(_temporal(panels))
            root.append(_renderer(theme, panels, kind))
            names = SubElement(root, "aliases")
            for field, alias in aliases.items():
                SubElement(names, "alias", field=field, name=alias)
            indent(root)
            qml = _NOT_XML.sub("", tostring(root, encoding="unicode"))
            column = result.name(suffix)
            styles.append(Style(f"{column}: {theme.title}", theme.subtitle, column, result, qml))
    return styles


def outline_style(overlay: Overlay, result: Result) -> Style:
    """The style of a layer that lies over the areas, and so has no fill."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0")
    rules = SubElement(renderer, "rules", key=_key("rules"))
    symbols = SubElement(renderer, "symbols")
    for number, shade in enumerate(overlay.shades):
        name, rule = str(number), {"label": shade.label, "filter": shade.rule.expression}
        SubElement(rules, "rule", rule, key=_key(name), symbol=name)
        # The dark casing shows against areas that are filled in the line's own colour.
        strokes = [
            _layer("SimpleLine", line_color=_rgba(colour), line_width=width, joinstyle="round")
            for colour, width in ((colours.INK, 1.1), (shade.colour, 0.4))
        ]
        symbols.append(_symbol("fill", name, strokes))
    indent(root)
    return Style(overlay.name, "", result.stem, result, tostring(root, encoding="unicode"))


def _renderer(theme: Theme, panels: Sequence[Panel], kind: str) -> Element:
    renderer = Element("renderer-v2", type="RuleRenderer", symbollevels="0")
    rules, symbols = (
        SubElement(renderer, "rules", key=_key("rules")),
        SubElement(renderer, "symbols"),
    )
    areas = int(panels[0].rows.sum())

    def add(parent: Element, label: str, expression: str, layers: Sequence[Element]) -> None:
        name = str(len(symbols))
        SubElement(parent, "rule", key=_key(name), label=label, filter=expression, symbol=name)
        symbols.append(_symbol(kind, name, layers))

    for label, expression, ticked in _legend_groups(panels):
        parent = rules
        if label:
            group = {"label": label, "filter": expression, "checkstate": str(int(ticked))}
            parent = SubElement(rules, "rule", group, key=_key(f"by {label}"))
        for shade in theme.shades:
            add(parent, shade.label, shade.rule.expression, [_paint(kind, shade.colour, areas)])
        add(parent, NO_DATA_LABEL, "ELSE", [_paint(kind, colours.NO_DATA, areas)])
        for angle, hatch in theme.hatches.items():
            add(parent, hatch.label, hatch.rule.expression, _hatching(kind, angle))
    return renderer


def _legend_groups(panels: Sequence[Panel]) -> list[tuple[str, str, bool]]:
    """Each group's label and filter, and whether it is ticked.

    The areas of different by= values lie on each other, so only the first is ticked. While the
    temporal controller runs it picks the period, and a group for each whole series takes over.
    """
    if not _is_dated(panels):
        return [(panel.label, _panel_filter(panel), panel is panels[0]) for panel in panels]
    groups = [
        (panel.label, f"@map_start_time IS NULL AND ({_panel_filter(panel)})", panel is panels[0])
        for panel in panels
    ]
    for name, members in groupby(panels, lambda panel: panel.moment and panel.moment.series):
        # A script that opens the layer loses its temporal settings, so the rule tests the time too.
        start, end = _limits(list(members))
        label = ", ".join(filter(None, ("With the temporal controller", name)))
        now = f"{start} < @map_end_time AND {end} > @map_start_time"
        groups.append((label, f"@map_start_time IS NOT NULL AND {now}", len(groups) == len(panels)))
    return groups


def _is_dated(panels: Sequence[Panel]) -> bool:
    return all(panel.moment and panel.moment.span for panel in panels)


def _limits(panels: Sequence[Panel]) -> list[str]:
    """Expressions for the start and the end of a row's period; null for rows of other panels."""
    by = f"array_first(regexp_matches({quote_name(panels[0].column)}, '; (by=[^;]*)'))"
    keys = [quote_text(format_info({"by": panel.by})) for panel in panels]
    spans = [panel.moment.span for panel in panels if panel.moment and panel.moment.span]
    pairs = (
        ", ".join(
            f"{key}, to_datetime('{day}T00:00:00')" for key, day in zip(keys, days, strict=True)
        )
        for days in zip(*spans, strict=True)
    )
    return [f"map_get(map({each}), {by})" for each in pairs]


def _temporal(panels: Sequence[Panel]) -> Element:
    """Each row's start and end as expressions (mode 4), so the file needs no columns of dates."""
    start, end = _limits(panels)
    return Element("temporal", enabled="1", mode="4", startExpression=start, endExpression=end)


def _panel_filter(panel: Panel) -> str:
    info, setting = quote_name(panel.column), quote_text(f"; {format_info({'by': panel.by})};")
    return f"strpos({info} || ';', {setting}) > 0 OR strpos({info}, '; by=') = 0"


def _key(name: str) -> str:
    return f"{{{uuid5(NAMESPACE_OID, name)}}}"


def _rgba(colour: str) -> str:
    return ",".join(map(str, (*colours.channels(colour), 255)))


def _symbol(kind: str, name: str, layers: Sequence[Element]) -> Element:
    symbol = Element("symbol", type=kind, name=name, alpha="1", clip_to_extent="1")
    symbol.extend(layers)
    return symbol


def _layer(kind: str, **options: object) -> Element:
    layer = Element("layer", {"class": kind, "enabled": "1", "locked": "0", "pass": "0"})
    table = SubElement(layer, "Option", type="Map")
    for name, value in options.items():
        SubElement(table, "Option", type="QString", name=name, value=str(value))
    return layer


def _paint(kind: str, fill: str, areas: int) -> Element:
    if kind == "line":
        return _layer("SimpleLine", line_color=_rgba(fill), line_width=0.8)
    outline = {
        "outline_color": _rgba(colours.edge_colour(fill, areas)),
        "outline_width": f"{colours.edge_width(areas) * _MM_PER_POINT:.3f}",
    }
    if kind == "marker":
        return _layer("SimpleMarker", name="circle", size=2.8, color=_rgba(fill), **outline)
    return _layer("SimpleFill", style="solid", color=_rgba(fill), **outline)


def _hatching(kind: str, angle: int) -> list[Element]:
    layers = []
    for colour, points in colours.HATCH_STROKES:
        rgba, width = _rgba(colour), f"{points * _MM_PER_POINT:.3f}"
        if kind == "line":
            layers.append(_layer("SimpleLine", line_color=rgba, line_width=width, line_style="dot"))
        elif kind == "marker":
            stroke = {"outline_color": rgba, "outline_width": width}
            # A marker's line starts upright, and turns clockwise.
            layers.append(_layer("SimpleMarker", name="line", angle=90 - angle, size=2.8, **stroke))
        else:
            layers.append(
                _layer("LinePatternFill", angle=angle, distance=1.5, color=rgba, line_width=width)
            )
    return layers
