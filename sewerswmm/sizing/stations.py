"""The diameter of a force main, and what its lift station costs with the pipes that drain to it."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, kernel
from sewerswmm.hydraulics.pressure import full_area, head_loss
from sewerswmm.model.design import Station
from sewerswmm.model.mains import WELL_DEPTH
from sewerswmm.model.network import NONE, Ints
from sewerswmm.model.prices import LiftPrice
from sewerswmm.model.project import Project
from sewerswmm.sizing.joints import Inlet, best_label
from sewerswmm.sizing.options import ANY_DEPTH
from sewerswmm.sizing.pricing import lift_cost
from sewerswmm.sizing.problem import Problem
from sewerswmm.sizing.store import Store

_USUAL_DIGGING = 2.0  # metres below their least depth at which pipes reach a station
_OVERSIZE = 2.0  # the most that a pump may be enlarged, only to keep a wider main clean


class MainSizes(NamedTuple):
    """A project's `MainRules`, as the kernels read them."""

    offered: Records
    min_velocity: float
    max_velocity: float
    max_head: float
    hazen_c: float
    loss_k: float
    pump_margin: float
    lifts: LiftPrice


def main_sizes(project: Project) -> MainSizes:
    rules = project.mains
    offered = np.array(list(zip(rules.diameters, rules.prices, strict=True)), [("diameter", "f8"), ("price", "f8")])
    limits = {name: float(getattr(rules, name)) for name in MainSizes._fields[1:-1]}
    if project.rules.strict:  # or SWMM's last digit would decide
        limits |= {"min_velocity": 1.002 * rules.min_velocity, "max_velocity": rules.max_velocity / 1.002}
    return MainSizes(offered, **limits, lifts=project.prices.lifts)


@kernel
def size_main(sizes: MainSizes, main: Record) -> None:
    """Set a main's diameter and its pump's rate from its inflow and route. Its loss is infinite if no size will do.

    The rate decides the flows below, and so cannot wait for the pipes above to be sized. The head is therefore tried
    from a well of usual depth. Of the sizes that keep within max_head the cheapest is taken, then the
    one with the smallest pump, then the widest.
    """
    best, least_flow = (True, math.inf, math.inf, math.inf), math.inf
    main.flow, main.diameter, main.loss, main.cost = sizes.pump_margin * main.inflow, 0.0, math.inf, 0.0
    for index in range(len(sizes.offered)):
        diameter, price = sizes.offered[index].diameter, sizes.offered[index].price
        flow = max(sizes.pump_margin * main.inflow, sizes.min_velocity * full_area(diameter))
        if flow > sizes.max_velocity * full_area(diameter) * (1 + 1e-9):
            continue
        least_flow = min(least_flow, flow)
        if flow > _OVERSIZE * least_flow:
            break
        loss = head_loss(flow, diameter, main.length, sizes.hazen_c, sizes.loss_k)
        too_high = _static_head(main, main.sump - _USUAL_DIGGING) + loss > sizes.max_head
        cost = price * main.length + sizes.lifts.per_flow * flow + sizes.lifts.per_head * loss
        rank = (too_high, loss if too_high else cost, flow, loss)
        if rank < best:
            best = rank
            main.flow, main.diameter, main.loss, main.cost = flow, diameter, loss, price * main.length


@kernel
def _static_head(main: Record, sump: float) -> float:
    """From the well's low water to the main's highest point."""
    return float(main.high_point - (sump - WELL_DEPTH))


@kernel
def sump_label(problem: Problem, store: Store, feeder: int, sump: float) -> tuple[int, float, float]:
    """As `best_label`, for a pipe that falls into a wet well, and so need only end no lower than `sump`."""
    return best_label(problem, store, feeder, Inlet(ANY_DEPTH, len(problem.diameters), 0.0, 0.0, False), sump)


@kernel
def price_station(
    problem: Problem, store: Store, mains: Records, number: int, feeders: Ints, penalty: float
) -> tuple[float, Station]:
    """The least cost of a main, its station and the labels of its feeders; and that station.

    A head over max_head costs the `penalty`, and more the higher it is.
    """
    main, least, best = mains[number], math.inf, Station(math.nan, math.inf, math.inf)
    if main.loss == math.inf:
        return 10 * penalty, best
    sump = main.sump / problem.step
    while sump > -math.inf:
        head = _static_head(main, sump * problem.step) + main.loss
        station = Station(sump * problem.step, head, lift_cost(problem.lifts, main.flow, head))
        cost = station.cost + main.cost + (penalty * head / problem.max_head if head > problem.max_head else 0.0)
        if cost >= least:
            break
        cheaper, needed = -math.inf, math.inf  # the next sump down at which a feeder gets cheaper, or all fit
        for feeder in feeders:
            index, own, lower = sump_label(problem, store, feeder, sump)
            cost += own
            cheaper, needed = (cheaper, min(needed, lower)) if index == NONE else (max(cheaper, lower), needed)
        if cost < least:
            least, best = cost, station
        sump = cheaper if needed == math.inf else needed
    return least, best
