"""Least-cost diameters and inverts for a whole layout: label from the leaves down, then choose from the outfalls up.

Where drops are limited or priced, it can pay to lay a pipe deeper than it needs, and a label for every level would
be far too many. So the problem is relaxed: an outlet's levels are split into cells, at first only one, and a drop is
measured from the bottom of its cell. The relaxed cost is a lower bound. If the best relaxed design breaks no drop
rule, it is optimal. If it does, the cell is cut at the level that the drop needs, and sizing runs again.

Drops, lift stations and dips make for much more work than plain streets. Past a budget, quick sizing takes over.
"""

from typing import Any, NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, compile_for, kernel
from sewerswmm.model.design import Constraints, Design, Station
from sewerswmm.model.manholes import turns
from sewerswmm.model.network import NONE, Flags, Floats, Ints, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.joints import GRAVITY_FED, best_label, feed, inlet_of, lift_flow, sump_for
from sewerswmm.sizing.labels import label_pipe, labelling_store
from sewerswmm.sizing.options import junction_offset, normal_depth
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.pricing import level_price, lift_cost, lift_head, manhole_cost, run_cost
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, turn_into
from sewerswmm.sizing.stations import price_station, sump_label
from sewerswmm.sizing.store import LABEL, Store, grown, is_full, make_store
from sewerswmm.sizing.terminals import with_terminals

_BUDGET = 4e8  # label comparisons, or about a second
_MANY = 250  # pipes
_OVER_BUDGET = -2  # in place of a pipe
_MARGIN = 2  # on the worth of a level, since this is the design itself and no mere trial
_COSTS = np.dtype(
    [(name, "f8") for name in ("pipe_cost", "manhole_cost", "lift", "lift_flow", "lift_cost", "normal_depth")]
)


class Tree(NamedTuple):
    order: Ints
    up: Ints
    down: Ints
    flow: Floats
    initial_flow: Floats
    is_onward: Flags
    next_pipe: Ints
    feeders: Ints  # those of pipe p are feeders[first_feeder[p]:first_feeder[p + 1]]
    first_feeder: Ints
    mains: Records


class _Solution(NamedTuple):
    chosen: Records  # the label of each pipe
    stations: tuple[Station, ...]
    stuck: int  # NONE; or else the first pipe or main that does not fit


def make_tree(layout: Layout, pipes: Ints | None = None) -> Tree:
    """`pipes` limits it to one branch, which then ends as if at an outfall."""
    order, next_pipe, mains = layout.order, layout.next_pipe, layout.built_mains
    if pipes is not None:
        order, next_pipe, mains = pipes, np.full_like(next_pipe, NONE), mains[:0]
        next_pipe[pipes[:-1]] = layout.next_pipe[pipes[:-1]]
    feeders = np.argsort(next_pipe, kind="stable")
    first = np.searchsorted(next_pipe[feeders], np.arange(len(feeders) + 1))
    initial = 0 * layout.flow if layout.initial_flow is None else layout.initial_flow
    return Tree(order, layout.up, layout.down, layout.flow, initial, layout.is_onward, next_pipe, feeders, first, mains)


def size(project: Project, layout: Layout, constraints: Constraints) -> Design | None:
    """The cheapest design on this layout, or None if none meets the rules and constraints."""
    problem, tree = make_problem(project, constraints), make_tree(layout)
    chosen, stations, stuck = _solve(problem, tree)
    return to_design(project, problem, layout, chosen, stations) if stuck == NONE else None


def to_design(
    project: Project, problem: Problem, layout: Layout, chosen: Records, stations: tuple[Station, ...]
) -> Design:
    """From the label that was chosen for each pipe."""
    tree, costs = make_tree(layout), np.zeros(len(chosen), _COSTS)
    costs["lift"] = np.nan
    pumped = np.zeros(len(chosen), dtype=np.bool_)
    store = make_store(problem, labels=1, slots=1)
    store.fronts["flow"] = tree.flow
    _price(problem, store, tree, chosen, costs, pumped)
    kept, old = chosen["kept"].copy(), project.network.streets.existing
    by_name: dict[str, Any] = {name: costs[name].copy() for name in _COSTS.names or ()}
    water = np.maximum(by_name.pop("normal_depth"), chosen["inlet_depth"] * problem.step)
    old_inverts = np.sort(old.inverts, axis=1)
    design = Design(
        layout,
        diameter=np.where(kept, old.diameter, problem.diameters.take(chosen["size"], mode="clip")),
        invert_up=np.where(kept, old_inverts[:, 1], np.round(chosen["up"] * problem.step, 9)),
        invert_down=np.where(kept, old_inverts[:, 0], np.round(chosen["down"] * problem.step, 9)),
        inlet_depth=chosen["inlet_depth"] * problem.step,
        max_outlet_depth=(chosen["water"] - chosen["down"]) * problem.step,
        kept=kept,
        pumped=pumped,
        terminal=np.zeros_like(pumped),
        stations=stations,
        drop_cost=np.where(_drops(tree, chosen) > problem.drops.free + ROUNDING, problem.drops.cost, 0.0),
        sharp_turns=int((turns(project.network, layout) > project.rules.max_turn).sum()),
        **by_name,
    )
    return with_terminals(project, design, water)


def compile_sizing(problem: Problem, store: Store, layout: Layout) -> None:
    tree, chosen = make_tree(layout), np.zeros(1, LABEL)
    compile_for(_label_all, problem, store, tree, tree.order, 0.0)
    compile_for(_choose, problem, store, tree, chosen)
    compile_for(_price, problem, store, tree, chosen, np.zeros(1, _COSTS), tree.is_onward)


def first_misfit(project: Project, layout: Layout, constraints: Constraints, pipes: Ints | None = None) -> int:
    """The first pipe, going downstream, that no design fits; or NONE. `pipes` limits the trial to one branch.

    The layout's built mains are numbered after its streets.
    """
    return _solve(make_problem(project, constraints), make_tree(layout, pipes)).stuck


def misfit_branch(layout: Layout, misfit: int) -> Ints:
    """All the pipes that drain by gravity through a pipe, or to a main, that `first_misfit` has named."""
    if misfit < len(layout.up):
        return layout.branch(misfit)
    feeders = station_feeders(make_tree(layout), misfit - len(layout.up))
    return np.concatenate([np.empty(0, np.int64), *map(layout.branch, feeders.tolist())])


def station_feeders(tree: Tree, main: int) -> Ints:
    """The pipes that end in the wet well of a force main."""
    return np.asarray(tree.order[tree.down[tree.order] == tree.mains["up"][main]])


def price_stations(problem: Problem, store: Store, tree: Tree, penalty: float = np.inf) -> list[tuple[float, Station]]:
    """For each main of a tree whose pipes are labelled: what it adds to the cost, and its station."""
    mains = range(len(tree.mains))
    return [price_station(problem, store, tree.mains, main, station_feeders(tree, main), penalty) for main in mains]


def least_cost_of(problem: Problem, tree: Tree) -> float:
    """The cost of the first pass alone, which no design of this tree can beat."""
    return float(_label(problem, _store_for(problem, tree), tree, tree.order, np.inf)[0].fronts["added"].sum())


def _store_for(problem: Problem, tree: Tree) -> Store:
    again = problem.drops.free < np.inf  # then the same pipes are sized several times
    return labelling_store(
        problem, labels=4096 + 32 * len(tree.order), slots=min(64 * len(tree.order), 1 << 18) * again + 1
    )


def _solve(problem: Problem, tree: Tree) -> _Solution:
    # Backwater is only predicted, and there quick sizing takes a fifth of the time, and seldom finds another design.
    hasty = _quickly(problem, tree) if problem.backwater and len(tree.order) > _MANY else None
    if hasty and hasty.stuck == NONE:
        return hasty
    found = _refine(problem, tree, _BUDGET)
    if found.stuck == _OVER_BUDGET:
        found = hasty or _quickly(problem, tree)
        if found.stuck != NONE:  # pricing levels can hide the only design that fits
            unpriced = np.full(len(problem.level_price), np.inf)
            found = _refine(problem._replace(quick=True, level_price=unpriced), tree, np.inf)
    return found


def _quickly(problem: Problem, tree: Tree) -> _Solution:
    distance = np.zeros(len(problem.level_price))
    for pipe in tree.order[::-1].tolist():
        if tree.is_onward[pipe]:
            distance[tree.up[pipe]] = distance[tree.down[pipe]] + problem.streets["length"][pipe]
    price = _MARGIN * level_price(problem, distance, tree.flow.max())
    return _refine(problem._replace(quick=True, level_price=price), tree, np.inf)


def _refine(problem: Problem, tree: Tree, budget: float) -> _Solution:
    store, stale = _store_for(problem, tree), tree.order
    chosen, cuts = np.zeros(len(tree.up), LABEL), np.empty((0, 2))
    while True:
        store, stuck = _label(problem, store, tree, stale, budget)
        if stuck != NONE:
            return _Solution(chosen, (), stuck)
        last = tree.order[tree.next_pipe[tree.order] == NONE]
        chosen[last], stations = store.labels[store.fronts["first"][last]], []
        for main, (cost, station) in enumerate(price_stations(problem, store, tree)):
            if cost == np.inf:
                return _Solution(chosen, (), len(tree.up) + main)
            stations.append(station)
            for feeder in station_feeders(tree, main).tolist():
                chosen[feeder] = store.labels[sump_label(problem, store, feeder, station.sump / problem.step)[0]]
        _choose(problem, store, tree, chosen)
        if problem.drops.free == np.inf or not len(wanted := _wanted_cuts(problem, tree, chosen)):
            return _Solution(chosen, tuple(stations), NONE)
        cuts = np.unique(np.vstack([cuts, wanted]), axis=0)
        edges = np.searchsorted(cuts[:, 0], np.arange(len(tree.up) + 1))
        problem = problem._replace(streets=problem.streets.copy(), cuts=cuts[:, 1].copy())
        problem.streets["first_cut"], problem.streets["end_cut"] = edges[:-1], edges[1:]
        changed = np.isin(np.arange(len(tree.up)), wanted[:, 0])
        _mark_downstream(tree, changed)
        stale = tree.order[changed[tree.order]]


def _drops(tree: Tree, chosen: Records) -> Floats:
    """The fall from each pipe to the next, where the rules judge it."""
    below = chosen[tree.next_pipe]
    judged = (tree.next_pipe != NONE) & ~(chosen["kept"] & below["kept"])
    return np.where(judged, chosen["down"] - below["up"], -np.inf)


def _wanted_cuts(problem: Problem, tree: Tree, chosen: Records) -> Floats:
    """Rows of (pipe, level), for each drop that is higher than the relaxation took it to be."""
    drops, inlets, wanted = _drops(tree, chosen), chosen["up"][tree.next_pipe], []
    for height in (problem.drops.free, problem.drops.most):
        pipes = np.flatnonzero((drops > height + ROUNDING) & (chosen["floor"] - inlets <= height + ROUNDING))
        wanted.append(np.column_stack([pipes, np.floor(inlets[pipes] + height + ROUNDING)]))
    return np.vstack(wanted)


@kernel
def _mark_downstream(tree: Tree, marked: Flags) -> None:
    for pipe in tree.order:
        if marked[pipe] and tree.next_pipe[pipe] != NONE:
            marked[tree.next_pipe[pipe]] = True


def _label(problem: Problem, store: Store, tree: Tree, stale: Ints, budget: float) -> tuple[Store, int]:
    """Label the stale pipes, up to the first that has no label. Returns the store, and that pipe or NONE."""
    stuck, whole = (
        _label_all(problem, store, tree, stale, budget),
        len(stale) == len(tree.order) and not len(problem.cuts),
    )
    while is_full(store):
        # Labels that are out of date may be all that fills it.
        store.used[0] = 0
        store = grown(store) if whole else store
        stuck, whole = _label_all(problem, store, tree, tree.order, budget), True
    return store, stuck


@kernel
def _label_all(problem: Problem, store: Store, tree: Tree, pipes: Ints, budget: float) -> int:
    for pipe in pipes:
        if store.catalogue.work[0].not_plain > budget:
            return _OVER_BUDGET
        if not label_in_tree(problem, store, tree, pipe):
            return int(pipe)
    return NONE


@kernel
def run_in(problem: Problem, tree: Tree, pipe: int) -> Run:
    turn = turn_into(problem, pipe, tree.down[pipe], tree.next_pipe[pipe])
    return Run(
        pipe, tree.up[pipe], tree.down[pipe], tree.flow[pipe], tree.is_onward[pipe], turn, tree.initial_flow[pipe]
    )


@kernel
def label_in_tree(problem: Problem, store: Store, tree: Tree, pipe: int) -> bool:
    """Label one pipe, and say whether it fits."""
    feeders = tree.feeders[tree.first_feeder[pipe] : tree.first_feeder[pipe + 1]]
    label_pipe(problem, store, run_in(problem, tree, pipe), feeders, 0)
    return bool(store.fronts[pipe].end > store.fronts[pipe].first) and not is_full(store)


@kernel
def _size_of(problem: Problem, label: Record) -> int:
    return len(problem.diameters) if label.kept else int(label.size)


@kernel
def _choose(problem: Problem, store: Store, tree: Tree, chosen: Records) -> None:
    """Give each pipe its cheapest label that suits the one chosen below it. The last pipes have theirs."""
    for pipe in tree.order[::-1]:
        label, feeders = chosen[pipe], tree.feeders[tree.first_feeder[pipe] : tree.first_feeder[pipe + 1]]
        run, size = run_in(problem, tree, pipe), _size_of(problem, label)
        offset = junction_offset(problem, run, size, label.up - label.down)
        inlet = inlet_of(problem, pipe, size, label.up, offset, label.inlet_depth)
        sump = feed(problem, store, run, feeders, inlet).sump
        for feeder in feeders:
            index, _, _ = best_label(problem, store, feeder, inlet, sump_for(problem, pipe, feeder, sump))
            chosen[feeder] = store.labels[index]


@kernel
def _price(problem: Problem, store: Store, tree: Tree, chosen: Records, costs: Records, pumped: Flags) -> None:
    for pipe in tree.order:
        label, run, cost = chosen[pipe], run_in(problem, tree, pipe), costs[pipe]
        cost.normal_depth = normal_depth(problem, run, _size_of(problem, label), label.up - label.down)
        if not label.kept:
            cost.manhole_cost = manhole_cost(problem, run, label.up)
            cost.pipe_cost = run_cost(problem, run, label.size, label.up, label.down) - cost.manhole_cost
        if label.lifted:
            sump, feeders = np.inf, tree.feeders[tree.first_feeder[pipe] : tree.first_feeder[pipe + 1]]
            for feeder in feeders:
                if sump_for(problem, pipe, feeder, 0.0) != GRAVITY_FED:
                    sump, pumped[feeder] = min(sump, chosen[feeder].down), True
            cost.lift, cost.lift_flow = lift_head(problem, run, sump), lift_flow(problem, store, run, feeders)
            cost.lift_cost = lift_cost(problem.lifts, cost.lift_flow, cost.lift)
