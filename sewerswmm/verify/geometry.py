"""How a model's gravity pipes are laid: their cover, depth, slope and shear, and how they meet."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.pressure import full_area
from sewerswmm.hydraulics.uniform import FULL_VELOCITY, SHEAR, SLOPE, Stream, uniform
from sewerswmm.model.errors import some
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Friction, Unit
from sewerswmm.model.rules import QUANTITIES, VELOCITY_TOLERANCE, Rules
from sewerswmm.model.units import shear_unit
from sewerswmm.swmm.read import Model, number_in
from sewerswmm.verify.checks import Pipes
from sewerswmm.verify.failures import Failure, show_height

_LEVEL = 0.001  # metres: files hold few decimals
Found = Iterator[tuple[int, Failure]]


def geometry_failures(model: Model, rules: Rules, pipes: Pipes) -> Found:
    for check in (_depths, _slopes, _joints):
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
        cover = least - pipes.diameter[pipe] - conduit.silt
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


def _joints(model: Model, rules: Rules, pipes: Pipes) -> Found:
    """At a flow split, the lowest pipe is the one that continues, and may be narrower."""
    units, leaving = model.units, defaultdict(list)
    gravity = np.flatnonzero(pipes.gravity).tolist()
    for pipe in gravity:
        leaving[pipes.node_up[pipe]].append(pipe)
    ways_out = np.bincount([link.up for link in model.links if link.kind != "conduit"], minlength=len(model.nodes))
    most = show_height(rules.max_drop, units)
    for pipe in gravity:
        node = model.nodes[at := pipes.node_down[pipe]]
        if node.kind not in ("junction", "divider") or not leaving[at]:
            continue
        onward = min(leaving[at], key=pipes.invert_up.__getitem__)
        drop, growth = pipes.invert_down[pipe] - pipes.invert_up[onward], pipes.diameter[onward] - pipes.diameter[pipe]
        part, step = ("crown", growth - drop) if rules.junction == "crown" and growth > 0 else ("invert", -drop)
        if step > _LEVEL:
            words = f"leaves {node.name} with its {part} {show_height(step, units)} above that of {pipes.ids[pipe]}"
            yield onward, Failure("junction", words, step)
        if growth < -_LEVEL and len(leaving[at]) + ways_out[at] == 1:
            sizes = " after ".join(units.diameter.show(pipes.diameter[each]) for each in (onward, pipe))
            yield onward, Failure("narrowing", f"is narrower than {pipes.ids[pipe]} above it: {sizes}", -growth)
        if drop > rules.max_drop + _LEVEL:
            words = f"drops {show_height(drop, units)} in {node.name}, where the most is {most}"
            yield pipe, Failure("max_drop", words, drop - rules.max_drop)
