"""``script:smallarea``: rate ratios, the chi-square test and ranks, as one Processing script."""

from __future__ import annotations

import os
import tempfile
from typing import Any

from qgis import core

from .algorithm import Tool, advanced
from .layers import export, load_styled, refuse_overwriting
from .process import run_command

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


class SmallAreaTool(Tool):
    """Export the layer, run the command line on it, and load the result with its style."""

    python = ""  # the installed script sets it

    def name(self) -> str:
        return "smallarea"

    def displayName(self) -> str:
        return "Rate ratio, chi-square test and rank"

    def group(self) -> str:
        return "Small-area statistics"

    def groupId(self) -> str:
        return "smallarea"

    def createInstance(self) -> SmallAreaTool:
        return type(self)()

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
            number("PER", "Rates per", number.Type.Integer, 100_000, minValue=1),
            number(
                "LEVEL", "Confidence level", number.Type.Double, 0.95, minValue=0.5, maxValue=0.9999
            ),
        ):
            self.addParameter(advanced(parameter))
        self.addParameter(core.QgsProcessingParameterVectorDestination("OUTPUT", "Result"))

    def work(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        if not os.path.exists(self.python):
            raise core.QgsProcessingException(
                f"{self.python} cannot be run. Run 'smallarea install-qgis' again."
            )
        chosen = sorted(self.parameterAsEnums(parameters, "ANALYSES", context))
        verbs = [list(ANALYSES)[position] for position in chosen]
        if not verbs:
            raise core.QgsProcessingException("Choose at least one analysis.")
        options = [self._options(verb, parameters, context) for verb in verbs]
        output = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        refuse_overwriting(self, parameters, context, output)
        steps = core.QgsProcessingMultiStepFeedback(len(verbs), feedback)
        with tempfile.TemporaryDirectory() as folder:
            source = export(self, parameters, context, os.path.join(folder, "areas.gpkg"))
            for step, verb in enumerate(verbs):
                target = output if verb == verbs[-1] else os.path.join(folder, f"{verb}.gpkg")
                steps.setCurrentStep(step)
                run_command(
                    self.python, [verb, source, *options[step], f"--output={target}"], steps
                )
                source = target
        return {"OUTPUT": load_styled(output, context)}

    def _options(self, verb: str, parameters: Any, context: Any) -> list[str]:
        """The command's options. Joining each to its value lets a name start with a dash."""

        def text(name: str) -> str:
            return "".join(self.texts(parameters, name, context))

        table = text("TABLE")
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
