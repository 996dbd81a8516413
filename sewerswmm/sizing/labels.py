"""One step of the dynamic programme: from the labels of a pipe's feeders to its own."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Record, address_of, call_at, hot, kernel
from sewerswmm.hydraulics.limits import Span
from sewerswmm.model.network import Ints
from sewerswmm.sizing.joints import GRAVITY_FED, Feed, Inlet, best_label, climb, feed, inlet_of
from sewerswmm.sizing.options import ANY_DEPTH, find_options, junction_offset
from sewerswmm.sizing.pricing import run_cost
from sewerswmm.sizing.problem import ROUNDING, Problem, Run, at_most, bottom_level, clear_outlet, end_at, top_level
from sewerswmm.sizing.store import Store, has_room, is_full, keep_one_label, make_store, offer, overdig

_QUICK_STRIDE = 0.1  # metres between the inlets that the layout search tries above a dip


class DiameterTrial(NamedTuple):
    """One diameter for one pipe, and the levels open to its two ends."""

    size: int
    ups: Span
    downs: Span
    price: float  # the most that a step of level at its outlet is worth


def labelling_store(problem: Problem, labels: int, slots: int, mains: int = 0) -> Store:
    """A store that `label_pipe` can fill."""
    store = make_store(problem, labels, slots, mains)
    return store._replace(labeller=address_of(_label_pipe, problem, store, Run(0, 0, 0, 0.0), store.used, 0))


@hot
def label_pipe(problem: Problem, store: Store, run: Run, feeders: Ints, extra_depth: int) -> None:
    """Set the pipe's front. It is empty if nothing fits, even `extra_depth` steps below the depth limit."""
    call_at(store.labeller, (problem, store, run, feeders, extra_depth))


@kernel
def _label_pipe(problem: Problem, store: Store, run: Run, feeders: Ints, extra_depth: int) -> None:
    front, street = store.fronts[run.street], problem.streets[run.street]
    first = front.first = front.end = store.used[0]
    front.flow, front.min_drop = run.flow, problem.turns[run.turn].min_drop
    price = problem.level_price[run.down] if problem.quick else math.inf
    smallest, largest = street.least_size, street.least_size
    for feeder in feeders:
        low = len(problem.diameters)
        for index in range(store.fronts[feeder].first, store.fronts[feeder].end):
            low, largest = min(low, store.labels[index].size), max(largest, store.labels[index].size)
        smallest = max(smallest, low)

    if not math.isnan(street.old_diameter):
        _keep(problem, store, run, feeders, price)
    laid = False
    bottom_up = bottom_level(problem, run.street, run.up) - extra_depth
    bottom_down = bottom_level(problem, run.street, run.down) - extra_depth
    for size in range(smallest, 0 if street.fixed else len(problem.diameters)):
        ups = Span(bottom_up, top_level(problem, run.street, run.up, size))
        downs = Span(bottom_down, top_level(problem, run.street, run.down, size))
        trial = DiameterTrial(size, ups, downs, price)
        if street.plain:
            useful = _lay_plainly(problem, store, run, feeders, trial)
        else:
            before = store.catalogue.work[0].total
            useful = _lay_in_cells(problem, store, run, feeders, trial)
            store.catalogue.work[0].not_plain += store.catalogue.work[0].total - before
        if is_full(store):
            return
        if problem.quick and laid and not useful and size >= largest:
            break
        laid |= useful

    front.end = store.used[0]
    if front.end > first:
        front.added = store.labels[first].cost
        for index in range(first, front.end):
            store.labels[index].cost -= front.added


@hot
def _draft(store: Store, inlet: Inlet, down: float, offset: float, max_outlet_depth: float, cost: float) -> Record:
    """Fill in the label just past the stored ones, for `offer`."""
    new = store.labels[store.used[0]]
    new.size, new.up, new.down, new.inlet_depth, new.cost = inlet.size, inlet.level, down, inlet.inlet_depth, cost
    new.level, new.water = down + offset, min(down + max_outlet_depth, ANY_DEPTH / 2)
    new.floor, new.dig, new.kept, new.lifted = -math.inf, 0.0, inlet.kept, False
    return new


@hot
def _is_drowned(problem: Problem, run: Run, down: float, option: Record) -> bool:
    return bool(down + option.max_outlet_depth < end_at(problem, run.street, run.down).tailwater / problem.step)


@hot
def _lay_plainly(problem: Problem, store: Store, run: Run, feeders: Ints, trial: DiameterTrial) -> bool:
    """The fast way, for a street with no dip, crossing, drop rule, lift station or level off the grid.

    Like the other ways, it says whether any of its labels was worth keeping.
    """
    first, useful = store.fronts[run.street].first, False
    begin, end = find_options(problem, store.catalogue, run, trial.size)
    for index in range(begin, end):
        option = store.catalogue.options[index]
        bottom = max(trial.ups.low, trial.downs.low + option.least)
        top = min(trial.ups.high, trial.downs.high + option.most)
        if bottom > top or trial.downs.high < trial.downs.low:
            continue
        inlet = inlet_of(problem, run.street, trial.size, top, option.inlet_offset, option.inlet_depth)
        row, count = climb(store, feeders, inlet, bottom)
        for stair in store.stairs[row, :count]:
            down = min(stair.level - option.least, trial.downs.high)
            if has_room(store) and not _is_drowned(problem, run, down, option):
                cost = stair.cost + run_cost(problem, run, trial.size, stair.level, down)
                _draft(store, inlet, down, option.outlet_offset, option.max_outlet_depth, cost).up = stair.level
                useful |= offer(store, first, trial.price)
    return useful


@kernel
def _lay_in_cells(problem: Problem, store: Store, run: Run, feeders: Ints, trial: DiameterTrial) -> bool:
    """The street's cuts part its outlet's levels into cells, each of which gets labels of its own."""
    street, useful, low = problem.streets[run.street], False, trial.downs.low
    begin, end = find_options(problem, store.catalogue, run, trial.size)
    for cut in range(street.first_cut, street.end_cut + 1):
        high = min(problem.cuts[cut], trial.downs.high) if cut < street.end_cut else trial.downs.high
        if low <= high:
            cell = DiameterTrial(trial.size, trial.ups, Span(low, high), trial.price)
            for index in range(begin, end):
                useful |= _lay(problem, store, run, feeders, cell, store.catalogue.options[index])
            low = high + 1
    return useful


@kernel
def _lay(problem: Problem, store: Store, run: Run, feeders: Ints, trial: DiameterTrial, option: Record) -> bool:
    """Take the inlet down from the top. A lower one pays only where the feeders get cheaper, or where the pipe
    can then end higher and still pass under a dip or a crossing."""
    stride = max(np.rint(_QUICK_STRIDE / problem.step), 1.0) if problem.coarse else 1.0
    up, useful = at_most(trial.downs.high + option.most, trial.ups.high), False
    reached, lower = -math.inf, math.inf
    while up + ROUNDING >= max(trial.ups.low, trial.downs.low + option.least):
        unhindered = at_most(up - option.least, trial.downs.high)
        down = clear_outlet(problem, run, trial.size, up, unhindered)
        if down >= trial.downs.low and up - down <= option.most + ROUNDING and (down > reached or up <= lower):
            inlet = inlet_of(problem, run.street, trial.size, up, option.inlet_offset, option.inlet_depth)
            found = feed(problem, store, run, feeders, inlet)
            reached, lower = down, np.floor(found.lower + ROUNDING)
            if found.cost < math.inf and has_room(store) and not _is_drowned(problem, run, down, option):
                cost = found.cost + run_cost(problem, run, trial.size, up, down)
                new = _draft(store, inlet, down, option.outlet_offset, option.max_outlet_depth, cost)
                _allow_for_drops(problem, run, trial, option, found, new)
                useful |= offer(store, store.fronts[run.street].first, trial.price)
        up = min(np.ceil(up) - (stride if down < unhindered else 1), math.inf if down < unhindered else lower)
    return useful


@hot
def _allow_for_drops(
    problem: Problem, run: Run, trial: DiameterTrial, option: Record, found: Feed, new: Record
) -> None:
    """Exact sizing lets an outlet sink to the bottom of its cell for nothing, and then cuts the cells where that
    hid a drop. Quick sizing estimates the price, and the search, which makes no cuts, the depth too."""
    new.lifted = found.sump != GRAVITY_FED
    if problem.drops.free == math.inf:
        return
    new.floor = trial.downs.low
    if problem.coarse:
        new.floor = min(max(new.floor, max(found.floor, trial.ups.low) - option.most), new.down)
    if problem.drops.tight:
        new.floor -= 1e-9 * new.size  # too little to count as a level, but then no smaller pipe beats this one
    if problem.quick:
        metre = 1 / problem.step
        deeper = run_cost(problem, run, trial.size, new.up - metre, new.down - metre) + found.cost - new.cost
        # A pipe at its steepest takes its inlet down with it, and perhaps its feeders.
        new.dig = max(deeper, 0.0) / metre * (0.5 if new.up - new.down < option.most else 1.5)


@kernel
def _keep(problem: Problem, store: Store, run: Run, feeders: Ints, price: float) -> None:
    """The labels of the existing pipe, which costs nothing."""
    existing, diameter = len(problem.diameters), problem.streets[run.street].old_diameter
    up, down = end_at(problem, run.street, run.up).old, end_at(problem, run.street, run.down).old
    begin, end = find_options(problem, store.catalogue, run, existing)
    for index in range(begin, end):
        option = store.catalogue.options[index]
        inlet = inlet_of(problem, run.street, existing, up, option.inlet_offset, option.inlet_depth)
        found = feed(problem, store, run, feeders, inlet)
        if found.cost < math.inf and has_room(store) and not _is_drowned(problem, run, down, option):
            # Even an existing pipe cannot drain into one that starts above its crown.
            deepest = min(option.max_outlet_depth, diameter / problem.step)
            new = _draft(store, inlet, down, option.outlet_offset, deepest, found.cost)
            new.size, new.lifted = np.searchsorted(problem.diameters, diameter - 1e-6), found.sump != GRAVITY_FED
            new.floor = down if problem.drops.free < math.inf else -math.inf
            offer(store, store.fronts[run.street].first, price)


@hot
def label_with_penalty(problem: Problem, store: Store, run: Run, feeders: Ints, penalty: float) -> None:
    """As `label_pipe`, but a pipe that does not fit gets one label and a penalty that grows with its excess depth.

    That leads the search from layouts that do not fit toward those that do.
    """
    label_pipe(problem, store, run, feeders, 0)
    if not is_full(store) and store.fronts[run.street].end == store.fronts[run.street].first:
        _label_misfit(problem, store, run, feeders, penalty)


@kernel
def _label_misfit(problem: Problem, store: Store, run: Run, feeders: Ints, penalty: float) -> None:
    front = store.fronts[run.street]
    label_pipe(problem, store, run, feeders, overdig(problem))
    if is_full(store) or not has_room(store):
        return
    if front.end > front.first:
        keep_one_label(store, run.street, False)
        label = store.labels[front.first]
        excess = max(
            bottom_level(problem, run.street, run.down) - label.down,
            bottom_level(problem, run.street, run.up) - label.up,
            0.0,
        )
    else:  # no depth would do: let the pipes below start afresh
        excess = _too_low_for_existing(problem, store, run, feeders) or float(overdig(problem))
        _draft(store, Inlet(ANY_DEPTH, 0, 0.0, 0.0, True), ANY_DEPTH, 0.0, ANY_DEPTH, 0.0)
        front.added = 0.0
        front.end = store.used[0] = front.first + 1
    front.added += penalty * (1 + 10 * excess / overdig(problem))


@kernel
def _too_low_for_existing(problem: Problem, store: Store, run: Run, feeders: Ints) -> float:
    """How far the feeders fall short of a fixed pipe's inlet."""
    short = 0.0
    if problem.streets[run.street].fixed:
        existing, up = len(problem.diameters), end_at(problem, run.street, run.up).old
        offset = junction_offset(problem, run, existing, max(up - end_at(problem, run.street, run.down).old, 1.0))
        inlet = inlet_of(problem, run.street, existing, up, offset, 0.0)
        for feeder in feeders:
            _, cost, lower = best_label(problem, store, feeder, inlet, GRAVITY_FED)
            short = max(short, min(inlet.level - lower, overdig(problem)) if cost == math.inf else 0.0)
    return short
