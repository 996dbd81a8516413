"""Pipes whose outlets fall freely, and whose inlets SWMM lifts to make up for it.

Sizing allows for that lift only where it is told to, since most outlets do not fall freely.
"""

from collections.abc import Iterator

import numpy as np

from sewerswmm.hydraulics.backwater import Reach, predict_inlet_depth
from sewerswmm.hydraulics.states import streams, uniform_states
from sewerswmm.hydraulics.uniform import critical_depth
from sewerswmm.model.design import Constraints, Design, PipeMargins
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project


def lifting_falls(project: Project, design: Design) -> list[int]:
    """The pipes whose lift is predicted to drown a pipe above. The design must be as built."""
    layout, states, network = design.layout, uniform_states(project, design), project.network
    normal, fall = states.fill * design.diameter, design.invert_up - design.invert_down
    columns = layout.flow, design.diameter, network.streets.length, fall, states.manning_n, normal
    reaches = [Reach(*row) for row in np.column_stack(columns).tolist()]
    outlet = np.minimum(normal, list(map(critical_depth, streams(project, design))))
    inlet, lifting = design.inlet_depth.copy(), set()
    for pipe in layout.order[::-1].tolist():
        if network.manholes.outfall[layout.down[pipe]] or layout.flow[pipe] <= 0:
            continue
        if (below := int(layout.next_pipe[pipe])) != NONE and not design.pumped[pipe]:
            water = design.invert_up[below] + inlet[below] - design.invert_down[pipe]
            outlet[pipe] = max(outlet[pipe], water)
            lifted = outlet[below] < normal[below] and inlet[below] > design.inlet_depth[below]
            if lifted and water > design.max_outlet_depth[pipe]:
                lifting.add(below)
        inlet[pipe] = predict_inlet_depth(
            reaches[pipe], min(outlet[pipe], design.diameter[pipe]), design.diameter[pipe]
        )
    return sorted(lifting)


def cascade(constraints: Constraints, layout: Layout, pipe: int) -> Iterator[int]:
    """This pipe and those above it, as far up as free falls already reach below it.

    The cure for a free fall is a drop, which gives the pipe above a free fall in turn. Given margins one at a time,
    a long line would take a round for every pipe.
    """
    yield pipe
    above, below = [pipe], int(layout.next_pipe[pipe])
    while above and constraints.margins.get(below, PipeMargins()).free_fall:
        above, below = [feeder for each in above for feeder in layout.feeders[each]], int(layout.next_pipe[below])
        yield from above
