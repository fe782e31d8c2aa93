"""Run by ``qgis --code``: install the plugin's zip, open each dialog, and press Run.

The plan and the answer are JSON files in the folder that SMALLAREA_TEST_FOLDER names.
"""

import json
import os
import time
import traceback
from contextlib import suppress
from pathlib import Path

FOLDER = Path(os.environ.get("SMALLAREA_TEST_FOLDER", "."))


def wait(is_done, seconds=45):
    from qgis.PyQt.QtCore import QCoreApplication

    end = time.monotonic() + seconds
    while not is_done() and time.monotonic() < end:
        QCoreApplication.processEvents()
        time.sleep(0.03)


def photograph(widget, name, plan):
    if plan["pictures"]:
        wait(lambda: False, 0.7)
        widget.grab().save(f"{plan['pictures']}/{name}.png")


def use(step, layer, plan):
    """Open one dialog, and run it unless the step says not to."""
    import processing
    from qgis import core
    from qgis.PyQt.QtWidgets import QProgressBar, QTextEdit
    from qgis.utils import iface
    from smallarea_qgis.process import Failure

    project = core.QgsProject.instance()
    dialog = processing.createAlgorithmDialog(f"smallarea:{step['tool']}", {})
    dialog.setParameters({"INPUT": layer.id(), **step["values"]})
    dialog.resize(950, 800)
    dialog.show()
    photograph(dialog, f"{step['name']}-dialog", plan)
    algorithm, context = dialog.algorithm(), core.QgsProcessingContext()
    context.setProject(project)
    found = {"progress": []}
    if hasattr(algorithm, "words"):
        with suppress(Failure):  # Run then reports it
            found["words"] = algorithm.words(dialog.createProcessingParameters(), context)
    if step["run"]:
        before, ended = set(project.mapLayers()), []
        dialog.algorithmFinished.connect(lambda succeeded, results: ended.append(succeeded))
        dialog.findChild(QProgressBar).valueChanged.connect(found["progress"].append)
        dialog.runButton().click()
        log = dialog.findChild(QTextEdit, "txtLog")
        if step["run"] == "cancel":
            wait(lambda: ended or "Scan" in log.toPlainText().partition("\nReading")[2])
            photograph(dialog, f"{step['name']}-running", plan)
            dialog.cancelButton().click()
        wait(lambda: ended)
        found |= {"ended": ended, "log": log.toPlainText(), "results": dialog.results()}
        photograph(dialog, f"{step['name']}-log", plan)
        for key in set(project.mapLayers()) - before:
            renderer = project.mapLayer(key).renderer()
            found["drawn"] = sorted(renderer.usedAttributes(core.QgsRenderContext()))
            photograph(iface.mainWindow(), f"{step['name']}-map", plan)
            project.removeMapLayer(key)
    dialog.close()
    return found


def scripted(values):
    """The command's options for what a script passes, or else the refusal."""
    from qgis import core
    from smallarea_qgis.process import Failure

    tool = core.QgsApplication.processingRegistry().createAlgorithmById("smallarea:rank")
    try:
        return tool.words(values, core.QgsProcessingContext())[1]
    except Failure as failure:
        return str(failure)


def drive():
    import pyplugin_installer
    from qgis import core
    from qgis.PyQt.QtWidgets import QDockWidget, QTreeView
    from qgis.utils import iface

    plan = json.loads((FOLDER / "plan.json").read_bytes())
    pyplugin_installer.instance().installFromZipFile(plan["zip"])
    provider = core.QgsApplication.processingRegistry().providerById("smallarea")
    layer = iface.addVectorLayer(plan["layer"], "areas", "ogr")
    if plan["pictures"]:
        iface.mainWindow().resize(1400, 900)
        toolbox = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
        toolbox.show()
        toolbox.findChild(QTreeView).setFilterString("Small-area")
    return {
        "tools": {each.name(): each.displayName() for each in provider.algorithms()},
        "formats": provider.supportedOutputVectorLayerExtensions(),
        "scripted": [scripted(values) for values in plan["scripted"]],
        **{step["name"]: use(step, layer, plan) for step in plan["steps"]},
    }


def main():
    try:
        answer = drive()
    except BaseException:
        answer = {"crash": traceback.format_exc()}
    (FOLDER / "answer.json").write_text(json.dumps(answer, default=str))
    os._exit(0)  # QGIS would ask whether to save the project


if "SMALLAREA_TEST_FOLDER" in os.environ:
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(0, main)
