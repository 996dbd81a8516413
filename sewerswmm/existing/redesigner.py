"""Design a user's model for given loads, and try each design in that model."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sewerswmm.existing.boundaries import (
    SETTLED_LEVEL,
    Boundary,
    has_moved,
    observe,
    project_between_structures,
    without_structures,
)
from sewerswmm.existing.splits import harmless_levels
from sewerswmm.existing.survey import SurveyedModel
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import InfeasibleError, InputError
from sewerswmm.model.network import NONE, Flags, Floats, Ints, Layout, Network
from sewerswmm.model.project import Project
from sewerswmm.pipeline import Designer
from sewerswmm.results.result import Outcome
from sewerswmm.sizing.exact import first_misfit
from sewerswmm.sizing.explain import explain_misfit
from sewerswmm.swmm.flows import DesignFlows, Flows, design_loads, loads_for, with_min_flow
from sewerswmm.swmm.patch import apply_design
from sewerswmm.swmm.read import Model, read_model
from sewerswmm.swmm.scope import Scope, between_structures, can_move
from sewerswmm.verify.blame import blame
from sewerswmm.verify.causes import diagnose
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.designs import verify_design
from sewerswmm.verify.models import check_model

_MAX_PASSES = 6


class Attempt(NamedTuple):
    project: Project
    scope: Scope
    outcome: Outcome  # its verdict is on every conduit of the model

    def judged(self, verdict: Verdict) -> "Attempt":
        """With this verdict on the whole model. If that passes, so must the export, with no pipe excused."""
        assert self.outcome.verdict is not None
        verdict = replace(verdict, model=self.outcome.verdict.model)
        if verdict.verified and self.scope.anchored.any():
            verdict = _with_failures(verdict, self.scope, verify_design(self.project, self.outcome.design))
        return self._replace(outcome=self.outcome._replace(verdict=verdict))


@dataclass
class Redesigner:
    model: Model
    surveyed: SurveyedModel
    designer: Designer
    peak_factor: float
    verify: bool
    original: Verdict | None = None  # the findings on a model with structures, before any design
    held_back: bool = False  # in the latest check, by a failure that only a change to a kept structure could cure
    _misfits: list[int] = field(default_factory=list)  # conduits that stay for want of room
    _freed: list[int] = field(default_factory=list)  # nodes that move to make room
    _seen: list[tuple[Design, Verdict]] = field(default_factory=list)  # the whole model's findings on each design

    def loads_of(self, model: Model, flows: Flows) -> DesignFlows:
        return design_loads(model, flows, self.peak_factor, self.designer.progress)

    def patched(self, design: Design, scope: Scope) -> Model:
        return read_model(apply_design(self.model, design, scope))

    def run(self, project: Project, scope: Scope, loads: DesignFlows) -> Attempt:
        """`project` has a street for every conduit."""
        try:
            if scope.anchored.any():
                return self._between_structures(project, with_min_flow(self.model, loads, project.rules.min_flow))
            check = partial(self._check_plain, project, scope, loads)
            return Attempt(project, scope, self.designer.solve(project, check if self.verify else None))
        except InfeasibleError as error:
            raise InfeasibleError(
                "\n".join([str(error), "An outfall is never lowered.", *self.surveyed.notes])
            ) from None

    def _check_plain(self, project: Project, scope: Scope, loads: DesignFlows, design: Design) -> Verdict:
        model = self.patched(design, scope)
        steady = self.loads_of(model, "dwf") if loads.source == "dwf" else loads_for(model, design.layout.flow)
        steady = with_min_flow(model, steady, project.rules.min_flow)
        verdict = check_model(model, steady, project.rules, patient=False)
        return _with_export(project, design, verdict, np.zeros_like(verdict.passed))

    def _between_structures(self, whole: Project, loads: DesignFlows) -> Attempt:
        """New pipes change what the structures pass on and hold back, so design again until they agree."""
        rules, stage = whole.rules, self.designer.stage("Running SWMM to find what the structures pass on")
        seen = self.original = check_model(self.model, loads, rules, stage, patient=False)
        harmless = harmless_levels(self.model, seen)
        self._misfits.clear()
        before: Boundary | None = None
        attempt: Attempt | None = None
        for _ in range(_MAX_PASSES):
            project, scope, before = self._fit(whole, loads, seen, before, harmless)
            check = partial(self._check_between, project, scope, loads, harmless, tuple(seen.held))
            earlier = attempt.outcome if attempt and np.array_equal(attempt.scope.conduits, scope.conduits) else None
            outcome = self.designer.solve(project, check if self.verify else None, earlier, lambda: self.held_back)
            attempt = Attempt(project, scope, outcome)
            if outcome.verdict is None:
                return attempt
            seen = next(verdict for design, verdict in reversed(self._seen) if design.is_laid_as(outcome.design))
            moved = has_moved(project, outcome.design.layout, scope, observe(self.model, scope, loads, seen))
            if not (moved & ~seen.passed[scope.conduits]).any():
                break
        # The last word goes to the very check that `verify` makes, unless it would only run longer to the same end.
        # For peaks, it waits until they have settled.
        known = seen.verified or (seen.held and (~seen.passed & ~seen.unsettled).any())
        if not known and loads.source != "peak":
            stage = self.designer.stage("Running the whole model until it is steady")
            seen = check_model(self.patched(outcome.design, scope), loads, rules, stage)
        return Attempt(project, scope, outcome).judged(seen)

    def _fit(
        self, whole: Project, loads: DesignFlows, seen: Verdict, before: Boundary | None, harmless: Floats
    ) -> tuple[Project, Scope, Boundary]:
        """Where the structures leave no room, free a junction that can move. Failing that, let one pipe stay as it
        is, so that the others can be designed."""
        obstacle = ""
        while True:
            scope = between_structures(self.model, self._misfits, self._freed)
            if not len(scope.conduits) and obstacle:
                raise InfeasibleError(f"{obstacle}\nThe pipe below a kept structure keeps its inlet.")
            if not len(scope.conduits):
                raise InputError(
                    f"{self.model.text.path}: has no circular gravity pipe to redesign between its structures "
                    f"({', '.join(scope.kept)}). `sewerswmm verify` checks it as it is."
                )
            boundary = observe(self.model, scope, loads, seen)
            boundary = boundary._replace(highest_water=np.fmin(boundary.highest_water, harmless))
            if before:  # only ever more, which ends any back and forth
                boundary = boundary._replace(flow=np.maximum(boundary.flow, before.flow))
            project = project_between_structures(whole, self.model, scope, self.surveyed.inverts, boundary)
            layout = shortest_path_layout(project)
            if (pipe := first_misfit(project, layout, Constraints())) == NONE:
                return project, scope, boundary
            free, branch = without_structures(project, self.model), layout.branch(pipe)
            if first_misfit(free, layout, Constraints(), branch) != NONE:
                raise InfeasibleError(explain_misfit(free, layout))
            obstacle = obstacle or explain_misfit(project, layout)
            culprit = next(
                (each for each in branch[::-1].tolist() if _is_in_the_way(project, layout, branch, each)), pipe
            )
            node = int(layout.up[culprit])
            if scope.anchored[node] and can_move(self.model, node, scope.conduits):
                self._freed.append(node)
            else:
                self._misfits.append(int(scope.conduits[culprit]))

    def _check_between(
        self,
        project: Project,
        scope: Scope,
        loads: DesignFlows,
        harmless: Floats,
        cycling: tuple[int, ...],
        design: Design,
    ) -> Verdict:
        """The findings that this design's own pipes must answer for."""
        model = self.patched(design, scope)
        full = check_model(model, loads, project.rules, patient=False, cycling=cycling)
        self._seen.append((design, full))
        boundary, ours = observe(model, scope, loads, full), full.only(scope.conduits)
        blamed = np.array(blame(model, scope, full))
        self.held_back, blamed = bool((blamed != "").any()), blamed[scope.conduits]
        # Water that stands as high as was foreseen is ours to try to clear.
        foreseen = {node.name for n, node in enumerate(model.nodes) if full.run.head[-1, n] == boundary.water[n]}
        excused = has_moved(project, design.layout, scope, boundary) | (
            (blamed != "") & ~np.isin(blamed, list(foreseen))
        )
        # A pipe also answers for a kept conduit or a regulator that it backs up.
        drowned = [v.pipe for v in diagnose(full) if v.cause == "backwater" and v.pipe not in scope.conduits]
        ours.failed["max_fill"] |= np.isin(design.layout.up, full.pipes.node_down[drowned])
        ours.failed["max_fill"] |= (full.run.head[-1, : len(harmless)] > harmless + SETTLED_LEVEL)[design.layout.up]
        return _with_export(project, design, ours, excused)


def _is_in_the_way(project: Project, layout: Layout, branch: Ints, pipe: int) -> bool:
    """Whether the branch would fit if this pipe's inlet were free."""
    streets, manholes, node = project.network.streets, project.network.manholes, layout.up[pipe]
    if np.isnan(streets.inlet[pipe]) and np.isnan(manholes.max_invert[node]):
        return False
    inlet, highest = streets.inlet.copy(), manholes.max_invert.copy()
    inlet[pipe] = highest[node] = np.nan
    freed = replace(project, network=Network(replace(manholes, max_invert=highest), replace(streets, inlet=inlet)))
    return first_misfit(freed, layout, Constraints(), branch) == NONE


def _with_failures(full: Verdict, scope: Scope, part: Verdict) -> Verdict:
    failed = {name: each.copy() for name, each in full.failed.items()}
    for name, each in failed.items():
        each[scope.conduits] |= part.failed[name]
    return replace(full, failed=failed, model=part.model)


def _with_export(project: Project, design: Design, verdict: Verdict, excused: Flags) -> Verdict:
    """Both files that are written must pass: the user's model, with its losses and options, and the export."""
    if not (verdict := verdict.excusing(excused)).verified:
        return verdict
    exported = verify_design(project, design).excusing(excused)
    return replace(verdict, model=exported.model) if exported.verified else exported


def with_design_flows(project: Project, layout: Layout, flows: Floats) -> Project:
    """The project held to this layout, with these design flows."""
    streets = project.network.streets
    turned = (layout.up != streets.ends[:, 0])[:, None]
    cover, depth, inverts = (
        np.where(turned, ends[:, ::-1], ends)
        for ends in (streets.easing.cover, streets.easing.depth, streets.existing.inverts)
    )
    streets = replace(
        streets,
        ends=np.column_stack([layout.up, layout.down]),
        easing=replace(streets.easing, cover=cover, depth=depth),
        existing=replace(streets.existing, inverts=inverts),
        may_continue=np.column_stack([layout.is_onward, layout.is_onward]),
        design_flow=np.abs(flows).round(12),
    )
    return replace(project, network=replace(project.network, streets=streets), keep_layout=True)
