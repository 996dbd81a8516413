"""The rational method against published examples and a calculation by hand."""

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, make_project
from sewerswmm.layout.rational import size_layout
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size
from tests import reference
from tests.helpers import ROOT, grid, line, mostly_long
from tests.layout.test_search import every_layout
from tests.reference_storm import log_interpolated, rational_sheet

CFS, FOOT = 0.3048**3, 0.3048
FORMULA = {"a": 900, "b": 8, "c": 0.8}
TABLE = [(5, 120), (10, 95), (20, 66), (60, 31), (180, 13)]


def own_pipes(pipes, manholes, idf):
    """A project in US units whose pipes are all there already."""
    settings = {
        "network": {"length_unit": "ft", "flow_unit": "cfs", "area_unit": "ac"},
        "layout": {"mode": "keep"},
        "rules": {"limits": [{"max_fill": 0.93}]},
        "rain": {"idf": idf, "unit": "in/h"},
    }
    manholes = manholes.assign(x=400.0 * np.arange(len(manholes)), y=0.0, outfall=~manholes["id"].isin(pipes["from"]))
    return design(make_project(manholes, pipes.assign(existing="fixed"), settings), verify=False).pipes


def test_ponces_flows_and_times_on_his_own_pipes():
    book = pd.read_csv(ROOT / "tests/data/rational-ponce.csv")
    pipes = pd.DataFrame(
        {"from": book["from"], "to": book["to"], "length": book["length_ft"], "diameter": book["D_in"] / 12}
    )
    pipes = pipes.assign(invert_up=book["invert_up_ft"], invert_down=book["invert_down_ft"])
    # His running means of C come from 0.3 for houses, and 0.6 along the main street.
    runoff = np.where(book["from"].isin(["1-4", "1-3", "1-2", "1-1"]), 0.6, 0.3)
    manholes = pd.DataFrame(
        {"id": book["from"], "ground": book["ground_up_ft"], "area": book["area_ac"], "runoff": runoff}
    )
    manholes = pd.concat([manholes.assign(inlet_time=20), pd.DataFrame({"id": ["OUT"], "ground": 88})])
    # His chart is known only by what he read from it, to 0.1 in/h.
    found = own_pipes(
        pipes, manholes, {"duration": [20, 21.4, 22.6, 23.8, 26.5], "intensity": [3.7, 3.6, 3.4, 3.3, 3.15]}
    )
    assert list(found["runoff_area_m2"] / found["area_m2"]) == pytest.approx(list(book["C_average"]), abs=0.006)
    assert list(found["tc_min"]) == pytest.approx(list(book["tc_min"]), abs=0.15)
    assert list(found["travel_min"][:-1]) == pytest.approx(list(book["travel_min"][:-1]), abs=0.1)
    assert list(found["rational_flow_m3s"] / CFS) == pytest.approx(list(book["Q_cfs"]), rel=0.025)
    assert list(found["flow_m3s"] / CFS) == pytest.approx(list(book["Q_cfs"]), rel=0.03)


def test_hec22s_flows_on_its_own_pipes():
    """FHWA HEC-22, 4th edition, example 9.2. It takes an acre-inch an hour as 1 cfs, which is 1.008."""
    ids = ["40", "41", "42", "43", "44"]
    manholes = pd.DataFrame({"id": ids, "ground": [370, 360, 349.31, 347.76, 335], "runoff": 0.73})
    manholes = manholes.assign(area=[0.64, 0.35, 0.32, 0, 0], inlet_time=[3, 2, 2, None, None])
    pipes = pd.DataFrame(
        {"from": ids[:-1], "to": ids[1:], "length": [361, 328, 14.1, 55.8], "diameter": [1.5, 1.5, 2, 2]}
    )
    pipes = pipes.assign(invert_up=[365.5, 354.07, 344.07, 331.27], invert_down=[354.67, 344.23, 344.056, 330.71])
    idf = {"duration": [5, 10, 15, 20, 30, 40, 50, 60, 120], "intensity": [7.1, 5.9, 5.1, 4.5, 3.5, 3, 2.6, 2.4, 1.4]}
    found = own_pipes(pipes, manholes, idf)
    assert list(found["flow_m3s"] / CFS / (43560 / 12 / 3600)) == pytest.approx([3.32, 5.13, 6.79, 6.79], abs=0.005)
    assert list(found["tc_min"]) == [5] * 4


def storm_site(seed, **settings):
    """A looped grid with catchments at its manholes and along its streets; and each pipe's own, once it is laid out."""
    rng = np.random.default_rng(seed)
    manholes, streets = grid(4, 3, rng, relief=(0.3, 2.5)[seed % 2], outfalls=1 + seed % 3 // 2)
    for table in (manholes, streets):
        table["area"] = rng.uniform(0.02, 0.5, len(table)) * (rng.random(len(table)) < 0.7)
        table["runoff"], table["inlet_time"] = rng.uniform(0.2, 0.9, len(table)), rng.uniform(2, 14, len(table))
    manholes = manholes.drop(columns="inflow").assign(area=manholes["area"] * (1 - manholes["outfall"]))

    def own(pipes):
        at, along, sharing = manholes.set_index("id"), streets.set_index("id"), pipes["from"].value_counts()
        return {
            name: [(1e4 * row["area"] * row["runoff"] / n, row["inlet_time"]) for row, n in parts]
            for name, up in zip(pipes["id"], pipes["from"], strict=True)
            for parts in [((at.loc[up], sharing[up]), (along.loc[name], 1))]
        }

    return make_project(manholes, streets, settings), own


@pytest.mark.parametrize("seed", mostly_long([0, 3, 6, 1, 2, 4, 5, 7], 2))
def test_the_flows_agree_with_a_hand_calculation_on_the_final_design(seed):
    tabled, verify = seed % 4 > 1, seed > 5
    rain = {"idf": dict(zip(("duration", "intensity"), zip(*TABLE, strict=True), strict=True)) if tabled else FORMULA}
    rules = [
        {},
        {"preset": "co-0330-storm"},
        {"junction": "water"},
        {"limits": [{"min_velocity": 0.8, "flow_above": 0.03}]},
    ]
    project, own = storm_site(seed, rain=rain | {"climate_factor": 1.1}, rules=rules[seed % 4])
    result = design(project, verify=verify)
    pipes, curve = result.pipes, log_interpolated(TABLE) if tabled else lambda t: 900 / (t + 8) ** 0.8
    sheet = rational_sheet(pipes, own(pipes), lambda minutes: 1.1 * curve(minutes), project.friction)
    area, minutes, flow = np.array([sheet[name] for name in pipes["id"]]).T
    assert pipes["runoff_area_m2"].to_numpy() == pytest.approx(area)
    assert pipes["tc_min"].to_numpy() == pytest.approx(minutes)
    assert pipes["intensity_mmh"].to_numpy() == pytest.approx([1.1 * curve(each) for each in minutes], rel=1e-5)
    assert ((pipes["flow_m3s"] >= flow * (1 - 1e-5)) & (pipes["flow_m3s"] <= flow * 1.03)).all()
    assert reference.broken_rules(project, pipes) == []
    assert result.status == ("verified" if verify else "unverified")


def test_no_pipe_is_designed_for_less_than_one_that_feeds_it():
    """The slow park would otherwise lower the flow from 1 ha at 115.6 mm/h to 1.02 ha at 40.7."""
    catchments = {"area": [1, 0.1, 0], "runoff": [1, 0.2, 0], "inlet_time": [5, 40, 0]}
    pipes = design(line([12, 11, 10], [], manholes=catchments, rain={"idf": FORMULA}), verify=False).pipes
    assert list(pipes["tc_min"]) == pytest.approx([5, 40])
    assert list(pipes["flow_m3s"]) == pytest.approx([900 / 13**0.8 / 360] * 2, rel=1e-5)


def test_a_combined_sewer_adds_its_foul_flow_and_cleanses_itself_without_rain():
    loads = {"per_capita": "200 L/d", "peaking": 3, "initial_share": 0.5}
    columns = {"area": [0.5, 0], "runoff": [0.8, 0], "population": [1440, 0]}
    rules = {"more_limits": [{"min_shear": 2.0, "at": "initial"}]}
    result = design(line([12, 12], [0.002], manholes=columns, rain={"idf": FORMULA}, loads=loads, rules=rules))
    pipe = result.pipes.iloc[0]
    assert pipe["flow_m3s"] == pytest.approx(0.4 * 900 / 13**0.8 / 360 + 0.010 + 0.002, rel=1e-5)
    assert (pipe["initial_flow_m3s"], result.status) == (pytest.approx(0.007), "verified")
    assert pipe["initial_shear_pa"] >= 2
    assert float(result.storm_model.split("[INFLOWS]")[1].split("\n")[2].split()[-1]) == pytest.approx(12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_the_search_comes_close_to_the_best_of_all_layouts(seed):
    """It cannot be exact, since it estimates the travel times."""
    manholes, streets = grid(3, 2, np.random.default_rng(seed))
    manholes = manholes.assign(area=30 * manholes.pop("inflow"), runoff=0.7)
    project = make_project(manholes, streets, {"rain": {"idf": FORMULA}})
    designs = [size_layout(project, layout, Constraints())[1] for layout in every_layout(project)]
    result = design(project, verify=False, bound=True)
    assert result.lower_bound <= result.cost <= 1.005 * min(each.cost for each in designs if each)
    assert design(project, verify=False, method="milp").cost <= result.baseline_cost


def test_flows_settle_even_if_sizing_would_go_round_in_circles():
    """A sizer that lays the first pipe now flat and now steep, as far as it is allowed to."""
    catchments = {"area": [0.2, 2, 0], "runoff": 0.8}
    flat, steep = (
        line([12, 11.5, 10], [], 300, catchments, rain={"idf": FORMULA}, rules={"limits": [{"min_slope": slope}]})
        for slope in (0.001, 0.008)
    )
    calls = []

    def sizer(_, layout, constraints):
        calls.append(size(flat if len(calls) % 2 or constraints.held else steep, layout, constraints))
        return calls[-1]

    found = size_layout(flat, shortest_path_layout(flat), Constraints(), sizer)[1]
    assert calls[0].layout.flow[1] != calls[1].layout.flow[1] != found.layout.flow[1]
    assert found.held(0)[:2] == pytest.approx(calls[1].held(0)[:2])
    assert 1 <= found.layout.flow[1] / found.layout.runoff["rational"][1] <= 1.025


def test_a_time_beyond_the_table_keeps_its_last_intensity_and_says_so():
    idf = {"duration": [5, 10], "intensity": [100, 80]}
    columns = {"area": [1, 0], "runoff": 0.9, "inlet_time": 25}
    result = design(line([12, 11], [], manholes=columns, rain={"idf": idf}), verify=False)
    assert result.pipes["flow_m3s"][0] == pytest.approx(0.9 * 80 / 360)
    assert any("rain.idf ends at 10 min" in note and "P1" in note for note in result.notes)
