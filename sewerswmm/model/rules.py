"""Design rules, and the tolerances within which SWMM must confirm them."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

Side = Literal["min", "max"]
SIDES: tuple[Side, ...] = ("min", "max")
QUANTITIES = ("fill", "velocity", "full_velocity", "shear", "slope")
VARIABLES = ("diameter", "flow", "froude")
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

    @property
    def key(self) -> str:
        return f"{self.side}_{self.quantity}"


@dataclass(frozen=True)
class Rules:
    name: str  # where they came from, for the summary
    diameters: tuple[float, ...]  # ascending
    level_step: float
    min_cover: float
    max_depth: float
    junction: Literal["invert", "crown"]
    limits: tuple[Limit, ...]
    min_flow: float = 0.0
    max_drop: float = math.inf
    own_diameters: bool = False  # the user listed them, so a price table may not replace them
    notes: tuple[str, ...] = ()  # for the summary


class Eased(NamedTuple):
    """A rule that an existing pipe breaks, and what the pipe has in its place."""

    id: str
    rule: str
    value: float  # SI
