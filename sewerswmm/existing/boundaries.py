"""The gravity pipes between a model's structures, as a project of their own."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.model.network import NONE, Flags, Floats, Layout, Network, some_rows
from sewerswmm.model.project import Project
from sewerswmm.swmm.flows import DesignFlows
from sewerswmm.swmm.pressure import pressure_pipes
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.scope import Scope
from sewerswmm.verify.checks import Verdict, flow_slack

SETTLED = 0.02  # how far a flow may lie from its design flow
SETTLED_LEVEL = 0.01  # metres


class Boundary(NamedTuple):
    """What the structures hand to the pipes."""

    flow: Floats  # by conduit
    water: Floats  # by node; its own invert where it floods, since no design of pipes could answer that
    highest_water: Floats  # by node: the highest water level that the kept conduits arriving there can stand


def observe(model: Model, scope: Scope, loads: DesignFlows, verdict: Verdict) -> Boundary:
    """From a steady run. Pipes that are too small lose flow by flooding, so theirs is added up afresh."""
    pipes, link_flow = verdict.pipes, verdict.run.flow[-1]
    designed = [model.conduits[number] for number in scope.conduits]
    inflow, backwards = loads.inflow.copy(), pressure_pipes(model).backwards
    for number in set(range(len(model.links))) - {conduit.link for conduit in designed}:
        link = model.links[number]
        known = not (verdict.held or np.isnan(loads.link_flow[number]))
        carried = loads.link_flow[number] if known else link_flow[number]
        inflow[link.up if number in backwards else link.down] += -carried if number in backwards else carried
    onward = np.full(len(model.nodes), NONE)
    onward[[conduit.up for conduit in designed]] = range(len(designed))
    up, down = np.array([(conduit.up, conduit.down) for conduit in designed]).T
    tree = Layout(up, down, onward, np.ones(len(up)), inflow[up])
    for pipe in tree.order.tolist():
        if tree.next_pipe[pipe] != NONE:
            tree.flow[tree.next_pipe[pipe]] += tree.flow[pipe]
    flow = np.abs(pipes.flow)
    seen = np.where(np.isin(pipes.ids, verdict.short), flow, np.abs(link_flow[pipes.link]) * (1 - SETTLED))
    flow[scope.conduits] = np.maximum(tree.flow, seen[scope.conduits])

    lost = {*verdict.flooded, *verdict.filling} - {model.nodes[well].name for well in verdict.held}
    water = [node.invert if node.name in lost else verdict.run.head[-1, n] for n, node in enumerate(model.nodes)]
    kept, highest_water = np.setdiff1d(np.flatnonzero(pipes.gravity), scope.conduits), np.full(len(model.nodes), np.nan)
    fill = np.minimum(verdict.fill_limits[kept, 1], 0.95)
    np.fmin.at(highest_water, pipes.node_down[kept], pipes.invert_down[kept] + fill * pipes.diameter[kept])
    return Boundary(flow.round(12), np.array(water), highest_water)


def has_moved(project: Project, layout: Layout, scope: Scope, boundary: Boundary) -> Flags:
    """By pipe, whether it gets more flow, or meets higher water at a structure, than it was designed for."""
    streets, tailwater = project.network.streets, project.network.manholes.tailwater
    risen = scope.anchored & (boundary.water > tailwater + SETTLED_LEVEL)
    more = boundary.flow[scope.conduits] > (1 + SETTLED) * layout.flow + flow_slack(layout.flow)
    return np.asarray(more | (layout.downstream_sum(risen[streets.ends[:, 1]].astype(np.float64)) > 0))


def without_structures(project: Project, model: Model) -> Project:
    """The same pipes and flows, were there no levels or sizes to keep at the structures."""
    manholes, streets = project.network.manholes, project.network.streets
    outfall = [node.kind == "outfall" for node in model.nodes]
    free: dict[str, Any] = {
        name: np.where(outfall, getattr(manholes, name), np.nan) for name in ("min_invert", "max_invert")
    }
    blank = np.full(len(streets.ids), np.nan)
    return replace(
        project, network=Network(replace(manholes, **free), replace(streets, inlet=blank, min_diameter=blank))
    )


def project_between_structures(
    whole: Project, model: Model, scope: Scope, inverts: Floats, boundary: Boundary
) -> Project:
    """A structure is an outfall to the pipes above it, and holds the inlet of the pipe below it where it is."""
    manholes, streets = whole.network.manholes, some_rows(whole.network.streets, scope.conduits)
    (up, down), inverts = streets.ends.T, inverts[scope.conduits]
    ends = ~np.isin(np.arange(len(model.nodes)), up)
    lowest = np.full(len(ends), np.nan)
    np.fmin.at(lowest, down, inverts[:, 1])
    # A fall into a tank is no drop in a manhole.
    highest = np.array(
        [node.invert + (np.inf if node.kind == "storage unit" else whole.rules.max_drop) for node in model.nodes]
    )
    lowest = np.where(lowest > highest, [node.invert for node in model.nodes], lowest)
    at_structure = ends & ~manholes.outfall
    max_invert = np.where(at_structure & np.isfinite(highest), highest, manholes.max_invert)
    max_invert[list(scope.lowered)] = [model.nodes[node].invert for node in scope.lowered]
    manholes = replace(
        manholes,
        outfall=ends,
        min_invert=np.where(at_structure, lowest, manholes.min_invert),
        max_invert=max_invert,
        tailwater=np.where(at_structure, boundary.water, manholes.tailwater),
    )
    inlet = np.where(scope.anchored[up], inverts[:, 0], np.nan)
    # A kept conduit that arrives below the inlet is drowned whatever the design.
    highest_water = np.where(boundary.highest_water[up] > inlet, boundary.highest_water[up], np.nan)
    widest, pressed = np.zeros(len(ends)), pressure_pipes(model).kinds
    for number in set(range(len(model.conduits))) - set(scope.conduits.tolist()):
        kept = model.conduits[number]
        if kept.shape not in ("FORCE_MAIN", "DUMMY") and kept.link not in pressed:
            widest[kept.down] = max(widest[kept.down], kept.height or np.inf)
    least = np.minimum(widest[up], [model.conduits[number].height for number in scope.conduits])
    flow = boundary.flow[scope.conduits]
    streets = replace(streets, inlet=inlet, inlet_water=highest_water, min_diameter=least, design_flow=flow)
    return replace(whole, network=Network(manholes, streets))
