"""Loads along the streets, from buildings or by length."""

from dataclasses import replace

import numpy as np
import shapely

from sewerswmm.model.network import Floats
from sewerswmm.project import columns
from sewerswmm.project.gis.centre_lines import LINK
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.tables.table import Table


def add_loads(reader: LayerReader, streets: Table, tips: Floats) -> None:
    """From buildings, and from totals that are shared out by length."""
    gis, lines = reader.gis, shapely.linestrings(tips)
    served = shapely.length(lines) * [streets.place(row) != LINK for row in range(len(streets))]
    shares = served / (served.sum() or 1)
    loads = {"population": gis.population * shares, "inflow": gis.inflow * shares}
    if gis.buildings:
        layer = reader.layer("gis.buildings", gis.buildings, "place").in_metres(reader.map)
        layer = replace(layer, shapes=shapely.centroid(layer.shapes))
        table = layer.table.find_columns(columns.BUILDINGS, reader.settings.fields.buildings)
        nearest = np.flatnonzero(served)[reader.refuse_far(layer, lines[served > 0])]
        people, flow = table.numbers("population", least=0), table.numbers("inflow", least=0, unit=reader.units.flow)
        unknown = np.isnan(people) & np.isnan(flow)
        if gis.people_per_building is None:
            table.complain_where(unknown, "has no population or inflow. Enter one, or set gis.people_per_building.")
        table.raise_problems()
        people[unknown], reader.notes = gis.people_per_building, reader.notes + table.notes
        for column, values in (("population", people), ("inflow", flow)):
            loads[column] = loads[column] + np.bincount(nearest, np.nan_to_num(values), len(lines))
    for column, unit in (("population", None), ("inflow", reader.units.flow)):
        if loads[column].any():
            total = loads[column] + np.nan_to_num(streets.numbers(column, least=0, unit=unit))
            streets.set_column(column, total / (unit.size if unit else 1))
