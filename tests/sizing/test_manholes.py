"""Losses, turns, drops and start pipes at manholes."""

import math

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, export, load_project, load_results, make_project, summarize, verify_model, write_results
from sewerswmm.hydraulics.backwater import velocity_head
from sewerswmm.layout.anneal import anneal, label_afresh, make_walk
from sewerswmm.layout.forest import link_order, street_graph, to_layout
from sewerswmm.layout.moves import DRAW
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.prepare import make_problem
from tests import reference
from tests.cold import cold_start
from tests.helpers import MODELS, grid, line, rows
from tests.layout.test_search import every_layout

FOOT = 0.3048


def bends(turns, **settings):
    """A line of 60 m pipes that turns by these angles."""
    heading = np.radians(np.cumsum([0, *turns]))
    x, y = (np.concatenate([[0], np.cumsum(60 * part(heading))]) for part in (np.cos, np.sin))
    return line(20 - 0.4 * np.arange(len(x)), [0.03], 60, {"x": x, "y": y}, **settings)


def test_hec22_drops_follow_from_its_k_values():
    """FHWA, HEC-22, 4th edition, example 9.2: K, the velocity in ft/s, and the crown drop in ft."""
    for k, velocity, drop in ((0.5, 8.7, 0.6), (1.5, 2.6, 0.16), (1.5, 6.1, 0.87)):
        assert k * velocity_head(velocity * FOOT) / FOOT == pytest.approx(drop, abs=0.013)


def test_losses_by_angle_are_those_of_hec22_and_are_in_the_model_and_the_grade_line(tmp_path):
    result = design(bends([0, 22.5, -45, 60, -90, 120], hydraulics={"manhole_loss": "by-angle"}))
    expected = [0.15, 0.45, 0.75, 0.85, 1.0, 1.0]
    assert (result.status, len(result.rounds), list(result.pipes["loss_k"])) == ("verified", 1, [*expected, 0])
    assert [list(map(float, row)) for row in rows(result.model.encode(), "LOSSES").values()] == [
        [0, k, 0] for k in expected
    ]
    export(result, tmp_path / "design.xlsx")
    table = pd.read_excel(tmp_path / "design.xlsx", sheet_name="Grade line")
    head = result.verification["swmm_velocity_ms"] ** 2 / 19.62
    assert list(table["Manhole loss (m)"]) == pytest.approx(list(head * [*expected, 0]))
    assert list(table["EGL up (m)"] - table["HGL up (m)"]) == pytest.approx(list(head))
    assert "no losses" not in summarize(result)


def test_losses_are_foreseen_even_without_swmm(tmp_path):
    project = bends([0, 0, 0], hydraulics={"manhole_loss": 1.5}, rules={"strict": True})
    result = design(project, verify=False)
    (tmp_path / "model.inp").write_text(result.model)
    assert verify_model(tmp_path / "model.inp").verification["utilisation"].max() < 1
    assert result.cost > result.uniform_flow_cost


@pytest.mark.long
def test_the_thesis_with_losses_and_no_tolerance_holds_from_a_cold_start(tmp_path):
    text = (MODELS / "thesis/project.toml").read_text().replace("[rules]", "manhole_loss = 0.5\n[rules]\nstrict = true")
    (tmp_path / "project.toml").write_text(
        text.replace('= "manholes', f'= "{MODELS.as_posix()}/thesis/manholes').replace(
            '= "streets', f'= "{MODELS.as_posix()}/thesis/streets'
        )
    )
    result = design(load_project(tmp_path))
    assert (result.status, len(result.rounds) <= 5, result.cost < 99e6) == ("verified", True, True)
    assert cold_start(result, tmp_path, hours=3).max().max() <= 1
    assert "Margins" not in summarize(result)


def test_what_passes_only_within_tolerance_is_counted_and_fails_when_strict(tmp_path):
    result = design(load_project(MODELS / "thesis-layout"))
    table = result.verification
    over = table["id"][
        (table["swmm_fill"] > table["max_fill"]) | (table["swmm_velocity_ms"] < table["min_velocity_ms"])
    ]
    assert f"{len(over)} pipes pass only within tolerance (rules.strict allows none); no losses" in " ".join(
        summarize(result).split()
    )
    (tmp_path / "model.inp").write_text(result.model)
    (tmp_path / "rules.toml").write_text(
        (MODELS / "thesis/project.toml").read_text().replace("[rules]", "[rules]\nstrict = true")
    )
    check = verify_model(tmp_path / "model.inp", rules=tmp_path / "rules.toml").verification
    assert set(check["id"][check["passed"] == 0]) == set(over)


def test_the_least_drop_goes_by_the_turn():
    pipes = design(
        bends([10, 50, 100], rules={"diameters": [0.3], "min_drop": [[45, "2 cm"], [90, "6 cm"], [180, "15 cm"]]})
    ).pipes
    assert list(pipes["invert_down_m"][:-1].to_numpy() - pipes["invert_up_m"][1:]) == pytest.approx([0.02, 0.06, 0.15])


@pytest.mark.parametrize("seed", range(3))
def test_the_search_avoids_the_turns_that_it_can_and_pays_for_the_rest(seed):
    rules = {"max_turn": 88, "min_drop": [[45, 0], [180, 0.2]]}
    project = make_project(*grid(3, 2, np.random.default_rng(seed)), {"rules": rules})
    designs = filter(None, (size(project, layout, Constraints()) for layout in every_layout(project)))
    best, result = min((each.sharp_turns, each.cost) for each in designs), design(project, verify=False)
    assert (len(result.breaches), result.cost) == pytest.approx(best)
    assert reference.broken_rules(project, result.pipes) == []


def test_resizing_only_what_moves_keeps_track_of_turns_and_initial_flows():
    rng = np.random.default_rng(0)
    manholes, streets = grid(4, 3, rng, inflow=0)
    settings = {
        "hydraulics": {"manhole_loss": "by-angle"},
        "rules": {
            "min_drop": [[45, 0.02], [180, 0.1]],
            "max_depth": 20,
            "more_limits": [{"min_shear": 2, "at": "initial"}],
        },
        "loads": {"per_capita": "200 L/d", "peaking": "harmon"},
    }
    project = make_project(
        manholes.assign(population=900, initial_population=rng.uniform(200, 900, 13)), streets, settings
    )
    constraints, graph, layout = Constraints(True, True), street_graph(project), shortest_path_layout(project)
    problem = make_problem(project, constraints)
    store, walk = labelling_store(problem, 2_000_000, 64), make_walk(graph, layout, np.arange(len(layout.up)), 1e9, 0.0)
    label_afresh(problem, store, graph, walk, link_order(walk.kept))
    for _ in range(10):
        assert anneal(problem, store, graph, walk, None, rng.random(20 * len(DRAW)).view(DRAW), 40_000.0) == 20
        assert walk.tally[0]["cost"] == pytest.approx(
            size(project, to_layout(graph, walk.kept), constraints).cost, rel=1e-9
        )


def test_a_start_pipe_leaves_above_the_water_or_has_a_terminal_that_is_paid_for(tmp_path):
    def price(diameter, depth):
        return 300 * diameter + 60 * depth

    prices = {"model": "table", "pipes": price, "manholes": lambda depth: 1000 + 500 * math.ceil(depth)}
    manholes, streets = grid(4, 3, np.random.default_rng(2), inflow=0.004)
    manholes["ground"] += 0.012 * manholes["x"]
    result = design(make_project(manholes, streets, {"cost": prices}))
    pipes = result.pipes.merge(result.verification)
    water = (pipes["invert_up_m"] + pipes["swmm_fill_up"] * pipes["diameter_m"])[pipes["start"] == 0]
    sharing = pipes[pipes["start"] == 1].merge(
        water.set_axis(pipes["from"][water.index]).rename("water"), left_on="from", right_index=True
    )
    assert list(sharing["terminal"]) == list(sharing["invert_up_m"] < sharing["water"] + 0.01)
    assert set(sharing["terminal"]) == {0, 1}
    bill = result.quantities.groupby("item")[["quantity", "cost"]].sum()
    assert list(bill.loc["terminal"]) == [pipes["terminal"].sum(), 2000 * pipes["terminal"].sum()]
    assert bill["cost"].sum() == pytest.approx(result.cost) == result.rounds[-1].cost
    write_results(result, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("<h2>Terminal structures" in page, page.count("<title>Terminal of")) == (True, pipes["terminal"].sum())
    assert list(load_results(tmp_path).pipes["terminal"]) == list(pipes["terminal"])
