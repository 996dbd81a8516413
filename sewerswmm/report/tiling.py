"""Where the detail sheets of a plan lie, and at what scales.

Each in turn is laid over as much as it can hold of the network that is left. Where the network is sparse a sheet
takes a smaller scale, so long as its labels still fit. One with little of its own is then shared among its neighbours.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.model.network import Floats, Ints
from sewerswmm.report.sheet import Point
from sewerswmm.report.view import View
from sewerswmm.results.pumping import route_corners

_ENOUGH = 700.0  # mm of pipe on a sheet
_LEGIBLE = 17.0  # mm of its typical pipe
_PLACES = np.linspace(0, 1, 21)  # that are tried for a sheet, each way
_SWEEPS = ((0.01, -1), (-0.01, 1), (1, -0.01), (-1, 0.01), (1, 1), (-1, 1))  # directions in which sheets are laid
_MANY = 2000  # pipes, among which one direction does as well as another
_STRAY = 20  # times its true length: a pipe that is drawn longer has a wrong coordinate, and gets no sheets
_MOST_CUTS = 50  # in one link


class Tile(NamedTuple):
    centre: Point  # in metres
    scale: float
    parts: Floats  # the two ends of each length of pipe that it is there to show


class _Parts(NamedTuple):
    """The pipes and force mains from the outfall up, cut into lengths that a sheet holds with ease."""

    ends: Floats
    low: Floats
    high: Floats
    length: Floats
    whole: Floats  # the length of its pipe, which must hold the labels


def lay_tiles(view: View, room: Point, scales: Sequence[float]) -> list[Tile]:
    """For sheets with so many mm of `room`, at any of these ascending `scales`."""
    tiler = _Tiler(_parts(view, min(room) * scales[0] / 3000), np.array(room) / 1000, scales)
    ways = _SWEEPS if len(view.rows) < _MANY else _SWEEPS[:1]
    best = min((tiler.thinned(list(tiler.sweep(way))) for way in ways), key=len)
    return [tiler.tile(own) for own in sorted(best, key=np.min)]


def _parts(view: View, longest: float) -> _Parts:
    places, routes = view.manholes[["x_m", "y_m"]].to_numpy(float), map(route_corners, view.routes.values())
    stretch = view.drawn_lengths / view.pipes["length_m"].to_numpy(float)
    stray = stretch > _STRAY * (np.median(stretch) or np.inf) if view.rows else stretch > 0
    pipes = (view.rows[pipe] for line in view.lines for pipe in line[::-1] if not stray[pipe])
    links = [places[[pipe.down, pipe.up]] for pipe in pipes]
    labelled = len(links)
    links += [np.array(leg) for route in routes for leg in pairwise(route)]
    links += list(places[view.structures[["up", "down"]].to_numpy(int)])
    ends, whole = list[Any](), []
    for number, (start, end) in enumerate(links):
        length = float(np.hypot(*(end - start)))
        cuts = min(int(length / longest) + 1, _MOST_CUTS)
        ends += pairwise(np.linspace(start, end, cuts + 1)) if cuts > 1 else [(start, end)]
        whole += [length if number < labelled else np.inf] * cuts
    both = np.array(ends)
    return _Parts(both, both.min(axis=1), both.max(axis=1), np.hypot(*(both[:, 1] - both[:, 0]).T), np.array(whole))


class _Tiler(NamedTuple):
    parts: _Parts
    room: Floats  # in metres of paper
    scales: Sequence[float]

    def sweep(self, way: Point) -> Iterator[Ints]:
        """The parts of each sheet."""
        left = np.argsort(self.parts.low @ way, kind="stable")
        while len(left):
            own = left[:1]
            for scale in self.scales:
                more = self._fullest(left[:1], left, scale)[1]
                if scale > self.scales[0] and not self._is_legible(more, scale):
                    break
                own = np.union1d(left[:1], more)
                if 1000 * self.parts.length[own].sum() / scale >= _ENOUGH or len(own) == len(left):
                    break
            left = left[~np.isin(left, own)]
            yield own

    def thinned(self, sheets: list[Ints]) -> list[Ints]:
        """Without the sheets whose parts all fit on others."""
        kept = dict(enumerate(sheets))
        centres = np.array([self.parts.low[own].mean(axis=0) for own in sheets])
        for number in sorted(kept, key=lambda each: self.parts.length[sheets[each]].sum()):
            left, grown = kept[number], dict[int, Ints]()
            nearest = np.argsort(np.hypot(*(centres - centres[number]).T)).tolist()
            for other in [each for each in nearest if each in kept and each != number][:4]:
                least = self._scale(kept[other])
                for scale in (scale for scale in self.scales if least <= scale <= 2 * least and len(left)):
                    more = self._fullest(kept[other], left, scale)[1]
                    both = np.concatenate([grown.get(other, kept[other]), more])
                    if len(more) and (self._scale(both) == least or self._is_legible(both, self._scale(both))):
                        grown[other], left = both, np.setdiff1d(left, more)
            if not len(left):
                kept |= grown
                del kept[number]
        return list(kept.values())

    def tile(self, own: Ints) -> Tile:
        scale = self._scale(own)
        x, y = self._fullest(own, np.arange(len(self.parts.length)), scale)[0]
        return Tile((float(x), float(y)), scale, self.parts.ends[own])

    def _scale(self, own: Ints) -> float:
        least = ((self.parts.high[own].max(axis=0) - self.parts.low[own].min(axis=0)) / self.room).max()
        return next((scale for scale in self.scales if scale >= least * (1 - 1e-6)), self.scales[-1])

    def _is_legible(self, own: Ints, scale: float) -> bool:
        """Whether most of the length is in pipes long enough for their labels."""
        length, whole = self.parts.length[own], self.parts.whole[own]
        return bool(2 * length[1000 * whole / scale < _LEGIBLE].sum() <= length[whole < np.inf].sum())

    def _fullest(self, held: Ints, among: Ints, scale: float) -> tuple[Floats, Ints]:
        """Of the sheets that hold these parts, the centre of the one that holds most of some others; and those."""
        parts, size = self.parts, self.room * scale
        first, last = parts.high[held].max(axis=0) - size, parts.low[held].min(axis=0)
        # The sheet's corner may lie between those two. Try a grid of places, with each axis tested by itself.
        near = among[((parts.low[among] >= first) & (parts.high[among] <= last + size)).all(axis=1)]
        corners = (first + _PLACES[:, None] * (last - first))[:, None]
        inside = (parts.low[near] >= corners - 1e-6) & (parts.high[near] <= corners + size + 1e-6)
        held_length = (inside[..., 0] * (parts.length[near] + 1e-3)) @ inside[..., 1].T
        off_centre = np.abs(_PLACES - 0.5) * 1e-5
        column, row = divmod(int((held_length - np.add.outer(off_centre, off_centre)).argmax()), len(_PLACES))
        centre = np.array([corners[column, 0, 0], corners[row, 0, 1]]) + size / 2
        return centre, near[inside[column, :, 0] & inside[row, :, 1]]
