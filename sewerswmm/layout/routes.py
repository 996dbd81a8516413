"""The route of a force main: the shortest way along the streets that stays below a ceiling."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, kernel
from sewerswmm.layout.forest import StreetGraph, other_end, streets_at
from sewerswmm.model.network import NONE, Ints

_WAY = np.dtype(
    [("search", "i8"), ("street", "i8"), ("length", "f8"), ("high_point", "f8"), ("final", "?")], align=True
)
_WAITING = np.dtype([("length", "f8"), ("manhole", "i8")])
_SAME = 1e-6  # metres; of ways this alike in length, the lower is taken


class Ways(NamedTuple):
    """The working space of Dijkstra's search, and what the last one found."""

    to: Records  # by manhole: the best way there, and its last street
    nearest: Ints  # the manholes, in the order in which they were reached
    heap: Records
    searches: Ints  # one number, which tells this search's entries from older ones


def make_ways(graph: StreetGraph) -> Ways:
    count = len(graph.manholes)
    heap = np.zeros(2 * len(graph.streets) + 2, _WAITING)
    return Ways(np.zeros(count, _WAY), np.zeros(count, np.int64), heap, np.zeros(1, np.int64))


@kernel
def find_ways(graph: StreetGraph, ways: Ways, start: int, end: int, ceiling: float, most: int) -> int:
    """Search outward until `end` or `most` manholes are reached, and return how many were. None passes an outfall."""
    ways.searches[0] += 1
    first, reached = ways.to[start], 0
    first.search, first.street, first.length, first.high_point = ways.searches[0], NONE, 0.0, -math.inf
    first.final, waiting = False, _push(ways.heap, 0, 0.0, start)
    while waiting and reached < most:
        manhole, waiting = ways.heap[0].manhole, _pop(ways.heap, waiting)
        here = ways.to[manhole]
        if here.final:
            continue
        here.final, ways.nearest[reached] = True, manhole
        reached += 1
        if manhole == end:
            break
        for street in streets_at(graph, manhole):
            row, ahead = graph.streets[street], other_end(graph, street, manhole)
            if graph.manholes[manhole].outfall or row.high_point > ceiling:
                continue
            there, length, high = ways.to[ahead], here.length + row.length, max(here.high_point, row.high_point)
            if there.search != ways.searches[0]:
                there.search, there.length, there.final = ways.searches[0], math.inf, False
            lower = length < there.length + _SAME and high < there.high_point
            if not there.final and (length < there.length - _SAME or lower):
                there.street, there.length, there.high_point = street, length, high
                waiting = _push(ways.heap, waiting, length, ahead)
    return reached


@kernel
def lay_main(graph: StreetGraph, ways: Ways, mains: Records, number: int, ceiling: float) -> bool:
    """Set the length and the high point of a main between its two manholes, and say whether there is a way."""
    main = mains[number]
    reached = find_ways(graph, ways, main.up, main.down, ceiling, len(graph.manholes))
    way = ways.to[main.down]
    main.length, main.high_point = way.length, max(way.high_point, graph.manholes[main.down].discharge)
    return bool(reached > 1 and ways.nearest[reached - 1] == main.down)


def route_streets(graph: StreetGraph, mains: Records, number: int) -> list[int]:
    """The streets of a main that has been laid, from its station on."""
    ways, main, streets = make_ways(graph), mains[number], list[int]()
    lay_main(graph, ways, mains.copy(), number, float(main["high_point"]))
    manhole = int(main["down"])
    while manhole != main["up"]:
        streets.append(int(ways.to["street"][manhole]))
        manhole = int(graph.streets["first"][streets[-1]] + graph.streets["second"][streets[-1]] - manhole)
    return streets[::-1]


@kernel
def _push(heap: Records, count: int, length: float, manhole: int) -> int:
    """Kernels cannot allocate, and so cannot use heapq."""
    place = count
    while place and heap[(place - 1) // 2].length > length:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place].length, heap[place].manhole = length, manhole
    return count + 1


@kernel
def _pop(heap: Records, count: int) -> int:
    count, place = count - 1, 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and heap[child + 1].length < heap[child].length
        if heap[child].length >= heap[count].length:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[count]
    return count
