"""A failure, in an engineer's words and as a size."""

import math
from typing import Literal, NamedTuple

from sewerswmm.model.project import Units

Cause = Literal[
    "backwater",
    "capacity",
    "drawdown",
    "velocity",
    "instability",
    "flooding",
    "event",
    "geometry",
    "departure",
    "storm",
]

AT_PEAK = ("capacity", "crown", "max_fill", "max_velocity")  # the checks that an event must pass at every step


class Failure(NamedTuple):
    check: str
    words: str  # that follow the name of the pipe or node
    size: float = math.nan  # greater is worse; NaN where there is no measure
    cause: Cause = "event"


def show_height(metres: float, units: Units) -> str:
    """A difference of level, in the unit that one would say it in."""
    if units.length.name == "ft":
        return f"{metres / 0.0254:.2g} in" if metres < 0.3 else units.length.show(metres, ".2f")
    if metres < 0.0095:
        return f"{1000 * metres:.1g} mm"
    return f"{100 * metres:.0f} cm" if metres < 0.995 else units.length.show(metres, ".2f")


def show_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"
