"""`sewerswmm check`: given pipes against every rule and in SWMM."""

import json
import shutil

import pandas as pd
import pytest
import tomli_w

from sewerswmm import InputError, check_project, design, load_project, summarize
from tests.helpers import MODELS
from tests.test_cli import run

GOOD = {"diameter": 0.3, "invert_up": [8.5, 8.0], "invert_down": [8.0, 7.5]}


def given(folder, streets=(), manholes=(), tables=(), **settings):
    """Two pipes of 100 m that carry 20 L/s."""
    nodes = {
        "id": [*"ABC"],
        "x": [0, 100, 200],
        "y": 0,
        "ground": [10, 9.5, 9],
        "inflow": [0.02, 0, 0],
        "outfall": [0, 0, 1],
    }
    frames = {
        "manholes": nodes | dict(manholes),
        "streets": {"from": [*"AB"], "to": [*"BC"]} | GOOD | dict(streets),
        **dict(tables),
    }
    for name, columns in frames.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    settings["network"] = {name: f"{name}.csv" for name in frames}
    (folder / "project.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    return folder


def test_good_pipes_pass_and_have_their_spare_capacity(tmp_path):
    done = run("check", given(tmp_path, {"invert_down": [8.0, 7.7]}), "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/verification.csv").set_index("id").sort_index()
    assert (done.exit_code, "VERIFIED" in done.stdout) == (0, True)
    # Manning gives 68.4 and 53.0 L/s when full, and a pipe carries 91.2% of that at a fill of 0.75.
    assert list(table["spare_m3s"]) == pytest.approx([0.0624 - 0.02, 0.0483 - 0.02], abs=1e-4)
    assert list(table["spare_to_outfall_m3s"]) == pytest.approx([0.0283] * 2, abs=1e-4)
    assert {"model.inp", "findings.csv", "report.html"} < {path.name for path in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"streets": {"diameter": [0.3, 0.15]}}, {"P2": "capacity narrowing min_diameter", "P1": "crown"}),
        ({"streets": {"invert_up": [8.9, 8.1]}}, {"P1": "min_cover", "P2": "junction"}),
        ({"streets": {"invert_down": [8.0, 8.1]}}, {"P2": "capacity min_slope min_cover", "P1": "crown"}),
        (
            {"rules": {"max_depth": 1.45, "max_spacing": 90}},
            {"P1": "max_depth max_spacing", "P2": "max_depth max_spacing"},
        ),
        (
            {"manholes": {"min_invert": [None, None, 7.6], "min_depth": [1.8, None, None]}},
            {"P1": "min_depth", "P2": "min_invert"},
        ),
        ({"tables": {"ground": {"street": ["P1"], "distance": 50, "ground": 9.3}}}, {"P1": "cover_along"}),
        (
            {"tables": {"crossings": {"street": ["P2"], "distance": 50, "bottom": 8.1, "top": 8.3, "clearance": 0.3}}},
            {"P2": "crossing"},
        ),
        (
            {
                "manholes": {"inflow": 0, "population": [3000, 0, 0]},
                "loads": {"per_capita": "200 L/d", "peaking": 3, "initial_share": 0.1},
            }
            | {"rules": {"more_limits": [{"min_shear": 2.0, "at": "initial"}]}},
            {"P1": "initial", "P2": "initial"},
        ),
        (
            {
                "streets": {"diameter": 0.2, "invert_up": [8.5, 8.3], "invert_down": [8.3, 7.5]},
                "hydraulics": {"friction": "colebrook", "roughness": "1.5 mm"},
            },
            {"P1": "capacity crown"},
        ),
        (
            {"manholes": {"inflow": 0, "area": [0.3, 0, 0], "runoff": 0.8}, "rules": {"preset": "general-storm"}}
            | {"rain": {"idf": {"a": 600, "m": 0.3, "b": 8, "c": 0.8}, "return_period": 1, "check_period": 100}},
            {"P1": "storm_flooding"},
        ),
    ],
)
def test_every_breach_is_listed(changes, expected, tmp_path):
    check = check_project(given(tmp_path, **changes))
    failed = {name: set(checks.split()) for name, checks in check.verification[["id", "failed"]].to_numpy() if checks}
    assert (check.status, failed.keys()) == ("violations", expected.keys())
    assert all(set(checks.split()) <= failed[name] for name, checks in expected.items())


@pytest.mark.parametrize("name", ["new-estate", "hillside"])
@pytest.mark.long
def test_a_verified_design_passes_its_own_check(name, tmp_path):
    shutil.copytree(MODELS / name, tmp_path, dirs_exist_ok=True)
    result, streets = design(load_project(tmp_path)), pd.read_csv(tmp_path / "streets.csv", dtype=str)
    pipes = result.pipes.set_index("id").loc[streets["id"]]
    if not (pipes["from"].to_numpy() == streets["from"]).all() and (tmp_path / "crossings.csv").exists():
        crossings = result.pipe_crossings.rename(columns={"pipe": "street"}).drop(columns=["passes", "gap_m"])
        crossings.to_csv(tmp_path / "crossings.csv", index=False)
    columns = ["from", "to", "start", "diameter_m", "invert_up_m", "invert_down_m"]
    streets.assign(**{column: pipes[column].to_numpy() for column in columns}).to_csv(
        tmp_path / "streets.csv", index=False
    )
    check = check_project(tmp_path)
    assert check.status == "verified", summarize(check)
    assert list(check.verification.set_index("id")["design_flow_m3s"][pipes.index]) == pytest.approx(
        list(pipes["flow_m3s"])
    )


def test_the_saving_is_against_the_same_pipes_built_new(tmp_path):
    done = run("check", given(tmp_path), "--out", tmp_path / "out", "--saving")
    saving = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["saving"]
    assert saving["cost"] == pytest.approx(200 * ((152.51 * 0.3 + 173.08) * 1.5 + 760.31 * 0.3 - 78.208))
    assert saving["optimized_cost"] == design(load_project(tmp_path)).cost < saving["cost"]
    assert "a verified design costs" in done.stdout


def test_a_street_with_no_pipe_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3: has no pipe to check"):
        check_project(given(tmp_path, {"diameter": [0.3, None]}))
