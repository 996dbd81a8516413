"""Each check is made to fail in the real engine."""

import re

import numpy as np
import pytest

from sewerswmm import load_project
from sewerswmm.verify.causes import diagnose
from sewerswmm.verify.checks import judge, settle
from sewerswmm.verify.designs import verify_design
from tests.helpers import MODELS, given_design, line, simulate, thesis_table

HALF_FULL = 2.3976 / 2  # in a 1 m pipe at 1% with n = 0.013, at 3.053 m/s


def one_pipe(flow, *limits):
    project = line([10, 9], [flow], rules={"limits": list(limits)})
    return project, verify_design(project, given_design(project, [1.0], [7.0], [6.0]))


def failures(verdict, pipe=0):
    return {name for name, failed in verdict.failed.items() if failed[pipe]}


def test_swmm_agrees_with_a_hand_calculation():
    _, verdict = one_pipe(HALF_FULL)
    found = verdict.flow[0], verdict.pipes.capacity[0], verdict.fill[0], verdict.velocity[0]
    assert found == pytest.approx((HALF_FULL, 2.3976, 0.5, 3.053), rel=1e-3)
    assert verdict.passed.all()


@pytest.mark.parametrize(
    ("key", "within", "past"),
    [("max_fill", 0.492, 0.488), ("min_fill", 0.508, 0.512), ("max_velocity", 3.0, 2.98), ("min_velocity", 3.1, 3.13)],
)
def test_each_limit_fails_just_past_its_tolerance(key, within, past):
    assert failures(one_pipe(HALF_FULL, {key: within})[1]) == set()
    assert failures(one_pipe(HALF_FULL, {key: past})[1]) == {key}
    assert failures(one_pipe(HALF_FULL, {key: past, "froude_below": 1})[1]) == set()


def test_more_than_full_flow_fails():
    assert failures(one_pipe(2.3976 * 0.98)[1]) == set()
    _, verdict = one_pipe(2.3976 * 1.03)
    assert "capacity" in failures(verdict)
    assert diagnose(verdict)[0].cause == "capacity"


def test_a_flood_fails():
    assert failures(one_pipe(9.0)[1]) >= {"flooding", "flow", "crown"}


def test_a_drowned_outlet_fails_as_backwater():
    project = line([10, 10, 10], [0.005, HALF_FULL], rules={"limits": []})
    verdict = verify_design(project, given_design(project, [0.3, 1.0], [8, 7], [7, 6]))
    assert [(v.pipe, v.checks, v.cause) for v in diagnose(verdict)] == [(0, ("crown",), "backwater")]


def test_a_run_that_is_not_steady_fails():
    project, verdict = one_pipe(HALF_FULL)
    # The inflow wavers within the flow tolerance, and ends on the design flow.
    series = "[TIMESERIES]\nwaver 0:00 0\nwaver 1:40 0\nwaver 1:45 4\nwaver 1:50 0\n\n[REPORT]"
    model = verdict.model.replace('""', "waver").replace("[REPORT]", series)
    assert re.search(r"END_TIME +02:00", model)
    assert failures(judge(project.rules, verdict.pipes, simulate(model))) == {"steady"}


@pytest.mark.parametrize("name", ["flow", "depth", "head", "flooding"])
def test_a_result_that_is_not_a_number_fails(name):
    project, verdict = one_pipe(HALF_FULL)
    run = simulate(verdict.model)
    with np.errstate(invalid="ignore"):
        broken = run._replace(**{name: getattr(run, name) * np.nan})
        assert not judge(project.rules, verdict.pipes, broken).passed.any()


def test_the_published_design_of_the_thesis_fails():
    project, table = load_project(MODELS / "thesis-layout"), thesis_table("8.3")
    columns = ("diameter_m", "invert_up_m", "invert_down_m", "start", "flow_m3s")
    verdict = verify_design(project, given_design(project, *(table[column] for column in columns)))
    assert not verdict.unsettled.any()
    assert verdict.failed["crown"].sum() >= 15
    assert (~verdict.passed).sum() >= 20
    assert {violation.cause for violation in diagnose(verdict)} == {"backwater", "capacity"}


@pytest.mark.parametrize(("gently", "runs"), [(True, [1, 4]), (False, [1])])
def test_an_oscillation_is_run_again_in_gentler_steps_or_else_fails(gently, runs):
    _, verdict = one_pipe(HALF_FULL)
    verdict.failed["steady"][0], hours = True, []
    found = settle(1, lambda timing: hours.append(timing.hours) or verdict, False, gently)
    assert (hours, found.verified) == (runs, False)
