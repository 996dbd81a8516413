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
        (state[limit.quantity] - limit.value * (1000 * flow) ** limit.flow_power) * (1 if limit.side == "min" else -1)
        >= -1e-9 * limit.value
        for limit in limits
        if all(COMPARE[c.comparison](round(state[c.variable], 9), c.value) for c in limit.conditions)
    )


def stepped(steps, where):
    return next((value for value, edge in zip(*steps, strict=True) if where <= edge + 1e-9), steps.values[-1])


@cache
def turn(project, up, at, onward):
    """In degrees, by the manholes that the flow passes."""
    x, y = project.network.manholes.x, project.network.manholes.y
    (ax, ay), (bx, by) = ((x[b] - x[a], y[b] - y[a]) for a, b in ((up, at), (at, onward)))
    return round(math.degrees(abs(math.atan2(ax * by - ay * bx, ax * bx + ay * by))), 1)


@cache
def matched_height(project, street, flow, d, fall):
    """The height above its inverts at which a pipe is matched with the others."""
    if project.rules.junction != "water":
        return d * {"invert": 0, "0.8": 0.8, "crown": 1}[project.rules.junction]
    slope = fall / project.network.streets.length[street]
    return d * normal_flow(street_friction(project, street), flow, d, slope)["fill"]


def price(model, d, length, depth):
    if model == "snip":
        return length * ((152.51 * d + 173.08) * depth + 760.31 * d - 78.208)
    assert model == "navarro"
    return 1.32 * (
        9579.31 * d**0.5737 * length + 1163.77 * ((depth + 0.15 + 0.2 * d**0.68) * (d + 0.4) * length) ** 1.31
    )


def banded(bands, depth):
    return next((price for edge, price in zip(*bands, strict=True) if depth <= edge + 1e-10), bands.price[-1])


@cache
def ground_along(project, street, up):
    """(distance from the upstream manhole, ground), from end to end."""
    streets, ground = project.network.streets, project.network.manholes.ground
    first, second = streets.ends[street]
    length = streets.length[street]
    points = [(0, ground[first]), *map(tuple, streets.ground.get(street, [])), (length, ground[second])]
    return points if up == first else [(length - x, z) for x, z in reversed(points)]


def cover_in(project, street):
    own = project.network.streets.min_cover[street]
    return project.rules.min_cover if math.isnan(own) else own


def street_friction(project, street):
    own = project.network.streets.manning_n[street]
    return project.friction if math.isnan(own) else project.friction._replace(manning_n=own)


@cache
def _length_and_mean_ground(project, street, up):
    points = ground_along(project, street, up)
    area = sum((x2 - x1) * (z1 + z2) / 2 for (x1, z1), (x2, z2) in itertools.pairwise(points))
    return float(points[-1][0]), float(area / points[-1][0])


def new_pipe_cost(project, street, up, d, invert_up, invert_down):
    length, mean_ground = _length_and_mean_ground(project, street, up)
    depth = mean_ground - (invert_up + invert_down) / 2
    if project.prices.model == "table":
        return length * banded(project.prices.pipes[d], depth)
    return price(project.prices.model, d, length, depth)


def keeps_cover(project, street, up, d, invert_up, invert_down):
    """And its depth for house connections, and clear of its crossings."""
    points, streets = ground_along(project, street, up), project.network.streets
    if not points[2:] and street not in streets.crossings:
        return True
    wall, length = stepped(project.rules.wall, d), points[-1][0]
    cover = np.nanmin([cover_in(project, street), *streets.easing.cover[street]])
    depth, slope = np.fmax(cover + d + wall, streets.min_depth[street]), (invert_up - invert_down) / length
    for each in streets.crossings.get(street, ()):
        invert = invert_up - slope * (each.distance if up == streets.ends[street, 0] else length - each.distance)
        if max(invert - wall - each.top, each.bottom - invert - d - wall) < each.clearance - 1e-8:
            return False
    return all(z - (invert_up - slope * x) >= depth - 1e-8 for x, z in points[1:-1])


def allowed_inverts(project, street, manhole, d):
    rules, streets, manholes = project.rules, project.network.streets, project.network.manholes
    end, ground, step = list(streets.ends[street]).index(manhole), manholes.ground[manhole], rules.level_step
    cover = np.fmin(cover_in(project, street), streets.easing.cover[street, end])
    depth = np.fmax(rules.max_depth, streets.easing.depth[street, end])
    low, high = manholes.min_invert[manhole], manholes.max_invert[manhole]
    levels = [n * step for n in range(int((ground - depth) / step) - 2, int(ground / step) + 2)]
    levels = [high] if low == high else [z for z in levels if not (z < low - 1e-9 or z > high + 1e-9)]
    least = np.nanmax([cover + d + stepped(rules.wall, d), streets.min_depth[street], manholes.min_depth[manhole]])
    return [float(z) for z in levels if least - 1e-9 <= ground - z <= depth + 1e-9]


def every_pipe(project, street, up, down, flow, onward=False, initial=0.0):
    """(diameter, invert up, invert down, cost, whether it is the existing pipe) for every way to lay one pipe."""
    rules, streets, manholes = project.rules, project.network.streets, project.network.manholes
    length, friction, old = streets.length[street], street_friction(project, street), streets.existing
    eased = {"min_slope": streets.easing.slope[street], "min_full_velocity": streets.easing.full_velocity[street]}
    limits = tuple(replace(limit, value=np.fmin(limit.value, eased.get(limit.key, np.nan))) for limit in rules.limits)

    @cache
    def meets(d, fall):
        return (
            fall > rules.level_step - 1e-9 and meets_limits(limits, friction, flow, d, fall / length) and early(d, fall)
        )

    def early(d, fall):
        return not rules.initial_limits or meets_limits(rules.initial_limits, friction, initial, d, fall / length)

    def manhole(invert):
        priced = onward and project.prices.manholes
        return banded(project.prices.manholes, manholes.ground[up] - invert) if priced else 0

    ways = [
        (d, a, b, new_pipe_cost(project, street, up, d, a, b) + manhole(a), False)
        for d in (() if old.fixed[street] else rules.diameters)
        for a, b in itertools.product(*(allowed_inverts(project, street, end, d) for end in (up, down)))
        if meets(d, round(a - b, 9)) and keeps_cover(project, street, up, d, a, b)
    ]
    if not math.isnan(d := old.diameter[street]):
        a, b = old.inverts[street, :: 1 if up == streets.ends[street, 0] else -1]
        outside = any(z < manholes.min_invert[m] or z > manholes.max_invert[m] for z, m in ((a, up), (b, down)))
        if not outside and meets_limits(flow_limits(rules), friction, flow, d, (a - b) / length) and early(d, a - b):
            ways.append((d, a, b, 0, True))
    return ways


def flow_limits(rules):
    return tuple(limit for limit in rules.limits if limit.quantity in ("fill", "velocity", "shear"))


def joint_cost(project, above, below, angle, lifted=False):
    """Infinite where two pipes may not meet. Each is (diameter, invert there, whether it exists, matched height)."""
    (d1, z1, old1, h1), (d2, z2, old2, h2), rules = above, below, project.rules
    falls = (z2 <= z1 - stepped(rules.min_drop, angle) + 1e-9) & (z2 + h2 <= z1 + h1 + 1e-9)
    as_built = np.logical_and(old1, old2)
    by_rule = (d1 <= d2) & (falls | lifted) & (z1 - z2 <= rules.max_drop + 1e-9)
    drop = np.where(z1 - z2 > project.prices.drops.above + 1e-9, project.prices.drops.cost, 0)
    return np.where(as_built, np.where((z2 <= z1 + d1) | lifted, 0, math.inf), np.where(by_rule, drop, math.inf))


def station_cost(project, street, manhole, flow, lowest):
    """A lift station at a pipe's inlet, whose lowest arriving invert is given."""
    streets, lifts = project.network.streets, project.prices.lifts
    if not project.network.manholes.may_lift[manhole]:
        return math.inf
    end = list(streets.ends[street]).index(manhole)
    cover = np.fmin(cover_in(project, street), streets.easing.cover[street, end])
    old_crown = streets.existing.inverts[street, end] + streets.existing.diameter[street]
    head = np.fmax(project.network.manholes.ground[manhole] - cover, old_crown) - lowest
    return lifts.cost + lifts.per_flow * flow + lifts.per_head * max(head, 0)


def _pumping(project, layout, pipe):
    """Whether each feeder would end in a lift station at this pipe's inlet, and the station's flow."""
    feeders, fixed = _feeders(layout, pipe), project.network.streets.existing.fixed
    pumped = ~(fixed[feeders] & fixed[pipe])
    return pumped, layout.flow[pipe] if pumped.all() else layout.flow[feeders[pumped]].sum()


def _ways(project, layout, pipe):
    """Each is its inlet and its outlet, as `joint_cost` takes them, and its cost."""
    up, flow, initial = layout.up[pipe], layout.flow[pipe], layout.initial_flow[pipe] if project.initial_loading else 0
    return [
        ((d, a, old, height := matched_height(project, pipe, flow, d, round(a - b, 9))), (d, b, old, height), cost)
        for d, a, b, cost, old in every_pipe(
            project, pipe, up, layout.down[pipe], flow, layout.onward[up] == pipe, initial
        )
    ]


def _turns(project, layout, pipe):
    return [turn(project, layout.up[feeder], layout.up[pipe], layout.down[pipe]) for feeder in _feeders(layout, pipe)]


def _feeders(layout, pipe):
    return np.flatnonzero(layout.onward[layout.down] == pipe)


def cheapest_by_enumeration(project, layout):
    """Every combination of every way to lay every pipe."""
    feeders = [_feeders(layout, pipe) for pipe in range(len(layout.up))]

    @cache
    def junction(pipe, inlet, *outlets):
        pumped, flow = _pumping(project, layout, pipe)
        arriving = list(zip(outlets, _turns(project, layout, pipe), pumped, strict=True))
        gravity = sum(joint_cost(project, each, inlet, angle) for each, angle, _ in arriving)
        lifted = sum(joint_cost(project, each, inlet, angle, lift) for each, angle, lift in arriving)
        lowest = min((each[1] for each, lift in zip(outlets, pumped, strict=True) if lift), default=math.inf)
        return min(gravity, lifted + station_cost(project, pipe, layout.up[pipe], flow, lowest))

    return min(
        (
            sum(way[2] for way in ways)
            + sum(
                junction(pipe, ways[pipe][0], *(ways[feeder][1] for feeder in above))
                for pipe, above in enumerate(feeders)
                if len(above)
            )
            for ways in itertools.product(*(_ways(project, layout, pipe) for pipe in range(len(feeders))))
        ),
        default=math.inf,
    )


def cheapest_by_table(project, layout):
    """The same, with every inlet of a pipe tried against every outlet of each of its feeders."""

    def outlets(pipe):
        """The least cost of the pipe and all above it, for each diameter and outlet."""
        feeders = [outlets(feeder) for feeder in _feeders(layout, pipe)]
        tables = [np.array([(*outlet, cost) for outlet, cost in each.items()]).reshape(-1, 5).T for each in feeders]
        angles = _turns(project, layout, pipe)

        @cache
        def above(*inlet):
            best = sum(
                (t[4] + joint_cost(project, t[:4], inlet, angle)).min(initial=math.inf)
                for t, angle in zip(tables, angles, strict=True)
            )
            if project.prices.lifts.cost < math.inf:
                pumped, flow = _pumping(project, layout, pipe)
                ways = [
                    (t[1] if lift else t[1] + math.inf, t[4] + joint_cost(project, t[:4], inlet, angle, lift))
                    for t, angle, lift in zip(tables, angles, pumped, strict=True)
                ]
                for lowest in {invert for t in tables for invert in t[1]}:
                    cost = sum(costs[inverts >= lowest].min(initial=math.inf) for inverts, costs in ways)
                    best = min(best, cost + station_cost(project, pipe, layout.up[pipe], flow, lowest))
            return best

        least = {}
        for inlet, outlet, cost in _ways(project, layout, pipe):
            least[outlet] = min(least.get(outlet, math.inf), cost + above(*inlet))
        return least

    return sum(min(outlets(pipe).values(), default=math.inf) for pipe in np.flatnonzero(layout.onward[layout.down] < 0))


def design_flow(project, inflow, people):
    loading, thousands = project.loading, max(people, 1e-9) / 1000
    factor = (math.inf, 1 + 14 / (4 + thousands**0.5), max(5 / thousands**0.2, 1))[loading.peaking]
    return max(inflow + people * loading.per_capita * min(factor, loading.factor), project.rules.min_flow)


def broken_rules(project, pipes, lifts=(), mains=None):
    """What a table of pipes gets wrong in layout, levels and uniform flow. `lifts` names the lift stations' pipes."""
    lifts, mains = set(lifts), [] if mains is None else mains.to_dict("records")
    manholes, streets, rules = project.network.manholes, project.network.streets, project.rules
    rows, loaded = pipes.to_dict("records"), (streets.inflow + streets.population > 0) | ~streets.optional
    found = [(name, "missing") for name in set(itertools.compress(streets.ids, loaded)) - set(pipes["id"])]

    def end_of(pipe, end):
        fall = round(pipe["invert_up_m"] - pipe["invert_down_m"], 9)
        height = matched_height(project, streets.ids.index(pipe["id"]), pipe["flow_m3s"], pipe["diameter_m"], fall)
        return pipe["diameter_m"], pipe[f"invert_{end}_m"], pipe["work"] == "keep", height

    for pipe in rows:
        street = streets.ids.index(pipe["id"])
        d, a, b, old = pipe["diameter_m"], pipe["invert_up_m"], pipe["invert_down_m"], pipe["work"] == "keep"
        up, down = manholes.ids.index(pipe["from"]), manholes.ids.index(pipe["to"])
        limits, slope = flow_limits(rules) if old else rules.limits, round(a - b, 9) / pipe["length_m"]
        if not meets_limits(limits, street_friction(project, street), pipe["flow_m3s"], d, slope):
            found.append((pipe["id"], "limits"))
        if not meets_limits(
            rules.initial_limits, street_friction(project, street), pipe.get("initial_flow_m3s", 0), d, slope
        ):
            found.append((pipe["id"], "initial limits"))
        if old:
            wanted = streets.existing.diameter[street], *sorted(streets.existing.inverts[street], reverse=True)
            right = np.allclose((d, a, b), wanted, rtol=0, atol=1e-9)
        else:
            right = d in rules.diameters and keeps_cover(project, street, up, d, a, b)
            for end, invert in ((up, a), (down, b)):
                right &= any(abs(invert - z) < 1e-8 for z in allowed_inverts(project, street, end, d))
        if not right or (streets.existing.fixed[street] and not old):
            found.append((pipe["id"], "level"))
        if streets.oneway[street] and up != streets.ends[street, 0]:
            found.append((pipe["id"], "direction"))
        onward = [other for other in rows if other["from"] == pipe["to"] and not other["start"]]
        inlets = [
            (end_of(o, "up"), turn(project, up, down, manholes.ids.index(o["to"])), o["id"] in lifts) for o in onward
        ]
        pumps = [main for main in mains if main["from"] == pipe["to"]]
        if len(onward + pumps) != (not manholes.outfall[down]) or any(
            joint_cost(project, end_of(pipe, "down"), *inlet) == math.inf for inlet in inlets
        ):
            found.append((pipe["id"], "junction"))
    if streets.design_flow is None:
        found += _wrong_flows(project, pipes, mains) if project.split == "equal" else _wrong_shares(project, pipes)
    return found


def _wrong_flows(project, pipes, mains):
    manholes, streets = project.network.manholes, project.network.streets

    def arriving(name):
        pumped = np.array([sum(main["flow_m3s"] for main in mains if main["to"] == name), 0])
        return pumped + sum(loads(feeder) for feeder in np.flatnonzero(pipes["to"] == name))

    def loads(row):
        name, start, street = pipes["from"][row], pipes["start"][row], streets.ids.index(pipes["id"][row])
        at, leaving = manholes.ids.index(name), (pipes["from"] == name).sum()
        own = np.array([manholes.inflow[at], manholes.population[at]]) / leaving
        own += (
            streets.inflow[street] + project.loading.infiltration * streets.length[street],
            streets.population[street],
        )
        return own if start else own + arriving(name)

    wanted = [design_flow(project, *loads(street)) for street in range(len(pipes))]
    rain = pipes.get("rational_flow_m3s", 0.0)  # which `reference_storm` checks
    allowed = np.clip(pipes["flow_m3s"], wanted + rain, wanted + 1.03 * rain) if project.rain else wanted
    wrong = list(pipes["id"][~np.isclose(pipes["flow_m3s"], allowed, rtol=1e-7, atol=1e-9)])
    wrong += [main["id"] for main in mains if main["flow_m3s"] < design_flow(project, *arriving(main["from"])) - 1e-9]
    return [(name, "flow") for name in wrong]


def _wrong_shares(project, pipes):
    manholes, found = project.network.manholes, []
    for name, inflow, outfall in zip(manholes.ids, manholes.inflow, manholes.outfall, strict=True):
        leaving = pipes[pipes["from"] == name]
        shares = leaving["flow_m3s"] - pipes.loc[pipes["to"] == name, "flow_m3s"].sum() * (1 - leaving["start"])
        least = min(project.min_share, 1 / (len(leaving) + (pipes["to"] == name).sum()))
        if len(leaving) if outfall else abs(shares.sum() - inflow) > 1e-9 or shares.min() < least * inflow - 1e-9:
            found.append((name, "flow"))
    return found
