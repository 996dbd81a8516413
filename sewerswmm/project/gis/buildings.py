"""Loads along the streets, from buildings or by length."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Flags, Floats, Ints
from sewerswmm.model.project import Unserved
from sewerswmm.project import columns
from sewerswmm.project.gis.backdrop import note_buildings
from sewerswmm.project.gis.layers import Layer
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.tables.table import Table


class Buildings(NamedTuple):
    layer: Layer  # of points
    population: Floats
    inflow: Floats

    def only(self, kept: Flags) -> "Buildings":
        return Buildings(self.layer.only(kept), self.population[kept], self.inflow[kept])


def read_buildings(reader: LayerReader) -> Buildings:
    """Those within the boundary that have a load."""
    if not reader.gis.buildings:
        return Buildings(Layer(Table("", [], []), shapely.points(np.empty((0, 2))), None), np.empty(0), np.empty(0))
    layer = reader.layer("gis.buildings", reader.gis.buildings, "place").in_metres(reader.map)
    drawn, layer = layer.shapes, replace(layer, shapes=shapely.centroid(layer.shapes))
    if not (inside := reader.is_inside(layer.shapes)).any():
        raise InputError(f"{layer.table.name}: has no building within gis.boundary. Check the coordinates of both.")
    if not inside.all():
        reader.notes.append(f"{(~inside).sum():,} buildings lie outside gis.boundary, and were not counted.")
    note_buildings(reader, drawn[inside])
    layer, fields = layer.only(inside), reader.settings.fields.buildings
    # A map's buildings have all sorts of fields, so one that is named is the only one.
    fields = dict.fromkeys(columns.LOADS, "") | fields if any(map(fields.get, columns.LOADS)) else fields
    table = layer.table.find_columns(columns.BUILDINGS, fields, supplied=["floor"])
    people, flow = table.numbers("population", least=0), table.numbers("inflow", least=0, unit=reader.units.flow)
    unknown = np.isnan(people) & np.isnan(flow)
    reader.notes += table.notes
    if reader.gis.people_per_building is None:
        table.complain_where(unknown, "has no population or inflow. Enter one, or set gis.people_per_building.")
    table.raise_problems()
    people[unknown], flow = reader.gis.people_per_building, np.nan_to_num(flow)
    return Buildings(layer, np.nan_to_num(people), flow).only(np.nan_to_num(people) + flow > 0)


def leave_unserved(reader: LayerReader, buildings: Buildings, why: dict[int, str]) -> Flags:
    """Refuse these rows, or list them if the project allows that. Returns which buildings are left to serve."""
    table = buildings.layer.table
    for row, text in why.items():
        if reader.gis.leave_unserved:
            reader.unserved.append(Unserved(table.place(row), buildings.population[row], buildings.inflow[row]))
            reader.find(f"{table.name}, {table.place(row)}", text.partition(". ")[0], "Its load is not served.")
        else:
            table.complain(row, f"{text} To design without it, set gis.leave_unserved = true.")
    table.raise_problems()
    return ~np.isin(np.arange(len(table)), list(why))


def add_loads(reader: LayerReader, streets: Table, frontage: Floats, buildings: Buildings, street_of: Ints) -> None:
    """From the buildings in each street, and from totals that are shared out by the length of `frontage`."""
    if (table := buildings.layer.table).has("floor"):
        floors = table.numbers("floor", unit=reader.units.length)
        if reader.settings.fields.buildings.get("floor"):  # if it is not named, it may hold anything
            table.raise_problems()
        reader.floors = (buildings.layer, floors, street_of) if not np.isnan(floors).all() else None
    shares = frontage / (frontage.sum() or 1)
    for column, unit in (("population", None), ("inflow", reader.units.flow)):
        added = getattr(reader.gis, column) * shares + np.bincount(street_of, getattr(buildings, column), len(shares))
        if added.any():
            total = added + np.nan_to_num(streets.numbers(column, least=0, unit=unit))
            streets.set_column(column, total / (unit.size if unit else 1))
