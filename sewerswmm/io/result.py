"""A finished design, as tables and a record of how it was reached."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.states import States
from sewerswmm.model.design import Constraints, Design, Guard
from sewerswmm.model.project import Project
from sewerswmm.swmm.names import swmm_names
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.feedback import Violation


@dataclass(frozen=True)
class Round:
    """One design run in SWMM: what failed, and what was added to the constraints because of it."""

    cost: float
    violations: list[dict[str, Any]]
    constraints: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Result:
    """What `design` returns. Tables are in SI units, with the columns of the files of the same names."""

    status: Literal["verified", "unverified", "violations"]
    cost: float
    uniform_flow_cost: float  # before SWMM's findings were fed back
    baseline_cost: float | None  # of the conventional design; None if that does not fit the rules
    seed: int
    rounds: tuple[Round, ...] = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    manholes: pd.DataFrame = field(repr=False)
    verification: pd.DataFrame | None = field(repr=False)
    model: str = field(repr=False)  # the text of model.inp
    project: Project = field(repr=False)


def record_round(
    project: Project, cost: float, violations: list[Violation], before: Constraints, after: Constraints
) -> Round:
    ids = project.network.streets.ids
    added: list[dict[str, Any]] = [
        {"kind": kind} for kind in ("capacity", "backwater") if getattr(after, kind) and not getattr(before, kind)
    ]
    for street, guard in sorted(after.guards.items()):
        for kind, old, new in zip(Guard._fields, before.guards.get(street, Guard()), guard, strict=True):
            if new > old:
                added.append({"kind": kind, "id": ids[street]} | ({} if new is True else {"value": round(new, 4)}))
    return Round(cost, [{"id": ids[v.pipe], "checks": list(v.checks), "cause": v.cause} for v in violations], added)


def pipe_table(project: Project, design: Design, states: States) -> pd.DataFrame:
    names, layout = project.network.manholes.ids, design.layout
    return pd.DataFrame(
        {
            "id": project.network.streets.ids,
            "from": [names[manhole] for manhole in layout.up],
            "to": [names[manhole] for manhole in layout.down],
            "start": layout.start.astype(int),
            "length_m": project.network.streets.length,
            "flow_m3s": layout.flow,
            "diameter_m": design.diameter,
            "invert_up_m": design.invert_up,
            "invert_down_m": design.invert_down,
            "slope": states.slope,
            "fill": states.fill,
            "velocity_ms": states.velocity,
            "shear_pa": states.shear,
            "froude": states.froude,
            "cost": design.pipe_cost,
            "swmm_name": swmm_names(project.network.streets.ids),
        }
    )


def manhole_table(project: Project, design: Design) -> pd.DataFrame:
    """A manhole's invert is that of its lowest pipe. Its drop is from the highest arriving pipe to the onward one."""
    manholes, layout = project.network.manholes, design.layout
    invert, highest = np.full(len(manholes.ids), np.nan), np.full(len(manholes.ids), np.nan)
    np.fmin.at(invert, layout.up, design.invert_up)
    np.fmin.at(invert, layout.down, design.invert_down)
    np.fmax.at(highest, layout.down, design.invert_down)
    drop = np.where(manholes.outfall, 0.0, np.nan_to_num(highest - design.invert_up[layout.onward]))
    return pd.DataFrame(
        {
            "id": manholes.ids,
            "x_m": manholes.x,
            "y_m": manholes.y,
            "outfall": manholes.outfall.astype(int),
            "ground_m": manholes.ground,
            "invert_m": invert,
            "depth_m": np.round(manholes.ground - invert, 9),
            "drop_m": np.round(drop, 9),
        }
    )


def verification_table(project: Project, verdict: Verdict, violations: list[Violation]) -> pd.DataFrame:
    """Limits are the rules' own, without the tolerances; blank where none applies."""
    design, by_pipe = verdict.design, {violation.pipe: violation for violation in violations}
    found = [by_pipe.get(pipe) for pipe in range(len(design.diameter))]
    fills, speeds = (
        np.where((limits > 0) & (limits < np.inf), limits, np.nan)
        for limits in (verdict.fill_limits, verdict.velocity_limits)
    )
    return pd.DataFrame(
        {
            "id": project.network.streets.ids,
            "design_flow_m3s": design.layout.flow,
            "swmm_flow_m3s": verdict.flow,
            "full_flow_m3s": verdict.capacity,
            "design_fill": verdict.states.fill,
            "swmm_fill": verdict.fill,
            "min_fill": fills[:, 0],
            "max_fill": fills[:, 1],
            "swmm_fill_up": np.maximum(verdict.depth_up, 0) / design.diameter,
            "swmm_fill_down": np.maximum(verdict.depth_down, 0) / design.diameter,
            "design_velocity_ms": verdict.states.velocity,
            "swmm_velocity_ms": verdict.velocity,
            "min_velocity_ms": speeds[:, 0],
            "max_velocity_ms": speeds[:, 1],
            "passed": verdict.passed.astype(int),
            "failed": [" ".join(violation.checks) if violation else "" for violation in found],
            "cause": [violation.cause if violation else "" for violation in found],
        }
    )
