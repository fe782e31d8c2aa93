"""A command's form, as `cli/forms.py` describes it, made into a Processing algorithm."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable
from functools import partial
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

from qgis import core

from .environment import Environments
from .layers import export, load_styled, loading_only_on_success, refuse_overwriting
from .process import Cancelled, Failure, run_command
from .wording import reword

ANY_FILE = "All files (*)"  # QGIS's own filter refuses a name with no dot, such as python
_PAGES = "HTML files (*.html)"
_WARNINGS_WITHHELD = (
    "This run gave warnings. Read them in its log: they are not on this page, since they may quote "
    "a count that is withheld."
)


def advanced(parameter: Any) -> Any:
    """The parameter, moved to the dialog's folded part."""
    parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


class Tool(core.QgsProcessingAlgorithm):
    """An algorithm whose `work` may fail in words, or be cancelled."""

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        try:
            with loading_only_on_success(context):
                return self.work(parameters, context, feedback)
        except Failure as failure:
            reason = str(failure)
        except Cancelled:
            reason = "Cancelled."
        raise core.QgsProcessingException(reason)

    def texts(
        self, parameters: Any, name: str, context: Any, separator: str | None = None
    ) -> list[str]:
        """What a text or file parameter holds: one value at most, unless it has a separator."""
        given, text = parameters.get(name), self.parameterAsString(parameters, name, context)
        if text or given is None or isinstance(given, (str, core.QgsProperty, type(core.NULL))):
            values = re.split(separator, text) if separator else [text]
        else:  # QGIS accepts a script's list or Path, and then reads it as if nothing were given
            values = list(given) if isinstance(given, (list, tuple)) else [given]
            if not all(isinstance(value, (str, Real, os.PathLike)) for value in values):
                raise Failure(f"Give {name} as text, as in the dialog, and not as {given!r}.")
            if len(values) > 1 and not separator:
                raise Failure(f"{name} takes one value, but was given {given!r}.")
        return [part for value in values if (part := str(value).strip())]


class Analysis(Tool):
    """Export the layer, run one command on it, and load the result with its style."""

    def __init__(self, form: dict[str, Any], environments: Environments) -> None:
        super().__init__()
        self.form, self.environments = form, environments

    def createInstance(self) -> Analysis:
        return Analysis(self.form, self.environments)

    def name(self) -> str:
        return self.form["command"].replace("-", "_")

    def displayName(self) -> str:
        return self.form["title"]

    def shortDescription(self) -> str:
        return self.form["about"]

    def shortHelpString(self) -> str:
        return escape(self.form["help"], quote=False)

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(core.QgsProcessingParameterFeatureSource("INPUT", "Areas"))
        for entry in self.form["entries"]:
            parameter = _parameter(entry)
            parameter.setHelp(escape(self._in_dialog_words(entry["help"]), quote=False))
            self.addParameter(advanced(parameter) if entry["advanced"] else parameter)
        page = core.QgsProcessingParameterFileDestination
        self.addParameter(core.QgsProcessingParameterVectorDestination("OUTPUT", "Result"))
        self.addParameter(page("SUMMARY", "Summary", _PAGES, None, True, True))
        self.addParameter(page("REPORT", "Report with maps", _PAGES, None, True, False))

    def work(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        files, options = self.words(parameters, context)
        python = self.environments.find(feedback)
        if python is None:
            raise Failure(
                f"No Python with smallarea_geo {self.environments.version} was found. "
                "Run “Set up Python”, which is beside this tool in the Processing Toolbox."
            )
        output = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        pages = {
            name: self.parameterAsFileOutput(parameters, name, context)
            for name in ("SUMMARY", "REPORT")
        }
        pages = {name: path for name, path in pages.items() if path}
        outputs = [f"--{name.lower()}={path}" for name, path in {"OUTPUT": output, **pages}.items()]
        refuse_overwriting(self, parameters, context, output)
        feedback.setProgressText("Reading")
        with tempfile.TemporaryDirectory() as folder:
            source = export(self, parameters, context, os.path.join(folder, "areas.gpkg"))
            words = [self.form["command"], source, *files, *options, *outputs]
            has_table = bool(self.texts(parameters, "TABLE", context))
            in_words = partial(self._in_dialog_words, has_table=has_table, typed=words)
            warnings = run_command(python, words, feedback, in_words)
        if warnings and any(word.startswith("--protect=") for word in options):
            warnings = [_WARNINGS_WITHHELD]
        if "SUMMARY" in pages:
            _add_warnings(Path(pages["SUMMARY"]), warnings)
        feedback.setProgress(100)
        return {"OUTPUT": load_styled(output, context), **pages}

    def words(self, parameters: Any, context: Any) -> tuple[list[str], list[str]]:
        """The command's files and options. What is left at its default is not given."""
        files: list[str] = []
        given: dict[str, list[str]] = {}
        has_table = bool(self.texts(parameters, "TABLE", context))
        for entry in self.form["entries"]:
            values = self._values(entry, parameters, context)
            if values and has_table and entry["without_table"]:
                raise Failure(f"Leave “{entry['label']}” empty, or else the table.")
            if not entry["flag"]:
                files += map(os.path.abspath, values)
            elif values and entry["flag"] in given:
                raise Failure(f"Leave “{entry['label']}” empty, or else the layer's field for it.")
            elif values:
                given[entry["flag"]] = [_word(entry, value) for value in values]
        return files, [word for words in given.values() for word in words]

    def _values(self, entry: dict[str, Any], parameters: Any, context: Any) -> list[str]:
        asked, kind = (parameters, entry["name"], context), entry["kind"]
        if kind in ("field", "fields"):
            # QGIS 3.32 gave this reader its new name.
            read = getattr(self, "parameterAsStrings", None) or self.parameterAsFields
            return [name for name in read(*asked) if name]
        if kind == "switch":
            given, value = parameters.get(entry["name"]), self.parameterAsBoolean(*asked)
            if value and isinstance(given, str) and given.lower() not in ("true", "yes", "1"):
                # QGIS reads nearly any text as true, even "no".
                raise Failure(f"Give {entry['name']} as true or false, and not as {given!r}.")
            return [] if value == entry["default"] else ["yes" if value else "no"]
        if kind == "number":
            number = self.parameterAsDouble(*asked)
            return [] if number == entry["default"] else [f"{number:.15g}"]
        is_default = entry["default"] and self.parameterAsString(*asked) == entry["default"]
        return [] if is_default else self.texts(*asked, entry["separator"])

    def _in_dialog_words(self, text: str, has_table: bool = True, typed: Iterable[str] = ()) -> str:
        # Where a field and a typed name give the same option, the one in use comes last.
        entries = sorted(self.form["entries"], key=lambda e: (e["kind"] == "field") != has_table)
        labels = {entry["flag"]: entry["label"] for entry in entries}
        labels.setdefault("--data", labels.get("--counts"))
        return reword(
            text,
            r"(?<![\w-])--[a-z][a-z-]*",
            lambda flag: f"“{labels[flag[0]]}”" if labels.get(flag[0]) else flag[0],
            typed,
        )


def _word(entry: dict[str, Any], value: str) -> str:
    if entry["bare"]:
        return entry["flag"] if value == "yes" else f"--no-{entry['flag'][2:]}"
    return f"{entry['flag']}={value}"  # joined, so that a value may start with a dash


def _parameter(entry: dict[str, Any]) -> Any:
    named, kind, default = (entry["name"], entry["label"]), entry["kind"], entry["default"]
    optional = not entry["required"]
    if kind in ("field", "fields"):
        return core.QgsProcessingParameterField(
            *named, None, "INPUT", allowMultiple=kind == "fields", optional=optional
        )
    if kind == "file":
        return core.QgsProcessingParameterFile(*named, optional=optional, fileFilter=ANY_FILE)
    if kind == "switch":
        return core.QgsProcessingParameterBoolean(*named, default)
    if kind == "choice":  # saved by name, so that a new choice does not change a saved model
        return core.QgsProcessingParameterEnum(
            *named, entry["choices"], defaultValue=default, usesStaticStrings=True
        )
    if kind == "number":
        number = core.QgsProcessingParameterNumber
        is_whole = isinstance(default, int)
        return number(*named, number.Type.Integer if is_whole else number.Type.Double, default)
    return core.QgsProcessingParameterString(*named, default, optional=optional)


def _add_warnings(page: Path, warnings: list[str]) -> None:
    """Put the warnings where the findings are read: few people open the log."""
    if warnings:
        block = "".join(f"<p>{escape(warning)}</p>" for warning in warnings)
        text = page.read_text(encoding="utf-8")
        text = text.replace("<body>", f"<body><h3>Warnings</h3>{block}", 1)
        page.write_text(text, encoding="utf-8")
