"""The symbols of a plan, and its key."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sewerswmm.report.catchment_plan import CIRCLE
from sewerswmm.report.sheet import (
    LAYERS,
    Dot,
    Item,
    Line,
    Point,
    Style,
    Text,
    moved,
    round_step,
    show_diameter,
    show_scale,
)
from sewerswmm.report.view import View

_COLOURS = ("#4aa3df", "#1b9e77", "#d9a400", "#e66101", "#a6381d", "#c51b7d", "#5e3c99", "#2447c9")


def is_check(view: View) -> bool:
    """In a model that is only checked, the colours are for its own pipes."""
    return not view.basis.cost_model


def pipe_styles(view: View) -> dict[float, Style]:
    """By diameter. Where there are more sizes than colours, neighbours share one."""
    pipes = view.pipes[~view.pipes["kept"]]
    sizes = sorted(set(pipes["diameter_m"].dropna()))
    ranks = [rank * min(len(sizes), len(_COLOURS)) // len(sizes) for rank in range(len(sizes))]
    return {size: Style(_COLOURS[rank], 0.45 + 0.07 * rank) for size, rank in zip(sizes, ranks, strict=True)}


def diameter_classes(view: View) -> Iterator[tuple[str, Style, list[float]]]:
    """Each style of pipe, with its name in a legend and its diameters."""
    by_style, units = defaultdict(list), view.basis.units
    for diameter, style in pipe_styles(view).items():
        by_style[style].append(diameter)
    for style, sizes in by_style.items():
        span = " to ".join(dict.fromkeys(show_diameter(size, units) for size in (sizes[0], sizes[-1])))
        yield f"Ø{span} {units.diameter.name}", style, sizes


def is_to_scale(view: View) -> bool:
    ratio = view.drawn_lengths / view.pipes["length_m"].to_numpy()
    return not (len(ratio) and abs(float(np.median(ratio)) - 1) > 0.1)


def point_along(start: Point, end: Point, part: float, aside: float = 0.0) -> Point:
    """A point along a line, and so many mm to its left."""
    dx, dy, length = end[0] - start[0], end[1] - start[1], math.dist(start, end) or 1.0
    return start[0] + part * dx - aside * dy / length, start[1] + part * dy + aside * dx / length


def pipe_marks(start: Point, end: Point, is_start: bool, size: float) -> Iterator[Item]:
    if (length := math.dist(start, end)) < 5 * size:
        return
    tip, bar = 1 - min(3.2 * size / length, 0.2), 2 * size / length
    tail = tip - 1.9 * size / length
    head = [point_along(start, end, tip), *(point_along(start, end, tail, side * 0.9 * size) for side in (1, -1))]
    yield Line("PLAN-FLOW-ARROWS", head, closed=True)
    if is_start:
        yield Line("PLAN-START-PIPES", [point_along(start, end, bar, side * size) for side in (1, -1)])


def terminal_mark(start: Point, end: Point, size: float, name: str = "") -> Item:
    """Beside its manhole, over the bar of its start pipe."""
    x, y = point_along(start, end, min(2 * size / (math.dist(start, end) or 1.0), 0.5))
    return Line(
        "PLAN-TERMINALS",
        [(x + dx * size, y + dy * size) for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1))],
        closed=True,
        name=name,
    )


def crossing_mark(start: Point, end: Point, part: float, size: float, name: str = "") -> Item:
    return Line("PLAN-CROSSINGS", [point_along(start, end, part, side * 1.6 * size) for side in (1, -1)], name=name)


def longest_leg(route: list[Point]) -> tuple[Point, Point]:
    return max(pairwise(route), key=lambda leg: math.dist(*leg))


def main_marks(route: list[Point], passed: bool, size: float) -> Iterator[Item]:
    """An arrow where it discharges, and a cross if it fails."""
    end = route[-1]
    start = next((point for point in route[::-1] if math.dist(point, end) > 2.5), route[0])
    tail = 1 - min(2.8 * max(size, 0.7) / (math.dist(start, end) or 1.0), 1.0)
    head = [end, *(point_along(start, end, tail, side * 0.9 * max(size, 0.7)) for side in (1, -1))]
    yield Line("PLAN-FLOW-ARROWS", head, closed=True, style=LAYERS["SECTION-LIFT-STATIONS"]._replace(width=0.1))
    yield from () if passed else cross(point_along(*longest_leg(route), 0.5), 1.0)


def node_mark(outfall: bool, lift: bool, drop: bool, at: Point, size: float, name: str = "") -> Item:
    x, y = at
    if outfall:
        return Line("PLAN-OUTFALLS", [(x - 1.7, y + 1.2), (x + 1.7, y + 1.2), (x, y - 1.7)], closed=True, name=name)
    if lift:
        square = [(x + dx, y + dy) for dx, dy in ((-1.4, -1.4), (1.4, -1.4), (1.4, 1.4), (-1.4, 1.4))]
        return Line("PLAN-LIFT-STATIONS", square, closed=True, name=name)
    return Dot("PLAN-DROPS" if drop else "PLAN-MANHOLES", at, 0.75 * size, name=name)


def cross(at: Point, size: float) -> list[Item]:
    (x, y), arm = at, 1.0 * size
    return [Line("PLAN-VIOLATIONS", [(x - arm, y - way * arm), (x + arm, y + way * arm)]) for way in (1, -1)]


def key(view: View, scale: float, left: float, top: float) -> Iterator[Item]:
    """The north arrow, the scale and the legend, hanging from a point."""
    units = view.basis.units
    north = [(left + 3, top - 1), (left + 1.5, top - 8), (left + 4.5, top - 8)]
    yield Line("NOTES", north, closed=True, style=LAYERS["PLAN-FLOW-ARROWS"])
    yield Text("NOTES", (left + 6, top - 5), "N", "start", 2.8)
    if not is_to_scale(view):
        yield Text("NOTES", (left, top - 14), "Not to scale", "start", 2.6)
    else:
        step = round_step(0.012 * scale / units.length.size)
        bar, y = 1000 * step * units.length.size / scale, top - 18
        yield Text("NOTES", (left, top - 14), show_scale(scale, units), "start", 2.6)
        yield Line("NOTES", [(left, y + 1), (left, y), (left + bar, y), (left + bar, y + 1)])
        yield Text("NOTES", (left + bar / 2, y - 2.8), f"{step:,g} {units.length.name}")
    for row, (items, label) in enumerate(_legend(view)):
        y = top - 28 - 4.6 * row
        yield from (moved(item, left, y) for item in items)
        yield Text("NOTES", (left + 10, y - 0.7), label, "start")


def _legend(view: View) -> Iterator[tuple[list[Item], str]]:
    ends, middle, units = [(0.0, 0.0), (8.0, 0.0)], (4.0, 0.0), view.basis.units
    for label, style, _ in diameter_classes(view):
        yield [Line("NOTES", ends, style=style)], label
    nodes, plain, site = view.manholes, Line("NOTES", ends), {shape.kind for shape in view.backdrop}
    arrow, bar = pipe_marks(ends[0], ends[1], True, 1.0)
    entries: list[tuple[Any, list[Item], str]] = [
        (view.pipes["kept"].any(), [Line("PLAN-EXISTING", ends)], "Existing, kept"),
        (len(view.mains), [Line("PLAN-FORCE-MAINS", ends)], "Force main"),
        (
            len(view.structures),
            [Line("PLAN-STRUCTURES", ends)],
            "Force main" if "force main" in set(view.structures["kind"]) else "Pump, weir or gate",
        ),
        (
            view.outlines,
            [Line("PLAN-CATCHMENTS", [(1, -1.4), (7, -1.4), (7, 1.4), (1, 1.4)], closed=True)],
            "Catchment",
        ),
        (
            len(view.catchments) > len(view.outlines),
            [Dot("PLAN-CATCHMENTS", middle, 1.8, CIRCLE)],
            "Catchment, by area",
        ),
        ("street" in site, [Line("PLAN-STREETS-LEFT-OUT", ends)], "Street, no sewer"),
        ("building" in site, [Line("PLAN-BUILDINGS", [(3, -1), (5, -1), (5, 1), (3, 1)], closed=True)], "Building"),
        ("contour" in site, [Line("PLAN-CONTOURS", ends)], f"Contour ({units.length.name})"),
        (True, [plain, arrow], "Direction of flow"),
        (view.pipes["start"].any(), [plain, bar], "Start pipe"),
        (view.pipes["terminal"].any(), [plain, terminal_mark(ends[0], ends[1], 1.0)], "Terminal structure"),
        (
            any(each.top_m < math.inf for rows in view.crossings.values() for each in rows),
            [plain, crossing_mark(ends[0], ends[1], 0.5, 1.0)],
            "Crossing",
        ),
        (True, [node_mark(False, False, False, middle, 1)], "Manhole"),
        (
            (nodes["drop_m"] > view.drop).any(),
            [node_mark(False, False, True, middle, 1)],
            f"Drop over {units.length.show(view.drop, '.1f')}",
        ),
        (nodes["lift_station"].any(), [node_mark(False, True, False, middle, 1)], "Lift station"),
        (nodes["outfall"].any(), [node_mark(True, False, False, middle, 1)], "Outfall"),
        (
            not all(links["passed"].all() for links in (view.pipes, view.mains, view.structures)),
            cross(middle, 1),
            "Fails",
        ),
        (nodes["troubled"].any(), [Dot("PLAN-VIOLATIONS", middle, 1.8)], "Floods or unsteady"),
    ]
    # On a layer of their own, so that the others hold nothing but the network.
    yield from (([_as_note(item) for item in items], label) for present, items, label in entries if present)


def _as_note(item: Item) -> Item:
    return item if isinstance(item, Text) else item._replace(layer="NOTES", style=item.style or LAYERS[item.layer])
