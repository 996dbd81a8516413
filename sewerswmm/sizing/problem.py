"""A project and its constraints, as the kernels read them. Levels are counted in steps of the level grid."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, Records, hot
from sewerswmm.model.design import PipeMargins
from sewerswmm.model.network import Floats
from sewerswmm.model.prices import LiftPrice
from sewerswmm.model.project import Friction

# A level that misses a whole number by less than this is that number.
ROUNDING = 1e-6

MARGINS = np.dtype([(name, type(value)) for name, value in PipeMargins()._asdict().items()], align=True)
STREET = np.dtype(
    [(name, "f8") for name in ("length", "hump", "manning_n", "min_slope", "min_full_velocity", "max_inlet_depth")]
    + [("old_diameter", "f8")]  # NaN unless there is a pipe that may stay
    + [("first", "i8"), ("least_size", "i8")]  # the first is its `from` manhole
    + [(name, "i4") for name in ("first_dip", "end_dip", "first_cut", "end_cut")]
    + [("fixed", "?"), ("off_grid", "?"), ("plain", "?")],
    align=True,
)
END = np.dtype(
    [(name, "f8") for name in ("ground", "crown", "tailwater")]  # in metres; the crown is the highest allowed
    + [(name, "f8") for name in ("highest", "lowest", "old", "delivery")]
    + [("outfall", "?"), ("may_lift", "?")],
    align=True,
)
DIP = np.dtype([("along", "f8"), ("crown", "f8")])  # the part of the way from `from`, and the highest crown there


class Drops(NamedTuple):
    free: float  # the highest that needs no structure
    most: float
    cost: float
    tight: bool  # the limit is so low that it stands in the way of matching crowns


class Problem(NamedTuple):
    streets: Records
    ends: Records  # two rows a street: its `from` end, then its `to` end
    dips: Records  # where the ground sags between manholes
    cuts: Floats  # see `exact.py`
    diameters: Floats
    step: float
    min_cover: float
    max_depth: float  # the greatest anywhere
    match_crowns: bool
    friction: Friction
    limits: Records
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


@hot
def end_at(problem: Problem, street: int, manhole: int) -> Record:
    return problem.ends[2 * street + (manhole != problem.streets[street].first)]


@hot
def at_most(limit: float, top: float) -> float:
    """The highest level within a limit, of those up to `top`. Only `top` itself may lie off the grid."""
    return top if limit + ROUNDING >= top else float(np.floor(limit + ROUNDING))


@hot
def top_level(problem: Problem, street: int, manhole: int, size: int) -> float:
    """The highest invert allowed at one end of a street, for the diameter numbered `size`."""
    end = end_at(problem, street, manhole)
    return at_most((end.crown - problem.diameters[size]) / problem.step, end.highest)


@hot
def bottom_level(problem: Problem, street: int, manhole: int) -> float:
    """The lowest invert allowed at one end of a street."""
    return float(end_at(problem, street, manhole).lowest)


@hot
def under_dips(problem: Problem, run: Run, size: int, up: float) -> float:
    """The highest outlet that keeps cover between the manholes, given the inlet."""
    street, highest = problem.streets[run.street], math.inf
    for index in range(street.first_dip, street.end_dip):
        dip = problem.dips[index]
        along = dip.along if run.up == street.first else 1 - dip.along
        highest = min(highest, up + ((dip.crown - problem.diameters[size]) / problem.step - up) / along)
    return highest
