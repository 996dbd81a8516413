"""Design rules, and the tolerances within which SWMM must confirm them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

Side = Literal["min", "max"]
SIDES: tuple[Side, ...] = ("min", "max")
QUANTITIES = ("fill", "velocity", "full_velocity", "shear", "slope")
VARIABLES = ("diameter", "flow", "froude")
Junction = Literal["invert", "crown", "0.8", "water"]
MATCHED = {"invert": 0.0, "crown": 1.0, "0.8": 0.8, "water": 0.0}  # the part of their diameters at which pipes meet
COMPARISONS = ("from", "above", "upto", "below")

DEEPEST = 100.0  # the greatest max_depth, in metres

FILL_TOLERANCE = 0.01  # of the diameter
VELOCITY_TOLERANCE = 0.02  # of the limit
CAPACITY_TOLERANCE = 0.01  # of full-pipe flow
HEAD_TOLERANCE = 0.01  # of a pump's head
FLOW_TOLERANCE = 0.005  # of the design flow, plus:
FLOW_TOLERANCE_M3S = 1e-5


@dataclass(frozen=True)
class Condition:
    variable: str  # one of VARIABLES
    comparison: str  # one of COMPARISONS
    value: float


@dataclass(frozen=True)
class Limit:
    """A bound on one quantity, in force where all its conditions hold."""

    side: Side
    quantity: str  # one of QUANTITIES
    value: float
    conditions: tuple[Condition, ...] = ()
    initial: bool = False  # it is for the first years' flow, where that is known
    flow_power: float = 0.0  # the value is multiplied by the flow in L/s, to this power

    @property
    def key(self) -> str:
        return f"{self.side}_{self.quantity}"


class Steps(NamedTuple):
    """A value that goes by an angle or a diameter. Each holds up to and including its edge, and the last beyond."""

    values: tuple[float, ...]
    edges: tuple[float, ...] = (math.inf,)

    def at(self, where: Any) -> Any:
        return np.take(self.values, np.searchsorted(self.edges, np.subtract(where, 1e-9)), mode="clip")


_NOTHING, _ANY = Steps((0.0,)), Steps((math.inf,))


@dataclass(frozen=True)
class Rules:
    name: str  # where they came from, for the summary
    diameters: tuple[float, ...]  # ascending
    level_step: float
    min_cover: float
    max_depth: float
    junction: Junction
    limits: tuple[Limit, ...]
    min_flow: float = 0.0
    max_drop: float = math.inf
    min_drop: Steps = _NOTHING  # by the angle turned, in degrees
    max_turn: float = 180.0
    max_spacing: Steps = _ANY  # by diameter
    wall: Steps = _NOTHING  # by diameter
    min_clearance: float | None = None  # at a crossing that gives none
    strict: bool = False
    initial_limits: tuple[Limit, ...] = ()  # see `with_initial_flows`
    hydraulics: tuple[tuple[str, Any], ...] = ()  # the keys of [hydraulics] that come with these rules
    own_diameters: bool = False  # the user listed them, so a price table may not replace them
    notes: tuple[str, ...] = ()  # for the summary

    def with_initial_flows(self) -> "Rules":
        """Until then, the design flow stands in for the initial one."""
        initial = tuple(limit for limit in self.limits if limit.initial)
        return replace(self, limits=tuple(limit for limit in self.limits if not limit.initial), initial_limits=initial)

    def height(self, diameter: Any) -> Any:
        """From a pipe's invert to the top of its wall."""
        return diameter + self.wall.at(diameter)


class Eased(NamedTuple):
    """A rule that an existing pipe breaks, and what the pipe has in its place."""

    id: str
    rule: str
    value: float  # SI
