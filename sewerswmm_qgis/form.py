"""The boxes of the forms. Each stands for one key of the project file, which its title names as our errors do."""

from __future__ import annotations

from typing import Any, NamedTuple

from qgis import core

POINTS, LINES, AREAS = (getattr(core.QgsProcessing, f"TypeVector{kind}") for kind in ("Point", "Line", "Polygon"))


class Box(NamedTuple):
    name: str
    key: str
    title: str
    kind: str = "text"  # or lines, layer, raster, field, choice, point or file
    detail: Any = None  # a layer's geometries, a field's layer, the choices, or the text to start with
    required: bool = False
    advanced: bool = False

    def parameter(self) -> Any:
        names, optional = (self.name, f"{self.title} ({self.key})" if self.key else self.title), not self.required
        if self.kind == "layer":
            made = core.QgsProcessingParameterFeatureSource(*names, self.detail, optional=optional)
        elif self.kind == "raster":
            made = core.QgsProcessingParameterRasterLayer(*names, optional=optional)
        elif self.kind == "field":
            made = core.QgsProcessingParameterField(*names, parentLayerParameterName=self.detail, optional=optional)
        elif self.kind == "choice":
            first = self.detail[0] if self.required else None
            made = core.QgsProcessingParameterEnum(*names, self.detail, False, first, optional, usesStaticStrings=True)
        elif self.kind == "point":
            made = core.QgsProcessingParameterPoint(*names, optional=optional)
        elif self.kind == "file":
            made = core.QgsProcessingParameterFile(*names, fileFilter=self.detail, optional=optional)
        else:
            made = core.QgsProcessingParameterString(*names, self.detail, self.kind == "lines", optional)
        if self.advanced:
            made.setFlags(made.flags() | core.QgsProcessingParameterDefinition.FlagAdvanced)
        return made


MORE = Box("MORE", "", "Any other settings, as in a project file", "lines", advanced=True)
LOADS = (
    Box("BUILDINGS", "gis.buildings", "Buildings", "layer", [POINTS, AREAS]),
    Box("PEOPLE_FIELD", "fields.buildings.population", "Their people", "field", "BUILDINGS"),
    Box("PEOPLE_EACH", "gis.people_per_building", "Or the people in each"),
    Box("POPULATION", "gis.population", "People to share out along the streets"),
    Box("PER_CAPITA", "loads.per_capita", "Flow of one person", detail="200 L/d"),
    Box("PEAKING", "loads.peaking", "Peak factor: a number, harmon or babbitt", detail="harmon"),
    Box("INFILTRATION", "loads.infiltration", "Infiltration, as in 0.5 L/s/km"),
)
BASIS = (
    Box("RULES", "rules.preset", "Rules: a name from `sewerswmm preset`", detail="general"),
    Box("BOUNDARY", "gis.boundary", "Boundary of the site", "layer", [AREAS]),
    Box("LENGTH_UNIT", "network.length_unit", "Unit of lengths and levels", "choice", ["m", "ft"], required=True),
    Box(
        "FLOW_UNIT", "network.flow_unit", "Unit of flows", "choice", ["L/s", "m3/s", "ML/d", "cfs", "gpm", "mgd"], True
    ),
    Box("LOSS", "hydraulics.manhole_loss", "Loss at manholes: a K, or by-angle", advanced=True),
    MORE,
)
TOWN = (
    Box("STREETS", "network.streets", "Street centre lines", "layer", [LINES], required=True),
    Box("DEM", "gis.dem", "Ground levels", "raster", required=True),
    Box("OUTFALLS", "gis.outfalls", "Outfalls", "layer", [POINTS]),
    Box("OUTFALL", "gis.outfalls", "Or one outfall, picked on the map", "point"),
    *LOADS,
    Box("STATION_COST", "lift_stations.cost", "Cost of a lift station; blank for none"),
    Box("MAIN_COST", "force_mains.cost", "Cost of a metre of force main; blank for none"),
    Box("MAX_SPACING", "gis.max_spacing", "Most distance between manholes, as in 90 m", advanced=True),
    *BASIS,
)
ASSETS = (
    Box("MANHOLES", "network.manholes", "Manholes", "layer", [POINTS], required=True),
    Box("MANHOLE_ID", "fields.manholes.id", "Their id", "field", "MANHOLES"),
    Box("GROUND", "fields.manholes.ground", "Their ground level", "field", "MANHOLES"),
    Box("PIPES", "network.streets", "Pipes", "layer", [LINES], required=True),
    Box("PIPE_ID", "fields.streets.id", "Their id", "field", "PIPES"),
    Box("DIAMETER", "fields.streets.diameter", "Their diameter", "field", "PIPES"),
    Box("DIAMETER_UNIT", "network.diameter_unit", "Its unit", "choice", ["mm", "in", "m", "ft"], required=True),
    Box("INVERT_UP", "fields.streets.invert_up", "Their upper invert", "field", "PIPES"),
    Box("INVERT_DOWN", "fields.streets.invert_down", "Their lower invert", "field", "PIPES"),
    Box("DEM", "gis.dem", "Ground levels, for manholes that have none", "raster"),
    *LOADS,
    *BASIS,
)
