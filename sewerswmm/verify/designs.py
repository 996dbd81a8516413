"""Verify a design in the model exported from it."""

from dataclasses import replace

import numpy as np

from sewerswmm.hydraulics.states import States, uniform_states
from sewerswmm.hydraulics.uniform import full_flow
from sewerswmm.model.design import Design
from sewerswmm.model.project import Project
from sewerswmm.swmm.engine import Job, run_steady
from sewerswmm.swmm.write import LITRE, Timing, first_timing, outlet_nodes, write_model
from sewerswmm.verify.checks import Pipes, Verdict, judge, settle


def verify_design(project: Project, design: Design) -> Verdict:
    states = uniform_states(project, design)
    pipes = _pipes(project, design, states)

    def attempt(timing: Timing) -> Verdict:
        model = write_model(project, design, states, timing)
        return replace(judge(project.rules, pipes, run_steady(export_job(model))), model=model)

    return settle(first_timing(project, design, states).hours, attempt, patient=False)


def export_job(model: str) -> Job:
    return Job(model.encode(), "model.inp", 1.0, LITRE)


def _pipes(project: Project, design: Design, states: States) -> Pipes:
    number, ones = np.arange(len(design.diameter)), np.ones(len(design.diameter))
    return Pipes(
        ids=project.network.streets.ids,
        link=number,
        direction=ones,
        node_up=number,
        node_down=outlet_nodes(design.layout),
        invert_up=design.invert_up,
        invert_down=design.invert_down,
        diameter=design.diameter,
        barrels=ones,
        circular=ones > 0,
        gravity=ones > 0,
        flow=design.layout.flow,
        capacity=np.vectorize(full_flow)(design.diameter, states.slope, states.manning_n),
        fill=states.fill,
        velocity=states.velocity,
        froude=states.froude,
    )
