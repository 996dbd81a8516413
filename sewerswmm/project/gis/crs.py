"""One projected coordinate system for all of a project's layers."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Map, Units

LOCAL = "local"  # as network.crs: the coordinates are a plain grid, whatever the files claim
_OUT_OF_AREA = 5.0  # degrees
_DISTORTION = 0.005  # the most by which a projection's lengths may be off


def named_crs(name: str, source: str) -> CRS:
    try:
        crs = usable(name)
    except CRSError:
        crs = None
    if crs is None:
        raise InputError(f'{source}: network.crs is {name!r}. Give the code of a map\'s system, as in "EPSG:25832".')
    return crs


def usable(crs: Any) -> CRS | None:
    """A local grid, or GeoPackage's undefined system, is as good as none."""
    found = CRS.from_user_input(crs) if crs else None
    return found if found and (found.is_geographic or found.is_projected) else None


@lru_cache(maxsize=16)
def _transformer(source: CRS | str, target: CRS | str) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        names = (CRS(each).name for each in (source, target))
        mend = "Correct network.crs or the layer's CRS, or reproject the data in a GIS."
        raise InputError("Coordinates cannot be converted from {} to {}. {}".format(*names, mend)) from None


def working_map(crs: CRS | None, x: float, y: float, units: Units, name: str) -> Map:
    """The input's own system if it has true lengths around this point, and otherwise the local UTM zone."""
    if crs is None:
        return Map(units.length.size)
    to_degrees = _transformer(crs, "EPSG:4326")
    longitude, latitude = to_degrees.transform(x, y)
    if not (math.isfinite(longitude) and abs(latitude) <= 90):
        raise _misplaced(name, x, y, f"nowhere in {crs.name}")
    if crs.is_projected:
        unit = crs.axis_info[0].unit_conversion_factor
        steps = (to_degrees.transform(x + dx / unit, y + dy / unit) for dx, dy in ((100, 0), (0, 100)))
        if all(abs(Geod(ellps="WGS84").inv(longitude, latitude, *end)[2] / 100 - 1) < _DISTORTION for end in steps):
            return Map(float(unit), crs.to_wkt())
        if _is_out_of_area(crs, longitude, latitude):
            raise _misplaced(name, x, y, f"far outside the area of {crs.name}, so its lengths would be wrong")
    zone = CRS.from_epsg((32600 if latitude >= 0 else 32700) + int((longitude + 180) // 6) % 60 + 1)
    return Map(1.0, zone.to_wkt(), crs.to_wkt())


def _plane(crs: CRS) -> CRS:
    return crs.sub_crs_list[0] if crs.is_compound else crs


def _is_out_of_area(crs: CRS, longitude: float, latitude: float) -> bool:
    """A file's own description of a system seldom has its area, and a made-up one has none at all."""
    plane = _plane(crs)
    area = plane.area_of_use or ((code := plane.to_epsg()) and CRS.from_epsg(code).area_of_use)
    if not area:
        return False
    width = (area.east - area.west) % 360 or 360
    across = abs((longitude - area.west - width / 2 + 180) % 360 - 180) - width / 2
    return bool(max(across, area.south - latitude, latitude - area.north) > _OUT_OF_AREA)


def _misplaced(name: str, x: float, y: float, where: str) -> InputError:
    return InputError(
        f"{name}: the coordinates ({x:.10g}, {y:.10g}) lie {where}. Correct the CRS or network.crs; or, to take them "
        f'as a local grid, set crs = "{LOCAL}" under [network].'
    )


def reprojected(shape: Any, source: CRS | None, target: CRS | None) -> Any:
    if source is None or target is None:
        return shape
    return shapely.transform(shape, lambda at: np.column_stack(_transformer(source, target).transform(*_axes(at))))


def to_metres(points: Floats, crs: CRS | None, place: Map) -> Floats:
    """Rows of (x, y) in the working system, in metres."""
    if crs is not None:
        points = np.column_stack(_transformer(crs, place.crs).transform(*_axes(points)))
    return points * place.unit


def from_metres(points: Floats, crs: CRS | None, place: Map) -> Floats:
    points = points / place.unit
    if crs is None:
        return points
    return np.column_stack(_transformer(place.crs, crs).transform(*_axes(points)))


def _axes(points: Floats) -> tuple[list[float], list[float]]:
    return points[:, 0].tolist(), points[:, 1].tolist()


def describe(place: Map) -> list[str]:
    if not place.input_crs:
        return []
    names = (CRS.from_wkt(crs).name for crs in (place.input_crs, place.crs))
    return ["Coordinates were projected from {} to {}, so that lengths are true.".format(*names)]


def short_name(wkt: str) -> str:
    """The code of a system's plane, if it has one."""
    code = _plane(CRS.from_wkt(wkt)).to_authority()
    return ":".join(code) if code else wkt
