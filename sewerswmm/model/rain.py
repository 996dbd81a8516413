"""Rain: its intensity by duration, and the storms that a network is sized and checked for."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import kernel
from sewerswmm.model.network import Floats

MOST_SURPLUS = 1.025  # a pipe's storm flow is at most this many times its rational flow
LARGE_CATCHMENT = 8e5  # m2; on more than this, rain is far from uniform and storage matters


class Storm(NamedTuple):
    """One IDF curve, with the climate factor in it."""

    curve: Floats  # rows of the logs of a duration in seconds and of its intensity in m/s, by rising duration
    period: float | None  # in years, if it is known

    @property
    def durations(self) -> tuple[float, float]:
        """The shortest and the longest that the curve gives."""
        return round(math.exp(self.curve[0, 0]), 6), round(math.exp(self.curve[-1, 0]), 6)

    @property
    def name(self) -> str:
        return f"{self.period:g}-year storm" if self.period else "design storm"


class Rain(NamedTuple):
    design: Storm
    check: Storm | None
    min_time: float  # in seconds
    freeboard: float
    climate_factor: float
    source: str  # the table's name or the formula, for the report


@kernel
def intensity(curve: Floats, seconds: float) -> float:
    """Interpolated in logs. Beyond either end, that end's value holds.

    Between 7.1 in/h at 5 min and 5.9 at 10, it is 7.1 (7 / 5)^(log(5.9 / 7.1) / log 2) = 6.49 at 7 min.
    """
    at, low, high = min(max(math.log(seconds), curve[0, 0]), curve[-1, 0]), 0, len(curve) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle, 0] <= at else (low, middle)
    part = (at - curve[low, 0]) / (curve[high, 0] - curve[low, 0])
    return math.exp(curve[low, 1] + part * (curve[high, 1] - curve[low, 1]))


def hyetograph(storm: Storm, step: float, count: int) -> Floats:
    """The intensities of an alternating-block storm, in which the wettest spell of every length lies on the curve."""
    depths = [intensity(storm.curve, n * step) * n * step for n in range(1, count + 1)]
    falling = np.sort(np.diff(np.maximum.accumulate(depths), prepend=0))[::-1] / step
    return np.concatenate([falling[::2][::-1], falling[1::2]])
