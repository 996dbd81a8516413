"""Which limits apply to a pipe, and the slopes at which it meets them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, kernel
from sewerswmm.hydraulics.friction import VERTICAL, friction_slope
from sewerswmm.hydraulics.section import MAX_RADIUS, MIN_FILL
from sewerswmm.hydraulics.uniform import (
    FILL,
    FROUDE,
    FULL_VELOCITY,
    MAX_FILL,
    SHEAR,
    SLOPE,
    VELOCITY,
    Stream,
    fill_at,
    uniform,
    value_at,
)
from sewerswmm.model.network import NONE
from sewerswmm.model.rules import QUANTITIES, SIDES, VARIABLES, Limit

_LIMIT = np.dtype(
    [("quantity", "i8"), ("is_max", "?"), ("value", "f8"), ("power", "f8")]
    + [(f"{variable}_{end}", "f8") for variable in VARIABLES for end in ("low", "high")],
    align=True,
)
# Conditions compare to nine decimals: flows that add up to 0.015 are "upto 0.015".
_NUDGE = 5e-10
_SLACK = 1e-8  # relative, for the errors of root-finding

LIMIT_KEYS = (*(f"{side}_{quantity}" for quantity in QUANTITIES for side in SIDES), "capacity")
CAPACITY = LIMIT_KEYS.index("capacity")


class Span(NamedTuple):
    low: float
    high: float


class PipeLimits(NamedTuple):
    """Limits of one pipe's own, which replace the rules' where they are lower."""

    max_fill: float = MAX_FILL
    min_slope: float = math.inf
    min_full_velocity: float = math.inf
    steepest: float = math.inf  # no limit, but the greatest slope that its site has room for


def limit_table(limits: Sequence[Limit]) -> Records:
    """The limits as kernels read them, with each one's conditions as closed ranges."""
    table = np.zeros(len(limits), _LIMIT)
    for row, limit in zip(table, limits, strict=True):
        row["quantity"], row["value"] = QUANTITIES.index(limit.quantity), limit.value
        row["is_max"], row["power"] = limit.side == "max", limit.flow_power
        for variable in VARIABLES:
            row[f"{variable}_low"], row[f"{variable}_high"] = -math.inf, math.inf
        for condition in limit.conditions:
            edge = condition.value + (_NUDGE if condition.comparison in ("above", "upto") else -_NUDGE)
            end, tighter = ("low", max) if condition.comparison in ("from", "above") else ("high", min)
            row[f"{condition.variable}_{end}"] = tighter(row[f"{condition.variable}_{end}"], edge)
    return table


def froude_bands(table: Records) -> Records:
    """Ranges of Froude number, within each of which the same limits apply."""
    edges = sorted({0.0, math.inf, *(e for e in (*table["froude_low"], *table["froude_high"]) if e > 0)})
    return np.array(list(pairwise(edges)), dtype=[("low", "f8"), ("high", "f8")])


@kernel
def allowed(table: Records, quantity: int, stream: Stream, froude: float) -> Span:
    """The tightest bounds on a quantity among the limits that apply; 0 and infinity where none does."""
    low, high = 0.0, math.inf
    for index in range(len(table)):
        limit = table[index]
        if (
            limit.quantity == quantity
            and limit.diameter_low <= stream.diameter <= limit.diameter_high
            and limit.flow_low <= stream.flow <= limit.flow_high
            and limit.froude_low <= froude <= limit.froude_high
        ):
            value = limit.value * max(1000 * stream.flow, 1e-3) ** limit.power if limit.power else limit.value
            low, high = (low, min(high, value)) if limit.is_max else (max(low, value), high)
    return Span(low, high)


@kernel
def inside(band: Span) -> float:
    """A Froude number within the band."""
    return min((band.low + band.high) / 2, band.low + 1)


@kernel
def feasible_slopes(table: Records, stream: Stream, band: Span, own_limits: PipeLimits) -> Span:
    """The slopes at which uniform flow lies in a Froude band and meets its limits. Empty if low > high.

    Past `own_limits.steepest`, the answer may be too kind.
    """
    froude = inside(band)
    slope = _as_slopes(table, SLOPE, stream, froude, own_limits)
    full = _as_slopes(table, FULL_VELOCITY, stream, froude, own_limits)
    low, high = max(slope.low, full.low), min(slope.high, full.high)

    fill = allowed(table, FILL, stream, froude)
    velocity, shear = allowed(table, VELOCITY, stream, froude), allowed(table, SHEAR, stream, froude)
    if stream.flow <= 0:
        return Span(low, high if max(fill.low, velocity.low, shear.low, band.low) <= 0 else -1.0)
    fill = Span(max(fill.low, MIN_FILL), min(fill.high, own_limits.max_fill, MAX_FILL))
    if max(velocity.high, own_limits.steepest) < math.inf:  # most pipes could not be laid to run that fast
        too_fast = friction_slope(stream.friction, MAX_RADIUS * stream.diameter, velocity.high)
        velocity = Span(velocity.low, math.inf if too_fast > own_limits.steepest else velocity.high)
    for quantity, bounds in ((FROUDE, band), (VELOCITY, velocity), (SHEAR, shear)):
        fill = _narrow(fill, stream, quantity, bounds)
        if fill.low > fill.high:
            return Span(low, -1.0)
    steepest = value_at(stream, SLOPE, fill.low) if fill.low > MIN_FILL else VERTICAL
    return Span(max(low, value_at(stream, SLOPE, fill.high)), min(high, steepest))


@kernel
def _narrow(fill: Span, stream: Stream, quantity: int, bounds: Span) -> Span:
    """The part of `fill` at which a quantity is within bounds."""
    if bounds.low <= 0 and bounds.high == math.inf:
        return fill
    least = value_at(stream, quantity, fill.high)
    if least > bounds.high:
        return Span(fill.low, -1.0)
    low = max(fill.low, fill_at(stream, quantity, bounds.high)) if bounds.high < math.inf else fill.low
    return Span(low, fill_at(stream, quantity, bounds.low) if least < bounds.low else fill.high)


@kernel
def broken_limit(table: Records, stream: Stream, slope: float, own_limits: PipeLimits) -> int:
    """The first limit that uniform flow breaks at this slope, as its place in LIMIT_KEYS; or NONE."""
    state = uniform(stream, slope)
    overfull = stream.flow > 0 and value_at(stream, SLOPE, min(own_limits.max_fill, MAX_FILL)) > slope * (1 + _SLACK)
    for quantity, value in ((FILL, state.fill), (VELOCITY, state.velocity), (SHEAR, state.shear)):
        bounds = allowed(table, quantity, stream, state.froude)
        if value > bounds.high * (1 + _SLACK) or value < bounds.low * (1 - _SLACK):
            return 2 * quantity + int(value > bounds.high)
    if overfull:
        return CAPACITY
    for quantity in (FULL_VELOCITY, SLOPE):
        slopes = _as_slopes(table, quantity, stream, state.froude, own_limits)
        if slope > slopes.high * (1 + _SLACK) or slope < slopes.low * (1 - _SLACK):
            return 2 * quantity + int(slope > slopes.high)
    return NONE


@kernel
def _as_slopes(table: Records, quantity: int, stream: Stream, froude: float, own_limits: PipeLimits) -> Span:
    """The slopes that meet the limits on SLOPE or on FULL_VELOCITY, neither of which depends on the flow."""
    bounds = allowed(table, quantity, stream, froude)
    if quantity == SLOPE:
        return Span(min(bounds.low, own_limits.min_slope), bounds.high)
    least, radius = min(bounds.low, own_limits.min_full_velocity), stream.diameter / 4
    return Span(
        friction_slope(stream.friction, radius, least) if least > 0 else 0.0,
        friction_slope(stream.friction, radius, bounds.high) if bounds.high < math.inf else math.inf,
    )


@kernel
def is_geometric(limit: int) -> bool:
    """Whether one of LIMIT_KEYS is about how a pipe is laid, and not about what flows in it."""
    return limit // 2 in (FULL_VELOCITY, SLOPE)
