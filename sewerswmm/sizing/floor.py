"""The least that a pipe could cost in any layout, at any flow within a band."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sewerswmm.compiled import Records, kernel
from sewerswmm.hydraulics.friction import GRAVITY, friction_slope
from sewerswmm.hydraulics.limits import Span
from sewerswmm.hydraulics.section import section
from sewerswmm.hydraulics.uniform import (
    DENSITY,
    FILL,
    FULL_VELOCITY,
    MAX_FILL,
    SHEAR,
    SLOPE,
    VELOCITY,
    fill_at,
    street_stream,
    value_at,
)
from sewerswmm.model.network import Floats
from sewerswmm.sizing.pricing import run_cost
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, bottom_level, top_level

_FILL_OF_GREATEST_RADIUS = 0.8128
_SLACK = 1 - 1e-6  # for the errors of root-finding
_NO_LEVEL = -(2**30)
_PASSES = 12  # each holds on its own, and carries depth one pipe further downstream


def cost_floors(problem: Problem, runs: Sequence[Run], flows: Floats, inflow: Floats) -> Floats:
    """A row for each run, of the least cost at flows from flows[i] to flows[i + 1]; infinity where no pipe fits.

    `problem.floor_prices` must be set. A pipe that carries more than its manhole's inflow has feeders. The largest
    of them brings at least an equal part of the rest, is no wider, and has had to fall too: that caps its inlet,
    unless there are lift stations, existing pipes or levels off the grid.
    """
    shape = len(runs), len(flows) - 1, len(problem.diameters)
    falls, outlets = np.empty(shape, np.int32), np.empty(shape, np.int32)
    floors, arriving = np.empty(shape[:2]), defaultdict(list)
    no_cap = np.full(shape[1:], -_NO_LEVEL, np.int32)
    for number, run in enumerate(runs):
        _least_falls(problem, run, flows, falls[number])
        _lay(problem, run, falls[number], no_cap, outlets[number], floors[number])
        arriving[run.down].append(number)
    carried = shape[1] > 1 and not problem.lifts.allowed and not problem.streets["off_grid"].any()
    for _ in range(_PASSES if carried and np.isnan(problem.streets["old_diameter"]).all() else 0):
        # The highest outlet at this flow or more, and this diameter or less.
        highest = np.maximum.accumulate(np.maximum.accumulate(outlets[:, ::-1], axis=1)[:, ::-1], axis=2)
        for number, run in enumerate(runs):
            feeders = [other for other in arriving[run.up] if runs[other].street != run.street]
            brought = (flows[:-1] * _SLACK - inflow[run.up]) / max(len(feeders), 1)
            bands = np.maximum(np.searchsorted(flows, brought) - 1, 0)
            cap = np.where(brought[:, None] > 0, highest[feeders].max(axis=0, initial=_NO_LEVEL)[bands], no_cap)
            _lay(problem, run, falls[number], cap, outlets[number], floors[number])
    return floors


@kernel
def _least_falls(problem: Problem, run: Run, flows: Floats, falls: Records) -> None:
    street = problem.streets[run.street]
    for band in range(len(falls)):
        for size in range(len(problem.diameters)):
            slope = _least_slope(problem, run.street, size, Span(flows[band], flows[band + 1]))
            falls[band, size] = (
                max(math.ceil(min(slope * street.length / problem.step, 1e9) - ROUNDING), 1) - street.off_grid
            )


@kernel
def _lay(problem: Problem, run: Run, falls: Records, caps: Records, outlets: Records, floors: Floats) -> None:
    """Lay each diameter as high as it can go in each band, and note its outlet and the least cost."""
    bottom_up, bottom_down = bottom_level(problem, run.street, run.up), bottom_level(problem, run.street, run.down)
    for band in range(len(floors)):
        floors[band] = math.inf if math.isnan(problem.streets[run.street].old_diameter) else 0.0
        for size in range(len(problem.diameters)):
            up = min(top_level(problem, run.street, run.up, size), caps[band, size])
            down = min(top_level(problem, run.street, run.down, size), up - falls[band, size])
            fits = up >= bottom_up and down >= bottom_down
            outlets[band, size] = int(down) if fits else _NO_LEVEL
            if fits:
                floors[band] = min(floors[band], run_cost(problem, run, size, up, down))


@kernel
def _sure_limits(problem: Problem, quantity: int, diameter: float, flows: Span) -> Span:
    """The bounds that hold at every flow of the band, whatever its Froude number."""
    low, high = 0.0, math.inf
    for index in range(len(problem.limits)):
        limit = problem.limits[index]
        always = limit.flow_low <= flows.low and flows.high <= limit.flow_high
        always &= limit.froude_low <= 0 and limit.froude_high == math.inf and limit.power == 0
        if always and limit.quantity == quantity and limit.diameter_low <= diameter <= limit.diameter_high:
            low, high = (low, min(high, limit.value)) if limit.is_max else (max(low, limit.value), high)
    return Span(low, high)


@kernel
def _least_slope(problem: Problem, street: int, size: int, flows: Span) -> float:
    """No flow in the band meets its limits at a flatter slope. Each limit is taken at the flow that eases it most."""
    d, own = problem.diameters[size], problem.streets[street]
    lowest = street_stream(problem.friction, own.manning_n, flows.low, d)
    highest = street_stream(problem.friction, own.manning_n, flows.high, d)
    fill, velocity = (
        min(_sure_limits(problem, FILL, d, flows).high, MAX_FILL),
        _sure_limits(problem, VELOCITY, d, flows),
    )
    if flows.low > 0 and value_at(lowest, VELOCITY, fill) * _SLACK > velocity.high:
        return math.inf
    slope = min(_sure_limits(problem, SLOPE, d, flows).low, own.min_slope)
    full_velocity = min(_sure_limits(problem, FULL_VELOCITY, d, flows).low, own.min_full_velocity)
    if full_velocity > 0:
        slope = max(slope, friction_slope(lowest.friction, d / 4, full_velocity))
    if flows.low > 0:
        slope = max(slope, value_at(lowest, SLOPE, fill))
    # A least velocity or shear caps the fill, and so the hydraulic radius.
    for quantity, least in ((VELOCITY, velocity.low), (SHEAR, _sure_limits(problem, SHEAR, d, flows).low)):
        if least > 0 and flows.high > 0:
            radius = section(min(fill_at(highest, quantity, least), fill, _FILL_OF_GREATEST_RADIUS), d).radius
            by_shear = least / (DENSITY * GRAVITY * radius)
            slope = max(slope, by_shear if quantity == SHEAR else friction_slope(lowest.friction, radius, least))
    return float(slope * _SLACK)
