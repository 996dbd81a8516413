"""Random changes to a forest that leave it a valid layout."""

import numpy as np

from sewerswmm.compiled import Record, kernel
from sewerswmm.layout.forest import Forest, StreetGraph, may_continue, may_turn, next_pipe, share_inflow
from sewerswmm.model.network import NONE, Ints

# The random numbers of one move, each uniform on [0, 1).
DRAW = np.dtype([(name, "f8") for name in ("street", "kind", "end", "reach", "turn", "share", "accept")])
_MAX_REACH = 4  # the most pipes that one move reverses
MAX_TOUCHED = _MAX_REACH + 3


@kernel
def make_move(graph: StreetGraph, forest: Forest, street: int, draw: Record, touched: Ints) -> int:
    """Change the layout at a street. Lists the manholes affected in `touched`, and returns how many; 0 if none."""
    if forest.onward[forest.pipes[street].up] == street:
        return 0
    if graph.free_split and draw.kind < 0.2:
        count = move_share(graph, forest, street, draw, touched)
    elif graph.free_direction and draw.kind < 0.4:
        count = _flip(graph, forest, street, touched)
    else:
        count = _reroute(graph, forest, street, draw, touched)
    for manhole in touched[:count]:
        share_inflow(graph, forest, manhole)
    return count


@kernel
def _reverse(forest: Forest, street: int) -> None:
    pipe = forest.pipes[street]
    pipe.up, pipe.down, pipe.share = pipe.down, pipe.up, 0.0


@kernel
def _flip(graph: StreetGraph, forest: Forest, street: int, touched: Ints) -> int:
    """Turn a start pipe round."""
    pipe = forest.pipes[street]
    if not may_turn(graph, forest, street):
        return 0
    _reverse(forest, street)
    touched[0], touched[1] = pipe.up, pipe.down
    return 2


@kernel
def move_share(graph: StreetGraph, forest: Forest, street: int, draw: Record, touched: Ints) -> int:
    """Give a start pipe another share of its manhole's inflow: the least, the most, or one between."""
    pipe = forest.pipes[street]
    manhole = graph.manholes[pipe.up]
    least = manhole.min_share
    spare = pipe.share + forest.pipes[forest.onward[pipe.up]].share - 2 * least
    share = least + spare * min(max(np.rint(draw.share * 48 - 10) / 32, 0.0), 1.0)
    if abs(share - pipe.share) * (manhole.inflow + manhole.people + manhole.runoff_area) < 1e-12:
        return 0
    pipe.share, touched[0] = share, pipe.up
    return 1


@kernel
def _reroute(graph: StreetGraph, forest: Forest, street: int, draw: Record, touched: Ints) -> int:
    """Make a start pipe the onward pipe at one of its ends.

    Up to _MAX_REACH pipes below that end are reversed to drain that way too, and the next becomes a start pipe.
    """
    pipe = forest.pipes[street]
    turned = graph.free_direction and draw.end < 0.5
    head, target = (pipe.down, pipe.up) if turned else (pipe.up, pipe.down)
    if graph.manholes[head].outfall or not may_continue(graph, street, head):
        return 0
    reach = min(int(-np.log2(1 - draw.reach) / 1.5), _MAX_REACH) if graph.free_direction else 0
    touched[0], count = head, 1
    while count <= reach:
        onward = forest.onward[touched[count - 1]]
        if not (may_turn(graph, forest, onward) and may_continue(graph, onward, forest.pipes[onward].down)):
            break
        touched[count] = forest.pipes[onward].down
        count += 1
    freed = forest.onward[touched[count - 1]]
    if _drains_through(forest, forest.onward[target], freed):
        return 0

    if turned:
        _reverse(forest, street)
    for index in range(count - 1, 0, -1):
        forest.onward[touched[index]] = forest.onward[touched[index - 1]]
        _reverse(forest, forest.onward[touched[index]])
    forest.onward[head] = street
    touched[count], touched[count + 1] = target, forest.pipes[freed].down
    if draw.turn < 0.4 and may_turn(graph, forest, freed):
        _reverse(forest, freed)
    elif draw.share < 0.7:
        forest.pipes[freed].share = 0.0
    return count + 2


@kernel
def _drains_through(forest: Forest, street: int, other: int) -> bool:
    while street not in (NONE, other):
        street = next_pipe(forest, street)
    return street == other
