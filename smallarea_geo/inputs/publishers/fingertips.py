"""OHID's Fingertips: a row for each indicator, area and period, with its count and denominator."""

from collections.abc import Sequence

from smallarea_geo.inputs.publishers.publisher import (
    Page,
    Publisher,
    leaving_out,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source

_MEASURES = ("Value", "Lower CI", "Upper CI", "Recent Trend", "Compared to", "New data")
_TWINS = ("Time period Sortable", "Time period range", "Parent Code", "Parent Name", "Area Type")


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return {"Indicator ID", "Area Code", "Time period", "Count", "Denominator"} <= set(names)


def _describe(page: Page) -> Source:
    """``Age`` says whom an indicator covers. It is a class to choose, not a set of bands."""
    frame = page.frame
    is_part = frame["Category Type"].notna().to_numpy() if "Category Type" in frame else None
    ignored = [name for name in page.names if name.startswith(_MEASURES) or name in _TWINS]
    if "Indicator Name" in frame:
        ignored.append("Indicator ID")
    if is_part is not None and not is_part.all():
        ignored += page.having("Category Type", "Category")
    source = Source(
        frame,
        keys=tuple((name,) for name in page.having("Area Code", "Area Name")),
        cases="Count",
        population="Denominator",
        time="Time period",
        ignored=frozenset(ignored),
    )
    if is_part is None:
        return source
    return leaving_out(source, {"part of an area, by category": unless_all(is_part)})


PUBLISHER = Publisher("OHID Fingertips", _recognises, _describe)
