"""Simulated results for every verb, made from the column table, and ways to read pictures."""

import numpy as np
import pandas as pd
from support import grid

from smallarea_geo.results import VERBS
from smallarea_geo.results.find import column_name, format_info
from smallarea_geo.results.rank_sets import PARTS

AWKWARD_NAMES = [
    "<b>Ash & Elm</b>",
    'O\'Neill "North"',
    "$5 to $10^_",
    "Doña Ana, Łódź",
    "</script><!--",
    "{{ 7 }} `${x}` \\n",
]
SIDE = 6
NULL_ROW = 7


def with_result(layer, verb, stem=None, seed=0, **info):
    """The layer with made-up columns of one verb. `NULL_ROW` has no result."""
    random, size, layer = np.random.default_rng(seed), len(layer), layer.copy()
    value = np.exp(random.normal(0, 0.35, size))
    verdicts = np.select([value / 1.3 > 1, value * 1.3 < 1], ["higher", "lower"], "not different")
    ranks = value.argsort().argsort() + 1
    special = {
        "lo": value / 1.3,
        "hi": value * 1.3,
        "lo_ns": value / 1.4,
        "hi_ns": value * 1.4,
        "estlo": value / 1.3,
        "esthi": value * 1.3,
        "z": 6 * np.log(value),
        "class": verdicts,
        "sig": verdicts != "not different",
        "agree": random.random(size) > 0.25,
        "quart": (ranks - 1) * 4 // size + 1,
        "cert": random.choice(["low", "medium", "high"], size),
        "n": random.integers(0, 4, size),
        "flag": random.choice(["", "", "unreliable"], size).astype(object),
        **{suffix: random.random(size) for suffix in ("p", "p_adj", "prob", "exceed")},
    }
    special["flag"][9::11] = "mostly imputed"
    if verb == "rank_sets":
        special["part"] = random.choice(PARTS, size)
    if verb == "inequality":
        special["group"] = (ranks - 1) * 5 // size + 1
    if verb in ("rank", "rank_index", "rank_sets"):
        special |= {"value": ranks, "lo": np.maximum(ranks - 3, 1), "hi": ranks + 3}
    if verb == "trend":
        change = 10 * np.log(value)
        special |= {"value": change, "lo": change - 2, "hi": change + 2, "joins": ["2015"] * size}
        special |= {"avg": change / 2, "avglo": change / 2 - 1, "avghi": change / 2 + 1}
        special["class"] = np.select([change > 2, change < -2], ["rising", "falling"], "stable")
    if verb == "clusters":
        kinds = ["high-high", "low-low", "high-low", "low-high", "not significant"]
        special["class"] = random.choice(kinds, size)
    stem = stem or VERBS[verb].stem
    for column in VERBS[verb].core:
        dtype = {"number": float, "integer": "Int64", "boolean": "boolean", "text": object}
        values = special.get(column.suffix, np.full(size, 3) if column.kind == "integer" else value)
        if column.kind == "number" and column.description.startswith("Whole map"):
            values = np.full(size, 0.5)
        values = pd.Series(values, layer.index).astype(dtype[column.kind])
        blank = "no population" if column.suffix == "flag" else None
        layer[column_name(stem, column.suffix)] = values.mask(np.arange(size) == NULL_ROW, blank)
    if verb == "atlas":
        layer[f"{stem}_a40"] = value[::-1]
    layer[column_name(stem, "info")] = format_info({"verb": verb, "level": 0.95, **info})
    return layer


def named_grid():
    """Square areas, of which the first few have `AWKWARD_NAMES`."""
    others = [f"Area {number}" for number in range(len(AWKWARD_NAMES), SIDE**2)]
    return grid(SIDE, name=AWKWARD_NAMES + others)


def every_result():
    """The named grid with a result of every verb."""
    layer = named_grid()
    for seed, verb in enumerate(VERBS):
        layer = with_result(layer, verb, "idx" if verb == "rank_index" else None, seed)
    return layer


def by_sex(values=("f", "m")):
    """Rate ratios with one row for each area and value, as ``by=`` gives them."""
    halves = [
        with_result(named_grid().assign(sex=value), "rate_ratio", seed=seed, by=f"sex {value}")
        for seed, value in enumerate(values)
    ]
    return pd.concat(halves).sort_index(kind="stable")


def read_squares(pixels):
    """The fill of each of the grid's squares, and whether it is hatched, from a picture of it."""
    squares = []
    height, width = pixels.shape[0] / SIDE, pixels.shape[1] / SIDE
    for row, column in np.ndindex(SIDE, SIDE):
        top, left = int((SIDE - row - 0.75) * height), int((column + 0.25) * width)
        patch = pixels[top : top + int(height / 2), left : left + int(width / 2), :3]
        found, counts = np.unique(patch.reshape(-1, 3), axis=0, return_counts=True)
        squares.append(("#" + bytes(found[counts.argmax()].tolist()).hex(), len(found) > 1))
    return squares


def drawn_squares(ax, layer):
    """`read_squares` of what matplotlib renders for the grid."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    corners = ax.transData.transform(layer.total_bounds.reshape(2, 2)).round().astype(int)
    (left, bottom), (right, top) = corners
    return read_squares(pixels[bottom:top, left:right][::-1])


def plotted_squares(layer, which=None, **options):
    """`read_squares` of ``plot()``, on a small figure."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((2.5, 2.5), dpi=150)
    FigureCanvasAgg(figure)
    ax = layer.sa.plot(which, "map", ax=figure.add_axes((0, 0, 1, 1)), **options)
    for label in ax.get_legend(), *ax.texts:  # a cluster's number would pass for hatching
        label.remove()
    return drawn_squares(ax, layer)
