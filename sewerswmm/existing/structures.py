"""What keeps a user's model from being a plain gravity network, in words."""

from collections.abc import Mapping

import networkx as nx

from sewerswmm.model.errors import InputError, some
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.scope import structures


def list_structures(found: Mapping[str, list[str]], shown: int) -> list[str]:
    return [f"{kind} ({len(names):,}): {some(names, shown)}" for kind, names in found.items()]


def require_free_layout(model: Model) -> None:
    """Refuse a model whose layout cannot be optimized, naming what is in the way."""
    path, nodes = model.text.path, model.nodes
    if found := structures(model):
        heading = f"{path}: a layout is optimized only where all links are circular gravity pipes. This model also has:"
        mend = "Leave out --layout optimize to redesign the pipes between them."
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
    if len(model.links) > len(nodes) - len(outfalls):
        for row in model.text.rows("FILES"):
            if row.has(0, "USE") and row.has(1, "HOTSTART"):
                raise model.text.error(row, "cutting a loop adds a junction, which this file lacks. Remove the line.")
