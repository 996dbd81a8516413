"""A layout in the changeable form that the search works on.

Each manhole has one onward pipe, and these form a forest rooted at the outfalls. Every other street holds a
start pipe. An onward pipe at which nothing arrives is a start pipe too, and needs no special case.
"""

from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, inline, kernel
from sewerswmm.model.network import Flags, Floats, Ints, Layout
from sewerswmm.model.project import Project

_PIPE = np.dtype([("up", "i8"), ("down", "i8"), ("share", "f8"), ("flow", "f8")])


class Site(NamedTuple):
    streets: Ints  # those at manhole m are streets[first_street[m]:first_street[m + 1]]
    first_street: Ints
    inflow: Floats
    outfall: Flags
    min_share: Floats  # by manhole
    may_continue: Flags
    equal_split: bool
    free_split: bool
    free_direction: bool
    flows_given: bool


class Forest(NamedTuple):
    pipes: Records
    onward: Ints


def streets_by_id(project: Project) -> Ints:
    """The streets in an order that the order of the input's rows does not change."""
    streets, names = project.network.streets, project.network.manholes.ids
    # By its manholes first, since a street's id may be only its row's number.
    keys = [(names[up], names[down], name) for (up, down), name in zip(streets.ends.tolist(), streets.ids, strict=True)]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


def make_site(project: Project) -> Site:
    manholes, streets = project.network.manholes, project.network.streets
    by_id = streets_by_id(project)
    ends = streets.ends[by_id].ravel()
    degree = np.bincount(ends, minlength=len(manholes.ids))
    return Site(
        streets=by_id[np.argsort(ends, kind="stable") // 2],
        first_street=np.concatenate([[0], np.cumsum(degree)]),
        inflow=manholes.inflow,
        outfall=manholes.outfall,
        min_share=np.minimum(project.min_share * (project.split == "free"), 1 / np.maximum(degree, 1)),
        may_continue=streets.may_continue,
        equal_split=project.split == "equal",
        free_split=project.split == "free" and streets.design_flow is None,
        free_direction=not project.keep_layout,
        flows_given=streets.design_flow is not None,
    )


def to_forest(layout: Layout) -> Forest:
    pipes = np.empty(len(layout.up), _PIPE)
    for name in ("up", "down", "share", "flow"):
        pipes[name] = getattr(layout, name)
    return Forest(pipes, layout.onward.copy())


def to_layout(forest: Forest) -> Layout:
    up, down, share, flow = (forest.pipes[name].copy() for name in ("up", "down", "share", "flow"))
    return Layout(up, down, forest.onward.copy(), share, flow)


def with_flows(site: Site, layout: Layout) -> Layout:
    """The layout with its shares made valid and its flows added up."""
    forest = to_forest(layout)
    _route(site, forest, layout.order)
    return to_layout(forest)


@kernel
def _route(site: Site, forest: Forest, order: Ints) -> None:
    for manhole in range(len(site.outfall)):
        share_inflow(site, forest, manhole)
    for street in order:
        update_flow(site, forest, street)


@inline
def streets_at(site: Site, manhole: int) -> Ints:
    return site.streets[site.first_street[manhole] : site.first_street[manhole + 1]]


@kernel
def next_pipe(forest: Forest, street: int) -> int:
    """The pipe that this one drains into, or NONE."""
    return int(forest.onward[forest.pipes[street].down])


@kernel
def share_inflow(site: Site, forest: Forest, manhole: int) -> None:
    """Share out a manhole's own inflow. Unless it is split equally, the onward pipe takes what the others leave."""
    if site.outfall[manhole]:
        return
    onward, least = forest.onward[manhole], site.min_share[manhole]
    leaving, taken = 0, 0.0
    for street in streets_at(site, manhole):
        pipe = forest.pipes[street]
        if pipe.up == manhole:
            leaving += 1
            pipe.share = max(pipe.share, least)
            taken += pipe.share if street != onward else 0.0
    if not site.free_split or 1 - taken < least - 1e-12:
        each = 1 / leaving if site.equal_split else least
        for street in streets_at(site, manhole):
            if forest.pipes[street].up == manhole:
                forest.pipes[street].share = each
        taken = each * (leaving - 1)
    forest.pipes[onward].share = 1 - taken


@kernel
def update_flow(site: Site, forest: Forest, street: int) -> None:
    """Set a pipe's flow from its share and its feeders."""
    if site.flows_given:
        return
    pipe = forest.pipes[street]
    flow = site.inflow[pipe.up] * pipe.share
    for other in streets_at(site, pipe.up):
        if next_pipe(forest, other) == street:
            flow += forest.pipes[other].flow
    pipe.flow = np.rint(flow * 1e12) / 1e12  # the same flow, in whatever order it was added up
