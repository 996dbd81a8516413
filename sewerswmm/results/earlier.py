"""An earlier result as the start of a design, and what has changed since."""

import re
from dataclasses import replace
from itertools import count
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from sewerswmm.layout.forest import route_flows, street_graph
from sewerswmm.layout.routes import lay_main, make_ways
from sewerswmm.layout.shortest import directions, layout_from, shortest_paths
from sewerswmm.model.design import Constraints, Held, PipeMargins
from sewerswmm.model.errors import InputError
from sewerswmm.model.mains import MAIN
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project
from sewerswmm.results.result import Result, added_constraints

_GEOMETRY = ["diameter_m", "invert_up_m", "invert_down_m"]
_SEA = -2  # below every outfall
_SAME_PLACE = 5.0  # metres


def with_earlier_ids(project: Project, earlier: Result) -> Project:
    """Manholes that were placed where the earlier ones stand take their ids, and so do the pipes between them."""
    if not project.placed:
        return project
    from scipy.spatial import KDTree

    manholes, streets, old = project.network.manholes, project.network.streets, earlier.manholes
    gaps, nearest = KDTree(old[["x_m", "y_m"]].to_numpy()).query(np.column_stack([manholes.x, manholes.y]))
    own = np.flatnonzero(~manholes.outfall)
    inner = set(np.flatnonzero(old["outfall"] == 0).tolist())
    claims = {
        nearest[m]: m for m in own[np.argsort(-gaps[own])].tolist() if gaps[m] <= _SAME_PLACE and nearest[m] in inner
    }
    given = {m: manholes.ids[m] for m in np.flatnonzero(manholes.outfall).tolist()}
    names = _renamed(len(manholes.ids), {m: old["id"][row] for row, m in claims.items()} | given, set(old["id"]), "M")
    pipes = {frozenset(row[1:]): row[0] for row in earlier.pipes[["id", "from", "to"]].itertuples(index=False)}
    kept = {
        s: pipes.pop(pair)
        for s, ends in enumerate(streets.ends)
        if (pair := frozenset(names[m] for m in ends)) in pipes
    }
    ids = _renamed(len(streets.ids), kept, {*earlier.pipes["id"], *earlier.left_out}, "P")
    changes = dict(zip((*manholes.ids, *streets.ids), (*names, *ids), strict=True))

    def said(text: str) -> str:
        return re.sub(r"(?<![\w/\\.])[MP][0-9]+\b(?!\.\w)", lambda name: changes.get(name[0], name[0]), text)

    return replace(
        project,
        network=replace(project.network, manholes=replace(manholes, ids=names), streets=replace(streets, ids=ids)),
        notes=tuple(map(said, project.notes)),
        outlines=tuple(each._replace(id=changes.get(each.id, each.id)) for each in project.outlines),
    )


def _renamed(size: int, kept: dict[int, str], retired: set[str], prefix: str) -> tuple[str, ...]:
    """An id that has been used is never given to anything else."""
    taken = {name.upper() for name in (*retired, *kept.values())}
    free = (f"{prefix}{number}" for number in count(1) if f"{prefix}{number}" not in taken)
    return tuple(kept.get(number) or next(free) for number in range(size))


def earlier_start(project: Project, earlier: Result) -> tuple[Layout, Constraints, list[int]]:
    """Its layout and constraints on this project, and the streets that it has no word on."""
    manholes, streets = project.network.manholes, project.network.streets
    node, street_of = ({name: number for number, name in enumerate(each.ids)} for each in (manholes, streets))
    pipes: dict[int, Any] = {
        street_of[row["id"]]: row
        for row in earlier.pipes.to_dict("records")
        if row["id"] in street_of
        and [node.get(row["from"]), node.get(row["to"])] in directions(project, street_of[row["id"]])
    }
    if not pipes and len(earlier.pipes):
        raise InputError("The earlier design has no pipe in common with this project. Give another, or design afresh.")
    mains = [(node.get(up), node.get(down)) for up, down in earlier.force_mains[["from", "to"]].to_numpy()]
    layout = _layout(project, pipes, node, [(up, down) for up, down in mains if up is not None and down is not None])
    sizes = np.array(project.rules.diameters)
    held = {
        street: Held(
            float(sizes[np.abs(sizes - row["diameter_m"]).argmin()]),
            (row["invert_up_m"] - row["invert_down_m"]) * (1 if node[row["from"]] == streets.ends[street, 0] else -1),
            row["invert_up_m"],
        )
        for street, row in pipes.items()
        if row["work"] != "keep" and np.abs(sizes - row["diameter_m"]).min() < 1e-6
    }
    constraints = _constraints(earlier, street_of, node, bool(project.manhole_loss))
    unused = {
        street for street in map(street_of.get, earlier.left_out) if street is not None and streets.optional[street]
    }
    new = [street for street in range(len(streets.ids)) if street not in pipes and street not in unused]
    return layout, replace(constraints, earlier=held), new


def _layout(project: Project, pipes: dict[int, Any], node: dict[str, int], pumped: list[tuple[int, int]]) -> Layout:
    """Each manhole drains as it did, if that still leads to an outfall. The others take the shortest way to those."""
    graph, streets, outfall = street_graph(project), project.network.streets, project.network.manholes.outfall
    distance, onward = shortest_paths(project)
    pumped = [(up, down) for up, down in pumped if project.mains.allowed and graph.manholes["may_pump"][up]]
    ways = nx.DiGraph([(down, up, {"street": NONE}) for up, down in pumped])
    for street, row in sorted(
        pipes.items(), key=lambda each: (each[1]["start"], each[1].get("terminal", 0), -each[1].get("share", 0))
    ):
        up, down = node[row["from"]], node[row["to"]]
        if not (up in ways and ways.in_degree(up)) and streets.may_continue[street, int(up != streets.ends[street, 0])]:
            ways.add_edge(down, up, street=street)
    ways.add_edges_from((_SEA, each) for each in np.flatnonzero(outfall).tolist())
    drained = nx.descendants(ways, _SEA)
    for down, up, street in ways.edges(data="street"):
        if up in drained and down != _SEA:
            onward[up] = street
    # What is left keeps its shortest path, on which every step comes nearer an outfall or joins what drains.
    mains = np.zeros(len(pumped := [(up, down) for up, down in pumped if up in drained]), MAIN)
    for number, pair in enumerate(pumped):
        mains["up"][number], mains["down"][number] = pair
        if not lay_main(graph, make_ways(graph), mains, number, np.inf):
            raise InputError("A force main of the earlier design has no way left along the streets. Design afresh.")
    layout = layout_from(project, distance, onward, mains)
    ends, share = np.column_stack([layout.up, layout.down]), layout.share.copy()
    for street, row in pipes.items():
        if onward[ends[street, 0]] != street or ends[street, 0] == node[row["from"]]:
            ends[street], share[street] = (node[row["from"]], node[row["to"]]), row.get("share", 0.0)
    return route_flows(graph, Layout(ends[:, 0], ends[:, 1], onward, share, layout.flow, mains=mains))


def with_only_open(project: Project, layout: Layout, new: list[int]) -> Project:
    """The project for a search in which no other street can become the onward pipe, or turn round."""
    streets, old = project.network.streets, ~np.isin(np.arange(len(layout.up)), new) & layout.laid
    stays = (streets.ends == layout.up[:, None]) & layout.is_onward[:, None]
    may = np.where(
        old[:, None], stays, streets.may_continue & ~np.isin(streets.ends, layout.up[old & layout.is_onward])
    )
    may[np.arange(len(may)), (streets.ends[:, 0] != layout.up).astype(int)] |= layout.is_onward
    return replace(project, network=replace(project.network, streets=replace(streets, may_continue=may)))


def _constraints(earlier: Result, street_of: dict[str, int], node: dict[str, int], losses: bool) -> Constraints:
    listed = added_constraints(earlier)
    margins, rates = dict[int, PipeMargins](), {}
    for each in listed:
        if each["kind"] == "pump_rate" and each["id"] in node:
            rates[node[each["id"]]] = each["value"]
        elif each["kind"] in PipeMargins._fields and (street := street_of.get(each["id"])) is not None:
            margins[street] = margins.get(street, PipeMargins())._replace(**{each["kind"]: each.get("value", True)})
    backwater = losses or any(each["kind"] == "backwater" for each in listed)
    return Constraints(backwater, backwater, margins, rates)


def change_table(earlier: Result, now: Result) -> pd.DataFrame:
    """Each pipe and force main that differs, as it was and as it is."""
    columns = ["id", "from", "to", "flow_m3s", *_GEOMETRY, "cost"]
    before, after = (
        pd.concat([table.reindex(columns=columns) for table in (each.pipes, each.force_mains) if len(table)])
        for each in (earlier, now)
    )
    both = after.merge(before, "outer", on="id", suffixes=("", "_before"), indicator=True)
    differs = {name: (both[name] - both[f"{name}_before"]).abs() > 1e-6 for name in _GEOMETRY}
    kinds = {
        "added": both["_merge"] == "left_only",
        "removed": both["_merge"] == "right_only",
        "rerouted": (both["from"] != both["from_before"]) | (both["to"] != both["to_before"]),
        "resized": differs["diameter_m"],
        "relevelled": differs["invert_up_m"] | differs["invert_down_m"],
    }
    both.insert(1, "change", np.select(list(kinds.values()), list(kinds), ""))
    both = both[both["change"] != ""].drop(columns="_merge").reset_index(drop=True)
    return both.fillna(dict.fromkeys(("from", "to", "from_before", "to_before"), ""))
