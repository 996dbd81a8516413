"""A form's layers and answers, written as a project for the command to read."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsFeatureRequest, QgsFeatureSink, QgsProcessingFeatureSource, QgsVectorFileWriter

from .command import CommandError
from .form import MORE, Box
from .project_file import new_folder, number_or_text, project_text


def write_project(
    algorithm: Any, boxes: Sequence[Box], given: Any, context: Any, out: Path, fixed: Mapping[str, Any]
) -> Path:
    folder, answers = new_folder(out, "input"), {"title": context.project() and context.project().title(), **fixed}
    answers = {key: value for key, value in answers.items() if value}
    for box in (box for box in boxes if box.key):
        value = _answer(algorithm, box, given, context, folder)
        if value is None or value == "":
            continue
        if box.key in answers:
            raise CommandError(f"{box.key} is given twice. Clear one of its two boxes.")
        answers[box.key] = value
    file = folder / "project.toml"
    file.write_text(project_text(answers, algorithm.parameterAsString(given, MORE.name, context)), encoding="utf-8")
    return file


def _answer(algorithm: Any, box: Box, given: Any, context: Any, folder: Path) -> Any:
    asked = given, box.name, context
    if box.kind == "layer":
        source = algorithm.parameterAsSource(*asked)
        return None if source is None else _save(source, folder / f"{box.name.lower()}.gpkg", context)
    if box.kind == "raster":
        layer = algorithm.parameterAsRasterLayer(*asked)
        if layer is not None and not os.path.isfile(layer.source()):
            raise CommandError(f"{layer.name()}: is not a file. Export it as a GeoTIFF, and choose that.")
        return None if layer is None else os.path.abspath(layer.source())
    if box.kind == "point":
        if not given.get(box.name):
            return None
        point = algorithm.parameterAsPoint(*asked, algorithm.parameterAsSource(given, "STREETS", context).sourceCrs())
        return [point.x(), point.y()]
    text = algorithm.parameterAsString(*asked)
    return number_or_text(text.strip()) if box.kind == "text" else text


def _save(source: Any, path: Path, context: Any) -> str:
    """As QGIS has it: with its selection, filter, joins and unsaved edits, and in the CRS that was set for it."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", path.stem
    writer = QgsVectorFileWriter.create(
        str(path), source.fields(), source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    # The command judges the shapes, and names those that it cannot use.
    features = source.getFeatures(QgsFeatureRequest(), QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks)
    if writer.hasError() or not all(writer.addFeature(feature, QgsFeatureSink.FastInsert) for feature in features):
        raise CommandError(f"{source.sourceName()}: cannot be saved as {path}. {writer.errorMessage()}")
    del writer  # which closes the file
    return path.name
