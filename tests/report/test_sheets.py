import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from sewerswmm import design, make_project, verify_model
from sewerswmm.report.plan import FRAME
from sewerswmm.report.plan_sheets import detail_sheets, plan_tiles
from sewerswmm.report.sections import strips
from sewerswmm.report.sheet import Line, Text
from sewerswmm.report.view import make_view
from tests.helpers import HIGH_STREET
from tests.report.conftest import AWKWARD


@pytest.fixture(scope="module")
def valley():
    """A winding road of 3 km, flat and then steep, with a side road."""
    along = np.arange(101)
    x, y = 25.0 * along, 400 * np.sin(along / 12)
    ground = 100 - 0.2 * along - 1.5 * (along - 70).clip(0)
    main = pd.DataFrame({"id": [f"M{n}" for n in along], "x": x, "y": y, "ground": ground, "outfall": along == 100})
    side = pd.DataFrame({"id": ["S1", "S2", "S3"], "x": x[57], "y": y[57] - [30, 60, 90], "outfall": False})
    manholes = pd.concat([main, side.assign(ground=ground[57] + [0.5, 1, 1.5])]).assign(inflow=0.0001)
    streets = pd.DataFrame({"from": [*main["id"][:-1], *side["id"]], "to": [*main["id"][1:], "M57", "S1", "S2"]})
    return make_view(design(make_project(manholes, streets), verify=False))


def test_sheets_hold_every_pipe_from_the_outfall_up_and_none_is_nearly_empty(valley):
    tiles, whole = plan_tiles(valley), {}
    sheets = list(detail_sheets(valley, tiles))
    for number, sheet in enumerate(sheets, 1):
        pipes = [each for each in sheet.items if isinstance(each, Line) and each.layer == "PLAN-PIPES"]
        inside = [
            each for each in pipes if (np.array(each.points) >= 0).all() and (np.array(each.points) <= FRAME).all()
        ]
        assert sum(np.hypot(*np.subtract(*each.points)) for each in inside) > 120
        whole |= dict.fromkeys((each.name for each in inside), number)
        assert any(isinstance(each, Text) and each.text.startswith("Sheet ") for each in sheet.items)
    assert set(whole) == set(valley.pipes["id"])
    assert (whole["P100"], whole["P1"]) == (1, len(sheets))
    assert len(sheets) <= 12


def test_one_line_keeps_one_vertical_scale(valley):
    texts = [item.text for strip in strips(valley, valley.lines[:1]) for item in strip.items if isinstance(item, Text)]
    scales = [text.partition(", V ")[2] for text in texts if text.startswith("H 1:")]
    assert len(scales) > 5
    assert len(set(scales)) == 1


def test_a_notebook_shows_the_summary_and_the_plan(awkward):
    shown = awkward[0]._repr_html_()
    assert ("VERIFIED" in shown, shown.count("<img"), "<script" in shown) == (True, 1, False)
    plan = ElementTree.fromstring(base64.b64decode(re.search('base64,(.*?)"', shown)[1]))
    assert set(AWKWARD) <= set(plan.itertext())
    assert "Fails" in base64.b64decode(re.search('base64,(.*?)"', verify_model(HIGH_STREET)._repr_html_())[1]).decode()
