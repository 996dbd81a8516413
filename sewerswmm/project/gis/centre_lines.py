"""Manholes, streets and their loads from centre lines and outfalls alone."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import shapely

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import NONE, Flags, Floats, Ints
from sewerswmm.project import columns
from sewerswmm.project.gis.buildings import Buildings, add_loads, leave_unserved, read_buildings
from sewerswmm.project.gis.cleaning import sewer_routes
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.noding import Graph
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.gis.roads import read_roads
from sewerswmm.project.gis.selection import street_lines
from sewerswmm.project.gis.spacing import Spacing, place_manholes, straightened
from sewerswmm.project.sources import is_layer
from sewerswmm.tables.cells import cell_of
from sewerswmm.tables.table import Table
from sewerswmm.tables.titles import Columns

_LINK = "the link to an outfall"  # the place of a street that is on no centre line
_OUTFALL_FIELDS = ("id", "ground", "min_invert", "max_invert", "tailwater")
_LINE_FIELDS = ("oneway", "optional", "min_cover", "min_depth", "manning_n")
_AS_NEAR = 30.0  # metres; a house beside a stray piece may as well connect to a street this near
_RISE = 0.7  # the part of the depth below the cover that the ground may rise along one pipe
_STEP = 20.0  # metres; the finest at which a street is told from a bridge or a slip road


class _Pipes(NamedTuple):
    points: Floats
    ends: Ints
    edge: Ints  # that each lies on
    of_house: Ints


def from_centre_lines(reader: LayerReader) -> tuple[Table, Floats, Table, Ints]:
    _check_keys(reader)
    drawn = reader.layer("network.streets", str(reader.settings.network.streets), "line")
    lines = reader.first(street_lines(reader, drawn))
    fields, outfalls, roads = _line_fields(reader, lines.table), _outfalls(reader, lines), read_roads(lines.table)
    reader.refuse_far(outfalls, lines.shapes)
    buildings, spacing = read_buildings(reader), _spacing(reader)
    reader.open_dem(shapely.get_coordinates([*shapely.segmentize(lines.shapes, _STEP), *outfalls.shapes]))
    graph = sewer_routes(reader, lines, roads, outfalls.shapes, bool(fields))
    graph = graph._replace(edges=[edge._replace(points=straightened(edge.points, spacing)) for edge in graph.edges])
    graph = graph._replace(edges=[edge for edge in graph.edges if edge.start != edge.end or len(edge.points) > 3])

    by_node, by_edge = graph.pieces()
    drained, shapes = np.isin(by_edge, by_node[: graph.outfalls]), graph.shapes
    is_street = np.array([edge.feature != NONE for edge in graph.edges])
    fronted = is_street & _any_of(shapes, lines, roads.fronted)
    fronted = fronted if (fronted & drained).any() else is_street
    buildings, edge_of = _nearest_streets(reader, buildings, shapes, fronted, drained)
    _note_strays(reader, lines.table, graph, by_edge, drained)
    pipes = _lay_out(reader, graph, drained, buildings, edge_of, spacing)

    chords = shapely.linestrings(pipes.points[pipes.ends])
    feature = np.array([graph.edges[edge].feature for edge in pipes.edge])
    if not fields:  # an edge may then run along several
        feature = np.where(feature == NONE, NONE, shapely.STRtree(lines.shapes).nearest(shapely.centroid(chords)))
    places = [_LINK if each == NONE else lines.table.place(each) for each in feature]
    used = list(dict.fromkeys([*range(graph.outfalls), *pipes.ends.ravel().tolist()]))
    manholes = _placed_manholes(reader, lines.table.name, outfalls.table, used, pipes.ends, places, pipes.points)
    names = dict(zip(used, manholes.text("id"), strict=True))
    own = [[*lines.table.text(column), ""] for column in fields]  # the blank is for NONE
    rows = (
        [names[a], names[b], *(cells[each] for cells in own)] for (a, b), each in zip(pipes.ends, feature, strict=True)
    )
    streets = Table(lines.table.name, ["from", "to", *fields.values()], zip(places, rows, strict=True))
    streets.decimal = lines.table.decimal
    streets.find_columns(columns.STREETS, fields)

    peopled = (feature != NONE) & (_any_of(chords, lines, roads.peopled, reader.gis.road_width) | ~roads.peopled.any())
    add_loads(reader, streets, shapely.length(chords) * peopled, buildings, pipes.of_house)
    empty = ~peopled & ~np.isin(np.arange(len(chords)), pipes.of_house)
    _mark_optional(reader, streets, empty, feature == NONE, graph.outfalls)
    reader.notes.append(
        f"{len(used) - graph.outfalls:,} manholes were placed at the streets' ends, crossings, bends, summits and "
        f"sags, at most {reader.units.length.show(spacing.most)} apart. Streets that cross were taken to meet, "
        "unless one is tagged as a bridge or a tunnel."
    )
    numbers = {point: number for number, point in enumerate(used)}
    return manholes, pipes.points[used], streets, np.vectorize(numbers.get)(pipes.ends)


def _check_keys(reader: LayerReader) -> None:
    source = reader.sources.name
    if not (reader.gis.outfalls and reader.gis.dem and is_layer(reader.settings.network.streets)):
        raise InputError(
            f'{source}: network.manholes is missing. Add manholes = "manholes.csv"; or, to place manholes along '
            "street centre lines, give those as network.streets, with gis.dem and gis.outfalls."
        )
    if reader.settings.layout.mode == "keep":
        raise InputError(f'{source}: centre lines have no layout to keep. Remove mode = "keep" under [layout].')


def _line_fields(reader: LayerReader, table: Table) -> dict[str, str]:
    """A road's own fields are about traffic, so only those that the user has named are read."""
    fields = {column: title for column, title in reader.settings.fields.streets.items() if title}
    if others := [column for column in fields if column not in _LINE_FIELDS]:
        raise InputError(
            f"{reader.sources.name}: fields.streets.{others[0]} is not for centre lines, only {some(_LINE_FIELDS)}."
        )
    table.find_columns(Columns((), dict.fromkeys(fields, "")), fields).raise_problems()
    return fields


def _spacing(reader: LayerReader) -> Spacing:
    gis, rules = reader.gis, reader.rules
    rise = max(_RISE * (rules.max_depth - rules.min_cover - rules.diameters[0]), 0.5)
    most = min(gis.max_spacing, float(rules.max_spacing.at(rules.diameters).min()))
    return Spacing(min(gis.min_spacing, most / 2), most, gis.max_offset, rise)


def _any_of(shapes: Any, lines: Layer, chosen: Flags, near: float = _STEP) -> Flags:
    """Whether the middle of each shape, or of either half, is near one of the chosen lines."""
    tree = shapely.STRtree(lines.shapes[chosen])
    found = np.zeros(len(shapes), dtype=np.bool_)
    for part in (0.25, 0.5, 0.75):
        points = shapely.line_interpolate_point(shapes, part, normalized=True)
        found[tree.query(points, "dwithin", max(near, _STEP) / 2)[0]] = True
    return found


def _nearest_streets(
    reader: LayerReader, buildings: Buildings, shapes: Any, fronted: Flags, drained: Flags
) -> tuple[Buildings, Ints]:
    """The buildings that can be served, and the edge of each."""
    show, houses, usable = reader.units.length.show, buildings.layer.shapes, np.flatnonzero(fronted & drained)
    edge = usable[shapely.STRtree(shapes[usable]).nearest(houses)]
    gaps, why = shapely.distance(houses, shapes[edge]), reader.far_from(houses, shapes[fronted])
    strays = shapely.multilinestrings(shapes[fronted & ~drained])
    for row in np.flatnonzero(np.maximum(shapely.distance(houses, strays), _AS_NEAR) < gaps).tolist():
        mend = "Join that street, raise gis.max_gap, widen gis.boundary, or add an outfall."
        why.setdefault(
            row, f"is on a street that reaches no outfall, {show(gaps[row], ',.0f')} from one that does. {mend}"
        )
    served = leave_unserved(reader, buildings, why)
    return buildings.only(served), edge[served]


def _note_strays(reader: LayerReader, table: Table, graph: Graph, piece: Ints, drained: Flags) -> None:
    """Pieces that reach no outfall are left out, unless they are most of the town."""
    shapes, show = graph.shapes, reader.units.length.show
    lengths, rest = shapely.length(shapes), shapely.multilinestrings(shapes[drained])
    too_much = lengths[~drained].sum() > lengths[drained].sum() and not (
        reader.gis.leave_unserved or reader.gis.buildings
    )
    names = []
    for number in np.unique(piece[~drained]).tolist():
        own = np.flatnonzero(piece == number)
        gaps = shapely.distance(shapes[own], rest)
        feature, short = (
            graph.edges[own[gaps.argmin()]].feature,
            f"is {show(gaps.min())} short of the streets that reach an outfall",
        )
        if too_much:
            mend = "Join it, raise gis.max_gap, add an outfall, or set gis.leave_unserved = true."
            table.complain(feature, f"{short}, and most of the streets are cut off like it. {mend}")
        reader.find(table.place(feature), short, f"Its {show(lengths[own].sum())} of street was left out.")
        names.append(f"{table.place(feature)} ({show(gaps.min(), '.0f')} short)")
    table.raise_problems()
    if names:
        shared = ", and take no share of the total load" * bool(reader.gis.population or reader.gis.inflow)
        total = show(lengths[~drained].sum(), ",.0f")
        reader.notes.append(f"{total} of streets reach no outfall. They were left out{shared}: {some(names)}.")


def _lay_out(
    reader: LayerReader, graph: Graph, drained: Flags, buildings: Buildings, edge_of: Ints, spacing: Spacing
) -> _Pipes:
    shapes, meeting, points = graph.shapes, graph.meeting(), list(graph.points)
    along = shapely.line_locate_point(shapes[edge_of], buildings.layer.shapes)
    ends, edges, of_house = list[tuple[int, int]](), list[int](), np.zeros(len(along), np.int64)
    sparse = not (reader.settings.every_street or reader.gis.population or reader.gis.inflow or reader.settings.rain)
    for number in np.flatnonzero(drained).tolist():
        edge, own = graph.edges[number], edge_of == number
        first, last = (node >= graph.outfalls and len(meeting[node]) == 1 for node in edge[:2])
        placed = place_manholes(edge.points, reader.ground, along[own], (first, last), spacing, sparse)
        # Two streets between the same junctions would be twins.
        twin = len(placed.points) == 2 and any(
            set(graph.edges[n][:2]) == set(edge[:2]) for n in meeting[edge.start] if n < number
        )
        inner = [placed.points.mean(axis=0)] if twin else list(placed.points[1:-1])
        points[edge.start], points[edge.end] = placed.points[0], placed.points[-1]
        of_house[own] = len(ends) + placed.pipe_of_house
        ends += itertools.pairwise([edge.start, *range(len(points), len(points) + len(inner)), edge.end])
        edges += [number] * (len(inner) + 1)
        points += inner
    return _Pipes(np.round(points, 3), np.array(ends), np.array(edges), of_house)


def _mark_optional(reader: LayerReader, streets: Table, unpeopled: Flags, is_link: Flags, outfalls: int) -> None:
    """A bridge or a slip road needs no sewer of its own. Nor does a link, if the flow could arrive another way."""
    needless = np.where(
        is_link, outfalls > 1 or bool(reader.settings.force_mains), unpeopled & (not reader.gis.every_street)
    )
    if needless.any():
        cells = zip(streets.text("optional"), needless, strict=True)
        streets.set_column("optional", (cell or ("1" if free else "") for cell, free in cells))


def _outfalls(reader: LayerReader, lines: Layer) -> Layer:
    if isinstance(reader.gis.outfalls, str):
        layer = reader.layer("gis.outfalls", reader.gis.outfalls, "point").single("outfall")
    else:
        table = Table("gis.outfalls", [], ((f"item {n + 1}", []) for n in range(len(reader.gis.outfalls or ()))))
        layer = Layer(table, shapely.points(reader.gis.outfalls), lines.crs)
    wanted = Columns((), {column: columns.MANHOLES.synonyms[column] for column in _OUTFALL_FIELDS})
    layer.table.find_columns(wanted, reader.settings.fields.manholes).raise_problems()
    reader.notes += layer.table.notes
    return layer.in_metres(reader.map)


def _placed_manholes(
    reader: LayerReader, name: str, outfalls: Table, used: list[int], ends: Ints, places: list[str], points: Floats
) -> Table:
    """The outfalls come first. Each of the others is known by a street that it lies on, and by where it is."""
    street = {point: place for pair, place in zip(ends.tolist(), places, strict=True) for point in pair}
    count, given = len(outfalls), [outfalls.text("id")]
    given += [
        list(map(cell_of, outfalls.numbers(c, unit=reader.units.length) / reader.units.length.size))
        for c in _OUTFALL_FIELDS[1:]
    ]
    outfalls.raise_problems()
    taken = {name.upper() for name in given[0]}
    free = (f"M{number}" for number in itertools.count(1) if f"M{number}" not in taken)
    rows = []
    for number, point in enumerate(used):
        own = [cells[number] for cells in given] if number < count else [next(free)]
        x, y = points[point] / reader.map.unit
        rows.append(
            (
                f"{street.get(point, 'an outfall')}, at ({x:.1f}, {y:.1f})",
                [str(int(number < count)), own[0] or f"OUT{number + 1}", *own[1:]],
            )
        )
    return Table(name, ["outfall", *_OUTFALL_FIELDS], rows).find_columns(columns.MANHOLES, {}, ("x", "y"))
