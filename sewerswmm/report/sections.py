"""Long sections: each line of pipes over its band of figures, cut and packed into strips that fit a page."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.report.sheet import (
    WIDTH,
    Item,
    Line,
    Point,
    Sheet,
    Text,
    moved,
    round_step,
    scales,
    short,
    show_scale,
    show_slope,
    text_width,
)
from sewerswmm.report.view import View

_ROW = 3.6  # mm; all sizes here are on paper
_TITLES = ("Chainage", "Invert leaving", "Invert arriving", "Ground", "Length", "Slope", "Diameter", "Pipe")
_BAND = _ROW * len(_TITLES)
_GRAPH, _HEAD = 52.0, 13.0
_TITLE_WIDTH, _GAP, _USUAL = 27.0, 3.0, 26.0  # the last is the length of a typical pipe


class _Piece(NamedTuple):
    pipes: list[Any]
    scale: float
    chainage: float  # at its head, in metres from the head of its line


def strips(view: View, lines: Iterable[list[int]]) -> Iterator[Sheet]:
    """Sections of these lines, side by side where they are short."""
    if not view.rows:
        return
    lengths = np.sort(view.pipes["length_m"])
    typical = 1000 * float(
        lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    )  # half the length is in longer
    ratios = scales(view.basis.units)
    usual = max((scale for scale in ratios if typical / scale >= _USUAL), default=ratios[0])
    waiting: list[Sheet] = []
    for line in lines:
        parts = [_Section(view, piece) for piece in _pieces(view, [view.rows[number] for number in line], usual)]
        least = max(part.least_vertical for part in parts)  # one scale for a line, so that its slopes can be compared
        for section in (part.draw(next((scale for scale in ratios if scale >= least), least)) for part in parts):
            if waiting and sum(each.width + _GAP for each in waiting) + section.width > WIDTH - _TITLE_WIDTH:
                yield _strip(view, waiting)
                waiting = []
            waiting.append(section)
    if waiting:
        yield _strip(view, waiting)


def _strip(view: View, sections: list[Sheet]) -> Sheet:
    units = view.basis.units
    names = {"Slope": "%", "Diameter": units.diameter.name, "Pipe": ""}
    strip, left = Sheet(WIDTH, max(section.height for section in sections)), _TITLE_WIDTH
    for row, title in enumerate(_TITLES):
        unit = names.get(title, units.length.name)
        strip.add(Text("SECTION-LABELS", (0.0, row * _ROW + 1.3), f"{title} ({unit})" if unit else title, "start"))
    for section in sections:
        strip.add(*(moved(item, left, 0.2) for item in section.items))
        left += section.width + _GAP
    return strip


def _level(view: View, metres: float) -> str:
    return "" if math.isnan(metres) else f"{round(metres / view.basis.units.length.size, 2) + 0.0:.2f}"


def _node_width(view: View, node: Any, invert: float) -> float:
    """The room that a manhole's name and levels take."""
    return max(text_width(short(node.id)), text_width(_level(view, invert)), 11.0) + 1.5


def _needed(view: View, pipe: Any) -> float:
    ends = (_node_width(view, view.nodes[end], pipe.invert_down_m) for end in (pipe.up, pipe.down))
    return max(sum(ends) / 2, text_width(short(pipe.id)) + 2, text_width(pipe.size) + 6)


def _pieces(view: View, pipes: list[Any], usual: float) -> Iterator[_Piece]:
    """Cut a line where it leaves the page. Each piece is drawn larger than usual if a short pipe's figures need it."""
    ratios, chainage = scales(view.basis.units), 0.0
    piece: list[Any] = []
    scale = coarsest = math.inf
    for pipe in pipes:
        own = 1000 * pipe.length_m / _needed(view, pipe)
        if not piece or (wider := _scale(view, [*piece, pipe], min(coarsest, own), usual, ratios)) is None:
            if piece:
                yield _Piece(piece, scale, chainage)
                chainage += sum(each.length_m for each in piece)
            piece, coarsest = [], math.inf
            wider = _scale(view, [pipe], own, usual, ratios) or own
        piece.append(pipe)
        scale, coarsest = wider, min(coarsest, own)
    yield _Piece(piece, scale, chainage)


def _scale(view: View, pipes: list[Any], coarsest: float, usual: float, ratios: list[float]) -> float | None:
    """The usual scale, or the nearest that keeps the figures apart and the piece on the page."""
    ends = _margins(view, pipes)
    finest = 1000 * sum(pipe.length_m for pipe in pipes) / (WIDTH - _TITLE_WIDTH - sum(ends))
    # Only a pipe too long for the page makes the scale coarser than usual.
    coarsest = min(coarsest, max(usual, 2.5 * 1000 * max(pipe.length_m for pipe in pipes) / (WIDTH - 90)))
    fitting = [scale for scale in ratios if finest <= scale <= coarsest]
    return min(fitting, key=lambda scale: abs(math.log(scale / usual)), default=None)


def _margins(view: View, pipes: list[Any]) -> tuple[float, float]:
    first, last = (view.nodes[pipes[0].up], pipes[0].invert_up_m), (view.nodes[pipes[-1].down], pipes[-1].invert_down_m)
    axis = text_width(_level(view, first[1])) + 3.5
    return max(_node_width(view, *first) / 2, axis), _node_width(view, *last) / 2


class _Section:
    def __init__(self, view: View, piece: _Piece) -> None:
        self.view, self.piece, self.units = view, piece, view.basis.units
        pipes, (left, self.right) = piece.pipes, _margins(view, piece.pipes)
        self.nodes = [view.nodes[pipes[0].up], *(view.nodes[pipe.down] for pipe in pipes)]
        self.along = [0.0, *accumulate(pipe.length_m for pipe in pipes)]
        self.x = [left + 1000 * distance / piece.scale for distance in self.along]
        self.ground = self._ground()

        levels = [level for _, level in self.ground] + [node.invert_m for node in self.nodes]
        for pipe in pipes:
            levels += [pipe.invert_up_m, pipe.invert_down_m, pipe.water_up, pipe.water_down, pipe.old_up, pipe.old_down]
            levels += [level for each in view.crossings.get(pipe.id, ()) for level in (each.bottom_m, each.top_m)]
            levels += [max(pipe.invert_up_m, pipe.invert_down_m) + pipe.diameter_m, *self._check_levels(pipe)]
        self.low, self.high = (extreme(level for level in levels if math.isfinite(level)) for extreme in (min, max))
        self.least_vertical = max(1000 * (self.high - self.low) / (_GRAPH - 7), min(100, piece.scale))

    def draw(self, vertical: float) -> Sheet:
        self.vertical = vertical
        self.step = round_step(0.0045 * self.vertical / self.units.length.size) * self.units.length.size
        self.datum = math.floor((self.low - 0.001 * self.vertical) / self.step) * self.step
        self.top = self.y(self.high) + 2

        scale = f"H {show_scale(self.piece.scale, self.units)}, V {show_scale(self.vertical, self.units)}"
        sheet = Sheet(max(self.x[-1] + self.right, text_width(scale) + 1), self.top + _HEAD - 3)
        sheet.add(Text("SECTION-LABELS", (0.0, self.top + 6.3), scale, "start"))
        sheet.add(*self._grid(), *self._manholes(), *self._pipes(), *self._crossings(), *self._band(self.right))
        if self.ground[1:]:
            sheet.add(Line("SECTION-GROUND", [(x, self.y(level)) for x, level in self.ground]))
        return sheet

    def y(self, level: float) -> float:
        return _BAND + 1 + 1000 * (level - self.datum) / self.vertical

    def _ground(self) -> list[tuple[float, float]]:
        points = [(self.x[0], self.nodes[0].ground_m)]
        for pipe, x, ahead, node in zip(self.piece.pipes, self.x, self.x[1:], self.nodes[1:], strict=False):
            points += [(x + 1000 * distance / self.piece.scale, z) for distance, z in self.view.ground.get(pipe.id, ())]
            points.append((ahead, node.ground_m))
        return [point for point in points if math.isfinite(point[1])]

    def _grid(self) -> Iterator[Item]:
        level = self.datum
        while (y := self.y(level)) <= self.top - 1:
            yield Line("SECTION-GRID", [(self.x[0] - 2, y), (self.x[-1] + 1, y)])
            label = f"{round(level / self.units.length.size, 3) + 0.0:g}"
            yield Text("SECTION-LABELS", (self.x[0] - 2.6, y - 0.3), label, "end", 1.9)
            level += self.step

    def _manholes(self) -> Iterator[Item]:
        pipes = self.piece.pipes
        for x, node, arriving, leaving in zip(self.x, self.nodes, [None, *pipes], [*pipes, None], strict=True):
            ends = [pipe for pipe in (arriving, leaving) if pipe]
            inverts = [arriving.invert_down_m] if arriving else []
            inverts += [leaving.invert_up_m] if leaving else []
            # A start pipe leaves well above the floor of a manhole that others run through.
            floor = min(inverts) if math.isnan(node.invert_m) else min(node.invert_m, *inverts)
            crown = max(inverts) + max((pipe.diameter_m for pipe in ends if pipe.diameter_m > 0), default=0.0)
            low, high = self.y(floor), self.y(node.ground_m if math.isfinite(node.ground_m) else crown)
            yield Line("SECTION-GRID", [(x, _BAND), (x, self.top + 1.5)])
            shaft = [(x - 0.6, low), (x + 0.6, low), (x + 0.6, high), (x - 0.6, high)]
            yield Line("SECTION-MANHOLES", shaft, closed=True, name=node.id)
            layer = "SECTION-VIOLATIONS" if node.troubled else "SECTION-LABELS"
            yield Text(layer, (x, self.top + 2.4), short(node.id))
            if leaving and leaving.terminal:
                foot = self.y(leaving.invert_up_m)
                yield Line(
                    "SECTION-TERMINALS",
                    [(x + 0.9, foot), (x + 1.7, foot), (x + 1.7, high), (x + 0.9, high)],
                    closed=True,
                )
            if node.lift_station and not (leaving and leaving.start):
                tip = high - 0.5
                yield Line("SECTION-LIFT-STATIONS", [(x, low), (x, tip - 2)])
                yield Line("SECTION-LIFT-STATIONS", [(x, tip), (x - 0.9, tip - 2), (x + 0.9, tip - 2)], closed=True)
            elif arriving and not node.outfall and inverts[0] - (inverts[-1] if leaving else floor) > self.view.drop:
                bottom = self.y(inverts[-1] if leaving else floor)
                yield Line("SECTION-DROPS", [(x - 1.3, self.y(inverts[0])), (x - 1.3, bottom), (x - 0.6, bottom)])

    def _check_levels(self, pipe: Any) -> Point:
        """At its ends, in the check storm. An outlet that nothing drowns is taken to run as deep as the inlet."""
        below, inlet = self.view.check_levels.get(pipe.down, -math.inf), pipe.check_level
        free = pipe.invert_down_m + min(inlet - pipe.invert_up_m, pipe.diameter_m)
        return inlet, below if below > pipe.invert_down_m else free

    def _outline(self, ends: Point, low: Point, high: Point) -> list[Point]:
        """Between two levels, each given at both ends."""
        left, right = ends
        return [(left, self.y(low[0])), (right, self.y(low[1])), (right, self.y(high[1])), (left, self.y(high[0]))]

    def _pipes(self) -> Iterator[Item]:
        for pipe, ends in zip(self.piece.pipes, pairwise(self.x), strict=True):
            outline = partial(self._outline, ends)
            inverts, size = (pipe.invert_up_m, pipe.invert_down_m), pipe.diameter_m if pipe.diameter_m > 0 else 0.0
            crowns, water = (inverts[0] + size, inverts[1] + size), (pipe.water_up, pipe.water_down)
            if pipe.work != "keep" and pipe.old_diameter > 0:
                old = outline(
                    (pipe.old_up, pipe.old_down), (pipe.old_up + pipe.old_diameter, pipe.old_down + pipe.old_diameter)
                )
                yield Line("SECTION-EXISTING", old, closed=True)
            if math.isfinite(sum(water)):
                inside = min(water[0], crowns[0]), min(water[1], crowns[1])
                yield Line("SECTION-WATER", outline(inverts, inside), closed=True)
                if inside != water:  # surcharged: the level to which it would rise
                    yield Line("SECTION-WATER", outline(water, water)[:2])
            if math.isfinite(sum(storm := self._check_levels(pipe))):
                yield Line("SECTION-CHECK-STORM", outline(storm, storm)[:2])
            layer = "SECTION-PIPES" if pipe.passed else "SECTION-VIOLATIONS"
            yield Line(layer, outline(inverts, crowns), closed=True, name=pipe.id)

    def _crossings(self) -> Iterator[Item]:
        """A box for a service, and a wedge whose tip is where a house's drain arrives."""
        for pipe, start in zip(self.piece.pipes, self.x, strict=False):
            for each in self.view.crossings.get(pipe.id, ()):
                x, low = start + 1000 * each.distance_m / self.piece.scale, self.y(each.bottom_m)
                high = low + 1.4 if math.isnan(each.top_m) else max(self.y(each.top_m), low + 0.4)
                foot = [(x, low)] if math.isnan(each.top_m) else [(x - 0.9, low), (x + 0.9, low)]
                yield Line("SECTION-CROSSINGS", [*foot, (x + 0.9, high), (x - 0.9, high)], closed=True)
                if each.id:
                    above = each.passes == "under"
                    yield Text(
                        "SECTION-LABELS", (x + 1.3, low + 0.3 if above else high - 1.7), short(each.id), "start", 1.7
                    )

    def _band(self, right: float) -> Iterator[Item]:
        pipes, view, metres = self.piece.pipes, self.view, self.units.length.size
        for row in range(len(_TITLES) + 1):
            yield Line("SECTION-BAND", [(self.x[0] - 6, row * _ROW), (self.x[-1] + right, row * _ROW)])
        for x, distance, node, arriving, leaving in zip(
            self.x, self.along, self.nodes, [None, *pipes], [*pipes, None], strict=True
        ):
            yield Line("SECTION-BAND", [(x, 4 * _ROW), (x, _BAND)])
            figures = (
                f"{(self.piece.chainage + distance) / metres:.1f}",
                _level(view, leaving.invert_up_m) + view.doubt(leaving.id, "invert_up") if leaving else "",
                _level(view, arriving.invert_down_m) + view.doubt(arriving.id, "invert_down") if arriving else "",
                _level(view, node.ground_m) + view.doubt(node.id, "ground"),
            )
            yield from (Text("SECTION-LABELS", (x, row * _ROW + 1.1), text) for row, text in enumerate(figures) if text)
        for pipe, (left, ahead) in zip(pipes, pairwise(self.x), strict=True):
            size = pipe.size.replace("Ø", "") + " ex." * pipe.kept
            figures = (
                f"{pipe.length_m / metres:.1f}",
                show_slope(pipe.slope) + view.doubt(pipe.id, "invert_up", "invert_down"),
                size + view.doubt(pipe.id, "diameter"),
                short(pipe.id),
            )
            for row, text in enumerate(figures, 4):
                layer = "SECTION-VIOLATIONS" if row == 7 and not pipe.passed else "SECTION-LABELS"
                yield Text(layer, ((left + ahead) / 2, row * _ROW + 1.1), text)
