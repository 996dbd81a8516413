"""Layouts as a mixed-integer programme, after Duque (2015), equations 4.5 to 4.16. PuLP states it; HiGHS solves it."""

from collections import defaultdict
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.layout.forest import route_flows, street_graph, streets_by_id
from sewerswmm.layout.shortest import directions
from sewerswmm.model.network import NONE, Floats, Layout
from sewerswmm.model.project import Project


class Arc(NamedTuple):
    """A street in one direction. Flows are parts of the network's whole inflow."""

    street: int
    up: int
    down: int
    starts: Any  # binary: it holds a start pipe
    continues: Any  # binary: it holds a continuing pipe
    start_flow: Any
    continuing_flow: Any

    @property
    def used(self) -> Any:
        return self.starts + self.continues

    @property
    def flow(self) -> Any:
        return self.start_flow + self.continuing_flow


class LayoutModel:
    """Every layout of a project meets these constraints. The objective is the caller's."""

    def __init__(self, project: Project, inflow: Floats) -> None:
        import pulp

        manholes, streets = project.network.manholes, project.network.streets
        self.project, self.total = project, float(inflow[~manholes.outfall].sum())
        self.lp, self._numbers = pulp.LpProblem("layout"), count()
        self.arcs: list[Arc] = []
        leaving, arriving = defaultdict(list), defaultdict(list)
        for street in streets_by_id(project).tolist():
            arcs = [self._arc(street, up, down) for up, down in directions(project, street)]
            self.lp += pulp.lpSum(arc.used for arc in arcs) == 1  # one pipe a street (4.9)
            for arc in arcs:
                leaving[arc.up].append(arc)
                arriving[arc.down].append(arc)
            self.arcs += arcs

        degree = np.bincount(streets.ends.ravel(), minlength=len(inflow))
        least = 1 / np.maximum(degree, 1) if project.split == "equal" else street_graph(project).manholes["min_share"]
        self.own, self.least = inflow / self.total, least * inflow / self.total
        for manhole, out in leaving.items():
            into, own, share = arriving[manhole], float(self.own[manhole]), float(self.least[manhole])
            continuing = pulp.lpSum(arc.continues for arc in out)
            self.lp += pulp.lpSum(arc.flow for arc in out) == own + pulp.lpSum(arc.flow for arc in into)  # 4.6
            # One pipe continues if any arrives, and else none (4.10 to 4.12).
            self.lp += continuing <= 1
            self.lp += continuing <= pulp.lpSum(arc.used for arc in into)
            for arc in into:
                self.lp += arc.used <= continuing
            self.lp += pulp.lpSum(arc.start_flow for arc in out) + share * continuing <= own  # 4.13
            self.lp += pulp.lpSum(arc.used for arc in out) >= 1
            for arc in out:  # 4.7 and 4.8
                self.lp += arc.start_flow >= share * arc.starts
                self.lp += arc.start_flow <= own * arc.starts
                self.lp += arc.continuing_flow >= share * arc.continues
                self.lp += arc.continuing_flow <= arc.continues

    def variable(self, most: float = 1.0, binary: bool = False) -> Any:
        return self.lp.add_variable(f"v{next(self._numbers):08}", 0, most, "Integer" if binary else "Continuous")

    def _arc(self, street: int, up: int, down: int) -> Arc:
        streets = self.project.network.streets
        may = float(streets.may_continue[street, int(up != streets.ends[street, 0])])
        binaries = self.variable(binary=True), self.variable(may, binary=True)
        return Arc(street, up, down, *binaries, self.variable(), self.variable())

    def solve(self, objective: Any, seconds: float, **options: Any) -> Any:
        """Returns the solver, as it ended. `options` are HiGHS's.

        PuLP 3's own link to HiGHS fails at a node limit, and PuLP 4's is another. Both export the programme alike.
        """
        import highspy

        self.lp.setObjective(objective)
        stated, solver = self.lp.toDataclass(), highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, "threads": 1, "time_limit": min(seconds, 1e9), **options}.items():
            solver.setOptionValue(name, value)
        column = {variable.name: number for number, variable in enumerate(stated.variables)}
        costs = {term.name: term.value for term in stated.objective.coefficients}
        for variable in stated.variables:
            solver.addCol(costs.get(variable.name, 0.0), 0.0, variable.upBound, 0, np.empty(0, np.int32), np.empty(0))
            if variable.cat == "Integer":
                solver.changeColIntegrality(column[variable.name], highspy.HighsVarType.kInteger)
        for row in stated.constraints:
            terms = [term for term in row.coefficients if term.value]
            low, high = -row.constant if row.sense >= 0 else -np.inf, -row.constant if row.sense <= 0 else np.inf
            columns = np.array([column[term.name] for term in terms], np.int32)
            solver.addRow(low, high, len(terms), columns, np.array([term.value for term in terms], np.float64))
        solver.run()
        solution = solver.getSolution()
        self.lp.assignVarsVals(
            dict(zip(column, solution.col_value if solution.value_valid else repeat(0.0), strict=False))
        )
        return solver

    def layout(self) -> Layout | None:
        """The layout of the last solution, with its flows under the project's own split."""
        streets, manholes = len(self.project.network.streets.ids), len(self.own)
        chosen = [arc for arc in self.arcs if (arc.used.value() or 0) > 0.5]
        if len(chosen) != streets:
            return None
        up, down, onward = np.empty(streets, np.int64), np.empty(streets, np.int64), np.full(manholes, NONE)
        share = np.zeros(streets)
        for arc in sorted(chosen, key=lambda arc: arc.continues.value()):
            up[arc.street], down[arc.street], onward[arc.up] = arc.up, arc.down, arc.street
            if self.project.split == "free":
                share[arc.street] = round(arc.start_flow.value() / self.own[arc.up], 6)
        layout = Layout(up, down, onward, share, np.zeros(streets))
        return route_flows(street_graph(self.project), layout) if len(layout.order) == streets else None
