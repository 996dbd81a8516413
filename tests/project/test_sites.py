"""Existing pipes, loads, ground, prices and presets, as they are read."""

import math
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from sewerswmm import InputError, design, load_project
from sewerswmm.cli import app
from sewerswmm.project.rules import preset_names
from tests import reference
from tests.helpers import MODELS, line

PIPES, PROJECT, STREETS = "pipe-prices.csv", "project.toml", "streets.csv"


@pytest.mark.parametrize(
    ("example", "name", "old", "new", "expected"),
    [
        ("extension", STREETS, "46.613", "48.4", "streets.csv, row 2: stands above the ground at 'EX1' (48.600 m)"),
        ("extension", STREETS, "46.613", "45.1", "streets.csv, row 2: is fixed, but does not fall"),
        ("extension", STREETS, "0.3,46.613", ",46.613", "row 2: is an existing pipe with no diameter"),
        ("extension", STREETS, "0.3,46.613", "300,46.613", "row 2: diameter is no sewer's, in m"),
        ("extension", STREETS, "fixed,0.3,46.613", "old,0.3,46.613", "row 2: existing is 'old'. Enter fixed or reuse"),
        ("extension", STREETS, "F6,EX3", "EX3,F6", "'F1' reaches no outfall, nor do 'F2'"),
        ("extension", PROJECT, "peaking = 6", "", "the tables give a population, but not what it discharges"),
        ("extension", PROJECT, "peaking = 6", 'peaking = "harman"', "'harman' is not a peaking factor"),
        ("extension", PROJECT, '"200 L/d"', "200", 'write another unit as in "200 L/d"'),
        ("flat-town", PIPES, "8 in,6,8", "8 in,7,8", "row 3: leaves a gap: no price for 8 in from 6 ft to 7 ft deep"),
        ("flat-town", PIPES, "8 in,6,8", "8 in,5,8", "pipe-prices.csv, row 3: overlaps row 2 for 8 in"),
        ("flat-town", PIPES, "8 in,0,6", "8 in,5,6", "row 2: no price for 8 in from 3.667 ft to 5 ft deep"),
        ("flat-town", PIPES, "8 in,0,6", "8 in,6,0", "row 2: depth_to is not greater than depth_from"),
        ("flat-town", PROJECT, '"14 ft"', '"16 ft"', "row 6: no price for 8 in from 14 ft to 16 ft deep"),
        ("flat-town", "manhole-prices.csv", "6,8,5100\n", "", "manhole-prices.csv, row 3: leaves a gap"),
        ("flat-town", PROJECT, "[rules]", '[rules]\ndiameters = ["8 in", "18 in"]', "has no price for 18 in"),
        ("flat-town", PROJECT, '"table"', '"snip"', 'cost.pipes is for your own prices. Set model = "table"'),
        ("flat-town", PROJECT, "cost = 180000", "", "lift_stations.cost is missing"),
        ("flat-town", PROJECT, "per gpm", "per ft", "'120 per ft' is not a price by flow"),
        ("hillside", "ground.csv", "T9,50", "T9,90", "ground.csv, row 4: distance is beyond the end of 'T9'"),
        ("hillside", "ground.csv", "T9,50", "T99,50", "ground.csv, row 4: street is 'T99'"),
        ("hillside", "ground.csv", "T9,50", "T9,35", "ground.csv, row 4: gives 'T9' a second ground level"),
    ],
)
def test_contradictions_exit_2_and_name_the_row(tmp_path, example, name, old, new, expected):
    folder = shutil.copytree(MODELS / example, tmp_path / "project")
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new, 1))
    done = CliRunner().invoke(app, ["design", str(folder), "--out", str(tmp_path / "out")], catch_exceptions=False)
    assert done.exit_code == 2
    assert expected in done.stderr


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ({"min_invert": [8.5, None], "max_invert": [8.0, None]}, "manholes, row 0: min_invert is above max_invert"),
        ({"min_invert": [None, 7.6]}, r"streets, row 0: is fixed below min_invert at 'M1' \(7.600 m\)"),
        ({"max_invert": [7.9, None]}, "streets, row 0: is fixed above max_invert at 'M0'"),
    ],
)
def test_given_levels_must_agree(levels, expected):
    fixed = {"existing": "fixed", "diameter": 0.3, "invert_up": 8.0, "invert_down": 7.5}
    with pytest.raises(InputError, match=expected):
        line([10, 10], [0.01], manholes=levels, streets=fixed)


@pytest.mark.parametrize(
    ("peaking", "factors"),
    [
        ({"peaking": 3}, (3, 3)),
        ({"peaking": "2.5"}, (2.5, 2.5)),
        ({"peaking": "harmon"}, (1 + 14 / 5, 1 + 14 / 7)),
        ({"peaking": "babbitt"}, (5, 3.22197)),
        ({"peaking": "babbitt", "max_peaking": 4}, (4, 3.22197)),
    ],
)
def test_peaks_follow_the_population_upstream_and_swmm_carries_them(peaking, factors):
    loads = {"per_capita": "172.8 L/d", "infiltration": "5 L/s/km"} | peaking  # 2 L/s for a thousand people
    streets = {"population": [400, 0], "inflow": [0, 0.003]}
    result = design(line([10, 9, 8], [0.001], manholes={"population": [600, 8000, 0]}, streets=streets, loads=loads))
    by_hand = [1 + 0.5 + 2 * factors[0], 1 + 3 + 1.0 + 18 * factors[1]]
    assert result.status == "verified"
    assert list(1000 * result.pipes["flow_m3s"]) == pytest.approx(by_hand, rel=1e-5)
    assert list(1000 * result.verification["swmm_flow_m3s"]) == pytest.approx(by_hand, rel=1e-3)


def test_the_least_flow_is_not_passed_downstream():
    result = design(line([10, 9, 8, 7], [0.0005, 0.0005, 0.001], rules={"preset": "nbr9649"}))
    assert result.status == "verified"
    assert list(result.verification["swmm_flow_m3s"]) == pytest.approx([0.0015, 0.0015, 0.002], rel=2e-3)


def test_a_price_table_by_hand():
    pipes = pd.DataFrame({"diameter": 0.2, "depth_from": [0, 1.5], "depth_to": [1.5, None], "price": [100, 160]})
    manholes = pd.DataFrame({"depth_from": [0, 1.7], "depth_to": [1.7, 8], "price": [900, 1500]})
    cost = {"model": "table", "pipes": pipes, "manholes": manholes}
    result = design(line([10] * 4, [0.001], cost=cost, rules={"limits": [{"min_slope": 0.005}]}), verify=False)
    # Inlets are 1.2, 1.7 and 2.2 m deep, and a depth on an edge takes the band that ends there.
    assert list(result.pipes["cost"]) == [10_000, 16_000, 16_000]
    assert list(result.manholes["manhole_cost"]) == [900, 900, 1500, 0]
    assert result.cost == 45_300


def test_a_function_prices_as_the_formula_that_it_copies():
    def snip(diameter, depth):
        return reference.price("snip", diameter, 1, depth)

    site, rules = ([10, 10.213, 9.9, 10.05], [0.03, 0.08, 0.02]), {"diameters": [0.2, 0.3, 0.4, 0.5], "max_depth": 4}
    built_in = design(line(*site, rules=rules), verify=False)
    own = design(line(*site, rules=rules, cost={"model": "table", "pipes": snip}), verify=False)
    assert own.cost == pytest.approx(built_in.cost, rel=1e-12)
    with pytest.raises(InputError, match=r"cost.pipes, for 0.2 m, gave nan at a depth of 0.0005 m"):
        line(*site, rules=rules, cost={"model": "table", "pipes": lambda diameter, depth: math.nan})


@pytest.mark.parametrize("name", preset_names())
def test_a_printed_preset_is_a_rules_file_with_the_same_rules(name, tmp_path):
    (tmp_path / "mine.toml").write_text(CliRunner().invoke(app, ["preset", name]).stdout, encoding="utf-8")
    printed, preset = (load_project(MODELS / "thesis", rules=each).rules for each in (tmp_path / "mine.toml", name))
    assert vars(printed) == vars(preset) | {"name": "from mine.toml", "own_diameters": True}
    assert name in CliRunner().invoke(app, ["preset"]).stdout.split()


@pytest.mark.parametrize(
    ("preset", "flow", "slope"),
    [("ten-states", 0.002, 0.004), ("uk-dcg", 0.002, 1 / 150), ("nbr9649", 0.0002, 0.00455)],
)
def test_a_first_pipe_on_flat_ground_takes_its_codes_least_slope(preset, flow, slope):
    pipe = design(line([10, 10], [flow], rules={"preset": preset}), verify=False).pipes.iloc[0]
    assert slope <= pipe["slope"] < slope + 0.00016
    assert (pipe["size_rule"], pipe["slope_rule"][:4]) == ("smallest_diameter", "min_")
