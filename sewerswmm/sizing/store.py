"""The labels of the dynamic programme, and where they are kept.

A label is one way to build a pipe and everything above it. The pipe below cares only for its diameter, the
level at which it may leave, the water level that it may hold, how low it may leave without a drop, and the cost.
So a label that another beats on all of these is dropped. That is exact while cost never falls with depth.
"""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, hot, kernel
from sewerswmm.model.network import Ints
from sewerswmm.sizing.options import Catalogue, make_catalogue
from sewerswmm.sizing.problem import ROUNDING, Problem

LABEL = np.dtype(
    [
        ("cost", "f8"),  # above the pipe's cheapest label
        ("level", "f8"),  # the outlet's invert, plus its offset
        ("water", "f8"),  # the highest water level that the outlet can stand
        # To spare a drop, the outlet is taken to go as low as `floor`, at the cost of `dig` a step.
        ("floor", "f8"),
        ("inlet_depth", "f8"),
        ("up", "f8"),
        ("down", "f8"),
        ("dig", "f4"),
        ("size", "i2"),  # the smallest that the next new pipe may have
        ("kept", "?"),
        ("lifted", "?"),
    ],
    align=True,
)
# A pipe's labels are labels[first:end], cheapest first. `added` is what the cheapest costs beyond the
# cheapest of each feeder, so the `added` of all pipes sum to the network's cost. `min_drop` is at its outlet.
FRONT = np.dtype([("first", "i8"), ("end", "i8"), ("added", "f8"), ("flow", "f8"), ("min_drop", "f8")])
_STAIR = np.dtype([("level", "f8"), ("cost", "f8")])
_OFFER_WORK = 40


class Store(NamedTuple):
    labels: Records
    used: Ints  # one number: how many labels are stored
    fronts: Records  # by street, and then by force main
    stairs: Records  # two rows of working space
    catalogue: Catalogue
    labeller: int = 0  # see `labelling_store`


def make_store(problem: Problem, labels: int, slots: int, mains: int = 0) -> Store:
    levels = math.ceil(problem.max_depth / problem.step) + overdig(problem) + 3
    return Store(
        np.empty(labels, LABEL),
        np.zeros(1, np.int64),
        np.zeros(len(problem.streets) + mains, FRONT),
        np.empty((2, levels), _STAIR),
        make_catalogue(problem, slots),
    )


def grown(store: Store) -> Store:
    """An empty store with more room."""
    return store._replace(labels=np.empty(4 * len(store.labels), LABEL), used=np.zeros(1, np.int64))


@kernel
def overdig(problem: Problem) -> int:
    """How many steps past the depth limit `label_with_penalty` looks."""
    return math.ceil(2 * problem.max_depth / problem.step)


@hot
def is_full(store: Store) -> bool:
    """Whether labels may have been lost for want of space. Such work must be done again in a larger store."""
    return bool(store.used[0] >= len(store.labels))


@hot
def has_room(store: Store) -> bool:
    """Whether another label can be offered. If not, the store is full from now on."""
    if store.used[0] + 2 >= len(store.labels):
        store.used[0] = len(store.labels)
    return not is_full(store)


@hot
def _beats(a: Record, b: Record, price: float) -> bool:
    """Whether label `a`, which costs no more, makes `b` needless. A step of level is worth `price` at most."""
    lack = max(b.level - a.level, b.water - a.water, b.down - a.down) - ROUNDING
    # With no short cuts, since the processor could not foresee which are taken.
    as_high = (lack <= 0) | (lack * price <= b.cost - a.cost)
    return bool(as_high & (a.size <= b.size) & (a.floor <= b.floor) & (a.kept >= b.kept))


@hot
def offer(store: Store, first: int, price: float) -> bool:
    """Keep the label just past the stored ones unless one of labels[first:] beats it. Drop those that it beats."""
    labels, end = store.labels, store.used[0]
    new, place = labels[end], first
    work = store.catalogue.work[0]
    work.total += _OFFER_WORK + end - first
    # Most offers are beaten, and most often by the label that beat the last.
    if first <= work.victor < end and labels[work.victor].cost <= new.cost and _beats(labels[work.victor], new, price):
        return False
    while place < end and labels[place].cost <= new.cost:
        if _beats(labels[place], new, price):
            work.victor = place
            return False
        place += 1
    kept = place
    for index in range(place, end):
        if not _beats(new, labels[index], price):
            labels[kept] = labels[index]
            kept += 1
    labels[end + 1] = new
    for index in range(kept, place, -1):
        labels[index] = labels[index - 1]
    labels[place] = labels[end + 1]
    store.used[0] = kept + 1
    return True


@kernel
def keep_one_label(store: Store, street: int, smallest_first: bool) -> None:
    """Cut the last front made down to its shallowest label, or to the shallowest of its smallest.

    Before either, an existing pipe stays if it can, and a lift station is a last resort.
    """
    front = store.fronts[street]
    best = store.labels[front.first]
    for index in range(front.first + 1, front.end):
        label = store.labels[index]
        smaller, higher = float(best.size - label.size), label.down - best.down
        first, second = (smaller, higher) if smallest_first else (higher, smaller)
        simpler = int(best.lifted) - int(label.lifted), int(label.kept) - int(best.kept)
        if (simpler[0], simpler[1], first, second) > (0, 0, 0.0, 0.0):
            store.labels[front.first] = label
    front.added += best.cost
    best.cost = 0.0
    front.end = store.used[0] = front.first + 1
