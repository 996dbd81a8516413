"""Where a model's nodes lie on its map."""

import networkx as nx
import numpy as np

from sewerswmm.model.network import Flags, Floats
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.text import fold


def coordinates(model: Model) -> tuple[Floats, Floats, Flags]:
    """In the map's own units, taken as the model's. The engine ignores them, so a bad one counts as missing."""
    places = np.full((len(model.nodes), 2), np.nan)
    for row in model.text.rows("COORDINATES"):
        try:
            places[model.numbers[fold(row.words[0])]] = float(row.word(1)), float(row.word(2))
        except (KeyError, ValueError):
            continue
    placed = (np.abs(places) < 1e9).all(axis=1)
    # The others go in columns below those, by how many links lie between them and an outfall.
    left, bottom = places[placed].min(axis=0) if placed.any() else (0.0, 0.0)
    graph: nx.Graph[int] = nx.Graph((link.up, link.down) for link in model.links)
    graph.add_nodes_from(range(len(places)))
    outfalls = [number for number, node in enumerate(model.nodes) if node.kind == "outfall"] or [0]
    columns = list(nx.bfs_layers(graph, outfalls)) if not placed.all() else []
    columns.append(sorted(set(graph).difference(*columns)))
    for column, nodes in enumerate(columns):
        for rank, node in enumerate(node for node in nodes if not placed[node]):
            places[node] = left + 50 * column, bottom - 50 * (rank + 1)
    x, y = places.T * model.units.length.size
    return x, y, placed
