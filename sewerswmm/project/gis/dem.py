"""Ground levels from a raster."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.windows import Window

from sewerswmm.model import most
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.project import Map
from sewerswmm.project.gis.crs import from_metres, usable

_REACH = 2  # cells, over which a hole is bridged
# Other levels stand for no data, whatever the file declares.
_LOWEST, _HIGHEST = -900.0, 30_000.0


def sample(path: Path, points: Floats, place: Map, default: CRS | None) -> tuple[Floats, Flags, str]:
    """The level at each point, whether the point is in a hole, and the unit that the raster declares, if any.

    Levels are bilinear between cell centres. In a hole they come from the cells around it, or are NaN.
    """
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            _check_is_dem(path, raster)
            crs = usable(raster.crs and raster.crs.to_wkt()) or default
            if (crs is None) != (not place.crs) or raster.transform.is_identity:
                mend = 'Name the missing one under [network], as in crs = "EPSG:25832", or georeference the raster.'
                raise InputError(f"{path}: it and the streets do not both have a coordinate system. {mend}")
            inverse = np.array((~raster.transform)[:6]).reshape(2, 3)
            cells = np.nan_to_num(from_metres(points, crs, place) @ inverse[:, :2].T + inverse[:, 2] - 0.5).clip(
                -1e9, 1e9
            )
            low = np.clip(np.floor(cells.min(axis=0)) - _REACH, 0, (raster.width - 1, raster.height - 1)).astype(int)
            high = np.clip(np.ceil(cells.max(axis=0)) + _REACH + 1, low + 1, (raster.width, raster.height)).astype(int)
            if np.prod(high - low) > most.DEM_CELLS:
                raise InputError(f"{path}: has over {most.DEM_CELLS:,} cells under the streets. Resample it coarser.")
            grid = raster.read(1, window=Window(*low, *(high - low)), masked=True, out_dtype="float32").filled(np.nan)
            _open_holes(grid, np.dtype(raster.dtypes[0]))
            scale, offset, unit = raster.scales[0], raster.offsets[0], _declared_unit(raster.units[0], crs)
    except RasterioError as error:
        raise InputError(
            f"{path}: cannot be read as a raster ({error}). Correct gis.dem, or save it as a GeoTIFF."
        ) from None
    return (*_interpolate(grid, cells - low, scale, offset), unit)


def _check_is_dem(path: Path, raster: Any) -> None:
    if raster.count == 0:
        raise InputError(f"{path}: holds several rasters. Save the ground by itself, as a GeoTIFF.")
    if raster.count >= 3 and raster.dtypes[0] == "uint8":
        raise InputError(f"{path}: is a colour picture, and holds no levels. Give the elevations as gis.dem.")
    if raster.transform.is_degenerate:
        raise InputError(f"{path}: has cells of no size. Georeference it again.")


def _open_holes(grid: Floats, stored: np.dtype[Any]) -> None:
    """Stand-ins for no data are stored values, so they are found before any scale is applied."""
    ends = (np.iinfo(stored).min, np.iinfo(stored).max) if stored.kind in "iu" else ()
    grid[~(np.abs(grid) < 3e38) | np.isin(grid, [end for end in ends if end])] = np.nan
    # Real ground does not reach one of these without coming near it.
    for value, near in ((0, 1), (-9999, 20), (9999, 20), (-32767, 20), (-999, 20), (999, 20), (255, 20)):
        gaps = np.abs(grid[grid != value] - value) if (grid == value).any() else np.zeros(0)
        if (gaps > near).any() and not (gaps <= near).any():
            grid[grid == value] = np.nan


def _declared_unit(of_band: str | None, crs: CRS | None) -> str:
    names = [of_band or "", *(axis.unit_name for axis in (crs.axis_info if crs else ()) if axis.direction == "up")]
    name = next(filter(None, names), "")
    return "ft" if re.search("foot|feet|(?<![a-rt-z])ft", name, re.IGNORECASE) else name


def _interpolate(grid: Floats, cells: Floats, scale: float, offset: float) -> tuple[Floats, Flags]:
    def at(column: Floats, row: Floats) -> Floats:
        inside = (column >= 0) & (column < grid.shape[1]) & (row >= 0) & (row < grid.shape[0])
        values = grid[(row * inside).astype(int), (column * inside).astype(int)].astype(np.float64) * scale + offset
        return np.where(inside & (values > _LOWEST) & (values != 9999) & (values < _HIGHEST), values, np.nan)

    (x, y), sums = cells.T, np.zeros((2, 2, len(cells)))
    for dx in range(1 - _REACH, _REACH + 1):
        for dy in range(1 - _REACH, _REACH + 1):
            column, row = np.floor(x) + dx, np.floor(y) + dy
            value, across, up = at(column, row), np.abs(column - x), np.abs(row - y)
            weights = (1 - across).clip(0) * (1 - up).clip(0), 1 / (across**2 + up**2 + 1e-9)
            for total, weight in zip(sums, weights, strict=True):
                total += np.where(np.isnan(value), 0, [weight * value, weight])
    in_hole = np.isnan(at(np.rint(x), np.rint(y)))
    total, weight = np.where(in_hole, sums[1], sums[0])
    return np.divide(total, weight, out=np.full(len(cells), np.nan), where=weight > 0), in_hole
