"""The shortest-path layout: the conventional one, and the start of the search."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sewerswmm.compiled import Records
from sewerswmm.layout.forest import route_flows, street_graph, streets_by_id
from sewerswmm.model.mains import MAIN
from sewerswmm.model.network import NONE, Floats, Ints, Layout
from sewerswmm.model.project import Project


def directions(project: Project, street: int) -> list[list[int]]:
    """The upstream and downstream manholes of each way that a pipe may run in a street."""
    ends = project.network.streets.ends[street].tolist()
    ways = [ends] if project.keep_layout or project.network.streets.oneway[street] else [ends, ends[::-1]]
    return [way for way in ways if not project.network.manholes.outfall[way[0]]]


def shortest_paths(project: Project) -> tuple[Floats, Ints]:
    """Each manhole's distance to an outfall, and the street that it leaves by."""
    manholes, streets = project.network.manholes, project.network.streets
    arcs = [
        (street, up, down)
        for street in streets_by_id(project).tolist()
        for up, down in directions(project, street)
        if streets.may_continue[street, int(up != streets.ends[street, 0])]
    ]
    # Of twin streets the shorter comes last, and so stands.
    steps = {(down, up): streets.length[s] for s, up, down in sorted(arcs, key=lambda arc: -streets.length[arc[0]])}
    ends = np.array(list(steps), dtype=np.int32).reshape(-1, 2).T
    upstream = csr_array((list(steps.values()), tuple(ends)), shape=(len(manholes.ids),) * 2)
    distance = dijkstra(upstream, indices=np.flatnonzero(manholes.outfall), min_only=True)

    # Of equally short ways, take the one onto the lowest ground.
    onward = np.full(len(manholes.ids), NONE, dtype=np.int64)
    for street, up, down in sorted(arcs, key=lambda arc: manholes.ground[arc[2]]):
        if onward[up] == NONE and distance[down] + streets.length[street] <= distance[up] + 1e-6:
            onward[up] = street
    return distance, onward


def shortest_path_layout(project: Project) -> Layout:
    """Every manhole drains by its shortest way. The streets left over run downhill, or else toward the outfall."""
    return layout_from(project, *shortest_paths(project), np.empty(0, MAIN))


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
