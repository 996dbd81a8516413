import numpy as np
import pytest

from sewerswmm.hydraulics.limits import PipeLimits, Span, allowed, feasible_slopes, froude_bands, limit_table
from sewerswmm.hydraulics.uniform import FILL, Stream
from sewerswmm.model.project import Friction
from sewerswmm.model.rules import Condition, Limit
from tests import reference
from tests.helpers import line

MANNING = Friction(manning_n=0.013)


@pytest.mark.parametrize(
    ("comparison", "holds"), [("from", [0, 1, 1]), ("above", [0, 0, 1]), ("upto", [1, 1, 0]), ("below", [1, 0, 0])]
)
def test_conditions_at_their_edges(comparison, holds):
    table = limit_table([Limit("max", "fill", 0.5, (Condition("flow", comparison, 0.3),))])
    found = [allowed(table, FILL, Stream(MANNING, flow, 1.0), 0.5).high == 0.5 for flow in (0.299, 0.1 + 0.2, 0.301)]
    assert found == holds


@pytest.mark.parametrize("friction", [MANNING, Friction(0.0, 0.0015, 1.14e-6)])
def test_feasible_slopes_are_those_that_meet_every_limit(friction):
    rng, typical = (
        np.random.default_rng(2),
        {"fill": 0.5, "velocity": 1.5, "full_velocity": 2, "shear": 8, "slope": 0.01},
    )
    outcomes = set()
    for _ in range(150):
        limits = tuple(
            Limit(
                side,
                quantity,
                value * (rng.uniform(0.2, 0.8) if side == "min" else rng.uniform(1, 2)),
                (Condition("froude", rng.choice(list(reference.COMPARE)), rng.uniform(0.5, 2)),) * int(rng.integers(2)),
            )
            for quantity, value in typical.items()
            for side in ("min", "max")
            if rng.random() < 0.35
        )
        table, stream = limit_table(limits), Stream(friction, float(rng.choice([0, 0.02, 0.1, 0.3])), 0.45)
        spans = [feasible_slopes(table, stream, Span(*band), PipeLimits()) for band in froude_bands(table).tolist()]
        for slope in 10 ** rng.uniform(-3.5, -0.5, 30):
            meets = reference.meets_limits(limits, friction, stream.flow, 0.45, slope)
            assert any(low <= slope <= high for low, high in spans) == meets
            outcomes.add(meets)
    assert outcomes == {True, False}


@pytest.mark.parametrize("flow", [0.001, 0.03, 0.08])
def test_a_greatest_velocity_is_passed_over_only_where_the_site_has_no_room_to_reach_it(flow):
    table = limit_table(line([10, 9], [flow], rules={"limits": [{"max_velocity": 3}]}).rules.limits)
    stream, band = Stream(Friction(manning_n=0.013), flow, 0.2), Span(0.0, np.inf)
    whole = feasible_slopes(table, stream, band, PipeLimits())
    for steepest in np.geomspace(0.001, 10, 300).tolist():
        cut = feasible_slopes(table, stream, band, PipeLimits(steepest=steepest))
        assert (cut.low, min(cut.high, steepest)) == (whole.low, min(whole.high, steepest))
