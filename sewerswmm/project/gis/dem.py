"""Ground levels from a raster."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.windows import Window

from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.project import Map, Unit
from sewerswmm.model.units import find_unit
from sewerswmm.project.gis.crs import from_metres, usable
from sewerswmm.project.gis.smoothing import smoothed, smoothing_reach

_REACH = 2  # cells, over which a hole is bridged
# Other levels stand for no data, whatever the file declares.
_LOWEST, _HIGHEST = -900.0, 30_000.0


@dataclass(frozen=True, eq=False)
class Dem:
    """The part of a raster around the streets."""

    path: Path
    grid: Floats  # in metres; NaN in holes
    to_cells: Callable[[Floats], Floats]
    note: str
    transform: Any
    crs: CRS | None

    def as_geotiff(self) -> bytes:
        (height, width), crs = self.grid.shape, self.crs and self.crs.to_wkt()
        with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
            with memory.open("GTiff", width, height, 1, crs, self.transform, "float32", np.nan, compress="lzw") as file:
                file.write(self.grid.astype(np.float32), 1)
                file.units = ("m",)
            return bytes(memory.read())

    def sample(self, points: Floats) -> tuple[Floats, Flags]:
        """The level at each point, and whether the point is in a hole.

        Levels are bilinear between cell centres. In a hole they come from the cells around it, or are NaN.
        """
        return _interpolate(self.grid, self.to_cells(points))


def read_dem(
    path: Path, points: Floats, place: Map, default: CRS | None, local: bool, length: Unit, smoothing: float | None
) -> Dem:
    """`length` is the unit of a raster that declares none."""
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            _check_is_dem(path, raster)
            own = usable(raster.crs and raster.crs.to_wkt())
            crs = None if local else own or default
            if (crs is None) != (not place.crs) or raster.transform.is_identity:
                mend = 'Name the missing one under [network], as in crs = "EPSG:25832", or georeference the raster.'
                raise InputError(f"{path}: it and the streets do not both have a coordinate system. {mend}")
            inverse = np.array((~raster.transform)[:6]).reshape(2, 3)

            def to_cells(at: Floats) -> Floats:
                cells = from_metres(at, crs, place) @ inverse[:, :2].T + inverse[:, 2] - 0.5
                return np.asarray(np.nan_to_num(cells).clip(-1e9, 1e9))

            cells, middle = to_cells(points), np.median(points, axis=0)
            # The metres of a column, and of a row.
            size = 1 / np.hypot(*(to_cells(middle + np.eye(2)) - to_cells(middle[None]))).clip(1e-6)
            margin = _REACH + np.ceil(smoothing_reach(float(size.max()), smoothing) / size)
            low = np.clip(np.floor(cells.min(axis=0)) - margin, 0, (raster.width - 1, raster.height - 1)).astype(int)
            high = np.clip(np.ceil(cells.max(axis=0)) + margin + 1, low + 1, (raster.width, raster.height)).astype(int)
            if np.prod(high - low) > size_limits.DEM_CELLS:
                raise InputError(
                    f"{path}: has over {size_limits.DEM_CELLS:,} cells under the streets. Resample it coarser."
                )
            window = Window(*low, *(high - low))
            grid = raster.read(1, window=window, masked=True, out_dtype="float32").filled(np.nan)
            transform = raster.window_transform(window)
            _open_holes(grid, np.dtype(raster.dtypes[0]))
            grid, declared = (
                grid * np.float64(raster.scales[0]) + raster.offsets[0],
                _declared_unit(raster.units[0], own or crs),
            )
    except RasterioError as error:
        raise InputError(
            f"{path}: cannot be read as a raster ({error}). Correct gis.dem, or save it as a GeoTIFF."
        ) from None
    grid[~((grid > _LOWEST) & (grid != 9999) & (grid < _HIGHEST))] = np.nan
    unit = find_unit(declared, "length")
    why = ", as it declares" if unit else declared and f", since {declared!r} is no unit"
    streets = np.zeros(grid.shape, dtype=np.bool_)
    streets[*np.rint(cells - low).clip(0, high - low - 1).astype(int).T[::-1]] = True
    grid, how = smoothed(grid, streets, unit or length, size[::-1], smoothing, length)
    note = f"Ground levels were taken from {path}, in {(unit or length).name}{why}.{how}"
    grid = grid.astype(np.float32).astype(np.float64)  # so that its GeoTIFF gives the very same levels
    return Dem(path, grid, lambda at: to_cells(at) - low, note, transform, crs)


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


def _interpolate(grid: Floats, cells: Floats) -> tuple[Floats, Flags]:
    def at(column: Floats, row: Floats) -> Floats:
        inside = (column >= 0) & (column < grid.shape[1]) & (row >= 0) & (row < grid.shape[0])
        return np.where(inside, grid[(row * inside).astype(int), (column * inside).astype(int)], np.nan)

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
