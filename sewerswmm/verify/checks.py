"""What "verified" means: SWMM's steady state against each pipe's limits."""

from dataclasses import dataclass

import numpy as np

from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.section import section
from sewerswmm.hydraulics.states import States, streams, uniform_states
from sewerswmm.hydraulics.uniform import FILL, VELOCITY, full_flow
from sewerswmm.model.design import Design
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.project import Project
from sewerswmm.model.rules import (
    CAPACITY_TOLERANCE,
    FILL_TOLERANCE,
    FLOW_TOLERANCE,
    FLOW_TOLERANCE_M3S,
    VELOCITY_TOLERANCE,
)
from sewerswmm.swmm.simulate import Samples, simulate
from sewerswmm.swmm.write import Timing, first_timing, write_model

# A steady pipe varies by less than this part of the tolerances on flow and fill.
_STEADY = 0.2


@dataclass(frozen=True, eq=False)
class Verdict:
    """SWMM's findings on one design. Arrays hold one value a pipe, at the end of the run."""

    design: Design
    states: States
    model: str  # the very text that was run
    flow: Floats
    swing: Floats  # how far the flow strayed from the design flow, in the last part of the run
    capacity: Floats
    fill: Floats
    velocity: Floats
    depth_up: Floats  # of the manhole's water above the pipe's invert; negative below a drop
    depth_down: Floats
    fill_limits: Floats  # columns: least and most
    velocity_limits: Floats
    failed: dict[str, Flags]  # by the name of the check

    @property
    def passed(self) -> Flags:
        return np.asarray(~np.any(list(self.failed.values()), axis=0))

    @property
    def unsettled(self) -> Flags:
        return self.failed["steady"] | self.failed["flow"]


def verify(project: Project, design: Design) -> Verdict:
    """Run the design in SWMM; and again, for longer and more gently, while settling is all that it lacks."""
    states = uniform_states(project, design)
    first = first_timing(project, design, states)
    for timing in (first, Timing(4 * first.hours, 30.0, 0.1), Timing(16 * first.hours, 10.0, 0.5)):
        model = write_model(project, design, states, timing)
        verdict = judge(project, design, states, model, simulate(model))
        if not verdict.unsettled.any() or not (verdict.passed | verdict.unsettled).all():
            break
    return verdict


def judge(project: Project, design: Design, states: States, model: str, run: Samples) -> Verdict:
    """A check passes only if it holds in every sample. Each is written so that NaN fails it."""
    table, diameter, wanted = limit_table(project.rules.limits), design.diameter, design.layout.flow
    pipes = list(zip(streams(project, design), states.froude.tolist(), strict=True))
    fills, speeds = (np.array([allowed(table, quantity, *pipe) for pipe in pipes]) for quantity in (FILL, VELOCITY))
    capacity = np.vectorize(full_flow)(diameter, states.slope, states.manning_n)
    fill = run.depth / diameter
    velocity = run.flow / np.vectorize(lambda *pipe: section(*pipe).area)(fill, diameter)
    depth_up, depth_down = run.head_up - design.invert_up, run.head_down - design.invert_down
    flow_slack = FLOW_TOLERANCE * wanted + FLOW_TOLERANCE_M3S
    holds = {
        "steady": (np.abs(run.flow - run.flow[-1]) <= _STEADY * flow_slack)
        & (np.abs(fill - fill[-1]) <= _STEADY * FILL_TOLERANCE),
        "flow": np.abs(run.flow - wanted) <= flow_slack,
        "flooding": run.flooding <= 0,
        "capacity": run.flow <= (1 + CAPACITY_TOLERANCE) * capacity,
        "crown": np.maximum(depth_up, depth_down) < diameter,
        "min_fill": fill >= fills[:, 0] - FILL_TOLERANCE,
        "max_fill": fill <= fills[:, 1] + FILL_TOLERANCE,
        "min_velocity": (velocity >= (1 - VELOCITY_TOLERANCE) * speeds[:, 0]) | (speeds[:, 0] == 0),
        "max_velocity": velocity <= (1 + VELOCITY_TOLERANCE) * speeds[:, 1],
    }
    return Verdict(
        design,
        states,
        model,
        flow=run.flow[-1],
        swing=np.abs(run.flow - wanted).max(axis=0),
        capacity=capacity,
        fill=fill[-1],
        velocity=velocity[-1],
        depth_up=depth_up[-1],
        depth_down=depth_down[-1],
        fill_limits=fills,
        velocity_limits=speeds,
        failed={name: ~np.all(held, axis=0) for name, held in holds.items()},
    )
