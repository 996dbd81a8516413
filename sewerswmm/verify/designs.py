"""Verify a design in the model exported from it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sewerswmm.hydraulics.pressure import full_area
from sewerswmm.hydraulics.states import States, uniform_states
from sewerswmm.hydraulics.uniform import full_flow
from sewerswmm.model.design import Design
from sewerswmm.model.mains import WELL_DEPTH
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Project
from sewerswmm.model.rules import HEAD_TOLERANCE
from sewerswmm.swmm.engine import EngineJob, Samples, run_steady
from sewerswmm.swmm.numbering import SPILL, Numbering
from sewerswmm.swmm.write import LITRE, Timing, first_timing, write_model
from sewerswmm.verify.checks import Pipes, Verdict, flow_slack, judge, settle

_LONG = 6  # hours for water to cross a network
_STAGES = (Timing(1), Timing(1), Timing(2), Timing(2, 30.0, 0.1), Timing(4, 30.0, 0.1))  # gentle ones last


def verify_design(project: Project, design: Design, patient: bool = False, gently: bool = True) -> Verdict:
    """The findings on its pipes, and then on its force mains. The design must be as built. See `settle`."""
    states, numbers = uniform_states(project, design), Numbering(project, design)
    pipes = _pipes(project, design, states, numbers)

    def attempt(timing: Timing, depths: Floats | None = None) -> Verdict:
        model = write_model(project, design, states, timing, None if depths is None else depths[numbers.links.pipes])
        run = run_steady(export_job(model))
        verdict = judge(project.rules, pipes, run, (project.mains.min_velocity, project.mains.max_velocity))
        _judge_stations(design, numbers, verdict)
        return replace(verdict, model=model)

    hours = first_timing(project, design, states).hours
    return settle(hours, attempt, patient, gently) if hours <= _LONG else _settle_in_stages(attempt)


def is_sure_to_fail(project: Project, design: Design) -> bool:
    """Whether pipes fail even if no water stands above normal depth but where the next pipe's holds it up.

    SWMM's levels are never lower than that. This only guides the effort, and passes nothing.
    """
    states = uniform_states(project, design)
    pipes = _pipes(project, design, states, Numbering(project, design))
    if not pipes.gravity.any():
        return False
    head = np.full(max(pipes.node_up.max(), pipes.node_down.max()) + 1, pipes.invert_down.min())
    head[pipes.node_up] = pipes.invert_up + (normal := pipes.fill * pipes.diameter)
    depth = (normal + np.maximum(head[pipes.node_down] - pipes.invert_down, normal)) / 2
    flow, none = pipes.flow[None], np.zeros_like(head)[None]
    run = Samples(flow, depth[None], flow, flow, head[None], none, none, none, *np.empty((3, 0)))
    verdict = judge(project.rules, pipes._replace(link=np.arange(len(depth))), run)
    return not verdict.passed[pipes.gravity].all()


def _judge_stations(design: Design, numbers: Numbering, verdict: Verdict) -> None:
    """A station answers with the pipe or the main that it feeds."""
    run, failed, nodes, links = verdict.run, verdict.failed, numbers.nodes, numbers.links
    for fed, wanted, passing, holding in (
        (numbers.lifted, design.lift_flow[numbers.lifted], links.lift_pumps, nodes.lift_wells),
        (links.mains, design.layout.mains["flow"], links.main_pumps, nodes.main_wells),
        (links.mains, design.layout.mains["flow"], links.spills, nodes.chambers),
    ):
        failed["flow"][fed] |= ~(np.abs(run.flow[:, passing] - wanted) <= flow_slack(wanted)).all(axis=0)
        failed["flooding"][fed] |= ~(run.flooding[:, holding] <= 0).all(axis=0)
    if design.stations:
        rated = np.array([station.head for station in design.stations])
        failed["head"] = np.zeros_like(failed["flow"])
        failed["head"][links.mains] = ~(pump_heads(design, verdict) <= (1 + HEAD_TOLERANCE) * rated)


def pump_heads(design: Design, verdict: Verdict) -> Floats:
    """For each force main, the most that SWMM needed at its start, above the low water of its well."""
    low_water = np.array([station.sump for station in design.stations]) - WELL_DEPTH
    return np.asarray(
        verdict.run.head[:, verdict.pipes.node_up[len(design.diameter) :]].max(axis=0) - SPILL - low_water
    )


def _settle_in_stages(attempt: Callable[[Timing, Floats | None], Verdict]) -> Verdict:
    """The wave of a rough start takes as long to leave as the water does, so the work would grow with the square of
    a long network. Instead, each short run starts from the last one's depths, less what its wave had added."""
    verdict = attempt(_STAGES[0], None)
    for timing in _STAGES[1:]:
        if not verdict.unsettled.any() or not (verdict.passed | verdict.unsettled).all():
            break
        pipes = verdict.pipes
        surplus = np.clip((verdict.run.flow[:, pipes.link].mean(axis=0) + 1e-9) / (pipes.flow + 1e-9), 0.8, 1.25)
        depths = verdict.run.head[:, pipes.node_up].mean(axis=0) - pipes.invert_up
        verdict = attempt(timing, np.nan_to_num(depths / surplus**0.55).clip(0, pipes.diameter))  # as normal depth goes
    return verdict


def export_job(model: str) -> EngineJob:
    return EngineJob(model.encode(), "model.inp", 1.0, LITRE)


def _pipes(project: Project, design: Design, states: States, numbers: Numbering) -> Pipes:
    mains, link = design.layout.mains, np.concatenate([numbers.links.pipes, numbers.links.mains])
    ones, full = np.ones(len(link)), np.ones(len(mains))
    starts = np.array([route.points[0, 4] for route in design.routes])
    capacity = map(full_flow, design.diameter.tolist(), states.slope.tolist(), states.manning_n.tolist())
    return Pipes(
        ids=(*project.network.streets.ids, *(route.id for route in design.routes)),
        link=link,
        direction=ones,
        node_up=np.concatenate([numbers.nodes.inlets, numbers.nodes.risers]),
        node_down=np.concatenate([numbers.outlet, numbers.nodes.chambers]),
        invert_up=np.concatenate([design.invert_up, starts - mains["diameter"]]),
        invert_down=np.concatenate([design.invert_down, mains["high_point"] - mains["diameter"]]),
        diameter=np.concatenate([design.diameter, mains["diameter"]]),
        barrels=ones,
        circular=ones > 0,
        gravity=link < len(design.diameter),
        flow=np.concatenate([design.layout.flow, mains["flow"]]),
        capacity=np.concatenate([list(capacity), 0 * full]),
        fill=np.concatenate([states.fill, full]),
        velocity=np.concatenate([states.velocity, [main["flow"] / full_area(main["diameter"]) for main in mains]]),
        froude=np.concatenate([states.froude, 0 * full]),
    )
