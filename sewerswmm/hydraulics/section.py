"""Geometry of a part-full circle."""

import math
from typing import NamedTuple

import numpy as np

from sewerswmm.compiled import kernel
from sewerswmm.model.network import Floats

MIN_FILL = 1e-7  # keeps the area above zero
MAX_RADIUS = 0.3044  # in diameters: the hydraulic radius is greatest at a fill of 0.81


class Section(NamedTuple):
    area: float
    radius: float  # hydraulic radius: area over wetted perimeter
    width: float  # of the water surface


@kernel
def section(fill: float, diameter: float) -> Section:
    """The wetted section at a filling ratio (depth over diameter).

    With the wetted angle t = 2 acos(1 - 2 fill): A = (t - sin t) d² / 8, P = t d / 2 and T = d sin(t / 2).
    Half full, a 1 m pipe has A = 0.3927 m², R = 0.25 m and T = 1 m.
    """
    fill = min(max(fill, MIN_FILL), 1.0)
    cosine, sine = 1 - 2 * fill, 2 * math.sqrt(fill * (1 - fill))
    half_angle = math.acos(cosine)
    area = (half_angle - sine * cosine) * diameter * diameter / 4
    return Section(area, area / (half_angle * diameter), diameter * sine)


def wetted_areas(fill: Floats, diameter: Floats | float) -> Floats:
    """The same area, for whole arrays."""
    half_angle = np.arccos(1 - 2 * fill.clip(MIN_FILL, 1.0))
    return np.asarray((half_angle - np.sin(2 * half_angle) / 2) * diameter**2 / 4)
