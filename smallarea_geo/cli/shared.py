"""What the commands share: their options for files, and the reading and writing around a call."""

import argparse
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from html import escape
from typing import Any

import geopandas as gpd

import smallarea_geo as sa
from smallarea_geo._errors import InputError
from smallarea_geo._notes import collect, tell
from smallarea_geo.cli.options import add_parameters, given
from smallarea_geo.cli.plugin.wording import reword
from smallarea_geo.inputs.counts.stated import SUM_DOUBTED
from smallarea_geo.inputs.publishers import open_source
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.text import parse_number
from smallarea_geo.outputs.files import FORMATS, check_target
from smallarea_geo.outputs.formats.staging import as_target, page_target, staged
from smallarea_geo.verbs.protect.rule import read_rule

STANDARDS = (
    *("us2000", "us2000_11", "us2000_20", "us2000_million", "us1940", "esp1976", "esp2013"),
    *("who2000", "segi1960", "canada2011", "internal"),
)
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Summary</title><style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 50rem; margin: 2rem auto; padding: 0 1rem }
pre { white-space: pre-wrap; font-size: 13px }
th, td { padding: .1rem .7rem }
</style></head><body>%s</body></html>
"""
# Where the docstring speaks of Python objects.
REWORDED = {
    "cases": "The column of counts, on the layer or in --data; or one column for each age band.",
    "population": "The column of people or person-years; or one column for each age band.",
    "data": "A table of counts, as downloaded. Rows that share an area and age are summed.",
    "on": "The key column; or two names, the layer's and then the table's.",
    "standard": f"{', '.join(STANDARDS[:-1])} or {STANDARDS[-1]}.",
    "variogram": "The model to fit to the ratios: exponential, spherical, gaussian or matern.",
    "reference": "A column of the layer that is true for the areas to compare with. For smr "
    "it may be a table of outside cases and people by age.",
    "maf": "The multiple admission factor. By default 1: nobody is counted twice.",
    "decimal": "The decimal mark, if nothing in the file shows what 1.234 means.",
    "sheet": "The sheet's name. Needed only if several sheets hold numbers.",
    "header_row": "The header's row, counted from 1, or two rows; 0 for none. Found by default.",
}


def refuse_overwriting(sources: Sequence[str | None], targets: Sequence[os.PathLike[str]]) -> None:
    """Refuse to write over a file that is being read."""
    for source in filter(None, sources):
        for target in targets:
            if (
                os.path.exists(source)
                and os.path.exists(target)
                and os.path.samefile(source, target)
            ):
                raise InputError(f"{source} is an input. Give the output another name.")


def draw(layer: gpd.GeoDataFrame, result: str, path: str | os.PathLike[str]) -> None:
    """Save a result's map without opening a window."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    sa.plot(layer, result, path=path)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='")
    return name, value


@contextmanager
def _renaming(
    name: str, option: str, arguments: argparse.Namespace, subject: str | None = None
) -> Iterator[None]:
    """Word the messages of a call whose parameter `name` has another name as an option."""

    def renamed(message: str) -> str:
        return reword(message, rf"\b{name}=", lambda _: f"{option}=", arguments.typed)

    try:
        with collect() as notes:
            yield
    except InputError as error:
        raise InputError(renamed(str(error))) from None
    tell((replace(each, sentence=renamed(each.sentence)) for each in notes), subject)


def read_layer(arguments: argparse.Namespace) -> gpd.GeoDataFrame:
    """Read LAYER."""
    with _renaming("encoding", "layer_encoding", arguments):
        return sa.read_layer(
            arguments.source, arguments.layer, encoding=arguments.layer_encoding, crs=arguments.crs
        )


def _meaning(text: str) -> str | float | None:
    number = parse_number(text)
    return number if number is not None else text or None


def add_file_options(parser: argparse.ArgumentParser, table_name: str) -> None:
    """The options for reading the layer and the table, and for the output."""
    layer = parser.add_argument_group("reading LAYER")
    layer.add_argument("--layer", help="The layer's name, if the file has several.")
    layer.add_argument("--crs", help="The coordinate system, if it has none, such as EPSG:4269.")
    layer.add_argument("--layer-encoding", metavar="ENCODING", help="The encoding of its text.")
    table = parser.add_argument_group(f"reading {table_name}")
    reading = add_parameters(table, sa.read_table, ["path", "signs", "totals"], REWORDED)
    pairs: dict[str, Any] = {"nargs": "+", "action": "extend", "type": _pair}
    table.add_argument(
        "--signs",
        metavar="SIGN=MEANING",
        help="The file's own signs: --signs=-1=Suppressed",
        **pairs,
    )
    table.add_argument(
        "--where", metavar="COLUMN=VALUE", help="Use only these rows: Year=2015 Year=2016", **pairs
    )
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", metavar="OUT", required=True, help=" ".join(FORMATS))
    output.add_argument(
        "--output-layer", metavar="NAME", help="Its name in a GeoPackage or workbook."
    )
    output.add_argument("--map", metavar="FILE", help="Also draw the map, as .png, .pdf or .svg.")
    output.add_argument("--report", metavar="FILE", help="Also write an HTML report.")
    output.add_argument("--summary", metavar="FILE", help="Also write the summary, as HTML.")
    output.add_argument(
        "--protect",
        metavar="N",
        type=lambda text: int(text) if text.isdecimal() else text,
        help="Withhold counts under N, and all that would give one away; or the rule nchs or nhs.",
    )
    output.add_argument(
        "--protect-also",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        help="Columns of LAYER to blank in the withheld areas.",
    )
    output.add_argument("--quiet", action="store_true", help="Do not print the summary.")
    parser.set_defaults(table_options=reading)


def check_targets(arguments: argparse.Namespace, tables: Sequence[str | None]) -> None:
    """Refuse outputs that cannot be written, before any long work."""
    with _renaming("layer", "output_layer", arguments):
        targets = [check_target(arguments.output, arguments.output_layer)]
    if arguments.map:
        from smallarea_geo.outputs.plot import picture_target  # matplotlib is slow to load

        targets.append(picture_target(arguments.map))
    targets += [page_target(path) for path in (arguments.report, arguments.summary) if path]
    if len({os.path.abspath(target) for target in targets}) < len(targets):
        raise InputError("Two outputs have the same name. Give each its own.")
    # A GeoPackage may take its own results: its other layers and columns stay, unprotected.
    may_share = arguments.source.lower().endswith(".gpkg") and arguments.protect is None
    sources = [] if may_share else [arguments.source]
    if arguments.protect is not None:
        read_rule(arguments.protect, None, None)
    elif arguments.protect_also:
        raise InputError("--protect-also is only used with --protect.")
    refuse_overwriting([*sources, *tables], targets)


def open_table(path: str, arguments: argparse.Namespace) -> Source:
    """The table, read with the command's options for it."""
    signs = {sign: _meaning(text) for sign, text in arguments.signs or ()}
    with collect() as notes:
        source = open_source(path, signs=signs, **given(arguments, arguments.table_options))
    tell(notes)
    return source


def where(arguments: argparse.Namespace) -> dict[str, list[str]]:
    """The values that ``--where`` gives for each column."""
    wanted: dict[str, list[str]] = {}
    for name, value in arguments.where or ():
        wanted.setdefault(name, []).append(value)
    return wanted


def read_counts(
    table: str, populations: str | None, reading: dict[str, Any], arguments: argparse.Namespace
) -> sa.Counts:
    """The counts in one or two downloads, with their columns recognised."""
    source = open_table(table, arguments)
    with collect() as notes:
        counts = sa.read_counts(source, populations, where=where(arguments), **reading)  # type: ignore[arg-type]
    # The verb doubts what it sums, which leaves out the columns that it keeps apart.
    tell(each for each in notes if each.code != SUM_DOUBTED)
    return counts


def protected(result: gpd.GeoDataFrame, arguments: argparse.Namespace) -> gpd.GeoDataFrame:
    """The result as ``--protect`` leaves it, if that was given."""
    if arguments.protect is None:
        return result
    with _renaming("also", "protect_also", arguments):
        return sa.protect(result, arguments.protect, also=arguments.protect_also)


def write(
    result: gpd.GeoDataFrame,
    arguments: argparse.Namespace,
    shown: str,
    described: str | None,
    counts: sa.Counts | None = None,
) -> None:
    """Write every output, styled and mapped by the result `shown`, and print the summary."""
    with _renaming("layer", "output_layer", arguments, os.path.basename(arguments.output)):
        written = [sa.to_file(result, arguments.output, arguments.output_layer, result=shown)]
    if arguments.map:
        draw(result, shown, arguments.map)
        written.append(arguments.map)
    if arguments.report:
        written.append(sa.report(result, arguments.report))
    if arguments.quiet and not arguments.summary:
        return
    account = [] if counts is None else [counts.summary(figures=arguments.protect is None)]
    findings = sa.summary(result, described)
    if arguments.summary:
        written.append(as_target(arguments.summary))
        with staged(written[-1]) as temporary:
            read = "".join(f"<h3>What was read</h3><pre>{escape(each)}</pre>" for each in account)
            temporary.write_text(_PAGE % (findings.to_html() + read), encoding="utf-8")
    if not arguments.quiet:
        print(*account, findings, f"Wrote {', '.join(map(str, written))}", sep="\n\n")
