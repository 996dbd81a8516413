"""Street maps as they come: lanes, roundabouts, bridges, gaps, strays, and rough ground."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from sewerswmm import InputError, design, load_project, summarize
from tests.project.gis.layers import CENTRE_LINES, EAST, MAIN, NORTH, places, save, save_dem

PEOPLE = 'people_per_building = 3\n[loads]\nper_capita = "200 L/d"\npeaking = 2\n'


@pytest.fixture
def town(tmp_path):
    def load(lines, more="", houses=(), change=None, **fields):
        save(tmp_path / "streets.gpkg", lines, **fields)
        save(tmp_path / "outfall.gpkg", [Point(300, 0)])
        save_dem(tmp_path / "dem.tif", change)
        text = CENTRE_LINES + more
        if houses:
            save(tmp_path / "homes.gpkg", [Point(house) for house in houses])
            text = text.replace("inflow = 0.01", 'buildings = "homes.gpkg"') + PEOPLE
        (tmp_path / "project.toml").write_text(text)
        return load_project(tmp_path)

    return load


def length(project):
    return project.network.streets.length.sum()


def degrees(project):
    return sorted(np.bincount(project.network.streets.ends.ravel()).tolist())


def test_a_dual_carriageway_gets_one_sewer_that_both_sides_join(town):
    lines = [
        MAIN,
        LineString([(300, 12), (0, 12)]),
        LineString([(100, 12), (100, 90)]),
        LineString([(200, 0), (200, -70)]),
    ]
    project = town(lines)
    assert length(project) == pytest.approx(300 + 90 + 70, abs=13)
    assert degrees(project).count(3) == 2
    assert any("runs beside another line" in each.finding for each in project.findings)


def test_streets_a_block_apart_keep_their_own_sewers(town):
    assert length(town([MAIN, LineString([(0, 0), (0, 35), (300, 35)])])) == pytest.approx(635)


@pytest.mark.parametrize("tags", [{}, {"junction": ["roundabout", None, None, None]}])
def test_a_roundabout_becomes_one_manhole(town, tags):
    ring = Point(150, 0).buffer(14).exterior
    arms = [LineString(ends) for ends in ([(0, 0), (136, 0)], [(164, 0), (300, 0)], [(150, 14), (150, 90)])]
    project = town([LineString(ring), *arms], **tags)
    assert length(project) == pytest.approx(390, abs=2)
    assert degrees(project).count(3) == 1


def test_a_staggered_crossing_becomes_one_manhole(town):
    project = town([MAIN, LineString([(150, 0), (150, 80)]), LineString([(155, 0), (155, -80)])])
    assert degrees(project)[-1] == 4
    assert project.network.streets.length.min() > 50


@pytest.mark.parametrize(("tag", "meets"), [({"bridge": [None, "yes"]}, 3), ({"tunnel": [None, "yes"]}, 3), ({}, 4)])
def test_a_bridge_or_tunnel_does_not_join_what_it_crosses(town, tag, meets):
    lines = [LineString([(300, 0), (0, 0), (0, 80), (200, 80)]), LineString([(100, 80), (100, -90)])]
    assert degrees(town(lines, **tag))[-1] == meets


def test_a_small_gap_is_closed_and_a_stray_piece_is_left_out(town):
    project = town([MAIN, LineString([(100, 5), (100, 90)]), LineString([(200, 60), (260, 60)])])
    assert length(project) == pytest.approx(390)
    assert any("60 m of streets reach no outfall" in note and "feature 3" in note for note in project.notes)
    assert project.network.streets.inflow.sum() == pytest.approx(0.01)


def test_a_house_on_a_stray_piece_is_refused_or_listed(town):
    lines, houses = [MAIN, LineString([(200, 90), (260, 90)])], [(100, 5), (230, 95)]
    with pytest.raises(InputError, match=r"homes.gpkg, feature 2: is on a street that reaches no outfall.*leave_uns"):
        town(lines, houses=houses)
    result = design(town(lines, "leave_unserved = true\n", houses), verify=False)
    assert [tuple(load) for load in result.unserved] == [("feature 2", 3, 0, 0)]
    assert "NOT SERVED" in summarize(result)


def test_a_dead_end_stops_at_its_last_house_unless_every_street_is_wanted(town):
    houses = [(130, 6), (160, -6), (250, 6)]
    assert design(town([MAIN], houses=houses), verify=False).pipes["length_m"].sum() == pytest.approx(170)
    result = design(town([MAIN], "every_street = true\n", houses), verify=False)
    assert result.pipes["length_m"].sum() == pytest.approx(300)
    assert any("carry no flow" in note for note in result.notes)


def test_lines_are_clipped_and_filtered(town, tmp_path):
    lines = [MAIN, LineString([(200, 0), (200, 70)]), LineString([(250, 0), (250, -40)])]
    kinds = ["primary", "residential", "footway"]
    assert length(town(lines, highway=kinds)) == pytest.approx(370)
    assert length(town(lines, 'where = { highway = ["primary", "footway"] }', highway=kinds)) == pytest.approx(340)
    box = [EAST + 100, NORTH - 50, EAST + 400, NORTH + 50]
    assert length(town(lines, f"boundary = {box}", highway=kinds)) == pytest.approx(250)
    save(tmp_path / "area.geojson", [shapely.box(100, -50, 400, 50)], "EPSG:4326")
    assert length(town(lines, 'boundary = "area.geojson"', highway=kinds)) == pytest.approx(250, abs=0.1)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("boundary = [0, 0, 1, 1]", "nothing of .* lies within gis.boundary. It spans"),
        ("boundary = [1, 1, 0, 0]", "is not a file or a box"),
        ('where = { kind = "x" }', "gis.where names 'kind', but"),
        ('where = { highway = "x" }', "There, highway is 'primary'"),
    ],
)
def test_a_selection_that_leaves_nothing_is_explained(town, more, expected):
    with pytest.raises(InputError, match=expected):
        town([MAIN], more, highway=["primary"])


def test_a_summit_and_a_sag_get_manholes(town):
    project = town([MAIN], change=lambda z, x, y: z + np.interp(x, (0, 70, 230, 300), (0, 3, -3, 0)))
    assert [x for x, _ in places(project)] == pytest.approx([0, 70, 150, 230, 300], abs=3)


def test_the_steps_of_a_dem_in_whole_metres_are_smoothed_away(town):
    project = town([MAIN], change=lambda z, x, y: z.round())
    manholes = project.network.manholes
    assert list(manholes.ground) == pytest.approx(list(50 - 0.01 * (manholes.x - EAST)), abs=0.1)
    assert any("smoothed because its levels are in whole m" in note for note in project.notes)
    raw = town([MAIN], "smoothing = 0", change=lambda z, x, y: z.round()).network.streets.ground
    assert np.abs(np.diff(raw[0][:, 1])).max() >= 0.5


def test_the_greatest_depth_includes_the_ground_between_manholes(town):
    result = design(town([MAIN], change=lambda z, x, y: z + 0.4 * (np.abs(x - 150) < 15)), verify=False)
    assert result.manholes["depth_m"].max() == pytest.approx(1.2, abs=0.011)
    assert "1.60 m" in summarize(result)
