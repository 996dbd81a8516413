"""From a project and its constraints to the problem that the kernels read."""

import math
from collections.abc import Iterator, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from sewerswmm.compiled import Records
from sewerswmm.hydraulics.limits import froude_bands, limit_table
from sewerswmm.hydraulics.uniform import MAX_FILL
from sewerswmm.model.costs import COST_MODELS, band_table
from sewerswmm.model.design import Constraints, Held
from sewerswmm.model.manholes import TENTHS, loss_coefficient
from sewerswmm.model.network import Floats
from sewerswmm.model.prices import Bands
from sewerswmm.model.project import Project
from sewerswmm.model.rules import MATCHED
from sewerswmm.sizing.problem import DIP, END, MARGINS, ROUNDING, SIZE, STREET, TURN, Drops, Problem

# Just under full-pipe flow. CAPACITY_TOLERANCE is no use here: past full-pipe flow, by however little, SWMM takes
# normal depth to be the crown, and so fills any pipe that ends at an outfall or a drop.
CAPACITY_FILL = 0.818
# A project is sized many times.
_UNCONSTRAINED: WeakKeyDictionary[Project, Problem] = WeakKeyDictionary()


def make_problem(project: Project, constraints: Constraints, floor_prices: bool = False) -> Problem:
    if project not in _UNCONSTRAINED:
        _UNCONSTRAINED[project] = _unconstrained(project)
    problem = _UNCONSTRAINED[project]
    margins = np.zeros(len(problem.streets), MARGINS)
    for street, margin in constraints.margins.items():
        margins[street] = tuple(margin)
    problem = _holding(problem, constraints.held) if constraints.held else problem
    if rates := constraints.pump_rates:
        problem = problem._replace(ends=problem.ends.copy())
        problem.ends["least_lift"] = [rates.get(at, 0.0) for at in project.network.streets.ends.ravel().tolist()]
    return problem._replace(
        max_fill=CAPACITY_FILL if constraints.capacity else MAX_FILL,
        backwater=constraints.backwater,
        margins=margins,
        floor_prices=floor_prices,
        bands=_bands(project, floor_prices) if floor_prices else problem.bands,
    )


def _holding(problem: Problem, held: Mapping[int, Held]) -> Problem:
    """A level is that at the street's `from` if the fall is positive. What breaks a rule or a pin then fits nowhere."""
    streets, ends, chosen = problem.streets.copy(), problem.ends.copy().reshape(-1, 2), list(held)
    diameter, fall, inlet = np.array(list(held.values())).T
    pinned = streets["held_diameter"][chosen]
    streets["held_diameter"][chosen] = np.where((pinned == 0) | (pinned == diameter), diameter, -1)
    streets["held_fall"][chosen] = np.round(np.abs(fall) / problem.step, 6)
    levels = np.round(np.column_stack([inlet, inlet - np.abs(fall)]) / problem.step, 6)
    levels = np.where(fall[:, None] > 0, levels, levels[:, ::-1])
    for name, tighter in (("highest", np.fmin), ("lowest", np.fmax)):
        own = ends[name][chosen]
        ends[name][chosen] = np.where(np.abs(own - levels) < 2 * ROUNDING, own, tighter(own, levels))
    return problem._replace(streets=streets, ends=ends.ravel())


def _unconstrained(project: Project) -> Problem:
    rules, prices, step = project.rules, project.prices, float(project.rules.level_step)
    limits = limit_table(rules.limits)
    free = min(prices.drops.above if prices.drops.cost else math.inf, rules.max_drop)
    tight = rules.junction != "invert" and rules.max_drop < 0.4
    sizes = np.zeros(len(rules.diameters), SIZE)
    sizes["height"], sizes["wall"] = rules.height(np.array(rules.diameters)), rules.wall.at(rules.diameters)
    ends = _end_table(project)
    streets, dips = _street_table(project, ends)
    streets["plain"] &= free == math.inf
    return Problem(
        streets=streets,
        ends=ends.ravel(),
        dips=dips,
        cuts=np.empty(0),
        diameters=np.array(rules.diameters, dtype=np.float64),
        sizes=sizes,
        turns=_turn_table(project),
        step=step,
        min_cover=float(rules.min_cover),
        max_depth=float(np.fmax(project.network.streets.easing.depth, rules.max_depth).max()),
        matched=MATCHED[rules.junction],
        match_water=rules.junction == "water",
        strict=rules.strict,
        friction=project.friction,
        limits=limits,
        initial_limits=limit_table(rules.initial_limits),
        froude_bands=froude_bands(limits),
        cost_model=COST_MODELS.index(prices.model),
        bands=_bands(project, False),
        drops=Drops(free / step, rules.max_drop / step, float(prices.drops.cost), tight),
        lifts=prices.lifts,
        max_head=float(project.mains.max_head),
        max_fill=MAX_FILL,
        backwater=False,
        margins=np.empty(0, MARGINS),
        level_price=np.zeros(len(project.network.manholes.ids)),
        quick=False,
    )


def _turn_table(project: Project) -> Records:
    degrees = np.arange(180 * TENTHS + 1) / TENTHS
    table = np.zeros(len(degrees), TURN)
    table["min_drop"] = project.rules.min_drop.at(degrees) / project.rules.level_step
    table["loss"], table["sharp"] = loss_coefficient(project.manhole_loss, degrees), degrees > project.rules.max_turn
    return table[:1] if (table == table[0]).all() else table


def _bands(project: Project, floor_prices: bool) -> Floats:
    if project.prices.model != "table":
        return band_table([])
    free = Bands(np.zeros(1), np.zeros(1))
    lists = [*(project.prices.pipes.get(d, free) for d in project.rules.diameters), project.prices.manholes or free]
    if floor_prices:
        lists = [Bands(depth, np.minimum.accumulate(price[::-1])[::-1]) for depth, price in lists]
    return band_table(lists)


def _end_table(project: Project) -> Records:
    manholes, streets, rules = project.network.manholes, project.network.streets, project.rules
    at, step, old = streets.ends, rules.level_step, streets.existing
    table = np.zeros(at.shape, END)
    ground = table["ground"] = manholes.ground[at]
    table["tailwater"], table["outfall"] = manholes.tailwater[at], manholes.outfall[at]
    table["heading"] = project.network.headings
    table["may_lift"] = manholes.may_lift[at] & project.prices.lifts.allowed
    table["crown"] = ground - np.fmin(streets.easing.cover, street_cover(project)[:, None])
    table["delivery"] = np.fmax(table["crown"], old.inverts + old.diameter[:, None]) / step

    low, high = manholes.min_invert[at], manholes.max_invert[at]
    outside = ((old.inverts < low - 1e-9) | (old.inverts > high + 1e-9)).any(axis=1, keepdims=True)
    table["old"] = np.where(outside | streets.pins.present[:, None], np.nan, old.inverts / step)
    low, high = (np.where(np.isnan(streets.pins.inverts), each, streets.pins.inverts) for each in (low, high))
    pinned = ~np.isnan(streets.inlet)
    low[pinned, 0] = high[pinned, 0] = streets.inlet[pinned]
    # Given levels with no grid level between them are a tie-in, which is met exactly.
    exact = np.ceil(low / step - ROUNDING) > np.floor(high / step + ROUNDING)
    crest = project.network.crest[:, None] if project.network.depth_along else 0.0
    deepest = (ground + crest - np.fmax(streets.easing.depth, rules.max_depth)) / step
    shallowest = ground - np.fmax(np.fmax(manholes.min_depth[at], streets.min_depth[:, None]), 0)
    exact &= high <= shallowest + 1e-9
    table["highest"] = np.where(exact, high / step, np.floor(np.fmin(high, shallowest) / step + ROUNDING))
    table["lowest"] = np.where(
        exact & (high / step >= deepest - ROUNDING), high / step, np.ceil(np.fmax(low / step, deepest) - ROUNDING)
    )
    return table


def street_cover(project: Project) -> Floats:
    own = project.network.streets.min_cover
    return np.where(np.isnan(own), project.rules.min_cover, own)


def _street_table(project: Project, ends: Records) -> tuple[Records, Records]:
    streets, easing = project.network.streets, project.network.streets.easing
    table = np.zeros(len(streets.ids), STREET)
    table["first"], table["length"], table["hump"] = streets.ends[:, 0], streets.length, project.network.hump
    table["manning_n"], table["fixed"] = streets.manning_n, streets.existing.fixed
    table["min_slope"], table["min_full_velocity"] = np.fmin((easing.slope, easing.full_velocity), math.inf)
    table["entry_loss"], table["exit_loss"], table["average_loss"] = streets.losses.T
    table["max_inlet_depth"] = np.fmin(streets.inlet_water - streets.inlet, math.inf)
    table["old_diameter"] = np.where(np.isnan(ends["old"][:, 0]), np.nan, streets.existing.diameter)
    table["held_diameter"], table["pinned"] = np.nan_to_num(streets.pins.diameter), streets.pins.has_level
    sizes = np.array(project.rules.diameters)
    least = 0.98 * np.nan_to_num(streets.min_diameter)  # so that 600 mm may follow 24 in
    table["least_size"] = np.searchsorted(sizes, least).clip(max=len(sizes) - 1)
    table["off_grid"] = (ends["highest"] % 1 != 0).any(axis=1)

    dips: list[tuple[float, ...]] = []
    cover = np.fmin(np.fmin(*easing.cover.T), street_cover(project))
    for street in sorted({*streets.ground, *streets.crossings}):
        table["first_dip"][street], table["crossed"][street] = len(dips), street in streets.crossings
        dips += _dips(project, street, ends["crown"][street], cover[street])
        table["end_dip"][street] = len(dips)
    special = table["off_grid"] | ends["may_lift"].any(axis=1) | (table["end_dip"] > table["first_dip"])
    table["plain"] = ~special
    return table, np.array(dips, DIP)


def _dips(project: Project, street: int, end_crowns: Floats, cover: float) -> Iterator[tuple[float, ...]]:
    streets, (distance, ground) = project.network.streets, project.network.along(street).T
    along = distance / distance[-1]
    crowns = [end_crowns[0], *(ground[1:-1] - cover), end_crowns[1]]
    yield from ((*point, math.inf, 1.0) for point in _lower_hull(list(zip(along, crowns, strict=True)))[1:-1])
    if not np.isnan(depth := streets.min_depth[street]):
        yield from (
            (*point, math.inf, 0.0) for point in _lower_hull(list(zip(along, ground - depth, strict=True)))[1:-1]
        )
    for each in streets.crossings.get(street, ()):
        yield each.distance / distance[-1], each.bottom - each.clearance, each.top + each.clearance, 1.0


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Of points in order of x, the only ones that a straight pipe below them all can touch."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while hull[1:] and (
            (hull[-1][1] - hull[-2][1]) * (x - hull[-2][0]) >= (y - hull[-2][1]) * (hull[-1][0] - hull[-2][0]) - 1e-12
        ):
            hull.pop()
        hull.append((x, y))
    return hull
