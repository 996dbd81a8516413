"""The columns of each table, and the other names that they go by."""

import re
from collections.abc import Sequence

from sewerswmm.model import size_limits
from sewerswmm.tables.table import Table
from sewerswmm.tables.titles import Columns

_GROUND = "rim elevation elev z ground_level ground_elevation rim_elevation rim_elev cover_level surface gl"
_PEOPLE = "pop people persons inhabitants"
LOADS = ("population", "inflow")
PINS = ("pin_diameter", "pin_invert_up", "pin_invert_down")
CATCHMENT = {
    "area": "catchment_area drainage_area",
    "runoff": "c runoff_coefficient runoff_coeff runoff_c",
    "inlet_time": "entry_time time_of_entry",
}
MANHOLES = Columns(
    ("id", "x", "y", "ground"),
    {
        "id": "node name manhole node_id manhole_id mh mh_id junction label",
        "x": "easting east x_coord longitude lon long",
        "y": "northing north y_coord latitude lat",
        "ground": _GROUND,
        "inflow": "flow q",
        "outfall": "outlet is_outfall is_outlet",
        "population": _PEOPLE,
        **dict.fromkeys(("may_lift", "min_invert", "max_invert", "tailwater", "min_depth", "initial_population"), ""),
        **CATCHMENT,
        "assumed": "",
    },
    rivals=LOADS,
)
STREETS = Columns(
    ("from", "to"),
    {
        "id": "name pipe street link conduit pipe_id street_id link_id",
        "from": "from_node from_id from_manhole from_mh upstream upstream_node us us_node node1 source start_node",
        "to": "to_node to_id to_manhole to_mh downstream downstream_node ds ds_node node2 target end_node",
        "length": "len",
        "population": _PEOPLE,
        "diameter": "dia diam",
        "invert_up": "upstream_invert us_invert",
        "invert_down": "downstream_invert ds_invert",
        "manning_n": "manning",
        **dict.fromkeys(("start", "design_flow", "inflow", "oneway", "optional", "existing", "min_cover"), ""),
        **dict.fromkeys(("eased_cover", "eased_depth", "eased_slope", "eased_full_velocity"), ""),
        **dict.fromkeys(("min_depth", "initial_population"), ""),
        **CATCHMENT,
        **dict.fromkeys((*PINS, "force_main", "assumed"), ""),
    },
    rivals=LOADS,
    unguarded=PINS,  # pipe_diameter is no slip
)
GROUND = Columns(
    ("street", "distance", "ground"),
    {"street": "pipe id street_id", "distance": "chainage station", "ground": _GROUND},
    size_limits.ROWS,
)
CROSSING_LINES = Columns(("bottom",), {"id": "name label", "bottom": "", "top": "", "clearance": ""})
CROSSINGS = Columns(
    ("street", "distance", "bottom"),
    {"street": "pipe street_id", "distance": "chainage station", **CROSSING_LINES.synonyms},
    size_limits.ROWS,
)
_BAND = {"depth_from": "from min_depth", "depth_to": "to max_depth", "price": "rate cost unit_price"}
MANHOLE_PRICES = Columns(tuple(_BAND), _BAND)
PIPE_PRICES = Columns(("diameter", *_BAND), {"diameter": "dia diam size"} | _BAND)
BUILDINGS = Columns((), {"population": _PEOPLE, "inflow": "flow q", "floor": ""}, size_limits.ROWS)
CATCHMENTS = Columns((), CATCHMENT | {"outlet": "manhole node", "land_use": "class cover"}, size_limits.ROWS)
IDF = Columns(
    ("duration", "intensity"),
    {"duration": "time minutes min", "intensity": "intensity i", "return_period": "period years ari tr"},
)
BY_KEY = {
    "network.manholes": MANHOLES,
    "network.streets": STREETS,
    "network.ground": GROUND,
    "network.crossings": CROSSINGS,
    "cost.pipes": PIPE_PRICES,
    "cost.manholes": MANHOLE_PRICES,
}


def numbers_by_id(ids: Sequence[str]) -> dict[str, int]:
    """To look up one table's ids from another, where a spreadsheet or pandas may have saved 7 as 7.0, or 7.0 as 7."""
    other_forms = (f"{name}.0" if name.isdecimal() else re.sub(r"^([0-9]+)\.0$", r"\1", name) for name in ids)
    return {name: number for names in (other_forms, ids) for number, name in enumerate(names)}


def name_streets(table: Table) -> None:
    """Streets with no ids are named by their row."""
    if not table.has("id"):
        table.set_column("id", (f"P{row + 1}" for row in range(len(table))))
