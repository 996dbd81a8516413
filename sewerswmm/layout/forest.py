"""A layout in the changeable form that the search works on.

Each manhole has one onward pipe, and these form a forest rooted at the outfalls. Every other street holds a
start pipe. An onward pipe at which nothing arrives is a start pipe too, and needs no special case.

In place of an onward pipe, a manhole may have a lift station and a force main. Pipes and mains are both links: the
streets come first, and then a main for each manhole, which is in use only while it is that manhole's onward link.

The forest spans every manhole, even one that nothing reaches. A link that is optional and stays dry is not laid.
"""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, hot, inline, kernel
from sewerswmm.hydraulics.uniform import speed_factor
from sewerswmm.model.mains import MAIN
from sewerswmm.model.network import NONE, RUNOFF, Flags, Floats, Ints, Layout, order_from_leaves
from sewerswmm.model.peaking import LoadFactors, peak_flow
from sewerswmm.model.project import Project
from sewerswmm.model.rain import MOST_SURPLUS, intensity
from sewerswmm.sizing.prepare import street_cover
from sewerswmm.sizing.stations import MainSizes, main_sizes, size_main

_CATCHMENT = ("area", "runoff_area", "inlet_time")
_AIM = 1.008  # a storm flow that has to change gets this much to spare, so that it may stand the next time
# `inflow` and `people` are all that drains through the pipe, and `flow` is what it is designed for.
_PIPE = np.dtype(
    [("up", "i8"), ("down", "i8")]
    + [(name, "f8") for name in ("share", "flow", "inflow", "people", "initial_flow", "initial_people")]
    + RUNOFF.descr
    + [("arrival", "f8"), ("laid", "?")],  # the first is its time of concentration at its outlet
    align=True,
)
_STREET = np.dtype(
    [("first", "i8"), ("second", "i8"), ("inflow", "f8"), ("people", "f8"), ("initial_people", "f8"), ("length", "f8")]
    + [("high_point", "f8")]  # the highest that the crown of a main along it would be
    + [(name, "f8") for name in (*_CATCHMENT, "speed_from_first", "speed_from_second")]  # see `speed_factor`
    + [("travel", "f8")]  # in seconds; NaN where it is to be estimated
    + [(name, "?") for name in ("two_way", "from_first", "from_second", "optional")]
    + [("idle", "?")],  # it is optional, and leads to no load
    align=True,
)
_MANHOLE = np.dtype(
    [
        (name, "f8")
        for name in ("inflow", "people", "initial_people", "min_share", "ground", *_CATCHMENT, "least_pumped")
    ]
    + [("sump", "f8")]  # the highest that a station's lowest invert can be
    + [("discharge", "f8")]  # the least level that a main must reach here
    + [("rank", "i8")]  # by id, which the order of the input's rows does not change
    + [("outfall", "?"), ("may_pump", "?")],
    align=True,
)


class StreetGraph(NamedTuple):
    streets: Records
    manholes: Records
    meeting: Ints  # the streets at manhole m are meeting[first_street[m]:first_street[m + 1]]
    first_street: Ints
    loading: LoadFactors
    initial_loading: LoadFactors  # with no flow a head, if the first years are not given
    min_flow: float
    equal_split: bool
    free_split: bool
    free_direction: bool
    flows_given: bool
    sizes: MainSizes
    idf: Floats  # see `Storm.curve`; empty without rain
    min_time: float
    flat_velocity: float = 1.0  # estimated, for a pipe that has to be steeper than its ground
    most_surplus: float = MOST_SURPLUS


class Forest(NamedTuple):
    pipes: Records  # by link
    onward: Ints
    # By manhole, where force mains are allowed:
    mains: Records
    arriving: Ints  # how many mains discharge there


def streets_by_id(project: Project) -> Ints:
    """The streets in an order that the order of the input's rows does not change."""
    streets, names = project.network.streets, project.network.manholes.ids
    # By its manholes first, since a street's id may be only its row's number.
    keys = [(names[up], names[down], name) for (up, down), name in zip(streets.ends.tolist(), streets.ids, strict=True)]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


def street_graph(project: Project) -> StreetGraph:
    manholes, streets = project.network.manholes, project.network.streets
    by_id = streets_by_id(project)
    ends = streets.ends[by_id].ravel()
    degree = np.bincount(ends, minlength=len(manholes.ids))
    by_street, by_manhole = np.zeros(len(by_id), _STREET), np.zeros(len(degree), _MANHOLE)
    by_street["first"], by_street["second"] = streets.ends.T
    by_street["people"], by_street["length"] = streets.population, streets.length
    by_street["optional"], by_street["idle"] = streets.optional, _idle(project)
    by_street["inflow"] = streets.inflow + project.loading.infiltration * streets.length + streets.diverted
    by_street["two_way"] = ~streets.oneway & (not project.keep_layout)
    by_street["from_first"], by_street["from_second"] = streets.may_continue.T
    by_manhole["inflow"], by_manhole["people"] = manholes.inflow, manholes.population
    by_manhole["outfall"], by_manhole["ground"] = manholes.outfall, manholes.ground
    by_manhole["rank"] = np.argsort(np.argsort(manholes.ids))
    for table, given in ((by_street, streets), (by_manhole, manholes)):
        share = project.initial_share * given.population
        table["initial_people"] = np.where(np.isnan(given.initial_population), share, given.initial_population)
        for name in _CATCHMENT:
            table[name] = getattr(given.catchments, name)
    if project.rain:
        _add_speeds(project, by_street)
    if project.mains.allowed:
        _add_pumping(project, by_street, by_manhole)
    by_manhole["min_share"] = np.minimum(project.min_share * (project.split == "free"), 1 / np.maximum(degree, 1))
    return StreetGraph(
        by_street,
        by_manhole,
        meeting=by_id[np.argsort(ends, kind="stable") // 2],
        first_street=np.concatenate([[0], np.cumsum(degree)]),
        loading=project.loading,
        initial_loading=project.initial_loading or LoadFactors(),
        min_flow=float(project.rules.min_flow),
        equal_split=project.split == "equal",
        free_split=project.split == "free" and streets.design_flow is None,
        free_direction=not project.keep_layout,
        flows_given=streets.design_flow is not None,
        sizes=main_sizes(project),
        idf=project.rain.design.curve if project.rain else np.empty((0, 2)),
        min_time=project.rain.min_time if project.rain else 0.0,
    )


def _idle(project: Project) -> Flags:
    """The optional streets of dead ends in which nothing enters."""
    manholes, streets = project.network.manholes, project.network.streets
    bare = ~manholes.outfall & ~manholes.loaded
    idle = np.zeros(len(streets.ids), dtype=np.bool_)
    while True:
        tip = bare & (np.bincount(streets.ends[~idle].ravel(), minlength=len(bare)) == 1)
        if not (last := streets.optional & ~idle & tip[streets.ends].any(axis=1)).any():
            return idle
        idle |= last


def _add_speeds(project: Project, by_street: Records) -> None:
    streets = project.network.streets
    levels = np.where(
        streets.existing.fixed[:, None], streets.existing.inverts, project.network.manholes.ground[streets.ends]
    )
    slope, by_street["travel"] = (levels[:, 0] - levels[:, 1]) / streets.length, np.nan
    for name, fall in (("speed_from_first", slope), ("speed_from_second", -slope)):
        by_street[name] = speed_factor(project.friction, streets.manning_n, fall.clip(0))


def _add_pumping(project: Project, by_street: Records, by_manhole: Records) -> None:
    network, rules, cover = project.network, project.rules, street_cover(project)
    manholes, streets = network.manholes, network.streets
    by_street["high_point"] = [network.along(street)[:, 1].max() for street in range(len(cover))] - cover
    most_cover = np.zeros(len(manholes.ids))
    np.maximum.at(most_cover, streets.ends, cover[:, None])
    by_manhole["sump"] = manholes.ground - most_cover - rules.height(rules.diameters[0])
    by_manhole["discharge"] = np.fmax(np.fmax(manholes.tailwater, manholes.min_invert), -np.inf)
    # A fixed sewer that runs through a manhole is not diverted there.
    through = np.isin(np.arange(len(manholes.ids)), np.intersect1d(*streets.ends[streets.existing.fixed].T))
    by_manhole["may_pump"] = manholes.may_lift & ~manholes.outfall & ~through


def to_forest(graph: StreetGraph, layout: Layout) -> Forest:
    count, pumps = len(layout.up), len(graph.manholes) * bool(len(graph.sizes.offered))
    pipes, mains, onward = np.zeros(count + pumps, _PIPE), np.zeros(pumps, MAIN), layout.onward.copy()
    for name in ("up", "down", "share", "flow", "laid"):
        pipes[name][:count] = getattr(layout, name)
    pipes["up"][count:], pipes["down"][count:] = np.arange(pumps), NONE
    at = layout.mains["up"]
    mains[at], onward[at], pipes["down"][count + at] = layout.mains, count + at, layout.mains["down"]
    pipes["share"][count + at] = 1 - np.bincount(layout.up, layout.share, len(onward))[at]
    if layout.runoff is not None:
        pipes["storm"][:count], pipes["storm"][count + at] = layout.runoff["storm"], layout.mains["storm"]
    return Forest(pipes, onward, mains, np.bincount(layout.mains["down"], minlength=pumps))


def to_layout(graph: StreetGraph, forest: Forest) -> Layout:
    count, onward = len(graph.streets), forest.onward.copy()
    up, down, share, flow, laid = (
        forest.pipes[name][:count].copy() for name in ("up", "down", "share", "flow", "laid")
    )
    # Where only start pipes leave a manhole, one of them pays for it.
    may = np.where(up == graph.streets["first"], graph.streets["from_first"], graph.streets["from_second"])
    heads = np.flatnonzero(laid & may & ~forest.pipes["laid"][onward[up]])
    onward[up[heads]] = heads
    mains = forest.mains[np.flatnonzero(onward >= count)]
    initial = forest.pipes["initial_flow"][:count].copy() if graph.initial_loading.per_capita else None
    runoff = forest.pipes[list(RUNOFF.names or ())][:count].astype(RUNOFF) if len(graph.idf) else None
    onward, left_out = np.where(onward >= count, NONE, onward), np.flatnonzero(~laid)
    return Layout(up, down, onward, share, flow, left_out, mains, initial, runoff)


def link_order(forest: Forest) -> Ints:
    """The links, each after all that drain into it."""
    down = forest.pipes["down"]
    below = np.where(down == NONE, NONE, forest.onward[down])
    return order_from_leaves(below)


def route_flows(graph: StreetGraph, layout: Layout) -> Layout:
    """The layout with its shares made valid, its flows added up, its mains sized, and its dry streets left out."""
    forest = to_forest(graph, layout)
    _route(graph, forest, link_order(forest))
    return to_layout(graph, forest)


@kernel
def _route(graph: StreetGraph, forest: Forest, order: Ints) -> None:
    for manhole in range(len(graph.manholes)):
        share_inflow(graph, forest, manhole)
    for link in order:
        update_flow(graph, forest, link)


@inline
def streets_at(graph: StreetGraph, manhole: int) -> Ints:
    return graph.meeting[graph.first_street[manhole] : graph.first_street[manhole + 1]]


@kernel
def other_end(graph: StreetGraph, street: int, manhole: int) -> int:
    return int(graph.streets[street].first + graph.streets[street].second - manhole)


@kernel
def next_pipe(forest: Forest, link: int) -> int:
    """The link that this one drains into, or NONE."""
    down = forest.pipes[link].down
    return NONE if down == NONE else int(forest.onward[down])


@kernel
def feeds(forest: Forest, street: int, link: int) -> bool:
    return bool(forest.pipes[street].laid and forest.onward[forest.pipes[street].down] == link)


@kernel
def may_continue(graph: StreetGraph, street: int, manhole: int) -> bool:
    """Whether a pipe may leave this end of the street, with all that arrives there."""
    row = graph.streets[street]
    return bool(row.from_first if manhole == row.first else row.from_second and row.two_way)


@kernel
def may_turn(graph: StreetGraph, forest: Forest, street: int) -> bool:
    return bool(graph.streets[street].two_way and not graph.manholes[forest.pipes[street].down].outfall)


@kernel
def share_inflow(graph: StreetGraph, forest: Forest, manhole: int) -> None:
    """Share out a manhole's own inflow. Unless it is split equally, the onward link takes what the others leave.

    No optional street is laid only to take a share.
    """
    if graph.manholes[manhole].outfall:
        return
    onward, least = forest.onward[manhole], graph.manholes[manhole].min_share
    others, taken = 0, 0.0
    for street in streets_at(graph, manhole):
        pipe = forest.pipes[street]
        if pipe.up == manhole and street != onward:
            pipe.share = 0.0 if graph.streets[street].optional else max(pipe.share, least)
            others, taken = others + (not graph.streets[street].optional), taken + pipe.share
    if not graph.free_split or 1 - taken < least - 1e-12:
        each = 1 / (others + 1) if graph.equal_split else least
        for street in streets_at(graph, manhole):
            if forest.pipes[street].up == manhole and not graph.streets[street].optional:
                forest.pipes[street].share = each
        taken = each * others
    forest.pipes[onward].share = 1 - taken


@hot
def update_flow(graph: StreetGraph, forest: Forest, link: int) -> None:
    """Set whether a link is laid, and its flow, from its share, its street and all that feeds it."""
    pipe, count = forest.pipes[link], len(graph.streets)
    manhole, laid = graph.manholes[pipe.up], link < count and not graph.streets[link].optional
    inflow, people = manhole.inflow * pipe.share, manhole.people * pipe.share
    if link < count:
        inflow, people = inflow + graph.streets[link].inflow, people + graph.streets[link].people
    if forest.onward[pipe.up] == link:
        laid |= manhole.inflow + manhole.people + manhole.area > 0 and not graph.flows_given
        for other in streets_at(graph, pipe.up):
            if feeds(forest, other, link):
                inflow, people, laid = inflow + forest.pipes[other].inflow, people + forest.pipes[other].people, True
        for other in range(count, len(forest.pipes) if len(forest.mains) and forest.arriving[pipe.up] else 0):
            if forest.pipes[other].down == pipe.up and forest.pipes[other].laid:
                inflow, laid = inflow + forest.pipes[other].flow, True
    pipe.laid = laid
    if not graph.flows_given:
        # The same flow, in whatever order it was added up.
        pipe.inflow, pipe.people = np.rint(inflow * 1e12) / 1e12, np.rint(people * 1e6) / 1e6
        pipe.flow = pipe.inflow + peak_flow(graph.loading, pipe.people)
    if len(graph.idf):
        _add_runoff(graph, forest, link)
    if graph.initial_loading.per_capita and link < count:
        _update_initial_flow(graph, forest, link)
    if link >= count:
        main = forest.mains[pipe.up]
        main.inflow, main.storm, main.sump = pipe.flow, pipe.storm, manhole.sump
        main.inflow = max(main.inflow, manhole.least_pumped / graph.sizes.pump_margin)
        if laid:
            size_main(graph.sizes, main)
        pipe.flow = main.flow = main.flow if laid else 0.0
    else:
        pipe.flow = max(pipe.flow, graph.min_flow) if laid else 0.0


@kernel
def _add_runoff(graph: StreetGraph, forest: Forest, link: int) -> None:
    """The rational method: the sum of C A, times the intensity at the time of concentration, and never less than in a
    pipe above. A force main passes on its pump's rate instead, so the sums start afresh below it."""
    pipe, is_pipe = forest.pipes[link], link < len(graph.streets)
    manhole, rational, least = graph.manholes[pipe.up], 0.0, 0.0
    area, runoff_area = manhole.area * pipe.share, manhole.runoff_area * pipe.share
    time = own_time = manhole.inlet_time if pipe.share > 1e-9 else 0.0
    if is_pipe:
        street = graph.streets[link]
        area, runoff_area = area + street.area, runoff_area + street.runoff_area
        time = own_time = max(time, street.inlet_time)
    for other in streets_at(graph, pipe.up):
        if feeds(forest, other, link):
            above = forest.pipes[other]
            area, runoff_area, time = area + above.area, runoff_area + above.runoff_area, max(time, above.arrival)
            rational, least = max(rational, above.rational), max(least, above.storm)
    pipe.area, pipe.runoff_area, pipe.time = area, np.rint(runoff_area * 1e6) / 1e6, time
    pipe.rational = max(rational, pipe.runoff_area * intensity(graph.idf, max(time, graph.min_time)))

    known = not math.isnan(graph.streets[0].travel)
    if not (known and pipe.rational <= pipe.storm <= graph.most_surplus * pipe.rational):
        pipe.storm = pipe.rational * (_AIM if time > max(own_time, graph.min_time) else 1.0)
    pipe.storm = max(pipe.storm, least)
    pipe.flow += pipe.storm
    if is_pipe:
        street = graph.streets[link]
        speed = street.speed_from_first if pipe.up == street.first else street.speed_from_second
        travel = (
            street.travel
            if known
            else street.length / max(speed * math.sqrt(math.sqrt(pipe.flow)), graph.flat_velocity)
        )
        pipe.arrival = time + travel if runoff_area > 0 else 0.0


@kernel
def _update_initial_flow(graph: StreetGraph, forest: Forest, street: int) -> None:
    """Only the people differ in the first years. Inflows, infiltration and pumps are as they will be."""
    pipe = forest.pipes[street]
    people = graph.manholes[pipe.up].initial_people * pipe.share + graph.streets[street].initial_people
    for other in streets_at(graph, pipe.up):
        people += forest.pipes[other].initial_people if feeds(forest, other, street) else 0.0
    pipe.initial_people = np.rint(people * 1e6) / 1e6
    flow = pipe.inflow + peak_flow(graph.initial_loading, pipe.initial_people)
    pipe.initial_flow = max(flow, graph.min_flow) if pipe.laid else 0.0


def plain_inflows(project: Project) -> Floats:
    """By manhole, an inflow that stands in for all loads where they must simply add up."""
    graph, ends = street_graph(project), project.network.streets.ends
    inflow, people, runoff_area = (
        graph.manholes[name] + np.bincount(ends.ravel(), np.repeat(graph.streets[name], 2) / 2, len(graph.manholes))
        for name in ("inflow", "people", "runoff_area")
    )
    if project.rain:
        inflow += runoff_area * intensity(graph.idf, graph.min_time) * MOST_SURPLUS
    return np.asarray(inflow + people * peak_flow(graph.loading, people.sum()) / max(people.sum(), 1e-9))
