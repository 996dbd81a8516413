import pytest

from sewerswmm.hydraulics.backwater import Reach, predict_inlet_depth
from sewerswmm.hydraulics.uniform import FROUDE, Stream, fill_at
from sewerswmm.verify.designs import verify_design
from tests.helpers import given_design, line


@pytest.mark.parametrize(("second_inflow", "drop", "length"), [(0.25, 0.0, 60.0), (0.0, 0.8, 400.0)])
def test_the_prediction_matches_swmm_in_backwater_and_over_a_free_fall(second_inflow, drop, length):
    project, fall = line([10, 10, 10], [0.1, second_inflow], length), 0.001 * length
    design = given_design(project, [0.6, 0.8], [8, 8 - fall - drop], [8 - fall, 8 - 2 * fall - drop])
    verdict = verify_design(project, design)
    normal = verdict.pipes.fill[0] * 0.6
    outlet = max(verdict.depth_down[0], 0.6 * fill_at(Stream(project.friction, 0.1, 0.6), FROUDE, 1.0))
    assert verdict.depth_up[0] > normal + 0.03
    predicted = predict_inlet_depth(Reach(0.1, 0.6, length, fall, 0.013, normal), outlet, 1e9)
    assert predicted == pytest.approx(verdict.depth_up[0], abs=0.002)
