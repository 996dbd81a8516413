"""Redesign or upgrade the gravity pipes of a user's own SWMM model."""

from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from sewerswmm.arguments import checked
from sewerswmm.existing.comparison import compare
from sewerswmm.existing.peaks import settle_peaks
from sewerswmm.existing.redesigner import Redesigner, with_design_flows
from sewerswmm.existing.splits import split_notes
from sewerswmm.existing.structures import require_free_layout
from sewerswmm.existing.survey import SurveyedModel, survey
from sewerswmm.files import printable
from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.effort import Effort
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.errors import EngineError, InputError
from sewerswmm.model.network import Existing
from sewerswmm.model.prices import Prices
from sewerswmm.model.progress import Progress
from sewerswmm.model.project import Friction, Map, Project
from sewerswmm.model.rules import Rules
from sewerswmm.pipeline import Designer, Method
from sewerswmm.project.rules import rules_from
from sewerswmm.results.check import model_notes
from sewerswmm.results.result import Result, to_result
from sewerswmm.results.result_tables import link_table
from sewerswmm.swmm.agreement import start_model
from sewerswmm.swmm.controls import unseen_rules
from sewerswmm.swmm.data_files import missing_files
from sewerswmm.swmm.flows import DesignFlows, Flows, check_flow_options, design_loads
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.scope import between_structures, whole
from sewerswmm.swmm.text import InpText, read_inp
from sewerswmm.verify.blame import blame


@checked
def redesign_model(
    path: str | PathLike[str],
    *,
    rules: str | PathLike[str] = "general",
    layout: Literal["optimize", "keep"] = "keep",
    upgrade: bool = False,
    flows: Flows = "dwf",
    peak_factor: float = 1.0,
    verify: bool = True,
    method: Method = "search",
    bound: bool = False,
    seed: int = 0,
    max_rounds: int = 25,
    time_limit: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    effort: Effort = "normal",
) -> Result:
    """As `design`, for the gravity pipes of a SWMM model. The result also holds that model with the design in it.

    Structures stay as they are. With `upgrade`, so does every pipe that need not be replaced.
    """
    designer = Designer(SearchBudget(seed, jobs, time_limit, executor, effort), method, max_rounds, progress)
    check_flow_options(flows, peak_factor)
    if layout not in ("optimize", "keep"):
        raise InputError(f"layout is {layout!r}. It should be 'optimize' or 'keep'.")
    model = start_model(read_inp(Path(path)))
    if missing := missing_files(model.text):  # the redesign could not be run either
        raise InputError(*missing)
    chosen = rules_from(rules, model.units)
    if layout == "optimize":
        require_free_layout(model)
    scope = between_structures(model) if layout == "keep" else whole(model)

    loads = design_loads(model, flows, peak_factor, progress)
    known = loads.link_flow[[conduit.link for conduit in model.conduits]]
    surveyed = survey(model, chosen, np.maximum(loads.inflow, 0), np.nan_to_num(known))
    project = _project(model, chosen, surveyed, loads, layout == "keep", upgrade)
    if not scope.anchored.any() and not np.isnan(known).any():  # a tree, with only one way to drain
        project = with_design_flows(project, shortest_path_layout(project), known)

    job = Redesigner(model, surveyed, designer, peak_factor, verify)
    attempt, note = job.run(project, scope, loads), ""
    if loads.source == "peak":
        attempt, note = settle_peaks(job, project, attempt)
    project, scope, outcome = attempt
    redesigned = _started(job.patched(outcome.design, scope))
    redesign, notes = compare(redesigned, scope, surveyed, loads, outcome.design)
    if job.original and outcome.verdict:
        notes[:0] = split_notes(model, job.original, outcome.verdict)
    if bound and (loads.source == "peak" or scope.anchored.any()):
        bound = False
        notes.append("No lower bound is given: another design would have other flows, so none can be proven.")
    notes = [*filter(None, [note]), *(model_notes(redesigned, outcome.verdict) if outcome.verdict else ()), *notes]
    project = replace(project, notes=(*project.notes, *notes))
    result = to_result(project, designer.with_bound(project, outcome) if bound else outcome, designer.budget)
    # To the design, a structure was an outfall.
    result.manholes["outfall"] = surveyed.network.manholes.outfall.astype(int)
    if outcome.verdict and result.verification is not None:
        place = list(result.verification).index("utilisation") + 1  # where format version 1 has it
        result.verification.insert(place, "structure", blame(redesigned, scope, outcome.verdict))
    return designer.finish(replace(result, redesign=redesign, existing=link_table(model)))


def _started(redesigned: Model) -> Model:
    """No redesign is handed over that the engine has not started, as it is written."""
    started = start_model(InpText(redesigned.text.path.with_name("redesigned.inp"), redesigned.text.raw))
    if started.refusals:
        raise EngineError(f"SWMM refuses the redesigned model. {' '.join(started.refusals)}")
    return redesigned


def _project(
    model: Model, rules: Rules, surveyed: SurveyedModel, loads: DesignFlows, keep: bool, upgrade: bool
) -> Project:
    network, streets = surveyed.network, surveyed.network.streets
    if upgrade:
        existing = Existing(streets.existing.fixed, surveyed.diameter, surveyed.inverts)
        network = replace(network, streets=replace(streets, existing=existing))
    repairs = [f"SWMM refuses your file, and redesigned.inp is mended. {fault}" for fault in model.refusals]
    return Project(
        network,
        rules,
        Friction(manning_n=float(np.median(streets.manning_n))),
        Prices(),
        keep_layout=keep,
        split="onward",
        min_share=0.0,
        units=model.units,
        map=Map(model.units.length.size),
        title=printable(model.text.path.name),
        notes=(*repairs, *model.notes, *rules.notes, *unseen_rules(model), *loads.notes, *surveyed.notes),
        sources=(model.text.path,),
    )
