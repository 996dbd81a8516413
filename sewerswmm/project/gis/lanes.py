"""One line for each road, however many its map has: for carriageways, service lanes, or a street drawn twice.

Lines are taken in order of importance, and each loses the stretches that run beside one already taken. So a sewer
lies in a real carriageway and keeps that line's fields, and a clean map comes through unchanged. Libraries that
replace the faces between lanes by a skeleton, such as neatnet, miss lanes that a boundary has cut open.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.ops import substring

from sewerswmm.model.network import NONE, Flags, Floats, Ints
from sewerswmm.project.gis.noding import Lines
from sewerswmm.project.gis.roads import Roads

_STEP = 3.0  # metres between the samples of a line
_ABREAST = math.cos(math.radians(25))
_STRAIGHT_ON = math.cos(math.radians(40))
_DUAL = 1.7  # the two carriageways of one named road may be this many road widths apart
_FORK = 2.0  # in road widths: lines that part within this are a fork, and both stay
_TWICE = 2.0  # metres; lines this close are one line drawn twice, however short the overlap


class MergedLanes(NamedTuple):
    lines: Lines
    dropped: Lines


class _Samples(NamedTuple):
    line: Ints
    at: Floats
    heading: Floats


def merge_lanes(lines: Lines, roads: Roads, width: float, snap: float) -> MergedLanes:
    counts = np.ceil(shapely.length(lines.shapes) / _STEP).astype(int)
    first, samples = np.concatenate([[0], np.cumsum(counts)]), _sample(lines, counts)
    strokes = sorted(_strokes(lines, roads), key=lambda stroke: _importance(lines, roads, stroke))
    orders = [np.concatenate([np.arange(first[n], first[n + 1])[::way] for n, way in stroke]) for stroke in strokes]
    turn = np.empty(len(samples.line), np.int64)
    for number, order in enumerate(orders):
        turn[order] = number

    own, other, gap, abreast = _neighbours(samples, turn, roads.carriageway[lines.feature][samples.line], width)
    bounds = np.searchsorted(turn[own], np.arange(len(orders) + 1))
    beside, apart = np.full(len(turn), NONE), np.full(len(turn), math.inf)  # for each sample that is dropped
    doubled, kept = np.zeros(len(turn), dtype=np.bool_), np.ones(len(turn), dtype=np.bool_)
    for number, order in enumerate(orders):
        pairs = np.arange(bounds[number], bounds[number + 1])
        pairs = pairs[kept[other[pairs]]]
        # The nearest comes last, and so prevails; and one that is abreast prevails over any other.
        beside[own[pairs]], apart[own[pairs]], doubled[own[pairs]] = other[pairs], gap[pairs], abreast[pairs]
        kept[order] = ~_to_drop(doubled[order], apart[order], width)
    return _cut(lines, first, kept, samples.line[beside], _DUAL * width, snap)


def _sample(lines: Lines, counts: Ints) -> _Samples:
    """The middle of each of so many equal stretches of each line."""
    line = np.repeat(np.arange(len(counts)), counts)
    rank = np.concatenate([np.arange(count) for count in counts])
    start, end = (
        shapely.get_coordinates(
            shapely.line_interpolate_point(lines.shapes[line], part / counts[line], normalized=True)
        )
        for part in (rank, rank + 1)
    )
    return _Samples(line, (start + end) / 2, _unit(end - start))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None])


def _strokes(lines: Lines, roads: Roads) -> Iterator[list[tuple[int, int]]]:
    """Runs of lines that carry straight on from one another: each line, and 1 or -1 for its direction."""
    count, tips = len(lines.shapes), shapely.get_coordinates(lines.tips)
    inward = [shapely.line_interpolate_point(lines.shapes, way * _STEP) for way in (1, -1)]
    heading, meeting = _unit(shapely.get_coordinates(np.concatenate(inward)) - tips), defaultdict(list)
    for tip, (x, y) in enumerate(tips.round(1).tolist()):
        meeting[x, y, bool(roads.fronted[lines.feature[tip % count]])].append(tip)
    partner: dict[int, int] = {}
    for here in meeting.values():
        for turn, one, two in sorted((heading[a] @ heading[b], a, b) for a, b in combinations(here, 2)):
            if -turn > _STRAIGHT_ON and one not in partner and two not in partner:
                partner |= {one: two, two: one}
    seen: set[int] = set()
    for start in sorted(range(2 * count), key=lambda tip: tip in partner):  # loose ends first, and then rings
        stroke, tip = [], start
        while tip != NONE and tip % count not in seen:
            seen.add(tip % count)
            stroke.append((tip % count, 1 if tip < count else -1))
            tip = partner.get((tip + count) % (2 * count), NONE)
        if stroke:
            yield stroke


def _importance(lines: Lines, roads: Roads, stroke: list[tuple[int, int]]) -> tuple[float, float]:
    own = [line for line, _ in stroke]
    lengths = shapely.length(lines.shapes[own])
    return round(float(np.average(roads.rank[lines.feature[own]], weights=lengths))), -round(lengths.sum(), 3)


def _neighbours(samples: _Samples, turn: Ints, carriageway: Ints, width: float) -> tuple[Ints, Ints, Floats, Flags]:
    """Pairs of a sample and a near one of an earlier stroke, by stroke: their gap, and if they are abreast."""
    pairs = KDTree(samples.at).query_pairs(_DUAL * width + _STEP, output_type="ndarray")
    pairs = pairs[turn[pairs[:, 0]] != turn[pairs[:, 1]]]
    own, other = np.where(turn[pairs[:, :1]] > turn[pairs[:, 1:]], pairs, pairs[:, ::-1]).T
    offset, heading = samples.at[own] - samples.at[other], samples.heading[other]
    along = np.abs((offset * heading).sum(axis=1))
    # On the outside of a bend, the samples' squares fan out.
    square = along <= 0.55 * _STEP + 0.1 * np.hypot(*offset.T)
    abreast = square & (np.abs((samples.heading[own] * heading).sum(axis=1)) > _ABREAST)
    gap = np.sqrt(np.maximum((offset**2).sum(axis=1) - abreast * along**2, 0))
    near = gap <= np.where((carriageway[own] == carriageway[other]) & (carriageway[own] > 0), _DUAL * width, width)
    order = np.flatnonzero(near)[np.lexsort((-gap[near], abreast[near], turn[own[near]]))]
    return own[order], other[order], gap[order], abreast[order]


def _runs(flags: Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _to_drop(doubled: Flags, apart: Floats, width: float) -> Flags:
    """Which samples of a stroke go."""
    drop = doubled.copy()
    for start, end in _runs(~doubled):  # a taper or a jog, which never leaves the other road
        if (end - start) * _STEP <= 1.5 * width and np.isfinite(apart[start:end]).all():
            drop[start:end] = True
    for start, end in _runs(drop):
        abreast = doubled[start:end]
        long = abreast.sum() * _STEP >= _FORK * width or (end - start == len(drop) and abreast.mean() > 0.5)
        twice = np.count_nonzero(abreast & (apart[start:end] < _TWICE)) > max(1, 0.7 * (end - start))
        drop[start:end] = long or twice
    return drop


def _cut(lines: Lines, first: Ints, kept: Flags, beside: Ints, reach: float, snap: float) -> MergedLanes:
    """Cut the lines, and join whatever met a dropped stretch to the line that took its place."""
    stays, goes, stand_ins = [], [], []
    for line, shape in enumerate(lines.shapes):
        own = kept[first[line] : first[line + 1]]
        stays += [(line, substring(shape, a / len(own), b / len(own), normalized=True)) for a, b in _runs(own)]
        for start, end in _runs(~own):
            goes.append((line, substring(shape, start / len(own), end / len(own), normalized=True)))
            stand_ins.append(np.unique(beside[first[line] + start : first[line] + end]))
    source = np.array([line for line, _ in stays])
    left, dropped = (
        lines.only([line for line, _ in each])._replace(shapes=np.array([shape for _, shape in each], dtype=object))
        for each in (stays, goes)
    )
    links: list[Any] = []
    features = []
    for gone, met in shapely.STRtree(left.shapes).query(dropped.shapes, "dwithin", snap).T.tolist():
        road = shapely.multilinestrings(left.shapes[np.isin(source, stand_ins[gone])])
        for place in _meetings(left.only([met]), dropped.only([gone]), snap):
            nearby = shapely.intersection(left.shapes[met], shapely.buffer(place, 1.2 * reach))
            if not shapely.dwithin(nearby, road, snap):
                links.append(_link(place, nearby, road))
                features.append(left.feature[met])
    return MergedLanes(left.plus(links, features), dropped)


def _link(place: Any, street: Any, road: Any) -> Any:
    """A street that ends at this place carries straight on to the road, unless that is a long way round."""
    shortest = shapely.shortest_line(place, road)
    behind = shapely.intersection(street, shapely.buffer(place, _STEP)).centroid
    if shapely.distance(place, behind) > _STEP / 3:
        start, back = shapely.get_coordinates([place, behind])
        ray = shapely.LineString([start, start + 1.4 * shortest.length * _unit((start - back)[None])[0]])
        if ray.intersects(road):
            return shapely.shortest_line(place, shapely.intersection(ray, road))
    return shortest


def _meetings(one: Lines, other: Lines, snap: float) -> list[Any]:
    """Where two single lines meet."""
    (shape,), (other_shape,) = one.shapes, other.shapes
    places = [tip for tip in one.tips if shapely.dwithin(tip, other_shape, snap)]
    places += [tip for tip in other.tips if shapely.dwithin(tip, shape, snap)]
    if one.level[0] != other.level[0]:
        return places
    return places or [
        place for place in shapely.get_parts(shapely.intersection(shape, other_shape)) if not place.length
    ]
