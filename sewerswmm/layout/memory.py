"""What moves cost when they were last tried.

A cooling search draws the same few moves at each street again and again, and nearly all are as bad as they were. So
a move is priced only if its remembered cost could be accepted. That cost goes out of date as the layout changes
further off, so it fades each time that it bars its move.
"""

import math

import numpy as np

from sewerswmm.compiled import Record, Records, kernel
from sewerswmm.layout.forest import Forest, StreetGraph, streets_at
from sewerswmm.model.network import Ints

_MEMO = np.dtype([("move", "i8"), ("change", "f8")])
FADE = 0.95
_SLOTS = 32  # a street
_ODD = 0x2545F4914F6CDD1D  # spreads the bits of a product


def make_memory(streets: int) -> Records:
    """A hash table, in which a newcomer takes its slot's place."""
    return np.zeros(_SLOTS * streets + 1, _MEMO)


def pooled(memory: Records, learnt: list[Records]) -> Records:
    """A memory with what several searches have each added to their own copy of it."""
    pool = memory.copy()
    for own in learnt:
        new = own != memory
        pool[new] = own[new]
    return pool


@kernel
def recall(memory: Records, graph: StreetGraph, trial: Forest, kept: Forest, touched: Ints) -> Record:
    """The memo of the move that has just been made. Two moves are one if they do the same to about the same flows."""
    move = 0
    for manhole in touched:
        own = graph.manholes[manhole].rank
        for street in streets_at(graph, manhole):
            own = _mix(own, _state(trial, manhole, street) * 1024 + _state(kept, manhole, street))
        for forest in (trial, kept):
            if forest.onward[manhole] >= len(graph.streets):
                main = forest.mains[manhole]
                own = _mix(_mix(own, graph.manholes[main.down].rank), int(main.length))
        if kept.onward[manhole] >= 0:
            own = _mix(own, int(math.log(kept.pipes[kept.onward[manhole]].flow + 1e-9)))
        move += own
    memo = memory[move % len(memory)]
    if memo.move != move:
        memo.move, memo.change = move, -math.inf
    return memo


@kernel
def _state(forest: Forest, manhole: int, street: int) -> int:
    pipe = forest.pipes[street]
    return 0 if pipe.up != manhole else 1 if forest.onward[manhole] == street else 2 + int(8 * pipe.share + 0.5)


@kernel
def _mix(key: int, more: int) -> int:
    key = (key * 31 + more + 1) * _ODD
    return key ^ (key >> 29)
