"""Catchments from a map: polygons that drain to a manhole, and land that is shared out among the nearest streets."""

from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import NONE, Catchments, Flags, Floats, Ints
from sewerswmm.model.project import Outline
from sewerswmm.project import columns
from sewerswmm.project.catchments import inlet_times, read_catchments, runoff_coefficients
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.rain_settings import RainSettings
from sewerswmm.tables.table import Table
from sewerswmm.tables.titles import squeeze

_SPACING, _MOST_POINTS = 4.0, 100_000  # of the points that stand for the streets; metres apart, and in all
_SLIVER = 1.0  # m2
_SMOOTH = 0.5  # metres by which a drawn outline may stray


class _Land(NamedTuple):
    """Polygons that do not overlap."""

    shapes: Any
    scale: Floats  # a polygon's stated area over its drawn one
    runoff: Floats
    inlet_time: Floats
    manhole: Ints  # that it drains to; NONE if it is shared out


def add_catchments(reader: LayerReader, manholes: Table, streets: Table, points: Floats, ends: Ints) -> None:
    """Add the map's catchments to those in the tables' own columns."""
    gis, rain = reader.gis, reader.settings.rain
    if not gis.catchments and gis.runoff is None:
        return
    if rain is None or (gis.runoff is not None and not gis.boundary):
        key, lacks = "catchments" if gis.catchments and not rain else "runoff", "gis.boundary" if rain else "[rain]"
        raise InputError(f"{reader.sources.name}: gis.{key} needs {lacks}. Add that.")
    lines = shapely.linestrings(points[ends])
    parts = [_polygons(reader, rain, manholes, points, lines)] if gis.catchments else []
    land = _Land(*map(np.concatenate, zip(*parts, *_remainder(reader, rain, parts), strict=True)))
    whole, shared = np.flatnonzero(land.manhole != NONE), np.flatnonzero(land.manhole == NONE)
    _add(reader, rain, "manhole", manholes, land, (whole, land.manhole[whole], land.shapes[whole]))
    if len(shared):
        open_to_land = _takes_land(manholes, streets, ends)
        zones = _nearest_zones(lines[open_to_land], shapely.total_bounds([*land.shapes, *lines]))
        polygon, zone = shapely.STRtree(zones).query(land.shapes[shared], "intersects")
        pieces = shapely.intersection(land.shapes[shared[polygon]], zones[zone])
        _add(reader, rain, "street", streets, land, (shared[polygon], np.flatnonzero(open_to_land)[zone], pieces))
    areas = shapely.area(land.shapes) * land.scale
    ways = {"drains to manholes": areas[whole].sum(), "was shared out among the nearest streets": areas[shared].sum()}
    told = " and ".join(f"{reader.units.area.show(area)} {way}" for way, area in ways.items() if area)
    reader.notes.append(f"Of the land on the map, {told}.")


def _takes_land(manholes: Table, streets: Table, ends: Ints) -> Flags:
    """Not a street that is marked optional, nor the last pipe to an outfall, unless there is no other."""
    needed, inner = streets.flags("optional") != 1, (manholes.flags("outfall") != 1)[ends].all(axis=1)
    return np.asarray(next(each for each in (needed & inner, needed, needed | True) if each.any()))


def _polygons(reader: LayerReader, rain: RainSettings, manholes: Table, points: Floats, lines: Any) -> _Land:
    layer = reader.layer("gis.catchments", str(reader.gis.catchments), "polygon").in_metres(reader.map)
    if not (inside := reader.is_inside(shapely.make_valid(layer.shapes))).any():
        raise InputError(f"{layer.table.name}: has no polygon within gis.boundary. Check the coordinates of both.")
    layer = layer.only(inside)
    table, drawn = layer.table, _areal(shapely.make_valid(layer.shapes))
    table.find_columns(columns.CATCHMENTS, reader.settings.fields.catchments).raise_problems()
    runoff, scale = _runoff(reader, table), _scale(reader, table, shapely.area(drawn))
    time, manhole = inlet_times(table, runoff, rain), _outlets(reader, table, drawn, manholes, points)
    shapes = _areal(shapely.intersection(drawn, _boundary(reader))) if reader.boundary else drawn
    reader.refuse_far(Layer(table, np.where(shapely.is_empty(shapes), drawn, shapes), None), lines)
    if (outside := (shapely.area(drawn) - shapely.area(shapes)).sum()) > _SLIVER or not inside.all():
        cut = reader.units.area.show(outside) + f" and {(~inside).sum():,} whole polygons" * (not inside.all())
        reader.notes.append(f"Of {table.name}, {cut} lie outside gis.boundary, and were not counted.")
    reader.notes += table.notes
    return _Land(_without_overlaps(reader, table, shapes), scale, runoff, time, manhole)


def _boundary(reader: LayerReader) -> Any:
    assert reader.boundary
    return shapely.make_valid(reader.boundary.in_metres(reader.map).shapes[0])


def _areal(shapes: Any) -> Any:
    """Without the lines and points that mending or cutting a polygon may leave."""
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    return np.where(mixed | (shapely.get_dimensions(shapes) < 2), shapely.buffer(shapes, 0), shapes)


def _runoff(reader: LayerReader, table: Table) -> Floats:
    by_use, runoff = {squeeze(use): c for use, c in reader.gis.land_use.items()}, runoff_coefficients(table)
    for row, (use, own) in enumerate(zip(table.text("land_use"), table.text("runoff"), strict=True)):
        if not own and squeeze(use) in by_use:
            runoff[row] = by_use[squeeze(use)]
        elif not own:
            mend = f"add {use!r} to gis.land_use" if use else "give it a land_use that is in gis.land_use"
            table.complain(row, f"has no runoff. Enter its coefficient, or {mend}.")
    return runoff


def _scale(reader: LayerReader, table: Table, drawn: Floats) -> Floats:
    show, given = reader.units.area.show, table.numbers("area", least=0, unit=reader.units.area)
    for row in np.flatnonzero(np.abs(given - drawn) > 0.25 * drawn + _SLIVER).tolist():
        mend = "Correct it or network.area_unit, or set area = false under [fields.catchments] to use the polygon's."
        table.complain(row, f"area is {show(given[row])}, but the polygon covers {show(drawn[row])}. {mend}")
    return np.where(np.isnan(given) | (drawn == 0), 1.0, given / drawn.clip(1e-9))


def _outlets(reader: LayerReader, table: Table, shapes: Any, manholes: Table, points: Floats) -> Ints:
    """The manhole that each polygon names; or else the user's own one that it holds, if it holds just one."""
    found, numbers = np.full(len(table), NONE), columns.numbers_by_id(manholes.text("id"))
    if not reader.gis.outfalls and not table.has("land_use"):
        inner = np.flatnonzero(manholes.flags("outfall") != 1)
        rows, held = shapely.STRtree(shapely.points(points[inner])).query(shapes, "contains")
        only = np.bincount(rows, minlength=len(table))[rows] == 1
        found[rows[only]] = inner[held[only]]
    for row, name in enumerate(table.text("outlet")):
        if name and (name not in numbers or reader.gis.outfalls):  # the ids of placed manholes change with the input
            table.complain(row, f"outlet is {name!r}, which is not in network.manholes. Correct it, or leave it blank.")
        found[row] = numbers.get(name, found[row])
    return found


def _without_overlaps(reader: LayerReader, table: Table, shapes: Any) -> Any:
    """The smaller polygon counts, as for a roof within a housing estate."""
    area, trimmed = shapely.area(shapes), shapes.copy()
    rank = np.argsort(np.argsort(area, kind="stable"))
    larger, smaller = shapely.STRtree(shapes).query(shapes, "intersects")
    larger, smaller = (each[rank[smaller] < rank[larger]] for each in (larger, smaller))
    for row in np.unique(larger).tolist():
        trimmed[row] = shapely.difference(shapes[row], shapely.union_all(shapes[smaller[larger == row]]))
    lost = area - shapely.area(trimmed)
    if len(rows := np.flatnonzero(lost > _SLIVER + 1e-3 * area)):
        reader.notes.append(
            f"Polygons of {table.name} overlap by {reader.units.area.show(lost.sum())}. That was counted once, with "
            f"the smaller polygon, and so taken from {some(map(table.place, rows.tolist()))}."
        )
    return _areal(trimmed)


def _remainder(reader: LayerReader, rain: RainSettings, parts: list[_Land]) -> list[_Land]:
    """The land within the boundary that no polygon covers."""
    if not reader.boundary:
        return []
    rest = np.array([_boundary(reader)])
    rest = _areal(shapely.difference(rest, shapely.union_all(parts[0].shapes))) if parts else rest
    if (runoff := reader.gis.runoff) is None:
        if (area := shapely.area(rest[0])) > 1e-3 * shapely.area(_boundary(reader)):
            mend = "To drain it too, set gis.runoff."
            reader.notes.append(f"{reader.units.area.show(area)} within gis.boundary is in no catchment. {mend}")
        return []
    table = Table("gis.boundary", [], [("its land", [])])
    time = inlet_times(table, np.array([runoff]), rain)
    reader.notes += table.notes
    return [_Land(rest, np.ones(1), np.array([runoff]), time, np.array([NONE]))]


def _nearest_zones(lines: Any, bounds: Floats) -> Any:
    """By line, the land that is nearer to it than to any other. The zones meet on the bisectors of the corners."""
    lengths = shapely.length(lines)
    step = max(_SPACING, lengths.sum() / _MOST_POINTS)
    counts = np.ceil(lengths / step).astype(int) + 1
    owner = np.repeat(np.arange(len(lines)), counts)
    inset = np.minimum(0.5, lengths / 4)
    along = np.concatenate(
        [np.linspace(gap, whole - gap, n) for gap, whole, n in zip(inset, lengths, counts, strict=True)]
    )
    places = shapely.get_coordinates(shapely.line_interpolate_point(lines[owner], along))
    # On a regular grid, four points lie on one circle, which the library cannot always resolve.
    places += np.random.default_rng(0).uniform(-1e-3, 1e-3, places.shape)
    frame = shapely.box(*bounds).buffer(10, join_style="mitre")
    cells = shapely.make_valid(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(places), extend_to=frame))
    )
    point, cell = shapely.STRtree(cells).query(shapely.points(places), "within")
    groups = np.split(cells[cell], np.searchsorted(owner[point], np.arange(1, len(lines))))
    return np.array([shapely.union_all(group) for group in groups])


def _add(
    reader: LayerReader,
    rain: RainSettings,
    kind: Literal["manhole", "street"],
    table: Table,
    land: _Land,
    pieces: tuple[Ints, Ints, Any],
) -> None:
    """`pieces` holds each one's polygon, its row of the table, and its shape."""
    polygon, row, shapes = (each[shapely.area(pieces[2]) > 1e-6] for each in pieces)
    if not len(row):
        return
    own, area = read_catchments(table, reader.units, rain), shapely.area(shapes) * land.scale[polygon]
    total = own.area + np.bincount(row, area, len(table))
    runoff = (own.runoff_area + np.bincount(row, area * land.runoff[polygon], len(table))) / total.clip(1e-9)
    # A sliver of a slow catchment must not lower the intensity on all the rest.
    counts = area * land.runoff[polygon] >= 0.05 * (total * runoff)[row] / np.bincount(row)[row]
    np.maximum.at(own.inlet_time, row[counts], land.inlet_time[polygon[counts]])
    _set_columns(reader, table, Catchments(total, runoff.clip(max=1), own.inlet_time))
    ids = table.text("id")
    for number in np.unique(row).tolist():
        whole = shapely.simplify(shapely.union_all(_areal(shapes[row == number])), _SMOOTH)
        for part in (part for part in shapely.get_parts(whole) if part.area > _SLIVER):
            rings = [part.exterior, *(ring for ring in part.interiors if shapely.Polygon(ring).area > _SLIVER)]
            reader.outlines += [
                Outline(kind, ids[number], bool(hole), shapely.get_coordinates(ring)[:-1].round(2))
                for hole, ring in enumerate(rings)
            ]


def _set_columns(reader: LayerReader, table: Table, catchments: Catchments) -> None:
    unit = reader.units.area
    table.set_column("area", catchments.area / unit.size, unit.name)
    table.set_column("runoff", catchments.runoff)
    table.set_column("inlet_time", catchments.inlet_time / 60)
