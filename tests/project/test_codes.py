"""Presets, the first years' flows, crossings and house connections."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from sewerswmm import (
    InfeasibleError,
    InputError,
    design,
    load_project,
    load_results,
    make_project,
    prepare_project,
    preset_text,
    summarize,
    write_results,
)
from sewerswmm.project.rules import preset_names
from tests import reference
from tests.helpers import ROOT, line

CODES = ROOT / "tests/data/codes"


def said(result):
    return " ".join(summarize(result).split())


def test_a_pipe_that_is_larger_only_to_escape_a_limit_is_pointed_out():
    words = said(design(load_project(CODES / "oversized")))
    assert "only to escape min_velocity: P1 (450 mm, 4% full)" in words
    assert "RAS 2000 was repealed" in words
    result = design(load_project(CODES / "oversized", rules="co-0330"))
    assert (result.status, set(result.pipes["diameter_m"])) == ("verified", {0.17})


def test_a_long_run_and_a_hairpin_are_named_and_do_not_stop_the_design(tmp_path):
    result = design(load_project(CODES / "hairpin"))
    assert (result.status, result.breaches) == ("verified", (("P1", "max_spacing", 250, pytest.approx(121.92)),))
    assert summarize(result).splitlines()[0].endswith("but the site forces 1 breach of max_spacing.")
    (tmp_path / "rules.toml").write_text('preset = "ten-states"\nmax_turn = 90')
    result = design(load_project(CODES / "hairpin", rules=tmp_path / "rules.toml"))
    assert "B (158.2 degrees, over 90 degrees)" in said(result)
    write_results(result, tmp_path / "out")
    assert load_results(tmp_path / "out").breaches == result.breaches


def test_the_qesg_example():
    theirs = pd.read_csv(CODES / "qesg-pipes.csv", dtype={"from": str, "to": str})
    streets = theirs[["id", "from", "to", "length"]].assign(population=2000 * theirs["length"] / theirs["length"].sum())
    loads = {
        "per_capita": "120 L/d",
        "peaking": 1.8,
        "initial_share": 0.75,
        "initial_peaking": 1.5,
        "infiltration": "0.2 L/s/km",
    }
    settings = {"layout": {"mode": "keep"}, "rules": {"preset": "nbr9649"}, "loads": loads}
    project = make_project(pd.read_csv(CODES / "qesg-manholes.csv", dtype={"id": str}), streets, settings)
    result = design(project)
    pipes = result.pipes
    assert (result.status, reference.broken_rules(project, pipes)) == ("verified", [])
    for ours, column in (("initial_flow_m3s", "initial_ls"), ("flow_m3s", "final_ls")):
        assert list(1000 * pipes[ours]) == pytest.approx(list(theirs[column].clip(1.5)), abs=0.001)
    assert (pipes["slope"] >= 0.0055 * theirs["initial_ls"].clip(1.5) ** -0.47).all()
    assert (pipes["initial_shear_pa"] >= 1).all()


def test_a_column_of_initial_population_replaces_the_share():
    people = {"population": [1000, 1000, 0], "initial_population": [100, None, None]}
    loads = {"per_capita": "86.4 L/d", "peaking": 2, "initial_share": 0.5}
    result = design(line([10, 9, 8], [], manholes=people, loads=loads), verify=False)
    assert list(result.pipes["initial_flow_m3s"]) == pytest.approx([0.0002, 0.0012])
    assert "No limit is checked at the initial flow" in said(result)


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_designs_and_a_copy_of_it_is_the_same(name, tmp_path):
    (tmp_path / "rules.toml").write_text(preset_text(name), encoding="utf-8")
    project, copy = (load_project(CODES / "oversized", rules=rules) for rules in (name, tmp_path / "rules.toml"))
    assert (copy.friction, copy.manhole_loss, copy.rules.limits) == (
        project.friction,
        project.manhole_loss,
        project.rules.limits,
    )
    result = design(project)
    assert (result.status, reference.broken_rules(project, result.pipes)) == ("verified", [])
    assert name.startswith("general") or any(note.startswith("Not ") for note in result.notes)


def test_a_preset_brings_its_friction_unless_the_project_has_its_own():
    assert line([10, 9], [0.01], rules={"preset": "uk-dcg"}).friction[:2] == (0, 0.0015)
    project = line([10, 9], [0.01], rules={"preset": "uk-dcg"}, hydraulics={"manning_n": 0.011})
    assert (project.friction[:2], "own Manning's n was used" in project.notes[-1]) == ((0.011, 0), True)


def test_limits_are_added_or_replaced_with_a_count():
    assert len(line([10, 9], [0.01], rules={"more_limits": [{"min_shear": 1}]}).rules.limits) == 5
    assert "drops 3 of its 4 limits" in line([10, 9], [0.01], rules={"limits": [{"max_fill": 0.75}]}).notes[0]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"rules": {"min_drop": 30}}, "min_drop: 30.*A bare length is in metres"),
        ({"rules": {"wall": [0.01, 0.02]}}, "not a length or a list of pairs"),
        ({"rules": {"min_drop": 0.1, "max_drop": 0.05}}, "min_drop is above"),
        (
            {"rules": {"more_limits": [{"min_shear": 1, "at": "initial", "froude_above": 1}]}},
            "no condition on the Froude",
        ),
        ({"hydraulics": {"manhole_loss": "angle"}}, "not a loss coefficient"),
        ({"loads": {"initial_share": 75}}, "initial_share is 75"),
    ],
)
def test_bad_settings_are_named(settings, expected):
    with pytest.raises(InputError, match=expected):
        line([10, 9], [0.01], **settings)


def crossed(rules=(), **row):
    crossing = pd.DataFrame([{"id": "Gas <1>", "street": "P1", "distance": 50, "clearance": 0.3} | row])
    return line([20, 19], [0.005], crossings=crossing, rules={"wall": 0.05, **dict(rules)})


@pytest.mark.parametrize(("bottom", "passes", "invert"), [(17.6, "over", 18.25), (17.8, "under", 17.25)])
def test_a_sewer_passes_over_where_it_can_and_else_under(bottom, passes, invert, tmp_path):
    # At its least cover its invert there is 19.5 - 1 - 0.05 - 0.2 = 18.25, which clears a top of 17.9.
    result = design(crossed(bottom=bottom, top=bottom + 0.3))
    assert result.pipes[["invert_up_m", "invert_down_m"]].mean(axis=1)[0] == pytest.approx(invert)
    write_results(result, tmp_path)
    assert list(load_results(tmp_path).pipe_crossings.loc[0, ["passes", "gap_m"]]) == [passes, pytest.approx(0.3)]
    assert ">Gas &lt;1&gt;</text>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_crossings_that_are_wrong_or_in_the_way_are_named():
    with pytest.raises(InfeasibleError, match="crossings or drains in P1"):
        design(crossed({"max_depth": 2.5}, bottom=17, top=19))
    for row, expected in (
        ({"bottom": 1.2, "top": 1.5}, "Give an elevation"),
        ({"bottom": 18, "top": 17}, "top is below"),
    ):
        with pytest.raises(InputError, match=f"row 0: .*{expected}"):
            crossed(**row)


def test_house_connections_set_the_least_depth():
    pipes = design(
        line([20, 19, 18], [0.005], manholes={"min_depth": [1.8, None, None]}, streets={"min_depth": [None, 2]})
    ).pipes
    assert (pipes["invert_up_m"][0], *pipes.loc[1, ["invert_up_m", "invert_down_m"]]) == (18.2, 17, 16)


def test_lines_that_cross_and_the_floors_of_buildings_come_from_layers(tmp_path):
    def layer(name, shapes, **fields):
        shapes = shapely.transform(np.array(shapes), lambda points: points + np.array([500_000, 5_000_000]))
        geopandas.GeoDataFrame(fields, geometry=shapes, crs=32632).to_file(tmp_path / f"{name}.gpkg")

    layer(
        "manholes", shapely.points([(0, 0), (100, 0), (200, 0)]), id=list("ABC"), ground=[20, 19, 18], outfall=[0, 0, 1]
    )
    layer("services", [shapely.LineString([(140, -9), (160, 9)])], bottom=[16.9], top=[17.4], clearance=[0.3])
    (tmp_path / "streets.csv").write_text("from,to\nA,B\nB,C\n")
    (tmp_path / "project.toml").write_text(
        '[network]\nmanholes = "manholes.gpkg"\nstreets = "streets.csv"\ncrossings = "services.gpkg"\n'
        '[gis]\nbuildings = "houses.gpkg"\n'
    )
    houses = shapely.points([(30, 10), (120, 5)])
    layer("houses", houses, inflow=[0.002] * 2, floor=[18.6, None])
    result = design(load_project(tmp_path))
    # The drain starts 0.5 m under the floor, and falls 2% of 10 m.
    found = result.pipe_crossings[["distance_m", "bottom_m", "gap_m"]].to_numpy(float)
    assert found == pytest.approx(np.array([(30, 17.9, 0), (50, 16.9, 0.3)]), abs=0.011)
    prepare_project(tmp_path, tmp_path / "site")
    assert design(load_project(tmp_path / "site")).cost == pytest.approx(result.cost)
    (tmp_path / "houses.gpkg").unlink()
    layer("houses", houses, inflow=[0.002] * 2, floor=[2, 3])  # storeys
    assert any("far from the ground" in note for note in load_project(tmp_path).notes)
