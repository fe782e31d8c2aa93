"""A function's parameters as command-line options, so that the two cannot drift apart."""

import argparse
import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from smallarea_geo.cli.plugin.wording import QUOTED, reword

_INSIDE = rf"(?:{QUOTED}|[^()\[\]{{}}])*+"
_VALUE = rf"\({_INSIDE}\)|\[{_INSIDE}\]|\{{{_INSIDE}\}}|{QUOTED}|[\w.]*\w"
_IN_PYTHON = "|".join(
    [
        rf"(?<![\w-])(?P<name>\w+)=(?:(?P<value>{_VALUE})|(?![(\[{{]))",  # but no nested value
        r"(?P<reader> (?:in|to) sa\.read_(?:counts|table)(?:\(\))?)",
        r"(?P<tables>sa\.read_counts\(\w+, populations\))",
        r"\w\((?:[^()]|\([^()]*\))*\)",  # any other call is Python, and stays whole
    ]
)
_ENTRY = re.compile(r"^(\w[\w, *]*?)(?: :.*)?\n((?: +.*\n?)+)", re.MULTILINE)


def flag_of(name: str) -> str:
    """The option for a parameter: ``--n-jobs`` for ``n_jobs``."""
    return f"--{name.replace('_', '-')}"


def in_command_words(text: str, flags: Collection[str], typed: Iterable[str] = ()) -> str:
    """Rewrite the Python arguments in a message as the options that do the same.

    >>> in_command_words("Give suppressed=(1, 15) or by='by=sex'.", ["--suppressed", "--by"])
    "Give --suppressed 1 15 or --by 'by=sex'."
    """

    def rewrite(match: re.Match[str]) -> str:
        if match["name"]:
            return _as_option(match["name"], match["value"] or "", flags) or match[0]
        if match["tables"] and "--populations" in flags:
            return "--counts and --populations"
        return "" if match["reader"] else match[0]

    return reword(text, _IN_PYTHON, rewrite, typed)


def _as_option(name: str, value: str, flags: Collection[str]) -> str | None:
    """The words that give this argument, if the command has any."""
    if (name, value) == ("cases", "None") and "--records" in flags:
        return "--records"
    if (flag := flag_of(name)) not in flags:
        return None
    if name == "where" and (pair := re.fullmatch(r"\{'(.+?)': '?(.+?)'?\}", value)):
        return f'--where "{pair[1]}={pair[2]}"'
    if value == "False" and (negated := flag_of(f"no_{name}")) in flags:
        return negated
    if value.startswith(("(", "[")):
        value = reword(value[1:-1], ", ", lambda _: " ")
    return flag if value in ("", "True") else f"{flag} {value}"


def add_parameters(
    parser: Any,
    function: Callable[..., Any],
    skipped: Collection[str] = (),
    reworded: Mapping[str, str] | None = None,
) -> list[str]:
    """Add an option for each parameter that can be typed, and return those parameters' names.

    An option that is not given is left out of the call, so that the function's default applies.
    """
    described = _descriptions(function) | dict(reworded or {})
    parameters = [
        parameter
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in skipped and _parsing(parameter)
    ]
    flags = [flag_of(parameter.name) for parameter in parameters]
    for parameter, flag in zip(parameters, flags, strict=True):
        about = in_command_words(described.get(parameter.name, ""), flags)
        required = parameter.default is parameter.empty
        if not (required or parameter.default is None or parameter.default is False):
            default = parameter.default
            about += f" [{' '.join(map(str, default)) if type(default) is tuple else default}]"
        parser.add_argument(
            flag,
            default=argparse.SUPPRESS,
            required=required,
            help=about.replace("%", "%%"),
            **_parsing(parameter),
        )
    return [parameter.name for parameter in parameters]


def given(arguments: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    """The options among these that the user gave. One value stands alone, not in a list."""
    values = {name: getattr(arguments, name) for name in names if hasattr(arguments, name)}
    return {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in values.items()
    }


def number(text: str) -> float:
    """A number, which stays an integer if it is written as one."""
    return int(text) if re.fullmatch(r"[-+]?\d+", text) else float(text)


def number_or_none(text: str) -> float | None:
    """A number, or the word for None."""
    return None if text_or_none(text) is None else number(text)


def text_or_none(text: str) -> str | None:
    """The text, unless it is the word for None."""
    return None if text.lower() == "none" else text


def _number_or_text(text: str) -> float | str:
    try:
        return number(text)
    except ValueError:
        return text


def _parsing(parameter: inspect.Parameter) -> dict[str, Any]:
    """How argparse should read a parameter, judged by its annotation; empty if it cannot."""
    kinds, words, several = _alternatives(parameter.annotation)
    if kinds == {bool}:
        is_off = parameter.default is False
        return {"action": "store_true" if is_off else argparse.BooleanOptionalAction}
    is_number, is_text = bool(kinds & {int, float, object}), bool(kinds & {str, object} or words)
    if not (is_number or is_text):
        return {}
    # Here leaving the option out would not give None.
    takes_none = parameter.default and NoneType in get_args(parameter.annotation)
    parsing: dict[str, Any] = {"type": text_or_none if takes_none else str}
    if is_number and not (str in kinds and object in kinds):  # there the objects are labels
        parsing["type"] = _number_or_text if is_text else number
        if not is_text and takes_none:
            parsing["type"] = number_or_none
    if words and not is_number and str not in kinds and all(map(str.isidentifier, words)):
        # Not argparse's choices: the function's own error offers the nearest one.
        parsing["metavar"] = "|".join(words)
    if several and bool not in kinds:
        parsing |= {"nargs": "+", "action": "extend"}
    return parsing


def _alternatives(annotation: Any) -> tuple[set[Any], list[str], bool]:
    """The plain types that an annotation allows, its literal words, and whether it takes a list."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return set(), list(arguments), False
    if origin not in (Union, UnionType, Sequence, tuple, list):
        return {annotation} - {NoneType}, [], False
    kinds, words, several = zip(*map(_alternatives, arguments), strict=True)
    is_list = any(several) or origin in (Sequence, tuple, list)
    return set().union(*kinds), list(chain(*words)), is_list


def _descriptions(function: Callable[..., Any]) -> dict[str, str]:
    """Each parameter's text in a numpy-style docstring, without its markup."""
    section = (inspect.getdoc(function) or "").partition("Parameters\n----------\n")[2]
    described: dict[str, str] = {}
    for names, text in _ENTRY.findall(section.split("\n---")[0]):
        plain = " ".join(re.sub(r'``"|"``|`', "", text).split())
        described |= dict.fromkeys(names.split(", "), plain)
    return described
