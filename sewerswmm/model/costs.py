"""Construction cost of one pipe. Lengths are in metres, and depths are to the invert."""

from typing import get_args

from sewerswmm.compiled import kernel
from sewerswmm.model.project import CostModel

COST_MODELS: tuple[CostModel, ...] = get_args(CostModel)
NAVARRO, NAVARRO_MM, LI_MATTHEW = map(COST_MODELS.index, ("navarro", "navarro-mm", "li-matthew"))
CURRENCY = {"navarro": "COP", "navarro-mm": "COP", "li-matthew": "yuan", "snip": "CHF"}

# A depth that equals a range's edge must not cross it by rounding.
_EDGE = 5e-10


@kernel
def pipe_cost(model: int, diameter: float, length: float, depth_up: float, depth_down: float) -> float:
    """The cost under COST_MODELS[model]."""
    depth = (depth_up + depth_down) / 2
    if model == NAVARRO:
        return _navarro(diameter, diameter, length, depth)
    if model == NAVARRO_MM:
        return _navarro(diameter, 1000 * diameter, length, depth)
    if model == LI_MATTHEW:
        return length * _li_matthew_pipe(diameter, depth) + _li_matthew_manhole(diameter, depth_up)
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
def _li_matthew_pipe(d: float, h: float) -> float:
    """Li and Matthew (1990), in yuan a metre."""
    if d <= 1:
        c = (4.27, 93.59, 2.86, 2.39) if h <= 3 + _EDGE else (36.47, 88.96, 8.70, 1.78)
    else:
        c = (20.50, 149.27, -58.96, 17.75) if h <= 4 + _EDGE else (78.44, 29.25, 31.80, -2.32)
    return c[0] + c[1] * d * d + c[2] * d * h + c[3] * h * h


@kernel
def _li_matthew_manhole(d: float, h: float) -> float:
    """Li and Matthew (1990), in yuan each."""
    if d <= 1:
        c = (136.67, 166.19, 3.50, 16.22) if h <= 3 + _EDGE else (132.67, 790.94, -280.23, 34.97)
    else:
        c = (209.04, 57.53, 10.93, 19.88) if h <= 4 + _EDGE else (210.66, -113.04, 126.43, -0.60)
    return c[0] + c[1] * d * d + c[2] * d * h + c[3] * h * h


@kernel
def _snip(d: float, h: float) -> float:
    """Eawag's SNIP model (Eggimann, Truffer and Maurer, 2015), in CHF a metre.

    SNIP caps d at 1.2 m. Here it is not capped, or larger pipes would come free.
    """
    return (152.51 * d + 173.08) * h + 760.31 * d - 78.208
