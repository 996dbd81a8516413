"""Design, export, verify, feed back."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sewerswmm.compiled import is_first_run
from sewerswmm.hydraulics.states import uniform_states
from sewerswmm.io.result import Result, Round, manhole_table, pipe_table, record_round, verification_table
from sewerswmm.layout.search import FIRST, REPAIR, SECOND, optimize
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import InfeasibleError, InputError
from sewerswmm.model.project import Project
from sewerswmm.sizing.conventional import conventional_cost
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.explain import explain_misfit
from sewerswmm.swmm.write import first_timing, write_model
from sewerswmm.verify import checks
from sewerswmm.verify.feedback import diagnose, tighten, waive_misfits

Progress = Callable[[str, float], None]

# A layout that keeps moving keeps finding new streets to go wrong in. Sizing alone settles.
_ROUNDS_WITH_SEARCH = 6


def design(
    project: Project, *, verify: bool = True, seed: int = 0, max_rounds: int = 25, progress: Progress | None = None
) -> Result:
    """The cheapest design found that meets the project's rules and, if `verify`, passes SWMM.

    The same seed gives the same design. If `max_rounds` designs all fail in SWMM, the result is the one with
    the fewest violations. `progress` is called with the stage in hand and the fraction of it done.
    Raises InfeasibleError if no design meets the rules.
    """
    if seed < 0 or max_rounds < 1:
        raise InputError(f"seed is {seed} and max_rounds is {max_rounds}. They should be at least 0 and 1.")
    report, rng = progress or (lambda stage, done: None), np.random.default_rng(seed)

    if is_first_run():
        report("Compiling as it goes: this first run takes about half a minute longer", 0)
    report("Sizing a conventional design", 0)
    layout = shortest_path_layout(project)
    baseline = conventional_cost(project, layout)
    stage = partial(report, "Optimizing in uniform flow")
    stage(0)
    layout, uniform = optimize(project, Constraints(), layout, FIRST, rng, stage)
    if uniform is None:
        raise InfeasibleError(explain_misfit(project, layout))

    if verify:
        verdict, rounds = _feed_back(project, uniform, max_rounds, rng, report)
        final, states, model = verdict.design, verdict.states, verdict.model
        verification = verification_table(project, verdict, diagnose(verdict))
    else:
        final, states, rounds, verification = uniform, uniform_states(project, uniform), [], None
        model = write_model(project, final, states, first_timing(project, final, states))
    return Result(
        status="unverified" if not verify else "verified" if verdict.passed.all() else "violations",
        cost=final.cost,
        uniform_flow_cost=uniform.cost,
        baseline_cost=baseline,
        seed=seed,
        rounds=tuple(rounds),
        pipes=pipe_table(project, final, states),
        manholes=manhole_table(project, final),
        verification=verification,
        model=model,
        project=project,
    )


def _feed_back(
    project: Project, current: Design, max_rounds: int, rng: np.random.Generator, report: Progress
) -> tuple[checks.Verdict, list[Round]]:
    """Verify and redesign until SWMM passes. Returns the best verdict, and the record of every round."""
    constraints, best, rounds = Constraints(), None, []
    for number in range(1, max_rounds + 1):
        report(f"Round {number}: running SWMM", 0)
        verdict = checks.verify(project, current)
        best = min(best or verdict, verdict, key=lambda each: ((~each.passed).sum(), each.design.cost))
        violations = diagnose(verdict)
        tighter = tighten(constraints, verdict, violations) if violations and number < max_rounds else constraints
        following = None
        if tighter != constraints:
            stage = partial(report, f"Round {number}: {len(violations)} of {len(verdict.flow)} pipes fail; redesigning")
            stage(0)
            near = [street for street, guard in tighter.guards.items() if guard != constraints.guards.get(street)]
            effort = SECOND if number == 1 else REPAIR
            focus = None if number == 1 else near if number < _ROUNDS_WITH_SEARCH else []
            _, following = optimize(project, tighter, current.layout, effort, rng, stage, focus)
            if following is None:
                tighter = waive_misfits(project, current.layout, tighter)
                following = size(project, current.layout, tighter)
        rounds.append(record_round(project, current.cost, violations, constraints, tighter))
        if following is None:
            break
        current, constraints = following, tighter
    assert best is not None
    return best, rounds
