"""Uniform (normal) flow in one pipe."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import kernel
from sewerswmm.hydraulics.friction import GRAVITY, friction_slope
from sewerswmm.hydraulics.section import MIN_FILL, section, wetted_areas
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Friction
from sewerswmm.model.rules import QUANTITIES

FILL, VELOCITY, FULL_VELOCITY, SHEAR, SLOPE = map(
    QUANTITIES.index, ("fill", "velocity", "full_velocity", "shear", "slope")
)
FROUDE = len(QUANTITIES)
MAX_FILL = 0.938  # a circle carries most at this fill
DENSITY = 1000.0
_GUESS_STEP = 0.0085


class Stream(NamedTuple):
    """A flow in a pipe whose slope is still open."""

    friction: Friction
    flow: float
    diameter: float


@kernel
def street_stream(friction: Friction, own_n: float, flow: float, diameter: float) -> Stream:
    """The stream in a street, whose own Manning's n, unless NaN, replaces the project's friction."""
    return Stream(friction if math.isnan(own_n) else Friction(own_n, 0.0, 0.0), flow, diameter)


class Uniform(NamedTuple):
    fill: float
    velocity: float
    shear: float
    froude: float
    manning_n: float  # the n that gives this same depth


@kernel
def value_at(stream: Stream, quantity: int, fill: float) -> float:
    """VELOCITY, FROUDE, SLOPE or SHEAR when the stream runs at this fill. Each falls as the fill rises."""
    wet = section(fill, stream.diameter)
    velocity = stream.flow / wet.area
    if quantity == VELOCITY:
        return velocity
    if quantity == FROUDE:
        return velocity / math.sqrt(GRAVITY * wet.area / wet.width)
    slope = friction_slope(stream.friction, wet.radius, velocity)
    return slope if quantity == SLOPE else DENSITY * GRAVITY * wet.radius * slope


def _first_guesses() -> Floats:
    """By quantity, the logarithm of the fill under Manning's law. Column i is for a value that is
    exp((i _GUESS_STEP)²) times that at MAX_FILL: the square crowds them where the slope levels out."""
    fill = np.geomspace(MAX_FILL, MIN_FILL, 20_000)
    half_angle, area = np.arccos(1 - 2 * fill), wetted_areas(fill, 1.0)
    radius, guesses = area / half_angle, np.zeros((FROUDE + 1, 1000))
    for quantity, shape in {
        VELOCITY: 1 / area,
        FROUDE: np.sqrt(np.sin(half_angle) / area**3),
        SLOPE: 1 / (area**2 * radius ** (4 / 3)),
        SHEAR: 1 / (area**2 * radius ** (1 / 3)),
    }.items():
        columns = np.sqrt(np.log(shape / shape[0])) / _GUESS_STEP
        guesses[quantity] = np.interp(np.arange(guesses.shape[1]), columns, np.log(fill))
    return guesses


_GUESSES = _first_guesses()


@kernel
def fill_at(stream: Stream, quantity: int, value: float) -> float:
    """The inverse of `value_at`, held between MIN_FILL and MAX_FILL."""
    excess = math.log(value / value_at(stream, quantity, MAX_FILL))
    if not excess > 0:
        return MAX_FILL
    # The search spends much of its time here. From the table, the secant method on log-log axes takes two steps.
    place = min(math.sqrt(excess) / _GUESS_STEP, _GUESSES.shape[1] - 2)
    column = int(place)
    rise = _GUESSES[quantity, column + 1] - _GUESSES[quantity, column]
    at, gradient = _GUESSES[quantity, column] + rise * (place - column), rise / (_GUESS_STEP**2 * (2 * column + 1))
    low, high, last, last_miss = math.log(MIN_FILL), math.log(MAX_FILL), math.inf, 0.0
    for step in range(100):
        miss = math.log(value_at(stream, quantity, math.exp(at)) / value)
        if abs(miss) < 1e-11 or high - low < 1e-12:
            break
        low, high = (at, high) if miss > 0 else (low, at)
        ahead = at - miss * ((at - last) / (miss - last_miss) if step else gradient)
        if not low < ahead < high:
            ahead = (low + high) / 2
        elif abs((ahead - at) * (ahead - last)) < 1e-11:  # the error that is left goes with this product
            return math.exp(ahead)
        last, last_miss, at = at, miss, ahead
    return math.exp(at)


@kernel
def uniform(stream: Stream, slope: float) -> Uniform:
    """The stream's normal flow at a slope. A dry pipe takes the n that it has when full at 1 m/s."""
    if stream.flow <= 0:
        radius = stream.diameter / 4
        dry_n = radius ** (2 / 3) * math.sqrt(friction_slope(stream.friction, radius, 1.0))
        return Uniform(0.0, 0.0, 0.0, 0.0, dry_n)
    fill = fill_at(stream, SLOPE, slope)
    wet = section(fill, stream.diameter)
    velocity = stream.flow / wet.area
    # An overloaded pipe needs more slope than it has, and must not be made smoother to do without.
    needed = slope if fill < MAX_FILL else friction_slope(stream.friction, wet.radius, velocity)
    manning_n = stream.friction.manning_n or wet.radius ** (2 / 3) * math.sqrt(needed) / velocity
    shear = DENSITY * GRAVITY * wet.radius * slope
    return Uniform(fill, velocity, shear, value_at(stream, FROUDE, fill), manning_n)


@kernel
def critical_depth(stream: Stream) -> float:
    return fill_at(stream, FROUDE, 1.0) * stream.diameter if stream.flow > 0 else 0.0


def speed_factor(friction: Friction, own_n: Floats, slope: Floats) -> Floats:
    """A pipe's velocity over the fourth root of its flow, which is much the same whatever its diameter.

    By Manning's law, that is (√S / n)^(3/4) times 0.63 when half full, and times 0.62 at a fill of 0.7.
    """
    usual_n = uniform(Stream(friction, 0.1, 0.4), 0.005).manning_n
    return 0.62 * (np.sqrt(slope) / np.where(np.isnan(own_n), usual_n, own_n)) ** 0.75


def full_flow(diameter: float, slope: float, manning_n: float) -> float:
    """What the pipe carries when just full, by Manning's law as in SWMM. Nothing, unless it falls."""
    full = section(1.0, diameter)
    return float(full.area * full.radius ** (2 / 3) * math.sqrt(max(slope, 0)) / manning_n)
