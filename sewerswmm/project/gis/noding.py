"""From street centre lines to manholes and straight pipes. Coordinates are in metres."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely
from shapely.ops import substring

from sewerswmm.model import most
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import NONE, Floats


class Pipe(NamedTuple):
    start: int
    end: int
    feature: int  # NONE for the link to an outfall that lies off the streets


class Graph(NamedTuple):
    points: Floats
    pipes: list[Pipe]
    outfalls: list[int]  # the point of each


def make_graph(features: Any, outfalls: Any, snap: float, bend: float, spacing: float, join: bool) -> Graph:
    """Lines meet where they cross, or where one ends within `snap` of another.

    With `join`, two that only continue each other need no manhole between them.
    """
    lines, feature = shapely.get_parts(features, return_index=True)
    lines, feature = lines[shapely.length(lines) > 0], feature[shapely.length(lines) > 0]
    drawn, of_drawn = shapely.STRtree(lines), feature
    if join:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
        feature = np.zeros(len(lines), dtype=np.int64)
    # One that crosses or retraces itself is cut there.
    lines, part_of = shapely.get_parts(
        np.where(shapely.is_simple(lines), lines, shapely.node(lines)), return_index=True
    )
    feature = feature[part_of]
    if shapely.length(lines).sum() / spacing > most.PIPES:
        raise InputError(f"The streets would need over {most.PIPES:,} pipes. Check their CRS and gis.max_spacing.")
    links = _links(lines, outfalls, snap)
    lines, feature = np.concatenate([lines, links]), np.concatenate([feature, np.full(len(links), NONE)])

    cuts = [(line, distance) for line, distances in enumerate(_cuts(lines, outfalls, snap)) for distance in distances]
    on_line, distance = np.array(cuts).T
    places = shapely.line_interpolate_point(lines[on_line.astype(int)], distance)
    node, points = _merge(np.concatenate([outfalls, places]), snap, len(outfalls))
    pipes: dict[Any, list[Pipe]] = {}
    for (cut, start), (next_cut, end) in pairwise(zip(cuts, node[len(outfalls) :], strict=True)):
        if cut[0] == next_cut[0] and (start != end or next_cut[1] - cut[1] > 4 * snap):
            corners = _corners(substring(lines[cut[0]], cut[1], next_cut[1]), points[start], points[end], bend, snap)
            # A street that was drawn twice gets one sewer.
            key = frozenset((start, end)), frozenset(map(tuple, np.round(np.array(corners[1:-1]) / snap).tolist()))
            if key not in pipes and (start != end or len(corners) > 3):
                inner = _spaced(corners, spacing)[1:-1]
                path = [start, *range(len(points), len(points) + len(inner)), end]
                points += inner
                pipes[key] = [Pipe(*ends, int(feature[cut[0]])) for ends in pairwise(path)]
    laid = [pipe for each in pipes.values() for pipe in each]
    if join and laid:
        nearest = of_drawn[drawn.nearest(shapely.points([(points[p.start] + points[p.end]) / 2 for p in laid]))]
        laid = [p if p.feature == NONE else p._replace(feature=int(n)) for p, n in zip(laid, nearest, strict=True)]
    return Graph(np.array(points), laid, node[: len(outfalls)])


def _links(lines: Any, outfalls: Any, snap: float) -> Any:
    """A line from the nearest street to each outfall that lies on none."""
    links = shapely.shortest_line(lines[shapely.STRtree(lines).nearest(outfalls)], outfalls)
    return links[shapely.length(links) > snap]


def _cuts(lines: Any, outfalls: Any, snap: float) -> list[list[float]]:
    """By line, the distances along it at which it needs a manhole."""
    tree, cuts = shapely.STRtree(lines), [{0.0, float(length)} for length in shapely.length(lines)]
    first, second = tree.query(lines, predicate="intersects")
    first, second = first[first < second], second[first < second]
    # Where two lines overlap, the ends of the overlap are their own ends, which are cut at below.
    shared, pair = shapely.get_parts(shapely.intersection(lines[first], lines[second]), return_index=True)
    is_point = shapely.get_dimensions(shared) == 0
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1), outfalls])
    end, near = tree.query(ends, predicate="dwithin", distance=snap)
    for points, numbers in (*((shared[is_point], each[pair[is_point]]) for each in (first, second)), (ends[end], near)):
        for number, distance in zip(numbers, shapely.line_locate_point(lines[numbers], points).tolist(), strict=True):
            cuts[number].add(distance)
    return [sorted(distances) for distances in cuts]


def _merge(places: Any, snap: float, fixed: int) -> tuple[list[int], list[Any]]:
    """The number of each place's manhole, and where those are. The first `fixed` places are not moved."""
    graph: nx.Graph[int] = nx.Graph()
    graph.add_edges_from(shapely.STRtree(places).query(places, predicate="dwithin", distance=snap).T.tolist())
    coordinates, node, points = shapely.get_coordinates(places), dict[int, int](), list[Any]()
    for group in sorted(map(sorted, nx.connected_components(graph))):
        node.update(dict.fromkeys(group, len(points)))
        points.append(coordinates[group[0]] if group[0] < fixed else np.median(coordinates[group], axis=0))
    return [node[place] for place in range(len(places))], points


def _corners(piece: Any, start: Floats, end: Floats, bend: float, snap: float) -> list[Any]:
    """Its ends, and each bend without which a pipe would stray more than `bend` from the centre line."""
    inner = shapely.get_coordinates(piece)[1:-1]
    inner = inner[(np.hypot(*(inner - start).T) > snap) & (np.hypot(*(inner - end).T) > snap)]
    straightened = shapely.simplify(shapely.linestrings([start, *inner, end]), bend, preserve_topology=False)
    return list(shapely.get_coordinates(straightened))


def _spaced(corners: list[Any], spacing: float) -> list[Any]:
    points = corners[:1]
    for start, end in pairwise(corners):
        points += list(np.linspace(start, end, max(math.ceil(math.dist(start, end) / spacing - 1e-9), 1) + 1)[1:])
    return points
