"""Why a layout has no design: where it first fails, and which rules collide there."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import some
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project
from sewerswmm.model.rules import DEEPEST
from sewerswmm.sizing.exact import first_misfit, size


def explain_misfit(project: Project, layout: Layout) -> str:
    """For a layout that has no design under the user's own rules."""
    rules, units, manholes = project.rules, project.units, project.network.manholes
    pipe = first_misfit(project, layout, Constraints())

    def fits(**changes: Any) -> bool:
        return first_misfit(_with_rules(project, **changes), layout, Constraints(), layout.branch(pipe)) == NONE

    length = units.length.show(project.network.streets.length[pipe], ",.1f")
    lines = [
        "No design meets the rules. "
        + ("The layout" if project.keep_layout else "No layout that the search tried fits; the nearest")
        + f" first fails at pipe {project.network.streets.ids[pipe]}, from {manholes.ids[layout.up[pipe]]} to "
        f"{manholes.ids[layout.down[pipe]]}, which is {length} long and carries {units.flow.show(layout.flow[pipe])}."
    ]
    conflict = _blocking_limits(project, fits)
    if fits(max_depth=DEEPEST):
        conflict.insert(0, f"max_depth ({units.length.show(rules.max_depth)})")
        if fits(min_cover=0.0):
            conflict.insert(1, f"min_cover ({units.length.show(rules.min_cover)})")
    larger = tuple(rules.diameters[-1] * 1.2**power for power in range(1, 13))
    if fits(diameters=rules.diameters + larger):
        conflict.append(f"diameters (the largest is {units.diameter.show(rules.diameters[-1])})")
    if fits(level_step=rules.level_step / 10):
        conflict.append(
            f"level_step ({units.length.show(rules.level_step)}; a pipe falls by whole steps, at least one)"
        )
    levels = _blocking_levels(project, layout, pipe)
    conflict += levels
    lines.append(f"Rules in conflict there: {', '.join(conflict or ['max_depth', 'diameters', 'limits'])}.")

    if design := _shallowest_design(project, layout):
        ends = np.concatenate([layout.up, layout.down])
        depths = manholes.ground[ends] - np.concatenate([design.invert_up, design.invert_down])
        needed = np.ceil(depths.max() / units.length.size * 100 - 1e-6) / 100
        lines.append(
            f"Manhole {manholes.ids[ends[depths.argmax()]]} needs {needed:.2f} {units.length.name} of depth. Raise "
            "rules.max_depth to that, ease another of those rules, or add an outfall nearer by."
        )
    elif levels:
        lines.append("The pipes cannot meet those levels by gravity. Ease the levels, or one of the rules.")
    elif layout.flow[pipe] == 0:
        lines.append(
            f"A dry pipe has no velocity, shear or fill. Give {manholes.ids[layout.up[pipe]]} an inflow, add "
            "flow_above = 0 to those limits, or use min_full_velocity or min_slope in their place."
        )
    else:
        lines.append("Ease one of those rules, and check the flows against network.flow_unit.")
    return "\n".join(lines)


def _with_rules(project: Project, **changes: Any) -> Project:
    return replace(project, rules=replace(project.rules, **changes))


def _blocking_limits(project: Project, fits: Callable[..., bool]) -> list[str]:
    """The kinds of limit in the smallest sets whose removal lets the pipe fit."""
    limits = project.rules.limits
    keys = list(dict.fromkeys(limit.key for limit in limits))
    for count in (1, 2):
        cures = [
            removed
            for removed in combinations(keys, count)
            if fits(limits=tuple(limit for limit in limits if limit.key not in removed))
        ]
        if cures:
            return [key for key in keys if any(key in cure for cure in cures)]
    return []


def _blocking_levels(project: Project, layout: Layout, pipe: int) -> list[str]:
    """The given inverts without which the pipe would fit, at any depth."""
    manholes, branch, found = project.network.manholes, layout.branch(pipe), []
    nearest_first = dict.fromkeys([layout.down[pipe], *layout.up[branch[::-1]]])
    for name in ("min_invert", "max_invert"):
        levels = getattr(manholes, name)
        network = replace(project.network, manholes=replace(manholes, **{name: np.full_like(levels, np.nan)}))
        deep = _with_rules(project, max_depth=DEEPEST)
        before, after = (
            first_misfit(each, layout, Constraints(), branch) for each in (deep, replace(deep, network=network))
        )
        if before != NONE and after == NONE:
            given = [m for m in nearest_first if not np.isnan(levels[m])]
            places = (f"{manholes.ids[m]} ({project.units.length.show(levels[m], '.2f')})" for m in given)
            found.append(f"{name} at {some(places)}")
    return found


def _shallowest_design(project: Project, layout: Layout) -> Design | None:
    """The design under the least max_depth that has one."""
    low, high = project.rules.max_depth, DEEPEST
    design = size(_with_rules(project, max_depth=high), layout, Constraints())
    while design and high - low > 0.001:
        middle = (low + high) / 2
        if found := size(_with_rules(project, max_depth=middle), layout, Constraints()):
            design, high = found, middle
        else:
            low = middle
    return design
