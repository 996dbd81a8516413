"""Results appear whole or not at all."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sewerswmm import InputError, design, export, load_results, write_results
from sewerswmm.swmm import process
from tests.helpers import ROOT, line, mostly_long
from tests.test_cli import contents, run

# Writes a stored result again, and dies without warning at one of the moves.
KILLED = """
import os, sys, sewerswmm
result, replace, left = sewerswmm.load_results(sys.argv[1]), os.replace, int(sys.argv[3])
def dying(*paths):
    global left
    left -= 1
    replace(*paths) if left else os._exit(9)
os.replace = dying
sewerswmm.write_results(result, sys.argv[2])
"""


@pytest.fixture(scope="module")
def two():
    return design(line([10, 9], [0.01])), design(line([10, 9, 8], [0.02]), verify=False)


@pytest.mark.parametrize("moves", mostly_long([4, 1, 10]))
def test_after_a_kill_there_is_one_whole_result_or_no_summary_and_the_next_run_works(two, tmp_path, moves):
    for result, name in zip(two, ("out", "new"), strict=True):
        write_results(result, tmp_path / name)
    done = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "new", tmp_path / "out", str(moves)], check=False)
    assert (done.returncode, (tmp_path / "out/summary.json").exists()) == (9, moves == 1)
    if moves == 1:
        assert load_results(tmp_path / "out").cost == two[0].cost
    write_results(two[1], tmp_path / "out")
    assert contents(tmp_path / "out") == contents(tmp_path / "new")


def test_a_full_disk_leaves_the_earlier_result_and_export(two, tmp_path, monkeypatch):
    def full(*given, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_results(two[0], tmp_path)
    export(two[0], tmp_path / "design.dxf")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("ezdxf.document.Drawing.write", full)
    for write in (lambda: write_results(two[1], tmp_path), lambda: export(two[1], tmp_path / "design.dxf")):
        with pytest.raises(InputError, match="No space left on device"):
            write()
        assert contents(tmp_path) == before


def test_an_export_of_an_earlier_design_is_moved_aside(two, tmp_path):
    write_results(two[0], tmp_path)
    export(two[0], tmp_path / "design.xlsx")
    write_results(two[1], tmp_path)
    assert [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.xlsx")] == ["earlier-1/design.xlsx"]


def test_the_export_command_keeps_the_file_that_was_there(two, tmp_path):
    write_results(two[0], tmp_path)
    (tmp_path / "design.xlsx").write_text("my work")
    assert "is now in" in run("export", tmp_path, "--to", "xlsx").stdout
    assert (tmp_path / "earlier-1/design.xlsx").read_text() == "my work"
    assert (tmp_path / "design.xlsx").read_bytes().startswith(b"PK")


def test_a_fault_of_our_own_does_not_pass_for_violations(two, starter, tmp_path, monkeypatch):
    write_results(two[0], tmp_path / "out")
    monkeypatch.setattr("sewerswmm.pipeline.first_layout", lambda project: 1 / 0)
    done = run("design", starter.folder, "--out", tmp_path / "out")
    assert (done.exit_code, os.listdir(tmp_path / "out")) == (70, ["earlier-1"])


def test_a_result_that_the_user_has_edited_is_not_replaced(two, tmp_path):
    write_results(two[0], tmp_path)
    (tmp_path / "model.inp").write_text(two[0].model + "; my work")
    with pytest.raises(InputError, match="has been edited"):
        write_results(two[1], tmp_path)


def test_an_engine_crash_is_named_and_leaves_no_verdict(starter, tmp_path, monkeypatch):
    run("design", starter.folder, "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    process.stop_idle_workers()
    monkeypatch.setattr(process, "_COMMAND", (sys.executable, "-c", "import os; os._exit(139)"))
    done = run("design", starter.folder, "--out", tmp_path / "out")
    assert (done.exit_code, "the SWMM engine crashed (exit code 139)" in done.stderr) == (2, True)
    assert (os.listdir(tmp_path / "out"), contents(tmp_path / "out/earlier-1")) == (["earlier-1"], before)


def test_runs_at_once_into_one_folder_leave_one_whole_result(two, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda result: write_results(result, tmp_path), two * 6))
    result = load_results(tmp_path)
    assert (tmp_path / "verification.csv").exists() == (result.status == "verified")


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = "from sewerswmm.hydraulics.section import section; print(section(0.5, 1.0).radius)"
    nowhere = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")}
    assert subprocess.check_output([sys.executable, "-c", code], env=nowhere, text=True).strip() == "0.25"
    assert not list(ROOT.glob("sewerswmm/**/*.nbi"))  # nor does it fall back on the install's own folder
