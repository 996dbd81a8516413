"""Geometry of a part-full circle."""

import math
from typing import NamedTuple

from sewerswmm.compiled import kernel

MIN_FILL = 1e-7  # keeps the area above zero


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
