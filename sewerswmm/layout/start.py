"""The layouts that are drawn without a search."""

from dataclasses import replace

from sewerswmm.layout.basins import basin_layouts
from sewerswmm.layout.optimize import cheapest
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.model.mains import MainRules, usual_diameters
from sewerswmm.model.network import Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.conventional import conventional_cost
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.explain import with_lifts


def first_layout(project: Project) -> tuple[Layout, float | None]:
    """The layout that the search starts from, and the cost of the conventional design if one fits."""
    layouts = [shortest_path_layout(project)]
    if not project.is_open or project.network.streets.design_flow is not None:
        return layouts[0], conventional_cost(project, layouts[0])
    layouts += basin_layouts(project)
    costs = [cost for layout in layouts if (cost := conventional_cost(project, layout)) is not None]
    best = cheapest([size(project, layout, Constraints()) for layout in layouts])
    return best.layout if best else layouts[1], min(costs, default=None)


def pumping_cures(project: Project) -> list[str]:
    """For a project that has no design: the advice to allow force mains, if it would then have one."""
    if project.mains.allowed or project.keep_layout:
        return []
    sizes = usual_diameters(project.units.length.name == "ft")
    trial = replace(with_lifts(project), mains=MainRules(sizes, (0.0,) * len(sizes)))
    if not any(size(trial, layout, Constraints()) for layout in basin_layouts(trial)):
        return []
    if project.prices.lifts.allowed:
        return ["allow a force main from a lift station (force_mains.cost)"]
    return ["allow a force main and its lift station (force_mains.cost and lift_stations.cost)"]
