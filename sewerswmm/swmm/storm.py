"""A design as a SWMM model of a storm, with a subcatchment for each catchment. Its nodes and links are those of the
steady model, and then the openings through which a surcharged manhole spills into its start pipes."""

import math
from collections.abc import Iterator

import numpy as np

from sewerswmm.hydraulics.states import States
from sewerswmm.layout.forest import street_graph
from sewerswmm.model.design import Design
from sewerswmm.model.network import Floats, Ints
from sewerswmm.model.peaking import peak_flow
from sewerswmm.model.project import Project
from sewerswmm.model.rain import Rain, Storm, hyetograph, intensity
from sewerswmm.model.units import UNITS
from sewerswmm.swmm.names import swmm_names
from sewerswmm.swmm.sections import section
from sewerswmm.swmm.write import DesignModel

_MM_H, _HECTARE = UNITS["intensity"]["mm/h"], UNITS["area"]["ha"]
_SLOPE, _N = 0.01, 0.015  # of every subcatchment. Only their ratio to the width matters.
_SQUARE = np.array([(1, 1), (3, 1), (3, 3), (1, 3)]) * 3.0  # metres from its node, for one that has no outline
_ROUTING = {
    "FLOW_ROUTING": "DYNWAVE",
    "INFILTRATION": "HORTON",
    "ALLOW_PONDING": "NO",
    "SURCHARGE_METHOD": "SLOT",  # the other method makes a spike in the level as each pipe fills
    "REPORT_STEP": "00:01:00",
    "WET_STEP": "00:00:05",
    "DRY_STEP": "00:00:05",
    "ROUTING_STEP": "1",
    "VARIABLE_STEP": "0.75",
    "MINIMUM_STEP": "0.2",
    "HEAD_TOLERANCE": "0.0005",
    "MAX_TRIALS": "20",
}


def storm_duration(rain: Rain, storm: Storm, longest: float) -> tuple[int, int]:
    """The seconds in a block, and how many blocks: for an hour or twice the `longest` time of concentration, as far as
    the curve goes."""
    step = math.ceil(max(rain.min_time, storm.durations[0], 60))
    return step, math.ceil(max(min(max(3600, 2 * longest), storm.durations[1] - step + 1), longest, 1) / step)


class StormModel(DesignModel):
    running = 0.0  # it starts dry, and no pump exceeds its rate
    well_seconds = 20  # so that no well stores a flood that the real one might not

    def __init__(self, project: Project, design: Design) -> None:
        super().__init__(project, design)
        assert project.rain
        assert design.layout.runoff is not None
        self.rain, self.storms = project.rain, [storm for storm in (project.rain.design, project.rain.check) if storm]
        self.longest = float(design.layout.runoff["time"].max(initial=0))

    def text(self, states: States, storm: Storm) -> str:
        """With this storm falling. The other one, if any, is there to be chosen."""
        step, count = storm_duration(self.rain, storm, self.longest)
        sections = (
            f"[TITLE]\nSewer design by sewerswmm, in the {storm.name}. {self.project.title[:200]}".rstrip(),
            self.options(math.ceil((step * count + 2 * self.longest + 600) / 3600), _ROUTING),
            section(
                "RAINGAGES",
                "Name Format Interval SCF Source",
                ["Rain"],
                "INTENSITY",
                _clock(step),
                "1",
                f"TIMESERIES {self._series(storm)}",
            ),
            *self.subcatchments(),
            self.junctions(0 * states.fill),
            self.outfalls(),
            self.storage(),
            self.conduits(states),
            *self.pumps(),
            *self.cross_sections(),
            *self.overflows(),
            self.foul_inflows(),
            self.rainfall(),
            "[REPORT]\nSUBCATCHMENTS ALL\nNODES ALL\nLINKS ALL",
            *self.drawing(),
        )
        return _joined(filter(None, sections))

    def _series(self, storm: Storm) -> str:
        return "Design" if storm is self.rain.design else "Check"

    def rainfall(self) -> str:
        rows = []
        for storm in self.storms:
            step, count = storm_duration(self.rain, storm, self.longest)
            rates = [*hyetograph(storm, step, count) / _MM_H, 0.0]
            rows += [(self._series(storm), _clock(step * block), f"{rate:.4f}") for block, rate in enumerate(rates)]
        return section("TIMESERIES", "Name Time Value", *zip(*rows, strict=True))

    def _entries(self) -> tuple[Ints, Ints, Floats]:
        """For each part of a manhole's own load: the manhole, the node that it enters, and its share."""
        layout, entry = self.design.layout, self.numbers.entry
        at, rest = self.mains["up"], 1 - np.bincount(layout.up, layout.share, len(entry))
        return np.append(layout.up, at), np.append(self._street_entries(), entry[at]), np.append(layout.share, rest[at])

    def _street_entries(self) -> Ints:
        layout = self.design.layout
        return np.where(layout.is_onward, self.numbers.entry[layout.up], self.nodes.inlets)

    def subcatchments(self) -> Iterator[str]:
        """The part C of each is impervious, with no losses, and the rest soaks up all its rain."""
        manholes, streets, (at, node, share) = (
            self.project.network.manholes,
            self.project.network.streets,
            self._entries(),
        )
        owners = [*(("manhole", manholes.ids[manhole]) for manhole in at), *(("street", name) for name in streets.ids)]
        area = np.append(manholes.catchments.area[at] * share, streets.catchments.area)
        runoff, time = (
            np.append(getattr(manholes.catchments, name)[at], getattr(streets.catchments, name))
            for name in ("runoff", "inlet_time")
        )
        wet = np.flatnonzero(area * runoff > 1e-3)
        owners, node = [owners[row] for row in wet], np.append(node, self._street_entries())[wet]
        # SWMM could not tell an outlet that is a node from a subcatchment of the same name.
        names = swmm_names([*self.node_names, *(f"{name}.land" for _, name in owners)])[len(self.node_names) :]
        width = self._drain_rates(time[wet]) * (area * runoff)[wet] * _N / math.sqrt(_SLOPE)
        columns = self._nodes(node), area[wet] / _HECTARE, 100 * runoff[wet], width.round(6), f"{100 * _SLOPE:g}", "0"
        yield section("SUBCATCHMENTS", "Name Gage Outlet Area %Imperv Width %Slope CurbLen", names, "Rain", *columns)
        titles = "Name N-Imperv N-Perv S-Imperv S-Perv PctZero RouteTo"
        yield section("SUBAREAS", titles, names, f"{_N:g}", "0.15", "0", "0", "100", "OUTLET")
        yield section(
            "INFILTRATION", "Name MaxRate MinRate Decay DryTime MaxInfil", names, "5000", "5000", "4", "7", "0"
        )
        drawn: dict[tuple[str, str], Floats] = {
            (each.kind, each.id): each.points for each in self.project.outlines[::-1] if not each.hole
        }
        rings = [
            drawn.get(owner, np.add((self.x[n], self.y[n]), _SQUARE)) for owner, n in zip(owners, node, strict=True)
        ]
        x, y = np.vstack([np.empty((0, 2)), *rings]).round(3).T
        yield section(
            "POLYGONS", "Name X-Coord Y-Coord", [n for n, ring in zip(names, rings, strict=True) for _ in ring], x, y
        )

    def _drain_rates(self, inlet_times: Floats) -> Floats:
        """SWMM drains a depth d at k d^(5/3). Each k makes its catchment peak at its rational flow in the design storm;
        or at 98% of the heaviest rain, which runoff can only approach."""
        storm, (times, which) = self.rain.design, np.unique(inlet_times.clip(self.rain.min_time), return_inverse=True)
        step, count = storm_duration(self.rain, storm, self.longest)
        rates = np.repeat(hyetograph(storm, step, count), 30)
        wanted = np.minimum([intensity(storm.curve, time) for time in times.tolist()], 0.98 * rates.max())
        low, high = np.full(len(times), 1e-5), np.full(len(times), 10.0)
        for _ in range(16):
            k, depth, deepest = np.sqrt(low * high), np.zeros(len(times)), np.zeros(len(times))
            for rate in rates.tolist():  # semi-implicit, and so stable at any k
                depth = (depth + rate * step / 30) / (1 + k * depth ** (2 / 3) * step / 30)
                deepest = np.maximum(deepest, depth)
            enough = k * deepest ** (5 / 3) >= wanted
            low, high = np.where(enough, low, k), np.where(enough, k, high)
        return np.asarray(high[which])

    def overflows(self) -> Iterator[str]:
        """A start pipe with no terminal opens into its manhole. The gate keeps its own flow from going back."""
        layout, design = self.design.layout, self.design
        pipes = np.flatnonzero(~layout.is_onward & ~design.terminal & (layout.onward[layout.up] >= 0))
        manhole, ids = layout.onward[layout.up[pipes]], self.project.network.streets.ids
        names = swmm_names([*self.link_names, *(f"{ids[pipe]}.overflow" for pipe in pipes)])[len(self.link_names) :]
        sill = (design.invert_up[pipes] - self.invert[manhole]).clip(0)
        ends = self._nodes(manhole), self._nodes(pipes)
        yield section("ORIFICES", "Name From To Type Offset Qcoeff Gated", names, *ends, "SIDE", sill, "0.65", "YES")
        yield section(
            "XSECTIONS", "Link Shape Geom1 Geom2 Geom3 Geom4", names, "CIRCULAR", design.diameter[pipes], "0", "0", "0"
        )

    def foul_inflows(self) -> str:
        """Steady, with the peaking factor of the whole population."""
        graph, (at, node, share) = street_graph(self.project), self._entries()
        people = graph.streets["people"].sum() + graph.manholes["people"][at] @ share
        a_head = peak_flow(self.project.loading, people) / max(people, 1e-9)
        by_manhole, by_street = (each["inflow"] + a_head * each["people"] for each in (graph.manholes, graph.streets))
        nodes, flows = np.append(node, self._street_entries()), np.append(by_manhole[at] * share, by_street)
        return self._baselines(np.bincount(nodes, flows, len(self.node_names)).astype(np.float64))


def _clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _joined(sections: Iterator[str]) -> str:
    """SWMM's own editor reads one section of each name, and a link or a subcatchment before what describes it."""
    by_title: dict[str, str] = {}
    for text in sections:
        title, _, rows = text.partition("\n")
        by_title[title] = f"{by_title.pop(title)}\n{rows}" if title in by_title else text
    by_title["[POLYGONS]"] = by_title.pop("[POLYGONS]", "")
    return "\n\n".join(by_title.values()) + "\n"
