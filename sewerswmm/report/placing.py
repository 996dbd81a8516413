"""Where labels fit on a plan without touching one another or the pipes."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from sewerswmm.model.network import Floats
from sewerswmm.report.marks import point_along
from sewerswmm.report.sheet import Point, Text, short, show_diameter, show_slope, text_width
from sewerswmm.report.view import View

_CELL = 0.5  # mm
_MOST_CELLS = 2000  # along one line, should a stray coordinate make it endless


class Space:
    """The cells of the paper that are taken."""

    def __init__(self, frame: Point | None = None) -> None:
        self._taken: set[complex] = set()
        self.frame = frame

    def holds(self, corners: list[Point]) -> bool:
        frame = self.frame
        return not frame or all(0.6 < x < frame[0] - 0.6 and 0.6 < y < frame[1] - 0.6 for x, y in corners)

    def block_line(self, start: Point, end: Point) -> None:
        steps = min(int(2 * math.dist(start, end) / _CELL) + 2, _MOST_CELLS)
        self._taken.update(_cells(np.linspace(complex(*start), complex(*end), steps)))

    def block_square(self, at: Point, half: float) -> None:
        x, y = at
        self._taken.update(_covered([(x - half, y - half), (x + half, y - half), (x, y), (x - half, y + half)]))

    def place(self, choices: Iterable[Text]) -> list[Text]:
        """The first of these that fits, if any does."""
        for text in choices:
            if self.holds(corners := text.corners) and self._taken.isdisjoint(cells := _covered(corners)):
                self._taken.update(cells)
                return [text]
        return []


def _covered(corners: list[Point]) -> list[complex]:
    """The cells under a rectangle, of which the first, second and fourth corners are used."""
    origin, along, across = (complex(*corners[number]) for number in (0, 1, 3))
    along, across = along - origin, across - origin
    lengthwise, crosswise = _lattice(int(abs(along) / 0.35) + 1, int(abs(across) / 0.35) + 1)
    return _cells(origin + lengthwise * along + crosswise * across)


@cache
def _lattice(columns: int, rows: int) -> tuple[Floats, Floats]:
    x, y = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))
    return x.ravel(), y.ravel()


def _cells(points: Any) -> list[complex]:
    cells: list[complex] = np.floor(points.view(np.float64) / _CELL).view(np.complex128).tolist()
    return cells


def labels(
    view: View, space: Space, at: list[Point], routes: list[list[Point]], everything: bool, last: list[list[Text]]
) -> Iterator[Text]:
    """In order of importance, since one that fits nowhere is left out. `last` holds the choices for some more."""
    landmarks = [number for number, node in enumerate(view.nodes) if node.outfall or node.lift_station]
    for number in range(len(at)) if everything else landmarks:
        space.block_square(at[number], 1.7 if view.nodes[number].outfall or view.nodes[number].lift_station else 0.9)
    for pipe in view.rows if everything else ():
        space.block_line(at[pipe.up], at[pipe.down])
    for leg in (leg for route in routes for leg in pairwise(route)):
        space.block_line(*leg)
    for number in landmarks:
        yield from space.place(_around(at[number], short(view.nodes[number].id), 2.2))
    for name, diameter, route in zip(view.mains["id"], view.mains["diameter_m"], routes, strict=True):
        text, middle = f"{name} Ø{show_diameter(diameter, view.basis.units)}", len(route) // 2
        legs = sorted(range(1, len(route)), key=lambda leg: abs(leg - middle))
        spots = (point_along(route[leg - 1], route[leg], 0.5) for leg in legs)
        yield from space.place(
            each._replace(layer="PLAN-PIPE-LABELS") for spot in spots for each in _around(spot, text, 1.5)
        )
    if not everything:
        return
    for number in sorted(set(range(len(at))) - set(landmarks)):
        yield from space.place(_around(at[number], short(view.nodes[number].id), 1.5))
    for pipe in view.rows:
        size, doubt = pipe.size + view.doubt(pipe.id, "diameter"), view.doubt(pipe.id, "invert_up", "invert_down")
        texts = [f"{size} {show_slope(pipe.slope)}%{doubt}".strip(), size]
        yield from space.place(_along(at[pipe.up], at[pipe.down], texts, -1))
    for pipe in view.rows:
        yield from space.place(_along(at[pipe.up], at[pipe.down], [short(pipe.id)], 1))
    for choices in last:
        yield from space.place(choices)


def _around(at: Point, name: str, gap: float) -> Iterator[Text]:
    x, y = at
    for dy in (gap + 0.3, -gap - 1.8, -0.7):
        yield Text("PLAN-MANHOLE-LABELS", (x + gap, y + dy), name, "start")
        yield Text("PLAN-MANHOLE-LABELS", (x - gap, y + dy), name, "end")
    for dy in (gap + 0.8, -gap - 2.2):
        yield Text("PLAN-MANHOLE-LABELS", (x, y + dy), name)


def _along(start: Point, end: Point, texts: list[str], side: int) -> Iterator[Text]:
    """Upright, and by choice above the pipe (side 1) or below it."""
    if (round(end[0] - start[0], 3), end[1]) < (0, start[1]):
        start, end = end, start
    angle = math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
    for text in texts:
        if text and text_width(text) < math.dist(start, end) - 1:
            for way, part in ((side, 0.5), (side, 0.62), (side, 0.38), (-side, 0.5), (-side, 0.62), (-side, 0.38)):
                yield Text(
                    "PLAN-PIPE-LABELS", point_along(start, end, part, 1.75 if way > 0 else -3.2), text, angle=angle
                )
