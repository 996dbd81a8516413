"""LandXML pipe networks, out and in."""

import re
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pandas as pd
import pytest

from sewerswmm import InputError, check_project, design, export, import_model, load_project, make_project, write_results
from tests.helpers import grid
from tests.test_cli import run

SPACE = {"": "http://www.landxml.org/schema/LandXML-1.2"}
SAMPLE = """<?xml version="1.0" encoding="iso-8859-1"?>
<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.1">
<Units><Imperial linearUnit="foot"/></Units>
<Surfaces><Surface><P>1 2 3</P></Surface></Surfaces>
<PipeNetworks><PipeNetwork name="N" pipeNetType="sanitary"><Structs>
<Struct name="Peña" elevRim="110"><Center>2000 1000</Center><CircStruct diameter="48"/>
<Invert refPipe="1" elev="104" flowDir="out"/></Struct>
<Struct name="End" elevRim="0"><Center>2300 1400</Center><Connection/>
<Invert refPipe="1" elev="99" flowDir="in"/></Struct>
</Structs><Pipes><Pipe name="1" refStart="End" refEnd="Peña" length="500.025"><CircPipe diameter="8"/>
<PipeFlow flowIn="0.2"/></Pipe></Pipes></PipeNetwork></PipeNetworks></LandXML>
"""


def imported(folder, text=SAMPLE):
    (folder / "in.xml").write_text(text, encoding="latin-1")
    return import_model(folder / "in.xml", folder / "project")


@pytest.mark.parametrize(
    ("network", "origin", "unit"),
    [
        ({}, (0, 0), "meter"),
        ({"length_unit": "ft"}, (0, 0), "foot"),
        ({"length_unit": "ft", "crs": "EPSG:2229"}, (6.45e6, 1.85e6), "USSurveyFoot"),
    ],
)
def test_a_design_comes_back_with_the_same_geometry(network, origin, unit, tmp_path):
    manholes, streets = grid(3, 2, np.random.default_rng(2), inflow=0.004)
    manholes = manholes.assign(x=manholes["x"] + origin[0], y=manholes["y"] + origin[1])
    streets = streets.assign(id=['a<b & "c"', *streets["id"][1:]], length=[95, *[None] * (len(streets) - 1)])
    result = design(make_project(manholes, streets, {"network": network}))
    write_results(result, tmp_path)
    assert run("export", tmp_path, "--to", "landxml").exit_code == 0
    root = ElementTree.parse(tmp_path / "design.xml").getroot()
    north, east = map(float, root.find(".//Struct[@name='N2_1']/Center", SPACE).text.split())
    assert (east, north) == pytest.approx(tuple(manholes.set_index("id").loc["N2_1", ["x", "y"]]), abs=1e-5)
    assert root.find("Units/*", SPACE).get("linearUnit") == unit
    assert float(root.find(".//CircPipe", SPACE).get("diameter")) == pytest.approx(
        result.pipes["diameter_m"][0] / (0.0254 if network else 1e-3)
    )

    assert run("import", tmp_path / "design.xml", "--out", tmp_path / "back").exit_code == 0
    back = design(load_project(tmp_path / "back"))
    columns = ["id", "from", "to", "start", "length_m", "flow_m3s", "diameter_m", "invert_up_m", "invert_down_m"]
    pd.testing.assert_frame_equal(back.pipes[columns], result.pipes[columns], atol=1e-4, rtol=0)
    pd.testing.assert_frame_equal(
        *(each.manholes[["id", "x_m", "y_m", "ground_m", "outfall"]] for each in (back, result)), atol=1e-5, rtol=0
    )
    assert check_project(tmp_path / "back").status == "verified"
    export(result, tmp_path / "design.dxf")
    assert (
        ezdxf.readfile(tmp_path / "design.dxf").header["$INSUNITS"] == {"meter": 6, "foot": 2, "USSurveyFoot": 21}[unit]
    )


@pytest.mark.parametrize("unit", ["", ' diameterUnit="foot"', ' diameterUnit="inch"'])
def test_another_programs_file_is_read_in_its_own_units_and_directions(unit, tmp_path):
    notes = imported(tmp_path, SAMPLE.replace('linearUnit="foot"', f'linearUnit="foot"{unit}').replace('"8"', '"24"'))
    network = load_project(tmp_path / "project").network
    assert (network.manholes.ids, list(network.manholes.x / 0.3048)) == (("Peña", "End"), pytest.approx([1000, 1400]))
    assert (list(network.streets.ends[0]), network.streets.length[0]) == ([0, 1], pytest.approx(152.4))
    assert (network.streets.existing.diameter[0], network.manholes.assumed[1]) == (0.6096, "ground")
    assert any("taken as the inch" in note for note in notes) == ("inch" not in unit)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("<LandXML", '<!DOCTYPE LandXML [<!ENTITY a "b">]><LandXML', "has a DOCTYPE"),
        ("</LandXML>", "", "is not well-formed XML"),
        ("LandXML", "Other", "is XML, but not LandXML"),
        ('linearUnit="foot"', "", "names no linearUnit"),
        ('refStart="End"', 'refStart="X"', "pipe '1' ends at 'X', which is no structure"),
        ('elev="104"', 'elev="1,04"', "has the elev '1,04'"),
        ("2000 1000", "2000", "has no Center"),
        ("sanitary", "water", "has no sewer pipes"),
    ],
)
def test_a_bad_file_is_refused_and_nothing_is_written(old, new, expected, tmp_path):
    with pytest.raises(InputError, match=re.escape(expected)):
        imported(tmp_path, SAMPLE.replace(old, new))
    assert not (tmp_path / "project").exists()
