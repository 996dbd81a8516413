"""A drawing in millimetres on paper, with y upward. The report, the figures and the DXF each render the same one."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from sewerswmm.model.project import Units

WIDTH = 270.0  # what A4 landscape leaves inside its margins
TEXT = 2.1  # the usual font size
_LONGEST_LABEL = 22  # characters

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]


class Style(NamedTuple):
    colour: str
    width: float = 0.2
    dashes: tuple[float, ...] = ()
    fill: str = "none"  # of closed shapes


# The names are those of the DXF's layers.
LAYERS = {
    "PLAN-CATCHMENTS": Style("#7da05a", 0.15, fill="#e3e9da"),
    "PLAN-CATCHMENT-LABELS": Style("#3f6b1c"),
    "PLAN-CONTOURS": Style("#c2a77a", 0.12),
    "PLAN-BUILDINGS": Style("#b5b5b5", 0.1, fill="#dcdcdc"),
    "PLAN-STREETS-LEFT-OUT": Style("#c4c4c4", 0.5),
    "PLAN-PIPES": Style("#1f5fa8", 0.4),
    "PLAN-EXISTING": Style("#777777", 0.5, (1.6, 0.8)),
    "PLAN-FORCE-MAINS": Style("#7b3294", 0.55, (2.2, 0.7)),
    "PLAN-STRUCTURES": Style("#7b3294", 0.4, (0.5, 0.5)),
    "PLAN-FLOW-ARROWS": Style("#222222", 0.1, fill="#222222"),
    "PLAN-START-PIPES": Style("#222222", 0.35),
    "PLAN-TERMINALS": Style("#222222", 0.18, fill="#f2c14e"),
    "PLAN-CROSSINGS": Style("#00838f", 0.45),
    "PLAN-MANHOLES": Style("#222222", 0.18, fill="#ffffff"),
    "PLAN-DROPS": Style("#222222", 0.18, fill="#222222"),
    "PLAN-OUTFALLS": Style("#00565c", 0.25, fill="#35c4cc"),
    "PLAN-LIFT-STATIONS": Style("#4d1a63", 0.25, fill="#c58fe0"),
    "PLAN-VIOLATIONS": Style("#e0001b", 0.45),
    "PLAN-PIPE-LABELS": Style("#222222"),
    "PLAN-MANHOLE-LABELS": Style("#7a3b00"),
    "SECTION-GRID": Style("#d9d9d9", 0.1),
    "SECTION-GROUND": Style("#6b4f1d", 0.35),
    "SECTION-MANHOLES": Style("#444444", 0.18, fill="#e9e9e9"),
    "SECTION-EXISTING": Style("#8a8a8a", 0.25, (1.2, 0.7)),
    "SECTION-WATER": Style("#1479d6", 0.2, fill="#bfe0fb"),
    "SECTION-CHECK-STORM": Style("#d1590a", 0.3, (0.9, 0.6)),
    "SECTION-PIPES": Style("#111111", 0.25),
    "SECTION-FORCE-MAINS": Style("#7b3294", 0.5),
    "SECTION-PRESSURE": Style("#1479d6", 0.3, (1.6, 0.8)),
    "SECTION-TERMINALS": Style("#444444", 0.18, fill="#f2c14e"),
    "SECTION-CROSSINGS": Style("#00838f", 0.25, fill="#b2ebf2"),
    "SECTION-DROPS": Style("#b35900", 0.45),
    "SECTION-LIFT-STATIONS": Style("#7b3294", 0.45, fill="#7b3294"),
    "SECTION-VIOLATIONS": Style("#e0001b", 0.4),
    "SECTION-BAND": Style("#555555", 0.13),
    "SECTION-LABELS": Style("#111111"),
    "SHEETS": Style("#555555", 0.15, (1.0, 1.0)),
    "NOTES": Style("#222222", 0.2),
}


class Line(NamedTuple):
    layer: str
    points: Sequence[Point]
    closed: bool = False
    style: Style | None = None  # in place of the layer's
    name: str = ""  # of the pipe that it stands for


class Dot(NamedTuple):
    layer: str
    at: Point
    radius: float
    style: Style | None = None
    name: str = ""


class Text(NamedTuple):
    layer: str
    at: Point  # on its baseline
    text: str
    anchor: Anchor = "middle"
    size: float = TEXT
    angle: float = 0.0

    @property
    def corners(self) -> list[Point]:
        width, cos, sin = text_width(self.text, self.size), *_direction(self.angle)
        left = {"start": 0.0, "middle": -width / 2, "end": -width}[self.anchor]
        low, high = -0.25 * self.size, 0.95 * self.size
        box = (left, low), (left + width, low), (left + width, high), (left, high)
        return [(self.at[0] + x * cos - y * sin, self.at[1] + x * sin + y * cos) for x, y in box]


Item = Line | Dot | Text


@dataclass
class Sheet:
    width: float
    height: float
    items: list[Item] = field(default_factory=list)

    def add(self, *items: Item) -> None:
        self.items += items


def _direction(degrees: float) -> Point:
    return math.cos(math.radians(degrees)), math.sin(math.radians(degrees))


def moved(item: Item, x: float, y: float) -> Item:
    if isinstance(item, Line):
        return item._replace(points=[(px + x, py + y) for px, py in item.points])
    return item._replace(at=(item.at[0] + x, item.at[1] + y))


@lru_cache(maxsize=4096)
def text_width(text: str, size: float = TEXT) -> float:
    """Enough for the usual sans-serif fonts, of which DejaVu Sans is the widest."""
    return size * sum(map(_em, text))


def _em(char: str) -> float:
    if char in "MWmw@%…" or (not char.isascii() and unicodedata.east_asian_width(char) in "WF"):
        return 1.02
    return 0.4 if char in " .,:;-/()ijlftI" else 0.8 if char.isupper() or char in "#&+<=>^~" else 0.65


def short(name: str) -> str:
    """An id as a label. The schedules have it in full."""
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL // 2]}…{name[1 - _LONGEST_LABEL // 2 :]}"


def scales(units: Units, all_of_them: bool = False) -> list[float]:
    """The customary ratios, ascending: 1:50, 1:100, 1:200, 1:250, ... or 1 in to 5 ft, 10 ft, 20 ft, ..."""
    steps: tuple[float, ...] = (12, 24, 48, 60) if units.length.name == "ft" else (1, 2, 2.5, 5)
    if all_of_them:  # to fill a sheet
        steps = (12, 24, 36, 48, 60, 72, 96) if units.length.name == "ft" else (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
    return [step * 10.0**power for power in range(-6, 12) for step in steps]  # a map may be in degrees


def show_scale(scale: float, units: Units) -> str:
    return f"1 in = {scale / 12:,.0f} ft" if units.length.name == "ft" else f"1:{scale:,.0f}"


def round_step(least: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def show_slope(slope: float) -> str:
    return f"{100 * slope:.{3 if abs(slope) < 0.001 else 2}f}"


def show_diameter(diameter: float, units: Units) -> str:
    return "" if math.isnan(diameter) else f"{diameter / units.diameter.size:.4g}"
