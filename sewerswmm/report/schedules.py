"""The tables that people read, in the project's units. The report and the workbook show the same ones."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.backwater import velocity_head
from sewerswmm.model.project import Unit, Units
from sewerswmm.model.units import FOOT, US_GALLON, shear_unit
from sewerswmm.report.view import View
from sewerswmm.results.check import Check
from sewerswmm.results.explanations import explanation
from sewerswmm.results.quantities import WORKING_WIDTH
from sewerswmm.results.result import Result

_PERCENT = Unit("%", 0.01)


class Column(NamedTuple):
    title: str
    values: list[Any]  # None where blank
    decimals: int | None = None  # None for text


class Schedule(NamedTuple):
    title: str
    columns: list[Column]
    flagged: list[bool]  # by row: to be picked out
    note: str = ""

    @property
    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.values for column in self.columns), strict=True)


def _text(title: str, values: Any) -> Column:
    return Column(title, [value if isinstance(value, str) and value else None for value in values])


def _number(title: str, values: Any, decimals: int, unit: Unit | None = None) -> Column:
    numbers = (float(value) / (unit.size if unit else 1) for value in values)
    return Column(
        f"{title} ({unit.name})" if unit else title, [n if math.isfinite(n) else None for n in numbers], decimals
    )


def _flow(title: str, values: Any, units: Units) -> Column:
    return _number(title, values, max(round(math.log10(units.flow.size)) + 5, 1) - (units.flow.size == 1), units.flow)


def _diameter(title: str, values: Any, units: Units) -> Column:
    whole = ((values / units.diameter.size).dropna().round(2) % 1 == 0).all()
    return _number(title, values, 0 if whole else 1, units.diameter)


def pipe_schedule(view: View) -> Schedule:
    pipes, units = view.pipes[view.pipes["cost"].notna()], view.basis.units
    in_feet = units.length.name == "ft"
    ground = view.manholes["ground_m"].to_numpy()
    cover = pd.concat([ground[pipes[end]] - pipes[f"invert_{end}_m"] for end in ("up", "down")], axis=1).min(axis=1)
    initial = []
    if "initial_flow_m3s" in pipes:
        initial = [
            _flow("Initial flow", pipes["initial_flow_m3s"], units),
            _number("Initial velocity", pipes["initial_velocity_ms"], 2, units.velocity),
            _number("Initial shear", pipes["initial_shear_pa"], 3 if in_feet else 1, shear_unit(units)),
        ]
    columns = [
        *(_text(title, pipes[name]) for title, name in (("Pipe", "id"), ("From", "from"), ("To", "to"))),
        _text(
            "Type",
            np.select(
                [pipes["terminal"], pipes["start"] == 1], ["start, with terminal", "start"], "continuing"
            ).tolist(),
        ),
        *([_text("Work", pipes["work"])] if (pipes["work"] != "new").any() else []),
        _number("Length", pipes["length_m"], 1, units.length),
        _diameter("Diameter", pipes["diameter_m"], units),
        _number("Invert up", pipes["invert_up_m"], 3, units.length),
        _number("Invert down", pipes["invert_down_m"], 3, units.length),
        _number("Slope", pipes["slope"], 3, _PERCENT),
        _number("Cover", cover - pipes["diameter_m"], 2, units.length),
        _flow("Flow", pipes["flow_m3s"], units),
        _number("Fill", pipes["fill"], 2),
        _number("Velocity", pipes["velocity_ms"], 2, units.velocity),
        _number("Shear", pipes["shear_pa"], 3 if in_feet else 1, shear_unit(units)),
        *initial,
        _text("Size set by", pipes["size_rule"].str.replace("_", " ")),
        _text("Slope set by", pipes["slope_rule"].str.replace("_", " ")),
        _number("Cost", pipes["cost"], 0),
    ]
    note = "Fill, velocity and shear are in uniform flow. Cover is to the inside crown, at the shallower end."
    return Schedule("Pipe schedule", columns, (pipes["passed"] == 0).tolist(), note)


def manhole_schedule(view: View) -> Schedule:
    manholes, length = view.manholes, view.basis.units.length
    on_map = Unit("m" if view.basis.map.unit == 1 else "ft", view.basis.map.unit)
    kinds = ["outfall" if n.outfall else "lift station" if n.lift_station else "manhole" for n in view.nodes]
    levels = (("Ground", "ground_m"), ("Invert", "invert_m"), ("Depth", "depth_m"), ("Drop", "drop_m"))
    columns = [
        _text("Manhole", manholes["id"]),
        _text("Type", kinds),
        *(_number(axis.upper(), manholes[f"{axis}_m"], 2, on_map) for axis in "xy"),
        *(_number(title, manholes[name], 3, length) for title, name in levels),
        _number("Cost", manholes["manhole_cost"] + manholes["drop_cost"], 0),
    ]
    return Schedule(
        "Manhole schedule", columns, manholes["troubled"].tolist(), "Cost includes its drop and terminal structures."
    )


def terminal_schedule(view: View) -> Schedule | None:
    pipes, length = view.pipes[view.pipes["terminal"]], view.basis.units.length
    if not len(pipes):
        return None
    ground = view.manholes["ground_m"].to_numpy()[pipes["up"]]
    levels = (("Ground", ground), ("Invert", pipes["invert_up_m"]), ("Depth", ground - pipes["invert_up_m"]))
    columns = [_text("Start pipe", pipes["id"]), _text("Beside manhole", pipes["from"])]
    columns += [_number(title, values, 3, length) for title, values in levels]
    note = "These pipes would leave their manhole below its water, and so must not open into it."
    return Schedule("Terminal structures", columns, [False] * len(pipes), note)


def crossing_schedule(result: Result) -> Schedule | None:
    table, length = result.pipe_crossings, result.basis.units.length
    if not len(table):
        return None
    levels = (("Bottom", "bottom_m"), ("Top", "top_m"), ("Gap", "gap_m"), ("Clearance needed", "clearance_m"))
    columns = [_text("Pipe", table["pipe"]), _text("Passes", table["passes"]), _text("Crossing", table["id"])]
    columns += [_number("From inlet", table["distance_m"], 1, length)]
    columns += [_number(title, table[name], 3, length) for title, name in levels]
    note = "One with no top, such as the drain of a house, can only be passed under. Existing pipes are not judged."
    return Schedule("Crossings", columns, (table["gap_m"] < table["clearance_m"] - 1e-6).tolist(), note)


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
        *(_text(title, pipes[name]) for title, name in (("Pipe", "id"), ("From", "from"), ("To", "to"))),
        _flow("Flow", pipes["flow_m3s"], units),
        _number("Velocity", velocity, 2, units.velocity),
        _number("Velocity head", head, 3, units.length),
        *(_number(f"HGL {end}", level, 3, units.length) for end, level in water.items()),
        *(_number(f"EGL {end}", level + head, 3, units.length) for end, level in water.items()),
        _number("Turn (°)", pipes.get("turn_deg", np.nan * k), 0),
        _number("K", k, 2),
        _number("Manhole loss", k * head, 3, units.length),
        _number("Freeboard", view.manholes["ground_m"].to_numpy()[pipes["up"]] - water["up"], 2, units.length),
    ]
    note = (
        f"The hydraulic grade line is {'the water level in SWMM' if simulated else 'at normal depth'}, and the energy "
        "grade line a velocity head above it. The turn and the loss are at the pipe's outlet; SWMM spreads that loss "
        "over the pipe. Freeboard is at its inlet."
    )
    return Schedule("Grade line", columns, (pipes["passed"] == 0).tolist(), note)


def station_schedule(result: Result) -> Schedule | None:
    stations, units = result.lift_stations, result.basis.units
    if not len(stations):
        return None
    volume = _volume_unit(units)
    mains = result.force_mains.set_index("from").reindex(stations["manhole"])
    columns = [
        _text("Station", stations["manhole"]),
        _text("Pumps into", stations["pipe"]),
        _flow("Inflow", mains["inflow_m3s"].astype(float).fillna(stations.set_index("manhole")["flow_m3s"]), units),
        _flow("Pump rate", stations["flow_m3s"], units),
        _number("Head", stations["head_m"], 2, units.length),
        _number("Wet well", mains["wet_well_m3"], 2 if volume.size == 1 else 0, volume),
        _number("Cost", stations["cost"], 0),
    ]
    note = (
        "The rate and head are the duty of one pump; add a standby. The wet well's volume is the least between start "
        "and stop. A station that pumps into a gravity pipe lifts within its manhole, at the rate of its inflow."
    )
    return Schedule("Lift stations", columns, [False] * len(stations), note)


def main_schedule(view: View) -> Schedule | None:
    mains, units = view.mains, view.basis.units
    if not len(mains):
        return None
    levels = (("Low water", "low_water_m"), ("High point", "high_point_m"), ("Losses", "loss_m"), ("Head", "head_m"))
    columns = [
        *(_text(title, mains[name]) for title, name in (("Main", "id"), ("From", "from"), ("To", "to"))),
        _number("Length", mains["length_m"], 1, units.length),
        _diameter("Diameter", mains["diameter_m"], units),
        _flow("Pump rate", mains["flow_m3s"], units),
        _number("Velocity", mains["velocity_ms"], 2, units.velocity),
        *(_number(title, mains[name], 2, units.length) for title, name in (*levels, ("Head in SWMM", "swmm_head_m"))),
        _number("Cost", mains["cost"], 0),
    ]
    note = (
        "The head is from the well's low water to the crown at the high point, plus the losses of the whole main. "
        "Air valves at summits, surge and the sewage's time in the main are left to you."
    )
    return Schedule("Force mains", columns, (mains["passed"] == 0).tolist(), note)


def compliance(view: View) -> Schedule | None:
    """Failures first."""
    if "swmm_fill" not in view.pipes:
        return None
    links = pd.concat([view.pipes, view.mains]) if len(view.mains) else view.pipes
    pipes, units = links.sort_values("passed", kind="stable"), view.basis.units
    rows, in_event = pipes.to_dict("records"), "worst_time" in pipes
    results = ["pass" if row["passed"] else "accepted" if row.get("change") == "accepted" else "FAIL" for row in rows]
    limits = [
        _number("Min fill", pipes["min_fill"], 2),
        _number("Max fill", pipes["max_fill"], 2),
        _number("Velocity", pipes["swmm_velocity_ms"], 2, units.velocity),
        _number("Min velocity", pipes["min_velocity_ms"], 2, units.velocity),
        _number("Max velocity", pipes["max_velocity_ms"], 2, units.velocity),
        _text("Fails", ["" if row["passed"] else explanation(row) for row in rows]),
        _text("Due to kept", pipes.get("structure", [""] * len(pipes))),
    ]
    columns = [
        _text("Pipe", pipes["id"]),
        _text("Result", results),
        _text("Worst at", pipes["worst_time"]) if in_event else _flow("Design flow", pipes["design_flow_m3s"], units),
        _flow("Peak flow" if in_event else "SWMM flow", pipes["swmm_flow_m3s"], units),
        _flow("Full flow", pipes["full_flow_m3s"], units),
        *(_number(f"Fill{at.replace('_', ' ')}", pipes[f"swmm_fill{at}"], 2) for at in ("_up", "_down", "")),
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


def peak_levels(check: Check) -> Schedule | None:
    table, units = check.peak_levels, check.basis.units
    if not len(table):
        return None
    columns = [
        _text("Node", table["id"]),
        _number("Peak level", table["peak_level_m"], 2, units.length),
        _text("At", table["peak_time"]),
        _number("Freeboard", table["freeboard_m"], 2, units.length),
        _number("Flooded (h)", table["flooding_h"].where(table["flooding_h"] > 0), 2),
        _number("Flood volume", table["flood_volume_m3"].where(table["flooding_h"] > 0), 1, _volume_unit(units)),
    ]
    note = "Floods come first, and then the least freeboard. That is to MaxDepth, and blank where the model has none."
    return Schedule("Peak water levels", columns, table["id"].isin(check.flooded).tolist(), note)


def _volume_unit(units: Units) -> Unit:
    return Unit("gal", US_GALLON) if units.length.name == "ft" else Unit("m3", 1.0)


def old_and_new(view: View) -> Schedule | None:
    pipes, units = view.pipes[(view.pipes["work"] != "keep") & view.pipes["old_up"].notna()], view.basis.units
    if not len(pipes):
        return None
    columns = [_text("Pipe", pipes["id"])]
    columns += [
        _diameter("Old diameter", pipes["old_diameter"], units),
        _diameter("New diameter", pipes["diameter_m"], units),
    ]
    for end in ("up", "down"):
        columns.append(_number(f"Old invert {end}", pipes[f"old_{end}"], 3, units.length))
        columns.append(_number(f"New invert {end}", pipes[f"invert_{end}_m"], 3, units.length))
    columns.append(_number("Old slope", (pipes["old_up"] - pipes["old_down"]) / pipes["length_m"], 3, _PERCENT))
    columns += [_number("New slope", pipes["slope"], 3, _PERCENT), _number("Cost", pipes["cost"], 0)]
    return Schedule("Old and new", columns, [False] * len(pipes), "Each existing pipe that the design replaces.")


def bill_of_quantities(result: Result) -> Schedule:
    basis, table = result.basis, result.quantities
    volume = Unit("yd3", (3 * FOOT) ** 3) if basis.units.length.name == "ft" else Unit("m3", 1.0)
    by_name = {"m": basis.units.length, "m3": volume, "each": Unit("each", 1.0)}
    units = [by_name[name] for name in table["unit"]]
    quantity = table["quantity"] / [unit.size for unit in units]
    cost, money = table["cost"].where(table["cost"] > 0), f" ({basis.currency})" if basis.currency else ""
    columns = [
        _text("Item", [*(_describe(row, basis.units) for row in table.itertuples()), "Total"]),
        _number("Quantity", [*quantity, math.nan], 1),
        _text("Unit", [*(unit.name for unit in units), ""]),
        _number(f"Rate{money}", [*(cost / quantity), math.nan], 2),
        _number(f"Amount{money}", [*cost, table["cost"].sum()], 0),
    ]
    note = (
        "A pipe is counted whole at its mean depth to the invert. Excavation is a trench with upright sides, "
        f"{basis.units.length.show(WORKING_WIDTH, '.1f')} wider than the pipe, and is paid for in the pipes' rates. "
        "Other items without an amount have no price of their own."
    )
    return Schedule("Bill of quantities", columns, [False] * (len(table) + 1), note)


def _describe(row: Any, units: Units) -> str:
    top, bottom = units.length.show(row.depth_from_m), units.length.show(row.depth_to_m)
    band = f"over {top} deep" if math.isnan(row.depth_to_m) else f"{top.split()[0]} to {bottom} deep"
    return {
        "pipe": f"Pipe, {units.diameter.show(row.diameter_m)}, {band}",
        "force main": f"Force main, {units.diameter.show(row.diameter_m)}",
        "manhole": f"Manhole, {band}",
        "terminal": f"Terminal structure of a start pipe, {band}",
        "drop": f"Drop, over {top}",
    }.get(row.item, row.item.capitalize())
