"""Pumps and force mains, against hand calculation and a consultant's own.

The latter is Australis Consultores, Memoria de Cálculo PEAS Fuerte Viejo, Lota, 2021.
"""

import math

import pandas as pd
import pytest
from pyswmm import Links, Nodes, Simulation

from sewerswmm import InfeasibleError, InputError, design, verify_model
from tests.helpers import line, rows

PUMPING = {"lift_stations": {"cost": 100_000}}


@pytest.mark.parametrize(
    ("people", "pump", "velocity", "head", "well"), [(4592, 27.94, 0.69, 26.3, 4.19), (5740, 33.94, 0.84, 26.9, 5.09)]
)
def test_the_station_at_lota(people, pump, velocity, head, well):
    # Its low water is at 78.2 m, and its main's high point at 103.26 m.
    project = line(
        [78.2 + 2.2, 103.26 + 1],
        [0.0003],
        550,
        {"population": [people, 0]},
        {"optional": 1},
        loads={"per_capita": "144 L/d", "peaking": "harmon"},
        force_mains={"cost": 1, "diameters": [0.2262], "hazen_c": 150, "loss_k": 9.3, "pump_margin": 1.1},
        **PUMPING,
    )
    result = design(project)
    main = result.force_mains.iloc[0]
    assert result.status == "verified"
    assert (main["low_water_m"], main["high_point_m"]) == pytest.approx((78.2, 103.26))
    assert 1000 * main["flow_m3s"] == pytest.approx(pump, abs=0.06)  # the source rounds its steps
    assert (main["velocity_ms"], main["wet_well_m3"]) == pytest.approx((velocity, well), abs=0.007)
    assert (main["head_m"], main["swmm_head_m"]) == pytest.approx((head, head), abs=0.06)


@pytest.fixture(scope="module")
def over_a_hill():
    """A house in a hollow. The hill peaks between two manholes, and the last street has houses too."""
    ground = pd.DataFrame({"street": ["P3"], "distance": [40], "ground": [36]})
    streets = {"inflow": [0.001, 0, 0, 0.002], "optional": [0, 1, 1, 0]}
    return design(line([11, 10, 30, 25, 23], [], streets=streets, ground=ground, force_mains={"cost": 99}, **PUMPING))


def test_the_head_is_taken_over_the_highest_point(over_a_hill):
    main, rate = over_a_hill.force_mains.iloc[0], 0.6 * math.pi * 0.04**2
    assert (main["from"], main["to"], main["length_m"], main["diameter_m"]) == ("M1", "M3", 200, 0.08)
    # Friction is 10.67 x 200 x (0.003016 / 120)^1.852 / 0.08^4.871 = 1.424 m, and the fittings lose 0.092 m.
    assert main["head_m"] == pytest.approx((36 - 1) - (10 - 1.2 - 1) + 1.424 + 0.092, abs=0.002)
    assert list(over_a_hill.pipes["flow_m3s"]) == pytest.approx([0.001, rate + 0.002])
    assert over_a_hill.left_out == ("P2", "P3")
    assert over_a_hill.cost == pytest.approx(over_a_hill.pipes["cost"].sum() + 100_000 + 200 * 99)


def test_swmm_runs_a_real_force_main(over_a_hill, tmp_path):
    (tmp_path / "model.inp").write_text(over_a_hill.model)
    main = over_a_hill.force_mains.iloc[0]
    assert rows(over_a_hill.model.encode(), "XSECTIONS")["FM1"][:3] == ["FORCE_MAIN", "0.08", "120"]
    with Simulation(str(tmp_path / "model.inp")) as simulation:
        link, nodes = Links(simulation)["FM1"], Nodes(simulation)
        for _ in simulation:
            pass
        assert (link.flow / 1000, link.depth) == pytest.approx((main["flow_m3s"], 0.08), rel=0.005)
        assert nodes[link.inlet_node].head - nodes[link.outlet_node].head == pytest.approx(1.516, abs=0.02)
    assert verify_model(tmp_path / "model.inp").status == "verified"


@pytest.mark.parametrize(("inflow", "diameter"), [(0.001, 0.08), (0.012, 0.08), (0.013, 0.1), (0.04, 0.15)])
def test_the_cheapest_main_that_keeps_its_velocity_limits_is_taken(inflow, diameter):
    mains = {"diameters": [0.15, 0.08, 0.1], "cost": [300, 100, 200]}
    result = design(line([0, 20], [inflow], streets={"optional": 1}, force_mains=mains, **PUMPING))
    assert (result.status, result.force_mains["diameter_m"][0]) == ("verified", diameter)
    assert 0.6 - 1e-9 <= result.force_mains["velocity_ms"][0] <= 2.5


@pytest.mark.parametrize(
    ("mains", "expected"),
    [({"diameters": [0.08]}, "force_mains.diameters"), ({"max_head": 15}, "force_mains.max_head")],
)
def test_a_main_that_cannot_be_built_is_explained(mains, expected):
    with pytest.raises(InfeasibleError, match=expected):
        design(line([0, 20], [0.03], streets={"optional": 1}, force_mains={"cost": 1} | mains, **PUMPING))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"force_mains": {"cost": 1}}, r"Add \[lift_stations\]"),
        ({"force_mains": {"cost": [1, 2], "diameters": [0.1]}} | PUMPING, "2 prices, for 1 listed"),
        ({"force_mains": {"cost": 1, "min_velocity": 3}} | PUMPING, "is above max_velocity"),
        ({"force_mains": {"cost": 1, "diameters": [100]}} | PUMPING, "A bare number is in SI units"),
    ],
)
def test_bad_settings_are_named(settings, expected):
    with pytest.raises(InputError, match=expected):
        line([0, 20], [0.03], **settings)
