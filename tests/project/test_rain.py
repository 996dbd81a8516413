"""Rain and catchments as people have them, and as they get them wrong."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from sewerswmm import InputError, design, load_project, prepare_project
from sewerswmm.model.rain import intensity
from tests.helpers import MODELS, line

FORMULA = {"a": 900, "b": 8, "c": 0.8}
LAND = {"area": [1, 0], "runoff": 0.5}
LONG = "duration,intensity,return_period\n5,100,2\n20,50,2\n5,150,10\n20,75,10\n"


def mm_h(storm, minutes):
    return intensity(storm.curve, 60.0 * minutes) * 3.6e6


def with_table(folder, text, **rain):
    (folder / "idf.csv").write_text(text, encoding="utf-8")
    return line([11, 10], [], manholes=LAND, rain={"idf": folder / "idf.csv", **rain})


@pytest.mark.parametrize(
    ("text", "rain"),
    [
        (LONG, {}),
        ("Duration (min);2 yr;T=10\n20;50,0;75\n5;100;150,0\n", {}),
        ("duration_h,2,10\n0.0833333333,100,150\n0.3333333333,50,75\n", {"min_time": "6 min"}),
        ("minutes,2-year (in/h),10-year (in/h)\n5,3.93701,5.90551\n20,1.9685,2.95276\n", {}),
        ("duration,2,10\nmin,mm/h,mm/h\n5,100,150\n20,50,75\n", {"unit": "in/hr"}),
        ("duration;2;10\n5,0;100,0;150,0\n20,0;50,0;75,0\n", {}),
        ("duration (min),2,10\nmin,mm/h,mm/h\n5,100,150\n20,50,75\n", {}),
        ("duration,2,10\n5,277.778,416.667\n20,138.889,208.333\n", {"unit": "l/s/ha"}),
    ],
)
def test_a_table_is_read_in_any_form_and_interpolated_in_logs(text, rain, tmp_path):
    found = with_table(tmp_path, text, return_period=2, check_period=10, climate_factor="120%", **rain).rain
    # 10 minutes is half way in logs, so its intensity is the geometric mean.
    assert mm_h(found.design, 10) == pytest.approx(1.2 * 5000**0.5, rel=1e-5)
    assert mm_h(found.check, 20) == pytest.approx(1.2 * 75, rel=1e-5)


@pytest.mark.parametrize(
    "idf", [FORMULA | {"m": 0.2}, [FORMULA | {"a": 900 * years**0.2, "return_period": years} for years in (25, 5)]]
)
def test_a_formula_may_have_several_return_periods(idf):
    rain = line([11, 10], [], manholes=LAND, rain={"idf": idf, "return_period": 5, "check_period": 25}).rain
    assert mm_h(rain.design, 13.7) == pytest.approx(900 * 5**0.2 / 21.7**0.8, rel=1e-5)
    assert mm_h(rain.check, 300) == pytest.approx(900 * 25**0.2 / 308**0.8, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "rain", "expected"),
    [
        (
            "duration,intensity\n5,10\n10,16\n",
            {},
            "row 3: intensity is 16 mm/h, more than in the shorter storm of row 2",
        ),
        ("duration,intensity\n5,100\n10,8\n", {}, "row 3: intensity is 8 mm/h, so less rain would fall"),
        ("duration,intensity\n5,100\n5,80\n", {}, "row 3: has the duration of row 2"),
        ("duration,intensity\n5,100\n", {}, "at least two durations"),
        ("duration,intensity\n10,100\n20,80\n", {}, "starts at 10 min, but a time of concentration is 5 min"),
        ("duration,intensity\n5,6\n20,4\n", {}, "Check rain.unit"),
        ("duration,intensity\n5,100\n20,50\n", {"unit": "in/h"}, "Check rain.unit"),
        ("duration,intensity\n5,100\n20,50\n", {"check_period": 10}, "check_period is 10, but rain.idf has no such"),
        ("duration,2,10\n5,100,90\n20,50,75\n", {}, "row 2: the 10-year intensity is below the 2-year one"),
        (LONG, {}, "return_period is missing. Choose one of those in rain.idf: 2, 10"),
        (LONG, {"return_period": 5}, "it has only 2, 10"),
        (LONG, {"return_period": 10, "check_period": 2}, "Swap them"),
        (LONG, {"return_period": 2, "freeboard": 0.3}, "Set rain.check_period"),
    ],
)
def test_bad_rain_is_refused(text, rain, expected, tmp_path):
    with pytest.raises(InputError, match=re.escape(expected)):
        with_table(tmp_path, text, **rain)


@pytest.mark.parametrize(
    ("columns", "unit", "expected"),
    [
        ({"area": [1, 0], "runoff": [65, 0]}, "ha", "row 0: runoff is 65, more than all of the rain"),
        ({"area": [1, 0], "runoff": [None, 0]}, "ha", "row 0: has an area but no runoff"),
        ({"area": [2500, 0], "runoff": 0.5}, "ha", "row 0: area is 2500 ha, which looks like m2"),
        ({"area": [0.25, 0], "runoff": 0.5}, "m2", "row 0: area is 0.25 m2, which looks like ha"),
        ({"area": [1, 0], "runoff": 0.5, "inlet_time": 600}, "ha", "row 0: inlet_time is 600"),
        ({"area": [0, 1], "runoff": 0.5}, "ha", "has [rain], but no catchment"),
    ],
)
def test_a_bad_catchment_is_refused_by_its_row(columns, unit, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        line([11, 10], [], manholes=columns, rain={"idf": FORMULA}, network={"area_unit": unit})


@pytest.mark.parametrize(
    "columns",
    [
        {"area_m2": [2500, 0], "C": 0.5, "inlet_time_min": 9},
        {"Area (ac)": [0.617763, 0], "runoff (%)": 50, "inlet_time (s)": 540},
        {"area": ["2500 m2", ""], "runoff": 0.5, "inlet_time": "0.15 h"},
    ],
)
def test_a_catchment_may_name_its_units(columns):
    found = line([11, 10], [], manholes=columns, rain={"idf": FORMULA}).network.manholes.catchments
    assert (found.area[0], found.runoff[0], found.inlet_time[0]) == pytest.approx((2500, 0.5, 540), rel=1e-5)


def test_without_rain_such_columns_are_the_users_own():
    project = line([11, 10], [0.01], manholes={"area": "north", "runof": 7, "C": 120, "pop_ha": 50})
    assert design(project, verify=False).pipes["flow_m3s"][0] == 0.01
    assert "Columns not read from manholes: area, runof, C, pop_ha." in project.notes


def mapped(folder, polygons, **gis):
    """Two streets of 100 m in a row, and a third to the outfall. Each polygon is a box and its fields."""
    features = [
        {"type": "Feature", "properties": fields, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for (a, b, c, d), fields in polygons
        for ring in [[(a, b), (c, b), (c, d), (a, d), (a, b)]]
    ]
    (folder / "land.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    gis |= {"catchments": folder / "land.geojson"} if polygons else {}
    return line([13, 12, 11, 10], [], gis=gis, network={"crs": "local"}, rain={"idf": FORMULA, "inlet_time": 6})


def test_land_is_shared_out_among_the_nearest_streets_and_adds_up(tmp_path):
    polygons = [((-20, -50, 150, 50), {"land_use": "Housing"}), ((10, 10, 30, 30), {"land_use": "roof"})]
    project = mapped(
        tmp_path, polygons, land_use={"housing": 0.5, "roof": 1.0}, boundary=[-20, -50, 220, 50], runoff=0.1
    )
    found = project.network.streets.catchments
    assert found.area == pytest.approx([12_000, 12_000, 0], rel=2e-3)
    assert found.area.sum() == pytest.approx(24_000, rel=1e-9)
    assert found.runoff_area.sum() == pytest.approx(16_600 * 0.5 + 400 + 7_000 * 0.1, rel=1e-9)
    assert list(found.inlet_time) == [360, 360, 0]
    assert any("overlap by 0.04 ha" in note for note in project.notes)


def test_a_boundary_alone_is_shared_out(tmp_path):
    found = mapped(tmp_path, [], boundary=[-20, -50, 220, 50], runoff=0.4).network.streets.catchments
    assert found.runoff_area.sum() == pytest.approx(24_000 * 0.4)


def test_a_polygon_drains_to_the_manhole_that_it_names_or_holds(tmp_path):
    polygons = [
        ((-50, -50, 50, 50), {"runoff": 0.5, "inlet_time": 12, "area": 1.1}),
        ((0, 100, 50, 200), {"runoff": 0.8, "outlet": "M2"}),
    ]
    found = mapped(tmp_path, polygons).network.manholes.catchments
    assert (list(found.area), list(found.inlet_time)) == (pytest.approx([11_000, 0, 5000, 0]), [720, 0, 360, 0])


@pytest.mark.parametrize(
    ("box", "fields", "expected"),
    [
        ((0, 0, 50, 50), {"runoff": 1.5}, "feature 0: runoff is 1.5"),
        ((0, 0, 50, 50), {"land_use": "farm"}, "feature 0: has no runoff. Enter its coefficient, or add 'farm'"),
        ((0, 0, 50, 50), {"runoff": 0.5, "area": 2500}, "feature 0: area is 2500 ha, but the polygon covers 0.25 ha"),
        ((0, 0, 50, 50), {"runoff": 0.5, "outlet": "M9"}, "feature 0: outlet is 'M9'"),
        ((0, 900, 50, 950), {"runoff": 0.5}, "feature 0: lies 900 m from any street"),
    ],
)
def test_a_bad_polygon_is_refused(box, fields, expected, tmp_path):
    with pytest.raises(InputError, match=re.escape(expected)):
        mapped(tmp_path, [(box, fields)])


def test_a_prepared_storm_project_reads_back_alike(tmp_path):
    prepare_project(MODELS / "storm-estate", tmp_path)
    before, after = load_project(MODELS / "storm-estate"), load_project(tmp_path)
    tables = (pd.DataFrame(vars(project.network.streets.catchments)) for project in (before, after))
    pd.testing.assert_frame_equal(*tables)
    assert np.array_equal(before.rain.check.curve, after.rain.check.curve)
    assert "Drains to S1" in (tmp_path / "site.svg").read_text(encoding="utf-8")
