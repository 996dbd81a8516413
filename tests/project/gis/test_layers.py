import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod
from shapely import LineString, MultiLineString, MultiPoint, Point

from sewerswmm import InputError, design, export, load_project, load_results, make_project, write_results
from tests.helpers import MODELS, line
from tests.project.gis.layers import CENTRE_LINES, EAST, MAIN, NORTH, UTM, places, save, save_dem


@pytest.fixture
def site(tmp_path):
    def load(lines, outfall=(300, 0), more="", crs=UTM, **dem):
        save(tmp_path / "streets.gpkg", lines, crs)
        save(tmp_path / "outfall.gpkg", [Point(outfall)], "EPSG:4326")
        save_dem(tmp_path / "dem.tif", **dem)
        (tmp_path / "project.toml").write_text(CENTRE_LINES + more)
        return load_project(tmp_path)

    return load


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_lines_are_snapped_split_and_given_manholes(site, crs):
    lines = [
        LineString([(0, 0), (40, 0.5), (300, 0)]),  # too slight a bend for a manhole
        MultiLineString([[(60, 80), (60, -50)], [(210, 0.7), (210, 90), (260, 90)]]),  # crosses; stops short and bends
        LineString([(60, 80), (60, -50)]),  # drawn twice
    ]
    project = site(lines, crs=crs)
    expected = [(0, 0), (60, -50), (60, 0.5), (60, 80), (135, 0.3), (210, 0.2), (210, 90), (260, 90), (300, 0)]
    assert np.array(places(project)) == pytest.approx(np.array(expected), abs=0.5)
    manholes, streets = project.network.manholes, project.network.streets
    assert list(manholes.ground) == pytest.approx(
        list(50 - 0.01 * (manholes.x - EAST) + 0.02 * (manholes.y - NORTH)), abs=1e-3
    )
    assert (len(streets.ids), streets.length.sum()) == (8, pytest.approx(570, abs=1))
    assert list(streets.inflow) == pytest.approx(list(0.01 * streets.length / streets.length.sum()))


def test_a_ring_road_and_an_outfall_off_the_streets(site):
    project = site([LineString([(0, 0), (90, 0), (90, 90), (0, 90), (0, 0)])], outfall=(45, -60))
    assert places(project) == [(0, 0), (0, 90), (45, -60), (45, 0), (90, 0), (90, 90)]
    assert sorted(project.network.streets.inflow)[0] == 0  # nobody lives along the link
    assert design(project, verify=False).pipes["flow_m3s"].max() == pytest.approx(0.01)


def test_pieces_of_one_street_are_joined_and_a_line_that_crosses_itself_meets_there(site):
    assert len(site([LineString([(x, 0), (x + 5, 0)]) for x in range(0, 300, 5)]).network.streets.ids) == 3
    assert (240, 0) in places(site([LineString([(300, 0), (200, 0), (200, 60), (240, 60), (240, -40)])]))
    there_and_back = LineString([(300, 0), (220, 0), (220, 80), (220, 0), (140, 0)])
    assert site([there_and_back]).network.streets.length.sum() == pytest.approx(240)


@pytest.mark.parametrize(("unit", "size"), [("US survey foot", 0.3048), ("ftUS", 0.3048), ("centimetre", 0.01)])
def test_a_dem_is_read_in_the_unit_that_it_declares(site, tmp_path, unit, size):
    site([MAIN])
    with rasterio.open(tmp_path / "dem.tif", "r+") as file:
        file.units = [unit]
    assert load_project(tmp_path).network.manholes.ground.max() == pytest.approx(50 * size, abs=1e-3)


def test_buildings_load_their_nearest_street(site, tmp_path):
    save(
        tmp_path / "homes.geojson",
        [Point(20, 9), Point(30, -9).buffer(4), Point(250, 5)],
        "EPSG:4326",
        POP=[7, None, 40],
    )
    more = 'buildings = "homes.geojson"\n{}[loads]\nper_capita = "200 L/d"\npeaking = 3'
    with pytest.raises(InputError, match=r"homes.geojson, feature 1: has no population or inflow"):
        site([MAIN], more=more.format(""))
    assert list(site([MAIN], more=more.format("people_per_building = 3\n")).network.streets.population) == [10, 0, 40]


@pytest.mark.parametrize("hole", [-3.4e38, -9999, 9999, np.nan, 0])
def test_a_small_hole_is_bridged_and_a_large_one_is_named(site, hole):
    def holed(radius):
        return lambda levels, x, y: np.where(np.hypot(x - 100, y) < radius, hole, levels)

    project = site([MAIN], change=holed(2), nodata=0 if hole else None)
    assert sorted(project.network.manholes.ground) == pytest.approx([47, 48, 49, 50], abs=0.01)
    assert any("holes of the DEM, and took the ground around them: M2" in note for note in project.notes)
    with pytest.raises(InputError, match=r"streets.gpkg, feature 1, at \(500100.0, 5000000.0\): dem.tif has no ground"):
        site([MAIN], change=holed(12))


def test_the_dem_gives_the_ground_between_manholes(site):
    project = site([MAIN], change=lambda levels, x, y: levels - 0.4 * (np.abs(x - 150) < 6))
    pipe = design(project, verify=False).pipes.iloc[1]
    assert (pipe["invert_up_m"] + pipe["invert_down_m"]) / 2 == pytest.approx(48.5 - 0.4 - 1.2, abs=0.02)


@pytest.mark.parametrize(
    ("lines", "options", "expected"),
    [
        ([MAIN, None], {}, "streets.gpkg, feature 2: has no geometry"),
        ([MAIN, Point(5, 5)], {}, "streets.gpkg, feature 2: is not a line"),
        ([MAIN, LineString([(0, 50), (350, 50)])], {}, "streets.gpkg, feature 2: is 50 m short of the streets that"),
        ([LineString([(0, 0), (0, 0)])], {}, "feature 1: has no length"),
        ([LineString([(0, 0), (0.5, 0)])], {"outfall": (0, 40)}, "gis.snap merges two outfalls, or all the streets"),
        ([MAIN, LineString([(0, 0), (9, 1e30), (9, 9)])], {}, "feature 2: has a vertex that is on no map"),
        ([MAIN], {"outfall": (9000, 0)}, "outfall.gpkg, feature 1: lies 8,700 m from any street"),
        ([LineString([(0, 0), (900, 0)])], {}, "dem.tif has no ground level here"),
    ],
)
def test_a_bad_feature_is_named(site, lines, options, expected):
    with pytest.raises(InputError, match=expected):
        site(lines, **options)


def test_a_dem_without_a_crs_is_not_guessed_at(site, tmp_path):
    site([MAIN])
    save_dem(tmp_path / "dem.tif", crs=None)
    with pytest.raises(InputError, match=r"dem.tif: it and the streets do not both have a coordinate system"):
        load_project(tmp_path)
    (tmp_path / "project.toml").write_text(CENTRE_LINES.replace("[gis]", f'crs = "{UTM}"\n[gis]'))
    assert load_project(tmp_path).network.manholes.ground.max() == pytest.approx(50, abs=1e-3)


@pytest.fixture
def layers(starter):
    """Saves the starter project's tables as layers, with fields of other names and none for the streets' ends."""
    manholes, streets = (pd.read_csv(starter.folder / name) for name in ("manholes.csv", "streets.csv"))
    at = {row.id: Point(row.x, row.y) for row in manholes.itertuples()}

    def load(files, crs=UTM, points=None, lines=None, **more):
        shapes = [LineString([at[a], at[b]]) for a, b in zip(streets["from"], streets["to"], strict=True)]
        fields = {
            "MH_NO": manholes["id"],
            "TOP": manholes["ground"],
            "inflow": manholes["inflow"],
            "outfall": manholes["outfall"],
        }
        save(starter.folder / files[0], (points or list)(at.values()), crs, "nodes", **fields)
        save(starter.folder / files[1], (lines or list)(shapes), UTM, "mains", name=streets["id"], **more)
        starter.edit("project.toml", "manholes.csv", files[0])
        starter.edit("project.toml", "streets.csv", files[1])
        starter.edit("project.toml", "[layout]", '[fields.manholes]\nid = "MH_NO"\nground = "top"\n[layout]')
        return load_project(starter.folder)

    return load


@pytest.mark.parametrize(
    ("files", "crs"),
    [(("net.gpkg", "net.gpkg"), UTM), (("m.shp", "s.shp"), "EPSG:3857"), (("m.geojson", "s.gpkg"), "EPSG:4326")],
)
def test_layers_give_the_tables_design_and_get_it_back_in_their_crs(starter, layers, files, crs, tmp_path):
    clean = design(load_project(starter.folder), verify=False)
    result = design(layers(files, crs), verify=False)
    columns = ["id", "from", "to", "length_m", "diameter_m", "invert_up_m", "invert_down_m"]
    pd.testing.assert_frame_equal(result.pipes[columns], clean.pipes[columns], atol=1e-3)
    export(result, tmp_path / "design.gpkg")
    given, back = (
        geopandas.read_file(starter.folder / files[0], layer=0),
        geopandas.read_file(tmp_path / "design.gpkg", layer="manholes"),
    )
    assert back.crs == given.crs
    write_results(result, tmp_path / "out")
    if files[1].endswith(".gpkg"):
        with pytest.raises(InputError, match="is an input of this design"):
            export(load_results(tmp_path / "out"), starter.folder / files[1])
    assert back.get_coordinates().to_numpy() == pytest.approx(given.get_coordinates().to_numpy(), rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"length": [0.09] * 13}, "feature 1: length is 0.09 m, but the line is 90.14 m long"),
        ({"from": ["C1", *[None] * 12]}, "feature 1: from is 'C1', which is 160.1 m from either end"),
        ({"points": lambda p: [MultiPoint([(0, 160), (9, 9)]), *list(p)[1:]]}, "feature 1: has several parts"),
        ({"lines": lambda s: [LineString([(0, 160), (70, 165)]), *s[1:]]}, "feature 1: its to end is 20 m from .*'A2'"),
    ],
)
def test_a_feature_that_is_no_one_manhole_or_pipe_is_named(layers, changes, expected):
    with pytest.raises(InputError, match=expected):
        layers(("m.gpkg", "s.gpkg"), **changes)


def test_longitude_and_latitude_in_a_table_are_projected(tmp_path):
    (tmp_path / "m.csv").write_text("id,lon,lat,ground,inflow,outfall\nA,-74.001,40.7,30,9,0\nB,-74,40.7005,28,0,1\n")
    (tmp_path / "s.csv").write_text("from,to\nA,B\n")
    text = '[network]\nmanholes = "m.csv"\nstreets = "s.csv"\nlength_unit = "ft"\nflow_unit = "gpm"\n'
    (tmp_path / "project.toml").write_text(text)
    with pytest.raises(InputError, match='set crs = "EPSG:4326"'):
        load_project(tmp_path)
    (tmp_path / "project.toml").write_text(text + 'crs = "EPSG:4326"')
    network = load_project(tmp_path).network
    assert network.streets.length[0] == pytest.approx(Geod(ellps="WGS84").inv(-74.001, 40.7, -74, 40.7005)[2], rel=5e-4)
    assert network.manholes.ground[0] == pytest.approx(30 * 0.3048)


def test_the_example_keeps_all_its_people():
    people = geopandas.read_file(MODELS / "from-gis/buildings.geojson")["residents"].sum()
    assert load_project(MODELS / "from-gis").network.streets.population.sum() == people


def test_a_surveyed_level_under_another_name_comes_before_the_dem(starter):
    table = pd.read_csv(starter.folder / "manholes.csv")
    table.assign(x=table["x"] + EAST, y=table["y"] + NORTH, ground=table["ground"].mask(table["id"] == "C1")).rename(
        columns={"ground": "rim"}
    ).to_csv(starter.folder / "manholes.csv", index=False)
    save_dem(starter.folder / "dem.tif")
    starter.edit("project.toml", "[layout]", f'crs = "{UTM}"\n[gis]\ndem = "dem.tif"\n[layout]')
    assert list(load_project(starter.folder).network.manholes.ground[5:8]) == pytest.approx(
        [51.2, 49.95, 51.3], abs=1e-3
    )


def test_loads_reach_a_street_whose_end_was_saved_as_a_float():
    manholes = pd.DataFrame({"id": ["7", "8"], "x": [0, 90], "y": 0, "ground": [9, 8], "outfall": [0, 1]})
    project = make_project(manholes, pd.DataFrame({"from": ["7.0"], "to": ["8"]}), {"gis": {"inflow": "5 L/s"}})
    assert list(project.network.streets.inflow) == [0.005]


@pytest.mark.parametrize(("kind", "hole"), [("uint16", 65535), ("int16", 32767), ("int16", -9999), ("int16", 999)])
def test_holes_in_a_dem_of_scaled_integers(site, tmp_path, kind, hole):
    site([MAIN])
    with rasterio.open(tmp_path / "dem.tif") as file:
        profile, levels = file.profile | {"dtype": kind}, (100 * file.read(1)).round().astype(kind)
    levels[124:126, 74:76] = hole  # under the second manhole
    with rasterio.open(tmp_path / "dem.tif", "w", **profile) as file:
        file.write(levels, 1)
        file.scales = [0.01]
    assert sorted(load_project(tmp_path).network.manholes.ground) == pytest.approx([47, 48, 49, 50], abs=0.02)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"count": 3, "dtype": "uint8"}, "is a colour picture"),
        ({"transform": rasterio.Affine(2, 2, EAST, 2, 2, NORTH)}, "has cells of no size"),
    ],
)
def test_a_raster_that_is_no_dem_is_refused(site, tmp_path, change, expected):
    site([MAIN])
    with rasterio.open(tmp_path / "dem.tif") as file:
        profile = file.profile | change
    rasterio.open(tmp_path / "dem.tif", "w", **profile).close()
    with pytest.raises(InputError, match=expected):
        load_project(tmp_path)


def test_a_level_far_from_the_dem_is_refused_and_a_near_one_is_noted(site, tmp_path):
    site([MAIN])
    save(tmp_path / "outfall.gpkg", [Point(300, 0)], z=[0], id=["M1"])
    with pytest.raises(InputError, match=r"its ground is 47 m from that of dem.tif"):
        load_project(tmp_path)
    save(tmp_path / "outfall.gpkg", [Point(300, 0)], z=[46], id=["M1"])
    project = load_project(tmp_path)
    assert project.network.manholes.ids == ("M1", "M2", "M3", "M4")
    assert "The ground given for M1 is over 0.5 m from that of dem.tif." in project.notes


def test_a_centre_lines_field_keeps_its_unit_and_decimal_mark(site, tmp_path):
    site([MAIN])
    save(tmp_path / "streets.gpkg", [MAIN], cover_ft=["5,000"])
    text = CENTRE_LINES.replace("[gis]", 'decimal = ","\n[gis]') + '[fields.streets]\nmin_cover = "cover_ft"'
    (tmp_path / "project.toml").write_text(text)
    assert list(load_project(tmp_path).network.streets.min_cover) == pytest.approx([1.524] * 3)


@pytest.mark.parametrize("form", ["key", "feature id", "date"])
def test_a_layers_own_ids_are_kept(tmp_path, form):
    ids = ["12-04-01", "12-04-02"] if form == "date" else [101, 108]
    manholes = geopandas.GeoDataFrame(
        {"id": ids, "ground": [9, 8], "inflow": [0.01, 0], "outfall": [0, 1]},
        geometry=[Point(9, 45), Point(9.001, 45)],
        crs="EPSG:4326",
    )
    path = tmp_path / ("m.gpkg" if form == "key" else "m.geojson")
    if form == "feature id":
        path.write_text(manholes.set_index("id").to_json().replace('"101"', "101").replace('"108"', "108"))
    else:
        manholes.to_file(path, **({"FID": "id"} if form == "key" else {}))
    (tmp_path / "s.csv").write_text("from,to\n{},{}".format(*ids))
    (tmp_path / "project.toml").write_text(f'[network]\nmanholes = "{path.name}"\nstreets = "s.csv"')
    assert load_project(tmp_path).network.manholes.ids == tuple(map(str, ids))


def test_a_line_that_passes_a_manhole_is_noted(layers):
    detour = LineString([(0, 160), (0, 80), (90, 165)])  # by way of B1
    project = layers(("m.gpkg", "s.gpkg"), lines=lambda shapes: [detour, *shapes[1:]])
    assert any(note.endswith("were not joined to it: feature 1 at B1.") for note in project.notes)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"outfall.gpkg"', "[1, 2, 3]", r"gis.outfalls: \[1, 2, 3\] is not a file or a position"),
        ('"outfall.gpkg"', '"o.csv"', "o.csv: holds no shapes"),
    ],
)
def test_outfalls_that_are_no_points_are_named(site, tmp_path, old, new, expected):
    site([MAIN])
    (tmp_path / "o.csv").write_text("a,b\n1,2")
    (tmp_path / "project.toml").write_text(CENTRE_LINES.replace(old, new))
    with pytest.raises(InputError, match=expected):
        load_project(tmp_path)


def test_a_system_that_cannot_be_converted_is_named():
    with pytest.raises(InputError, match="Coordinates cannot be converted from WGS 84 / UTM grid system"):
        line([10, 9], [0.01], network={"crs": "EPSG:32600"})
