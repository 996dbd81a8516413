"""Failures that a team knows of, and that need not break its build."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sewerswmm.model.errors import InputError, some
from sewerswmm.results.check import Check
from sewerswmm.results.explanations import has_duration, sizes
from sewerswmm.swmm.text import fold
from sewerswmm.tables.table_files import read_table
from sewerswmm.tables.titles import Columns, tidy

_NUMBERS = (
    *("design_flow_m3s", "swmm_flow_m3s", "full_flow_m3s", "swmm_fill", "swmm_fill_up", "swmm_fill_down"),
    *("min_fill", "max_fill", "swmm_velocity_ms", "min_velocity_ms", "max_velocity_ms"),
)
_LATER = ("cleansing_velocity_ms", "failing_h")
_WORSE, _LONGER = 1.02, 1.1  # times what was accepted; an event's durations are sampled, and so less exact
_MOMENT = 1 / 60  # hours


class Known(NamedTuple):
    path: Path
    conduits: dict[str, dict[str, float]]  # by folded id, the size of each check that failed, and `failing_h`
    others: dict[tuple[str, str], float]  # by check and folded name


def read_known(path: Path, event: bool) -> Known:
    """From a verification.csv of any release, for the check of an `event` or a steady one. Rows may be deleted."""
    columns = Columns(("id", "failed", *_NUMBERS), dict.fromkeys(("id", "failed", "sizes", *_NUMBERS, *_LATER), ""))
    table = read_table(path, "", "--accept, which takes an earlier verification.csv", columns)
    titles = {column: column for column in columns.synonyms if column in table.titles}
    table.find_columns(columns, dict.fromkeys(columns.synonyms, "") | titles).raise_problems()
    values: dict[str, Any] = {name: table.plain_numbers(name) for name in (*_NUMBERS, *_LATER)}
    values |= {name: table.text(name) for name in ("id", "failed", "sizes")}
    known = Known(path, {}, {})
    for number, cells in enumerate(zip(*values.values(), strict=True)):
        row = dict(zip(values, cells, strict=True))
        try:
            known.conduits[_key(row["id"])] = _failing(row)
            listed = ((*key.partition("@"), size) for key, size in _listed(row).items() if "@" in key)
            known.others.update({(check, _key(name)): size for check, _, name, size in listed})
        except ValueError:
            table.complain(number, f"sizes is {row['sizes'][:40]!r}. Restore it from the verification.csv of a run.")
    table.raise_problems()
    if ("failing_h" in titles) != event and (known.others or any(known.conduits.values())):
        theirs, ours = ("a steady run", "an event") if event else ("an event", "a steady run")
        raise InputError(
            f"{path}: holds the failures of {theirs}, which are no measure for those of {ours}. Record it again "
            "without --accept, and with the same --flows, --geometry and --rules as this check."
        )
    return known


def _key(name: str) -> str:
    return fold(tidy(name))


def _listed(row: Mapping[Any, Any]) -> dict[str, float]:
    found = defaultdict[str, float](lambda: -math.inf)
    for key, _, size in (word.rpartition("=") for word in row["sizes"].split(" ") if word):
        found[key] = max(float(size), found[key])
    return found


def _failing(row: Mapping[Any, Any]) -> dict[str, float]:
    measured = sizes(row) | _listed(row)
    found = {check: measured.get(check, math.nan) for check in row["failed"].split()}
    hours = row.get("failing_h", math.nan) if has_duration(row) else math.nan
    return found | {"failing_h": measured.get("failing_h", hours)} if found else {}


def _change(now: dict[str, float], then: dict[str, float]) -> str:
    """A comparison with NaN is false, so a failure with no measure is never worse."""
    if not then:
        return "new"
    allowed = {check: _WORSE * size for check, size in then.items()}
    allowed["failing_h"] = _LONGER * then.get("failing_h", math.nan) + _MOMENT
    return "worse" if any(check not in allowed or size > allowed[check] for check, size in now.items()) else "accepted"


def with_accepted(check: Check, known: Known) -> Check:
    """Adds the column `change`, which says of each failure whether it is new, worse or accepted."""
    rows = check.verification.to_dict("records")
    changes = ["" if row["passed"] else _change(_failing(row), known.conduits.get(_key(row["id"]), {})) for row in rows]
    # A table from before `sizes` has a flood only as that of the conduits that leave the node.
    ends = check.existing.set_index("id")
    floods = {
        ends["to" if row["reversed"] else "from"][row["id"]]
        for row in rows
        if "flooding" in known.conduits.get(_key(row["id"]), {})
    }
    sized = {("flooding", _key(name)): math.nan for name in floods} | known.others
    # A well that only cycled has no shortfall, so any is worse.
    sized |= {key: 0.0 for key, size in sized.items() if key[0] == "filling" and math.isnan(size)}
    others = tuple(
        each._replace(
            accepted=(key := (each.check, _key(each.id))) in sized and not (each.size or 0) > _WORSE * sized[key]
        )
        for each in check.other_failures
    )
    table = check.verification.assign(change=changes)
    table = table.iloc[sorted(range(len(rows)), key=lambda row: changes[row] not in ("new", "worse"))]
    passes = set(changes) <= {"", "accepted"} and all(each.accepted for each in others) and not check.refusals
    notes = list(check.notes)
    if mended := [row["id"] for row in rows if row["passed"] and known.conduits.get(_key(row["id"]))]:
        notes.append(f"These fail in {known.path.name}, and pass now: {some(mended)}. Renew that file to keep them so.")
    return replace(
        check,
        status="accepted" if passes and check.status != "verified" else check.status,
        verification=table.reset_index(drop=True),
        other_failures=others,
        basis=replace(check.basis, notes=tuple(notes)),
    )
