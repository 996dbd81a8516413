import pytest

from sewerswmm import InfeasibleError, design
from tests.helpers import line


def message(project):
    with pytest.raises(InfeasibleError) as caught:
        design(project)
    return str(caught.value)


def test_a_ridge_is_named_with_the_depth_that_it_needs():
    rules = {"diameters": [0.2], "limits": [{"min_slope": 0.005}], "max_depth": 5}
    text = message(line([10, 10, 15.1, 9], [0.001], rules=rules))
    assert "pipe P2, from M1 to M2" in text
    assert "max_depth (5 m)" in text
    assert "M2 needs 7.30 m of depth" in text  # 5.1 of ridge, 1.2 of cover and pipe, and 1.0 of fall
    assert design(line([10, 10, 15.1, 9], [0.001], rules=rules | {"max_depth": 7.3})).status == "verified"


def test_too_much_flow_names_the_diameters():
    text = message(line([10, 9], [5.0], rules={"diameters": [0.2, 0.6]}))
    assert "diameters (the largest is 600 mm)" in text
    assert "network.flow_unit" in text


def test_contradictory_limits_are_both_named():
    text = message(
        line([10, 9], [0.05], rules={"limits": [{"min_velocity": 2}, {"max_velocity": 1}, {"max_fill": 0.8}]})
    )
    assert "conflict there: min_velocity, max_velocity." in text


def test_a_dry_pipe_cannot_meet_a_least_velocity():
    text = message(line([10, 9, 8], [0, 0.05], rules={"limits": [{"min_velocity": 0.6}]}))
    assert "Give M0 an inflow" in text


def test_a_coarse_level_step_is_named():
    text = message(line([10, 10], [0.3], length=1.0, rules={"level_step": 0.1, "limits": [{"max_velocity": 3}]}))
    assert "level_step (0.1 m" in text
