"""Searches side by side, on threads or on an executor. What they find does not depend on which."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Self

import numpy as np

from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.memory import make_memory, pooled
from sewerswmm.layout.parts import divide, merged
from sewerswmm.layout.search import QUENCH, SearchProgress, SearchResult, SearchTask, search
from sewerswmm.model.network import Layout
from sewerswmm.model.progress import Stage

_LEGS = (*np.linspace(0, QUENCH, 7).tolist(), 0.98)  # the rest is of the whole network, to settle the borders


class Runner:
    """Ctrl-C ends the searches early, and is noted in the budget."""

    def __init__(self, budget: SearchBudget, progress: Stage, seconds: float) -> None:
        self.budget, self.progress, self.seconds = budget, progress, seconds
        self.threads = ThreadPoolExecutor(budget.jobs)  # the kernels release the interpreter's lock

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.threads.shutdown()

    def apart(self, task: SearchTask, starts: Sequence[Layout]) -> list[Layout]:
        """The layouts that searches of the whole network end on, one from each start."""
        seeded = zip(starts, self.budget.seeds(len(starts)), strict=True)
        return [each.layout for each in self._run([task._replace(layout=start, seed=seed) for start, seed in seeded])]

    def in_parts(self, task: SearchTask, parts: int) -> list[Layout]:
        """The layout of one search, whose districts take each leg side by side."""
        memory, cooling, streets = make_memory(len(task.movable)), task.cooling, task.graph.streets[task.movable]
        for span in pairwise(_LEGS):
            districts = divide(task.graph, task.movable, parts, self.budget.rng)
            owns = [task.movable[district[streets["first"]] & district[streets["second"]]] for district in districts]
            busy = [number for number, own in enumerate(owns) if len(own)]
            leg = task._replace(span=span, memory=memory)
            leg = leg._replace(cooling=cooling._replace(moves=cooling.moves / parts, work=cooling.work / parts))
            seeds = self.budget.seeds(parts)
            found = self._run([leg._replace(movable=owns[n], within=districts[n], seed=seeds[n]) for n in busy])
            if len(found) < len(busy):
                return [task.layout]
            task = task._replace(
                layout=merged(task.layout, [each.layout for each in found], [districts[n] for n in busy])
            )
            memory = pooled(memory, [each.memory for each in found])
        return self.apart(task._replace(span=(_LEGS[-1], 1.0), memory=memory), [task.layout]) or [task.layout]

    def _run(self, tasks: Sequence[SearchTask]) -> list[SearchResult]:
        budget = self.budget
        if budget.interrupted or self.seconds <= 0 or not tasks:
            budget.hurried |= self.seconds <= 0
            return []
        seconds, (start, end) = self.seconds / math.ceil(len(tasks) / budget.jobs), tasks[0].span
        tasks = [task._replace(cooling=task.cooling._replace(seconds=seconds)) for task in tasks]
        watches = [SearchProgress() for _ in tasks]
        futures = [
            budget.executor.submit(search, task) if budget.executor else self.threads.submit(search, task, watch)
            for task, watch in zip(tasks, watches, strict=True)
        ]
        try:
            while True:
                waiting = wait(futures, timeout=0.2).not_done
                done = [end if future.done() else watch.done for future, watch in zip(futures, watches, strict=True)]
                self.progress(float(np.clip(done, start, end).mean()))
                if not waiting:
                    break
        except KeyboardInterrupt:
            budget.interrupted = True
        finally:
            for future, watch in zip(futures, watches, strict=True):
                watch.stop = True
                future.cancel()
        found = [
            future.result() for future in futures if not future.cancelled() and (future.done() or not budget.executor)
        ]
        budget.hurried |= any(each.hurried for each in found)
        return found
