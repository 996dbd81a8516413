"""From causes to constraints that leave the optimizer to choose the cure."""

from collections.abc import Iterator
from dataclasses import replace

from sewerswmm.model.design import Constraints, Design, Guard
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import first_misfit, misfit_branch
from sewerswmm.verify.causes import NOISE, TOO_SHALLOW, Violation, is_drawn_down, outlet_excess
from sewerswmm.verify.checks import Verdict


def tighten(constraints: Constraints, design: Design, verdict: Verdict, violations: list[Violation]) -> Constraints:
    """The constraints, with the causes of these violations added."""
    if not constraints.backwater:
        # These two causes follow the water and not the street. Held only where they were seen, they would just
        # turn up in the next street once the layout moved. Where they do not bind, they cost nothing.
        return Constraints(capacity=True, backwater=True)
    guards = dict(constraints.guards)
    for violation in violations:
        if violation.pipe >= len(design.diameter):
            continue  # no margin on a gravity pipe cures a force main
        if violation.cause == "flooding" or (
            violation.cause == "instability" and not _swings_most(design, verdict, violation.pipe)
        ):
            continue  # the fault is another pipe's
        pipe = (
            _source_of_backwater(design, verdict, violation.pipe) if violation.cause == "backwater" else violation.pipe
        )
        guard = constraints.guards.get(pipe, Guard())
        if not guard.waived:
            stricter = _guard(guard, design, verdict, pipe, violation)
            guards[pipe] = Guard._make(map(max, guards.get(pipe, guard), stricter))
            if stricter.free_fall and not guard.free_fall:
                for other in _next_in_cascade(constraints, design.layout, pipe):
                    guards[other] = guards.get(other, Guard())._replace(free_fall=True)
    return replace(constraints, guards=guards)


def _next_in_cascade(constraints: Constraints, layout: Layout, pipe: int) -> Iterator[int]:
    """The pipes above this one, as far up as free falls already reach below it.

    The cure for a free fall is a drop, which gives the pipe above a free fall in turn. Guarded one at a time,
    a long line would take a round for every pipe.
    """
    above, below = [pipe], int(layout.next_pipe[pipe])
    while above and constraints.guards.get(below, Guard()).free_fall:
        above, below = [feeder for each in above for feeder in layout.feeders[each]], int(layout.next_pipe[below])
        yield from above


def _swings_most(design: Design, verdict: Verdict, pipe: int) -> bool:
    """Whether an oscillation starts in this pipe, and has not merely spread to it from a neighbour."""
    layout = design.layout
    neighbours = [other for other in (layout.next_pipe[pipe], *layout.feeders[pipe]) if other != NONE]
    return not any(verdict.unsettled[other] and verdict.swing[other] > verdict.swing[pipe] for other in neighbours)


def _source_of_backwater(design: Design, verdict: Verdict, pipe: int) -> int:
    """The first pipe, from this one down, whose own outlet stayed within the room that it was given."""
    while design.layout.next_pipe[pipe] != NONE and verdict.depth_down[pipe] > design.outlet_room[pipe]:
        pipe = int(design.layout.next_pipe[pipe])
    return pipe


def _guard(guard: Guard, design: Design, verdict: Verdict, pipe: int, violation: Violation) -> Guard:
    """A stricter guard for the pipe at fault. Margins double, so that a stubborn fault takes few rounds."""
    last = design.layout.next_pipe[pipe] == NONE
    if violation.cause == "instability" and not (last or guard.free_outlet) and outlet_excess(verdict, pipe) > NOISE:
        return guard._replace(free_outlet=True)  # water sloshes in a drowned pipe
    if violation.cause in ("instability", "capacity") or (last and violation.cause == "backwater"):
        # It sits on one of SWMM's switches, at critical flow or at full-pipe flow. Move it off.
        return guard._replace(headroom=max(1 - 0.96 * float(verdict.pipes.fill[pipe]), guard.headroom))
    if set(violation.checks).intersection(TOO_SHALLOW):
        shortfall = verdict.pipes.fill[pipe] / max(verdict.fill[pipe], 1e-6) - 1
        return guard._replace(shallow_margin=min(max(2 * guard.shallow_margin, float(shortfall), 0.02), 1.0))
    if is_drawn_down(verdict, pipe) and not guard.free_fall:
        return guard._replace(free_fall=True)
    if pipe != violation.pipe:
        rise = max(design.inlet_rise[pipe] / (1 + guard.inlet_margin), 1e-6)
        excess = float(verdict.depth_up[pipe] / rise - 1)
        return guard._replace(inlet_margin=min(max(2 * guard.inlet_margin, excess + 0.005, 0.01), 1.0))
    return guard._replace(deep_margin=min(max(2 * guard.deep_margin, 0.02), 0.5))


def waive_misfits(project: Project, layout: Layout, constraints: Constraints) -> Constraints:
    """Lift the added constraints around each pipe that cannot meet them, so that the rest can still be mended."""
    guards = dict(constraints.guards)
    while (pipe := first_misfit(project, layout, replace(constraints, guards=guards))) != NONE:
        nearest_first = misfit_branch(layout, pipe)[::-1].tolist()
        bound = [other for other in nearest_first if not guards.get(other, Guard()).waived]
        if not bound:
            break
        for other in bound[: max(len(nearest_first) - len(bound), 1)]:  # twice as many each time
            guards[other] = Guard(waived=True)
    return replace(constraints, guards=guards)
