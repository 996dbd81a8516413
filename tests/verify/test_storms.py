"""storm.inp, the check storm, and the cures for it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from pyswmm import Nodes, Simulation, Subcatchments
from typer.testing import CliRunner

from sewerswmm import InputError, design, export, load_project, load_results, make_project, write_results
from sewerswmm.cli import app
from sewerswmm.layout.rational import size_layout
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints, PipeMargins
from sewerswmm.verify.storms import run_storm, too_high
from tests.helpers import MODELS, grid, line, mostly_long, rows

IDF = {"a": 700, "m": 0.25, "b": 8, "c": 0.8}
RAIN = {"idf": IDF, "return_period": 2, "check_period": 50}


def plain_run(text, folder):
    """By node, the highest level and the volume flooded; and by subcatchment, the peak and the volume of runoff."""
    (folder / "run.inp").write_text(text, encoding="utf-8")
    with Simulation(str(folder / "run.inp")) as simulation:
        for _ in simulation:
            pass
        nodes = {
            n.nodeid: (n.invert_elevation + n.statistics["max_depth"], n.statistics["flooding_volume"])
            for n in Nodes(simulation)
        }
        land = {
            s.subcatchmentid: (s.statistics["peak_runoff_rate"], s.statistics["runoff"])
            for s in Subcatchments(simulation)
        }
    return nodes, land


@pytest.fixture(scope="module")
def estate():
    project = load_project(MODELS / "storm-estate")
    return project, design(project)


def test_the_check_storm_floods_the_first_design_of_the_example_and_feedback_cures_it(estate, tmp_path):
    project, result = estate
    first = design(project, max_rounds=1)
    assert first.status == "violations"
    assert set(first.verification["cause"]) <= {"", "storm"}
    assert "floods in the 30-year storm" in " ".join(first.verification["explanation"])
    assert sum(flood for _, flood in plain_run(first.storm_model, tmp_path)[0].values()) > 10

    nodes, ground = plain_run(result.storm_model, tmp_path)[0], result.manholes.set_index("id")["ground_m"]
    assert result.status == "verified"
    assert not any(flood for _, flood in nodes.values())
    assert min(ground[name.split(".")[0]] - level for name, (level, _) in nodes.items()) >= 0.3
    assert "check_storm" in set(result.pipes["size_rule"])
    assert (result.storm_peaks["design_peak_m3s"] / result.pipes["flow_m3s"]).between(0.85, 1.15).all()


def test_a_storm_result_reloads_and_exports(estate, tmp_path):
    import geopandas
    import openpyxl

    write_results(estate[1], tmp_path)
    result = load_results(tmp_path)
    assert result.storm_model == estate[1].storm_model == (tmp_path / "storm.inp").read_text(encoding="utf-8")
    for kind in ("xlsx", "gpkg", "dxf"):
        export(result, tmp_path / f"design.{kind}")
    titles, *sheet = openpyxl.load_workbook(tmp_path / "design.xlsx")["Storm sheet"].values
    sheet = [dict(zip(titles, row, strict=True)) for row in sheet]
    assert sum(row["Own area (ha)"] for row in sheet) == pytest.approx(sheet[-1]["Total area (ha)"])
    assert sheet[-1]["Total area (ha)"] == pytest.approx(4.2 + 2.88 + 1.95625)  # the land-use polygons, by hand
    for number, row in enumerate(sheet):
        assert row["Rational flow (L/s)"] >= row["Sum of C A (ha)"] * row["Intensity (mm/h)"] / 0.36 - 1e-6
        assert row["Own area (ha)"] == pytest.approx(row["Total area (ha)"]) or any(
            each["To"] == row["From"] for each in sheet[:number]
        )
    layer = geopandas.read_file(tmp_path / "design.gpkg", layer="catchments")
    assert layer.area.to_numpy() == pytest.approx(layer["area_m2"].to_numpy(), rel=0.02)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        text in report for text in ("Storm sheet", "Storm peaks", "ha, C 0.55", "Highest water in the check storm")
    )


def test_a_users_own_storm_inp_is_never_replaced(estate, tmp_path):
    (tmp_path / "storm.inp").write_text("mine", encoding="utf-8")
    for _ in range(2):
        write_results(design(line([10, 9], [0.01]), verify=False), tmp_path)
    with pytest.raises(InputError, match=r"storm\.inp: is an input or your own file"):
        write_results(estate[1], tmp_path)
    assert (tmp_path / "storm.inp").read_text(encoding="utf-8") == "mine"


def test_storm_inp_can_be_checked_as_a_users_own_model(estate, tmp_path):
    write_results(estate[1], tmp_path)
    run = CliRunner().invoke(
        app,
        [
            "verify",
            str(tmp_path / "storm.inp"),
            "--flows",
            "event",
            "--rules",
            "general-storm",
            "--out",
            str(tmp_path / "check"),
        ],
    )
    assert run.exit_code == 1
    assert "surcharged" in run.output


def test_the_storm_follows_the_curve_and_each_catchment_peaks_at_its_rational_flow(tmp_path):
    times, runoff = [5, 8, 15, 30], [0.9, 0.5, 0.3, 0.7]
    columns = {"area": [0.5] * 4 + [0], "runoff": [*runoff, 0], "inlet_time": [*times, 0]}
    result = design(
        line([14, 13, 12, 11, 10], [], manholes=columns, rain={"idf": {"a": 900, "b": 8, "c": 0.8}}), verify=False
    )
    series = [float(row.split()[2]) for row in result.storm_model.splitlines() if row.startswith("Design ")]
    for blocks in (1, 2, 5, 12):
        wettest = np.convolve(series, np.ones(blocks) / blocks).max()
        assert wettest == pytest.approx(900 / (5 * blocks + 8) ** 0.8, rel=1e-4)
    peaks, volumes = np.array(list(plain_run(result.storm_model, tmp_path)[1].values())).T
    rational = [0.5 * c * 900 / (time + 8) ** 0.8 / 0.36 for c, time in zip(runoff, times, strict=True)]
    assert peaks == pytest.approx(rational, rel=0.025)
    assert volumes / volumes[0] == pytest.approx(np.divide(runoff, runoff[0]), rel=0.08)


@pytest.mark.long
def test_the_cure_is_close_to_the_cheapest_diameters_that_pass_in_swmm():
    columns = {"area": [1.5, 1, 1, 0], "runoff": 0.8}
    sizes = [0.7, 0.8, 0.9, 1.0, 1.2]
    project = line([11, 10.6, 10.5, 10], [], 150, columns, rain=RAIN | {"freeboard": 0.3}, rules={"diameters": sizes})
    result, layout = design(project), shortest_path_layout(project)
    trials = (
        size_layout(
            project, layout, Constraints(True, True, {n: PipeMargins(least_diameter=d) for n, d in enumerate(least)})
        )[1]
        for least in itertools.combinations_with_replacement(sizes, 3)
    )
    by_cost = sorted({each.cost: each for each in trials}.items())
    best = next(cost for cost, each in by_cost if not too_high(run_storm(project, each, project.rain.check), 0.3).any())
    assert (result.status, len(result.rounds) > 1) == ("verified", True)
    assert result.cost <= 1.02 * best


def test_nothing_is_bought_above_a_fixed_pipe_that_is_the_real_fault():
    old = {"existing": [None, "fixed"], "diameter": [None, 0.5], "invert_up": [None, 9], "invert_down": [None, 7]}
    project = line([10.8, 10.8, 9], [], [50, 400], {"area": [0.1, 1.0, 0], "runoff": 0.8}, old, rain=RAIN)
    result = design(project)
    assert (result.status, list(result.verification["failed"])) == ("violations", ["storm_flooding"] * 2)
    assert result.cost == design(replace(project, rain=project.rain._replace(check=None))).cost


def test_an_existing_pipe_is_replaced_for_the_storm_only_if_it_may_be():
    columns, old = {"area": [1.2, 0], "runoff": 0.8}, {"diameter": 0.45, "invert_up": 9.5, "invert_down": 7.5}
    found = {
        kind: design(line([11, 9], [], 150, columns, old | {"existing": kind}, rain=RAIN))
        for kind in ("reuse", "fixed")
    }
    assert (found["reuse"].status, found["reuse"].pipes["work"][0]) == ("verified", "replace")
    assert (found["fixed"].status, found["fixed"].verification["failed"][0]) == ("violations", "storm_flooding")


@pytest.mark.parametrize("main", [False, True])
def test_a_pump_is_held_to_its_rate_and_enlarged_if_the_storm_needs_it(main, tmp_path):
    pumping = {"lift_stations": {"cost": 20_000, "cost_per_flow": 50_000}} | (
        {"force_mains": {"cost": 50}} if main else {}
    )
    columns = {"area": [1, 0.3, 0, 0.2, 0], "runoff": 0.8}
    project = line(
        [10, 9.6, 12, 13, 12.5] if main else [10, 10.1, 10.6, 11.2, 11.5],
        [],
        100,
        columns,
        rain=RAIN,
        rules={"max_depth": 3},
        **pumping,
    )
    first, result = design(project, max_rounds=1), design(project)
    assert (first.status, result.status, len(result.force_mains) > 0) == ("violations", "verified", main)
    assert result.lift_stations["flow_m3s"].max() > 1.2 * first.lift_stations["flow_m3s"].max()
    curves = rows(result.storm_model.encode(), "CURVES").values()
    assert sorted(float(row[-1]) for row in curves) == pytest.approx(sorted(1000 * result.lift_stations["flow_m3s"]))
    assert not any(flood for _, flood in plain_run(result.storm_model, tmp_path)[0].values())


@pytest.mark.parametrize("seed", mostly_long(range(3)))
def test_a_verified_grid_keeps_its_freeboard_in_a_plain_run(seed, tmp_path):
    manholes, streets = grid(3, 3, np.random.default_rng(seed), relief=1.5)
    manholes = manholes.assign(area=25 * manholes.pop("inflow"), runoff=0.7)
    result = design(make_project(manholes, streets, {"rain": RAIN | {"freeboard": 0.2}}))
    nodes, ground = plain_run(result.storm_model, tmp_path)[0], manholes.set_index("id")["ground"]
    assert (result.status, len(result.rounds) > 1) == ("verified", True)
    assert min(ground[name.split(".")[0]] - level for name, (level, _) in nodes.items()) >= 0.2 - 1e-6
    shared = result.pipes[(result.pipes["start"] == 1) & (result.pipes["terminal"] == 0)]
    assert result.storm_model.count(" SIDE ") >= shared["from"].isin(result.pipes["to"]).sum()
