"""The flow and the fill of a conduit through an event, side by side."""

import math
from collections.abc import Iterator

import numpy as np

from sewerswmm.model.network import Floats
from sewerswmm.report.sheet import WIDTH, Item, Line, Sheet, Text, moved, round_step, short
from sewerswmm.results.check import Check

_LEFT, _BELOW, _ACROSS, _UP = 14.0, 8.0, 112.0, 30.0  # mm on paper


def hydrographs(check: Check) -> Iterator[Sheet]:
    rows, flow_unit = {row["id"]: row for row in check.verification.to_dict("records")}, check.basis.units.flow
    for name, table in check.hydrographs.groupby("id", sort=False):
        row, sheet = rows[name], Sheet(WIDTH, _BELOW + _UP + 8)
        hours, flow, fill = table[["time_h", "flow_m3s", "fill"]].to_numpy(float).T
        graphs = (
            (f"flow ({flow_unit.name})", flow / flow_unit.size, "full flow", row["full_flow_m3s"] / flow_unit.size),
            ("fill", fill, "limit", row["max_fill"]),
        )
        for side, (title, values, limit_name, limit) in enumerate(graphs):
            heading = Text(
                "SECTION-LABELS" if row["passed"] else "SECTION-VIOLATIONS",
                (0, _UP + 3),
                f"{short(str(name))}: {title}",
                "start",
                2.6,
            )
            items = (heading, *_graph(hours, values, limit_name, float(limit)))
            sheet.add(*(moved(item, _LEFT + side * WIDTH / 2, _BELOW) for item in items))
        yield sheet


def _graph(hours: Floats, values: Floats, limit_name: str, limit: float) -> Iterator[Item]:
    values = np.nan_to_num(values, posinf=0, neginf=0)
    shown = 0 < limit <= 4 * values.max()  # a limit far above would flatten the curve
    low, high = min(values.min(), 0), max(values.max(), limit if shown else 0, 1e-6)
    step, tick = round_step((high - low) / 5), round_step(max(np.ptp(hours), 1e-3) / 10)
    low, high = math.floor(low / step + 1e-3) * step, math.ceil(high / step) * step
    first, span = hours[0], max(np.ptp(hours), 1e-3)

    def y(value: float) -> float:
        return _UP * (value - low) / (high - low)

    for value in np.arange(low, high + step / 2, step).tolist():
        yield Line("SECTION-GRID", [(0, y(value)), (_ACROSS, y(value))])
        yield Text("SECTION-LABELS", (-1, y(value) - 0.6), f"{round(value, 9) + 0.0:g}", "end")
    for hour in np.arange(math.ceil(first / tick - 0.05) * tick, first + span * 1.001, tick).tolist():
        x = _ACROSS * (hour - first) / span
        yield Line("SECTION-GRID", [(x, 0), (x, _UP)])
        yield Text("SECTION-LABELS", (x, -3), f"{round(hour, 9) + 0.0:g}")
    yield Text("SECTION-LABELS", (_ACROSS, -6.2), "hours from the model's start", "end")
    if shown:
        yield Line("SECTION-EXISTING", [(0, y(limit)), (_ACROSS, y(limit))])
        yield Text("SECTION-LABELS", (_ACROSS, y(limit) + 0.7), limit_name, "end")
    curve = [(_ACROSS * (hour - first) / span, y(value)) for hour, value in zip(hours, values, strict=True)]
    yield Line("PLAN-PIPES", curve)
