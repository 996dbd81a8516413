"""What the summaries of a design and of a check both say."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sewerswmm.model.project import Units
from sewerswmm.results.check import Check
from sewerswmm.results.explanations import explanation
from sewerswmm.results.result import Result

LISTED = 8  # the most places that a summary names


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def margins(result: Result | Check) -> Iterator[tuple[str, str]]:
    """How little room a design that passes may have."""
    table, parts = result.verification, []
    if table is not None and (close := int(((table["passed"] == 1) & (table["utilisation"] > 1 + 1e-4)).sum())):
        verb = "passes" if close == 1 else "pass"
        parts.append(f"{counted(close, 'pipe')} {verb} only within tolerance (rules.strict allows none)")
    if (not result.redesign if isinstance(result, Result) else result.flows == "design") and "manhole_loss" not in dict(
        result.basis.settings
    ):
        parts.append("no losses at manholes were allowed for (hydraulics.manhole_loss)")
    if parts:
        yield "Margins", "; ".join(parts)


def assumed_row(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if "assumed" in table and (count := int((table["assumed"] != "").sum())):
        kinds = Counter(word for marks in table["assumed"] for word in marks.split())
        listed = ", ".join(f"{word} ({number:,})" for word, number in kinds.most_common())
        yield "Assumed", f"the results of {counted(count, 'pipe')} rest on values that the data lacks: {listed}"


def describe_pipe(row: Mapping[Any, Any], units: Units) -> str:
    if row["passed"] and math.isnan(row["swmm_flow_m3s"]):
        return f"{row['id']}: a force main, at {units.velocity.show(row['design_velocity_ms'], '.2f')}"
    if row["passed"]:
        full = f" ({row['swmm_flow_m3s'] / row['full_flow_m3s']:.0%} of full flow)" if row["full_flow_m3s"] > 0 else ""
        speed = units.velocity.show(row["swmm_velocity_ms"], ".2f")
        return f"{row['id']}: {units.flow.show(row['swmm_flow_m3s'])}{full}, fill {row['swmm_fill']:.2f}, {speed}"
    kept = row.get("structure") and (
        " It is kept." if row["structure"] == row["id"] else f" It is due to {row['structure']}."
    )
    change = f" This is {row['change']}." if row.get("change") else ""
    return f"{row['id']} {explanation(row)}{kept or ''}{change}"


def violation_rows(table: pd.DataFrame, units: Units) -> list[tuple[str, str]]:
    failed = table[table["passed"] == 0].sort_values("utilisation", ascending=False, kind="stable")
    return listed_violations([describe_pipe(row, units) for row in failed.to_dict("records")], "verification.csv")


def listed_violations(violations: list[str], file: str) -> list[tuple[str, str]]:
    more = [("", f"and {len(violations) - LISTED:,} more, in {file}")] * (len(violations) > LISTED)
    return [("Violation", text) for text in violations[:LISTED]] + more
