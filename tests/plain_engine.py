"""A plain run of the SWMM engine, read from its own report. It shares no code with sewerswmm."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

FLOW_UNITS = {"CMS": 1, "LPS": 1e-3, "MLD": 1 / 86.4, "CFS": 0.0283168466, "GPM": 6.30901964e-5, "MGD": 0.0438126364}
_RUN = "import sys; from swmm.toolkit import solver; solver.swmm_run(*sys.argv[1:])"


class Conduit(NamedTuple):
    flow: float  # in m3/s
    rounding: float  # of that, in the report
    velocity: float  # in m/s
    of_full_flow: float
    fill: float
    fastest: float  # that the report prints


class Report(NamedTuple):
    errors: list
    conduits: dict  # at their peaks
    hours_full: dict  # at either end, by conduit
    hours_flooded: dict  # by node
    continuity: float  # the worse of the errors in runoff and in routing


def run(path):
    """It runs where it lies, so any file that the model saves is saved there."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "plain.rpt")
        words = [sys.executable, "-c", _RUN, str(path), str(report), str(Path(folder, "plain.out"))]
        subprocess.run(words, capture_output=True, check=False)
        text = report.read_bytes().decode("cp1252", "replace")
    if errors := re.findall(r"ERROR (\d+)", text):
        return Report(errors, {}, {}, {}, 0.0)
    unit = re.search(r"Flow Units \.+ (\w+)", text)[1]
    flow, length = FLOW_UNITS[unit], 0.3048 if unit in ("CFS", "GPM", "MGD") else 1
    conduits = {
        row[0]: Conduit(
            float(row[2]) * flow,
            0.51 * 10.0 ** -len(row[2].partition(".")[2]) * flow,
            float(row[5].lstrip(">")) * length,
            float(row[6]),
            float(row[7]),
            50 * length,
        )
        for row in _table(text, "Link Flow Summary")
        if row[1] in ("CONDUIT", "CHANNEL") and len(row) == 8
    }
    # The report shows no time at all as 0.01 h.
    full = {row[0]: max(map(float, row[1:4])) for row in _table(text, "Conduit Surcharge Summary")}
    flooded = {row[0]: float(row[1]) for row in _table(text, "Node Flooding Summary")}
    errors = re.findall(r"(?s)(?:Runoff Quantity|Flow Routing) Continuity.*?Error \(%\) \.+ *(\S+)", text)
    return Report([], conduits, full, flooded, max(abs(float(error)) for error in errors))


def _table(text, title):
    section = re.split(r"\n +(?:\*{5,}|Analysis begun)", text.partition(title)[2])[1:2]
    parts = re.split(r"\n +-{20,}", "".join(section))
    return [row.split() for row in parts[2].split("\n") if len(row.split()) > 3] if parts[2:] else []
