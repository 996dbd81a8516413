"""Values that could be read, but are far more likely to be slips."""

import re

import numpy as np

from sewerswmm.model.errors import some
from sewerswmm.model.network import NONE, Flags, Floats, Manholes, Streets
from sewerswmm.model.project import Units
from sewerswmm.tables.table import Table

_RIVER = 1.0  # m3/s: the sewage of some 200,000 people at its peak
_CLIFF = 25.0  # metres
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|suma|soma)\b", re.IGNORECASE)


def check_flow_unit(table: Table, column: str, flows: Floats, units: Units) -> None:
    """Litres that are taken for cubic metres. A unit in the header vouches for the flows."""
    given = np.flatnonzero(flows > 0)
    if units.flow.size != 1 or table.unit_in_header(column) or not len(given):
        return
    # Given design flows grow downstream, so it is the least of them that tells.
    typical = np.min(flows[given]) if column == "design_flow" else np.median(flows[given])
    row = int(given[flows[given].argmax()])
    if (len(given) >= 3 and typical >= _RIVER) or flows[row] >= 200 * _RIVER:
        table.complain(
            row,
            f'{column} is {flows[row]:g} m3/s, which looks like L/s. Set flow_unit = "L/s" under [network]. '
            f"If the flows really are so large, name the column {column} (m3/s).",
        )
    elif len(given) >= 3 and typical >= 0.4 * _RIVER:
        table.notes.append(f"A typical {column} is {typical:.2g} m3/s, which is large. Check network.flow_unit.")


def check_totals(manholes: Table, streets: Table) -> None:
    """Before the rest, since its blank cells would only invite the user to fill them in."""
    ids, ends = set(manholes.text("id")), {*streets.text("from"), *streets.text("to")}
    for table, column, real in ((manholes, "id", ends), (streets, "from", ids), (streets, "id", None)):
        for row, (name, to) in enumerate(zip(table.text(column), table.text("to"), strict=True)):
            if _TOTAL.match(name) and (not to if real is None else name not in real):
                table.complain(row, "looks like a row of totals. Remove it.")
    manholes.raise_problems(streets)


def check_twins(table: Table, streets: Streets) -> None:
    first: dict[frozenset[int], int] = {}
    for row, ends in enumerate(streets.ends.tolist()):
        if NONE not in ends and (other := first.setdefault(frozenset(ends), row)) != row:
            mend = "Remove one or, if you mean two pipes, set twin_streets = true under [network]."
            table.complain(row, f"is a duplicate: it joins the same manholes as {table.place(other)}. {mend}")


def note_odd_lengths(table: Table, manholes: Manholes, streets: Streets) -> None:
    """The coordinates may be only a sketch, so this is no error."""
    apart = np.hypot(*(np.diff(axis[streets.ends], axis=1).ravel() for axis in (manholes.x, manholes.y)))
    known = (streets.ends != NONE).all(axis=1)
    if len(odd := np.flatnonzero(known & ((streets.length < 0.8 * apart) | (streets.length > 2 * apart)))):
        names = some(streets.ids[street] for street in odd)
        table.notes.append(f"The lengths of {names} were used, but do not match x and y. Check the units of both.")


def is_cliff(rise: Floats, run: Floats, levels: Floats) -> Flags:
    """A lost decimal mark, or a stand-in for no data, shows as ground that is steeper than any street.

    `levels` has a row for each rise. Next to a level of exactly 0, much less is enough.
    """
    return np.asarray(np.abs(rise) > np.maximum(_CLIFF, run) * np.where((levels == 0).any(axis=1), 0.25, 1))


def check_cliffs(table: Table, manholes: Manholes, streets: Streets, units: Units) -> None:
    ground, known = manholes.ground[streets.ends], (streets.ends != NONE).all(axis=1)
    rise = np.abs(np.diff(ground, axis=1)).ravel()
    # The ground at an outfall may well be given as the sea's level.
    cliff = is_cliff(rise, streets.length, np.where(manholes.outfall[streets.ends], np.nan, ground))
    for row in np.flatnonzero(known & cliff).tolist():
        levels = (
            f"{units.length.show(manholes.ground[end], '.6g')} at {manholes.ids[end]!r}" for end in streets.ends[row]
        )
        length = units.length.show(streets.length[row])
        table.complain(row, "the ground is {} and {}, only {} away. Correct one of them.".format(*levels, length))
    if len(steep := np.flatnonzero(known & (rise > np.maximum(_CLIFF, streets.length) / 3))):
        names = some(streets.ids[street] for street in steep)
        table.notes.append(f"The ground is steeper than 1 in 3 along {names}. Check its levels.")
