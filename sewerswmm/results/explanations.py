"""What each check of flow, fill and velocity found, from a row of verification.csv."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from sewerswmm.model.project import Units
from sewerswmm.verify.failures import AT_PEAK, Failure, show_duration, show_height

Row = Mapping[Any, Any]
_CAUSES = {
    "backwater": "The water below backs up into it.",
    "drawdown": "Its outlet falls freely, and SWMM raises the water at its inlet.",
}


def sizes(row: Row) -> dict[str, float]:
    """How badly each check would fail, for those that have a measure. These columns are in every format version."""

    def ratio(above: str, below: str) -> float:
        return float(row[above] / max(row[below], 1e-5))

    return {
        "capacity": ratio("swmm_flow_m3s", "full_flow_m3s"),
        "peak": ratio("design_flow_m3s", "full_flow_m3s"),
        "flow": math.nan if "steady" in row["failed"].split() else ratio("design_flow_m3s", "swmm_flow_m3s"),
        "crown": max(row["swmm_fill_up"], row["swmm_fill_down"]),
        "max_fill": ratio("swmm_fill", "max_fill"),
        "min_fill": ratio("min_fill", "swmm_fill"),
        "max_velocity": ratio("swmm_velocity_ms", "max_velocity_ms"),
        "min_velocity": ratio("min_velocity_ms", _cleansing(row)),
    }


def has_duration(row: Row) -> bool:
    """A least fill or velocity that is never reached has none."""
    return bool({*AT_PEAK, "flooding"}.intersection(row["failed"].split()))


def _cleansing(row: Row) -> str:
    return "cleansing_velocity_ms" if row.get("cleansing_velocity_ms", math.nan) >= 0 else "swmm_velocity_ms"


def explanation(row: Row) -> str:
    """A table from before that column has only the names of the checks."""
    return str(row.get("explanation", f"fails {row['failed'].replace(' ', ', ')} ({row['cause']})."))


def explain(row: Row, diameter: float, fall: float, further: tuple[Failure, ...], units: Units) -> str:
    """Sentences that follow the pipe's name. `fall` is along its flow."""
    clauses = [*_clauses(row, diameter, fall, units), *(failure.words for failure in further)]
    sentences = ["; ".join(clauses) + ".", _CAUSES.get(row["cause"], "") if fall > 0 else ""]
    if row.get("failing_h", math.nan) >= 0 and has_duration(row):
        lasts = f"for {show_duration(3600 * row['failing_h'])}" if row["failing_h"] else "for a moment"
        sentences.append(
            f"It fails {lasts}, and is at its worst at {row['worst_time']}." * (len(clauses) > len(further))
        )
    return " ".join(filter(None, sentences))


def _clauses(row: Row, diameter: float, fall: float, units: Units) -> Iterator[str]:
    failed, flow, full = row["failed"].split(), units.flow.show(row["swmm_flow_m3s"]), row["full_flow_m3s"]
    if "capacity" in failed and full > 0:
        yield f"carries {flow}, which is {row['swmm_flow_m3s'] / full:.0%} of its full flow"
    elif "capacity" in failed:
        lie = f"climbs {show_height(-fall, units)}" if fall < -5e-5 else "is level"
        yield f"{lie}, so gravity cannot carry its {flow}"
    if "flooding" in failed:
        yield "leaves a manhole that floods"
    if "crown" in failed:
        above, end = max((row["swmm_fill_up"], "inlet"), (row["swmm_fill_down"], "outlet"))
        height = (above - 1) * diameter
        surcharged = f"is surcharged, with water {show_height(height, units)} above its crown at the {end}"
        yield surcharged if height > 5e-4 else "runs full"
    elif "max_fill" in failed:
        yield f"runs {row['swmm_fill']:.0%} full, where the most is {row['max_fill']:.0%}"

    only, design_flow = "at best" if "worst_time" in row else "only", units.flow.show(row["design_flow_m3s"])
    slowest, least, fastest, most = (
        units.velocity.show(row[column], ".2f")
        for column in (_cleansing(row), "min_velocity_ms", "swmm_velocity_ms", "max_velocity_ms")
    )
    clauses = {
        "min_fill": f"runs {only} {row['swmm_fill']:.0%} full, where the least is {row['min_fill']:.0%}",
        "min_velocity": f"reaches {only} {slowest}, and needs {least} to cleanse itself",
        "max_velocity": f"runs at {fastest}, where the most is {most}",
        "peak": f"has no room for its own peak of {design_flow}",
        "head": "needs more head than its pump was given",
        "steady": "does not settle to a steady flow",
        "flow": f"gets {flow} in place of its design flow of {design_flow}",
    }
    if flow == design_flow:  # it strayed at another moment
        clauses["flow"] = f"swings about its design flow of {design_flow}"
    yield from (words for check, words in clauses.items() if check in failed)
