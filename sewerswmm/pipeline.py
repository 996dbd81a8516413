"""Design, export, verify, feed back."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import is_first_run
from sewerswmm.hydraulics.states import uniform_states
from sewerswmm.io.result import Result, Round, record_round, status_of
from sewerswmm.io.result_tables import manhole_table, pipe_table, verification_table
from sewerswmm.layout.search import FIRST, REPAIR, SECOND, optimize
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import InfeasibleError, InputError
from sewerswmm.model.project import Project
from sewerswmm.sizing.conventional import conventional_cost
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.explain import explain_misfit
from sewerswmm.swmm.write import first_timing, write_model
from sewerswmm.verify.causes import diagnose
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.designs import verify_design
from sewerswmm.verify.feedback import tighten, waive_misfits

Progress = Callable[[str, float], None]
Checker = Callable[[Design], Verdict]

# A layout that keeps moving keeps finding new streets to go wrong in. Sizing alone settles.
_ROUNDS_WITH_SEARCH = 6


class Outcome(NamedTuple):
    design: Design
    verdict: Verdict | None
    rounds: tuple[Round, ...]
    uniform_flow_cost: float
    baseline_cost: float | None


def design(
    project: Project, *, verify: bool = True, seed: int = 0, max_rounds: int = 25, progress: Progress | None = None
) -> Result:
    """The cheapest design found that meets the project's rules and, if `verify`, passes SWMM.

    The same seed gives the same design. If `max_rounds` designs all fail in SWMM, the result is the one with
    the fewest violations. `progress` is called with the stage in hand and the fraction of it done.
    Raises InfeasibleError if no design meets the rules.
    """
    if not isinstance(project, Project):
        raise TypeError("design takes a Project. Get one from load_project or make_project.")
    check = partial(verify_design, project) if verify else None
    return to_result(project, solve(project, check, seed, max_rounds, progress or (lambda stage, done: None)), seed)


def solve(project: Project, check: Checker | None, seed: int, max_rounds: int, report: Progress) -> Outcome:
    if seed < 0 or max_rounds < 1:
        raise InputError(f"seed is {seed} and max_rounds is {max_rounds}. They should be at least 0 and 1.")
    if is_first_run():
        report("Compiling as it goes: this first run takes about half a minute longer", 0)
    rng, stage = np.random.default_rng(seed), partial(report, "Optimizing in uniform flow")
    stage(0)
    layout = shortest_path_layout(project)
    baseline = conventional_cost(project, layout)
    layout, current = optimize(project, Constraints(), layout, FIRST, rng, stage)
    if current is None:
        raise InfeasibleError(explain_misfit(project, layout))
    outcome = Outcome(current, None, (), current.cost, baseline)
    if check is None:
        return outcome

    constraints, tried, rounds = Constraints(), [], list[Round]()
    while current is not None:
        number = len(rounds) + 1
        report(f"Round {number}: running SWMM", 0)
        verdict = check(current)
        violations, tighter, following = diagnose(verdict), constraints, None
        if violations and number < max_rounds:
            stage = partial(report, f"Round {number}: {len(violations)} of {len(verdict.flow)} pipes fail; redesigning")
            stage(0)
            tighter = tighten(constraints, current, verdict, violations)
            tighter, following = _redesign(project, current, constraints, tighter, number, rng, stage)
        tried.append((current, verdict))
        rounds.append(record_round(project, current.cost, violations, constraints, tighter))
        current, constraints = following, tighter
    best, verdict = min(tried, key=lambda each: (not each[1].verified, (~each[1].passed).sum(), each[0].cost))
    return outcome._replace(design=best, verdict=verdict, rounds=tuple(rounds))


def _redesign(
    project: Project,
    current: Design,
    before: Constraints,
    after: Constraints,
    number: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[Constraints, Design | None]:
    """The design for the next round, with the constraints that it meets. None if nothing was added."""
    if after == before:
        return after, None
    changed = [street for street, guard in after.guards.items() if guard != before.guards.get(street)]
    effort, near = (SECOND, None) if number == 1 else (REPAIR, changed if number < _ROUNDS_WITH_SEARCH else [])
    _, following = optimize(project, after, current.layout, effort, rng, progress, near)
    if following is None:
        after = waive_misfits(project, current.layout, after)
        following = size(project, current.layout, after)
    return after, following


def to_result(project: Project, outcome: Outcome, seed: int) -> Result:
    final, verdict = outcome.design, outcome.verdict
    states = uniform_states(project, final)
    return Result(
        status="unverified" if verdict is None else status_of(verdict),
        cost=final.cost,
        uniform_flow_cost=outcome.uniform_flow_cost,
        baseline_cost=outcome.baseline_cost,
        seed=seed,
        rounds=outcome.rounds,
        pipes=pipe_table(project, final, states),
        manholes=manhole_table(project, final),
        verification=verification_table(verdict) if verdict else None,
        model=(verdict and verdict.model) or write_model(project, final, states, first_timing(project, final, states)),
        project=project,
    )
