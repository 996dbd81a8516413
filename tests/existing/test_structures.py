"""Upgrades, and redesigns that leave structures as they are."""

import itertools
import json

import pytest
from typer.testing import CliRunner

from sewerswmm import InfeasibleError, InputError, redesign_model, summarize, verify_model
from sewerswmm.cli import app
from sewerswmm.existing import peaks, redesigner
from sewerswmm.verify.failures import Failure
from tests.existing.test_reading import ELEVATIONS
from tests.existing.test_redesign import passes_and_runs
from tests.existing.test_verify import WET_WELL
from tests.helpers import ENLARGE, HIGH_STREET, NO_STEADY_FLOW, STORM, STREET, rows

EGG = ("C2      CIRCULAR", "C2      EGG     ")
OVERFLOW = "[OUTFALLS]\nBrook 29 FREE\n[WEIRS]\nSpill MH4 Brook SIDEFLOW 1 1.8\n[XSECTIONS]\nSpill RECT_OPEN 1 2 0 0\n"
PUMPED = "[STORAGE]\nMH3 25 3 0 FUNCTIONAL 0 0 9\n[JUNCTIONS]\nUp 31.103 2\n[PUMPS]\nLift MH3 Up P "


def changed_lines(path, result):
    pairs = zip(path.read_text().splitlines(), result.redesign.text.decode().splitlines(), strict=True)
    return {before.split()[0] for before, after in pairs if before != after}


@pytest.mark.parametrize("edits", [(), ELEVATIONS])
def test_an_upgrade_replaces_the_overloaded_pipes_and_no_others(model, tmp_path, edits):
    path = model(*edits)
    done = CliRunner().invoke(app, ["design", str(path), "--upgrade", "--out", str(tmp_path / "new")])
    assert (done.exit_code, json.loads((tmp_path / "new/summary.json").read_text())["replaced"]) == (0, ["C4", "C5"])
    assert "2 of 5 existing pipes: C4 (to 300 mm), C5 (to 300 mm)" in done.stdout
    assert verify_model(tmp_path / "new/redesigned.inp").status == "verified"
    old, new = path.read_bytes(), (tmp_path / "new/redesigned.inp").read_bytes()
    for section, name in itertools.product(("CONDUITS", "XSECTIONS"), ("C1", "C2", "C3")):
        assert rows(new, section)[name] == rows(old, section)[name]
    # Each of the two is over its full flow by itself, so no upgrade can spare it.
    before = verify_model(HIGH_STREET).verification.set_index("id")
    assert (before["design_flow_m3s"] > before["full_flow_m3s"])[["C4", "C5"]].all()


def test_an_upgrade_of_a_sound_model_changes_no_byte(model):
    path = model(*ENLARGE)
    result = redesign_model(path, upgrade=True)
    assert (result.status, result.cost, result.redesign.text) == ("verified", 0, path.read_bytes())


@pytest.mark.parametrize("storm", [False, True])
def test_a_kept_conduit_and_its_manholes_are_untouched(model, tmp_path, storm):
    path = model(EGG, *NO_STEADY_FLOW * storm, extra=STORM.replace("MH1 0.3", "MH1 0.1") * storm)
    result = redesign_model(path)
    assert passes_and_runs(result, tmp_path)
    assert (list(result.pipes["id"]), result.redesign.kept) == (["C1", "C3", "C4", "C5"], {"EGG conduit": ["C2"]})
    assert not changed_lines(path, result) & {"C2", "MH2", "MH4"}
    assert len(result.verification) == 5


def test_pipes_below_a_pump_are_designed_for_it_from_its_exact_level(model, tmp_path):
    path = model(*WET_WELL, extra=PUMPED + "ON\n[CURVES]\nP PUMP4 0 0 2 40")
    result = redesign_model(path)
    assert passes_and_runs(result, tmp_path)
    below = result.pipes.set_index("id").loc["C3"]
    assert (below["flow_m3s"], below["invert_up_m"]) == pytest.approx((0.022, 31.103))
    assert not changed_lines(path, result) & {"MH3", "Up", "Lift"}


def test_pipes_below_a_cycling_pump_are_designed_for_its_full_rate(model):
    result = redesign_model(model(*WET_WELL, extra=PUMPED + "OFF 2 0.5\n[CURVES]\nP PUMP2 3 60"))
    flows = result.verification.set_index("id")["swmm_flow_m3s"]
    assert (flows["C3"], flows["C5"]) == pytest.approx((0.060, 0.077), rel=2e-3)
    assert (result.status, result.verification["passed"].all(), result.filling) == ("violations", True, ("MH3",))
    assert "every pipe passes in SWMM, but a node that was kept" in summarize(result)


def test_an_overloaded_pipe_of_a_flow_split_is_reported_as_kept(model):
    path = model(extra=OVERFLOW)
    result = redesign_model(path)
    failed = result.verification[result.verification["passed"] == 0].set_index("id")["structure"]
    assert (result.status, failed["C4"]) == ("violations", "C4")
    assert set(failed) <= {"C4", "MH4"}
    assert "Only a change to a kept structure could cure that." in summarize(result)
    assert not changed_lines(path, result) & {"C4", "MH4", "MH5", "Spill", "Brook"}
    assert result.verification.set_index("id").loc["C5", "passed"]


def test_a_dead_end_is_blamed_for_its_flooding_and_the_rest_is_designed(model):
    result = redesign_model(model(("C3      MH3   MH4", "C3      MH3   End"), extra="[JUNCTIONS]\nEnd 30.3 1.5"))
    failed = result.verification[result.verification["passed"] == 0]
    assert (result.flooded, failed[["id", "structure"]].to_numpy().tolist()) == (("End",), [["C3", "End"]])


def test_a_pipe_that_no_design_fits_stays(model):
    result = redesign_model(model(EGG, ("30.75   2.35", "31.60   1.50"), ("31.20   2.30", "31.20   1.40")))
    assert result.redesign.kept["pipe with no room for a new one"] == ["C1"]
    assert list(result.pipes["id"]) == ["C3", "C4", "C5"]


def test_a_layout_with_structures_is_not_optimized(model):
    with pytest.raises(InputError, match=r"weir \(1\): Spill\s+EGG conduit \(1\): C2\s+Leave out --layout optimize"):
        redesign_model(model(EGG, extra=OVERFLOW), layout="optimize")


def test_the_least_flow_holds_in_a_model_too(model, tmp_path):
    (tmp_path / "rules.toml").write_text('min_flow = "12 L/s"')
    result = redesign_model(model(), rules=tmp_path / "rules.toml")
    assert passes_and_runs(result, tmp_path, rules=tmp_path / "rules.toml")
    assert list(result.verification["swmm_flow_m3s"]) == pytest.approx([0.012, 0.012, 0.022, 0.035, 0.039], rel=2e-3)


def test_a_structure_elsewhere_is_no_excuse_for_a_pipe_that_nothing_fits(model, tmp_path):
    (tmp_path / "rules.toml").write_text("diameters = [0.1]")
    with pytest.raises(InfeasibleError, match="the largest is 100 mm"):
        redesign_model(model(EGG), rules=tmp_path / "rules.toml")


def test_a_new_pipe_neither_drowns_nor_narrows_the_kept_conduit_above_it(model, tmp_path):
    wide = ("CIRCULAR  0.225", "CIRCULAR  0.6  "), ("MH4     FLOW         1.5", "MH4     FLOW         55 ")
    path = model(("C2      CIRCULAR  0.3", "C2      EGG       0.3"), *wide, ("0         0.05", "0         0.02"))
    assert verify_model(path).status == "verified"
    assert passes_and_runs(redesign_model(path), tmp_path)
    result = redesign_model(model(("C2      CIRCULAR  0.3", "C2      EGG       0.5"), wide[0]))
    assert list(result.pipes.set_index("id").loc["C4", ["diameter_m", "size_rule"]]) == [0.5, "pipe_above"]


def test_the_drop_limit_holds_at_a_kept_conduit(model, tmp_path):
    (tmp_path / "rules.toml").write_text("max_drop = 0.2")
    path = model(
        EGG, ("31.20   2.30", "32.20   1.30"), ("90      0.013      0         0", "90      0.013      0         1")
    )
    result = redesign_model(path, rules=tmp_path / "rules.toml")
    assert 30.75 <= result.pipes["invert_down_m"][0] <= 30.95


def test_a_pumps_outlet_is_lowered_if_a_larger_pipe_needs_the_room(model, tmp_path):
    edits = (*WET_WELL, ("MH3     FLOW         11", "MH3     FLOW         35"))
    path = model(*edits, extra=PUMPED.replace("31.103 2", "31.103 1.25") + "ON\n[CURVES]\nP PUMP4 0 0 2 140")
    result = redesign_model(path, upgrade=True)
    assert passes_and_runs(result, tmp_path)
    assert (
        result.pipes.set_index("id").loc["C3", "invert_up_m"] < 31.1,
        changed_lines(path, result) & {"Lift", "MH3"},
    ) == (True, set())


def test_a_force_main_that_is_drawn_as_a_plain_pipe_is_kept(model):
    path = model(*WET_WELL, extra=PUMPED.replace("31.103 2", "26 1 0 30") + "ON\n[CURVES]\nP PUMP4 0 0 2 40")
    result = redesign_model(path, verify=False)
    assert (result.redesign.kept["rising main"], changed_lines(path, result) & {"C3", "Up", "MH4"}) == (["C3"], set())


def test_the_overflow_pipe_of_a_tank_is_kept(model):
    """The tank fills above the pipe that feeds it before anything leaves, which no new pipe could mend."""
    edits = (
        ("MH5     29.90   2.30", ";"),
        ("100     0.013      0 ", "100 0.013 2 "),
        ("29.40   FIXED  29.50", "31.5 FREE"),
    )
    result = redesign_model(model(*edits, extra="[STORAGE]\nMH5 29.9 4 0 FUNCTIONAL 0 0 2\n"))
    assert result.redesign.kept["overflow pipe"] == ["C5"]
    failed = result.verification[result.verification["passed"] == 0].set_index("id")["structure"]
    assert (result.status, failed["C4"]) == ("violations", "MH5")


def test_a_redesign_for_peaks_is_verified_only_if_its_export_is_too(model, monkeypatch):
    def failing(project, design, verify=redesigner.verify_design):
        return verify(project, design).also_failing([(0, Failure("max_fill", "is too full"))])

    monkeypatch.setattr(redesigner, "verify_design", failing)
    monkeypatch.setattr(peaks, "_MAX_EVENTS", 1)
    path = model(("P2 CIRCULAR", "P2 EGG"), ("FLOW 30", "FLOW 10"), text=STREET)
    table = redesign_model(path, flows="peak", max_rounds=1).verification
    assert table["failed"][table["passed"] == 0].to_list() == ["max_fill"]
