"""A sheet as SVG, for the report. Its layers' styles are in `style_sheet`."""

from html import escape

from sewerswmm.report.sheet import LAYERS, TEXT, Dot, Item, Line, Sheet, Style

_CLASSES = {layer: f"l{number}" for number, layer in enumerate(LAYERS)}


def _css(style: Style) -> str:
    dashes = " ".join(f"{dash:g}" for dash in style.dashes) or "none"
    return f"stroke:{style.colour};stroke-width:{style.width:.2f};stroke-dasharray:{dashes};fill:{style.fill}"


def style_sheet() -> str:
    rules = [f"svg text{{font:{TEXT}px Arial,Helvetica,sans-serif;white-space:pre;text-rendering:geometricPrecision}}"]
    for layer, style in LAYERS.items():
        name = _CLASSES[layer]
        rules.append(
            f".{name}{{{_css(style)}}}polyline.{name}{{fill:none}}text.{name}{{stroke:none;fill:{style.colour}}}"
        )
    for layer in ("PLAN-MANHOLE-LABELS", "SHEETS"):  # these may have to lie over the pipes of a dense plan
        rules.append(f"text.{_CLASSES[layer]}{{stroke:#fff;stroke-width:0.7;stroke-dasharray:none;paint-order:stroke}}")
    return "\n".join(rules)


def to_svg(sheet: Sheet, label: str) -> str:
    size = f'width="{sheet.width:g}mm" viewBox="0 {-sheet.height:.1f} {sheet.width:g} {sheet.height:.1f}"'
    return f'<svg {size} role="img" aria-label="{escape(label)}">{"".join(map(_element, sheet.items))}</svg>'


def to_file(sheet: Sheet, label: str) -> str:
    """As a document of its own."""
    start, _, rest = to_svg(sheet, label).partition(">")
    return f'{start} xmlns="http://www.w3.org/2000/svg" style="background:#fff"><style>{style_sheet()}</style>{rest}'


def _element(item: Item) -> str:
    marks = f'class="{_CLASSES[item.layer]}"'
    if isinstance(item, Line | Dot):
        marks += f' style="{_css(item.style)}"' if item.style else ""
        if isinstance(item, Dot):
            tag, shape = "circle", f'cx="{item.at[0]:.2f}" cy="{-item.at[1]:.2f}" r="{item.radius:.2f}"'
        else:
            points = " ".join(f"{x:.2f},{-y:.2f}" for x, y in item.points)
            tag, shape = "polygon" if item.closed else "polyline", f'points="{points}"'
        tip = item.name and item.layer.startswith("PLAN")
        return f"<{tag} {marks} {shape}" + (f"><title>{escape(item.name)}</title></{tag}>" if tip else "/>")
    x, y = f"{item.at[0]:.1f}", f"{-item.at[1]:.1f}"
    marks += f' text-anchor="{item.anchor}"' if item.anchor != "start" else ""
    marks += f' style="font-size:{item.size:g}px"' if item.size != TEXT else ""
    marks += f' transform="rotate({-item.angle:.1f} {x} {y})"' if item.angle else ""
    return f'<text {marks} x="{x}" y="{y}">{escape(item.text)}</text>'
