"""Whether a network's streets can drain it, and which of them may carry on what arrives."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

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


def continuing_ends(table: Table, network: Network, start: Floats | None, as_laid: bool) -> Flags:
    """By street and end, whether a pipe that leaves there may take what arrives. `start` is for a kept layout.

    Of existing pipes that are taken `as_laid`, the water leaves by the lowest, unless `start` says otherwise.
    """
    streets, count = network.streets, len(network.manholes.ids)
    fixed, (up, down) = streets.existing.fixed, streets.ends.T
    # A fixed sewer that runs through a manhole is not diverted there.
    through = (np.bincount(up[fixed], minlength=count) > 0) & (np.bincount(down[fixed], minlength=count) > 0)
    may = ~through[streets.ends] | fixed[:, None]
    if as_laid:
        may[:, 0] &= _carries_on(network, np.full(len(up), 0.5) if start is None else np.nan_to_num(start, nan=0.5))
    if start is not None:
        may[:, 0] = _in_kept_layout(table, network, start, may[:, 0])
    return np.asarray(may)


def _carries_on(network: Network, start: Floats) -> Flags:
    """False for each existing pipe but one at a manhole: the lowest, unless that only leads round in a ring."""
    streets, (up, down) = network.streets, network.streets.ends.T
    pipes = np.flatnonzero(streets.existing.present)
    pipes = pipes[
        np.lexsort(
            (-streets.existing.diameter[pipes], streets.existing.inverts[pipes, 0].round(3), start[pipes], up[pipes])
        )
    ]
    lesser = np.isin(np.arange(len(up)), pipes[1:][np.diff(up[pipes]) == 0])
    steps = {(down[s], up[s]): 1e-6 + lesser[s] for s in np.argsort(~lesser, kind="stable").tolist()}
    steps |= {(up[s], down[s]): 1e-6 for s in np.flatnonzero(~streets.existing.present & ~streets.oneway).tolist()}
    upstream = csr_array(
        (list(steps.values()), tuple(np.array(list(steps), np.int32).T)), (len(network.manholes.ids),) * 2
    )
    detours = dijkstra(upstream, indices=np.flatnonzero(network.manholes.outfall), min_only=True)
    chosen: dict[int, int] = {}
    for pipe in pipes[detours[down[pipes]] + lesser[pipes] < detours[up[pipes]] + 1e-9].tolist():
        chosen.setdefault(up[pipe], pipe)
    return ~streets.existing.present | np.isin(np.arange(len(up)), list(chosen.values())) | ~np.isin(up, list(chosen))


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


def _stranded_parts(network: Network, keep: bool) -> tuple[list[list[int]], Flags]:
    """The groups of manholes that reach no outfall; and by manhole, whether water can leave it at all."""
    manholes, streets = network.manholes, network.streets
    backward = streets.may_continue[:, 1] & ~streets.oneway & (not keep)
    arcs = np.vstack([streets.ends[streets.may_continue[:, 0]], streets.ends[backward, ::-1]]).astype(np.int32)
    flows = csr_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(len(manholes.ids),) * 2)
    stranded = np.flatnonzero(np.isinf(dijkstra(flows.T, indices=np.flatnonzero(manholes.outfall), min_only=True)))
    parts = defaultdict(list)
    for manhole, part in zip(stranded.tolist(), connected_components(flows[stranded][:, stranded])[1], strict=True):
        parts[part].append(manhole)
    return list(parts.values()), np.isin(np.arange(len(manholes.ids)), arcs[:, 0])


def check_drainage(table: Table, network: Network, keep: bool) -> None:
    """Name each part of the network that reaches no outfall."""
    manholes, streets, (parts, can_leave) = network.manholes, network.streets, _stranded_parts(network, keep)
    for part in parts:
        # Point at where the water stops, if there is such a place.
        row = min(part, key=lambda manhole: (can_leave[manhole], manhole))
        names = some(repr(manholes.ids[manhole]) for manhole in part if manhole != row)
        others = f", nor do {names}" if names else ""
        if keep:
            mend = "Correct from, to or start (the layout is kept), add a street"
        elif np.isin(streets.ends[streets.oneway], part).any():
            mend = "Correct the direction of a oneway or fixed street, add a street"
        else:
            mend = "Add a street toward an outfall"
        table.complain(row, f"{manholes.ids[row]!r} reaches no outfall{others}. {mend}, or mark an outfall there.")


def strays(network: Network, keep: bool, leave_unserved: bool) -> tuple[Flags, Flags]:
    """The manholes and streets that reach no outfall and may be left out: all of them if `leave_unserved`, and
    otherwise the parts that are optional throughout."""
    manholes, streets = network.manholes, network.streets
    stray = np.zeros(len(manholes.ids), dtype=np.bool_)
    for part in _stranded_parts(network, keep)[0]:
        own = np.isin(streets.ends, part).any(axis=1)
        bare = own.any() and streets.optional[own].all() and not manholes.loaded[part].any()
        stray[part] = leave_unserved or bare
    return stray, np.asarray(stray[streets.ends].any(axis=1))
