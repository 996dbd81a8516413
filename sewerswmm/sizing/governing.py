"""For each pipe of a design, the rule that keeps it from being smaller, and the one that sets its slope."""

import numpy as np

from sewerswmm.compiled import kernel
from sewerswmm.hydraulics.limits import LIMIT_KEYS
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import NONE, Floats, Ints
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import Tree, make_tree, run_in
from sewerswmm.sizing.options import first_broken
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.problem import ROUNDING, Problem, clear_outlet, end_at, top_level

_OTHERS = (
    "smallest_diameter",
    "pipe_above",
    "min_cover",
    "cover_along",
    "crossing",
    "max_invert",
    "drop",
    "level_step",
    "none",
)
_REASONS = np.array([*LIMIT_KEYS, *_OTHERS], dtype=object)
_SMALLEST, _ABOVE, _COVER, _DIP, _CROSSING, _HIGHEST, _DROP, _STEP, _NOTHING = range(len(LIMIT_KEYS), len(_REASONS))


def governing_rules(project: Project, design: Design, constraints: Constraints) -> tuple[list[str], list[str]]:
    """Each is found by trying the next size down, and one step more or less of fall."""
    problem, tree = make_problem(project, constraints), make_tree(design.layout)
    sizes = np.searchsorted(problem.diameters, design.diameter - 1e-6).astype(np.int64)
    levels = np.column_stack([design.invert_up, design.invert_down]) / problem.step
    codes = np.full((len(sizes), 2), _NOTHING)
    _explain(problem, tree, np.flatnonzero(~design.kept), sizes, levels, codes)
    reasons = _REASONS[codes]
    # Where no rule of the user's binds the pipe itself, either SWMM's water levels do or it is simply cheapest.
    reasons[codes == _NOTHING] = "backwater" if constraints.backwater else "least_cost"
    down = design.layout.down
    bound = project.network.manholes.max_invert[down] < design.invert_down + project.rules.level_step
    reasons[(codes[:, 1] == _HIGHEST) & ~bound, 1] = "min_depth"
    for_flow = np.isin(reasons[:, 0], ("smallest_diameter", "max_fill", "capacity"))
    reasons[(design.diameter == problem.margins["least_diameter"]) & ~for_flow, 0] = "check_storm"
    pins = project.network.streets.pins
    reasons[~np.isnan(pins.diameter), 0], reasons[pins.has_level, 1] = "pin", "pin"
    reasons[design.kept] = "existing"
    return reasons[:, 0].tolist(), reasons[:, 1].tolist()


@kernel
def _explain(problem: Problem, tree: Tree, pipes: Ints, sizes: Ints, levels: Floats, codes: Ints) -> None:
    for pipe in pipes:
        size, fall = sizes[pipe], levels[pipe, 0] - levels[pipe, 1]
        codes[pipe, 0] = _SMALLEST
        if size > 0:
            broken = _broken(problem, tree, pipe, size - 1, fall)
            codes[pipe, 0] = _NOTHING if broken == NONE else broken
            codes[pipe, 0] = _ABOVE if size == problem.streets[pipe].least_size else codes[pipe, 0]
            for feeder in tree.feeders[tree.first_feeder[pipe] : tree.first_feeder[pipe + 1]]:
                if sizes[feeder] == size:
                    codes[pipe, 0] = _ABOVE
        codes[pipe, 1] = _slope_rule(problem, tree, pipe, size, levels)


@kernel
def _broken(problem: Problem, tree: Tree, pipe: int, size: int, fall: float) -> int:
    slope = fall * problem.step / problem.streets[pipe].length
    return first_broken(problem, run_in(problem, tree, pipe), problem.diameters[size], slope)


@kernel
def _slope_rule(problem: Problem, tree: Tree, pipe: int, size: int, levels: Floats) -> int:
    run, up, down = run_in(problem, tree, pipe), levels[pipe, 0], levels[pipe, 1]
    if up - down < 2 - ROUNDING:
        return _STEP
    for fall in (up - down - 1, up - down + 1):
        broken = _broken(problem, tree, pipe, size, fall)
        if broken != NONE:
            return broken
    outlet = end_at(problem, pipe, run.down)
    if down + ROUNDING >= top_level(problem, pipe, run.down, size):
        return _HIGHEST if down + ROUNDING >= outlet.highest else _COVER
    if clear_outlet(problem, run, size, up, down + 1) < down + 1:
        return _CROSSING if problem.streets[pipe].crossed else _DIP
    if tree.next_pipe[pipe] != NONE:
        drop = down - levels[tree.next_pipe[pipe], 0] - ROUNDING
        if drop <= problem.drops.free < drop + 1 or drop <= problem.drops.most < drop + 1:
            return _DROP
    return _NOTHING
