"""Styles that QGIS finds in a GeoPackage and applies by itself. They follow the report's plan."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from sewerswmm.report.sheet import Style

_NEAR = "4000"  # the scale from which labels, arrows and plain manholes show
_SYMBOL = {"line": "SimpleLine", "marker": "SimpleMarker", "fill": "SimpleFill"}


class Rule(NamedTuple):
    label: str
    where: str  # a QGIS expression; blank for every feature
    style: Style
    shape: str = "line"  # or "area", "arrow" along a line, or the name of a marker
    size: float = 0.0  # mm, of a marker
    near: bool = False  # shown only when zoomed in


class LayerStyle(NamedTuple):
    rules: list[Rule]  # each that fits a feature is drawn
    label: str = '"id"'  # an expression


def to_qml(look: LayerStyle, crowded: bool) -> str:
    """Only a `crowded` map hides anything until it is zoomed in."""
    (rules, label), along = look, any(rule.shape == "line" for rule in look.rules)
    root = Element("qgis", version="3.22", labelsEnabled=str(int(bool(label))), styleCategories="Symbology|Labeling")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    listed, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, rule in enumerate(rules):
        limits = ({"filter": rule.where} if rule.where else {}) | (
            {"scalemaxdenom": _NEAR} if rule.near and crowded else {}
        )
        SubElement(listed, "rule", limits, key=f"rule{number}", symbol=str(number), label=rule.label)
        _draw(symbols, str(number), rule)
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    text = SubElement(settings, "text-style", fieldName=label, isExpression="1", fontSize="7", textColor="34,34,34,255")
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.6", bufferColor="255,255,255,255")
    SubElement(settings, "placement", placement="2" if along else "0", placementFlags="10", dist="1")
    SubElement(settings, "rendering", scaleVisibility=str(int(crowded)), scaleMin="0", scaleMax=_NEAR, drawLabels="1")
    return tostring(root, encoding="unicode")


def _draw(parent: Element, name: str, rule: Rule) -> None:
    style = rule.style
    if rule.shape == "line":
        dashes = "dash" if style.dashes else "solid"
        _symbol(parent, name, "line", line_color=style.colour, line_width=f"{style.width:.2f}", line_style=dashes)
    elif rule.shape == "arrow":
        layer = _symbol(parent, name, "line", "MarkerLine", placement="centralpoint", rotate="1")
        _draw(layer, f"@{name}@0", rule._replace(shape="filled_arrowhead"))
    else:
        pen = {"color": style.fill, "outline_color": style.colour, "outline_width": f"{style.width:.2f}"}
        if rule.shape == "area":
            _symbol(parent, name, "fill", **pen)
        else:
            _symbol(parent, name, "marker", name=rule.shape, size=f"{rule.size:g}", **pen)


def _symbol(parent: Element, key: str, kind: str, drawn_by: str = "", /, **options: str) -> Element:
    symbol = SubElement(parent, "symbol", name=key, type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": drawn_by or _SYMBOL[kind], "enabled": "1"})
    listed = SubElement(layer, "Option", type="Map")
    for name, value in options.items():
        SubElement(listed, "Option", name=name, value=value, type="QString")
    return layer
