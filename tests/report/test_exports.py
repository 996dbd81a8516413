"""Each export, read back with its own library."""

import io
import json
import shutil
import sys
from dataclasses import fields

import ezdxf
import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from ezdxf.lldxf.encoding import decode_dxf_unicode
from matplotlib import pyplot
from openpyxl.utils.escape import unescape
from typer.testing import CliRunner

from sewerswmm import (
    InputError,
    export,
    load_results,
    plot_plan,
    plot_profile,
    redesign_model,
    summarize,
    write_results,
)
from sewerswmm.cli import app
from tests.helpers import HIGH_STREET, ROOT
from tests.report.conftest import AWKWARD

FOOT = 0.3048


def exported(folder, kind, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "out", dirs_exist_ok=True)
    assert CliRunner().invoke(app, ["export", str(copy), "--to", kind], catch_exceptions=False).exit_code == 0
    return copy / f"design.{kind}"


def test_a_design_reloads_whole(town, awkward, tmp_path):
    write_results(upgrade := redesign_model(HIGH_STREET, upgrade=True), tmp_path)
    for result, folder in (town, awkward, (upgrade, tmp_path)):
        loaded = load_results(folder)
        assert summarize(loaded) == summarize(result)
        for name in (field.name for field in fields(result) if field.name != "basis"):
            if isinstance(value := getattr(result, name), pd.DataFrame):
                pd.testing.assert_frame_equal(getattr(loaded, name), value, check_dtype=False, check_index_type=False)
            else:
                assert getattr(loaded, name) == value


def test_a_folder_of_format_1_opens_and_exports(tmp_path):
    result = load_results(ROOT / "tests/data/released/results/upgrade")
    assert (result.status, list(result.pipes["work"])) == ("verified", ["keep"] * 3 + ["replace"] * 2)
    for kind in ("xlsx", "dxf", "gpkg"):
        export(result, tmp_path / f"design.{kind}")
    assert pd.read_excel(tmp_path / "design.xlsx", "Bill of quantities").iloc[-1, -1] == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("pipes.csv", lambda raw: raw.replace(b"0.2032", b"0.1524"), "pipes.csv: has changed since it was written"),
        ("summary.json", lambda raw: raw[:200], "summary.json: is damaged"),
        ("summary.json", lambda raw: json.dumps(json.loads(raw) | {"format_version": 2}).encode(), "Upgrade sewerswmm"),
    ],
)
def test_a_changed_folder_is_not_exported(town, tmp_path, name, change, expected):
    folder = shutil.copytree(town[1], tmp_path / "out")
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    done = CliRunner().invoke(app, ["export", str(folder), "--to", "xlsx"])
    assert (done.exit_code, expected in done.stderr, (folder / "design.xlsx").exists()) == (2, True, False)


def test_the_workbook_holds_the_design_and_its_bill_adds_up(town, tmp_path):
    result, sheets = town[0], pd.read_excel(exported(town[1], "xlsx", tmp_path), None)
    pipes, manholes, bill = sheets["Pipe schedule"], sheets["Manhole schedule"], sheets["Bill of quantities"]
    assert list(pipes["Pipe"]) == list(result.pipes["id"])
    assert list(pipes["Diameter (in)"] * 0.0254) == pytest.approx(list(result.pipes["diameter_m"]))
    assert list(pipes["Invert down (ft)"] * FOOT) == pytest.approx(list(result.pipes["invert_down_m"]))
    assert list(manholes["Depth (ft)"] * FOOT) == pytest.approx(list(result.manholes["depth_m"]))
    assert list(sheets["Compliance"]["Fill"]) == pytest.approx(list(result.verification["swmm_fill"]))

    bill = bill.set_index("Item")
    assert (bill["Amount (USD)"][:-1].sum(), bill["Amount (USD)"]["Total"]) == pytest.approx((result.cost,) * 2)
    assert bill["Quantity"].filter(like="Pipe,").sum() == pytest.approx(11_650)
    assert (bill["Quantity"].filter(like="Manhole,").sum(), bill["Quantity"]["Lift station"]) == (26, 1)
    assert bill["Rate (USD)"]["Pipe, 8 in, 0 to 6 ft deep"] == pytest.approx(97)  # as in pipe-prices.csv
    ground = manholes.set_index("Manhole")["Ground (ft)"]
    depth = (pipes["From"].map(ground) + pipes["To"].map(ground) - pipes.filter(like="Invert").sum(axis=1)) / 2
    trench = (pipes["Diameter (in)"] / 12 + 0.6 / FOOT) * depth * pipes["Length (ft)"]
    assert bill["Quantity"]["Excavation"] == pytest.approx(trench.sum() / 27)


def test_the_drawing_has_each_pipe_at_its_coordinates_and_to_scale_in_section(town, tmp_path):
    result, drawing = town[0], ezdxf.readfile(exported(town[1], "dxf", tmp_path))
    assert (drawing.audit().has_errors, drawing.units) == (False, ezdxf.units.FT)

    def on(layer):
        return {e.get_xdata("SEWERSWMM")[0].value: e for e in drawing.modelspace().query(f'*[layer=="{layer}"]')}

    plan, sections, at = on("PLAN-PIPES"), on("SECTION-PIPES"), result.manholes.set_index("id")[["x_m", "y_m"]] / FOOT
    assert (len(plan), list(on("PLAN-LIFT-STATIONS"))) == (30, list(result.lift_stations["manhole"]))
    for pipe in result.pipes.to_dict("records"):
        line = plan[pipe["id"]].dxf
        assert [*line.start.vec2, *line.end.vec2] == pytest.approx(
            [*at.loc[pipe["from"]], *at.loc[pipe["to"]]], abs=1e-6
        )
        (_, inlet), (_, outlet), _, (_, crown) = sections[pipe["id"]].get_points("xy")
        fall = pipe["invert_up_m"] - pipe["invert_down_m"]
        assert (inlet - outlet) / (crown - inlet) == pytest.approx(fall / pipe["diameter_m"])


def test_the_geopackage_has_every_result(town, tmp_path):
    result, path = town[0], exported(town[1], "gpkg", tmp_path)
    pipes, manholes = (geopandas.read_file(path, layer=name) for name in ("pipes", "manholes"))
    for layer, table in ((pipes, result.pipes), (pipes, result.verification), (manholes, result.manholes)):
        pd.testing.assert_frame_equal(pd.DataFrame(layer[table.columns]), table, check_dtype=False)
    assert (pipes.crs, list(pipes.length * FOOT)) == (None, pytest.approx(list(result.pipes["length_m"])))
    assert manholes["lift_cost"].sum() == pytest.approx(result.lift_stations["cost"].sum())


def test_ids_stay_text_in_every_export(awkward, tmp_path):
    book = openpyxl.load_workbook(exported(awkward[1], "xlsx", tmp_path))
    assert [unescape(cell.value) for cell in book["Manhole schedule"]["A"][1:]] == AWKWARD
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert list(geopandas.read_file(exported(awkward[1], "gpkg", tmp_path), layer="manholes")["id"]) == AWKWARD
    texts = ezdxf.readfile(exported(awkward[1], "dxf", tmp_path)).modelspace().query("TEXT")
    shown = {decode_dxf_unicode(text.dxf.text.replace("%%%", "%").replace("^ ", "^")) for text in texts}
    assert set(AWKWARD[1:]) <= shown
    assert not [text for text in texts if "%%d" in text.dxf.text.replace("%%%", "")]


@pytest.mark.parametrize(("kind", "module", "extra"), [("dxf", "ezdxf", "cad"), ("gpkg", "geopandas", "gis")])
def test_a_missing_extra_gives_its_install_command(town, monkeypatch, tmp_path, kind, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'-m pip install .*".*\[{extra}\]'):
        export(town[0], tmp_path / f"design.{kind}")


def test_figures_are_in_map_coordinates_and_follow_a_pipe_to_its_outfall(town, awkward):
    result, figures = town[0], [plot_plan(town[0]), plot_profile(town[0], "S3"), plot_profile(awkward[0])]
    drawn = [
        s for each in figures[0].axes[0].collections if each.get_label() == "PLAN-PIPES" for s in each.get_segments()
    ]
    assert sum(np.hypot(*(end - start)) for start, end in drawn) == pytest.approx(11_650)
    onward, path = result.pipes[result.pipes["start"] == 0].set_index("from")["id"], ["S3"]
    while (manhole := result.pipes.set_index("id")["to"][path[-1]]) in onward:
        path.append(onward[manhole])
    assert [text.get_text() for text in figures[1].axes[0].texts if text.get_text() in set(result.pipes["id"])] == path
    for figure in figures:
        figure.savefig(io.BytesIO(), format="svg")  # which fails if an id is taken for mathematics
        pyplot.close(figure)
    with pytest.raises(InputError, match="Did you mean 'S3'"):
        plot_profile(result, "s3")
