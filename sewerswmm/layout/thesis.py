"""The layout method of Duque (2015), sections 4.3 and 4.4: solve, size, refit cost to flow, and solve again."""

import time
from collections import defaultdict

import numpy as np

from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.forest import plain_inflows
from sewerswmm.layout.milp import LayoutModel
from sewerswmm.layout.optimize import cheapest, movable_streets
from sewerswmm.layout.rational import Found, size_layout
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import Floats, Layout
from sewerswmm.model.progress import Stage
from sewerswmm.model.project import Project

_ITERATIONS = 100  # the thesis's, for its 25 streets
_MOST_STREET_ITERATIONS = 3000  # so a larger network gets fewer
_LEAST_ITERATIONS = 8
# The objective is only a fit, so it is not worth solving closely. A node limit, unlike a time limit, is repeatable.
_SOLVER = {"mip_rel_gap": 0.01, "mip_max_nodes": 20}


class _Costs:
    """Each arc's cost as a straight line in flow, fitted to the designs so far."""

    def __init__(self, project: Project) -> None:
        self.length = project.network.streets.length
        self.seen: dict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)

    def add(self, design: Design) -> None:
        for street, (up, flow, cost) in enumerate(
            zip(design.layout.up, design.layout.flow, design.street_cost, strict=True)
        ):
            if design.layout.laid[street]:
                self.seen[street, up].append((flow, cost / self.length[street]))

    def lines(self, model: LayoutModel) -> Floats:
        """A row for each arc: cost a unit of flow, and fixed cost. An arc without data takes the network's line."""
        whole = _fit([point for points in self.seen.values() for point in points]) or (0.0, 1.0)
        fits = np.array([_fit(self.seen.get((arc.street, arc.up), [])) or whole for arc in model.arcs])
        lines: Floats = fits * (model.total, 1) * self.length[[arc.street for arc in model.arcs], None]
        return lines / float(np.abs(lines).mean())


def _fit(points: list[tuple[float, float]]) -> tuple[float, float] | None:
    """Least squares; None until the flows differ enough to give a rising line."""
    flow, cost = np.array(points).reshape(-1, 2).T
    if not len(flow) or np.ptp(flow) <= 0.05 * flow.max():
        return None
    slope = float(np.cov(flow, cost)[0, 1] / flow.var(ddof=1))
    return (slope, float(cost.mean() - slope * flow.mean())) if slope > 0 else None


def iterate_milp(
    project: Project, constraints: Constraints, layout: Layout, budget: SearchBudget, progress: Stage
) -> Found:
    """The best of `layout` and those that the iteration meets, and its design if it has one."""
    import pulp

    (layout, best), streets = size_layout(project, layout, constraints), project.network.streets
    if streets.design_flow is not None or not len(movable_streets(project, layout, None)):
        return layout, best
    # A trickle at every manhole keeps the programme from closing a ring of dry pipes.
    inflow = plain_inflows(project)
    model, costs = LayoutModel(project, np.maximum(inflow, 0.01 * inflow.mean())), _Costs(project)
    iterations = int(np.clip(_MOST_STREET_ITERATIONS // len(streets.ids), _LEAST_ITERATIONS, _ITERATIONS))
    iterations = max(iterations // 4, _LEAST_ITERATIONS) if constraints.backwater else iterations  # sizing is slower
    deadline, sized = time.monotonic() + budget.seconds(0.5), dict[bytes, Design | None]()
    if best and constraints.backwater:
        costs.add(best)
    try:
        for iteration in range(iterations):
            progress(iteration / iterations)
            if (seconds := deadline - time.monotonic()) <= 0:
                budget.hurried = True
                break
            lines = costs.lines(model) if iteration % 2 and costs.seen else budget.rng.random((len(model.arcs), 2))
            terms = (c * arc.flow + a * arc.used for arc, (c, a) in zip(model.arcs, lines.tolist(), strict=True))
            model.solve(pulp.lpSum(terms), seconds, **_SOLVER)
            if found := model.layout():
                key = found.up.tobytes() + found.flow.tobytes()
                design = sized[key] = sized[key] if key in sized else size_layout(project, found, constraints)[1]
                if design:
                    costs.add(design)
                    best = cheapest([best, design])
    except KeyboardInterrupt:
        budget.interrupted = True
    return best.layout if best else layout, best
