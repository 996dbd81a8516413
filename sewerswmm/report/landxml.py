"""A design as a LandXML 1.2 pipe network, which Civil 3D reads as pipes and structures.

A point is its northing and then its easting. Inverts belong to the structures, a pipe's length is along its slope, and
only diameters are in the diameter's unit.
"""

import math
import re
from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from sewerswmm.model.units import FOOT, INCH, is_survey_foot
from sewerswmm.results.result import Result

FORCE_MAINS = "Force mains"  # the name of their own network
_NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_METRIC = {"areaUnit": "squareMeter", "linearUnit": "meter", "volumeUnit": "cubicMeter", "temperatureUnit": "celsius"}
_IMPERIAL = {"areaUnit": "squareFoot", "volumeUnit": "cubicYard", "temperatureUnit": "fahrenheit"}
_MANHOLE, _BENCHING = 1.2, 0.6  # metres: the least width of a manhole, and what it needs beyond its largest pipe


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    def text(value: Any) -> str:
        return (
            _NOT_XML.sub(" ", value)
            if isinstance(value, str)
            else f"{round(value, 9) + 0.0:.9f}".rstrip("0").rstrip(".")
        )

    return SubElement(parent, tag, {name: text(value) for name, value in attributes.items()})


class _Writer:
    def __init__(self, result: Result) -> None:
        self.result, self.grid, units = result, result.basis.map.unit, result.basis.units
        self.in_feet = self.grid != 1
        # Levels were given in feet as plain numbers, and go back as the same numbers.
        self.length = FOOT if self.in_feet and units.length.name == "ft" else self.grid
        self.bore, self.flow = (INCH, FOOT**3) if self.in_feet else (1e-3, 1.0)

    def units(self, root: Element) -> None:
        if self.in_feet:
            foot = "USSurveyFoot" if is_survey_foot(self.grid) else "foot"
            own = {"linearUnit": foot, "pressureUnit": "inchHG", "diameterUnit": "inch", "flowUnit": "cubicFeetSecond"}
            _add(_add(root, "Units"), "Imperial", **_IMPERIAL, **own)
        else:
            own = {"pressureUnit": "milliBars", "diameterUnit": "millimeter", "flowUnit": "cubicMeterSecond"}
            _add(_add(root, "Units"), "Metric", **_METRIC, **own)
        if wkt := self.result.basis.map.crs:
            code = re.search(r'ID\["EPSG",([0-9]+)\]\]$', wkt)
            _add(root, "CoordinateSystem", ogcWktCode=wkt, **({"epsgCode": code[1]} if code else {}))

    def network(
        self, parent: Element, name: str, kind: str, nodes: list[dict[Any, Any]], pipes: list[dict[Any, Any]]
    ) -> None:
        network, meeting = (
            _add(parent, "PipeNetwork", name=name, pipeNetType=kind, desc=self.result.status),
            defaultdict(list),
        )
        for pipe in pipes:
            meeting[pipe["from"]].append((pipe, "out", pipe["invert_up_m"]))
            meeting[pipe["to"]].append((pipe, "in", pipe["invert_down_m"]))
        structs = _add(network, "Structs")
        for node in (node for node in nodes if meeting[node["id"]]):
            self._struct(structs, node, meeting[node["id"]], name == FORCE_MAINS)
        listed = _add(network, "Pipes")
        for pipe in pipes:
            fall, ends = pipe["invert_up_m"] - pipe["invert_down_m"], {"refStart": pipe["from"], "refEnd": pipe["to"]}
            along = math.hypot(pipe["length_m"] / self.grid, fall / self.length)
            element = _add(listed, "Pipe", name=pipe["id"], **ends, length=along, slope=fall / pipe["length_m"])
            element.set("state", "existing" if pipe.get("work") == "keep" else "proposed")
            _add(element, "CircPipe", diameter=pipe["diameter_m"] / self.bore)
            _add(element, "PipeFlow", flowIn=pipe["flow_m3s"] / self.flow)
            _properties(element, {name: pipe.get(name) for name in ("start", "assumed")})

    def _struct(
        self, structs: Element, node: dict[Any, Any], ends: list[tuple[dict[Any, Any], str, float]], bend: bool
    ) -> None:
        levels = {"elevRim": node["ground_m"] / self.length, "elevSump": min(end[2] for end in ends) / self.length}
        struct = _add(structs, "Struct", name=node["id"], **levels)
        _add(struct, "Center").text = f"{node['y_m'] / self.grid:.6f} {node['x_m'] / self.grid:.6f}"
        if bend or node["outfall"]:
            _add(struct, "Connection" if bend else "OutletStruct")
        else:
            step, width = (
                6 * INCH if self.in_feet else 0.3,
                max(_MANHOLE, *(end[0]["diameter_m"] + _BENCHING for end in ends)),
            )
            _add(struct, "CircStruct", diameter=math.ceil(width / step - 1e-6) * step / self.bore)
        for pipe, way, invert in ends:
            _add(struct, "Invert", elev=invert / self.length, flowDir=way, refPipe=pipe["id"])
        _properties(struct, {name: node.get(name) for name in ("lift_station", "assumed")})


def _properties(parent: Element, values: dict[str, Any]) -> None:
    if given := {label: value for label, value in values.items() if value}:
        feature = _add(parent, "Feature", code="sewerswmm")
        for label, value in given.items():
            _add(feature, "Property", label=label, value=value)


def _force_mains(result: Result) -> tuple[list[dict[Any, Any]], list[dict[Any, Any]]]:
    """Each in straight pieces between the points of its route."""
    nodes, pipes = [], []
    for main in result.force_mains.to_dict("records"):
        route = result.force_main_routes[result.force_main_routes["main"] == main["id"]].to_dict("records")
        points = [point | {"id": f"{main['id']} point {number}"} for number, point in enumerate(route)]
        nodes += points
        pipes += [
            main
            | {"id": f"{main['id']}.{number}", "from": up["id"], "to": down["id"]}
            | {
                "invert_up_m": up["invert_m"],
                "invert_down_m": down["invert_m"],
                "length_m": down["distance_m"] - up["distance_m"],
            }
            for number, (up, down) in enumerate(pairwise(points), 1)
        ]
    return nodes, pipes


def write(result: Result, path: Path) -> None:
    now, writer = datetime.now(), _Writer(result)
    root = Element(
        "LandXML",
        xmlns="http://www.landxml.org/schema/LandXML-1.2",
        version="1.2",
        date=f"{now:%Y-%m-%d}",
        time=f"{now:%H:%M:%S}",
    )
    writer.units(root)
    _add(root, "Project", name=result.basis.title or "Sewer design")
    _add(root, "Application", name="sewerswmm", version=result.basis.versions["sewerswmm"])
    networks = _add(root, "PipeNetworks")
    if len(result.pipes):
        tables = (table.to_dict("records") for table in (result.manholes, result.pipes))
        writer.network(networks, "Sewers", "storm" if result.storm_model else "sanitary", *tables)
    if len(result.force_mains):
        writer.network(networks, FORCE_MAINS, "other", *_force_mains(result))
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
