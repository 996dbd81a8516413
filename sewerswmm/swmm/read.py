"""The nodes and links of a user's model, in SI units and in the engine's own order."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sewerswmm.files import LEGACY, printable
from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError, some
from sewerswmm.model.project import Units
from sewerswmm.model.rules import DEEPEST
from sewerswmm.model.units import display_units
from sewerswmm.swmm.data_files import windows_paths
from sewerswmm.swmm.text import InpText, Row, fold

_NODES = {"JUNCTIONS": "junction", "OUTFALLS": "outfall", "STORAGE": "storage unit", "DIVIDERS": "divider"}
_LINKS = {"CONDUITS": "conduit", "PUMPS": "pump", "ORIFICES": "orifice", "WEIRS": "weir", "OUTLETS": "outlet"}
_UNITS = {
    "CFS": ("ft", "cfs"),
    "GPM": ("ft", "gpm"),
    "MGD": ("ft", "mgd"),
    "CMS": ("m", "m3/s"),
    "LPS": ("m", "L/s"),
    "MLD": ("m", "ML/d"),
}
_DIVIDER_DEPTH_COLUMN = {"OVERFLOW": 4, "CUTOFF": 5, "TABULAR": 5, "WEIR": 7}
_OPEN_SHAPES = ("RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC", "POWER", "IRREGULAR", "STREET")
_SHAPES = (
    *_OPEN_SHAPES,
    *("DUMMY", "CIRCULAR", "FILLED_CIRCULAR", "FORCE_MAIN", "RECT_CLOSED", "RECT_TRIANGULAR", "RECT_ROUND", "ARCH"),
    *("MODBASKETHANDLE", "HORIZ_ELLIPSE", "VERT_ELLIPSE", "EGG", "HORSESHOE", "GOTHIC", "CATENARY", "CUSTOM"),
    *("SEMIELLIPTICAL", "BASKETHANDLE", "SEMICIRCULAR"),
)
# The engine takes a number that runs on into a character beyond ASCII, such as a no-break space.
_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?:[^\x00-\x7f]\D*)?")
_HEXADECIMAL = re.compile(r"[-+]?0[xX][0-9a-fA-F]{1,9}(\.[0-9a-fA-F]*)?([pP][-+]?[0-9]{1,2})?")
_SHEER = 25.0  # metres of fall, beyond any drop shaft
_WIDEST = 25.0  # metres; no tunnel is wider


class Node(NamedTuple):
    name: str
    kind: str
    row: Row
    invert: float
    max_depth: float  # 0 where the file gives none

    @property
    def ground(self) -> float:
        """NaN where the file gives none, or none that could be true."""
        return self.invert + self.max_depth if 0 < self.max_depth <= DEEPEST else math.nan


class Link(NamedTuple):
    name: str
    kind: str
    row: Row
    up: int
    down: int


class Conduit(NamedTuple):
    name: str
    link: int
    row: Row
    section_row: Row
    up: int
    down: int
    length: float  # along the pipe
    manning_n: float
    invert_up: float
    invert_down: float
    shape: str
    height: float  # 0 where the shape is defined elsewhere
    barrels: int
    oddity: str  # why it is not a plain circular gravity pipe, if it is not
    silt: float  # the depth to which a FILLED_CIRCULAR pipe is filled
    losses: tuple[float, ...] = (0.0, 0.0, 0.0)  # the coefficients at its entry, at its exit and along it
    gated: bool = False

    @property
    def is_open(self) -> bool:
        return self.shape in _OPEN_SHAPES

    @property
    def run(self) -> float:
        """Its horizontal length, as SWMM takes it."""
        fall = abs(self.invert_up - self.invert_down)
        return math.sqrt(self.length**2 - fall**2) if fall < self.length else self.length


@dataclass(frozen=True, eq=False)
class Model:
    text: InpText
    units: Units
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    refusals: tuple[str, ...] = ()  # why the engine will not run the user's own file, of which `text` is a repair

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each node's number, by its folded name."""
        return {fold(node.row.words[0]): number for number, node in enumerate(self.nodes)}

    def node_in(self, row: Row, column: int) -> int:
        if fold(row.word(column)) not in self.numbers:
            raise self.text.error(row, f"{row.word(column)!r} is not a node. Correct the name, or add that node.")
        return self.numbers[fold(row.word(column))]

    @property
    def objects(self) -> list[Node | Link]:
        return [*self.nodes, *self.links]

    @property
    def elevation_offsets(self) -> bool:
        return self.text.option("LINK_OFFSETS", "DEPTH").startswith("ELEVATION")

    @property
    def routing(self) -> str:
        given = self.text.option("FLOW_ROUTING", "DYNWAVE")
        return "DYNWAVE" if given.startswith(("DYNWAVE", "DW", "NONE")) else given

    @property
    def dividers(self) -> list[str]:
        """Those that act: under dynamic wave, a divider is a plain junction."""
        return [node.name for node in self.nodes if node.kind == "divider"] if self.routing != "DYNWAVE" else []

    @cached_property
    def conduits(self) -> tuple[Conduit, ...]:
        sections = {fold(row.words[0]): row for row in self.text.rows("XSECTIONS")}
        losses = {fold(row.words[0]): row for row in self.text.rows("LOSSES")}
        elevations = self.elevation_offsets
        conduits = (
            _conduit(self, number, sections.get(fold(link.row.words[0])), elevations)
            for number, link in enumerate(self.links)
            if link.kind == "conduit"
        )
        return tuple(_with_losses(self.text, each, losses.get(fold(each.row.words[0]))) for each in conduits)

    @property
    def notes(self) -> list[str]:
        """What was passed over or assumed in reading it."""
        notes = []
        if self.text.encoding == LEGACY and not all(item.name.isascii() for item in self.objects):
            notes.append("The model is not in UTF-8, so its names are shown as Windows-1252.")
        if sheer := [c.name for c in self.conduits if abs(c.invert_up - c.invert_down) > max(c.length, _SHEER)]:
            notes.append(f"These conduits fall further than they are long. Check their levels: {some(sheer)}.")
        if paths := windows_paths(self.text):
            notes.append(
                f"Only on Windows will SWMM itself find {some(paths)}. Write / in place of \\, which works everywhere."
            )
        for section in ("DWF", "INFLOWS"):
            rows = [row for row in self.text.rows(section) if fold(row.word(1)) == "FLOW"]
            last = {fold(row.words[0]): row for row in rows}
            if lost := [str(self.text.line_number(row.line)) for row in rows if last[fold(row.words[0])] is not row]:
                notes.append(
                    f"SWMM keeps only a node's last flow in [{section}], and does not add them up. "
                    f"So these lines count for nothing: {some(lost)}."
                )
        return notes


def parse(text: InpText, row: Row, schema: Callable[..., Any], columns: int) -> Any:
    """A row as one of swmm-api's objects. It is given only the words that the engine would use."""
    try:
        parsed = schema(*map(_plain, row.words[:columns]))
    except (TypeError, ValueError, OverflowError):
        mend = "Check that no value is missing, that numbers are plain, and that names hold no spaces."
        raise text.error(row, f"cannot read {' '.join(row.words)[:100]!r}. {mend}") from None
    return parsed


def _plain(word: str) -> str:
    """A number as Python spells it. Any other word stays as it is."""
    if found := _NUMBER.fullmatch(word):
        return found[1]
    return repr(float.fromhex(word)) if _HEXADECIMAL.fullmatch(word) else word


def number_in(text: InpText, row: Row, column: int, default: float | None = None) -> float:
    if default is not None and not row.word(column):
        return default
    if _NUMBER.fullmatch(word := _plain(row.word(column))) and abs(float(word)) < 1e12:
        return float(word)
    raise text.error(row, f"value {column + 1} of {row.words[0]} is {row.word(column)!r}. Enter a number.")


def _whole_number(word: str) -> int:
    """The engine takes only its first digits, so 1e1 is 1."""
    return int(found[0]) if (found := re.match(r"[-+]?[0-9]{1,9}", word)) else 0


def read_model(text: InpText) -> Model:
    flow_units = text.option("FLOW_UNITS", "CFS")[:3]
    if flow_units not in _UNITS:
        raise InputError(f"{text.path}: FLOW_UNITS is {flow_units!r}. It should be one of {', '.join(_UNITS)}.")
    units = display_units(*_UNITS[flow_units])
    if not text.rows("CONDUITS"):
        raise InputError(f"{text.path}: has no conduits. Give a SWMM .inp file with a [CONDUITS] section.")
    if (count := len(text.rows(*_LINKS))) > size_limits.PIPES:
        raise InputError(
            f"{text.path}: has {count:,} links, and the limit is {size_limits.PIPES:,}. Split it at its outfalls."
        )
    nodes = tuple(_node(text, row, units.length.size) for row in _unique(text, text.rows(*_NODES)))
    bare = Model(text, units, nodes, ())
    links = tuple(
        Link(printable(row.words[0]), _LINKS[row.section], row, bare.node_in(row, 1), bare.node_in(row, 2))
        for row in _unique(text, text.rows(*_LINKS))
    )
    return Model(text, units, nodes, links)


def _unique(text: InpText, rows: list[Row]) -> list[Row]:
    first: dict[str, Row] = {}
    for row in rows:
        if (other := first.setdefault(fold(row.words[0]), row)) is not row:
            mend = "Rename one; SWMM ignores letter case, and ends a name at its first space."
            line = text.line_number(other.line)
            raise text.error(row, f"the name {row.words[0]!r} is already used on line {line}. {mend}")
    return rows


def _node(text: InpText, row: Row, metres: float) -> Node:
    column = 2
    if row.section == "DIVIDERS":
        column = next((at for kind, at in _DIVIDER_DEPTH_COLUMN.items() if row.has(3, kind)), len(row.words))
    max_depth = 0.0 if row.section == "OUTFALLS" else number_in(text, row, column, 0.0)
    return Node(printable(row.words[0]), _NODES[row.section], row, number_in(text, row, 1) * metres, max_depth * metres)


def _with_losses(text: InpText, conduit: Conduit, row: Row | None) -> Conduit:
    if row is None:
        return conduit
    return conduit._replace(losses=tuple(number_in(text, row, at, 0.0) for at in (1, 2, 3)), gated=row.has(4, "YES"))


def _conduit(model: Model, number: int, section_row: Row | None, elevations: bool) -> Conduit:
    from swmm_api.input_file import sections

    text, link, metres = model.text, model.links[number], model.units.length.size
    if section_row is None:
        raise text.error(link.row, f"{link.name} has no cross-section. Add it to [XSECTIONS].")
    if len(link.row.words) < 7:
        raise text.error(link.row, f"{link.name} lacks a value. Give its two nodes, length, roughness and two offsets.")
    given = parse(text, link.row, sections.Conduit, 9)
    named = section_row.has(1, "IRREGULAR") or section_row.has(1, "STREET") or section_row.has(1, "DUMMY")
    section = parse(text, section_row, sections.CrossSection, 2 if named else 6)
    if not (1e-3 < given.length < 1e9 and given.roughness < 1e9 and (named or 1e-4 < section.height < 1e9)):
        raise text.error(link.row, f"{link.name} needs a length, a roughness and a height above zero. Enter them.")

    if section_row.has(1, "CIRCULAR") and section.height * metres > _WIDEST:
        mend = f"SWMM takes it in {model.units.length.name}, not in {model.units.diameter.name}."
        raise text.error(section_row, f"{link.name} has a diameter of {section.height:g}. {mend}")

    inverts = []
    for end, column in ((link.up, 5), (link.down, 6)):
        floor = model.nodes[end].invert
        offset = 0.0 if link.row.word(column) == "*" else number_in(text, link.row, column, 0.0) * metres
        inverts.append(max(floor, offset if elevations else floor + offset) if link.row.word(column) != "*" else floor)
    barrels = 1 if named else max(_whole_number(section_row.word(6)), 1)
    shape = next((shape for shape in _SHAPES if section_row.has(1, shape)), section.shape)
    oddities = {
        f"{shape} conduit": shape != "CIRCULAR",
        "conduit with several barrels": barrels > 1,
        "culvert": not named and _whole_number(section_row.word(7)) > 0,
        "conduit with a flow limit": given.flow_max > 0,
    }
    return Conduit(
        link.name,
        number,
        link.row,
        section_row,
        link.up,
        link.down,
        given.length * metres,
        given.roughness,
        invert_up=inverts[0],
        invert_down=inverts[1],
        shape=shape,
        height=0.0 if named else section.height * metres,
        barrels=barrels,
        oddity=next((oddity for oddity, holds in oddities.items() if holds), ""),
        silt=number_in(text, section_row, 3, 0.0) * metres if section_row.has(1, "FILLED_CIRCULAR") else 0.0,
    )
