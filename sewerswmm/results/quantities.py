"""The bill of quantities of a design, in SI units. Its costs add up to the design's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE, Flags, Floats
from sewerswmm.model.prices import Bands
from sewerswmm.model.project import Project
from sewerswmm.model.rules import DEEPEST
from sewerswmm.model.units import FOOT

WORKING_WIDTH = 0.6  # metres of trench beside a pipe, in all
NOTABLE_DROP = {"m": 0.6, "ft": 2 * FOOT}  # drops that have no price are counted from here
_MOST_BANDS = 30  # more are a function's, and no estimator's


class _Item(NamedTuple):
    item: str
    quantity: float
    unit: str
    cost: float
    diameter_m: float = np.nan
    depth_from_m: float = np.nan
    depth_to_m: float = np.nan


def quantity_table(project: Project, design: Design) -> pd.DataFrame:
    return pd.DataFrame(_items(project, design), columns=list(_Item._fields)).astype({"quantity": float, "cost": float})


def _items(project: Project, design: Design) -> Iterator[_Item]:
    network, layout, prices, new = project.network, design.layout, project.prices, ~design.kept
    length, inlet_depth = network.streets.length, network.manholes.ground[layout.up] - design.invert_up
    depth = (inlet_depth + network.manholes.ground[layout.down] - design.invert_down) / 2 + network.hump
    for diameter in np.unique(design.diameter[new]).tolist():
        pipes = np.flatnonzero(new & (design.diameter == diameter))
        for band, top, bottom in _by_band(project, prices.pipes.get(diameter), depth[pipes]):
            chosen = pipes[band]
            yield _Item("pipe", length[chosen].sum(), "m", design.pipe_cost[chosen].sum(), diameter, top, bottom)
    mains = layout.mains
    for diameter in np.unique(mains["diameter"]).tolist():
        same = mains[mains["diameter"] == diameter]
        yield _Item("force main", same["length"].sum(), "m", same["cost"].sum(), diameter)
    dug = sum(
        (diameter + WORKING_WIDTH)
        * np.trapezoid(route.points[:, 3] - route.points[:, 4] + diameter, route.points[:, 0])
        for diameter, route in zip(mains["diameter"], design.routes, strict=True)
    )
    yield _Item("excavation", ((design.diameter + WORKING_WIDTH) * depth * length)[new].sum() + dug, "m3", 0.0)

    for item, built in (
        ("manhole", layout.is_onward),
        ("terminal", design.terminal),
    ):
        pipes = np.flatnonzero(new & built)
        for band, top, bottom in _by_band(project, prices.manholes, inlet_depth[pipes]):
            yield _Item(item, int(band.sum()), "each", design.manhole_cost[pipes[band]].sum(), np.nan, top, bottom)
    above = prices.drops.above if prices.drops.cost else NOTABLE_DROP[project.units.length.name]
    built = (layout.next_pipe != NONE) & (new | new[layout.next_pipe])
    drops = built & (design.invert_down - design.invert_up[layout.next_pipe] > above + 1e-8)
    yield _Item("drop", int(drops.sum()), "each", design.drop_cost.sum(), np.nan, above)
    stations = design.lift_cost.sum() + sum(station.cost for station in design.stations)
    yield _Item("lift station", int(design.lifted.sum()) + len(mains), "each", stations)


def _by_band(project: Project, priced: Bands | None, depths: Floats) -> Iterator[tuple[Flags, float, float]]:
    """The price table's own bands, or else bands of 1 m or 2 ft."""
    step = 2 * project.units.length.size if project.units.length.name == "ft" else 1.0
    edges = step * np.arange(1, 2 * DEEPEST / step)
    edges = priced.depth[:-1] if priced and len(priced.depth) <= _MOST_BANDS else edges
    last = priced.depth[-1] if priced and np.isfinite(priced.depth[-1]) else np.nan
    bounds, band = [0.0, *edges.tolist(), last], np.searchsorted(edges + 5e-10, depths)
    for number in np.unique(band).tolist():
        yield band == number, bounds[number], bounds[number + 1]
