"""Small projects and designs for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from sewerswmm import make_project
from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE, Layout

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"
THESIS_TABLES = {
    "8.2": "table-8.2-random-layout-1cm.csv",
    "8.3": "table-8.3-best-1cm.csv",
    "8.4": "table-8.4-best-10cm.csv",
}


def thesis_table(number):
    return pd.read_csv(ROOT / "tests/data" / THESIS_TABLES[number], dtype={"from": str, "to": str})


def line(grounds, inflows, length=100.0, **settings):
    """Manholes M0, M1, ... in a row, with pipes P1, P2, ... between them. The last is the outfall."""
    count = len(grounds)
    ids = [f"M{number}" for number in range(count)]
    manholes = pd.DataFrame(
        {
            "id": ids,
            "x": np.concatenate([[0], np.cumsum(np.broadcast_to(length, count - 1))]),
            "y": 0.0,
            "ground": grounds,
            "inflow": [*inflows, *[0] * (count - len(inflows))],
            "outfall": [0] * (count - 1) + [1],
        }
    )
    return make_project(manholes, pd.DataFrame({"from": ids[:-1], "to": ids[1:]}), settings)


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
    return Design(Layout(up, down, onward, np.ones(len(up)), arrays[0]), *arrays[1:], *np.zeros((3, len(up))))
