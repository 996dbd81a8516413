"""Small GIS layers for the tests."""

import geopandas
import numpy as np
import rasterio
import shapely
from shapely import LineString

UTM, EAST, NORTH = "EPSG:32632", 500_000, 5_000_000
CENTRE_LINES = '[network]\nstreets = "streets.gpkg"\n[gis]\ndem = "dem.tif"\noutfalls = "outfall.gpkg"\ninflow = 0.01\n'


def save(path, shapes, crs=UTM, layer=None, **fields):
    placed = [shape and shapely.transform(shape, lambda points: points + np.array([EAST, NORTH])) for shape in shapes]
    geopandas.GeoDataFrame(fields, geometry=placed, crs=UTM).to_crs(crs).to_file(path, layer=layer)


def save_dem(path, change=None, crs=UTM, nodata=0):
    """A plane, 50 m high at the origin, that falls 1% to the east and rises 2% to the north."""
    x, y = np.meshgrid(np.arange(-49, 450, 2), np.arange(249, -150, -2))
    levels = (50 - 0.01 * x + 0.02 * y).astype("float32")
    levels = change(levels, x, y).astype("float32") if change else levels
    place = rasterio.Affine(2, 0, EAST - 50, 0, -2, NORTH + 250)
    with rasterio.open(path, "w", "GTiff", 250, 200, 1, crs, place, "float32", nodata) as file:
        file.write(levels, 1)


def places(project):
    manholes = project.network.manholes
    return sorted(zip((manholes.x - EAST).round(1).tolist(), (manholes.y - NORTH).round(1).tolist(), strict=True))


MAIN = LineString([(0, 0), (300, 0)])
