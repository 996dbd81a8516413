import numpy as np
import pytest

from sewerswmm import design, load_project, make_project, summarize
from sewerswmm.layout.milp import LayoutModel
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.floor import cost_floors
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.problem import Run
from tests import reference
from tests.helpers import MODELS, grid, line, mostly_long
from tests.layout.test_search import every_layout
from tests.sizing.test_exact import FRICTIONS, LIMITS


@pytest.mark.parametrize("outfalls", [1, 2])
def test_the_programme_finds_the_best_of_all_layouts_on_its_own_objective(outfalls):
    rng = np.random.default_rng(outfalls)
    project = make_project(*grid(3, 2, rng, outfalls=outfalls))
    model = LayoutModel(project, project.network.manholes.inflow)
    price = {(arc.street, arc.up): rng.random() for arc in model.arcs}
    model.solve(sum(price[arc.street, arc.up] * arc.used for arc in model.arcs), 60)

    def cost(layout):
        return sum(price[arc] for arc in enumerate(layout.up))

    assert cost(model.layout()) == pytest.approx(min(map(cost, every_layout(project))))


def test_a_programme_stopped_at_its_node_limit_is_no_error():
    rng = np.random.default_rng(0)
    project = make_project(*grid(4, 4, rng))
    model = LayoutModel(project, project.network.manholes.inflow)
    solver = model.solve(
        sum(rng.random() * arc.flow + rng.random() * arc.used for arc in model.arcs), 600, mip_max_nodes=0
    )
    assert solver.getModelStatus().name == "kSolutionLimit"
    assert model.layout() is None or len(model.layout().order) == len(project.network.streets.ids)


@pytest.mark.parametrize(("mode", "split"), [("optimize", "free"), ("keep", "equal")])
@pytest.mark.long
def test_the_thesis_method_gives_a_verified_design(mode, split):
    settings = {"layout": {"mode": mode, "split": split}, "rules": {"junction": "invert"}}
    manholes, streets = grid(3, 2, np.random.default_rng(3), inflow=0.05)
    manholes.loc[2, "inflow"] = 0
    project = make_project(manholes, streets, settings)
    result = design(project, method="milp")
    assert result.status == "verified"
    assert reference.broken_rules(project, result.pipes) == []
    assert result.uniform_flow_cost < result.baseline_cost


@pytest.mark.long
def test_the_thesis_method_and_the_bound_on_the_thesis(monkeypatch):
    monkeypatch.setattr("sewerswmm.layout.bound._SECONDS", 600)  # so that a slow machine proves as much
    result = design(load_project(MODELS / "thesis"), method="milp", bound=True, verify=False)
    assert result.cost <= 88_500_000
    assert 0.85 * 86_606_000 <= result.lower_bound < 86_400_000
    assert f"a gap of {1 - result.lower_bound / result.cost:.1%}" in summarize(result)


@pytest.mark.parametrize("seed", mostly_long([0, 5, 9, 11, 1, 2, 3, 4, 6, 7, 8, 10], 2))
def test_no_layout_costs_less_than_the_bound(seed):
    rng = np.random.default_rng(seed)
    manholes, streets = grid(3, 2, rng, inflow=[0.004, 0.03, 0.2][seed % 3], relief=seed % 2, outfalls=1 + seed // 8)
    manholes.loc[rng.integers(6), "inflow"] *= seed % 2
    limits = [limit | {"flow_above": 0.005} if seed % 4 < 3 else limit for limit in LIMITS] + [{"min_slope": 0.001}]
    settings = {
        "layout": {"mode": "keep" if seed % 5 == 4 else "optimize"},
        "hydraulics": list(FRICTIONS.values())[seed % 2],
        "rules": {"limits": limits, "junction": ["invert", "crown"][seed // 2 % 2], "max_depth": 12},
        "cost": {"model": ["snip", "navarro", "li-matthew", "li-matthew"][seed % 4]},
    }
    project = make_project(manholes, streets, settings)
    best = min(each.cost for layout in every_layout(project) if (each := size(project, layout, Constraints())))
    assert 0.5 * best < design(project, verify=False, bound=True).lower_bound <= best


@pytest.mark.parametrize("friction", FRICTIONS)
@pytest.mark.long
def test_a_floor_lies_under_every_flow_of_its_band(friction):
    rules = {"limits": LIMITS, "diameters": [0.2, 0.3, 0.45], "level_step": 0.05, "max_depth": 3.5}
    project = line([10, 9.9], [9.0], hydraulics=FRICTIONS[friction], rules=rules)
    problem, flows = make_problem(project, Constraints(), floor_prices=True), np.geomspace(0.002, 0.3, 13)
    floors = cost_floors(problem, [Run(0, 0, 1, 0.0)], flows, project.network.manholes.inflow)[0]
    for floor, low, high in zip(floors, flows, flows[1:], strict=False):
        ways = [way for flow in np.linspace(low, high, 5) for way in reference.every_pipe(project, 0, 0, 1, flow)]
        assert 0.8 * min(way[3] for way in ways) < floor <= min(way[3] for way in ways) * (1 + 1e-12)


@pytest.mark.parametrize("model", ["snip", "li-matthew"])
def test_the_only_layout_is_bounded_by_its_exact_sizing(model):
    project = line([10, 11, 12.2, 12], [0.02, 0.1], cost={"model": model})
    result = design(project, verify=False, bound=True)
    assert result.cost == size(project, shortest_path_layout(project), Constraints()).cost
    assert result.cost * (1 - 1e-9 if model == "snip" else 0.97) <= result.lower_bound <= result.cost
