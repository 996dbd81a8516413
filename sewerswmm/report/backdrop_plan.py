"""The site under the network on a plan."""

import math

import numpy as np

from sewerswmm.report.sheet import Dot, Item, Line, Point, Text
from sewerswmm.report.view import View

LAYER_OF = {"contour": "PLAN-CONTOURS", "building": "PLAN-BUILDINGS", "street": "PLAN-STREETS-LEFT-OUT"}
_APART = 70.0  # mm between two labels of one level


def draw_backdrop(view: View, origin: Point, mm: float) -> tuple[list[Item], list[list[Text]]]:
    """The shapes; and for some contours, the places where their level might stand."""
    items, labels, labelled = list[Item](), [], set()
    for kind, level, points in view.backdrop:
        at, layer = [(x, y) for x, y in ((points - origin) * mm).tolist()], LAYER_OF[kind]
        if kind == "building" and np.ptp(points, axis=0).max() * mm < 0.7:
            items.append(Dot(layer, at[0], min(max(1.5 * mm, 0.15), 0.6)))
        else:
            items.append(Line(layer, at, closed=kind == "building"))
        (x, y), text = at[len(at) // 2], f"{round(level / view.basis.units.length.size, 3):g}"
        if kind == "contour" and math.dist(at[0], at[-1]) > 12 and (text, x // _APART, y // _APART) not in labelled:
            labelled.add((text, x // _APART, y // _APART))
            labels.append([Text(layer, (x, y - 0.6), text, size=1.7) for x, y in at[len(at) // 2 :: 4]])
    return items, labels
