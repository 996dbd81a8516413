"""Small towns, each with one flaw that real ones have."""

import pytest

from sewerswmm import InfeasibleError, InputError, design, load_project, summarize
from tests.helpers import ROOT

TOWNS = ROOT / "tests/data/towns"


def verified(name):
    result = design(load_project(TOWNS / name))
    assert result.status == "verified"
    return result


def test_an_empty_street_gets_no_pipe_and_no_station():
    result = verified("empty-street")
    assert result.pipes["length_m"].sum() <= 200
    assert (result.pipes["flow_m3s"] > 0).all()
    assert result.lift_stations.empty
    assert result.left_out


def test_a_house_behind_a_hill_gets_one_station():
    result = verified("hill")
    assert (len(result.lift_stations), len(result.force_mains)) == (1, 1)


def test_a_steep_street_gets_the_manholes_that_it_needs():
    result = verified("steep")
    assert result.manholes["depth_m"].max() <= 8
    assert len(result.lift_stations) == 1  # the street climbs 9 m to the outfall


def test_a_site_that_gravity_cannot_drain_is_offered_a_force_main():
    with pytest.raises(InfeasibleError, match="force main and its lift station") as refusal:
        design(load_project(TOWNS / "no-hint"))
    assert any("Ground levels were taken from" in note for note in refusal.value.__notes__)


def test_a_field_is_no_load_when_another_is_named():
    result = verified("guessed-field")
    assert result.pipes["flow_m3s"].max() == pytest.approx(57 * 0.2 * 2.3 / 86400)
    assert "57 people" in summarize(result)


@pytest.mark.parametrize(("name", "count", "length"), [("drawn-twice", 2, 200), ("lanes", 5, 300)])
def test_one_road_gets_one_sewer(name, count, length):
    pipes = verified(name).pipes
    assert (len(pipes), pipes["length_m"].sum()) == (count, pytest.approx(length, abs=2))


def test_an_openstreetmap_file_is_read():
    # 0.002 degrees of longitude, at a latitude of 45.15.
    assert load_project(TOWNS / "osm-file").network.streets.length.sum() == pytest.approx(157.2, abs=0.1)


def test_coordinates_far_outside_their_system_are_refused():
    with pytest.raises(InputError, match=r'far outside the area of .*UTM.*local grid, set crs = "local"'):
        load_project(TOWNS / "off-its-crs")


def test_priced_sizes_that_are_not_used_are_named():
    assert any('as in diameters = ["188.2 mm",' in note for note in load_project(TOWNS / "dropped-size").notes)
