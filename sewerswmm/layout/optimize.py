"""The best layout of several independent searches, with its exact design."""

import math
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.forest import route_flows, street_graph, streets_by_id
from sewerswmm.layout.rational import Found, search_graph, size_layout
from sewerswmm.layout.search import SearchProgress, SearchTask, search
from sewerswmm.layout.shortest import shortest_paths
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import Ints, Layout
from sewerswmm.model.progress import Stage
from sewerswmm.model.project import Project
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.pricing import level_price


class Effort(NamedTuple):
    """Counted in moves and work rather than time, so that a seed always gives the same design."""

    searches: int
    moves_a_street: int
    work: float  # for one street; it grows a little slower than the network
    hot: float
    cold: float
    time_share: float  # of what is left of a time limit
    grain: float = 0.0


# A large network averages out its luck, so it gets one long, cooler search in place of several short ones.
# Under the backwater constraint a move takes several times as long, but the search starts from a good layout.
_EFFORTS = {
    ("uniform", "small"): Effort(4, 2000, 8e7, hot=0.2, cold=0.008, time_share=0.4),
    ("uniform", "large"): Effort(1, 2000, 2e7, hot=0.1, cold=0.002, time_share=0.4, grain=0.01),
    ("backwater", "small"): Effort(2, 600, 9e7, hot=0.08, cold=0.004, time_share=0.7),
    ("backwater", "large"): Effort(1, 600, 3.6e7, hot=0.04, cold=0.002, time_share=0.7, grain=0.01),
    # Stations make for a rougher landscape, on which two searches do better than one that is twice as long.
    ("uniform", "open"): Effort(2, 1500, 1.2e7, hot=1.5, cold=0.004, time_share=0.6, grain=0.03),
    ("backwater", "open"): Effort(2, 300, 5e6, hot=0.02, cold=0.002, time_share=0.7, grain=0.03),
}
_REPAIR = Effort(1, 60, 2e7, hot=0.004, cold=0.001, time_share=0.2)
_SMALL = 250  # streets
_MOST_WORK = 6e10
_STORM_GRAIN = 0.01
_KEPT = 0.15  # the part of the effort that a kept layout gets, with only its continuing pipes and shares to choose


def optimize(
    project: Project,
    constraints: Constraints,
    layout: Layout,
    budget: SearchBudget,
    progress: Stage,
    near: Collection[int] | None = None,
    only: Collection[int] | None = None,
) -> Found:
    """The best layout found, and its exact design if it has one. `near` confines a short, cool search to
    around those streets, and `only` a whole one to those alone."""
    layout, first = size_layout(project, layout, constraints)
    designs, movable = [first], movable_streets(project, layout, near)
    movable = movable if only is None else movable[np.isin(movable, list(only))]
    if not len(movable):
        return layout, first
    exact, graph = make_problem(project, constraints), search_graph(project, first)
    kind = "open" if project.is_open else "small" if len(layout.up) <= _SMALL else "large"
    effort = _EFFORTS["backwater" if constraints.backwater else "uniform", kind] if near is None else _REPAIR
    effort = effort._replace(grain=0.0) if len(layout.up) <= _SMALL else effort
    if project.rain:  # a move then changes every flow down to the outfall a little, and they are only estimates
        effort = effort._replace(grain=max(effort.grain, _STORM_GRAIN))
    part = _KEPT if project.keep_layout else 1.0
    moves = part * effort.moves_a_street * len(movable)
    work = part * min(effort.work * len(movable) ** 0.8, _MOST_WORK)

    distance, _ = shortest_paths(project)
    # Pricing levels can hide the only design that fits a tight depth limit, so try without before giving up.
    for price in (level_price(exact, distance, layout.flow.max()), np.full(len(distance), math.inf)):
        problem = exact._replace(quick=True, coarse=True, level_price=price)
        tasks = [
            SearchTask(
                problem,
                graph,
                movable,
                layout,
                seed,
                hot=effort.hot,
                cold=effort.cold,
                grain=effort.grain,
                moves=moves,
                work=work,
                is_open=project.is_open,
            )
            for seed in budget.seeds(effort.searches)
        ]
        # The flows are added up afresh, so that no design rests on what a search has kept track of.
        layouts = [
            route_flows(graph, each) for each in _run(tasks, budget, budget.seconds(effort.time_share), progress)
        ]
        found = [size_layout(project, each, constraints) for each in layouts]
        designs += [design for _, design in found]
        if best := cheapest(designs):
            return best.layout, best
        layout = found[0][0] if found else layout
    return layout, None


def cheapest(designs: Collection[Design | None]) -> Design | None:
    """Of those with the fewest turns over max_turn; and the earliest of equals."""
    return min(filter(None, designs), key=lambda each: (each.sharp_turns, float(f"{each.cost:.12g}")), default=None)


def _run(tasks: list[SearchTask], budget: SearchBudget, seconds: float, progress: Stage) -> list[Layout]:
    """The layout that each search ends on, in the tasks' order. Ctrl-C ends them early, and is noted in `budget`."""
    if budget.interrupted or seconds <= 0:
        budget.hurried |= seconds <= 0
        return []
    tasks = [task._replace(seconds=seconds / math.ceil(len(tasks) / budget.jobs)) for task in tasks]
    watches = [SearchProgress() for _ in tasks]
    # The kernels release the interpreter's lock, so threads run side by side.
    with ThreadPoolExecutor(budget.jobs) as threads:
        futures = [
            budget.executor.submit(search, task) if budget.executor else threads.submit(search, task, watch)
            for task, watch in zip(tasks, watches, strict=True)
        ]
        try:
            while wait(futures, timeout=0.2).not_done:
                progress(
                    sum(max(future.done(), watch.done) for future, watch in zip(futures, watches, strict=True))
                    / len(tasks)
                )
        except KeyboardInterrupt:
            budget.interrupted = True
        finally:
            for future, watch in zip(futures, watches, strict=True):
                watch.stop = True
                future.cancel()
    found = [future.result() for future in futures if future.done() and not future.cancelled()]
    budget.hurried |= any(each.hurried for each in found)
    return [each.layout for each in found]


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
