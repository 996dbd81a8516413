"""A design, a check or a site as styled layers with all their figures, in the coordinates of the input."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely
from pyogrio import write_dataframe
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError

from sewerswmm.model.network import Floats
from sewerswmm.model.project import Map, Project
from sewerswmm.report.marks import diameter_classes
from sewerswmm.report.qgis_styles import LayerStyle, Rule, to_qml
from sewerswmm.report.sheet import LAYERS
from sewerswmm.report.site_plan import STREET_KINDS
from sewerswmm.report.view import View, make_view
from sewerswmm.results.check import Check
from sewerswmm.results.pumping import route_corners
from sewerswmm.results.result import Result

_FAILS = LAYERS["PLAN-VIOLATIONS"]._replace(width=1.4)
_FEW = 150  # pipes
_ARROW = Rule("Direction of flow", "", LAYERS["PLAN-FLOW-ARROWS"], "arrow", 2.4, near=True)
_VERSION = {"VERSION": "1.3"}  # the QGIS that many have warns of a later one


class _Layer(NamedTuple):
    name: str
    table: pd.DataFrame
    shapes: Any
    style: LayerStyle


def _polygons(rings: list[tuple[Floats, bool]], unit: float) -> Any:
    parts: list[list[Floats]] = []
    for points, hole in rings:
        parts += [] if hole else [[]]
        parts[-1].append(points / unit)
    return shapely.MultiPolygon([(shell, holes) for shell, *holes in parts])


def write(result: Result | Check, path: Path) -> None:
    view, unit = make_view(result, backdrop=False), result.basis.map.unit
    pipes, manholes = _design_tables(result) if isinstance(result, Result) else _check_tables(result, view)
    at = manholes.set_index("id")[["x_m", "y_m"]] / unit
    layers = [
        _Layer("pipes", pipes, _lines(pipes, at), _pipe_style(view, pipes)),
        _Layer("manholes", manholes, shapely.points(at.to_numpy()), _manhole_style(manholes)),
    ]
    if len(view.mains):
        mains = view.mains if result.verification is not None else view.mains.drop(columns="passed")
        routes = [shapely.LineString(route_corners(view.routes[name]) / unit) for name in mains["id"]]
        rules = [Rule("Force main", "", LAYERS["PLAN-FORCE-MAINS"]), *_failing(mains), _ARROW]
        layers.append(_Layer("force_mains", mains, routes, LayerStyle(rules)))
    if len(view.structures):
        links = view.structures.drop(columns=["up", "down"]).dropna(axis=1, how="all")
        rules = [Rule("Pump, force main, weir or gate", "", LAYERS["PLAN-STRUCTURES"]), *_failing(links)]
        layers.append(_Layer("structures", links, _lines(links, at), LayerStyle(rules)))
    if view.outlines:
        table = view.catchments.set_index(["kind", "id"]).loc[list(view.outlines)].reset_index()
        style = LayerStyle([Rule("Catchment", "", LAYERS["PLAN-CATCHMENTS"], "area")], "")
        layers.append(_Layer("catchments", table, [_polygons(rings, unit) for rings in view.outlines.values()], style))
    _write_layers(layers, path, result.basis.map, {"status": result.status})


def write_site(project: Project, path: Path) -> None:
    """The manholes and streets before any design."""
    nodes, streets = project.network.manholes, project.network.streets
    manholes = pd.DataFrame({"id": nodes.ids, "x_m": nodes.x, "y_m": nodes.y, "outfall": nodes.outfall.astype(int)})
    manholes = manholes.assign(ground_m=nodes.ground, population=nodes.population, inflow_m3s=nodes.inflow)
    first, second = np.array(nodes.ids)[streets.ends].T
    table = pd.DataFrame({"id": streets.ids, "from": first, "to": second, "optional": streets.optional.astype(int)})
    table = table.assign(length_m=streets.length, population=streets.population, inflow_m3s=streets.inflow)
    at = manholes.set_index("id")[["x_m", "y_m"]] / project.map.unit
    rules = [Rule(label, f'"optional" = {number}', style) for number, (style, label) in enumerate(STREET_KINDS)]
    layers = [
        _Layer("streets", table, _lines(table, at), LayerStyle(rules)),
        _Layer("manholes", manholes, shapely.points(at.to_numpy()), _manhole_style(manholes)),
    ]
    _write_layers(layers, path, project.map, None)


def _design_tables(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    pipes, old = result.pipes, result.existing
    if len(kept := old[(old["kind"] == "conduit") & ~old["id"].isin(pipes["id"])]):  # the rest of a redesigned model
        pipes = pd.concat([pipes, kept.drop(columns="kind").assign(work="keep")], ignore_index=True)
    for more in (result.verification, result.storm_peaks):
        pipes = pipes if more is None else pipes.merge(more, on="id", how="left")
    lifts = result.lift_stations.set_index("manhole").reindex(result.manholes["id"])
    duties = {f"lift_{name}": lifts[name].to_numpy(float) for name in ("flow_m3s", "head_m", "cost")}
    return pipes, result.manholes.assign(**duties)


def _check_tables(check: Check, view: View) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each pipe runs with its flow, as on the plan."""
    columns = [name for name in view.pipes if name in check.existing or name in check.verification]
    manholes = check.manholes.assign(troubled=view.manholes["troubled"].astype(int))
    return view.pipes[columns], manholes.merge(check.peak_levels, "left", "id") if len(check.peak_levels) else manholes


def _lines(links: pd.DataFrame, at: pd.DataFrame) -> Any:
    return shapely.linestrings(np.stack([at.loc[links[end]].to_numpy() for end in ("from", "to")], axis=1))


def _failing(links: pd.DataFrame) -> list[Rule]:
    return [Rule("Fails", '"passed" = 0', _FAILS)] if "passed" in links and (links["passed"] == 0).any() else []


def _pipe_style(view: View, pipes: pd.DataFrame) -> LayerStyle:
    rules, size = list[Rule](), view.basis.units.diameter.size
    laid = """ AND "work" != 'keep'""" * ("work" in pipes)
    for label, style, own in diameter_classes(view):
        rules.append(
            Rule(label, f'"diameter_m" > {own[0] - 1e-7:.7f} AND "diameter_m" < {own[-1] + 1e-7:.7f}{laid}', style)
        )
    if laid and (pipes["work"] == "keep").any():
        rules.append(Rule("Existing, kept", """"work" = 'keep'""", LAYERS["PLAN-EXISTING"]))
    if pipes["diameter_m"].isna().any():
        rules.append(Rule("No size", '"diameter_m" IS NULL', LAYERS["PLAN-EXISTING"]))
    return LayerStyle([*rules, *_failing(pipes), _ARROW], f"""concat("id", ' Ø' || round("diameter_m" / {size}, 1))""")


def _manhole_style(manholes: pd.DataFrame) -> LayerStyle:
    rules = [Rule("Manhole", "", LAYERS["PLAN-MANHOLES"], "circle", 1.4, near=True)]
    for field, label, style, shape, size in (
        ("lift_station", "Lift station", LAYERS["PLAN-LIFT-STATIONS"], "square", 2.8),
        ("outfall", "Outfall", LAYERS["PLAN-OUTFALLS"], "triangle", 4.0),
        ("troubled", "Floods or unsteady", _FAILS._replace(width=0.2, fill=_FAILS.colour), "circle", 2.8),
    ):
        rules += (
            [Rule(label, f'"{field}" = 1', style, shape, size)] if field in manholes and manholes[field].any() else []
        )
    return LayerStyle(rules)


def _write_layers(layers: list[_Layer], path: Path, place: Map, metadata: dict[str, str] | None) -> None:
    crowded = bool(place.crs) and len(layers[0].table) > _FEW  # with no CRS, QGIS cannot know the scale
    # QGIS looks for a layer's style in this table.
    styles = pd.DataFrame({"f_table_catalog": "", "f_table_schema": "", "f_table_name": [each.name for each in layers]})
    styles = styles.assign(
        f_geometry_column="geom", styleName="sewerswmm", styleQML=[to_qml(each.style, crowded) for each in layers]
    )
    styles = styles.assign(styleSLD="", useAsDefault=True, description="", owner="", ui="")
    styles["update_time"] = pd.Timestamp(2000, 1, 1, tz="UTC")  # so that any that a user saves comes first
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # then the input had none either
        try:
            for name, table, shapes, _ in layers:
                layer = geopandas.GeoDataFrame(table, geometry=shapes, crs=place.crs or None)
                layer = layer.to_crs(place.input_crs) if place.input_crs else layer
                write_dataframe(layer, path, name, "GPKG", layer_metadata=metadata, dataset_options=_VERSION)
            write_dataframe(styles, path, "layer_styles", "GPKG", layer_options={"FID": "id"})
        except (DataSourceError, DataLayerError, FeatureError) as error:
            raise OSError(0, str(error)) from error
