"""Force mains: what a project allows, and the record of one."""

from typing import NamedTuple

import numpy as np

USUAL_HEAD = 80.0  # metres: about the most that one sewage pump delivers
WELL_DEPTH = 1.0  # a wet well is pumped down to this far below its lowest arriving invert

MAIN = np.dtype(
    [(name, "i8") for name in ("up", "down")]  # the manholes of its station and of its discharge
    + [("length", "f8"), ("high_point", "f8")]  # of its route; the level is that of its crown
    + [("inflow", "f8"), ("flow", "f8")]  # the design flow into the station, and the pump's rate; 0 if none is built
    + [("storm", "f8")]  # the part of that inflow that is rain
    + [("diameter", "f8"), ("loss", "f8"), ("cost", "f8")]  # the loss of head is at that rate
    + [("sump", "f8")]  # the highest that the station's lowest invert can be
)


class ExistingMain(NamedTuple):
    """A piece of a force main that is there already."""

    id: str
    ends: tuple[str, str]
    places: tuple[tuple[float, float], tuple[float, float]]
    length: float
    diameter: float
    station: str  # the outfall whose inflow it carries
    discharge: str  # the manhole that it feeds, if any


class MainRules(NamedTuple):
    diameters: tuple[float, ...] = ()  # ascending; without any, there are no force mains
    prices: tuple[float, ...] = ()  # a metre, for each
    min_velocity: float = 0.6
    max_velocity: float = 2.5
    max_head: float = USUAL_HEAD
    hazen_c: float = 120.0
    loss_k: float = 5.0  # of a main's valves and bends together
    pump_margin: float = 1.0  # the least ratio of a pump's rate to its station's inflow
    starts_per_hour: float = 6.0

    @property
    def allowed(self) -> bool:
        return bool(self.diameters)


def usual_diameters(in_feet: bool) -> tuple[float, ...]:
    if in_feet:
        return tuple(round(0.0254 * size, 6) for size in (4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48))
    return (0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2)
