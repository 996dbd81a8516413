"""Simulated annealing over layouts, on the true cost of each."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from sewerswmm.layout.anneal import anneal, label_afresh, make_walk
from sewerswmm.layout.forest import Site, make_site, streets_by_id, to_layout
from sewerswmm.layout.moves import DRAW
from sewerswmm.layout.shortest import shortest_paths
from sewerswmm.model.costs import pipe_cost
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import Floats, Ints, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.labels import make_store
from sewerswmm.sizing.problem import Problem, make_problem


class Effort(NamedTuple):
    """Effort is counted in moves and never in seconds, so that a seed always gives the same design."""

    moves_a_street: int
    most_work: int  # moves times the pipes below a typical one, each of which a move may re-size
    hot: float  # temperatures, in costs of a typical small pipe
    cold: float
    restart_below: int = 0  # a search shorter than this is repeated, up to this many moves in all


FIRST = Effort(2000, 6_000_000, hot=0.2, cold=0.008, restart_below=160_000)
# Under the backwater constraint a move takes several times as long, but the search starts from a good layout.
SECOND = Effort(500, 1_200_000, hot=0.08, cold=0.004)
REPAIR = Effort(60, 100_000, hot=0.004, cold=0.001)

_MAX_RESTARTS = 4
_QUENCH = 0.1  # the part of the moves, at the end, that only go downhill from the best layout
_PENALTY = 100  # for a pipe that does not fit, in costs of a typical small pipe


def optimize(
    project: Project,
    constraints: Constraints,
    layout: Layout,
    effort: Effort,
    rng: np.random.Generator,
    progress: Callable[[float], None],
    near: Collection[int] | None = None,
) -> tuple[Layout, Design | None]:
    """The best layout found, and its exact design if it has one. `near` confines moves to around those streets."""
    first = size(project, layout, constraints)
    site, movable = make_site(project), _movable(project, layout, near)
    if not len(movable):
        return layout, first
    mean_path = layout.downstream_sum(np.ones(len(layout.up))).mean()
    moves = min(effort.moves_a_street * len(movable), math.ceil(effort.most_work / mean_path))
    runs = min(max(effort.restart_below // moves, 1), _MAX_RESTARTS)
    exact = make_problem(project, constraints)
    temperatures = _typical_cost(exact) * np.geomspace(effort.hot, effort.cold, moves)

    found = [(layout, first)]
    # Pricing levels can hide the only design that fits a tight depth limit, so try without before giving up.
    for price in (_level_price(project, exact, layout), np.full(len(exact.ground), math.inf)):
        search = _Search(exact._replace(quick=True, level_price=price), site, movable, rng, progress, runs * moves)
        for _ in range(runs):
            best = search.walk(layout, temperatures[: moves - int(_QUENCH * moves)])
            best = search.walk(best, np.zeros(int(_QUENCH * moves)))
            found.append((best, size(project, best, constraints)))
        if designs := [design for _, design in found if design]:
            cheapest = min(designs, key=lambda design: float(f"{design.cost:.12g}"))
            return cheapest.layout, cheapest
        layout, moves, runs = best, max(moves // 10, 1), 1
        temperatures = temperatures[::10]
    return layout, None


class _Search:
    """Feeds the annealing kernel with random numbers and space, and reports its progress."""

    def __init__(
        self,
        problem: Problem,
        site: Site,
        movable: Ints,
        rng: np.random.Generator,
        progress: Callable[[float], None],
        moves: int,
    ) -> None:
        self.problem, self.site, self.movable, self.rng = problem, site, movable, rng
        self.progress, self.moves, self.made = progress, moves, 0
        self.store = make_store(problem, labels=50_000 + 64 * len(problem.length), slots=1 << 18)

    def walk(self, layout: Layout, temperatures: Floats) -> Layout:
        """The best layout met in one move at each temperature."""
        walk = make_walk(layout, self.movable, _PENALTY * _typical_cost(self.problem))
        draws, stale = np.empty(0, DRAW), True
        while len(temperatures):
            while stale:
                label_afresh(self.problem, self.store, self.site, walk, to_layout(walk.kept).order)
                if stale := 4 * self.store.used[0] > len(self.store.labels):
                    self._grow()
            if not len(draws):
                draws = self.rng.random((min(len(temperatures), 1000), len(DRAW))).view(DRAW).ravel()
            room = len(self.store.labels) - self.store.used[0]
            made = anneal(self.problem, self.store, self.site, walk, draws, temperatures)
            stale = made < len(draws)
            if made == 0 and 2 * room > len(self.store.labels):  # one move fills it
                self._grow()
            draws, temperatures = draws[made:], temperatures[made:]
            self.made += made
            self.progress(self.made / self.moves)
        return to_layout(walk.best)

    def _grow(self) -> None:
        self.store = self.store._replace(labels=np.empty(4 * len(self.store.labels), self.store.labels.dtype))


def _movable(project: Project, layout: Layout, near: Collection[int] | None) -> Ints:
    """The streets at which a move may start; none if the layout leaves nothing to choose."""
    streets = project.network.streets
    spare = layout.onward[layout.up] != np.arange(len(layout.up))
    if project.keep_layout:
        receives = np.isin(layout.up, layout.down)
        shares_free = project.min_share is not None and streets.design_flow is None
        spare &= shares_free | (streets.may_continue & receives)
    if not spare.any():
        return np.empty(0, np.int64)
    by_id = streets_by_id(project)
    if project.keep_layout:
        by_id = by_id[np.isin(layout.up[by_id], layout.up[spare])]
    if near is None:
        return by_id
    return by_id[np.isin(streets.ends[by_id], streets.ends[list(near)]).any(axis=1)]


def _typical_cost(problem: Problem) -> float:
    """The cost of the smallest, shallowest pipe in a street of median length."""
    diameter, depth = problem.diameters[0], problem.min_cover + problem.diameters[0]
    return abs(pipe_cost(problem.cost_model, diameter, float(np.median(problem.length)), depth, depth))


def _level_price(project: Project, problem: Problem, layout: Layout) -> Floats:
    """What one step of level at each manhole is worth at most: digging a trunk sewer deeper, from there on."""
    length, trunk = float(np.median(problem.length)), math.sqrt(layout.flow.max() / 2)  # at about 3 m/s
    # Fitted prices are not monotone, so take the steepest rise of any size up to the trunk's.
    a_metre = max(
        pipe_cost(problem.cost_model, d, length, h + 1, h + 1) - pipe_cost(problem.cost_model, d, length, h, h)
        for d in problem.diameters[: np.searchsorted(problem.diameters, trunk) + 1]
        for h in (problem.min_cover + d, problem.min_cover + d + 1)
    )
    distance, _ = shortest_paths(project)
    return np.maximum(a_metre * problem.step * distance / length, 1e-9)
