"""Why a layout has no design: where it first fails, and which rules collide there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from sewerswmm.hydraulics.limits import LIMIT_KEYS, PipeLimits, broken_limit, is_geometric, limit_table
from sewerswmm.hydraulics.uniform import full_flow, street_stream, uniform
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import some
from sewerswmm.model.network import NONE, Ints, Layout
from sewerswmm.model.prices import LiftPrice
from sewerswmm.model.project import Project
from sewerswmm.model.rules import DEEPEST, Steps
from sewerswmm.sizing.exact import first_misfit, size

_LEVEL = ".2f"


def explain_misfit(project: Project, layout: Layout, known_cures: Sequence[str] = ()) -> str:
    """For a layout that has no design under the user's own rules. `known_cures` have been tried on other layouts."""
    units, manholes, streets = project.units, project.network.manholes, project.network.streets
    pipe = first_misfit(project, layout, Constraints())
    if pipe >= len(layout.up):
        return f"No design meets the rules. {_fault_of_main(project, layout, pipe)}"
    fits = partial(_fits, layout, layout.branch(pipe))
    place = (
        "No design meets the rules. "
        + ("The layout" if project.keep_layout else "No layout that the search tried fits; the nearest")
        + f" first fails at pipe {streets.ids[pipe]}, from {manholes.ids[layout.up[pipe]]} to "
        f"{manholes.ids[layout.down[pipe]]}, which is {units.length.show(streets.length[pipe], ',.1f')} long and "
        f"carries {units.flow.show(layout.flow[pipe])}."
    )
    if streets.existing.fixed[pipe] and (fault := _fault_of_fixed(project, layout, pipe)):
        return f"{place}\n{fault}"

    levels = _blocking_levels(project, layout, pipe, fits)
    conflict = _blocking_rules(project, fits) + levels
    # A cure must do for the whole network, and not only move the failure to the next pipe.
    lifts_do = first_misfit(with_lifts(project), layout, Constraints()) == NONE
    cures = ["allow a lift station (lift_stations.cost)"] * lifts_do + list(known_cures)
    need = ""
    if design := _shallowest_design(project, layout):
        ends = np.concatenate([layout.up, layout.down])
        depths = np.where(
            np.tile(design.kept | ~layout.laid, 2),
            0,
            manholes.ground[ends] - np.concatenate([design.invert_up, design.invert_down]),
        )
        needed = np.ceil(depths.max() / units.length.size * 100 - 1e-6) / 100
        need = (
            f"Manhole {manholes.ids[ends[depths.argmax()]]} needs {needed:.2f} {units.length.name} of depth, and "
            f"max_depth is {units.length.show(project.rules.max_depth)}. "
        )
        priced = " and price that depth" * (project.prices.model == "table")
        cures += [f"raise rules.max_depth to that{priced}", "add an outfall nearer by"]
    elif not levels and fits(deep := _with_rules(project, max_depth=DEEPEST)):
        need = f"More depth would only move the failure {_next_failure(deep, layout)}. "
        cures.append("ease what fails there as well as max_depth")
    elif levels:
        pinned = any(" pin" in each for each in levels)
        need = "The pipes cannot meet that pin. " if pinned else "The pipes cannot meet those levels by gravity. "
        cures.append("change or remove the pin" if pinned else "ease the levels")
        if project.prices.lifts.allowed and manholes.outfall[layout.down[pipe]]:
            cures.append("add a manhole for a lift station just before the outfall")
    elif layout.flow[pipe] == 0:
        need = "A dry pipe has no velocity, shear or fill. "
        cures += [
            f"give {manholes.ids[layout.up[pipe]]} an inflow",
            "set rules.min_flow",
            "add flow_above = 0 to those limits",
        ]
    else:
        cures.append("check the unit of the flows (network.flow_unit, or FLOW_UNITS in a model)")
    return (
        f"{place}\nRules in conflict there: {', '.join(conflict or ['max_depth', 'diameters', 'limits'])}.\n"
        f"{need}To cure it, {', '.join(cures)}, or ease one of those rules."
    )


def _next_failure(project: Project, layout: Layout) -> str:
    pipe = first_misfit(project, layout, Constraints())
    if pipe >= len(layout.up):
        return "to a force main, and to force_mains.max_head"
    fits = partial(_fits, layout, layout.branch(pipe))
    conflict = _blocking_rules(project, fits) + _blocking_levels(project, layout, pipe, fits)
    return f"to pipe {project.network.streets.ids[pipe]}" + f", and to {', '.join(conflict)}" * bool(conflict)


def _fault_of_main(project: Project, layout: Layout, misfit: int) -> str:
    number, units, rules = misfit - len(layout.up), project.units, project.mains
    main, ids = layout.built_mains[number], project.network.manholes.ids
    place = f"In the nearest layout that the search tried, the force main from {ids[main['up']]} to {ids[main['down']]}"
    if main["loss"] == math.inf:
        return (
            f"{place} carries {units.flow.show(main['flow'])}, which is too fast in every size. "
            "To cure it, add a larger one to force_mains.diameters, or raise force_mains.max_velocity."
        )
    design = size(replace(project, mains=rules._replace(max_head=math.inf)), layout, Constraints())
    head = units.length.show(max(station.head for station in design.stations), ".1f") if design else ""
    return (
        f"{place} needs more head than force_mains.max_head ({units.length.show(rules.max_head)}). To cure it, raise "
        f"that{head and ' to '}{head}, or allow a second station on the way (may_lift)."
    )


def _fits(layout: Layout, branch: Ints, project: Project) -> bool:
    return first_misfit(project, layout, Constraints(), branch) == NONE


def _fault_of_fixed(project: Project, layout: Layout, pipe: int) -> str:
    """What is wrong with a fixed pipe by itself, if anything."""
    streets, units = project.network.streets, project.units
    diameter, (up, down) = float(streets.existing.diameter[pipe]), streets.existing.inverts[pipe]
    stream = street_stream(project.friction, streets.manning_n[pipe], layout.flow[pipe], diameter)
    slope = float(up - down) / streets.length[pipe]
    broken, state = broken_limit(limit_table(project.rules.limits), stream, slope, PipeLimits()), uniform(stream, slope)
    if broken != NONE and not is_geometric(broken):
        return (
            f"It is fixed, and breaks {LIMIT_KEYS[broken]}: at a slope of {slope:.3%} it holds "
            f"{units.flow.show(full_flow(diameter, slope, state.manning_n))} when full, and would run at a fill of "
            f"{state.fill:.2f} and {units.velocity.show(state.velocity, '.2f')}. To cure it, mark it reuse so that it "
            "may be replaced, check the flow that it has already, or ease that limit."
        )
    narrow = tuple(each for each in project.rules.diameters if each <= diameter + 1e-6)
    for feeder in (feeder for feeder in layout.feeders[pipe] if not streets.existing.fixed[feeder]):
        if (
            not narrow
            or first_misfit(_with_rules(project, diameters=narrow), layout, Constraints(), layout.branch(feeder))
            != NONE
        ):
            cure = "ease the limits that size that pipe" if narrow else "add that size to rules.diameters"
            return (
                f"It is fixed at {units.diameter.show(diameter)}, and a sewer never narrows downstream, but "
                f"{streets.ids[feeder]} above it must be wider. To cure it, mark it reuse, or {cure}."
            )
    return ""


def _blocking_rules(project: Project, fits: Callable[[Project], bool]) -> list[str]:
    """The rules without any one of which the pipe would fit."""
    rules, length = project.rules, project.units.length

    def without(**changes: Any) -> bool:
        return fits(_with_rules(project, **changes))

    larger = tuple(rules.diameters[-1] * 1.2**power for power in range(1, 13))
    trials = {
        f"max_depth ({length.show(rules.max_depth)})": without(max_depth=DEEPEST),
        f"min_cover ({length.show(rules.min_cover)})": without(min_cover=0.0),
        f"max_drop ({length.show(rules.max_drop)})": without(max_drop=math.inf),
        **dict.fromkeys(_blocking_limits(project, without), True),
        f"diameters (the largest is {project.units.diameter.show(rules.diameters[-1])})": without(
            diameters=rules.diameters + larger
        ),
        f"level_step ({length.show(rules.level_step)}; a pipe falls by whole steps, at least one)": without(
            level_step=rules.level_step / 10
        ),
        f"junction ({rules.junction})": without(junction="invert"),
        "min_drop": without(min_drop=Steps((0.0,))),
        "wall": without(wall=Steps((0.0,))),
        "the limits at the initial flow": without(initial_limits=()),
    }
    return [name for name, blocks in trials.items() if blocks]


def with_lifts(project: Project) -> Project:
    return replace(project, prices=replace(project.prices, lifts=LiftPrice(0.0)))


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


def _blocking_levels(project: Project, layout: Layout, pipe: int, fits: Callable[[Project], bool]) -> list[str]:
    """What the site itself imposes, without which the pipe would fit."""
    manholes, streets, show = project.network.manholes, project.network.streets, project.units.length.show
    nearest_first, found = layout.branch(pipe)[::-1].tolist(), []
    # Where depth alone would do, the site's levels are blamed only if they bind at the present depth too.
    trial = project if fits(_with_rules(project, max_depth=DEEPEST)) else _with_rules(project, max_depth=DEEPEST)
    for name in ("min_invert", "max_invert", "min_depth"):
        levels = getattr(manholes, name)
        given = [m for m in dict.fromkeys([layout.down[pipe], *layout.up[nearest_first]]) if not np.isnan(levels[m])]
        freed = replace(project.network, manholes=replace(manholes, **{name: levels * np.nan}))
        if given and fits(replace(trial, network=freed)):
            found.append(f"{name} at {some(f'{manholes.ids[m]} ({show(levels[m], _LEVEL)})' for m in given)}")

    old, pins = streets.existing, streets.pins
    for label, chosen, changes in (
        ("the levels of the fixed pipe", old.fixed, {"existing": replace(old, fixed=old.fixed & False)}),
        ("the pin_diameter of", ~np.isnan(pins.diameter), {"pins": replace(pins, diameter=pins.diameter * np.nan)}),
        ("the pinned inverts of", pins.has_level, {"pins": replace(pins, inverts=pins.inverts * np.nan)}),
        ("cover over the low ground in", np.isin(np.arange(len(old.fixed)), list(streets.ground)), {"ground": {}}),
        ("the crossings or drains in", np.isin(np.arange(len(old.fixed)), list(streets.crossings)), {"crossings": {}}),
        ("the min_depth of", ~np.isnan(streets.min_depth), {"min_depth": streets.min_depth * np.nan}),
        ("the min_cover of", ~np.isnan(streets.min_cover), {"min_cover": streets.min_cover * np.nan}),
    ):
        names = [streets.ids[street] for street in nearest_first if chosen[street]]
        if names and fits(replace(trial, network=replace(project.network, streets=replace(streets, **changes)))):
            found.append(f"{label} {some(names)}")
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
