"""Asset layers and tables as utilities publish them."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from sewerswmm import InputError, check_project, design, load_project, make_project, prepare_project
from tests.helpers import MODELS, line

ROW = [(0, 0, 14.0), (100, 0, 13.0), (200, 0, 12.0), (300, 0, 11.0)]  # x, y and rim of A, B, C and D


def layers(folder, mains, manholes=ROW, extra=""):
    """Each main is its points, its two inverts, and perhaps more fields."""

    def write(name, kind, rows):
        features = [{"type": "Feature", "properties": p, "geometry": {"type": kind, "coordinates": c}} for c, p in rows]
        (folder / name).write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")

    write("m.geojson", "Point", [((x, y), {"id": "ABCDEFG"[n], "rim": rim}) for n, (x, y, rim) in enumerate(manholes)])
    write(
        "s.geojson",
        "LineString",
        [
            (points, {"id": f"G{n}", "dia": 200, "us_invert": up, "ds_invert": down} | dict(*more))
            for n, (points, up, down, *more) in enumerate(mains, 1)
        ],
    )
    (folder / "project.toml").write_text(
        '[network]\nmanholes = "m.geojson"\nstreets = "s.geojson"\nexisting = "reuse"\ndiameter_unit = "mm"\n'
        f'crs = "local"\n[gis]\ninflow = "6 L/s"\n{extra}',
        encoding="utf-8",
    )
    return folder


def pipes_of(project):
    streets, names = project.network.streets, project.network.manholes.ids
    rows = zip(streets.ids, streets.ends, streets.existing.inverts.round(3).tolist(), streets.assumed, strict=True)
    return {name: (names[up] + names[down], *inverts, marks) for name, (up, down), inverts, marks in rows}


AB, BC, CD = ([(x, 0), (x + 100, 0)] for x in (0, 100, 200))
FIRST, LAST = (AB, 12, 11), (CD, 10, 9)


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ((BC, 11, 10), ("BC", 11, 10, "")),
        ((BC[::-1], 11, 10), ("BC", 11, 10, "direction")),  # drawn against its flow
        ((BC[::-1], 10, 11), ("BC", 11, 10, "direction")),  # and with its inverts as it is drawn
        ((BC[::-1], None, None), ("BC", 11, 10, "direction invert_up invert_down")),
        ((BC, 0, -9999), ("BC", 11, 10, "invert_up invert_down")),
        ((BC, 110, 10), ("BC", 11, 10, "invert_up")),
        (([(100.6, 0.5), (198, 0)], 11, 10), ("BC", 11, 10, "")),
        ((BC, 11, 10, {"length": 328}), ("BC", 11, 10, "length")),
        ((BC, 11, 10, {"dia": -1}), ("BC", 11, 10, "diameter")),
    ],
)
def test_a_flaw_in_a_main_is_mended_and_marked(middle, expected, tmp_path):
    project = load_project(layers(tmp_path, [FIRST, middle, LAST]))
    assert pipes_of(project) == {"G1": ("AB", 12, 11, ""), "G2": expected, "G3": ("CD", 10, 9, "")}
    assert project.network.streets.length[1] == pytest.approx(100, abs=3)
    assert list(project.network.streets.existing.diameter) == [0.2] * 3
    assert project.network.manholes.assumed == ("", "", "", "outfall")
    assert ("G2" in {each.id for each in project.findings}) == (middle != (BC, 11, 10))


def test_an_invert_between_two_known_ones_lies_on_their_line(tmp_path):
    manholes = [(0, 0, 14), (100, 0, 0), (400, 0, 10)]
    project = load_project(layers(tmp_path, [(AB, 12, None), ([(100, 0), (400, 0)], None, 8)], manholes))
    assert pipes_of(project) == {"G1": ("AB", 12, 11, "invert_down"), "G2": ("BC", 11, 8, "invert_up")}
    assert (project.network.manholes.ground[1], project.network.manholes.assumed[1]) == (13, "ground")


def test_a_level_of_zero_is_real_where_the_others_are_near_it(tmp_path):
    project = load_project(layers(tmp_path, [(AB, 0.6, 0), (BC, 0, -0.6)], [(0, 0, 2.4), (100, 0, 2), (200, 0, 1.5)]))
    assert pipes_of(project) == {"G1": ("AB", 0.6, 0, ""), "G2": ("BC", 0, -0.6, "")}


def test_a_pipe_that_climbs_in_the_middle_of_a_line_is_judged_and_not_turned(tmp_path):
    check = check_project(layers(tmp_path, [(AB, 12, 10), (BC, 10, 10.05), (CD, 10.05, 9)]))
    assert "climbs 5 cm" in check.verification.set_index("id")["explanation"]["G2"]


def test_fields_that_name_manholes_settle_the_direction(tmp_path):
    mains = [
        (AB[::-1], 12, 11, {"UP_MH": "A", "DN_MH": "B"}),
        ([(200, 0), (108, 0)], 11.5, 11.2, {"UP_MH": "C", "DN_MH": "B"}),
    ]
    found = pipes_of(load_project(layers(tmp_path, mains, [(0, 0, 14), (100, 0, 14), (200, 0, 14)])))
    assert found == {"G1": ("AB", 12, 11, ""), "G2": ("CB", 11.5, 11.2, "")}


@pytest.mark.parametrize("geometry", [None, *({"type": "LineString", "coordinates": c} for c in ([], [[5, 5]] * 2))])
def test_a_main_with_no_line_goes_by_its_manholes_or_is_listed(geometry, tmp_path):
    mains = [(*FIRST, {"from": "A", "to": "B"}), (BC, 11, 10, {"from": "B", "to": "C"}), LAST, (CD, 10, 9, {"to": "D"})]
    file = layers(tmp_path, mains) / "s.geojson"
    layer = json.loads(file.read_text(encoding="utf-8"))
    layer["features"][1]["geometry"] = layer["features"][3]["geometry"] = geometry
    file.write_text(json.dumps(layer), encoding="utf-8")
    project = load_project(tmp_path)
    assert pipes_of(project) == {"G1": ("AB", 12, 11, ""), "G2": ("BC", 11, 10, "length"), "G3": ("CD", 10, 9, "")}
    assert project.network.streets.length[1] == 100
    assert [each.finding for each in project.findings if each.id == "G4"] == [
        "has no line, and does not name its two manholes"
    ]


def test_every_main_of_the_example_is_judged_or_has_its_reason():
    check = check_project(MODELS / "old-town")
    table, findings = check.verification.set_index("id"), check.findings
    assert set(table.index) == {"G1", "G2", "G3", "G3/2", "G4", "G5", "G6", "G7", "G8", "G8/2", "F1"}
    assert list(findings[findings["action"].str.contains("not judged.$") & (findings["id"] == "G9")]["finding"]) == [
        "has STATUS 'Abandoned'"
    ]
    assert "MH9" in set(findings["id"]) - set(check.manholes["id"])
    # All 2,400 people reach the last pipe, and the force main below it. Harmon's factor is 3.523.
    assert list(table["design_flow_m3s"][["G6", "F1"]]) == pytest.approx([2400 * 0.25 / 86400 * 3.523] * 2, rel=1e-3)
    assert table["design_velocity_ms"]["F1"] == pytest.approx(0.02447 / (np.pi * 0.075**2), rel=1e-3)
    assert (table["assumed"]["G1"], "invert_down" in table["assumed"]["G2"]) == ("", True)
    assert "capacity" in table["failed"]["G4"]


def test_a_prepared_register_reads_back_with_its_marks(tmp_path):
    prepare_project(MODELS / "old-town", tmp_path)
    before, after = load_project(MODELS / "old-town"), load_project(tmp_path)
    assert pipes_of(after) == pipes_of(before)
    assert after.network.manholes.assumed == before.network.manholes.assumed


def test_a_split_divides_the_flow_as_the_pipes_can_take_it(tmp_path):
    """At one level and one diameter, Manning's law gives the pipe with four times the slope twice the flow."""
    manholes = [(0, 0, 14), (100, 0, 13), (200, 0, 13), (100, 100, 13)]
    folder = layers(tmp_path, [FIRST, (BC, 11, 10.6), ([(100, 0), (100, 100)], 11, 9.4)], manholes)
    table = check_project(folder).verification.set_index("id").sort_index()
    assert list(1000 * table["design_flow_m3s"]) == pytest.approx([2, 2 + 2 / 3, 2 + 4 / 3], rel=1e-4)
    assert ["split" in marks for marks in table["assumed"]] == [False, True, True]
    assert list(design(load_project(folder), verify=False).pipes["flow_m3s"]) == pytest.approx(
        list(table["design_flow_m3s"])
    )


def test_a_force_main_brings_its_stations_flow_to_the_sewer_that_it_feeds(tmp_path):
    main = ([(102, 0), (200, 0)], None, None, {"PIPE_TYPE": "Rising main", "dia": 25})
    table = check_project(layers(tmp_path, [FIRST, main, LAST])).verification.set_index("id").sort_index()
    assert list(1000 * table["design_flow_m3s"]) == pytest.approx([3, 3, 6])
    assert list(table["failed"]) == ["", "max_velocity", ""]


def test_a_ring_of_pipes_still_drains(tmp_path):
    back = ([(200, 0), (150, 40), (100, 0)], 9.9, 9.8)
    check = check_project(layers(tmp_path, [FIRST, (BC, 11, 10), LAST, back]))
    assert len(check.verification) == 4


def test_a_new_street_extends_a_register(tmp_path):
    street = ([(100, 80), (100, 0)], None, None, {"dia": None})
    pipes = design(load_project(layers(tmp_path, [FIRST, (BC, 11, 10), LAST, street], [*ROW, (100, 80, 13.5)]))).pipes
    assert list(pipes["work"]) == ["keep", "keep", "keep", "new"]


def test_tables_are_mended_too():
    manholes = pd.DataFrame(
        {"id": [*"ABBC"], "x": [0, 100, 5000, 200], "y": 0, "ground": [14, None, 30, 12], "inflow": [0.002, 0, 0, 0]}
    )
    streets = pd.DataFrame(
        {
            "from": [*"ABC"],
            "to": ["B", "C", "END"],
            "diameter": 8,
            "invert_up": [12, "n/a", 10],
            "invert_down": [11, 10, 9],
        }
    )
    project = make_project(manholes, streets, {"network": {"existing": "fixed", "diameter_unit": "in"}})
    assert pipes_of(project) == {"P1": ("AB", 12, 11, ""), "P2": ("BC", 11, 10, "invert_up")}
    assert ("P3", "ends at 'END', which is not a manhole") in [each[:2] for each in project.findings]
    assert list(project.network.streets.existing.diameter) == [0.2032] * 2


def test_millimetres_with_no_unit_are_one_error_and_no_guess():
    streets = {"existing": "reuse", "diameter": 400, "invert_up": 21, "invert_down": 20.5}
    for network in ({}, {"existing": "reuse"}):
        with pytest.raises(InputError, match=r"set network\.diameter_unit") as caught:
            line([24, 23.5], [0.001], streets=streets, network=network)
        assert len(caught.value.problems) == 1


def test_a_hint_names_only_a_manhole_that_is_near(tmp_path):
    manholes = pd.DataFrame(
        {"id": ["730442", "B", "Out"], "x": [1000, 0, 50], "y": 0, "ground": 10, "inflow": 0.001, "outfall": [0, 0, 1]}
    )
    streets = pd.DataFrame({"from": ["730449", "B"], "to": ["B", "Out"]})
    with pytest.raises(InputError, match="Correct the id"):
        make_project(manholes, streets)
    with pytest.raises(InputError, match="Did you mean '730442'"):
        make_project(manholes.assign(x=[-60, 0, 50]), streets)
    file = layers(tmp_path, [(AB, 12, 11, {"from": "C1", "to": "B"})]) / "project.toml"
    file.write_text(file.read_text("utf-8").replace('existing = "reuse"', ""), "utf-8")
    with pytest.raises(InputError, match=re.escape("'A' is at that end of the line")):
        load_project(file)
