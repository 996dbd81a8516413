"""Simulated annealing over layouts, on the true cost of each."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from sewerswmm.layout.anneal import Walk, anneal, label_afresh, make_walk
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
    """A search ends when its moves or its work run out. Neither is time, so a seed always gives the same design."""

    moves_a_street: int
    work_a_street: float  # in label comparisons or their like
    most_work: float
    hot: float  # temperatures, in costs of a typical small pipe
    cold: float
    restart_below: int = 0  # a search shorter than this is repeated, up to this many moves in all


FIRST = Effort(2000, 6e7, 1e10, hot=0.2, cold=0.008, restart_below=160_000)
# Under the backwater constraint a move takes several times as long, but the search starts from a good layout.
SECOND = Effort(600, 8e7, 1e10, hot=0.08, cold=0.004)
REPAIR = Effort(60, 1e7, 5e8, hot=0.004, cold=0.001)

_MAX_RESTARTS = 4
_BATCH = 100  # moves at one temperature
_QUENCH = 0.1  # the part of a search, at its end, that only goes downhill from the best layout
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
    designs = [size(project, layout, constraints)]
    site, movable = make_site(project), _movable(project, layout, near)
    if not len(movable):
        return layout, designs[0]
    runs = min(max(effort.restart_below // (effort.moves_a_street * len(movable)), 1), _MAX_RESTARTS)
    exact = make_problem(project, constraints)

    # Pricing levels can hide the only design that fits a tight depth limit, so try without before giving up.
    for price in (_level_price(project, exact, layout), np.full(len(exact.ground), math.inf)):
        search = _Search(exact._replace(quick=True, level_price=price), site, movable, effort, rng)
        for run in range(runs):
            for done in search.run(layout):
                progress((run + done) / runs)
            designs.append(size(project, search.best, constraints))
        if found := [design for design in designs if design]:
            cheapest = min(found, key=lambda design: float(f"{design.cost:.12g}"))  # the earliest of equals
            return cheapest.layout, cheapest
        layout, runs = search.best, 1
    return layout, None


class _Search:
    """Feeds the annealing kernel with temperatures, random numbers and space."""

    best: Layout

    def __init__(self, problem: Problem, site: Site, movable: Ints, effort: Effort, rng: np.random.Generator) -> None:
        self.problem, self.site, self.movable, self.effort, self.rng = problem, site, movable, effort, rng
        self.store = make_store(problem, labels=50_000 + 64 * len(problem.length), slots=1 << 18)

    def run(self, layout: Layout) -> Iterator[float]:
        """Anneal from a layout, yielding the fraction done. Leaves the best layout met in `best`."""
        effort, unit, spent = self.effort, _typical_cost(self.problem), self.store.catalogue.work
        most_moves = effort.moves_a_street * len(self.movable)
        most_work = min(effort.work_a_street * len(self.movable), effort.most_work)
        self.best, spent[0], moves, done = layout, 0, 0, 0.0
        for until, hot in ((1 - _QUENCH, effort.hot * unit), (1.0, 0.0)):
            walk = make_walk(self.best, self.movable, _PENALTY * unit)
            self._relabel(walk)
            while done < until:
                self._move(walk, hot * (effort.cold / effort.hot) ** (done / until))
                moves += _BATCH
                done = max(moves / most_moves, float(spent[0]) / most_work)
                yield min(done, 1.0)
            self.best = to_layout(walk.best)

    def _move(self, walk: Walk, temperature: float) -> None:
        draws = self.rng.random(_BATCH * DRAW.itemsize // 8).view(DRAW)
        while len(draws := draws[anneal(self.problem, self.store, self.site, walk, draws, temperature) :]):
            if 2 * self.store.used[0] < len(self.store.labels):  # that one move filled half of it
                self._grow()
            self._relabel(walk)

    def _relabel(self, walk: Walk) -> None:
        order = to_layout(walk.kept).order
        label_afresh(self.problem, self.store, self.site, walk, order)
        while 4 * self.store.used[0] > len(self.store.labels):
            self._grow()
            label_afresh(self.problem, self.store, self.site, walk, order)

    def _grow(self) -> None:
        self.store = self.store._replace(labels=np.empty(4 * len(self.store.labels), self.store.labels.dtype))


def _movable(project: Project, layout: Layout, near: Collection[int] | None) -> Ints:
    """The streets at which a move may start; none if the layout leaves nothing to choose."""
    streets = project.network.streets
    spare = layout.onward[layout.up] != np.arange(len(layout.up))
    if project.keep_layout:
        receives = np.isin(layout.up, layout.down)
        shares_free = project.split == "free" and streets.design_flow is None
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
