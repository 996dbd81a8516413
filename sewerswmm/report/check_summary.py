"""The summary of a check, of a model or of a project."""

from collections import Counter

from sewerswmm.model.errors import some
from sewerswmm.model.project import LEFT_OUT
from sewerswmm.report.phrases import (
    LISTED,
    assumed_row,
    counted,
    describe_pipe,
    listed_violations,
    margins,
    violation_rows,
)
from sewerswmm.results.check import Check


def check_summary(check: Check) -> tuple[list[str], list[tuple[str, str]]]:
    if check.flows == "design":
        return _project_summary(check)
    table, others, units = check.verification, check.other_failures, check.basis.units
    accepted = table.get("change", table["failed"]) == "accepted"
    known = [*table["id"][accepted], *(f"{each.check} at {each.id}" for each in others if each.accepted)]
    rows = [("Refused", text) for text in check.refusals]
    rows += listed_violations([f"{each.id} {each.explanation}" for each in others if not each.accepted], "summary.json")
    rows += violation_rows(table[~accepted], units)
    rows += [("Accepted", some(known, LISTED))] * bool(known)
    rows += [("Tightest", describe_pipe(row, units)) for row in table.head(1).to_dict("records") if row["passed"]]
    rows += margins(check)
    scope = "Full flow, fill and velocity are checked; cover, depth, slope and shear are not (--geometry)."
    if "junction" in dict(check.basis.settings):
        scope = "Full flow, fill and velocity are checked, and cover, depth, slope, shear and how pipes meet."
    rows += [("Rules", f"{check.basis.rules}. {scope}"), *(("Note", note) for note in check.notes)]
    return [check.basis.title, _check_verdict(check, int((~accepted & (table["passed"] == 0)).sum()), len(known))], rows


def _project_summary(check: Check) -> tuple[list[str], list[tuple[str, str]]]:
    table, units, basis = check.verification, check.basis.units, check.basis
    failed, lost = (
        int((table["passed"] == 0).sum()),
        check.findings["id"][check.findings["action"] == LEFT_OUT].nunique(),
    )
    verdict = f"VERIFIED: every pipe that was judged meets the rules and passes in SWMM ({len(table):,} in all)."
    if failed:
        verdict = f"VIOLATIONS: {failed:,} of {counted(len(table), 'pipe')} {'fails' if failed == 1 else 'fail'}."
    doubts = [f"{counted(lost, 'main')} could not be judged"] * bool(lost)
    doubts += ["some results rest on assumed values"] * bool((table["assumed"] != "").any())
    verdict += f"\nBut {', and '.join(doubts)}: see findings.csv." * bool(doubts)
    kinds = Counter(name for names in table["failed"] for name in names.split())
    rows = [("Breaches", ", ".join(f"{name} ({count:,})" for name, count in kinds.most_common()))] * bool(kinds)
    rows += violation_rows(table, units)
    over, least = int((table["spare_m3s"] < 0).sum()), table.nsmallest(1, "spare_m3s").to_dict("records")[0]
    spare = f"{counted(over, 'pipe')} {'has' if over == 1 else 'have'} none; " * bool(over)
    rows += [("Spare flow", f"{spare}the least is {units.flow.show(least['spare_m3s'], '.3g')}, in {least['id']}")]
    if saving := check.saving:
        part = 1 - saving.optimized_cost / saving.cost
        costs = f"{saving.optimized_cost:,.0f} {basis.currency}, against {saving.cost:,.0f} to build these pipes"
        kind = "a verified design" if saving.status == "verified" else "an optimized design that still has violations"
        rows += [("Saving", f"{f'{part:.1%}' if part > 0 else 'none'}: {kind} costs {costs}")]
    rows += [*margins(check), *assumed_row(table), ("Rules", f"{basis.rules}; {basis.friction}")]
    return [basis.title, verdict], [*rows, *(("Note", note) for note in check.notes)]


def _check_verdict(check: Check, failed: int, accepted: int) -> str:
    count = len(check.verification)
    if check.refusals:
        return "VIOLATIONS: SWMM refuses this file as it is written. What follows is for a mended copy."
    if check.status == "verified":
        return f"VERIFIED: every conduit passes in SWMM ({count:,} in all)."
    if check.status == "accepted":
        return f"ACCEPTED: the model has {counted(accepted, 'known failure')}, and none that is new or worse."
    if "change" in check.verification:
        fresh = failed + sum(not each.accepted for each in check.other_failures)
        return f"VIOLATIONS: the model has {counted(fresh, 'new or worse failure')}."
    if failed:
        return f"VIOLATIONS: {failed:,} of {counted(count, 'conduit')} {'fails' if failed == 1 else 'fail'}."
    if check.flooded or check.filling:
        return "VIOLATIONS: the conduits pass, but a node floods or does not settle."
    return "VIOLATIONS: the conduits pass, but the model does not."
