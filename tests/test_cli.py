import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from sewerswmm.cli import app
from sewerswmm.results.folder import COMMON_NAMES, RESULT_FILES
from tests.helpers import MODELS, mostly_long

ALWAYS = ("pipes.csv", "manholes.csv", "quantities.csv", "model.inp", "report.html", "summary.json")


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_init_then_design_as_a_real_process(tmp_path):
    for words in (["init", "año 1"], ["design", "año 1", "--out", "año 1/out"]):
        command = [sys.executable, "-m", "sewerswmm", *words]
        ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
        done = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[1].startswith("VERIFIED")
    assert "for a conventional design" in done.stdout
    assert "running SWMM" in done.stderr
    assert "running SWMM" not in done.stdout
    assert set(contents(tmp_path / "año 1/out")) == {*ALWAYS, "verification.csv"}


def test_help_imports_nothing_heavy():
    code = "import sys, sewerswmm.cli; print({'numpy', 'numba', 'pandas', 'pyswmm'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_unverified_design_leaves_no_earlier_verification(starter, tmp_path):
    out = tmp_path / "out"
    run("design", starter.folder, "--out", out)
    (out / "notes.txt").write_text("mine")
    done = run("design", starter.folder, "--out", out, "--no-verify", "--layout", "keep", "--rules", "general-us")
    summary = json.loads((out / "summary.json").read_text())
    assert (done.exit_code, summary["status"], summary["rounds"]) == (0, "unverified", [])
    assert "UNVERIFIED" in done.stdout
    assert "preset general-us" in done.stdout
    assert set(contents(out)) == {*ALWAYS, "notes.txt"}


def test_violations_exit_1_with_results(tmp_path):
    done = run("design", MODELS / "thesis-layout", "--out", tmp_path, "--max-rounds", 1)
    assert (done.exit_code, json.loads((tmp_path / "summary.json").read_text())["status"]) == (1, "violations")
    assert "VIOLATIONS" in done.stdout


@pytest.mark.parametrize(
    ("ground", "code", "expected"), [("?", 2, "manholes.csv, row 11: ground"), ("70", 3, "pipe P13, from C3 to OUT")]
)
def test_a_failed_run_leaves_earlier_results_whole(starter, tmp_path, ground, code, expected):
    run("design", starter.folder, "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    starter.edit("manholes.csv", "50.6", ground)
    done = run("design", starter.folder, "--out", tmp_path / "out")
    assert (done.exit_code, done.stdout) == (code, "")
    assert expected in done.stderr
    # Bad input starts no run. A run that fails moves them aside, so that they cannot pass for its own.
    assert contents(tmp_path / ("out" if code == 2 else "out/earlier-1")) == before
    assert ("earlier run" in done.stderr, (tmp_path / "out/summary.json").exists()) == (True, code == 2)


@pytest.mark.parametrize("stop", [PermissionError(13, "Permission denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("moves", mostly_long([7, 2]))
def test_a_swap_that_is_stopped_leaves_earlier_results_whole(starter, tmp_path, monkeypatch, stop, moves):
    out, replace, made = tmp_path / "out", os.replace, []
    run("design", starter.folder, "--out", out)
    before = contents(out)

    def stopping(source, target):
        made.append(source)
        if len(made) == moves:
            raise stop
        replace(source, target)

    monkeypatch.setattr(os, "replace", stopping)
    done = run("design", starter.folder, "--out", out, "--no-verify")
    assert (done.exit_code, contents(out)) == (2 if isinstance(stop, OSError) else 130, before)


@pytest.mark.parametrize("name", [name for name in RESULT_FILES if name not in COMMON_NAMES])
def test_a_users_own_file_is_never_replaced(starter, tmp_path, name):
    (tmp_path / name).write_text("mine")
    done = run("design", starter.folder, "--out", tmp_path, "--no-verify")
    assert (done.exit_code, (tmp_path / name).read_text()) == (2, "mine")
    assert f"{name}: is an input or your own file" in done.stderr


def test_inputs_are_never_replaced(starter):
    before = contents(starter.folder)
    for words, expected in (
        (("design", starter.folder, "--out", starter.folder), "is an input"),
        (("design", MODELS / "two-valleys", "--out", starter.folder), "is an input"),
        (("design", starter.folder, "--out", starter.folder / "streets.csv"), "cannot be written"),
        (("init", starter.folder), "already exists"),
    ):
        done = run(*words)
        assert (done.exit_code, contents(starter.folder)) == (2, before)
        assert expected in done.stderr


def test_the_summary_is_in_the_projects_units(tmp_path):
    assert "7,559 ft, 8 in" in run("design", MODELS / "two-valleys", "--out", tmp_path, "--no-verify").stdout
