"""The search, where it also chooses which streets get a pipe and where force mains run."""

import math

import numpy as np
import pytest

from sewerswmm import InfeasibleError, design, make_project
from sewerswmm.layout.anneal import anneal, label_afresh, make_walk
from sewerswmm.layout.edits import make_editor
from sewerswmm.layout.forest import link_order, route_flows, street_graph, to_layout
from sewerswmm.layout.moves import DRAW
from sewerswmm.layout.start import first_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.prepare import make_problem
from tests import reference
from tests.helpers import grid, line, mostly_long
from tests.reference_open import cheapest_of_all


def open_site(seed, columns=3, rows=2, mains=True, relief=7.0, max_depth=3.2, inflow=0.0, **more):
    """Hilly ground, on which about half the streets have a load."""
    rng = np.random.default_rng(seed)
    manholes, streets = grid(columns, rows, rng, inflow=inflow, relief=relief)
    loaded = rng.permutation(len(streets)) < len(streets) // 2
    settings = {
        "gis": {"every_street": False},
        "rules": {"diameters": [0.2, 0.3], "level_step": 0.25, "max_depth": max_depth},
        "lift_stations": {"cost": 20_000, "cost_per_head": 900, "cost_per_flow": 1e5},
    } | ({"force_mains": {"cost": 170, "diameters": [0.1]}} if mains else {})
    return make_project(
        manholes, streets.assign(inflow=loaded * rng.uniform(0.001, 0.004, len(loaded))), settings | more
    )


@pytest.mark.parametrize(
    ("seed", "mains"), mostly_long([(0, False), (1, False), *((seed, True) for seed in range(5))], 3)
)
def test_the_search_equals_enumeration(seed, mains):
    project = open_site(seed, mains=mains, relief=7.0 if mains else 2.0)
    result = design(project, verify=False)
    assert result.cost == pytest.approx(cheapest_of_all(project, max(2, len(result.force_mains))), rel=1e-7)
    assert reference.broken_rules(project, result.pipes, result.lift_stations["pipe"], result.force_mains) == []
    assert (result.pipes["flow_m3s"] > 0).all()
    assert sorted([*result.pipes["id"], *result.left_out]) == sorted(project.network.streets.ids)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_a_bound_holds_and_the_milp_gives_a_sound_design(seed):
    project = open_site(seed)
    result = design(project, verify=False, method="milp", bound=True)
    assert (result.lower_bound or 0) <= design(project, verify=False).cost <= result.cost * (1 + 1e-9)
    assert reference.broken_rules(project, result.pipes, result.lift_stations["pipe"], result.force_mains) == []


@pytest.mark.parametrize("constraints", [Constraints(), Constraints(capacity=True, backwater=True)])
def test_resizing_only_what_moves_equals_sizing_afresh(constraints):
    pumping = {"lift_stations": {"cost": 2000}, "force_mains": {"cost": 40, "diameters": [0.1, 0.2]}}
    project, rng = open_site(4, 4, 3, relief=9.0, max_depth=14, inflow=0.001, **pumping), np.random.default_rng(0)
    problem, graph, (layout, _) = make_problem(project, constraints), street_graph(project), first_layout(project)
    store = labelling_store(problem, labels=2_000_000, slots=64, mains=len(graph.manholes))
    walk = make_walk(graph, layout, np.arange(len(layout.up)), 1e9, 0.0)
    editor, seen = make_editor(graph, walk.trial, walk.kept, walk.touched), set()
    label_afresh(problem, store, graph, walk, link_order(walk.kept))
    for _ in range(25):
        assert anneal(problem, store, graph, walk, editor, rng.random(60 * len(DRAW)).view(DRAW), 40_000.0) == 60
        layout = to_layout(graph, walk.kept)
        assert route_flows(graph, layout).flow == pytest.approx(layout.flow)
        assert walk.tally[0]["cost"] == pytest.approx(size(project, layout, constraints).cost, rel=1e-9)
        seen.add((len(layout.built_mains), layout.flow.tobytes()))
    assert len(seen) > 15
    assert len({count for count, _ in seen}) > 1


@pytest.mark.parametrize("split", ["equal", "free"])
@pytest.mark.parametrize("seed", range(3))
def test_every_load_at_a_manhole_reaches_the_outfall(seed, split):
    project = open_site(seed, inflow=0.002, layout={"split": split})
    result, (manholes, streets) = design(project), (project.network.manholes, project.network.streets)
    pipes, mains = result.pipes, result.force_mains
    arriving = sum(links["flow_m3s"][links["to"] == "West"].sum() for links in (pipes, mains))
    added_by_pumps = (mains["flow_m3s"] - mains["inflow_m3s"]).sum()
    assert (result.status, len(mains) > 0) == ("verified", True)
    assert arriving - added_by_pumps == pytest.approx(manholes.inflow.sum() + streets.inflow.sum())


def test_digging_is_weighed_against_pumping():
    def stations(price):
        settings = {"lift_stations": {"cost": price}, "force_mains": {"cost": 150}, "gis": {"every_street": False}}
        return len(design(line([20, 19, 23, 18, 17], [], streets={"inflow": [0.003, 0, 0, 0]}, **settings)).force_mains)

    assert (stations(10_000), stations(1_000_000)) == (1, 0)


def test_a_climb_too_high_for_one_pump_is_made_in_stages():
    settings = {"lift_stations": {"cost": 5e4}, "force_mains": {"cost": 150, "max_head": 30}}
    project = line([0, 12, 24, 36, 48], [0.004], streets={"optional": 1}, **settings)
    result = design(project)
    assert (result.status, len(result.pipes), list(result.force_mains["from"])) == ("verified", 0, ["M0", "M2"])
    assert result.force_mains["head_m"].max() <= 30


def test_no_station_goes_where_there_is_no_room():
    settings = {"lift_stations": {"cost": 5e4}, "force_mains": {"cost": 150}}
    with pytest.raises(InfeasibleError):
        design(line([0, 20], [0.004], manholes={"may_lift": 0}, streets={"optional": 1}, **settings))
    result = design(line([0, 1, 20], [0.004], manholes={"may_lift": [0, 1, 1]}, streets={"optional": 1}, **settings))
    assert (list(result.pipes["id"]), list(result.force_mains["from"])) == (["P1"], ["M1"])
    assert math.isclose(result.force_mains["length_m"][0], 100)
