"""Judge a model's own simulation, with each conduit at its worst."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sewerswmm.model.errors import some
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.rules import FLOW_TOLERANCE_M3S, Rules
from sewerswmm.swmm.engine import Event, Samples
from sewerswmm.swmm.flows import POOR_CONTINUITY
from sewerswmm.swmm.read import Model
from sewerswmm.verify.checks import Pipes, Verdict, Worst, judge, within_limits
from sewerswmm.verify.failures import AT_PEAK, Failure, show_duration, show_height
from sewerswmm.verify.models import model_pipes

_FILLING = 0.01 / 60  # a pipe is still filling while its depth grows by more than this part of itself a second
_START_UP = 600.0  # seconds


class _Water(NamedTuple):
    """Above each pipe's inverts."""

    up: Floats
    down: Floats


def judge_event(model: Model, rules: Rules, event: Event) -> Verdict:
    """Upper limits hold at every step, and lower ones at some time."""
    run = _peaks(model, event)
    pipes = model_pipes(model, run.flow[0], run)
    steady, link = judge(rules, pipes, run), pipes.link
    water, velocity = _highest_water(model, pipes, event), event.peak_velocity[link]
    cleansing = np.minimum(_cleansing_velocity(event, steady), velocity)
    if model.routing != "DYNWAVE":  # every depth is then a normal depth, and none is due to backwater
        steady = replace(steady, pipes=pipes._replace(fill=np.where(np.isnan(pipes.fill), np.nan, steady.fill)))
    verdict = replace(steady, velocity=velocity, depth_up=water.up, depth_down=water.down)
    holds = within_limits(verdict, verdict.flow, verdict.fill, velocity, *water)
    holds["min_velocity"] = within_limits(verdict, verdict.flow, verdict.fill, cleansing, *water)["min_velocity"]
    floods = event.flooding > FLOW_TOLERANCE_M3S
    failed = steady.failed | {name: ~held for name, held in holds.items()} | {"flooding": floods[pipes.node_up]}
    verdict = replace(verdict, failed=failed, flooded=tuple(model.nodes[node].name for node in np.flatnonzero(floods)))
    worst = Worst(event, *_when(model, verdict, event), cleansing)
    return replace(verdict, worst=worst, elsewhere=(*_floods(model, event, floods), *poor_continuity(event)))


def start_up_notes(verdict: Verdict) -> Iterator[str]:
    assert verdict.worst
    brief = (verdict.worst.time < _START_UP) & (verdict.worst.seconds < _START_UP) & ~verdict.passed
    if names := [verdict.pipes.ids[pipe] for pipe in np.flatnonzero(brief)]:
        yield (
            f"These fail only in the first minutes, as the model starts: {some(names)}. To leave that out, give it a "
            "warm-up before REPORT_START_TIME, or a hot start."
        )


def with_own_event(model: Model, verdict: Verdict, event: Event | None) -> Verdict:
    """A steady run at the peaks misses a throttle that a rule sets, or a tank that fills, in the event itself. And
    peaks from a run that lost its water prove nothing."""
    if event is None:
        return verdict
    pipes = verdict.pipes
    above = np.maximum(*_highest_water(model, pipes, event)) - pipes.diameter
    seconds, found = 3600 * np.maximum(event.hours_full_up, event.hours_full_down)[pipes.link], []
    for pipe in np.flatnonzero(pipes.gravity & ~(above < 0) & ~verdict.failed["crown"]).tolist():
        height = f", by up to {show_height(above[pipe], model.units)}" * bool(above[pipe] > 5e-4)
        words = f"is surcharged in the model's own event for {show_duration(seconds[pipe])}{height}"
        found.append((pipe, Failure("surcharge", words, 1 + above[pipe] / pipes.diameter[pipe])))
    hours = np.maximum(seconds / 3600 * pipes.gravity, event.hours_flooded[pipes.node_up])
    verdict = replace(verdict, hours_full=hours, elsewhere=(*verdict.elsewhere, *poor_continuity(event)))
    return verdict.also_failing(found)


def _peaks(model: Model, event: Event) -> Samples:
    """All the peaks, as though they came at once."""
    net, gross = event.seconds @ event.flow, event.seconds @ np.abs(event.flow)
    direction, full_flow = np.where(net < 0, -1.0, 1.0), event.full_flow.copy()
    for conduit in model.conduits:
        fall, link = conduit.invert_up - conduit.invert_down, conduit.link
        if fall and abs(net[link]) <= gross[link] / 2:  # it only fills from below, and drains again
            direction[link] = np.sign(fall)
        full_flow[link] *= min(max(abs(fall), 0.0003048) / conduit.run / abs(event.slope[link]), 1) ** 0.5
    head = np.array([node.invert for node in model.nodes]) + event.peak_node_depth
    froude = event.froude[np.abs(event.flow).argmax(axis=0), np.arange(len(net))]
    one = {"flow": direction * event.peak_flow, "depth": event.peak_depth, "froude": froude, "head": head}
    one |= {"velocity": event.peak_velocity, "flooding": event.flooding, "inflow": 0 * head, "outflow": 0 * head}
    rows = {name: values[None] for name, values in one.items()}
    return Samples(**rows, full_flow=full_flow, full_depth=event.full_depth, starts=0 * net)


def _water(model: Model, pipes: Pipes, node_depth: Floats) -> _Water:
    head = np.array([node.invert for node in model.nodes]) + node_depth
    return _Water(head[..., pipes.node_up] - pipes.invert_up, head[..., pipes.node_down] - pipes.invert_down)


def _highest_water(model: Model, pipes: Pipes, event: Event) -> _Water:
    if model.routing == "DYNWAVE":
        return _water(model, pipes, event.peak_node_depth)
    # Under other routings a node's level does not act on its conduits, which only say whether they ran full.
    depth = event.peak_depth[pipes.link]
    full = np.maximum(event.hours_full_up, event.hours_full_down)[pipes.link] > 0
    return _Water(np.where(full, np.maximum(depth, pipes.diameter), depth), depth)


def _cleansing_velocity(event: Event, at_peak: Verdict) -> Floats:
    """The highest once the pipe has filled: the first water runs fast into a dry pipe, and cleans nothing.

    Its peak flow over its greatest depth is a velocity that it surely reached, even between samples.
    """
    depth, velocity = event.depth[:, at_peak.pipes.link], np.abs(event.velocity[:, at_peak.pipes.link])
    growth = np.diff(depth, axis=0, prepend=0 * depth[:1])
    level = (growth <= _FILLING * event.seconds[:, None] * depth) & (depth > 0.1 * depth.max(axis=0))
    filled = np.logical_or.accumulate(level, axis=0)
    return np.asarray(np.maximum((velocity * filled).max(axis=0), at_peak.velocity * at_peak.pipes.circular))


def _when(model: Model, verdict: Verdict, event: Event) -> tuple[Floats, Floats]:
    """By pipe, the time of its worst, and for how long it breaks an upper limit."""
    pipes, failed, link = verdict.pipes, verdict.failed, verdict.pipes.link
    fill, velocity = event.depth[:, link] / pipes.diameter, np.abs(event.velocity[:, link])
    water = _water(model, pipes, event.node_depth) if model.routing == "DYNWAVE" else [event.depth[:, link]] * 2
    holds = within_limits(verdict, np.abs(event.flow[:, link]), fill, velocity, *water)
    seconds = event.seconds @ np.any([~holds[name] & failed[name] for name in AT_PEAK], axis=0)
    full = np.maximum(event.hours_full_up, event.hours_full_down)[link] * failed["crown"]
    seconds = np.maximum(seconds, 3600 * np.maximum(full, event.hours_flooded[pipes.node_up] * failed["flooding"]))
    higher_end = np.where(verdict.depth_up >= verdict.depth_down, pipes.node_up, pipes.node_down)
    times = {
        "flooding": event.flooding_time[pipes.node_up],
        "crown": event.peak_level_time[higher_end],
        "capacity": event.peak_flow_time[link],
        "max_fill": event.times[fill.argmax(axis=0)],
        "max_velocity": event.times[velocity.argmax(axis=0)],
    }
    worst = np.select([failed[name] for name in times], list(times.values()), event.peak_flow_time[link])
    never = (failed["min_velocity"] | failed["min_fill"]) & ~np.any([failed[name] for name in times], axis=0)
    return np.maximum(worst, event.times[0] - event.seconds[0]), np.where(never, event.seconds.sum(), seconds)


def _floods(model: Model, event: Event, floods: Flags) -> Iterator[tuple[str, Failure]]:
    for node in np.flatnonzero(floods).tolist():
        rate, when = model.units.flow.show(event.flooding[node], ".3g"), event.clock(event.flooding_time[node])
        words = f"floods for {show_duration(3600 * event.hours_flooded[node])}, at up to {rate} ({when})"
        yield model.nodes[node].name, Failure("flooding", words, event.flood_volume[node])


def poor_continuity(event: Event) -> Iterator[tuple[str, Failure]]:
    for name, error in zip(("Runoff", "Routing"), np.abs(event.continuity).tolist(), strict=True):
        if not error <= POOR_CONTINUITY:
            words = f"has a continuity error of {error:.1f}%, over the limit of {POOR_CONTINUITY:g}%"
            yield (
                name.title(),
                Failure("continuity", f"{words}, so the results are in doubt; try a shorter time step", error),
            )
