import re
from html.parser import HTMLParser
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, load_project, make_project, redesign_model, verify_model
from sewerswmm.report import page
from sewerswmm.report.page import report_page
from sewerswmm.report.plan_sheets import overview
from sewerswmm.report.sheet import Text
from sewerswmm.report.view import make_view
from tests.helpers import HIGH_STREET, MODELS, grid
from tests.report.browser import in_browser
from tests.report.conftest import AWKWARD

# Run in the page: the pairs of labels whose boxes cross, those cut off by their drawing's edge, and its real size.
MEASURE = """<script>
dispatchEvent(new Event("beforeprint"));
const found = {crossing: [], cut: [], labels: 0};
const apart = (a, b) => [0, 1].some(i => {
  const along = p => p.x * (a[i + 1].x - a[i].x) + p.y * (a[i + 1].y - a[i].y), [s, t] = [a.map(along), b.map(along)];
  return Math.max(...s) <= Math.min(...t) || Math.max(...t) <= Math.min(...s);
});
for (const svg of document.querySelectorAll("svg")) {
  const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll("text")];
  const boxes = texts.map(text => {
    const {x, y, width, height} = text.getBBox(), [top, bottom] = [y + 0.1 * height, y + 0.9 * height];
    return [[x, top], [x + width, top], [x + width, bottom], [x, bottom]].map(
      corner => new DOMPoint(...corner).matrixTransform(text.getScreenCTM()));
  });
  boxes.forEach((a, i) => {
    found.labels++;
    if (a.some(p => p.x < frame.left - 1 || p.x > frame.right + 1 || p.y < frame.top - 1 || p.y > frame.bottom + 1))
      found.cut.push(texts[i].textContent);
    boxes.slice(0, i).forEach((b, j) => {
      if (!apart(a, b) && !apart(b, a)) found.crossing.push([texts[i].textContent, texts[j].textContent]);
    });
  });
}
found.mm = [...document.querySelectorAll("svg")[0].querySelectorAll("polyline:has(title)")].map(
  line => [line.textContent, line.getTotalLength() * line.getScreenCTM().a * 25.4 / 96]);
document.body.textContent = JSON.stringify(found);
</script>"""


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []


@pytest.mark.parametrize("example", ["town", "awkward"])
def test_in_a_browser_no_labels_cross_and_the_scale_is_true(example, request, tmp_path):
    result, folder = request.getfixturevalue(example)
    text = (folder / "report.html").read_text(encoding="utf-8")
    found = in_browser(text, MEASURE, tmp_path)
    assert (found["crossing"], found["cut"]) == ([], [])
    assert found["labels"] > 10 * len(result.pipes)
    feet, ratio = re.search(r">(?:1 in = ([\d,]+) ft|1:([\d,]+))<", text).groups()
    scale = 12 * int(feet.replace(",", "")) if feet else int(ratio.replace(",", ""))
    lengths = dict(zip(result.pipes["id"], 1000 * result.pipes["length_m"] / scale, strict=True))
    assert dict(found["mm"]) == pytest.approx(lengths, abs=0.05)


@pytest.mark.long
def test_in_a_browser_the_closed_parts_of_a_large_report_open_whole(awkward, tmp_path, monkeypatch):
    plain = in_browser(report_page(awkward[0]), MEASURE, tmp_path)
    for name in ("_LAZY", "_STRIPS_A_PART", "_TILES_A_PART", "_ROWS_A_PART"):
        monkeypatch.setattr(page, name, 1)
    packed = report_page(awkward[0])
    assert Parsed(packed).tags.count("svg") < packed.count("<svg")
    assert in_browser(packed, MEASURE, tmp_path) == plain


def test_the_report_opens_with_its_verdict_and_is_in_the_projects_units(town):
    result, folder = town
    parsed = Parsed((folder / "report.html").read_text(encoding="utf-8"))
    texts = parsed.texts[parsed.texts.index("Flat town", 1) :]
    assert texts[2].startswith("VERIFIED")
    assert texts[4].startswith(f"{result.cost:,.0f} USD")
    assert {"Invert leaving (ft)", "Diameter (in)", "Velocity (ft/s)", "Design flow (gpm)", "Lift station"} <= set(
        texts
    )
    assert f"{result.pipes['invert_up_m'][0] / 0.3048:.2f}" in texts
    assert not [text for text in texts if re.search(r"\((m|mm|m/s)\)|\d mm?\b", text) and "{" not in text]
    assert all(address.startswith("#") for address in parsed.addresses)


def test_ids_and_titles_stay_text(awkward):
    parsed = Parsed((awkward[1] / "report.html").read_text(encoding="utf-8"))
    assert {*AWKWARD, "=A1 </title><img src=x> {{ 7*7 }}"} <= set(parsed.texts)
    assert (parsed.tags.count("script"), parsed.tags.count("img")) == (2, 0)


def test_a_check_marks_its_violations_and_a_redesign_shows_old_against_new():
    check = verify_model(HIGH_STREET)
    texts = Parsed(report_page(check)).texts
    assert ("Fails" in texts, texts.count("FAIL")) == (True, (check.verification["passed"] == 0).sum())
    texts = Parsed(report_page(redesign_model(HIGH_STREET, upgrade=True))).texts
    row = texts.index("C4", texts.index("Old diameter (mm)"))
    assert texts[row : row + 4] == ["C4", "225", "300", "30.300"]
    assert {"Existing, kept", "200 ex."} <= set(texts)


def test_each_round_shows_what_it_changed_and_cost():
    result = design(load_project(MODELS / "thesis-layout"))
    texts = Parsed(report_page(result)).texts
    assert "capacity: every pipe; backwater: every pipe" in texts
    assert f"{result.cost - result.uniform_flow_cost:,.0f}" in texts


def test_the_sections_hold_every_pipe_once_and_a_huge_network_says_where_they_stop(monkeypatch):
    project = make_project(*grid(9, 8, np.random.default_rng(0), inflow=0.001), {"layout": {"mode": "keep"}})
    result = design(project, verify=False)
    view = make_view(result)
    assert sorted(number for line in view.lines for number in line) == list(range(len(result.pipes)))
    assert all(view.rows[a].down == view.rows[b].up for line in view.lines for a, b in pairwise(line))
    whole = report_page(result)
    monkeypatch.setattr(page, "_MOST_PIPES", 20)
    assert "stop at 20 pipes" in report_page(result)
    # The plan to explore and the overview, with its contours, always hold the whole site.
    always = r'(?s)<script.*?</script>|<svg [^>]*aria-label="Plan">.*?</svg>'
    cut, whole = (re.sub(always, "", text) for text in (report_page(result), whole))
    assert len(cut) < len(whole) / 3


def test_a_conduit_is_drawn_with_its_flow_and_its_own_shape(tmp_path):
    text = HIGH_STREET.read_text().replace("C3      CIRCULAR", "C3      EGG").replace("0.3    0.2   0", "0 0 0")
    views = []
    for name, each in (("as is", text), ("turned", text.replace("C4      MH4   MH5", "C4      MH5   MH4"))):
        (tmp_path / name).write_text(each)
        views.append(
            make_view(verify_model(tmp_path / name)).pipes[["from", "to", "slope", "water_up", "water_down", "size"]]
        )
    pd.testing.assert_frame_equal(*views, atol=0.005)
    assert list(views[0]["size"][1:3]) == ["Ø300", "H200"]


@pytest.mark.parametrize(
    "places",
    [
        "[LABELS]",
        "[COORDINATES]\nMH1 9 45.001\nMH2 9 45\nMH3 9.001 45.001\nMH4 9.001 45\nMH5 9.002 45\nWorks 9.003 45\n[LABELS]",
    ],
)
def test_a_model_in_degrees_or_with_no_coordinates_still_gets_a_plan(tmp_path, places):
    (tmp_path / "m.inp").write_text(HIGH_STREET.read_text().replace("[COORDINATES]", places))
    texts = [
        item.text for item in overview(make_view(verify_model(tmp_path / "m.inp"))).items if isinstance(item, Text)
    ]
    assert {"Not to scale", "MH1", "MH3", "MH5", "C1", "C5"} <= set(texts)
