"""From lines to a graph of the places where they meet. Coordinates are in metres."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely.ops import substring

from sewerswmm.model.network import Floats, Ints


class Lines(NamedTuple):
    shapes: Any  # an array of line strings
    feature: Ints  # NONE for the link to an outfall that lies off the streets
    level: Ints

    def only(self, chosen: Any) -> "Lines":
        return Lines(*(each[chosen] for each in self))

    def plus(self, shapes: Any, feature: Any) -> "Lines":
        """With more lines, at ground level."""
        more = np.array(shapes, dtype=object), np.array(feature, dtype=np.int64), np.zeros(len(shapes), np.int64)
        return Lines(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))

    def parts(self) -> "Lines":
        """Each a single line of some length. One that crosses or retraces itself is cut there."""
        shapes, owner = shapely.get_parts(self.shapes, return_index=True)
        lines = self.only(owner)._replace(shapes=shapes).only(shapely.length(shapes) > 0)
        noded = np.where(shapely.is_simple(lines.shapes), lines.shapes, shapely.node(lines.shapes))
        shapes, owner = shapely.get_parts(noded, return_index=True)
        return lines.only(owner)._replace(shapes=shapes)

    @property
    def tips(self) -> Any:
        """The start of each, and then the end of each."""
        return np.concatenate([shapely.get_point(self.shapes, 0), shapely.get_point(self.shapes, -1)])


class Edge(NamedTuple):
    start: int
    end: int
    points: Floats  # from one node to the other
    feature: int

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    def turned(self) -> "Edge":
        return Edge(self.end, self.start, self.points[::-1], self.feature)


class Graph(NamedTuple):
    points: Floats  # of the nodes, of which the outfalls come first
    edges: list[Edge]
    outfalls: int  # how many

    @property
    def shapes(self) -> Any:
        return np.array([shapely.linestrings(edge.points) for edge in self.edges], dtype=object)

    def meeting(self) -> dict[int, list[int]]:
        """The edges at each node. A loop is there twice."""
        found = defaultdict(list)
        for number, edge in enumerate(self.edges):
            found[edge.start].append(number)
            found[edge.end].append(number)
        return found

    def pieces(self) -> tuple[Ints, Ints]:
        """The connected piece that each node is in, and each edge."""
        ends = np.array([edge[:2] for edge in self.edges], dtype=np.int64).reshape(-1, 2)
        by_node = groups(len(self.points), ends.T)
        return by_node, by_node[ends[:, 0]]


def groups(count: int, pairs: Any) -> Ints:
    """A number for each of so many things, which is alike for those that the two rows of `pairs` join."""
    joined = coo_array((np.ones(len(pairs[0])), tuple(pairs)), shape=(count, count))
    return np.asarray(connected_components(joined, directed=False)[1], dtype=np.int64)


def make_graph(lines: Lines, outfalls: Any, snap: float) -> Graph:
    """Lines meet where they cross on one level, or where one ends within `snap` of another."""
    cuts = [(line, distance) for line, distances in enumerate(_cuts(lines, outfalls, snap)) for distance in distances]
    on_line, distance = np.array(cuts).T
    places = np.concatenate([outfalls, shapely.line_interpolate_point(lines.shapes[on_line.astype(int)], distance)])
    node = groups(len(places), shapely.STRtree(places).query(places, predicate="dwithin", distance=snap))
    coordinates, by_node = shapely.get_coordinates(places), np.argsort(node, kind="stable")
    clusters = np.split(coordinates[by_node], np.flatnonzero(np.diff(node[by_node])) + 1)
    points = np.array([np.median(cluster, axis=0) for cluster in clusters])
    points[node[: len(outfalls)]] = coordinates[: len(outfalls)]
    edges = []
    for (cut, start), (next_cut, end) in pairwise(zip(cuts, node[len(outfalls) :].tolist(), strict=True)):
        if cut[0] == next_cut[0] and (start != end or next_cut[1] - cut[1] > 4 * snap):
            drawn = shapely.get_coordinates(substring(lines.shapes[cut[0]], cut[1], next_cut[1]))
            edges.append(
                Edge(start, end, with_ends_moved(points[start], drawn, points[end], snap), int(lines.feature[cut[0]]))
            )
    return Graph(points, edges, len(set(node[: len(outfalls)].tolist())))


def with_ends_moved(start: Floats, drawn: Floats, end: Floats, clear: float) -> Floats:
    """A line with its ends moved, less the vertices that would make it double back to reach them."""
    inner = drawn[1:-1]
    for new, old in ((start, drawn[0]), (end, drawn[-1])):
        inner = inner[np.hypot(*(inner - new).T) > clear + 1.5 * np.hypot(*(new - old))]
    return np.vstack([start, inner, end])


def _cuts(lines: Lines, outfalls: Any, snap: float) -> list[list[float]]:
    """By line, the distances along it at which it needs a node."""
    shapes, level = lines.shapes, lines.level
    tree, cuts = shapely.STRtree(shapes), [{0.0, float(length)} for length in shapely.length(shapes)]
    pairs = tree.query(shapes, predicate="intersects")
    first, second = pairs[:, (pairs[0] < pairs[1]) & (level[pairs[0]] == level[pairs[1]])]
    # Where two lines overlap, the ends of the overlap are their own ends, which are cut at below.
    shared, pair = shapely.get_parts(shapely.intersection(shapes[first], shapes[second]), return_index=True)
    is_point = shapely.get_dimensions(shared) == 0
    ends, own = np.concatenate([lines.tips, outfalls]), np.concatenate([level, level, np.zeros(len(outfalls))])
    end, near = tree.query(ends, predicate="dwithin", distance=snap)
    joins = (level[near] == 0) | (level[near] == own[end])  # a road that ends below a bridge does not
    crossings = ((shared[is_point], each[pair[is_point]]) for each in (first, second))
    for points, numbers in (*crossings, (ends[end[joins]], near[joins])):
        for number, distance in zip(numbers, shapely.line_locate_point(shapes[numbers], points).tolist(), strict=True):
            cuts[number].add(distance)
    return [sorted(distances) for distances in cuts]
