"""Design, export, verify, feed back."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

from sewerswmm.arguments import checked
from sewerswmm.compiled import is_first_run
from sewerswmm.layout.bound import lower_bound
from sewerswmm.layout.built import as_built
from sewerswmm.layout.means import Means
from sewerswmm.layout.optimize import optimize
from sewerswmm.layout.start import first_layout, pumping_cures
from sewerswmm.layout.thesis import iterate_milp
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import InfeasibleError, InputError, Interrupted, noting
from sewerswmm.model.network import Layout
from sewerswmm.model.progress import Progress, Stage, stage
from sewerswmm.model.project import Project
from sewerswmm.results.result import Outcome, Result, record_round, to_result
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.explain import explain_misfit
from sewerswmm.verify.causes import diagnose
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.designs import verify_design
from sewerswmm.verify.feedback import tighten, waive_misfits

Checker = Callable[[Design], Verdict]
Method = Literal["search", "milp"]

# A layout that keeps moving keeps finding new streets to go wrong in. Sizing alone settles.
_ROUNDS_WITH_SEARCH = 6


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
) -> Result:
    """The cheapest design found that meets the project's rules and, if `verify`, passes SWMM.

    The same seed gives the same design, on any number of `jobs` and any `executor`, unless `time_limit` (seconds)
    cuts the search short. If `max_rounds` designs all fail in SWMM, the result is the one with the fewest
    violations. `progress` is called with the stage in hand and the fraction of it done.
    Raises InfeasibleError if no design meets the rules, and on Ctrl-C, Interrupted with the best design so far.
    """
    designer = Designer(Means(seed, jobs, time_limit, executor), method, max_rounds, progress)
    outcome = designer.solve(project, partial(_verify, project) if verify else None)
    outcome = designer.with_bound(project, outcome) if bound else outcome
    return designer.finish(to_result(project, outcome, designer.means))


def _verify(project: Project, design: Design) -> Verdict:
    built = as_built(project, design)
    return verify_design(built.project, built.design)


@dataclass
class Designer:
    means: Means
    method: Method
    max_rounds: int
    progress: Progress | None = field(repr=False)

    def __post_init__(self) -> None:
        if self.method not in ("search", "milp") or self.max_rounds < 1:
            raise InputError(
                f"method is {self.method!r} and max_rounds is {self.max_rounds}. "
                "Give 'search' or 'milp', and 1 or more."
            )

    def stage(self, name: str) -> Stage:
        return stage(self.progress, name)

    def solve(self, project: Project, check: Checker | None, earlier: Outcome | None = None) -> Outcome:
        """What SWMM showed in an `earlier` outcome for the same pipes holds from the start."""
        if is_first_run():
            self.stage("Compiling as it goes: this first run takes about a minute longer")
        stage = self.stage("Optimizing in uniform flow")
        layout, baseline = first_layout(project)
        layout, uniform = self._optimize(project, Constraints(), layout, 0, stage)
        if uniform is None:
            if self.means.interrupted:
                raise KeyboardInterrupt
            with noting(project.notes):
                raise InfeasibleError(explain_misfit(project, layout, pumping_cures(project)))
        outcome = Outcome(uniform, uniform, baseline)
        if earlier and earlier.constraints.backwater:
            guards = {street: guard for street, guard in earlier.constraints.guards.items() if not guard.waived}
            constraints = waive_misfits(project, layout, replace(earlier.constraints, guards=guards))
            if resumed := size(project, layout, constraints):
                outcome = outcome._replace(design=resumed, constraints=constraints, rounds=earlier.rounds)
        return self._feed_back(project, outcome, check) if check else outcome

    def _feed_back(self, project: Project, outcome: Outcome, check: Checker) -> Outcome:
        constraints, current, rounds = outcome.constraints, outcome.design, list(outcome.rounds)
        tried: list[tuple[Design, Verdict, Constraints]] = []
        try:
            for number in range(1, self.max_rounds + 1):
                if self.means.interrupted:
                    break
                self.stage(f"Round {number}: running SWMM")
                # New constraints that do not bind leave the design as it was.
                verdict = tried[-1][1] if tried and current.is_laid_as(tried[-1][0]) else check(current)
                violations, before, cost = diagnose(verdict), constraints, current.cost
                tried.append((current, verdict, constraints))
                if violations and number < self.max_rounds:
                    stage = self.stage(
                        f"Round {number}: {len(violations)} of {len(verdict.flow)} pipes fail; redesigning"
                    )
                    built = as_built(project, current)
                    constraints = built.to_streets(
                        tighten(built.to_pipes(before), built.design, verdict, violations), before
                    )
                    constraints, current = self._redesign(project, current, before, constraints, number, stage)
                rounds.append(record_round(project, cost, verdict, violations, before, constraints))
                if current is tried[-1][0]:
                    break
        except KeyboardInterrupt:
            self.means.interrupted = True
        if self.means.interrupted:
            return outcome._replace(design=current, rounds=tuple(rounds), constraints=constraints)
        best, verdict, constraints = min(tried, key=lambda t: (not t[1].verified, (~t[1].passed).sum(), t[0].cost))
        return outcome._replace(design=best, verdict=verdict, rounds=tuple(rounds), constraints=constraints)

    def _redesign(
        self,
        project: Project,
        current: Design,
        before: Constraints,
        after: Constraints,
        number: int,
        stage: Stage,
    ) -> tuple[Constraints, Design]:
        """The design for the next round, with the constraints that it meets. `current` if nothing was added."""
        if after == before:
            return after, current
        changed = [street for street, guard in after.guards.items() if guard != before.guards.get(street)]
        _, following = self._optimize(project, after, current.layout, number, stage, changed)
        if following is None:
            after = waive_misfits(project, current.layout, after)
            following = size(project, current.layout, after)
        return after, following or current

    def _optimize(
        self,
        project: Project,
        constraints: Constraints,
        layout: Layout,
        number: int,
        stage: Stage,
        near: list[int] | None = None,
    ) -> tuple[Layout, Design | None]:
        """After `number` rounds. The whole layout is open at first; later, only the streets `near` new guards."""
        if self.method == "milp" and number <= 1:
            return iterate_milp(project, constraints, layout, self.means, stage)
        if number <= 1:
            return optimize(project, constraints, layout, self.means, stage)
        near = near if self.method == "search" and number < _ROUNDS_WITH_SEARCH else []
        return optimize(project, constraints, layout, self.means, stage, near)

    def with_bound(self, project: Project, outcome: Outcome) -> Outcome:
        try:
            if not self.means.interrupted:
                self.stage("Proving a lower bound")
                return outcome._replace(lower_bound=lower_bound(project, outcome.uniform, self.means.seconds(1)))
        except KeyboardInterrupt:
            self.means.interrupted = True
        return outcome

    def finish(self, result: Result) -> Result:
        if self.means.interrupted:
            raise Interrupted(result)
        return result
