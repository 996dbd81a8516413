"""Peaks change when pipes do. Take them again from the redesigned model, until it is designed for its own."""

import numpy as np

from sewerswmm.existing.boundaries import SETTLED
from sewerswmm.existing.redesigner import Attempt, Redesigner, with_design_flows
from sewerswmm.model.errors import some
from sewerswmm.model.project import Project
from sewerswmm.swmm.flows import loads_for, with_min_flow
from sewerswmm.verify.blame import blame
from sewerswmm.verify.checks import flow_slack
from sewerswmm.verify.events import with_own_event
from sewerswmm.verify.models import check_model

_MAX_EVENTS = 12
_FREE_EVENTS = 3  # after so many, design flows only rise, which ends any back and forth


def settle_peaks(job: Redesigner, whole: Project, attempt: Attempt) -> tuple[Attempt, str]:
    """The last trial, and a note on how the peaks settled."""
    note, budget, rules = "", job.designer.budget, whole.rules
    fewest = len(whole.network.streets.ids)  # peaks that were still rising
    try:
        for event in range(1, _MAX_EVENTS + 1):
            if budget.interrupted:
                break
            (project, scope, outcome), design = attempt, attempt.outcome.design
            model, flows = job.patched(design, scope), design.layout.flow
            loads, links = job.loads_of(model, "peak"), [model.conduits[number].link for number in scope.conduits]
            assert loads.peaks is not None
            peaks = np.maximum(np.abs(loads.peaks[links]), rules.min_flow)
            rising = peaks > flows + flow_slack(flows)
            falling = (peaks < (1 - SETTLED) * flows - flow_slack(flows)) & (event <= _FREE_EVENTS)
            judged = outcome.verdict and (outcome.verdict.verified or scope.anchored.any())
            # Water that a kept structure holds back moves the peaks about without end.
            last = event == _MAX_EVENTS or (event > _FREE_EVENTS and job.held_back and rising.sum() >= fewest)
            fewest = min(fewest, int(rising.sum()))
            if judged and (last or not (rising | falling).any()):
                # The last word goes to the very check that `verify` makes of the redesigned file.
                stage = job.designer.stage("Running the whole model until it is steady")
                final = check_model(model, with_min_flow(model, loads, rules.min_flow), rules, stage)
                final = with_own_event(model, final, loads.event)
                attempt = attempt.judged(final)
                rising |= (~final.passed & (np.array(blame(model, scope, final)) == ""))[scope.conduits]
            if not (rising | falling).any():
                note = f"The peaks were taken again from the redesigned model, and settled in run {event} of its event."
                break
            names = some(np.array(project.network.streets.ids)[rising])
            note = f"After {event} runs of the redesigned model's event, these peaks had still not settled: {names}."
            if last:
                break
            if event > _FREE_EVENTS:
                peaks = np.where(rising, np.maximum(peaks, flows) * (1 + SETTLED), flows)
            loads.peaks[links] = peaks
            again = whole if scope.anchored.any() else with_design_flows(project, design.layout, peaks)
            attempt = job.run(again, scope, loads_for(model, loads.peaks))
    except KeyboardInterrupt:
        budget.interrupted = True
    for name, failure in attempt.outcome.verdict.elsewhere if attempt.outcome.verdict else ():
        note += f" {name} in that event {failure.words}." * (failure.check == "continuity")
    return (
        (attempt._replace(outcome=attempt.outcome._replace(verdict=None)), "")
        if budget.interrupted
        else (attempt, note)
    )
