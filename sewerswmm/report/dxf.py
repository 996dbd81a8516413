"""The plan, at its true coordinates, with the long sections beside it."""

import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

from ezdxf import colors, units, zoom
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new

from sewerswmm.model.units import is_survey_foot
from sewerswmm.report.main_sections import main_strips
from sewerswmm.report.marks import key
from sewerswmm.report.plan import Plan, detail_scale, draw_map
from sewerswmm.report.sections import strips
from sewerswmm.report.sheet import LAYERS, WIDTH, Dot, Item, Style, Text, moved
from sewerswmm.report.summary import summary_parts
from sewerswmm.report.view import make_view
from sewerswmm.results.result import Result

APP = "SEWERSWMM"  # under which each pipe and manhole carries its id
_ALIGN = {"start": TextEntityAlignment.LEFT, "middle": TextEntityAlignment.CENTER, "end": TextEntityAlignment.RIGHT}
_SURVEY_FEET = 21  # as AutoCAD numbers its units
_CAPITAL = 0.7  # CAD sizes text by its capitals, which are this part of a font's size
_WEIGHTS = (9, 13, 18, 25, 30, 35, 40, 50, 60, 70, 80, 90, 100)  # hundredths of a mm


def write(result: Result, path: Path) -> None:
    view, unit = make_view(result), result.basis.map.unit
    plan = draw_map(view, detail_scale(view))
    mm = plan.scale / 1000 / unit  # drawing units in a millimetre of paper
    drawing = new("R2013", units=units.M if unit == 1 else units.FT)
    if is_survey_foot(unit):
        drawing.header["$INSUNITS"] = _SURVEY_FEET
    drawing.appids.add(APP)
    drawing.styles.get("Standard").dxf.font = "arial.ttf"
    for name, style in (each for each in LAYERS.items() if each[0] != "SHEETS"):
        layer = drawing.layers.add(name, **_pen(style))
        if style.dashes:
            dash, gap = (length * mm for length in style.dashes)
            layer.dxf.linetype = drawing.linetypes.add(name, [dash + gap, dash, -gap]).dxf.name

    width, top, space = plan.sheet.width, plan.sheet.height, drawing.modelspace()
    heading = [line for part in summary_parts(result)[0] for line in part.splitlines()]
    titles = (Text("NOTES", (0.0, top + 6.0 * row), line, "start", 4.0) for row, line in enumerate(heading[::-1], 1))
    _draw(space, plan, unit, [*plan.sheet.items, *key(view, plan.scale, width + 3, top), *titles])
    left, y = width + 70, top
    for strip in chain(strips(view, view.lines), main_strips(view)):
        if y < top and top - y + strip.height > max(top, 400.0):
            left, y = left + WIDTH + 15, top
        y -= strip.height + 8
        _draw(space, plan, unit, (moved(item, left, y) for item in strip.items))
    zoom.window(space, plan.on_map((0.0, 0.0), unit), plan.on_map((width + 45, top + 25), unit))
    drawing.saveas(path)


def _pen(style: Style) -> dict[str, Any]:
    """Dark greys take the colour that CAD programs show against their own background."""
    rgb = colors.RGB.from_hex(style.colour)
    weight = min(_WEIGHTS, key=lambda weight: abs(weight - 100 * style.width))
    return {"lineweight": weight} | (
        {"color": 7} if max(rgb) < 0x60 and len(set(rgb)) == 1 else {"true_color": colors.rgb2int(rgb)}
    )


def _draw(space: Any, plan: Plan, unit: float, items: Iterable[Item]) -> None:
    mm = plan.scale / 1000 / unit
    for item in items:
        attributes: dict[str, Any] = {"layer": item.layer}
        if isinstance(item, Text):
            text = space.add_text(
                _literal(item.text), height=_CAPITAL * item.size * mm, rotation=item.angle, dxfattribs=attributes
            )
            text.set_placement(plan.on_map(item.at, unit), align=_ALIGN[item.anchor])
            continue
        attributes |= _pen(item.style) if item.style else {}
        if isinstance(item, Dot):
            entity = space.add_circle(plan.on_map(item.at, unit), item.radius * mm, attributes)
        elif len(item.points) == 2:
            entity = space.add_line(*(plan.on_map(point, unit) for point in item.points), attributes)
        else:
            points = [plan.on_map(point, unit) for point in item.points]
            entity = space.add_lwpolyline(points, close=item.closed, dxfattribs=attributes)
        if item.name:
            entity.set_xdata(APP, [(1000, item.name[:250])])
        if isinstance(item, Dot) and (item.style or LAYERS[item.layer]) == LAYERS["PLAN-DROPS"]:
            space.add_circle(plan.on_map(item.at, unit), item.radius * mm / 2, attributes)  # CAD shapes are hollow


def _literal(text: str) -> str:
    """Text that CAD programs show as it is. They read %%d, ^J and \\U+0041 as codes."""
    text = re.sub(r"\\(?=[UM]\+)", r"\\U+005C", text, flags=re.IGNORECASE)
    return re.sub("%{2,}", lambda run: "%%%" * len(run[0]), text).replace("^", "^ ")
