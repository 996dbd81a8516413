"""The network from above, at a given scale."""

from typing import Any, NamedTuple

import numpy as np

from sewerswmm.model.network import Floats
from sewerswmm.report.backdrop_plan import draw_backdrop
from sewerswmm.report.catchment_plan import draw_catchments
from sewerswmm.report.marks import (
    cross,
    crossing_mark,
    main_marks,
    node_mark,
    pipe_marks,
    pipe_styles,
    point_along,
    terminal_mark,
)
from sewerswmm.report.placing import Space, labels
from sewerswmm.report.sheet import (
    LAYERS,
    WIDTH,
    Dot,
    Line,
    Point,
    Sheet,
    Style,
    scales,
)
from sewerswmm.report.view import View
from sewerswmm.results.pumping import route_corners

FRAME = (WIDTH - 42, 165.0)  # the map itself; the key is beside it
MARGIN = 12.0
_ROOMY, _READABLE, _MARKED = 24.0, 19.0, 6.0  # mm of a typical pipe for labels in comfort; at all; and for marks


class Plan(NamedTuple):
    """A sheet whose corner lies at `origin` on the ground, in metres."""

    sheet: Sheet
    origin: Point
    scale: float

    def on_map(self, point: Point, unit: float) -> Point:
        """A point of the sheet, in coordinates whose unit is so many metres."""
        x, y = (corner + mm * self.scale / 1000 for corner, mm in zip(self.origin, point, strict=True))
        return x / unit, y / unit


def _extent(view: View) -> tuple[Point, Point]:
    low, high = view.places.min(axis=0), view.places.max(axis=0)
    return (float(low[0]), float(low[1])), (float(high[0] - low[0]), float(high[1] - low[1]))


def _typical(view: View) -> float:
    """The length of a typical pipe on the map, in mm on the ground."""
    lengths = view.drawn_lengths if len(view.rows) else view.mains["length_m"]
    return 1000 * (float(np.median(lengths)) or 1.0 if len(lengths) else np.inf)


def overview_scale(view: View) -> float:
    _, (across, up) = _extent(view)
    least = 1000 * max(across / (FRAME[0] - 2 * MARGIN), up / (FRAME[1] - 2 * MARGIN))
    return next(scale for scale in scales(view.basis.units, all_of_them=True) if scale >= (least or 100))


def detail_scale(view: View) -> float:
    if _typical(view) / (whole := overview_scale(view)) >= _READABLE:
        return whole
    ratios = scales(view.basis.units)
    return max((scale for scale in ratios if _typical(view) / scale >= _ROOMY), default=ratios[0])


def draw_map(view: View, scale: float) -> Plan:
    """The whole network, on a sheet as large as it needs."""
    (left, bottom), (across, up) = _extent(view)
    mm = 1000 / scale
    origin, size = (left - MARGIN / mm, bottom - MARGIN / mm), (across * mm + 2 * MARGIN, up * mm + 2 * MARGIN)
    return Plan(_draw(view, Sheet(*size), origin, mm, pipe_styles(view), Space()), origin, scale)


def draw_part(view: View, origin: Point, scale: float, space: Space) -> Sheet:
    """What a frame holds that has its corner there."""
    part = view.within(np.array(origin), origin + np.array(FRAME) * scale / 1000)
    return _draw(part, Sheet(*FRAME), origin, 1000 / scale, pipe_styles(view), space)


def _draw(view: View, sheet: Sheet, origin: Point, mm: float, styles: dict[float, Style], space: Space) -> Sheet:
    at = [((node.x_m - origin[0]) * mm, (node.y_m - origin[1]) * mm) for node in view.nodes]
    room = _typical(view) * mm / 1000
    size = min(max(room / _READABLE, 0.45), 1.0)
    routes = [_beside((route_corners(view.routes[name]) - origin) * mm, size) for name in view.mains["id"]]
    catchments, areas = draw_catchments(view, at, origin, mm)
    backdrop, levels = draw_backdrop(view, origin, mm)
    sheet.add(*catchments, *backdrop)
    for main, route in zip(view.mains.itertuples(), routes, strict=True):
        sheet.add(Line("PLAN-FORCE-MAINS", route, name=str(main.id)), *main_marks(route, bool(main.passed), size))
    for pipe in view.rows:
        ends = [at[pipe.up], at[pipe.down]]
        if pipe.kept:
            sheet.add(Line("PLAN-EXISTING", ends, name=pipe.id))
        else:
            style = styles.get(pipe.diameter_m, LAYERS["PLAN-EXISTING"])
            sheet.add(Line("PLAN-PIPES", ends, style=style._replace(width=style.width * size), name=pipe.id))
        if room >= _MARKED:
            sheet.add(*pipe_marks(ends[0], ends[1], bool(pipe.start), size))
            sheet.add(*[terminal_mark(ends[0], ends[1], size, f"Terminal of {pipe.id}")] * bool(pipe.terminal))
            crossed = (each for each in view.crossings.get(pipe.id, ()) if each.top_m < np.inf)
            sheet.add(
                *(crossing_mark(ends[0], ends[1], each.distance_m / pipe.length_m, size, each.id) for each in crossed)
            )
    structures: list[Any] = list(view.structures.itertuples())
    sheet.add(*(Line("PLAN-STRUCTURES", [at[link.up], at[link.down]], name=link.id) for link in structures))
    for node, place in zip(view.nodes, at, strict=True):
        if node.outfall or node.lift_station or room >= _MARKED:
            sheet.add(node_mark(node.outfall, node.lift_station, node.drop_m > view.drop, place, size, node.id))
        if node.troubled:
            sheet.add(Dot("PLAN-VIOLATIONS", place, 1.8))
    for pipe in (*view.rows, *structures):
        if not pipe.passed:
            sheet.add(*cross(point_along(at[pipe.up], at[pipe.down], 0.5), max(size, 0.7)))
    sheet.add(*labels(view, space, at, routes, bool(space.frame) or room >= _READABLE / 2, areas + levels))
    return sheet


def _beside(points: Floats, size: float) -> list[Point]:
    """A main's line, set off to its left so that it does not hide a sewer in the same street."""
    headings = np.diff(points @ (1, 1j))
    headings /= np.maximum(np.abs(headings), 1e-9)
    aside = np.concatenate([[0], 0.6j * size * (headings[1:] + headings[:-1]), [0]])
    return [(place.real, place.imag) for place in (points @ (1, 1j) + aside).tolist()]
