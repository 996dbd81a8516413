"""The steps from which moves on an open site are made. They may leave the forest broken until `is_sound` is asked."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import Records, kernel
from sewerswmm.layout.forest import Forest, StreetGraph, may_continue, other_end, streets_at
from sewerswmm.layout.routes import Ways, lay_main, make_ways
from sewerswmm.model.network import NONE, Ints

_STATE = np.dtype([(name, "i8") for name in ("random", "touched", "move", "stamp")])
_MARK = np.dtype([("move", "i8"), ("stamp", "i8")])
_MODULUS = 2_147_483_647


class Editor(NamedTuple):
    trial: Forest
    kept: Forest  # as it was before the move
    touched: Ints
    path: Ints
    marks: Records  # by manhole: the last move that touched it, and the last stamp put on it
    state: Records  # one row
    ways: Ways


def make_editor(graph: StreetGraph, trial: Forest, kept: Forest, touched: Ints) -> Editor:
    count = len(graph.manholes)
    path, marks = np.empty(count + 1, np.int64), np.zeros(count, _MARK)
    return Editor(trial, kept, touched, path, marks, np.zeros(1, _STATE), make_ways(graph))


@kernel
def begin(editor: Editor, seed: float) -> None:
    state = editor.state[0]
    state.random, state.touched, state.move = 1 + int(seed * (_MODULUS - 2)), 0, state.move + 1


@kernel
def chance(editor: Editor) -> float:
    """Uniform on (0, 1). A move needs too many numbers to be handed them, so it has Park and Miller's generator."""
    state = editor.state[0]
    state.random = state.random * 48_271 % _MODULUS
    return float(state.random / _MODULUS)


@kernel
def few(editor: Editor, mean: float) -> int:
    """0 or more, and seldom many."""
    return int(-mean * math.log(chance(editor)))


@kernel
def new_stamp(editor: Editor) -> int:
    editor.state[0].stamp += 1
    return int(editor.state[0].stamp)


@kernel
def touch(editor: Editor, manhole: int) -> None:
    state = editor.state[0]
    if manhole != NONE and editor.marks[manhole].move != state.move:
        editor.marks[manhole].move, editor.touched[state.touched] = state.move, manhole
        state.touched += 1


@kernel
def is_wet(editor: Editor, manhole: int) -> bool:
    """Whether anything drained through a manhole before the move."""
    onward = editor.kept.onward[manhole]
    return bool(onward == NONE or editor.kept.pipes[onward].laid)


@kernel
def is_piped(graph: StreetGraph, forest: Forest, manhole: int) -> bool:
    """Whether a manhole drains on by gravity."""
    return bool(0 <= forest.onward[manhole] < len(graph.streets))


@kernel
def below(forest: Forest, manhole: int) -> int:
    return NONE if forest.onward[manhole] == NONE else int(forest.pipes[forest.onward[manhole]].down)


@kernel
def sink_of(graph: StreetGraph, forest: Forest, manhole: int) -> int:
    """The station or outfall that a manhole drains to by gravity; or, in a ring, any manhole of it."""
    for _ in range(len(graph.manholes)):
        if not is_piped(graph, forest, manhole):
            break
        manhole = below(forest, manhole)
    return manhole


@kernel
def point(graph: StreetGraph, editor: Editor, street: int, up: int) -> None:
    """Make a street's pipe leave this end."""
    pipe = editor.trial.pipes[street]
    if pipe.up != up:
        pipe.up, pipe.down, pipe.share = up, pipe.up, 0.0
    touch(editor, up)
    touch(editor, other_end(graph, street, up))


@kernel
def _release(graph: StreetGraph, editor: Editor, manhole: int) -> None:
    """Free a manhole of its onward link. A pipe stays as a start pipe."""
    link = editor.trial.onward[manhole]
    pipe = editor.trial.pipes[link]
    touch(editor, manhole)
    touch(editor, pipe.down)
    if link >= len(graph.streets):
        editor.trial.arriving[pipe.down] -= 1
        pipe.down = NONE


@kernel
def drain_by(graph: StreetGraph, editor: Editor, manhole: int, street: int) -> None:
    _release(graph, editor, manhole)
    point(graph, editor, street, manhole)
    editor.trial.onward[manhole] = street


@kernel
def pump_to(graph: StreetGraph, editor: Editor, station: int, discharge: int, ceiling: float) -> bool:
    """Give a manhole a force main, and say whether that could be done."""
    if discharge in (NONE, station) or not graph.manholes[station].may_pump:
        return False
    forest, link = editor.trial, len(graph.streets) + station
    _release(graph, editor, station)
    touch(editor, discharge)
    forest.onward[station], forest.pipes[link].down = link, discharge
    forest.mains[station].up, forest.mains[station].down = station, discharge
    forest.arriving[discharge] += 1
    return lay_main(graph, editor.ways, forest.mains, station, ceiling)


@kernel
def any_street(graph: StreetGraph, editor: Editor, manhole: int, stamp: int, leaving: bool) -> int:
    """At random, a street of some use to a manhole without this stamp; or NONE. A pipe may be `leaving` by it."""
    chosen, count = NONE, 0
    for street in streets_at(graph, manhole):
        fresh = editor.marks[other_end(graph, street, manhole)].stamp != stamp
        if fresh and not graph.streets[street].idle and (not leaving or may_continue(graph, street, manhole)):
            count += 1
            chosen = street if chance(editor) * count < 1 else chosen
    return chosen


@kernel
def lead_on(graph: StreetGraph, editor: Editor, start: int, manhole: int, steps: int) -> int:
    """Carry what comes from `start` on through dry manholes. Returns the one at which that stops, or NONE."""
    stamp = editor.marks[start].stamp = new_stamp(editor)
    as_before = chance(editor) < 0.3
    for _ in range(steps):
        if is_wet(editor, manhole):
            break
        editor.marks[manhole].stamp, street = stamp, editor.kept.onward[manhole]
        known = street < len(graph.streets) and editor.marks[below(editor.kept, manhole)].stamp != stamp
        if not (as_before and known):
            street = any_street(graph, editor, manhole, stamp, True)
        if street == NONE:
            return NONE
        drain_by(graph, editor, manhole, street)
        manhole = other_end(graph, street, manhole)
    return manhole


@kernel
def drains_out(editor: Editor, manhole: int, stamp: int) -> bool:
    """Whether a manhole reaches an outfall. Those that do get the stamp, and those that do not its negative."""
    count, out = 0, True
    while manhole != NONE:
        if abs(editor.marks[manhole].stamp) == stamp:
            out = editor.marks[manhole].stamp > 0
            break
        editor.marks[manhole].stamp, editor.path[count] = -stamp, manhole
        manhole, count = below(editor.trial, manhole), count + 1
    for passed in editor.path[: count * out]:
        editor.marks[passed].stamp = stamp
    return out


@kernel
def is_sound(editor: Editor) -> bool:
    """Whether every onward link leaves its manhole, and none has closed a ring."""
    forest, stamp = editor.trial, new_stamp(editor)
    for manhole in editor.touched[: editor.state[0].touched]:
        onward = forest.onward[manhole]
        if (onward != NONE and forest.pipes[onward].up != manhole) or not drains_out(editor, manhole, stamp):
            return False
    return True


@kernel
def undo(graph: StreetGraph, trial: Forest, kept: Forest, touched: Ints) -> None:
    for manhole in touched:
        trial.onward[manhole] = kept.onward[manhole]
        for street in streets_at(graph, manhole):
            trial.pipes[street] = kept.pipes[street]
        if len(trial.mains):
            link = len(graph.streets) + manhole
            trial.pipes[link], trial.mains[manhole] = kept.pipes[link], kept.mains[manhole]
            trial.arriving[manhole] = kept.arriving[manhole]
