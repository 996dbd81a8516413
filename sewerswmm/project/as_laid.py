"""How water really divides and moves on in a network that exists."""

import math
from dataclasses import replace

import numpy as np

from sewerswmm.hydraulics.section import section
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.network import Flags, Floats, Layout
from sewerswmm.model.project import Finding, Project

_FLATTEST = 1e-4  # for the rating of a pipe that is level or climbs


def with_real_flows(project: Project, closed: Flags) -> Project:
    """Add what existing force mains deliver, and divide the flow where existing pipes split.

    A start pipe that is `closed` does not open into its manhole.
    """
    if project.network.streets.design_flow is not None:
        return project
    project, layout = _with_pumped(project), shortest_path_layout(project)
    streets, manholes = project.network.streets, project.network.manholes
    branches = streets.existing.present & ~closed & ~layout.is_onward & np.isin(layout.up, layout.down)
    branches &= streets.existing.present[layout.onward[layout.up]]
    splits, diverted = np.unique(layout.up[branches]), np.zeros(len(branches))
    if not len(splits):
        return project
    for _ in range(len(splits)):  # one split may feed another, but seldom more than a few in a row
        before, layout = diverted.copy(), shortest_path_layout(project)
        for manhole in splits.tolist():
            onward, others = layout.onward[manhole], np.flatnonzero(branches & (layout.up == manhole))
            parts = _divide(project, [onward, *others], float(layout.flow[layout.feeders[onward]].sum()))
            diverted[others], diverted[onward] = parts[1:], -parts[1:].sum()
        project = replace(project, network=replace(project.network, streets=replace(streets, diverted=diverted.copy())))
        if np.allclose(before, diverted, rtol=0, atol=1e-7):
            break
    shown = {
        at: ", ".join(
            f"{streets.ids[s]} takes {project.units.flow.show(diverted[s], '.3g')}"
            for s in np.flatnonzero(branches & (layout.up == at))
        )
        for at in splits.tolist()
    }
    found = [
        Finding(manholes.ids[at], "splits the flow", f"It was divided in uniform flow: {shown[at]}.") for at in shown
    ]
    marks = tuple(
        f"{mark} split".strip() if moved else mark for mark, moved in zip(streets.assumed, diverted, strict=True)
    )
    network = replace(project.network, streets=replace(project.network.streets, assumed=marks))
    return replace(project, network=network, findings=(*project.findings, *found))


def _divide(project: Project, pipes: list[int], flow: float) -> Floats:
    """What each takes, with the same water level at all their inlets."""
    streets = project.network.streets
    (sills, outlets), diameter = streets.existing.inverts[pipes].T, streets.existing.diameter[pipes]
    roughness = np.nan_to_num(streets.manning_n[pipes], nan=project.friction.manning_n or 0.013)

    def taken(level: float) -> Floats:
        wet = [
            section(min((level - sill) / d, 0.82), d) for sill, d in zip(sills.tolist(), diameter.tolist(), strict=True)
        ]
        fall = sills - outlets + (level - sills - diameter).clip(0)
        slope = (fall / streets.length[pipes]).clip(_FLATTEST)
        conveyance = np.array([each.area * each.radius ** (2 / 3) for each in wet]) / roughness
        return np.where(level > sills, conveyance * np.sqrt(slope), 0.0)

    low, high = float(sills.min()), float(sills.max()) + 1e6
    if not 0 < flow < taken(high).sum() < math.inf:
        return np.zeros(len(pipes))
    from scipy.optimize import brentq

    return taken(brentq(lambda level: taken(level).sum() - flow, low, high, maxiter=300))


def station_inflow(project: Project, layout: Layout, station: str) -> float:
    return float(layout.flow[layout.down == project.network.manholes.ids.index(station)].sum())


def _with_pumped(project: Project) -> Project:
    stations = {main.station: main.discharge for main in project.existing_mains if main.discharge}
    manholes = project.network.manholes
    for _ in stations:  # one may pump to another's sewers
        layout, inflow = shortest_path_layout(project), manholes.inflow.copy()
        for station, discharge in stations.items():
            inflow[manholes.ids.index(discharge)] += station_inflow(project, layout, station)
        if np.array_equal(inflow, project.network.manholes.inflow):
            break
        project = replace(project, network=replace(project.network, manholes=replace(manholes, inflow=inflow)))
    return project
