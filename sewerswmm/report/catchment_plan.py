"""The catchments on a plan."""

import math

import numpy as np

from sewerswmm.model.network import Floats
from sewerswmm.model.units import show_area
from sewerswmm.report.sheet import LAYERS, Dot, Item, Line, Point, Style, Text
from sewerswmm.report.view import View

LAYER = "PLAN-CATCHMENTS"
CIRCLE = LAYERS[LAYER]._replace(dashes=(0.8, 0.6), fill="none")
_PALE, _DARK = np.array([0xF1, 0xF8, 0xE9]), np.array([0xD5, 0xD9, 0xCC])  # at a C of 0 and of 1


def _tint(runoff: float) -> Style:
    return LAYERS[LAYER]._replace(fill="#" + bytes(np.rint(_PALE + runoff * (_DARK - _PALE)).astype(np.uint8)).hex())


def _size(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1)))


def draw_catchments(view: View, at: list[Point], origin: Point, mm: float) -> tuple[list[Item], list[list[Text]]]:
    """The shapes, to go under all else; and for each, the places where its label might go.

    One that came from a table has no outline, and is a circle of its true area.
    """
    centres = {("manhole", node.id): np.array(place) for node, place in zip(view.nodes, at, strict=True)}
    centres |= {("street", pipe.id): np.add(at[pipe.up], at[pipe.down]) / 2 for pipe in view.rows}
    shapes, circles, labels = list[tuple[float, Item]](), list[Item](), []
    for kind, name, area, runoff, _ in view.catchments.itertuples(index=False):
        text = f"{show_area(area, view.basis.units)}, C {runoff:.2f}"
        rings = [((points - origin) * mm, hole) for points, hole in view.outlines.get((kind, name), ())]
        for ring, hole in rings:
            style = LAYERS[LAYER]._replace(fill="#ffffff") if hole else _tint(runoff)
            shapes.append((_size(ring) + hole * 1e-3, Line(LAYER, ring.tolist(), True, style, f"{name}: {text}")))
        if rings:
            spots = _inner_points(max((ring for ring, _ in rings), key=_size))
        else:
            (x, y), radius = centres[kind, name], math.sqrt(area / math.pi) * mm
            circles.append(Dot(LAYER, (x, y), radius, CIRCLE, f"{name}: {text}"))
            spots = [(x + dx * radius, y + dy * radius) for dy in (0.55, -0.55) for dx in (0, 0.5, -0.5)]
        labels.append([Text("PLAN-CATCHMENT-LABELS", (x, y - 0.6), text, size=1.7) for x, y in spots])
    return [*(shape for _, shape in sorted(shapes, key=lambda each: -each[0])), *circles], labels


def _inner_points(ring: Floats) -> list[Point]:
    """Some points inside a ring, with those first that leave most room for a line of text."""
    corners, parts = ring @ (1, 1j), np.linspace(0.1, 0.9, 9)
    (left, bottom), (across, up) = ring.min(axis=0), np.ptp(ring, axis=0)
    points = np.add.outer(left + parts * across, 1j * (bottom + parts * up)).ravel()
    start, side = corners - points[:, None] + 1e-9j, np.roll(corners, -1) - corners
    inside = np.abs(np.angle((start + side) / start).sum(axis=1)) > math.pi
    edge = (start + np.linspace(0, 1, 8)[:, None, None] * side).swapaxes(0, 1).reshape(len(points), -1)
    room = np.hypot(edge.real / 3, edge.imag).min(axis=1)
    return [(point.real, point.imag) for point in points[inside][np.argsort(-room[inside])][:12].tolist()]
