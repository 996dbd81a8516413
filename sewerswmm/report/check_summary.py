"""The summary of a model's check."""

from sewerswmm.model.errors import some
from sewerswmm.report.phrases import LISTED, counted, describe_pipe, listed_violations, margins, violation_rows
from sewerswmm.results.check import Check


def check_summary(check: Check) -> tuple[list[str], list[tuple[str, str]]]:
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
