"""Take the noise out of a DEM, so that its steps and specks do not become hollows that need a lift station."""

import numpy as np
from scipy.ndimage import gaussian_filter

from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.project import Unit

_ROUGH = 0.12  # metres by which a typical cell stands off from its four neighbours
_STEPPED = 0.25  # metres; whole numbers of a smaller unit do no harm
_CELLS, _LEAST = 2.0, 25.0  # the usual sigma is this many cells, and at least so many metres
_TRUNCATE = 3.0  # sigmas


def _usual_sigma(cell: float) -> float:
    return max(_CELLS * cell, _LEAST)


def smoothing_reach(cell: float, sigma: float | None) -> float:
    """How far beyond the streets the ground is needed, in metres."""
    return _LEAST + 2 * _TRUNCATE * (_usual_sigma(cell) if sigma is None else sigma)


def smoothed(
    grid: Floats, streets: Flags, unit: Unit, cell: Floats, sigma: float | None, shown: Unit
) -> tuple[Floats, str]:
    """A grid in its own `unit` as one in metres, and what was done to it. `cell` is the size of a row and a column.

    Without a `sigma`, only a grid that is stepped, or rough under the `streets`, is smoothed. The Gaussian filter is
    run again on what it took away, and that is added back (Tukey's twicing), so that
    slopes stay exact and hills keep their height.
    """
    why = "as gis.smoothing asks" if sigma is not None else _noise(grid, streets, unit)
    grid, sigma = grid * unit.size, _usual_sigma(float(cell.max())) if sigma is None else sigma
    if not (why and sigma):
        return grid, ""
    once = _blurred(grid, sigma / cell)
    twice = once + _blurred(grid - once, sigma / cell)
    if not (moved := np.abs(twice - grid)[streets & ~np.isnan(grid)]).size or moved.max() < 1e-3:
        return grid, ""
    size, reach, mean, most = (shown.show(each, ".3g") for each in (cell.max(), sigma, moved.mean(), moved.max()))
    return twice, (
        f" It has cells of {size}, and was smoothed {why}: by a Gaussian filter with a sigma of {reach} "
        f"(gis.smoothing; 0 for none). That moved the streets by {mean} on average, and by {most} at most. "
        "Survey the levels before you build."
    )


def _noise(grid: Floats, streets: Flags, unit: Unit) -> str:
    levels = grid[~np.isnan(grid)]
    if unit.size > _STEPPED and (levels == np.rint(levels)).all():
        return f"because its levels are in whole {unit.name}"
    off = np.abs(grid[1:-1, 1:-1] - (grid[2:, 1:-1] + grid[:-2, 1:-1] + grid[1:-1, 2:] + grid[1:-1, :-2]) / 4)
    off = off[streets[1:-1, 1:-1] & ~np.isnan(off)]
    return "because it is rough from cell to cell" * bool(off.size and np.median(off) * unit.size > _ROUGH)


def _blurred(grid: Floats, sigmas: Floats) -> Floats:
    """Holes stay holes, and weigh nothing. Beyond its edges the ground is taken to slope on as it does."""
    pads = [(pad, pad) for pad in np.ceil(_TRUNCATE * sigmas).astype(int).tolist()]
    padded = np.pad(grid, pads, "reflect", reflect_type="odd")
    total, weight = (
        gaussian_filter(each, sigmas, truncate=_TRUNCATE) for each in (np.nan_to_num(padded), 1.0 - np.isnan(padded))
    )
    inner = tuple(slice(pad, pad + size) for (pad, _), size in zip(pads, grid.shape, strict=True))
    return np.where(np.isnan(grid), np.nan, total[inner] / np.maximum(weight[inner], 1e-9))
