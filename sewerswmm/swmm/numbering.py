"""The nodes and links of an exported design, in the order in which SWMM numbers them.

Conduit i is pipe i, and junction i is its inlet. So a start pipe has a junction of its own, even where it shares
a manhole: otherwise SWMM would split the flow its own way. Likewise each link into an outfall has its own outfall
node, since under dynamic wave an outfall takes one link.

A lift station is a wet well and a pump. Within a manhole, it pumps to the onward pipe's inlet. With a force main, it
pumps to a sealed junction, the riser. From there the main rises to a chamber at the level of its high point, which
keeps it full, and the chamber spills into the discharge manhole.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE, Floats, Ints
from sewerswmm.model.project import Project
from sewerswmm.swmm.names import swmm_names

SPILL = 0.1  # metres of water over the high point, at which a chamber passes the pump's rate


class Nodes(NamedTuple):
    inlets: Ints
    risers: Ints
    pipe_outfalls: Ints
    main_outfalls: Ints
    lift_wells: Ints
    main_wells: Ints
    chambers: Ints


class Links(NamedTuple):
    pipes: Ints
    mains: Ints
    lift_pumps: Ints
    main_pumps: Ints
    spills: Ints


def _ranges(*counts: int) -> list[Ints]:
    return [np.arange(*ends) for ends in pairwise(accumulate(counts, initial=0))]


class Numbering:
    def __init__(self, project: Project, design: Design) -> None:
        self._project, self._design = project, design
        layout, outfall = design.layout, project.network.manholes.outfall
        mains, pipes = layout.mains, len(layout.up)
        self.lifted = np.flatnonzero(design.lifted)
        self.last = np.flatnonzero((layout.next_pipe == NONE) & ~np.isin(layout.down, mains["up"]))
        self.last_mains = np.flatnonzero(outfall[mains["down"]])
        lifts, count = len(self.lifted), len(mains)
        nodes = self.nodes = Nodes(*_ranges(pipes, count, len(self.last), len(self.last_mains), lifts, count, count))
        self.links = Links(*_ranges(pipes, count, lifts, count, count))

        entry, well = layout.onward.copy(), np.full(len(outfall), NONE)
        entry[mains["up"]], well[layout.up[self.lifted]] = nodes.main_wells, nodes.lift_wells
        # The node that each pipe ends at, and that each main spills into.
        self.outlet = np.where(design.pumped, well[layout.down], entry[layout.down])
        self.outlet[self.last] = nodes.pipe_outfalls
        takes_all = layout.up[self.lifted[design.lift_flow[self.lifted] >= layout.flow[self.lifted]]]
        entry[takes_all] = well[takes_all]
        self.entry, self.discharge = entry, entry[mains["down"]]  # the first is by manhole, for all that enters there
        self.discharge[self.last_mains] = nodes.main_outfalls

    def outgoing(self) -> list[tuple[str, Ints, Ints]]:
        """Each kind of node but the outfalls, in words, with its nodes and the pipe or main that each feeds."""
        nodes, mains = self.nodes, self.links.mains
        return [
            ("a manhole", nodes.inlets, self.links.pipes),
            ("a wet well", np.append(nodes.lift_wells, nodes.main_wells), np.append(self.lifted, mains)),
            ("a force main's end", np.append(nodes.risers, nodes.chambers), np.tile(mains, 2)),
        ]

    def link_names(self) -> list[str]:
        ids, layout = self._project.network.manholes.ids, self._design.layout
        mains = [route.id for route in self._design.routes]
        pumps = (f"{ids[manhole]}.pump" for manhole in (*layout.up[self.lifted], *layout.mains["up"]))
        return swmm_names([*self._project.network.streets.ids, *mains, *pumps, *(f"{main}.spill" for main in mains)])

    def node_places(self) -> tuple[list[str], Floats, Floats]:
        """Names and positions. One node takes its manhole's, and the others lie a little way along their link."""
        manholes, layout, routes = self._project.network.manholes, self._design.layout, self._design.routes
        at, pipes, mains = np.column_stack([manholes.x, manholes.y]), self._project.network.streets.ids, layout.mains
        # Each is (manhole, link, a point that it lies toward, whether it may take the manhole's name).
        inlets = [(layout.up[p], pipes[p], at[layout.down[p]], layout.is_onward[p]) for p in range(len(pipes))]
        rows = [(*row[:3], row[3] and pipe not in self.lifted) for pipe, row in enumerate(inlets)]
        rows += [(up, route.id, route.corners[1], False) for up, route in zip(mains["up"], routes, strict=True)]
        rows += [(layout.down[pipe], pipes[pipe], at[layout.up[pipe]], True) for pipe in self.last]
        rows += [(mains["down"][main], routes[main].id, at[mains["down"][main]], True) for main in self.last_mains]
        rows += [inlets[pipe] for pipe in self.lifted]
        rows += [(up, "", at[up], True) for up in mains["up"]]
        rows += [(down, f"{r.id}.top", r.corners[-2], False) for down, r in zip(mains["down"], routes, strict=True)]
        owners = {row[0]: node for node, row in reversed(list(enumerate(rows))) if row[3]}
        extra = ~np.isin(np.arange(len(rows)), list(owners.values()))
        wanted = [manholes.ids[row[0]] + f".{row[1]}" * bool(extra[node]) for node, row in enumerate(rows)]
        by_claim = np.argsort(extra, kind="stable").tolist()
        names = dict(zip(by_claim, swmm_names([wanted[node] for node in by_claim]), strict=True))
        here, there = at[[row[0] for row in rows]], np.array([row[2] for row in rows])
        x, y = (here + 0.08 * extra[:, None] * (there - here)).T
        return [names[node] for node in range(len(rows))], x, y
