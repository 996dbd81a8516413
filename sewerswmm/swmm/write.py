"""A design as a steady dynamic-wave SWMM model. `numbering.py` says how it is put together."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sewerswmm.hydraulics.states import States
from sewerswmm.model.design import Design
from sewerswmm.model.mains import WELL_DEPTH
from sewerswmm.model.manholes import conduit_losses
from sewerswmm.model.network import Floats, Ints
from sewerswmm.model.project import Project
from sewerswmm.swmm.numbering import SPILL, Numbering
from sewerswmm.swmm.sections import section, words

LITRE = 1e-3  # flows are written in L/s, which SWMM's reports print with more significant digits
_MAX_HOURS = 120
_SEALED = 1000.0  # metres of pressure that a riser can take
_START = datetime(2020, 1, 1)


class Timing(NamedTuple):
    hours: int
    step: float = 10.0  # the longest routing step, in seconds
    courant: float = 0.75  # the part of the largest stable step that SWMM takes


def first_timing(project: Project, design: Design, states: States) -> Timing:
    """Long enough for water to cross the network, and a little more."""
    travel = design.layout.downstream_sum(project.network.streets.length / np.maximum(states.velocity, 0.2))
    return Timing(hours=min(1 + math.ceil(travel.max(initial=0) / 3600), _MAX_HOURS))


def write_model(project: Project, design: Design, states: States, timing: Timing, depths: Floats | None = None) -> str:
    """The text of the .inp file. To be steady sooner, it starts from the design's flows, and from these depths at the
    pipes' inlets or else those of uniform flow."""
    model = DesignModel(project, design)
    sections = (
        f"[TITLE]\nSewer design by sewerswmm, under steady design flows. {project.title[:200]}".rstrip(),
        model.options(timing.hours, routing_options(timing)),
        model.junctions(states.fill * design.diameter if depths is None else depths),
        model.outfalls(),
        model.storage(),
        model.conduits(states),
        *model.pumps(),
        *model.cross_sections(),
        model.inflows(),
        "[REPORT]\nNODES ALL\nLINKS ALL",
        *model.drawing(),
    )
    return "\n\n".join(filter(None, sections)) + "\n"


class DesignModel:
    """The sections that describe a design."""

    running = 1.0  # the part of its design flow that each link starts with
    well_seconds = 240  # of design flow to fill a well, so that its level is slow beside the routing step

    def __init__(self, project: Project, design: Design) -> None:
        self.project, self.design, self.mains = project, design, design.layout.mains
        numbers = self.numbers = Numbering(project, design)
        self.nodes, self.links, self.link_names = numbers.nodes, numbers.links, numbers.link_names()
        self.node_names, self.x, self.y = numbers.node_places()
        self.wells = np.concatenate([self.nodes.lift_wells, self.nodes.main_wells])
        self.stations = np.concatenate([design.layout.up[numbers.lifted], self.mains["up"]])
        self.pumped = np.concatenate([design.lift_flow[numbers.lifted], self.mains["flow"]])

        crowns = np.array([route.points[[0, -1], 4] for route in design.routes]).reshape(-1, 2)
        invert = self.invert = np.full(len(self.node_names), np.inf)
        invert[self.nodes.inlets], invert[self.nodes.risers] = design.invert_up, crowns[:, 0] - self.mains["diameter"]
        invert[self.nodes.main_outfalls] = (crowns[:, 1] - self.mains["diameter"])[numbers.last_mains]
        invert[self.nodes.main_wells] = [station.sump for station in design.stations]
        invert[self.nodes.chambers] = self.mains["high_point"] - self.mains["diameter"]
        # An existing pipe may leave above one that arrives, and SWMM would pass over a negative offset.
        np.minimum.at(invert, numbers.outlet, design.invert_down)
        invert[self.wells] -= WELL_DEPTH

    def _nodes(self, *groups: Ints) -> list[str]:
        return [self.node_names[node] for group in groups for node in group]

    def _links(self, *groups: Ints) -> list[str]:
        return [self.link_names[link] for group in groups for link in group]

    def options(self, hours: int, routing: dict[str, str]) -> str:
        end = _START + timedelta(hours=hours)
        options = {
            "FLOW_UNITS": "LPS",
            "LINK_OFFSETS": "DEPTH",
            "MIN_SLOPE": "0",
            "START_DATE": f"{_START:%m/%d/%Y}",
            "START_TIME": f"{_START:%H:%M:%S}",
            "REPORT_START_DATE": f"{_START:%m/%d/%Y}",
            "REPORT_START_TIME": f"{_START:%H:%M:%S}",
            "END_DATE": f"{end:%m/%d/%Y}",
            "END_TIME": f"{end:%H:%M:%S}",
            **routing,
            "INERTIAL_DAMPING": "PARTIAL",
            "NORMAL_FLOW_LIMITED": "BOTH",
            "THREADS": "1",
            **({"FORCE_MAIN_EQUATION": "H-W"} if self.design.routes else {}),
        }
        return section("OPTIONS", "Option Value", *zip(*options.items(), strict=True))

    def junctions(self, depths: Floats) -> str:
        inlets, risers, mains = self.nodes.inlets, self.nodes.risers, self.mains
        bottom = self.invert[np.concatenate([inlets, risers])]
        rim = np.concatenate(
            [self.project.network.manholes.ground[self.design.layout.up], bottom[risers] + mains["diameter"]]
        )
        water = np.concatenate(
            [self.design.invert_up + depths, mains["high_point"] + self.running * (SPILL + mains["loss"])]
        )
        titles, sealed = (
            "Name Elevation MaxDepth InitDepth SurDepth Aponded",
            np.repeat([0, _SEALED], [len(inlets), len(risers)]),
        )
        return section(
            "JUNCTIONS",
            titles,
            self._nodes(inlets, risers),
            bottom,
            rim - bottom,
            np.round(water - bottom, 5),
            sealed,
            "0",
        )

    def outfalls(self) -> str:
        nodes, numbers = np.concatenate([self.nodes.pipe_outfalls, self.nodes.main_outfalls]), self.numbers
        at = np.concatenate([self.design.layout.down[numbers.last], self.mains["down"][numbers.last_mains]])
        kinds = [
            "NORMAL" if word == "nan" else f"FIXED {word}"
            for word in words(self.project.network.manholes.tailwater[at])
        ]
        return section(
            "OUTFALLS", "Name Elevation Type/Stage Gated", self._nodes(nodes), self.invert[nodes], kinds, "NO"
        )

    def storage(self) -> str:
        wells, chambers, mains = self.wells, self.nodes.chambers, self.mains
        nodes = np.concatenate([wells, chambers])
        ground = self.project.network.manholes.ground[self.stations]
        height = np.concatenate([ground - self.invert[wells], mains["diameter"] + 10 * SPILL])
        water = np.concatenate(
            [np.full(len(wells), self.running * WELL_DEPTH / 2), mains["diameter"] + self.running * SPILL]
        )
        area = self.well_seconds * np.concatenate([self.pumped / WELL_DEPTH, mains["flow"] / (4 * SPILL)])
        titles = "Name Elevation MaxDepth InitDepth Shape Coefficient Exponent Constant"
        columns = self.invert[nodes], height, water, "FUNCTIONAL", "0", "0", area.clip(1.0).round(3)
        return section("STORAGE", titles, self._nodes(nodes), *columns)

    def conduits(self, states: States) -> str:
        design, mains, nodes, outlet = self.design, self.mains, self.nodes, self.numbers.outlet
        none = np.zeros(len(mains))
        along = np.round(self.project.network.streets.length * np.hypot(1, states.slope), 6)  # as SWMM measures
        return section(
            "CONDUITS",
            "Name From To Length Roughness InOffset OutOffset InitFlow MaxFlow",
            self._links(self.links.pipes, self.links.mains),
            self._nodes(nodes.inlets, nodes.risers),
            self._nodes(outlet, nodes.chambers),
            np.concatenate([along, mains["length"]]),
            np.concatenate([states.manning_n, none + 0.012]),  # SWMM asks a force main for an n, and does not use it
            np.concatenate([design.invert_up - self.invert[nodes.inlets], none]),
            np.concatenate([design.invert_down - self.invert[outlet], none]),
            np.concatenate([design.layout.flow, mains["flow"]]) * self.running / LITRE,
            "0",
        )

    def pumps(self) -> Iterator[str]:
        """Variable-speed pumps, which deliver their rate when the well is half full. One that cycled would never be
        steady."""
        names, mains = self._links(self.links.lift_pumps, self.links.main_pumps), self.mains
        ends = self._nodes(self.wells), self._nodes(self.numbers.lifted, self.nodes.risers)
        yield section("PUMPS", "Name From To Curve Status Startup Shutoff", names, *ends, names, "ON", "0", "0")
        full_speed = (1 + self.running) / 2 * WELL_DEPTH  # a steady run needs room above the rate to settle
        most = np.maximum((1 + self.running) * self.pumped, 1e-6) / LITRE
        yield section("CURVES", "Name Type Depth Flow Depth Flow", names, "PUMP4", "0", "0", f"{full_speed}", most)
        ends = self._nodes(self.nodes.chambers), self._nodes(self.numbers.discharge)
        rating = "FUNCTIONAL/DEPTH", mains["flow"] / LITRE / SPILL, "1", "NO"
        titles = "Name From To Offset Type Coefficient Exponent Gated"
        yield section("OUTLETS", titles, self._links(self.links.spills), *ends, mains["diameter"], *rating)

    def cross_sections(self) -> Iterator[str]:
        counts, rules = [len(self.links.pipes), len(self.mains)], self.project.mains
        yield section(
            "XSECTIONS",
            "Link Shape Geom1 Geom2 Geom3 Geom4 Barrels",
            self._links(self.links.pipes, self.links.mains),
            np.repeat(["CIRCULAR", "FORCE_MAIN"], counts).tolist(),
            np.concatenate([self.design.diameter, self.mains["diameter"]]),
            np.repeat([0, rules.hazen_c], counts),
            *("0", "0", "1"),
        )
        losses = conduit_losses(self.project.network, self.design.layout, self.project.manhole_loss)
        lossy = np.flatnonzero(losses.any(axis=1))
        losses = np.vstack([losses[lossy], np.tile((0, 0, rules.loss_k), (len(self.mains), 1))])
        yield section("LOSSES", "Link Kentry Kexit Kavg", self._links(lossy, self.links.mains), *losses.T)

    def inflows(self) -> str:
        """Each node takes in what leaves it, less what arrives. That is negative where flows shrink or are peaked,
        and in a wet well it makes the inflow up to the pump's rate."""
        flow, numbers, net = self.design.layout.flow, self.numbers, np.zeros(len(self.node_names))
        net[self.nodes.inlets], net[self.wells] = flow - self.design.lift_flow, self.pumped
        np.subtract.at(net, numbers.outlet, flow)
        np.subtract.at(net, numbers.discharge, self.mains["flow"])
        net[self.nodes.pipe_outfalls] = net[self.nodes.main_outfalls] = 0
        return self._baselines(net)

    def _baselines(self, net: Floats) -> str:
        fed = np.flatnonzero(net := np.round(net / LITRE, 9))
        titles = "Node Constituent TimeSeries Type Mfactor Sfactor Baseline"
        return section("INFLOWS", titles, self._nodes(fed), "FLOW", '""', "FLOW", "1.0", "1.0", net[fed])

    def drawing(self) -> Iterator[str]:
        bends = [route.corners[1:-1] for route in self.design.routes]
        x, y = np.vstack([np.empty((0, 2)), *bends]).T
        yield _map(np.append(self.x, x), np.append(self.y, y))
        yield section("COORDINATES", "Node X-Coord Y-Coord", self.node_names, self.x.round(3), self.y.round(3))
        names = self._links(np.repeat(self.links.mains, [len(each) for each in bends]))
        yield section("VERTICES", "Link X-Coord Y-Coord", names, x.round(3), y.round(3))


def routing_options(timing: Timing) -> dict[str, str]:
    """How every steady run is made, of an exported design or of a user's model."""
    return {
        "FLOW_ROUTING": "DYNWAVE",
        "ALLOW_PONDING": "NO",
        "SKIP_STEADY_STATE": "NO",
        "REPORT_STEP": "00:15:00",
        "ROUTING_STEP": f"{timing.step:g}",
        "VARIABLE_STEP": f"{timing.courant:g}",
        "MINIMUM_STEP": "0.5",
        # Without this, one short pipe would set the step for the whole network. SWMM scales a lengthened conduit's
        # slope and roughness to match. It does damp oscillations, so it is never raised to make a model settle.
        "LENGTHENING_STEP": "10",
        "HEAD_TOLERANCE": "0.00001",  # the default, 1.5 mm, lets shallow flows wander
        "MAX_TRIALS": "20",
    }


def _map(x: Floats, y: Floats) -> str:
    pad = 0.05 * max(np.ptp(x), np.ptp(y), 1.0)
    corners = (x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad)
    return f"[MAP]\nDIMENSIONS {' '.join(f'{corner:.3f}' for corner in corners)}\nUNITS Meters"
