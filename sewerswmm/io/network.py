"""From the manholes and streets tables to a valid network."""

import re
from dataclasses import replace

import networkx as nx
import numpy as np

from sewerswmm.io.tables import Table
from sewerswmm.io.text import nearest
from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import NONE, Easing, Flags, Floats, Manholes, Network, Streets
from sewerswmm.model.project import Units
from sewerswmm.model.rules import DEEPEST

# Columns that would change a design, and so must not be passed over as a user's own extras.
_UNSUPPORTED_MANHOLE_COLUMNS = ("population",)
_UNSUPPORTED_STREET_COLUMNS = ("inflow", "oneway", "existing")
_LEVELS = ("min_invert", "max_invert", "tailwater")
_EASED = ("eased_cover", "eased_depth", "eased_slope", "eased_full_velocity")
_STREET_OPTIONS = ("id", "length", "start", "design_flow", "manning_n", *_EASED)
_MIN_LENGTH = 0.01
_MAX_GROUND = 10_000.0
_MAX_HINTS = 20  # finding a near id reads them all


def make_network(manhole_table: Table, street_table: Table, units: Units, keep: bool) -> tuple[Network, list[str]]:
    """The network, and notes for the summary. Without `keep`, `start` and `design_flow` are not read."""
    notes = _check_columns(manhole_table, street_table)
    _raise_problems(manhole_table, street_table)
    manholes = _read_manholes(manhole_table, units)
    streets = _read_streets(street_table, manholes, manhole_table.name, units)
    start = street_table.flags("start")
    if keep and any(street_table.text("design_flow")):
        given = street_table.numbers("design_flow", required=True, least=0) * units.flow.size
        streets = replace(streets, design_flow=given)
    _raise_problems(manhole_table, street_table)

    _check_outfalls(manhole_table, street_table, Network(manholes, streets), keep)
    _raise_problems(manhole_table, street_table)
    if keep:
        streets = replace(streets, may_continue=_may_continue(street_table, Network(manholes, streets), start))
        _raise_problems(street_table)
    network = Network(manholes, streets)
    _check_drainage(manhole_table, network, keep)
    _raise_problems(manhole_table)
    notes += _check_flows(manhole_table, street_table, network, units)
    _, first = np.unique(np.sort(streets.ends, axis=1), axis=0, return_index=True)
    if twins := np.setdiff1d(np.arange(len(streets.ids)), first).tolist():
        names = some(streets.ids[street] for street in twins)
        notes.append(f"These streets join the same manholes as another, and each got a pipe of its own: {names}.")
    if alone := np.setdiff1d(np.arange(len(manholes.ids)), streets.ends).tolist():
        notes.append(f"No street reaches these outfalls: {some(manholes.ids[outfall] for outfall in alone)}.")
    return network, notes


def _raise_problems(*tables: Table) -> None:
    if problems := [problem for table in tables for problem in table.problems]:
        raise InputError(*problems)


def _check_columns(manholes: Table, streets: Table) -> list[str]:
    notes = []
    for table, required, optional, unsupported in (
        (manholes, ("id", "x", "y", "ground"), ("inflow", "outfall", *_LEVELS), _UNSUPPORTED_MANHOLE_COLUMNS),
        (streets, ("from", "to"), _STREET_OPTIONS, _UNSUPPORTED_STREET_COLUMNS),
    ):
        unread = [title for title in table.check_shape(required, optional) if any(table.text(title))]
        for title in set(unread) & set(unsupported):
            table.problems.append(f"{table.name}: the column {title} is not supported by this version. Remove it.")
        if unread:
            notes.append(f"Columns not read from {table.name}: {', '.join(unread)}.")
    return notes


def _check_ids(table: Table, ids: list[str]) -> None:
    first_row: dict[str, int] = {}
    for row, name in enumerate(ids):
        if not name:
            table.complain(row, "id is blank. Give every row an id.")
        elif re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            table.complain(
                row, f"id {name[:40]!r} holds a line break or control character. Remove it, or close the quote."
            )
        elif first_row.setdefault(name, row) != row:
            table.complain(row, f"id {name!r} is already used in {table.place(first_row[name])}. Rename or remove one.")


def _read_manholes(table: Table, units: Units) -> Manholes:
    ids = table.text("id")
    _check_ids(table, ids)
    x, y, ground = (table.numbers(title, required=True) * units.length.size for title in ("x", "y", "ground"))
    for row in np.flatnonzero(np.abs(ground) > _MAX_GROUND).tolist():
        table.complain(row, f"ground is {units.length.show(ground[row], 'g')}. Enter the real ground level.")
    inflow, outfall = np.nan_to_num(table.numbers("inflow", least=0)) * units.flow.size, table.flags("outfall") == 1
    lowest, highest, tailwater = (table.numbers(title) * units.length.size for title in _LEVELS)
    for wrong, text in (
        (lowest > highest, "min_invert is above max_invert. Correct one of them."),
        (lowest >= ground, "min_invert is not below the ground. Both are elevations; correct one of them."),
        (~outfall & ~np.isnan(tailwater), "has a tailwater, but is not an outfall. Remove it, or mark the outfall."),
    ):
        for row in np.flatnonzero(wrong).tolist():
            table.complain(row, text)
    return Manholes(tuple(ids), x, y, ground, inflow, outfall, lowest, highest, tailwater)


def _read_streets(table: Table, manholes: Manholes, manhole_file: str, units: Units) -> Streets:
    ids = table.text("id") if "id" in table.header else [f"P{row + 1}" for row in range(len(table))]
    _check_ids(table, ids)
    numbers = {name: number for number, name in enumerate(manholes.ids)}
    ends = np.full((len(table), 2), NONE, dtype=np.int64)
    for row, names in enumerate(zip(table.text("from"), table.text("to"), strict=True)):
        for end, (title, name) in enumerate(zip(("from", "to"), names, strict=True)):
            if not name:
                table.complain(row, f"{title} is blank. Enter a manhole's id.")
            elif name in numbers:
                ends[row, end] = numbers[name]
            else:
                guess = nearest(name, numbers) if len(table.problems) < _MAX_HINTS else None
                mend = f"Did you mean {guess!r}?" if guess else "Correct the id, or add that manhole."
                table.complain(row, f"{title} is {name!r}, which is not a manhole in {manhole_file}. {mend}")

    first, second = ends.T
    given = table.numbers("length", least=_MIN_LENGTH / units.length.size) * units.length.size
    apart = np.hypot(manholes.x[first] - manholes.x[second], manholes.y[first] - manholes.y[second])
    length = np.where(np.isnan(given), apart, given)
    if np.isnan(given).any() and _in_degrees(manholes, apart[np.isnan(given)], units):
        table.problems.append(
            f"{manhole_file}: x and y look like longitude and latitude. Project them, or give every street a length."
        )
        length = np.ones(len(table))
    for row in np.flatnonzero((ends != NONE).all(axis=1) & ((first == second) | (length < _MIN_LENGTH))).tolist():
        if first[row] == second[row]:
            table.complain(
                row, f"runs from {manholes.ids[first[row]]!r} to itself. Correct one end, or remove the row."
            )
        else:
            table.complain(row, "its two manholes are at the same place. Correct their x and y, or give a length.")
    cover, depth = (
        np.tile(table.numbers(title, least=0, most=DEEPEST / units.length.size)[:, None], 2) * units.length.size
        for title in _EASED[:2]
    )
    slope, full_velocity = (table.numbers(title, least=0) for title in _EASED[2:])
    easing = Easing(cover, depth, slope, full_velocity * units.velocity.size)
    manning_n = table.numbers("manning_n", least=0.001, most=1)
    return Streets(tuple(ids), ends, length, np.ones(len(table), dtype=np.bool_), manning_n, easing)


def _in_degrees(manholes: Manholes, apart: Floats, units: Units) -> bool:
    on_globe = (np.abs([manholes.x, manholes.y]) <= 360 * units.length.size).all()
    return bool(on_globe and 0 < np.median(apart) < 0.2 * units.length.size)


def _check_outfalls(manhole_table: Table, street_table: Table, network: Network, keep: bool) -> None:
    manholes, ends = network.manholes, network.streets.ends
    if not manholes.outfall.any():
        manhole_table.problems.append(
            f"{manhole_table.name}: has no outfall. Put 1 in the column outfall where the network discharges."
        )
    for row, (up, down) in enumerate(ends.tolist()):
        if manholes.outfall[up] and manholes.outfall[down]:
            street_table.complain(
                row, "joins two outfalls, so no pipe can run in it. Remove it, or unmark one outfall."
            )
        elif manholes.outfall[up] and keep:
            street_table.complain(row, f"flows out of the outfall {manholes.ids[up]!r}. Swap from and to.")


def _may_continue(table: Table, network: Network, start: Floats) -> Flags:
    """Which pipes of a kept layout may take what arrives at their manhole."""
    streets, ids = network.streets, network.manholes.ids
    up, down = streets.ends.T
    arriving = np.bincount(down, minlength=len(ids))[up] > 0
    named = np.bincount(up, weights=start == 0, minlength=len(ids))[up]
    may = np.where(named > 0, start == 0, start != 1)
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


def _check_drainage(table: Table, network: Network, keep: bool) -> None:
    """Name each part of the network that reaches no outfall."""
    manholes, streets = network.manholes, network.streets
    upstream: nx.DiGraph[int] = nx.DiGraph()
    upstream.add_nodes_from(range(len(manholes.ids)))
    upstream.add_edges_from(streets.ends[streets.may_continue, ::-1].tolist())
    if not keep:
        upstream.add_edges_from(streets.ends.tolist())
    drained = set().union(*nx.bfs_layers(upstream, np.flatnonzero(manholes.outfall).tolist()))
    stranded = upstream.subgraph(set(upstream) - drained)
    for part in sorted(nx.weakly_connected_components(stranded), key=min):
        # Point at where the water stops, if there is such a place.
        row = min(part, key=lambda manhole: (upstream.in_degree(manhole) > 0, manhole))
        names = some(repr(manholes.ids[manhole]) for manhole in sorted(part - {row}))
        others = f", nor do {names}" if names else ""
        mend = (
            "Correct from, to or start (the layout is kept), add a street" if keep else "Add a street toward an outfall"
        )
        table.complain(row, f"{manholes.ids[row]!r} reaches no outfall{others}. {mend}, or mark an outfall there.")


def _check_flows(table: Table, street_table: Table, network: Network, units: Units) -> list[str]:
    manholes = network.manholes
    if network.streets.design_flow is not None:
        if not network.streets.design_flow.any():
            raise InputError(f"{street_table.name}: every design_flow is 0. Enter the flows.")
        return ["The streets' design flows were used, and the manholes' inflows were not."] * bool(
            manholes.inflow.any()
        )
    if not manholes.inflow[~manholes.outfall].any():
        raise InputError(
            f"{table.name}: no manhole has an inflow. Fill in the column inflow, "
            "or keep the layout and give each street a design_flow."
        )
    notes, cells = [], table.text("inflow")
    if blank := [row for row in np.flatnonzero(~manholes.outfall).tolist() if not cells[row]]:
        others = f" and {len(blank) - 1} more" if blank[1:] else ""
        notes.append(f"A blank inflow was taken as 0 in {table.name}, {table.place(blank[0])}{others}.")
    if direct := manholes.inflow[manholes.outfall].sum():
        notes.append(f"An inflow of {units.flow.show(direct)} at outfalls passes through no pipe.")
    return notes
