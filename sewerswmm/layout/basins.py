"""Layouts that follow the ground, as an engineer would draw them: gravity where it works, and a station in each
hollow that is left. On an open site they start the search, and the saving is measured against them."""

import heapq
import math
from collections import defaultdict

import numpy as np

from sewerswmm.layout.forest import street_graph, streets_by_id
from sewerswmm.layout.routes import find_ways, lay_main, make_ways, route_streets
from sewerswmm.layout.shortest import directions, layout_from, shortest_paths, usual_slope
from sewerswmm.model.mains import MAIN
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project

_DIGGING = (0.15, 0.4, 0.7, 0.95)  # the part of the depth below the cover that each layout may use
_CLIMB = 50.0  # metres of detour that are as bad as a metre against the ground
_LOADED = 0.3  # the weight of a street that gets a pipe anyway
_STATIC = 0.7  # the part of max_head that one main is expected to climb


def basin_layouts(project: Project) -> list[Layout]:
    return [_Basins(project, part).layout() for part in _DIGGING]


class _Basins:
    def __init__(self, project: Project, digging: float) -> None:
        self.project, self.graph, rules = project, street_graph(project), project.rules
        self.distance, self.onward = shortest_paths(project)  # which stands wherever no basin reaches
        self.top = project.network.manholes.ground - rules.min_cover - rules.diameters[0]
        self.bottom = self.top - digging * (rules.max_depth - rules.min_cover - rules.diameters[0])
        self.slope = usual_slope(project)
        self.sink = np.full(len(self.top), NONE)  # by manhole
        self.arriving, streets = defaultdict(list), project.network.streets
        for street in streets_by_id(project).tolist():
            for up, down in directions(project, street):
                if streets.may_continue[street, int(up != streets.ends[street, 0])]:
                    self.arriving[down].append((street, up))

    def layout(self) -> Layout:
        manholes, streets, stations = self.project.network.manholes, self.project.network.streets, []
        self._grow(np.flatnonzero(manholes.outfall).tolist())
        loaded = manholes.loaded
        loaded[streets.ends[~streets.optional]] = True
        hollows = np.flatnonzero(loaded & self.graph.manholes["may_pump"]).tolist()
        for manhole in sorted(hollows, key=lambda manhole: (self.top[manhole], manholes.ids[manhole])):
            if self.sink[manhole] == NONE:
                stations.append(manhole)
                self._grow([manhole])
        pairs = self._connect(stations)
        mains, ways = np.zeros(len(pairs), MAIN), make_ways(self.graph)
        mains["up"], mains["down"], self.onward[list(pairs)] = list(pairs), list(pairs.values()), NONE
        for number in range(len(mains)):
            lay_main(self.graph, ways, mains, number, math.inf)
        return layout_from(self.project, self.distance, self.onward, mains)

    def _grow(self, sinks: list[int]) -> None:
        """Take in every manhole that can drain to these. Each is queued with the lowest invert that it may have."""
        network = self.project.network
        queue = [(0.0, np.fmax(self.bottom[m], network.manholes.min_invert[m]), m, NONE, m) for m in sinks]
        while queue:
            effort, invert, manhole, street, sink = heapq.heappop(queue)
            if self.sink[manhole] != NONE:
                continue
            self.sink[manhole], self.onward[manhole] = sink, street
            for street, up in self.arriving[manhole]:
                length = network.streets.length[street]
                if self.sink[up] == NONE and (lowest := invert + self.slope * length) <= self.top[up]:
                    more = length * (1 if network.streets.optional[street] else _LOADED)
                    more += _CLIMB * max(self.top[manhole] - self.top[up], 0)
                    heapq.heappush(queue, (effort + more, max(lowest, self.bottom[up]), up, street, sink))

    def _connect(self, stations: list[int]) -> dict[int, int]:
        """Where each station pumps to: nearest first, into a basin that has its way out already."""
        ways, count = make_ways(self.graph), len(self.top)
        lengths = np.full((len(stations), count), math.inf, dtype=np.float32)
        for own, station in zip(lengths, stations, strict=True):
            reached = ways.nearest[: find_ways(self.graph, ways, station, NONE, math.inf, count)]
            own[reached] = ways.to["length"][reached]
        pairs: dict[int, int] = {}
        drained = np.isin(self.sink, np.flatnonzero(self.graph.manholes["outfall"]))
        while waiting := [row for row, station in enumerate(stations) if station not in pairs]:
            open_lengths = np.where(drained, lengths[waiting], math.inf)
            row, discharge = np.unravel_index(open_lengths.argmin(), open_lengths.shape)
            for stage in self._stages(stations[waiting[row]], int(discharge)):
                pairs[stage[0]] = stage[1]
                drained |= self.sink == stage[0]
        return pairs

    def _stages(self, station: int, discharge: int) -> list[tuple[int, int]]:
        """One main, or several in a row where the climb is too high for one."""
        main, stops, manhole = np.zeros(1, MAIN), [station], station
        main["up"], main["down"], main["high_point"] = station, discharge, math.inf
        for street in route_streets(self.graph, main, 0):
            climb = self.graph.streets["high_point"][street] - self.top[stops[-1]]
            free = manhole != stops[-1] and self.graph.manholes["may_pump"][manhole]
            stops += [manhole] * bool(free and climb > _STATIC * self.project.mains.max_head)
            manhole = int(self.project.network.streets.ends[street].sum()) - manhole
        return list(zip(stops, [*stops[1:], discharge], strict=True))
