"""Verify or redesign a user's own SWMM model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from sewerswmm.io.result import Check, Redesign, Result, check_result
from sewerswmm.io.rules import rules_from
from sewerswmm.io.site import Site, survey
from sewerswmm.io.structures import require_gravity_network
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.costs import COST_MODELS, pipe_cost
from sewerswmm.model.design import Design
from sewerswmm.model.errors import InfeasibleError, InputError, some
from sewerswmm.model.network import Floats, Layout
from sewerswmm.model.project import Friction, Project
from sewerswmm.model.rules import Rules
from sewerswmm.pipeline import Outcome, Progress, solve, to_result
from sewerswmm.swmm.copies import opening_job
from sewerswmm.swmm.engine import check_opens
from sewerswmm.swmm.loads import Flows, Loads, check_flow_options, design_loads, loads_for
from sewerswmm.swmm.patch import apply_design
from sewerswmm.swmm.read import Model, read_model
from sewerswmm.swmm.text import read_inp
from sewerswmm.verify.checks import Verdict, flow_slack
from sewerswmm.verify.designs import verify_design
from sewerswmm.verify.models import check_model

_MAX_EVENTS = 12
_FREE_EVENTS = 3  # after so many, design flows only rise, which ends any back and forth
_SETTLED = 0.02  # how far a peak may lie below its design flow


def _open(path: str | PathLike[str], rules: str | PathLike[str]) -> tuple[Model, Rules]:
    text = read_inp(Path(path))
    if text.rows("CONDUITS"):
        check_opens(opening_job(text))  # first, so that the user hears the engine's own objections
    model = read_model(text)
    return model, rules_from(rules, model.units)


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
    report = progress or (lambda stage, done: None)
    check_flow_options(flows, peak_factor)
    model, chosen = _open(path, rules)
    loads = design_loads(model, flows, peak_factor, partial(report, "Running the model's own event"))
    report("Running SWMM until it is steady", 0)
    verdict = check_model(model, loads, chosen, partial(report, "Running SWMM until it is steady"))
    return check_result(model, chosen, loads, verdict)


def redesign_model(
    path: str | PathLike[str],
    *,
    rules: str | PathLike[str] = "general",
    layout: Literal["optimize", "keep"] = "keep",
    flows: Flows = "dwf",
    peak_factor: float = 1.0,
    verify: bool = True,
    seed: int = 0,
    max_rounds: int = 25,
    progress: Progress | None = None,
) -> Result:
    """As `design`, for the gravity pipes of a SWMM model. The result also holds that model with the design in it.

    Raises InputError if the model has anything but junctions, outfalls and circular gravity pipes.
    """
    report = progress or (lambda stage, done: None)
    check_flow_options(flows, peak_factor)
    if layout not in ("optimize", "keep"):
        raise InputError(f"layout is {layout!r}. It should be 'optimize' or 'keep'.")
    model, chosen = _open(path, rules)
    require_gravity_network(model, layout == "keep")

    def loads_of(model: Model, flows: Flows) -> Loads:
        return design_loads(model, flows, peak_factor, partial(report, "Running the model's own event"))

    loads = loads_of(model, flows)
    site = survey(model, chosen, np.maximum(loads.inflow, 0), np.nan_to_num(loads.link_flow))
    project = _project(model, chosen, site, loads, layout == "keep")

    def check(project: Project, design: Design) -> Verdict:
        # Both files that are written must pass: the user's model, with its losses and options, and the export.
        redesigned = read_model(apply_design(model, design))
        steady = loads_of(redesigned, "dwf") if loads.source == "dwf" else loads_for(redesigned, design.layout.flow)
        verdict = check_model(redesigned, steady, chosen, patient=False)
        if not verdict.verified:
            return verdict
        exported = verify_design(project, design)
        return replace(verdict, model=exported.model) if exported.verified else exported

    def run(project: Project) -> Outcome:
        try:
            return solve(project, partial(check, project) if verify else None, seed, max_rounds, report)
        except InfeasibleError as error:
            raise InfeasibleError("\n".join([str(error), "An outfall is never lowered.", *site.notes])) from None

    outcome = run(project)
    if loads.source == "peak":
        project, outcome = _settle_peaks(model, project, outcome, run, partial(loads_of, flows="peak"))
    return replace(to_result(project, outcome, seed), redesign=_redesign(model, project, site, outcome.design))


def _project(model: Model, rules: Rules, site: Site, loads: Loads, keep: bool) -> Project:
    project = Project(
        site.network,
        rules,
        Friction(manning_n=float(np.median(site.network.streets.manning_n))),
        cost_model="snip",
        keep_layout=keep,
        split="onward",
        min_share=0.0,
        units=model.units,
        title=model.text.show(model.text.path.name),
        notes=(*model.notes, *rules.notes, *loads.notes, *site.notes),
        sources=(model.text.path,),
    )
    if not np.isnan(loads.link_flow).any():  # a tree, with only one way to drain
        return _with_flows(project, shortest_path_layout(project), np.abs(loads.link_flow))
    return project


def _with_flows(project: Project, layout: Layout, flows: Floats) -> Project:
    """The project held to this layout, with these design flows."""
    streets = project.network.streets
    turned = (layout.up != streets.ends[:, 0])[:, None]
    cover, depth = (np.where(turned, ends[:, ::-1], ends) for ends in (streets.easing.cover, streets.easing.depth))
    streets = replace(
        streets,
        ends=np.column_stack([layout.up, layout.down]),
        easing=replace(streets.easing, cover=cover, depth=depth),
        may_continue=layout.onward[layout.up] == np.arange(len(layout.up)),
        design_flow=np.abs(flows).round(12),
    )
    return replace(project, network=replace(project.network, streets=streets), keep_layout=True)


def _settle_peaks(
    model: Model,
    project: Project,
    outcome: Outcome,
    run: Callable[[Project], Outcome],
    loads_of: Callable[[Model], Loads],
) -> tuple[Project, Outcome]:
    """Peaks change when pipes do. Take them again from the redesigned model, until it is designed for its own."""
    for event in range(1, _MAX_EVENTS + 1):
        redesigned, layout = read_model(apply_design(model, outcome.design)), outcome.design.layout
        loads = loads_of(redesigned)
        peaks = np.abs(loads.link_flow)
        rising = peaks > layout.flow + flow_slack(layout.flow)
        falling = (peaks < (1 - _SETTLED) * layout.flow - flow_slack(layout.flow)) & (event <= _FREE_EVENTS)
        settled = not (rising | falling).any()
        if outcome.verdict and (settled or event == _MAX_EVENTS):
            # The last word goes to the very check that `verify` makes of the redesigned file.
            final = replace(check_model(redesigned, loads, project.rules), model=outcome.verdict.model)
            settled = settled and (final.verified or not outcome.verdict.verified)
            outcome = outcome._replace(verdict=final) if outcome.verdict.verified else outcome
            rising |= ~final.passed
        if settled or event == _MAX_EVENTS:
            break
        if event > _FREE_EVENTS:
            peaks = np.where(rising, np.maximum(peaks, layout.flow) * (1 + _SETTLED), layout.flow)
        project = _with_flows(project, layout, peaks)
        outcome = run(project)
    if settled:
        note = f"The peaks were taken again from the redesigned model, and settled in {event} runs of its event."
    else:
        names = some(np.array(project.network.streets.ids)[rising])
        note = f"After {event} runs of the redesigned model's event, these peaks had still not settled: {names}."
    return replace(project, notes=(*project.notes, note)), outcome


def _redesign(model: Model, project: Project, site: Site, design: Design) -> Redesign:
    streets, prices = site.network.streets, COST_MODELS.index(project.cost_model)
    depths = site.network.manholes.ground[streets.ends] - site.inverts
    columns = site.diameter.tolist(), streets.length.tolist(), *depths.T.tolist()
    return Redesign(
        text=apply_design(model, design).raw,
        existing_cost=sum(pipe_cost(prices, *pipe) for pipe in zip(*columns, strict=True)),
        enlarged=int((design.diameter > site.diameter + 1e-3).sum()),
        reduced=int((design.diameter < site.diameter - 1e-3).sum()),
        turned=tuple(streets.ids[pipe] for pipe in np.flatnonzero(design.layout.up != streets.ends[:, 0])),
        eased=site.eased,
        assumed_ground=site.assumed_ground,
    )
