"""The layouts that are drawn without a search."""

import math
from dataclasses import replace
from functools import partial

from sewerswmm.layout.basins import basin_layouts
from sewerswmm.layout.optimize import cheapest
from sewerswmm.layout.rational import size_layout
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.model.mains import usual_diameters
from sewerswmm.model.network import Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.conventional import size_by_hand
from sewerswmm.sizing.explain import with_lifts

_DETOURS = (100.0, 1000.0, 100_000.0)  # metres that an engineer might go round, to dig one metre less


def first_layout(project: Project) -> tuple[Layout, float | None]:
    """The layout that the search starts from, and the cost of the cheapest conventional design if one fits."""
    layouts = [shortest_path_layout(project)]
    if project.network.streets.design_flow is not None or (project.keep_layout and not project.is_open):
        return layouts[0], conventional_cost(project, layouts[0])
    layouts += basin_layouts(project) if project.is_open else []
    layouts += [shortest_path_layout(project, detour) for detour in _DETOURS]
    distinct = list(
        {(each.up.tobytes(), each.onward.tobytes(), each.mains.tobytes()): each for each in layouts}.values()
    )
    costs = [conventional_cost(project, layout) for layout in distinct]
    baseline = min((cost for cost in costs if cost is not None), default=None)
    if baseline is not None and not project.is_open:
        return distinct[costs.index(baseline)], baseline
    best = cheapest([size_layout(project, layout, Constraints())[1] for layout in distinct])
    return best.layout if best else layouts[1], baseline


def conventional_cost(project: Project, layout: Layout) -> float | None:
    """Small and shallow pull against each other. Both priorities are tried and the cheaper counts, so that the
    saving is never claimed against a straw man."""
    sizers = (partial(size_by_hand, smallest_first=smallest) for smallest in (True, False))
    designs = (size_layout(project, layout, Constraints(), sizer)[1] for sizer in sizers)
    return min((design.cost for design in designs if design), default=None)


def pumping_cures(project: Project) -> list[str]:
    """For a project that has no design: each change to its force mains with which it would have one."""
    if project.keep_layout:
        return []
    mains, usual = project.mains, usual_diameters(project.units.length.name == "ft")
    sizes = tuple(sorted({*usual, *mains.diameters}))
    any_size = mains._replace(diameters=sizes, prices=(0.0,) * len(sizes))
    if mains.allowed:
        trials = {
            "add a larger size to force_mains.diameters": any_size,
            "raise force_mains.max_head": mains._replace(max_head=math.inf),
        }
    elif project.prices.lifts.allowed:
        trials = {"allow a force main from a lift station (force_mains.cost)": any_size}
    else:
        trials = {"allow a force main and its lift station (force_mains.cost and lift_stations.cost)": any_size}
    return [cure for cure, rules in trials.items() if _has_design(replace(with_lifts(project), mains=rules))]


def _has_design(project: Project) -> bool:
    return any(size_layout(project, layout, Constraints())[1] for layout in basin_layouts(project))
