"""The ``smallarea`` command: a verb on a layer in, a styled file out."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import smallarea_geo as sa
from smallarea_geo._errors import suggest
from smallarea_geo.cli.options import in_command_words
from smallarea_geo.results import VERBS

# Each command's module has add_arguments(parser, command) and run(arguments).
ANALYSES = {
    "analyze": ("analyze", "rates, ratios, the test and ranks, from a download as it comes"),
    **{
        name.replace("_", "-"): ("analysis", verb.command)
        for name, verb in VERBS.items()
        if verb.command
    },
}
_COMMANDS = {
    **ANALYSES,
    "join": ("join", "join a table of cases to a table of populations, for --data"),
    "demo": ("demo", "ratios, a test and ranks for North Carolina, with maps"),
    "install-qgis": ("install", "add the tool to QGIS's Processing Toolbox"),
}


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and that knows its own options."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"smallarea: error: {message.rstrip('.')}. See {self.prog} --help.\n")

    @property
    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 on success, 1 for bad input and 2 for bad usage."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows console may lack χ or an accent
        sys.stdout.reconfigure(errors="replace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        parser = parser_for(words)
        arguments, unknown = parser.parse_known_args(words[1:])
        if unknown:
            near = suggest(unknown[0], parser.flags) if unknown[0].startswith("-") else ""
            near = near if near.startswith("Did") else "Put quotes around a name with spaces"
            parser.error(f"{' '.join(unknown)} is not understood. {near}")
    except SystemExit as stop:
        return int(stop.code or 0)
    arguments.typed = words
    return _run(arguments, parser.flags)


def parser_for(words: list[str]) -> _Parser:
    """The parser of the command that comes first. Only that command's code is imported."""
    command = words[0].replace("_", "-") if words else "--help"
    if command not in _COMMANDS:
        listed = "\n".join(f"  {name:17}{about}" for name, (_, about) in _COMMANDS.items())
        parser = _Parser(
            prog="smallarea",
            usage="smallarea COMMAND LAYER [options] -o OUT",
            description=f"Small-area health statistics on a boundary layer.\n\ncommands:\n{listed}",
            epilog="For a command's options: smallarea COMMAND --help",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"smallarea {sa.__version__}")
        parser.parse_known_args([command])
        parser.error(f"{command!r} is not a command. {suggest(command, _COMMANDS)}")
    module_name, about = _COMMANDS[command]
    module = import_module(f"smallarea_geo.cli.{module_name}")
    description = f"{about[0].upper()}{about[1:]}."
    parser = _Parser(prog=f"smallarea {command}", description=description, allow_abbrev=False)
    module.add_arguments(parser, command)
    parser.set_defaults(run=module.run)
    return parser


def _run(arguments: argparse.Namespace, flags: Sequence[str]) -> int:
    def tell(kind: str, message: object) -> None:
        line = re.sub(r"\s*\n\s*", " ", in_command_words(str(message), flags, arguments.typed))
        print(f"smallarea: {kind}: {line}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", sa.SmallAreaWarning)
        warnings.showwarning = lambda message, *_, **__: tell("warning", message)
        try:
            arguments.run(arguments)
        except (sa.InputError, OSError) as error:
            tell("error", error)
            return 1
        except MemoryError:
            tell("error", "There is not enough memory. Try fewer areas, or fewer by= values.")
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
