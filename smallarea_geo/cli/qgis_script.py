"""A QGIS Processing script for rate ratios, the chi-square test and ranks.

QGIS runs this file in its own Python, which needs nothing installed: the statistics run in
another process. ``smallarea install-qgis`` copies it and fills in `PYTHON`.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from qgis import core

PYTHON = "python"

ANALYSES = {"rate-ratio": "Rate ratio", "chisq": "Chi-square test", "rank": "Rank"}
STANDARDS = ["us2000", "esp2013", "who2000", "canada2011", "segi1960", "esp1976", "internal"]
MISSING = {
    "flag": "Leave the area without a result",
    "zero": "An absent row means no cases",
    "impute": "Estimate the count and widen the interval",
}
TABLE_COLUMNS = {
    "TABLE_KEY": "Table: column of area codes (if named differently)",
    "TABLE_CASES": "Table: column of cases",
    "TABLE_POPULATION": "Table: column of population",
    "TABLE_AGE": "Table: column of age groups",
}
# QGIS points these at its own Python and libraries, which would break the other Python's.
OWN_VARIABLES = ("PYTHON", "GDAL_", "PROJ_", "GEOTIFF_", "QT_", "MPLBACKEND")


class SmallAreaTool(core.QgsProcessingAlgorithm):
    """Export the layer, run the command line on it, and load the result with its style."""

    def name(self) -> str:
        return "smallarea"

    def displayName(self) -> str:
        return "Rate ratio, chi-square test and rank"

    def group(self) -> str:
        return "Small-area statistics"

    def groupId(self) -> str:
        return "smallarea"

    def createInstance(self) -> SmallAreaTool:
        return SmallAreaTool()

    def shortHelpString(self) -> str:
        return (
            "Compares each area's rate with the whole map's, tests whether the areas differ by "
            "more than chance, and ranks them with their uncertainty.\n"
            "Choose the layer's fields of cases and population. Or give a table of counts, such "
            "as a CDC WONDER export, with the layer's field of area codes and the table's column "
            "names; with age groups, the results are age-adjusted.\n"
            "The findings and any warnings appear in the log. The result opens in the style of "
            "the last analysis; the others are under Layer Properties > Style > Load Style."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        def field(name: str, label: str) -> Any:
            return core.QgsProcessingParameterField(name, label, None, "INPUT", optional=True)

        choice, number = core.QgsProcessingParameterEnum, core.QgsProcessingParameterNumber
        for parameter in (
            core.QgsProcessingParameterFeatureSource("INPUT", "Areas"),
            choice("ANALYSES", "Analyses", list(ANALYSES.values()), True, [0, 1, 2]),
            field("CASES", "Cases"),
            field("POPULATION", "Population"),
            core.QgsProcessingParameterFile("TABLE", "Or a table of counts", optional=True),
            field("KEY", "Table: the layer's field of area codes"),
            *(
                core.QgsProcessingParameterString(name, label, optional=True)
                for name, label in TABLE_COLUMNS.items()
            ),
        ):
            self.addParameter(parameter)
        for parameter in (
            field("WITHIN", "Compare only within"),
            field("PARENT", "Rank: the larger region of each area"),
            choice("STANDARD", "Standard population", STANDARDS, False, 0),
            choice("MISSING", "Suppressed or absent counts", list(MISSING.values()), False, 0),
            number("PER", "Rates per", number.Integer, 100_000, minValue=1),
            number("LEVEL", "Confidence level", number.Double, 0.95, minValue=0.5, maxValue=0.9999),
        ):
            parameter.setFlags(parameter.flags() | parameter.FlagAdvanced)
            self.addParameter(parameter)
        self.addParameter(core.QgsProcessingParameterVectorDestination("OUTPUT", "Result"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        chosen = sorted(self.parameterAsEnums(parameters, "ANALYSES", context))
        verbs = [list(ANALYSES)[position] for position in chosen]
        if not verbs:
            raise core.QgsProcessingException("Choose at least one analysis.")
        options = [self._options(verb, parameters, context) for verb in verbs]
        output = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        with tempfile.TemporaryDirectory() as folder:
            source = self._export(parameters, context, os.path.join(folder, "areas.gpkg"))
            for step, verb in enumerate(verbs):
                target = output if verb == verbs[-1] else os.path.join(folder, f"{verb}.gpkg")
                if not run([verb, source, *options[step], f"--output={target}"], feedback):
                    return {}
                source = target
                feedback.setProgress(100 * (step + 1) / len(verbs))
        return {"OUTPUT": load_styled(output, context)}

    def _options(self, verb: str, parameters: Any, context: Any) -> list[str]:
        """The command's options. Joining each to its value lets a name start with a dash."""

        def text(name: str) -> str:
            return self.parameterAsString(parameters, name, context).strip()

        table = self.parameterAsFile(parameters, "TABLE", context)
        cases, population = (
            (table and text(f"TABLE_{name}")) or text(name) for name in ("CASES", "POPULATION")
        )
        if not (cases and population):
            raise core.QgsProcessingException("Choose the cases and the population.")
        if table and not text("KEY"):
            raise core.QgsProcessingException("Choose the layer's field of area codes.")
        options = [
            ("cases", cases),
            ("population", population),
            ("within", text("WITHIN")),
            ("missing", list(MISSING)[self.parameterAsEnum(parameters, "MISSING", context)]),
            ("level", self.parameterAsDouble(parameters, "LEVEL", context)),
        ]
        if table:
            options += [("data", table), ("on", text("KEY")), ("on", text("TABLE_KEY"))]
            options += [("age", text("TABLE_AGE"))]
        if verb != "chisq":
            standard = STANDARDS[self.parameterAsEnum(parameters, "STANDARD", context)]
            options += [
                ("standard", standard),
                ("per", self.parameterAsInt(parameters, "PER", context)),
            ]
        if verb == "rank":
            options.append(("parent", text("PARENT")))
        return [f"--{name}={value}" for name, value in options if value]

    def _export(self, parameters: Any, context: Any, path: str) -> str:
        """Write the layer as QGIS shows it, with its joins, filter, selection and edits."""
        context.setInvalidGeometryCheck(core.QgsFeatureRequest.GeometryNoCheck)
        source = self.parameterAsSource(parameters, "INPUT", context)
        if source is None:
            raise core.QgsProcessingException(self.invalidSourceError(parameters, "INPUT"))
        settings = core.QgsVectorFileWriter.SaveVectorOptions()
        # Otherwise a field called fid must be a unique whole number.
        settings.layerOptions = ["FID=smallarea_row"]
        layer = source.materialize(core.QgsFeatureRequest())
        failed, message, *_ = core.QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, path, context.transformContext(), settings
        )
        if failed:
            raise core.QgsProcessingException(f"The layer could not be exported: {message}")
        return path


def run(arguments: list[str], feedback: Any) -> bool:
    """Run the command line and log what it says. False if the user cancelled."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(OWN_VARIABLES)}
    try:
        process = subprocess.Popen(
            [PYTHON, "-X", "utf8", "-P", "-m", "smallarea_geo", *arguments],
            env=kept,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        raise core.QgsProcessingException(
            f"{PYTHON} cannot be run. Run 'smallarea install-qgis' again."
        ) from None
    while True:
        try:
            summary, messages = process.communicate(timeout=0.2)
            break
        except subprocess.TimeoutExpired:
            if feedback.isCanceled():
                process.kill()
                process.communicate()
                return False
    lines = messages.strip().splitlines()
    for line in lines:
        if "smallarea: warning: " in line:
            feedback.pushWarning(line.partition("smallarea: warning: ")[2])
    if process.returncode:
        reason = lines[-1] if lines else f"The analysis stopped with status {process.returncode}."
        raise core.QgsProcessingException(reason.split("smallarea: error: ")[-1])
    feedback.pushConsoleInfo(summary.rpartition("\nWrote ")[0])
    return True


class ApplyStyle(core.QgsProcessingLayerPostProcessorInterface):
    """Processing loads its results without the style that is saved with them."""

    # QGIS does not keep the Python side of a post-processor alive.
    alive: list[ApplyStyle] = []  # noqa: RUF012

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


def load_styled(path: str, context: Any) -> str:
    """Have QGIS open the new layer, rather than the file's first, in its own style."""
    source = f"{path}|layername={Path(path).stem}" if path.lower().endswith(".gpkg") else path
    waiting = context.layersToLoadOnCompletion()
    if path in waiting:
        waiting[source] = waiting.pop(path)
        context.setLayersToLoadOnCompletion(waiting)
        ApplyStyle.alive.append(ApplyStyle())
        context.layerToLoadOnCompletionDetails(source).setPostProcessor(ApplyStyle.alive[-1])
    return source
