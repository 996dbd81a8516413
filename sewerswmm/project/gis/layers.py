"""A layer of a GeoPackage, Shapefile, GeoJSON or OpenStreetMap file: its fields as a table, and its shapes."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError, FieldError, GeometryError
from pyproj import CRS
from pyproj.exceptions import CRSError

from sewerswmm.files import locate
from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Flags
from sewerswmm.model.project import Map
from sewerswmm.project.columns import MANHOLES, STREETS
from sewerswmm.project.gis.crs import to_metres, usable
from sewerswmm.tables.table import Table, frame_table
from sewerswmm.tables.titles import choose_part, squeeze

Kind = Literal["point", "line", "place", "polygon", "main"]  # a main is a line of an asset register, and may be missing
_DIMENSIONS = {"point": (0,), "line": (1,), "place": (0, 2), "polygon": (2,)}
_OSM_LAYERS = {"point": "points", "line": "lines", "place": "multipolygons", "polygon": "multipolygons"}
_FAILURES = (DataSourceError, DataLayerError, FeatureError, FieldError, GeometryError, CRSError, UnicodeError)


@dataclass(frozen=True, eq=False)
class Layer:
    table: Table
    shapes: Any  # an array, with one for each row
    crs: CRS | None

    @property
    def centre(self) -> tuple[float, float]:
        x, y = np.median(shapely.get_coordinates(self.shapes), axis=0)
        return float(x), float(y)

    def only(self, kept: Flags) -> "Layer":
        """The table is cut down in place."""
        self.table.keep_rows(kept)
        return replace(self, shapes=self.shapes[kept])

    def check_beside(self, others_have_crs: bool) -> None:
        if (self.crs is not None) != others_have_crs:
            raise InputError(
                f"{self.table.name}: has {'a' if self.crs else 'no'} coordinate system, unlike the other layers. "
                'Name the missing one under [network], as in crs = "EPSG:25832".'
            )

    def in_metres(self, place: Map) -> "Layer":
        self.check_beside(bool(place.crs))
        shapes = shapely.transform(self.shapes, lambda points: to_metres(points, self.crs, place))
        lost = ~np.isfinite(shapely.bounds(shapes)).all(axis=1) & ~shapely.is_missing(shapes)
        self.table.complain_where(lost, "lies outside its coordinate system. Correct the layer's CRS, or the feature.")
        self.table.raise_problems()
        return replace(self, shapes=shapes)

    def single(self, kind: str) -> "Layer":
        """For a layer in which each feature is one manhole or one pipe. A line's parts may join end to end."""
        shapes = shapely.line_merge(self.shapes, directed=True) if kind == "street" else self.shapes
        for row in np.flatnonzero(shapely.get_num_geometries(shapes) > 1).tolist():
            self.table.complain(row, f"has several parts, but stands for one {kind}. Split it into single parts.")
        self.table.raise_problems()
        return replace(self, shapes=shapely.get_geometry(shapes, 0))


def read_layer(
    path: Path, part: str, key: str, kind: Kind, default: CRS | None, encoding: str | None, local: bool
) -> Layer:
    """`default` is the coordinate system of a layer that names none, and `encoding` that of such a Shapefile.

    If `local`, the system that it names is passed over.
    """
    may_miss, kind = kind == "main", "line" if kind == "main" else kind
    if not path.is_file():
        raise InputError(f"{path}: is not there. Correct {key} in the project file.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what matters in them is checked below
            listed = {str(name): str(shape) for name, shape in pyogrio.list_layers(path) if shape}
            if not listed:
                raise InputError(f"{path}: holds no shapes. Give a GeoPackage, Shapefile or GeoJSON file as {key}.")
            fitting = [name for name, shape in listed.items() if ("Line" in shape) == (kind == "line")]
            if is_osm := path.suffix.lower() in (".osm", ".pbf"):
                fitting = [_OSM_LAYERS[kind]]
            layer = choose_part(path, list(listed) if part else fitting or list(listed), part, key, "layer")
            info = pyogrio.read_info(path, layer=layer)
            if (count := info["features"]) > size_limits.PIPES * (1 + 3 * (kind == "place")):
                raise InputError(f"{path}: has {count:,} features, which is over the limit. Clip it to the site.")
            options = {"DATE_AS_STRING": "YES"} if info["driver"] == "GeoJSON" else {}  # or 12-04-01 becomes a date
            if encoding and path.suffix.lower() == ".shp" and not locate(path.parent, f"{path.stem}.cpg").exists():
                options["encoding"] = encoding
            if is_osm and kind == "place" and not part:
                options["where"] = "building IS NOT NULL"
            frame = pyogrio.read_dataframe(
                path, layer=layer, force_2d=True, fid_as_index=True, on_invalid="ignore", **options
            )
        crs = None if local else usable(frame.crs) or default
    except _FAILURES as error:
        raise InputError(f"{path}: cannot be read as a GIS layer ({error}). Save it again as a GeoPackage.") from None

    if is_osm:  # no user can mend its odd broken way
        frame = frame[frame.geometry.notna() & ((shapely.length(frame.geometry.to_numpy()) > 0) | (kind == "point"))]
    name, shapes = f"{path}, layer {layer}" if len(listed) > 1 and not is_osm else str(path), frame.geometry.to_numpy()
    table = frame_table(_fields(frame, info), name, "feature")
    if not len(table):
        raise InputError(f"{name}: has no features. Add them, or correct {key}.")
    null = shapely.is_missing(shapes) | shapely.is_empty(shapes) | ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if (
        may_miss
        and not (undrawn := null | ((shapely.length(shapes) == 0) & (shapely.get_dimensions(shapes) == 1))).all()
    ):
        null, shapes = undrawn, np.where(undrawn, None, shapes)
    else:
        table.complain_where(null, "has no geometry. Draw it, or remove it.")
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    wrong = ~null & (mixed | ~np.isin(shapely.get_dimensions(shapes), _DIMENSIONS[kind]))
    table.complain_where(
        wrong, f"is not a {'point or a polygon' if kind == 'place' else kind}. Remove it, or correct {key}."
    )
    table.complain_where(~null & ~wrong & (shapely.length(shapes) == 0) & (kind == "line"), "has no length. Remove it.")
    table.raise_problems()

    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    wild = ~(np.abs(coordinates) <= ((360, 90) if crs and crs.is_geographic else 1e9)).all(axis=1)
    # GeoJSON claims to be in degrees even when it is not.
    if crs and crs.is_geographic and wild.mean() > 0.5:
        if default is None or default.is_geographic:
            mend = 'Name their real system under [network], as in crs = "EPSG:25832".'
            raise InputError(f"{name}: claims to be in longitude and latitude, but its coordinates are not. {mend}")
        return Layer(table, shapes, default)
    table.complain_where(np.isin(np.arange(len(table)), owner[wild]), "has a vertex that is on no map. Correct it.")
    table.raise_problems()
    return Layer(table, shapes, crs)


def _fields(frame: Any, info: dict[str, Any]) -> pd.DataFrame:
    """GDAL keeps a GeoPackage's key, and GeoJSON's own ids, apart from the fields."""
    fields, key = pd.DataFrame(frame.drop(columns=frame.geometry.name)), info["fid_column"]
    if info["driver"] == "GeoJSON" and not key and list(frame.index) != list(range(len(frame))):
        ids = MANHOLES.names("id") | STREETS.names("id") | {"id"}
        key = "" if ids.intersection(map(squeeze, frame.columns)) else "id"
    return fields.assign(**{key: frame.index}) if key.lower() not in ("", "fid") and key not in fields else fields
