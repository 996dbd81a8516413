"""The network as the report's scripts read it: in the project's units, and from a corner of the site."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sewerswmm.report.explorer.facts import main_facts, manhole_facts, pipe_facts
from sewerswmm.report.explorer.themes import themes
from sewerswmm.report.marks import is_to_scale
from sewerswmm.report.view import View
from sewerswmm.results.pumping import route_corners


def explorer_data(view: View) -> dict[str, Any]:
    """Links are the pipes, then the force mains, then any other structures. Each is a row under `linkFields`."""
    unit, corner = view.basis.units.length, view.places.min(axis=0)

    def on_plan(points: Any) -> list[float]:
        return list(np.round((np.asarray(points, float) - corner) / unit.size, 2).ravel().tolist())

    def lengths(*values: float) -> list[float | None]:
        return [round(value / unit.size, 3) if math.isfinite(value) else None for value in values]

    links = [
        [name, kind, up, down, below, int(passed), label, *lengths(length, diameter), route and on_plan(route)]
        + [[lengths(*point) for point in points] for points in (ground, inverts)]
        for (name, kind, up, down, passed, label, length, diameter, route, ground, inverts), below in zip(
            _links(view), _next_links(view), strict=True
        )
    ]
    kinds = ["outfall" if n.outfall else "station" if n.lift_station else "manhole" for n in view.nodes]
    return {
        "unit": unit.name,
        "toScale": is_to_scale(view),
        "nodeFields": ["id", "kind", "x", "y", "ground", "invert", "troubled"],
        "nodes": [
            [n.id, kind, *on_plan([n.x_m, n.y_m]), *lengths(n.ground_m, n.invert_m), int(n.troubled)]
            for n, kind in zip(view.nodes, kinds, strict=True)
        ],
        "linkFields": [*_LINK_FIELDS],
        "links": links,
        "facts": {"pipe": pipe_facts(view), "main": main_facts(view), "node": manhole_facts(view)},
        "themes": [
            [title, [[b.label, b.style.colour, b.style.width, np.flatnonzero(b.pipes).tolist()] for b in bands]]
            for title, bands in themes(view).items()
        ],
        "site": [[kind, *lengths(level), on_plan(points)] for kind, level, points in view.backdrop]
        + [["catchment", None, on_plan(ring)] for rings in view.outlines.values() for ring, _ in rings],
    }


# `ground` has rows of distance and level between its ends; `profile` has distance, invert and water level.
_LINK_FIELDS = (
    "id",
    "kind",
    "up",
    "down",
    "next",
    "passed",
    "label",
    "length",
    "diameter",
    "route",
    "ground",
    "profile",
)


def _links(view: View) -> Iterator[tuple[Any, ...]]:
    for p in view.rows:
        profile = (0.0, p.invert_up_m, p.water_up), (p.length_m, p.invert_down_m, p.water_down)
        ground = view.ground.get(p.id, ())
        yield p.id, "pipe", p.up, p.down, p.passed, p.size, p.length_m, p.diameter_m, None, ground, profile
    numbers = {node.id: number for number, node in enumerate(view.nodes)}
    for main in view.mains.to_dict("records"):
        route, ends = view.routes[main["id"]], (numbers[main["from"]], numbers[main["to"]])
        ground = route[["distance_m", "ground_m"]].to_numpy(float).tolist()
        profile = route[["distance_m", "invert_m"]].assign(water=np.nan).to_numpy(float).tolist()
        size, corners = (main["length_m"], main["diameter_m"]), route_corners(route).tolist()
        yield main["id"], "main", *ends, main["passed"], "", *size, corners, ground, profile
    for link in view.structures.itertuples():
        yield link.id, "structure", link.up, link.down, True, link.kind, link.length_m, np.nan, None, (), ()


def _next_links(view: View) -> list[int | None]:
    """The link by which the water of each goes on."""
    numbers = {node.id: number for number, node in enumerate(view.nodes)}
    others = [(numbers[up], numbers[down]) for up, down in zip(view.mains["from"], view.mains["to"], strict=True)]
    others += zip(view.structures["up"].tolist(), view.structures["down"].tolist(), strict=True)
    onward = {up: number for number, (up, _) in enumerate(others, len(view.rows))} | view.onward
    return [onward.get(down) for down in (*(pipe.down for pipe in view.rows), *(down for _, down in others))]
