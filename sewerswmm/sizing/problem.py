"""A project and its constraints, as the kernels read them."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, kernel
from sewerswmm.hydraulics.limits import froude_bands, limit_table
from sewerswmm.hydraulics.uniform import MAX_FILL
from sewerswmm.model.costs import COST_MODELS, least_cost, pipe_cost
from sewerswmm.model.design import Constraints, Guard
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.project import Friction, Project

# Just under full-pipe flow. CAPACITY_TOLERANCE is no use here: past full-pipe flow, by however little, SWMM takes
# normal depth to be the crown, and so fills any pipe that ends at an outfall or a drop.
CAPACITY_FILL = 0.818
# Levels are counted in steps. One that misses a whole number by less than this is that number.
ROUNDING = 1e-6

_GUARD = np.dtype([(name, type(value)) for name, value in Guard()._asdict().items()], align=True)
_STREET = np.dtype(
    [("first", "i8")]  # its `from` manhole
    + [(name, "f8") for name in ("manning_n", "min_slope", "min_full_velocity")]
    + [(f"{name}_{end}", "f8") for name in ("crown", "highest", "lowest") for end in ("first", "second")]
)


class Problem(NamedTuple):
    ground: Floats
    outfall: Flags
    tailwater: Floats
    length: Floats
    streets: Records
    diameters: Floats
    step: float
    min_cover: float
    max_depth: float  # the greatest anywhere
    match_crowns: bool
    friction: Friction
    limits: Records
    froude_bands: Floats
    cost_model: int
    max_fill: float
    backwater: bool
    guards: Records
    # Zero for exact sizing. The layout search sets the most that one step of level is taken to be worth
    # at each manhole, and so skips the labels and slopes that could hardly pay.
    level_price: Floats
    quick: bool
    floor_prices: bool = False  # for a lower bound: price each pipe at the least that any deeper one costs


class Run(NamedTuple):
    """A pipe before it is sized."""

    street: int
    up: int
    down: int
    flow: float


def make_problem(project: Project, constraints: Constraints) -> Problem:
    manholes, rules = project.network.manholes, project.rules
    limits = limit_table(rules.limits)
    guards = np.zeros(len(project.network.streets.ids), _GUARD)
    for street, guard in constraints.guards.items():
        guards[street] = tuple(guard)
    return Problem(
        ground=manholes.ground,
        outfall=manholes.outfall,
        tailwater=manholes.tailwater,
        length=project.network.streets.length,
        streets=_street_table(project),
        diameters=np.array(rules.diameters, dtype=np.float64),
        step=float(rules.level_step),
        min_cover=float(rules.min_cover),
        max_depth=float(np.fmax(project.network.streets.easing.depth, rules.max_depth).max()),
        match_crowns=rules.junction == "crown",
        friction=project.friction,
        limits=limits,
        froude_bands=froude_bands(limits),
        cost_model=COST_MODELS.index(project.cost_model),
        max_fill=CAPACITY_FILL if constraints.capacity else MAX_FILL,
        backwater=constraints.backwater,
        guards=guards,
        level_price=np.zeros(len(manholes.ids)),
        quick=False,
    )


def typical_cost(problem: Problem) -> float:
    """The cost of the smallest, shallowest pipe in a street of median length."""
    diameter, depth = problem.diameters[0], problem.min_cover + problem.diameters[0]
    return abs(pipe_cost(problem.cost_model, diameter, float(np.median(problem.length)), depth, depth))


def _street_table(project: Project) -> Records:
    """Each street's own limits; and at each end its highest crown, and its highest and lowest inverts."""
    manholes, streets, rules = project.network.manholes, project.network.streets, project.rules
    ground, easing = manholes.ground[streets.ends], streets.easing
    table = np.empty(len(streets.ids), _STREET)
    table["first"], table["manning_n"] = streets.ends[:, 0], streets.manning_n
    table["min_slope"], table["min_full_velocity"] = np.fmin((easing.slope, easing.full_velocity), math.inf)
    for name, levels in (
        ("crown", ground - np.fmin(easing.cover, rules.min_cover)),
        ("highest", np.fmin(manholes.max_invert[streets.ends], ground)),
        ("lowest", np.fmax(manholes.min_invert[streets.ends], ground - np.fmax(easing.depth, rules.max_depth))),
    ):
        table[f"{name}_first"], table[f"{name}_second"] = levels.T
    return table


@kernel
def top_level(problem: Problem, street: int, manhole: int, size: int) -> int:
    """The highest invert allowed at one end of a street, for the diameter numbered `size`."""
    row, diameter = problem.streets[street], problem.diameters[size]
    if manhole == row.first:
        invert = min(row.crown_first - diameter, row.highest_first)
    else:
        invert = min(row.crown_second - diameter, row.highest_second)
    return math.floor(float(invert) / problem.step + ROUNDING)


@kernel
def bottom_level(problem: Problem, street: int, manhole: int) -> int:
    """The lowest invert allowed at one end of a street."""
    row = problem.streets[street]
    return math.ceil(float(row.lowest_first if manhole == row.first else row.lowest_second) / problem.step - ROUNDING)


@kernel
def run_cost(problem: Problem, run: Run, size: int, level_up: int, level_down: int) -> float:
    depth_up = problem.ground[run.up] - level_up * problem.step
    depth_down = problem.ground[run.down] - level_down * problem.step
    model, diameter, length = problem.cost_model, problem.diameters[size], problem.length[run.street]
    if problem.floor_prices:
        deepest = problem.max_depth + problem.step
        return least_cost(model, diameter, length, (depth_up, deepest), (depth_down, deepest))
    return pipe_cost(model, diameter, length, depth_up, depth_down)
