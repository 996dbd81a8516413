"""What pipes, manholes, lift stations and levels are worth."""

import math

import numpy as np

from sewerswmm.compiled import hot, kernel
from sewerswmm.model.costs import TABLE, band_price, least_cost, pipe_cost
from sewerswmm.model.network import Floats
from sewerswmm.model.prices import LiftPrice
from sewerswmm.sizing.problem import Problem, Run, end_at


def level_price(problem: Problem, distance: Floats, most_flow: float) -> Floats:
    """What one step of level is worth at most, at these distances from the outfall: digging a trunk sewer deeper."""
    if not np.isnan(problem.streets["old_diameter"]).all() or problem.streets["pinned"].any():
        return np.full(len(distance), math.inf)  # one step can decide whether a pipe stays, or a pin is met
    length, trunk = float(np.median(problem.streets["length"])), math.sqrt(most_flow / 2)  # at about 3 m/s
    sizes = list(enumerate(problem.diameters[: np.searchsorted(problem.diameters, trunk) + 1]))

    def rise(deeper: float) -> float:
        """Prices are not smooth, so take the steepest rise of any size up to the trunk's."""
        depths = ((number, problem.min_cover + d + deeper) for number, d in sizes)
        return max(laid_cost(problem, n, length, h + 1, h + 1) - laid_cost(problem, n, length, h, h) for n, h in depths)

    # A table's bands may be metres wide, and its first step up lie far down.
    a_metre = max(rise(0), rise(1)) or max(map(rise, range(math.ceil(problem.max_depth))))
    lifting = 0.0
    if problem.lifts.allowed:  # it may also put off a lift station
        lifting = problem.lifts.per_head + 3 * problem.lifts.cost / problem.max_depth
    return np.maximum(a_metre * problem.step * distance / length + lifting * problem.step, 1e-9)


def typical_cost(problem: Problem) -> float:
    """The cost of the smallest, shallowest pipe in a street of median length."""
    depth = problem.min_cover + problem.diameters[0]
    return abs(laid_cost(problem, 0, float(np.median(problem.streets["length"])), depth, depth)) or 1.0


@hot
def laid_cost(problem: Problem, size: int, length: float, depth_up: float, depth: float) -> float:
    """The cost of a pipe, given the depth at its inlet and its mean depth."""
    if problem.cost_model == TABLE:
        return length * band_price(problem.bands, size, depth)
    return pipe_cost(problem.cost_model, problem.diameters[size], length, depth_up, depth)


@hot
def manhole_cost(problem: Problem, run: Run, up: float) -> float:
    if problem.cost_model != TABLE or not run.onward:
        return 0.0
    depth = end_at(problem, run.street, run.up).ground - up * problem.step
    return band_price(problem.bands, len(problem.diameters), depth)


@hot
def run_cost(problem: Problem, run: Run, size: int, up: float, down: float) -> float:
    """The cost of a new pipe between these levels, with its manhole."""
    street = problem.streets[run.street]
    depth_up = end_at(problem, run.street, run.up).ground - up * problem.step
    depth = (depth_up + (end_at(problem, run.street, run.down).ground - down * problem.step)) / 2 + street.hump
    if problem.floor_prices and problem.cost_model != TABLE:
        deepest, d = problem.max_depth + problem.step, problem.diameters[size]
        return least_cost(problem.cost_model, d, street.length, (depth_up, deepest), (depth, deepest + street.hump))
    return laid_cost(problem, size, street.length, depth_up, depth) + manhole_cost(problem, run, up)


@hot
def lift_head(problem: Problem, run: Run, sump: float) -> float:
    """From the lowest arriving invert up to the highest crown that the onward pipe may have, in metres."""
    return float(max(end_at(problem, run.street, run.up).delivery - sump, 0.0) * problem.step)


@kernel
def lift_cost(lifts: LiftPrice, flow: float, head: float) -> float:
    return lifts.cost + lifts.per_flow * flow + lifts.per_head * head
