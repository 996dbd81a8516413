"""The short summary of a result, in the project's units."""

import textwrap
from collections.abc import Iterator

from sewerswmm.io.result import Result
from sewerswmm.model.costs import CURRENCY
from sewerswmm.model.project import Project

_LISTED = 8  # violations


def summarize(result: Result) -> str:
    """The verdict, the cost, and what they rest on, as lines of text."""
    project, pipes, units = result.project, result.pipes, result.project.units
    sizes = dict.fromkeys(units.diameter.show(d) for d in (pipes["diameter_m"].min(), pipes["diameter_m"].max()))
    rows = [
        ("Cost", f"{result.cost:,.0f} {CURRENCY[project.cost_model]} ({project.cost_model} prices)"),
        ("Saving", _saving(result)),
        ("Verification", _verification(result)),
        (
            "Network",
            f"{_count(len(pipes), 'pipe')}, {units.length.show(pipes['length_m'].sum(), ',.0f')}, "
            f"{' to '.join(sizes)}, at most {units.length.show(result.manholes['depth_m'].max(), '.2f')} deep",
        ),
        ("Rules", f"{project.rules.name}; {_friction(project)}"),
        *(("Note", note) for note in project.notes),
        *_violations(result),
    ]
    lines = (
        textwrap.fill(
            text,
            100,
            initial_indent=f"  {name:<14}",
            subsequent_indent=" " * 16,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for name, text in rows
    )
    return "\n".join([*filter(None, [project.title]), _verdict(result), *lines])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _verdict(result: Result) -> str:
    if result.verification is None:
        return "UNVERIFIED: the design meets the rules in uniform flow, but was not run in SWMM."
    if result.status == "verified":
        return "VERIFIED: every pipe meets the rules and passes in SWMM."
    failed = int((result.verification["passed"] == 0).sum())
    return f"VIOLATIONS: SWMM fails {failed:,} of {_count(len(result.pipes), 'pipe')} in the best design found."


def _saving(result: Result) -> str:
    if result.baseline_cost is None:
        return "not known: a conventional design does not fit the rules here"
    return (
        f"{1 - result.uniform_flow_cost / result.baseline_cost:.1%} in uniform flow: {result.uniform_flow_cost:,.0f} "
        f"against {result.baseline_cost:,.0f} for a conventional design"
    )


def _verification(result: Result) -> str:
    if not result.rounds:
        return "skipped; backwater can drown pipes that meet the rules in uniform flow"
    first = len(result.rounds[0].violations)
    if not first:
        return "added nothing: SWMM passed the first design"
    added = result.cost - result.uniform_flow_cost
    return (
        f"{'added' if added >= 0 else 'saved'} {abs(added):,.0f} ({abs(added) / result.uniform_flow_cost:.1%}) in "
        f"{_count(len(result.rounds), 'round')}; SWMM failed {_count(first, 'pipe')} of the first design"
    )


def _friction(project: Project) -> str:
    if project.friction.manning_n:
        return f"Manning, n = {project.friction.manning_n:g}"
    return f"Colebrook-White, roughness {project.units.diameter.show(project.friction.roughness)}"


def _violations(result: Result) -> Iterator[tuple[str, str]]:
    if result.verification is None or result.status == "verified":
        return
    failed = result.verification[result.verification["passed"] == 0]
    for row in failed.head(_LISTED).to_dict("records"):
        velocity = result.project.units.velocity.show(row["swmm_velocity_ms"], ".2f")
        checks = row["failed"].replace(" ", ", ")
        yield "Violation", f"{row['id']} fails {checks} ({row['cause']}): fill {row['swmm_fill']:.2f}, {velocity}"
    if len(failed) > _LISTED:
        yield "", f"and {len(failed) - _LISTED:,} more, in verification.csv"
    if waived := [added["id"] for each in result.rounds for added in each.constraints if added["kind"] == "waived"]:
        places = ", ".join(waived[:_LISTED]) + (" and others" if waived[_LISTED:] else "")
        yield "Next", f"The rules leave no room for a cure at {places}. Raise rules.max_depth, or offer more diameters."
    else:
        yield "Next", "Allow more rounds with --max-rounds, or try another --seed."
