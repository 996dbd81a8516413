"""What keeps a user's model from being a plain gravity tree."""

from collections import Counter, defaultdict

import networkx as nx

from sewerswmm.model.errors import InputError, some
from sewerswmm.swmm.read import Model


def structures(model: Model) -> dict[str, list[str]]:
    """The names of all that is not a junction, an outfall or a circular gravity pipe, by kind."""
    found = defaultdict(list)
    for item in model.objects:
        if item.kind not in ("junction", "outfall", "conduit"):
            found[item.kind].append(item.name)
    for conduit in model.conduits:
        if conduit.oddity:
            found[conduit.oddity].append(conduit.name)
    for row in model.text.rows("INLET_USAGE"):
        found["street inlet"].append(model.text.show(row.words[0]))
    return dict(found)


def list_structures(found: dict[str, list[str]], shown: int) -> list[str]:
    return [f"{kind} ({len(names):,}): {some(names, shown)}" for kind, names in found.items()]


def require_gravity_network(model: Model, keep: bool) -> None:
    """Refuse a model that a redesign would not do justice to, naming what is in the way."""
    path, nodes = model.text.path, model.nodes
    if found := structures(model):
        heading = f"{path}: only networks of circular gravity pipes can be redesigned. This one also has:"
        mend = "`sewerswmm verify` checks it as it is, and `sewerswmm import` gives its pipes as a project to edit."
        raise InputError("\n  ".join([heading, *list_structures(found, 8), mend]))

    outfalls = {number for number, node in enumerate(nodes) if node.kind == "outfall"}
    graph: nx.Graph[int] = nx.Graph((link.up, link.down) for link in model.links)
    graph.add_nodes_from(outfalls)
    stranded = set(graph).difference(*nx.bfs_layers(graph, list(outfalls)))
    if stranded := stranded or set(range(len(nodes))) - set(graph):
        names = some(nodes[node].name for node in sorted(stranded))
        raise InputError(f"{path}: no conduit leads to an outfall from {names}. Connect or remove them.")
    for link in model.links:
        if link.up == link.down or {link.up, link.down} <= outfalls:
            raise model.text.error(link.row, f"{link.name} joins a node to itself, or two outfalls. Correct its ends.")
    if not keep:
        looped = len(model.links) > len(nodes) - len(outfalls)
        for row in model.text.rows("FILES"):
            if looped and row.has(0, "USE") and row.has(1, "HOTSTART"):
                raise model.text.error(row, "cutting a loop adds a junction, which this file lacks. Remove the line.")
        return

    leaving = Counter(link.up for link in model.links)
    faults = {
        "flow split": [node.name for number, node in enumerate(nodes) if leaving[number] > 1],
        "dead end": [node.name for number, node in enumerate(nodes) if not leaving[number] and number not in outfalls],
        "outfall that a conduit leaves": [nodes[number].name for number in sorted(outfalls) if leaving[number]],
    }
    if faults := {kind: names for kind, names in faults.items() if names}:
        mend = "With --layout optimize, conduits may be turned round and loops cut."
        raise InputError(
            "\n  ".join([f"{path}: is not a tree as it is drawn. It has:", *list_structures(faults, 8), mend])
        )
