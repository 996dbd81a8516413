"""Verify a user's own model under its steady design flows."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from sewerswmm.hydraulics.uniform import Stream, full_flow, uniform
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.progress import Stage
from sewerswmm.model.project import Friction
from sewerswmm.model.rules import FLOW_TOLERANCE_M3S, Rules
from sewerswmm.swmm.controls import switching_depths
from sewerswmm.swmm.copies import steady_job
from sewerswmm.swmm.engine import Samples, run_steady
from sewerswmm.swmm.flows import DesignFlows, forced_flows, with_dividers
from sewerswmm.swmm.pressure import pressure_pipes
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.write import Timing
from sewerswmm.verify.checks import Pipes, Verdict, flow_slack, judge, judge_higher, settle
from sewerswmm.verify.failures import Failure

_FIRST_HOURS = 4
_TRICKLE = 1e-6  # m3/s
_LEAST_FALL = 0.0003048  # metres; SWMM credits every conduit with this much
_UNSETTLED = Failure("filling", "does not settle: its inflow and outflow differ")


def check_model(
    model: Model,
    loads: DesignFlows,
    rules: Rules,
    progress: Stage | None = None,
    patient: bool = True,
    cycling: Collection[int] = (),
) -> Verdict:
    """A wet well whose pumps cycle is never steady, and so never passes. But its pipes are judged all the same, at
    their worst: with the well held at the level that starts enough pumping to keep up.

    `cycling` names wells that are already known to do so.
    """
    if all(node.kind != "outfall" for node in model.nodes):
        mend = "Make its last node an outfall, or check it with --flows event."
        raise InputError(f"{model.text.path}: has no outfall, which a steady run under dynamic wave needs. {mend}")
    ladders, loads = switching_depths(model), with_dividers(model, loads)
    held = {well: ladders[well].pop(0) for well in cycling}

    while True:
        steady = loads._replace(link_flow=forced_flows(model, loads.inflow, held)) if held else loads
        verdict = settle(_FIRST_HOURS, partial(_attempt, model, steady, rules, progress, held), patient and not held)
        inflow, outflow = verdict.run.inflow[-1], verdict.run.outflow[-1]
        restless = [well for well in ladders if well not in held and model.nodes[well].name in verdict.filling]
        behind = [well for well in held if inflow[well] > outflow[well] + flow_slack(inflow)[well]]
        if not behind and not any(ladders[well] for well in restless):
            cycles = tuple((model.nodes[well].name, _UNSETTLED) for well in held)
            filling = (*verdict.filling, *(name for name, _ in cycles))
            return replace(verdict, filling=filling, held=held, elsewhere=(*verdict.elsewhere, *cycles))
        for well in (*behind, *restless):
            held.pop(well, None)  # once out of levels to try, it is left to overflow
            held |= {well: ladders[well].pop(0)} if ladders[well] else {}


def _attempt(
    model: Model, loads: DesignFlows, rules: Rules, progress: Stage | None, held: dict[int, float], timing: Timing
) -> Verdict:
    def names(nodes: Flags) -> tuple[str, ...]:
        return tuple(node.name for node, chosen in zip(model.nodes, nodes, strict=False) if chosen)

    inner = np.array([node.kind != "outfall" and number not in held for number, node in enumerate(model.nodes)])
    job = steady_job(model, loads.inflow, np.nan_to_num(loads.link_flow), timing, held, inlets=loads.source != "peak")
    run = run_steady(job, timing.hours, progress)
    inflow, outflow, flooding = (values[:, : len(inner)] for values in (run.inflow, run.outflow, run.flooding))
    # A peak that the event's own flooding has clipped is no design flow, so that flooding counts too.
    flooding = np.maximum(flooding, np.where(loads.event_flooding > FLOW_TOLERANCE_M3S, loads.event_flooding, 0))
    flooded = np.asarray(~(flooding <= 0).all(axis=0))
    balanced = (np.abs(inflow - outflow) <= flow_slack(inflow)).all(axis=0)
    # A pump that falls short by a trickle will never catch up, however slowly its well fills.
    surplus, stored = np.abs(inflow - outflow).min(axis=0), [node.kind == "storage unit" for node in model.nodes]
    balanced &= ~((surplus > _TRICKLE) & (np.ptp(outflow, axis=0) < 1e-4 * surplus) & stored)
    open_split = np.isnan(loads.link_flow)  # in a loop, where SWMM's own split is the design flow
    flows = np.where(open_split, run.flow[-1], loads.link_flow)
    verdict = judge(rules, model_pipes(model, flows, run), run._replace(flooding=flooding))
    if loads.peaks is not None and open_split.any():
        verdict = judge_higher(rules, verdict, model_pipes(model, np.where(open_split, loads.peaks, flows), run))
    rates = zip(names(flooded), flooding.max(axis=0)[flooded].tolist(), strict=True)
    floods = tuple((name, Failure("flooding", f"floods at {model.units.flow.show(q, '.3g')}", q)) for name, q in rates)
    # Only a steady shortfall has a size. Any other depends on when the run ends.
    shortfall = np.where(np.ptp(outflow, axis=0) < 0.01 * surplus, surplus, np.nan)
    filling = inner & ~balanced & ~flooded
    sizes = zip(names(filling), shortfall[filling].tolist(), strict=True)
    restless = ((name, _UNSETTLED._replace(size=size)) for name, size in sizes)
    return replace(verdict, flooded=names(flooded), filling=names(filling), elsewhere=(*floods, *restless))


def model_pipes(model: Model, flows: Floats, run: Samples) -> Pipes:
    """`flows` are by link, and signed."""
    conduits = model.conduits
    link = np.array([conduit.link for conduit in conduits])
    signed = flows[link]
    pressure = pressure_pipes(model)
    # With no flow to tell, a pipe that falls towards the way out has only been drawn backwards.
    falls_back = [c.link in pressure.inward and c.invert_up < c.invert_down for c in conduits]
    back = signed < np.where(falls_back, FLOW_TOLERANCE_M3S, -FLOW_TOLERANCE_M3S)
    nodes = np.array([(conduit.up, conduit.down) for conduit in conduits])
    inverts = np.array([(c.invert_up + c.silt, c.invert_down + c.silt) for c in conduits])  # as SWMM takes them
    nodes[back], inverts[back] = nodes[back, ::-1], inverts[back, ::-1]
    flow, barrels = np.abs(signed), np.array([float(conduit.barrels) for conduit in conduits])
    shapes = np.array([conduit.shape for conduit in conduits])

    diameter, fall = np.where(shapes == "DUMMY", 1.0, run.full_depth[link]), inverts[:, 0] - inverts[:, 1]
    capacity = run.full_flow[link] * np.sqrt(np.clip(fall / _LEAST_FALL, 0, 1))
    slope = fall / [conduit.run for conduit in conduits]
    fill, velocity, froude = np.full(len(link), np.nan), np.full(len(link), np.nan), run.froude[-1, link]
    for pipe in np.flatnonzero((shapes == "CIRCULAR") & (slope > 0)).tolist():
        size, manning_n = conduits[pipe].height, conduits[pipe].manning_n
        state = uniform(Stream(Friction(manning_n), float(flow[pipe] / barrels[pipe]), size), float(slope[pipe]))
        fill[pipe], velocity[pipe], froude[pipe] = state.fill, state.velocity, state.froude
        capacity[pipe] = full_flow(size, slope[pipe], manning_n)
    return Pipes(
        ids=tuple(conduit.name for conduit in conduits),
        link=link,
        direction=np.where(back, -1.0, 1.0),
        node_up=nodes[:, 0],
        node_down=nodes[:, 1],
        invert_up=inverts[:, 0],
        invert_down=inverts[:, 1],
        # To 0.01 mm, so that 0.666667 ft meets a condition on 8 in.
        diameter=diameter.round(5),
        barrels=barrels,
        circular=np.isin(shapes, ("CIRCULAR", "FORCE_MAIN")),
        gravity=~np.isin(shapes, ("FORCE_MAIN", "DUMMY")) & ~np.isin(link, list(pressure.kinds)),
        flow=flow,
        capacity=np.where(slope > 0, capacity * barrels, 0.0),  # gravity alone takes nothing uphill
        fill=fill,
        velocity=velocity,
        froude=np.nan_to_num(froude),
    )
