"""Where the manholes go along one street. All is in metres."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from sewerswmm.model.network import Floats, Ints

_STEP = 5.0  # between the ground levels that are looked at
_SAG = 0.5  # a manhole costs about as much as digging a pipe this much deeper
_EMPTY = 50.0  # a stretch between houses that is worth leaving out


class Spacing(NamedTuple):
    least: float
    most: float
    offset: float  # of a pipe from its centre line
    rise: float  # of the ground along one pipe


class Placed(NamedTuple):
    points: Floats  # both ends included
    pipe_of_house: Ints


def straightened(points: Floats, spacing: Spacing) -> Floats:
    """A line's ends, and each bend without which a pipe would stray too far from it."""

    def stray(start: int, end: int) -> Floats:
        return np.asarray(
            shapely.distance(shapely.points(points[start : end + 1]), shapely.LineString(points[[start, end]]))
        )

    return points[_bends(_chainage(points), stray, spacing.offset, spacing.least, 2 * spacing.offset)]


def _chainage(points: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def _bends(along: Floats, stray: Callable[[int, int], Floats], most: float, apart: float, at_all: float) -> list[int]:
    """Douglas and Peucker's method, but with no two points closer than `apart` unless the line strays `at_all`."""
    kept, spans = [0, len(along) - 1], [(0, len(along) - 1)]
    while spans:
        start, end = spans.pop()
        off, here = stray(start, end), along[start : end + 1]
        if off.max() <= at_all:
            off = off * ((here >= here[0] + apart) & (here <= here[-1] - apart))
        if off.max() > most:
            kept.append(middle := start + int(off.argmax()))
            spans += [(start, middle), (middle, end)]
    return sorted(kept)


def place_manholes(
    corners: Floats,
    ground: Callable[[Floats], Floats],
    houses: Floats,
    tips: tuple[bool, bool],
    spacing: Spacing,
    sparse: bool,
) -> Placed:
    """`houses` are distances along the street. If `sparse`, stretches without any get pipes of their own, so that
    they can be left out; and a dead end, which `tips` marks, stops at its last house."""
    chainage = _chainage(corners)

    def at(along: Floats) -> Floats:
        return np.column_stack([np.interp(along, chainage, axis) for axis in corners.T])

    cuts = chainage.tolist()
    if sparse:
        cuts, houses = _around_houses(cuts, houses, tips, spacing.least)
    along = cuts[:1]
    for start, end in pairwise(cuts):
        steps = np.linspace(start, end, math.ceil((end - start) / _STEP) + 1)
        along += _along_ground(steps, ground(at(steps)), spacing)
    return Placed(at(np.array(along)), (np.searchsorted(along, houses) - 1).clip(0, len(along) - 2))


def _around_houses(
    cuts: list[float], houses: Floats, tips: tuple[bool, bool], least: float
) -> tuple[list[float], Floats]:
    """The cuts, with one before and after each row of houses; and the houses, each moved to within its row's."""
    order, houses, length = np.argsort(houses), houses.copy(), cuts[-1]
    rows = np.split(order, np.flatnonzero(np.diff(houses[order]) > _EMPTY) + 1) if len(houses) else []

    def cut_at(wanted: float, low: float, high: float) -> float:
        """A cut that is there already serves, if it is near and within this range."""
        near = min((cut for cut in cuts if low <= cut <= high), key=lambda cut: abs(cut - wanted), default=math.inf)
        if abs(near - wanted) >= least * (1 - 1e-9) and near != wanted:
            cuts.append(near := wanted)
            cuts.sort()
        return near

    if rows and tips[1] and cuts[-2] + least <= houses.max() > length - least:
        cuts[-1] = houses.max()
    if rows and tips[0] and cuts[1] - least >= houses.min() < least:
        cuts[0] = houses.min()
    for row in rows:
        first, last, short = houses[row].min(), houses[row].max(), max(least, 1.0)
        if tips[0] and not tips[1]:
            start = cut_at(min(first, max(cuts[-1] - short, cuts[0])), cuts[0], cuts[-1] - 1e-6)
            end = cut_at(min(max(last, start + short), cuts[-1]), start + 1e-6, cuts[-1])
        else:
            end = cut_at(max(last, min(cuts[0] + short, cuts[-1])), cuts[0] + 1e-6, cuts[-1])
            start = cut_at(max(min(first, end - short), cuts[0]), cuts[0], end - 1e-6)
        houses[row] = houses[row].clip(start + 1e-7, end - 1e-7)
    return cuts, houses


def _along_ground(along: Floats, level: Floats, spacing: Spacing) -> list[float]:
    """The manholes after the first: at summits and sags, and evenly between those."""
    known = ~np.isnan(level)
    level = np.interp(along, along[known], level[known]) if known.any() else np.zeros(len(along))

    def stray(start: int, end: int) -> Floats:
        span = slice(start, end + 1)
        return np.asarray(np.abs(level[span] - np.interp(along[span], along[[start, end]], level[[start, end]])))

    found = []
    for start, end in pairwise(_bends(along, stray, _SAG, 1.5 * spacing.least, spacing.rise / 2)):
        length, rise = along[end] - along[start], abs(level[end] - level[start])
        count = max(math.ceil(length / spacing.most - 1e-9), min(math.ceil(rise / spacing.rise), end - start), 1)
        found += np.linspace(along[start], along[end], count + 1)[1:].tolist()
    return found
