"""Which of a model's conduits a design may touch, and what it must leave as it is."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import networkx as nx
import numpy as np

from sewerswmm.files import printable
from sewerswmm.model.network import Flags, Ints
from sewerswmm.swmm.controls import controlled
from sewerswmm.swmm.pressure import pressure_pipes
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.text import fold

NO_ROOM = "pipe with no room for a new one"


class Scope(NamedTuple):
    conduits: Ints  # those to design; pipe i of a design is conduit conduits[i]
    anchored: Flags  # by node: it is a structure, or one ends at it, and so it stays as it is
    kept: dict[str, list[str]]  # the names of all that stays, by kind
    # For each end of a pipe that stays for want of room, the structure's node that leaves it none.
    held_by: dict[int, int]
    lowered: tuple[int, ...] = ()  # nodes that a structure discharges to, which may sink but never rise


def structures(model: Model) -> dict[str, list[str]]:
    """The names of all that is not a junction, an outfall or a circular gravity pipe, by kind."""
    found = defaultdict(list)
    for item in model.objects:
        if item.kind not in ("junction", "outfall", "conduit"):
            found[item.kind].append(item.name)
    pressed = pressure_pipes(model).kinds
    for conduit in model.conduits:
        if kind := conduit.oddity or pressed.get(conduit.link):
            found[kind].append(conduit.name)
    for row in model.text.rows("INLET_USAGE"):
        found["street inlet"].append(printable(row.words[0]))
    return dict(found)


def whole(model: Model) -> Scope:
    return Scope(np.arange(len(model.conduits)), np.zeros(len(model.nodes), dtype=np.bool_), {}, {})


def between_structures(model: Model, misfits: Collection[int] = (), freed: Collection[int] = ()) -> Scope:
    """Each circular gravity pipe that is the only way out of its node, less the conduits numbered in `misfits`.

    The nodes in `freed` may be lowered after all.
    """
    nodes, kept = model.nodes, defaultdict(list, structures(model))
    pressure = pressure_pipes(model)
    ends = [(k.down, k.up) if number in pressure.backwards else (k.up, k.down) for number, k in enumerate(model.links)]
    leaving, arriving = (Counter(side) for side in zip(*ends, strict=True))
    inlets, (watched_nodes, watched) = model.text.rows("INLET_USAGE"), controlled(model)
    streets = {fold(row.words[0]) for row in inlets}
    one_way_out: nx.DiGraph[int] = nx.DiGraph(ends[c.link] for c in model.conduits if leaving[ends[c.link][0]] == 1)
    rings = set().union(*nx.simple_cycles(one_way_out))

    lowest_crown = np.full(len(nodes), np.inf)  # of the conduits that arrive
    for conduit in model.conduits:
        lowest_crown[conduit.down] = min(lowest_crown[conduit.down], conduit.invert_down + (conduit.height or np.inf))

    designed = []
    for number, conduit in enumerate(model.conduits):
        name = fold(conduit.row.words[0])
        reasons = {
            "pipe out of a flow split": leaving[conduit.up] > 1,
            "pipe out of an outfall": nodes[conduit.up].kind == "outfall",
            "overflow pipe": nodes[conduit.up].kind == "storage unit" and conduit.invert_up > lowest_crown[conduit.up],
            "pipe in a closed ring": conduit.up in rings,
            "pipe in a control rule": name in watched,
            NO_ROOM: number in misfits,
        }
        if not conduit.oddity and conduit.link not in pressure.kinds and name not in streets:
            if reason := next((reason for reason, holds in reasons.items() if holds), None):
                kept[reason].append(conduit.name)
            else:
                designed.append(number)

    anchored = np.array([n.kind not in ("junction", "outfall") or fold(n.row.words[0]) in watched_nodes for n in nodes])
    anchored[[model.node_in(row, 2) for row in inlets]] = True
    for link in set(range(len(model.links))) - {model.conduits[number].link for number in designed}:
        anchored[[model.links[link].up, model.links[link].down]] = True
    lowered = [node for node in freed if can_move(model, node, designed)]
    anchored[lowered] = False
    for number, node in enumerate(nodes):
        if node.kind == "junction" and not leaving[number]:
            anchored[number] = True
            kept["dead end" if arriving[number] else "unconnected node"].append(node.name)
    held_by = _held_by(model, misfits) if misfits else {}
    return Scope(np.array(designed, dtype=np.int64), anchored, dict(kept), held_by, tuple(lowered))


def can_move(model: Model, node: int, designed: Collection[int]) -> bool:
    """Whether a junction's invert can change and no structure with it, as where only a pump or a weir discharges."""
    ours, name = {model.conduits[number].link for number in designed}, fold(model.nodes[node].row.words[0])
    others = [link for number, link in enumerate(model.links) if node in (link.up, link.down) and number not in ours]
    named = name in controlled(model)[0] or any(fold(row.word(2)) == name for row in model.text.rows("INLET_USAGE"))
    plain = model.nodes[node].kind == "junction" and not named
    return plain and all(link.up != node and link.kind != "conduit" for link in others)


def _held_by(model: Model, misfits: Collection[int]) -> dict[int, int]:
    original = between_structures(model)
    onward, found = {model.conduits[n].up: model.conduits[n].down for n in original.conduits}, dict[int, int]()
    for number in misfits:
        conduit = model.conduits[number]
        node = conduit.up
        while node in onward and not original.anchored[node]:
            node = onward[node]
        found |= {end: end if original.anchored[end] else node for end in (conduit.down, conduit.up)}
    return found
