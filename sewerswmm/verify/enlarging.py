"""From a check storm that comes too high to the cheapest larger pipes and pumps that would bring it down.

In a full pipe the water falls by its friction, whatever the pipe's slope. So levels are predicted from the outfalls
up, at SWMM's peak flows plus what flooded above. The peaks do not come all at once, so each prediction is corrected
by its error in the run just made. A dynamic programme then chooses the diameters. The next run judges them.
"""

from dataclasses import replace

import numpy as np

from sewerswmm.compiled import Records
from sewerswmm.hydraulics.backwater import velocity_head
from sewerswmm.hydraulics.pressure import full_area
from sewerswmm.hydraulics.states import uniform_states
from sewerswmm.model.design import Constraints, Design, PipeMargins
from sewerswmm.model.mains import WELL_DEPTH
from sewerswmm.model.manholes import conduit_losses
from sewerswmm.model.network import NONE, Flags, Floats
from sewerswmm.model.project import Project
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.pricing import laid_cost
from sewerswmm.swmm.numbering import Numbering
from sewerswmm.verify.checks import StormRun
from sewerswmm.verify.storms import too_high

_SPARE = 0.05  # metres by which a level that failed is aimed below its limit
_SIZES = 8  # tried above a pipe's own
_ALIKE = 0.005  # metres; of labels whose levels are this close, only the cheapest is kept
_PUMP_STEP = 1.1
# One way to size a pipe and all above it, with the highest water at its inlet and at its outlet that they can stand.
_LABEL = np.dtype([(name, "f8") for name in ("diameter", "inlet", "outlet", "cost")])


def enlarge(constraints: Constraints, project: Project, design: Design, run: StormRun) -> Constraints:
    """The constraints with least diameters and pump rates added. The design must be as built."""
    assert project.rain
    if not (failing := too_high(run, project.rain.freeboard)).any():
        return constraints
    pipes = _FullPipes(project, design, run, constraints)
    rates, relieved = pipes.pump_rates(failing)
    limit = (run.ground - project.rain.freeboard - _SPARE * failing)[: len(design.diameter)]
    chosen = pipes.cheapest(limit, np.where(relieved, -np.inf, pipes.below))
    if not rates and (chosen == design.diameter).all():
        return constraints
    # Pipes that ran full are held too, or sizing could shrink them in the fall that a larger one below leaves.
    margins, full = dict(constraints.margins), run.level[: len(chosen)] > pipes.crown_up
    for pipe in np.flatnonzero((chosen > design.diameter) | (full & ~design.kept)).tolist():
        if not (margin := margins.get(pipe, PipeMargins())).waived:
            margins[pipe] = margin._replace(least_diameter=float(chosen[pipe]))
    return replace(constraints, margins=margins, pump_rates={**constraints.pump_rates, **rates})


class _FullPipes:
    def __init__(self, project: Project, design: Design, run: StormRun, constraints: Constraints) -> None:
        self.project, self.design, self.run, self.numbers = project, design, run, Numbering(project, design)
        layout, count, outlet = design.layout, len(design.diameter), self.numbers.outlet
        self.next = np.where(outlet < count, outlet, NONE)  # by gravity
        self.feeders = [[each for each in above if self.next[each] != NONE] for above in layout.feeders]
        self.crown_up, self.crown_down = design.invert_up + design.diameter, design.invert_down + design.diameter
        tailwater = np.fmax(project.network.manholes.tailwater[layout.down], -np.inf)
        self.below = np.where(np.isin(np.arange(count), self.numbers.last), tailwater, run.level[outlet])
        self.problem = make_problem(project, Constraints())
        self.n = uniform_states(project, design).manning_n
        self.k = conduit_losses(project.network, layout, project.manhole_loss).sum(axis=1)
        self.peak, lost = run.event.peak_flow[:count], run.event.flooding[:count].copy()
        for pipe in layout.order.tolist():
            lost[pipe] += lost[self.feeders[pipe]].sum()
        self.demand = self.peak + lost
        self.choices, offered = [np.empty(0)] * count, np.array(project.rules.diameters)
        for pipe in layout.order[::-1].tolist():
            most = np.inf if self.next[pipe] == NONE else self.choices[self.next[pipe]][-1]
            larger = offered[(offered > design.diameter[pipe] + 1e-6) & (offered <= most + 1e-6)][:_SIZES]
            stays = project.network.streets.existing.fixed[pipe] or constraints.margins.get(pipe, PipeMargins()).waived
            self.choices[pipe] = np.append(design.diameter[pipe], [] if stays else larger)

    def pump_rates(self, failing: Flags) -> tuple[dict[int, float], Flags]:
        """By manhole, a higher rate for each station that backs up to a failure; and the pipes that end in those."""
        design, numbers, layout, run = self.design, self.numbers, self.design.layout, self.run
        trouble = failing[: len(design.diameter)].copy()
        for pipe in layout.order.tolist():
            trouble[pipe] |= trouble[self.feeders[pipe]].any()
        rates, relieved = {}, np.zeros(len(trouble), dtype=np.bool_)
        wells = np.append(numbers.nodes.lift_wells, numbers.nodes.main_wells)
        pumped = np.append(design.lift_flow[numbers.lifted], layout.mains["flow"])
        for well, at, rate in zip(wells, np.append(layout.up[numbers.lifted], layout.mains["up"]), pumped, strict=True):
            arriving = numbers.outlet == well
            backs_up = run.event.peak_node_depth[well] > WELL_DEPTH + design.diameter[arriving].max(initial=0)
            if failing[well] or (backs_up and trouble[arriving].any()):
                rates[int(at)] = float(
                    max(_PUMP_STEP * rate, self.demand[arriving].sum(), rate + run.event.flooding[well])
                )
                relieved |= arriving
        return rates, relieved

    def _loss(self, pipe: int, diameter: float, flow: Floats) -> float:
        velocity = flow[pipe] / full_area(diameter)
        friction = (
            self.project.network.streets.length[pipe] * (self.n[pipe] * velocity) ** 2 / (diameter / 4) ** (4 / 3)
        )
        return float(friction + self.k[pipe] * velocity_head(velocity))

    def _levels(self, diameter: Floats, flow: Floats, below: Floats) -> Floats:
        """At each inlet. A larger pipe is taken to keep its crown where it is."""
        level = np.zeros(len(diameter))
        for pipe in self.design.layout.order[::-1].tolist():
            outlet = max(below[pipe] if self.next[pipe] == NONE else level[self.next[pipe]], self.crown_down[pipe])
            level[pipe] = max(outlet + self._loss(pipe, diameter[pipe], flow), self.crown_up[pipe])
        return level

    def cheapest(self, limit: Floats, below: Floats) -> Floats:
        """The diameters that keep each inlet's water within its limit, wherever any could."""
        design, order = self.design, self.design.layout.order.tolist()
        seen = np.maximum(self.run.level[: len(limit)], self.crown_up)
        limit = limit + self._levels(design.diameter, self.peak, self.below) - seen
        lowest = self._levels(np.array([each[-1] for each in self.choices]), self.demand, below)
        # Where only a fixed pipe stands in the way, nothing is bought. Where sizes run out, the largest may yet do.
        boundless = np.where(self.project.network.streets.existing.fixed, design.diameter, np.inf)
        curable = self._levels(boundless, self.demand, below) <= limit
        limit, labels = np.where(curable, np.maximum(limit, lowest + 1e-6), np.inf), dict[int, Records]()
        for pipe in order:
            labels[pipe] = np.concatenate(
                [self._labels(pipe, each, limit[pipe], labels) for each in self.choices[pipe]]
            )
        chosen = np.zeros(len(limit), _LABEL)
        for pipe in order[::-1]:
            after = chosen[self.next[pipe]]
            most, level = (np.inf, below[pipe]) if self.next[pipe] == NONE else (after["diameter"], after["inlet"])
            own = self._fitting(pipe, labels[pipe], most)
            own = own[own["outlet"] >= min(level, own["outlet"].max()) - 1e-9]
            chosen[pipe] = own[own["cost"].argmin()]
        return chosen["diameter"]

    def _fitting(self, pipe: int, labels: Records, most: float) -> Records:
        return np.asarray(labels[labels["diameter"] <= max(most + 1e-6, self.design.diameter[pipe])])

    def _labels(self, pipe: int, diameter: float, limit: float, labels: dict[int, Records]) -> Records:
        fronts = [_front(self._fitting(each, labels[each], diameter)) for each in self.feeders[pipe]]
        inlets = np.unique(np.concatenate([[limit], *(front["outlet"] for front in fronts)]).clip(max=limit))
        found, loss = np.zeros(len(inlets), _LABEL), self._loss(pipe, diameter, self.demand)
        found["diameter"], found["inlet"], found["outlet"] = diameter, inlets, inlets - loss
        found["cost"] = self._price(pipe, diameter)
        for front in fronts:
            found["cost"] += np.append(front["cost"], np.inf)[np.searchsorted(front["outlet"], inlets)]
        lowest = max(self.crown_up[pipe], self.crown_down[pipe] + loss) - 1e-9
        return _front(found[(inlets >= lowest) & (found["cost"] < np.inf)])

    def _price(self, pipe: int, diameter: float) -> float:
        if self.design.kept[pipe] and diameter == self.design.diameter[pipe]:
            return 0.0
        network, layout, problem = self.project.network, self.design.layout, self.problem
        up, down = network.manholes.ground[[layout.up[pipe], layout.down[pipe]]] + diameter
        up, down = up - self.crown_up[pipe], down - self.crown_down[pipe]
        size = int(np.searchsorted(problem.diameters, diameter - 1e-6))
        return laid_cost(problem, size, network.streets.length[pipe], up, (up + down) / 2)


def _front(labels: Records) -> Records:
    """Those that no other beats on both cost and level, with both rising. Of close levels the cheapest stays, and so
    does the highest of all."""
    labels = labels[np.lexsort((-labels["outlet"], labels["cost"]))]
    best = np.maximum.accumulate(np.floor(labels["outlet"] / _ALIKE))
    kept = best > np.append(-np.inf, best[:-1])
    kept[labels["outlet"].argmax() if len(labels) else []] = True
    return np.asarray(labels[kept])
