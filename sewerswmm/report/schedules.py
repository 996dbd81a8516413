"""The tables of what is to be built."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sewerswmm.model.project import Unit, Units
from sewerswmm.model.units import FOOT, shear_unit
from sewerswmm.report.columns import (
    PERCENT,
    Schedule,
    diameter_column,
    flow_column,
    number_column,
    text_column,
    volume_unit,
)
from sewerswmm.report.view import View
from sewerswmm.results.quantities import WORKING_WIDTH
from sewerswmm.results.result import Result


def pipe_schedule(view: View) -> Schedule:
    pipes, units = view.pipes[view.pipes["cost"].notna()], view.basis.units
    in_feet = units.length.name == "ft"
    ground = view.manholes["ground_m"].to_numpy()
    cover = pd.concat([ground[pipes[end]] - pipes[f"invert_{end}_m"] for end in ("up", "down")], axis=1).min(axis=1)
    initial = []
    if "initial_flow_m3s" in pipes:
        initial = [
            flow_column("Initial flow", pipes["initial_flow_m3s"], units),
            number_column("Initial velocity", pipes["initial_velocity_ms"], 2, units.velocity),
            number_column("Initial shear", pipes["initial_shear_pa"], 3 if in_feet else 1, shear_unit(units)),
        ]
    columns = [
        *(text_column(title, pipes[name]) for title, name in (("Pipe", "id"), ("From", "from"), ("To", "to"))),
        text_column(
            "Type",
            np.select(
                [pipes["terminal"], pipes["start"] == 1], ["start, with terminal", "start"], "continuing"
            ).tolist(),
        ),
        *([text_column("Work", pipes["work"])] if (pipes["work"] != "new").any() else []),
        number_column("Length", pipes["length_m"], 1, units.length),
        diameter_column("Diameter", pipes["diameter_m"], units),
        number_column("Invert up", pipes["invert_up_m"], 3, units.length),
        number_column("Invert down", pipes["invert_down_m"], 3, units.length),
        number_column("Slope", pipes["slope"], 3, PERCENT),
        number_column("Cover", cover - pipes["diameter_m"], 2, units.length),
        flow_column("Flow", pipes["flow_m3s"], units),
        number_column("Fill", pipes["fill"], 2),
        number_column("Velocity", pipes["velocity_ms"], 2, units.velocity),
        number_column("Shear", pipes["shear_pa"], 3 if in_feet else 1, shear_unit(units)),
        *initial,
        text_column("Size set by", pipes["size_rule"].str.replace("_", " ")),
        text_column("Slope set by", pipes["slope_rule"].str.replace("_", " ")),
        *([text_column("Assumed", pipes["assumed"])] if "assumed" in pipes else []),
        number_column("Cost", pipes["cost"], 0),
    ]
    note = "Fill, velocity and shear are in uniform flow. Cover is to the inside crown, at the shallower end."
    return Schedule("Pipe schedule", columns, (pipes["passed"] == 0).tolist(), note)


def manhole_schedule(view: View) -> Schedule:
    manholes, length = view.manholes, view.basis.units.length
    on_map = Unit("m" if view.basis.map.unit == 1 else "ft", view.basis.map.unit)
    kinds = ["outfall" if n.outfall else "lift station" if n.lift_station else "manhole" for n in view.nodes]
    levels = (("Ground", "ground_m"), ("Invert", "invert_m"), ("Depth", "depth_m"), ("Drop", "drop_m"))
    columns = [
        text_column("Manhole", manholes["id"]),
        text_column("Type", kinds),
        *(number_column(axis.upper(), manholes[f"{axis}_m"], 2, on_map) for axis in "xy"),
        *(number_column(title, manholes[name], 3, length) for title, name in levels),
        *([text_column("Assumed", manholes["assumed"])] if "assumed" in manholes else []),
        number_column("Cost", manholes["manhole_cost"] + manholes["drop_cost"], 0),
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
    columns = [text_column("Start pipe", pipes["id"]), text_column("Beside manhole", pipes["from"])]
    columns += [number_column(title, values, 3, length) for title, values in levels]
    note = "These pipes would leave their manhole below its water, and so must not open into it."
    return Schedule("Terminal structures", columns, [False] * len(pipes), note)


def crossing_schedule(result: Result) -> Schedule | None:
    table, length = result.pipe_crossings, result.basis.units.length
    if not len(table):
        return None
    levels = (("Bottom", "bottom_m"), ("Top", "top_m"), ("Gap", "gap_m"), ("Clearance needed", "clearance_m"))
    columns = [
        text_column("Pipe", table["pipe"]),
        text_column("Passes", table["passes"]),
        text_column("Crossing", table["id"]),
    ]
    columns += [number_column("From inlet", table["distance_m"], 1, length)]
    columns += [number_column(title, table[name], 3, length) for title, name in levels]
    note = "One with no top, such as the drain of a house, can only be passed under. Existing pipes are not judged."
    return Schedule("Crossings", columns, (table["gap_m"] < table["clearance_m"] - 1e-6).tolist(), note)


def station_schedule(result: Result) -> Schedule | None:
    stations, units = result.lift_stations, result.basis.units
    if not len(stations):
        return None
    volume = volume_unit(units)
    mains = result.force_mains.set_index("from").reindex(stations["manhole"])
    columns = [
        text_column("Station", stations["manhole"]),
        text_column("Pumps into", stations["pipe"]),
        flow_column(
            "Inflow", mains["inflow_m3s"].astype(float).fillna(stations.set_index("manhole")["flow_m3s"]), units
        ),
        flow_column("Pump rate", stations["flow_m3s"], units),
        number_column("Head", stations["head_m"], 2, units.length),
        number_column("Wet well", mains["wet_well_m3"], 2 if volume.size == 1 else 0, volume),
        number_column("Cost", stations["cost"], 0),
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
        *(text_column(title, mains[name]) for title, name in (("Main", "id"), ("From", "from"), ("To", "to"))),
        number_column("Length", mains["length_m"], 1, units.length),
        diameter_column("Diameter", mains["diameter_m"], units),
        flow_column("Pump rate", mains["flow_m3s"], units),
        number_column("Velocity", mains["velocity_ms"], 2, units.velocity),
        *(
            number_column(title, mains[name], 2, units.length)
            for title, name in (*levels, ("Head in SWMM", "swmm_head_m"))
        ),
        number_column("Cost", mains["cost"], 0),
    ]
    note = (
        "The head is from the well's low water to the crown at the high point, plus the losses of the whole main. "
        "Air valves at summits, surge and the sewage's time in the main are left to you."
    )
    return Schedule("Force mains", columns, (mains["passed"] == 0).tolist(), note)


def old_and_new(view: View) -> Schedule | None:
    pipes, units = view.pipes[(view.pipes["work"] != "keep") & view.pipes["old_up"].notna()], view.basis.units
    if not len(pipes):
        return None
    columns = [text_column("Pipe", pipes["id"])]
    columns += [
        diameter_column("Old diameter", pipes["old_diameter"], units),
        diameter_column("New diameter", pipes["diameter_m"], units),
    ]
    for end in ("up", "down"):
        columns.append(number_column(f"Old invert {end}", pipes[f"old_{end}"], 3, units.length))
        columns.append(number_column(f"New invert {end}", pipes[f"invert_{end}_m"], 3, units.length))
    columns.append(number_column("Old slope", (pipes["old_up"] - pipes["old_down"]) / pipes["length_m"], 3, PERCENT))
    columns += [number_column("New slope", pipes["slope"], 3, PERCENT), number_column("Cost", pipes["cost"], 0)]
    return Schedule("Old and new", columns, [False] * len(pipes), "Each existing pipe that the design replaces.")


def change_schedule(result: Result) -> Schedule | None:
    if (table := result.changes) is None or not len(table):
        return None
    units, columns = result.basis.units, [text_column("Pipe", table["id"]), text_column("Change", table["change"])]
    for title, name in (
        ("Flow", "flow_m3s"),
        ("Diameter", "diameter_m"),
        ("Invert up", "invert_up_m"),
        ("Invert down", "invert_down_m"),
    ):
        for heading, values in ((f"{title} before", table[f"{name}_before"]), (title, table[name])):
            make = {"Flow": flow_column, "Diameter": diameter_column}.get(title)
            columns.append(make(heading, values, units) if make else number_column(heading, values, 3, units.length))
    columns.append(number_column("Extra cost", table["cost"].fillna(0) - table["cost_before"].fillna(0), 0))
    return Schedule(
        "Changes", columns, [False] * len(table), "From the earlier design. The cost is that of the pipe alone."
    )


def bill_of_quantities(result: Result) -> Schedule:
    basis, table = result.basis, result.quantities
    volume = Unit("yd3", (3 * FOOT) ** 3) if basis.units.length.name == "ft" else Unit("m3", 1.0)
    by_name = {"m": basis.units.length, "m3": volume, "each": Unit("each", 1.0)}
    units = [by_name[name] for name in table["unit"]]
    quantity = table["quantity"] / [unit.size for unit in units]
    cost, money = table["cost"].where(table["cost"] > 0), f" ({basis.currency})" if basis.currency else ""
    columns = [
        text_column("Item", [*(_describe(row, basis.units) for row in table.itertuples()), "Total"]),
        number_column("Quantity", [*quantity, math.nan], 1),
        text_column("Unit", [*(unit.name for unit in units), ""]),
        number_column(f"Rate{money}", [*(cost / quantity), math.nan], 2),
        number_column(f"Amount{money}", [*cost, table["cost"].sum()], 0),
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
