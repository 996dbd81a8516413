"""Optimize, export, verify, feed back."""

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, islice, repeat
from typing import Literal, NamedTuple

import numpy as np

from sewerswmm.arguments import checked
from sewerswmm.compiled import has_cache, is_first_run
from sewerswmm.layout.bound import lower_bound
from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.built import as_built
from sewerswmm.layout.effort import Aim, Effort, is_large
from sewerswmm.layout.optimize import cheapest, optimize
from sewerswmm.layout.rational import Found, size_layout
from sewerswmm.layout.start import first_layout, pumping_cures
from sewerswmm.layout.thesis import iterate_milp
from sewerswmm.layout.warm_up import compile_side_by_side
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import InfeasibleError, InputError, Interrupted, noting
from sewerswmm.model.network import Layout
from sewerswmm.model.progress import Progress, Stage, stage
from sewerswmm.model.project import Project
from sewerswmm.results.earlier import change_table, earlier_start, with_earlier_ids, with_only_open
from sewerswmm.results.result import Outcome, Result, record_round, to_result
from sewerswmm.sizing.explain import explain_misfit
from sewerswmm.sizing.terminals import with_terminals
from sewerswmm.verify.causes import Violation, diagnose
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.designs import is_sure_to_fail, verify_design
from sewerswmm.verify.enlarging import enlarge
from sewerswmm.verify.feedback import foresee_free_falls, tighten, waive_misfits
from sewerswmm.verify.storms import with_check_storm, with_design_storm

Checker = Callable[[Design], Verdict]
Method = Literal["search", "milp"]

# A layout that keeps moving keeps finding new streets to go wrong in. Sizing alone settles.
_REPAIRS = 4
# A run in gentle steps takes as long as many rounds. On a huge network, feedback first tries to end an oscillation.
_HUGE, _BRISK_RUNS = 2000, 5
_IDLE_ROUNDS = 4  # in which a doubling margin grows sixteenfold
_PREDICTIONS = 16  # each doubles the reach of a cascade of drops


class _Tried(NamedTuple):
    design: Design
    verdict: Verdict
    constraints: Constraints


@checked
def design(
    project: Project,
    *,
    verify: bool = True,
    method: Method = "search",
    bound: bool = False,
    seed: int = 0,
    max_rounds: int = 25,
    time_limit: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    earlier: Result | None = None,
    effort: Effort = "normal",
) -> Result:
    """The cheapest design found that meets the project's rules and, if `verify`, passes SWMM.

    The same seed gives the same design, on any number of `jobs` and any `executor`, unless `time_limit` (seconds)
    cuts the search short. If `max_rounds` designs all fail in SWMM, the result is the one with the fewest
    violations. `progress` is called with the stage in hand and the fraction of it done.
    An `earlier` design is kept wherever it still holds. A "quick" `effort` is for trying options, and a "thorough" one
    for the final design.
    Raises InfeasibleError if no design meets the rules, and on Ctrl-C, Interrupted with the best design so far.
    """
    designer = Designer(SearchBudget(seed, jobs, time_limit, executor, effort), method, max_rounds, progress)
    project = with_earlier_ids(project, earlier) if earlier else project
    check = partial(_verify, project, count(1)) if verify else None
    outcome = designer.revise(project, check, earlier) if earlier else designer.solve(project, check)
    outcome = designer.with_peaks(project, outcome)
    outcome = designer.with_bound(project, outcome) if bound else outcome
    result = to_result(project, outcome, designer.budget)
    return designer.finish(
        replace(result, changes=change_table(earlier, result), earlier_cost=earlier.cost) if earlier else result
    )


def _verify(project: Project, runs: Iterator[int], design: Design) -> Verdict:
    built = as_built(project, design)
    gently = next(runs) > _BRISK_RUNS or len(built.streets) <= _HUGE
    verdict = verify_design(built.project, built.design, gently=gently)
    return with_check_storm(built.project, _at_simulated_levels(built.project, built.design, verdict), verdict)


def _is_drowned(project: Project, design: Design) -> bool:
    built = as_built(project, design)
    return is_sure_to_fail(built.project, built.design)


@dataclass
class Designer:
    budget: SearchBudget
    method: Method
    max_rounds: int
    progress: Progress | None = field(repr=False)
    _rivals: list[Layout] = field(default_factory=list, init=False, repr=False)  # see `optimize`

    def __post_init__(self) -> None:
        if self.method not in ("search", "milp") or self.max_rounds < 1:
            raise InputError(
                f"method is {self.method!r} and max_rounds is {self.max_rounds}. "
                "Give 'search' or 'milp', and 1 or more."
            )

    def stage(self, name: str) -> Stage:
        return stage(self.progress, name)

    def solve(
        self,
        project: Project,
        check: Checker | None,
        earlier: Outcome | None = None,
        cannot_pass: Callable[[], bool] = lambda: False,
    ) -> Outcome:
        """Optimize in uniform flow, and then make the design pass `check`.

        What SWMM showed in an `earlier` outcome for the same pipes holds from the start.
        Where the last check has shown that the whole `cannot_pass`, rounds go on only while they help.
        """
        self._compile(project)
        self._rivals.clear()
        stage = self.stage("Optimizing in uniform flow")
        layout, baseline = first_layout(project)
        layout, uniform = self._search(project, Constraints(), layout, stage, aim="explore")
        if uniform is None:
            if self.budget.interrupted:
                raise KeyboardInterrupt
            with noting(project.notes):
                raise InfeasibleError(explain_misfit(project, layout, pumping_cures(project)))
        # The longer search is spent on the design that will be delivered.
        drowned = bool(project.manhole_loss) or (check is not None and _is_drowned(project, uniform))
        if self.method == "search" and (not drowned or self.budget.effort == "thorough"):
            _, refined = self._search(project, Constraints(), layout, self.stage("Refining the layout"))
            uniform = cheapest([uniform, refined]) or uniform
        outcome = Outcome(uniform, uniform, baseline)
        outcome = _resumed(project, outcome, earlier) if earlier else outcome
        # Uniform flow has no room for losses. And a large network is spared a run in SWMM that could teach nothing.
        foresee = bool(project.manhole_loss) or (drowned and is_large(project) and not outcome.constraints.backwater)
        outcome = self._foresee_water_levels(project, outcome) if foresee else outcome
        outcome = self._verify_and_feed_back(project, outcome, check, foresee, cannot_pass) if check else outcome
        if outcome.design.cost < uniform.cost:
            better = cheapest([uniform, size_layout(project, outcome.design.layout, Constraints())[1]])
            outcome = outcome._replace(uniform=better or uniform)
        return outcome

    def revise(self, project: Project, check: Checker | None, earlier: Result) -> Outcome:
        """Start from an earlier design, and search only among the streets that are new to it."""
        self._compile(project)
        stage, (layout, constraints, new) = self.stage("Revising the earlier design"), earlier_start(project, earlier)
        if new:
            layout, _ = optimize(
                with_only_open(project, layout, new), Constraints(), layout, self.budget, stage, "explore", new
            )
        layout, uniform = size_layout(project, layout, Constraints())
        if uniform is None:
            return self.solve(project, check)
        constraints, found = _size_with_waivers(project, layout, constraints)
        outcome = Outcome(found or uniform, uniform, None, constraints=constraints)
        return self._verify_and_feed_back(project, outcome, check, bool(project.manhole_loss)) if check else outcome

    def _compile(self, project: Project) -> None:
        if is_first_run():
            self.stage("Compiling: this first run takes about half a minute longer")
            if self.budget.jobs > 1 and has_cache():
                compile_side_by_side(project)

    def _foresee_water_levels(self, project: Project, outcome: Outcome) -> Outcome:
        constraints, layout = Constraints(capacity=True, backwater=True), outcome.design.layout
        _, found = self._search(project, constraints, layout, self.stage("Optimizing with backwater"))
        if found is None:
            constraints, found = _size_with_waivers(project, layout, constraints)
        if found and is_large(project):
            constraints, found = _size_for_free_falls(project, found, constraints)
        return outcome._replace(design=found or outcome.design, constraints=constraints)

    def _verify_and_feed_back(
        self,
        project: Project,
        outcome: Outcome,
        check: Checker,
        foreseen: bool,
        cannot_pass: Callable[[], bool] = lambda: False,
    ) -> Outcome:
        """Each round runs the design in SWMM, turns its violations into constraints, and designs again."""
        constraints, current, rounds = outcome.constraints, outcome.design, list(outcome.rounds)
        tried: list[_Tried] = []
        try:
            for number, redesign in enumerate(islice(self._redesigns(foreseen), self.max_rounds), 1):
                if self.budget.interrupted:
                    break
                self.stage(f"Round {number}: running SWMM")
                # New constraints that do not bind leave the design as it was.
                verdict = tried[-1].verdict if tried and current.is_laid_as(tried[-1].design) else check(current)
                current = _at_simulated_levels(project, current, verdict)
                tried.append(last := _Tried(current, verdict, constraints))
                final = number == self.max_rounds or (_has_stalled(tried) and cannot_pass())
                if (violations := diagnose(verdict)) and not final:
                    failing = f"{len(violations)} of {len(verdict.flow)} pipes fail"
                    stage = self.stage(f"Round {number}: {failing}; redesigning")
                    constraints, current = _feed_back(project, last, violations, partial(redesign, stage=stage))
                rounds.append(
                    record_round(project, last.design.cost, verdict, violations, last.constraints, constraints)
                )
                if current is last.design:
                    break
        except KeyboardInterrupt:
            self.budget.interrupted = True
        if self.budget.interrupted:
            return outcome._replace(design=current, rounds=tuple(rounds), constraints=constraints)
        best = min(tried, key=lambda each: (not each.verdict.verified, (~each.verdict.passed).sum(), each.design.cost))
        return outcome._replace(rounds=tuple(rounds), **best._asdict())

    def _redesigns(self, foreseen: bool) -> Iterator[Callable[..., Found]]:
        """How each round in turn finds its next design. Backwater may have been `foreseen` by a search already."""
        if not foreseen:
            yield self._search  # the whole layout again, with what SWMM has taught
        yield from [self._repair] * (_REPAIRS if self.method == "search" else 0)
        yield from repeat(_resize)

    def _search(
        self, project: Project, constraints: Constraints, layout: Layout, stage: Stage, aim: Aim = "refine", **_: object
    ) -> Found:
        if self.method == "milp":
            return iterate_milp(project, constraints, layout, self.budget, stage)
        return optimize(project, constraints, layout, self.budget, stage, aim, rivals=self._rivals)

    def _repair(
        self, project: Project, constraints: Constraints, layout: Layout, stage: Stage, changed: Collection[int]
    ) -> Found:
        """Search only near the streets whose margins have changed."""
        return optimize(project, constraints, layout, self.budget, stage, "repair", changed)

    def with_peaks(self, project: Project, outcome: Outcome) -> Outcome:
        """SWMM's peaks in the storm that the pipes were sized for, to set beside the rational flows."""
        try:
            if project.rain and outcome.verdict and not self.budget.interrupted:
                self.stage("Running the design storm")
                built = as_built(project, outcome.design)
                return outcome._replace(verdict=with_design_storm(built.project, built.design, outcome.verdict))
        except KeyboardInterrupt:
            self.budget.interrupted = True
        return outcome

    def with_bound(self, project: Project, outcome: Outcome) -> Outcome:
        try:
            if not self.budget.interrupted:
                self.stage("Proving a lower bound")
                return outcome._replace(lower_bound=lower_bound(project, outcome.uniform, self.budget.seconds(1)))
        except KeyboardInterrupt:
            self.budget.interrupted = True
        return outcome

    def finish(self, result: Result) -> Result:
        if self.budget.interrupted:
            raise Interrupted(result)
        return result


def _has_stalled(tried: list[_Tried]) -> bool:
    failing = [np.count_nonzero(~each.verdict.passed) for each in tried]
    return len(failing) - 1 - int(np.argmin(failing)) >= _IDLE_ROUNDS


def _at_simulated_levels(project: Project, design: Design, verdict: Verdict) -> Design:
    depth, laid = np.zeros(len(design.diameter)), design.layout.laid
    depth[laid] = verdict.depth_up[: laid.sum()]  # the force mains come after the pipes
    return with_terminals(project, design, depth)


def _resize(project: Project, constraints: Constraints, layout: Layout, **_: object) -> Found:
    return size_layout(project, layout, constraints)


def _size_with_waivers(project: Project, layout: Layout, constraints: Constraints) -> tuple[Constraints, Design | None]:
    """Storm flows change as the pipes are sized, and may then call for more waivers."""
    while True:
        waived = waive_misfits(project, layout, constraints)
        following, found = size_layout(project, layout, waived)
        if found or following is layout or waived == constraints:
            return waived, found
        layout, constraints = following, waived


def _size_for_free_falls(project: Project, design: Design, constraints: Constraints) -> tuple[Constraints, Design]:
    """Nearly all that SWMM fails under the backwater constraint can be predicted, in far less time than it runs."""
    for _ in range(_PREDICTIONS):
        built = as_built(project, design)
        after = built.to_streets(
            foresee_free_falls(built.to_pipes(constraints), built.project, built.design), constraints
        )
        if after == constraints or not (found := size_layout(project, design.layout, after)[1]):
            break
        constraints, design = after, found
    return constraints, design


def _feed_back(
    project: Project, last: _Tried, violations: list[Violation], redesign: Callable[..., Found]
) -> tuple[Constraints, Design]:
    """The design for the next round, with the constraints that it meets. The last one, if nothing can be added."""
    built, before, layout = as_built(project, last.design), last.constraints, last.design.layout
    steady = [violation for violation in violations if violation.cause != "storm"]
    after = tighten(built.to_pipes(before), built.design, last.verdict, steady)
    # Pipes are enlarged for one layout, so not while the search with backwater is still to come.
    if last.verdict.check_storm and (before.backwater or before.for_storm or not steady):
        after = enlarge(after, built.project, built.design, last.verdict.check_storm)
    after = built.to_streets(after, before)
    if after == before:
        return after, last.design
    changed = [street for street, margins in after.margins.items() if margins != before.margins.get(street)]
    _, following = (_resize if after.for_storm or after.earlier else redesign)(project, after, layout, changed=changed)
    if following is None:
        after, following = _size_with_waivers(project, layout, after)
    if following and after.backwater and is_large(project) and not after.earlier:
        return _size_for_free_falls(project, following, after)
    return after, following or last.design


def _resumed(project: Project, outcome: Outcome, earlier: Outcome) -> Outcome:
    if not earlier.constraints.backwater:
        return outcome
    layout, margins = outcome.design.layout, earlier.constraints.margins
    held = {street: margin for street, margin in margins.items() if not margin.waived}
    constraints, resumed = _size_with_waivers(project, layout, replace(earlier.constraints, margins=held))
    return outcome._replace(design=resumed, constraints=constraints, rounds=earlier.rounds) if resumed else outcome
