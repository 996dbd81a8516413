"""What a design or a check returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from sewerswmm.io.result_tables import verification_table
from sewerswmm.io.site import Eased
from sewerswmm.model.design import Constraints, Guard
from sewerswmm.model.errors import some
from sewerswmm.model.project import Project, Units
from sewerswmm.model.rules import Rules
from sewerswmm.swmm.loads import Loads
from sewerswmm.swmm.read import Model
from sewerswmm.verify.causes import Violation
from sewerswmm.verify.checks import Verdict


@dataclass(frozen=True)
class Round:
    """One design run in SWMM: what failed, and what was added to the constraints because of it."""

    cost: float
    violations: list[dict[str, Any]]
    constraints: list[dict[str, Any]]


@dataclass(frozen=True)
class Redesign:
    """How a design compares with the SWMM model that it came from."""

    text: bytes = field(repr=False)  # of redesigned.inp
    existing_cost: float  # of building the old pipes anew, at the design's prices
    enlarged: int
    reduced: int
    turned: tuple[str, ...]
    eased: tuple[Eased, ...] = field(repr=False)
    assumed_ground: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Result:
    """What `design` returns. Tables are in SI units, with the columns of the files of the same names."""

    status: Literal["verified", "unverified", "violations"]
    cost: float
    uniform_flow_cost: float  # before SWMM's findings were fed back
    baseline_cost: float | None  # of the conventional design; None if that does not fit the rules
    seed: int
    rounds: tuple[Round, ...] = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    manholes: pd.DataFrame = field(repr=False)
    verification: pd.DataFrame | None = field(repr=False)
    model: str = field(repr=False)  # the text of model.inp
    project: Project = field(repr=False)
    redesign: Redesign | None = None


@dataclass(frozen=True, eq=False)
class Check:
    """What `verify_model` returns."""

    status: Literal["verified", "violations"]
    flows: Literal["dwf", "peak"]
    verification: pd.DataFrame = field(repr=False)  # worst first
    flooded: tuple[str, ...] = field(repr=False)  # nodes
    filling: tuple[str, ...] = field(repr=False)  # nodes whose inflow and outflow still differ
    notes: tuple[str, ...] = field(repr=False)
    rules: str = field(repr=False)
    path: Path = field(repr=False)
    _units: Units = field(repr=False)


def status_of(verdict: Verdict) -> Literal["verified", "violations"]:
    return "verified" if verdict.verified else "violations"


def check_result(model: Model, rules: Rules, loads: Loads, verdict: Verdict) -> Check:
    table = verification_table(verdict).sort_values(["passed", "utilisation"], ascending=[True, False], kind="stable")
    notes = [*model.notes, *rules.notes, *loads.notes]
    if tidal := [node.name for node in model.nodes if node.kind == "outfall" and node.row.has(2, "TI")]:
        notes.append(f"Outfalls whose stage varies were held at their highest: {some(tidal)}.")
    if (routing := model.text.option("FLOW_ROUTING", "DYNWAVE")) not in ("DYNWAVE", "DW"):
        notes.append(f"The steady run used dynamic-wave routing in place of the model's {routing}, to show backwater.")
    if verdict.filling and (pumps := [link.name for link in model.links if link.kind == "pump"]):
        notes.append(f"A pump that switches on and off never lets a model become steady. Pumps here: {some(pumps)}.")
    return Check(
        status_of(verdict),
        loads.source,
        table.reset_index(drop=True),
        verdict.flooded,
        verdict.filling,
        tuple(notes),
        rules.name,
        model.text.path,
        model.units,
    )


def record_round(
    project: Project, cost: float, violations: list[Violation], before: Constraints, after: Constraints
) -> Round:
    ids = project.network.streets.ids
    added: list[dict[str, Any]] = [
        {"kind": kind} for kind in ("capacity", "backwater") if getattr(after, kind) and not getattr(before, kind)
    ]
    for street, guard in sorted(after.guards.items()):
        for kind, old, new in zip(Guard._fields, before.guards.get(street, Guard()), guard, strict=True):
            if new > old:
                added.append({"kind": kind, "id": ids[street]} | ({} if new is True else {"value": round(new, 4)}))
    return Round(cost, [{"id": ids[v.pipe], "checks": list(v.checks), "cause": v.cause} for v in violations], added)
