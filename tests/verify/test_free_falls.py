import numpy as np
import pytest

from sewerswmm import design
from sewerswmm.layout import effort
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from sewerswmm.verify.designs import verify_design
from sewerswmm.verify.free_falls import lifting_falls
from tests import reference
from tests.helpers import line


def flat_line(pipes, joining):
    """So much joins at some manholes that the pipe below is larger and deeper, and the one above falls into it."""
    inflows = np.full(pipes, 1e-5)
    inflows[0], inflows[list(joining)] = 0.009, 0.05
    rules = {"limits": [{"max_fill": 0.75}, {"min_velocity": 0.5}], "max_depth": 30}
    return line(100 - 0.3 * np.arange(pipes + 1), inflows, length=300.0, rules=rules)


def sized_for_backwater(project):
    return size(project, shortest_path_layout(project), Constraints(capacity=True, backwater=True))


@pytest.mark.parametrize("joining", [(), (5,), (9,)])
def test_the_lift_is_predicted_below_the_pipes_that_swmm_drowns(joining):
    project = flat_line(12, joining)
    sized = sized_for_backwater(project)
    failing = np.flatnonzero(~verify_design(project, sized).passed)
    assert bool(len(failing)) == bool(joining)
    assert lifting_falls(project, sized) == list(failing[-1:] + 1)


def test_a_large_network_is_spared_the_rounds_that_would_find_its_free_falls(monkeypatch):
    project = flat_line(20, [15])
    slow = design(project)
    monkeypatch.setattr(effort, "_SMALL", 10)
    result = design(project)
    assert (result.status, reference.broken_rules(project, result.pipes)) == ("verified", [])
    assert len(result.rounds) == 2 < len(slow.rounds)
    assert {"kind": "free_fall", "id": "P15"} in result.constraints
    assert result.cost == pytest.approx(slow.cost, rel=0.001)
