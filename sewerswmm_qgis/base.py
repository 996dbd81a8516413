"""What the tools share: a form, a run of the command, and its layers on the map."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core

from .command import CommandError, find_command, run
from .form import Box

COMMAND_SETTING = "SEWERSWMM_COMMAND"
# From the bottom of the map up.
_LAYERS = ("catchments", "streets", "structures", "force_mains", "pipes", "manholes")


class Tool(core.QgsProcessingAlgorithm):
    """A subclass's docstring is its help."""

    title: str
    boxes: Sequence[Box]
    layers: str  # the GeoPackage that its command writes
    outputs: Sequence[str] = ("pipes", "manholes")
    has_report = True

    def arguments(self, given: Any, context: Any, out: Path) -> list[str]:
        raise NotImplementedError

    def options(self, given: Any, context: Any, *names: str) -> list[str]:
        values = {name: self.parameterAsString(given, name, context).strip() for name in names}
        return [f"--{name.lower().replace('_', '-')}={value}" for name, value in values.items() if value]

    def results_folder(self, out: Path) -> Path:
        return out

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return " ".join((self.__doc__ or "").split())

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, _config: Any = None) -> None:
        for box in self.boxes:
            self.addParameter(box.parameter())
        self.addParameter(core.QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"))
        for name in self.outputs:
            self.addOutput(core.QgsProcessingOutputVectorLayer(f"{name.upper()}_LAYER", name.capitalize()))
        if self.has_report:
            self.addOutput(core.QgsProcessingOutputFile("REPORT", "Report"))
            self.addOutput(core.QgsProcessingOutputBoolean("PASSED", "No violations"))

    def processAlgorithm(self, given: Any, context: Any, feedback: Any) -> dict[str, Any]:
        out = Path(self.parameterAsFileOutput(given, "OUTPUT", context)).absolute()
        try:
            command = find_command(ProcessingConfig.getSetting(COMMAND_SETTING) or "")
            arguments, out = self.arguments(given, context, out), self.results_folder(out)
            code = run(command, [*arguments, "--out", str(out), "--gpkg"], feedback)
        except (CommandError, OSError) as error:
            raise core.QgsProcessingException(str(error)) from None
        if code is None:
            return {}
        if code:
            feedback.reportError("The network does not pass. The lines above say why, and any pipes that fail are red.")
        results = {"OUTPUT": str(out), **self._load(out / self.layers, context)}
        return results | ({"REPORT": str(out / "report.html"), "PASSED": not code} if self.has_report else {})

    def _load(self, file: Path, context: Any) -> dict[str, str]:
        """Their styles are in the file."""
        with closing(sqlite3.connect(file)) as database:
            present = {name for (name,) in database.execute("SELECT table_name FROM gpkg_geometry_columns")}
        sources = {name: f"{file}|layername={name}" for name in _LAYERS if name in present}
        for order, (name, source) in enumerate(sources.items()):
            title = f"{name.replace('_', ' ').capitalize()} ({file.stem})"
            details = core.QgsProcessingContext.LayerDetails(title, context.project(), f"{name.upper()}_LAYER")
            details.forceName, details.layerSortKey = True, order
            context.addLayerToLoadOnCompletion(source, details)
        return {f"{name.upper()}_LAYER": sources[name] for name in self.outputs}
