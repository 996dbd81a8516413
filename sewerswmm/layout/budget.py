"""What one design job may spend, and what has become of it."""

import math
import os
import time
from concurrent.futures import Executor
from typing import get_args

import numpy as np

from sewerswmm.layout.effort import Effort
from sewerswmm.model.errors import InputError


class SearchBudget:
    hurried = False  # the time limit has cut a search short
    interrupted = False  # Ctrl-C has

    def __init__(
        self,
        seed: int = 0,
        jobs: int | None = None,
        time_limit: float | None = None,
        executor: Executor | None = None,
        effort: Effort = "normal",
    ) -> None:
        if seed < 0 or (jobs is not None and jobs < 1) or not (time_limit is None or time_limit > 0):
            raise InputError(
                f"seed is {seed}, jobs is {jobs} and the time limit is {time_limit}. "
                "They should be at least 0, at least 1, and above 0."
            )
        if effort not in get_args(Effort):
            raise InputError(f"effort is {effort!r}. Give 'quick', 'normal' or 'thorough'.")
        self.seed, self.rng, self.executor = seed, np.random.default_rng(seed), executor
        self.jobs, self.effort = jobs or _cores(), effort
        self._deadline = time.monotonic() + (time_limit or math.inf)

    def seeds(self, count: int) -> list[int]:
        return [int(seed) for seed in self.rng.integers(2**62, size=count)]

    def seconds(self, share: float) -> float:
        """A share of the time that is left."""
        return share * (self._deadline - time.monotonic())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
