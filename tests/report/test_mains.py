"""Force mains in all that is written."""

import json

import ezdxf
import geopandas
import pandas as pd
import pytest
from matplotlib import pyplot

from sewerswmm import design, export, load_project, load_results, plot_plan, plot_profile, write_results
from tests.helpers import MODELS, line


@pytest.fixture(scope="module", params=["village", "no gravity pipe"])
def result(request):
    if request.param == "village":
        return design(load_project(MODELS / "ridge-village"))
    pumping = {"lift_stations": {"cost": 9e4}, "force_mains": {"cost": 300}}
    return design(line([0, 9, 20], [0.004], streets={"optional": 1}, **pumping))


def test_they_are_stored_and_priced(result, tmp_path):
    write_results(result, tmp_path)
    table, summary = pd.read_csv(tmp_path / "force_mains.csv"), json.loads((tmp_path / "summary.json").read_bytes())
    assert list(table)[:9] == [
        "id",
        "from",
        "to",
        "length_m",
        "diameter_m",
        "flow_m3s",
        "velocity_ms",
        "head_m",
        "cost",
    ]
    assert summary["left_out"] == list(result.left_out) != []
    assert result.quantities["cost"].sum() == pytest.approx(result.cost)
    again = load_results(tmp_path)
    pd.testing.assert_frame_equal(again.force_mains, result.force_mains, check_dtype=False)
    assert again.left_out == result.left_out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Force mains", "Lift stations", "<title>FM1</title>"))


def test_they_are_exported_and_drawn(result, tmp_path):
    write_results(result, tmp_path)
    for suffix in ("gpkg", "dxf", "xlsx"):
        export(load_results(tmp_path), tmp_path / f"design.{suffix}")
    layer = geopandas.read_file(tmp_path / "design.gpkg", layer="force_mains")
    drawn = (layer.to_crs(layer.estimate_utm_crs()) if layer.crs else layer).length
    assert list(drawn) == pytest.approx(list(result.force_mains["length_m"]), rel=1e-3)
    drawing = ezdxf.readfile(tmp_path / "design.dxf").modelspace()
    assert all(drawing.query(f'*[layer=="{part}-FORCE-MAINS"]') for part in ("PLAN", "SECTION"))
    assert "Force mains" in pd.read_excel(tmp_path / "design.xlsx", sheet_name=None)
    for figure, part in ((plot_plan(result), "PLAN"), (plot_profile(result, "FM1"), "SECTION")):
        assert f"{part}-FORCE-MAINS" in [each.get_label() for each in figure.axes[0].collections]
    pyplot.close("all")
