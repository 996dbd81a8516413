"""Why each pipe fails."""

from dataclasses import dataclass

import numpy as np

from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.failures import Cause

_TOO_DEEP = ("flooding", "crown", "max_fill", "min_velocity")
TOO_SHALLOW = ("min_fill", "max_velocity")
NOISE = 0.002  # differences in depth below this part of the diameter say nothing


@dataclass(frozen=True)
class Violation:
    pipe: int
    checks: tuple[str, ...]
    cause: Cause


def diagnose(verdict: Verdict) -> list[Violation]:
    violations = []
    for pipe in np.flatnonzero(~verdict.passed).tolist():
        checks = tuple(name for name, failed in verdict.failed.items() if failed[pipe])
        further = verdict.further.get(pipe, ())
        simulated = set(checks) - {failure.check for failure in further}
        violations.append(Violation(pipe, checks, _cause(verdict, pipe, simulated) if simulated else further[0].cause))
    return violations


def _cause(verdict: Verdict, pipe: int, checks: set[str]) -> Cause:
    if "steady" in checks:  # then its other readings mean little
        return "instability"
    if "capacity" in checks or "head" in checks or checks == {"peak"}:
        return "capacity"
    if checks.intersection(_TOO_DEEP):
        if outlet_excess(verdict, pipe) > NOISE:
            return "backwater"
        if is_drawn_down(verdict, pipe):
            return "drawdown"
        return "velocity" if "min_velocity" in checks else "capacity"
    return "velocity" if checks.intersection(TOO_SHALLOW) else "flooding" if verdict.flooded else "instability"


def outlet_excess(verdict: Verdict, pipe: int) -> float:
    """How far the water at the outlet stands above normal depth, in diameters."""
    normal = verdict.pipes.fill[pipe]  # NaN for a shape whose uniform flow is not known: its inlet stands in
    normal = verdict.depth_up[pipe] / verdict.pipes.diameter[pipe] if np.isnan(normal) else normal
    return float(verdict.depth_down[pipe] / verdict.pipes.diameter[pipe] - normal)


def is_drawn_down(verdict: Verdict, pipe: int) -> bool:
    """Whether a low outlet is what lifts the inlet."""
    return bool(outlet_excess(verdict, pipe) < -NOISE and verdict.pipes.froude[pipe] < 1)
