"""Mend a register whose mains have found their ends, and write it back into its tables."""

import math
from collections.abc import Mapping

import numpy as np

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import NONE, Floats
from sewerswmm.model.rules import Rules
from sewerswmm.project.assets import directions, levels
from sewerswmm.project.assets.force_mains import trace_force_mains
from sewerswmm.project.assets.records import AssetNode, Main, Register
from sewerswmm.project.existing_pipes import diameter_unit
from sewerswmm.project.log import ReadingLog
from sewerswmm.tables.table import Table


def join_by_name(register: Register) -> None:
    """For a table, which has no lines. Of manholes that share an id, a main takes the pair that is closest."""
    names = register.end_names()
    for main in list(register.mains):
        first, second = (register.named(each[main.row]) for each in names)
        if not (first and second):
            lost = names[bool(first)][main.row]
            register.leave_out([main], f"ends at {lost!r}, which is not a manhole" if lost else "has a blank end")
            continue
        pairs = ([up, down] for up in first for down in second)
        main.ends, main.named = min(pairs, key=lambda pair: (pair[0] is pair[1], abs(pair[0].at - pair[1].at))), True
        settle_length(register, main, abs(main.ends[0].at - main.ends[1].at), math.inf if main.length > 0 else 0)


def settle_length(register: Register, main: Main, drawn: float, slack: float) -> None:
    if abs(main.length - drawn) > slack:
        action = f"The {register.show(drawn)} that is drawn was used."
        register.assume(main, "length", f"has a length of {register.show(main.length)}", action)
    main.length = main.length if abs(main.length - drawn) <= slack else drawn


def mend_register(register: Register, rules: Rules, log: ReadingLog, others: Mapping[str, Table]) -> Floats:
    """Returns where the manholes now are. `others` holds any tables that go by the distance along a street."""
    register.leave_out(
        [m for m in register.mains if m.ends[0] is m.ends[1] or m.length < 0.01], "begins and ends at one place"
    )
    first: dict[tuple[object, ...], Main] = {}
    copies = [
        m
        for m in register.laid
        if first.setdefault((*m.ends, str([m.diameter, *m.inverts]), round(m.length)), m) is not m
    ]
    register.leave_out(copies, "is a copy of another main")
    if log.as_given:
        register.leave_out([main for main in register.mains if not main.existing], "has no diameter and no invert")
    for main in (main for main in register.mains if not (main.existing or register.streets.has("existing"))):
        register.find(main, "has no diameter and no invert", "It was taken as a street that needs a new pipe.")
    pumped = [main for main in register.laid if main.force]
    register.mains = [main for main in register.mains if not (main.force and main.existing)]

    levels.drop_stand_ins(register)
    directions.match_inverts_to_ends(register)
    levels.drop_impossible(register)
    directions.orient(register)
    levels.fill_diameters(register, rules)
    levels.fill_inverts(register, rules)
    directions.mark_outfalls(register)
    if not register.mains:
        reasons = (f"{each.id} {each.finding}." for each in register.findings[:5])
        raise InputError(
            f"{register.streets.name}: has no main that can be used. Check its fields and manholes.", *reasons
        )
    if not register.settings.gis.dem:
        levels.fill_ground(register, rules)
    register.streets.raise_problems()
    log.existing_mains += trace_force_mains(register, pumped)
    _drop_lone_manholes(register, log)
    _write_back(register, others)
    log.findings += register.findings
    log.published = register.published
    return np.array([(node.at.real, node.at.imag) for node in register.nodes])


def _drop_lone_manholes(register: Register, log: ReadingLog) -> None:
    """One with a load stays, to be refused: a load must not vanish."""
    meeting = register.meeting(register.mains)
    for node in (node for node in register.nodes if node.row != NONE and not (node in meeting or node.loaded)):
        register.find(node, "is a manhole that no gravity main reaches", "It was left out.")
    register.nodes = [node for node in register.nodes if node in meeting or node.loaded]
    for node in (node for node in register.nodes if node.row == NONE):
        mains = ", ".join(main.id for main, _ in meeting[node])
        head = all(not end for _, end in meeting[node])
        action = "A junction was put there." + " Nothing was taken to flow in from beyond it." * head
        register.find(node, f"is where {mains} {'meet' if meeting[node][1:] else 'ends'}, with no manhole", action)


def _write_back(register: Register, others: Mapping[str, Table]) -> None:
    manholes, streets, nodes, mains = register.manholes, register.streets, register.nodes, register.mains
    metres, meeting = register.units.length.size, register.meeting(mains)
    for table in (others[key] for key in ("network.ground", "network.crossings") if key in others):
        _follow(table, register)

    def floor(node: AssetNode) -> float:
        return min((main.inverts[end] for main, end in meeting[node] if main.existing), default=math.nan)

    places = [manholes.place(n.row) if n.row != NONE else f"an end of {meeting[n][0][0].id}" for n in nodes]
    manholes.take_rows([node.row for node in nodes], places)
    lowest = manholes.numbers("min_invert", unit=register.units.length)
    lowest = np.where(np.isnan(lowest), [floor(n) if "outfall" in n.assumed else math.nan for n in nodes], lowest)
    streets.take_rows([main.row for main in mains], [streets.place(main.row) for main in mains])
    own_way = [cell or "1" * bool(main.existing) for cell, main in zip(streets.text("oneway"), mains, strict=True)]
    for table, columns in {
        manholes: {
            "id": [node.id for node in nodes],
            "x": [node.at.real / metres for node in nodes],
            "y": [node.at.imag / metres for node in nodes],
            "ground": [node.ground / metres for node in nodes],
            "outfall": [int(node.outfall) for node in nodes],
            "min_invert": lowest / metres,  # what lies beyond the data cannot be lowered
            "assumed": [" ".join(node.assumed) for node in nodes],
        },
        streets: {
            "id": [main.id for main in mains],
            "from": [main.ends[0].id for main in mains],
            "to": [main.ends[1].id for main in mains],
            "length": [main.length / metres for main in mains],
            "existing": [main.existing or "new" for main in mains],
            "diameter": [main.diameter / diameter_unit(register.settings, register.units).size for main in mains],
            "invert_up": [main.inverts[0] / metres for main in mains],
            "invert_down": [main.inverts[1] / metres for main in mains],
            "oneway": own_way,
            "assumed": [" ".join(main.assumed) for main in mains],
        },
    }.items():
        for column, values in columns.items():
            table.set_column(column, values)  # type: ignore[arg-type]


def _follow(table: Table, register: Register) -> None:
    """Its rows go with the mains that were left out or turned round."""
    mains, unit = {main.id: main for main in register.mains}, register.units.length
    gone = {each.id for each in register.findings} - set(mains)
    table.keep_rows(~np.isin(table.text("street"), list(gone)))
    rows = zip(table.numbers("distance", unit=unit), map(mains.get, table.text("street")), strict=True)
    table.set_column(
        "distance", ((main.length - along if main and main.turned else along) / unit.size for along, main in rows)
    )
