"""Units of measure, and quantities written as text such as "8 in"."""

import math
import re
from numbers import Real

from sewerswmm.model.numerals import readings
from sewerswmm.model.project import Unit, Units

FOOT, INCH, US_GALLON, DAY = 0.3048, 0.0254, 0.003785411784, 86400.0

MINUTES = Unit("min", 60.0)

# The size of each unit in SI, by kind of quantity.
UNITS: dict[str, dict[str, float]] = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": FOOT, "in": INCH, "mi": 5280 * FOOT},
    "flow": {
        "m3/s": 1.0,
        "L/s": 1e-3,
        "L/d": 1e-3 / DAY,
        "m3/h": 1 / 3600,
        "m3/d": 1 / DAY,
        "ML/d": 1e3 / DAY,
        "cfs": FOOT**3,
        "gpm": US_GALLON / 60,
        "gpd": US_GALLON / DAY,
        "mgd": 1e6 * US_GALLON / DAY,
    },
    "velocity": {"m/s": 1.0, "ft/s": FOOT},
    "shear": {"Pa": 1.0, "N/m2": 1.0, "lb/ft2": 4.4482216152605 / FOOT**2},
    "viscosity": {"m2/s": 1.0, "ft2/s": FOOT**2},
    "ratio": {"%": 1e-2},
    "area": {"ha": 1e4, "m2": 1.0, "km2": 1e6, "ac": 43_560 * FOOT**2, "ft2": FOOT**2},
    "time": {"min": 60.0, "s": 1.0, "h": 3600.0},
    "intensity": {"mm/h": 1e-3 / 3600, "in/h": INCH / 3600, "L/s/ha": 1e-7, "mm/min": 1e-3 / 60},
}
UNITS["flow by length"] = {
    f"{flow}/{length}": UNITS["flow"][flow] / UNITS["length"][length]
    for flows, lengths in ((("L/s", "m3/s", "m3/d"), ("m", "km")), (("gpd", "gpm", "cfs"), ("ft", "mi")))
    for flow in flows
    for length in lengths
}
for _kind in ("length", "flow"):
    UNITS[f"price by {_kind}"] = {f"per {name}": 1 / size for name, size in UNITS[_kind].items()}
_QUANTITY = re.compile(r"([-+\u2212]?[0-9.,]+(?:[\s'][0-9][0-9.,]*)*(?:[eE][-+]?[0-9]+)?)\s*(.*)")
_SPELLINGS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters", "maod", "m aod", "masl", "m asl"), "m"),
    **dict.fromkeys(("centimetre", "centimetres", "centimeter", "centimeters"), "cm"),
    **dict.fromkeys(("millimetre", "millimetres", "millimeter", "millimeters"), "mm"),
    **dict.fromkeys(("foot", "feet", "lf", "'"), "ft"),
    **dict.fromkeys(("inch", "inches", '"'), "in"),
    **dict.fromkeys(("cms", "m3s", "cumecs"), "m3/s"),
    **dict.fromkeys(("lps", "ls"), "l/s"),
    **{name.replace("/", ""): name for name in ("ml/d", "m3/d", "m3/h")},
    **dict.fromkeys(("hectare", "hectares"), "ha"),
    **dict.fromkeys(("acre", "acres"), "ac"),
    **dict.fromkeys(("minute", "minutes", "mins"), "min"),
    **dict.fromkeys(("hour", "hours", "hr", "hrs"), "h"),
    **dict.fromkeys(("l/(s ha)", "l/(s*ha)", "l/(s·ha)", "l/s.ha", "lsha"), "l/s/ha"),
    **{name.replace("/", ""): name for name in ("mm/h", "in/h")},
    "fps": "ft/s",
    "ft3/s": "cfs",
}


def find_unit(name: str, kind: str) -> Unit | None:
    """A unit by its name, in any letter case and usual spelling."""
    plain = " ".join(name.lower().split()).replace("³", "3").replace("²", "2").replace("^", "")
    plain = re.sub("/(s)ec$|/(h)(?:ou)?r$|/(d)ay$", r"/\1\2\3", _SPELLINGS.get(plain, plain))
    return next((Unit(known, size) for known, size in UNITS[kind].items() if known.lower() == plain), None)


def split_quantity(text: str, kind: str) -> tuple[str, Unit | None]:
    """The numeral and the unit of a quantity such as 8 in; or else the whole text."""
    match = _QUANTITY.fullmatch(text.strip())
    unit = find_unit(match[2], kind) if match else None
    return (match[1], unit) if match and unit else (text, None)


def to_si(value: object, kind: str) -> float:
    """A bare number as it is, or a string in its unit."""
    if isinstance(value, Real) and not isinstance(value, bool) and -1e300 < value < 1e300:  # type: ignore[operator]
        return float(value)
    numeral, unit = split_quantity(value if isinstance(value, str) else "", kind)
    if unit and (found := readings(numeral)):
        if "," in numeral and len(set(found.values())) > 1:
            raise ValueError(f"{value!r} could be {found['.']:g} or {found[',']:g}. Write it without the comma")
        if math.isfinite(size := found.get(".", found.get(",", math.nan)) * unit.size):
            return float(f"{size:.12g}")  # so that "12 in" equals "1 ft"
    raise ValueError(
        f"{value!r} is not a {kind}. Write a bare number in SI units, or a string with one of: {', '.join(UNITS[kind])}"
    )


def show_flow_rate(value: float, kind: str, units: Units) -> str:
    """A flow a head, or one by length, in the usual unit of the project's system."""
    name = {"flow": ("L/d", "gpd"), "flow by length": ("L/s/km", "gpd/mi")}[kind][units.length.name == "ft"]
    return Unit(name, UNITS[kind][name]).show(value, ",.5g")


def is_survey_foot(metres: float) -> bool:
    """It is two parts in a million longer, which is metres at the coordinates of a state plane."""
    return abs(metres - 1200 / 3937) < 1e-9


def show_area(area: float, units: Units) -> str:
    return units.area.show(area, ",.0f" if units.area.size == 1 else ",.2f")


def shear_unit(units: Units) -> Unit:
    name = "lb/ft2" if units.length.name == "ft" else "Pa"
    return Unit(name, UNITS["shear"][name])


def display_units(length: str, flow: str, area: str = "ha", intensity: str = "mm/h") -> Units:
    """What people read, given the units of their tables."""
    named = {"flow": flow, "area": area, "intensity": intensity}
    units = Units(**{kind: Unit(name, UNITS[kind][name]) for kind, name in named.items()})
    if length == "ft":
        return units._replace(length=Unit("ft", FOOT), diameter=Unit("in", INCH), velocity=Unit("ft/s", FOOT))
    return units
