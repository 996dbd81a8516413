"""`prepare`, and `init` from a user's own files."""

import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

from sewerswmm import InputError, design, init_project, load_project, prepare_project
from tests.helpers import MODELS, mostly_long
from tests.test_cli import run

VILLAGE = MODELS / "ridge-village"


@pytest.mark.parametrize("name", mostly_long(["ridge-village", "extension", "from-gis", "hillside", "thesis"], 2))
def test_a_prepared_project_stands_alone_and_gives_the_same_design(name, tmp_path):
    shutil.copytree(MODELS / name, tmp_path / "given")
    prepare_project(tmp_path / "given", tmp_path / "prepared")
    direct = design(load_project(tmp_path / "given"), verify=False)
    shutil.rmtree(tmp_path / "given")
    again = design(load_project(tmp_path / "prepared"), verify=False)
    pd.testing.assert_frame_equal(again.pipes, direct.pipes)
    assert (again.cost, again.left_out) == (pytest.approx(direct.cost), direct.left_out)


def test_a_prepared_project_can_be_corrected(tmp_path):
    done = run("prepare", VILLAGE, "--out", tmp_path)
    assert (done.exit_code, list(pd.read_csv(tmp_path / "findings.csv"))) == (0, ["id", "finding", "action"])
    manholes, streets = (pd.read_csv(tmp_path / name) for name in ("manholes.csv", "streets.csv"))
    labels = {text.text for text in ElementTree.parse(tmp_path / "site.svg").iterfind(".//{*}text")}
    assert {*manholes["id"], *streets["id"]} <= labels
    farm = {"id": "Farm", "x": manholes["x"][0] - 30, "y": manholes["y"][0] + 40}
    pd.concat([manholes, pd.DataFrame([farm])]).to_csv(tmp_path / "manholes.csv", index=False)
    lane = {"id": "Lane", "from": "Farm", "to": "WORKS", "population": 9}
    pd.concat([streets, pd.DataFrame([lane])]).to_csv(tmp_path / "streets.csv", index=False)
    pipes = design(load_project(tmp_path), verify=False).pipes.set_index("id")
    assert pipes.loc["Lane", "length_m"] == pytest.approx(50)


def test_prepare_replaces_nothing(starter, tmp_path):
    (tmp_path / "findings.csv").write_text("mine")
    for folder in (starter.folder, tmp_path):
        with pytest.raises(InputError, match="already exists"):
            prepare_project(starter.folder, folder)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["findings.csv", "project"]


def test_init_starts_from_a_users_own_files(tmp_path):
    files = "--streets", VILLAGE / "streets.geojson", "--dem", VILLAGE / "dem.tif"
    done = run("init", tmp_path / "a", *files)
    assert "only the streets' lowest point" in done.stdout
    manholes = load_project(tmp_path / "a").network.manholes
    assert manholes.ground[manholes.outfall] == pytest.approx(manholes.ground.min())

    more = "--buildings", VILLAGE / "buildings.geojson", "--outfall", VILLAGE / "outfall.geojson"
    assert "people_per_building = 3  # CHECK" in run("init", tmp_path / "b", *files, *more).stdout
    assert "'residents'" in (tmp_path / "b/project.toml").read_text()
    result = design(load_project(tmp_path / "b"))
    assert (result.status, len(result.force_mains)) == ("verified", 1)


def test_init_writes_nothing_from_files_that_it_cannot_use(tmp_path):
    with pytest.raises(InputError, match=r"give both the streets .* and the dem"):
        init_project(tmp_path, streets=VILLAGE / "streets.geojson")
    with pytest.raises(InputError, match=r"none.tif: cannot be read"):
        init_project(tmp_path, streets=VILLAGE / "streets.geojson", dem="none.tif")
    assert not list(tmp_path.iterdir())
