"""`--geometry`, `--against`, `--accept` and `--junit`."""

import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from sewerswmm import InputError, design, load_project, redesign_model, verify_model, write_junit, write_results
from tests.existing.test_engine_judges import MODELS as FAULTS
from tests.helpers import ENLARGE, HIGH_STREET, MODELS, ROOT, STREET, line
from tests.test_cli import run

LAID = """[OPTIONS]
FLOW_UNITS LPS
END_TIME 04:00
[JUNCTIONS]
A 20.0 2.0
B 19.4 2.5
[OUTFALLS]
O 18.8 NORMAL
[CONDUITS]
P1 A B 60 0.013 0 0.1
P2 B O 60 0.013 0 0
[XSECTIONS]
P1 CIRCULAR 0.2 0 0 0
P2 CIRCULAR 0.3 0 0 0
[DWF]
A FLOW 5
"""
RULES = 'preset = "general"\nmax_drop = 0.5\nlimits = [{min_slope = 0.004}, {max_slope = 0.02}, {min_shear = 1.5}]'


def failures(check):
    return {row["id"]: row["failed"] for row in check.verification.to_dict("records") if not row["passed"]}


@pytest.mark.parametrize(
    ("edits", "expected", "words"),
    [
        ([], {}, ""),
        ([("20.0 2.0", "20.0 1.1")], {"P1": "min_cover"}, "0.90 m of cover at A, where the least is 1.00 m"),
        ([("20.0 2.0", "20.0 8.5")], {"P1": "max_depth"}, "lies 8.50 m deep at A"),
        ([("A 20.0", "A 21.0")], {"P1": "max_slope"}, "a slope of 2.5 %"),
        ([("A 20.0", "A 19.68")], {"P1": "min_slope min_shear"}, "shear stress of 1.1"),  # R is 0.0387 m
        ([("0 0.1", "0 0.04")], {"P2": "junction"}, "leaves B with its crown 6 cm above that of P1"),
        ([("P1 CIRCULAR 0.2", "P1 CIRCULAR 0.35")], {"P2": "narrowing"}, "300 mm after 350 mm"),
        ([("0 0.1", "0 0.6"), ("A 20.0", "A 20.5")], {"P1": "max_drop"}, "drops 60 cm in B"),
        ([("P1 A B 60 0.013 0 0.1", "P1 B A 60 0.013 0.04 0")], {"P2": "junction"}, "6 cm"),
    ],
)
def test_each_rule_of_geometry(model, tmp_path, edits, expected, words):
    (tmp_path / "rules.toml").write_text(RULES)
    check = verify_model(model(*edits, text=LAID), rules=tmp_path / "rules.toml", geometry=True)
    assert (failures(check), check.status == "verified") == (expected, not expected)
    assert words in check.verification["explanation"][0]


@pytest.mark.parametrize("name", ["thesis-layout", "hillside", "ridge-village"])
def test_a_design_meets_its_own_rules_and_departs_nowhere_from_itself(name, tmp_path):
    write_results(design(load_project(MODELS / name)), tmp_path)
    check = verify_model(tmp_path / "model.inp", rules=MODELS / name / "project.toml", geometry=True, against=tmp_path)
    assert (check.status, failures(check)) == ("verified", {})


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    write_results(design(line([20, 19.2, 18.4, 17.6], [0.01, 0.005])), folder)
    return folder


def edited(designed, section, name, column, value):
    """The design's model with one word changed, or with no value, less every row of that name."""
    lines, heading = [], ""
    for words in map(str.split, (designed / "model.inp").read_text().splitlines()):
        heading = words[0] if words and words[0].startswith("[") else heading
        if words[:1] == [name] and heading == f"[{section}]" and value:
            words[column] = value
        lines += [" ".join(words)] * bool(value or words[:1] != [name])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("edit", "expected", "words"),
    [
        (("XSECTIONS", "P3", 2, "0.3"), {"P3": "diameter design_fill"}, "is 300 mm, where the design has 200 mm"),
        (("CONDUITS", "P1", 5, "0.02"), {"P1": "invert_up"}, "has its inlet 2 cm higher than designed"),
        (("CONDUITS", "P1", 3, "101"), {"P1": "length"}, "101.00 m long"),
        (("CONDUITS", "P1", 4, "0.0131"), {"P1": "roughness"}, "n = 0.0131"),
        (("INFLOWS", "M1", 6, "5.4"), {"P2": "design_flow", "P3": "design_flow"}, "carries 15.4 L/s"),
    ],
)
def test_a_departure_from_the_design_is_a_violation(designed, model, edit, expected, words):
    check = verify_model(model(text=edited(designed, *edit)), against=designed)
    assert expected.items() <= failures(check).items()
    assert all(failed == "design_fill" for name, failed in failures(check).items() if name not in expected)
    assert words in " ".join(check.verification["explanation"])


def test_a_conduit_that_was_renamed_is_missing_and_added(designed, model):
    check = verify_model(model(("P2 ", "New "), text=(designed / "model.inp").read_text()), against=designed)
    assert (failures(check), [each[:2] for each in check.other_failures]) == ({"New": "added"}, [("P2", "missing")])


def test_a_redesign_is_compared_with_either_of_its_models_even_if_one_was_worked_in(tmp_path):
    write_results(redesign_model(HIGH_STREET, upgrade=True), tmp_path)
    for name in ("redesigned.inp", "model.inp"):
        assert verify_model(tmp_path / name, against=tmp_path).status == "verified"
    (tmp_path / "redesigned.inp").write_bytes(HIGH_STREET.read_bytes())
    assert "diameter" in failures(verify_model(tmp_path / "redesigned.inp", against=tmp_path))["C5"]


def accepted(path, earlier, **options):
    check = verify_model(path, accept=earlier, **options)
    return check.status, {row["id"]: row["change"] for row in check.verification.to_dict("records") if row["change"]}


def test_only_new_or_worse_failures_break_the_build(model, tmp_path):
    first = verify_model(HIGH_STREET)
    write_results(first, tmp_path / "old")
    earlier, known = tmp_path / "old/verification.csv", dict.fromkeys(failures(first), "accepted")
    done = run("verify", HIGH_STREET, "--accept", earlier, "--out", tmp_path / "new")
    assert (done.exit_code, "ACCEPTED" in done.stdout, "VERIFIED" in done.stdout) == (0, True, False)
    assert accepted(HIGH_STREET, earlier, peak_factor=0.98)[0] == "accepted"
    assert accepted(HIGH_STREET, earlier, peak_factor=1.1)[1]["C5"] == "worse"
    status, changes = accepted(model(("C1      CIRCULAR  0.3", "C1 CIRCULAR 0.1")), earlier)
    assert (status, changes["C1"], changes["C5"]) == ("violations", "new", "accepted")
    assert accepted(model(*ENLARGE), earlier) == ("verified", {})
    assert accepted(HIGH_STREET, ROOT / "tests/data/released/results/check/verification.csv") == ("accepted", known)

    table = pd.read_csv(earlier)
    table[table["id"] != "C5"].to_csv(tmp_path / "saved.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    assert accepted(HIGH_STREET, tmp_path / "saved.csv") == ("violations", known | {"C5": "new"})
    # Or the next run would accept whatever this one found.
    assert run("verify", HIGH_STREET, "--accept", earlier, "--out", tmp_path / "old").exit_code == 2
    with pytest.raises(InputError, match="has no column"):
        verify_model(HIGH_STREET, accept=MODELS / "thesis/manholes.csv")


def test_a_flood_is_accepted_until_it_grows(model, tmp_path):
    path = FAULTS / "timer-rule/m.inp"
    write_results(verify_model(path, flows="event"), tmp_path / "old")
    for hour, status in (("18:00", "accepted"), ("19:00", "accepted"), ("17:45", "violations")):
        later = model(("18:00", hour), text=path.read_text())
        assert accepted(later, tmp_path / "old/verification.csv", flows="event")[0] == status


def outcomes(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): next((each.tag for each in case), "") for case in cases}


def test_junit_has_a_case_for_each_conduit(model, tmp_path):
    path, junit = model(("C1 ", "<&\x01>' ")), tmp_path / "reports/junit.xml"
    assert run("verify", path, "--out", tmp_path / "old", "--junit", junit).exit_code == 1
    found = outcomes(junit)
    assert (len(found), found["<&\\x01>'"], found["C5"]) == (5, "", "failure")
    assert ElementTree.parse(junit).getroot().get("failures") == str(list(found.values()).count("failure"))
    write_junit(verify_model(path, accept=tmp_path / "old/verification.csv"), junit)
    assert set(outcomes(junit).values()) == {"", "skipped"}

    assert run("verify", FAULTS / "two-into-outfall/m.inp", "--out", tmp_path / "x", "--junit", junit).exit_code == 2
    assert outcomes(junit) == {"the model": "error"}
    (tmp_path / "mine.xml").write_text("<mine/>")
    assert run("verify", path, "--out", tmp_path / "x", "--junit", tmp_path / "mine.xml").exit_code == 2
    assert (tmp_path / "mine.xml").read_text() == "<mine/>"


def storm(end):
    return f"[INFLOWS]\nA FLOW S\n[TIMESERIES]\nS 0 0 1.3 0 1.5 200 {end} 200 {end + 0.2} 0"


@pytest.mark.parametrize("flows", ["peak", "event"])
def test_a_failure_that_lasts_longer_is_worse(model, tmp_path, flows):
    (tmp_path / "rules.toml").write_text("limits = [{min_velocity = 4}]")  # which is never reached
    options, earlier = {"flows": flows, "rules": tmp_path / "rules.toml"}, tmp_path / "old/verification.csv"
    write_results(verify_model(model(text=STREET, extra=storm(1.7)), **options), earlier.parent)
    assert accepted(model(text=STREET, extra=storm(1.65)), earlier, **options)[0] == "accepted"
    path = model(text=STREET, extra=storm(2.7))
    assert accepted(path, earlier, **options)[1]["P2"] == "worse"
    with pytest.raises(InputError, match="with the same --flows"):
        verify_model(path, accept=earlier, flows="event" if flows == "peak" else "peak")


def test_a_pump_that_falls_further_short_is_worse(model, tmp_path):
    well = "W FLOW 30\n[STORAGE]\nW 10 4 0 FUNCTIONAL 0 0 30000\n[PUMPS]\nK W A Q ON\n[CURVES]\nQ PUMP2 10 "
    write_results(verify_model(model(("A FLOW 30", well + "25"), text=STREET)), tmp_path / "old")
    check = verify_model(model(("A FLOW 30", well + "5"), text=STREET), accept=tmp_path / "old/verification.csv")
    (failure,) = check.other_failures
    assert (failure.id, failure.size, failure.accepted) == ("W", pytest.approx(0.025, rel=1e-3), False)
    assert set(check.verification["change"]) == {"worse"}
    # As a well that only cycles is recorded.
    earlier = tmp_path / "old/verification.csv"
    earlier.write_text(re.sub(r"filling@W=[\d.]+", "filling@W=nan", earlier.read_text(encoding="utf-8")), "utf-8")
    assert accepted(model(("A FLOW 30", well + "25"), text=STREET), earlier)[0] == "violations"


def test_a_dry_pipe_runs_towards_the_outfall_however_it_is_drawn(model):
    dry = ("A FLOW", "B FLOW"), ("P1 A B", "P1 B A")
    assert failures(verify_model(model(*dry, text=STREET), geometry=True)) == {}
    assert "min_slope" in failures(verify_model(model(*dry[:1], ("A 20", "A 19"), text=STREET), geometry=True))["P1"]


def test_losses_and_a_gate_that_were_added_are_departures(designed, model):
    path = model(text=(designed / "model.inp").read_text(), extra="[LOSSES]\nP1 0 0.02 0 YES")
    assert failures(verify_model(path, against=designed)) == {"P1": "losses gate"}
