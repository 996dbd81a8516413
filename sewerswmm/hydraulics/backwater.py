"""A prediction of SWMM's steady state in one conduit, from the depth at its outlet.

SWMM balances momentum over a whole conduit in one step. With the time derivatives at zero:

    y1 - y2 + fall + s V² (A2 - A1) / (g Aw) = L n² V Q / (Aw Rw^(4/3)) + Q² (K1 / A1 + K2 / A2 + K / A) / (2 g Aw)

V and A are at the mean depth. The weight s goes from 1 at a Froude number of 0.5 to 0 at 1, and
moves Aw and Rw from their values at the mean depth to those at the inlet. SWMM also holds the flow to the
normal flow of the inlet, so y1 is never below normal depth. (EPA SWMM 5, dwflow.c.)

K1, K2 and K are the entry, exit and average losses. Even an exit loss deepens the water at the inlet, and no drop
below the pipe spares it that.

The prediction only steers the optimizer. The verdict always comes from the engine.
"""

import math
from typing import Any, NamedTuple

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
    entry_loss: float = 0.0
    exit_loss: float = 0.0
    average_loss: float = 0.0


def velocity_head(velocity: Any) -> Any:
    """V² / 2g, of which a manhole takes K. At 8.7 ft/s and K = 0.5 that is 0.59 ft, as in HEC-22's example 9.2."""
    return velocity**2 / (2 * GRAVITY)


@kernel
def has_losses(reach: Reach) -> bool:
    return reach.flow > 0 and reach.entry_loss + reach.exit_loss + reach.average_loss > 0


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
    local = reach.entry_loss / first.area + reach.exit_loss / last.area + reach.average_loss / mean.area
    lost += local * reach.flow**2 / (2 * GRAVITY * area)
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
    if outlet > low:  # backwater fades upstream, though losses may more than make up for that
        high = min(high, 2 * max_mean - low if has_losses(reach) else max_mean)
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
