"""Layouts in which every manhole drains by its shortest way, or by the way that needs least digging."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sewerswmm.compiled import Records
from sewerswmm.hydraulics.friction import friction_slope
from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.uniform import SLOPE, Stream
from sewerswmm.layout.forest import route_flows, street_graph, streets_by_id
from sewerswmm.model.mains import MAIN
from sewerswmm.model.network import NONE, Floats, Ints, Layout
from sewerswmm.model.project import Project

_VELOCITY = 0.6  # m/s
_TRICKLE = 0.0015  # m³/s


def directions(project: Project, street: int) -> list[list[int]]:
    """The upstream and downstream manholes of each way that a pipe may run in a street."""
    ends = project.network.streets.ends[street].tolist()
    ways = [ends] if project.keep_layout or project.network.streets.oneway[street] else [ends, ends[::-1]]
    return [way for way in ways if not project.network.manholes.outfall[way[0]]]


def usual_slope(project: Project) -> float:
    """The least that the rules allow the smallest pipe, or else one at which it keeps itself clean."""
    trickle = Stream(project.friction, _TRICKLE, float(project.rules.diameters[0]))
    least = allowed(limit_table(project.rules.limits), SLOPE, trickle, 0.5).low
    return least or friction_slope(project.friction, trickle.diameter / 4, _VELOCITY)


def shortest_paths(project: Project, detour: float = 0.0) -> tuple[Floats, Ints]:
    """Each manhole's distance to an outfall, and the street that it leaves by.

    Each metre by which the ground falls less than a pipe must counts as a `detour` of so many metres.
    """
    manholes, streets = project.network.manholes, project.network.streets
    arcs = [
        (street, up, down)
        for street in streets_by_id(project).tolist()
        for up, down in directions(project, street)
        if streets.may_continue[street, int(up != streets.ends[street, 0])]
    ]
    ground, lengths, slope = manholes.ground.tolist(), streets.length.tolist(), usual_slope(project) if detour else 0.0
    weight = {
        (s, up, down): lengths[s] + detour * max(slope * lengths[s] - ground[up] + ground[down], 0.0)
        for s, up, down in arcs
    }
    # Of twin streets the shorter comes last, and so stands.
    steps = {(arc[2], arc[1]): weight[arc] for arc in sorted(arcs, key=lambda arc: -weight[arc])}
    ends = np.array(list(steps), dtype=np.int32).reshape(-1, 2).T
    upstream = csr_array((list(steps.values()), tuple(ends)), shape=(len(manholes.ids),) * 2)
    distance = dijkstra(upstream, indices=np.flatnonzero(manholes.outfall), min_only=True)

    # Of equally short ways, take the one onto the lowest ground.
    onward = np.full(len(manholes.ids), NONE, dtype=np.int64)
    for street, up, down in sorted(arcs, key=lambda arc: manholes.ground[arc[2]]):
        if onward[up] == NONE and distance[down] + weight[street, up, down] <= distance[up] + 1e-6:
            onward[up] = street
    return distance, onward


def shortest_path_layout(project: Project, detour: float = 0.0) -> Layout:
    """Every manhole drains by its shortest way. The streets left over run downhill, or else toward the outfall."""
    return layout_from(project, *shortest_paths(project, detour), np.empty(0, MAIN))


def layout_from(project: Project, distance: Floats, onward: Ints, mains: Records) -> Layout:
    """The layout with these onward pipes and force mains. `distance` is each manhole's from an outfall."""
    manholes, streets = project.network.manholes, project.network.streets
    first, second = streets.ends.T
    turn = np.zeros(len(first), dtype=np.bool_)
    if not project.keep_layout:
        number, rise = np.arange(len(first)), manholes.ground[second] - manholes.ground[first]
        turn = np.where(np.abs(rise) > 1e-6, rise > 0, distance[second] > distance[first] + 1e-6)
        old = streets.existing.inverts
        turn = np.where(streets.existing.present, old[:, 1] > old[:, 0], turn)
        turn[manholes.outfall[first] | (onward[second] == number)] = True
        turn[manholes.outfall[second] | (onward[first] == number) | streets.oneway] = False
    flow = np.zeros(len(first)) if streets.design_flow is None else streets.design_flow
    up, down = np.where(turn, second, first), np.where(turn, first, second)
    return route_flows(street_graph(project), Layout(up, down, onward, np.zeros(len(first)), flow, mains=mains))
