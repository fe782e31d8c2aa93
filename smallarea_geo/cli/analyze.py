"""``smallarea analyze LAYER TABLE [POPULATIONS] [options] -o OUT``."""

import argparse
import inspect

import smallarea_geo as sa
from smallarea_geo._notes import collect, tell
from smallarea_geo.cli import shared
from smallarea_geo.cli.options import add_parameters, given

_SKIPPED = ("gdf", "table_or_counts", "populations", "where")
# The docstring describes these in pairs.
_REWORDED = {
    "cases": "The column of counts, if it is not recognised; or several, with ages in their names.",
    "population": "The column of people or person-years, likewise.",
    "age": "The table's column of ages, if it is not recognised.",
    "time": "The table's column of periods, if it is not recognised.",
    "standard": shared.REWORDED["standard"],
}
_READING = set(inspect.signature(sa.read_counts).parameters)


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """The layer and the tables, the parameters of `analyze`, and the options for files."""
    parser.usage = f"smallarea {command} LAYER TABLE [POPULATIONS] [options] -o OUT"
    parser.epilog = (
        f"Defaults are in brackets. Example: smallarea {command} counties.zip wonder_export.txt "
        "--parent STATEFP -o out.gpkg"
    )
    parser.add_argument("source", metavar="LAYER", help="A boundary file, zipped or not.")
    parser.add_argument("table", metavar="TABLE", help="A table of counts, as downloaded.")
    parser.add_argument("people", metavar="POPULATIONS", nargs="?", help="A table of populations.")
    names = add_parameters(parser.add_argument_group("analysis"), sa.analyze, _SKIPPED, _REWORDED)
    shared.add_file_options(parser, "TABLE")
    parser.set_defaults(verb_options=names)


def run(arguments: argparse.Namespace) -> None:
    """Check where the output goes, read, compute, write, and print the account and the summary."""
    options = given(arguments, arguments.verb_options)
    shared.check_targets(arguments, [arguments.table, arguments.people])
    layer = shared.read_layer(arguments)
    reading = {name: options.pop(name) for name in list(options) if name in _READING}
    with collect() as notes:
        counts = shared.read_counts(arguments.table, arguments.people, reading, arguments)
        result = sa.analyze(layer, counts, **options)
    tell(notes)
    shared.write(shared.protected(result, arguments), arguments, "rate_ratio", None, counts)
