"""The annealing kernel: make a move, re-size only the pipes that it changes, and keep it or take it back."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, hot, kernel
from sewerswmm.layout.edits import Editor, undo
from sewerswmm.layout.forest import Forest, StreetGraph, feeds, next_pipe, streets_at, to_forest, update_flow
from sewerswmm.layout.memory import FADE, make_memory, recall
from sewerswmm.layout.moves import MAX_TOUCHED, make_move
from sewerswmm.layout.open_moves import make_open_move
from sewerswmm.model.network import NONE, Flags, Ints, Layout
from sewerswmm.sizing.labels import label_with_penalty
from sewerswmm.sizing.pricing import manhole_cost
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, top_level, turn_into
from sewerswmm.sizing.stations import price_station
from sewerswmm.sizing.store import FRONT, Store, is_full

_MARK = np.dtype([("listed", "?"), ("stale", "?"), ("unsaved", "?"), ("waiting", "i4")], align=True)
_TALLY = np.dtype(
    [("cost", "f8"), ("best", "f8")]  # of `kept`, and of `best`
    + [("penalty", "f8")]  # for a pipe that does not fit
    + [("dear", "f8")]  # a pipe that costs more may hold a penalty or a station
    + [("branch_flow", "f8")]  # see `_heat`
    + [(name, "f8") for name in ("grain", "hope", "trunk_heat")]  # see `Cooling`
    + [("unsaved", "i8")]
)
_LISTING_WORK = 50
_LEVEL_GAIN = 0.005  # the part of a pipe's cost that other levels above it might save
_FLOW_GAIN = 0.3  # and that less flow might, for each part of its flow that it loses
_SHARP = 0.4  # the penalty for a turn over max_turn, as a part of that for a pipe that does not fit


class Walk(NamedTuple):
    """The state of one search. Between moves `trial` equals `kept`."""

    trial: Forest
    kept: Forest
    best: Forest
    kept_fronts: Records
    tally: Records  # one row
    movable: Ints  # the streets that a move may start from
    within: Flags  # the manholes that it may touch
    touched: Ints
    listed: Ints
    order: Ints
    feeders: Ints
    unsaved: Ints  # the streets at which `kept` may differ from `best`
    marks: Records
    memory: Records


def make_walk(graph: StreetGraph, layout: Layout, movable: Ints, penalty: float, grain: float) -> Walk:
    trial, kept, best = (to_forest(graph, layout) for _ in range(3))
    count, tally = len(trial.pipes), np.zeros(1, _TALLY)
    tally["cost"] = tally["best"] = tally["dear"] = tally["hope"] = tally["branch_flow"] = math.inf
    tally["penalty"], tally["grain"] = penalty, grain
    return Walk(
        trial,
        kept,
        best,
        kept_fronts=np.zeros(count, FRONT),
        tally=tally,
        memory=make_memory(len(movable)),
        movable=movable,
        within=np.ones(len(graph.manholes), np.bool_),
        touched=np.empty(max(MAX_TOUCHED, len(graph.manholes)), np.int64),
        marks=np.zeros(count, _MARK),
        **{name: np.empty(count, np.int64) for name in ("listed", "order", "feeders", "unsaved")},
    )


@kernel
def label_afresh(problem: Problem, store: Store, graph: StreetGraph, walk: Walk, order: Ints) -> None:
    """Size every pipe, which also clears the store of labels that no pipe uses any more."""
    store.used[0] = 0
    walk.tally[0].cost = 0.0
    for street in order:
        update_flow(graph, walk.trial, street)
        _copy_link(walk.trial, walk.kept, street)
        _label(problem, store, graph, walk, street)
        walk.kept_fronts[street] = store.fronts[street]
        walk.tally[0].cost += store.fronts[street].added
        if is_full(store):
            return
    _note_best(walk, order)


@kernel
def anneal(
    problem: Problem,
    store: Store,
    graph: StreetGraph,
    walk: Walk,
    editor: Editor | None,
    draws: Records,
    temperature: float,
) -> int:
    """Make one move a draw, and return how many were made: fewer if the store fills up.

    Only an open site has an `editor`, so that no other waits for its moves to be compiled.
    """
    by_turn = len(problem.turns) > 1
    for index in range(len(draws)):
        draw, used = draws[index], store.used[0]
        street = walk.movable[int(draw.street * len(walk.movable))]
        if editor is None:
            touched = walk.touched[: make_move(graph, walk.trial, street, draw, walk.touched)]
        else:
            touched = walk.touched[: make_open_move(graph, editor, street, draw)]
        if not len(touched) or not _is_within(walk, touched):
            undo(graph, walk.trial, walk.kept, touched)
            continue
        memo = recall(walk.memory, graph, walk.trial, walk.kept, touched)
        allowed = -temperature * math.log(1 - draw.accept)
        if memo.change > allowed:
            memo.change *= FADE
            undo(graph, walk.trial, walk.kept, touched)
            continue
        listed = walk.listed[: _list_downstream(graph, walk, touched, by_turn)]
        store.catalogue.work[0].total += _LISTING_WORK * len(listed)
        counts = _order_and_route(graph, walk, listed, by_turn)
        heat = _heat(walk, listed)
        allowed *= heat
        change = _resize(problem, store, graph, walk, counts, allowed)
        full = is_full(store)
        memo.change = -math.inf if full else change / heat
        if not full and change <= allowed:
            _copy(walk.trial, walk.kept, store.fronts, walk.kept_fronts, touched, listed)
            walk.tally[0].cost += change
            _note_best(walk, listed)
        else:
            _copy(walk.kept, walk.trial, walk.kept_fronts, store.fronts, touched, listed)
            store.used[0] = used
        for street in listed:
            mark = walk.marks[street]
            mark.listed, mark.stale, mark.waiting = False, False, 0
        if full:
            return index
    return len(draws)


@hot
def _heat(walk: Walk, links: Ints) -> float:
    """A factor on the temperature. A trunk would not move at all at one that leaves the branches in some order."""
    moved = 0.0
    for link in links:
        moved = max(moved, walk.trial.pipes[link].flow - walk.kept.pipes[link].flow)
    return float((1 + moved / walk.tally[0].branch_flow) ** walk.tally[0].trunk_heat)


@hot
def _is_within(walk: Walk, manholes: Ints) -> bool:
    within = True
    for manhole in manholes:
        within &= walk.within[manhole]
    return within


@hot
def _copy(
    source: Forest, target: Forest, fronts: Records, target_fronts: Records, manholes: Ints, streets: Ints
) -> None:
    for manhole in manholes:
        target.onward[manhole] = source.onward[manhole]
        if len(source.mains):
            target.arriving[manhole] = source.arriving[manhole]
    for street in streets:
        _copy_link(source, target, street)
        target_fronts[street] = fronts[street]


@hot
def _copy_link(source: Forest, target: Forest, link: int) -> None:
    pipe = target.pipes[link] = source.pipes[link]
    if link >= len(source.pipes) - len(source.mains):
        target.mains[pipe.up] = source.mains[pipe.up]


@kernel
def _note_best(walk: Walk, changed: Ints) -> None:
    tally = walk.tally[0]
    for street in changed:
        if not walk.marks[street].unsaved:
            walk.marks[street].unsaved, walk.unsaved[tally.unsaved] = True, street
            tally.unsaved += 1
    if tally.cost < tally.best - 1e-9 * abs(tally.cost):
        for street in walk.unsaved[: tally.unsaved]:
            _copy_link(walk.kept, walk.best, street)
            up = walk.kept.pipes[street].up
            walk.best.onward[up], walk.marks[street].unsaved = walk.kept.onward[up], False
        tally.best, tally.unsaved = tally.cost, 0


@kernel
def _list_downstream(graph: StreetGraph, walk: Walk, manholes: Ints, arriving: bool) -> int:
    """List the pipes that leave these manholes, or also those `arriving`, and all below them. Count the listed
    feeders of each."""
    count = 0
    for manhole in manholes:
        for street in streets_at(graph, manhole):
            if arriving or walk.trial.pipes[street].up == manhole:
                count = _list_from(walk, street, count)
        main = len(graph.streets) + manhole
        if main in (walk.trial.onward[manhole], walk.kept.onward[manhole]):
            count = _list_from(walk, main, count)
    return count


@hot
def _list_from(walk: Walk, link: int, count: int) -> int:
    while link != NONE and not walk.marks[link].listed:
        walk.marks[link].listed, walk.listed[count] = True, link
        count += 1
        link = next_pipe(walk.trial, link)
        if link != NONE:
            walk.marks[link].waiting += 1
    return count


@kernel
def _order_and_route(graph: StreetGraph, walk: Walk, listed: Ints, by_turn: bool) -> tuple[int, int]:
    """Put the listed pipes in `walk.order`, feeders first, and bring their flows up to date.

    Returns how many there are, and how many are stale in themselves.
    """
    count, stale = 0, 0
    for street in listed:
        if walk.marks[street].waiting == 0:
            walk.order[count] = street
            count += 1
    for index in range(len(listed)):
        street = walk.order[index]
        update_flow(graph, walk.trial, street)
        below = next_pipe(walk.trial, street)
        walk.marks[street].stale = _is_stale(graph, walk, street) or (by_turn and below != next_pipe(walk.kept, street))
        stale += walk.marks[street].stale
        if below != NONE:
            walk.marks[below].waiting -= 1
            if walk.marks[below].waiting == 0:
                walk.order[count] = below
                count += 1
    return count, stale


@hot
def _is_stale(graph: StreetGraph, walk: Walk, street: int) -> bool:
    """Whether the pipe's direction, type, flow or feeders have changed."""
    now, before = walk.trial.pipes[street], walk.kept.pipes[street]
    stale = now.up != before.up or (now.flow != before.flow and _rounded(walk, now.flow) != _rounded(walk, before.flow))
    stale |= (walk.trial.onward[now.up] == street) != (walk.kept.onward[now.up] == street)
    if now.initial_flow != before.initial_flow:
        stale |= _rounded(walk, now.initial_flow) != _rounded(walk, before.initial_flow)
    stale |= not (now.laid and before.laid)
    for other in streets_at(graph, now.up):
        stale |= feeds(walk.trial, other, street) != feeds(walk.kept, other, street)
    if street >= len(graph.streets):
        main, old = walk.trial.mains[now.up], walk.kept.mains[now.up]
        stale |= main.loss != old.loss or main.cost != old.cost or main.high_point != old.high_point
    return bool(stale)


@kernel
def _rounded(walk: Walk, flow: float) -> float:
    """A flow rounded up to the grain, so that a trickle more does not re-size a whole trunk sewer."""
    grain = walk.tally[0].grain
    return math.exp(math.ceil(math.log(flow) / grain) * grain) if grain and flow > 0 else flow


@kernel  # not @hot: it passes on its own arguments four at a time, which `anneal` could not
def _resize(
    problem: Problem, store: Store, graph: StreetGraph, walk: Walk, counts: tuple[int, int], allowed: float
) -> float:
    """Label the stale pipes, and those that their labels reach. Returns the change in cost; or the change so far,
    once the pipes below could hardly bring that down to `allowed`."""
    (count, stale), change = counts, 0.0
    hope = 0.0
    for street in walk.order[:count]:
        hope += _likely_gain(graph, walk, street)
    for street in walk.order[:count]:
        if not stale or change - max(hope, 0.0) > allowed:
            break
        hope -= _likely_gain(graph, walk, street)
        if not walk.marks[street].stale:
            continue
        _label(problem, store, graph, walk, street)
        if is_full(store):
            break
        front, before, below = store.fronts[street], walk.kept_fronts[street], next_pipe(walk.trial, street)
        change, stale = change + front.added - before.added, stale - 1
        if below != NONE and not walk.marks[below].stale and not _same_labels(store, front, before):
            price = problem.level_price[walk.trial.pipes[street].down] if problem.quick else math.inf
            sure = stale == 0 and problem.drops.free == math.inf  # a lower outlet may spare a drop
            least = change - _most_saved_below(store, front, before, price) if sure else -math.inf
            if least > allowed:
                return max(least, change)
            walk.marks[below].stale, stale = True, stale + 1
    return change


@hot
def _likely_gain(graph: StreetGraph, walk: Walk, link: int) -> float:
    """About the most that a move could save on this link. Most moves are plainly bad after their first few pipes."""
    now, before, tally = walk.trial.pipes[link], walk.kept.pipes[link], walk.tally[0]
    cost = float(walk.kept_fronts[link].added)
    if link >= len(graph.streets) or cost > tally.dear or now.up != before.up or not now.laid:
        return cost
    relief = max(1 - now.flow / (before.flow + 1e-12), 0.0)
    return cost * min(float(tally.hope * (_LEVEL_GAIN + _FLOW_GAIN * relief)), 1.0)


@kernel
def _most_saved_below(store: Store, front: Record, before: Record, price: float) -> float:
    """The most that the pipes below could gain from the new labels, when nothing else there has changed."""
    most = -math.inf
    for new in store.labels[front.first : front.end]:
        stand_in = math.inf  # the cost of doing as well with an old label
        for old in store.labels[before.first : before.end]:
            if old.size <= new.size and old.kept >= new.kept:
                lack = max(new.level - old.level, new.water - old.water, new.down - old.down)
                stand_in = min(stand_in, old.cost + (lack * price if lack > ROUNDING else 0.0))
        most = max(most, stand_in - new.cost)
    return most


@kernel
def _same_labels(store: Store, front: Record, other: Record) -> bool:
    if front.end - front.first != other.end - other.first or front.min_drop != other.min_drop:
        return False
    for index in range(front.end - front.first):
        a, b = store.labels[front.first + index], store.labels[other.first + index]
        if a.size != b.size or a.level != b.level or a.water != b.water or abs(a.cost - b.cost) > 1e-9 * a.cost:
            return False
        if a.floor != b.floor or a.kept != b.kept or a.dig != b.dig or a.down != b.down:
            return False
    return True


@hot
def _label(problem: Problem, store: Store, graph: StreetGraph, walk: Walk, street: int) -> None:
    pipe, count = walk.trial.pipes[street], 0
    for other in streets_at(graph, pipe.up):
        if feeds(walk.trial, other, street):
            walk.feeders[count] = other
            count += 1
    if not pipe.laid or street >= len(graph.streets):
        front, penalty = store.fronts[street], walk.tally[0].penalty
        front.first = front.end = 0
        if pipe.laid:
            front.added, _ = price_station(problem, store, walk.trial.mains, pipe.up, walk.feeders[:count], penalty)
        else:
            front.added = _head_manhole(problem, graph, walk.trial, street)
        return
    onward, turn = (
        walk.trial.onward[pipe.up] == street,
        turn_into(problem, street, pipe.down, next_pipe(walk.trial, street)),
    )
    run = Run(street, pipe.up, pipe.down, _rounded(walk, pipe.flow), onward, turn, _rounded(walk, pipe.initial_flow))
    label_with_penalty(problem, store, run, walk.feeders[:count], walk.tally[0].penalty)
    store.fronts[street].added += _SHARP * walk.tally[0].penalty * problem.turns[turn].sharp


@kernel
def _head_manhole(problem: Problem, graph: StreetGraph, forest: Forest, link: int) -> float:
    """An onward link pays for its manhole. If it is not laid but a start pipe leaves there, that is still owed."""
    up = forest.pipes[link].up
    for street in streets_at(graph, up):
        pipe = forest.pipes[street]
        if forest.onward[up] == link and pipe.up == up and pipe.laid:
            return manhole_cost(problem, Run(street, up, pipe.down, 0.0, True), top_level(problem, street, up, 0))
    return 0.0
