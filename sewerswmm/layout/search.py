"""One search: simulated annealing over layouts, on the true cost of each."""

import math
import time
from typing import NamedTuple

import numpy as np

from sewerswmm.layout.anneal import Walk, anneal, label_afresh, make_walk
from sewerswmm.layout.edits import Editor, make_editor
from sewerswmm.layout.forest import StreetGraph, link_order, to_layout
from sewerswmm.layout.moves import DRAW
from sewerswmm.model.network import Ints, Layout
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.pricing import typical_cost
from sewerswmm.sizing.problem import Problem
from sewerswmm.sizing.store import grown

_BATCH = 200  # moves at one temperature
_QUENCH = 0.1  # the part of a search, at its end, that only goes downhill from the best layout
_PENALTY = 100  # for a pipe that does not fit, in costs of a typical small pipe


class SearchTask(NamedTuple):
    """All that a search depends on, so that it can be sent to another process or machine."""

    problem: Problem
    graph: StreetGraph
    movable: Ints
    layout: Layout
    seed: int
    hot: float  # temperatures, in costs of a typical small pipe
    cold: float
    grain: float  # the relative step to which flows are rounded for sizing
    # It cools at the pace of whichever of these runs out first:
    moves: float
    work: float  # in label comparisons or their like
    is_open: bool = False  # see `Project.is_open`
    seconds: float = math.inf


class SearchProgress:
    """What a search in this process shares with its caller."""

    done = 0.0
    stop = False


class SearchResult(NamedTuple):
    layout: Layout
    hurried: bool  # by its time limit, so that the seed alone did not decide it


def search(task: SearchTask, watch: SearchProgress | None = None) -> SearchResult:
    return _Search(task).run(watch or SearchProgress())


class _Search:
    """Feeds the annealing kernel with temperatures, random numbers and space."""

    def __init__(self, task: SearchTask) -> None:
        self.task, self.rng = task, np.random.default_rng(task.seed)
        labels, mains = 50_000 + 16 * len(task.layout.up), len(task.graph.manholes)
        self.store = labelling_store(task.problem, labels, slots=1 << 18, mains=mains)

    def run(self, watch: SearchProgress) -> SearchResult:
        task, unit, began = self.task, typical_cost(self.task.problem), time.monotonic()
        best, moves, hurried = task.layout, 0, False
        penalty = _PENALTY * unit + (3 * task.problem.lifts.cost if len(task.graph.sizes.offered) else 0.0)
        for until, hot in ((1 - _QUENCH, task.hot * unit), (1.0, 0.0)):
            if watch.stop or watch.done >= 1:
                break
            walk = make_walk(task.graph, best, task.movable, penalty, task.grain)
            editor = make_editor(task.graph, walk.trial, walk.kept, walk.touched) if task.is_open else None
            self._relabel(walk)
            if not moves:
                began, self.store.catalogue.work["total"][0] = time.monotonic(), 0
            while watch.done < until and not watch.stop:
                self._move(walk, editor, hot * (task.cold / task.hot) ** (watch.done / until))
                moves += _BATCH
                counted = max(moves / task.moves, float(self.store.catalogue.work["total"][0]) / task.work)
                timed = (time.monotonic() - began) / task.seconds
                watch.done, hurried = max(counted, timed), hurried or timed > counted
            best = to_layout(task.graph, walk.best)
        return SearchResult(best, hurried)

    def _move(self, walk: Walk, editor: Editor | None, temperature: float) -> None:
        task, draws = self.task, self.rng.random(_BATCH * DRAW.itemsize // 8).view(DRAW)
        while len(draws := draws[anneal(task.problem, self.store, task.graph, walk, editor, draws, temperature) :]):
            if 2 * self.store.used[0] < len(self.store.labels):  # that one move filled half of it
                self.store = grown(self.store)
            self._relabel(walk)

    def _relabel(self, walk: Walk) -> None:
        order = link_order(walk.kept)
        label_afresh(self.task.problem, self.store, self.task.graph, walk, order)
        while 4 * self.store.used[0] > len(self.store.labels):
            self.store = grown(self.store)
            label_afresh(self.task.problem, self.store, self.task.graph, walk, order)
