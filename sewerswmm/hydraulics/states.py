"""The uniform flow of every pipe in a design."""

from typing import NamedTuple

import numpy as np

from sewerswmm.hydraulics.uniform import Stream, Uniform, street_stream, uniform
from sewerswmm.model.design import Design
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Project


class States(NamedTuple):
    slope: Floats
    fill: Floats
    velocity: Floats
    shear: Floats
    froude: Floats
    manning_n: Floats


def streams(project: Project, design: Design, flow: Floats | None = None) -> list[Stream]:
    columns = project.network.streets.manning_n, design.layout.flow if flow is None else flow, design.diameter
    return [street_stream(project.friction, *pipe) for pipe in zip(*(c.tolist() for c in columns), strict=True)]


def uniform_states(project: Project, design: Design, flow: Floats | None = None) -> States:
    """At the design flows, or at these."""
    slope = np.round(design.invert_up - design.invert_down, 9) / project.network.streets.length
    columns = (
        np.array(list(map(uniform, streams(project, design, flow), slope.clip(1e-12).tolist())))
        .reshape(-1, len(Uniform._fields))
        .T
    )
    return States(slope, **dict(zip(Uniform._fields, columns, strict=True)))
