"""Whether a network's streets can drain it, and which of them may carry on what arrives."""

import networkx as nx
import numpy as np

from sewerswmm.model.errors import some
from sewerswmm.model.network import Flags, Floats, Network
from sewerswmm.tables.table import Table


def check_outfalls(manhole_table: Table, street_table: Table, network: Network, keep: bool) -> None:
    manholes, streets = network.manholes, network.streets
    if not manholes.outfall.any():
        manhole_table.problems.append(
            f"{manhole_table.name}: has no outfall. Put 1 in the column outfall where the network discharges."
        )
    for row in np.flatnonzero(manholes.outfall[streets.ends[:, 0]]).tolist():
        up, down = streets.ends[row]
        if manholes.outfall[down]:
            street_table.complain(
                row, "joins two outfalls, so no pipe can run in it. Remove it, or unmark one outfall."
            )
        elif keep or streets.oneway[row]:
            street_table.complain(row, f"flows out of the outfall {manholes.ids[up]!r}. Swap from and to.")


def may_continue(table: Table, network: Network, start: Floats | None) -> Flags:
    """By street and end, whether a pipe that leaves there may take what arrives. `start` is for a kept layout."""
    streets, count = network.streets, len(network.manholes.ids)
    fixed, (up, down) = streets.existing.fixed, streets.ends.T
    # A fixed sewer that runs through a manhole is not diverted there.
    through = (np.bincount(up[fixed], minlength=count) > 0) & (np.bincount(down[fixed], minlength=count) > 0)
    may = ~through[streets.ends] | fixed[:, None]
    if start is not None:
        may[:, 0] = _in_kept_layout(table, network, start, may[:, 0])
    return np.asarray(may)


def _in_kept_layout(table: Table, network: Network, start: Floats, free: Flags) -> Flags:
    streets, ids = network.streets, network.manholes.ids
    up, down = streets.ends.T
    arriving = np.bincount(down, minlength=len(ids))[up] > 0
    named = np.bincount(up, weights=start == 0, minlength=len(ids))[up]
    may = np.where(named > 0, start == 0, free & (start != 1))
    if (flow := streets.design_flow) is not None:
        # With given flows, a trickle cannot stand in as the pipe that carries everything on.
        largest = np.zeros(len(ids))
        np.maximum.at(largest, up[may], flow[may])
        may &= flow >= np.minimum(largest, np.bincount(down, weights=flow, minlength=len(ids)))[up] - 1e-12
    choices = np.bincount(up, weights=may, minlength=len(ids))[up]
    for row in np.flatnonzero(arriving & (start == 0) & (named > 1)).tolist():
        table.complain(row, f"is one of several pipes with start 0 that leave {ids[up[row]]!r}. Only one may continue.")
    for row in np.flatnonzero(arriving & (choices == 0)).tolist():
        table.complain(row, f"pipes arrive at {ids[up[row]]!r}, but only start pipes leave it. Set start to 0 on one.")
    return np.asarray(may | ~arriving)


def stranded_parts(network: Network, keep: bool) -> "nx.DiGraph[int]":
    """The manholes that reach no outfall. Its edges point upstream."""
    manholes, streets = network.manholes, network.streets
    upstream: nx.DiGraph[int] = nx.DiGraph()
    upstream.add_nodes_from(range(len(manholes.ids)))
    upstream.add_edges_from(streets.ends[streets.may_continue[:, 0], ::-1].tolist())
    if not keep:
        upstream.add_edges_from(streets.ends[streets.may_continue[:, 1] & ~streets.oneway].tolist())
    drained = set().union(*nx.bfs_layers(upstream, np.flatnonzero(manholes.outfall).tolist()))
    return upstream.subgraph(set(upstream) - drained)


def check_drainage(table: Table, network: Network, keep: bool) -> None:
    """Name each part of the network that reaches no outfall."""
    manholes, streets, stranded = network.manholes, network.streets, stranded_parts(network, keep)
    for part in sorted(nx.weakly_connected_components(stranded), key=min):
        # Point at where the water stops, if there is such a place.
        row = min(part, key=lambda manhole: (stranded.in_degree(manhole) > 0, manhole))
        names = some(repr(manholes.ids[manhole]) for manhole in sorted(part - {row}))
        others = f", nor do {names}" if names else ""
        if keep:
            mend = "Correct from, to or start (the layout is kept), add a street"
        elif np.isin(streets.ends[streets.oneway], list(part)).any():
            mend = "Correct the direction of a oneway or fixed street, add a street"
        else:
            mend = "Add a street toward an outfall"
        table.complain(row, f"{manholes.ids[row]!r} reaches no outfall{others}. {mend}, or mark an outfall there.")


def strays(network: Network, keep: bool, leave_unserved: bool) -> tuple[Flags, Flags]:
    """The manholes and streets that reach no outfall and may be left out: all of them if `leave_unserved`, and
    otherwise the parts that are optional throughout."""
    manholes, streets = network.manholes, network.streets
    stray = np.zeros(len(manholes.ids), dtype=np.bool_)
    for part in map(list, nx.weakly_connected_components(stranded_parts(network, keep))):
        own = np.isin(streets.ends, part).any(axis=1)
        bare = own.any() and streets.optional[own].all() and not (manholes.inflow + manholes.population)[part].any()
        stray[part] = leave_unserved or bare
    return stray, np.asarray(stray[streets.ends].any(axis=1))
