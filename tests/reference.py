"""Plain, slow versions of the hydraulics, costs and sizing. They share no code with the package."""

import itertools
import math
import operator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

COMPARE = {"from": operator.ge, "above": operator.gt, "upto": operator.le, "below": operator.lt}


def wetted(fill, d):
    angle = 2 * math.acos(1 - 2 * fill)
    area = d * d * (angle - math.sin(angle)) / 8
    return area, 2 * area / (angle * d), d * math.sin(angle / 2)


def speed(friction, radius, slope):
    if friction.manning_n:
        return radius ** (2 / 3) * slope**0.5 / friction.manning_n
    u = (8 * 9.81 * radius * slope) ** 0.5
    return -2 * u * math.log10(friction.roughness / (14.8 * radius) + 2.51 * friction.viscosity / (4 * radius * u))


def normal_flow(friction, flow, d, slope):
    """None if the pipe cannot carry the flow."""

    def surplus(fill):
        area, radius, _ = wetted(fill, d)
        return area * speed(friction, radius, slope) - flow

    state = {"flow": flow, "diameter": d, "slope": slope, "full_velocity": speed(friction, d / 4, slope)}
    if flow == 0:
        return state | dict.fromkeys(("fill", "velocity", "shear", "froude"), 0.0)
    if surplus(0.938) < 0:
        return None
    fill = brentq(surplus, 1e-5, 0.938, xtol=1e-14)
    area, radius, width = wetted(fill, d)
    froude = flow / area / (9.81 * area / width) ** 0.5
    return state | {"fill": fill, "velocity": flow / area, "shear": 9810 * radius * slope, "froude": froude}


@cache
def meets_limits(limits, friction, flow, d, slope):
    state = normal_flow(friction, flow, d, slope) if slope > 0 else None
    return state is not None and all(
        (state[limit.quantity] - limit.value) * (1 if limit.side == "min" else -1) >= -1e-9 * limit.value
        for limit in limits
        if all(COMPARE[c.comparison](round(state[c.variable], 9), c.value) for c in limit.conditions)
    )


def price(model, d, length, depth):
    if model == "snip":
        return length * ((152.51 * d + 173.08) * depth + 760.31 * d - 78.208)
    assert model == "navarro"
    return 1.32 * (
        9579.31 * d**0.5737 * length + 1163.77 * ((depth + 0.15 + 0.2 * d**0.68) * (d + 0.4) * length) ** 1.31
    )


def every_pipe(project, street, up, down, flow):
    """(diameter, invert up, invert down, cost) for every way to lay one pipe within the rules."""
    rules, ground = project.rules, project.network.manholes.ground
    length, step = project.network.streets.length[street], rules.level_step

    streets, manholes, friction = project.network.streets, project.network.manholes, project.friction
    if not math.isnan(streets.manning_n[street]):
        friction = friction._replace(manning_n=streets.manning_n[street])
    eased = {"min_slope": streets.easing.slope[street], "min_full_velocity": streets.easing.full_velocity[street]}
    limits = tuple(replace(limit, value=np.fmin(limit.value, eased.get(limit.key, np.nan))) for limit in rules.limits)

    def levels(manhole, d):
        end = list(streets.ends[street]).index(manhole)
        cover = np.fmin(rules.min_cover, streets.easing.cover[street, end])
        depth = np.fmax(rules.max_depth, streets.easing.depth[street, end])
        return [
            n
            for n in range(int((ground[manhole] - depth) / step) - 2, int(ground[manhole] / step) + 2)
            if cover + d - 1e-9 <= ground[manhole] - n * step <= depth + 1e-9
            and not (n * step < manholes.min_invert[manhole] - 1e-9 or n * step > manholes.max_invert[manhole] + 1e-9)
        ]

    @cache
    def meets(d, steps):
        return meets_limits(limits, friction, flow, d, steps * step / length)

    return [
        (d, a * step, b * step, price(project.cost_model, d, length, (ground[up] + ground[down] - (a + b) * step) / 2))
        for d in rules.diameters
        for a, b in itertools.product(levels(up, d), levels(down, d))
        if meets(d, a - b)
    ]


def joins(rules, d_above, invert_above, d_below, invert_below):
    crowns = invert_below + d_below <= invert_above + d_above + 1e-9
    return (d_above <= d_below) & (invert_below <= invert_above + 1e-9) & (crowns | (rules.junction == "invert"))


def _ways(project, layout):
    return [every_pipe(project, *pipe) for pipe in zip(itertools.count(), layout.up, layout.down, layout.flow)]


def cheapest_by_enumeration(project, layout):
    """Every combination of every way to lay every pipe."""
    pairs = [(pipe, layout.onward[down]) for pipe, down in enumerate(layout.down) if layout.onward[down] >= 0]
    return min(
        (
            sum(way[3] for way in ways)
            for ways in itertools.product(*_ways(project, layout))
            if all(joins(project.rules, ways[a][0], ways[a][2], ways[b][0], ways[b][1]) for a, b in pairs)
        ),
        default=math.inf,
    )


def cheapest_by_table(project, layout):
    """The same, with every inlet of a pipe tried against every outlet of each of its feeders."""

    def outlets(pipe):
        """The least cost of the pipe and all above it, for each diameter and outlet."""
        feeders = [outlets(feeder) for feeder in np.flatnonzero(layout.onward[layout.down] == pipe)]
        tables = [np.array([(*outlet, cost) for outlet, cost in each.items()]).reshape(-1, 3).T for each in feeders]

        @cache
        def above(d, invert):
            return sum(
                cost[joins(project.rules, ds, inverts, d, invert)].min(initial=math.inf) for ds, inverts, cost in tables
            )

        least = {}
        for d, invert_up, invert_down, cost in every_pipe(
            project, pipe, layout.up[pipe], layout.down[pipe], layout.flow[pipe]
        ):
            least[d, invert_down] = min(least.get((d, invert_down), math.inf), cost + above(d, invert_up))
        return least

    return sum(min(outlets(pipe).values(), default=math.inf) for pipe in np.flatnonzero(layout.onward[layout.down] < 0))


def broken_rules(project, pipes):
    """What a table of pipes gets wrong in layout, levels and uniform flow."""
    manholes, rules = project.network.manholes, project.rules
    ground, found = dict(zip(manholes.ids, manholes.ground, strict=True)), []
    rows = pipes.to_dict("records")
    for pipe in rows:
        d, slope = pipe["diameter_m"], round(pipe["invert_up_m"] - pipe["invert_down_m"], 9) / pipe["length_m"]
        if d not in rules.diameters or not meets_limits(rules.limits, project.friction, pipe["flow_m3s"], d, slope):
            found.append((pipe["id"], "limits"))
        for end, invert in ((pipe["from"], pipe["invert_up_m"]), (pipe["to"], pipe["invert_down_m"])):
            on_grid = abs(invert / rules.level_step - round(invert / rules.level_step)) < 1e-6
            if not (on_grid and rules.min_cover + d - 1e-8 <= ground[end] - invert <= rules.max_depth + 1e-8):
                found.append((pipe["id"], "level"))
        onward = [other for other in rows if other["from"] == pipe["to"] and not other["start"]]
        if len(onward) != (not manholes.outfall[manholes.ids.index(pipe["to"])]) or not all(
            joins(rules, d, pipe["invert_down_m"], other["diameter_m"], other["invert_up_m"]) for other in onward
        ):
            found.append((pipe["id"], "junction"))
    if project.network.streets.design_flow is None:
        for name, inflow, outfall in zip(manholes.ids, manholes.inflow, manholes.outfall, strict=True):
            leaving = pipes[pipes["from"] == name]
            arriving = pipes.loc[pipes["to"] == name, "flow_m3s"].sum()
            shares = leaving["flow_m3s"] - arriving * (1 - leaving["start"])
            streets = len(leaving) + (pipes["to"] == name).sum()
            least = min(project.min_share, 1 / streets) if project.split == "free" else 1 / max(len(leaving), 1)
            if len(leaving) if outfall else abs(shares.sum() - inflow) > 1e-9 or shares.min() < least * inflow - 1e-9:
                found.append((name, "flow"))
    return found
