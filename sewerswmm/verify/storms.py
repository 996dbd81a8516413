"""Run a design in its storms. In the check storm, pipes may surcharge, but the water must keep its freeboard."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sewerswmm.hydraulics.states import uniform_states
from sewerswmm.model.design import Design
from sewerswmm.model.network import Flags
from sewerswmm.model.project import Project
from sewerswmm.model.rain import Storm
from sewerswmm.swmm.engine import EngineJob, run_event
from sewerswmm.swmm.numbering import Numbering
from sewerswmm.swmm.storm import StormModel
from sewerswmm.swmm.write import LITRE
from sewerswmm.verify.checks import StormRun, Verdict
from sewerswmm.verify.events import poor_continuity
from sewerswmm.verify.failures import Failure, show_duration, show_height


def run_storm(project: Project, design: Design, storm: Storm) -> StormRun:
    """The design must be as built."""
    model = StormModel(project, design)
    text, ground = model.text(uniform_states(project, design), storm), np.full(len(model.invert), np.nan)
    event = run_event(EngineJob(text.encode(), "storm.inp", 1.0, LITRE), 1)
    ground[model.nodes.inlets] = project.network.manholes.ground[design.layout.up]
    ground[model.wells] = project.network.manholes.ground[model.stations]
    return StormRun(text, event, model.invert + event.peak_node_depth, ground)


def too_high(run: StormRun, freeboard: float) -> Flags:
    """By node. Written so that a level of NaN fails."""
    return ~(run.event.flooding <= 0) | (~np.isnan(run.ground) & ~(run.level <= run.ground - freeboard + 1e-6))


def with_design_storm(project: Project, design: Design, verdict: Verdict) -> Verdict:
    assert project.rain
    return replace(verdict, design_storm=run_storm(project, design, project.rain.design))


def with_check_storm(project: Project, design: Design, verdict: Verdict) -> Verdict:
    if not (project.rain and project.rain.check):
        return verdict
    run = run_storm(project, design, project.rain.check)
    return replace(verdict.also_failing(_failures(project, design, run)), check_storm=run)


def _failures(project: Project, design: Design, run: StormRun) -> Iterator[tuple[int, Failure]]:
    """A node answers with the pipe or the main that leaves it."""
    assert project.rain
    assert project.rain.check
    freeboard, storm, event, units = project.rain.freeboard, project.rain.check.name, run.event, project.units
    failing = too_high(run, freeboard)
    for place, nodes, links in Numbering(project, design).outgoing():
        for node, link in zip(nodes[failing[nodes]].tolist(), links[failing[nodes]].tolist(), strict=True):
            if event.flooding[node] > 0:
                lasts = show_duration(3600 * event.hours_flooded[node])
                words = f"leaves {place} that floods in the {storm}, for {lasts}"
                yield link, Failure("storm_flooding", words, event.flood_volume[node], "storm")
            else:
                left = run.ground[node] - run.level[node]
                words = f"leaves {place} with {show_height(left, units)} of freeboard in the {storm}"
                yield (
                    link,
                    Failure(
                        "freeboard", f"{words}, and needs {show_height(freeboard, units)}", freeboard - left, "storm"
                    ),
                )
    for _, failure in poor_continuity(event):
        words = f"is in doubt, like all the others: the {storm} has a continuity error of {failure.size:.1f}%"
        yield (
            int(np.append(design.layout.flow, design.layout.mains["flow"]).argmax()),
            failure._replace(words=words, cause="storm"),
        )
