"""One small file for each kind of quirk."""

import re

import numpy as np
import pandas as pd
import pytest

from sewerswmm import InputError, design, import_model, load_project, make_project, redesign_model, verify_model
from sewerswmm.swmm.flows import design_loads
from sewerswmm.swmm.read import read_model
from sewerswmm.swmm.repairs import repair
from sewerswmm.swmm.text import read_inp
from tests.helpers import HIGH_STREET, HIGH_STREET_FLOWS, NO_STEADY_FLOW, STORM, grid

TEXT = HIGH_STREET.read_text(encoding="utf-8")
ELEVATIONS = (
    ("LINK_OFFSETS  DEPTH", "LINK_OFFSETS  ELEVATION"),
    ("0.013      0         0\n", "0.013      *         *\n"),
    ("0         0.05", "30.75     30.35"),
    ("0         0.10", "-5        30.40"),  # below the node, which the engine takes as at it
)
QUIRKS = {
    "byte-order mark": {"encode": lambda text: text.encode("utf-8-sig")},
    "UTF-16": {"encode": lambda text: text.encode("utf-16")},
    "Windows line ends": {"encode": lambda text: text.replace("\n", "\r\n").encode()},
    "tabs": {"text": re.sub("  +", "\t", TEXT)},
    "code page": {"encode": lambda text: text.replace("shallow", "poço raso").encode("cp1252")},
    "double-byte code page": {"encode": lambda text: text.replace("shallow", "功能人孔").encode("big5")},
    "lower case": {"text": TEXT.lower()},
    "case differs between sections": {"text": TEXT.replace("C2      MH2   MH4", "C2      mh2   Mh4")},
    "short headings": {"text": TEXT.replace("[JUNCTIONS]", "[JUNC]").replace("[CONDUITS]", " [Conduit] ;pipes")},
    "a heading in a comment": {"text": TEXT.replace("MH3     31.10", ";see [CONDUITS]\nMH3     31.10")},
    "a long comment": {"text": TEXT.replace(";shallow", ";" + "shallow " * 400)},
    "surplus columns": {
        "text": TEXT.replace("0         0.05", "0  0.05  0  0  7  x").replace("0         0\nMH2", "0 0 9\nMH2")
    },
    "midnight as 24:00": {"extra": "[OPTIONS]\nEND_TIME 24:00:00"},
    "vendor section": {"extra": "[ACME_ASSETS]\nMH1 concrete 1974"},
    "a section in two parts": {"text": TEXT.replace("MH4     30.30", "[TAGS]\n[JUNCTIONS]\nMH4     30.30")},
    "short and replaced inflows": {"text": TEXT.replace("[DWF]", '[INFLOWS]\nMH1 FLOW ""\n[DWF]\nMH2 FLOW 99')},
    "pollutants": {
        "extra": '[POLLUTANTS]\nFlowDye MG/L 0 0 0 0\n[DWF]\nMH1 FlowDye 250\n[INFLOWS]\nMH5 FlowDye "" CONCEN 1 1 9'
    },
    "no coordinates": {"text": TEXT.split("[COORDINATES]")[0]},
    "kinematic wave": {"text": TEXT.replace("DYNWAVE", "KINWAVE")},
}


def facts(path):
    """What a design rests on, with names in one case."""
    found = read_model(repair(read_inp(path))[0])
    pipes = [(c.length, c.manning_n, c.invert_up, c.invert_down, c.height, c.up, c.down) for c in found.conduits]
    flows = design_loads(found, "dwf", 1.0).link_flow
    return [*np.ravel(pipes), *flows, *(node.invert + node.max_depth for node in found.nodes)]


def test_the_example_reads_as_it_does_by_hand():
    found = read_model(read_inp(HIGH_STREET))
    assert found.conduits[2][6:12] == pytest.approx((110, 0.011, 31.1, 30.4, "CIRCULAR", 0.2))
    assert list(design_loads(found, "dwf", 1.5).link_flow) == pytest.approx(
        [1.5 * q for q in HIGH_STREET_FLOWS.values()]
    )


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_quirk_changes_nothing(model, quirk):
    path = model(**QUIRKS[quirk])
    assert facts(path) == pytest.approx(facts(HIGH_STREET))
    table = verify_model(path).verification
    assert sorted(table["swmm_flow_m3s"]) == pytest.approx(list(HIGH_STREET_FLOWS.values()), rel=1e-3)


def test_offsets_as_elevations_and_stars(model):
    assert facts(model(*ELEVATIONS)) == pytest.approx(facts(HIGH_STREET))


def in_units(name, length, flow):
    """The example in other units, to the few decimals that files have."""
    scaled = {"JUNCTIONS": {1: length, 2: length}, "OUTFALLS": {1: length, 3: length}, "XSECTIONS": {2: length}}
    scaled |= {"CONDUITS": {3: length, 6: length}, "DWF": {2: flow * 1000}, "INFLOWS": {6: flow * 1000}}
    lines, section = [], ""
    for line in TEXT.replace("LPS", name).splitlines():
        words = line.split(";")[0].split()
        if line.startswith("["):
            section = line.strip("[]")
        elif words:
            for column, size in scaled.get(section, {}).items():
                words[column] = f"{float(words[column]) / size:.6f}"
        lines.append(" ".join(words))
    return "\n".join(lines)


@pytest.mark.parametrize(
    "units",
    [
        ("CMS", 1, 1),
        ("MLD", 1, 1 / 86.4),
        ("CFS", 0.3048, 0.0283168),
        ("GPM", 0.3048, 6.30902e-5),
        ("MGD", 0.3048, 0.0438126),
    ],
)
def test_every_flow_unit_gives_the_same_design(model, units, tmp_path):
    (tmp_path / "rules.toml").write_text('preset = "ras2000"\nlimits = [{max_fill = 0.7}, {min_slope = 0.003}]')
    ours, theirs = (
        redesign_model(path, rules=tmp_path / "rules.toml") for path in (HIGH_STREET, model(text=in_units(*units)))
    )
    assert theirs.status == "verified"
    for column in ("diameter_m", "invert_up_m", "invert_down_m"):
        assert list(theirs.pipes[column]) == list(ours.pipes[column])
    assert list(theirs.verification["swmm_fill"]) == pytest.approx(list(ours.verification["swmm_fill"]), abs=0.001)


def test_patterns_combine_as_in_the_engine(model):
    patterns = "[PATTERNS]\nWeekend WEEKEND 3\nDays DAILY 0.5 1.2 1 1 1 1 0.9\nYear MONTHLY 1 1.1"
    path = model(("2        Homes", '2 Year "" Days Homes'), ("3        Homes", "3 Weekend Homes Days"), extra=patterns)
    inflow = design_loads(read_model(read_inp(path)), "dwf", 1.0).inflow
    assert list(inflow[:2]) == pytest.approx([0.002 * 2 * 1.2 * 1.1, 0.003 * 3 * 0.9])  # a Monday, and a Saturday


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("C2      MH2", "C2      MH9"), r"line 27, in \[CONDUITS\]: 'MH9' is not a node"),
        (("MH2     30.75", "mh1     30.75"), r"line 15, in \[JUNCTIONS\]: the name 'mh1' is already used on line 14"),
        (("30.75", "30,75"), "line 15.*value 2 of MH2 is '30,75'. Enter a number"),
        (("85      0.013", "nan     0.013"), "line 27.*C2 needs a length"),
        (("MH4    85      0.013      0         0.05", "MH4"), "line 27.*C2 lacks a value"),
        (("C2      CIRCULAR", ";"), "C2 has no cross-section"),
        (("[INFLOWS]", "[INFLWS]"), r"line 51: SWMM has no such section. Did you mean \[INFLOWS\]"),
        (("[INFLOWS]", "[ INFLOWS ]"), r"Did you mean \[INFLOWS\]"),
        (("[DWF]", "[DFW]"), r"Did you mean \[DWF\]"),
        (("[CONDUITS]", "[TAGS]"), "has no conduits"),
        (("LPS", "TONS"), "FLOW_UNITS is"),
        (("[TITLE]", "\0\0x"), "is not a text file"),
    ],
)
def test_a_model_that_cannot_be_read_is_refused_by_line(model, tmp_path, edit, expected):
    with pytest.raises(InputError, match=expected):
        import_model(model(edit), tmp_path / "project")
    assert not (tmp_path / "project").exists()


def imported(path, folder, **options):
    notes = " ".join(import_model(path, folder, **options))
    tables = (pd.read_csv(folder / name, dtype={"id": str}).set_index("id") for name in ("manholes.csv", "streets.csv"))
    return *tables, notes


def test_an_import_designs_as_the_model_does(tmp_path):
    manholes, streets, notes = imported(HIGH_STREET, tmp_path)
    assert list(manholes["ground"]) == [33.5, 33.1, 32.2, 32.5, 32.2, 32.2]
    assert list(manholes.loc["Works", ["outfall", "min_invert", "tailwater"]]) == [1, 29.4, 29.5]
    assert streets["eased_cover"].dropna().to_dict() == {"C3": 0.9}
    assert "eased for it: C3" in notes
    result = design(load_project(tmp_path))
    assert result.status == "verified"
    assert list(result.pipes["flow_m3s"]) == pytest.approx(list(HIGH_STREET_FLOWS.values()))
    assert result.cost == pytest.approx(redesign_model(HIGH_STREET).cost, rel=0.02)
    with pytest.raises(InputError, match="already exists"):
        import_model(HIGH_STREET, tmp_path)


def test_numeric_and_accented_ids_stay_text(model, tmp_path):
    path = model(("MH1", "007"), ("MH2", "7"), ("MH3", "Poço"), encode=lambda text: text.encode("cp1252"))
    manholes, _, notes = imported(path, tmp_path / "project")
    assert manholes["inflow"].head(3).to_dict() == {"007": 4, "7": 6, "Poço": 22}
    assert "Windows-1252" in notes


def test_missing_and_absurd_ground_is_assumed_by_name(model, tmp_path):
    path = model(
        ("31.20   2.30", "31.20   0"), ("30.75   2.35", "30.75   2571"), ("MH5     180  0", ""), extra="[ACME]\nx"
    )
    manholes, _, notes = imported(path, tmp_path / "project")
    assert list(manholes["ground"][:2]) == [32.5, 32.05]  # the crown, plus 1 m of cover
    assert re.search(r"\[ACME\].*MaxDepth is 0\).*: MH1\..*over 100 m up.*: MH2\..*without coordinates.*: MH5\.", notes)


def test_structures_are_listed_and_the_project_still_designs(model, tmp_path):
    edits = ("MH3     31.10   1.10", ";"), ("C3      MH3 ", "C3      Up  "), ("C1      CIRCULAR  0.3 ", "C1 EGG 0.45")
    extra = "[STORAGE]\nMH3 29 3 0 FUNCTIONAL 0 0 5\n[JUNCTIONS]\nUp 31.1 1.5\n[PUMPS]\nLift MH3 Up * ON"
    manholes, streets, notes = imported(model(*edits, extra=extra), tmp_path / "project")
    assert (len(manholes), len(streets)) == (7, 5)
    assert re.search("storage unit .1.: MH3.*pump .1.: Lift.*EGG conduit .1.: C1", notes)
    assert list(streets["design_flow"] / 1000) == pytest.approx(list(HIGH_STREET_FLOWS.values()))
    assert design(load_project(tmp_path / "project")).status == "verified"


def test_a_model_without_flow_imports_and_says_how_to_supply_it(model, tmp_path):
    manholes, _, notes = imported(model(*NO_STEADY_FLOW), tmp_path / "project")
    assert len(manholes) == 6
    assert "Add dry-weather flow in [DWF]" in notes


def test_a_storm_sewer_imports_with_its_peaks(model, tmp_path):
    _, streets, notes = imported(model(*NO_STEADY_FLOW, extra=STORM), tmp_path / "project")
    assert "no steady inflow" in notes
    assert 50 < streets.loc["C1", "design_flow"] < 75  # 90 mm/h on 0.3 ha is 75 L/s


def test_an_exported_design_imports_as_it_was_and_verifies(tmp_path):
    settings = {"hydraulics": {"friction": "colebrook", "roughness": "1.5 mm"}}
    result = design(make_project(*grid(3, 3, np.random.default_rng(1), outfalls=2), settings))
    (tmp_path / "design.inp").write_text(result.model, encoding="utf-8")
    _, streets, _ = imported(tmp_path / "design.inp", tmp_path / "project")
    for column in ("length", "diameter", "invert_up", "invert_down"):
        assert list(streets[column]) == pytest.approx(list(result.pipes[f"{column}_m"]), abs=2e-6)
    again = design(load_project(tmp_path / "project"), verify=False)
    assert list(again.pipes["flow_m3s"]) == pytest.approx(list(result.pipes["flow_m3s"]))
    check = verify_model(tmp_path / "design.inp")
    assert check.status == "verified"
    fills = check.verification.set_index("id")["swmm_fill"][result.pipes["id"]]
    assert list(fills) == pytest.approx(list(result.verification["swmm_fill"]), abs=0.001)


def test_an_import_warns_of_clipped_flows_and_of_losses(model, tmp_path):
    *_, notes = imported(model(extra=STORM.replace("0.3 80", "3 80")), tmp_path / "project", flows="peak")
    assert re.search("too low or unsure, because the model floods .*MH3.*losses, so those of C4", notes)


def test_a_diameter_in_millimetres_is_caught(model):
    with pytest.raises(InputError, match=r"line \d+, in .XSECTIONS.: C3 has a diameter of 200. SWMM takes it in m"):
        verify_model(model(("CIRCULAR  0.2 ", "CIRCULAR  200 ")))


def test_likely_slips_in_a_model_are_noted(model):
    sheer = "[JUNCTIONS]\nTop 312 2\n[CONDUITS]\nC0 Top MH1 50 0.013 0 0\n[XSECTIONS]\nC0 CIRCULAR 0.2 0 0 0"
    path = model(extra=f"[DWF]\nmh1 FLOW 0.5\n{sheer}")
    first = next(n for n, text in enumerate(path.read_text().splitlines(), 1) if text.split()[:2] == ["MH1", "FLOW"])
    notes = " ".join(verify_model(path).notes)
    assert "fall further than they are long. Check their levels: C0." in notes
    assert f"So these lines count for nothing: {first}." in notes
