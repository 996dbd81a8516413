"""What a layer's tags say about its lines: which are roads, which have houses, and which pass over others."""

import re
from typing import NamedTuple

import numpy as np

from sewerswmm.model.network import Flags, Ints
from sewerswmm.tables.table import Table

# The values of OpenStreetMap's key `highway`, in the order in which a road keeps its sewer where two run abreast.
_ROADS = (
    *("trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street", "road"),
    *("service", "track", "motorway"),
)
_NOT_ROADS = {
    *("footway", "path", "steps", "cycleway", "bridleway", "pedestrian", "corridor", "platform", "elevator"),
    *("proposed", "construction", "abandoned", "razed", "raceway", "busway", "bus_guideway", "escape", "via_ferrata"),
    *("services", "rest_area", "bus_stop"),
}
_PRIVATE = ("driveway", "parking_aisle", "drive-through", "emergency_access")
_NO = ("", "no", "n", "f", "false", "0", "building_passage")


class Roads(NamedTuple):
    """One value a feature."""

    level: Ints  # lines that cross meet only if theirs is the same
    rank: Ints  # the lowest comes first
    fronted: Flags  # houses may connect to it
    peopled: Flags  # it takes its share of a total load
    roundabout: Flags
    carriageway: Ints  # alike for one-way roads of one name, and otherwise 0


def tag(table: Table, key: str) -> list[str] | None:
    """A field; or else a tag among those that GDAL packs into other_tags. None if the layer has neither."""
    if (cells := table.field(key)) is not None or (packed := table.field("other_tags")) is None:
        return cells
    pattern = re.compile(rf'(?:^|,)"{re.escape(key)}"=>"((?:[^"\\]|\\.)*)"', re.IGNORECASE)
    return [found[1] if (found := pattern.search(cell)) else "" for cell in packed]


def _words(table: Table, key: str) -> list[str]:
    return [cell.lower() for cell in tag(table, key) or [""] * len(table)]


def _classes(table: Table) -> list[str]:
    """Geofabrik's Shapefiles call the key fclass."""
    return _words(table, "fclass" if table.field("fclass") and not table.field("highway") else "highway")


def is_road(table: Table) -> Flags:
    """In a layer straight from OpenStreetMap, a line with no class is a rail, a river or a fence."""
    raw = table.field("other_tags") is not None and table.field("highway") is not None
    rows = zip(_classes(table), _words(table, "service"), _words(table, "area"), strict=True)
    return np.array(
        [
            kind not in _NOT_ROADS and bool(kind or not raw) and not (kind and (use in _PRIVATE or area == "yes"))
            for kind, use, area in rows
        ]
    )


def read_roads(table: Table) -> Roads:
    kinds = np.array(_classes(table))
    bridge, tunnel = (~np.isin(_words(table, key), _NO) for key in ("bridge", "tunnel"))
    layer = np.array([abs(int(cell)) if re.fullmatch("-?[1-9]", cell) else 1 for cell in _words(table, "layer")])
    level = np.select([bridge, tunnel], [layer, -layer], 0)
    through = (level != 0) | np.char.endswith(kinds, "_link") | (kinds == "motorway")
    rank = np.array([_ROADS.index(kind if kind in _ROADS else "road") for kind in kinds.tolist()])
    names = np.where(np.isin(_words(table, "oneway"), ("yes", "-1")), _words(table, "name"), "")
    return Roads(
        level,
        rank + len(_ROADS) * through,
        ~through,
        ~through & (kinds != "track"),
        np.isin(_words(table, "junction"), ("roundabout", "circular")),
        np.unique(["", *names], return_inverse=True)[1][1:],
    )
