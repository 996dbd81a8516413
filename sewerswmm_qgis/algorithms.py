"""The tools, each of which turns its form into the arguments of one command."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .base import Tool
from .form import ASSETS, TOWN, Box
from .inputs import write_project
from .project_file import new_folder

_EFFORT = Box("EFFORT", "", "Effort", "choice", ["normal", "quick", "thorough"], required=True)
_RULES = Box("RULES", "", "Other rules: a name from `sewerswmm preset`, or a file")


class _OfAFile(Tool):
    def file(self, given: Any, context: Any) -> str:
        return str(Path(self.parameterAsFile(given, "INPUT", context)).absolute())


class Prepare(Tool):
    """Cleans street centre lines, and places manholes and loads along them, for you to look at before a design. The
    subfolder site gets a project whose tables you can correct, and then run with "Design from a file"."""

    title, boxes, layers = "Prepare a site", TOWN, "site.gpkg"
    outputs, has_report = ("streets", "manholes"), False

    def arguments(self, given: Any, context: Any, out: Path) -> list[str]:
        return ["prepare", str(write_project(self, self.boxes, given, context, out, {}))]

    def results_folder(self, out: Path) -> Path:
        return new_folder(out, "site")


class Design(Tool):
    """Designs the cheapest sewer network that it can find for these streets, and proves it in SWMM. Open report.html in
    the folder for the long sections and quantities. A bare number is in SI units; others take theirs, as in 8 in."""

    title, boxes, layers = "Design from layers", (*TOWN, _EFFORT), "design.gpkg"

    def arguments(self, given: Any, context: Any, out: Path) -> list[str]:
        project = write_project(self, self.boxes, given, context, out, {})
        return ["design", str(project), *self.options(given, context, "EFFORT")]


class DesignFile(_OfAFile):
    """Designs a project file, such as one from "Prepare a site", or redesigns a SWMM model."""

    title, layers = "Design from a file", "design.gpkg"
    boxes = (Box("INPUT", "", "Project or SWMM model", "file", "Projects (*.toml *.inp)", True), _RULES, _EFFORT)

    def arguments(self, given: Any, context: Any, out: Path) -> list[str]:
        return ["design", self.file(given, context), *self.options(given, context, "RULES", "EFFORT")]


class Check(Tool):
    """Judges pipes that exist or that you have designed, against every rule and in SWMM. Flaws in the layers are mended
    and listed in findings.csv. A field that you leave blank is looked for by its usual names."""

    title, boxes, layers = "Check pipes", ASSETS, "check.gpkg"

    def arguments(self, given: Any, context: Any, out: Path) -> list[str]:
        return ["check", str(write_project(self, self.boxes, given, context, out, {"network.existing": "reuse"}))]


class Verify(_OfAFile):
    """Checks the full flow, fill and velocity of a SWMM model: in its peak dry-weather flow (dwf), in its event's peaks
    held steady (peak), or in that event itself. A model names no coordinate system, so set one for its layers."""

    title, layers = "Verify a SWMM model", "check.gpkg"
    boxes = (
        Box("INPUT", "", "SWMM model", "file", "SWMM models (*.inp)", required=True),
        _RULES,
        Box("FLOWS", "", "Flows", "choice", ["dwf", "peak", "event"], required=True),
        Box("PEAK_FACTOR", "", "A factor on those flows"),
    )

    def arguments(self, given: Any, context: Any, out: Path) -> list[str]:
        return ["verify", self.file(given, context), *self.options(given, context, "RULES", "FLOWS", "PEAK_FACTOR")]


ALGORITHMS = (Prepare, Design, DesignFile, Check, Verify)
