"""Passing a layer out of QGIS, and the result back in."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis import core

from .process import Failure


def _file_of(layer: Any) -> str:
    return layer.source().partition("|")[0]


def refuse_overwriting(algorithm: Any, parameters: Any, context: Any, output: str) -> None:
    """The command sees only a copy of the layer, so it cannot guard the layer's own file."""
    given = parameters.get("INPUT")
    if isinstance(given, core.QgsProcessingFeatureSourceDefinition):
        given = given.source
    layer = algorithm.parameterAsVectorLayer({"INPUT": given}, "INPUT", context)
    path = _file_of(layer) if layer else ""
    if os.path.exists(path) and os.path.exists(output) and os.path.samefile(path, output):
        raise Failure(f"{output} holds the areas. Give the result another file.")


def export(algorithm: Any, parameters: Any, context: Any, path: str) -> str:
    """Write the layer as QGIS shows it, with its joins, filter, selection and edits."""
    check = context.invalidGeometryCheck()
    context.setInvalidGeometryCheck(core.QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
    source = algorithm.parameterAsSource(parameters, "INPUT", context)
    context.setInvalidGeometryCheck(check)  # a script's later steps share the context
    if source is None:
        raise core.QgsProcessingException(algorithm.invalidSourceError(parameters, "INPUT"))
    settings = core.QgsVectorFileWriter.SaveVectorOptions()
    # Otherwise a field called fid must be a unique whole number.
    settings.layerOptions = ["FID=smallarea_row"]
    layer = source.materialize(core.QgsFeatureRequest())
    failed, message, *_ = core.QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, path, context.transformContext(), settings
    )
    if failed != core.QgsVectorFileWriter.WriterError.NoError:
        raise core.QgsProcessingException(f"The layer could not be exported: {message}")
    return path


class ApplyStyle(core.QgsProcessingLayerPostProcessorInterface):
    """Processing loads its results without the style that is saved with them."""

    # QGIS does not keep the Python side of a post-processor alive.
    alive: list[ApplyStyle] = []  # noqa: RUF012

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.reload()  # if the file was open already, QGIS still holds its earlier rows
        # Any other format would take the style of a shapefile of the same name.
        if _file_of(layer).lower().endswith((".gpkg", ".shp")):
            layer.loadDefaultStyle()
        layer.triggerRepaint()


@contextmanager
def loading_only_on_success(context: Any) -> Iterator[None]:
    """QGIS opens the result's file even after a failure, when it may hold an earlier result."""
    earlier = set(context.layersToLoadOnCompletion())  # those of a model's other steps
    try:
        yield
    except BaseException:
        waiting = context.layersToLoadOnCompletion()
        context.setLayersToLoadOnCompletion({path: waiting[path] for path in earlier})
        raise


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
