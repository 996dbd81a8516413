"""The annealing kernel: make a move, re-size only the pipes that it changes, and keep it or take it back."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, kernel
from sewerswmm.layout.forest import Forest, Site, next_pipe, streets_at, to_forest, update_flow
from sewerswmm.layout.moves import MAX_TOUCHED, make_move
from sewerswmm.model.network import NONE, Ints, Layout
from sewerswmm.sizing.labels import FRONT, Store, is_full, label_with_penalty
from sewerswmm.sizing.problem import Problem, Run

_MARK = np.dtype([("listed", "?"), ("changed", "?"), ("waiting", "i4")], align=True)
_TALLY = np.dtype([("cost", "f8"), ("best", "f8"), ("penalty", "f8")])
_LISTING_WORK = 50


class Walk(NamedTuple):
    """The state of one search. Between moves `trial` equals `kept`."""

    trial: Forest
    kept: Forest
    best: Forest
    kept_fronts: Records
    tally: Records  # one row: the cost of `kept` and of `best`, and the penalty for a pipe that does not fit
    movable: Ints  # the streets that a move may start from
    touched: Ints
    listed: Ints
    ready: Ints
    feeders: Ints
    marks: Records


def make_walk(layout: Layout, movable: Ints, penalty: float) -> Walk:
    count = len(layout.up)
    trial, kept, best = (to_forest(layout) for _ in range(3))
    listed, ready, feeders = (np.empty(count, np.int64) for _ in range(3))
    tally = np.array([(math.inf, math.inf, penalty)], _TALLY)
    touched = np.empty(MAX_TOUCHED, np.int64)
    return Walk(
        trial,
        kept,
        best,
        np.zeros(count, FRONT),
        tally,
        movable,
        touched,
        listed,
        ready,
        feeders,
        np.zeros(count, _MARK),
    )


@kernel
def label_afresh(problem: Problem, store: Store, site: Site, walk: Walk, order: Ints) -> None:
    """Size every pipe, which also clears the store of labels that no pipe uses any more."""
    store.used[0] = 0
    walk.tally[0].cost = 0.0
    for street in order:
        _label(problem, store, site, walk, street)
        walk.kept_fronts[street] = store.fronts[street]
        walk.tally[0].cost += store.fronts[street].added
        if is_full(store):
            return
    _note_best(walk)


@kernel
def anneal(problem: Problem, store: Store, site: Site, walk: Walk, draws: Records, temperature: float) -> int:
    """Make one move a draw, and return how many were made: fewer if the store fills up."""
    for index in range(len(draws)):
        draw, used = draws[index], store.used[0]
        street = walk.movable[int(draw.street * len(walk.movable))]
        touched = walk.touched[: make_move(site, walk.trial, street, draw, walk.touched)]
        listed = walk.listed[: _list_downstream(site, walk, touched)]
        store.catalogue.work[0] += _LISTING_WORK * len(listed)
        change = _resize(problem, store, site, walk, listed)
        full = is_full(store)
        if not full and change <= -temperature * math.log(1 - draw.accept):
            _copy(walk.trial, walk.kept, store.fronts, walk.kept_fronts, touched, listed)
            walk.tally[0].cost += change
            _note_best(walk)
        else:
            _copy(walk.kept, walk.trial, walk.kept_fronts, store.fronts, touched, listed)
            store.used[0] = used
        for street in listed:
            mark = walk.marks[street]
            mark.listed, mark.changed, mark.waiting = False, False, 0
        if full:
            return index
    return len(draws)


@kernel
def _copy(
    source: Forest, target: Forest, fronts: Records, target_fronts: Records, manholes: Ints, streets: Ints
) -> None:
    for manhole in manholes:
        target.onward[manhole] = source.onward[manhole]
    for street in streets:
        target.pipes[street], target_fronts[street] = source.pipes[street], fronts[street]


@kernel
def _note_best(walk: Walk) -> None:
    tally = walk.tally[0]
    if tally.cost < tally.best - 1e-9 * abs(tally.cost):
        tally.best = tally.cost
        for street in range(len(walk.kept.pipes)):
            walk.best.pipes[street] = walk.kept.pipes[street]
        for manhole in range(len(walk.kept.onward)):
            walk.best.onward[manhole] = walk.kept.onward[manhole]


@kernel
def _list_downstream(site: Site, walk: Walk, manholes: Ints) -> int:
    """List the pipes that leave these manholes and all below them, and count the listed feeders of each."""
    count = 0
    for manhole in manholes:
        for first in streets_at(site, manhole):
            street = first if walk.trial.pipes[first].up == manhole else NONE
            while street != NONE and not walk.marks[street].listed:
                walk.marks[street].listed, walk.listed[count] = True, street
                count += 1
                street = next_pipe(walk.trial, street)
                if street != NONE:
                    walk.marks[street].waiting += 1
    return count


@kernel
def _resize(problem: Problem, store: Store, site: Site, walk: Walk, listed: Ints) -> float:
    """Bring the listed pipes up to date, feeders first, and return the change in cost."""
    count, change = 0, 0.0
    for street in listed:
        if walk.marks[street].waiting == 0:
            walk.ready[count] = street
            count += 1
    while count and not is_full(store):
        count -= 1
        street = walk.ready[count]
        update_flow(site, walk.trial, street)
        if _is_stale(site, walk, street):
            _label(problem, store, site, walk, street)
            change += store.fronts[street].added - walk.kept_fronts[street].added
            walk.marks[street].changed = not _same_labels(store, store.fronts[street], walk.kept_fronts[street])
        below = next_pipe(walk.trial, street)
        if below != NONE:
            walk.marks[below].waiting -= 1
            if walk.marks[below].waiting == 0:
                walk.ready[count] = below
                count += 1
    return change


@kernel
def _is_stale(site: Site, walk: Walk, street: int) -> bool:
    """Whether the pipe's direction, flow, feeders or feeders' labels have changed."""
    now, before = walk.trial.pipes[street], walk.kept.pipes[street]
    stale = now.up != before.up or now.flow != before.flow
    for other in streets_at(site, now.up):
        feeds = next_pipe(walk.trial, other) == street
        stale |= feeds != (next_pipe(walk.kept, other) == street) or (feeds and walk.marks[other].changed)
    return bool(stale)


@kernel
def _same_labels(store: Store, front: Record, other: Record) -> bool:
    if front.end - front.first != other.end - other.first:
        return False
    for index in range(front.end - front.first):
        a, b = store.labels[front.first + index], store.labels[other.first + index]
        if a.size != b.size or a.level != b.level or a.water != b.water or abs(a.cost - b.cost) > 1e-9 * a.cost:
            return False
    return True


@kernel
def _label(problem: Problem, store: Store, site: Site, walk: Walk, street: int) -> None:
    pipe, count = walk.trial.pipes[street], 0
    for other in streets_at(site, pipe.up):
        if next_pipe(walk.trial, other) == street:
            walk.feeders[count] = other
            count += 1
    run = Run(street, pipe.up, pipe.down, pipe.flow)
    label_with_penalty(problem, store, run, walk.feeders[:count], walk.tally[0].penalty)
