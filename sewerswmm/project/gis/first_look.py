"""What a user's own layers suggest for a new project file."""

from typing import NamedTuple

import numpy as np
import shapely

from sewerswmm.model.errors import InputError
from sewerswmm.project import columns
from sewerswmm.project.gis.crs import from_metres
from sewerswmm.project.gis.noding import Lines, make_graph
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.gis.selection import street_lines
from sewerswmm.tables.titles import squeeze


class FirstLook(NamedTuple):
    length: float  # of the streets, in metres
    lowest: tuple[float, float]  # of the points on the largest piece of them, in their own coordinates
    fields: list[str]  # of the buildings
    population: str  # the one of those that is named as a population, if any


def first_look(reader: LayerReader) -> FirstLook:
    drawn = street_lines(reader, reader.layer("network.streets", str(reader.settings.network.streets), "line"))
    shapes = reader.first(drawn).shapes
    lines = Lines(shapes, np.arange(len(shapes)), np.zeros(len(shapes), np.int64)).parts()
    graph = make_graph(lines, shapes[:0], reader.gis.snap)
    if graph.edges:
        piece = graph.pieces()[1]
        shapes = graph.shapes[piece == np.bincount(piece, shapely.length(graph.shapes)).argmax()]
    points = shapely.get_coordinates(shapely.segmentize(shapes, 20))
    if np.isnan(ground := reader.ground(points)).all():
        raise InputError(f"{reader.gis.dem}: has no ground level under the streets. Check both coordinate systems.")
    x, y = from_metres(points[[np.nanargmin(ground)]], drawn.crs, reader.map)[0]
    digits = 6 if drawn.crs and drawn.crs.is_geographic else 1
    fields = reader.layer("gis.buildings", reader.gis.buildings, "place").table.titles if reader.gis.buildings else []
    population = next((title for title in fields if squeeze(title) in columns.BUILDINGS.names("population")), "")
    lowest = round(float(x), digits), round(float(y), digits)
    return FirstLook(float(shapely.length(lines.shapes).sum()), lowest, list(fields), population)
