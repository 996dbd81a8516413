"""Sizing with existing pipes, drops, lift stations, ground between manholes, loads and price tables."""

import math
import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, make_project
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.sizing import exact
from tests import reference
from tests.sizing.test_exact import FRICTIONS, LIMITS, TERRAINS, kernel_cost

DIAMETERS = [0.2, 0.25, 0.315, 0.4]


def price_tables(rng, diameters):
    edges = [0, 1.5, 1.9, 2.4, None]
    bands = pd.DataFrame({"depth_from": edges[:-1], "depth_to": edges[1:]})
    pipes = [bands.assign(diameter=d, price=900 * d + np.cumsum(rng.uniform(0, 150, 4))) for d in diameters]
    manholes = bands.assign(price=np.cumsum(rng.uniform(200, 3000, 4)))
    return {"model": "table", "pipes": pd.concat(pipes), "manholes": manholes}


def random_site(rng, pipes, terrain, codes=False, **rules):
    """A tree on which each feature is there or not, by chance. `codes` adds the rules that reviewers ask for."""

    def maybe(chance=0.5):
        return rng.random() < chance

    def sometimes(low, high, count=pipes, chance=0.25):
        return np.where(rng.random(count) < chance, rng.uniform(low, high, count).round(3), np.nan)

    slope, datum = TERRAINS[terrain]
    below = np.array([rng.integers(max(manhole - 2, 0), manhole) for manhole in range(1, pipes + 1)])
    length, x = rng.uniform(30, 80, pipes).round(1), np.zeros(pipes + 1)
    for pipe in range(pipes):
        x[pipe + 1] = x[below[pipe]] + length[pipe]
    ground = (datum + slope * x + rng.uniform(-0.3, 0.3, pipes + 1)).round(3)
    manholes = pd.DataFrame({"id": range(pipes + 1), "x": x, "y": 0, "ground": ground, "outfall": [1] + [0] * pipes})
    manholes = manholes.assign(inflow=rng.uniform(0.003, 0.02, pipes + 1), may_lift=rng.random(pipes + 1) < 0.85)
    manholes["population"] = sometimes(50, 900, pipes + 1)
    manholes["min_invert"] = ground - sometimes(2.2, 3.0, pipes + 1, 0.15)
    manholes["max_invert"] = ground - sometimes(1.3, 2.0, pipes + 1, 0.15)
    if maybe(0.3):  # a tie-in, off the grid
        manholes.loc[rng.integers(2), ["min_invert", "max_invert"]] = ground[:2].min() - 1.937
    streets = pd.DataFrame({"from": range(1, pipes + 1), "to": below, "length": length})
    streets = streets.assign(min_cover=sometimes(0.5, 1.4), inflow=sometimes(0, 0.004), population=sometimes(0, 300))

    if maybe(0.6):
        up = ground[1:] - rng.uniform(1.0, 2.0, pipes)
        down = np.minimum(up - length * rng.uniform(0.004, 0.012, pipes), ground[below] - rng.uniform(0.8, 1.4, pipes))
        unbound = manholes[["min_invert", "max_invert"]].isna().all(axis=1).to_numpy()
        kinds = rng.choice(["", "reuse", "fixed"], pipes, p=[0.35, 0.55, 0.1])
        streets["existing"] = np.where((kinds == "fixed") & ~(unbound[1:] & unbound[below]), "reuse", kinds)
        streets = streets.assign(invert_up=up.round(3), invert_down=down.round(3))
        streets["diameter"] = rng.choice([0.225, 0.25, 0.3, 0.375], pipes)
    points = [
        (f"P{pipe + 1}", part * length[pipe], ground[pipe + 1] * (1 - part) + ground[below[pipe]] * part + sag)
        for pipe in range(pipes)
        if maybe(0.35)
        for part, sag in zip(rng.uniform(0.05, 0.95, 3), rng.uniform(-0.8, 0.5, 3), strict=True)
    ]

    rules = {"diameters": DIAMETERS, "level_step": 0.1, "min_cover": 0.9, "max_depth": 3.6} | rules
    rules |= {"junction": str(rng.choice(["invert", "crown"])), "limits": [*LIMITS, {"max_slope": 0.042}]}
    rules |= {"max_drop": float(rng.choice([0, 0.25, 0.6]))} if maybe() else {}
    rules |= {"min_flow": 0.012} if maybe(0.3) else {}
    peaking = ["harmon", "babbitt", 2.5][rng.integers(3)]
    settings = {
        "layout": {"mode": "keep"},
        "hydraulics": FRICTIONS[str(rng.choice(list(FRICTIONS)))],
        "rules": rules,
        "loads": {"per_capita": "200 L/d", "peaking": peaking, "infiltration": "2 L/s/km"},
        "cost": price_tables(rng, rules["diameters"]) if maybe(0.4) else {"model": "snip"},
    }
    if maybe():
        settings["drops"] = {"above": rng.uniform(0.05, 0.5), "cost": rng.uniform(100, 6000)}
    if maybe():
        prices = rng.uniform(0, 1, 3) * (9000, 60_000, 3000)
        settings["lift_stations"] = dict(zip(("cost", "cost_per_flow", "cost_per_head"), prices.tolist(), strict=True))
    profile = pd.DataFrame(points, columns=["street", "distance", "ground"]) if points else None
    if not codes:
        return make_project(manholes, streets, settings, ground=profile)

    manholes = manholes.assign(y=rng.uniform(-60, 60, pipes + 1), min_depth=sometimes(1.4, 2, pipes + 1, 0.15))
    streets = streets.assign(
        min_depth=sometimes(1.3, 1.9, chance=0.15), inflow=0.0, population=rng.uniform(900, 3000, pipes)
    )
    rules["junction"] = str(rng.choice(["invert", "crown", "0.8", "water", "water"]))
    rules |= {"wall": [[0.25, 0.03], [0.4, 0.07]]} if maybe() else {}
    rules |= {"min_drop": [[30, 0], [60, 0.05], [180, 0.15]]} if rules.get("max_drop", 1) and maybe(0.7) else {}
    if maybe():
        settings["loads"] |= {"initial_share": 0.3, "initial_peaking": 1.5}
        rules["more_limits"] = [
            {"min_shear": 2.2, "at": "initial"},
            {"min_slope": 0.012, "flow_power": -0.4, "at": "initial"},
        ]
    rows = [
        (
            f"P{pipe + 1}",
            part * length[pipe],
            level := ground[pipe + 1] * (1 - part) + ground[below[pipe]] * part - deep,
            level + 0.2,
        )
        for pipe in range(pipes)
        for part, deep in zip(rng.uniform(0, 1, 2), rng.uniform(0.9, 2.6, 2), strict=True)
        if maybe(0.25)
    ]
    crossings = (
        pd.DataFrame(rows, columns=["street", "distance", "bottom", "top"]).assign(clearance=0.15) if rows else None
    )
    return make_project(manholes, streets, settings, ground=profile, crossings=crossings)


@pytest.mark.parametrize(
    ("terrain", "typical"),
    [("flat", "lift"), ("steep", "structure"), ("adverse", "lift"), ("below sea level", "drop")],
)
@pytest.mark.long
def test_sizing_equals_exhaustive_search_with_every_feature_mixed(terrain, typical):
    seen = Counter()
    for seed in range(40):
        rng = np.random.default_rng([seed, *terrain.encode()])
        project = random_site(rng, int(rng.integers(2, 7)), terrain)
        expected = reference.cheapest_by_table(project, shortest_path_layout(project))
        assert kernel_cost(project) == pytest.approx(expected, rel=1e-10), seed
        seen["infeasible"] += expected == math.inf
        if expected < math.inf:
            result = design(project, verify=False, bound=True)
            assert reference.broken_rules(project, result.pipes, set(result.lift_stations["pipe"])) == [], seed
            assert result.lower_bound <= result.cost <= (result.baseline_cost or math.inf) + 1e-6, seed
            seen.update({*result.pipes["work"], *result.pipes["slope_rule"]})
            seen.update(lift=len(result.lift_stations), structure=int(result.manholes["drop_cost"].any()))
    assert seen["infeasible"] < 32
    assert all(seen[name] for name in ("keep", "replace", "cover_along", typical)), seen


@pytest.mark.parametrize("terrain", TERRAINS)
@pytest.mark.long
def test_sizing_equals_exhaustive_search_with_the_rules_of_codes_mixed_in(terrain):
    seen = Counter()
    for seed in range(int(os.environ.get("SEWERSWMM_SEEDS", "25"))):
        rng = np.random.default_rng([seed, 1, *terrain.encode()])
        project = random_site(rng, int(rng.integers(2, 6)), terrain, codes=True)
        expected = reference.cheapest_by_table(project, shortest_path_layout(project))
        assert kernel_cost(project) == pytest.approx(expected, rel=1e-10), seed
        if expected < math.inf:
            result = design(project, verify=False, bound=True)
            assert reference.broken_rules(project, result.pipes, set(result.lift_stations["pipe"])) == [], seed
            assert result.lower_bound <= result.cost <= (result.baseline_cost or math.inf) + 1e-6, seed
            seen.update({project.rules.junction, *result.pipe_crossings["passes"], *result.pipes})
    assert all(seen[name] for name in ("water", "over", "under", "initial_flow_m3s")), seen


@pytest.mark.long
def test_sizing_equals_trying_every_combination():
    costs = []
    for seed in range(40):
        rules = {"diameters": [0.25, 0.4], "level_step": 0.2, "max_depth": 2.5}
        project = random_site(np.random.default_rng(seed), 3, "below sea level", **rules)
        costs.append(reference.cheapest_by_enumeration(project, shortest_path_layout(project)))
        assert kernel_cost(project) == pytest.approx(costs[-1], rel=1e-10), seed
    assert np.isfinite(costs).sum() >= 15


@pytest.mark.long
def test_past_its_budget_sizing_still_meets_every_rule_and_costs_little_more(monkeypatch):
    projects = [random_site(np.random.default_rng(seed), 6, list(TERRAINS)[seed % 4]) for seed in range(60)]
    projects = [(project, cost) for project in projects if (cost := kernel_cost(project)) < math.inf]
    monkeypatch.setattr(exact, "_BUDGET", 0.0)
    excess = []
    for project, least in projects:
        result = design(project, verify=False)
        assert reference.broken_rules(project, result.pipes, set(result.lift_stations["pipe"])) == []
        excess.append(result.cost / least - 1)
    assert min(excess) > -1e-9
    assert np.mean(excess) < 0.005
