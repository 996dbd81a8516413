"""Random changes to a site with optional streets or force mains.

A station costs as much as many pipes, so the search cannot reach a better place for one by small steps. Each move
therefore does the whole of what an engineer would: it gives a manhole a new way out, and turns round the pipes below
that manhole, as far as a summit or a station, so that they use it too.
"""

import math

from sewerswmm.compiled import Record, kernel
from sewerswmm.layout.edits import (
    Editor,
    any_street,
    begin,
    below,
    chance,
    drain_by,
    drains_out,
    few,
    is_piped,
    is_sound,
    is_wet,
    lead_on,
    new_stamp,
    point,
    pump_to,
    sink_of,
    touch,
    undo,
)
from sewerswmm.layout.forest import StreetGraph, may_continue, may_turn, other_end, share_inflow, streets_at
from sewerswmm.layout.moves import move_share
from sewerswmm.layout.routes import find_ways, lay_main
from sewerswmm.model.network import NONE

_NEAR = 400  # manholes round a station, among which the nearest discharges are sought


@kernel
def make_open_move(graph: StreetGraph, editor: Editor, street: int, draw: Record) -> int:
    """As `make_move`. The manholes affected are listed in `editor.touched`."""
    begin(editor, draw.turn)
    pipe, kind = editor.trial.pipes[street], draw.kind if len(editor.trial.mains) else 1 - 0.88 * draw.kind
    if kind < 0.02:
        done = _add_station(graph, editor, pipe.up if draw.end < 0.5 else pipe.down)
    elif kind < 0.12:
        station = _any_station(graph, editor)
        done = station != NONE and (
            _move_station(graph, editor, station) if kind < 0.07 else _move_discharge(graph, editor, station)
        )
    elif kind < 0.35:
        done = _change_start_pipe(graph, editor, street, draw)
    else:
        done = _drain_by_street(graph, editor, street, pipe.up if draw.end < 0.5 else pipe.down)
    if not (done and is_sound(editor)):
        undo(graph, editor.trial, editor.kept, editor.touched[: editor.state[0].touched])
        return 0
    for manhole in editor.touched[: editor.state[0].touched]:
        share_inflow(graph, editor.trial, manhole)
    return int(editor.state[0].touched)


@kernel
def _change_start_pipe(graph: StreetGraph, editor: Editor, street: int, draw: Record) -> bool:
    forest, pipe = editor.trial, editor.trial.pipes[street]
    if graph.streets[street].optional or forest.onward[pipe.up] == street:
        return False
    if graph.free_split and draw.end < 0.4:
        touch(editor, pipe.up)
        return move_share(graph, forest, street, draw, editor.touched) > 0
    if may_turn(graph, forest, street):
        point(graph, editor, street, pipe.down)
    return lead_on(graph, editor, pipe.up, pipe.down, len(graph.manholes)) != NONE


@kernel
def _drain_by_street(graph: StreetGraph, editor: Editor, street: int, head: int) -> bool:
    """Drain a manhole by a street that it does not use, and on through dry ones."""
    forest, ahead = editor.trial, other_end(graph, street, head)
    if graph.manholes[head].outfall or forest.onward[head] == street or not may_continue(graph, street, head):
        return False
    if not is_wet(editor, head) or (forest.onward[ahead] == street and is_wet(editor, ahead)):
        return False
    joined = lead_on(graph, editor, head, ahead, len(graph.manholes))
    if joined == NONE:
        return False
    stamp = new_stamp(editor)
    while True:
        editor.marks[joined].stamp = stamp
        if not is_piped(graph, editor.kept, joined):
            break
        joined = below(editor.kept, joined)
    if editor.marks[head].stamp == stamp:
        return False
    old = _gather(graph, editor, head, stamp, False)
    drain_by(graph, editor, head, street)
    # A station that pumped into these pipes now takes their flow, and so pumps to where that went.
    return drains_out(editor, head, new_stamp(editor)) or (
        not graph.manholes[joined].outfall and pump_to(graph, editor, joined, old, math.inf)
    )


@kernel
def _gather(graph: StreetGraph, editor: Editor, head: int, stamp: int, whole: bool) -> int:
    """Turn some of the pipes below a manhole toward it, short of any manhole with this stamp; or the `whole` way.

    Returns the manhole that the last of them drained to.
    """
    kept, path, last, summit = editor.kept, editor.path, 0, 0
    path[0] = head
    while is_piped(graph, kept, path[last]):
        street, ahead = kept.onward[path[last]], below(kept, path[last])
        if editor.marks[ahead].stamp == stamp or not (
            may_turn(graph, kept, street) and may_continue(graph, street, ahead)
        ):
            break
        last += 1
        path[last] = ahead
        summit = last if graph.manholes[ahead].ground > graph.manholes[path[summit]].ground else summit
    kind = chance(editor)
    if not whole and kind < 0.8:
        last = summit if kind < 0.2 else int(chance(editor) * (last + 1)) if kind < 0.3 else min(few(editor, 1.5), last)
    old, freed = below(kept, path[last]), kept.onward[path[last]]
    for index in range(last, 0, -1):
        drain_by(graph, editor, path[index], kept.onward[path[index - 1]])
    uphill = graph.manholes[old].ground > graph.manholes[path[last]].ground
    if freed < len(graph.streets) and may_turn(graph, kept, freed) and chance(editor) < (0.7 if uphill else 0.3):
        point(graph, editor, freed, old)
    return old


@kernel
def _any_station(graph: StreetGraph, editor: Editor) -> int:
    chosen, count = NONE, 0
    for link in range(len(graph.streets), len(editor.kept.pipes)):
        if editor.kept.pipes[link].laid:
            count += 1
            chosen = link - len(graph.streets) if chance(editor) * count < 1 else chosen
    return chosen


@kernel
def _add_station(graph: StreetGraph, editor: Editor, manhole: int) -> bool:
    """Most often at the bottom of the dip in which the manhole lies."""
    before, descend = NONE, chance(editor) < 0.7
    while descend and manhole != before:
        before = manhole
        for street in streets_at(graph, before):
            ahead = other_end(graph, street, before)
            if is_wet(editor, ahead) and graph.manholes[ahead].ground < graph.manholes[manhole].ground:
                manhole = ahead
    if not (is_wet(editor, manhole) and graph.manholes[manhole].may_pump):
        return False
    old = _gather(graph, editor, manhole, new_stamp(editor), False)
    return pump_to(graph, editor, manhole, _discharge(graph, editor, manhole, old), math.inf)


@kernel
def _move_station(graph: StreetGraph, editor: Editor, station: int) -> bool:
    """To a manhole nearby: one that drains to it, or a dry one that its pipes are led on to."""
    place, old = _wander(graph, editor, station, 1 + few(editor, 2.0), False), below(editor.kept, station)
    if is_wet(editor, place):
        if place == station or sink_of(graph, editor.kept, place) != station:
            return False
        _gather(graph, editor, place, new_stamp(editor), True)
    else:
        street = any_street(graph, editor, station, new_stamp(editor), True)
        if street == NONE:
            return False
        drain_by(graph, editor, station, street)
        place = lead_on(graph, editor, station, other_end(graph, street, station), few(editor, 3.0))
    if place == NONE:
        return False
    return pump_to(
        graph, editor, place, old if chance(editor) < 0.7 else _discharge(graph, editor, place, old), math.inf
    )


@kernel
def _move_discharge(graph: StreetGraph, editor: Editor, station: int) -> bool:
    main, kind = editor.kept.mains[station], chance(editor)
    if kind < 0.85:
        return pump_to(graph, editor, station, _discharge(graph, editor, station, main.down), math.inf)
    if kind < 0.92:  # by a lower route
        return pump_to(graph, editor, station, main.down, main.high_point - 1e-6)
    # In two stages, with a second station on the way.
    lay_main(graph, editor.ways, editor.trial.mains, station, main.high_point)
    midway, length = main.down, main.length * chance(editor)
    while editor.ways.to[midway].length > length:
        midway = other_end(graph, editor.ways.to[midway].street, midway)
    touch(editor, station)
    return pump_to(graph, editor, midway, main.down, math.inf) and pump_to(graph, editor, station, midway, math.inf)


@kernel
def _discharge(graph: StreetGraph, editor: Editor, station: int, old: int) -> int:
    """Where a station might pump to, given where its flow went before."""
    kept, kind, place = editor.kept, chance(editor), old
    if kind < 0.3:
        return _wander(graph, editor, old, few(editor, 3.0), True)
    if kind < 0.45:
        for _ in range(1 + few(editor, 5.0)):
            place = place if graph.manholes[place].outfall else below(kept, place)
    elif kind < 0.55:  # the next station or outfall, or the one after
        place = sink_of(graph, kept, old)
        place = below(kept, place) if chance(editor) < 0.4 and not graph.manholes[place].outfall else place
    elif kind < 0.65:  # past the pipes that carry nothing else
        flow = kept.pipes[kept.onward[station]].flow
        while is_piped(graph, kept, place) and kept.pipes[kept.onward[place]].flow <= flow * (1 + 1e-6):
            place = below(kept, place)
    elif kind < 0.72:  # the summit on the way down
        while is_piped(graph, kept, old):
            old = below(kept, old)
            place = old if graph.manholes[old].ground > graph.manholes[place].ground else place
    elif kind < 0.8:
        place = _any_station(graph, editor)
    else:
        return _near_discharge(graph, editor, station)
    return place


@kernel
def _near_discharge(graph: StreetGraph, editor: Editor, station: int) -> int:
    """One of the nearest manholes that carry flow already, and do not drain back."""
    stamp, passed, place = new_stamp(editor), few(editor, 6.0), NONE
    editor.marks[station].stamp = -stamp
    for manhole in editor.ways.nearest[: find_ways(graph, editor.ways, station, NONE, math.inf, _NEAR)]:
        if passed >= 0 and is_wet(editor, manhole) and drains_out(editor, manhole, stamp):
            place, passed = manhole, passed - 1
    return place


@kernel
def _wander(graph: StreetGraph, editor: Editor, manhole: int, steps: int, drain_back: bool) -> int:
    """A manhole so many streets away. With `drain_back`, the dry ones on the way are made to drain to the first."""
    stamp = new_stamp(editor)
    for _ in range(steps):
        editor.marks[manhole].stamp = stamp
        street = any_street(graph, editor, manhole, stamp, False)
        if street == NONE:
            break
        manhole = other_end(graph, street, manhole)
        if drain_back and not is_wet(editor, manhole) and may_continue(graph, street, manhole):
            drain_by(graph, editor, manhole, street)
    return manhole
