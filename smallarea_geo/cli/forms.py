"""Each command's options as a form for the QGIS plugin, read from the command's own parser."""

import argparse
import inspect
from collections.abc import Iterator
from typing import Any

import smallarea_geo as sa
from smallarea_geo.cli import ANALYSES, parser_for
from smallarea_geo.cli.options import number
from smallarea_geo.cli.shared import STANDARDS
from smallarea_geo.results import VERBS

# QGIS supplies the layer, every form has the same outputs, and --counts stands for --data.
_LEFT_OUT = {"help", "source", "layer", "crs", "layer_encoding", "data", "quiet"}
_LEFT_OUT |= {"output", "output_layer", "map", "report", "summary"}
_FILES = {
    "table": "TABLE",
    "counts": "TABLE",
    "people": "POPULATIONS",
    "populations": "POPULATIONS",
}
# Columns of the layer are picked from a list. Those that may be in a table can also be typed.
_FIELD_LISTS = {"covariates", "protect_also"}
_FIELDS = {"on", "within", "parent", "order", "covariate", *_FIELD_LISTS}
_FIELDS_OR_TYPED = {"cases", "population", "expected", "estimate", "se", "lower", "upper", "size"}
_FIELDS_OR_TYPED |= {"reference"}
_IN_FRONT = ("TABLE", "POPULATIONS", "CASES", "POPULATION", "WHERE", "PARENT", "PROTECT")
_LABELS = {
    "TABLE": "Table of counts, as downloaded",
    "POPULATIONS": "Table of populations, if separate",
    "CASES": "With no table: the layer's cases",
    "POPULATION": "With no table: the layer's population",
    "ON": "The layer's area codes",
    "KEY": "The table's area codes",
    "AGE": "The table's ages",
    "TIME": "The table's periods",
    "WHERE": "Only these rows (Year=2015; Year=2016)",
    "BETWEEN": "Column; group; base (Sex; Male; Female)",
    "ORDER": "Order the areas by",
    "PARENT": "Larger region of each area, such as its state",
    "WITHIN": "Compare only within",
    "BY": "Repeat for each value of",
    "STRATA": "Also adjust for",
    "MISSING": "Suppressed or absent counts",
    "SUPPRESSED": "Range of a suppressed count (1; 9)",
    "PROTECT": "To publish: withhold counts under",
    "PROTECT_ALSO": "To publish: also blank these fields",
    "STANDARD": "Standard population",
    "LEVEL": "Confidence level",
    "PER": "Rates per",
    "NAME": "Stem of the new columns' names",
    "N_JOBS": "Workers",
    "SE": "Standard error",
    "MAF": "Multiple admission factor",
}
# Where the command's help gives an example in the words of a shell.
_TIPS = {
    "WHERE": "Use only these rows. Values of one column are alternatives: Year=2015; Year=2016",
    "SIGNS": "The file's own signs, and what they mean: -1=Suppressed; x=0",
}
_HELP = (
    "{about}\nChoose the areas and a table of counts, such as a CDC WONDER export. Its columns, "
    "ages and area codes are recognised; if one is not, name it under Advanced Parameters."
    "{fields}\nRest the pointer on a setting for its meaning. "
    "Put semicolons between several values.\n"
    "The result opens styled. The summary, with any warnings, is in the Results Viewer."
)


def forms() -> list[dict[str, Any]]:
    """A form for each command that analyses a layer, in the command line's order."""
    return [_form(command) for command in ANALYSES]


def _form(command: str) -> dict[str, Any]:
    parser, name = parser_for([command]), command.replace("-", "_")
    parameters = inspect.signature(getattr(sa, name)).parameters
    defaults = {key: p.default for key, p in parameters.items() if p.default is not p.empty}
    actions = [
        action
        for action in parser._actions
        if action.dest not in _LEFT_OUT and "no effect here" not in (action.help or "")
    ]
    needs_table = any(action.dest in _FILES and action.required for action in actions)
    entries = [e for a in actions for e in _entries(a, defaults.get(a.dest), needs_table)]
    for entry in entries:
        entry["advanced"] = not (entry["required"] or entry["name"] in _IN_FRONT)
    # What is required comes after the counts, and before the options that all forms share.
    place = {key: position for position, key in enumerate(_IN_FRONT)}
    entries.sort(key=lambda e: (e["advanced"], place.get(e["name"], place["WHERE"] - 0.5)))
    fields = "" if needs_table else " With no table, choose the layer's own fields."
    return {
        "command": command,
        "title": VERBS[name].title if name in VERBS else f"{name.capitalize()} (start here)",
        "about": parser.description,
        "help": _HELP.format(about=parser.description, fields=fields),
        "entries": entries,
    }


def _entries(action: argparse.Action, default: Any, needs_table: bool) -> Iterator[dict[str, Any]]:
    name = _FILES.get(action.dest, action.dest.upper())
    words = name.replace("_", " ").capitalize()
    entry = {
        "name": name,
        "label": _LABELS.get(name, words),
        "help": _TIPS.get(name, (action.help or "").replace("%%", "%")),
        "flag": next(iter(action.option_strings), ""),
        "required": action.required,
        "bare": action.nargs == 0,
        "without_table": False,
        "default": None,
        "separator": None,
    }
    if action.nargs == "+":
        entry["separator"] = r"[;\s]" if action.type is number else ";"
    if action.dest in _FILES:
        yield entry | {"kind": "file"}
    elif action.dest in _FIELDS:
        yield entry | {"kind": "fields" if action.dest in _FIELD_LISTS else "field"}
    elif action.dest in _FIELDS_OR_TYPED:
        if not needs_table:
            yield entry | {"kind": "field", "without_table": name in ("CASES", "POPULATION")}
        label = f"The table's {_LABELS['SE'].lower() if name == 'SE' else words.lower()}"
        yield entry | {"kind": "text", "name": f"TABLE_{name}", "label": label}
    else:
        yield entry | _setting(action, default)


def _setting(action: argparse.Action, default: Any) -> dict[str, Any]:
    """The kind of box for an option that is neither a file nor a column."""
    if action.nargs == 0 and default is not None:
        return {"kind": "switch", "default": default}
    choices = str(action.metavar).split("|") if "|" in str(action.metavar) else []
    if action.nargs == 0 or action.dest == "standard":
        choices = list(STANDARDS) if action.nargs != 0 else ["yes", "no"]
    if choices:
        choices = choices if default in choices else ["default", *choices]
        default = default if default in choices else "default"
        return {"kind": "choice", "choices": choices, "default": default}
    if action.type is number and action.nargs is None and default is not None:
        return {"kind": "number", "default": default}
    return {"kind": "text", "default": str(default) if isinstance(default, str | int) else None}
