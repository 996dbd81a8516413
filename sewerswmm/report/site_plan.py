"""The site before any design: its streets and manholes with their ids, as a drawing that a browser opens."""

import math

import numpy as np

from sewerswmm.model.project import Project
from sewerswmm.report.marks import node_mark, point_along
from sewerswmm.report.sheet import LAYERS, Line, Point, Sheet, Style, Text, short
from sewerswmm.report.svg import to_file

_TYPICAL, _WIDEST, _MARGIN = 28.0, 5000.0, 16.0  # mm: of a street, of the sheet, and round it
STREET_KINDS = (
    (Style("#1f5fa8", 0.6), "Gets a sewer"),
    (Style("#999999", 0.35, (1.6, 1.0)), "Optional: only if that is cheaper"),
)


def site_plan(project: Project) -> str:
    manholes, streets, units = project.network.manholes, project.network.streets, project.units
    rings = [each.points for each in project.outlines]
    places = np.vstack([np.column_stack([manholes.x, manholes.y]), *rings])
    places -= places.min(axis=0)
    typical = np.median(np.hypot(*(places[streets.ends[:, 0]] - places[streets.ends[:, 1]]).T))
    places = _MARGIN + places * min(_TYPICAL / (typical or 1), _WIDEST / (places.max() or 1))
    own, *rings = np.split(places, np.cumsum([len(manholes.ids), *map(len, rings)])[:-1])
    at: list[Point] = [(x, y) for x, y in own.tolist()]
    right, top = places.max(axis=0) + _MARGIN
    sheet = Sheet(max(right, 120), top + 14)
    unfilled = LAYERS["PLAN-CATCHMENTS"]._replace(fill="none", width=0.25)
    for outline, ring in zip(project.outlines, rings, strict=True):
        sheet.add(Line("PLAN-CATCHMENTS", ring.tolist(), True, unfilled, f"Drains to {outline.id}"))
    for street, (name, (first, second)) in enumerate(zip(streets.ids, streets.ends.tolist(), strict=True)):
        start, end = sorted((at[first], at[second]))
        about = f"{name}: {units.length.show(streets.length[street])}, {streets.population[street]:.4g} people"
        about += f", {units.area.show(streets.catchments.area[street])}" * bool(project.rain)
        angle = math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
        sheet.add(
            Line("PLAN-PIPES", [start, end], style=STREET_KINDS[int(streets.optional[street])][0], name=about),
            Text("PLAN-PIPE-LABELS", point_along(start, end, 0.5, 0.8), short(name), size=1.7, angle=angle),
        )
    for name, (x, y), outfall, ground in zip(manholes.ids, at, manholes.outfall, manholes.ground, strict=True):
        sheet.add(
            node_mark(bool(outfall), False, False, (x, y), 1.0, f"{name}: ground {units.length.show(ground, '.2f')}"),
            Text("PLAN-MANHOLE-LABELS", (x + 1.2, y - 2.6), short(name), "start", 1.7),
        )
    for y, (style, label) in zip((top + 9, top + 4), STREET_KINDS, strict=True):
        sheet.add(Line("NOTES", [(4, y), (14, y)], style=style), Text("NOTES", (16, y - 0.7), label, "start"))
    return to_file(sheet, project.title or "The site")
