"""Verify a user's own SWMM model."""

from os import PathLike
from pathlib import Path

from sewerswmm.arguments import checked
from sewerswmm.model import size_limits
from sewerswmm.model.progress import Progress, stage
from sewerswmm.model.rules import Rules
from sewerswmm.project.rules import rules_from
from sewerswmm.results.result import Check, check_result
from sewerswmm.swmm.copies import opening_job
from sewerswmm.swmm.engine import check_opens
from sewerswmm.swmm.flows import Flows, check_flow_options, design_loads, with_min_flow
from sewerswmm.swmm.read import Model, read_model
from sewerswmm.swmm.text import read_inp
from sewerswmm.verify.models import check_model


def open_model(path: str | PathLike[str], rules: str | PathLike[str]) -> tuple[Model, Rules]:
    text = read_inp(Path(path))
    if 0 < len(text.rows("CONDUITS")) <= size_limits.PIPES:
        check_opens(opening_job(text))  # first, so that the user hears the engine's own objections
    model = read_model(text)
    return model, rules_from(rules, model.units)


@checked
def verify_model(
    path: str | PathLike[str],
    *,
    rules: str | PathLike[str] = "general",
    flows: Flows = "dwf",
    peak_factor: float = 1.0,
    progress: Progress | None = None,
) -> Check:
    """Run a SWMM model under its steady design flows, and check each conduit's full flow, fill and velocity.

    `rules` is a preset's name or a file. Raises InputError or EngineError if the model cannot be run.
    """
    check_flow_options(flows, peak_factor)
    model, chosen = open_model(path, rules)
    loads = with_min_flow(model, design_loads(model, flows, peak_factor, progress), chosen.min_flow)
    verdict = check_model(model, loads, chosen, stage(progress, "Running SWMM until it is steady"))
    return check_result(model, chosen, loads, verdict)
