"""The best layout that the searches find, with its exact design."""

import math
from collections.abc import Collection
from functools import partial
from itertools import cycle, islice
from uuid import uuid4

import numpy as np

from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.effort import Aim, is_large, plan_search
from sewerswmm.layout.forest import route_flows, street_graph, streets_by_id
from sewerswmm.layout.rational import Found, search_graph, size_layout
from sewerswmm.layout.runner import Runner
from sewerswmm.layout.search import SearchTask
from sewerswmm.layout.shortest import shortest_paths
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import Ints, Layout
from sewerswmm.model.progress import Stage
from sewerswmm.model.project import Project
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.pricing import level_price

_CLOSE = 1.01  # the cost of a rival, to that of the best


def optimize(
    project: Project,
    constraints: Constraints,
    layout: Layout,
    budget: SearchBudget,
    progress: Stage,
    aim: Aim,
    streets: Collection[int] | None = None,
    rivals: list[Layout] | None = None,
) -> Found:
    """The best layout found, and its exact design if it has one. Moves start only from these `streets`, if they are
    given; or in a repair, from around them.

    The best trunks in uniform flow may be poor ones under backwater. So exploring notes its close `rivals` in that
    list, and refining starts a search from each.
    """
    movable = movable_streets(project, layout, streets if aim == "repair" else None)
    movable = movable if streets is None or aim == "repair" else movable[np.isin(movable, list(streets))]
    if not len(movable):
        return size_layout(project, layout, constraints)
    # Sizing a large network takes as long as a short search, which seldom ends above where it began.
    sized = bool(project.rain) or not is_large(project)
    layout, first = size_layout(project, layout, constraints) if sized else (layout, None)
    exact, graph = make_problem(project, constraints), search_graph(project, first)
    plan = plan_search(project, aim, budget.effort, len(movable))
    (distance, _), size = shortest_paths(project), partial(size_layout, project, constraints=constraints)
    # Pricing levels can hide the only design that fits a tight depth limit, so try without before giving up.
    for price in (plan.level_share * level_price(exact, distance, layout.flow.max()), np.full(len(distance), math.inf)):
        problem = exact._replace(quick=True, coarse=True, level_price=price)
        task = SearchTask(problem, graph, movable, layout, 0, plan.cooling, project.is_open, uuid4().int)
        with Runner(budget, progress, budget.seconds(plan.time_share)) as runner:
            starts = list(islice(cycle([layout, *(rivals or ())]), plan.searches))
            layouts = runner.in_parts(task, plan.parts) if plan.parts > 1 else runner.apart(task, starts)
            # The flows are added up afresh, so that no design rests on what a search has kept track of.
            found = list(runner.threads.map(size, [route_flows(graph, each) for each in layouts]))
        designs = [first, *(design for _, design in found)]
        if best := cheapest(designs) or (None if sized else size(layout)[1]):
            if aim == "explore" and rivals is not None:
                rivals += _rivals(best, [design for _, design in found if design])
            return best.layout, best
        layout = found[0][0] if found else layout
        plan = plan_search(project, aim, "normal" if budget.effort == "quick" else budget.effort, len(movable))
    return layout, None


def _rivals(best: Design, designs: list[Design]) -> list[Layout]:
    """First the nearest in cost, and then each time the one that is least like those before it."""
    left = sorted((each for each in designs if best.cost < each.cost < _CLOSE * best.cost), key=lambda each: each.cost)
    chosen = [best.layout]
    while left:
        unlike = [min(np.abs(each.layout.flow - other.flow).sum() for other in chosen) for each in left]
        chosen.append(left.pop(int(np.argmax(unlike)) if chosen[1:] else 0).layout)
    return chosen[1:]


def cheapest(designs: Collection[Design | None]) -> Design | None:
    """Of those with the fewest turns over max_turn; and the earliest of equals."""
    return min(filter(None, designs), key=lambda each: (each.sharp_turns, float(f"{each.cost:.12g}")), default=None)


def movable_streets(project: Project, layout: Layout, near: Collection[int] | None) -> Ints:
    """The streets at which a move may start; none if the layout leaves nothing to choose."""
    streets = project.network.streets
    spare, by_id = ~layout.is_onward, streets_by_id(project)
    if project.mains.allowed or (project.is_open and spare.any() and streets.design_flow is None):
        return _around(project, by_id[~street_graph(project).streets["idle"][by_id]], near)
    if project.keep_layout:
        receives = np.isin(layout.up, layout.down)
        shares_free = project.split == "free" and streets.design_flow is None
        spare &= shares_free | (streets.may_continue[:, 0] & receives)
    if not spare.any():
        return np.empty(0, np.int64)
    if project.keep_layout:
        by_id = by_id[np.isin(layout.up[by_id], layout.up[spare])]
    return _around(project, by_id, near)


def _around(project: Project, streets: Ints, near: Collection[int] | None) -> Ints:
    ends = project.network.streets.ends
    return streets if near is None else streets[np.isin(ends[streets], ends[list(near)]).any(axis=1)]
