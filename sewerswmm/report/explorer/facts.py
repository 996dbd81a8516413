"""The figures that a click shows, as titles and a row of text for each pipe, force main or manhole."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from sewerswmm.report.columns import PERCENT, Column, flow_column, number_column, text_column
from sewerswmm.report.marks import is_check
from sewerswmm.report.schedules import main_schedule
from sewerswmm.report.view import View
from sewerswmm.results.explanations import explanation

# The other reasons are limits, which go by their keys in the rules.
_REASONS = {
    "capacity": "the flow that it must carry",
    "smallest_diameter": "the smallest size allowed",
    "pipe_above": "a pipe upstream, which is as large",
    "min_cover": "the least cover at its outlet",
    "cover_along": "the least cover under a dip in the ground",
    "crossing": "a crossing or a house's drain",
    "min_depth": "the least depth at its outlet",
    "max_invert": "the highest invert allowed at its outlet",
    "drop": "the drop at its outlet",
    "level_step": "the least fall, of one level step",
    "pin": "your pin",
    "check_storm": "the check storm",
    "backwater": "the water levels in SWMM",
    "least_cost": "no rule; it is cheapest for the network",
    "existing": "the pipe that is there",
}


def pipe_facts(view: View) -> dict[str, Any]:
    pipes, units, ground = view.pipes, view.basis.units, view.manholes["ground_m"].to_numpy(float)
    blank, simulated = pd.Series(np.nan, pipes.index), "swmm_fill" in pipes
    where = " in SWMM" if simulated else ""
    columns = [
        text_column("Result", map(_result, pipes.to_dict("records") if simulated else [{}] * len(pipes))),
        text_column("Size set by", map(_reason, pipes.get("size_rule", blank))),
        text_column("Slope set by", map(_reason, pipes.get("slope_rule", blank))),
        text_column("Work", blank if is_check(view) else pipes["work"].replace("new", "")),
        text_column("From, to", pipes["from"] + " → " + pipes["to"]),
        text_column(f"Size ({units.diameter.name})", pipes["size"]),
        number_column("Length", pipes["length_m"], 1, units.length),
        number_column("Slope", pipes["slope"], 3, PERCENT),
        *(number_column(f"Invert {end}", pipes[f"invert_{end}_m"], 3, units.length) for end in ("up", "down")),
        *(
            number_column(f"Depth {end}", ground[pipes[end]] - pipes[f"invert_{end}_m"], 2, units.length)
            for end in ("up", "down")
        ),
        flow_column("Flow", pipes.get("flow_m3s", blank), units),
        flow_column("Full flow", pipes.get("full_flow_m3s", blank), units),
        number_column(f"Fill{where}", pipes.get("swmm_fill" if simulated else "fill", blank), 2),
        number_column(
            f"Velocity{where}", pipes.get("swmm_velocity_ms" if simulated else "velocity_ms", blank), 2, units.velocity
        ),
        text_column("Assumed", pipes.get("assumed", blank)),
        number_column("Cost", pipes.get("cost", blank), 0),
    ]
    return _as_text(columns)


def main_facts(view: View) -> dict[str, Any]:
    schedule = main_schedule(view)
    results = [_result(row if "failed" in row else {}) for row in view.mains.to_dict("records")]
    return _as_text([text_column("Result", results), *schedule.columns[1:]] if schedule else [])


def structure_facts(view: View) -> dict[str, Any]:
    links, units = view.structures, view.basis.units
    rows, blank = links.to_dict("records"), pd.Series(np.nan, links.index)
    return _as_text(
        [
            text_column(
                "Result", [_result(row) if isinstance(row.get("failed"), str) else "Not judged" for row in rows]
            ),
            text_column("From, to", [f"{row['from']} → {row['to']}" for row in rows]),
            number_column("Length", links["length_m"], 1, units.length),
            flow_column("Flow", links.get("design_flow_m3s", blank), units),
        ]
    )


def manhole_facts(view: View) -> dict[str, Any]:
    nodes, length = view.manholes, view.basis.units.length
    blank = pd.Series(np.nan, nodes.index)
    return _as_text(
        [
            text_column("Result", ["Floods, or is unsteady" * bool(each) for each in nodes["troubled"]]),
            number_column("Ground", nodes["ground_m"], 3, length),
            number_column("Invert", nodes["invert_m"], 3, length),
            number_column("Depth", nodes["ground_m"] - nodes["invert_m"], 2, length),
            number_column("Drop", nodes["drop_m"].where(nodes["drop_m"] > 0), 2, length),
            text_column("Assumed", nodes.get("assumed", blank)),
        ]
    )


def _result(row: dict[Any, Any]) -> str:
    if not row:
        return "Not run in SWMM"
    if row["passed"] != 0:
        return "Passes" if row["passed"] == 1 else "Not judged"
    return f"{'Accepted' if row.get('change') == 'accepted' else 'Fails'}: {explanation(row)}"


def _reason(rule: Any) -> str:
    return _REASONS.get(rule, f"the limit {rule}") if isinstance(rule, str) and rule else ""


def _as_text(columns: Iterable[Column]) -> dict[str, Any]:
    used = [column for column in columns if any(value is not None for value in column.values)]
    rows = zip(*(map(column.show, column.values) for column in used), strict=True)
    return {"titles": [column.title for column in used], "rows": list(rows)}
