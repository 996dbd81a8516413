"""The long section of a force main: the ground, the main, and the level to which its pump could lift the water."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sewerswmm.report.sheet import WIDTH, Item, Line, Sheet, Text, round_step, scales, short, show_diameter, show_scale
from sewerswmm.report.view import View

_ROW, _GRAPH, _LEFT, _RIGHT = 3.6, 48.0, 38.0, 12.0  # mm on paper
_TITLES = ("Chainage", "Invert", "Ground")


def main_strips(view: View) -> Iterator[Sheet]:
    return (main_strip(view, name) for name in view.mains["id"])


def main_strip(view: View, name: str) -> Sheet:
    main, units = view.mains[view.mains["id"] == name].iloc[0], view.basis.units
    along, ground, invert = view.routes[name][["distance_m", "ground_m", "invert_m"]].to_numpy(float).T
    grade = np.array([main["low_water_m"] + main["head_m"], main["high_point_m"]])
    low, high = min(main["low_water_m"], invert.min()), max(ground.max(), grade[0])
    ratios, metres = scales(units), units.length.size
    across = next(scale for scale in ratios if scale >= max(1000 * along[-1] / (WIDTH - _LEFT - _RIGHT), 500))
    upright = next(scale for scale in ratios if scale >= max(1000 * (high - low) / _GRAPH, 100))
    step = round_step(0.0045 * upright / metres) * metres
    datum, x = math.floor(low / step) * step, _LEFT + 1000 * along / across

    def y(level: Any) -> Any:
        return _ROW * len(_TITLES) + 1 + 1000 * (level - datum) / upright

    def line(layer: str, xs: Any, levels: Any, **more: Any) -> Item:
        return Line(layer, list(zip(map(float, xs), map(float, y(np.array(levels))), strict=True)), **more)

    top, ends = float(y(high)) + 2, x[[0, -1]]
    sheet = Sheet(WIDTH, top + 10)
    for level in np.arange(datum, high + 1e-9, step).tolist():
        sheet.add(line("SECTION-GRID", ends + np.array([-2, 1]), [level, level]))
        sheet.add(
            Text("SECTION-LABELS", (_LEFT - 2.6, y(level) - 0.3), f"{round(level / metres, 3) + 0.0:g}", "end", 1.9)
        )
    well = x[0] + np.array([-1, 1, 1, -1]), [main["low_water_m"], main["low_water_m"], ground[0], ground[0]]
    sheet.add(line("SECTION-MANHOLES", *well, closed=True, name=main["from"]), line("SECTION-GROUND", x, ground))
    layer = "SECTION-FORCE-MAINS" if main["passed"] else "SECTION-VIOLATIONS"
    sheet.add(line(layer, [x[0], *x], [main["low_water_m"], *invert], name=name), line("SECTION-PRESSURE", ends, grade))
    heading = (
        f"Force main {name}: Ø{show_diameter(main['diameter_m'], units)} {units.diameter.name}, "
        f"{units.flow.show(main['flow_m3s'], '.3g')} at {units.velocity.show(main['velocity_ms'], '.2f')}, head "
        f"{units.length.show(main['head_m'], '.1f')}. H {show_scale(across, units)}, V {show_scale(upright, units)}"
    )
    sheet.add(Text("SECTION-LABELS", (_LEFT - 11, top + 6.3), heading, "start"))
    for end, manhole, anchor in zip(ends.tolist(), (main["from"], main["to"]), ("end", "start"), strict=True):
        sheet.add(Text("SECTION-LABELS", (end, top + 2.4), short(manhole), anchor))  # type: ignore[arg-type]

    for row, title in enumerate(_TITLES):
        sheet.add(Text("SECTION-LABELS", (0.0, row * _ROW + 1.3), f"{title} ({units.length.name})", "start"))
    sheet.add(
        *(Line("SECTION-BAND", [(_LEFT - 6, row * _ROW + 0.2), (x[-1] + 6, row * _ROW + 0.2)]) for row in range(4))
    )
    for point in _figured(x.tolist(), int(invert.argmax())):
        sheet.add(Line("SECTION-GRID", [(x[point], _ROW * len(_TITLES)), (x[point], top + 1.5)]))
        figures = f"{along[point] / metres:.1f}", f"{invert[point] / metres:.2f}", f"{ground[point] / metres:.2f}"
        sheet.add(*(Text("SECTION-LABELS", (x[point], row * _ROW + 1.3), text) for row, text in enumerate(figures)))
    return sheet


def _figured(x: list[float], summit: int) -> list[int]:
    """The points that get figures: the ends, the summit, and others as there is room."""
    chosen: list[int] = []
    for point, room in ((0, 0), (len(x) - 1, 10), (summit, 11), *((point, 18) for point in range(len(x)))):
        if all(abs(x[point] - x[other]) >= room for other in chosen):
            chosen.append(point)
    return chosen
