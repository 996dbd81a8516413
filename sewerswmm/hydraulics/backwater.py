"""A prediction of SWMM's steady state in one conduit, from the depth at its outlet.

SWMM balances momentum over a whole conduit in one step. With the time derivatives at zero:

    y1 - y2 + fall + s V² (A2 - A1) / (g Aw) = L n² V Q / (Aw Rw^(4/3))

V is the velocity at the mean depth. The weight s goes from 1 at a Froude number of 0.5 to 0 at 1, and
moves Aw and Rw from their values at the mean depth to those at the inlet. SWMM also holds the flow to the
normal flow of the inlet, so y1 is never below normal depth. (EPA SWMM 5, dwflow.c.)

The prediction only steers the optimizer. The verdict always comes from the engine.
"""

import math
from typing import NamedTuple

from sewerswmm.compiled import kernel
from sewerswmm.hydraulics.friction import GRAVITY
from sewerswmm.hydraulics.section import section


class Reach(NamedTuple):
    flow: float
    diameter: float
    length: float
    fall: float
    manning_n: float
    normal_depth: float


@kernel
def _surplus_head(reach: Reach, inlet: float, outlet: float) -> float:
    """The head left over after friction, at these two depths; zero in the steady state."""
    d = reach.diameter
    first, last, mean = section(inlet / d, d), section(outlet / d, d), section((inlet + outlet) / (2 * d), d)
    velocity = reach.flow / mean.area
    froude = velocity * math.sqrt(mean.width / (GRAVITY * mean.area))
    weight = min(max(2 * (1 - froude), 0.0), 1.0)
    area = first.area + weight * (mean.area - first.area)
    radius = first.radius + weight * (mean.radius - first.radius)
    regained = weight * velocity**2 * (last.area - first.area) / (GRAVITY * area)
    lost = reach.length * reach.manning_n**2 * velocity * reach.flow / (area * radius ** (4 / 3))
    return float(inlet - outlet + reach.fall + regained - lost)


@kernel
def predict_inlet_depth(reach: Reach, outlet: float, max_mean: float) -> float:
    """The depth at the inlet, or the diameter if it fills.

    The outlet is `outlet` deep, or as much shallower as keeps the mean depth at `max_mean`.
    """
    low, high = reach.normal_depth, min(reach.diameter, 2 * max_mean)
    at_low = _surplus_head(reach, low, min(outlet, 2 * max_mean - low))
    if at_low >= -1e-9:
        return low
    high = min(high, max_mean) if outlet > low else high  # backwater fades upstream
    at_high = _surplus_head(reach, high, min(outlet, 2 * max_mean - high))
    if at_high <= 0:
        return high
    inlet = low
    for _ in range(40):  # false position; halving the kept end's value stops it from stalling
        inlet = (low * at_high - high * at_low) / (at_high - at_low)
        surplus = _surplus_head(reach, inlet, min(outlet, 2 * max_mean - inlet))
        if abs(surplus) < 1e-5 * reach.diameter:
            break
        if surplus * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = inlet, surplus
    return inlet
