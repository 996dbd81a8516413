"""A sized network, and the constraints that SWMM's findings put on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sewerswmm.model.network import Flags, Floats, Layout


class PipeMargins(NamedTuple):
    """What SWMM has shown about the pipe in one street. Margins are fractions of a water depth; more is stricter."""

    free_fall: bool = False  # allow for the rise at its inlet when its outlet falls freely
    inlet_margin: float = 0.0  # its inlet runs this much deeper than predicted
    deep_margin: float = 0.0  # stay this far below the greatest depth that its limits allow
    shallow_margin: float = 0.0  # stay this far above the least
    free_outlet: bool = False  # no water stands back into it
    headroom: float = 0.0  # the part of its diameter that uniform flow leaves clear
    least_diameter: float = 0.0  # in metres, to pass the check storm
    waived: bool = False  # no design meets the added constraints here, so only the user's rules bind it


class Held(NamedTuple):
    """A pipe that is not to change, except that it may be laid higher or lower if it has no `invert_up`."""

    diameter: float
    fall: float
    invert_up: float = math.nan


@dataclass(frozen=True)
class Constraints:
    """Added to the user's rules, never in their place. The default adds nothing."""

    capacity: bool = False  # no pipe carries more than its full-pipe flow
    backwater: bool = False  # the water in each manhole stays below what the arriving pipes can stand
    margins: Mapping[int, PipeMargins] = field(default_factory=dict)  # by street; most need `backwater`
    pump_rates: Mapping[int, float] = field(default_factory=dict)  # by manhole, the least that the check storm needs
    held: Mapping[int, Held] = field(default_factory=dict)  # by street
    earlier: Mapping[int, Held] = field(default_factory=dict)  # likewise, but let go wherever one does not fit

    @property
    def for_storm(self) -> bool:
        """Whether any are for the check storm. Those hold for one layout, since they go by its flows."""
        return bool(self.pump_rates) or any(margin.least_diameter for margin in self.margins.values())


class Station(NamedTuple):
    """The lift station at the start of a force main."""

    sump: float  # its lowest arriving invert
    head: float
    cost: float


class Route(NamedTuple):
    """The way that a force main takes."""

    id: str  # of the main
    streets: tuple[str, ...]  # the one that leads on from each point but the last
    points: Floats  # rows of (distance, x, y, ground, crown)

    @property
    def corners(self) -> Floats:
        """Its x and y at each manhole."""
        turns = [index for index, street in enumerate(self.streets) if not index or street != self.streets[index - 1]]
        return self.points[[*turns, -1], 1:3]


@dataclass(frozen=True, eq=False)
class Design:
    """One value a street in each array. Where a street is left out, the costs are 0 and the rest means nothing."""

    layout: Layout
    diameter: Floats
    invert_up: Floats
    invert_down: Floats
    pipe_cost: Floats
    # Under the backwater constraint: while the water at a pipe's outlet is no deeper than
    # `max_outlet_depth`, the pipe should pass, with no more than `inlet_depth` at its inlet.
    inlet_depth: Floats
    max_outlet_depth: Floats
    kept: Flags  # it is the existing pipe
    lift: Floats  # the head of the lift station at its inlet; NaN without one
    lift_flow: Floats
    pumped: Flags  # it ends in a lift station
    terminal: Flags  # it is a start pipe with a terminal structure of its own
    # What comes with the pipe:
    manhole_cost: Floats  # at its inlet: a manhole, or a terminal structure
    drop_cost: Floats  # at its outlet
    lift_cost: Floats
    sharp_turns: int = 0  # how many pipes turn by more than max_turn
    # For each of `layout.built_mains`:
    stations: tuple[Station, ...] = ()
    routes: tuple[Route, ...] = ()  # only once the design is cut down to what is built

    @property
    def lifted(self) -> Flags:
        return ~np.isnan(self.lift)

    @property
    def street_cost(self) -> Floats:
        return self.pipe_cost + self.manhole_cost + self.drop_cost + self.lift_cost

    @property
    def cost(self) -> float:
        pumping = self.layout.built_mains["cost"].sum() + sum(station.cost for station in self.stations)
        return float(self.street_cost.sum() + pumping)

    def held(self, pipe: int) -> Held:
        return Held(float(self.diameter[pipe]), float(self.invert_up[pipe] - self.invert_down[pipe]))

    def is_laid_as(self, other: "Design") -> bool:
        mine, theirs = (
            (d.layout.up, d.layout.onward, d.layout.flow, d.diameter, d.invert_up, d.invert_down, d.kept, d.pumped)
            for d in (self, other)
        )
        pumps = np.array_equal(self.layout.mains, other.layout.mains) and np.array_equal(
            self.lift_flow, other.lift_flow
        )
        return pumps and all(map(np.array_equal, mine, theirs))
