"""The summary of a design."""

from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from sewerswmm.existing.structures import list_structures
from sewerswmm.existing.survey import show_eased
from sewerswmm.model.errors import some
from sewerswmm.model.project import Unit, Units
from sewerswmm.model.units import show_area
from sewerswmm.report.phrases import LISTED, assumed_row, counted, margins, violation_rows
from sewerswmm.results.result import Result, added_constraints

_EASED_LISTED = 30


def design_summary(result: Result) -> tuple[list[str], list[tuple[str, str]]]:
    basis, deepest = result.basis, result.basis.units.length.show(_greatest_depth(result), ".2f")
    return [basis.title, _with_breaches(_verdict(result), result)], [
        ("Cost", _cost(result)),
        *_against_existing(result),
        ("Saving", _saving(result)) if result.changes is None else ("Changes", _changes(result, result.changes)),
        ("Verification", _verification(result)),
        *margins(result),
        *assumed_row(result.pipes),
        *_breaches(result),
        *_gap(result),
        *_loads(result),
        *_storms(result),
        (
            "Network",
            f"{_extent(result.pipes, 'pipe', basis.units)}, at most {deepest} deep",
        ),
        *_works(result),
        ("Rules", f"{basis.rules}; {basis.friction}"),
        *_eased(result),
        *(("Note", note) for note in basis.notes),
        *_design_violations(result),
    ]


def _extent(links: pd.DataFrame, noun: str, units: Units) -> str:
    if not len(links):
        return f"no gravity {noun}"
    sizes = dict.fromkeys(units.diameter.show(d) for d in (links["diameter_m"].min(), links["diameter_m"].max()))
    return f"{counted(len(links), noun)}, {units.length.show(links['length_m'].sum(), ',.0f')}, {' to '.join(sizes)}"


def _greatest_depth(result: Result) -> float:
    """At the manholes, and between them where the ground is known."""
    if result.ground.empty:
        return float(result.manholes["depth_m"].max())
    points = result.ground.merge(result.pipes, left_on="pipe", right_on="id")
    point_along = points["ground_m"] - points["invert_up_m"] + points["slope"] * points["distance_m"]
    return float(max([result.manholes["depth_m"].max(), *point_along]))


def _loads(result: Result) -> Iterator[tuple[str, str]]:
    def total(people: float, flow: float, kind: str, area: float = 0.0) -> str:
        parts = {f"{people:,.0f} people": people, f"{units.flow.show(flow)} {kind}": flow, units.area.show(area): area}
        return ", ".join(text for text, amount in parts.items() if amount)

    basis, units = result.basis, result.basis.units
    if basis.total_flow_m3s:
        yield (
            "Loads",
            total(
                basis.population or 0,
                basis.total_flow_m3s,
                "of foul flow" if result.storm_model else "of design flow in all",
            ),
        )
    if left := result.unserved:
        sums = total(
            sum(load.population for load in left),
            sum(load.inflow_m3s for load in left),
            "of inflow",
            sum(load.area_m2 for load in left),
        )
        yield "NOT SERVED", f"{sums}, at: {some((load.id for load in left), LISTED)}"


def _storms(result: Result) -> Iterator[tuple[str, str]]:
    if not len(land := result.catchment_areas):
        return
    units, pipes, peaks, settings = result.basis.units, result.pipes, result.storm_peaks, dict(result.basis.settings)
    area = land["area_m2"].sum()
    total = f"{show_area(area, units)} in {counted(len(land), 'catchment')}"
    mean = land["runoff"] @ land["area_m2"] / area
    longest = f"; times of concentration up to {pipes['tc_min'].max():.0f} min" * bool(len(pipes))
    yield (
        "Rain",
        f"{settings['sized for']} on {total}, with a mean C of {mean:.2f}{longest}",
    )
    if "checked in" not in settings:
        yield "Check storm", "none; set rain.check_period to prove that a rarer storm does not flood"
    elif peaks is not None and "check_level_m" in peaks and len(pipes):
        full = int((peaks["check_level_m"] > pipes["invert_up_m"] + pipes["diameter_m"]).sum())
        worst = int(peaks["check_freeboard_m"].argmin())
        least = f"{units.length.show(peaks['check_freeboard_m'][worst], '.2f')}, at {pipes['from'][worst]}"
        yield (
            "Check storm",
            f"{settings['checked in']} surcharges {counted(full, 'pipe')}; the least freeboard is {least}",
        )


def _nodes(result: Result) -> Iterator[tuple[str, str]]:
    for name, found in (("Flooding", result.flooded), ("Not steady", result.filling)):
        if found:
            yield name, f"at {counted(len(found), 'node')}: {some(found, LISTED)}"


def _cost(result: Result) -> str:
    basis, manholes = result.basis, result.manholes
    parts = {
        "pipes": result.pipes["cost"].sum(),
        "force mains": result.force_mains["cost"].sum(),
        "manholes": manholes["manhole_cost"].sum(),
        "drops": manholes["drop_cost"].sum(),
        "lift stations": result.lift_stations["cost"].sum(),
    }
    listed = [f"{name} {cost:,.0f}" for name, cost in parts.items() if cost]
    total = f"{result.cost:,.0f} {basis.currency} ({basis.cost_model} prices)"
    return f"{total}: {', '.join(listed)}" if listed[1:] else total


def _works(result: Result) -> Iterator[tuple[str, str]]:
    """What an engineer looks for first: pipes to dig up, lift stations and drop structures."""
    units, pipes = result.basis.units, result.pipes
    kept, replaced = (pipes[pipes["work"] == work] for work in ("keep", "replace"))
    if len(kept) or len(replaced):
        sizes = zip(replaced["id"], map(units.diameter.show, replaced["diameter_m"]), strict=True)
        names = some((f"{name} (to {size})" for name, size in sizes), _EASED_LISTED)
        yield (
            "Replace",
            f"{len(replaced):,} of {counted(len(kept) + len(replaced), 'existing pipe')}{names and ': '}{names}",
        )
    if count := int(pipes.get("terminal", pipes["start"] * 0).sum()):
        yield "Terminals", f"{count:,}, for the start pipes that would leave a shared manhole below its water"
    if len(crossings := result.pipe_crossings):
        ways = crossings["passes"].value_counts()
        passes = f"the sewers pass over {ways.get('over', 0):,} and under {ways.get('under', 0):,}"
        forced = int(crossings["top_m"].isna().sum())
        yield "Crossings", passes + (f", of which {forced:,} could only be passed under" if forced else "")
    if result.left_out:
        yield "Left out", f"{counted(len(result.left_out), 'street')} with no load and no gravity pipe"
    if len(result.force_mains):
        yield "Force mains", _extent(result.force_mains, "main", units)
    if len(stations := result.lift_stations):
        rows = zip(stations["manhole"], stations["flow_m3s"], stations["head_m"], strict=True)
        places = (f"{at} ({units.flow.show(flow)}, head {units.length.show(head, '.2f')})" for at, flow, head in rows)
        yield "Lift stations", f"{len(stations):,}: {some(places, LISTED)}"
    if len(drops := result.manholes[result.manholes["drop_cost"] > 0]):
        places = (f"{at} ({units.length.show(h, '.2f')})" for at, h in zip(drops["id"], drops["drop_m"], strict=True))
        count = int(result.quantities.set_index("item")["quantity"]["drop"])
        yield "Drops", f"{counted(count, 'structure')} at {counted(len(drops), 'manhole')}: {some(places, LISTED)}"


def _against_existing(result: Result) -> Iterator[tuple[str, str]]:
    if (old := result.redesign) and old.kept:
        yield "Kept", "; ".join(list_structures(old.kept, 4))
    if old and (result.pipes["work"] == "new").all():
        change = result.cost / old.existing_cost - 1
        turned = f"; turned round: {some(old.turned, LISTED)}" if old.turned else ""
        yield (
            "Existing",
            (
                f"{old.existing_cost:,.0f} to build at those prices, so the new design costs {abs(change):.1%} "
                f"{'more' if change > 0 else 'less'}. Pipes larger: {old.enlarged:,}; smaller: {old.reduced:,}{turned}"
            ),
        )


def _eased(result: Result) -> Iterator[tuple[str, str]]:
    for rule, places in groupby(result.redesign.eased if result.redesign else (), lambda eased: eased.rule):
        names = [show_eased(place, result.basis.units) for place in places]
        rest = " in summary.json" if names[_EASED_LISTED:] else ""
        yield "Eased", f"{rule}, to what the pipe has now: {some(names, _EASED_LISTED)}{rest}"


def _verdict(result: Result) -> str:
    if result.verification is None:
        return "UNVERIFIED: the design meets the rules in uniform flow, but has not passed SWMM."
    if result.status == "verified" and (
        len(result.verification) > len(result.pipes) + len(result.force_mains) or "keep" in set(result.pipes["work"])
    ):
        return "VERIFIED: every new pipe meets the rules, and every pipe passes in SWMM."
    if result.status == "verified":
        storm = ", under the design flows and in the check storm" * ("checked in" in dict(result.basis.settings))
        return f"VERIFIED: every pipe meets the rules and passes in SWMM{storm}."
    table = result.verification
    failed, blamed = int((table["passed"] == 0).sum()), _blamed(result)
    if not (failed or result.flooded or result.filling):
        return "VIOLATIONS: every pipe passes in SWMM, but the model does not. See the notes."
    if not failed:
        return "VIOLATIONS: every pipe passes in SWMM, but a node that was kept floods or does not settle."
    verdict = f"VIOLATIONS: SWMM fails {failed:,} of {counted(len(table), 'pipe')} in the best design found."
    if blamed:
        which = "that" if blamed == failed else f"{blamed:,} of them"
        verdict += f"\nOnly a change to a kept structure could cure {which}."
    return verdict


def _with_breaches(verdict: str, result: Result) -> str:
    if not result.breaches:
        return verdict
    rules = " and ".join(dict.fromkeys(each.rule for each in result.breaches))
    first, *rest = verdict.replace("meets the rules", "meets the other rules").splitlines()
    count = f"{len(result.breaches):,} breach{'es' * (len(result.breaches) > 1)}"
    return "\n".join([f"{first[:-1]}, but the site forces {count} of {rules}.", *rest])


def _breaches(result: Result) -> Iterator[tuple[str, str]]:
    for rule, unit, mend in (
        ("max_spacing", result.basis.units.length, "Add manholes along these pipes"),
        ("max_turn", Unit("degrees", 1.0), "Add a manhole beside each of these, to make its turn in two"),
    ):
        found = (each for each in result.breaches if each.rule == rule)
        if places := [f"{e.id} ({unit.show(e.value, ',.1f')}, over {unit.show(e.limit)})" for e in found]:
            yield "Breach", f"{rule}. {mend}: {some(places, LISTED)}"


def _blamed(result: Result) -> int:
    table = result.verification
    return 0 if table is None or "structure" not in table else int((table["structure"] != "").sum())


def _saving(result: Result) -> str:
    if result.baseline_cost is None:
        return "not known: a conventional design does not fit the rules here"
    if not result.baseline_cost:
        return "none: a conventional design builds nothing either"
    return (
        f"{1 - result.uniform_flow_cost / result.baseline_cost:.1%} in uniform flow: {result.uniform_flow_cost:,.0f} "
        f"against {result.baseline_cost:,.0f} for a conventional design"
    )


def _changes(result: Result, changes: pd.DataFrame) -> str:
    more = result.cost - (result.earlier_cost or 0)
    kinds = "; ".join(f"{kind}: {some(rows['id'], LISTED)}" for kind, rows in changes.groupby("change"))
    cost = f"{abs(more):,.0f} {'more' if more > 0 else 'less'} than" if round(more) else "the same as"
    listed = kinds and f". In changes.csv, {kinds}"
    return f"{counted(len(changes), 'pipe')}, and it costs {cost} the earlier design{listed}"


def _gap(result: Result) -> Iterator[tuple[str, str]]:
    if (bound := result.lower_bound) is not None:
        gap = f"a gap of {1 - bound / result.cost if result.cost else 0:.1%}"
        if 0 < result.uniform_flow_cost != result.cost:
            gap += f", or {1 - bound / result.uniform_flow_cost:.1%} in uniform flow"
        yield "Lower bound", f"{bound:,.0f} for any design: {gap}"


def _verification(result: Result) -> str:
    if result.verification is None:
        return "not done; backwater can drown pipes that meet the rules in uniform flow"
    first = len(result.rounds[0].violations)
    added = result.cost - result.uniform_flow_cost
    if result.changes is not None:
        return f"took {counted(len(result.rounds), 'round')}"
    if not first and not added:
        why = "SWMM passed the first design" if result.status == "verified" else "no change to the new pipes would help"
        return f"added nothing: {why}"
    losses = " with the manholes' losses," * ("manhole_loss" in dict(result.basis.settings))
    first_failed = f"; SWMM failed {counted(first, 'pipe')} of the first design" * bool(first)
    part = f" ({abs(added) / result.uniform_flow_cost:.1%})" if result.uniform_flow_cost else ""
    return (
        f"{'added' if added >= 0 else 'saved'} {abs(added):,.0f}{part}{losses} in "
        f"{counted(len(result.rounds), 'round')}{first_failed}"
    )


def _design_violations(result: Result) -> Iterator[tuple[str, str]]:
    if result.verification is None or result.status == "verified":
        return
    yield from _nodes(result)
    yield from violation_rows(result.verification, result.basis.units)
    failed = (result.verification["passed"] == 0).sum()
    if not (failed or result.flooded or result.filling):
        return
    if _blamed(result) == failed:
        yield "Next", "Change the kept structures and nodes named above in your model, and design it again."
    elif waived := [each["id"] for each in added_constraints(result) if each["kind"] == "waived"]:
        mend = "Ease max_depth, the levels, the tailwater or the limits there, or offer more diameters."
        yield "Next", f"The rules leave no room for a cure at {some(waived, LISTED)}. {mend}"
    elif set(result.verification["cause"]) <= {"", "storm"}:
        mend = "Offer larger diameters, raise min_cover, or let a fixed pipe below be replaced."
        yield "Next", f"If the rounds ran out, raise --max-rounds. If not, no larger pipe cures the check storm. {mend}"
    else:
        yield "Next", "If the rounds ran out, raise --max-rounds. If not, try another --seed, or ease the limits."
