"""What the readers of a project's GIS layers share."""

from typing import Any

import numpy as np
import shapely

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Ints
from sewerswmm.model.project import Map, Units
from sewerswmm.project.gis.crs import named_crs, working_map
from sewerswmm.project.gis.layers import Kind, Layer, read_layer
from sewerswmm.project.settings import Settings
from sewerswmm.project.sources import Sources

_FAR = 500.0  # metres; a building or outfall further from any street is taken for a mistake


class LayerReader:
    def __init__(self, settings: Settings, sources: Sources, units: Units) -> None:
        self.settings, self.sources, self.units, self.gis = settings, sources, units, settings.gis
        self.crs = named_crs(settings.network.crs, sources.name) if settings.network.crs else None
        self.map, self.notes = Map(), list[str]()

    def layer(self, key: str, name: str, kind: Kind) -> Layer:
        network = self.settings.network
        layer = read_layer(*self.sources.find(name), key, kind, self.crs, network.encoding)
        layer.table.decimal = network.decimal or ""
        return layer

    def first(self, layer: Layer) -> Layer:
        """The first layer sets the coordinate system."""
        self.map = working_map(layer.crs, *layer.centre, self.units)
        left, bottom, right, top = shapely.total_bounds(layer.shapes)
        if layer.crs is None and max(map(abs, (left, right, bottom, top))) <= 360 and right - left + top - bottom < 2:
            mend = 'If they are longitude and latitude, set crs = "EPSG:4326" under [network].'
            raise InputError(f"{layer.table.name}: has no coordinate system, and spans under 2 units. {mend}")
        return layer.in_metres(self.map)

    def refuse_far(self, layer: Layer, lines: Any) -> Ints:
        """Returns the line that is nearest to each feature."""
        nearest: Ints = shapely.STRtree(lines).nearest(layer.shapes)
        gaps = shapely.distance(layer.shapes, lines[nearest])
        for row in np.flatnonzero(gaps > _FAR).tolist():
            mend = "Check its coordinates and their system, remove it, or draw a street to it."
            layer.table.complain(row, f"lies {self.units.length.show(gaps[row], ',.0f')} from any street. {mend}")
        layer.table.raise_problems()
        return nearest
