"""Join the lines of an asset register to its manholes, and to one another where there is none."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from sewerswmm.project.assets.levels import drop_stand_ins
from sewerswmm.project.assets.mend import settle_length
from sewerswmm.project.assets.records import AssetNode, Main, Register

_TOUCHING = 0.05  # metres
_REACH = 3  # times gis.snap, for an end that meets nothing else
_NAMED = 10  # likewise, for an end that names its manhole


def join_lines(register: Register, shapes: Any, snap: float) -> None:
    """`shapes` holds a line for each row of the mains, or None."""
    shapes, names = list(shapes), register.end_names()
    for main in [main for main in register.mains if shapes[main.row] is None]:
        shapes[main.row] = _line_by_names(register, main, [each[main.row] for each in names])
    lines = {
        main: shapely.line_merge(shapes[main.row]) if shapes[main.row].geom_type != "LineString" else shapes[main.row]
        for main in register.mains
    }
    register.leave_out(
        [main for main in lines if lines[main].geom_type != "LineString"], "is drawn in parts that do not join"
    )
    manholes = list(register.nodes)
    tree = shapely.STRtree(shapely.points([(node.at.real, node.at.imag) for node in manholes]))
    ends = [(main, end) for main in register.mains for end in (0, 1)]
    tips = np.array([shapely.get_point(lines[main], -end) for main, end in ends], dtype=object)
    found: dict[tuple[Main, int], AssetNode] = {}
    for number, main in enumerate(register.mains):
        settle_length(register, main, lines[main].length, 0.2 * lines[main].length + 2 * snap)
        own = [complex(tip.x, tip.y) for tip in tips[2 * number : 2 * number + 2]]
        found |= _named_ends(register, main, [each[main.row] for each in names], own, _NAMED * snap)
        if main.turned:  # only its line: its names and its inverts are the right way round
            tips[2 * number : 2 * number + 2], lines[main] = tips[[2 * number + 1, 2 * number]], lines[main].reverse()
            main.turned = False
    if ends:
        _snap(register, ends, tips, found, manholes, tree, snap)
    for main in register.mains:
        main.ends = [found[main, 0], found[main, 1]]
    drop_stand_ins(register)  # before any is interpolated
    _join_tees(register, lines, snap)


def _line_by_names(register: Register, main: Main, names: list[str]) -> Any:
    """For a main that is not drawn. It is left out unless there is no doubt where it lies."""
    ends = [nodes[0].at for nodes in map(register.named, names) if len(nodes) == 1]
    if len(set(ends)) < 2:
        register.leave_out([main], "has no line, and does not name its two manholes")
        return None
    register.assume(main, "length", "has no line", "It was taken to run straight between the manholes that it names.")
    return shapely.LineString([(at.real, at.imag) for at in ends])


def _named_ends(
    register: Register, main: Main, names: list[str], tips: list[complex], reach: float
) -> dict[tuple[Main, int], AssetNode]:
    """The manholes that its fields name, if they are near its line."""
    choices = [register.named(name) for name in names]

    def nearest(way: list[complex]) -> dict[tuple[Main, int], AssetNode]:
        best = {end: min(nodes, key=lambda node: abs(node.at - way[end])) for end, nodes in enumerate(choices) if nodes}
        return {(main, end): node for end, node in best.items() if abs(node.at - way[end]) <= reach}

    def score(way: list[complex]) -> tuple[int, float]:
        return -len(near := nearest(way)), sum(abs(node.at - way[end]) for (_, end), node in near.items())

    main.turned = score(tips[::-1]) < score(tips)
    found = nearest(tips[::-1] if main.turned else tips)
    main.named = bool(found)
    for end in (end for end in (0, 1) if choices[end] and (main, end) not in found):
        register.find(
            main, f"names the manhole {names[end]}, which is at neither end of its line", "The line was followed."
        )
    return found


def _snap(
    register: Register,
    ends: list[tuple[Main, int]],
    tips: Any,
    found: dict[tuple[Main, int], AssetNode],
    manholes: list[AssetNode],
    tree: Any,
    snap: float,
) -> None:
    """The other ends go to a manhole nearby, or meet in a junction. Pipework has pieces far shorter than `snap`."""
    nearest = tree.nearest(tips)
    gaps, others = shapely.distance(tips, tree.geometries[nearest]), shapely.STRtree(tips)
    reach = np.array([max(min(snap, main.length / 3), _TOUCHING) for main, _ in ends])
    beside = [
        [
            other
            for other in others.query(tip, "dwithin", near).tolist()
            if other // 2 != number // 2 and tip.distance(tips[other]) <= reach[other]
        ]
        for number, (tip, near) in enumerate(zip(tips, reach, strict=True))
    ]
    beside = [
        [other for other in near if tip.distance(tips[other]) <= _TOUCHING] or near
        for tip, near in zip(tips, beside, strict=True)
    ]
    for number, (main, end) in enumerate(ends):
        closer = nearest[number] == nearest[number ^ 1] and (gaps[number ^ 1], number ^ 1) < (gaps[number], number)
        if (
            (main, end) not in found
            and not closer
            and gaps[number] <= (reach[number] if beside[number] else _REACH * snap)
        ):
            node = found[main, end] = manholes[nearest[number]]
            if gaps[number] > snap:
                register.find(main, f"stops {register.show(gaps[number])} short of {node.id}", "It was joined to that.")
    for number, key in enumerate(ends):
        if key not in found:
            met = (found[ends[other]] for other in beside[number] if ends[other] in found)
            found[key] = next(met, None) or register.new_node(complex(tips[number].x, tips[number].y))


def _join_tees(register: Register, lines: dict[Main, Any], snap: float) -> None:
    """A sewer that ends on the side of another cuts that in two. So does one that ends at a manhole on it."""
    meeting, sewers = register.meeting(register.mains), [main for main in register.laid if not main.force]
    tree, tees = shapely.STRtree([lines[main] for main in sewers]), dict[Main, list[tuple[float, AssetNode]]]()
    for node, there in meeting.items():
        if any(main.force for main, _ in there) or len({end for _, end in there}) > 1 or node.outfall:
            continue
        point = shapely.Point(node.at.real, node.at.imag)
        near = [
            sewers[number]
            for number in sorted(tree.query(point, "dwithin", snap / 2))
            if node not in sewers[number].ends
        ]
        if main := min(near, key=lambda main: lines[main].distance(point), default=None):
            part = lines[main].project(point, normalized=True)
            if any(max(other.inverts) < min(main.inverts) for other, _ in there):
                continue  # it passes below
            if min(part, 1 - part) * main.length > (_REACH * snap if node.row < 0 else snap / 2):
                tees.setdefault(main, []).append((part, node))
            elif node.row < 0:
                for other, end in there:
                    other.ends[end] = main.ends[round(part)]
    for main, cuts in tees.items():
        (top, bottom), whole, last, done, piece = main.inverts, main.length, main.ends[1], 0.0, main
        for part, node in sorted(cuts, key=lambda cut: cut[0]):
            level = top + part * (bottom - top)
            rest = replace(
                piece, id=register.free_id(main.id), ends=[node, last], inverts=[level, bottom], assumed=[*main.assumed]
            )
            piece.ends[1], piece.inverts[1], piece.length, rest.length = (
                node,
                level,
                (part - done) * whole,
                (1 - part) * whole,
            )
            register.mains.insert(register.mains.index(piece) + 1, rest)
            register.find(main, f"is joined on its side at {node.id}", f"It was cut there, and goes on as {rest.id}.")
            done, piece = part, rest
