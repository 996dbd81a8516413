import json
import re

import pytest
from swmm.toolkit import solver
from typer.testing import CliRunner

from sewerswmm import InfeasibleError, InputError, redesign_model, verify_model, write_results
from sewerswmm.cli import app
from tests import reference
from tests.existing.test_reading import ELEVATIONS, QUIRKS
from tests.helpers import HIGH_STREET, NO_STEADY_FLOW, STORM, rows

LOOP = "[CONDUITS]\nLink MH1 MH3 88 0.013 0 0\n[XSECTIONS]\nLink CIRCULAR 0.2 0 0 0\n"


def passes_and_runs(result, folder, **options):
    path = folder / "redesigned.inp"
    path.write_bytes(result.redesign.text)
    solver.swmm_run(str(path), str(folder / "run.rpt"), str(folder / "run.out"))
    return result.status == verify_model(path, **options).status == "verified"


def test_the_command_redesigns_and_both_files_pass_verify(tmp_path):
    def run(*words):
        return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)

    done = run("design", HIGH_STREET, "--out", tmp_path / "new")
    summary = json.loads((tmp_path / "new/summary.json").read_text())
    assert (done.exit_code, summary["status"]) == (0, "verified")
    assert "min_cover, to what the pipe has now: C3 (0.90 m)" in done.stdout
    assert summary["eased"] == [{"id": "C3", "rule": "min_cover", "value": pytest.approx(0.9)}]
    old = [(0.3, 90, 2.325), (0.3, 85, 2.25), (0.2, 110, 1.6), (0.225, 95, 2.25), (0.225, 100, 2.55)]
    assert summary["existing_cost"] == pytest.approx(sum(reference.price("snip", *pipe) for pipe in old))
    for name in ("redesigned.inp", "model.inp"):
        assert run("verify", tmp_path / "new" / name, "--out", tmp_path / "check").exit_code == 0
    assert run("verify", HIGH_STREET, "--out", tmp_path / "new").exit_code == 2  # it would replace the design
    assert run("design", tmp_path / "new/redesigned.inp", "--out", tmp_path / "new").exit_code == 2


def test_the_file_holds_the_design_and_the_site_stays_put(tmp_path):
    result, old = redesign_model(HIGH_STREET), HIGH_STREET.read_bytes()
    new, nodes = result.redesign.text, rows(result.redesign.text, "JUNCTIONS") | rows(old, "OUTFALLS")
    assert passes_and_runs(result, tmp_path)
    assert rows(new, "OUTFALLS") == rows(old, "OUTFALLS")
    for name, (invert, depth, *_) in rows(old, "JUNCTIONS").items():
        assert float(nodes[name][0]) + float(nodes[name][1]) == pytest.approx(float(invert) + float(depth))
    for pipe in result.pipes.itertuples():
        up, down, _, _, offset_up, offset_down = rows(new, "CONDUITS")[pipe.id]
        assert float(nodes[up][0]) + float(offset_up) == pytest.approx(pipe.invert_up_m)
        assert float(nodes[down][0]) + float(offset_down) == pytest.approx(pipe.invert_down_m)
        assert float(rows(new, "XSECTIONS")[pipe.id][1]) == pipe.diameter_m
    assert 29.4 <= result.pipes["invert_down_m"].iloc[-1] <= 29.5


@pytest.mark.parametrize("quirk", ["byte-order mark", "Windows line ends", "tabs", "double-byte code page"])
def test_only_the_numbers_of_geometry_change(model, quirk):
    path = model(extra="[TAGS]\nLink C1 0.3 ; mine\n[CONTROLS]\n; none yet", **QUIRKS[quirk])
    old, new = path.read_bytes(), redesign_model(path, verify=False).redesign.text
    section, changed = "", set()
    for before, after in zip(old.decode("latin-1").split("\n"), new.decode("latin-1").split("\n"), strict=True):
        section = before.strip() if before.startswith("[") else section
        if before != after:
            changed.add(section)
            assert re.sub(r"(?<=\s)[\d.]+ *", "#", before) == re.sub(r"(?<=\s)[\d.]+ *", "#", after)
    assert changed == {"[JUNCTIONS]", "[CONDUITS]", "[XSECTIONS]"}
    assert (path.read_bytes(), list(path.parent.iterdir())) == (old, [path])


def test_a_redesign_of_a_redesign_changes_nothing(model):
    first = redesign_model(model(("FIXED  29.50", "FREE"), ("31.10   1.10", "30.70   1.50"))).redesign.text
    assert redesign_model(model(text=first.decode().removesuffix("\n"))).redesign.text == first


def test_offsets_stay_elevations_and_stars_stay_stars(model, tmp_path):
    result = redesign_model(model(*ELEVATIONS))
    assert passes_and_runs(result, tmp_path)
    conduits = rows(result.redesign.text, "CONDUITS")
    assert conduits["C1"][4] == "*"
    assert [float(word) for word in conduits["C2"][4:]] == list(result.pipes.loc[1, ["invert_up_m", "invert_down_m"]])


def test_a_file_without_ground_is_given_none(model, tmp_path):
    result = redesign_model(model(("31.20   2.30", "31.20   0")))
    assert passes_and_runs(result, tmp_path)
    assert (rows(result.redesign.text, "JUNCTIONS")["MH1"][1], result.redesign.assumed_ground) == (
        "0",
        ("MH1", "Works"),
    )


def test_rules_that_a_pipe_already_breaks_are_eased_for_it_alone(model):
    result = redesign_model(model(("29.90   2.30", "29.45   9.50")))
    eased = {(each.id, each.rule): each.value for each in result.redesign.eased}
    assert set(eased) == {("C3", "min_cover"), ("C4", "max_depth"), ("C5", "max_depth"), ("C5", "min_full_velocity")}
    assert eased["C5", "max_depth"] == pytest.approx(9.5)
    assert result.status == "verified"
    assert result.manholes["depth_m"].drop([4]).max() <= 8


def test_a_high_tailwater_is_designed_for(model, tmp_path):
    result = redesign_model(model(("FIXED  29.50", "FIXED  30.10")))
    assert passes_and_runs(result, tmp_path)
    assert result.pipes.eval("invert_down_m + diameter_m").iloc[-1] > 30.1


def test_an_outfall_is_never_lowered(model):
    with pytest.raises(InfeasibleError, match=r"min_invert at Works \(31.50 m\)(.|\n)*never lowered"):
        redesign_model(model(("29.40   FIXED  29.50", "31.50   FREE")))


def test_peaks_are_taken_again_until_they_settle(model, tmp_path):
    path = model(*NO_STEADY_FLOW, extra=STORM)
    before, result = verify_model(path).verification.set_index("id"), redesign_model(path, bound=True)
    assert passes_and_runs(result, tmp_path)
    assert (result.lower_bound, result.notes[-1][:14]) == (None, "No lower bound")
    peaks = verify_model(tmp_path / "redesigned.inp").verification.set_index("id")["design_flow_m3s"]
    assert peaks["C5"] > 1.5 * before.loc["C5", "design_flow_m3s"]  # the old pipes flooded, and hid the rest
    assert list(peaks[result.pipes["id"]]) == pytest.approx(list(result.pipes["flow_m3s"]), rel=0.03)


def test_optimizing_turns_a_conduit_round_with_its_vertices(model, tmp_path):
    path = model(("MH1   MH2", "MH2   MH1"), extra="[VERTICES]\nC1 5 30\nC1 9 60\n")
    assert "drawn the wrong way" in redesign_model(path, verify=False).notes[-1]
    result = redesign_model(path, layout="optimize")
    assert passes_and_runs(result, tmp_path)
    assert (result.redesign.turned, rows(result.redesign.text, "CONDUITS")["C1"][:2]) == (("C1",), ["MH1", "MH2"])
    assert b"C1 9 60\nC1 5 30" in result.redesign.text


@pytest.mark.parametrize("storm", [False, True])
def test_optimizing_cuts_a_loop_with_a_start_pipe(model, tmp_path, storm):
    result = redesign_model(model(*NO_STEADY_FLOW * storm, extra=LOOP + STORM * storm), layout="optimize")
    assert passes_and_runs(result, tmp_path)
    assert len(rows(result.redesign.text, "JUNCTIONS")) == 6
    assert (result.pipes["flow_m3s"] < 1e-4).sum() == 1


def test_data_files_go_with_the_redesign_and_an_edited_one_is_kept(model, tmp_path):
    storm = STORM.replace("Storm 0:00 20 0:10 60 0:20 90 0:30 30 0:40 0", "Storm FILE storm.dat")
    path, out = model(extra=storm), tmp_path / "out"
    path.with_name("storm.dat").write_text("0:00 20\n0:10 0\n")
    result = redesign_model(path, verify=False)
    assert "may flood in its own event" in result.notes[-1]
    for _ in range(2):
        write_results(result, out)
    assert verify_model(out / "redesigned.inp", flows="peak").flows == "peak"
    (out / "redesigned.inp").write_bytes(result.redesign.text + b"; my work")
    with pytest.raises(InputError, match="your own file"):
        write_results(result, out)


@pytest.mark.parametrize("ground", ["0", "0.2"])
def test_a_start_depth_that_only_an_old_crown_allowed_is_cut_to_the_new_one(model, tmp_path, ground):
    """SWMM deepens a junction to its highest crown, and refuses to start with water above that."""
    path = model(("MH1     31.20   2.30      0", f"MH1 31.20 {ground} 0.9"), ("C1      CIRCULAR  0.3", "C1 CIRCULAR 1"))
    result = redesign_model(path)
    assert passes_and_runs(result, tmp_path)
    assert result.pipes["diameter_m"][0] == 0.2
    assert 0.19 < float(rows(result.redesign.text, "JUNCTIONS")["MH1"][2]) < 0.9
