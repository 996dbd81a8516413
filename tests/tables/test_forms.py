"""Files as people really save them give the same network as clean ones, or else the exact cause."""

import datetime
import re
import unicodedata
from dataclasses import asdict

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sewerswmm import InputError, design, load_project, make_project
from sewerswmm.model import size_limits
from tests.helpers import line

M, S, P = "manholes.csv", "streets.csv", "project.toml"


@pytest.fixture
def starter(starter):
    """With accented ids, and coordinates in the thousands."""
    table = pd.read_csv(starter.folder / M)
    table.assign(x=table["x"] + 1200.5).to_csv(starter.folder / M, index=False)
    for name in (M, S):
        starter.edit(name, "A2", "Peñón")
    starter.edit(P, "Starter project", "Peñón")
    return starter


def state(folder):
    project = load_project(folder)
    return (
        asdict(project.network.manholes),
        asdict(project.network.streets),
        vars(project.rules),
        project.title,
        project.keep_layout,
        project.friction,
    )


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(by):
    return lambda text: re.sub(r"(?<=[,;])1(\d{3}[.,]5)", rf'"1{by}\1"', text)


def header(**titles):
    return lambda text: ",".join(titles.get(t, t) for t in text.split("\n")[0].split(",")) + text[text.index("\n") :]


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
FORMS = {
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "a line that names the separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "decimal commas": continental,
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands with commas": grouped(","),
    "thousands with points": lambda text: grouped(".")(continental(text)),
    "thousands with spaces": lambda text: grouped("\u202f")(continental(text)),
    "thousands with apostrophes": grouped("'"),
    "title rows": lambda text: "Survey of the town, 2026; phase 1\n\nMade by: the council,,,\n" + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "stray spaces": lambda text: text.replace(",", " ,\u00a0"),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "extra columns": lambda text: re.sub(r"(?m)^(.+)$", r"remark,\1,x y,,", text),
    "capitals": lambda text: text.split("\n")[0].upper() + text[text.index("\n") :],
    "rim and node": header(ground="Rim", id="Node"),
    "elevation and name": header(ground="elevation", id="NAME", **{"from": "From Node", "to": "to_node"}),
    "z, and start and end": header(ground="Z", x="Easting", y="Northing", **{"from": "start", "to": "end"}),
    "units in the header": header(ground="Ground level (m)", inflow="inflow [l/s]", x="x_m"),
    "a unit after the name": header(inflow="Inflow L/s"),
    "a row of units": lambda text: text.replace("outfall\n", "outfall\n-,(m),[m],m AOD,l/sec,\n"),
    "remarks of two lines": lambda text: re.sub(r"(?m)^(.+)$", r'\1,"wet,\nin winter"', text),
    "yes and no": lambda text: text.replace(",0\n", ",No\n").replace(",1\n", ",YES\n"),
    "true and false": lambda text: text.replace(",0\n", ",FALSE\n").replace(",1\n", ",True\n"),
    "a cross": lambda text: text.replace(",0\n", ",\n").replace(",1\n", ",x\n"),
    "blanks left off": lambda text: text.replace(",0\n", "\n"),
    "accents as a Mac writes them": lambda text: unicodedata.normalize("NFD", text),
}


@pytest.mark.parametrize("form", [*ENCODINGS, *FORMS])
def test_a_table_reads_the_same_however_it_was_saved(starter, form):
    clean, changed = state(starter.folder), False
    for path in (starter.folder / M, starter.folder / S):
        if form == "rim and node" and path.name == S:
            continue
        text = path.read_text(encoding="utf-8")
        path.write_bytes(FORMS[form](text).encode() if form in FORMS else text.encode(form))
        changed |= path.read_bytes() != text.encode()
        np.testing.assert_equal(state(starter.folder), clean)
    assert changed


@pytest.mark.parametrize(
    "save",
    [
        *(lambda text, name=name: text.replace("\n", "\r\n").encode(name) for name in ENCODINGS),
        lambda text: text.replace("[network]", "[Network]").replace('mode = "optimize"', 'MODE = "Optimize"').encode(),
        lambda text: (
            text.replace('"L/s"', '"lps"').replace('"m" ', '"Metres" ').replace('"general"', '"General"').encode()
        ),
        lambda text: text.replace('"manholes.csv"', r"'.\Manholes.CSV'").encode(),
        lambda text: text.replace("manning_n = 0.013", 'manning_n = "1,3 %"').encode(),
    ],
)
def test_so_does_the_project_file(starter, save):
    clean, path = state(starter.folder), starter.folder / P
    path.write_bytes(save(path.read_text(encoding="utf-8")))
    np.testing.assert_equal(state(starter.folder), clean)


def test_a_code_page_that_breaks_the_project_file_is_named_as_the_cause(starter):
    path = starter.folder / P
    text = path.read_text(encoding="utf-8").replace("Peñón", "表 A")  # its second byte is a backslash
    path.write_bytes(text.encode("cp932", "replace"))
    with pytest.raises(InputError, match="is not in UTF-8, which may be the cause"):
        load_project(starter.folder)


def test_another_code_page_is_noted_and_can_be_named(starter):
    for path in (starter.folder / M, starter.folder / S):
        path.write_bytes(path.read_text(encoding="utf-8").replace("Peñón", "Колодец").encode("cp1251"))
    assert "read as Windows-1252. If ids look wrong, set network.encoding" in load_project(starter.folder).notes[-1]
    starter.edit(P, "[network]", '[network]\nencoding = "cp1251"')
    (starter.folder / S).write_bytes((starter.folder / S).read_text(encoding="cp1251").encode())  # and one in UTF-8
    assert load_project(starter.folder).network.manholes.ids[1] == "Колодец"


@pytest.fixture
def workbook(starter):
    book = openpyxl.Workbook()
    for name in (M, S):
        starter.edit(name, "A1", "7")
        starter.edit(name, "A3", "008")
    clean = state(starter.folder)
    for name in (M, S):
        sheet, table = book.create_sheet(name[:-4].title()), pd.read_csv(starter.folder / name, dtype={"id": str})
        for row in (["The town"], [], list(table), *table.replace({"7": 7.0}).to_numpy().tolist()):
            sheet.append(row)
        starter.edit(P, name, "año 1.xlsx" + "#streets" * (name == S))
    book["Manholes"]["A6"], book["Manholes"]["A6"].number_format = 8, "000"
    return book, starter.folder / "año 1.xlsx", clean


def test_sheets_of_a_workbook(workbook):
    book, path, clean = workbook
    book.save(path)
    np.testing.assert_equal(state(path.parent), clean)
    book["Manholes"]["E5"] = "=1+2"
    book.save(path)
    with pytest.raises(InputError, match="sheet Manholes, row 5: inflow is a formula with no stored result"):
        load_project(path.parent)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        load_project(path.parent)


def test_merged_cells_and_dates_do_no_harm_unless_they_are_read(workbook):
    book, path, clean = workbook
    sheet = book["Manholes"]
    sheet["G3"], sheet["G4"], sheet["H3"], sheet["H4"] = "zone", "North", "surveyed", datetime.date(2026, 1, 2)
    for cells in ("A1:F1", "G4:G8"):
        sheet.merge_cells(cells)
    sheet.row_dimensions[5].hidden = True
    book.save(path)
    np.testing.assert_equal(state(path.parent), clean)
    assert any(note.endswith("hidden rows were read like the rest: 5.") for note in load_project(path.parent).notes)
    sheet.merge_cells("E4:E5")
    sheet["A9"] = datetime.date(2026, 1, 2)
    book.save(path)
    with pytest.raises(InputError, match=r"row 9: id has been turned into a date.*\n.*row 5: inflow is merged with"):
        load_project(path.parent)


@pytest.mark.parametrize("second", [["(m)", "(m)", "m", "L/s"], ["x", "y", "ground", None]])
def test_a_header_of_two_rows(workbook, second):
    book, path, clean = workbook
    sheet = book["Manholes"]
    sheet.insert_rows(4)
    for letter, title in zip("BCDE", second, strict=True):
        sheet[f"{letter}4"] = title
    if second[0] == "x":
        sheet["B3"], sheet["C3"], sheet["D3"] = "Position", None, None
    for letter in "AF" + "E" * (second[3] is None):
        sheet.merge_cells(f"{letter}3:{letter}4")
    book.save(path)
    np.testing.assert_equal(state(path.parent), clean)


def test_an_id_saved_as_a_float_in_one_table_still_matches(starter):
    starter.edit(M, "A1", "7")
    starter.edit(S, "A1", "7.0")
    assert load_project(starter.folder).network.streets.ends[0, 0] == 0


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ('from,to,length\nM0,M1,"1,250"\nM1,M2,80', "row 2: length is '1,250', which could be 1.25 or 1250"),
        ("from;to;length\nM0;M1;1.250\nM1;M2;80", "row 2: length is '1.250', which could be 1.25 or 1250"),
        ('from,to,length\nM0,M1,"1,250"\nM1,M2,80.5', 1250),
        ("from;to;length\nM0;M1;1,250\nM1;M2;80,5", 1.25),
        ("from\tto\tlength\tmin_cover\nM0\tM1\t1.250\t2\nM1\tM2\t2.800\t2", "length is '1.250', which could be 1.25"),
        ("from,to,length\nM0,M1,1.250\nM1,M2,80", 1.25),
        ('from,to,length\nM0,M1,"1,25,0"\nM1,M2,80', "length is '1,25,0'. Enter a plain number"),
        ("from,to,length (yd)\nM0,M1,100\nM1,M2,80", "length is in 'yd'. Use one of"),
        ("from,to,length (ft)\nM0,M1,100\nM1,M2,80", 30.48),
        ("from;to;length\nM0;M1;1.250 m\nM1;M2;80", "length is '1.250', which could be 1.25 or 1250"),
        ("from;to;length\nM0;M1;1 250 m\nM1;M2;80", 1250),
        ("from,to,length,note\nM0,M1,1,250,\nM1,M2,80,", "row 2: has more than the header's 4 cells"),
        ('from,to,surface\nM0,M1,"\nM1,M2,"', "row 2: has a quote that runs on into the rows below it"),
        ('from,to,surface\nM0,M1,"tar\nM1,M2,tar', "row 2: has a quote that runs on into the rows below it"),
    ],
)
def test_a_number_that_could_be_two_is_not_guessed(tmp_path, rows, expected):
    (tmp_path / M).write_text("id,x,y,ground,inflow,outfall\nM0,0,0,9,0.01,0\nM1,90,0,8,0,0\nM2,180,0,7,0,1")
    (tmp_path / S).write_text(rows)
    (tmp_path / P).write_text(network := f'[network]\nmanholes = "{M}"\nstreets = "{S}"\n')
    if isinstance(expected, str):
        with pytest.raises(InputError, match=re.escape(expected)):
            load_project(tmp_path)
    if "could be" in str(expected):
        (tmp_path / P).write_text(network + 'decimal = ","')
        expected = 1.25 if "1,250" in rows else 1250
    if not isinstance(expected, str):
        assert load_project(tmp_path).network.streets.length[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        (P, '"L/s" ', '"m3/s" ', 'manholes.csv, row 6: inflow is 25 m3/s, which looks like L/s. Set flow_unit = "L/s"'),
        (S, "P13,", "P14,A1,Peñón\nP13,", "streets.csv, row 14: is a duplicate: it joins the same manholes as row 2"),
        (M, "OUT,", "a1,5,5,50,0,0\nOUT,", "row 11: id 'a1' differs only in letter case from 'A1' in row 2"),
        (S, "P13,", "p1,", "row 14: id 'p1' differs only in letter case from 'P1' in row 2"),
        (M, "51.8", "518", "streets.csv, row 2: the ground is 52.1 m at 'A1' and 518 m at 'Peñón', only 90.14 m away"),
        (M, "51.8", "-9999", "manholes.csv, row 3: ground is -9999 m"),
        (M, "1290.5", "129050.5", "streets.csv, row 2: its manholes are over 50 km apart"),
        (M, "ground,inflow", "rim,elevation", "has two columns for ground, 'rim' and 'elevation'"),
        (M, "OUT,", "Total,900,900,513,103,1\nOUT,", "manholes.csv, row 11: looks like a row of totals"),
        (M, "OUT,", "Total,,,,103,\nOUT,", "manholes.csv, row 11: looks like a row of totals"),
        (S, "P13,", "Sum:,,\nP13,", "streets.csv, row 14: looks like a row of totals"),
        (M, "51.8", "0", "streets.csv, row 2: the ground is 52.1 m at 'A1' and 0 m at 'Peñón'"),
        (M, "ground,", "elevation_,", "has a column 'elevation_', whose unit a Shapefile may have cut off"),
        (M, "inflow,", "population (thousands),", "population is in 'thousands'. Give plain numbers"),
        (P, "# min_cover = 1.0", 'min_cover = "1,200 mm"', "'1,200 mm' could be 1200 or 1.2"),
        (P, "# min_cover = 1.0", "min_cover = 1,2", "decimals take a point"),
        (P, "[cost]", "[COST]\n[cost]", "cost is given twice"),
    ],
)
def test_a_likely_blunder_is_named_with_its_row(starter, name, old, new, expected):
    starter.edit(name, old, new)
    with pytest.raises(InputError, match=re.escape(expected)):
        load_project(starter.folder)


def test_a_fraction_of_a_person_among_whole_ones_is_in_doubt():
    def people(cells, **network):
        loads = {"per_capita": "200 L/d", "peaking": 2}
        project = line([9.5, 9, 8], [], manholes={"population": cells}, loads=loads, network=network)
        return project.network.manholes.population[0]

    with pytest.raises(InputError, match=r"row 0: population is '1.250', which could be 1.25 or 1250"):
        people(["1.250", "80", ""])
    assert (people(["1.250", "80", ""], decimal=","), people(["1.250", "80.5", ""])) == (1250, 1.25)


@pytest.mark.parametrize(("title", "expected"), [("inflow_m3d", 1e-3), ("Q (m³/day)", 1e-3), ("flow m3/h", 0.024)])
def test_a_flow_is_read_in_the_unit_of_its_title(title, expected):
    manholes = pd.DataFrame({"id": [*"AO"], "x": [0, 90], "y": 0, "ground": [9, 8], title: 86.4, "outfall": [0, 1]})
    project = make_project(manholes, pd.DataFrame({"from": ["A"], "to": ["O"]}))
    assert project.network.manholes.inflow[0] == pytest.approx(expected)


def test_a_price_is_for_the_length_in_its_title():
    def cost(title):
        prices = pd.DataFrame({"diameter": [0.3], "depth_from": 0, "depth_to": None, title: 100})
        return design(line([10, 9], [0.01], cost={"model": "table", "pipes": prices}), verify=False).cost

    assert [cost(f"price ({unit})") for unit in ("EUR", "EUR/m", "$ per LF")] == pytest.approx([1e4, 1e4, 1e4 / 0.3048])
    for unit, expected in (("EUR/yd", "price is per 'yd'"), ("k€/m", "price is in 'k€/m'")):
        with pytest.raises(InputError, match=expected):
            cost(f"price ({unit})")


def test_a_column_with_no_title_is_noted(starter):
    starter.edit(M, "ground,inflow", "ground,")
    starter.edit(P, "[cost]", '[loads]\ninfiltration = "1 L/s/km"\n[cost]')
    assert any("manholes.csv: column 5, which has no title." in note for note in load_project(starter.folder).notes)


@pytest.mark.parametrize("level", [299, 0, -999])
def test_a_slip_in_the_ground_between_manholes_is_named(level):
    ground = pd.DataFrame({"street": "P1", "distance": [20, 50], "ground": [29.8, level]})
    with pytest.raises(InputError, match=f"row 1: the ground is {level} m, where its manholes make it about 29.5 m"):
        line([30, 29], [0.01], ground=ground)


def test_a_pipe_that_a_hill_takes_past_max_depth_is_noted():
    ground = pd.DataFrame({"street": ["P1"], "distance": 50, "ground": 39.5})
    result = design(line([30, 29], [0.01], ground=ground), verify=False)
    assert "deeper than max_depth, which holds only at manholes: P1 (11.20 m)." in result.notes[-1]


def test_flows_that_really_are_huge_can_be_vouched_for():
    manholes = pd.DataFrame(
        {"id": [*"ABCO"], "x": [0, 90, 180, 270], "y": 0, "ground": [9, 8, 7, 6], "inflow (m3/s)": 2}
    )
    project = make_project(manholes.assign(outfall=[0, 0, 0, 1]), pd.DataFrame({"from": [*"ABC"], "to": [*"BCO"]}))
    assert list(design(project, verify=False).pipes["flow_m3s"]) == [2, 4, 6]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"level_step": 0.0001}, "holds 80,000 steps of rules.level_step, and the limit is 20,000"),
        ({"diameters": np.linspace(0.2, 2, 101).tolist()}, "rules.diameters has 101 items, over the limit of 100"),
        ({"limits": [{"max_fill": 0.8}] * 201}, "rules.limits has 201 items, over the limit of 200"),
    ],
)
def test_rules_past_a_limit_are_refused(rules, expected):
    with pytest.raises(InputError, match=expected):
        line([10, 9], [0.01], rules=rules)


def test_files_past_a_limit_are_refused_unread(starter):
    with (starter.folder / S).open("a") as file:
        file.write("P,A1,B1\n" * (size_limits.PIPES + 100))
    with pytest.raises(InputError, match=r"streets.csv: is over the limit of 250,000 rows"):
        load_project(starter.folder)
    with (starter.folder / M).open("ab") as file:
        file.truncate(size_limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"manholes.csv: is over the limit of 200 MB"):
        load_project(starter.folder)
