import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, load_project, make_project
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from tests import reference
from tests.helpers import MODELS, grid, line, mostly_long

# Ground slope toward the outfall, and the outfall's level.
TERRAINS = {"flat": (0, 100), "steep": (0.05, 2500), "adverse": (-0.003, 10), "below sea level": (0.002, -7.3)}
FRICTIONS = {"manning": {"manning_n": 0.013}, "colebrook": {"friction": "colebrook", "roughness": 0.0006}}
LIMITS = [
    {"max_fill": 0.85},
    {"max_fill": 0.6, "froude_from": 0.7, "froude_upto": 1.5},
    {"min_velocity": 0.6, "diameter_below": 0.35},
    {"min_shear": 2.0, "diameter_from": 0.35},
    {"max_velocity": 2.4},
]


def random_tree(rng, pipes, terrain, friction, junction, site=False, **rules):
    slope, datum = TERRAINS[terrain]
    distance, streets = [0.0], []
    for manhole in range(1, pipes + 1):
        below, length = int(rng.integers(max(manhole - 2, 0), manhole)), round(rng.uniform(30, 80), 1)
        distance.append(distance[below] + length)
        streets.append((manhole, below, length))
    manholes = pd.DataFrame({"id": range(pipes + 1), "x": distance, "y": 0, "outfall": [1] + [0] * pipes})
    manholes["ground"] = np.round(datum + slope * manholes["x"] + (slope != 0) * rng.uniform(-0.2, 0.2, pipes + 1), 3)
    manholes["inflow"] = np.round(rng.uniform(0.004, 0.05, pipes + 1), 4)
    rules = {"diameters": [0.2, 0.25, 0.315, 0.4, 0.5], "level_step": 0.1, "max_depth": 3.2} | rules
    settings = {
        "layout": {"mode": "keep"},
        "hydraulics": FRICTIONS[friction],
        "rules": {"min_cover": 0.9, "junction": junction, "limits": LIMITS} | rules,
        "cost": {"model": str(rng.choice(["snip", "navarro"]))},
    }
    streets = pd.DataFrame(streets, columns=["from", "to", "length"])
    if site:

        def sometimes(low, high, count=pipes):
            return np.where(rng.random(count) < 0.3, rng.uniform(low, high, count), np.nan)

        manholes["min_invert"] = manholes["ground"] - sometimes(2.2, 3.0, pipes + 1)
        manholes["max_invert"] = manholes["ground"] - sometimes(1.3, 2.0, pipes + 1)
        streets = streets.assign(manning_n=sometimes(0.009, 0.02), eased_cover=sometimes(0, 1.2))
        streets = streets.assign(eased_depth=sometimes(3, 4), eased_slope=sometimes(0, 0.006))
        streets = streets.assign(eased_full_velocity=sometimes(0.3, 1.2))
        settings["rules"]["limits"] = [*LIMITS, {"min_slope": 0.004}, {"min_full_velocity": 1.0}]
    return make_project(manholes, streets, settings)


def kernel_cost(project):
    found = size(project, shortest_path_layout(project), Constraints())
    return found.cost if found else math.inf


@pytest.mark.parametrize("junction", mostly_long(["invert", "crown"]))
@pytest.mark.parametrize("friction", FRICTIONS)
@pytest.mark.parametrize("terrain", mostly_long(TERRAINS))
def test_the_kernel_equals_exhaustive_search(terrain, friction, junction):
    feasible = 0
    for seed in range(15):
        rng = np.random.default_rng([seed, *(terrain + friction + junction).encode()])
        project = random_tree(rng, int(rng.integers(2, 8)), terrain, friction, junction)
        expected = reference.cheapest_by_table(project, shortest_path_layout(project))
        assert kernel_cost(project) == pytest.approx(expected, rel=1e-10), seed
        if expected < math.inf:
            assert reference.broken_rules(project, design(project, verify=False).pipes) == []
            feasible += 1
    assert feasible >= 5


@pytest.mark.parametrize("terrain", mostly_long(reversed(TERRAINS)))
def test_the_kernel_equals_exhaustive_search_with_given_levels_and_eased_rules(terrain):
    costs = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        project = random_tree(rng, 4, terrain, list(FRICTIONS)[seed % 2], ["invert", "crown"][seed // 12], site=True)
        costs.append(reference.cheapest_by_table(project, shortest_path_layout(project)))
        assert kernel_cost(project) == pytest.approx(costs[-1], rel=1e-10), seed
    assert np.isfinite(costs).sum() >= 4


@pytest.mark.parametrize("junction", ["invert", "crown"])
@pytest.mark.long
def test_the_kernel_equals_trying_every_combination(junction):
    costs = []
    for seed in range(8):
        rules = {"diameters": [0.25, 0.4], "level_step": 0.15, "max_depth": 2.1}
        project = random_tree(np.random.default_rng(seed), 3, "below sea level", "manning", junction, **rules)
        costs.append(reference.cheapest_by_enumeration(project, shortest_path_layout(project)))
        assert kernel_cost(project) == pytest.approx(costs[-1], rel=1e-10)
    assert np.isfinite(costs).sum() >= 4


def test_the_thesis_layout_costs_its_known_optimum():
    assert kernel_cost(load_project(MODELS / "thesis-layout")) == pytest.approx(87_577_000, abs=1000)


def test_steep_ground_forces_a_drop():
    rules = {"diameters": [0.2], "limits": [{"max_slope": 0.02}]}
    result = design(line([20, 19, 14], [0.005], rules=rules), verify=False)
    # By hand: the last pipe ends under 1 m of cover, and can rise only 2 m to its inlet.
    assert list(result.pipes["invert_up_m"]) == [18.8, 14.8]
    assert list(result.pipes["invert_down_m"]) == [17.8, 12.8]
    assert list(result.manholes["drop_m"]) == [0, 3.0, 0]
    assert list(result.manholes["depth_m"]) == [1.2, 4.2, 1.2]


@pytest.mark.parametrize("split", ["equal", "free"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_neither_datum_nor_row_order_changes_a_kept_layouts_cost(seed, split):
    rng = np.random.default_rng(seed)
    manholes, streets = grid(3, 3, rng)
    streets = streets.drop(columns="id") if seed < 2 else streets
    manholes["ground"] = manholes["ground"].round(2)  # so that cover falls exactly on the level grid
    settings = {"layout": {"mode": "keep", "split": split}, "hydraulics": FRICTIONS[list(FRICTIONS)[seed % 2]]}

    def cost(manholes, streets):
        return design(make_project(manholes, streets, settings), verify=False).cost

    expected = pytest.approx(cost(manholes, streets), rel=1e-9)
    assert cost(manholes.sample(frac=1, random_state=seed), streets.sample(frac=1, random_state=seed)) == expected
    for shift in (-20.37, 4096.01):
        assert cost(manholes.assign(ground=manholes["ground"] + shift), streets) == expected


@pytest.mark.parametrize("terrain", TERRAINS)
def test_the_kernel_does_not_depend_on_datum_or_on_the_order_of_feeders(terrain):
    project = random_tree(np.random.default_rng(3), 7, terrain, "manning", "crown", level_step=0.01, max_depth=8)
    manholes, streets = project.network.manholes, project.network.streets
    network = replace(
        project.network,
        manholes=replace(manholes, ground=manholes.ground - 1234.56),
        streets=replace(streets, ends=streets.ends[::-1].copy(), length=streets.length[::-1].copy()),
    )
    for constraints in (Constraints(), Constraints(capacity=True, backwater=True)):
        a, b = (size(p, shortest_path_layout(p), constraints) for p in (project, replace(project, network=network)))
        assert a.cost == pytest.approx(b.cost, rel=1e-9)
