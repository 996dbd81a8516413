"""From the manholes and streets tables to a valid network."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sewerswmm.model.errors import some
from sewerswmm.model.network import (
    NONE,
    Easing,
    Flags,
    Floats,
    Ints,
    Manholes,
    Network,
    Streets,
    plain_streets,
    some_rows,
)
from sewerswmm.model.project import Finding, Units, Unserved
from sewerswmm.model.rules import DEEPEST, Rules
from sewerswmm.project import blunders
from sewerswmm.project.catchments import read_catchments
from sewerswmm.project.columns import name_streets, numbers_by_id
from sewerswmm.project.crossings import read_crossings
from sewerswmm.project.drainage import check_drainage, check_outfalls, continuing_ends, strays
from sewerswmm.project.existing_pipes import read_existing
from sewerswmm.project.ground_profile import read_ground
from sewerswmm.project.log import ReadingLog
from sewerswmm.project.pins import read_pins
from sewerswmm.project.rain_settings import RainSettings
from sewerswmm.project.settings import Settings
from sewerswmm.tables.hints import nearest
from sewerswmm.tables.table import Table

_LEVELS = ("min_invert", "max_invert", "tailwater")
_EASED = ("eased_cover", "eased_depth", "eased_slope", "eased_full_velocity")
_MIN_LENGTH = 0.01
_MAX_LENGTH = 50_000.0
_MAX_GROUND = 9_000.0
_REACH, _NEIGHBOURS = 500.0, 30  # in metres, and in number
_MAX_HINTS = 20  # finding a near id reads them all


def make_network(
    tables: Mapping[str, Table],
    settings: Settings,
    rules: Rules,
    units: Units,
    keep: bool,
    log: ReadingLog,
) -> Network:
    """`tables` are by their keys. Without `keep`, `start` and `design_flow` are not read."""
    manhole_table, street_table = tables["network.manholes"], tables["network.streets"]
    blunders.check_totals(manhole_table, street_table)
    manholes = _read_manholes(manhole_table, units, settings.rain)
    streets = _read_streets(street_table, manholes, manhole_table.name, units)
    existing = read_existing(street_table, streets.ends, manholes, units, settings, log.as_given)
    streets = replace(streets, existing=existing)
    pins = read_pins(street_table, manholes, streets, rules, units, settings)
    streets = replace(streets, pins=pins, oneway=streets.oneway | existing.fixed | pins.has_level)
    streets = replace(streets, catchments=read_catchments(street_table, units, settings.rain))
    start = street_table.flags("start")
    if keep and any(street_table.text("design_flow")):
        given = street_table.numbers("design_flow", required=True, least=0, unit=units.flow)
        streets = replace(streets, design_flow=given)
        blunders.check_flow_unit(street_table, "design_flow", given, units)
    streets = replace(streets, optional=_optional(street_table, streets, settings.every_street))
    if not (settings.network.twin_streets or settings.network.existing):
        blunders.check_twins(street_table, streets)
    if not settings.network.existing:  # those have been settled
        blunders.note_odd_lengths(street_table, manholes, streets)
    blunders.check_cliffs(street_table, manholes, streets, units)
    manhole_table.raise_problems(street_table)
    if (ground_table := tables.get("network.ground")) is not None:
        streets = replace(streets, ground=read_ground(ground_table, manholes, streets, units))
        ground_table.raise_problems()
    crossed = [tables[key] for key in ("network.crossings", "gis.floors") if key in tables]
    streets = replace(streets, crossings=read_crossings(crossed, Network(manholes, streets), rules, units))

    alone = np.setdiff1d(np.arange(len(manholes.ids)), streets.ends).tolist()
    check_outfalls(manhole_table, street_table, Network(manholes, streets), keep)
    manhole_table.raise_problems(street_table)
    may = continuing_ends(
        street_table,
        Network(manholes, streets),
        start if keep else None,
        log.as_given or bool(settings.network.existing),
    )
    street_table.raise_problems()
    network = Network(manholes, replace(streets, may_continue=may), settings.depth_along)
    network = _without_strays(manhole_table, network, *strays(network, keep, settings.gis.leave_unserved), log)
    check_drainage(manhole_table, network, keep)
    manhole_table.raise_problems()
    if unreached := [manholes.ids[row] for row in alone if manholes.outfall[row]]:
        log.notes.append(f"No street reaches these outfalls: {some(unreached)}.")
    return network


def _optional(table: Table, streets: Streets, every_street: bool) -> Flags:
    marked = table.flags("optional")
    needed = streets.loaded | streets.existing.present | streets.pins.present
    needed |= False if streets.design_flow is None else streets.design_flow > 0
    if overruled := [streets.ids[row] for row in np.flatnonzero((marked == 1) & needed)]:
        table.notes.append(f"These have a load, a pin or an existing pipe, and so are not optional: {some(overruled)}.")
    return np.where(np.isnan(marked), not every_street, marked == 1) & ~needed


def _without_strays(table: Table, network: Network, by_manhole: Flags, by_street: Flags, log: ReadingLog) -> Network:
    manholes, streets = network.manholes, network.streets
    if not by_manhole.any() or by_street.all():
        return network
    for each, stray in ((manholes, by_manhole), (streets, by_street)):
        for row in np.flatnonzero(stray).tolist():
            load = Unserved(
                each.ids[row], float(each.population[row]), float(each.inflow[row]), float(each.catchments.area[row])
            )
            log.unserved += [load] * any(load[1:])
            log.findings.append(Finding(load.id, "reaches no outfall", "It was left out."))
    log.notes.append(
        f"These reach no outfall, and were left out with their streets: {some(compress(manholes.ids, by_manhole))}."
    )
    table.keep_rows(~by_manhole)
    streets = some_rows(streets, np.flatnonzero(~by_street))
    streets = replace(streets, ends=(np.cumsum(~by_manhole) - 1)[streets.ends])
    return replace(network, manholes=some_rows(manholes, np.flatnonzero(~by_manhole)), streets=streets)


def _check_ids(table: Table, ids: list[str]) -> None:
    first_row: dict[str, int] = {}
    title = table.title("id")
    other = "" if title.lower() in ("", "id") else f"; or, if {title!r} does not hold the ids, rename that column"
    for row, name in enumerate(ids):
        if not name:
            table.complain(row, "id is blank. Give every row an id.")
        elif re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            table.complain(
                row, f"id {name[:40]!r} holds a line break or control character. Remove it, or close the quote."
            )
        elif (first := first_row.setdefault(name.casefold(), row)) != row:
            how = "is already used in" if ids[first] == name else f"differs only in letter case from {ids[first]!r} in"
            table.complain(row, f"id {name!r} {how} {table.place(first)}. Rename or remove one{other}.")


def _read_manholes(table: Table, units: Units, rain: RainSettings | None) -> Manholes:
    ids = table.text("id")
    _check_ids(table, ids)
    x, y, ground = (table.numbers(title, required=True, unit=units.length) for title in ("x", "y", "ground"))
    for row in np.flatnonzero(np.abs(ground) > _MAX_GROUND).tolist():
        table.complain(row, f"ground is {units.length.show(ground[row], 'g')}. Enter the real ground level.")
    (inflow, population), outfall = _loads(table, units), table.flags("outfall") == 1
    lowest, highest, tailwater = (
        table.numbers(title, least=-_MAX_GROUND, most=_MAX_GROUND, unit=units.length) for title in _LEVELS
    )
    table.complain_where(lowest > highest, "min_invert is above max_invert. Correct one of them.")
    table.complain_where(
        lowest >= ground, "min_invert is not below the ground. Both are elevations; correct one of them."
    )
    table.complain_where(
        ~outfall & ~np.isnan(tailwater), "has a tailwater, but is not an outfall. Remove it, or mark the outfall."
    )
    table.complain_where(
        outfall & (tailwater > ground), "tailwater is above the ground, and would drown any pipe. Both are elevations."
    )
    may_lift = table.flags("may_lift") != 0
    return Manholes(
        ids=tuple(map(str, ids)),
        x=x,
        y=y,
        ground=ground,
        inflow=inflow,
        population=population,
        outfall=outfall,
        min_invert=lowest,
        max_invert=highest,
        tailwater=tailwater,
        may_lift=may_lift,
        catchments=read_catchments(table, units, rain),
        **_shared_columns(table, units),
    )


def _shared_columns(table: Table, units: Units) -> dict[str, Any]:
    return {
        "initial_population": table.numbers("initial_population", least=0),
        "min_depth": table.numbers("min_depth", least=0, most=DEEPEST, unit=units.length),
        "assumed": tuple(map(str, table.text("assumed"))),
    }


def _loads(table: Table, units: Units) -> tuple[Floats, Floats]:
    inflow = np.nan_to_num(table.numbers("inflow", least=0, unit=units.flow))
    blunders.check_flow_unit(table, "inflow", inflow, units)
    return inflow, np.nan_to_num(table.numbers("population", least=0))


def _read_streets(table: Table, manholes: Manholes, manhole_file: str, units: Units) -> Streets:
    name_streets(table)
    ids = table.text("id")
    _check_ids(table, ids)
    ends = _read_ends(table, manholes, manhole_file)
    streets = plain_streets(tuple(map(str, ids)), ends, _read_lengths(table, ends, manholes, manhole_file, units))
    own_cover, cover, depth = (
        table.numbers(title, least=0, most=DEEPEST, unit=units.length) for title in ("min_cover", *_EASED[:2])
    )
    slope, full_velocity = (table.numbers(title, least=0) for title in _EASED[2:])
    both = (np.column_stack([value, value]) for value in (cover, depth))
    inflow, population = _loads(table, units)
    return replace(
        streets,
        oneway=table.flags("oneway") == 1,
        inflow=inflow,
        population=population,
        easing=Easing(next(both), next(both), slope, full_velocity * units.velocity.size),
        manning_n=table.numbers("manning_n", least=0.001, most=1),
        min_cover=own_cover,
        **_shared_columns(table, units),
    )


def _within_reach(manholes: Manholes, other_end: int | None) -> list[str]:
    """The manholes that a street from there could well end at."""
    if other_end is None:
        return list(manholes.ids)
    apart = np.hypot(manholes.x - manholes.x[other_end], manholes.y - manholes.y[other_end])
    return [
        manholes.ids[each] for each in np.argsort(apart)[:_NEIGHBOURS] if each != other_end and apart[each] <= _REACH
    ]


def _read_ends(table: Table, manholes: Manholes, manhole_file: str) -> Ints:
    numbers = numbers_by_id(manholes.ids)
    ends = np.full((len(table), 2), NONE, dtype=np.int64)
    for row, names in enumerate(zip(table.text("from"), table.text("to"), strict=True)):
        for end, (title, name) in enumerate(zip(("from", "to"), names, strict=True)):
            if not name:
                table.complain(row, f"{title} is blank. Enter a manhole's id.")
            elif name in numbers:
                ends[row, end] = numbers[name]
            else:
                other = numbers.get(names[1 - end])
                guess = nearest(name, _within_reach(manholes, other)) if len(table.problems) < _MAX_HINTS else None
                mend = f"Did you mean {guess!r}?" if guess else "Correct the id, or add that manhole."
                table.complain(row, f"{title} is {name!r}, which is not a manhole in {manhole_file}. {mend}")
    return ends


def _read_lengths(table: Table, ends: Ints, manholes: Manholes, manhole_file: str, units: Units) -> Floats:
    first, second = ends.T
    given = table.numbers("length", least=_MIN_LENGTH, most=_MAX_LENGTH, unit=units.length)
    apart = np.hypot(manholes.x[first] - manholes.x[second], manholes.y[first] - manholes.y[second])
    length = np.where(np.isnan(given), apart, given)
    if np.isnan(given).any() and _in_degrees(manholes, apart[np.isnan(given)], units):
        table.problems.append(
            f'{manhole_file}: x and y look like longitude and latitude. Under [network], set crs = "EPSG:4326".'
        )
        length = np.ones(len(table))
    table.complain_where(
        (ends != NONE).all(axis=1) & (length > _MAX_LENGTH), "its manholes are over 50 km apart. Correct their x and y."
    )
    for row in np.flatnonzero((ends != NONE).all(axis=1) & ((first == second) | (length < _MIN_LENGTH))).tolist():
        if first[row] == second[row]:
            table.complain(
                row, f"runs from {manholes.ids[first[row]]!r} to itself. Correct one end, or remove the row."
            )
        else:
            table.complain(row, "its two manholes are at the same place. Correct their x and y, or give a length.")
    return length


def _in_degrees(manholes: Manholes, apart: Floats, units: Units) -> bool:
    on_globe = (np.abs([manholes.x, manholes.y]) <= 360 * units.length.size).all()
    return bool(on_globe and 0 < np.median(apart) < 0.2 * units.length.size)
