"""The ways to lay one pipe, whatever lies above and below it.

An option is a diameter with a range of falls that meet the limits. Under the backwater constraint it also
says how deep the water may stand at the outlet, and how deep it is then at the inlet. Its offsets are the heights
above its inverts at which it is matched with the pipes above and below.
All are counted in level steps.
"""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, hot, kernel
from sewerswmm.hydraulics.backwater import Reach, has_losses, predict_inlet_depth
from sewerswmm.hydraulics.limits import PipeLimits, Span, allowed, broken_limit, feasible_slopes, inside, is_geometric
from sewerswmm.hydraulics.uniform import (
    FILL,
    MAX_FILL,
    SLOPE,
    VELOCITY,
    Stream,
    Uniform,
    critical_depth,
    fill_at,
    street_stream,
    uniform,
    value_at,
)
from sewerswmm.model.network import NONE, Ints
from sewerswmm.model.rules import FILL_TOLERANCE, VELOCITY_TOLERANCE
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, bottom_level, end_at, top_level

_OPTION = np.dtype(
    [(name, "f8") for name in ("least", "most", "inlet_depth", "max_outlet_depth", "inlet_offset", "outlet_offset")]
)
_ENTRY = np.dtype(
    [(name, "i4") for name in ("street", "up", "size", "turn", "first", "end")] + [("flow", "f8"), ("initial", "f8")]
)
_WORK = np.dtype([(name, "i8") for name in ("total", "not_plain", "on_options", "victor")])

ANY_DEPTH = 1e15
_ANY_FALL = 1e9
_MAX_RUNGS = 64
_MAX_OUTLETS = 4
_OPTION_WORK = 200
_MAX_END_FILL = 0.985  # water must stay below the crown
_TOLERANCE_USED = 0.7  # the rest of each tolerance absorbs the prediction's error
_STRICT_MARGIN = 0.3  # with no tolerance to do that, this part of one is kept in hand
_SINGLE_FALLS = 160  # the most that get an option each, where water levels are matched


class Catalogue(NamedTuple):
    """Options already worked out. The layout search meets the same pipe and flow again and again."""

    entries: Records  # a hash table, in which a newcomer takes its slot's place
    options: Records
    used: Ints  # one number: how many options are stored
    # One row, in label comparisons or their like: the `total`, that on streets that are `not_plain`, and that spent
    # `on_options`, which depends on what the catalogue held. See `offer` for `victor`.
    work: Records


def make_catalogue(problem: Problem, slots: int) -> Catalogue:
    entries = np.zeros(slots, _ENTRY)
    entries["street"] = NONE
    options = np.empty(2 * slots + 2 * _most_options(problem), _OPTION)
    return Catalogue(entries, options, np.zeros(1, np.int64), np.zeros(1, _WORK))


@hot
def _most_options(problem: Problem) -> int:
    return len(problem.froude_bands) * _MAX_RUNGS * _MAX_OUTLETS


@hot
def find_options(problem: Problem, catalogue: Catalogue, run: Run, size: int) -> tuple[int, int]:
    """Where the options for this diameter lie in `catalogue.options`, until the next call.

    The size after the last stands for the existing pipe.
    """
    key = (int(run.flow * 1e9) * 1_000_003 + (2 * run.street + (run.up < run.down)) * 7_919) % 2_147_483_647
    entry = catalogue.entries[(key * 31 + size + 1009 * run.turn) % len(catalogue.entries)]
    same = entry.street == run.street and entry.up == run.up and entry.size == size and entry.flow == run.flow
    if not (same and entry.turn == run.turn and entry.initial == run.initial_flow):
        if catalogue.used[0] + _most_options(problem) > len(catalogue.options):
            catalogue.used[0] = 0
            for slot in range(len(catalogue.entries)):
                catalogue.entries[slot].street = NONE
        entry.street, entry.up, entry.size, entry.flow = run.street, run.up, size, run.flow
        entry.turn, entry.initial, entry.first = run.turn, run.initial_flow, catalogue.used[0]
        _add_allowed(problem, catalogue, run, size)
        entry.end = catalogue.used[0]
        for option in catalogue.options[entry.first : entry.end]:
            option.inlet_offset = junction_offset(problem, run, size, option.least)
            option.outlet_offset = junction_offset(problem, run, size, option.most)
        work = _OPTION_WORK * (1 + entry.end - entry.first)
        catalogue.work[0].total += work
        catalogue.work[0].on_options += work
    return int(entry.first), int(entry.end)


@kernel
def _add_allowed(problem: Problem, catalogue: Catalogue, run: Run, size: int) -> None:
    street, diameter, first = problem.streets[run.street], _diameter(problem, run, size), catalogue.used[0]
    if diameter < problem.margins[run.street].least_diameter or street.held_diameter not in (0.0, diameter):
        return
    if size < len(problem.diameters):
        _add_options(problem, catalogue, run, size)
    else:
        _add_existing(problem, catalogue, run)
    if street.held_fall:
        end, catalogue.used[0], fall = catalogue.used[0], first, street.held_fall
        for option in catalogue.options[first:end]:
            if option.least - ROUNDING <= fall <= option.most + ROUNDING:
                _add(catalogue, fall, fall, option.inlet_depth, option.max_outlet_depth)


@kernel
def _diameter(problem: Problem, run: Run, size: int) -> float:
    return float(problem.diameters[size] if size < len(problem.diameters) else problem.streets[run.street].old_diameter)


@kernel
def normal_depth(problem: Problem, run: Run, size: int, fall: float) -> float:
    """In metres."""
    stream = run_stream(problem, run, _diameter(problem, run, size))
    return float(uniform(stream, fall * problem.step / problem.streets[run.street].length).fill * stream.diameter)


@kernel
def junction_offset(problem: Problem, run: Run, size: int, fall: float) -> float:
    if problem.match_water:
        return normal_depth(problem, run, size, fall) / problem.step
    return problem.matched * _diameter(problem, run, size) / problem.step


@kernel
def _add(catalogue: Catalogue, least: float, most: float, inlet_depth: float, max_outlet_depth: float) -> None:
    option = catalogue.options[catalogue.used[0]]
    option.least, option.most, option.inlet_depth, option.max_outlet_depth = least, most, inlet_depth, max_outlet_depth
    catalogue.used[0] += 1


@kernel
def run_stream(problem: Problem, run: Run, diameter: float) -> Stream:
    return street_stream(problem.friction, problem.streets[run.street].manning_n, run.flow, diameter)


@kernel
def street_limits(problem: Problem, street: int) -> PipeLimits:
    margin, own = problem.margins[street], problem.streets[street]
    max_fill = MAX_FILL if margin.waived else min(problem.max_fill, 1 - margin.headroom)
    return PipeLimits(max_fill, own.min_slope, own.min_full_velocity, math.inf)


@kernel
def first_broken(problem: Problem, run: Run, diameter: float, slope: float) -> int:
    """As `broken_limit`, at the design flow and then at the initial one."""
    stream, own_limits = run_stream(problem, run, diameter), street_limits(problem, run.street)
    broken = broken_limit(problem.limits, stream, slope, own_limits)
    if len(problem.initial_limits) and (broken == NONE or is_geometric(broken)):
        early = broken_limit(problem.initial_limits, _initial(stream, run), slope, own_limits)
        return broken if early == NONE else early
    return broken


@kernel
def _initial(stream: Stream, run: Run) -> Stream:
    return Stream(stream.friction, run.initial_flow, stream.diameter)


@kernel
def _reach(problem: Problem, run: Run, stream: Stream, fall: float, state: Uniform) -> Reach:
    street = problem.streets[run.street]
    manhole = 0.0 if end_at(problem, run.street, run.down).outfall else problem.turns[run.turn].loss
    return Reach(
        run.flow,
        stream.diameter,
        street.length,
        fall * problem.step,
        state.manning_n,
        state.fill * stream.diameter,
        street.entry_loss,
        street.exit_loss + manhole,
        street.average_loss,
    )


@kernel
def _add_existing(problem: Problem, catalogue: Catalogue, run: Run) -> None:
    """An existing pipe answers for what flows in it, but not for how it was laid."""
    street = problem.streets[run.street]
    fall = end_at(problem, run.street, run.up).old - end_at(problem, run.street, run.down).old
    if fall <= ROUNDING:
        return
    stream, slope = run_stream(problem, run, street.old_diameter), fall * problem.step / street.length
    broken = first_broken(problem, run, street.old_diameter, slope)
    if broken != NONE and not is_geometric(broken):
        return
    if not problem.backwater or problem.margins[run.street].waived:
        _add(catalogue, fall, fall, 0.0, ANY_DEPTH)
        return
    state = uniform(stream, slope)
    normal, depths = state.fill * stream.diameter, _passing_depths(problem, run.street, stream, state.froude)
    if normal >= depths.low or run.flow <= 0:
        reach = _reach(problem, run, stream, fall, state)
        _add_outlets(problem, catalogue, run, reach, (fall, fall), depths, critical_depth(stream))


@kernel
def _add_options(problem: Problem, catalogue: Catalogue, run: Run, size: int) -> None:
    stream, street = run_stream(problem, run, problem.diameters[size]), problem.streets[run.street]
    steps = street.length / problem.step  # the fall at a slope of one
    first, margin, own = catalogue.used[0], problem.margins[run.street], street_limits(problem, run.street)
    steepest = (_falls_on_site(problem, run, size).high + 1) / steps
    own_limits = PipeLimits(own.max_fill, own.min_slope, own.min_full_velocity, steepest)
    gap = ROUNDING if street.off_grid else 1.0  # between one possible fall and the next
    early = Span(0.0, math.inf)
    if len(problem.initial_limits):
        early = feasible_slopes(problem.initial_limits, _initial(stream, run), early, own_limits)
    for index in range(len(problem.froude_bands)):
        band = Span(problem.froude_bands[index].low, problem.froude_bands[index].high)
        slopes = feasible_slopes(problem.limits, stream, band, own_limits)
        slopes = Span(max(slopes.low, early.low), min(slopes.high, early.high))
        least, most = max(min(slopes.low * steps, _ANY_FALL + 1), 1.0), min(slopes.high * steps, _ANY_FALL)
        if not street.off_grid:
            least, most = np.ceil(least - ROUNDING), np.floor(most + ROUNDING)
        if least > most:
            continue
        if problem.backwater and not margin.waived:
            _add_ladder(problem, catalogue, run, size, inside(band), (least, most))
        elif problem.match_water:
            _add_each_fall(problem, catalogue, run, size, (least, most))
        elif catalogue.used[0] > first and catalogue.options[catalogue.used[0] - 1].most + gap >= least:
            catalogue.options[catalogue.used[0] - 1].most = most
        else:
            _add(catalogue, least, most, 0.0, ANY_DEPTH)


@kernel
def _falls_on_site(problem: Problem, run: Run, size: int) -> Span:
    """The fall of a pipe at its least cover, and the most that the depth limit allows."""
    top = top_level(problem, run.street, run.up, size)
    return Span(top - top_level(problem, run.street, run.down, size), top - bottom_level(problem, run.street, run.down))


@kernel
def _add_each_fall(problem: Problem, catalogue: Catalogue, run: Run, size: int, falls: tuple[float, float]) -> None:
    """Where water levels are matched, each fall has its own depth. Those that are unlikely to pay share options."""
    (fall, most), (ground_fall, deepest_fall) = falls, _falls_on_site(problem, run, size)
    gap, likely = ROUNDING if problem.streets[run.street].off_grid else 1.0, 1.5 * max(fall, ground_fall) + 12
    last = min(most, max(min(deepest_fall, likely) if problem.coarse else deepest_fall, fall))
    stride = max(np.ceil((min(last, likely) - fall) / _SINGLE_FALLS), 1.0)
    for _ in range(_MAX_RUNGS * _MAX_OUTLETS):
        if fall > last:
            break
        ahead = fall + stride if fall < likely and not problem.quick else max(fall + 1, np.floor(1.15 * fall))
        ahead = min(ahead, ground_fall) if fall < ground_fall else ahead
        _add(catalogue, fall, min(max(ahead - gap, fall), most), 0.0, ANY_DEPTH)
        fall = ahead


@kernel
def _passing_depths(problem: Problem, street: int, stream: Stream, froude: float) -> Span:
    """The mean depths at which SWMM's result meets the fill and velocity limits."""
    fill = allowed(problem.limits, FILL, stream, froude)
    velocity = allowed(problem.limits, VELOCITY, stream, froude)
    used = -_STRICT_MARGIN if problem.strict else _TOLERANCE_USED
    low = fill.low - used * FILL_TOLERANCE if fill.low > 0 else 0.0
    high = min(fill.high + used * FILL_TOLERANCE, MAX_FILL)
    if stream.flow > 0 and velocity.low > 0:
        high = min(high, fill_at(stream, VELOCITY, velocity.low * (1 - used * VELOCITY_TOLERANCE)))
    if stream.flow > 0 and velocity.high < math.inf:
        low = max(low, fill_at(stream, VELOCITY, velocity.high * (1 + used * VELOCITY_TOLERANCE)))
    margin = problem.margins[street]
    return Span(low * (1 + margin.shallow_margin) * stream.diameter, high * (1 - margin.deep_margin) * stream.diameter)


@kernel
def _add_ladder(
    problem: Problem, catalogue: Catalogue, run: Run, size: int, froude: float, falls: tuple[float, float]
) -> None:
    """Options at rising falls: a steeper pipe runs shallower, and so stands more backwater."""
    stream = run_stream(problem, run, problem.diameters[size])
    length, margin = problem.streets[run.street].length, problem.margins[run.street]
    depths = _passing_depths(problem, run.street, stream, froude)
    fall, most = falls
    if (problem.strict or margin.shallow_margin > 0) and run.flow > 0 and depths.low > 0:
        most = min(most, np.floor(value_at(stream, SLOPE, depths.low / stream.diameter) * length / problem.step))
    critical = critical_depth(stream)
    ground_fall, deepest_fall = _falls_on_site(problem, run, size)
    gap = ROUNDING if problem.streets[run.street].off_grid else 1.0
    first = catalogue.used[0]
    for _ in range(_MAX_RUNGS):
        if fall > most:
            break
        state = uniform(stream, fall * problem.step / length)
        normal = state.fill * stream.diameter
        ahead = max(fall + 1, np.floor(fall * (1.3 if problem.coarse else 1.06)))
        ahead = min(ahead, ground_fall) if fall < ground_fall else ahead
        steepest = min(max(ahead - gap, fall), most) if problem.match_water else most
        _add_outlets(
            problem, catalogue, run, _reach(problem, run, stream, fall, state), (fall, steepest), depths, critical
        )
        # Normal depth goes with about the -0.3 power of the fall. Past the ground's own fall, stop once
        # a step of digging gains less than a quarter of a step of depth.
        exhausted = fall >= ground_fall and 0.3 * normal < 0.25 * fall * problem.step
        if fall > deepest_fall or (exhausted and catalogue.used[0] > first):
            break
        fall = ahead


@kernel
def _add_outlets(
    problem: Problem,
    catalogue: Catalogue,
    run: Run,
    reach: Reach,
    falls: tuple[float, float],
    depths: Span,
    critical: float,
) -> None:
    """Options for one fall: deeper water at the outlet makes for deeper water at the inlet."""
    margin, normal = problem.margins[run.street], reach.normal_depth
    crown = _MAX_END_FILL * (1 - margin.deep_margin) * reach.diameter
    scale = (1 + margin.inlet_margin) / problem.step
    if normal > min(depths.high, crown):
        return
    outlet, highest = end_at(problem, run.street, run.down), problem.streets[run.street].max_inlet_depth
    # The inlet's depth while the outlet is at normal depth.
    level = predict_inlet_depth(reach, normal, ANY_DEPTH) if has_losses(reach) else normal
    if level > min(crown, highest) or (level + normal) / 2 > depths.high:
        return
    last = outlet.outfall
    if last and math.isnan(outlet.tailwater):  # the outfall holds normal depth
        _add(catalogue, falls[0], falls[1], level * scale, ANY_DEPTH)
        return
    shallowest_inlet = level
    if (last or margin.free_fall or margin.free_outlet or has_losses(reach)) and critical < normal:
        shallowest_inlet = max(predict_inlet_depth(reach, critical, ANY_DEPTH), level)
        if shallowest_inlet > min(crown, highest) or (shallowest_inlet + critical) / 2 > depths.high:
            return
    if margin.free_outlet:
        _add(catalogue, falls[0], falls[1], shallowest_inlet * scale, 0.0)
        return
    deepest_inlet = predict_inlet_depth(reach, crown, depths.high)
    if deepest_inlet > highest:
        _add(catalogue, falls[0], falls[1], shallowest_inlet * scale, normal / problem.step)
        return
    deepest_outlet = min(crown, 2 * depths.high - deepest_inlet)
    pieces = min(int((deepest_inlet - shallowest_inlet) / problem.step), 1 if problem.coarse else _MAX_OUTLETS - 1)
    for piece in range(pieces):
        inlet_depth = shallowest_inlet + (deepest_inlet - shallowest_inlet) * piece / pieces
        max_outlet_depth = normal + (deepest_outlet - normal) * (inlet_depth - level) / (deepest_inlet - level)
        _add(catalogue, falls[0], falls[1], inlet_depth * scale, max_outlet_depth / problem.step)
    _add(catalogue, falls[0], falls[1], max(deepest_inlet, shallowest_inlet) * scale, deepest_outlet / problem.step)
