"""Construction cost of one pipe. Lengths are in metres, and depths are to the invert."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from sewerswmm.compiled import kernel
from sewerswmm.model.network import Floats
from sewerswmm.model.prices import Bands, CostModel

COST_MODELS: tuple[CostModel, ...] = get_args(CostModel)
NAVARRO, NAVARRO_MM, LI_MATTHEW, TABLE = map(COST_MODELS.index, ("navarro", "navarro-mm", "li-matthew", "table"))

# A depth that equals a range's edge must not cross it by rounding.
_EDGE = 5e-10


def band_table(lists: Sequence[Bands]) -> Floats:
    """Price lists as kernels read them, in rows of an edge and a price. The last band of each has no end.

    They follow a row for each list, of where its bands begin and of how many it has to a metre, if they are even.
    """
    index, rows = np.zeros((len(lists) + 1, 2)), []
    index[:, 0] = np.cumsum([len(index), *(len(each.depth) for each in lists)])
    for number, (depth, price) in enumerate(lists):
        if len(depth) > 2 and np.allclose(depth, depth[0] * np.arange(1, len(depth) + 1), rtol=0, atol=1e-6):
            index[number, 1] = 1 / depth[0]
        rows.append(np.column_stack([np.append(depth[:-1] + _EDGE, np.inf), price]))
    return np.vstack([index, *rows])


@kernel
def band_price(table: Floats, number: int, depth: float) -> float:
    """The price at this depth in one of the lists of a `band_table`."""
    first, last = int(table[number, 0]), int(table[number + 1, 0]) - 1
    row = first + int(min(max(depth * table[number, 1] - 1, 0.0), last - first))
    while table[row, 0] < depth:
        row += 1
    return float(table[row, 1])


@kernel
def pipe_cost(model: int, diameter: float, length: float, depth_up: float, depth: float) -> float:
    """The cost under the formula COST_MODELS[model], given the depth at the inlet and the mean depth."""
    if model == NAVARRO:
        return _navarro(diameter, diameter, length, depth)
    if model == NAVARRO_MM:
        return _navarro(diameter, 1000 * diameter, length, depth)
    if model == LI_MATTHEW:
        manhole = _fitted(_li_matthew_manhole(diameter, depth_up), diameter, depth_up)
        return length * _fitted(_li_matthew_pipe(diameter, depth), diameter, depth) + manhole
    return length * _snip(diameter, depth)


@kernel
def _navarro(d: float, priced_diameter: float, length: float, depth: float) -> float:
    """Navarro (2009) as used by Duque (2015), in COP: supply of the pipe, plus its trench.

    A 0.4 m pipe, 100 m long and 1.69 m deep, costs 1,892,045 (P1 of the thesis's table 8.3).
    """
    wall = 0.1 * d**0.68
    trench = (depth + 0.15 + 2 * wall) * (d + 0.4) * length
    return float(1.32 * (9579.31 * priced_diameter**0.5737 * length + 1163.77 * trench**1.31))


@kernel
def _li_matthew_pipe(d: float, h: float) -> tuple[float, float, float, float]:
    """Li and Matthew (1990), in yuan a metre: the coefficients of 1, d², d h and h²."""
    if d <= 1:
        return (4.27, 93.59, 2.86, 2.39) if h <= 3 + _EDGE else (36.47, 88.96, 8.70, 1.78)
    return (20.50, 149.27, -58.96, 17.75) if h <= 4 + _EDGE else (78.44, 29.25, 31.80, -2.32)


@kernel
def _li_matthew_manhole(d: float, h: float) -> tuple[float, float, float, float]:
    """Likewise, in yuan each."""
    if d <= 1:
        return (136.67, 166.19, 3.50, 16.22) if h <= 3 + _EDGE else (132.67, 790.94, -280.23, 34.97)
    return (209.04, 57.53, 10.93, 19.88) if h <= 4 + _EDGE else (210.66, -113.04, 126.43, -0.60)


@kernel
def _fitted(c: tuple[float, float, float, float], d: float, h: float) -> float:
    return c[0] + c[1] * d * d + c[2] * d * h + c[3] * h * h


@kernel
def least_cost(model: int, d: float, length: float, up: tuple[float, float], mean: tuple[float, float]) -> float:
    """No pipe whose inlet and mean depths lie in these two ranges costs less."""
    if model != LI_MATTHEW:
        return pipe_cost(model, d, length, up[0], mean[0])
    return length * _least_fitted(False, d, mean) + _least_fitted(True, d, up)


@kernel
def _least_fitted(manhole: bool, d: float, depths: tuple[float, float]) -> float:
    """On each side of its edge, a quadratic is least at an end or at its vertex."""
    edge, least = 3.0 if d <= 1 else 4.0, math.inf
    for side, low, high in ((0.0, depths[0], min(depths[1], edge + _EDGE)), (9.0, max(depths[0], edge), depths[1])):
        c = _li_matthew_manhole(d, side) if manhole else _li_matthew_pipe(d, side)
        for h in (low, high, min(max(-c[2] * d / (2 * c[3]), low), high)):
            least = min(least, _fitted(c, d, h)) if low <= high else least
    return least


@kernel
def _snip(d: float, h: float) -> float:
    """Eawag's SNIP model (Eggimann, Truffer and Maurer, 2015), in CHF a metre.

    SNIP caps d at 1.2 m. Here it is not capped, or larger pipes would come free.
    """
    return (152.51 * d + 173.08) * h + 760.31 * d - 78.208
