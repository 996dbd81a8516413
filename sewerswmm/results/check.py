"""What the check of a user's model returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.files import printable
from sewerswmm.model.errors import some
from sewerswmm.model.rules import Rules
from sewerswmm.results.assumptions import FINDINGS
from sewerswmm.results.backdrop import BACKDROP
from sewerswmm.results.basis import DesignBasis, check_basis
from sewerswmm.results.result_tables import link_table, node_table, verification_table
from sewerswmm.results.shown import ShownInNotebooks
from sewerswmm.swmm.data_files import uses_hot_start
from sewerswmm.swmm.outfalls import gate_column, gate_is_read, stage_varies
from sewerswmm.swmm.pressure import pressure_pipes
from sewerswmm.swmm.read import Model
from sewerswmm.verify.checks import Verdict, Worst

CheckedFlows = Literal["dwf", "peak", "event"]
HYDROGRAPHS = ["id", "time_h", "flow_m3s", "fill"]
PEAK_LEVELS = ["id", "peak_level_m", "peak_time", "freeboard_m", "flooding_h", "flood_volume_m3"]
_PLOTTED = 12  # conduits
_SPANS = 150  # of a hydrograph, each of which keeps its highest and lowest samples


class OtherFailure(NamedTuple):
    """One that is no conduit's: that of a node, of the simulation, or of a link that the design has."""

    id: str
    check: str
    explanation: str
    size: float | None  # greater is worse
    accepted: bool = False


class Saving(NamedTuple):
    cost: float  # of building the given pipes new
    optimized_cost: float
    status: str  # of that design


@dataclass(frozen=True, eq=False)
class Check(ShownInNotebooks):
    """What `verify_model` and `check_project` return."""

    status: Literal["verified", "accepted", "violations"]
    flows: CheckedFlows | Literal["design"]  # the last is a project's own
    verification: pd.DataFrame = field(repr=False)  # worst first
    flooded: tuple[str, ...] = field(repr=False)  # nodes
    filling: tuple[str, ...] = field(repr=False)  # nodes whose inflow and outflow still differ
    existing: pd.DataFrame = field(repr=False)  # the model's links
    manholes: pd.DataFrame = field(repr=False)  # its nodes
    basis: DesignBasis = field(repr=False)
    other_failures: tuple[OtherFailure, ...] = field(repr=False)
    refusals: tuple[str, ...] = field(repr=False)  # why SWMM will not run the file as it is written
    # Of an event; otherwise empty:
    peak_levels: pd.DataFrame = field(repr=False)
    hydrographs: pd.DataFrame = field(repr=False)
    # Of a project:
    findings: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=FINDINGS))
    model: str = field(repr=False, default="")  # the text of model.inp
    saving: Saving | None = None
    backdrop: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=BACKDROP))

    @property
    def notes(self) -> tuple[str, ...]:
        return self.basis.notes


def check_result(
    model: Model,
    rules: Rules,
    flows: CheckedFlows,
    verdict: Verdict,
    notes: Sequence[str],
    geometry: bool,
    read: Sequence[Path],
) -> Check:
    """`read` holds the files that were read besides the model."""
    others = tuple(
        OtherFailure(name, each.check, f"{each.words}.", None if math.isnan(each.size) else float(each.size))
        for name, each in verdict.elsewhere
    )
    table = verification_table(verdict, model.units).assign(sizes=_sizes(model, verdict))
    table = table.sort_values(["passed", "utilisation"], ascending=[True, False], kind="stable")
    notes, nodes = [*model.notes, *rules.notes, *notes], node_table(model)
    if "assumed" in nodes:
        unplaced = some(nodes["id"][nodes["assumed"] != ""])
        notes.append(f"These have no coordinates, so their places on the plan are made up: {unplaced}.")
    return Check(
        status="verified" if verdict.verified and not model.refusals else "violations",
        flows=flows,
        verification=table.reset_index(drop=True),
        flooded=verdict.flooded,
        filling=verdict.filling,
        existing=link_table(model),
        manholes=nodes,
        basis=check_basis(
            (model.text.path, *read),
            printable(model.text.path.name),
            rules,
            model.units,
            (*notes, *model_notes(model, verdict)),
            geometry,
        ),
        other_failures=others,
        refusals=model.refusals,
        peak_levels=_peak_levels(model, verdict.worst) if verdict.worst else pd.DataFrame(columns=PEAK_LEVELS),
        hydrographs=_hydrographs(verdict, table.index[:_PLOTTED].tolist()),
    )


def _sizes(model: Model, verdict: Verdict) -> list[str]:
    """By conduit, the failures whose size has no column: its own as CHECK=SIZE, and others as CHECK@NAME=SIZE.

    Each of the latter goes with a conduit at its node if there is one, so that this table alone can be accepted.
    """
    words: list[list[str]] = [[] for _ in model.conduits]
    for pipe, failures in verdict.further.items():
        words[pipe] += [f"{failure.check}={failure.size:.6g}" for failure in failures]
    if verdict.hours_full is not None:
        for pipe in np.flatnonzero(~verdict.passed).tolist():
            words[pipe].append(f"failing_h={verdict.hours_full[pipe]:.6g}")
    at = {
        model.nodes[node].name: pipe
        for nodes in (verdict.pipes.node_down, verdict.pipes.node_up)
        for pipe, node in enumerate(nodes)
    }
    for name, failure in verdict.elsewhere:
        words[at.get(name, 0)].append(f"{failure.check}@{name}={failure.size:.6g}")
    return [" ".join(each) for each in words]


def _peak_levels(model: Model, worst: Worst) -> pd.DataFrame:
    event = worst.event
    level = np.array([node.invert for node in model.nodes]) + event.peak_node_depth
    columns = (
        [node.name for node in model.nodes],
        level,
        [event.clock(max(time, event.times[0])) for time in event.peak_level_time],
        np.round([node.ground for node in model.nodes] - level, 6),
        event.hours_flooded,
        event.flood_volume,
    )
    table = pd.DataFrame(dict(zip(PEAK_LEVELS, columns, strict=True)))
    return table.sort_values(["flood_volume_m3", "freeboard_m"], ascending=[False, True], ignore_index=True)


def _hydrographs(verdict: Verdict, chosen: list[int]) -> pd.DataFrame:
    if verdict.worst is None:
        return pd.DataFrame(columns=HYDROGRAPHS)
    event, pipes, tables = verdict.worst.event, verdict.pipes, []
    for pipe in chosen:
        link = pipes.link[pipe]
        flow, fill = event.flow[:, link] * pipes.direction[pipe], event.depth[:, link] / pipes.diameter[pipe]
        spans = np.array_split(np.arange(len(flow)), min(_SPANS, len(flow)))
        kept = np.unique(
            [span[pick(each[span])] for span in spans for each in (flow, fill) for pick in (np.argmin, np.argmax)]
        )
        columns = pipes.ids[pipe], event.times[kept] / 3600, flow[kept], fill[kept]
        tables.append(pd.DataFrame(dict(zip(HYDROGRAPHS, columns, strict=True))))
    return pd.concat(tables, ignore_index=True)


def model_notes(model: Model, verdict: Verdict) -> Iterator[str]:
    """How a user's model was judged, where that is not plain from the file."""
    pressed = pressure_pipes(model).kinds
    for kind in dict.fromkeys(pressed.values()):
        names = some((model.links[link].name for link in pressed if pressed[link] == kind), 10)
        yield f"These were taken as a {kind}, and so may run full: {names}."
    outfalls = [node for node in model.nodes if node.kind == "outfall"]
    if ungated := [n.name for n in outfalls if n.row.has(gate_column(n.row), "YES") and not gate_is_read(n.row)]:
        yield f"SWMM passes over the flap gate of an outfall whose line goes on after it: {some(ungated)}."
    if not verdict.worst:
        yield from _steady_notes(model, verdict)
    elif model.routing != "DYNWAVE":
        yield f"The model's {model.routing} routing shows no backwater. To see it, set FLOW_ROUTING to DYNWAVE."


def _steady_notes(model: Model, verdict: Verdict) -> Iterator[str]:
    if tidal := [node.name for node in model.nodes if node.kind == "outfall" and stage_varies(node.row)]:
        yield f"Outfalls whose stage varies were held at their highest: {some(tidal)}."
    if model.routing != "DYNWAVE":
        yield f"The steady run used dynamic-wave routing in place of the model's {model.routing}, to show backwater."
    if uses_hot_start(model.text) and (movable := [link.name for link in model.links if link.kind != "conduit"]):
        yield (
            f"A steady run cannot see the settings that the hot start gives to these: {some(movable)}. "
            "Check with --flows event."
        )
    if model.dividers:
        yield f"Dividers do not act under dynamic wave, so their split was found separately: {some(model.dividers)}."
    if verdict.short:
        yield (
            "Below a flow split, the steady run gave these less than their design flow, so what the rest would add "
            f"was estimated in uniform flow: {some(verdict.short)}."
        )
    if verdict.held:
        wells = (
            f"{model.nodes[well].name} at {model.units.length.show(depth)}" for well, depth in verdict.held.items()
        )
        yield f"The pipes were judged with the pumps running, and the water held at their start depth: {some(wells)}."
    restless = {name for name, failure in verdict.elsewhere if failure.check == "filling" and math.isnan(failure.size)}
    pumps = [link.name for link in model.links if link.kind == "pump" and model.nodes[link.up].name in restless]
    if pumps:
        yield f"A pump that cycles never lets a model become steady, so use --flows event. Pumps here: {some(pumps)}."
