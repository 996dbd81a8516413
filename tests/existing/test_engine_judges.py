"""Models on which the engine and a careless reading of the file disagree."""

import json
import os
from dataclasses import replace

import pytest

from sewerswmm import EngineError, InputError, redesign_model, summarize, verify_model, write_results
from sewerswmm.swmm import agreement, copies, outfalls
from tests import plain_engine
from tests.existing.test_reading import QUIRKS, TEXT
from tests.helpers import ENLARGE, HIGH_STREET, ROOT, STORM, STREET
from tests.test_cli import run

MODELS = ROOT / "tests/data/models"


def check(name, **options):
    found = verify_model(MODELS / name / "m.inp", **options)
    return found, found.verification.set_index("id")


@pytest.mark.parametrize("command", ["verify", "design"])
def test_two_conduits_into_an_outfall_are_refused(command, tmp_path):
    done = run(command, MODELS / "two-into-outfall/m.inp", "--out", tmp_path)
    assert (done.exit_code, "ERROR 141: Outfall O" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_climb_under_kinematic_wave_is_refused(model):
    with pytest.raises(EngineError, match="ERROR 115"):
        verify_model(model(*ENLARGE, ("DYNWAVE", "KINWAVE"), ("31.20", "30.70")))


def test_a_tide_file_is_split_as_the_engine_splits_it():
    found, table = check("tide-file")
    assert (found.status, list(table["failed"].str.contains("crown"))) == ("violations", [True, True])
    assert table.loc["C1", "swmm_fill_down"] == pytest.approx((11.5 - 9.5) / 0.3)


def test_surcharge_in_the_event_fails_its_peaks():
    found, table = check("gage-rule", flows="peak")
    assert (found.status, table.loc["C1", "failed"], table.loc["C2", "passed"]) == ("violations", "surcharge", 1)
    assert "by a rain gauge (R1)" in found.notes[0]


def test_a_timer_is_named_in_a_steady_check_and_seen_in_the_event():
    assert "by a timer (R1). A steady run cannot see" in check("timer-rule")[0].notes[0]
    found, _ = check("timer-rule", flows="event")
    assert (found.status, found.flooded) == ("violations", ("B",))
    assert "B floods for 5.9 h" in summarize(found)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("RULE R\nIF NODE MH1 DEPTH > 9\nOR SIMULATION DAY = 3", "by the clock (R)"),
        ("RULE R\nIF CONDUIT C1 TIMECLOSED > 2", "by a timer (R)"),
        ("VARIABLE Level = NODE MH1 DEPTH\nRULE R\nIF Level > 9", "by a named variable (R)"),
        ("VARIABLE V = NODE MH1 DEPTH\nEXPRESSION Twice = 2 * V\nRULE R\nIF Twice > 9", "by a named variable (R)"),
        ("RULE R\nIF NODE Gage DEPTH > 9", "Design flows"),  # a name, and no gauge
    ],
)
def test_each_kind_of_rule_that_a_steady_run_cannot_see_is_named(model, rule, expected):
    extra = f"[JUNCTIONS]\nGage 40 1\n[CONTROLS]\n{rule}\nTHEN CONDUIT C5 STATUS = OPEN"
    assert expected in verify_model(model(*ENLARGE, extra=extra)).notes[0]


def test_peaks_count_from_the_start_of_the_report():
    found, table = check("warm-up")
    assert (found.status, list(table["design_flow_m3s"].between(0.0399, 0.0407))) == ("verified", [True] * 3)


def test_a_lone_carriage_return_is_a_space():
    found, table = check("stray-cr")
    assert (found.status, table.loc["P3", "swmm_flow_m3s"]) == ("verified", pytest.approx(0.015, rel=1e-3))


def test_a_climb_is_put_in_words():
    assert "P2 climbs 3 cm, so gravity cannot carry its 15 L/s." in summarize(check("uphill")[0])


def test_words_past_the_fortieth_count_for_nothing(model):
    series = "[TIMESERIES]\nSea " + " ".join(f"{hour} 29.5" for hour in range(20)) + " 21 40"
    assert verify_model(model(*ENLARGE, ("FIXED  29.50", "TIMESERIES Sea"), extra=series)).status == "verified"


def test_the_end_of_a_long_comment_is_data_as_it_is_to_the_engine(model):
    table = verify_model(model(extra=f"[DWF]\n{';':<1023}MH1 FLOW 90")).verification.set_index("id")
    assert table.loc["C1", "design_flow_m3s"] == pytest.approx(0.09)


GATED = (*ENLARGE, ("FIXED  29.50", "FIXED 31 YES S1 ;"))


def test_a_gate_that_the_engine_passes_over_is_not_in_the_steady_run(model):
    found = verify_model(model(*GATED, extra=STORM))
    assert "passes over the flap gate of an outfall whose line goes on after it: Works" in " ".join(found.notes)


def test_a_copy_that_gains_a_gate_is_caught(model, monkeypatch):
    monkeypatch.setattr(copies, "steady_outfall", lambda text, row: row.words[:5])
    with pytest.raises(EngineError, match=r"line \d+: SWMM takes the gate of Works as open, and sewerswmm as shut"):
        verify_model(model(*GATED, extra=STORM))


def test_a_misread_tide_is_caught(monkeypatch):
    monkeypatch.setattr(outfalls, "_values", lambda *_, **__: ["3", "6"])
    with pytest.raises(EngineError, match=r"highest stage of O1 as 11\.[45]"):
        check("tide-file")


def test_a_misread_level_is_caught(monkeypatch):
    def misread(text, read=agreement.read_model):
        found = read(text)
        return replace(found, nodes=(found.nodes[0]._replace(invert=31.3), *found.nodes[1:]))

    monkeypatch.setattr(agreement, "read_model", misread)
    with pytest.raises(EngineError, match=r"line 14: SWMM takes the invert of MH1 as 31\.2, and sewerswmm as 31\.3"):
        verify_model(HIGH_STREET)


def test_a_lost_load_and_a_lost_section_are_caught(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(agreement, "steady_inflows", lambda model: [0.0] * 6)
        with pytest.raises(EngineError, match="inflow of MH1"):
            verify_model(HIGH_STREET)
    monkeypatch.setattr(copies, "_HYDRAULIC", copies._HYDRAULIC - {"LOSSES"})
    with pytest.raises(EngineError, match="entry loss of C4"):
        verify_model(HIGH_STREET)


FORMS = {
    "UTF-16": (QUIRKS["UTF-16"], "It is in UTF-16"),
    "vendor section": (QUIRKS["vendor section"], "Delete [ACME_ASSETS]"),
    "a long comment": (QUIRKS["a long comment"], "Break the comment on line 16"),
    "carriage returns": ({"encode": lambda text: text.replace("\n", "\r").encode()}, "carriage returns alone"),
    "hidden options": ({"text": "\ufeff[OPTIONS]" + TEXT.split("[OPTIONS]")[1]}, "mark hides [OPTIONS]"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_the_engine_refuses_for_its_form_is_judged_but_not_verified(model, form, tmp_path):
    path = model(*ENLARGE, **FORMS[form][0])
    assert plain_engine.run(path).errors
    done = run("verify", path, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_bytes())
    assert (done.exit_code, summary["status"], summary["failed"]) == (2, "violations", [])
    assert FORMS[form][1] in done.stderr

    result = redesign_model(path, verify=False)
    (tmp_path / "redesigned.inp").write_bytes(result.redesign.text)
    assert len(plain_engine.run(tmp_path / "redesigned.inp").conduits) == 5
    assert (FORMS[form][1] in result.notes[0], b"shallow" in result.redesign.text) == (True, True)


def test_no_redesign_is_made_that_could_not_find_its_data(model):
    with pytest.raises(InputError, match=r"lost\.dat is not there"):
        redesign_model(model(extra="[TIMESERIES]\nRain FILE lost.dat"))


def test_barrels_are_counted_as_the_engine_counts_them(model):
    path = model(("0.3 0 0 0", "0.3 0 0 0 1e1"), text=STREET)
    velocity = verify_model(path).verification.set_index("id").loc["P2", "swmm_velocity_ms"]
    assert velocity == pytest.approx(plain_engine.run(path).conduits["P2"].velocity, abs=0.01)


@pytest.mark.parametrize("saved", ["HOTSTART results/end.dat", "OUTFLOWS results/end.dat", "OUTFLOWS folder"])
def test_a_file_cannot_be_saved_in_a_missing_folder_or_over_one(model, saved):
    path = model(text=STREET, extra=f"[FILES]\nSAVE {saved}")
    path.with_name("folder").mkdir()
    assert plain_engine.run(path).errors
    with pytest.raises(InputError, match=rf"line \d+, in \[FILES\]: SWMM cannot save {saved.split()[1]}"):
        verify_model(path)


def test_a_redesign_gets_the_folder_that_it_saves_in(model, tmp_path):
    path = model(text=STREET, extra="[FILES]\nSAVE HOTSTART results/end.dat")
    path.with_name("results").mkdir()
    write_results(redesign_model(path, verify=False), tmp_path / "out")
    assert (plain_engine.run(tmp_path / "out/redesigned.inp").errors, list(path.parent.glob("*/*"))) == ([], [])


def test_one_file_cannot_be_both_inflows_and_outflows(model):
    path = model(text=STREET, extra="[FILES]\nUSE INFLOWS flows.txt\nSAVE OUTFLOWS flows.txt")
    path.with_name("flows.txt").write_text("SWMM5 Interface File\n\n300\n1\nFLOW LPS\n1\nA\nNode\n")
    with pytest.raises(EngineError, match="ERROR 357"):
        verify_model(path)


THROTTLED = STREET.replace("P2 B C 60 0.013 0 0", "[ORIFICES]\nP2 B C SIDE 0 0.6\n[CONDUITS]")


def test_a_long_rule_step_does_not_hide_a_rule(model):
    rule = "[OPTIONS]\nRULE_STEP 06:00:00\n[CONTROLS]\nRULE R\nIF NODE A DEPTH > 0.05\nTHEN ORIFICE P2 SETTING = 0.02"
    path = model(("END_TIME 03", "END_TIME 08"), text=THROTTLED, extra=rule)
    assert list(verify_model(path).flooded) == list(plain_engine.run(path).hours_flooded) == ["B"]


def test_a_rule_on_the_tide_and_a_hot_start_are_named(model):
    assert not plain_engine.run(model(text=THROTTLED, extra="[FILES]\nSAVE HOTSTART warm.hsf")).errors
    extra = "[FILES]\nUSE HOTSTART warm.hsf\n[CURVES]\nT TIDAL 0 18.3 24 18\n[CONTROLS]\nRULE R\n"
    extra += "IF NODE O HEAD < 18.1\nTHEN ORIFICE P2 SETTING = 0.02"
    notes = " ".join(verify_model(model(("NORMAL", "TIDAL T"), text=THROTTLED, extra=extra)).notes)
    assert ("by a tide (R)" in notes, "the hot start gives to these: P2" in notes) == (True, True)


def test_peaks_from_a_run_that_lost_its_water_are_no_pass(model):
    path = model(("END_TIME 03:00", "END_TIME 00:03"), ("TIME 01:00", "TIME 00:00"), text=STREET)
    (failure,) = verify_model(path, flows="peak").other_failures
    assert (failure.check, failure.size) == ("continuity", pytest.approx(plain_engine.run(path).continuity, abs=0.01))
    result = redesign_model(path, flows="peak", upgrade=True)
    assert (result.status, "Routing in that event has a continuity" in " ".join(result.notes)) == ("violations", True)


def test_what_a_street_inlet_captures_is_counted_once(model):
    road = (
        "[JUNCTIONS]\nG1 23 0\nG2 22.5 0\n[OUTFALLS]\nO2 22 FREE\n[CONDUITS]\nR1 G1 G2 50 0.016 0 0\n"
        "R2 G2 O2 50 0.016 0 0\n[STREETS]\nS 6 0.15 2 0.016 0 0 1\n[XSECTIONS]\nR1 STREET S\nR2 STREET S\n"
        "[DWF]\nG1 FLOW 30\n[INLETS]\nI GRATE 0.6 0.6 P_BAR-50\n[INLET_USAGE]\nR1 I A 1"
    )
    path = model(text=STREET, extra=road)
    found, peak = verify_model(path, flows="peak"), plain_engine.run(path).conduits["P2"].flow
    assert (found.status, peak > 0.04) == ("verified", True)
    assert found.verification.set_index("id").loc["P2", "swmm_flow_m3s"] == pytest.approx(peak, rel=0.005)


@pytest.mark.skipif(os.name == "nt", reason="a backslash is in order there")
def test_a_path_that_only_windows_would_follow_is_named(model):
    path = model(text=STREET, extra='[TIMESERIES]\nT FILE "data\\t.dat"')
    path.with_name("data").mkdir()
    (path.with_name("data") / "t.dat").write_text("0 1\n")
    assert "Only on Windows will SWMM itself find data\\t.dat" in verify_model(path).notes[0]
