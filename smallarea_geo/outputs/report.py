"""``report()``: the summary, maps and methods in one HTML file that needs nothing else."""

import base64
import io
import os
from collections.abc import Iterator
from html import escape
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import pandas as pd

from smallarea_geo._choices import PlotKind
from smallarea_geo._parallel import progress
from smallarea_geo._version import __version__
from smallarea_geo.outputs.formats.staging import page_target, staged
from smallarea_geo.outputs.maps.projection import has_shapes
from smallarea_geo.outputs.plot import MOST_PANELS, plot
from smallarea_geo.outputs.rows import ResultRows, read_part, split_panels
from smallarea_geo.outputs.summary import chosen_results, summarise
from smallarea_geo.outputs.text.document import as_html
from smallarea_geo.outputs.views import themes_of
from smallarea_geo.results.find import Result

_MOST_CHARTS = 4  # by= values for which a chart of every area is still worth its room
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #262626; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem }
h2 { border-top: 2px solid #262626; padding-top: .6rem; margin-top: 3rem }
p { max-width: 48rem }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums;
  display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; vertical-align: top }
img { max-width: 100%; display: block; margin: 1.5rem 0; break-inside: avoid }
summary { cursor: pointer }
footer { color: #666; font-size: 14px; margin-top: 3rem }
"""


def report(
    gdf: gpd.GeoDataFrame,
    path: str | os.PathLike[str],
    result: str | None = None,
    *,
    title: str = "Small-area analysis",
    label: str | None = None,
) -> Path:
    """Write one self-contained HTML page: each result's summary, method, maps and columns.

    The pictures are inside the file, and it has no scripts or links, so it can be sent by
    e-mail, read offline and printed.

    Parameters
    ----------
    gdf
        A layer that a verb returned, also filtered or read back from a file.
    path
        The file to write, ending in ``.html``.
    result
        A stem or a verb. By default, every result on the layer.
    title
        The page's heading.
    label
        The column that names the areas. By default, the likeliest one.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> import smallarea_geo as sa
    >>> rates = sa.datasets.st_louis().sa.rates()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rates.sa.report(f"{folder}/homicide.html", title="Homicide").name
    'homicide.html'
    """
    target = page_target(path)
    sections = [_section(gdf, chosen, label) for chosen in chosen_results(gdf, result)]
    page = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>",
        f"<body><h1>{escape(title)}</h1>",
        *sections,
        f"<footer>Made with smallarea_geo {__version__}.</footer></body></html>\n",
    ]
    with staged(target) as temporary:
        temporary.write_text("\n".join(page), encoding="utf-8")
    return target


def _section(layer: gpd.GeoDataFrame, result: Result, label: str | None) -> str:
    part = read_part(layer, result, label)
    pictures = [
        _picture(layer, which, kind, label, f"{words}. The text and table above give the findings.")
        for which, kind, words in progress(list(_figures(layer, part)), part.title)
    ]
    columns = pd.DataFrame(
        [(name, c.label, c.description.replace("`", "")) for name, c in result.columns.items()],
        columns=["Column", "Label", "Meaning"],
    )
    glossary = f"<details><summary>The result's columns</summary>{as_html([columns])}</details>"
    findings = as_html(summarise(layer, result, label, seed=0), top=2)
    return "\n".join(["<section>", findings, *pictures, glossary, "</section>"])


def _figures(layer: gpd.GeoDataFrame, part: ResultRows) -> Iterator[tuple[str, PlotKind, str]]:
    """What to draw: the result or column, the kind of plot, and the picture in words."""
    result, panels = part.result, len(split_panels(layer, part.result))
    if has_shapes(layer) and panels <= MOST_PANELS:
        if "page" in part.verb.charts and panels == 1:
            yield result.stem, "page", "Atlas page"
        else:
            for suffix, theme in themes_of(part).items():
                yield result.name(suffix), "map", f"Map: {theme.title}"
    if len(part.known) and panels <= _MOST_CHARTS:
        if part.limits:
            yield result.stem, "caterpillar", f"{part.title} of each area, with its interval"
        elif "funnel" in part.verb.charts:
            yield result.stem, "funnel", "Funnel plot"
        elif "gradient" in part.verb.charts:
            yield result.stem, "gradient", "Each group's value, and the line through them"


def _picture(
    layer: gpd.GeoDataFrame, which: str, kind: PlotKind, label: str | None, words: str
) -> str:
    with plt.ioff():
        figure = plot(layer, which, kind, label=label).get_figure(root=True)
    assert figure is not None
    try:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=150)
    finally:
        plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{escape(words)}" width="{96 * figure.get_figwidth():.0f}" src="{source}">'
