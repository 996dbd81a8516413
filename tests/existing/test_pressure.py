"""Siphons and rising mains that are drawn as plain conduits."""

from itertools import product
from pathlib import Path

import pytest

from sewerswmm import redesign_model, verify_model
from sewerswmm.swmm.pressure import pressure_pipes
from sewerswmm.swmm.read import read_model
from sewerswmm.swmm.text import InpText, read_inp
from tests import plain_engine
from tests.existing.test_engine_judges import MODELS
from tests.existing.test_redesign import passes_and_runs
from tests.helpers import STREET, rows

SIPHON = (MODELS / "siphon/m.inp").read_text()
TURNS = (("Down B S1", "Down S1 B"), ("Under S1 S2", "Under S2 S1"), ("Up S2 C", "Up C S2"))
# The same three pipes, from a pump and over a summit.
PUMPED = (
    SIPHON.replace("B 19.7 2.3 0 0 0", "B 17 0.2 0 30 0\n[STORAGE]\nW 17 5 0 FUNCTIONAL 0 0 4\n[JUNCTIONS]")
    .replace("S1 15.5", "S1 19")
    .replace("S2 15.45", "S2 20.5")
    .replace("P1 A B 60 0.013 0 0", "P1 A W 60 0.013 0 2.7")
) + "[PUMPS]\nLift W B * ON\n"


def kinds(text, *edits):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    model = read_model(InpText(Path("m.inp"), text.encode()))
    return {model.links[link].name: kind for link, kind in pressure_pipes(model).kinds.items()}


@pytest.mark.parametrize(("text", "kind"), [(SIPHON, "siphon"), (PUMPED, "rising main")], ids=["siphon", "main"])
def test_they_are_known_whichever_way_they_are_drawn(text, kind):
    for turned in product((0, 1), repeat=3):
        edits = [edit for edit, chosen in zip(TURNS, turned, strict=True) if chosen]
        assert kinds(text, *edits) == dict.fromkeys(("Down", "Under", "Up"), kind)


@pytest.mark.parametrize("turns", [(), TURNS], ids=["forwards", "backwards"])
@pytest.mark.parametrize(("text", "kind"), [(SIPHON, "siphon"), (PUMPED, "rising main")], ids=["siphon", "main"])
def test_they_stay_as_a_structure(model, tmp_path, text, kind, turns):
    path = model(*turns, text=text)
    result = redesign_model(path)
    assert (result.redesign.kept[kind], list(result.pipes["id"])) == (["Down", "Under", "Up"], ["P1", "P2", "P3"])
    assert list(result.pipes["flow_m3s"]) == pytest.approx([0.025] * 3, rel=1e-3)
    for section in ("CONDUITS", "XSECTIONS"):
        assert rows(result.redesign.text, section)["Under"] == rows(path.read_bytes(), section)["Under"]
    assert passes_and_runs(result, tmp_path)


def test_a_sag_is_no_siphon_unless_it_is_sealed_and_takes_no_load():
    assert kinds(SIPHON, ("0.2 0 10 0", "6.5 0 0 0")) == {}
    assert kinds(SIPHON + "[DWF]\nS1 FLOW 1") == {}


def test_a_sealed_tunnel_between_shafts_is_no_siphon():
    assert kinds(SIPHON, ("C 19.2 2.4", "C 15.4 6.2"), ("P2 C D 60 0.013 0", "P2 C D 60 0.013 3.8")) == {}


def test_sealing_every_manhole_excuses_no_gravity_pipe(model):
    text = (MODELS / "uphill/m.inp").read_text().replace(" 0 0 0\n", " 0 50 0\n").replace("A FLOW 10", "A FLOW 300")
    assert not verify_model(model(text=text)).verification["passed"].any()


def test_a_load_of_no_water_is_no_load():
    for row in ("[DWF]\nS1 FLOW 0", '[INFLOWS]\nS1 FLOW ""', "[POLLUTANTS]\nTSS MG/L 0 0 0 0\n[DWF]\nS1 TSS 200"):
        assert len(kinds(SIPHON + row)) == 3


LIFTED = STREET.replace("A FLOW 30", "W FLOW 120\n[STORAGE]\nW 10 4 1 FUNCTIONAL 0 0 10\n[PUMPS]\nK W A * ON")
MAIN = "[JUNCTIONS]\nD 11 1 0 50\n[CONDUITS]\nMain D A 100 0.013 0 0\n[XSECTIONS]\nMain CIRCULAR 0.3 0 0 0\n"


def test_a_rising_main_ends_where_the_sewer_falls_even_from_a_sump(model):
    path = model(("K W A", "K W D"), ("60 0.013 0 0", "60 0.013 0.05 0.05"), text=LIFTED, extra=MAIN)
    assert kinds(path.read_text()) == {"Main": "rising main"}
    table = verify_model(path).verification.set_index("id")
    assert table["passed"].to_dict() == {"Main": 1, "P1": 0, "P2": 0, "P3": 0}
    assert plain_engine.run(path).conduits["P2"].of_full_flow == pytest.approx(120 / 96.7, abs=0.01)


def test_a_gravity_sewer_that_joins_a_main_is_no_part_of_it():
    branch = "[JUNCTIONS]\nU 22 3\n[CONDUITS]\nG U A 100 0.013 0 0\n[XSECTIONS]\nG CIRCULAR 0.1 0 0 0\n[DWF]\nA FLOW 1"
    assert kinds(LIFTED + branch, ("A 20 2.5", "A 19 2.5 0 5")) == {"P1": "rising main"}
    assert kinds(LIFTED + branch, ("A 20", "A 19")) == {}  # in an open manhole, it is a drowned sewer


def test_no_sewer_is_a_main_just_because_a_pump_feeds_it():
    assert kinds(LIFTED, ("2.5", "2.5 0 5")) == {}  # sealed, but it only falls
    assert kinds(LIFTED + "[DWF]\nA FLOW 5\nB FLOW 5", ("C 18.8", "C 21")) == {}  # drowned, and it takes loads
    assert kinds(LIFTED + MAIN, ("K W A", "K W D"), ("B 19.4", "B 20.03"), ("Main CIRCULAR", "Main FORCE_MAIN")) == {}


def test_twin_mains_run_on_past_their_summit():
    twin = "[CONDUITS]\nTwin B C 60 0.013 0 0\n[XSECTIONS]\nTwin CIRCULAR 0.3 0 0 0"
    assert set(kinds(LIFTED + twin, ("A 20", "A 15"), ("2.5", "2.5 0 5"))) == {"P1", "P2", "Twin", "P3"}


@pytest.mark.parametrize(
    "source",
    [
        "[STORAGE]\nT 21 3 0 FUNCTIONAL 0 0 5\n[WEIRS]\nX T A TRANSVERSE 1.5 1.8",
        "[GROUNDWATER]\nField Sand A 30",
        "[INLET_USAGE]\nRoad Grate A",
        "[FILES]\nUSE INFLOWS flows.txt",
    ],
)
def test_a_sealed_sewer_that_takes_any_other_water_is_no_main(model, source):
    sealed = ("2.5", "2.5 0 5"), ("B 19.4", "B 20.1")
    path = model(*sealed, text=LIFTED, extra=source)
    path.with_name("flows.txt").write_text("SWMM5 Interface File\n\n300\n1 - constituent\nFLOW LPS\n1 - node\na\n")
    assert len(kinds(LIFTED, *sealed)) == 3
    assert pressure_pipes(read_model(read_inp(path))).kinds == {}
