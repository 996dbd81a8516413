"""Sizing as it is done by hand, one pipe at a time, to measure the optimizer against."""

import math

from sewerswmm.compiled import kernel
from sewerswmm.model.design import Constraints
from sewerswmm.model.network import Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import Tree, label_in_tree, make_tree, price_stations, to_design
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.problem import Problem
from sewerswmm.sizing.store import Store, grown, is_full, keep_one_label


def conventional_cost(project: Project, layout: Layout) -> float | None:
    """The cost with each pipe in turn as small and shallow as it can be; None if that runs out of depth.

    Small and shallow pull against each other. Both priorities are tried and the cheaper counts, so that the
    saving is never claimed against a straw man.
    """
    problem, tree = make_problem(project, Constraints()), make_tree(layout)
    costs = []
    for smallest_first in (True, False):
        store = labelling_store(problem, labels=len(tree.order) + 4096, slots=1)
        while not (fits := _size_in_turn(problem, store, tree, smallest_first)) and is_full(store):
            store = grown(store)
        if fits and (pumping := sum(cost for cost, _ in price_stations(problem, store, tree))) < math.inf:
            laid = to_design(project, problem, layout, store.labels[store.fronts["first"]], ())
            terminals = laid.manhole_cost[laid.terminal].sum()
            costs.append(float(store.fronts["added"].sum() + pumping + terminals))
    return min(costs, default=None)


@kernel
def _size_in_turn(problem: Problem, store: Store, tree: Tree, smallest_first: bool) -> bool:
    for pipe in tree.order:
        if not label_in_tree(problem, store, tree, pipe):
            return False
        keep_one_label(store, pipe, smallest_first)
        laid = store.labels[store.fronts[pipe].first]
        laid.floor = laid.down  # once laid, it is not lowered to spare a drop
    return True
