"""The site (manholes and streets), and a layout of pipes on it. Both are numbered in input order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NONE = -1  # in place of a street or manhole number


@dataclass(frozen=True, eq=False)
class Manholes:
    ids: tuple[str, ...]
    x: Floats
    y: Floats
    ground: Floats
    inflow: Floats
    outfall: Flags
    # NaN where none is given:
    min_invert: Floats
    max_invert: Floats
    tailwater: Floats  # the water level at an outfall; without one, an outfall holds normal depth


@dataclass(frozen=True, eq=False)
class Easing:
    """By street, how far the geometric rules give way to what a site already has. NaN where they do not."""

    cover: Floats  # two columns: at `from` and at `to`
    depth: Floats  # likewise
    slope: Floats
    full_velocity: Floats


@dataclass(frozen=True, eq=False)
class Streets:
    ids: tuple[str, ...]
    ends: Ints  # one row a street: its `from` and `to` manholes
    length: Floats
    may_continue: Flags  # False where a kept layout makes the pipe a start pipe
    manning_n: Floats  # NaN where the project's friction holds
    easing: Easing
    design_flow: Floats | None = None


@dataclass(frozen=True, eq=False)
class Network:
    manholes: Manholes
    streets: Streets


@dataclass(frozen=True, eq=False)
class Layout:
    """One pipe a street: its direction, type and flow."""

    up: Ints
    down: Ints
    onward: Ints  # by manhole: the pipe that takes whatever arrives there; NONE at an outfall
    share: Floats  # the part of its upstream manhole's own inflow that a pipe takes
    flow: Floats

    @cached_property
    def next_pipe(self) -> Ints:
        """The pipe that each pipe drains into, or NONE."""
        return self.onward[self.down]

    @cached_property
    def start(self) -> Flags:
        """Whether each pipe is a start pipe: one that no other drains into."""
        return ~np.isin(np.arange(len(self.up)), self.next_pipe)

    @cached_property
    def feeders(self) -> list[list[int]]:
        """The pipes that drain into each pipe."""
        feeders: list[list[int]] = [[] for _ in self.up]
        for pipe, after in enumerate(self.next_pipe.tolist()):
            if after != NONE:
                feeders[after].append(pipe)
        return feeders

    @cached_property
    def order(self) -> Ints:
        """The pipes, each after all that drain into it."""
        return self._above(np.flatnonzero(self.next_pipe == NONE).tolist())

    def downstream_sum(self, values: Floats) -> Floats:
        """For each pipe, the sum of `values` over it and the pipes below it."""
        total = values.copy()
        for pipe in self.order[::-1].tolist():
            if self.next_pipe[pipe] != NONE:
                total[pipe] += total[self.next_pipe[pipe]]
        return total

    def branch(self, pipe: int) -> Ints:
        """A pipe and all that drain through it, each after its feeders."""
        return self._above([pipe])

    def _above(self, pipes: list[int]) -> Ints:
        for pipe in pipes:
            pipes.extend(self.feeders[pipe])
        return np.array(pipes[::-1], dtype=np.int64)
