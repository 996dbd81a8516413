"""A design cut down to what is built: its pipes alone, and its force mains with their routes."""

from dataclasses import fields, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.layout.forest import street_graph
from sewerswmm.layout.routes import route_streets
from sewerswmm.model.design import Constraints, Design, Route
from sewerswmm.model.network import NONE, Ints, Layout, some_rows
from sewerswmm.model.project import Project
from sewerswmm.sizing.prepare import street_cover


class Built(NamedTuple):
    """Its pipes are numbered afresh, and its manholes are not."""

    project: Project
    design: Design
    streets: Ints  # the site's number for each pipe

    def to_pipes(self, constraints: Constraints) -> Constraints:
        """Constraints on the site's streets, as they bear on these pipes."""
        margins, streets = constraints.margins, self.streets.tolist()
        return replace(constraints, margins={pipe: margins[s] for pipe, s in enumerate(streets) if s in margins})

    def to_streets(self, constraints: Constraints, before: Constraints) -> Constraints:
        """The other way. What held `before` in the streets that are left out still holds."""
        margins = {int(self.streets[pipe]): margin for pipe, margin in constraints.margins.items()}
        return replace(constraints, margins={**before.margins, **margins})


def as_built(project: Project, design: Design) -> Built:
    layout, laid = design.layout, np.flatnonzero(design.layout.laid)
    if not project.is_open:
        return Built(project, design, laid)
    number = np.full(len(layout.up) + 1, NONE)  # the last is for NONE itself
    number[laid] = np.arange(len(laid))
    mains, graph = layout.built_mains, street_graph(project)
    pipes = Layout(
        layout.up[laid],
        layout.down[laid],
        number[layout.onward],
        layout.share[laid],
        layout.flow[laid],
        mains=mains,
        initial_flow=None if layout.initial_flow is None else layout.initial_flow[laid],
        runoff=None if layout.runoff is None else layout.runoff[laid],
    )
    arrays: dict[str, Any] = {
        each.name: values[laid]
        for each in fields(design)
        if isinstance(values := getattr(design, each.name), np.ndarray)
    }
    taken = {name.upper() for name in project.network.streets.ids}
    names = (f"FM{number}" for number in count(1) if f"FM{number}" not in taken)
    routes = tuple(
        _route(project, next(names), main["up"], route_streets(graph, mains, row)) for row, main in enumerate(mains)
    )
    network = replace(project.network, streets=some_rows(project.network.streets, laid))
    return Built(replace(project, network=network), replace(design, layout=pipes, routes=routes, **arrays), laid)


def _route(project: Project, name: str, manhole: int, streets: list[int]) -> Route:
    network, cover = project.network, street_cover(project)
    places = np.column_stack([network.manholes.x, network.manholes.y])
    names, parts, travelled = list[str](), [], 0.0
    for street in streets:
        (distance, ground), (first, second) = network.along(street).T, network.streets.ends[street]
        length, ahead = distance[-1], first + second - manhole
        if manhole != first:
            distance, ground = length - distance[::-1], ground[::-1]
        points = places[manhole] + np.outer(distance / length, places[ahead] - places[manhole])
        parts.append(np.column_stack([travelled + distance, points, ground, ground - cover[street]]))
        names += [network.streets.ids[street]] * (len(distance) - 1)
        manhole, travelled = ahead, travelled + length
    return Route(name, tuple(names), np.vstack([*(part[:-1] for part in parts), parts[-1][-1:]]))
