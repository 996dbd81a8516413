"""A start pipe may share a manhole only if it leaves above the water. Otherwise it gets a terminal structure.

That depends on a pipe of another branch, so they are added after sizing, and again once SWMM has given the levels.
"""

from dataclasses import replace

import numpy as np

from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE, Floats
from sewerswmm.model.project import Project

_FREEBOARD = 0.01  # metres


def with_terminals(project: Project, design: Design, inlet_depth: Floats) -> Design:
    """`inlet_depth` is that of the water at each pipe's inlet. A terminal is priced as a manhole."""
    layout, invert, prices = design.layout, design.invert_up, project.prices.manholes
    onward = layout.onward[layout.up]
    above = (onward != NONE) & (invert >= (invert + inlet_depth)[onward] + _FREEBOARD)  # a wet well has no one level
    terminal = layout.laid & ~layout.is_onward & ~above & ~design.kept
    price = prices.at(project.network.manholes.ground[layout.up] - invert) if prices else 0.0
    return replace(
        design, terminal=terminal, manhole_cost=np.where(layout.is_onward, design.manhole_cost, terminal * price)
    )
