"""The network as the report's scripts read it: in the project's units, and from a corner of the site."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.report.explorer.facts import main_facts, manhole_facts, pipe_facts, structure_facts
from sewerswmm.report.explorer.themes import themes
from sewerswmm.report.marks import is_to_scale
from sewerswmm.report.view import View
from sewerswmm.results.pumping import route_corners


class _Link(NamedTuple):
    """A pipe, a force main or another structure."""

    id: str
    kind: str
    up: int
    down: int
    passed: bool
    label: str = ""
    length: float = math.nan
    diameter: float = math.nan
    route: Any = None  # its corners, unless it is straight
    ground: Any = ()  # rows of distance and level
    profile: Any = ()  # rows of distance, invert and water level


def explorer_data(view: View) -> dict[str, Any]:
    """Nodes and links are rows under their lists of fields, which keeps the page small."""
    unit, corner = view.basis.units.length, view.places.min(axis=0)
    decimals = max(2, 5 - math.floor(math.log10(np.ptp(view.places, axis=0).max() or 1)))  # a map may be in degrees

    def on_plan(points: Any) -> list[float]:
        return list(np.round((np.asarray(points, float) - corner) / unit.size, decimals).ravel().tolist())

    def shown(metres: float) -> float | None:
        return round(metres / unit.size, 3) if math.isfinite(metres) else None

    def row(link: _Link) -> list[Any]:
        fields: dict[str, Any] = link._asdict() | {"length": shown(link.length), "diameter": shown(link.diameter)}
        fields["ground"], fields["profile"] = (
            [list(map(shown, point)) for point in points] for points in (link.ground, link.profile)
        )
        return list((fields | {"route": None if link.route is None else on_plan(link.route)}).values())

    links = list(_links(view))
    onward = _onward(view, links)
    kinds = ["outfall" if n.outfall else "station" if n.lift_station else "manhole" for n in view.nodes]
    return {
        "unit": unit.name,
        "toScale": is_to_scale(view),
        "nodeFields": ["id", "kind", "x", "y", "ground", "invert", "troubled"],
        "nodes": [
            [n.id, kind, *on_plan([n.x_m, n.y_m]), shown(n.ground_m), shown(n.invert_m), int(n.troubled)]
            for n, kind in zip(view.nodes, kinds, strict=True)
        ],
        "linkFields": [*_Link._fields, "next"],
        "links": [[*row(link), onward.get(link.down)] for link in links],
        "facts": {
            "pipe": pipe_facts(view),
            "main": main_facts(view),
            "structure": structure_facts(view),
            "node": manhole_facts(view),
        },
        "themes": [
            [title, [[b.label, b.style.colour, b.style.width, np.flatnonzero(b.pipes).tolist()] for b in bands]]
            for title, bands in themes(view).items()
        ],
        "site": [[kind, shown(level), on_plan(points)] for kind, level, points in view.backdrop]
        + [["catchment", None, on_plan(ring)] for rings in view.outlines.values() for ring, _ in rings],
    }


def _links(view: View) -> Iterator[_Link]:
    for pipe in view.rows:
        yield _Link(
            pipe.id,
            "pipe",
            pipe.up,
            pipe.down,
            bool(pipe.passed),
            pipe.size,
            length=pipe.length_m,
            diameter=pipe.diameter_m,
            ground=view.ground.get(pipe.id, ()),
            profile=((0.0, pipe.invert_up_m, pipe.water_up), (pipe.length_m, pipe.invert_down_m, pipe.water_down)),
        )
    numbers = {node.id: number for number, node in enumerate(view.nodes)}
    for main in view.mains.to_dict("records"):
        route = view.routes[main["id"]]
        yield _Link(
            main["id"],
            "main",
            numbers[main["from"]],
            numbers[main["to"]],
            bool(main["passed"]),
            length=main["length_m"],
            diameter=main["diameter_m"],
            route=route_corners(route),
            ground=route[["distance_m", "ground_m"]].to_numpy(float).tolist(),
            profile=route[["distance_m", "invert_m"]].assign(water=np.nan).to_numpy(float).tolist(),
        )
    for link in view.structures.to_dict("records"):
        yield _Link(
            link["id"], "structure", link["up"], link["down"], bool(link["passed"]), link["kind"], link["length_m"]
        )


def _onward(view: View, links: list[_Link]) -> dict[int, int]:
    """By manhole, the link by which its water goes on: a continuing pipe, or else a main or structure, or else a start
    pipe. Below a part of a model that was kept, the design starts anew."""
    return {link.up: number for number, link in enumerate(links)} | view.onward
