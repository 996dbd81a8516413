"""Design gravity sewer networks at least cost, and prove them in EPA SWMM.

The names in `__all__` are the whole public API. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sewerswmm.model.errors import EngineError, InfeasibleError, InputError, Interrupted, SewerError

if TYPE_CHECKING:
    from sewerswmm.existing.audit import check_project
    from sewerswmm.existing.check import verify_model
    from sewerswmm.existing.importer import import_model
    from sewerswmm.existing.redesign import redesign_model
    from sewerswmm.model.project import Project
    from sewerswmm.pipeline import design
    from sewerswmm.project.project import load_project, make_project
    from sewerswmm.project.rules import preset_text
    from sewerswmm.project.starter import init_project
    from sewerswmm.report.figures import plot_plan, plot_profile
    from sewerswmm.report.junit import write_junit
    from sewerswmm.report.output import export, prepare_project, write_results
    from sewerswmm.report.summary import summarize
    from sewerswmm.results.check import Check
    from sewerswmm.results.result import Redesign, Result, Round
    from sewerswmm.results.stored import load_results

__all__ = [
    "Check",
    "EngineError",
    "InfeasibleError",
    "InputError",
    "Interrupted",
    "Project",
    "Redesign",
    "Result",
    "Round",
    "SewerError",
    "check_project",
    "design",
    "export",
    "import_model",
    "init_project",
    "load_project",
    "load_results",
    "make_project",
    "plot_plan",
    "plot_profile",
    "prepare_project",
    "preset_text",
    "redesign_model",
    "summarize",
    "verify_model",
    "write_junit",
    "write_results",
]

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "Check": "results.check",
    "Project": "model.project",
    "Redesign": "results.result",
    "Result": "results.result",
    "Round": "results.result",
    "check_project": "existing.audit",
    "design": "pipeline",
    "export": "report.output",
    "import_model": "existing.importer",
    "init_project": "project.starter",
    "load_project": "project.project",
    "load_results": "results.stored",
    "make_project": "project.project",
    "plot_plan": "report.figures",
    "plot_profile": "report.figures",
    "prepare_project": "report.output",
    "preset_text": "project.rules",
    "redesign_model": "existing.redesign",
    "summarize": "report.summary",
    "verify_model": "existing.check",
    "write_junit": "report.junit",
    "write_results": "report.output",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'sewerswmm' has no attribute {name!r}")
        return getattr(import_module(f"sewerswmm.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
