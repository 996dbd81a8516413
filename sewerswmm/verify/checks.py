"""What "verified" means: SWMM's steady state against each pipe's limits."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.section import wetted_areas
from sewerswmm.hydraulics.uniform import FILL, VELOCITY, Stream
from sewerswmm.model.network import Flags, Floats, Ints
from sewerswmm.model.project import Friction
from sewerswmm.model.rules import (
    CAPACITY_TOLERANCE,
    FILL_TOLERANCE,
    FLOW_TOLERANCE,
    FLOW_TOLERANCE_M3S,
    VELOCITY_TOLERANCE,
    Rules,
)
from sewerswmm.swmm.engine import Event, Samples
from sewerswmm.swmm.write import Timing
from sewerswmm.verify.failures import Failure

# A steady pipe varies by less than this part of the tolerances on flow and fill.
_STEADY = 0.2
_STRICT = 1e-6  # of a tolerance, for rounding
_DRIFT = 1e-6  # metres


class Pipes(NamedTuple):
    """The pipes of a model, as they are meant to run. `up` and `down` follow the flow."""

    ids: tuple[str, ...]
    link: Ints
    direction: Floats  # -1 where the flow runs against the link as it is drawn
    node_up: Ints
    node_down: Ints
    invert_up: Floats
    invert_down: Floats
    diameter: Floats  # or full height
    barrels: Floats
    circular: Flags
    gravity: Flags  # False for those that are meant to run full, or have no section
    flow: Floats
    capacity: Floats
    # In uniform flow; NaN for other shapes, which take SWMM's Froude number:
    fill: Floats
    velocity: Floats
    froude: Floats


class Worst(NamedTuple):
    """What an event adds to a verdict. Arrays hold one value a pipe."""

    event: Event
    time: Floats
    seconds: Floats  # for which it fails
    cleansing_velocity: Floats


class StormRun(NamedTuple):
    """A design's own model in a storm. Its nodes and links are as in `Numbering`."""

    model: str
    event: Event  # without samples
    level: Floats  # by node, the highest
    ground: Floats  # NaN where the water is sealed in, and at outfalls


@dataclass(frozen=True, eq=False)
class Verdict:
    """SWMM's findings. Arrays hold one value a pipe: at the end of a steady run, or the greatest in an event."""

    pipes: Pipes
    run: Samples
    flow: Floats
    swing: Floats  # how far the flow strayed from the design flow, in the last part of the run
    fill: Floats
    velocity: Floats
    depth_up: Floats  # of the manhole's water above the pipe's invert; negative below a drop
    depth_down: Floats
    fill_limits: Floats  # columns: least and most
    velocity_limits: Floats
    failed: dict[str, Flags]  # by the name of the check
    drifting: bool  # some water level is still moving one way, rather than to and fro
    flooded: tuple[str, ...] = ()  # nodes, some of which no pipe may leave
    filling: tuple[str, ...] = ()  # nodes whose inflow and outflow still differ
    model: str = ""  # for an exported design, the very text that was run
    held: Mapping[int, float] = field(default_factory=dict)  # wet wells that cycle, and the depths they were held at
    short: tuple[str, ...] = ()  # pipes that the run gave less than their design flow, and that were judged at both
    grace: float = 1.0  # the part of each tolerance that is allowed
    worst: Worst | None = None
    hours_full: Floats | None = None  # or flooding, in the event that gave a steady run its peaks
    check_storm: StormRun | None = None
    design_storm: StormRun | None = None
    further: Mapping[int, tuple[Failure, ...]] = field(
        default_factory=dict
    )  # by pipe: those that `judge` does not make
    elsewhere: tuple[tuple[str, Failure], ...] = ()  # those that are no pipe's, by the name of what fails

    def also_failing(self, found: Iterable[tuple[int, Failure]]) -> "Verdict":
        failed, further = {name: flags.copy() for name, flags in self.failed.items()}, dict(self.further)
        for pipe, failure in found:
            failed.setdefault(failure.check, np.zeros(len(self.flow), dtype=np.bool_))[pipe] = True
            further[pipe] = (*further.get(pipe, ()), failure)
        return replace(self, failed=failed, further=further)

    def excusing(self, pipes: Flags) -> "Verdict":
        return replace(self, failed={name: failed & ~pipes for name, failed in self.failed.items()})

    def only(self, chosen: Ints) -> "Verdict":
        """The findings on some of the pipes, and on no node."""
        pipes = Pipes._make(
            [tuple(self.pipes.ids[pipe] for pipe in chosen), *(each[chosen] for each in self.pipes[1:])]
        )
        arrays: dict[str, Any] = {
            name: each[chosen] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        failed = {name: failed[chosen] for name, failed in self.failed.items()}
        return replace(self, pipes=pipes, failed=failed, flooded=(), filling=(), elsewhere=(), **arrays)

    @property
    def passed(self) -> Flags:
        return np.asarray(~np.any(list(self.failed.values()), axis=0))

    @property
    def verified(self) -> bool:
        return bool(self.passed.all()) and not (self.flooded or self.filling or self.elsewhere)

    @property
    def unsettled(self) -> Flags:
        return self.failed["steady"] | self.failed["flow"]


def flow_slack(flow: Floats) -> Floats:
    return FLOW_TOLERANCE * flow + FLOW_TOLERANCE_M3S


def settle(hours: int, attempt: Callable[[Timing], Verdict], patient: bool, gently: bool = True) -> Verdict:
    """Run a model for a short time, and stop there if it is steady. If not, run it for longer while its levels
    drift, and in gentler steps in case it oscillates.

    Unless `patient`, a steady pipe's failure is verdict enough. Unless `gently`, so is an oscillation.
    """
    verdict, gentle = attempt(Timing(hours)), Timing(4 * hours, 30.0, 0.1)
    for timing in (Timing(3 * hours), gentle, Timing(20 * hours, 10.0, 0.5)):
        moving = verdict.filling or (verdict.failed["steady"] if verdict.flooded else verdict.unsettled).any()
        if not moving or _is_cycling(verdict.run) or not (patient or (verdict.passed | verdict.unsettled).all()):
            break
        if timing is gentle and not gently:
            break
        # Gentler steps do nothing for a pump that has started again.
        if verdict.run.starts.max() < 2 if timing is gentle else verdict.drifting or verdict.run.starts.max() >= 2:
            verdict = attempt(timing)
    return verdict


def _is_cycling(run: Samples) -> bool:
    """Whether a pump has stopped twice, and so will never settle."""
    return bool((run.starts - (run.flow[-1] > 0) >= 2).any())


def judge(rules: Rules, pipes: Pipes, run: Samples, main_speeds: tuple[float, float] | None = None) -> Verdict:
    """A check passes only if it holds in every sample. Each is written so that NaN fails it.

    Pipes that run full keep to `main_speeds`, if those are given, in place of the rules' velocities.
    """
    fills, speeds = _limits(rules, pipes)
    if main_speeds:
        speeds[~pipes.gravity] = main_speeds
    flow, fill = run.flow[:, pipes.link] * pipes.direction, run.depth[:, pipes.link] / pipes.diameter
    area = wetted_areas(fill, pipes.diameter) * pipes.barrels
    velocity = np.where(pipes.circular, np.abs(flow) / area, np.abs(run.velocity[:, pipes.link]))
    depth_up, depth_down = (
        run.head[:, pipes.node_up] - pipes.invert_up,
        run.head[:, pipes.node_down] - pipes.invert_down,
    )
    rises = np.diff(run.head[::3], axis=0)  # samples come in threes
    verdict = Verdict(
        pipes,
        run,
        drifting=bool(((rises > _DRIFT).all(axis=0) | (rises < -_DRIFT).all(axis=0)).any()),
        flow=flow[-1],
        swing=np.abs(flow - pipes.flow).max(axis=0),
        fill=fill[-1],
        velocity=velocity[-1],
        depth_up=depth_up[-1],
        depth_down=depth_down[-1],
        fill_limits=fills,
        velocity_limits=speeds,
        failed={},
        grace=_STRICT if rules.strict else 1.0,
    )
    slack = flow_slack(pipes.flow)
    holds = {
        "steady": (np.abs(flow - flow[-1]) <= _STEADY * slack) & (np.abs(fill - fill[-1]) <= _STEADY * FILL_TOLERANCE),
        "flow": np.abs(flow - pipes.flow) <= slack,
        "flooding": run.flooding[:, pipes.node_up] <= 0,
        **within_limits(verdict, flow, fill, velocity, depth_up, depth_down),
        "peak": np.ones_like(flow, dtype=np.bool_),  # see `judge_higher`
    }
    return replace(verdict, failed={name: ~np.all(held, axis=0) for name, held in holds.items()})


def within_limits(
    verdict: Verdict, flow: Floats, fill: Floats, velocity: Floats, depth_up: Floats, depth_down: Floats
) -> dict[str, Flags]:
    """By check, where these readings keep to the limits of the verdict's pipes."""
    pipes, fills, speeds = verdict.pipes, verdict.fill_limits, verdict.velocity_limits
    most = np.maximum((1 + verdict.grace * CAPACITY_TOLERANCE) * pipes.capacity, FLOW_TOLERANCE_M3S)
    return {
        "capacity": (flow <= most) | ~pipes.gravity,
        "crown": (np.maximum(depth_up, depth_down) < pipes.diameter) | ~pipes.gravity,
        "min_fill": fill >= fills[:, 0] - verdict.grace * FILL_TOLERANCE,
        "max_fill": fill <= fills[:, 1] + verdict.grace * FILL_TOLERANCE,
        "min_velocity": velocity >= (1 - verdict.grace * VELOCITY_TOLERANCE) * speeds[:, 0],
        "max_velocity": velocity <= (1 + verdict.grace * VELOCITY_TOLERANCE) * speeds[:, 1],
    }


def judge_higher(rules: Rules, verdict: Verdict, higher: Pipes) -> Verdict:
    """Round a loop, no steady run gives every pipe its own peak. A pipe that got less must also take the `higher`
    flow: within its capacity, and with its fill and velocity raised by as much as they are in uniform flow."""
    pipes = verdict.pipes
    short = higher.flow > pipes.flow + flow_slack(pipes.flow)
    if not short.any():
        return verdict
    fills, speeds = _limits(rules, higher)
    rise, gain = np.nan_to_num(higher.fill - pipes.fill), np.nan_to_num(higher.velocity - pipes.velocity)
    deepest = np.maximum(verdict.depth_up, verdict.depth_down) / pipes.diameter
    overloaded = (higher.flow > (1 + verdict.grace * CAPACITY_TOLERANCE) * higher.capacity) | (deepest + rise >= 1)
    fails = (overloaded & pipes.gravity) | (verdict.fill + rise > fills[:, 1] + verdict.grace * FILL_TOLERANCE)
    fails |= verdict.velocity + gain > (1 + verdict.grace * VELOCITY_TOLERANCE) * speeds[:, 1]
    shown: dict[str, Any] = {
        name: np.where(short, getattr(higher, name), getattr(pipes, name)) for name in ("flow", "fill", "velocity")
    }
    return replace(
        verdict,
        pipes=pipes._replace(**shown),
        failed=verdict.failed | {"peak": short & fails},
        short=tuple(pipes.ids[pipe] for pipe in np.flatnonzero(short)),
    )


def _limits(rules: Rules, pipes: Pipes) -> tuple[Floats, Floats]:
    table = limit_table(rules.limits)
    columns = (pipes.flow / pipes.barrels).tolist(), pipes.diameter.tolist(), pipes.froude.tolist()
    states = [(Stream(Friction(), flow, diameter), froude) for flow, diameter, froude in zip(*columns, strict=True)]
    fills, speeds = (np.array([allowed(table, quantity, *state) for state in states]) for quantity in (FILL, VELOCITY))
    fills[~pipes.gravity] = speeds[~pipes.gravity & ~pipes.circular] = 0, np.inf
    return fills, speeds
