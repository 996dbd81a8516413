"""The tables of a design's lift stations and force mains, in SI units."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.pressure import full_area, wet_well_volume
from sewerswmm.model.design import Design
from sewerswmm.model.errors import some
from sewerswmm.model.mains import WELL_DEPTH
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Project
from sewerswmm.swmm.numbering import Numbering
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.designs import pump_heads

LIFT_STATIONS = ["manhole", "pipe", "flow_m3s", "head_m", "cost"]
FORCE_MAINS = [
    *("id", "from", "to", "length_m", "diameter_m", "flow_m3s", "velocity_ms", "head_m", "cost"),
    *("inflow_m3s", "wet_well_m3", "low_water_m", "high_point_m", "loss_m", "swmm_head_m", "swmm_name"),
]
ROUTES = ["main", "street", "distance_m", "x_m", "y_m", "ground_m", "invert_m"]
_STALE = 6.0  # hours in a main, after which sewage is likely to be septic
_FALL = 2.0  # metres


def lift_station_table(project: Project, design: Design) -> pd.DataFrame:
    """Those that lift within their manhole, and then those with a force main."""
    manholes, streets, layout = project.network.manholes, project.network.streets, design.layout
    within = (
        (layout.up[p], streets.ids[p], design.lift_flow[p], design.lift[p], design.lift_cost[p])
        for p in np.flatnonzero(design.lifted)
    )
    with_mains = (
        (main["up"], route.id, main["flow"], station.head, station.cost)
        for main, station, route in zip(layout.mains, design.stations, design.routes, strict=True)
    )
    rows = (
        (manholes.ids[at], pipe, flow, round(head, 9), cost) for at, pipe, flow, head, cost in (*within, *with_mains)
    )
    return pd.DataFrame(rows, columns=LIFT_STATIONS)


def force_main_table(project: Project, design: Design, verdict: Verdict | None) -> pd.DataFrame:
    if not design.routes:
        return pd.DataFrame(columns=FORCE_MAINS)
    mains, ids, numbers = design.layout.mains, project.network.manholes.ids, Numbering(project, design)
    names = numbers.link_names()
    columns = (
        [route.id for route in design.routes],
        *([ids[manhole] for manhole in mains[end]] for end in ("up", "down")),
        *(mains[name] for name in ("length", "diameter", "flow")),
        [main["flow"] / full_area(main["diameter"]) for main in mains],
        [round(station.head, 9) for station in design.stations],
        mains["cost"],
        mains["inflow"],
        [wet_well_volume(flow, project.mains.starts_per_hour) for flow in mains["flow"]],
        [round(station.sump - WELL_DEPTH, 9) for station in design.stations],
        mains["high_point"],
        mains["loss"],
        pump_heads(design, verdict) if verdict else np.nan,
        [names[link] for link in numbers.links.mains],
    )
    return pd.DataFrame(dict(zip(FORCE_MAINS, columns, strict=True)))


def main_notes(project: Project, design: Design) -> Iterator[str]:
    """What a reviewer would ask about, though it breaks no rule."""
    falling, slow = [], []
    for main, route in zip(design.layout.mains, design.routes, strict=True):
        if (fall := main["high_point"] - route.points[-1, 4]) > main["loss"] + _FALL:
            falling.append(f"{route.id} ({project.units.length.show(fall, '.0f')})")
        if (hours := full_area(main["diameter"]) * main["length"] / main["inflow"] / 3600) > _STALE:
            slow.append(f"{route.id} ({hours:,.0f} h)")
    if falling:
        yield (
            f"These mains end well below their high point, and would drain beyond it: {some(falling)}. Each needs air "
            "valves or a back-pressure valve. A higher force_mains.cost would favour a gravity pipe on the way down."
        )
    if slow:
        yield f"Even at its peak flow, sewage stays this long in these mains, and may turn septic: {some(slow)}."


def route_table(design: Design) -> pd.DataFrame:
    """Each point of each main's route, with the street that it lies in."""
    rows = (
        (route.id, street, *point[:4], point[4] - diameter)
        for route, diameter in zip(design.routes, design.layout.mains["diameter"], strict=True)
        for street, point in zip((*route.streets, route.streets[-1]), route.points.tolist(), strict=True)
    )
    return pd.DataFrame(rows, columns=ROUTES)


def route_corners(route: pd.DataFrame) -> Floats:
    """From one main's rows of `route_table`, its x and y at each end and wherever it enters another street."""
    turns = (route["street"] != route["street"].shift()).to_numpy().copy()
    turns[-1] = True
    return np.asarray(route[["x_m", "y_m"]].to_numpy(float)[turns])
