"""How gravity pipes are laid: their cover, depth, slope and shear, and how they meet."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.pressure import full_area
from sewerswmm.hydraulics.uniform import FULL_VELOCITY, SHEAR, SLOPE, Stream, uniform
from sewerswmm.model.errors import some
from sewerswmm.model.manholes import TENTHS, turn_between
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.project import Friction, Unit, Units
from sewerswmm.model.rules import MATCHED, QUANTITIES, VELOCITY_TOLERANCE, Rules
from sewerswmm.model.units import shear_unit
from sewerswmm.swmm.coordinates import coordinates
from sewerswmm.swmm.read import Model, number_in
from sewerswmm.verify.checks import Pipes
from sewerswmm.verify.failures import Failure, show_height

LEVEL = 0.001  # metres: files hold few decimals
_MATCHES = {"invert": "invert", "crown": "crown", "0.8": "point at 0.8 of its depth", "water": "water"}
Found = Iterator[tuple[int, Failure]]


class Lie(NamedTuple):
    """What the rules need to know beyond `Pipes`, of a model or of a project."""

    units: Units
    # By node:
    names: list[str]
    ground: Floats  # NaN where it is not known
    places: NDArray[np.complex128]  # likewise
    is_manhole: Flags
    branching: set[int]  # those that something else also leaves
    # By pipe:
    length: Floats
    friction: list[Friction]
    silt: Floats
    min_cover: Floats  # NaN where it is not judged
    max_depth: Floats  # likewise
    surveyed: Flags  # two columns: whether the invert at its inlet and at its outlet can be held to the rules
    eased: Floats  # two columns: the slope and the full velocity that will do, or NaN


def model_lie(model: Model, rules: Rules) -> Lie:
    (x, y, placed), conduits = coordinates(model), model.conduits
    real = np.array([math.nan if each.shape == "DUMMY" else 1.0 for each in conduits])
    return Lie(
        units=model.units,
        names=[node.name for node in model.nodes],
        ground=_ground(model),
        places=np.where(placed, x + 1j * y, np.nan),
        is_manhole=np.array([node.kind in ("junction", "divider") for node in model.nodes]),
        branching={link.up for link in model.links if link.kind != "conduit"},
        length=np.array([each.run for each in conduits]),
        friction=[Friction(each.manning_n) for each in conduits],
        silt=np.array([each.silt for each in conduits]),
        min_cover=real * [math.nan if each.is_open else rules.min_cover for each in conduits],
        max_depth=real * rules.max_depth,
        surveyed=np.ones((len(conduits), 2), dtype=np.bool_),
        eased=np.full((len(conduits), 2), np.nan),
    )


def geometry_failures(lie: Lie, rules: Rules, pipes: Pipes) -> Found:
    for check in (_depths, _slopes, _spacing, _joints):
        yield from ((pipe, failure._replace(cause="geometry")) for pipe, failure in check(lie, rules, pipes))


def geometry_notes(model: Model) -> Iterator[str]:
    unknown = np.isnan(_ground(model))
    if names := [
        node.name for node, blank in zip(model.nodes, unknown, strict=True) if blank and node.kind == "junction"
    ]:
        yield f"MaxDepth gives no ground level at these junctions, so cover and depth are not checked: {some(names)}."


def _ground(model: Model) -> Floats:
    """By node; NaN at outfalls and tanks, and where MaxDepth is blank, below a crown, or the lid of a sealed pipe."""
    crown = np.full(len(model.nodes), -np.inf)
    for conduit in model.conduits:
        crowns = conduit.invert_up + conduit.height, conduit.invert_down + conduit.height
        np.maximum.at(crown, [conduit.up, conduit.down], crowns)
    ground = np.array([node.ground if node.kind in ("junction", "divider") else math.nan for node in model.nodes])
    sealed = [node.kind == "junction" and number_in(model.text, node.row, 4, 0.0) > 0 for node in model.nodes]
    return np.where(ground > crown + np.where(sealed, 0.01, -LEVEL), ground, np.nan)


def _depths(lie: Lie, rules: Rules, pipes: Pipes) -> Found:
    show = lie.units.length.show
    for pipe, (min_cover, max_depth) in enumerate(zip(lie.min_cover, lie.max_depth, strict=True)):
        ends = (pipes.node_up[pipe], pipes.invert_up[pipe]), (pipes.node_down[pipe], pipes.invert_down[pipe])
        known = compress(ends, lie.surveyed[pipe])
        depths = sorted((lie.ground[at] - invert, lie.names[at]) for at, invert in known if lie.ground[at] > -np.inf)
        if not depths:
            continue
        (least, shallow), (most, deep) = depths[0], depths[-1]
        cover, most = least - rules.height(pipes.diameter[pipe]), most + lie.silt[pipe]
        if cover < min_cover - LEVEL:
            words = f"has {show(cover, '.2f')} of cover at {shallow}, where the least is {show(min_cover, '.2f')}"
            yield pipe, Failure("min_cover", words, min_cover - cover)
        if most > max_depth + LEVEL:
            words = f"lies {show(most, '.2f')} deep at {deep}, where the most is {show(max_depth, '.2f')}"
            yield pipe, Failure("max_depth", words, most - max_depth)


def _slopes(lie: Lie, rules: Rules, pipes: Pipes) -> Found:
    """In uniform flow, as a design is. Full velocity and shear are known for circular pipes only."""
    table, units = limit_table(rules.limits), lie.units
    names = {SLOPE: "a slope", FULL_VELOCITY: "a velocity when full", SHEAR: "a shear stress"}
    shown = {SLOPE: Unit("%", 0.01), FULL_VELOCITY: units.velocity, SHEAR: shear_unit(units)}
    for pipe in np.flatnonzero(pipes.gravity & lie.surveyed.all(axis=1)).tolist():
        length, barrels, diameter = lie.length[pipe], pipes.barrels[pipe], float(pipes.diameter[pipe])
        slope = float(pipes.invert_up[pipe] - pipes.invert_down[pipe]) / length
        stream = Stream(lie.friction[pipe], max(float(pipes.flow[pipe] / barrels), rules.min_flow), diameter)
        values = {SLOPE: slope}
        if pipes.circular[pipe] and slope >= 0:  # of one that climbs, its slope says all
            values[FULL_VELOCITY] = pipes.capacity[pipe] / barrels / full_area(diameter)
            values[SHEAR] = uniform(stream, slope).shear if slope > 0 else 0.0
        for quantity, value in values.items():
            low, high = allowed(table, quantity, stream, float(pipes.froude[pipe]))
            low = low if quantity == SHEAR else np.fmin(low, lie.eased[pipe, int(quantity != SLOPE)])
            slack = LEVEL / 10 / length if quantity == SLOPE else VELOCITY_TOLERANCE * value
            for side, word, limit, excess in (("min", "least", low, low - value), ("max", "most", high, value - high)):
                if excess > slack:
                    has, bound = (shown[quantity].show(each, ".3g") for each in (value, limit))
                    words = f"has {names[quantity]} of {has}, where the {word} is {bound}"
                    yield pipe, Failure(f"{side}_{QUANTITIES[quantity]}", words, excess)


def _spacing(lie: Lie, rules: Rules, pipes: Pipes) -> Found:
    show = lie.units.length.show
    for pipe, (length, most) in enumerate(zip(lie.length, rules.max_spacing.at(pipes.diameter), strict=True)):
        if pipes.gravity[pipe] and length > most + 5 * LEVEL:
            words = f"is {show(length, '.1f')} long, where manholes may be {show(most, '.1f')} apart"
            yield pipe, Failure("max_spacing", words, length - most)


def _meetings(lie: Lie, pipes: Pipes) -> Iterator[tuple[int, int, bool]]:
    """Each gravity pipe with the one that continues from its manhole, and whether that is the only way out.

    At a flow split, the lowest is taken to continue.
    """
    leaving, gravity = defaultdict(list), np.flatnonzero(pipes.gravity).tolist()
    for pipe in gravity:
        leaving[pipes.node_up[pipe]].append(pipe)
    for pipe in gravity:
        if lie.is_manhole[at := pipes.node_down[pipe]] and leaving[at]:
            yield (
                pipe,
                min(leaving[at], key=pipes.invert_up.__getitem__),
                len(leaving[at]) == 1 and at not in lie.branching,
            )


def _joints(lie: Lie, rules: Rules, pipes: Pipes) -> Found:
    height, span = partial(show_height, units=lie.units), lie.places[pipes.node_down] - lie.places[pipes.node_up]
    matched = pipes.diameter * (np.nan_to_num(pipes.fill) if rules.junction == "water" else MATCHED[rules.junction])
    for pipe, onward, alone in _meetings(lie, pipes):
        node, drop = lie.names[pipes.node_down[pipe]], pipes.invert_down[pipe] - pipes.invert_up[onward]
        drop = drop if lie.surveyed[pipe, 1] and lie.surveyed[onward, 0] else math.nan  # which breaks no rule
        turn = turn_between(np.angle(-span[pipe], deg=True), np.angle(span[onward], deg=True)) / TENTHS
        step, part = max((-drop, "invert"), (matched[onward] - matched[pipe] - drop - 1e-9, _MATCHES[rules.junction]))
        if step > LEVEL:
            yield (
                onward,
                Failure(
                    "junction", f"leaves {node} with its {part} {height(step)} above that of {pipes.ids[pipe]}", step
                ),
            )
        elif drop < (least := rules.min_drop.at(turn)) - LEVEL:
            yield (
                pipe,
                Failure(
                    "min_drop", f"drops {height(abs(drop))} in {node}, where the least is {height(least)}", least - drop
                ),
            )
        if alone and (narrowing := pipes.diameter[pipe] - pipes.diameter[onward]) > LEVEL:
            sizes = " after ".join(lie.units.diameter.show(pipes.diameter[each]) for each in (onward, pipe))
            yield onward, Failure("narrowing", f"is narrower than {pipes.ids[pipe]} above it: {sizes}", narrowing)
        if drop > rules.max_drop + LEVEL:
            words = f"drops {height(drop)} in {node}, where the most is {height(rules.max_drop)}"
            yield pipe, Failure("max_drop", words, drop - rules.max_drop)
        if turn > rules.max_turn:
            yield (
                pipe,
                Failure("max_turn", f"turns by {turn:.0f}° in {node}, where the most is {rules.max_turn:g}°", turn),
            )
