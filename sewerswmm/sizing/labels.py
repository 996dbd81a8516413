"""One step of the dynamic programme: from the labels of a pipe's feeders to its own.

A label is one way to build a pipe and everything above it. The pipe below cares only for its diameter, the
level at which it may leave, the water level that it may hold, and the cost. So a label that another beats
on all four is dropped. That is exact while drops are free and cost never falls with depth.

A limit or a price on drops would change two places: `ceiling` would become a window of levels, and
`_beats` would hold only between labels at one level.
"""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, kernel
from sewerswmm.model.network import Ints
from sewerswmm.sizing.options import ANY_DEPTH, Catalogue, find_options, make_catalogue
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, bottom_level, run_cost, top_level

LABEL = np.dtype(
    [
        ("cost", "f8"),  # above the pipe's cheapest label
        ("level", "f8"),  # the outlet's invert, or its crown where crowns are matched
        ("water", "f8"),  # the highest water level that the outlet can stand
        ("rise", "f8"),
        ("size", "i4"),
        ("up", "i4"),
        ("down", "i4"),
    ],
    align=True,
)
# A pipe's labels are labels[first:end], cheapest first. `added` is what the cheapest costs beyond the
# cheapest of each feeder, so the `added` of all pipes sum to the network's cost.
FRONT = np.dtype([("first", "i8"), ("end", "i8"), ("added", "f8")])
_STAIR = np.dtype([("level", "i8"), ("cost", "f8")])
_OFFER_WORK = 40


class Store(NamedTuple):
    labels: Records
    used: Ints  # one number: how many labels are stored
    fronts: Records  # by street
    stairs: Records  # three rows of working space
    catalogue: Catalogue


def make_store(problem: Problem, labels: int, slots: int) -> Store:
    levels = math.ceil(problem.max_depth / problem.step) + _overdig(problem) + 3
    return Store(
        np.empty(labels, LABEL),
        np.zeros(1, np.int64),
        np.zeros(len(problem.length), FRONT),
        np.empty((3, levels), _STAIR),
        make_catalogue(problem, slots),
    )


@kernel
def _overdig(problem: Problem) -> int:
    """How many steps past the depth limit `label_with_penalty` looks."""
    return math.ceil(2 * problem.max_depth / problem.step)


@kernel
def is_full(store: Store) -> bool:
    """Whether labels may have been lost for want of space. Such work must be done again in a larger store."""
    return bool(store.used[0] >= len(store.labels))


@kernel
def junction_offset(problem: Problem, size: int) -> float:
    """The height above the invert at which pipes are matched."""
    return float(problem.diameters[size] / problem.step) if problem.match_crowns else 0.0


@kernel
def ceiling(label: Record, offset: float, rise: float) -> int:
    """The highest invert at which a pipe may leave the manhole that this label arrives at."""
    return math.floor(float(min(label.level - offset, label.water - rise)) + ROUNDING)


@kernel
def _climb(
    problem: Problem, store: Store, feeders: Ints, size: int, rise: float, bottom: int, top: int
) -> tuple[int, int]:
    """The least cost of all feeders against the inlet's invert, as stairs: (row of `store.stairs`, count).

    Levels and costs both ascend, and each stair's cost holds up to and including its level.
    """
    offset = junction_offset(problem, size)
    row, count = 0, 1
    store.stairs[0, 0].level, store.stairs[0, 0].cost = top, 0.0
    for feeder in feeders:
        front = store.fronts[feeder]
        before, after = store.stairs[row], store.stairs[1 - row]
        passed, made, reached = 0, 0, bottom - 1
        for index in range(front.first, front.end):
            label = store.labels[index]
            level = ceiling(label, offset, rise)
            if label.size > size:
                continue
            while passed < count and level > reached:
                reached = min(level, before[passed].level)
                after[made].level, after[made].cost = reached, before[passed].cost + label.cost
                made += 1
                if reached == before[passed].level:
                    passed += 1
            if passed == count:
                break
        row, count = 1 - row, made
    return row, count


@kernel
def _beats(a: Record, b: Record, price: float) -> bool:
    """Whether label `a`, which costs no more, makes `b` needless. A step of level is worth `price` at most."""
    return bool(a.size <= b.size and max(b.level - a.level, b.water - a.water) - ROUNDING <= (b.cost - a.cost) / price)


@kernel
def _offer(store: Store, first: int, price: float) -> bool:
    """Keep the label just past the stored ones unless one of labels[first:] beats it. Drop those that it beats."""
    labels, end = store.labels, store.used[0]
    new, place = labels[end], first
    store.catalogue.work[0] += _OFFER_WORK + end - first
    while place < end and labels[place].cost <= new.cost:
        if _beats(labels[place], new, price):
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
def label_pipe(problem: Problem, store: Store, run: Run, feeders: Ints, extra_depth: int) -> None:
    """Set the pipe's front. It is empty if nothing fits, even `extra_depth` steps below the depth limit."""
    front = store.fronts[run.street]
    first = front.first = front.end = store.used[0]
    bottom_up, bottom_down = (
        bottom_level(problem, run.street, run.up) - extra_depth,
        bottom_level(problem, run.street, run.down) - extra_depth,
    )
    price = problem.level_price[run.down] if problem.quick else math.inf
    smallest, largest = 0, 0
    for feeder in feeders:
        low = len(problem.diameters)
        for index in range(store.fronts[feeder].first, store.fronts[feeder].end):
            low, largest = min(low, store.labels[index].size), max(largest, store.labels[index].size)
        smallest = max(smallest, low)

    for size in range(smallest, len(problem.diameters)):
        top_up, top_down = top_level(problem, run.street, run.up, size), top_level(problem, run.street, run.down, size)
        offset = junction_offset(problem, size)
        useful = False
        begin, end = find_options(problem, store.catalogue, run, size)
        for index in range(begin, end):
            option = store.catalogue.options[index]
            bottom, top = max(bottom_up, bottom_down + option.least), min(top_up, top_down + option.most)
            if bottom > top or top_down < bottom_down:
                continue
            row, count = _climb(problem, store, feeders, size, option.rise, bottom, top)
            for stair in store.stairs[row, :count]:
                if store.used[0] + 2 >= len(store.labels):
                    store.used[0] = len(store.labels)
                    return
                new = store.labels[store.used[0]]
                down = min(stair.level - option.least, top_down)
                if down + option.room < problem.tailwater[run.down] / problem.step:
                    continue
                new.size, new.up, new.down, new.rise = size, stair.level, down, option.rise
                new.level, new.water = down + offset, min(down + option.room, ANY_DEPTH / 2)
                new.cost = stair.cost + run_cost(problem, run, size, stair.level, down)
                useful |= _offer(store, first, price)
        if problem.quick and not useful and store.used[0] > first and size >= largest:
            break

    front.end = store.used[0]
    if front.end > first:
        front.added = store.labels[first].cost
        for index in range(first, front.end):
            store.labels[index].cost -= front.added


@kernel
def label_with_penalty(problem: Problem, store: Store, run: Run, feeders: Ints, penalty: float) -> None:
    """As `label_pipe`, but a pipe that does not fit gets one label and a penalty that grows with its excess depth.

    That leads the search from layouts that do not fit toward those that do.
    """
    front = store.fronts[run.street]
    for extra_depth in (0, _overdig(problem)):
        label_pipe(problem, store, run, feeders, extra_depth)
        if is_full(store) or (extra_depth == 0 and front.end > front.first):
            return
    if front.end + 2 >= len(store.labels):
        store.used[0] = len(store.labels)
        return
    label, excess = store.labels[front.first], _overdig(problem)
    if front.end > front.first:
        keep_one_label(store, run.street, False)
        excess = max(
            bottom_level(problem, run.street, run.down) - label.down,
            bottom_level(problem, run.street, run.up) - label.up,
        )
    else:  # no depth would do: let the pipes below start afresh
        front.added, label.cost, label.size, label.level, label.water = 0.0, 0.0, 0, ANY_DEPTH, ANY_DEPTH
        front.end = store.used[0] = front.first + 1
    front.added += penalty * (1 + 10 * excess / _overdig(problem))


@kernel
def keep_one_label(store: Store, street: int, smallest_first: bool) -> None:
    """Cut the last front made down to its shallowest label, or to the shallowest of its smallest."""
    front = store.fronts[street]
    kept = store.labels[front.first]
    for index in range(front.first + 1, front.end):
        label = store.labels[index]
        smaller, higher = kept.size - label.size, label.down - kept.down
        if ((smaller, higher) if smallest_first else (higher, smaller)) > (0, 0):
            store.labels[front.first] = label
    front.added += kept.cost
    kept.cost = 0.0
    front.end = store.used[0] = front.first + 1
