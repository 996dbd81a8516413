"""Least-cost diameters and inverts for a whole layout: label from the leaves down, then choose from the outfalls up."""

from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, kernel
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import NONE, Floats, Ints, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.labels import LABEL, Store, ceiling, is_full, junction_offset, label_pipe, make_store
from sewerswmm.sizing.problem import Problem, Run, make_problem, run_cost


class Tree(NamedTuple):
    order: Ints
    up: Ints
    down: Ints
    flow: Floats
    next_pipe: Ints
    feeders: Ints  # those of pipe p are feeders[first_feeder[p]:first_feeder[p + 1]]
    first_feeder: Ints


def make_tree(layout: Layout) -> Tree:
    feeders = np.argsort(layout.next_pipe, kind="stable")
    first = np.searchsorted(layout.next_pipe[feeders], np.arange(len(feeders) + 1))
    return Tree(layout.order, layout.up, layout.down, layout.flow, layout.next_pipe, feeders, first)


def size(project: Project, layout: Layout, constraints: Constraints) -> Design | None:
    """The cheapest design on this layout, or None if none meets the rules and constraints."""
    problem, tree = make_problem(project, constraints), make_tree(layout)
    store, stuck = label_tree(problem, tree)
    if stuck != NONE:
        return None
    chosen, cost = np.empty(len(tree.order), LABEL), np.empty(len(tree.order))
    _choose(problem, store, tree, chosen, cost)
    return Design(
        layout,
        diameter=problem.diameters[chosen["size"]],
        invert_up=np.round(chosen["up"] * problem.step, 9),
        invert_down=np.round(chosen["down"] * problem.step, 9),
        pipe_cost=cost,
        inlet_rise=chosen["rise"] * problem.step,
        outlet_room=(chosen["water"] - chosen["down"]) * problem.step,
    )


def first_misfit(project: Project, layout: Layout, constraints: Constraints, pipes: Ints | None = None) -> int:
    """The first pipe, going downstream, that no design fits; or NONE. `pipes` limits the trial to one branch."""
    tree = make_tree(layout)
    return label_tree(make_problem(project, constraints), tree if pipes is None else tree._replace(order=pipes))[1]


def label_tree(problem: Problem, tree: Tree) -> tuple[Store, int]:
    """Every pipe's labels, up to the first pipe that has none, and that pipe or NONE."""
    store = make_store(problem, labels=4096 + 32 * len(tree.order), slots=1)
    while True:
        stuck = _label_all(problem, store, tree)
        if not is_full(store):
            return store, stuck
        store = make_store(problem, labels=4 * len(store.labels), slots=1)


@kernel
def _label_all(problem: Problem, store: Store, tree: Tree) -> int:
    for pipe in tree.order:
        if not label_in_tree(problem, store, tree, pipe):
            return int(pipe)
    return NONE


@kernel
def label_in_tree(problem: Problem, store: Store, tree: Tree, pipe: int) -> bool:
    """Label one pipe, and say whether it fits."""
    run = Run(pipe, tree.up[pipe], tree.down[pipe], tree.flow[pipe])
    label_pipe(problem, store, run, tree.feeders[tree.first_feeder[pipe] : tree.first_feeder[pipe + 1]], 0)
    return bool(store.fronts[pipe].end > store.fronts[pipe].first)


@kernel
def _choose(problem: Problem, store: Store, tree: Tree, chosen: Records, cost: Floats) -> None:
    """Give each pipe its cheapest label that suits the one chosen below it."""
    for pipe in tree.order[::-1]:
        index = store.fronts[pipe].first
        if tree.next_pipe[pipe] != NONE:
            below = chosen[tree.next_pipe[pipe]]
            offset = junction_offset(problem, below.size)
            while store.labels[index].size > below.size or ceiling(store.labels[index], offset, below.rise) < below.up:
                index += 1
        label = chosen[pipe] = store.labels[index]
        run = Run(pipe, tree.up[pipe], tree.down[pipe], tree.flow[pipe])
        cost[pipe] = run_cost(problem, run, label.size, label.up, label.down)
