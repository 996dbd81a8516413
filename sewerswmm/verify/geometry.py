"""How a model's gravity pipes are laid: their cover, depth, slope and shear, and how they meet."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.pressure import full_area
from sewerswmm.hydraulics.uniform import FULL_VELOCITY, SHEAR, SLOPE, Stream, uniform
from sewerswmm.model.errors import some
from sewerswmm.model.manholes import TENTHS, turn_between
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Friction, Unit
from sewerswmm.model.rules import MATCHED, QUANTITIES, VELOCITY_TOLERANCE, Rules
from sewerswmm.model.units import shear_unit
from sewerswmm.swmm.coordinates import coordinates
from sewerswmm.swmm.read import Model, number_in
from sewerswmm.verify.checks import Pipes
from sewerswmm.verify.failures import Failure, show_height

_LEVEL = 0.001  # metres: files hold few decimals
_MATCHES = {"invert": "invert", "crown": "crown", "0.8": "point at 0.8 of its depth", "water": "water"}
Found = Iterator[tuple[int, Failure]]


def geometry_failures(model: Model, rules: Rules, pipes: Pipes) -> Found:
    for check in (_depths, _slopes, _spacing, _joints):
        yield from ((pipe, failure._replace(cause="geometry")) for pipe, failure in check(model, rules, pipes))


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
    return np.where(ground > crown + np.where(sealed, 0.01, -_LEVEL), ground, np.nan)


def _depths(model: Model, rules: Rules, pipes: Pipes) -> Found:
    ground, show = _ground(model), model.units.length.show
    for pipe, conduit in enumerate(model.conduits):
        ends = ((conduit.up, conduit.invert_up), (conduit.down, conduit.invert_down))
        depths = sorted(
            (ground[node] - invert, model.nodes[node].name) for node, invert in ends if ground[node] > -np.inf
        )
        if not depths or conduit.shape == "DUMMY":
            continue
        (least, shallow), (most, deep) = depths[0], depths[-1]
        cover = least - rules.height(pipes.diameter[pipe]) - conduit.silt
        if cover < rules.min_cover - _LEVEL and not conduit.is_open:
            words = f"has {show(cover, '.2f')} of cover at {shallow}, where the least is {show(rules.min_cover, '.2f')}"
            yield pipe, Failure("min_cover", words, rules.min_cover - cover)
        if most > rules.max_depth + _LEVEL:
            words = f"lies {show(most, '.2f')} deep at {deep}, where the most is {show(rules.max_depth, '.2f')}"
            yield pipe, Failure("max_depth", words, most - rules.max_depth)


def _slopes(model: Model, rules: Rules, pipes: Pipes) -> Found:
    """In uniform flow, as a design is. Full velocity and shear are known for circular pipes only."""
    table, units = limit_table(rules.limits), model.units
    names = {SLOPE: "a slope", FULL_VELOCITY: "a velocity when full", SHEAR: "a shear stress"}
    shown = {SLOPE: Unit("%", 0.01), FULL_VELOCITY: units.velocity, SHEAR: shear_unit(units)}
    for pipe in np.flatnonzero(pipes.gravity).tolist():
        conduit, barrels, diameter = model.conduits[pipe], pipes.barrels[pipe], float(pipes.diameter[pipe])
        slope = float(pipes.invert_up[pipe] - pipes.invert_down[pipe]) / conduit.run
        stream = Stream(Friction(conduit.manning_n), max(float(pipes.flow[pipe] / barrels), rules.min_flow), diameter)
        values = {SLOPE: slope}
        if pipes.circular[pipe] and slope >= 0:  # of one that climbs, its slope says all
            values[FULL_VELOCITY] = pipes.capacity[pipe] / barrels / full_area(diameter)
            values[SHEAR] = uniform(stream, slope).shear if slope > 0 else 0.0
        for quantity, value in values.items():
            low, high = allowed(table, quantity, stream, float(pipes.froude[pipe]))
            slack = _LEVEL / 10 / conduit.run if quantity == SLOPE else VELOCITY_TOLERANCE * value
            for side, word, limit, excess in (("min", "least", low, low - value), ("max", "most", high, value - high)):
                if excess > slack:
                    has, bound = (shown[quantity].show(each, ".3g") for each in (value, limit))
                    words = f"has {names[quantity]} of {has}, where the {word} is {bound}"
                    yield pipe, Failure(f"{side}_{QUANTITIES[quantity]}", words, excess)


def _spacing(model: Model, rules: Rules, pipes: Pipes) -> Found:
    show = model.units.length.show
    for pipe, (conduit, most) in enumerate(zip(model.conduits, rules.max_spacing.at(pipes.diameter), strict=True)):
        if pipes.gravity[pipe] and conduit.run > most + 5 * _LEVEL:
            words = f"is {show(conduit.run, '.1f')} long, where manholes may be {show(most, '.1f')} apart"
            yield pipe, Failure("max_spacing", words, conduit.run - most)


def _meetings(model: Model, pipes: Pipes) -> Iterator[tuple[int, int, bool]]:
    """Each gravity pipe with the one that continues from its manhole, and whether that is the only way out.

    At a flow split, the lowest is taken to continue.
    """
    leaving, gravity = defaultdict(list), np.flatnonzero(pipes.gravity).tolist()
    for pipe in gravity:
        leaving[pipes.node_up[pipe]].append(pipe)
    structures = {link.up for link in model.links if link.kind != "conduit"}
    for pipe in gravity:
        if model.nodes[at := pipes.node_down[pipe]].kind in ("junction", "divider") and leaving[at]:
            yield (
                pipe,
                min(leaving[at], key=pipes.invert_up.__getitem__),
                len(leaving[at]) == 1 and at not in structures,
            )


def _joints(model: Model, rules: Rules, pipes: Pipes) -> Found:
    height, (x, y, placed) = partial(show_height, units=model.units), coordinates(model)
    span = np.where(placed, x + 1j * y, np.nan)[pipes.node_down] - np.where(placed, x + 1j * y, np.nan)[pipes.node_up]
    matched = pipes.diameter * (np.nan_to_num(pipes.fill) if rules.junction == "water" else MATCHED[rules.junction])
    for pipe, onward, alone in _meetings(model, pipes):
        node, drop = model.nodes[pipes.node_down[pipe]].name, pipes.invert_down[pipe] - pipes.invert_up[onward]
        turn = turn_between(np.angle(-span[pipe], deg=True), np.angle(span[onward], deg=True)) / TENTHS
        step, part = max((-drop, "invert"), (matched[onward] - matched[pipe] - drop - 1e-9, _MATCHES[rules.junction]))
        if step > _LEVEL:
            yield (
                onward,
                Failure(
                    "junction", f"leaves {node} with its {part} {height(step)} above that of {pipes.ids[pipe]}", step
                ),
            )
        elif drop < (least := rules.min_drop.at(turn)) - _LEVEL:
            yield (
                pipe,
                Failure(
                    "min_drop", f"drops {height(abs(drop))} in {node}, where the least is {height(least)}", least - drop
                ),
            )
        if alone and (narrowing := pipes.diameter[pipe] - pipes.diameter[onward]) > _LEVEL:
            sizes = " after ".join(model.units.diameter.show(pipes.diameter[each]) for each in (onward, pipe))
            yield onward, Failure("narrowing", f"is narrower than {pipes.ids[pipe]} above it: {sizes}", narrowing)
        if drop > rules.max_drop + _LEVEL:
            words = f"drops {height(drop)} in {node}, where the most is {height(rules.max_drop)}"
            yield pipe, Failure("max_drop", words, drop - rules.max_drop)
        if turn > rules.max_turn:
            yield (
                pipe,
                Failure("max_turn", f"turns by {turn:.0f}° in {node}, where the most is {rules.max_turn:g}°", turn),
            )
