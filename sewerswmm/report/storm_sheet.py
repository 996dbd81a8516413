"""The tables of a storm sewer: the rational method pipe by pipe, and SWMM's peaks beside it."""

import pandas as pd

from sewerswmm.model.units import MINUTES, UNITS
from sewerswmm.report.columns import PERCENT, Column, Schedule, diameter_column, flow_column, number_column, text_column
from sewerswmm.report.view import View
from sewerswmm.results.result import Result


def _in_order(view: View) -> pd.DataFrame:
    """Each pipe after all that drain into it, as the sheet is worked by hand."""
    main: dict[int | None, list[list[int]]] = {}
    for line in view.lines:
        main.setdefault(view.next_pipe[line[-1]], []).append(line)
    order, waiting = [], [pipe for line in main.get(None, ())[::-1] for pipe in line[::-1]]
    while waiting:
        if branches := main.pop(waiting[-1], None):
            waiting += [pipe for line in branches for pipe in line[::-1]]
        else:
            order.append(waiting.pop())
    return view.pipes.iloc[order]


def _area_column(title: str, values: "pd.Series[float]", view: View) -> Column:
    unit = view.basis.units.area
    return number_column(title, values, 0 if unit.size == 1 else 3, unit)


def storm_sheet(view: View) -> Schedule | None:
    if "tc_min" not in view.pipes or not view.rows:
        return None
    pipes, units = _in_order(view), view.basis.units
    above = pipes["area_m2"].groupby([view.next_pipe[number] for number in pipes.index]).sum()
    own = pipes["area_m2"] - above.reindex(pipes.index, fill_value=0)
    depth = pipes["fill"] * pipes["diameter_m"]
    water = {end: pipes[f"water_{end}"].fillna(pipes[f"invert_{end}_m"] + depth) for end in ("up", "down")}
    columns = [
        *(text_column(title, pipes[name]) for title, name in (("Pipe", "id"), ("From", "from"), ("To", "to"))),
        number_column("Length", pipes["length_m"], 1, units.length),
        _area_column("Own area", own.clip(lower=0), view),
        _area_column("Total area", pipes["area_m2"], view),
        number_column("Mean C", pipes["runoff_area_m2"] / pipes["area_m2"], 2),
        _area_column("Sum of C A", pipes["runoff_area_m2"], view),
        number_column("Time of conc.", 60 * pipes["tc_min"], 1, MINUTES),
        number_column(
            "Intensity",
            pipes["intensity_mmh"] * UNITS["intensity"]["mm/h"],
            1 + (units.intensity.name in ("in/h", "mm/min")),
            units.intensity,
        ),
        flow_column("Rational flow", pipes["rational_flow_m3s"], units),
        flow_column("Design flow", pipes["flow_m3s"], units),
        diameter_column("Diameter", pipes["diameter_m"], units),
        number_column("Slope", pipes["slope"], 2, PERCENT),
        flow_column("Capacity", pipes["capacity_m3s"], units),
        number_column("Velocity", pipes["velocity_ms"], 2, units.velocity),
        number_column("Travel", 60 * pipes["travel_min"], 1, MINUTES),
        *(number_column(f"HGL {end}", level, 2, units.length) for end, level in water.items()),
    ]
    note = (
        "The rational flow is the sum of C A times the intensity, or that of a pipe above if it is more. The design "
        "flow adds any foul or pumped flow, and up to 2.5% that let the flows and the travel times settle. Capacity is "
        "when just full, and velocity is part full. The hydraulic grade line is under the steady design flows."
    )
    return Schedule("Storm sheet", columns, (pipes["passed"] == 0).tolist(), note)


def storm_peaks(view: View, result: Result) -> Schedule | None:
    if result.storm_peaks is None or not view.rows:
        return None
    pipes, units = _in_order(view).merge(result.storm_peaks, on="id"), view.basis.units
    columns = [text_column("Pipe", pipes["id"]), text_column("From", pipes["from"])]
    columns += [
        flow_column("Rational flow", pipes["rational_flow_m3s"], units),
        flow_column("Design flow", pipes["flow_m3s"], units),
    ]
    for storm in (name for name in ("design", "check") if f"{name}_peak_m3s" in pipes):
        peak, level = pipes[f"{storm}_peak_m3s"], pipes[f"{storm}_level_m"]
        surcharge = level - pipes["invert_up_m"] - pipes["diameter_m"]
        columns += [
            flow_column(f"Peak in the {storm} storm", peak, units),
            number_column(f"{storm.title()} peak over design flow", peak / pipes["flow_m3s"], 2),
            number_column(f"{storm.title()} level", level, 2, units.length),
            number_column(f"{storm.title()} surcharge", surcharge.where(surcharge > 0), 2, units.length),
            number_column(f"{storm.title()} freeboard", pipes[f"{storm}_freeboard_m"], 2, units.length),
        ]
    note = (
        "SWMM's peaks, with levels at each pipe's inlet. They differ from the rational flows, which give each pipe its "
        "own steady storm. SWMM runs one storm for all, built from the IDF curve. Two things lower its peaks: pipes "
        "store water, and branches peak at different times. Two raise them: the heaviest minutes fall on pipes that "
        "are already running, and a wave outruns the water. A full manhole also spills into its start pipes."
    )
    return Schedule("Storm peaks", columns, (pipes["passed"] == 0).tolist(), note)
