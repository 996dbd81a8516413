"""The pipe networks of a LandXML file as an editable project."""

import io
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
import tomli_w
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from sewerswmm.files import decode, printable, read_bytes
from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError, some
from sewerswmm.model.units import FOOT, INCH
from sewerswmm.project.project import load_project
from sewerswmm.project.starter import PROJECT_FILES, write_project
from sewerswmm.tables.cells import csv_text

_HEADER = """\
# Imported from LandXML. `sewerswmm check` judges these pipes, and `sewerswmm design` replaces those that fail.
# To design afresh, remove `existing`. Enter the loads, unless every street has a design_flow.
"""
_LENGTHS = {"millimeter": 1e-3, "centimeter": 1e-2, "meter": 1.0, "kilometer": 1e3}
_LENGTHS |= {"foot": FOOT, "USSurveyFoot": FOOT, "inch": INCH, "mile": 5280 * FOOT}  # a survey foot keeps its numbers
_FLOWS = {"cubicMeterSecond": "m3/s", "literSecond": "L/s", "cubicFeetSecond": "cfs", "US_gallonPerMinute": "gpm"}
_WANTED = ("Units", "CoordinateSystem", "Project", "PipeNetwork", "CgPoint")
Row = dict[str, Any]


def _parse(path: Path) -> dict[str, list[Element]]:
    """The parts that are wanted, without their namespaces. The rest, such as surfaces, is dropped as it is read."""
    raw, found, trail = (
        read_bytes(path, "Check its name."),
        {name: list[Element]() for name in _WANTED},
        list[Element](),
    )
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", raw)
    try:
        text = decode(
            path, raw, declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
        )[2]
        for event, element in iterparse(io.StringIO(printable(text).lstrip()), ("start", "end"), forbid_dtd=True):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                if len(trail) > 50 or not (trail or element.tag == "LandXML"):
                    raise InputError(f"{path}: is XML, but not LandXML. Export the pipe network as LandXML.")
                trail.append(element)
            elif trail.pop().tag in found:
                found[element.tag].append(element)
            elif trail and not any(each.tag in found for each in trail):
                del trail[-1][:]
    except DefusedXmlException:
        raise InputError(
            f"{path}: has a DOCTYPE, which LandXML does not use and which is not read. Remove it."
        ) from None
    except (ParseError, LookupError) as error:
        raise InputError(f"{path}: is not well-formed XML ({error}). Export it again.") from None
    return found


class _Reader:
    def __init__(self, path: Path, parts: dict[str, list[Element]]) -> None:
        self.path, self.problems, self.notes = path, list[str](), list[str]()
        self.points = {each.get("name"): each.text for each in parts["CgPoint"]}
        units = next((each for parent in parts["Units"] for each in parent), Element(""))
        if (linear := units.get("linearUnit")) not in _LENGTHS:
            raise InputError(f"{path}: names no linearUnit that is known. Export it again, with its units.")
        self.in_feet = units.tag == "Imperial"
        self.scale = _LENGTHS[str(linear)] / (FOOT if self.in_feet else 1.0)  # to the project's unit
        self.bore = _LENGTHS.get(units.get("diameterUnit", ""))
        self.flow_unit = _FLOWS.get(
            units.get("flowUnit", ""), None if units.get("flowUnit") else "cfs" if self.in_feet else "m3/s"
        )
        self.manholes: list[Row] = []
        self.streets: list[Row] = []

    def number(self, element: Element | None, name: str, owner: str) -> float:
        text = "" if element is None else element.get(name, "")
        try:
            if not text or math.isfinite(float(text)):
                return float(text or "nan")
        except ValueError:
            pass
        self.problems.append(f"{self.path}: {owner} has the {name} {text[:40]!r}. Correct it to a number.")
        return math.nan

    def add(self, network: Element, prefix: str) -> None:
        structs = {each.get("name", ""): each for each in network.iterfind("Structs/Struct")}
        if twice := [name for name, n in Counter(each.get("name") for each in network.iter("Struct")).items() if n > 1]:
            self.problems.append(f"{self.path}: has two structures named {some(map(repr, twice))}. Rename one of each.")
        rows = {name: self._manhole(prefix + name, struct) for name, struct in structs.items()}
        self.manholes += rows.values()
        for pipe in network.iterfind("Pipes/Pipe"):
            name, ends = pipe.get("name", ""), [pipe.get("refStart", ""), pipe.get("refEnd", "")]
            if lost := [end for end in ends if end not in structs]:
                self.problems.append(
                    f"{self.path}: pipe {name!r} ends at {lost[0]!r}, which is no structure. Export it again."
                )
                continue
            inverts = [
                next((each for each in structs[end].iterfind("Invert") if each.get("refPipe") == name), None)
                for end in ends
            ]
            if [None if each is None else each.get("flowDir") for each in inverts] == ["in", "out"]:
                ends, inverts = ends[::-1], inverts[::-1]
            levels = [self.number(each, "elev", f"an invert of {name!r}") * self.scale for each in inverts]
            self.streets.append(self._street(prefix + name, pipe, [rows[end] for end in ends], levels))

    def _manhole(self, name: str, struct: Element) -> Row:
        centre = struct.find("Center")
        text = "" if centre is None else centre.text or self.points.get(centre.get("pntRef")) or ""
        try:
            north, east = (float(word) * self.scale for word in text.split()[:2])
        except ValueError:
            self.problems.append(
                f"{self.path}: structure {name!r} has no Center of a northing and an easting. Correct it."
            )
            north = east = math.nan
        rim = self.number(struct, "elevRim", f"structure {name!r}") * self.scale
        rim = math.nan if rim == 0 and struct.find("Connection") is not None else rim  # the free end of a pipe
        own, outfall = _properties(struct), int(struct.find("OutletStruct") is not None)
        return {"id": name, "x": east, "y": north, "ground": rim, "outfall": outfall, "assumed": own.get("assumed")}

    def _street(self, name: str, pipe: Element, ends: list[Row], levels: list[float]) -> Row:
        shape, owner, own = pipe.find("CircPipe"), f"pipe {name!r}", _properties(pipe)
        if shape is None:
            self.notes.append(
                f"{name} is not circular, so it has no diameter. Enter an equivalent one, or one is assumed."
            )
        apart, along = (
            math.dist(*((end["x"], end["y"]) for end in ends)),
            self.number(pipe, "length", owner) * self.scale,
        )
        plan = math.sqrt(max(along**2 - (levels[0] - levels[1]) ** 2, 0)) if along > 0 else math.nan
        return {
            "id": name,
            "from": ends[0]["id"],
            "to": ends[1]["id"],
            # Some programs give the length on plan. Only a curve makes it differ from both.
            "length": round(plan, 6) if plan > 0 and min(abs(plan - apart), abs(along - apart)) > 0.002 else math.nan,
            "diameter": self.number(shape, "diameter", owner),
            "invert_up": levels[0],
            "invert_down": levels[1],
            "manning_n": self.number(shape, "mannings", owner) or math.nan,
            "design_flow": self.number(pipe.find("PipeFlow"), "flowIn", owner),
            "start": own.get("start"),
            "assumed": own.get("assumed"),
        }

    def diameters(self, given: "pd.Series[float]") -> "pd.Series[float]":
        """In mm or inches. Files leave their unit out, and some name the wrong one."""
        usual, typical = INCH if self.in_feet else 1e-3, given.median()
        choices = [size for size in (self.bore, usual, FOOT if self.in_feet else 1.0) if size]
        size = next((size for size in choices if 0.075 <= typical * size <= 5), choices[0])
        if size != self.bore and typical > 0:
            name = next(name for name, each in _LENGTHS.items() if each == size)
            why = (
                "since the file's own diameterUnit would make them no sewers"
                if self.bore
                else "since the file names no unit for them"
            )
            self.notes.append(f"The diameters' unit was taken as the {name}, {why}. A typical one is {typical:g}.")
        return (given * size / usual).round(6)


def _properties(element: Element) -> dict[str | None, str | None]:
    return {each.get("label"): each.get("value") for each in element.iterfind("Feature[@code='sewerswmm']/Property")}


def import_landxml(path: Path, folder: Path) -> list[str]:
    parts = _parse(path)
    reader, networks = _Reader(path, parts), parts["PipeNetwork"]
    sewers = [each for each in networks if each.get("pipeNetType") in ("sanitary", "storm")]
    sewers = sewers or [each for each in networks if each.get("pipeNetType") != "water"]
    if others := [repr(each.get("name")) for each in networks if each not in sewers]:
        reader.notes.append(f"These networks are not gravity sewers, and were left out: {some(others)}.")
    names = Counter((each.tag, each.get("name")) for network in sewers for each in network.iterfind("*/*[@name]"))
    if not any(tag == "Pipe" for tag, _ in names) or names.total() > 2 * size_limits.PIPES:
        raise InputError(
            f"{path}: has {'too many' if len(names) > size_limits.PIPES else 'no'} sewer pipes. Export one network."
        )
    for network in sewers:
        reader.add(network, f"{network.get('name')}/" if sewers[1:] and max(names.values()) > 1 else "")
    if reader.problems:
        raise InputError(*reader.problems)
    if sewers[1:]:
        reader.notes.append(f"These networks are in one project: {some(repr(each.get('name')) for each in sewers)}.")
    manholes, streets = pd.DataFrame(reader.manholes), pd.DataFrame(reader.streets)
    streets["diameter"] = reader.diameters(streets["diameter"])
    if not (reader.flow_unit and streets["design_flow"].notna().all() and streets["design_flow"].any()):
        reader.notes += ["Its flows were left out: some pipes lack one, or their unit is not known."] * bool(
            streets["design_flow"].any()
        )
        streets = streets.drop(columns="design_flow")
    manholes["outfall"] |= (manholes["id"].isin(streets["to"]) & ~manholes["id"].isin(streets["from"])).astype(int)
    keys = {"manholes": "manholes.csv", "streets": "streets.csv", "existing": "reuse"}
    keys |= {"length_unit": "ft", "diameter_unit": "in"} if reader.in_feet else {"diameter_unit": "mm"}
    keys["flow_unit"] = reader.flow_unit or "L/s"
    if code := next((each.get("epsgCode") for each in parts["CoordinateSystem"]), None):
        keys["crs"] = f"EPSG:{code}"
    title = next((each.get("name") for each in parts["Project"]), None) or printable(path.stem)
    data = {"format_version": 1, "title": title, "network": keys, "layout": {"mode": "keep"}}
    data["rules"] = {
        "preset": "general-storm" if {each.get("pipeNetType") for each in sewers} == {"storm"} else "general"
    }
    tables = (manholes.drop(columns=[] if manholes["assumed"].any() else "assumed"), streets.dropna(axis=1, how="all"))
    texts = *map(csv_text, tables), _HEADER + tomli_w.dumps(data)
    file = write_project(folder, {name: text.encode() for name, text in zip(PROJECT_FILES, texts, strict=True)})
    try:
        load_project(file)
    except InputError as error:
        reader.notes += [f"Before a check or a design: {problem}" for problem in error.problems[:5]]
    return reader.notes
