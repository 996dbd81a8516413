"""What switches a model's pumps, and what its control rules go by."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from sewerswmm.files import printable
from sewerswmm.model.errors import some
from sewerswmm.swmm.outfalls import stage_varies
from sewerswmm.swmm.read import Model, number_in
from sewerswmm.swmm.text import fold

_OBJECTS = ("NODE", "LINK", "CONDUIT", "PUMP", "ORIFICE", "WEIR", "OUTLET")


def controlled(model: Model) -> tuple[set[str], set[str]]:
    """The folded names of the nodes, and of the conduits, that control rules name."""
    nodes, links = set(), set()
    for row in model.text.rows("CONTROLS"):
        for kind, name in zip(map(fold, row.words), map(fold, row.words[1:]), strict=False):
            if kind.startswith("NODE"):
                nodes.add(name)
            elif kind.startswith(("LINK", "CONDUIT")):
                links.add(name)
    return nodes, links


def unseen_rules(model: Model) -> Iterator[str]:
    """A note on the rules whose effect a steady run cannot show, if there are any."""
    rows = model.text.rows("CONTROLS")
    named = [row for row in rows if row.has(0, "VARIABLE") or row.has(0, "EXPRESSION")]
    signs = {
        "the clock": ("SIMULATION", "TIMESERIES"),
        "a timer": ("TIMEOPEN", "TIMECLOSED"),
        "a rain gauge": ("GAGE",),
        "a named variable": tuple(fold(row.word(1)) for row in named),
    }
    tidal = {fold(node.row.words[0]) for node in model.nodes if node.kind == "outfall" and stage_varies(node.row)}
    found, rule = defaultdict[str, dict[str, None]](dict), ""
    for row in (row for row in rows if row not in named):
        if row.has(0, "RULE"):
            rule = printable(row.word(1))
            continue
        for before, word in pairwise(map(fold, row.words)):
            for kind in (kind for kind in signs if word.startswith(signs[kind]) and before not in _OBJECTS):
                found[kind][rule] = None
            if before.startswith("NODE") and word in tidal:
                found["a tide"][rule] = None
    if found:
        yield (
            f"Some control rules go {', or '.join(f'by {kind} ({some(rules)})' for kind, rules in found.items())}. A "
            "steady run cannot see what they do in time, and proves nothing about it. Check with --flows event."
        )


def switching_depths(model: Model) -> dict[int, list[float]]:
    """By wet well, in ascending order, the depths at which more of its pumping may start."""
    text, metres, depths = model.text, model.units.length.size, defaultdict(set)
    by_volume = {fold(row.words[0]) for row in text.rows("CURVES") if row.has(1, "PUMP1")}
    pumps = [link for link in model.links if link.kind == "pump" and model.nodes[link.up].kind == "storage unit"]
    # A pump that goes by the volume in its well cannot be held by making the well endless.
    wells = {pump.up for pump in pumps} - {pump.up for pump in pumps if fold(pump.row.word(3)) in by_volume}
    for pump in pumps:
        depths[pump.up].add(number_in(text, pump.row, 5, 0.0) * metres)
    for row in text.rows("CONTROLS"):
        if row.has(1, "NODE") and fold(row.word(3)) in ("DEPTH", "HEAD"):
            with suppress(KeyError, ValueError):  # it may compare two objects
                well = model.numbers[fold(row.word(2))]
                depths[well].add(float(row.word(5)) * metres - model.nodes[well].invert * row.has(3, "HEAD"))
    return {well: found for well in wells if (found := sorted(depth for depth in depths[well] if depth > 0))}
