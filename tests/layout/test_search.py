import itertools
import math

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, make_project
from sewerswmm.layout.anneal import anneal, label_afresh, make_walk
from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.effort import Cooling
from sewerswmm.layout.forest import route_flows, street_graph, to_layout
from sewerswmm.layout.moves import DRAW
from sewerswmm.layout.optimize import optimize
from sewerswmm.layout.search import SearchProgress, SearchTask, _Search
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.model.network import NONE, Layout
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.prepare import make_problem
from tests import reference
from tests.helpers import grid, mostly_long
from tests.sizing.test_sites import price_tables


def every_layout(project):
    """Every direction of every street, and every choice of continuing pipe, with inflows split equally."""
    manholes, ends = project.network.manholes, project.network.streets.ends
    for turned in itertools.product([0] if project.keep_layout else [0, 1], repeat=len(ends)):
        up, down = np.array([pair[::-1] if turn else pair for pair, turn in zip(ends, turned, strict=True)]).T.copy()
        if manholes.outfall[up].any() or (project.network.streets.oneway & np.array(turned, dtype=bool)).any():
            continue
        leaving = [[NONE] if outfall else np.flatnonzero(up == m) for m, outfall in enumerate(manholes.outfall)]
        for onward in map(np.array, itertools.product(*leaving)):
            flow, drains = np.zeros(len(up)), True
            for first in range(len(up)):
                pipe = first
                for _ in up:
                    if pipe != NONE:
                        flow[pipe] += manholes.inflow[up[first]] / len(leaving[up[first]])
                        pipe = onward[down[pipe]]
                drains &= pipe == NONE
            if drains:
                layout = Layout(up, down, onward, np.zeros(len(up)), flow)
                yield route_flows(street_graph(project), layout) if manholes.population.any() else layout


def real_site(columns, rows, rng, **rules):
    """A grid with one-way streets, old pipes, population, lift stations and priced manholes."""
    manholes, streets = grid(columns, rows, rng, inflow=0.004)
    manholes["population"] = rng.integers(0, 900, len(manholes))
    ground = manholes.set_index("id")["ground"]
    low = np.minimum(ground[streets["from"]].to_numpy(), ground[streets["to"]].to_numpy()) - 1.3
    streets = streets.assign(oneway=rng.random(len(streets)) < 0.3, inflow=rng.uniform(0, 0.003, len(streets)))
    streets = streets.assign(diameter=0.25, invert_up=low, invert_down=low - 0.35)
    streets["existing"] = rng.choice(["", "reuse"], len(streets), p=[0.7, 0.3])
    rules = {"diameters": [0.2, 0.25, 0.3, 0.4, 0.5], "level_step": 0.05, "max_depth": 2.8} | rules
    settings = {
        "rules": rules,
        "loads": {"per_capita": "200 L/d", "peaking": "harmon"},
        "cost": price_tables(rng, rules["diameters"]),
        "lift_stations": {"cost": 15_000, "cost_per_head": 2000},
    }
    return make_project(manholes, streets, settings)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_the_search_finds_the_best_of_all_layouts_on_a_real_site(seed):
    project = real_site(3, 2, np.random.default_rng(seed), **({"max_drop": 0.3} if seed % 2 else {}))
    designs = [size(project, layout, Constraints()) for layout in every_layout(project)]
    least = min(each.cost for each in designs if each)
    for method in ("milp", "search"):
        result = design(project, verify=False, method=method, bound=True)
        assert reference.broken_rules(project, result.pipes, set(result.lift_stations["pipe"])) == []
        assert result.lower_bound <= least <= result.cost * (1 + 1e-9)
    assert result.cost == pytest.approx(least, rel=1e-9)


def test_a_fixed_sewer_is_not_diverted():
    manholes = pd.DataFrame({"id": [*"ABC", "Far", "Near"], "x": [0, 90, 180, 400, 90], "y": [0, 0, 0, 0, 30]})
    manholes = manholes.assign(ground=[12, 12, 12, 12, 10], inflow=0.03, outfall=[0, 0, 0, 1, 1])
    streets = pd.DataFrame({"from": list("ABCB"), "to": ["B", "C", "Far", "Near"], "diameter": 0.4})
    streets = streets.assign(invert_up=[10, 9.5, None, None], invert_down=[9.5, 9, None, None])
    for kind, starts in (("reuse", [1, 1, 0, 0]), ("fixed", [1, 0, 0, 1])):
        project = make_project(manholes, streets.assign(existing=[kind, kind, None, None], oneway=1))
        assert list(design(project, verify=False).pipes["start"]) == starts


@pytest.mark.parametrize(("mode", "outfalls"), [("optimize", 1), ("optimize", 2), ("keep", 1)])
@pytest.mark.parametrize("seed", mostly_long(range(3)))
def test_the_search_finds_the_best_of_all_layouts(seed, mode, outfalls):
    tables = grid(3, 2, np.random.default_rng(seed), outfalls=outfalls)
    project = make_project(*tables, {"layout": {"mode": mode}})
    designs = [size(project, layout, Constraints()) for layout in every_layout(project)]
    result = design(project, verify=False)
    assert len(designs) > 1
    assert result.cost == pytest.approx(min(each.cost for each in designs if each), rel=1e-9)
    assert reference.broken_rules(project, result.pipes) == []


@pytest.mark.parametrize("constraints", [Constraints(), Constraints(capacity=True, backwater=True)])
@pytest.mark.parametrize("split", ["equal", "free", "real site"])
def test_resizing_only_what_moves_equals_sizing_afresh(split, constraints):
    rng = np.random.default_rng(4)
    settings = {"layout": {"split": split}, "rules": {"level_step": 0.05, "diameters": [0.2, 0.3, 0.4, 0.6, 0.8]}}
    project = real_site(4, 3, rng) if split == "real site" else make_project(*grid(4, 3, rng, outfalls=2), settings)
    problem, graph, layout = make_problem(project, constraints), street_graph(project), shortest_path_layout(project)
    store, walk = (
        labelling_store(problem, labels=1_000_000, slots=64),
        make_walk(graph, layout, np.arange(len(layout.up)), 1e7, 0.0),
    )
    label_afresh(problem, store, graph, walk, layout.order)
    seen = set()
    for _ in range(25):
        assert anneal(problem, store, graph, walk, None, rng.random(20 * len(DRAW)).view(DRAW), 20_000.0) == 20
        layout = to_layout(graph, walk.kept)
        assert sorted(layout.order) == list(range(len(layout.up)))
        assert route_flows(graph, layout).flow == pytest.approx(layout.flow)
        for name, forest in (("cost", walk.kept), ("best", walk.best)):
            sized = size(project, to_layout(graph, forest), constraints)
            terminals = sized.manhole_cost[sized.terminal].sum()  # which are added after the search
            assert walk.tally[0][name] == pytest.approx(sized.cost - terminals, rel=1e-9)
        seen.add(layout.flow.tobytes())
    assert len(seen) > 20


def test_a_store_that_fills_up_changes_nothing():
    project = make_project(*grid(3, 3, np.random.default_rng(5)))
    problem, layout = make_problem(project, Constraints()), shortest_path_layout(project)
    found = []
    for labels in (8, 1_000_000):
        task = SearchTask(
            problem, street_graph(project), np.arange(len(layout.up)), layout, 0, Cooling(0.2, 0.01, 2000, math.inf)
        )
        search = _Search(task)
        search.store = labelling_store(problem, labels, slots=1000)
        found.append(list(search.run(SearchProgress()).layout.flow))
    assert found[0] == found[1] != list(layout.flow)


@pytest.mark.long
def test_the_seed_alone_decides_the_design():
    manholes, streets = grid(4, 3, np.random.default_rng(6))
    settings = {"layout": {"split": "free"}}
    project = make_project(manholes, streets, settings)
    first, again = (design(project, seed=7, verify=False) for _ in range(2))
    assert first.model == again.model != design(project, seed=8, verify=False).model
    assert reference.broken_rules(project, first.pipes) == []
    assert first.cost < design(make_project(manholes, streets), verify=False).cost < first.baseline_cost


def test_the_search_finds_its_way_round_a_ridge():
    # The short way from A to the outfall passes under the ridge R, which is too high.
    manholes = pd.DataFrame(
        [("A", 0, 0, 12, 0), ("R", 100, 0, 25, 0), ("B", 0, 150, 11, 0), ("C", 200, 150, 10, 0), ("O", 200, 0, 9, 1)],
        columns=["id", "x", "y", "ground", "outfall"],
    ).assign(inflow=0.002)
    streets = pd.DataFrame({"from": list("ARABC"), "to": list("ROBCO")})
    project = make_project(manholes, streets, {"rules": {"limits": [{"min_slope": 0.003}]}})
    start, budget = shortest_path_layout(project), SearchBudget()
    assert size(project, start, Constraints()) is None
    assert optimize(project, Constraints(), start, budget, lambda _: None, "explore")[1]
    result = design(project, verify=False)
    assert list(result.pipes["from"] + result.pipes["to"]) == ["RA", "RO", "AB", "BC", "CO"]


def test_given_starts_and_flows_are_kept():
    manholes = pd.DataFrame({"id": list("ABCO"), "x": [0, 90, 90, 180], "y": [0, 0, 90, 0], "ground": 10})
    manholes["outfall"] = [0, 0, 0, 1]
    streets = pd.DataFrame({"from": list("ABBC"), "to": list("BOCO"), "design_flow": [0.05, 0.004, 0.045, 0.04]})

    def pipes(streets):
        result = design(make_project(manholes, streets, {"layout": {"mode": "keep"}}))
        assert result.status == "verified"
        assert list(result.verification["swmm_flow_m3s"]) == pytest.approx(list(streets["design_flow"]), rel=1e-3)
        return list(result.pipes["start"])

    assert pipes(streets) == [1, 1, 0, 0]  # the trickle cannot be the pipe that continues
    assert pipes(streets.assign(start=[1, 0, 1, 0])) == [1, 0, 1, 0]
