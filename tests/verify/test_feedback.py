import re

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, load_project, make_project, summarize
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints, PipeMargins
from sewerswmm.sizing.exact import size
from sewerswmm.verify.designs import verify_design
from tests import reference
from tests.helpers import MODELS, grid, line, simulate, thesis_table


def kinds(result):
    return {added["kind"] for each in result.rounds for added in each.constraints}


def repaired(project):
    result = design(project)
    assert result.rounds[0].violations
    assert (result.status, result.rounds[-1].violations) == ("verified", [])
    assert reference.broken_rules(project, result.pipes) == []
    return result


def test_feedback_repairs_the_published_layout_of_the_thesis():
    result, published = repaired(load_project(MODELS / "thesis-layout")), thesis_table("8.3")
    for column in ("from", "to", "start", "flow_m3s"):
        assert list(result.pipes[column]) == list(published[column])
    assert result.rounds[0].constraints == [{"kind": "capacity"}, {"kind": "backwater"}]
    assert (result.rounds[0].cost, result.rounds[-1].cost) == (result.uniform_flow_cost, result.cost)
    assert result.uniform_flow_cost < result.cost < 96_622_000  # what drops alone cost


def test_when_rounds_run_out_the_violations_are_reported():
    result = design(load_project(MODELS / "thesis-layout"), max_rounds=1)
    failed = result.verification[result.verification["passed"] == 0]
    assert result.status == "violations"
    assert list(failed["id"]) == [violation["id"] for violation in result.rounds[0].violations]
    assert f"SWMM fails {len(failed)} of 25 pipes" in summarize(result)


def test_what_can_be_mended_is_mended_where_the_rest_cannot_be():
    # Twice over, a trunk drowns a small pipe. The cure is a drop, for which the trunk to B2 has no depth left.
    manholes = pd.DataFrame({"id": ["A0", "A1", "A2", "B0", "B1", "B2"], "x": [0, 100, 200] * 2, "y": 0})
    manholes = manholes.assign(ground=[10] * 5 + [10.8], inflow=[0.005, 0.7, 0] * 2, outfall=[0, 0, 1] * 2)
    streets = pd.DataFrame({"from": ["A0", "A1", "B0", "B1"], "to": ["A1", "A2", "B1", "B2"]})
    limits = [{"min_fill": 0.1}, {"min_slope": 0.002}, {"min_slope": 0.007, "diameter_upto": 0.3}]
    rules = {"diameters": [0.3, 1.0], "limits": limits, "max_depth": 3, "junction": "invert"}
    project = make_project(manholes, streets, {"rules": rules})
    result = design(project)
    assert result.status == "violations"
    assert [violation["id"] for violation in result.rounds[0].violations] == ["P1", "P3"]
    assert list(result.verification["passed"]) == [1, 1, 0, 1]
    assert reference.broken_rules(project, result.pipes) == []
    assert "no room for a cure at P4" in " ".join(summarize(result).split())
    diameter = result.pipes["diameter_m"]
    assert list(simulate(result.model).depth[-1] / diameter) == list(result.verification["swmm_fill"])


def test_free_falls_up_a_long_line_take_few_rounds():
    limits = [{"max_fill": 0.75}, {"min_velocity": 0.5}]
    inflows = [0.009, *[0.0001] * 38, 0.05]
    project = line(20 - 0.3 * np.arange(41), inflows, length=300.0, rules={"limits": limits, "max_depth": 30})
    result = repaired(project)
    assert "free_fall" in kinds(result)
    assert len(result.rounds) <= 10


def test_a_pipe_just_past_full_flow_at_an_outfall_is_mended_at_once():
    # Full-pipe flow at 1% is 2.3976 m3/s. Within the 1% tolerance, SWMM still fills the outlet to its crown.
    result = repaired(line([10, 9], [2.41], rules={"diameters": [1.0], "limits": []}))
    assert len(result.rounds) == 2


@pytest.mark.parametrize(
    ("margin", "holds"),
    [
        (
            PipeMargins(free_outlet=True),
            lambda free, held: free.depth_down[0] > 0.1 and held.depth_down[0] < 0.001,
        ),
        (PipeMargins(headroom=0.7), lambda free, held: free.pipes.fill[0] > 0.3 >= held.pipes.fill[0]),
        (PipeMargins(deep_margin=0.5), lambda free, held: free.fill[0] > 0.76 / 2 > held.fill[0]),
    ],
)
def test_a_margin_has_its_effect_in_swmm(margin, holds):
    project = line([10, 10, 10], [0.008, 0.05], rules={"junction": "invert"})
    layout = shortest_path_layout(project)
    designs = (size(project, layout, Constraints(True, True, margins)) for margins in ({}, {0: margin}))
    assert holds(*(verify_design(project, each) for each in designs))


def test_margins_lower_an_inlet_and_slow_a_pipe():
    def sized(grounds, margins):
        project = line(grounds, [0.008, 0.05], rules={"junction": "invert", "limits": [{"max_velocity": 2}]})
        return size(project, shortest_path_layout(project), Constraints(True, True, margins))

    free, held = (sized([10, 9, 8.9], margins) for margins in ({}, {1: PipeMargins(inlet_margin=0.5)}))
    assert held.invert_up[1] < free.invert_up[1]
    free, held = (sized([15, 14, 10], margins) for margins in ({}, {1: PipeMargins(shallow_margin=0.1)}))
    assert held.invert_up[1] - held.invert_down[1] < 0.9 * (free.invert_up[1] - free.invert_down[1])


@pytest.mark.parametrize("seed", range(8))
def test_awkward_networks_end_verified(seed):
    rng = np.random.default_rng(seed)
    manholes, streets = grid(3, 3, rng, inflow=[0.003, 0.03, 0.15][seed % 3], outfalls=1 + seed % 2)
    manholes.loc[rng.integers(9), "inflow"] = 0
    streets["length"] = rng.choice([np.nan, np.nan, np.nan, 2.0, 300.0], len(streets))
    limits = [{"max_fill": 0.9}, {"min_slope": 0.0005}, {"min_velocity": 0.6, "flow_above": 0.005}, {"max_velocity": 3}]
    project = make_project(manholes, streets, {"rules": {"junction": "invert", "limits": limits, "level_step": 0.02}})
    repaired(project)


def test_a_long_line_settles_in_short_runs_to_the_state_of_one_long_run():
    ground = 0.5 * np.arange(160, -1, -1) + 0.3 * np.sin(np.arange(161) / 3)
    result = design(line(ground, [0.0004] * 160, length=200.0))
    assert result.status == "verified"
    assert int(re.search(r"END_TIME +(\d+)", result.model)[1]) <= 4 < (200 / result.pipes["velocity_ms"]).sum() / 3600
    longer = simulate(re.sub(r"END_DATE .*", "END_DATE 01/02/2020", result.model))
    assert list(result.verification["swmm_fill"]) == pytest.approx(
        list(longer.depth[-1] / result.pipes["diameter_m"]), abs=0.002
    )
