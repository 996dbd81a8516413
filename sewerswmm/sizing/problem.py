"""A project and its constraints, as the kernels read them. Levels are counted in steps of the level grid."""

from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, hot
from sewerswmm.model.design import PipeMargins
from sewerswmm.model.manholes import turn_between
from sewerswmm.model.network import NONE, Floats
from sewerswmm.model.prices import LiftPrice
from sewerswmm.model.project import Friction

# A level that misses a whole number by less than this is that number.
ROUNDING = 1e-6

MARGINS = np.dtype([(name, type(value)) for name, value in PipeMargins()._asdict().items()], align=True)
STREET = np.dtype(
    [(name, "f8") for name in ("length", "hump", "manning_n", "min_slope", "min_full_velocity", "max_inlet_depth")]
    + [(name, "f8") for name in ("entry_loss", "exit_loss", "average_loss")]
    + [("old_diameter", "f8")]  # NaN unless there is a pipe that may stay
    + [("held_diameter", "f8"), ("held_fall", "f8")]  # 0 where either is open
    + [("first", "i8"), ("least_size", "i8")]  # the first is its `from` manhole
    + [(name, "i4") for name in ("first_dip", "end_dip", "first_cut", "end_cut")]
    + [("fixed", "?"), ("off_grid", "?"), ("plain", "?"), ("crossed", "?"), ("pinned", "?")],
    align=True,
)
END = np.dtype(
    [(name, "f8") for name in ("ground", "crown", "tailwater")]  # in metres; the crown is the highest allowed
    + [(name, "f8") for name in ("highest", "lowest", "old", "delivery")]
    + [("heading", "f8"), ("least_lift", "f8")]  # the second is a flow
    + [("outfall", "?"), ("may_lift", "?")],
    align=True,
)
# At a part of the way from `from`, a pipe lies below `under` or above `over`. `under` is for this part of its height.
DIP = np.dtype([(name, "f8") for name in ("along", "under", "over", "of_height")])
SIZE = np.dtype([("height", "f8"), ("wall", "f8")])  # the first is from the invert to the top of the wall
TURN = np.dtype([("min_drop", "f8"), ("loss", "f8"), ("sharp", "?")], align=True)
_turn_between = hot(turn_between)


class Drops(NamedTuple):
    free: float  # the highest that needs no structure
    most: float
    cost: float
    tight: bool  # the limit is so low that it stands in the way of matching crowns


class Problem(NamedTuple):
    streets: Records
    ends: Records  # two rows a street: its `from` end, then its `to` end
    dips: Records  # where the ground sags between manholes, and where something crosses
    cuts: Floats  # see `exact.py`
    diameters: Floats
    sizes: Records  # by diameter
    turns: Records  # by tenths of a degree; only one row if no rule goes by the angle
    step: float
    min_cover: float
    max_depth: float  # the greatest anywhere
    matched: float  # the part of their diameters at which pipes are matched
    match_water: bool
    strict: bool
    friction: Friction
    limits: Records
    initial_limits: Records
    froude_bands: Records
    cost_model: int
    bands: Floats  # for a price table: a list for each diameter, and then one for manholes
    drops: Drops
    lifts: LiftPrice
    max_head: float  # of a force main's pump
    max_fill: float
    backwater: bool
    margins: Records
    # Quick sizing skips the labels and sizes that could hardly pay. `level_price` is the most that one step of
    # level is then taken to be worth, at each manhole.
    level_price: Floats
    quick: bool
    coarse: bool = False  # the layout search also tries fewer slopes
    floor_prices: bool = False  # for a lower bound: price each pipe at the least that any deeper one costs


class Run(NamedTuple):
    """A pipe before it is sized."""

    street: int
    up: int
    down: int
    flow: float
    onward: bool = False  # then it pays for the manhole at its inlet
    turn: int = 0  # at its outlet, as a row of `Problem.turns`
    initial_flow: float = 0.0


@hot
def end_at(problem: Problem, street: int, manhole: int) -> Record:
    return problem.ends[2 * street + (manhole != problem.streets[street].first)]


@hot
def turn_into(problem: Problem, street: int, manhole: int, below: int) -> int:
    """`below` is the link that the pipe in this street drains into there, or NONE."""
    if len(problem.turns) == 1 or below == NONE or below >= len(problem.streets):
        return 0
    return int(_turn_between(end_at(problem, street, manhole).heading, end_at(problem, below, manhole).heading))


@hot
def at_most(limit: float, top: float) -> float:
    """The highest level within a limit, of those up to `top`. Only `top` itself may lie off the grid."""
    return top if limit + ROUNDING >= top else float(np.floor(limit + ROUNDING))


@hot
def top_level(problem: Problem, street: int, manhole: int, size: int) -> float:
    """The highest invert allowed at one end of a street, for the diameter numbered `size`."""
    end = end_at(problem, street, manhole)
    return at_most((end.crown - problem.sizes[size].height) / problem.step, end.highest)


@hot
def bottom_level(problem: Problem, street: int, manhole: int) -> float:
    """The lowest invert allowed at one end of a street."""
    return float(end_at(problem, street, manhole).lowest)


@hot
def clear_outlet(problem: Problem, run: Run, size: int, up: float, down: float) -> float:
    """The highest outlet, up to `down`, at which a pipe from this inlet keeps its cover and clears its crossings."""
    street, pipe, moved = problem.streets[run.street], problem.sizes[size], True
    while moved:
        moved = False
        for index in range(street.first_dip, street.end_dip):
            dip = problem.dips[index]
            along = max(dip.along if run.up == street.first else 1 - dip.along, 1e-6)
            under = up + ((dip.under - dip.of_height * pipe.height) / problem.step - up) / along
            if under + ROUNDING < down < up + ((dip.over + pipe.wall) / problem.step - up) / along - ROUNDING:
                down, moved = at_most(under, down), street.crossed  # it may now hit one that it passed over
    return down
