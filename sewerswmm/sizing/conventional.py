"""Sizing as it is done by hand, one pipe at a time, to measure the optimizer against."""

import math

import numpy as np

from sewerswmm.compiled import kernel
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import Tree, label_in_tree, make_tree, price_stations, to_design
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.problem import Problem
from sewerswmm.sizing.store import LABEL, Store, grown, is_full, keep_one_label


def size_by_hand(project: Project, layout: Layout, constraints: Constraints, smallest_first: bool) -> Design | None:
    """Each pipe in turn as small and shallow as it can be, or the other way round; None if that runs out of depth."""
    problem, tree = make_problem(project, constraints), make_tree(layout)
    store = labelling_store(problem, labels=len(tree.order) + 4096, slots=1)
    while not (fits := _size_in_turn(problem, store, tree, smallest_first)) and is_full(store):
        store = grown(store)
    priced = price_stations(problem, store, tree) if fits else []
    if not fits or any(cost == math.inf for cost, _ in priced):
        return None
    chosen = np.zeros(len(layout.up), LABEL)
    chosen[tree.order] = store.labels[store.fronts["first"][tree.order]]
    return to_design(project, problem, layout, chosen, tuple(each for _, each in priced))


@kernel
def _size_in_turn(problem: Problem, store: Store, tree: Tree, smallest_first: bool) -> bool:
    for pipe in tree.order:
        if not label_in_tree(problem, store, tree, pipe):
            return False
        keep_one_label(store, pipe, smallest_first)
        laid = store.labels[store.fronts[pipe].first]
        laid.floor = laid.down  # once laid, it is not lowered to spare a drop
    return True
