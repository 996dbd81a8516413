"""Judge a project's pipes as they are given, against every rule and in SWMM."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sewerswmm.arguments import checked
from sewerswmm.layout.rational import size_layout
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.costs import COST_MODELS, pipe_cost
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.errors import InfeasibleError
from sewerswmm.model.network import Layout, plain_streets
from sewerswmm.model.progress import Progress, stage
from sewerswmm.model.project import Project
from sewerswmm.pipeline import design
from sewerswmm.project.project import Reading, read_project
from sewerswmm.results.audit import audit_result
from sewerswmm.results.check import Check, Saving
from sewerswmm.sizing.terminals import with_terminals
from sewerswmm.verify.designs import verify_design
from sewerswmm.verify.site_rules import site_failures
from sewerswmm.verify.storms import with_check_storm


@checked
def check_project(
    path: str | PathLike[str],
    *,
    rules: str | PathLike[str] | None = None,
    saving: bool = False,
    progress: Progress | None = None,
) -> Check:
    """Judge the diameters and inverts in a project's streets, and change nothing.

    `rules`, a preset's name or a file, replaces its `[rules]`. With `saving`, the same streets are also designed
    afresh, to compare the costs. Raises InputError if the project is refused.
    """
    return audit(read_project(Path(path), rules=rules, as_given=True), saving, progress)


def audit(reading: Reading, saving: bool, progress: Progress | None) -> Check:
    project = reading.project
    given = size_layout(project, shortest_path_layout(project), Constraints(), _as_given)[1]
    assert given
    stage(progress, "Running SWMM until it is steady")
    verdict = verify_design(project, given, patient=True)
    given = with_terminals(project, given, verdict.depth_up)
    verdict = with_check_storm(project, given, verdict.also_failing(site_failures(project, given, verdict.pipes)))
    found, notes = _saving(reading, given, progress) if saving else (None, ())
    return replace(audit_result(project, given, verdict, notes), saving=found)


def _as_given(project: Project, layout: Layout, _: Constraints) -> Design:
    old, zero = project.network.streets.existing, np.zeros(len(layout.up))
    unused: dict[str, Any] = dict.fromkeys(("pipe_cost", "manhole_cost", "drop_cost", "lift_cost", "lift_flow"), zero)
    unused |= dict.fromkeys(("inlet_depth", "max_outlet_depth"), zero) | {"lift": zero * np.nan}
    unused |= dict.fromkeys(("kept", "pumped", "terminal"), zero > 0)
    return Design(layout, old.diameter, old.inverts[:, 0], old.inverts[:, 1], **unused)


def _saving(reading: Reading, given: Design, progress: Progress | None) -> tuple[Saving | None, tuple[str, ...]]:
    """Both are priced as if built new. A utility's pipes keep their directions, and so do those of a kept layout."""
    project, settings = reading.project, reading.settings
    streets = project.network.streets
    free = not (settings.layout.mode == "keep" or settings.network.existing or streets.design_flow is not None)
    blank = plain_streets(streets.ids, streets.ends, streets.length)
    streets = replace(streets, existing=blank.existing)
    streets = replace(streets, may_continue=blank.may_continue, diverted=blank.diverted) if free else streets
    try:
        result = design(
            replace(project, keep_layout=not free, network=replace(project.network, streets=streets)), progress=progress
        )
    except InfeasibleError as error:
        return None, (f"No saving can be given, since the same streets have no new design. {error}",)
    return Saving(_building_cost(project, given), result.cost, result.status), ()


def _building_cost(project: Project, given: Design) -> float:
    """A size that the price table lacks takes the price of the nearest."""
    network, prices, layout = project.network, project.prices, given.layout
    top = network.manholes.ground[layout.up] - given.invert_up
    mean = (top + network.manholes.ground[layout.down] - given.invert_down) / 2 + network.hump
    rows = zip(given.diameter.tolist(), network.streets.length.tolist(), top.tolist(), mean.tolist(), strict=True)
    total = 0.0
    for diameter, length, inlet, depth in rows:
        if prices.model == "table":
            total += length * prices.pipes[min(prices.pipes, key=lambda size: abs(size - diameter))].at(depth)
        else:
            total += pipe_cost(COST_MODELS.index(prices.model), diameter, length, inlet, depth)
    drops = (layout.next_pipe >= 0) & (
        given.invert_down - given.invert_up[layout.next_pipe] > prices.drops.above + 1e-6
    )
    manholes = prices.manholes.at(top[layout.is_onward | given.terminal]).sum() if prices.manholes else 0.0
    return float(total + manholes + prices.drops.cost * drops.sum())
