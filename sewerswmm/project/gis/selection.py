"""The part of a layer that a project is about: `gis.where` and `gis.boundary`."""

import numpy as np
import shapely

from sewerswmm.model.errors import InputError, some
from sewerswmm.project.gis.crs import reprojected
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.gis.roads import is_road, tag
from sewerswmm.tables.cells import cell_of
from sewerswmm.tables.table import Table


def passes_filter(reader: LayerReader, table: Table) -> np.ndarray:
    kept, source = np.ones(len(table), dtype=np.bool_), reader.sources.name
    for key, values in reader.gis.where.items():
        if (cells := tag(table, key)) is None:
            raise InputError(f"{source}: gis.where names {key!r}, but {table.name} has only: {some(table.titles, 20)}.")
        wanted = {cell_of(value).casefold() for value in values}
        kept &= np.array([cell.casefold() in wanted for cell in cells])
        if not kept.any():
            found = some(map(repr, dict.fromkeys(filter(None, cells))), 12) or "nothing"
            raise InputError(f"{source}: gis.where leaves no line of {table.name}. There, {key} is {found}. Widen it.")
        if unseen := sorted(wanted - {cell.casefold() for cell in cells}):
            reader.notes.append(f"No line has {key} = {some(map(repr, unseen))}, which gis.where asks for.")
    if not kept.all():
        reader.notes.append(f"gis.where kept {kept.sum():,} of the {len(kept):,} lines.")
    return kept


def set_boundary(reader: LayerReader, layer: Layer) -> None:
    """A box is in this layer's coordinate system."""
    if isinstance(given := reader.gis.boundary, str):
        area = reader.layer("gis.boundary", given, "polygon")
        area.check_beside(layer.crs is not None)
        shape = shapely.union_all(shapely.make_valid(area.shapes))
        reader.boundary = Layer(area.table, np.array([reprojected(shape, area.crs, layer.crs)]), layer.crs)
    elif given:
        reader.boundary = Layer(
            Table("gis.boundary", [], [("its box", [])]), np.array([shapely.box(*given)]), layer.crs
        )


def street_lines(reader: LayerReader, layer: Layer) -> Layer:
    """The roads within the boundary, still in their own coordinates."""
    set_boundary(reader, layer)
    if reader.boundary:
        whole = shapely.total_bounds(layer.shapes)
        shapes = shapely.intersection(layer.shapes, reader.boundary.shapes[0])
        layer = Layer(layer.table, shapes, layer.crs).only(shapely.length(shapes) > 0)
        if not len(layer.table):
            raise outside_error(reader, layer.table, whole)
    layer = layer.only(passes_filter(reader, layer.table))
    roads = is_road(layer.table) | any(key.lower() in ("highway", "fclass") for key in reader.gis.where)
    if not roads.any():
        raise InputError(f"{layer.table.name}: has no roads. Name the lines to use in gis.where, by their highway.")
    if not roads.all():
        reader.notes.append(
            f"{(~roads).sum():,} lines of {layer.table.name} are footways, driveways, rails or the like, and were "
            "not read. To use any of them, list the classes in gis.where."
        )
    return layer.only(roads)


def outside_error(reader: LayerReader, table: Table, bounds: np.ndarray) -> InputError:
    box = ", ".join(f"{side:.10g}" for side in bounds)
    return InputError(
        f"{reader.sources.name}: nothing of {table.name} lies within gis.boundary. It spans [{box}]. Give the "
        "boundary in those coordinates, with x or longitude first."
    )
