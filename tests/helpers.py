"""Small projects and designs for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sewerswmm import make_project
from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE, Layout
from sewerswmm.swmm.engine import run_steady
from sewerswmm.verify.designs import export_job

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"
THESIS_TABLES = {
    "8.2": "table-8.2-random-layout-1cm.csv",
    "8.3": "table-8.3-best-1cm.csv",
    "8.4": "table-8.4-best-10cm.csv",
}


def simulate(model):
    return run_steady(export_job(model))


def thesis_table(number):
    return pd.read_csv(ROOT / "tests/data" / THESIS_TABLES[number], dtype={"from": str, "to": str})


def line(grounds, inflows, length=100.0, manholes=(), streets=(), ground=None, crossings=None, **settings):
    """Manholes M0, M1, ... in a row, with pipes P1, P2, ... between them. The last is the outfall.

    `manholes` and `streets` hold further columns.
    """
    count = len(grounds)
    ids = [f"M{number}" for number in range(count)]
    table = pd.DataFrame(
        {
            "id": ids,
            "x": np.concatenate([[0], np.cumsum(np.broadcast_to(length, count - 1))]),
            "y": 0.0,
            "ground": grounds,
            "inflow": [*inflows, *[0] * (count - len(inflows))],
            "outfall": [0] * (count - 1) + [1],
        }
    )
    streets = pd.DataFrame({"from": ids[:-1], "to": ids[1:], **dict(streets)})
    return make_project(table.assign(**dict(manholes)), streets, settings, ground=ground, crossings=crossings)


def grid(columns, rows, rng, inflow=0.02, relief=0.6, outfalls=1):
    """The two tables of a looped street grid on uneven ground. Every street points toward the first outfall."""
    manholes = [
        (f"N{i}_{j}", 80 * i + rng.uniform(-9, 9), 80 * j, 20 + rng.uniform(0, relief), inflow * rng.uniform(0.2, 2), 0)
        for i in range(columns)
        for j in range(rows)
    ]
    streets = [(f"N{i}_{j}", f"N{i - 1}_{j}") for i in range(1, columns) for j in range(rows)]
    streets += [(f"N{i}_{j}", f"N{i}_{j - 1}") for i in range(columns) for j in range(1, rows)]
    for name, x, manhole in (("West", -60, "N0_0"), ("East", 80 * columns, f"N{columns - 1}_0"))[:outfalls]:
        manholes.append((name, x, 0, 19.9, 0, 1))
        streets.append((manhole, name))
    return (
        pd.DataFrame(manholes, columns=["id", "x", "y", "ground", "inflow", "outfall"]),
        pd.DataFrame([(f"S{n}", *ends) for n, ends in enumerate(streets)], columns=["id", "from", "to"]),
    )


def given_design(project, diameter, invert_up, invert_down, start=None, flow=None):
    """A design made elsewhere, whose pipes run as the project's streets do."""
    manholes, (up, down) = project.network.manholes, project.network.streets.ends.T.copy()
    onward = np.full(len(manholes.ids), NONE)
    for pipe in sorted(range(len(up)), key=lambda pipe: start is not None and not start[pipe]):
        onward[up[pipe]] = pipe
    flow = np.cumsum(manholes.inflow)[:-1] if flow is None else flow
    arrays = [np.array(values, dtype=float) for values in (flow, diameter, invert_up, invert_down)]
    zero = np.zeros(len(up))
    layout = Layout(up, down, onward, zero + 1, arrays[0])
    return Design(
        layout, *arrays[1:], zero, zero, zero, zero > 0, zero * np.nan, zero, *[zero > 0] * 2, zero, zero, zero
    )


HIGH_STREET = MODELS / "upgrade/high-street.inp"
# By hand: each average times the pattern's peak of 2, plus the constant 4 L/s at MH5.
HIGH_STREET_FLOWS = {"C1": 0.004, "C2": 0.010, "C3": 0.022, "C4": 0.035, "C5": 0.039}
# Edits to that model.
ENLARGE = (("0.225", "0.35 "), ("CIRCULAR  0.2 ", "CIRCULAR  0.25"))
NO_STEADY_FLOW = (("[DWF]", "[LABELS]"), ("[INFLOWS]", "[LABELS]"))
STORM = """
[RAINGAGES]
Gage INTENSITY 0:10 1 TIMESERIES Storm
[TIMESERIES]
Storm 0:00 20 0:10 60 0:20 90 0:30 30 0:40 0
[SUBCATCHMENTS]
S1 Gage MH1 0.3 80 50 1 0
S2 Gage MH3 0.3 80 50 1 0
[SUBAREAS]
S1 0.012 0.1 1 3 25 OUTLET
S2 0.012 0.1 1 3 25 OUTLET
[INFILTRATION]
S1 75 10 4 7 0
S2 75 10 4 7 0
[OPTIONS]
END_DATE 06/01/2026
END_TIME 02:00
WET_STEP 0:01:00
"""


def rows(raw, section):
    """A section of an .inp file by name, read in the plainest way."""
    body = raw.decode("latin-1").split(f"[{section}]")[1].split("\n[")[0]
    return {words[0]: words[1:] for each in body.splitlines() if (words := each.split(";")[0].split())}


def mostly_long(cases, kept=1):
    """Parameters of which only the first few run by default."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [pytest.param(*case, marks=[pytest.mark.long] * (number >= kept)) for number, case in enumerate(cases)]


# Three pipes at 1%, whose full flow is 96.7 L/s. A section that is given again adds to it.
STREET = """[OPTIONS]
FLOW_UNITS LPS
START_DATE 03/02/2026
END_DATE 03/02/2026
END_TIME 03:00
ROUTING_STEP 5
REPORT_START_DATE 03/02/2026
REPORT_START_TIME 01:00
[JUNCTIONS]
A 20 2.5
B 19.4 2.5
C 18.8 2.5
[OUTFALLS]
O 18.2 NORMAL NO
[CONDUITS]
P1 A B 60 0.013 0 0
P2 B C 60 0.013 0 0
P3 C O 60 0.013 0 0
[XSECTIONS]
P1 CIRCULAR 0.3 0 0 0
P2 CIRCULAR 0.3 0 0 0
P3 CIRCULAR 0.3 0 0 0
[DWF]
A FLOW 30
"""
