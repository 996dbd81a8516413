"""A design's pipes, manholes and force mains with all their results, in the coordinates of its input."""

import warnings
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError

from sewerswmm.model.network import Floats
from sewerswmm.report.view import make_view
from sewerswmm.results.pumping import route_corners
from sewerswmm.results.result import Result


def _polygons(rings: list[tuple[Floats, bool]], unit: float) -> Any:
    parts: list[list[Floats]] = []
    for points, hole in rings:
        parts += [] if hole else [[]]
        parts[-1].append(points / unit)
    return shapely.MultiPolygon([(shell, holes) for shell, *holes in parts])


def write(result: Result, path: Path) -> None:
    place, pipes, manholes, mains = result.basis.map, result.pipes, result.manholes, result.force_mains
    if result.verification is not None:
        pipes, mains = (table.merge(result.verification, on="id", how="left") for table in (pipes, mains))
    if result.storm_peaks is not None:
        pipes = pipes.merge(result.storm_peaks, on="id")
    lifts = result.lift_stations.set_index("manhole").reindex(manholes["id"])
    manholes = manholes.assign(
        **{f"lift_{name}": lifts[name].to_numpy(float) for name in ("flow_m3s", "head_m", "cost")}
    )
    at = manholes.set_index("id")[["x_m", "y_m"]] / place.unit
    lines = shapely.linestrings(np.stack([at.loc[pipes[end]].to_numpy() for end in ("from", "to")], axis=1))
    layers = [("pipes", pipes, lines), ("manholes", manholes, shapely.points(at.to_numpy()))]
    if len(mains):
        routes = (route for _, route in result.force_main_routes.groupby("main", sort=False))
        layers.append(("force_mains", mains, [shapely.LineString(route_corners(each) / place.unit) for each in routes]))
    if outlines := make_view(result).outlines:
        table = result.catchment_areas.set_index(["kind", "id"]).loc[list(outlines)].reset_index()
        layers.append(("catchments", table, [_polygons(rings, place.unit) for rings in outlines.values()]))
    for name, table, shapes in layers:
        layer = geopandas.GeoDataFrame(table, geometry=shapes, crs=place.crs or None)
        layer = layer.to_crs(place.input_crs) if place.input_crs else layer
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # then the input had none either
            try:
                layer.to_file(
                    path, layer=name, engine="pyogrio", driver="GPKG", layer_metadata={"status": result.status}
                )
            except (DataSourceError, DataLayerError, FeatureError) as error:
                raise OSError(0, str(error)) from error
