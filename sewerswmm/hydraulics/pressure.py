"""Flow in a force main, and the wet well that its pump needs.

The examples are those of Australis Consultores, Memoria de Cálculo PEAS Fuerte Viejo, Lota, 2021.
"""

import math

from sewerswmm.compiled import kernel
from sewerswmm.hydraulics.friction import GRAVITY


@kernel
def full_area(diameter: float) -> float:
    return math.pi * diameter * diameter / 4


@kernel
def head_loss(flow: float, diameter: float, length: float, hazen_c: float, loss_k: float) -> float:
    """Hazen-Williams friction, and the losses at fittings: 10.67 L (Q / C)^1.852 / d^4.871 + K V² / 2g.

    27.94 L/s loses 1.24 m in 550 m of 226.2 mm, with C = 150 and K = 9.3.
    """
    friction = 10.67 * length * (flow / hazen_c) ** 1.852 / diameter**4.871
    return float(friction + loss_k * (flow / full_area(diameter)) ** 2 / (2 * GRAVITY))


def wet_well_volume(pump_flow: float, starts_per_hour: float) -> float:
    """The least volume between start and stop: Q T / 4, since a cycle is shortest at an inflow of Q / 2.

    A pump of 27.94 L/s that may start six times an hour needs 4.19 m³.
    """
    return pump_flow * 3600 / starts_per_hour / 4
