"""Sizing with the rational method, where the flows set the pipes and the pipes' velocities set the flows.

A layout is sized on estimated flows, and its flows are added up again with the real travel times, until none has to
change. A flow stands while it is at least the rational flow, and at most MOST_SURPLUS times that. Sizing could go
round in circles, since a pipe depends on those below it too. So after a few passes, each pipe whose flow stands, with
all above it, is held at its diameter and fall. Every pass then settles at least one more pipe of each line.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from sewerswmm.hydraulics.states import uniform_states
from sewerswmm.layout.forest import StreetGraph, route_flows, street_graph
from sewerswmm.model.design import Constraints, Design, Held
from sewerswmm.model.network import NONE, Flags, Floats, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.keeping import size_keeping

Found = tuple[Layout, Design | None]  # a layout, and its design if it has one
Sizer = Callable[[Project, Layout, Constraints], Design | None]
_FREE_PASSES = 2


def size_layout(project: Project, layout: Layout, constraints: Constraints, sizer: Sizer = size) -> Found:
    """The design of a layout, and the layout with the flows that it was sized for, or that nothing would fit."""
    sizer = size_keeping if constraints.earlier and sizer is size else sizer
    if project.rain is None:
        return layout, sizer(project, layout, constraints)
    graph, held = street_graph(project), dict[int, Held]()
    graph.manholes["least_pumped"][list(constraints.pump_rates)] = list(constraints.pump_rates.values())
    for number in count(1):
        design = sizer(project, layout, replace(constraints, held=held))
        if design is None and not held:
            break
        if design is None:  # what is held leaves no room. Flows that only rise are safe, and settle too.
            graph, held = graph._replace(most_surplus=math.inf), {}
            continue
        graph.streets["travel"] = travel_times(project, design)
        following = route_flows(graph, layout)
        if not (changing := _changing(layout, following)).any():
            return following, replace(design, layout=following)
        if number >= _FREE_PASSES and graph.most_surplus < math.inf:
            held = {pipe: design.held(pipe) for pipe in np.flatnonzero(layout.laid & ~changing[:-1]).tolist()}
        layout = following
    return layout, None


def travel_times(project: Project, design: Design) -> Floats:
    """In seconds, at each pipe's part-full velocity; 0 for a dry one."""
    with np.errstate(invalid="ignore"):
        velocity = uniform_states(project, design).velocity
    return np.asarray(project.network.streets.length / np.where(velocity > 0, velocity, np.inf))


def _changing(before: Layout, after: Layout) -> Flags:
    """The pipes whose flow differs, and those below them; and last, whether any pump's does."""
    changed = np.abs(after.flow - before.flow) > 1e-12
    for pipe in after.order.tolist():
        if changed[pipe] and after.next_pipe[pipe] != NONE:
            changed[after.next_pipe[pipe]] = True
    return np.append(changed, not np.array_equal(before.mains, after.mains))


def search_graph(project: Project, design: Design | None) -> StreetGraph:
    """For a search, which needs a pipe's velocity before it has sized it. Where the ground gives too little fall, that
    is taken to be the one that makes the estimates agree with this design's travel times."""
    graph = street_graph(project)
    if project.rain is None or design is None:
        return graph
    layout, streets = design.layout, graph.streets
    speed = np.where(layout.up == streets["first"], streets["speed_from_first"], streets["speed_from_second"])
    tried, weight = np.geomspace(0.3, 4, 100)[:, None], np.sqrt(layout.flow)  # a trunk's time counts for more pipes
    estimates = (weight * streets["length"] / np.maximum(speed * layout.flow**0.25, tried)).sum(axis=1)
    best = np.abs(estimates - weight @ travel_times(project, design)).argmin()
    return graph._replace(flat_velocity=float(tried[best, 0]))
