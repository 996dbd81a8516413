"""Friction laws, solved for slope."""

import math

from sewerswmm.compiled import kernel
from sewerswmm.model.project import Friction

GRAVITY = 9.81
VERTICAL = 1e30  # a slope that no pipe has


@kernel
def friction_slope(friction: Friction, radius: float, velocity: float) -> float:
    """The slope at which uniform flow of this hydraulic radius has this velocity.

    Manning: V = R^(2/3) √S / n. With n = 0.013, R = 0.05 m and V = 0.6 m/s, S = 0.0033.
    Colebrook-White (Duque 2015, eq. 2.15): V = -2 u log10(ks / 14.8 R + 2.51 nu / 4 R u), u = √(8 g R S).
    """
    if friction.manning_n > 0:
        return float((friction.manning_n * velocity) ** 2 / radius ** (4 / 3))
    rough = friction.roughness / (14.8 * radius)
    if rough >= 1:  # a film thinner than the wall's roughness
        return VERTICAL
    # With w = -(V / u) ln(10) / 2 the law reads exp(w) + viscous w = rough. That is convex and
    # increasing, so Newton's method converges from anywhere.
    scale = 2 / math.log(10)
    viscous = scale * 2.51 * friction.viscosity / (4 * radius * velocity)
    w = min(math.log(rough + 8 * viscous), 0.0)
    for _ in range(50):
        power = math.exp(w)
        change = (power + viscous * w - rough) / (power + viscous)
        w -= change
        if abs(change) < 1e-8 * abs(w):
            break
    return (velocity / (scale * w)) ** 2 / (8 * GRAVITY * radius)
