"""One manhole for each junction, however its map draws it: as a roundabout, slip roads, a cluster, or a near miss."""

import math
from collections.abc import Collection
from typing import Any

import networkx as nx
import numpy as np
import shapely

from sewerswmm.model.network import NONE
from sewerswmm.project.gis.noding import Edge, Graph, Lines, with_ends_moved
from sewerswmm.project.gis.roads import Roads

_ROUND = 0.88  # 4 pi A / P², which is 0.79 for a square and 0.91 for a hexagon
_ROUNDABOUT, _TAGGED_ROUNDABOUT = 50.0, 100.0  # metres across, at most
_SLIP = 8.0  # in road widths: the longest slip road
_DETOUR = 2.0


def without_roundabouts(lines: Lines, roads: Roads, snap: float) -> tuple[Lines, list[Any]]:
    """The roads into each are carried on to its middle. Also returns those middles."""
    rings = [_rings(lines.shapes[lines.level == 0], _ROUNDABOUT, _ROUND)]
    rings.append(_rings(lines.shapes[roads.roundabout[lines.feature]], _TAGGED_ROUNDABOUT, 0.0))
    islands = shapely.get_parts(shapely.union_all(shapely.buffer(np.concatenate(rings), snap)))
    shapes, spokes, features = lines.shapes.copy(), [], []
    for island, line in shapely.STRtree(shapes).query(islands, "intersects").T.tolist():
        if lines.level[line] == 0 or shapely.contains(islands[island], shapes[line]):
            shapes[line] = shapely.difference(shapes[line], islands[island])
            tips = shapely.get_parts(shapely.boundary(shapes[line]))
            for tip in tips[shapely.dwithin(tips, islands[island], 1e-6)]:
                spokes.append(shapely.LineString([tip, islands[island].centroid]))
                features.append(lines.feature[line])
    if not spokes:  # a ring that is all there is
        return lines, []
    return lines._replace(shapes=shapes).parts().plus(spokes, features), list(shapely.centroid(islands))


def _rings(shapes: Any, across: float, roundness: float) -> Any:
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapes)] if len(shapes) else []))
    around = shapely.length(faces)
    return faces[(around <= math.pi * across) & (4 * math.pi * shapely.area(faces) >= roundness * around**2)]


def gap_links(lines: Lines, most: float, snap: float) -> Lines:
    """A link from each loose end to a line that it just misses."""
    tips, count, tree = lines.tips, len(lines.shapes), shapely.STRtree(lines.shapes)
    tip, near = tree.query(tips, "dwithin", max(most, snap))
    tip, near = tip[near != tip % count], near[near != tip % count]
    gaps = shapely.distance(tips[tip], lines.shapes[near])
    settled, links, features = set(tip[gaps <= snap].tolist()), [], []
    for pair in np.argsort(gaps, kind="stable").tolist():
        own, other, end = lines.shapes[tip[pair] % count], lines.shapes[near[pair]], int(tip[pair])
        if end in settled or lines.level[near[pair]] != 0 or own.is_closed:
            continue
        settled.add(end)
        if not shapely.dwithin(shapely.intersection(own, shapely.buffer(tips[end], 3 * most)), other, snap):
            links.append(shapely.shortest_line(tips[end], other))
            features.append(lines.feature[end % count])
            settled |= {
                each for each in (near[pair], near[pair] + count) if shapely.dwithin(tips[each], links[-1], snap)
            }
    return lines.only(slice(0)).plus(links, features)


def joined(graph: Graph, by_feature: bool) -> Graph:
    """Edges that only continue each other become one; with `by_feature`, only if they are of one feature."""
    meeting, edges, seen = graph.meeting(), [], set[int]()

    def kind(edge: Edge) -> int:
        return edge.feature if by_feature else min(edge.feature, 0)

    def extend(edge: Edge) -> Edge:
        parts, end = [edge.points], edge.end
        while end >= graph.outfalls and len(meeting[end]) == 2 and (unseen := set(meeting[end]) - seen):
            ahead = graph.edges[number := unseen.pop()]
            if kind(ahead) != kind(edge):
                break
            seen.add(number)
            ahead = ahead if ahead.start == end else ahead.turned()
            parts.append(ahead.points[1:])
            end = ahead.end
        return edge._replace(end=end, points=np.vstack(parts))

    for number, edge in enumerate(graph.edges):
        if number not in seen:
            seen.add(number)
            edges.append(extend(extend(edge).turned()).turned())
    return graph._replace(edges=edges)


def without_stubs(graph: Graph, width: float) -> tuple[Graph, list[Edge]]:
    """A dead end that stays within `width` of other streets is an overshoot, or the hook of a lane that was merged.

    Also returns those.
    """
    degree, shapes = {node: len(each) for node, each in graph.meeting().items()}, graph.shapes
    tree, gone = shapely.STRtree(shapes), list[int]()
    for number in np.argsort(shapely.length(shapes), kind="stable").tolist():
        tip, root = sorted(graph.edges[number][:2], key=lambda node: (node < graph.outfalls, degree[node]))
        if degree[tip] == 1 and tip >= graph.outfalls and degree[root] > (1 if root < graph.outfalls else 2):
            near = np.setdiff1d(tree.query(shapes[number], "dwithin", width), [number, *gone])
            points = shapely.points(shapely.get_coordinates(shapely.segmentize(shapes[number], 5.0)))
            if shapely.dwithin(shapely.multilinestrings(shapes[near]), points, width).all():
                degree[root] -= 1
                gone.append(number)
    return _without(graph, gone)


def _without(graph: Graph, gone: Collection[int]) -> tuple[Graph, list[Edge]]:
    edges = [edge for number, edge in enumerate(graph.edges) if number not in gone]
    return graph._replace(edges=edges), [graph.edges[number] for number in sorted(gone)]


def without_slip_roads(graph: Graph, roads: Roads, width: float) -> tuple[Graph, list[Edge]]:
    """An edge goes if another way between its ends stays within a road's width of it. Also returns those."""
    streets: nx.MultiGraph[int] = nx.MultiGraph()
    shapes, gone = graph.shapes, set()
    lengths = shapely.length(shapes).tolist()
    for number, edge in enumerate(graph.edges):
        streets.add_edge(edge.start, edge.end, number, weight=lengths[number])
    short = (n for n, edge in enumerate(graph.edges) if edge.feature != NONE and lengths[n] <= _SLIP * width)
    for number in sorted(short, key=lambda n: (roads.fronted[graph.edges[n].feature], -lengths[n])):
        start, end = graph.edges[number][:2]
        streets.remove_edge(start, end, number)
        path: Any = nx.single_source_dijkstra_path(streets, start, _DETOUR * lengths[number]).get(end, [])
        way = [shapes[min(streets[a][b], key=lengths.__getitem__)] for a, b in nx.utils.pairwise(path)]
        other = shapely.geometrycollections([*way, *shapely.points(graph.points[path])])
        if path and shapely.hausdorff_distance(shapes[number], other, densify=0.1) <= width:
            gone.add(number)
        else:
            streets.add_edge(start, end, number, weight=lengths[number])
    return _without(graph, gone)


def without_clusters(graph: Graph, least: float, snap: float) -> Graph:
    """Nodes that short edges join become one, at their middle or at the outfall among them."""
    members, leader = {node: [node] for node in range(len(graph.points))}, list(range(len(graph.points)))
    for edge in sorted((edge for edge in graph.edges if edge.length < least), key=lambda edge: edge.length):
        first, second = sorted((leader[edge.start], leader[edge.end]))
        if first == second or second < graph.outfalls:
            continue
        both = members[first] + members[second]
        # An outfall does not move, so all the way is the street's to go.
        if math.hypot(*np.ptp(graph.points[both], axis=0)) < (least / 2 if first < graph.outfalls else 1.7 * least):
            members[first] = both
            for node in members.pop(second):
                leader[node] = first
    points = graph.points.copy()
    for node, cluster in members.items():
        points[node] = points[node] if node < graph.outfalls else graph.points[cluster].mean(axis=0)
    edges = [
        Edge(start, end, with_ends_moved(points[start], edge.points, points[end], snap), edge.feature)
        for edge in graph.edges
        for start, end in [(leader[edge.start], leader[edge.end])]
        if start != end or edge.length > 4 * least
    ]
    return Graph(points, edges, graph.outfalls) if edges else graph
