"""What a reviewer would ask about a design that meets its limits: rules that the site breaks, and oversized pipes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.model.design import Design
from sewerswmm.model.errors import some
from sewerswmm.model.manholes import turns
from sewerswmm.model.project import Project


class Breach(NamedTuple):
    id: str  # of a pipe for max_spacing, and of a manhole for max_turn
    rule: str
    value: float  # in metres or degrees
    limit: float


def breaches(project: Project, design: Design) -> Iterator[Breach]:
    """No diameter or level cures these, so they do not stop a design. Existing pipes that stay are not judged."""
    network, rules, layout, new = project.network, project.rules, design.layout, ~design.kept
    length, most = network.streets.length, rules.max_spacing.at(design.diameter)
    for pipe in np.flatnonzero(new & (length > most + 0.005)).tolist():
        yield Breach(network.streets.ids[pipe], "max_spacing", float(length[pipe]), float(most[pipe]))
    turn = turns(network, layout)
    for pipe in np.flatnonzero((new | new[layout.next_pipe]) & (turn > rules.max_turn)).tolist():
        yield Breach(network.manholes.ids[layout.down[pipe]], "max_turn", float(turn[pipe]), rules.max_turn)


def oversized(project: Project, pipes: pd.DataFrame) -> Iterator[str]:
    """Notes on the pipes that are larger than their flow needs, because a smaller one would need more fall."""
    for rule in ("min_velocity", "min_full_velocity", "min_shear", "min_slope"):
        if len(found := pipes[pipes["size_rule"] == rule]):
            rows = zip(found["id"], map(project.units.diameter.show, found["diameter_m"]), found["fill"], strict=True)
            names = some(f"{name} ({size}, {fill:.0%} full)" for name, size, fill in rows)
            yield (
                f"These pipes are larger than their flow needs, only to escape {rule}: {names}. No pipe below them "
                "can be smaller, and an oversized pipe silts up. To forbid this, add a min_slope that goes by flow."
            )
