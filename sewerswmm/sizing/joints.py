"""What a pipe's feeders cost, given its inlet: by gravity, with drops, or through a lift station."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, hot, kernel
from sewerswmm.model.network import NONE, Ints
from sewerswmm.sizing.pricing import lift_cost, lift_head
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, end_at
from sewerswmm.sizing.store import Store

GRAVITY_FED = math.inf  # in place of a sump's level


class Inlet(NamedTuple):
    level: float
    size: int  # the largest new pipe that may arrive
    offset: float  # the height above the invert at which pipes are matched
    inlet_depth: float
    kept: bool


class Feed(NamedTuple):
    cost: float
    lower: float  # the next level down at which the cost could be less
    floor: float  # how low the inlet could go, with the feeders following
    sump: float  # the level that a lift station draws from


@hot
def inlet_of(problem: Problem, street: int, size: int, level: float, offset: float, inlet_depth: float) -> Inlet:
    """The size after the last stands for the existing pipe."""
    if size < len(problem.diameters):
        return Inlet(level, size, offset, inlet_depth, False)
    diameter = problem.streets[street].old_diameter
    largest = int(np.searchsorted(problem.diameters, diameter + 1e-6)) - 1
    return Inlet(level, largest, offset, inlet_depth, True)


@hot
def climb(store: Store, feeders: Ints, inlet: Inlet, bottom: float) -> tuple[int, int]:
    """Where drops are free and there is no lift station, one pass gives the feeders' cost at every level up to the
    inlet's. It comes as stairs: (row of `store.stairs`, count).

    Levels and costs both ascend, and each stair's cost holds up to and including its level.
    """
    row, count = 0, 1
    store.stairs[0, 0].level, store.stairs[0, 0].cost = inlet.level, 0.0
    for feeder in feeders:
        front = store.fronts[feeder]
        before, after = store.stairs[row], store.stairs[1 - row]
        passed, made, reached, min_drop = 0, 0, bottom - 1, front.min_drop
        for index in range(front.first, front.end):
            label = store.labels[index]
            if label.size > inlet.size:
                continue
            level = np.floor(_ceiling(label, inlet, min_drop) + ROUNDING)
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


@hot
def _ceiling(label: Record, inlet: Inlet, min_drop: float) -> float:
    """The highest invert at which a pipe may leave the manhole that this label arrives at."""
    return float(min(label.level - inlet.offset, label.water - inlet.inlet_depth, label.down - min_drop))


@hot
def _drop_price(problem: Problem, label: Record, level: float) -> float:
    """The cheaper of a drop structure and of lowering the arriving pipe, or what is needed of both."""
    drops, drop, least = problem.drops, label.down - level, label.floor - level
    if drop <= drops.free + ROUNDING:
        return 0.0
    if least > drops.most + ROUNDING:
        return math.inf
    built = drops.cost + max(drop - drops.most, 0.0) * label.dig
    return float(min(built, (drop - drops.free) * label.dig) if least <= drops.free + ROUNDING else built)


@hot
def best_label(problem: Problem, store: Store, feeder: int, inlet: Inlet, sump: float) -> tuple[int, float, float]:
    """The feeder's cheapest label that suits the inlet, or NONE; its cost; and the highest inlet or sump that a
    cheaper one would suit."""
    best, least, lower = NONE, math.inf, -math.inf
    # Cutting cells would find this out too, but slowly. It is exact only while labels of two sizes are both kept.
    front, foresee = store.fronts[feeder], problem.drops.tight or problem.quick or problem.backwater
    for index in range(front.first, front.end):
        label = store.labels[index]
        if label.cost >= least:
            break
        as_built = label.kept and inlet.kept  # no rule judges how two existing pipes meet
        if label.size > inlet.size and not as_built:
            continue
        reach = label.water - inlet.inlet_depth if as_built else _ceiling(label, inlet, front.min_drop)
        wanted = inlet.level
        if sump != GRAVITY_FED:
            reach, wanted = label.down, sump
        elif foresee and not as_built and label.down - reach > problem.drops.most + ROUNDING:
            continue  # however far it sank, its crown or its water would need too high a drop
        if reach + ROUNDING < wanted:
            lower = max(lower, reach)
            continue
        cost = label.cost if as_built else label.cost + _drop_price(problem, label, inlet.level)
        if cost < least:
            best, least = index, cost
    store.catalogue.work[0].total += front.end - front.first
    return best, least, lower


@hot
def sump_for(problem: Problem, street: int, feeder: int, sump: float) -> float:
    """A fixed sewer that runs through a manhole bypasses a lift station there."""
    return GRAVITY_FED if problem.streets[street].fixed and problem.streets[feeder].fixed else sump


@kernel
def lift_flow(problem: Problem, store: Store, run: Run, feeders: Ints) -> float:
    pumped, bypassed = 0.0, False
    for feeder in feeders:
        if sump_for(problem, run.street, feeder, 0.0) == GRAVITY_FED:
            bypassed = True
        else:
            pumped += store.fronts[feeder].flow
    return float(max(pumped if bypassed else run.flow, end_at(problem, run.street, run.up).least_lift))


@hot
def _gather(problem: Problem, store: Store, street: int, feeders: Ints, inlet: Inlet, sump: float) -> Feed:
    total, cheaper, needed, floor = 0.0, -math.inf, math.inf, -math.inf
    for feeder in feeders:
        index, cost, lower = best_label(problem, store, feeder, inlet, sump_for(problem, street, feeder, sump))
        total += cost
        lower = lower if sump_for(problem, street, feeder, sump) == sump else -math.inf  # no sump helps a bypass
        if index == NONE:
            needed = min(needed, lower)
        else:
            cheaper, floor = max(cheaper, lower), max(floor, store.labels[index].floor - problem.drops.most)
    return Feed(total, cheaper if total < math.inf else needed, floor, sump)


@kernel
def feed(problem: Problem, store: Store, run: Run, feeders: Ints, inlet: Inlet) -> Feed:
    """The cheapest way to bring the feeders to this inlet. A lift station frees the pipe from their levels alone:
    it is no way round the rules on diameters and drops."""
    best, end = _gather(problem, store, run.street, feeders, inlet, GRAVITY_FED), end_at(problem, run.street, run.up)
    sump = end.delivery if end.may_lift else -math.inf
    while sump > -math.inf:
        station = lift_cost(problem.lifts, lift_flow(problem, store, run, feeders), lift_head(problem, run, sump))
        if station >= best.cost:
            break
        pumped = _gather(problem, store, run.street, feeders, inlet, sump)
        if station + pumped.cost < best.cost:
            best = Feed(station + pumped.cost, best.lower, pumped.floor, sump)
        sump = pumped.lower
    return best
