"""The site under a plan: the streets left out, the buildings, and contours."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.model.network import Floats
from sewerswmm.model.project import Project

BACKDROP = ["kind", "part", "level_m", "x_m", "y_m"]
_CONTOURS = 30  # over all but the highest and lowest of the ground
_STEPS = (0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)  # between them, in the project's unit
_PIECE = 24  # points; a contour is kept in pieces, so that a sheet need hold only those on it
_CELLS = 150  # along the longer side of ground that is known only at points


class Shape(NamedTuple):
    kind: str  # street, building or contour
    level: float  # of a contour
    points: Floats


def backdrop_table(site: Project, left_out: Collection[int] = ()) -> pd.DataFrame:
    manholes, backdrop = site.network.manholes, site.backdrop
    places = np.column_stack([manholes.x, manholes.y])
    shapes = [*(contours(*backdrop.ground, site.units.length.size) if backdrop.ground else ())]
    shapes += [Shape("building", np.nan, outline) for outline in backdrop.buildings]
    shapes += [Shape("street", np.nan, places[site.network.streets.ends[street]]) for street in left_out]
    if not shapes:
        return pd.DataFrame(columns=BACKDROP)
    kinds, levels, points = zip(*shapes, strict=True)
    part = np.repeat(np.arange(len(shapes)), [len(each) for each in points])
    columns = np.array(kinds)[part].tolist(), part, np.array(levels)[part].round(6), *np.vstack(points).round(2).T
    return pd.DataFrame(dict(zip(BACKDROP, columns, strict=True)))


def backdrop_shapes(table: pd.DataFrame) -> list[Shape]:
    if not len(table):
        return []
    first = np.flatnonzero(np.diff(table["part"].to_numpy(), prepend=-1))
    parts = np.split(table[["x_m", "y_m"]].to_numpy(float), first[1:])
    return list(map(Shape, table["kind"].iloc[first], table["level_m"].iloc[first], parts))


def contours(x: Floats, y: Floats, levels: Floats, unit: float) -> Iterator[Shape]:
    from contourpy import contour_generator

    if not np.isfinite(levels).any():
        return
    low, high = np.nanmin(levels) / unit, np.nanmax(levels) / unit
    usual = max(float(np.ptp(np.nanquantile(levels, (0.05, 0.95)))) / unit, (high - low) / 3)
    step = next((step for step in _STEPS if usual / step <= _CONTOURS), high - low)
    generator: Any = contour_generator(x, y, np.ma.masked_invalid(levels), line_type="Separate")
    for level in (np.arange(np.floor(low / step) + 1, np.ceil(high / step)) * step * unit).tolist():
        for line in (line for line in generator.lines(level) if len(line) > 6):  # the rest are specks
            yield from (Shape("contour", level, line[n : n + _PIECE + 1]) for n in range(0, len(line) - 1, _PIECE))


def contours_between(points: Floats, reach: float, unit: float) -> list[Shape]:
    """From rows of x, y and level, and no further than `reach` from one of them."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    known = points[np.isfinite(points).all(axis=1)]
    try:
        ground = LinearNDInterpolator(known[:, :2], known[:, 2])
    except (QhullError, ValueError):  # they lie on a line, or are too few
        return []
    step = np.ptp(known[:, :2], axis=0).max() / _CELLS
    x, y = (np.arange(axis.min(), axis.max() + 2 * step, step) for axis in known[:, :2].T)
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    near = KDTree(known[:, :2]).query(grid)[0] <= reach
    return list(contours(x, y, np.where(near, ground(grid).round(6), np.nan), unit))
