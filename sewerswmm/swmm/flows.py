"""The steady flows that a user's model is checked and designed for."""

import math
from collections.abc import Collection, Iterator
from typing import Any, Literal, NamedTuple, cast

import networkx as nx
import numpy as np

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Floats
from sewerswmm.model.progress import Progress, stage
from sewerswmm.swmm.copies import event_job, steady_job
from sewerswmm.swmm.engine import Event, run_event, run_steady
from sewerswmm.swmm.inflows import event_sources, steady_inflows
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.text import fold
from sewerswmm.swmm.write import Timing

Flows = Literal["dwf", "peak"]

_EVENT_SWITCHES = ("IGNORE_RAINFALL", "IGNORE_RDII")
_TRICKLE = 1e-7  # m3/s: less is no flow
_SAMPLES, _LINK_SAMPLES = 20_000, 1_500_000  # the most of an event: for one link, and for all together
POOR_CONTINUITY = 10.0  # percent; above it, EPA's manual says to question the results
_SPLITTING = Timing(24, 30.0)


class DesignFlows(NamedTuple):
    source: Flows
    inflow: Floats  # by node; negative where peaks shrink downstream
    link_flow: Floats  # signed; NaN where only a simulation can tell
    event_flooding: Floats  # by node: its greatest overflow in the model's own event
    notes: tuple[str, ...]
    peaks: Floats | None = None  # by link, signed
    event: Event | None = None  # that they were taken from


def check_flow_options(flows: Flows, factor: float, offered: str = "'dwf' or 'peak'") -> None:
    if flows not in ("dwf", "peak") or not 0 < factor < math.inf:
        raise InputError(f"flows is {flows!r} and the peak factor is {factor}. Give {offered}, and a factor above 0.")


def design_loads(model: Model, flows: Flows, factor: float, progress: Progress | None = None) -> DesignFlows:
    inner = np.array([node.kind != "outfall" for node in model.nodes])
    times = f", times {factor:g}" if factor != 1 else ""
    if flows == "dwf" and ((inflow := factor * steady_inflows(model))[inner] > 0).any():
        notes = [f"Design flows are dry-weather flow and constant inflows, each at the peak of its patterns{times}."]
        if left_out := event_sources(model):
            notes.append(f"Not in those flows: {left_out}. Use --flows peak to include them.")
        return DesignFlows("dwf", inflow, forced_flows(model, inflow), np.zeros(len(inflow)), tuple(notes))

    event = own_event(model, progress, detail=0.2)
    note = f"Design flows are each conduit's peak in the model's own event{times}."
    note = note if flows == "peak" else f"The model has no steady inflow. {note}"
    notes = [" ".join([note, *event_notes(model)])]
    if (error := np.abs(event.continuity).max()) > POOR_CONTINUITY:
        notes.append(f"That event has a continuity error of {error:.1f}%, so its peaks are in doubt.")
    # The engine keeps the size of each peak, but not its direction.
    peaks = event.peak_flow * np.where((event.flow * np.abs(event.flow)).sum(axis=0) < 0, -1, 1)
    return loads_for(model, factor * peaks)._replace(event_flooding=event.flooding, notes=tuple(notes), event=event)


def own_event(model: Model, progress: Progress | None, detail: float = 1.0) -> Event:
    """`detail` is the part of the usual number of samples to take."""
    if event_sources(model) or steady_inflows(model).any():
        samples = max(round(detail * min(_SAMPLES, _LINK_SAMPLES / len(model.links))), 50)
        event = run_event(event_job(model), samples, stage(progress, "Running the model's own event"))
        if not (event.peak_flow <= _TRICKLE).all():
            return event
    raise InputError(
        f"{model.text.path}: no water flows in this model. Add dry-weather flow in [DWF], a baseline in [INFLOWS] "
        "or a storm; or run `sewerswmm import` and enter the inflows in manholes.csv."
    )


def event_notes(model: Model) -> Iterator[str]:
    ignored = [name for name in _EVENT_SWITCHES if model.text.option(name, "NO").startswith("YES")]
    if ignored and model.text.rows("SUBCATCHMENTS", "RDII"):
        yield f"The model sets {' and '.join(ignored)}, so that water is not in it."
    if model.text.option("IGNORE_ROUTING", "NO").startswith("YES") or model.text.option("FLOW_ROUTING", "") == "NONE":
        yield "The model turns flow routing off. It was turned on, or there would be nothing to judge."
    if model.text.rows("EVENTS"):
        yield "The model routes flow only in the periods under [EVENTS], so nothing outside them was judged."


def loads_for(model: Model, link_flow: Floats) -> DesignFlows:
    """The inflows that make each link carry this flow, whether or not the flows add up."""
    inflow = np.zeros(len(model.nodes))
    np.add.at(inflow, [link.up for link in model.links], link_flow)
    np.subtract.at(inflow, [link.down for link in model.links], link_flow)
    inflow[[node.kind == "outfall" for node in model.nodes]] = 0
    return DesignFlows("peak", inflow, forced_flows(model, inflow), np.zeros(len(inflow)), (), link_flow)


def with_dividers(model: Model, loads: DesignFlows) -> DesignFlows:
    """Dividers act only under the model's own routing, so that gives the flows that their branches must carry."""
    if not model.dividers or loads.peaks is not None:
        return loads
    job = steady_job(model, loads.inflow, np.zeros(len(model.links)), _SPLITTING, {}, model.routing)
    run = run_steady(job, _SPLITTING.hours)
    return loads._replace(peaks=run.flow.max(axis=0), event_flooding=run.flooding.max(axis=0)[: len(model.nodes)])


def with_min_flow(model: Model, loads: DesignFlows, least: float) -> DesignFlows:
    """Each conduit whose flow is known gets what it lacks at its inlet, and gives that up again at its outlet."""
    lack = np.nan_to_num(np.maximum(least - np.abs(loads.link_flow), 0)) * [k.kind == "conduit" for k in model.links]
    if not lack.any():
        return loads
    inflow = loads.inflow + loads_for(model, np.where(loads.link_flow < 0, -lack, lack)).inflow
    note = f"{np.count_nonzero(lack):,} of the conduits were given the rules' min_flow in place of their own."
    return loads._replace(inflow=inflow, link_flow=forced_flows(model, inflow), notes=(*loads.notes, note))


def forced_flows(model: Model, inflow: Floats, held: Collection[int] = ()) -> Floats:
    """The flow of each link that is the only way out for a part of the network; NaN for the others.

    A node that is `held` gives or takes any flow, as an outfall does.
    """
    sea = -1  # all outfalls as one
    place = [sea if node.kind == "outfall" or number in held else number for number, node in enumerate(model.nodes)]
    graph: Any = nx.MultiGraph()
    graph.add_nodes_from([sea, *place])
    for number, link in enumerate(model.links):
        graph.add_edge(place[link.up], place[link.down], key=number)
    # A street inlet is a way between two nodes too.
    links = {fold(link.row.words[0]): link for link in model.links}
    for row in model.text.rows("INLET_USAGE"):
        if street := links.get(fold(row.words[0])):
            graph.add_edge(place[street.down], place[model.node_in(row, 2)], key=-1 - row.line)

    bridges = set(map(frozenset, cast(Any, nx.bridges(graph, root=sea))))
    carried, flows = dict(enumerate(inflow.tolist())) | {sea: 0.0}, np.full(len(model.links), np.nan)
    for below, above in reversed(list(nx.bfs_edges(graph, sea))):
        carried[below] += carried[above]
        number = next(iter(graph[below][above]))
        if frozenset((below, above)) in bridges and number >= 0:
            flows[number] = carried[above] * (1 if model.links[number].up == above else -1)
    return flows
