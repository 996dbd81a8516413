"""The plan: the whole network on one sheet, and sheets at a scale at which its labels fit."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sewerswmm.model.network import Floats
from sewerswmm.report.catchment_plan import draw_catchments
from sewerswmm.report.marks import (
    cross,
    crossing_mark,
    is_check,
    key,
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
    Item,
    Line,
    Point,
    Sheet,
    Style,
    Text,
    moved,
    scales,
)
from sewerswmm.report.view import View
from sewerswmm.results.pumping import route_corners

_FRAME = (WIDTH - 42, 165.0)  # the map itself; the key is beside it
_MARGIN = 12.0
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
    return 1000 * float(np.median(lengths)) or 1000.0


def overview_scale(view: View) -> float:
    _, (across, up) = _extent(view)
    least = 1000 * max(across / (_FRAME[0] - 2 * _MARGIN), up / (_FRAME[1] - 2 * _MARGIN))
    return next(scale for scale in scales(view.basis.units, all_of_them=True) if scale >= (least or 100))


def detail_scale(view: View) -> float:
    if _typical(view) / (whole := overview_scale(view)) >= _READABLE:
        return whole
    ratios = scales(view.basis.units)
    return max((scale for scale in ratios if _typical(view) / scale >= _ROOMY), default=ratios[0])


def draw_map(view: View, scale: float) -> Plan:
    """The network alone, on a sheet as large as it needs."""
    (left, bottom), (across, up) = _extent(view)
    mm = 1000 / scale
    origin = left - _MARGIN / mm, bottom - _MARGIN / mm
    at = [((node.x_m - origin[0]) * mm, (node.y_m - origin[1]) * mm) for node in view.nodes]
    sheet, room = Sheet(across * mm + 2 * _MARGIN, up * mm + 2 * _MARGIN), _typical(view) / scale
    styles, size = pipe_styles(view), min(max(room / _READABLE, 0.45), 1.0)
    routes = [_beside((route_corners(view.routes[name]) - origin) * mm, size) for name in view.mains["id"]]
    catchments, areas = draw_catchments(view, at, origin, mm)
    sheet.add(*catchments)
    for main, route in zip(view.mains.itertuples(), routes, strict=True):
        sheet.add(Line("PLAN-FORCE-MAINS", route, name=str(main.id)), *main_marks(route, bool(main.passed), size))
    for pipe in view.rows:
        ends = [at[pipe.up], at[pipe.down]]
        if pipe.work == "keep" and not is_check(view):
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
    for name, start, end in view.structures[["id", "up", "down"]].to_numpy():
        sheet.add(Line("PLAN-STRUCTURES", [at[start], at[end]], name=name))
    for node, place in zip(view.nodes, at, strict=True):
        if node.outfall or node.lift_station or room >= _MARKED:
            sheet.add(node_mark(node.outfall, node.lift_station, node.drop_m > view.drop, place, size, node.id))
        if node.troubled:
            sheet.add(Dot("PLAN-VIOLATIONS", place, 1.8))
    for pipe in view.rows:
        if not pipe.passed:
            sheet.add(*cross(point_along(at[pipe.up], at[pipe.down], 0.5), max(size, 0.7)))
    sheet.add(*labels(view, at, routes, room >= _READABLE / 2, areas))
    return Plan(sheet, origin, scale)


def _beside(points: Floats, size: float) -> list[Point]:
    """A main's line, set off to its left so that it does not hide a sewer in the same street."""
    headings = np.diff(points @ (1, 1j))
    headings /= np.maximum(np.abs(headings), 1e-9)
    aside = np.concatenate([[0], 0.6j * size * (headings[1:] + headings[:-1]), [0]])
    return [(place.real, place.imag) for place in (points @ (1, 1j) + aside).tolist()]


def _framed(items: Iterable[Item], legend: list[Item], height: float) -> Sheet:
    """A map in its frame, beside its key. A label is shown in full or not at all."""
    width, height = _FRAME[0], min(max(height, _depth(legend)), _FRAME[1])
    frame = Line("NOTES", [(0.1, 0.1), (width, 0.1), (width, height - 0.1), (0.1, height - 0.1)], closed=True)
    beside = [(width, -1.0), (WIDTH + 1, -1.0), (WIDTH + 1, height + 1), (width, height + 1)]
    cover = Line("NOTES", beside, closed=True, style=Style("#ffffff", fill="#ffffff"))  # over pipes that run on
    shown = (
        item
        for item in items
        if not isinstance(item, Text) or all(0.6 < x < width - 0.6 and 0.6 < y < height - 0.6 for x, y in item.corners)
    )
    return Sheet(WIDTH, height, [*shown, cover, frame, *(moved(item, width + 3, height) for item in legend)])


def _depth(legend: list[Item]) -> float:
    return 4 - min(item.at[1] for item in legend if isinstance(item, Text))


def _tile_grid(view: View) -> tuple[Point, dict[tuple[int, int], str]]:
    """The size of a tile on the ground, and the name of each that holds something, by column and row."""
    (left, bottom), extent = _extent(view)
    most = ((side - 2 * _MARGIN) * detail_scale(view) / 1000 for side in _FRAME)
    # Equal parts, so that no sheet holds a mere sliver.
    size = [
        1.0001 * whole / (whole // part + 1) if whole > part else 1.0001 * part
        for whole, part in zip(extent, most, strict=True)
    ]
    cells = {(int((x - left) // size[0]), int((y - bottom) // size[1])) for x, y in view.places.tolist()}
    ordered = sorted(cells, key=lambda cell: (-cell[1], cell[0]))
    return (size[0], size[1]), {cell: str(number) for number, cell in enumerate(ordered, 1)}


def count_tiles(view: View) -> int:
    return len(_tile_grid(view)[1])


def overview(view: View, with_tiles: bool) -> Sheet:
    plan = draw_map(view, overview_scale(view))
    items, mm = plan.sheet.items, 1000 / plan.scale
    if with_tiles and detail_scale(view) < plan.scale:
        (across, up), names = _tile_grid(view)
        taken, grid = Space(), list[Item]()
        for text in (item for item in items if isinstance(item, Text)):
            taken.place([text])
        for (column, row), name in names.items():
            x, y = _MARGIN + column * across * mm, _MARGIN + row * up * mm
            right, top = min(x + across * mm, plan.sheet.width - 4), min(y + up * mm, plan.sheet.height - 4)
            grid.append(Line("SHEETS", [(x, y), (right, y), (right, top), (x, top)], closed=True))
            size = min(4.0, across * mm / 4)
            grid += taken.place(
                Text("SHEETS", ((x + right) / 2, y + part * (top - y) - size / 3), name, size=size)
                for part in (0.5, 0.25, 0.75)
            )
        items = items + grid
    legend = list(key(view, plan.scale, 0, 0))
    shift = (_FRAME[0] - plan.sheet.width) / 2, max(_depth(legend) - plan.sheet.height, 0) / 2
    return _framed((moved(item, *shift) for item in items), legend, plan.sheet.height)


def tiles(view: View) -> Iterator[tuple[str, Sheet]]:
    """The sheets that the overview numbers, which overlap a little. None, if it is clear enough by itself."""
    scale = detail_scale(view)
    if scale == overview_scale(view):
        return
    size, names = _tile_grid(view)
    steps, found = [side * 1000 / scale for side in size], defaultdict(list)
    for item in (whole := draw_map(view, scale).sheet).items:
        axes = zip(*(item.points if isinstance(item, Line) else [item.at]), strict=True)
        columns, rows = (
            range(int((min(axis) - side) // step) + 1, int(max(axis) // step) + 1)
            for axis, step, side in zip(axes, steps, _FRAME, strict=True)
        )
        near = names if len(columns) * len(rows) > len(names) else [(c, r) for c in columns for r in rows]
        for cell in near:
            if cell[0] in columns and cell[1] in rows:
                found[cell].append(item)
    legend = list(key(view, scale, 0, 0))
    for (column, row), name in names.items():
        items = (moved(item, -column * steps[0], -row * steps[1]) for item in found[column, row])
        yield name, _framed(items, legend, whole.height - row * steps[1])
