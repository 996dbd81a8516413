import math

import numpy as np
import pytest

from sewerswmm.hydraulics.friction import friction_slope
from sewerswmm.hydraulics.section import MIN_FILL, section
from sewerswmm.hydraulics.uniform import (
    FROUDE,
    MAX_FILL,
    SHEAR,
    SLOPE,
    VELOCITY,
    Stream,
    fill_at,
    full_flow,
    uniform,
    value_at,
)
from sewerswmm.model.project import Friction
from tests import reference
from tests.helpers import thesis_table

THESIS = Friction(roughness=0.0003, viscosity=1.14e-6)
MANNING = Friction(manning_n=0.013)


@pytest.mark.parametrize("number", ["8.2", "8.4"])
def test_the_thesis_tables_are_reproduced(number):
    table = thesis_table(number)
    states = [uniform(Stream(THESIS, pipe.flow_m3s, pipe.diameter_m), pipe.slope) for pipe in table.itertuples()]
    assert len(states) == 25
    for name, column in (("fill", "fill"), ("velocity", "velocity_ms"), ("shear", "shear_pa"), ("froude", "froude")):
        assert [getattr(state, name) for state in states] == pytest.approx(list(table[column]), abs=0.00051)


def test_sections_by_hand():
    assert section(0.5, 1.0) == pytest.approx((math.pi / 8, 0.25, 1.0))
    assert section(1.0, 2.0) == pytest.approx((math.pi, 0.5, 0.0))
    assert section(0.25, 2.0).area == pytest.approx(math.pi / 3 - math.sqrt(3) / 4)


def test_manning_by_hand():
    assert friction_slope(MANNING, 0.05, 0.6) == pytest.approx(0.0033, abs=1e-5)
    assert full_flow(1.0, 0.01, 0.013) == pytest.approx(2.3976, abs=1e-4)
    half = uniform(Stream(MANNING, 2.3976 / 2, 1.0), 0.01)
    assert (half.fill, half.velocity, half.shear) == pytest.approx((0.5, 3.0527, 24.525), rel=1e-4)


@pytest.mark.parametrize("friction", [MANNING, THESIS, Friction(0.0, 0.0, 1e-6), Friction(0.0, 0.006, 1.3e-6)])
def test_trickles_and_torrents_match_the_plain_solution(friction):
    rng, compared = np.random.default_rng(1), 0
    for flow, diameter, slope in 10 ** rng.uniform((-7, -1, -4), (1, 0.5, 0), (400, 3)):
        if plain := reference.normal_flow(friction, flow, diameter, slope):
            state = uniform(Stream(friction, flow, diameter), slope)
            assert (state.fill, state.velocity) == pytest.approx((plain["fill"], plain["velocity"]), rel=1e-6)
            compared += 1
    assert compared > 300


@pytest.mark.parametrize(
    "friction", [Friction(0.013, 0.0, 0.0), Friction(0.0, 1.5e-3, 1.14e-6), Friction(0.0, 0.0, 1e-6)]
)
@pytest.mark.parametrize("quantity", [VELOCITY, FROUDE, SLOPE, SHEAR])
def test_a_fill_is_found_again_from_its_value(friction, quantity):
    stream = Stream(friction, 0.02, 0.3)
    for fill in [*np.geomspace(0.002, 0.9, 200), *np.linspace(0.9, 0.93, 50)]:
        assert fill_at(stream, quantity, value_at(stream, quantity, fill)) == pytest.approx(fill, rel=2e-9)
    assert fill_at(stream, quantity, 1e-12) == MAX_FILL
    assert fill_at(stream, quantity, 1e200) == pytest.approx(MIN_FILL)
