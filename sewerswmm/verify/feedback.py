"""From causes to constraints that leave the optimizer to choose the cure."""

from dataclasses import replace

from sewerswmm.model.design import Constraints, Design, PipeMargins
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import first_misfit, misfit_branch
from sewerswmm.verify.causes import NOISE, TOO_SHALLOW, Violation, is_drawn_down, outlet_excess
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.free_falls import cascade, lifting_falls


def tighten(constraints: Constraints, design: Design, verdict: Verdict, violations: list[Violation]) -> Constraints:
    """The constraints, with the causes of these violations added."""
    if not violations:
        return constraints
    if not constraints.backwater:
        # These two causes follow the water and not the street. Held only where they were seen, they would just
        # turn up in the next street once the layout moved. Where they do not bind, they cost nothing.
        return replace(constraints, capacity=True, backwater=True)
    margins = dict(constraints.margins)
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
        margin = constraints.margins.get(pipe, PipeMargins())
        if not margin.waived:
            stricter = _stricter(margin, design, verdict, pipe, violation)
            margins[pipe] = PipeMargins._make(map(max, margins.get(pipe, margin), stricter))
            if stricter.free_fall and not margin.free_fall:
                _allow_free_fall(margins, constraints, design.layout, pipe)
    return replace(constraints, margins=margins)


def foresee_free_falls(constraints: Constraints, project: Project, design: Design) -> Constraints:
    """The constraints, with those that SWMM is predicted to call for. The design must be as built."""
    margins = dict(constraints.margins)
    for pipe in lifting_falls(project, design):
        if not ((margin := constraints.margins.get(pipe, PipeMargins())).waived or margin.free_fall):
            _allow_free_fall(margins, constraints, design.layout, pipe)
    return replace(constraints, margins=margins)


def _allow_free_fall(margins: dict[int, PipeMargins], before: Constraints, layout: Layout, pipe: int) -> None:
    for other in cascade(before, layout, pipe):
        margins[other] = margins.get(other, PipeMargins())._replace(free_fall=True)


def _swings_most(design: Design, verdict: Verdict, pipe: int) -> bool:
    """Whether an oscillation starts in this pipe, and has not merely spread to it from a neighbour."""
    layout = design.layout
    neighbours = [other for other in (layout.next_pipe[pipe], *layout.feeders[pipe]) if other != NONE]
    return not any(verdict.unsettled[other] and verdict.swing[other] > verdict.swing[pipe] for other in neighbours)


def _source_of_backwater(design: Design, verdict: Verdict, pipe: int) -> int:
    """The first pipe, from this one down, whose own outlet stayed within the depth that it was designed for."""
    while design.layout.next_pipe[pipe] != NONE and verdict.depth_down[pipe] > design.max_outlet_depth[pipe]:
        pipe = int(design.layout.next_pipe[pipe])
    return pipe


def _stricter(margin: PipeMargins, design: Design, verdict: Verdict, pipe: int, violation: Violation) -> PipeMargins:
    """Stricter margins for the pipe at fault. Margins double, so that a stubborn fault takes few rounds."""
    last = design.layout.next_pipe[pipe] == NONE
    if violation.cause == "instability" and not (last or margin.free_outlet) and outlet_excess(verdict, pipe) > NOISE:
        return margin._replace(free_outlet=True)  # water sloshes in a drowned pipe
    if violation.cause in ("instability", "capacity") or (last and violation.cause == "backwater"):
        # It sits on one of SWMM's switches, at critical flow or at full-pipe flow. Move it off.
        return margin._replace(headroom=max(1 - 0.96 * float(verdict.pipes.fill[pipe]), margin.headroom))
    if set(violation.checks).intersection(TOO_SHALLOW):
        shortfall = verdict.pipes.fill[pipe] / max(verdict.fill[pipe], 1e-6) - 1
        return margin._replace(shallow_margin=min(max(2 * margin.shallow_margin, float(shortfall), 0.02), 1.0))
    if is_drawn_down(verdict, pipe) and not margin.free_fall:
        return margin._replace(free_fall=True)
    if pipe != violation.pipe:
        predicted = max(design.inlet_depth[pipe] / (1 + margin.inlet_margin), 1e-6)
        excess = float(verdict.depth_up[pipe] / predicted - 1)
        return margin._replace(inlet_margin=min(max(2 * margin.inlet_margin, excess + 0.005, 0.01), 1.0))
    return margin._replace(deep_margin=min(max(2 * margin.deep_margin, 0.02), 0.5))


def waive_misfits(project: Project, layout: Layout, constraints: Constraints) -> Constraints:
    """Lift the added constraints around each pipe that cannot meet them, so that the rest can still be mended."""
    margins = dict(constraints.margins)
    while (pipe := first_misfit(project, layout, replace(constraints, margins=margins))) != NONE:
        nearest_first = misfit_branch(layout, pipe)[::-1].tolist()
        bound = [other for other in nearest_first if not margins.get(other, PipeMargins()).waived]
        if not bound:
            break
        for other in bound[: max(len(nearest_first) - len(bound), 1)]:  # twice as many each time
            margins[other] = PipeMargins(waived=True)
    return replace(constraints, margins=margins)
