"""The force mains of an asset register, which must not be taken for gravity pipes."""

from itertools import pairwise

import networkx as nx
import numpy as np

from sewerswmm.model.mains import ExistingMain
from sewerswmm.project.assets.records import AssetNode, Main, Register

_STATION = 30.0  # metres between the end of a sewer and the pipework that pumps from it
_SPILLS = 3.0  # metres between the end of a main and the sewer that it feeds


def trace_force_mains(register: Register, mains: list[Main]) -> list[ExistingMain]:
    """The way of least loss from each outfall with pipework beside it to the far end of that. No more is judged."""
    pipework: nx.Graph[AssetNode] = nx.Graph()
    sewers, traced = list(register.meeting()), dict[Main, ExistingMain]()
    for main in sorted(mains, key=lambda main: main.diameter if main.diameter > 0 else 0):
        pipework.add_edge(
            *main.ends, main=main, length=main.length, loss=main.length / np.fmax(main.diameter, 0.01) ** 5
        )
    for nodes in nx.connected_components(pipework):
        pairs = [
            (abs(node.at - well.at), node.id, well.id, node, well) for node in nodes for well in sewers if well.outfall
        ]
        if not pairs or (nearest := min(pairs, key=lambda pair: pair[:3]))[0] > _STATION:
            continue
        start, well = nearest[3:]
        lengths = nx.single_source_dijkstra_path_length(pipework, start, weight="length")
        way = nx.dijkstra_path(pipework, start, max(nodes, key=lambda node: (lengths[node], node.id)), weight="loss")
        discharge = _discharge(way[-1], [node for node in sewers if node is not well])
        for up, down in pairwise(way):
            if (main := pipework.edges[up, down]["main"]).diameter > 0:
                places = (up.at.real, up.at.imag), (down.at.real, down.at.imag)
                traced[main] = ExistingMain(
                    main.id, (up.id, down.id), places, main.length, main.diameter, well.id, discharge
                )
                register.find(
                    main, f"is a force main from {well.id}", "Only its velocity is judged, at that station's inflow."
                )
        if discharge:
            register.find(
                well, f"pumps to {discharge}", "Its design inflow was added there. The pump's rate may be more."
            )
    register.leave_out([main for main in mains if not main.diameter > 0], "is a force main with no diameter")
    aside = [main for main in mains if main.diameter > 0 and main not in traced]
    register.leave_out(aside, "is a force main whose flow is not known: it is off the way from any station in the data")
    return list(traced.values())


def _discharge(end: AssetNode, sewers: list[AssetNode]) -> str:
    nearest = min(sewers, key=lambda node: abs(node.at - end.at), default=None)
    return nearest.id if nearest and abs(nearest.at - end.at) <= _SPILLS else ""
