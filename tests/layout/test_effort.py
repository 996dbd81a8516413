from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, load_project, make_project
from sewerswmm.layout.forest import street_graph
from sewerswmm.layout.parts import divide, merged
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.layout.start import conventional_cost
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from sewerswmm.verify.designs import is_sure_to_fail, verify_design
from tests import reference
from tests.helpers import MODELS, grid, line


def test_a_quick_design_is_verified_and_within_its_bound_of_the_best_known():
    project = load_project(MODELS / "thesis")
    result = design(project, effort="quick")
    assert (result.status, reference.broken_rules(project, result.pipes)) == ("verified", [])
    assert result.cost < 1.015 * 93_530_836


def test_the_conventional_design_goes_round_a_rise():
    # A's shortest way passes under R, which costs three metres of digging.
    manholes = pd.DataFrame(
        [
            ("A", 0, 0, 12, 0),
            ("R", 100, 0, 15, 0),
            ("B", 0, 30, 11.8, 0),
            ("C", 200, 30, 10.5, 0),
            ("O", 200, 0, 10, 1),
        ],
        columns=["id", "x", "y", "ground", "outfall"],
    ).assign(inflow=0.002)
    rules = {"limits": [{"min_slope": 0.003}], "max_depth": 8}
    project = make_project(manholes, pd.DataFrame({"from": list("ARABC"), "to": list("ROBCO")}), {"rules": rules})
    result = design(project, verify=False)
    assert result.baseline_cost == pytest.approx(result.cost, rel=0.01)
    assert result.baseline_cost < 0.95 * conventional_cost(project, shortest_path_layout(project))


def test_districts_share_out_the_manholes_evenly():
    project = make_project(*grid(12, 12, rng := np.random.default_rng(0)))
    districts = np.array(divide(street_graph(project), np.arange(len(project.network.streets.ids)), 4, rng))
    assert (districts.sum(axis=0) == 1).all()
    assert districts.sum(axis=1).min() > 144 / 8


def test_two_districts_changes_are_not_both_kept_if_they_close_a_ring():
    # B now drains to C, which is in the other district; and there D drains to A.
    manholes = pd.DataFrame({"id": [*"ABCD", "O", "P"], "x": [0, 50, 50, 0, -50, 99], "y": [0, 0, 50, 50, 50, 0]})
    manholes = manholes.assign(ground=10, inflow=0.001, outfall=[0, 0, 0, 0, 1, 1])
    streets = pd.DataFrame({"from": list("ABCDDB"), "to": list("BCDAOP")})
    start = shortest_path_layout(make_project(manholes, streets, {"layout": {"mode": "keep"}}))
    start = replace(start, onward=np.array([0, 5, 2, 4, -1, -1]))
    found = [replace(start, onward=np.array(each)) for each in ([0, 1, 2, 4, -1, -1], [0, 5, 2, 3, -1, -1])]
    first = np.array([1, 1, 0, 0, 0, 1], bool)
    assert list(merged(start, found, [first, ~first]).onward) == [0, 1, 2, 4, -1, -1]
    assert list(merged(start, [start, found[1]], [first, ~first]).onward) == [0, 5, 2, 3, -1, -1]


def test_a_design_is_said_to_be_drowned_only_where_swmm_fails_it():
    for project, drowned in ((load_project(MODELS / "thesis-layout"), True), (line([12, 11, 10], [0.005, 0]), False)):
        sized = size(project, shortest_path_layout(project), Constraints())
        assert is_sure_to_fail(project, sized) == (not verify_design(project, sized).verified) == drowned
