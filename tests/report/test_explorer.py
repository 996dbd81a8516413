import json
import re
import shutil

import geopandas
import pytest

from sewerswmm import (
    check_project,
    design,
    export,
    load_project,
    load_results,
    redesign_model,
    verify_model,
    write_results,
)
from sewerswmm.report.explorer.data import explorer_data
from sewerswmm.report.page import report_page
from sewerswmm.report.plan_sheets import plan_tiles
from sewerswmm.report.view import make_view
from tests.helpers import HIGH_STREET, MODELS
from tests.report.browser import in_browser
from tests.report.conftest import AWKWARD

# Run in the page, with the events that a mouse and a keyboard send.
HANDS = """<script>
const root = document.getElementById("explore"), canvas = root.querySelector("canvas"), seen = {};
const send = (Kind, name, [x, y], more = {}) => {
  const box = canvas.getBoundingClientRect();
  canvas.dispatchEvent(new Kind(name, {clientX: box.left + x, clientY: box.top + y, pointerId: 1, ...more}));
};
const drag = (from, to) => {
  for (const [name, at] of [["pointerdown", from], ["pointermove", to], ["pointerup", to], ["click", to]])
    send(PointerEvent, name, at);
};
const find = id => { root.querySelector("input").value = id; root.querySelector("form").requestSubmit(); };
const texts = selector => [...root.querySelectorAll(selector)].map(each => each.textContent);
const panel = () => ({
  heading: texts("aside h3")[0], way: texts("[data-link] title"), end: texts(".profile span")[0],
  facts: Object.fromEntries(texts("aside dt").map((title, i) => [title, texts("aside dd")[i]]))});
const middle = ({route: r}) => planMap.toScreen((r[0] + r[2]) / 2, (r[1] + r[3]) / 2);
const pixel = ([x, y]) => {
  planMap.draw();
  return "#" + [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3).map(
    value => value.toString(16).padStart(2, 0)).join("");
};
STEPS
document.body.textContent = JSON.stringify(seen);
</script>"""


def drive(page, steps, folder):
    return in_browser(page, HANDS.replace("STEPS", steps), folder)


@pytest.fixture(scope="module")
def village():
    return design(load_project(MODELS / "ridge-village"), effort="quick")


def test_zoom_find_and_click_with_ids_that_are_markup(awkward, tmp_path):
    result, folder = awkward
    ids = json.dumps(AWKWARD).replace("<", "\\u003c")
    steps = f"""
    const [first, , , long] = planMap.network.links, gap = () => middle(long)[0] - middle(first)[0];
    const [before, under] = [gap(), middle(long)];
    send(WheelEvent, "wheel", under, {{deltaY: -500}});
    seen.zoomed = [gap() / before, middle(long)[0] - under[0]];
    drag([100, 100], [140, 70]);
    seen.dragged = [middle(long)[0] - under[0], middle(long)[1] - under[1], panel().heading];
    drag(middle(long), middle(long));
    seen.clicked = panel();
    seen.found = {ids}.map(id => {{ find(id); return panel().heading; }});
    seen.centred = [planMap.x, planMap.y];
    find("PEÑ"); seen.loosely = panel().heading;
    find("<b>none"); seen.missing = texts("output")[0];
    seen.injected = document.querySelectorAll("#explore :is(b, img, script:not([type]))").length;
    """
    seen = drive((folder / "report.html").read_text(encoding="utf-8"), steps, tmp_path)
    assert seen["zoomed"] == pytest.approx([2.718, 0], abs=2)  # about the pointer, to within its pixel
    assert seen["zoomed"][0] == pytest.approx(2.718, abs=0.01)
    assert seen["dragged"] == [pytest.approx(40, abs=2), pytest.approx(-30, abs=2), ""]
    pipe, clicked = result.pipes.iloc[3], seen["clicked"]
    assert clicked["heading"] == f"Pipe {pipe['id']}"
    assert clicked["facts"]["Length (m)"] == "750.0"
    assert clicked["facts"]["Invert up (m)"] == f"{pipe['invert_up_m']:,.3f}"
    assert clicked["facts"]["Slope set by"] == "the least cover at its outlet"
    assert [each.rpartition(" ")[0] for each in clicked["way"]] == list(result.pipes["id"][3:])
    assert "to the outfall Peñón: 840 m" in clicked["end"]
    assert seen["found"] == [f"Manhole {AWKWARD[0]}", *(f"Pipe {name}" for name in AWKWARD[1:])]
    assert seen["centred"] == [45, 0]
    assert (seen["loosely"], seen["injected"]) == ("Outfall Peñón", 0)
    assert seen["missing"].startswith("No pipe")


def test_a_check_is_coloured_by_each_figure_and_says_why_a_pipe_fails(tmp_path):
    check = verify_model(HIGH_STREET)
    steps = """
    const select = root.querySelector("select");
    seen.themes = texts("select option");
    select.value = "Result";
    select.dispatchEvent(new Event("change"));
    seen.legend = texts(".legend li");
    seen.pixels = planMap.network.links.map(({id, route: r}) => [
      id, pixel(planMap.toScreen(0.75 * r[0] + 0.25 * r[2], 0.75 * r[1] + 0.25 * r[3]))]);
    find("C4"); seen.panel = panel();
    """
    seen, found = drive(report_page(check), steps, tmp_path), check.verification.set_index("id")
    assert seen["themes"] == ["Diameter", "Depth", "Fill", "Velocity", "Result"]
    assert seen["legend"][:2] == ["Passes", "Fails"]
    is_red = {name: int(colour[1:3], 16) > int(colour[3:5], 16) for name, colour in seen["pixels"]}
    assert is_red == (found["passed"] == 0).to_dict()
    assert found["explanation"]["C4"] in seen["panel"]["facts"]["Result"]


def test_every_way_goes_on_through_its_force_main_to_the_outfall(village):
    data = explorer_data(make_view(village))
    links = [dict(zip(data["linkFields"], row, strict=True)) for row in data["links"]]
    assert {link["kind"] for link in links} == {"pipe", "main"}
    for link in links:
        if link["next"] is None:
            assert data["nodes"][link["down"]][1] == "outfall"
        else:
            assert links[link["next"]]["up"] == link["down"]


def test_each_pipe_is_in_the_band_that_its_figure_says(town):
    result = town[0]
    pipes = result.pipes.merge(result.verification, on="id")
    themes = dict(explorer_data(make_view(result))["themes"])
    figures = {"Velocity": pipes["swmm_velocity_ms"] / 0.3048, "Cost": pipes["cost"] / pipes["length_m"] * 0.3048}
    for title, values in figures.items():
        assert sorted(pipe for *_, own in themes[title] for pipe in own) == list(range(len(pipes)))
        for label, _, _, own in themes[title]:
            low, high = [*map(float, re.findall(r"[\d.]+", label)), 1e9][:2]
            assert values[own].between(low - 1e-6, high).all(), label


def test_the_site_is_stored_and_its_contours_lie_at_their_levels(village, tmp_path):
    import rasterio
    from pyproj import Transformer

    write_results(village, tmp_path)
    site = load_results(tmp_path).backdrop
    buildings = len(json.loads((MODELS / "ridge-village/buildings.geojson").read_bytes())["features"])
    parts = site.groupby("kind")["part"].nunique()
    assert (parts["building"], parts["street"]) == (buildings, len(village.left_out))
    lines = site[site["kind"] == "contour"]
    with rasterio.open(MODELS / "ridge-village/dem.tif") as dem:
        there = Transformer.from_crs(village.basis.map.crs, dem.crs, always_xy=True).transform(lines.x_m, lines.y_m)
        levels = [level[0] for level in dem.sample(zip(*there, strict=True))]
    assert (lines["level_m"] - levels).abs().median() < 0.2


def test_without_scripts_the_page_has_its_plan_and_no_dead_controls(town):
    page = (town[1] / "report.html").read_text(encoding="utf-8")
    assert '<section id="explore" hidden>' in page
    assert 'aria-label="Plan"' in re.sub(r"(?s)<script.*?</script>", "", page)


def links_of(result):
    data = explorer_data(make_view(result))
    return data, {row[0]: dict(zip(data["linkFields"], row, strict=True)) for row in data["links"]}


def test_an_existing_force_main_that_fails_is_shown_to(tmp_path):
    shutil.copytree(MODELS / "old-town", tmp_path, dirs_exist_ok=True)
    (file := tmp_path / "project.toml").write_text(file.read_text().replace("250 L/d", "2500 L/d"))
    data, links = links_of(check_project(file))
    assert not links["F1"]["passed"]
    assert data["facts"]["structure"]["rows"][0][0].startswith("Fails: is a force main")


def test_a_redesigned_model_is_whole_through_the_conduit_that_was_kept(tmp_path):
    (tmp_path / "m.inp").write_text(HIGH_STREET.read_text().replace("C4      CIRCULAR", "C4      EGG"))
    result = redesign_model(tmp_path / "m.inp", max_rounds=1)
    data, links = links_of(result)
    assert data["links"][links["C4"]["next"]][0] == "C5"
    export(result, tmp_path / "m.gpkg")
    assert geopandas.read_file(tmp_path / "m.gpkg", layer="pipes").set_index("id")["work"]["C4"] == "keep"


def test_coordinates_in_degrees_astray_or_missing(tmp_path):
    def checked(places):
        (tmp_path / "m.inp").write_text(
            HIGH_STREET.read_text().replace("[COORDINATES]", f"[COORDINATES]\n{places}\n[LABELS]")
        )
        return verify_model(tmp_path / "m.inp")

    check = checked("MH1 9 45.001\nMH2 9 45\nMH3 9.001 45.001\nMH4 9.001 45\nMH5 9.002 45\nWorks 9.003 45")
    assert len({tuple(node[2:4]) for node in links_of(check)[0]["nodes"]}) == 6
    assert len(plan_tiles(make_view(checked("MH1 0 70\nMH2 0 0\nMH3 5e5 4e6\nMH4 85 0\nMH5 175 0\nWorks 275 0")))) <= 2
    check = checked("")
    assert (set(check.manholes["assumed"]), make_view(check).backdrop) == ({"coordinates"}, [])
