"""Manholes and streets from centre lines and outfalls alone."""

import itertools

import networkx as nx
import numpy as np
import shapely

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import NONE, Floats, Ints
from sewerswmm.project import columns
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.noding import Graph, make_graph
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.sources import is_layer
from sewerswmm.tables.cells import cell_of
from sewerswmm.tables.table import Table
from sewerswmm.tables.titles import Columns

LINK = "the link to an outfall"  # the place of a street that is on no centre line
_STUB = 5.0  # metres
_MOST_NAMED = 50
_OUTFALL_FIELDS = ("id", "ground", "min_invert", "max_invert", "tailwater")
_LINE_FIELDS = ("oneway", "min_cover", "manning_n")


def from_centre_lines(reader: LayerReader) -> tuple[Table, Floats, Table, Ints]:
    gis, source = reader.gis, reader.sources.name
    if not (gis.outfalls and gis.dem and is_layer(reader.settings.network.streets)):
        raise InputError(
            f'{source}: network.manholes is missing. Add manholes = "manholes.csv"; or, to place manholes along '
            "street centre lines, give those as network.streets, with gis.dem and gis.outfalls."
        )
    if reader.settings.layout.mode == "keep":
        raise InputError(f'{source}: centre lines have no layout to keep. Remove mode = "keep" under [layout].')
    lines = reader.first(reader.layer("network.streets", str(reader.settings.network.streets), "line"))
    # A road's own fields are about traffic, so only those that the user has named are read.
    fields, outfalls = reader.settings.fields.streets, _outfalls(reader, lines)
    reader.refuse_far(outfalls, lines.shapes)
    graph = make_graph(lines.shapes, outfalls.shapes, gis.snap, gis.max_offset, gis.max_spacing, not fields)
    if len(set(graph.outfalls)) < len(graph.outfalls) or all(pipe.feature == NONE for pipe in graph.pipes):
        raise InputError(f"{source}: gis.snap merges two outfalls, or all the streets. Lower it, or remove one.")

    _check_joins(reader, lines.table, graph)

    if others := [column for column in fields if column not in _LINE_FIELDS]:
        raise InputError(f"{source}: fields.streets.{others[0]} is not for centre lines, only {some(_LINE_FIELDS)}.")
    lines.table.find_columns(Columns((), dict.fromkeys(fields, "")), fields).raise_problems()
    ends = np.array([pipe[:2] for pipe in graph.pipes])
    places = [LINK if p.feature == NONE else lines.table.place(p.feature) for p in graph.pipes]
    used = list(dict.fromkeys([*graph.outfalls, *ends.ravel().tolist()]))
    manholes = _placed_manholes(reader, lines.table.name, outfalls.table, used, ends, places, graph.points)
    names = dict(zip(used, manholes.text("id"), strict=True))
    own = [[*lines.table.text(column), ""] for column in fields]  # the blank is for NONE
    rows = ([names[pipe.start], names[pipe.end], *(cells[pipe.feature] for cells in own)] for pipe in graph.pipes)
    streets = Table(lines.table.name, ["from", "to", *fields.values()], zip(places, rows, strict=True))
    streets.decimal = lines.table.decimal
    reader.notes.append(
        f"{len(used) - len(graph.outfalls):,} manholes were placed at the streets' ends, crossings and bends, at most "
        f"{reader.units.length.show(gis.max_spacing)} apart. Streets that cross were taken to meet, even at a bridge."
    )
    numbers = {point: number for number, point in enumerate(used)}
    return manholes, graph.points[used], streets.find_columns(columns.STREETS, fields), np.vectorize(numbers.get)(ends)


def _check_joins(reader: LayerReader, table: Table, graph: Graph) -> None:
    """Name the lines that just miss the others, or just overshoot them."""
    pipes, show = shapely.linestrings(graph.points[[pipe[:2] for pipe in graph.pipes]]), reader.units.length.show
    joined: nx.Graph[int] = nx.Graph(pipe[:2] for pipe in graph.pipes)
    parts = [part for part in nx.connected_components(joined) if part.isdisjoint(graph.outfalls)]
    part_of = {point: number for number, part in enumerate(parts) for point in part}
    member = np.array([part_of.get(pipe.start, NONE) for pipe in graph.pipes])
    drained = shapely.multilinestrings(pipes[member == NONE])
    for number in range(len(parts))[:_MOST_NAMED]:
        own = np.flatnonzero(member == number)
        gaps = np.nan_to_num(shapely.distance(pipes[own], drained))
        mend = "Join it, raise gis.snap, remove it, or add an outfall."
        table.complain(
            graph.pipes[own[gaps.argmin()]].feature,
            f"is {show(gaps.min())} short of the streets that reach an outfall. {mend}",
        )
    table.raise_problems()
    ends = (
        p for p, length in zip(graph.pipes, shapely.length(pipes), strict=True) if length < _STUB and p.feature != NONE
    )
    if stubs := [table.place(p.feature) for p in ends if 1 in (joined.degree(p.start), joined.degree(p.end))]:
        reader.notes.append(
            f"A stub under {show(_STUB)} got a pipe at {some(stubs)}. If it is an overshoot, raise gis.snap."
        )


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
