"""The tables of what SWMM found."""

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.backwater import velocity_head
from sewerswmm.model.project import LEFT_OUT
from sewerswmm.report.columns import Schedule, flow_column, number_column, text_column, volume_unit
from sewerswmm.report.view import View
from sewerswmm.results.check import Check
from sewerswmm.results.explanations import explanation
from sewerswmm.results.result import Result


def compliance(view: View, result: Result | Check) -> Schedule | None:
    """Failures first."""
    if "swmm_fill" not in view.pipes:
        return None
    links = pd.concat([view.pipes, view.mains]) if len(view.mains) else view.pipes
    if isinstance(result, Check) and len(pumped := result.verification[~result.verification["id"].isin(links["id"])]):
        links = pd.concat([links, pumped.assign(swmm_velocity_ms=pumped["design_velocity_ms"])])
    blank = pd.Series(np.nan, links.index)
    pipes, units = links.sort_values("passed", kind="stable"), view.basis.units
    rows, in_event = pipes.to_dict("records"), "worst_time" in pipes
    results = ["pass" if row["passed"] else "accepted" if row.get("change") == "accepted" else "FAIL" for row in rows]
    limits = [
        number_column("Min fill", pipes["min_fill"], 2),
        number_column("Max fill", pipes["max_fill"], 2),
        number_column("Velocity", pipes["swmm_velocity_ms"], 2, units.velocity),
        number_column("Min velocity", pipes["min_velocity_ms"], 2, units.velocity),
        number_column("Max velocity", pipes["max_velocity_ms"], 2, units.velocity),
        flow_column("Spare", pipes.get("spare_m3s", blank), units),
        text_column("Assumed", pipes.get("assumed", blank)),
        text_column("Fails", ["" if row["passed"] else explanation(row) for row in rows]),
        text_column("Due to kept", pipes.get("structure", [""] * len(pipes))),
    ]
    columns = [
        text_column("Pipe", pipes["id"]),
        text_column("Result", results),
        text_column("Worst at", pipes["worst_time"])
        if in_event
        else flow_column("Design flow", pipes["design_flow_m3s"], units),
        flow_column("Peak flow" if in_event else "SWMM flow", pipes["swmm_flow_m3s"], units),
        flow_column("Full flow", pipes["full_flow_m3s"], units),
        *(number_column(f"Fill{at.replace('_', ' ')}", pipes[f"swmm_fill{at}"], 2) for at in ("_up", "_down", "")),
        *(column for column in limits if any(value is not None for value in column.values)),
    ]
    note = (
        "The greatest values in the model's own event. Lower limits must be reached at some time. A pipe passes with"
        if in_event
        else "SWMM's steady state under dynamic-wave routing. A pipe passes with its design flow to within 0.5%,"
    ) + (
        " at most 1% over full flow, both ends below the crown, fill within 0.01 of its limits, and velocity "
        "within 2%. The fill at an end is that of the manhole's water, and so is 0 above a drop."
    )
    if "strict" in dict(view.basis.settings):
        note += " These rules are strict, so full flow, fill and velocity had no tolerance at all."
    return Schedule("Compliance", columns, (pipes["passed"] == 0).tolist(), note)


def grade_line(view: View) -> Schedule | None:
    """Line by line, downstream."""
    pipes, units = view.pipes.iloc[[pipe for line in view.lines for pipe in line]], view.basis.units
    if not len(pipes := pipes[pipes["cost"].notna()]):
        return None
    simulated = "swmm_velocity_ms" in pipes
    velocity = pipes["swmm_velocity_ms" if simulated else "velocity_ms"]
    head, k = velocity_head(velocity), pipes.get("loss_k", 0 * velocity)
    depth = pipes["fill"] * pipes["diameter_m"]
    water = {end: pipes[f"water_{end}"].fillna(pipes[f"invert_{end}_m"] + depth) for end in ("up", "down")}
    columns = [
        *(text_column(title, pipes[name]) for title, name in (("Pipe", "id"), ("From", "from"), ("To", "to"))),
        flow_column("Flow", pipes["flow_m3s"], units),
        number_column("Velocity", velocity, 2, units.velocity),
        number_column("Velocity head", head, 3, units.length),
        *(number_column(f"HGL {end}", level, 3, units.length) for end, level in water.items()),
        *(number_column(f"EGL {end}", level + head, 3, units.length) for end, level in water.items()),
        number_column("Turn (°)", pipes.get("turn_deg", np.nan * k), 0),
        number_column("K", k, 2),
        number_column("Manhole loss", k * head, 3, units.length),
        number_column("Freeboard", view.manholes["ground_m"].to_numpy()[pipes["up"]] - water["up"], 2, units.length),
    ]
    note = (
        f"The hydraulic grade line is {'the water level in SWMM' if simulated else 'at normal depth'}, and the energy "
        "grade line a velocity head above it. The turn and the loss are at the pipe's outlet; SWMM spreads that loss "
        "over the pipe. Freeboard is at its inlet."
    )
    return Schedule("Grade line", columns, (pipes["passed"] == 0).tolist(), note)


def findings(result: Result | Check) -> Schedule | None:
    columns = [
        text_column(title, result.findings[name])
        for title, name in (("Id", "id"), ("Finding", "finding"), ("Action", "action"))
    ]
    flagged = (result.findings["action"] == LEFT_OUT).tolist()
    return (
        Schedule("Findings", columns, flagged, "Each flaw in the data, and what was done about it.")
        if flagged
        else None
    )


def peak_levels(check: Check) -> Schedule | None:
    table, units = check.peak_levels, check.basis.units
    if not len(table):
        return None
    columns = [
        text_column("Node", table["id"]),
        number_column("Peak level", table["peak_level_m"], 2, units.length),
        text_column("At", table["peak_time"]),
        number_column("Freeboard", table["freeboard_m"], 2, units.length),
        number_column("Flooded (h)", table["flooding_h"].where(table["flooding_h"] > 0), 2),
        number_column("Flood volume", table["flood_volume_m3"].where(table["flooding_h"] > 0), 1, volume_unit(units)),
    ]
    note = "Floods come first, and then the least freeboard. That is to MaxDepth, and blank where the model has none."
    return Schedule("Peak water levels", columns, table["id"].isin(check.flooded).tolist(), note)
