"""Siphons and rising mains that are drawn as plain conduits. They are known by their levels, not by their direction."""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import networkx as nx

from sewerswmm.swmm.inflows import loaded_nodes
from sewerswmm.swmm.read import Conduit, Model, number_in


class PressurePipes(NamedTuple):
    kinds: dict[int, str]  # by link: "siphon" or "rising main"
    backwards: set[int]  # the links, force mains among them, that are drawn against their flow
    inward: set[int]  # all conduits, pressed or not, that are drawn away from the nearest way out


def pressure_pipes(model: Model) -> PressurePipes:
    """A sealed junction is not enough, since many models seal them all to stop flooding."""
    (sills, order), at = _sills(model), defaultdict[int, list[Conduit]](list)
    for conduit in model.conduits:
        at[conduit.up].append(conduit)
        at[conduit.down].append(conduit)
    junctions = {number for number, node in enumerate(model.nodes) if node.kind == "junction" and at[number]}
    sealed = {node for node in junctions if number_in(model.text, model.nodes[node].row, 4, 0.0) > 0}
    # Water must stand above every crown here before any of it can get away.
    sunk = {node for node in junctions if max(_crown(c, node) for c in at[node]) <= sills[node] < math.inf}
    loaded = loaded_nodes(model)
    fed = loaded | {link.down for link in model.links if link.kind not in ("conduit", "pump")}

    rising, reached = set[int](), {link.down for link in model.links if link.kind == "pump"}
    for node in sorted(junctions, key=order.__getitem__, reverse=True):  # downstream
        if node not in reached:
            continue
        above = [c for c in at[node] if order[_far_end(c, node)] > order[node] and c.shape != "FORCE_MAIN"]
        only_pumped = node not in fed and all(c.link in rising for c in above)
        for conduit in at[node]:
            end = _far_end(conduit, node)
            climbs = _invert(conduit, node) < sills[node] < math.inf
            falls = not climbs and _invert(conduit, end) < _invert(conduit, node)
            if order[end] > order[node]:  # a spur of the main, but no gravity sewer that the main drowns
                pressed_on = {node, end} <= sunk & sealed
            elif node in sunk:
                pressed_on = only_pumped or node in sealed
            elif above:  # a main goes on
                pressed_on = only_pumped and (node in sealed or climbs)
            else:  # one starts, unless a pump or a force main just empties into a manhole
                pressed_on = only_pumped and node in sealed and not falls
            rising |= {conduit.link} if pressed_on else set()
            reached |= {end} if pressed_on or conduit.shape == "FORCE_MAIN" else set()

    kinds, under = dict[int, str](), sealed & sunk
    dips: nx.Graph[int] = nx.Graph((node, end) for node in under for c in at[node] for end in {c.up, c.down} & under)
    for dip in nx.connected_components(dips):
        pipes, sill = [(c, _far_end(c, node)) for node in dip for c in at[node]], max(sills[node] for node in dip)
        # A siphon takes no load on the way, and climbs out again. A drowned sewer or a storage tunnel does not.
        if not dip & loaded and any(
            order[end] < min(map(order.__getitem__, dip)) and _crown(c, end) > sill for c, end in pipes
        ):
            kinds |= {c.link: "siphon" for c, _ in pipes}
    kinds |= dict.fromkeys(rising, "rising main")
    pressed = [c for c in model.conduits if c.link in kinds or c.shape == "FORCE_MAIN"]
    inward = {c.link for c in model.conduits if order[c.up] < order[c.down] < math.inf}
    return PressurePipes(
        {c.link: kinds[c.link] for c in pressed if c.shape not in ("FORCE_MAIN", "DUMMY") and not c.is_open},
        {c.link for c in pressed} & inward,
        inward,
    )


def _far_end(conduit: Conduit, node: int) -> int:
    return conduit.down if node == conduit.up else conduit.up


def _invert(conduit: Conduit, node: int) -> float:
    return conduit.invert_up if node == conduit.up else conduit.invert_down


def _crown(conduit: Conduit, node: int) -> float:
    return _invert(conduit, node) + (conduit.height or math.inf)


def _sills(model: Model) -> tuple[list[float], list[float]]:
    """By node, the level that water must reach to get to an outfall or a pump; and its place in the order in which
    water rising from those would come to it. Both are infinite where there is no way out."""
    nodes, levels = model.nodes, {c.link: max(c.invert_up, c.invert_down) for c in model.conduits}
    feeders = defaultdict(list)
    for number, link in enumerate(model.links):
        if link.kind != "pump":
            level = levels.get(number, max(nodes[link.up].invert, nodes[link.down].invert))
            feeders[link.down].append((link.up, level))
            feeders[link.up] += [(link.down, level)] * (link.kind == "conduit")
    exits = {link.up for link in model.links if link.kind == "pump"}
    exits |= {number for number, node in enumerate(nodes) if node.kind == "outfall"}
    sills, order, done = [math.inf] * len(nodes), [math.inf] * len(nodes), 0
    waiting = sorted((nodes[node].invert, 0, node) for node in exits)
    while waiting:
        sill, _, node = heapq.heappop(waiting)
        if order[node] == math.inf:
            sills[node], order[node] = sill, (done := done + 1)
            for feeder, level in feeders[node]:
                heapq.heappush(waiting, (max(sill, level), done, feeder))
    return sills, order
