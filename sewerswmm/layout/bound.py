"""A proven lower bound on the cost of any layout and sizing.

Each street and direction has a floor under its cost at each flow. Straight lines are laid under those floors, and
the layout programme is solved on them. The solver's dual bound holds whether or not it has finished.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.layout.forest import plain_inflows
from sewerswmm.layout.milp import Arc, LayoutModel
from sewerswmm.layout.optimize import movable_streets
from sewerswmm.layout.shortest import directions
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import least_cost_of, make_tree
from sewerswmm.sizing.floor import cost_floors
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.pricing import typical_cost
from sewerswmm.sizing.problem import Run

_MOST_BANDS, _BANDS_IN_ALL = 800, 60_000  # of flow, for a street; and over all streets
_MOST_STREETS = 2000  # for the programme; a larger network gets the sum of each street's lowest floor
_MOST_TRACED = 10_000  # variables
_SECONDS, _GAP = 20.0, 0.01
_SOLVER_TOLERANCE = 1e-5
_ANY_FLOW = 100.0  # m3/s


class _Piece(NamedTuple):
    """A range of flow on one arc, with a straight line under its costs."""

    arc: Arc
    chosen: Any
    flow: Any
    cost: Any


def lower_bound(project: Project, uniform: Design, seconds: float) -> float:
    """`uniform` is the best design found under the user's rules alone. What SWMM adds can only cost more."""
    problem, layout = make_problem(project, Constraints(), floor_prices=True), uniform.layout
    streets, manholes = project.network.streets, project.network.manholes
    # The only layout can be sized exactly, unless slower pipes would lessen its flows.
    if not (len(movable_streets(project, layout, None)) or project.rain):
        return min(least_cost_of(problem, make_tree(layout)), uniform.cost)
    if streets.design_flow is not None:
        laid = np.flatnonzero(~streets.optional)
        runs = map(Run, laid.tolist(), layout.up[laid].tolist(), layout.down[laid].tolist(), layout.flow[laid].tolist())
        return float(sum(cost_floors(problem, [run], np.full(2, run.flow), manholes.inflow)[0, 0] for run in runs))

    # The programme knows only flows that enter at manholes and add up.
    inflow = plain_inflows(project)
    additive = np.array_equal(inflow, manholes.inflow) and not project.rules.min_flow and not project.is_open
    total = max(inflow[~(manholes.outfall & additive)].sum(), project.rules.min_flow) * (1 + 1e-9)
    total = max(total, _ANY_FLOW) if project.mains.allowed else total  # pumps pass on more than they take in
    smallest = max(0.02 * np.median(inflow[inflow > 0]), 1e-6 * total)
    bands = int(np.clip(_BANDS_IN_ALL // len(streets.ids), 4, _MOST_BANDS))
    flows = np.concatenate([[0.0], np.geomspace(min(smallest, total / 2), total, bands)])
    arcs = [
        Run(street, up, down, 0.0) for street in range(len(streets.ids)) for up, down in directions(project, street)
    ]
    floors = cost_floors(problem, arcs, flows, inflow if additive else np.full_like(inflow, math.inf))
    by_arc = {(arc.street, arc.up): floor for arc, floor in zip(arcs, floors, strict=True)}
    lowest = np.full(len(streets.ids), math.inf)
    np.minimum.at(lowest, [arc.street for arc in arcs], floors.min(axis=1))
    lowest[streets.optional] = 0.0
    if len(streets.ids) > _MOST_STREETS or seconds <= 0 or not additive:
        return float(lowest.sum())

    import pulp

    model, unit = LayoutModel(project, manholes.inflow), typical_cost(problem)
    traced = 4 * len(arcs) * np.count_nonzero(model.own) <= _MOST_TRACED
    count = 4 if traced else 2  # more lines fit the floors better, but leave the solver further from a proof
    pieces = [
        piece
        for arc in model.arcs
        for piece in _pieces(model, arc, flows / model.total, by_arc[arc.street, arc.up] / unit, count)
    ]
    if traced:
        _trace_each_inflow(model, pieces)
    cost = pulp.lpSum(piece.cost for piece in pieces)
    proven = model.solve(cost, min(seconds, _SECONDS), mip_rel_gap=_GAP).getInfo().mip_dual_bound
    proven = proven * unit * (1 - _SOLVER_TOLERANCE) if math.isfinite(proven) else 0.0
    return float(max(proven, lowest.sum()))


def _pieces(model: LayoutModel, arc: Arc, flows: Floats, floors: Floats, count: int) -> list[_Piece]:
    """Split the arc's range of flow into pieces, of which a used arc takes one."""
    import pulp

    reachable = np.flatnonzero(np.isfinite(floors) & (flows[1:] >= model.least[arc.up]))
    # Pieces of equal rise in cost, which puts more of them where it is steep.
    rise = np.maximum.accumulate(floors[reachable]) if len(reachable) else np.zeros(1)
    cuts = np.searchsorted(rise, np.linspace(rise[0], rise[-1], count + 1)[1:-1], side="right")
    pieces = []
    for first, end in pairwise(np.unique(np.minimum([0, *cuts, len(reachable)], len(reachable)))):
        bands = reachable[first:end]
        corners, heights = np.concatenate([flows[bands], flows[bands + 1]]), np.tile(floors[bands], 2)
        low, high = float(corners.min()), float(corners.max())
        slope = float(heights[-1] - heights[0]) / (high - low)
        chosen, flow = model.variable(binary=True), model.variable(high)
        model.lp += flow >= low * chosen
        model.lp += flow <= high * chosen
        pieces.append(_Piece(arc, chosen, flow, slope * flow + float((heights - slope * corners).min()) * chosen))
    model.lp += pulp.lpSum(piece.chosen for piece in pieces) == arc.used
    model.lp += pulp.lpSum(piece.flow for piece in pieces) == arc.flow
    return pieces


def _trace_each_inflow(model: LayoutModel, pieces: list[_Piece]) -> None:
    """Follow each manhole's inflow on its own. No layout is lost, but the relaxation can no longer get the economy
    of a large pipe by building a small fraction of one."""
    import pulp

    outfall = model.project.network.manholes.outfall
    sources = np.flatnonzero((model.own > 0) & ~outfall).tolist()
    balances = defaultdict(list)
    for piece in pieces:
        parts = {source: model.variable() for source in sources if source != piece.arc.down}
        model.lp += pulp.lpSum(float(model.own[source]) * part for source, part in parts.items()) == piece.flow
        for source, part in parts.items():
            model.lp += part <= piece.chosen
            balances[source, piece.arc.up].append(part)
            balances[source, piece.arc.down].append(-part)
    for (source, manhole), parts_there in balances.items():
        if not outfall[manhole]:
            model.lp += pulp.lpSum(parts_there) == int(manhole == source)
