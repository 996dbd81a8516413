"""The manholes, streets and ground tables of a project that has GIS layers or a coordinate system."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import NONE, Floats, Ints
from sewerswmm.project import columns
from sewerswmm.project.assets.mend import join_by_name, mend_register
from sewerswmm.project.assets.records import Register
from sewerswmm.project.gis.asset_lines import join_lines
from sewerswmm.project.gis.backdrop import note_ground
from sewerswmm.project.gis.buildings import add_loads, leave_unserved, read_buildings
from sewerswmm.project.gis.catchments import add_catchments
from sewerswmm.project.gis.centre_lines import from_centre_lines
from sewerswmm.project.gis.crossings import crossing_tables
from sewerswmm.project.gis.crs import describe
from sewerswmm.project.gis.ground import add_ground
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.gis.selection import outside_error, passes_filter, set_boundary
from sewerswmm.tables.table import Table


def gis_tables(reader: LayerReader, given: Mapping[str, Table]) -> dict[str, Table]:
    """`given` holds the tables that are no layers."""
    if reader.settings.network.manholes or "network.manholes" in given:
        if reader.gis.outfalls:
            raise InputError(f"{reader.sources.name}: gis.outfalls is for centre lines. Mark them in network.manholes.")
        manholes, points = _manholes(reader, given)
        if reader.settings.network.existing:
            streets, points, ends = _assets(reader, given, manholes, points)
        else:
            streets, ends = _streets(reader, given, manholes, points)
        if (ends != NONE).all():
            points, ends = _select(reader, manholes, streets, points, ends)
            _add_loads(reader, streets, shapely.linestrings(points[ends]))
    else:
        manholes, points, streets, ends = from_centre_lines(reader)
    for axis, values in zip("xy", points.T, strict=True):
        manholes.set_column(axis, values / reader.units.length.size)
    found = {"network.manholes": manholes, "network.streets": streets}
    if (ends != NONE).all():  # if not, the streets table is about to be refused
        columns.name_streets(streets)
        for key in ("network.ground", "network.crossings") if reader.gis.boundary or reader.gis.where else ():
            if table := given.get(key):
                table.keep_rows(np.isin(table.text("street"), streets.text("id")))
        add_catchments(reader, manholes, streets, points, ends)
        found |= add_ground(reader, manholes, streets, points, ends, "network.ground" in given)
        found |= crossing_tables(reader, manholes, streets, points, ends)
    note_ground(reader, points)
    reader.notes[:0] = describe(reader.map)
    return found


def _select(reader: LayerReader, manholes: Table, streets: Table, points: Floats, ends: Ints) -> tuple[Floats, Ints]:
    """Cut both tables down to `gis.boundary` and `gis.where`. An outfall may lie outside."""
    if not (reader.gis.boundary or reader.gis.where):
        return points, ends
    columns.name_streets(streets)
    outfall, inside = manholes.flags("outfall") == 1, reader.is_inside(shapely.points(points))
    kept = passes_filter(reader, streets) & (inside | outfall)[ends].all(axis=1)
    if not kept.any():
        raise outside_error(reader, streets, np.concatenate([points.min(axis=0), points.max(axis=0)]) / reader.map.unit)
    # A load whose streets have all been filtered out must still be refused or listed.
    units = {"population": None, "inflow": reader.units.flow, "area": reader.units.area}
    loads = (manholes.numbers(name, unit=unit) for name, unit in units.items())
    used = np.isin(np.arange(len(points)), ends[kept]) | (inside & (np.nansum(list(loads), axis=0) > 0))
    reader.notes.append(
        f"{(~used).sum():,} manholes and {(~kept).sum():,} streets lie outside the design, with their loads."
    )
    manholes.keep_rows(used)
    streets.keep_rows(kept)
    return points[used], (np.cumsum(used) - 1)[ends[kept]]


def _add_loads(reader: LayerReader, streets: Table, lines: Any) -> None:
    buildings = read_buildings(reader)
    buildings = buildings.only(leave_unserved(reader, buildings, reader.far_from(buildings.layer.shapes, lines)))
    add_loads(reader, streets, shapely.length(lines), buildings, shapely.STRtree(lines).nearest(buildings.layer.shapes))


def _manholes(reader: LayerReader, given: Mapping[str, Table]) -> tuple[Table, Floats]:
    supplied = ["ground"] * bool(reader.gis.dem) + ["id"] * bool(reader.settings.network.existing)
    if (table := given.get("network.manholes")) is not None:
        table.find_columns(columns.MANHOLES, reader.settings.fields.manholes, supplied).raise_problems()
        unit = None if reader.crs else reader.units.length
        places = np.column_stack([table.numbers(axis, required=True, unit=unit) for axis in "xy"])
        if reader.crs and any(map(table.unit_in_header, "xy")):
            table.notes.append(f"In {table.name}, x and y were read in the unit of network.crs, not of their header.")
        table.raise_problems()
        places /= unit.size if unit else 1
        layer = Layer(table, shapely.points(places), reader.crs)
    else:
        layer = reader.layer("network.manholes", str(reader.settings.network.manholes), "point").single("manhole")
        layer.table.find_columns(columns.MANHOLES, reader.settings.fields.manholes, [*supplied, "x", "y"])
    layer.table.raise_problems()
    set_boundary(reader, layer)
    return layer.table, shapely.get_coordinates(reader.first(layer).shapes)


def _streets(reader: LayerReader, given: Mapping[str, Table], manholes: Table, points: Floats) -> tuple[Table, Ints]:
    if (table := given.get("network.streets")) is not None:
        table.find_columns(columns.STREETS, reader.settings.fields.streets)
    else:
        layer = reader.layer("network.streets", str(reader.settings.network.streets), "line")
        layer, table = layer.in_metres(reader.map).single("street"), layer.table
        table.find_columns(columns.STREETS._replace(required=()), reader.settings.fields.streets).raise_problems()
        _fill_ends(reader, layer, manholes.text("id"), points)
        _fill_lengths(reader, layer)
        _note_bypassed(reader, layer, manholes.text("id"), points)
    table.raise_problems()
    numbers = columns.numbers_by_id(manholes.text("id"))
    return table, np.array([[numbers.get(name, NONE) for name in table.text(end)] for end in ("from", "to")]).T


def _assets(
    reader: LayerReader, given: Mapping[str, Table], manholes: Table, points: Floats
) -> tuple[Table, Floats, Ints]:
    fields = reader.settings.fields.streets
    if (table := given.get("network.streets")) is not None:
        table.find_columns(columns.STREETS, fields).raise_problems()
        join_by_name(register := Register(manholes, table, points, reader.settings, reader.units))
    else:
        layer = reader.layer("network.streets", str(reader.settings.network.streets), "main").in_metres(reader.map)
        layer.table.find_columns(columns.STREETS._replace(required=()), fields).raise_problems()
        register = Register(manholes, table := layer.table, points, reader.settings, reader.units)
        join_lines(register, layer.shapes, reader.gis.snap)
    points = mend_register(register, reader.rules, reader.log, given)
    numbers = {node: number for number, node in enumerate(register.nodes)}
    return table, points, np.array([[numbers[node] for node in main.ends] for main in register.mains])


def _fill_ends(reader: LayerReader, layer: Layer, ids: list[str], points: Floats) -> None:
    """A blank `from` or `to` is the manhole at that end of the line. One that is given must be near either end."""
    table, tree, show = layer.table, shapely.STRtree(shapely.points(points)), reader.units.length.show
    tips, numbers = [shapely.get_point(layer.shapes, vertex) for vertex in (0, -1)], columns.numbers_by_id(ids)
    for column, tip in zip(("from", "to"), tips, strict=True):
        named, nearest = table.text(column), tree.nearest(tip)
        gaps = shapely.distance(tip, tree.geometries[nearest])
        for row in (row for row in np.flatnonzero(gaps > reader.gis.snap).tolist() if not named[row]):
            where = f"{show(gaps[row])} from the nearest manhole, {ids[nearest[row]]!r}"
            table.complain(row, f"its {column} end is {where}. Move it, name one in the field, or raise gis.snap.")
        for row in (row for row, name in enumerate(named) if name and name not in numbers):
            there = f"{ids[nearest[row]]!r} is at that end of the line." if gaps[row] <= reader.gis.snap else ""
            mend = f"{there} Correct the id, or {'leave it blank' if there else 'add that manhole'}."
            table.complain(row, f"{column} is {named[row]!r}, which is not a manhole. {mend.strip()}")
        meant = np.array([tree.geometries[numbers[name]] if name in numbers else None for name in named], dtype=object)
        gaps = np.fmin(*(shapely.distance(meant, each) for each in tips))
        for row in np.flatnonzero(gaps > _slack(reader, layer)).tolist():
            where = f"which is {show(gaps[row])} from either end of the line"
            table.complain(row, f"{column} is {named[row]!r}, {where}. Correct it, or leave it blank.")
        table.set_column(column, (name or ids[number] for name, number in zip(named, nearest, strict=True)))


def _fill_lengths(reader: LayerReader, layer: Layer) -> None:
    table, unit = layer.table, reader.units.length
    drawn, given = shapely.length(layer.shapes), table.numbers("length", unit=unit)
    for row in np.flatnonzero(np.abs(given - drawn) > _slack(reader, layer)).tolist():
        mend = "Correct the field or network.length_unit, or rename the field so that it is not read."
        table.complain(row, f"length is {unit.show(given[row])}, but the line is {unit.show(drawn[row])} long. {mend}")
    table.set_column("length", np.where(np.isnan(given), drawn, given) / unit.size)


def _note_bypassed(reader: LayerReader, layer: Layer, ids: list[str], points: Floats) -> None:
    table, manholes = layer.table, shapely.points(points)
    rows, passed = shapely.STRtree(manholes).query(layer.shapes, "dwithin", reader.gis.snap)
    midway = shapely.distance(shapely.boundary(layer.shapes[rows]), manholes[passed]) > 2 * reader.gis.snap
    if found := [f"{table.place(row)} at {ids[at]}" for row, at in zip(rows[midway], passed[midway], strict=True)]:
        table.notes.append(f"Lines of {table.name} pass a manhole, and were not joined to it: {some(found)}.")


def _slack(reader: LayerReader, layer: Layer) -> Floats:
    """By how much each line may disagree with its fields, since a survey is often better than its map."""
    return np.asarray(0.2 * shapely.length(layer.shapes) + 2 * reader.gis.snap)
