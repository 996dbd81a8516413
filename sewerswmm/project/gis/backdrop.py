"""The buildings and the ground, as much of them as a plan can show."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from sewerswmm.model.network import Floats
from sewerswmm.project.gis.reader import LayerReader

_DETAIL = 0.3  # metres, of an outline
_MOST_OUTLINES = 20_000  # more would swell the report, so they become points
_NEAR = 200.0  # metres from a manhole; far hills would leave the town few of the contours
_CELLS = 300  # along the longer side of the site


def note_buildings(reader: LayerReader, shapes: Any) -> None:
    parts = shapely.get_parts(shapely.centroid(shapes) if len(shapes) > _MOST_OUTLINES else shapes)
    rings = shapely.get_exterior_ring(shapely.simplify(parts, _DETAIL))
    outlines = map(shapely.get_coordinates, np.where(shapely.is_missing(rings), parts, rings))
    reader.log.backdrop = reader.log.backdrop._replace(buildings=tuple(each for each in outlines if len(each)))


def note_ground(reader: LayerReader, points: Floats) -> None:
    if reader.dem is None:
        return
    step = max(float(np.ptp(points, axis=0).max()) / _CELLS, 1.0)
    x, y = (np.arange(axis.min() - 10 * step, axis.max() + 11 * step, step) for axis in points.T)
    grid = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    levels = np.where(KDTree(points).query(grid, distance_upper_bound=_NEAR)[0] < np.inf, reader.ground(grid), np.nan)
    reader.log.backdrop = reader.log.backdrop._replace(ground=(x, y, levels.reshape(len(y), len(x))))
