"""The plan on paper: the whole network on one sheet, and detail sheets on which its labels fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sewerswmm.report.marks import key
from sewerswmm.report.placing import Space
from sewerswmm.report.plan import FRAME, MARGIN, detail_scale, draw_map, draw_part, overview_scale
from sewerswmm.report.sheet import WIDTH, Item, Line, Point, Sheet, Style, Text, moved, scales
from sewerswmm.report.tiling import Tile, lay_tiles
from sewerswmm.report.view import View

_OVERLAP = 8.0  # mm


def plan_tiles(view: View) -> list[Tile]:
    """None, if the overview is clear enough by itself."""
    finest, whole = detail_scale(view), overview_scale(view)
    ratios = [scale for scale in scales(view.basis.units, all_of_them=True) if finest <= scale < whole]
    return lay_tiles(view, (FRAME[0] - 2 * _OVERLAP, FRAME[1] - 2 * _OVERLAP), ratios) if ratios else []


def overview(view: View, tiles: Sequence[Tile] = ()) -> Sheet:
    view = replace(view, backdrop=[]) if tiles else view  # which would hide their frames and numbers
    plan = draw_map(view, overview_scale(view))
    items, taken = plan.sheet.items, Space()
    for text in (item for item in items if isinstance(item, Text)):
        taken.place([text])
    for number, tile in enumerate(tiles, 1):
        x, y = (np.subtract(tile.centre, plan.origin) * 1000 / plan.scale).tolist()
        across, up = (side * tile.scale / plan.scale / 2 for side in FRAME)
        corners = [(x + dx * across, y + dy * up) for dx, dy in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        size = min(max(across / 2, 2.4), 4.0)
        spots = ((x + dx * across, y + dy * up - size / 3) for dy in (0, 0.5, -0.5) for dx in (0, 0.5, -0.5))
        items += [Line("SHEETS", corners, closed=True)]
        items += taken.place(Text("SHEETS", spot, str(number), size=size) for spot in spots)
    legend = list(key(view, plan.scale, 0, 0))
    height = max(plan.sheet.height + MARGIN * bool(tiles), _depth(legend))
    shift = (FRAME[0] - plan.sheet.width) / 2, (min(height, FRAME[1]) - plan.sheet.height) / 2
    return _framed((moved(item, *shift) for item in items), legend, min(height, FRAME[1]))


def detail_sheets(view: View, tiles: list[Tile]) -> Iterator[Sheet]:
    legends = {scale: list(key(view, scale, 0, 0)) for scale in {tile.scale for tile in tiles}}
    for tile in tiles:
        x, y = (np.array(tile.centre) - np.array(FRAME) * tile.scale / 2000).tolist()
        space = Space(FRAME)
        onward = [text for choices in _neighbours(tiles, (x, y), tile.scale) for text in space.place(choices)]
        yield _framed([*draw_part(view, (x, y), tile.scale, space).items, *onward], legends[tile.scale], FRAME[1])


def _neighbours(tiles: list[Tile], origin: Point, scale: float) -> Iterator[list[Text]]:
    """For each sheet on which a pipe goes on, the places near the frame where its number might stand."""
    for number, tile in enumerate(tiles, 1):
        ends = (tile.parts - origin) * 1000 / scale
        inside = ((ends > 0) & (ends < FRAME)).all(axis=2)
        if len(leaving := np.flatnonzero(inside[:, 0] != inside[:, 1])):
            start, end = ends[leaving[0]] if inside[leaving[0], 0] else ends[leaving[0], ::-1]
            way = np.linspace(start, end, 50)
            edge = way[((way > 0) & (way < FRAME)).all(axis=1)][-1]
            level = min(edge[1], FRAME[1] - edge[1]) < min(edge[0], FRAME[0] - edge[0])
            steps = ((11, 0), (-11, 0)) if level else ((0, 5), (0, -7))
            spots = np.clip(edge + steps, (10, 2), np.subtract(FRAME, (10, 4))).tolist()
            yield [Text("SHEETS", (x, y), f"Sheet {number}", size=2.8) for x, y in spots]


def _framed(items: Iterable[Item], legend: list[Item], height: float) -> Sheet:
    """A map in its frame, beside its key. A label is shown in full or not at all."""
    width, room = FRAME[0], Space((FRAME[0], height))
    frame = Line("NOTES", [(0.3, 0.3), (width, 0.3), (width, height - 0.3), (0.3, height - 0.3)], closed=True)
    beside = [(width, -1.0), (WIDTH + 1, -1.0), (WIDTH + 1, height + 1), (width, height + 1)]
    cover = Line("NOTES", beside, closed=True, style=Style("#ffffff", fill="#ffffff"))  # over pipes that run on
    shown = (item for item in items if not isinstance(item, Text) or room.holds(item.corners))
    return Sheet(WIDTH, height, [*shown, cover, frame, *(moved(item, width + 3, height) for item in legend)])


def _depth(legend: list[Item]) -> float:
    return 4 - min(item.at[1] for item in legend if isinstance(item, Text))
