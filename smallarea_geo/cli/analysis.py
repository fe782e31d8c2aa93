"""``smallarea VERB LAYER [options] -o OUT``."""

import argparse
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

import smallarea_geo as sa
from smallarea_geo._errors import InputError
from smallarea_geo._notes import collect
from smallarea_geo._options import as_names, get_column
from smallarea_geo.cli import shared
from smallarea_geo.cli.options import add_parameters, given
from smallarea_geo.inputs.counts.where import matching
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.periods import is_time
from smallarea_geo.results import VERBS

_READING = ("cases", "population", "data", "on", "age", "within", "by", "missing", "suppressed")
_OF_THE_DOWNLOAD = ("cases", "population", "age", "missing", "suppressed")


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """The verb's own parameters, with options for reading and writing around them."""
    verb = getattr(sa, command.replace("-", "_"))
    parser.usage = f"smallarea {command} LAYER [options] -o OUT"
    parser.epilog = (
        f"Defaults are in brackets. Example: smallarea {command} counties.gpkg --data deaths.txt "
        '--on GEOID "County Code" --cases Deaths --population Population --age "Age Group" '
        + " ".join([*VERBS[verb.__name__].example, "-o", "out.gpkg"])
    )
    parser.add_argument("source", metavar="LAYER", help="A boundary file, zipped or not.")
    analysis = parser.add_argument_group("analysis")
    names = add_parameters(analysis, verb, ["gdf", "centroids"], _reworded(verb))
    download = parser.add_argument_group("a download, in place of --data")
    download.add_argument(
        "--counts", metavar="TABLE", help="A table whose columns and area codes are recognised."
    )
    download.add_argument("--populations", metavar="TABLE", help="A table of populations for it.")
    download.add_argument(
        "--key", nargs="+", action="extend", help="Its column of areas, if that is not recognised."
    )
    shared.add_file_options(parser, "--data")
    parser.set_defaults(verb=verb, verb_options=names)


def _reworded(verb: Callable[..., Any]) -> dict[str, str]:
    """A verb with no standard by default takes no weights from one, as its own words say."""
    standard = inspect.signature(verb).parameters.get("standard")
    is_unweighted = standard is not None and standard.default is None
    return {k: v for k, v in shared.REWORDED.items() if not (k == "standard" and is_unweighted)}


def run(arguments: argparse.Namespace) -> None:
    """Check where the output goes, read, compute, write, and print the summary."""
    options = given(arguments, arguments.verb_options)
    shared.check_targets(arguments, [options.get("data"), arguments.counts, arguments.populations])
    layer = shared.read_layer(arguments)
    counts = None
    if arguments.counts:
        counts = _read_download(options, arguments)
    elif arguments.populations or arguments.key:
        raise InputError("--populations and --key are only used with --counts.")
    elif "data" in options:
        options["data"] = _chosen_rows(options["data"], arguments)
    elif arguments.where or arguments.signs or given(arguments, arguments.table_options):
        raise InputError("Options for reading a table were given without a table in --data.")
    stem = options.get("name") or arguments.verb.__name__
    result = _protected(arguments.verb(layer, **options), options, arguments)
    shared.write(result, arguments, shown=stem, described=stem, counts=counts)


def _read_download(options: dict[str, Any], arguments: argparse.Namespace) -> sa.Counts | None:
    """Read ``--counts``, and put it in the place of the options that named its columns."""
    if "data" in options:
        raise InputError("Give --counts or --data, not both.")
    key = given(arguments, ["key"])["key"]
    if options.keys() & {"estimate", "expected"}:  # `read_counts` takes neither
        if "on" not in options or arguments.populations:
            raise InputError("Estimates and expected counts come in one table, and need --on.")
        options["on"] = (options["on"], key) if key else options["on"]
        options["data"] = _chosen_rows(arguments.counts, arguments)
        return None
    reading = {name: options.pop(name) for name in _OF_THE_DOWNLOAD if name in options}
    reading |= {"key": key, "time": options.get("time")}
    options["cases"] = shared.read_counts(
        arguments.counts, arguments.populations, reading, arguments
    )
    return options["cases"]


def _protected(
    result: gpd.GeoDataFrame, options: Mapping[str, Any], arguments: argparse.Namespace
) -> gpd.GeoDataFrame:
    """A result such as a rank shows no counts, so rates of the same table stand by to judge it."""
    has_table = arguments.counts or "data" in options
    if arguments.protect is None or not has_table or "estimate" in options:
        return shared.protected(result, arguments)
    reading = {name: options[name] for name in _READING if name in options}
    if "expected" in options:
        reading["population"] = options["expected"]
    if options.get("at") == "all":
        reading["by"] = [*as_names(options.get("by")), *as_names(options.get("time"))]
    with collect():  # the verb has said all that there is to say of the table
        judged = sa.rates(result, **reading, name="zzzz")
    return shared.protected(judged, arguments).loc[:, result.columns]


def _chosen_rows(path: str, arguments: argparse.Namespace) -> Source:
    source = shared.open_table(path, arguments)
    left_out = dict(source.left_out)
    for name, values in shared.where(arguments).items():
        column = get_column(source.frame, name, "where", "table")
        chosen = matching(column, values, "time" if is_time(column.name) else None)
        left_out[f"not chosen by where= on {name!r}"] = pd.Series(~chosen, column.index)
    return replace(source, left_out=left_out)
