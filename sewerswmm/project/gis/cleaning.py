"""From the lines of a street map to a graph of sewer routes."""

from typing import Any

import numpy as np
import shapely

from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import NONE
from sewerswmm.project.gis import junctions
from sewerswmm.project.gis.lanes import merge_lanes
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.noding import Graph, Lines, make_graph
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.gis.roads import Roads

_SCRAP = 0.05  # a piece with less than this part of the length of one nearby is not what an outfall is meant for
_HOOK = 1.25  # road widths
_NEARBY = 50.0  # metres further off


def sewer_routes(reader: LayerReader, layer: Layer, roads: Roads, outfalls: Any, by_feature: bool) -> Graph:
    """With `by_feature`, no edge runs on from one feature into the next."""
    gis, table, show = reader.gis, layer.table, reader.units.length.show
    lines = Lines(layer.shapes, np.arange(len(table)), roads.level).parts()
    if shapely.length(lines.shapes).sum() / gis.max_spacing > size_limits.PIPES:
        raise InputError(
            f"The streets would need over {size_limits.PIPES:,} pipes. Check their CRS and gis.max_spacing."
        )

    circles: list[Any] = []
    if gis.road_width:
        lines, circles = junctions.without_roundabouts(lines, roads, gis.snap)
    lines, doubled = merge_lanes(lines, roads, max(gis.road_width, gis.snap), gis.snap)
    gaps = junctions.gap_links(lines, gis.max_gap, gis.snap)
    lines = lines.plus(gaps.shapes, gaps.feature)
    links = _outfall_links(lines, outfalls, gis.snap)
    graph = make_graph(lines.plus(links, [NONE] * len(links)), outfalls, gis.snap)
    if graph.outfalls < len(outfalls) or all(edge.feature == NONE for edge in graph.edges):
        raise InputError(
            f"{reader.sources.name}: gis.snap merges two outfalls, or all the streets. Lower it, or remove one."
        )
    stubs, slips = [], []
    for _ in range(3):  # each step can leave work for the others
        graph, found = junctions.without_stubs(
            junctions.joined(graph, by_feature), max(gis.min_spacing, _HOOK * gis.road_width)
        )
        stubs += found
        graph, found = junctions.without_slip_roads(junctions.joined(graph, by_feature), roads, gis.road_width)
        slips += found
        graph = junctions.without_clusters(junctions.joined(graph, by_feature), gis.min_spacing, gis.snap)

    for middle in circles:
        reader.find(reader.where(middle), "is a roundabout", "It became one manhole.")
    beside = [
        *zip(doubled.feature, shapely.length(doubled.shapes), strict=True),
        *((e.feature, e.length) for e in slips),
    ]
    for feature, length in beside:
        reader.find(table.place(feature), f"runs beside another line for {show(length)}", "They share one sewer.")
    for feature, length in zip(gaps.feature, shapely.length(gaps.shapes), strict=True):
        reader.find(table.place(feature), f"stops {show(length)} short of another line", "The gap was closed.")
    for stub in stubs:
        reader.find(table.place(stub.feature), f"ends in a stub of {show(stub.length)}", "The stub was left out.")
    done = {
        f"{show(sum(length for _, length in beside), ',.0f')} that ran beside other lines was merged with them "
        "(gis.road_width)": beside,
        f"roundabouts made one manhole: {len(circles):,}": circles,
        f"gaps of up to {show(gis.max_gap)} closed (gis.max_gap): {len(gaps.shapes):,}": len(gaps.shapes),
        f"stubs left out: {len(stubs):,}": stubs,
    }
    if told := [text for text, any_at_all in done.items() if any_at_all]:
        reader.notes.append(f"The streets were cleaned: {'; '.join(told)}. `sewerswmm prepare` lists each.")
    return junctions.joined(graph, by_feature)


def _outfall_links(lines: Lines, outfalls: Any, snap: float) -> list[Any]:
    """A line from the nearest street to each outfall that lies on none."""
    graph, links = make_graph(lines, outfalls[:0], snap), list[Any]()
    if not graph.edges:
        return links
    shapes, piece = graph.shapes, graph.pieces()[1]
    extent = np.bincount(piece, shapely.length(shapes))[piece]
    aloft = np.isin([edge.feature for edge in graph.edges], lines.feature[lines.level != 0])
    for outfall in outfalls:
        distance = shapely.distance(shapes, outfall) + _NEARBY * aloft
        near = distance <= distance.min() + _NEARBY
        real = (extent >= _SCRAP * extent[near].max()) | (distance <= snap)
        link = shapely.shortest_line(shapes[np.where(real, distance, np.inf).argmin()], outfall)
        links += [link] * (link.length > snap)
    return links
