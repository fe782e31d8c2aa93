"""The plugin, its Processing provider, and the tool that sets up Python."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis import core

from .algorithm import ANY_FILE, Analysis, Tool
from .environment import Environments
from .process import Failure

_HERE = Path(__file__).parent
_CONSENT = "Download and install a private environment"


class Plugin:
    """Adds the provider, in the window and in ``qgis_process``."""

    provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            core.QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            core.QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None


class Provider(core.QgsProcessingProvider):
    """One algorithm for each form in the zip's ``forms.json``."""

    def __init__(self) -> None:
        super().__init__()
        self.contents = json.loads((_HERE / "forms.json").read_bytes())

    def id(self) -> str:
        return "smallarea"

    def name(self) -> str:
        return "Small-area statistics"

    def loadAlgorithms(self) -> None:
        profile = Path(core.QgsApplication.qgisSettingsDirPath())
        environments = Environments(profile, self.contents["version"])
        for form in self.contents["forms"]:
            self.addAlgorithm(Analysis(form, environments))
        self.addAlgorithm(SetUp(environments))

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        """What the library writes and this QGIS knows."""
        known = core.QgsVectorFileWriter.supportedFormatExtensions()
        return [ending for ending in self.contents["formats"] if ending in known]

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "gpkg"

    def supportsNonFileBasedOutput(self) -> bool:
        return False


class SetUp(Tool):
    """Find, choose or make the Python that runs the analyses."""

    def __init__(self, environments: Environments) -> None:
        super().__init__()
        self.environments = environments

    def createInstance(self) -> SetUp:
        return SetUp(self.environments)

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up Python"

    def shortHelpString(self) -> str:
        return (
            "The analyses run in a Python apart from QGIS's own, which is left as it is.\n"
            "Run this as it stands to look for a Python that has smallarea_geo, or choose one.\n"
            "If you have none, tick the box. That installs the library from this plugin, and "
            "downloads the packages that it needs with pip. It takes a few minutes, and about "
            "1 GB in the folder smallarea of your QGIS profile. Delete that folder to remove it."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(
            core.QgsProcessingParameterFile("PYTHON", "Python", optional=True, fileFilter=ANY_FILE)
        )
        self.addParameter(core.QgsProcessingParameterBoolean("DOWNLOAD", _CONSENT, False))
        self.addOutput(core.QgsProcessingOutputString("USED", "The Python in use"))

    def work(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        named = "".join(self.texts(parameters, "PYTHON", context))
        python: str | None
        if self.parameterAsBoolean(parameters, "DOWNLOAD", context):
            python = self.environments.make(next(_HERE.glob("*.whl")), named, feedback)
        elif named:
            python = self.environments.choose(named, feedback)
        else:
            python = self.environments.find(feedback)
        if python is None:
            raise Failure(
                f"No Python with smallarea_geo {self.environments.version} was found. "
                f"Choose one under “Python”, or tick “{_CONSENT}”."
            )
        feedback.pushInfo(f"Ready. The analyses will run in {python}")
        return {"USED": python}
