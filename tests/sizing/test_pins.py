"""Pins, and designs that start from an earlier one."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from sewerswmm import InfeasibleError, InputError, design, load_project, load_results, make_project, write_results
from tests import reference
from tests.helpers import MODELS, ROOT, grid, line
from tests.test_cli import run

GEOMETRY = ["from", "to", "diameter_m", "invert_up_m", "invert_down_m"]
GROUND, RULES = [10, 9.8, 9.7], {"diameters": [0.2, 0.3, 0.4], "level_step": 0.1, "max_depth": 2.5}


@pytest.mark.parametrize(
    "pins",
    [
        {"pin_diameter": [0.4, None]},
        {"pin_invert_up": [None, 7.9]},
        {"pin_invert_down": [8.0, None], "pin_diameter": [None, 0.4]},
    ],
)
def test_the_rest_is_the_cheapest_round_a_pin(pins):
    project = line(GROUND, [0.02, 0.01], streets=pins, rules=RULES)
    columns = [pins.get(f"pin_{name}", [None] * 2) for name in ("diameter", "invert_up", "invert_down")]
    ways = [
        [
            (d, up, down, reference.new_pipe_cost(project, pipe, pipe, d, up, down))
            for d in RULES["diameters"]
            for up in reference.allowed_inverts(project, pipe, pipe, d)
            for down in reference.allowed_inverts(project, pipe, pipe + 1, d)
            if all(
                pin[pipe] is None or abs(pin[pipe] - value) < 1e-9
                for pin, value in zip(columns, (d, up, down), strict=True)
            )
            and reference.meets_limits(project.rules.limits, project.friction, flow, d, round(up - down, 9) / 100)
        ]
        for pipe, flow in enumerate((0.02, 0.03))
    ]
    least = min(a[3] + b[3] for a in ways[0] for b in ways[1] if a[0] <= b[0] and b[1] + b[0] <= a[2] + a[0] + 1e-9)
    result = design(project, verify=False)
    assert result.cost == pytest.approx(least)
    assert "pin" in {*result.pipes["size_rule"], *result.pipes["slope_rule"]}


def test_pins_hold_through_the_search_and_swmm_even_off_the_level_grid():
    manholes, streets = grid(3, 3, np.random.default_rng(1))
    streets.loc[1, ["pin_invert_up", "pin_invert_down"]], streets.loc[7, "pin_diameter"] = (18.123, 17.777), 0.5
    result = design(make_project(manholes, streets))
    assert (result.status, result.pipes["diameter_m"][7]) == ("verified", 0.5)
    assert tuple(result.pipes.loc[1, ["from", "invert_up_m", "invert_down_m"]]) == (streets["from"][1], 18.123, 17.777)


@pytest.mark.parametrize(
    ("pins", "error", "expected"),
    [
        (
            {"pin_invert_up": [9.0, None]},
            InputError,
            "row 0: pin_invert_up is 9.000 m, which breaks min_cover at 'M0'. Lower it to 8.800 m",
        ),
        ({"pin_invert_down": [None, 7.0]}, InputError, "breaks max_depth at 'M2'. Raise it to 7.200 m"),
        ({"pin_diameter": [0.33, None]}, InputError, "pin_diameter is 330 mm, which is not on offer. Take 300 mm"),
        ({"pin_invert_up": 8, "pin_invert_down": 8.1}, InputError, "does not fall"),
        ({"pin_diameter": [0.4, 0.3]}, InfeasibleError, "the pin_diameter of P2, P1"),
        (
            {"pin_invert_down": [7.6, None], "pin_invert_up": [None, 8.0]},
            InfeasibleError,
            "the pinned inverts of P2, P1",
        ),
    ],
)
def test_a_pin_that_breaks_a_rule_is_named(pins, error, expected):
    with pytest.raises(error, match=re.escape(expected)):
        design(line(GROUND, [0.02, 0.01], streets=pins, rules=RULES), verify=False)


def test_a_column_like_a_pin_is_still_the_users_own():
    assert np.isnan(line(GROUND, [0.02], streets={"pipe_diameter": 0.3}).network.streets.pins.diameter).all()


@pytest.fixture(scope="module")
def town():
    tables = grid(4, 4, np.random.default_rng(3), inflow=0.008)
    return *tables, design(make_project(*tables, {"layout": {"split": "free"}}))


def revised(town, manholes=None, streets=None, **settings):
    tables = (town[0] if manholes is None else manholes), (town[1] if streets is None else streets)
    project = make_project(*tables, {"layout": {"split": "free"}, **settings})
    result = design(project, earlier=town[2], seed=5)
    assert (result.status, reference.broken_rules(project, result.pipes)) == ("verified", [])
    return result


def test_with_no_change_nothing_changes(town):
    result = revised(town)
    pd.testing.assert_frame_equal(result.pipes[GEOMETRY], town[2].pipes[GEOMETRY])
    assert (len(result.changes), result.cost) == (0, town[2].cost)


def test_more_inflow_changes_only_pipes_that_carry_it(town, tmp_path):
    manholes = town[0].copy()
    manholes.loc[manholes["id"] == "N2_2", "inflow"] += 0.03
    write_results(revised(town, manholes), tmp_path)
    result = load_results(tmp_path)
    differs = (result.pipes[GEOMETRY].round(6) != town[2].pipes[GEOMETRY].round(6)).any(axis=1)
    assert set(result.changes["id"]) == set(result.pipes["id"][differs]) != set()
    assert (result.changes["flow_m3s"] > result.changes["flow_m3s_before"]).all()
    assert result.cost - result.earlier_cost == pytest.approx(
        (result.changes["cost"] - result.changes["cost_before"]).sum()
    )


def test_streets_may_come_and_go(town):
    manholes = pd.concat([town[0], pd.DataFrame([("New", 320, 240, 22.0, 0.0005, 0)], columns=town[0].columns)])
    streets = pd.concat([town[1], pd.DataFrame({"id": ["A", "B"], "from": "New", "to": ["N3_3", "N3_2"]})])
    trunk = town[2].pipes.query("start == 0").sort_values("flow_m3s")["id"].iloc[3]
    changes = revised(town, manholes, streets[streets["id"] != trunk]).changes.set_index("id")["change"]
    assert list(changes[["A", "B", trunk]]) == ["added", "added", "removed"]
    assert len(changes) < len(streets) * 0.7


def test_a_stricter_rule_is_met_everywhere(town):
    assert len(revised(town, rules={"min_cover": 1.2}).changes) > 10


def test_an_unrelated_design_is_refused(town):
    with pytest.raises(InputError, match="no pipe in common"):
        design(line(GROUND, [0.02]), earlier=town[2])


@pytest.mark.parametrize("name", ["ridge-village", "storm-estate"])
@pytest.mark.long
def test_force_mains_and_storm_cures_are_kept(name, tmp_path):
    assert run("design", MODELS / name, "--out", tmp_path).exit_code == 0
    cost = load_results(tmp_path).cost
    done = run("design", MODELS / name, "--from", tmp_path, "--out", tmp_path)
    result = load_results(tmp_path)
    assert (done.exit_code, len(result.changes), len(result.rounds), result.cost) == (0, 0, 1, pytest.approx(cost))


def test_placed_manholes_keep_their_ids_when_the_map_changes(tmp_path):
    import geopandas

    shutil.copytree(MODELS / "from-gis", tmp_path, dirs_exist_ok=True)
    earlier = design(load_project(tmp_path), verify=False)
    (file,) = tmp_path.glob("streets.*")
    geopandas.read_file(file)[::-1].to_file(file)
    fresh = load_project(tmp_path)
    result = design(fresh, earlier=earlier, verify=False)
    places = [
        table.set_index("id")[["x_m", "y_m"]].sort_index().round(0) for table in (earlier.manholes, result.manholes)
    ]
    pd.testing.assert_frame_equal(*places)
    assert list(fresh.network.manholes.x) != list(earlier.manholes["x_m"])
    assert not {"added", "removed"} & set(result.changes["change"])


def test_a_released_result_serves_as_the_start():
    earlier = load_results(ROOT / "tests/data/released/results/flat-town")
    result = design(load_project(ROOT / "tests/data/released/projects/flat-town"), earlier=earlier)
    assert (result.status, len(result.changes)) == ("verified", 0)
