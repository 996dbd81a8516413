"""One search, or one leg of it: simulated annealing over layouts, on the true cost of each."""

import threading
import time
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records
from sewerswmm.layout.anneal import Walk, anneal, label_afresh, make_walk
from sewerswmm.layout.edits import Editor, make_editor
from sewerswmm.layout.effort import Cooling
from sewerswmm.layout.forest import StreetGraph, link_order, to_layout
from sewerswmm.layout.memory import make_memory
from sewerswmm.layout.moves import DRAW
from sewerswmm.model.network import Flags, Ints, Layout
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.pricing import typical_cost
from sewerswmm.sizing.problem import Problem
from sewerswmm.sizing.store import grown

QUENCH = 0.9  # the part of a search after which it only goes downhill from the best layout
_BATCHES = 100  # each at one temperature
_LEAST_BATCH, _MOST_BATCH = 100, 5000  # moves
_PENALTY = 100  # for a pipe that does not fit, in costs of a typical small pipe
_SLOTS = 1 << 16  # in a search's catalogue
_last = threading.local()  # the catalogue of this thread's last task, which the next leg may use again


class SearchTask(NamedTuple):
    """All that a search depends on, so that it can be sent to another process or machine."""

    problem: Problem
    graph: StreetGraph
    movable: Ints
    layout: Layout
    seed: int
    cooling: Cooling
    is_open: bool = False  # see `Project.is_open`
    token: int = 0  # the same for tasks with the same problem; 0 if it is not known
    # For a leg:
    span: tuple[float, float] = (0.0, 1.0)  # of the cooling
    within: Flags | None = None  # the manholes that it may touch
    memory: Records | None = None


class SearchProgress:
    """What a search in this process shares with its caller."""

    done = 0.0  # of the whole cooling
    stop = False


class SearchResult(NamedTuple):
    layout: Layout  # the best; or for a leg that ends before the quench, the last
    hurried: bool  # by its time limit, so that the seed alone did not decide it
    memory: Records


def search(task: SearchTask, watch: SearchProgress | None = None) -> SearchResult:
    return _Search(task).run(watch or SearchProgress())


class _Search:
    """Feeds the annealing kernel with temperatures, random numbers and space."""

    def __init__(self, task: SearchTask) -> None:
        self.task, self.rng = task, np.random.default_rng(task.seed)
        self.memory = make_memory(len(task.movable)) if task.memory is None else task.memory.copy()
        known = task.token and getattr(_last, "token", 0) == task.token
        labels, mains = 30_000 + 32 * len(task.layout.up), len(task.graph.manholes)
        self.store = labelling_store(task.problem, labels, slots=1 if known else _SLOTS, mains=mains)
        _last.token, _last.catalogue = task.token, _last.catalogue if known else self.store.catalogue
        self.store = self.store._replace(catalogue=_last.catalogue)

    def run(self, watch: SearchProgress) -> SearchResult:
        task, cooling, (start, end) = self.task, self.task.cooling, self.task.span
        unit, layout, hurried = typical_cost(task.problem), task.layout, False
        moves, counted, watch.done = 0, 0.0, start
        for until, hot in ((min(QUENCH, end), cooling.hot * unit), (end, 0.0)):
            if watch.stop or watch.done >= until:
                continue
            walk = self._start(layout, unit)
            editor = make_editor(task.graph, walk.trial, walk.kept, walk.touched) if task.is_open else None
            if not moves:
                began, spent = time.monotonic(), self._work()
            while watch.done < until and not watch.stop:
                batch = int(np.clip((end - start) / _BATCHES * moves / (counted or 1), _LEAST_BATCH, _MOST_BATCH))
                self._move(walk, editor, batch, hot * (cooling.cold / cooling.hot) ** (watch.done / QUENCH))
                moves += batch
                counted = max(moves / cooling.moves, (self._work() - spent) / cooling.work)
                timed = (time.monotonic() - began) / cooling.seconds
                watch.done, hurried = start + max(counted, timed), hurried or timed > counted
            layout = to_layout(task.graph, walk.kept if end < QUENCH else walk.best)
        return SearchResult(layout, hurried, self.memory)

    def _start(self, layout: Layout, unit: float) -> Walk:
        task, lifts = self.task, self.task.problem.lifts
        penalty = _PENALTY * unit + (3 * lifts.cost if len(task.graph.sizes.offered) else 0.0)
        walk = make_walk(task.graph, layout, task.movable, penalty, task.cooling.grain)
        tally, flows = walk.tally[0], layout.flow[layout.flow > 0]
        tally["hope"], tally["trunk_heat"] = task.cooling.hope, task.cooling.trunk_heat
        tally["dear"] = min(0.3 * penalty, lifts.cost if lifts.allowed else penalty)
        tally["branch_flow"] = 1.5 * np.median(flows) if len(flows) else 1.0
        walk = walk._replace(memory=self.memory, within=walk.within if task.within is None else task.within)
        self._relabel(walk)
        return walk

    def _work(self) -> float:
        """Without what depends on the tasks that this thread happened to run before."""
        work = self.store.catalogue.work[0]
        return float(work["total"] - work["on_options"])

    def _move(self, walk: Walk, editor: Editor | None, count: int, temperature: float) -> None:
        task, draws = self.task, self.rng.random(count * DRAW.itemsize // 8).view(DRAW)
        while len(draws := draws[anneal(task.problem, self.store, task.graph, walk, editor, draws, temperature) :]):
            if 2 * self.store.used[0] < len(self.store.labels):  # that one move filled half of it
                self.store = grown(self.store)
            self._relabel(walk)

    def _relabel(self, walk: Walk) -> None:
        order = link_order(walk.kept)
        label_afresh(self.task.problem, self.store, self.task.graph, walk, order)
        while 2 * self.store.used[0] > len(self.store.labels):
            self.store = grown(self.store)
            label_afresh(self.task.problem, self.store, self.task.graph, walk, order)
