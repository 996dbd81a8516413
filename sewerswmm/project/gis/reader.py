"""What the readers of a project's GIS layers share."""

from typing import Any

import numpy as np
import shapely

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Flags, Floats, Ints
from sewerswmm.model.project import Finding, Map, Units
from sewerswmm.model.rules import Rules
from sewerswmm.project.gis.crs import LOCAL, named_crs, working_map
from sewerswmm.project.gis.dem import Dem, read_dem
from sewerswmm.project.gis.layers import Kind, Layer, read_layer
from sewerswmm.project.log import ReadingLog
from sewerswmm.project.settings import Settings
from sewerswmm.project.sources import Sources

_FAR = 500.0  # metres; a building or outfall further from any street is taken for a mistake


class LayerReader:
    def __init__(self, settings: Settings, sources: Sources, units: Units, rules: Rules, log: ReadingLog) -> None:
        self.settings, self.sources, self.units, self.rules, self.gis = settings, sources, units, rules, settings.gis
        self.local = (settings.network.crs or "").strip().lower() == LOCAL
        self.crs = named_crs(settings.network.crs, sources.name) if settings.network.crs and not self.local else None
        self.map, self.notes, self.findings, self.unserved = Map(), log.notes, log.findings, log.unserved
        self.log, self.outlines = log, log.outlines
        self.boundary: Layer | None = None
        self.dem: Dem | None = None
        self.floors: tuple[Layer, Floats, Ints] | None = None  # the buildings, their floor levels and their streets

    def find(self, place: str, finding: str, action: str) -> None:
        self.findings.append(Finding(place, finding, action))

    def where(self, point: Any) -> str:
        return f"({point.x / self.map.unit:.1f}, {point.y / self.map.unit:.1f})"

    def layer(self, key: str, name: str, kind: Kind) -> Layer:
        network = self.settings.network
        layer = read_layer(*self.sources.find(name), key, kind, self.crs, network.encoding, self.local)
        layer.table.decimal = network.decimal or ""
        return layer

    def is_inside(self, shapes: Any) -> Flags:
        """For shapes in metres."""
        if self.boundary is None:
            return np.ones(len(shapes), dtype=np.bool_)
        return np.asarray(shapely.intersects(self.boundary.in_metres(self.map).shapes[0], shapes))

    def open_dem(self, points: Floats) -> Dem:
        """Read the part of it around these points, unless that has been done."""
        if self.dem is None:
            path = self.sources.find(str(self.gis.dem))[0]
            self.dem = read_dem(path, points, self.map, self.crs, self.local, self.units.length, self.gis.smoothing)
        return self.dem

    def ground(self, points: Floats) -> Floats:
        """NaN in a hole."""
        levels, in_hole = self.open_dem(points).sample(points)
        return np.where(in_hole, np.nan, levels)

    def first(self, layer: Layer) -> Layer:
        """The first layer sets the coordinate system."""
        self.map = working_map(layer.crs, *layer.centre, self.units, layer.table.name)
        left, bottom, right, top = shapely.total_bounds(layer.shapes)
        if (
            layer.crs is None
            and not self.local
            and max(map(abs, (left, right, bottom, top))) <= 360
            and right - left + top - bottom < 2
        ):
            mend = 'If they are longitude and latitude, set crs = "EPSG:4326" under [network].'
            raise InputError(f"{layer.table.name}: has no coordinate system, and spans under 2 units. {mend}")
        return layer.in_metres(self.map)

    def far_from(self, shapes: Any, lines: Any) -> dict[int, str]:
        """By row, what is wrong with the shapes that are too far from every line."""
        gaps = shapely.distance(shapes, lines[shapely.STRtree(lines).nearest(shapes)])
        mend = "Check its coordinates and their system, remove it, or draw a street to it."
        far = np.flatnonzero(gaps > _FAR).tolist()
        return {row: f"lies {self.units.length.show(gaps[row], ',.0f')} from any street. {mend}" for row in far}

    def refuse_far(self, layer: Layer, lines: Any) -> None:
        for row, text in self.far_from(layer.shapes, lines).items():
            layer.table.complain(row, text)
        layer.table.raise_problems()
