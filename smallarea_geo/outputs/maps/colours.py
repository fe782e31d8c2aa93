"""The colours of every map and chart.

Within each set, any two colours, and the grey, stay at least 10 CIELAB units apart under
simulated protanopia, deuteranopia and tritanopia. The ramps are adapted from Cynthia Brewer's
ColorBrewer schemes RdBu and YlOrBr.
"""

from collections.abc import Sequence

import numpy as np

from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT

NO_DATA = "#bdbdbd"
WITHHELD = "#5f6b6b"
INK = "#262626"
MUTED = "#666666"
EDGE = "#7a7a7a"
_FULL_EDGES = 300  # areas: up to here an outline is a small part of each
# A dark line on a wider white one shows on every fill. Widths are in points.
HATCH_STROKES = (("#ffffff", 1.1), (INK, 0.45))
HATCH_ANGLES = (45, 135, 0, 90)  # anticlockwise from level: one for each reason on a map

DIVERGING = ("#2166ac", "#67a9cf", "#c4dfee", "#f7f4ea", "#fbcdb3", "#ef8a62", "#b2182b")
SEQUENTIAL = ("#fff7cf", "#fee08b", "#fdb955", "#f28a2e", "#d65a1a", "#a63603", "#662506")
VERDICTS = {HIGHER: DIVERGING[-1], NOT_DIFFERENT: DIVERGING[3], LOWER: DIVERGING[0]}
# From the lowest ratio to the highest. What may be chance is a mere tint.
RATIOS = {
    HIGHER: ("#ef8a62", "#cb3b32", "#7a0a1e"),
    NOT_DIFFERENT: ("#d5e6f5", DIVERGING[3], "#fbd9c4"),
    LOWER: ("#0b3a70", "#2f74b5", "#67a9cf"),
}
# By a ratio's verdict: rising, no clear change, falling. Hue is the level, and darker is rising.
LEVEL_AND_TREND = {
    HIGHER: ("#7a0a1e", "#d6503c", "#f9b48f"),
    NOT_DIFFERENT: ("#b8962e", DIVERGING[3], "#e8e274"),
    LOWER: ("#0b3a70", "#3f86c4", "#a6d0f2"),
}
CLUSTERS = {
    "high-high": "#b2182b",
    "high-low": "#f4a582",
    "not significant": "#f7f4ea",
    "low-high": "#92c5de",
    "low-low": "#2166ac",
}
# Purple, blue, orange and red for the quartiles, as in Athens, Remington and Gangnon (2015).
RANKS = {
    "low": ("#e0cdfc", "#d7eafb", "#fde5c4", "#f6cec5"),
    "medium": ("#8d76b3", "#80b6dd", "#f7c46c", "#e27d6c"),
    "high": ("#563c89", "#159ad5", "#e5a81e", "#aa2e25"),
}
# These link each row of a micromap to its area.
LINKS = ("#d55e00", "#f0e442", "#009e73", "#56b4e9", "#332288")


def channels(colour: str) -> tuple[int, ...]:
    """Red, green and blue, from 0 to 255."""
    return tuple(bytes.fromhex(colour[1:]))


def ramp(colours: Sequence[str], size: int) -> list[str]:
    """`size` colours spread evenly from the first to the last; a lone one is the first.

    >>> ramp(["#000000", "#ff0000"], 3)
    ['#000000', '#800000', '#ff0000']
    """
    places, stops = np.linspace(0, 1, size), np.linspace(0, 1, len(colours))
    mixed = [np.interp(places, stops, channel) for channel in np.array([*map(channels, colours)]).T]
    return ["#" + bytes(round(value) for value in rgb).hex() for rgb in zip(*mixed, strict=True)]


def edge_colour(fill: str, areas: int) -> str:
    """Outlines fade into their fill as areas multiply, since no screen draws under a pixel."""
    grey = min(_FULL_EDGES / max(areas, 1), 1) ** 0.35 if edge_width(areas) else 0
    mixed = np.average([channels(EDGE), channels(fill)], axis=0, weights=[grey, 1 - grey])
    return "#" + bytes(round(value) for value in mixed).hex()


def edge_width(areas: int) -> float:
    """Outlines in points: thinner as areas multiply, and none where they would hide the fill."""
    return 0.0 if areas > 12_000 else float(min(7 / np.sqrt(max(areas, 1)), 0.45))
