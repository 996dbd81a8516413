"""The site (manholes and streets), and a layout of pipes on it. Both are numbered in input order."""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sewerswmm.model.mains import MAIN

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Rows = TypeVar("Rows", "Manholes", "Streets")

NONE = -1  # in place of a street or manhole number

# The rational method at a pipe's inlet: the sums of A and of C A; the longest inlet time plus travel time, in seconds;
# the flow that these give; and the storm flow that the pipe is designed for.
RUNOFF = np.dtype([(name, "f8") for name in ("area", "runoff_area", "time", "rational", "storm")])


@dataclass(frozen=True, eq=False)
class Catchments:
    """By manhole or by street, the land whose rain enters there. All 0 where there is none."""

    area: Floats
    runoff: Floats  # the coefficient, C
    inlet_time: Floats  # in seconds

    @property
    def runoff_area(self) -> Floats:
        return self.area * self.runoff


def no_catchments(count: int) -> Catchments:
    return Catchments(*np.zeros((3, count)))


class _Loads:
    inflow: Floats
    population: Floats
    catchments: Catchments

    @property
    def loaded(self) -> Flags:
        return self.inflow + self.population + self.catchments.area > 0


@dataclass(frozen=True, eq=False)
class Manholes(_Loads):
    ids: tuple[str, ...]
    x: Floats
    y: Floats
    ground: Floats
    inflow: Floats
    outfall: Flags
    # NaN where none is given:
    min_invert: Floats
    max_invert: Floats
    tailwater: Floats  # the water level at an outfall; without one, an outfall holds normal depth
    population: Floats
    may_lift: Flags  # False where there is no room for a lift station
    initial_population: Floats  # NaN where it is the project's share of the population
    min_depth: Floats  # to any invert here, for house connections; NaN where none is given
    catchments: Catchments
    assumed: tuple[str, ...]  # the names of its values that were not given, between spaces


class Crossing(NamedTuple):
    """Something that a street's sewer must pass over or under."""

    id: str
    distance: float  # from the street's `from` manhole
    bottom: float
    top: float  # infinite if there is no way over it, as for the drain of a house
    clearance: float


@dataclass(frozen=True, eq=False)
class Easing:
    """By street, how far the geometric rules give way to what a site already has. NaN where they do not."""

    cover: Floats  # two columns: at `from` and at `to`
    depth: Floats  # likewise
    slope: Floats
    full_velocity: Floats


@dataclass(frozen=True, eq=False)
class Existing:
    """By street, the pipe that is there now. NaN where there is none."""

    fixed: Flags  # it must stay; any other may stay or be replaced
    diameter: Floats
    inverts: Floats  # two columns: at `from` and at `to`

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.diameter)


@dataclass(frozen=True, eq=False)
class Pins:
    """By street, what the designer has chosen for its new pipe. NaN where that is left open."""

    diameter: Floats
    inverts: Floats  # two columns: at `from` and at `to`

    @property
    def has_level(self) -> Flags:
        return np.asarray(~np.isnan(self.inverts).all(axis=1))

    @property
    def present(self) -> Flags:
        return self.has_level | ~np.isnan(self.diameter)


@dataclass(frozen=True, eq=False)
class Streets(_Loads):
    ids: tuple[str, ...]
    ends: Ints  # one row a street: its `from` and `to` manholes
    length: Floats
    oneway: Flags
    optional: Flags  # it has no load, and gets a pipe only to carry on what arrives
    may_continue: Flags  # two columns: whether a pipe that leaves that end may take what arrives there
    inflow: Floats
    population: Floats
    initial_population: Floats  # as for manholes
    min_depth: Floats  # likewise, all along it
    catchments: Catchments
    losses: Floats  # three columns: the entry, exit and average K that a user's model gives its conduit
    easing: Easing
    existing: Existing
    pins: Pins
    assumed: tuple[str, ...]  # as for manholes
    diverted: Floats  # the flow that it gains, or loses, where existing pipes split
    # NaN where the project's own holds:
    manning_n: Floats
    min_cover: Floats
    # Below a structure that is kept, and otherwise NaN: the invert at `from`, the highest water level there, and
    # the least diameter.
    inlet: Floats
    inlet_water: Floats
    min_diameter: Floats
    design_flow: Floats | None = None
    # By street, where it is known: rows of (distance from `from`, ground), in order, between the manholes.
    ground: Mapping[int, Floats] = field(default_factory=dict)
    crossings: Mapping[int, tuple[Crossing, ...]] = field(default_factory=dict)


def some_rows(table: Rows, chosen: Ints) -> Rows:
    def rows(whole: Any) -> Any:
        if is_dataclass(whole):
            return type(whole)(**{name: rows(part) for name, part in vars(whole).items()})  # type: ignore[misc]
        if isinstance(whole, Mapping):
            return {row: whole[old] for row, old in enumerate(chosen.tolist()) if old in whole}
        if isinstance(whole, tuple):
            return tuple(whole[old] for old in chosen)
        return None if whole is None else whole[chosen]

    return cast(Rows, rows(table))


def plain_streets(ids: tuple[str, ...], ends: Ints, length: Floats) -> Streets:
    """Streets with nothing in them and no rules of their own."""
    no, zero = np.zeros(len(ids), dtype=np.bool_), np.zeros(len(ids))
    blank, blanks = np.full(len(ids), np.nan), np.full((len(ids), 2), np.nan)
    return Streets(
        ids,
        ends,
        length,
        oneway=no,
        optional=no,
        may_continue=np.ones((len(ids), 2), dtype=np.bool_),
        inflow=zero,
        population=zero,
        initial_population=blank,
        min_depth=blank,
        catchments=no_catchments(len(ids)),
        losses=np.zeros((len(ids), 3)),
        easing=Easing(cover=blanks, depth=blanks, slope=blank, full_velocity=blank),
        existing=Existing(fixed=no, diameter=blank, inverts=blanks),
        pins=Pins(diameter=blank, inverts=blanks),
        assumed=("",) * len(ids),
        diverted=zero,
        manning_n=blank,
        min_cover=blank,
        inlet=blank,
        inlet_water=blank,
        min_diameter=blank,
    )


@dataclass(frozen=True, eq=False)
class Network:
    manholes: Manholes
    streets: Streets
    depth_along: bool = False  # max_depth holds between the manholes too

    @cached_property
    def hump(self) -> Floats:
        """By street, how far its ground lies on average above the straight line between its manholes."""
        hump = np.zeros(len(self.streets.ids))
        for street in self.streets.ground:
            distance, level = self.along(street).T
            hump[street] = np.trapezoid(level, distance) / distance[-1] - (level[0] + level[-1]) / 2
        return hump

    @cached_property
    def headings(self) -> Floats:
        """By street, the degrees in which it heads from its `from` and from its `to`. NaN if those are at one place."""
        span = np.diff((self.manholes.x + 1j * self.manholes.y)[self.streets.ends], axis=1) * (1, -1)
        return np.where(np.abs(span) > 1e-6, np.angle(span, deg=True), np.nan)

    def along(self, street: int) -> Floats:
        """Rows of (distance from `from`, ground), from one manhole to the other."""
        (first, second), length = self.manholes.ground[self.streets.ends[street]], self.streets.length[street]
        return np.vstack([(0.0, first), self.streets.ground.get(street, np.empty((0, 2))), (length, second)])

    @cached_property
    def crest(self) -> Floats:
        """By street, the most that its ground lies above the straight line between its manholes."""
        crest = np.zeros(len(self.streets.ids))
        for street in self.streets.ground:
            distance, level = self.along(street).T
            crest[street] = (level - np.interp(distance, distance[[0, -1]], level[[0, -1]])).max()
        return crest


def order_from_leaves(below: Ints) -> Ints:
    """Links, each after all that drain into it. `below` gives the one that each drains into, or NONE."""
    above: list[list[int]] = [[] for _ in range(len(below) + 1)]
    for link, after in enumerate(below.tolist()):
        above[after].append(link)
    found = above[NONE]
    for link in found:
        found.extend(above[link])
    return np.array(found[::-1], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Layout:
    """The direction, type and flow of the pipe in each street, and the force mains."""

    up: Ints
    down: Ints
    onward: Ints  # by manhole: the pipe that takes whatever arrives there; NONE at an outfall or a force main
    share: Floats  # the part of its upstream manhole's own inflow that a pipe takes
    flow: Floats
    left_out: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # optional streets that nothing flows in
    mains: NDArray[Any] = field(default_factory=lambda: np.empty(0, MAIN))
    initial_flow: Floats | None = None  # in the first years, where the project gives that
    runoff: NDArray[Any] | None = None  # of RUNOFF, where it has rain

    @cached_property
    def laid(self) -> Flags:
        return ~np.isin(np.arange(len(self.up)), self.left_out)

    @cached_property
    def built_mains(self) -> NDArray[Any]:
        """The others only say where a manhole that is dry would drain."""
        return np.asarray(self.mains[self.mains["flow"] > 0])

    @cached_property
    def next_pipe(self) -> Ints:
        """The pipe that each pipe drains into, or NONE."""
        return np.where(self.laid, self.onward[self.down], NONE)

    @cached_property
    def start(self) -> Flags:
        """Whether each pipe is a start pipe: one that no other pipe and no force main drains into."""
        return ~np.isin(np.arange(len(self.up)), [*self.next_pipe, *self.onward[self.built_mains["down"]]])

    @cached_property
    def is_onward(self) -> Flags:
        return np.asarray(self.onward[self.up] == np.arange(len(self.up)))

    @cached_property
    def feeders(self) -> list[list[int]]:
        """The pipes that drain into each pipe."""
        feeders: list[list[int]] = [[] for _ in self.up]
        for pipe, after in enumerate(self.next_pipe.tolist()):
            if after != NONE:
                feeders[after].append(pipe)
        return feeders

    @cached_property
    def order(self) -> Ints:
        """The pipes that are laid, each after all that drain into it by gravity."""
        order = order_from_leaves(self.next_pipe)
        return order[self.laid[order]]

    def downstream_sum(self, values: Floats) -> Floats:
        """For each pipe, the sum of `values` over it and the pipes below it."""
        total = values.copy()
        for pipe in self.order[::-1].tolist():
            if self.next_pipe[pipe] != NONE:
                total[pipe] += total[self.next_pipe[pipe]]
        return total

    def branch(self, pipe: int) -> Ints:
        """A pipe and all that drain through it, each after its feeders."""
        pipes = [pipe]
        for each in pipes:
            pipes.extend(self.feeders[each])
        return np.array(pipes[::-1], dtype=np.int64)
