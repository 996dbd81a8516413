import json
import sys

import pytest
from typer.testing import CliRunner

from sewerswmm import EngineError, InputError, verify_model
from sewerswmm.cli import app
from sewerswmm.swmm import process
from tests.helpers import ENLARGE, HIGH_STREET, HIGH_STREET_FLOWS, NO_STEADY_FLOW, STORM

WET_WELL = ("MH3     31.10   1.10", ";"), ("C3      MH3 ", "C3      Up  ")


def by_id(path, **options):
    check = verify_model(path, **options)
    return check, check.verification.set_index("id")


@pytest.mark.parametrize(("edits", "code", "status"), [((), 1, "violations"), (ENLARGE, 0, "verified")])
def test_the_exit_code_is_the_verdict(model, tmp_path, edits, code, status):
    done = CliRunner().invoke(app, ["verify", str(model(*edits)), "--out", str(tmp_path / "out")])
    assert (done.exit_code, json.loads((tmp_path / "out/summary.json").read_text())["status"]) == (code, status)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "report.html",
        "summary.json",
        "verification.csv",
    ]


def test_the_worst_conduit_comes_first():
    _, table = by_id(HIGH_STREET)
    assert table["design_flow_m3s"].to_dict() == pytest.approx(HIGH_STREET_FLOWS)
    assert table.loc["C5", "full_flow_m3s"] == pytest.approx(0.03175, rel=1e-3)  # Manning: 225 mm at 0.5%
    assert list(table["passed"]) == sorted(table["passed"])
    assert table[table["passed"] == 0]["utilisation"].is_monotonic_decreasing
    assert table.loc["C5", "cause"] == "capacity"


def test_the_peak_factor_and_the_rules_change_the_verdict(model):
    path = model(*ENLARGE)
    assert verify_model(path, peak_factor=3).status == "violations"
    assert by_id(path, rules="ras2000")[1].loc["C1", "failed"] == "min_velocity"
    with pytest.raises(InputError, match="factor above 0"):
        verify_model(path, peak_factor=float("nan"))


def test_a_loop_is_checked_at_the_split_that_swmm_finds(model):
    extra = "[CONDUITS]\nTwin MH5 Works 100 0.013 0 0\n[XSECTIONS]\nTwin CIRCULAR 0.35 0 0 0"
    extra = extra.replace("Works", "Works2") + "\n[OUTFALLS]\nWorks2 29.40 FIXED 29.50"
    check, table = by_id(model(*ENLARGE, extra=extra))
    assert check.status == "verified"
    assert list(table.loc[["C5", "Twin"], "swmm_flow_m3s"]) == pytest.approx([0.0195] * 2, rel=1e-3)


def test_a_conduit_drawn_backwards_is_checked_the_way_that_it_flows(model):
    _, forwards = by_id(model(*ENLARGE))
    check, backwards = by_id(model(*ENLARGE, ("MH1   MH2", "MH2   MH1")))
    assert check.status == "verified"
    for column in ("swmm_flow_m3s", "full_flow_m3s"):
        assert backwards.loc["C1", column] == pytest.approx(forwards.loc["C1", column], rel=1e-3)


def test_a_conduit_that_runs_uphill_has_no_capacity(model):
    assert by_id(model(*ENLARGE, ("31.20", "30.70")))[1].loc["C1", "failed"].startswith("capacity")


def test_other_shapes_and_barrels(model):
    edits = ("C1      CIRCULAR  0.3       0  0  0", "C1 RECT_OPEN 0.2 0.25 0 0"), ("0.3       0  0  0", "0.3 0 0 0 2")
    _, table = by_id(model(*ENLARGE, *edits))
    box, twin = table.loc["C1"], table.loc["C2"]
    assert box["full_flow_m3s"] == pytest.approx(0.05 * (0.05 / 0.65) ** (2 / 3) * 0.005**0.5 / 0.013, rel=1e-3)
    assert box["swmm_velocity_ms"] == pytest.approx(0.004 / (0.25 * 0.2 * box["swmm_fill"]), rel=1e-3)
    assert twin["full_flow_m3s"] == pytest.approx(2 * 0.06634, rel=1e-3)


def test_a_force_main_may_run_full(model):
    main = ("CIRCULAR  0.25      0", "FORCE_MAIN 0.15 130")
    extra = "[STORAGE]\nMH3 25 3 0 FUNCTIONAL 0 0 5\n[JUNCTIONS]\nUp 26 1 0 30\n[PUMPS]\nLift MH3 Up * ON"
    check, table = by_id(model(*ENLARGE, *WET_WELL, main, extra=extra))
    assert (check.status, table.loc["C3", "swmm_flow_m3s"]) == ("verified", pytest.approx(0.022, rel=1e-3))
    assert table.loc["C3", "swmm_fill_up"] > 1


def test_a_cycling_pump_is_no_pass(model):
    extra = "[STORAGE]\nMH3 25 3 0 FUNCTIONAL 0 0 9\n[JUNCTIONS]\nUp 31.1 2\n[PUMPS]\nLift MH3 Up P OFF 2 0.5\n"
    check, _ = by_id(model(*ENLARGE, *WET_WELL, extra=extra + "[CURVES]\nP PUMP2 3 30"))
    assert (check.status, "MH3" in check.filling) == ("violations", True)
    assert "Pumps here: Lift" in check.notes[-1]
    assert check.verification.set_index("id").loc["C5", "swmm_flow_m3s"] == pytest.approx(0.047, rel=1e-3)  # running


def test_a_tank_that_is_still_filling_is_no_pass(model):
    # No conduit is affected: the weir takes what the tank will one day spill straight to an outfall.
    extra = "[STORAGE]\nTank 25 9 0 FUNCTIONAL 0 0 50000\n[OUTFALLS]\nSea 20 FREE\n[DWF]\nTank FLOW 20\n"
    extra += "[WEIRS]\nSpill Tank Sea TRANSVERSE 8 1.8\n[XSECTIONS]\nSpill RECT_OPEN 1 2 0 0"
    check, table = by_id(model(*ENLARGE, extra=extra))
    assert (check.status, check.filling, table["passed"].all()) == ("violations", ("Tank",), True)


def test_a_tide_is_held_at_its_highest(model):
    for boundary, extra in (
        ("TIDAL Sea", "[CURVES]\nSea TIDAL 0 29 6 30.1\nSea 12 29"),
        ("TIMESERIES Sea", "[TIMESERIES]\nSea 06/01/2026 0:00 29 6:00 30.1 48 29"),
    ):
        check, table = by_id(model(*ENLARGE, ("FIXED  29.50", boundary), extra=extra))
        assert table.loc["C5", "swmm_fill_down"] == pytest.approx(0.7 / 0.35)
        assert "held at their highest: Works" in check.notes[-1]


def test_a_storm_is_left_out_of_dry_weather_and_says_so(model):
    path = model(*ENLARGE, extra=STORM)
    dry, wet = verify_model(path), verify_model(path, flows="peak")
    assert (dry.status, wet.status) == ("verified", "violations")
    assert "Not in those flows: runoff from subcatchments (2)" in dry.notes[1]


def test_peaks_that_flooding_has_clipped_do_not_pass(model):
    # At a tenth of its clipped peak every pipe has room, but the storm itself floods.
    path = model(*NO_STEADY_FLOW, ("FIXED  29.50", "FREE"), extra=STORM.replace("0.3 80", "3 80"))
    check = verify_model(path, peak_factor=0.1)
    assert (check.flows, check.status, "MH3" in check.flooded) == ("peak", "violations", True)


def test_no_flow_is_an_error_that_says_how_to_supply_it(model):
    with pytest.raises(InputError, match=r"no water flows.*\[DWF\]"):
        verify_model(model(*NO_STEADY_FLOW))


def test_files_are_read_from_beside_the_model_and_none_is_written(model, tmp_path, monkeypatch):
    storm = STORM.replace("Storm 0:00 20 0:10 60 0:20 90 0:30 30 0:40 0", 'Storm FILE "data\\the storm.dat"')
    lid = "[LID_CONTROLS]\nBarrel RB\nBarrel STORAGE 900 0.75 0 0\nBarrel DRAIN 1 0.5 0 0\n[LID_USAGE]\n"
    extra = f'{storm}{lid}S1 Barrel 1 1 0 0 5 0 "{tmp_path}/lid.txt"\n[OPTIONS]\nTEMPDIR "{tmp_path}"\n'
    path = model(extra=f'{extra}[FILES]\nSAVE HOTSTART "{tmp_path}/hot.hsf"\nSAVE OUTFLOWS out.txt')
    check = verify_model(path)  # whose flows need no rain, though SWMM would not start without it
    assert (check.flows, len(check.refusals)) == ("dwf", 1)
    assert "storm.dat is not there" in check.refusals[0]
    with pytest.raises(InputError, match=r"line \d+, in \[TIMESERIES\]: the file data.the storm.dat is not there"):
        verify_model(path, flows="peak")
    (path.parent / "data").mkdir()
    (path.parent / "data/the storm.dat").write_text("0:00 20\n0:10 90\n0:20 0\n")
    monkeypatch.chdir(path.parent)
    before = {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")}
    assert by_id(path, flows="peak")[1].loc["C1", "design_flow_m3s"] > 0.03
    assert {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")} == before


def test_an_engine_error_comes_with_its_object_and_line(model):
    with pytest.raises(EngineError, match=r"old.inp(.|\n)*undefined object C9 at line 42 .*C9 0.3"):
        verify_model(model(("C4      0.3 ", "C9      0.3 ")))


@pytest.mark.parametrize(
    ("code", "expected"), [("import os; os.abort()", "engine crashed"), ("import time; time.sleep(99)", "no progress")]
)
def test_a_crash_or_a_hang_is_a_clear_error(monkeypatch, code, expected):
    process.stop_idle_workers()
    monkeypatch.setattr(process, "_COMMAND", (sys.executable, "-c", code))
    monkeypatch.setattr(process, "SILENCE", 1.0 if "sleep" in code else 60.0)
    with pytest.raises(EngineError, match=expected):
        verify_model(HIGH_STREET)


def test_what_a_steady_run_cannot_see_is_noted(model):
    rule = "[CONTROLS]\nRULE Night\nIF SIMULATION CLOCKTIME > 22:00\nTHEN CONDUIT C5 STATUS = CLOSED\n"
    path = model(*ENLARGE, extra=f"{rule}{STORM}IGNORE_RAINFALL YES")
    clock, flows = verify_model(path, flows="peak").notes
    assert "go by the clock" in clock
    assert "sets IGNORE_RAINFALL" in flows


def test_a_silted_pipe_is_measured_from_its_silt(model):
    text = (
        "[OPTIONS]\nFLOW_UNITS LPS\nEND_TIME 06:00\n[JUNCTIONS]\nA 10.5 3\n[OUTFALLS]\nO 10 NORMAL\n[DWF]\nA FLOW 170\n"
    )
    check, table = by_id(
        model(text=text, extra="[CONDUITS]\nC A O 100 0.013 0 0\n[XSECTIONS]\nC FILLED_CIRCULAR 0.6 0.2 0 0")
    )
    # In uniform flow the two ends are as deep as the mean.
    assert (check.status, table.loc["C", "swmm_fill_up"]) == (
        "verified",
        pytest.approx(table.loc["C", "swmm_fill"], abs=0.05),
    )


@pytest.mark.parametrize("section", ["RECT_CLOSED 0.3 0.3 0 0", "CIRCULAR 0.3 0 0 0"])
@pytest.mark.parametrize("fall", [0.004, 0.0001])
def test_swmm_lends_a_conduit_no_fall_that_it_lacks(model, section, fall):
    text = (
        f"[OPTIONS]\nFLOW_UNITS LPS\nFLOW_ROUTING DYNWAVE\nEND_TIME 06:00\nMIN_SLOPE 1\n[JUNCTIONS]\nA {10 + fall} 2\n"
        f"[OUTFALLS]\nO 10 NORMAL\n[CONDUITS]\nC A O 20 0.013 0 0\n[XSECTIONS]\nC {section}\n[DWF]\nA FLOW 20\n"
    )
    result, table = by_id(model(text=text))
    area = 0.09 if "RECT" in section else 0.0706858  # both have a hydraulic radius of 0.075 m
    assert table.loc["C", "full_flow_m3s"] == pytest.approx(
        area * 0.075 ** (2 / 3) * (fall / 20) ** 0.5 / 0.013, rel=1e-3
    )
    assert result.status == "violations"
    assert table.loc["C", "swmm_fill"] == by_id(model(("MIN_SLOPE 1", ""), text=text))[1].loc["C", "swmm_fill"]
