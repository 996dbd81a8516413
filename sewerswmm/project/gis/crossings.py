"""Tables of what the sewers must pass: the lines of other services, and the drains of houses."""

from typing import Any

import numpy as np
import shapely

from sewerswmm.model.network import Floats, Ints
from sewerswmm.project import columns
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.project.sources import is_layer
from sewerswmm.tables.cells import cell_of
from sewerswmm.tables.table import Table

_BASEMENT = 6.0  # metres; most floors lie nearer to the street than this


def crossing_tables(
    reader: LayerReader, manholes: Table, streets: Table, points: Floats, ends: Ints
) -> dict[str, Table]:
    if not (is_layer(reader.settings.network.crossings) or reader.floors):
        return {}
    chords, tables = shapely.linestrings(points[ends]), {}
    given = streets.numbers("length", unit=reader.units.length)
    length, ids = np.where(np.isnan(given), shapely.length(chords), given), np.array(streets.text("id"), dtype=object)

    def table(source: Table, rows: Ints, street: Ints, at: Any, **levels: Floats) -> Table:
        distance = shapely.line_locate_point(chords[street], at, normalized=True) * length[street]
        numbers = np.column_stack([distance, *levels.values()]) / reader.units.length.size
        labels = source.text("id")
        cells = (
            (source.place(row), [labels[row], name, *map(cell_of, each)])
            for row, name, each in zip(rows, ids[street], numbers, strict=True)
        )
        made = Table(source.name, ["id", "street", "distance", *levels], cells).find_columns(columns.CROSSINGS, {})
        made.problems.clear()  # it may have no rows
        return made

    if is_layer(name := reader.settings.network.crossings):
        layer = reader.layer("network.crossings", str(name), "line").in_metres(reader.map)
        layer.table.find_columns(columns.CROSSING_LINES, {}).raise_problems()
        levels = {
            column: layer.table.numbers(column, unit=reader.units.length) for column in ("bottom", "top", "clearance")
        }
        layer.table.raise_problems()
        rows, street = shapely.STRtree(chords).query(layer.shapes, "intersects")
        # Where a line runs along a street, both ends of that stretch count.
        at, pair = shapely.get_coordinates(shapely.intersection(layer.shapes[rows], chords[street]), return_index=True)
        tables["network.crossings"] = table(
            layer.table,
            rows[pair],
            street[pair],
            shapely.points(at),
            **{c: each[rows[pair]] for c, each in levels.items()},
        )
        reader.notes.append(
            f"The {len(layer.table):,} lines of {layer.table.name} cross the streets at {len(at):,} places."
        )
    if reader.floors:
        (layer, floor, street), gis = reader.floors, reader.gis
        rows, show = np.flatnonzero(~np.isnan(floor)), reader.units.length.show
        ground = manholes.numbers("ground", unit=reader.units.length)[ends[street[rows]]].mean(axis=1)
        if (
            not reader.settings.fields.buildings.get("floor")
            and not np.median(np.abs(floor[rows] - ground)) < _BASEMENT
        ):
            reader.notes.append(f"The field floor of {layer.table.name} is far from the ground, and so was not read.")
            return tables
        houses = layer.shapes[rows]
        drain = floor[rows] - gis.drain_depth - gis.drain_slope * shapely.distance(houses, chords[street[rows]])
        tables["gis.floors"] = table(layer.table, rows, street[rows], houses, bottom=drain, clearance=0 * drain)
        reader.notes.append(
            f"The sewers' crowns were kept below the drains of {len(rows):,} buildings, which start "
            f"{show(gis.drain_depth)} under the level in the field floor, and fall at {gis.drain_slope:.1%}."
        )
    return tables
