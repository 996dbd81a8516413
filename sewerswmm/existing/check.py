"""Verify a user's own SWMM model."""

from os import PathLike
from pathlib import Path

from sewerswmm.arguments import checked
from sewerswmm.existing.accept import read_known, with_accepted
from sewerswmm.existing.against import with_departures
from sewerswmm.model.errors import InputError
from sewerswmm.model.progress import Progress, stage
from sewerswmm.model.rules import Rules
from sewerswmm.project.rules import rules_from
from sewerswmm.results.check import Check, CheckedFlows, check_result
from sewerswmm.results.folder import SUMMARY
from sewerswmm.results.stored import load_results
from sewerswmm.swmm.agreement import start_model
from sewerswmm.swmm.controls import unseen_rules
from sewerswmm.swmm.flows import Flows, check_flow_options, design_loads, event_notes, own_event, with_min_flow
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.text import read_inp
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.events import judge_event, start_up_notes, with_own_event
from sewerswmm.verify.geometry import geometry_failures, geometry_notes, model_lie
from sewerswmm.verify.models import check_model

Judged = tuple[Verdict, CheckedFlows, list[str]]  # with the flows that were used, and notes


@checked
def verify_model(
    path: str | PathLike[str],
    *,
    rules: str | PathLike[str] = "general",
    flows: CheckedFlows = "dwf",
    peak_factor: float = 1.0,
    geometry: bool = False,
    against: str | PathLike[str] | None = None,
    accept: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Check:
    """Check each conduit's full flow, fill and velocity in SWMM: under steady flows, or in the model's own event.

    `rules` is a preset's name or a file. `geometry` adds the rules on how pipes are laid, `against` is the folder of a
    design to compare with, and `accept` is an earlier verification.csv whose failures are known.
    Raises InputError or EngineError if the model cannot be run.
    """
    if flows != "event":
        check_flow_options(flows, peak_factor, "'dwf', 'peak' or 'event'")
    elif peak_factor != 1:
        raise InputError("The model's own event is run unchanged, so it takes no peak factor. Leave that out.")
    design = None if against is None else load_results(against)
    known = None if accept is None else read_known(Path(accept), flows == "event")
    model = start_model(read_inp(Path(path)))
    chosen = rules_from(rules, model.units)

    if flows == "event":
        verdict, flows, notes = _in_its_event(model, chosen, progress)
    else:
        verdict, flows, notes = _when_steady(model, chosen, flows, peak_factor, progress)
    if geometry:
        verdict = verdict.also_failing(geometry_failures(model_lie(model, chosen), chosen, verdict.pipes))
        notes += geometry_notes(model)
    if design:
        verdict = with_departures(model, verdict, design)
        notes.append(
            f"It was compared with the {design.status} design in {against}, whose rules were: {design.basis.rules}."
        )
    read = [Path(file) for file in (accept, against and Path(against, SUMMARY)) if file]
    check = check_result(model, chosen, flows, verdict, notes, geometry, read)
    return with_accepted(check, known) if known else check


def _when_steady(model: Model, rules: Rules, flows: Flows, factor: float, progress: Progress | None) -> Judged:
    loads = with_min_flow(model, design_loads(model, flows, factor, progress), rules.min_flow)
    verdict = check_model(model, loads, rules, stage(progress, "Running SWMM until it is steady"))
    return with_own_event(model, verdict, loads.event), loads.source, [*unseen_rules(model), *loads.notes]


def _in_its_event(model: Model, rules: Rules, progress: Progress | None) -> Judged:
    event = own_event(model, progress)
    first, last = (event.clock(time) for time in (event.times[0] - event.seconds[0], event.times[-1]))
    notes = [
        f"The model's own event was judged from {first} to {last}. Its continuity errors are "
        f"{event.continuity[0]:z.2f}% in runoff and {event.continuity[1]:z.2f}% in routing.",
        *event_notes(model),
        *["The rules' min_flow is not added to an event."] * bool(rules.min_flow),
    ]
    verdict = judge_event(model, rules, event)
    return verdict, "event", [*notes, *start_up_notes(verdict)]
