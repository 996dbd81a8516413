"""Levels and diameters that an asset register lacks, or has wrong."""

import math
import re
import statistics
from collections import deque
from itertools import pairwise

from sewerswmm.model.rules import DEEPEST, Rules
from sewerswmm.project.assets.records import AssetNode, Main, Register

INVERTS = ("invert_up", "invert_down")
_STAND_IN = re.compile(r"0|-1|-?9{3,}|-9{1,2}")  # for "unknown"
_NEAR = 1.5  # metres, within which a level vouches for one that looks like a stand-in
_DEEP = 15.0  # metres; one pipe alone is not believed to lie deeper
_USUAL_SLOPE = 0.005  # where nothing tells the slope


def _looks_unknown(level: float) -> bool:
    return bool(_STAND_IN.fullmatch(f"{round(level, 6) + 0.0:g}"))


def drop_stand_ins(register: Register) -> None:
    """A level of 0 or -9999 is unknown, unless the levels beside it are much the same."""
    meeting, unit = register.meeting(), register.units.length.size

    def beside(nodes: list[AssetNode]) -> list[float]:
        inverts = (invert for node in nodes for main, _ in meeting[node] for invert in main.inverts)
        levels = [*inverts, *(node.ground - _NEAR for node in nodes)]
        return [
            level for level in levels if not (_looks_unknown(level / unit) or _looks_unknown((level + _NEAR) / unit))
        ]

    def is_stand_in(level: float, nodes: list[AssetNode], depth: float) -> bool:
        return _looks_unknown(level / unit) and not any(abs(level - depth - other) <= _NEAR for other in beside(nodes))

    for node in [node for node in register.nodes if is_stand_in(node.ground, [node], _NEAR)]:
        register.find(node, f"has a ground level of {node.ground / unit:g}", "It was taken as unknown.")
        node.ground = math.nan
    for main, end in [(m, end) for m in register.laid for end in (0, 1) if is_stand_in(m.inverts[end], m.ends, 0.0)]:
        register.find(main, f"has an {INVERTS[end]} of {main.inverts[end] / unit:g}", "It was taken as unknown.")
        main.inverts[end] = math.nan


def drop_impossible(register: Register) -> None:
    """Of an invert above its ground or far below it, the one that the other pipes there do not bear out is wrong."""
    for node, there in register.meeting().items():
        for main, end in there:
            invert = main.inverts[end]
            if node.outfall or not (node.ground <= invert or node.ground - invert > _DEEP):
                continue
            fault = f"{register.show(invert)} at {node.id}, where the ground is {register.show(node.ground)}"
            if not any(other is not main and abs(other.inverts[at] - invert) < _NEAR for other, at in there):
                register.find(main, f"has an invert of {fault}", "That invert was taken as unknown.")
                main.inverts[end] = math.nan
            elif not 0 < node.ground - invert < DEEPEST:
                register.find(node, f"has pipes at {fault}", "Its ground was taken as unknown.")
                node.ground = math.nan
    meeting = register.meeting()
    for main in (main for main in register.laid if main.fall == 0):
        free = [end for end, node in enumerate(main.ends) if node.row < 0 and len(meeting[node]) == 1]
        if free:
            action = "The one at its free end was taken for a copy, and as unknown."
            register.find(main, "has the same invert at both ends, and a manhole at one at most", action)
            main.inverts[free[0]] = math.nan


def fill_diameters(register: Register, rules: Rules) -> None:
    """A pipe is taken to be no larger than it must be: that of the largest above it, or else the smallest in use."""
    meeting, known = register.meeting(), [main.diameter for main in register.laid if main.diameter > 0]
    usual = statistics.quantiles(known, n=10, method="inclusive")[0] if known[1:] else rules.diameters[0]
    for main in [main for main in register.laid if not main.diameter > 0]:
        above = [other.diameter for other, end in meeting[main.ends[0]] if end and other.diameter > 0]
        below = [other.diameter for other, end in meeting[main.ends[1]] if not end and other.diameter > 0]
        main.diameter = max(above, default=min([*below, min(known, key=lambda d: abs(d - usual), default=usual)]))
        like = "that of the pipe above" if above else "a small one of this network"
        register.assume(
            main, "diameter", "has no diameter", f"{register.units.diameter.show(main.diameter)} was assumed, {like}."
        )


def fill_inverts(register: Register, rules: Rules) -> None:
    """In order of trust: from the pipes that it meets, between two known levels, and from its other end."""
    meeting = register.meeting()

    def assume(main: Main, end: int, level: float, how: str) -> None:
        main.inverts[end] = round(level, 3)
        register.assume(
            main, INVERTS[end], f"has no invert at {main.ends[end].id}", f"{register.show(level)} was assumed, {how}."
        )

    def copy_from_neighbours(mains: list[Main], least: float = 0.0) -> None:
        """Of those with at `least` this part of its diameter."""
        for main, end in ((main, end) for main in mains for end in (0, 1) if math.isnan(main.inverts[end])):
            levels = [
                other.inverts[at]
                for other, at in meeting[main.ends[end]]
                if at != end and other.diameter >= least * main.diameter
            ]
            level = min((each for each in levels if not math.isnan(each)), default=math.nan)
            if not (math.isnan(level) or (level - main.inverts[1 - end]) * (1, -1)[end] <= 0):
                assume(main, end, level, "that of the pipe which it meets")

    copy_from_neighbours(register.laid, 1.0)  # a branch tells little of the main that it joins
    for main in register.laid:
        if len(run := _run_of_unknowns(main, meeting)) > 1 and (fall := main.inverts[0] - run[-1].inverts[1]) > 0:
            slope, how = fall / sum(each.length for each in run), "on a straight line between two known inverts"
            for above, below in pairwise(run):
                assume(above, 1, above.inverts[0] - slope * above.length, how)
                assume(below, 0, above.inverts[1], how)
    for from_ground in (False, True):
        waiting = deque(main for main in register.laid if math.isnan(main.fall))
        while waiting:
            copy_from_neighbours([main := waiting.popleft()])
            grounded = [end for end in (1, 0) if not math.isnan(main.ends[end].ground)]
            if from_ground and grounded and all(map(math.isnan, main.inverts)):
                level = main.ends[grounded[0]].ground - rules.min_cover - rules.height(main.diameter)
                assume(main, grounded[0], level, "at the least cover")
            if sum(map(math.isnan, main.inverts)) == 1:
                end = int(math.isnan(main.inverts[1]))
                slope = max(_USUAL_SLOPE, 0.001 / main.length)
                assume(
                    main, end, main.inverts[1 - end] + (1, -1)[end] * slope * main.length, f"for a slope of {slope:.1%}"
                )
            if not math.isnan(main.fall):
                waiting += [other for node in main.ends for other, _ in meeting[node] if math.isnan(other.fall)]
    register.leave_out(
        [main for main in register.laid if math.isnan(main.fall)], "has no level, nor has any pipe near it"
    )


def _run_of_unknowns(main: Main, meeting: dict[AssetNode, list[tuple[Main, int]]]) -> list[Main]:
    """This main, if only its inlet is known, and those below it as far as the next known invert."""
    run = [main]
    while not math.isnan(main.inverts[0]) and math.isnan(run[-1].inverts[1]):
        onward = [other for other, end in meeting[run[-1].ends[1]] if not end and math.isnan(other.inverts[0])]
        if len(onward) != 1 or onward[0] in run:
            break
        run += onward
    return run


def fill_ground(register: Register, rules: Rules) -> None:
    """At the depth of the nearest manhole along the pipes that has one, and with at least the least cover."""
    meeting, everything = register.meeting(), register.meeting(register.mains)
    floor = {node: min(main.inverts[end] for main, end in there) for node, there in meeting.items()}
    depth = {node: node.ground - level for node, level in floor.items() if not math.isnan(node.ground)}
    for node in (waiting := list(depth)):
        for other in (main.ends[1 - end] for main, end in meeting[node]):
            if other not in depth:
                depth[other] = depth[node]
                waiting.append(other)
    for node in (node for node in floor if math.isnan(node.ground)):
        top = max(main.inverts[end] + rules.height(main.diameter) for main, end in meeting[node])
        node.ground = (
            math.ceil(100 * max(top + rules.min_cover, floor[node] + min(depth.get(node, 0), rules.max_depth - 0.01)))
            / 100
        )
        action = (
            f"{register.show(node.ground)} was assumed, from the depths nearby. Cover and depth are not judged there."
        )
        register.assume(node, "ground", "has no ground level", action)
    for node in (node for node in everything if math.isnan(node.ground)):
        main = everything[node][0][0]
        register.streets.complain(
            main.row, f"is a new street, and its end at {node.id} has no ground level. Give it a manhole with one."
        )
