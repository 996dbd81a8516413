import re

import pandas as pd
import pytest

from sewerswmm import InputError, design, load_project, make_project
from sewerswmm.model.project import Friction
from sewerswmm.model.units import to_si
from sewerswmm.project.rules import preset_names
from tests.helpers import MODELS, line

M, S, P = "manholes.csv", "streets.csv", "project.toml"
RULES = 'preset = "general"'
KEEP = (P, 'mode = "optimize"', 'mode = "keep"')


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ([(S, "P2,A2,A3", "P2,A2,a3")], r"streets.csv, row 3: to is 'a3', which is not a manhole.*Did you mean 'A3'"),
        ([(S, "P2,A2,A3", "P2,,A3")], "streets.csv, row 3: from is blank"),
        ([(S, "P2,", "P1,")], "streets.csv, row 3: id 'P1' is already used in row 2. Rename"),
        ([(M, "OUT,", "A1,9,9,50,0,0\nOUT,")], "manholes.csv, row 11: id 'A1' is already used in row 2"),
        ([(M, "0,1\n", "0,0\n")], "manholes.csv: has no outfall. Put 1"),
        ([(M, "0,1\n", "0,2\n")], "row 11: outfall is '2'. Enter 1 or 0"),
        ([(M, "OUT,", "Z,9,9,50,1,0\nOUT,")], "manholes.csv, row 11: 'Z' reaches no outfall. Add a street"),
        ([(S, "P6,C2,C3\n", ""), (S, "P12,B3,C3\n", "")], "row 2: 'A1' reaches no outfall, nor do 'A2'.* and 2 more"),
        ([(M, "51.8", "")], "manholes.csv, row 3: ground is blank. Enter a number"),
        ([(M, "51.8", "high")], "row 3: ground is 'high'. Enter a plain number"),
        ([(M, "51.8", "nan")], "row 3: ground is 'nan'"),
        ([(M, "51.8", "1e999")], "row 3: ground is 1e999"),
        ([(M, "51.8", "51800")], "row 3: ground is 51800 m"),
        ([(M, "51.8", "51,8")], "row 3: has more than the header's 6 cells"),
        ([(M, "51.8,3.0,0", "51.8,3.0")], "row 3: has 5 cells, and the header has 6"),
        ([(M, "51.8,3.0", "51.8,-3")], "row 3: inflow is -3. Enter a number from 0"),
        ([(M, "\nA2,90,165,51.8", "\n\n\nA2,90,165,?")], "row 5: ground"),
        ([(M, "ground", "level")], "manholes.csv: has no column ground"),
        ([(M, "inflow", "inflows")], "has a column 'inflows' but none named inflow"),
        ([(M, "inflow", "load")], "no manhole has an inflow"),
        ([(M, "id,x,y", "id,x,x")], "has two columns for x"),
        ([(M, "A2,90,165", "A2,0,160")], "streets.csv, row 2: its two manholes are at the same place"),
        ([(M, "A2,", '"A2,')], "manholes.csv, row 3"),
        ([(S, "P2,A2,A3", "P2,A2,A2")], "row 3: runs from 'A2' to itself"),
        ([(M, "50.9,10.0,0", "50.9,10.0,1")], "streets.csv, row 14: joins two outfalls"),
        ([(S, "id,from", "oneway,from")], "row 2: oneway is 'P1'. Enter 1 or 0"),
        ([(S, "id,from", "start,from")], 'start can be used only with a kept layout. Set mode = "keep"'),
        ([KEEP, (S, "C3,OUT", "OUT,C3")], "row 14: flows out of the outfall 'OUT'. Swap"),
        ([KEEP, (S, "P6,C2,C3", "P6,C3,C2")], "'C2' reaches no outfall.*the layout is kept"),
        (
            [(P, "manning_n = 0", "maning_n = 0")],
            "project.toml: unknown key hydraulics.maning_n. Did you mean manning_n",
        ),
        ([(P, "[cost]", "[costs]")], "unknown key costs. Did you mean cost"),
        ([(P, "[cost]", "[cost]\nmin_cover = 1")], "cost.min_cover. It belongs in rules"),
        ([(P, RULES, "limits = [{max_fil = 0.5}]")], r"limits \(item 1\).max_fil. Did you mean max_fill"),
        ([(P, RULES, "limits = [{max_fill = 75}]")], "max_fill is 75.*less than or equal to 1"),
        ([(P, RULES, "limits = [{flow_upto = 1}]")], r"limits \(item 1\) sets no limit"),
        ([(P, RULES, "limits = [{max_fill = 0.5, diameter_upto = 300}]")], '"300 mm"'),
        ([(P, RULES, "diameters = [200, 300]")], r'diameters \(item 1\) is 200.*"200 mm"'),
        ([(P, RULES, 'min_cover = "2 ft/s"')], "rules.min_cover: '2 ft/s' is not a length.*m, cm, mm, km, ft, in"),
        ([(P, RULES, "min_cover = true")], "rules.min_cover: True is not a length"),
        ([(P, RULES, "min_cover = nan")], "rules.min_cover: nan is not a length"),
        ([(P, RULES, "max_depth = 1.1")], "max_depth .* leaves no room"),
        ([(P, RULES, "min_flow = 1.5")], 'rules.min_flow is 1.5.*"1.5 L/s"'),
        ([(P, RULES, 'preset = "ras"')], "rules.preset is 'ras'. Choose one of: general"),
        ([(P, '"snip" ', '"cheap" ')], "cost.model is 'cheap'. It should be 'navarro'"),
        ([(P, '"manning" ', '"colebrook" ')], "hydraulics.roughness is missing"),
        ([(P, "manning_n = 0.013", "roughness = 0.001")], 'Set friction = "colebrook"'),
        ([(P, RULES, "min_depth = 1")], "Did you mean min_cover"),
        ([(M, "outfall\n", "outfall,\n"), (M, "51.8,3.0,0", "51,8,1,0")], "row 3: has more than the header's 6 cells"),
        ([(P, '"L/s" ', "L/s ")], "project.toml: is not valid TOML.*line 10"),
        ([(P, "format_version = 1", "format_version = 2")], "Upgrade sewerswmm"),
        ([(P, '"streets.csv"', '"roads.csv"')], "roads.csv: cannot be read.*Correct network.streets"),
        ([(P, 'streets = "streets.csv"', "")], "network.streets is missing"),
    ],
)
def test_bad_input_is_named_with_its_mend(starter, edits, expected):
    for edit in edits:
        starter.edit(*edit)
    with pytest.raises(InputError, match=expected):
        load_project(starter.folder)


def test_all_problems_of_both_tables_come_at_once(starter):
    starter.edit(M, "51.8", "x")
    starter.edit(M, "50.9", "")
    starter.edit(S, "P2,A2", "P2,Q")
    with pytest.raises(InputError) as caught:
        load_project(starter.folder)
    assert [re.search(r"\w+\.csv, row \d+", problem)[0] for problem in caught.value.problems] == [
        "manholes.csv, row 3",
        "manholes.csv, row 10",
        "streets.csv, row 3",
    ]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ({"start": [1, 0, 0, 0]}, "row 1: is one of several pipes with start 0 that leave 'B'"),
        ({"start": [1, 1, 1, 0]}, "row 1: pipes arrive at 'B', but only start pipes leave it"),
        ({"design_flow": [0.1, None, 0.1, 0.1]}, "row 1: design_flow is blank"),
        ({"length": [1, 0, 1, None]}, "row 1: length is 0"),
    ],
)
def test_a_kept_layout_must_be_consistent(column, expected):
    manholes = pd.DataFrame({"id": list("ABCO"), "x": range(4), "y": 0, "ground": 9, "inflow": 0.01})
    streets = pd.DataFrame({"from": list("ABBC"), "to": list("BOCO")} | column)
    with pytest.raises(InputError, match=f"streets, {expected}"):
        make_project(manholes.assign(outfall=[0, 0, 0, 1]), streets, {"layout": {"mode": "keep"}})


def test_a_blank_inflow_is_zero_and_noted(starter):
    starter.edit(M, "51.8,3.0", "51.8,")
    project = load_project(starter.folder)
    assert list(project.network.manholes.inflow[:2]) == [pytest.approx(0.009), 0]
    assert re.fullmatch(r"A blank inflow was taken as 0 in .*manholes.csv, row 3\.", *project.notes)


def test_degrees_are_not_taken_for_metres():
    with pytest.raises(InputError, match="look like longitude and latitude"):
        line([10, 9, 8], [0.01], length=0.001)


def test_likely_slips_are_noted(starter):
    starter.edit(M, "OUT,", "Spare,0,0,0,0,1\nOUT,")
    starter.edit(P, RULES, 'min_cover = 1\nlimits = [{min_velocity = 0.9, flow_above = 5, flow_upto = "9 L/s"}]')
    bare, _, alone = load_project(starter.folder).notes
    assert bare.startswith("Bare numbers in flow_above were read as")
    assert alone.endswith("Spare.")


def test_ids_are_text(starter):
    for name in (M, S):
        for old, new in (("A1,", "007,"), ("A2", "7"), ("A3", "NA")):
            starter.edit(name, old, new)
    assert load_project(starter.folder).network.manholes.ids[:3] == ("007", "7", "NA")


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("8 in", "length", 0.2032),
        ("4ft", "length", 1.2192),
        ("2 ft/s", "velocity", 0.6096),
        ("1 cfs", "flow", 0.0283168466),
        ("1 MGD", "flow", 0.0438126364),
        ("1000 gpm", "flow", 0.0630901964),
        ("86.4 ML/d", "flow", 1.0),
        ("2 m³/s", "flow", 2.0),
        ("1 lb/ft2", "shear", 47.880259),
        ("75 %", "ratio", 0.75),
    ],
)
def test_units(text, kind, si):
    assert to_si(text, kind) == pytest.approx(si, rel=1e-8)


def test_the_same_network_in_feet_gives_the_same_design():
    metres = design(line([10, 9.9, 9.5], [0.02, 0.05], rules={"preset": "ras2000"}), verify=False)
    feet = line(
        [ground / 0.3048 for ground in (10, 9.9, 9.5)],
        [flow / 0.3048**3 for flow in (0.02, 0.05)],
        length=100 / 0.3048,
        network={"length_unit": "ft", "flow_unit": "cfs"},
        rules={"preset": "ras2000"},
    )
    pd.testing.assert_frame_equal(design(feet, verify=False).pipes, metres.pipes)


def test_defaults_suit_tiny_flows_and_us_units():
    project = line([30, 30, 30], [0.01, 0], network={"length_unit": "ft", "flow_unit": "gpm"})
    result = design(project)
    assert (project.friction, project.prices.model) == (Friction(manning_n=0.013), "snip")
    assert (result.status, list(result.pipes["diameter_m"])) == ("verified", [0.2032, 0.2032])


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_designs(name):
    assert design(line([10, 9.8, 9.7], [0.02, 0.05], rules={"preset": name})).status == "verified"


def test_ras2000_has_the_limits_of_the_thesis():
    thesis = load_project(MODELS / "thesis")
    assert load_project(MODELS / "thesis", rules="ras2000").rules.limits == thesis.rules.limits


def test_keys_beside_a_preset_replace_its_own(starter):
    starter.edit(P, RULES, 'preset = "ras2000"\nmin_cover = "3 ft"')
    rules = load_project(starter.folder).rules
    assert (rules.min_cover, rules.max_depth) == (0.9144, 5.0)
    assert rules.name == "preset ras2000, with min_cover, strict from project.toml"


def test_the_starters_commented_rules_are_those_of_its_preset(starter):
    preset, path = load_project(starter.folder).rules, starter.folder / P
    path.write_text(re.sub(r"(?m)^# (?=\w+ = |  \{|\])", "", path.read_text()))
    rules = load_project(starter.folder).rules
    assert vars(rules) == vars(preset) | {"name": "from project.toml", "diameters": (0.2, 0.25, 0.3, 0.4)} | {
        "own_diameters": True
    }


@pytest.mark.parametrize("header", ["", "[rules]\n"])
def test_rules_come_from_a_rules_file_or_another_project(starter, tmp_path, header):
    (tmp_path / "mine.toml").write_text(f"{header}min_cover = 1.7")
    assert load_project(starter.folder, rules=tmp_path / "mine.toml").rules.min_cover == 1.7
    assert load_project(starter.folder, rules=MODELS / "thesis/project.toml").rules.diameters[1] == 0.38
    with pytest.raises(InputError, match="one of the presets: general"):
        load_project(starter.folder, rules="ras")


def test_optimizing_a_kept_layout_says_what_it_leaves_unused():
    project = load_project(MODELS / "thesis-layout", layout="optimize")
    assert project.network.streets.design_flow is None
    assert "start and design_flow were not used" in project.notes[0]
