"""Any input gives a result, or one of our own errors. SEWERSWMM_FUZZ=5000 tries that many fresh examples of each."""

import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sewerswmm import InputError, load_project
from sewerswmm.existing.survey import survey
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.model.numerals import readings
from sewerswmm.project.rules import rules_from
from sewerswmm.sizing.exact import size
from sewerswmm.swmm import copies
from sewerswmm.swmm.controls import switching_depths
from sewerswmm.swmm.patch import apply_design
from sewerswmm.swmm.read import read_model
from sewerswmm.swmm.repairs import repair
from sewerswmm.swmm.scope import between_structures, whole
from sewerswmm.swmm.text import InpText
from sewerswmm.swmm.write import Timing
from tests.existing.test_structures import OVERFLOW
from tests.helpers import HIGH_STREET, MODELS, given_design, line

FUZZ = int(os.environ.get("SEWERSWMM_FUZZ", 0))
fuzzed = settings(
    max_examples=FUZZ or 120,
    derandomize=not FUZZ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1",
        "1e308",
        "-1e308",
        "1e-300",
        "nan",
        "inf",
        "1,250",
        "9" * 400,
        "*",
        '"',
        '""',
        ";",
        ",",
        "=",
    ),
    *(
        "\n",
        "\r",
        "\t",
        "\0",
        "[",
        "[]",
        "{}",
        "[1]",
        "true",
        "é",
        "²",
        "٣",
        "\ufeff",
        "\x85",
        "#",
        "fixed",
        "FILE",
        "[PUMPS]",
    ),
]


@st.composite
def damaged(draw, text):
    """The text with some words replaced, dropped or repeated, and saved in some encoding."""
    parts = re.split(r"([\s,]+)", text)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(parts) - 1))
        parts[at] = draw(st.sampled_from(WORDS) | st.sampled_from(parts) | st.text(max_size=6) | st.floats().map(str))
    raw = "".join(parts).encode(draw(st.sampled_from(["utf-8"] * 6 + ["utf-8-sig", "utf-16", "cp1252"])), "replace")
    return raw[: draw(st.integers(0, len(raw)))] if draw(st.integers(0, 9)) == 9 else raw


@fuzzed
@given(
    st.sampled_from(
        sorted(path for name in ("extension", "flat-town", "hillside") for path in (MODELS / name).iterdir())
    ),
    st.data(),
)
def test_a_damaged_project_is_sized_or_refused(path, data):
    text = re.sub(r"(?m)^#.*\n", "", path.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as scratch, suppress(InputError):
        folder = shutil.copytree(path.parent, Path(scratch, "project"))
        (folder / path.name).write_bytes(data.draw(damaged(text) | damaged(text) | st.binary(max_size=200)))
        project = load_project(folder)
        assert np.isfinite(project.network.streets.length).all()
        found = size(project, shortest_path_layout(project), Constraints())
        assert found is None or np.isfinite(found.cost)


@fuzzed
@given(st.integers(-(10**11), 10**11), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_a_number_reads_back_in_any_convention(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert readings(text) == {marks[0]: hundredths / 100}


PUMPED = (
    "[STORAGE]\nWell 25 3 0 FUNCTIONAL 0 0 9\n[PUMPS]\nLift Well MH1 * ON 2 1\n[CONTROLS]\nIF NODE Well HEAD > 26\n"
)
MODEL = HIGH_STREET.read_text(encoding="utf-8")


@fuzzed
@given(damaged(MODEL) | damaged(MODEL + OVERFLOW + PUMPED) | st.binary(max_size=200))
def test_a_damaged_model_is_cleaned_or_refused(raw):
    with suppress(InputError):
        text = InpText(Path("model.inp"), raw)
        assert text.edited({}, {}).raw == raw
        assert copies.fileless_job(text).model.count(b"\n") >= len(text.lines)  # line numbers are the user's
        assert repair(repair(text)[0])[1] == []
        model = read_model(text)
        between_structures(model), switching_depths(model), copies.event_job(model)
        copies.steady_job(model, np.ones(len(model.nodes)), np.zeros(len(model.links)), Timing(1), {})
        survey(model, rules_from("general", model.units), np.zeros(len(model.nodes)), np.zeros(len(model.conduits)))


LINE = """[JUNCTIONS]
M0 10 3 0 0 0 ; first
M1 9.5 3
[OUTFALLS]
M2 5 FREE
[CONDUITS]
P1  M0  M1  90  0.013  0  0.1 ;then
P2 M1 M2 90 0.013 0 0
[XSECTIONS]
P1 CIRCULAR 0.3 0 0 0
P2 CIRCULAR 0.3 0 0 0
[OPTIONS]
FLOW_UNITS CFS
LINK_OFFSETS DEPTH
"""


@fuzzed
@given(
    damaged(LINE) | st.just(LINE.replace("DEPTH", "ELEVATION").encode()),
    st.lists(st.integers(300, 900), min_size=4, max_size=4).map(lambda levels: sorted(levels, reverse=True)),
)
def test_a_patched_model_holds_the_design_and_every_comment(raw, levels):
    levels = np.array(levels) / 100
    design = given_design(line([20, 20, 20], [0.01]), [0.2, 0.25], levels[::2], levels[1::2])
    try:
        model = read_model(InpText(Path("model.inp"), raw))
        if [(c.up, c.down) for c in model.conduits if not c.oddity] != [(0, 1), (1, 2)] or len(model.objects) != 5:
            return
        patched = apply_design(model, design, whole(model))
    except InputError:
        return
    conduits = read_model(patched).conduits
    found = [value for conduit in conduits for value in (conduit.invert_up, conduit.invert_down, conduit.height)]
    outlet = max(levels[3], model.nodes[2].invert)
    assert np.allclose(found, [*levels[:2], 0.2, levels[2], outlet, 0.25], rtol=1e-9, atol=1e-6)
    assert [each.partition(";")[2] for each in patched.lines] == [each.partition(";")[2] for each in model.text.lines]
