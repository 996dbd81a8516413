"""A project that has been read and cleaned, as tables and settings that a user can edit and that read back alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from sewerswmm.files import read_bytes
from sewerswmm.model.network import Catchments, Floats, Streets
from sewerswmm.model.project import Finding, Project, Units
from sewerswmm.project.existing_pipes import diameter_unit
from sewerswmm.project.project import PROJECT_FILE, Reading
from sewerswmm.project.settings import FORMAT_VERSION
from sewerswmm.tables.cells import csv_text

_HEADER = """\
# The site as `sewerswmm design` would use it. site.svg shows it, and findings.csv lists what was changed or left out.
# Edit manholes.csv and streets.csv, and then design this folder. Buildings and catchments are in those tables now.
"""
_KEPT_KEYS = (
    "encoding",
    "decimal",
    "twin_streets",
    "length_unit",
    "flow_unit",
    "area_unit",
    "existing",
    "diameter_unit",
)
_DEM = "ground.tif"
_COPIED = {("cost", "pipes"): "pipe-prices", ("cost", "manholes"): "manhole-prices", ("rain", "idf"): "idf"}


def editable_files(reading: Reading) -> dict[str, bytes]:
    """By name. The project file comes last."""
    project, settings, dem = reading.project, reading.settings, reading.log.dem
    data: dict[str, Any] = {"format_version": FORMAT_VERSION, "title": project.title, "network": {}, "gis": {}}
    data |= {key: value for key, value in reading.data.items() if key not in (*data, "fields")}
    tables, files = (
        {"manholes": _manholes(project), "streets": _streets(project, diameter_unit(settings, project.units).size)},
        {},
    )
    if project.network.streets.ground and (settings.network.ground or not dem):
        tables["ground"] = _ground(project)
    if project.network.streets.crossings:
        tables["crossings"] = _crossings(project)
    data["network"] = {name: f"{name}.csv" for name in tables} | _network_keys(reading)
    if dem:  # rather than a table, so that the ground follows when a street is added, moved or removed
        files[_DEM], data["gis"] = dem.as_geotiff(), {"dem": _DEM, "smoothing": 0}
    if settings.gis.leave_unserved:
        data["gis"]["leave_unserved"] = True
    for (table, key), stem in _COPIED.items():
        if isinstance(name := data.get(table, {}).get(key), str):
            path, sheet = reading.sources.find(name)
            copy = stem + path.suffix
            files[copy] = read_bytes(path, f"Correct {table}.{key}.")
            data[table] = {**data[table], key: f"{copy}#{sheet}" if sheet else copy}
    tables["findings"] = pd.DataFrame(project.findings, columns=list(Finding._fields))
    files |= {
        f"{name}.csv": csv_text(table, settings.network.decimal or ".").encode() for name, table in tables.items()
    }
    text = tomli_w.dumps({key: value for key, value in data.items() if value})
    return files | {PROJECT_FILE: (_HEADER + text).encode()}


def _network_keys(reading: Reading) -> dict[str, Any]:
    settings, given = reading.settings, reading.data.get("network", {})
    keys = {key: given[key] for key in _KEPT_KEYS if key in given}
    if wkt := reading.project.map.crs:
        from sewerswmm.project.gis.crs import short_name

        keys["crs"] = short_name(wkt)
    return keys | ({"depth_along": True} if settings.depth_along else {})


def _without_defaults(columns: Mapping[str, Any], **defaults: float) -> pd.DataFrame:
    """Without the columns that are blank, or that say nothing but their default."""
    table = pd.DataFrame(columns).dropna(axis=1, how="all")
    return table.drop(columns=[name for name, usual in defaults.items() if (table[name] == usual).all()])


def _catchments(catchments: Catchments, units: Units) -> dict[str, Floats]:
    columns = {
        f"area ({units.area.name})": catchments.area / units.area.size,
        "runoff": catchments.runoff,
        "inlet_time": catchments.inlet_time / 60,
    }
    return {title: np.where(catchments.area > 0, values, np.nan) for title, values in columns.items()}


def _manholes(project: Project) -> pd.DataFrame:
    manholes, metres = project.network.manholes, project.units.length.size
    columns = {
        "id": manholes.ids,
        "x": manholes.x / project.map.unit,
        "y": manholes.y / project.map.unit,
        "ground": manholes.ground / metres,
        "outfall": manholes.outfall.astype(int),
        "inflow": manholes.inflow / project.units.flow.size,
        "population": manholes.population,
        "initial_population": manholes.initial_population,
        **_catchments(manholes.catchments, project.units),
        **{name: getattr(manholes, name) / metres for name in ("min_invert", "max_invert", "tailwater", "min_depth")},
        "may_lift": manholes.may_lift.astype(int),
        "assumed": [marks or None for marks in manholes.assumed],
    }
    return _without_defaults(columns, inflow=0, population=0, may_lift=1)


def _streets(project: Project, bore: float) -> pd.DataFrame:
    manholes, streets, units = project.network.manholes, project.network.streets, project.units
    names, metres, old = np.array(manholes.ids, dtype=object), units.length.size, streets.existing
    apart = np.hypot(*(np.diff(axis[streets.ends])[:, 0] for axis in (manholes.x, manholes.y)))
    columns = {
        "id": streets.ids,
        "from": names[streets.ends[:, 0]],
        "to": names[streets.ends[:, 1]],
        # Where it is blank, a length follows the manholes when they are moved.
        "length": np.where(np.abs(streets.length - apart) < 1e-6, np.nan, streets.length) / metres,
        "optional": streets.optional.astype(int),
        "population": streets.population,
        "initial_population": streets.initial_population,
        "inflow": streets.inflow / units.flow.size,
        **_catchments(streets.catchments, units),
        "oneway": streets.oneway.astype(int),
        "start": _starts(streets) if project.keep_layout else np.nan,
        "design_flow": np.nan if streets.design_flow is None else streets.design_flow / units.flow.size,
        "existing": np.where(old.present, np.where(old.fixed, "fixed", "reuse"), np.array(None)),
        "diameter": old.diameter / bore,
        "invert_up": old.inverts[:, 0] / metres,
        "invert_down": old.inverts[:, 1] / metres,
        "pin_diameter": streets.pins.diameter / bore,
        "pin_invert_up": streets.pins.inverts[:, 0] / metres,
        "pin_invert_down": streets.pins.inverts[:, 1] / metres,
        "assumed": [
            marks.removesuffix("split").strip() or None for marks in streets.assumed
        ],  # a split is found afresh
        "manning_n": streets.manning_n,
        "min_cover": streets.min_cover / metres,
        "min_depth": streets.min_depth / metres,
        "eased_cover": streets.easing.cover[:, 0] / metres,
        "eased_depth": streets.easing.depth[:, 0] / metres,
        "eased_slope": streets.easing.slope,
        "eased_full_velocity": streets.easing.full_velocity / units.velocity.size,
    }
    return _without_defaults(columns, population=0, inflow=0, oneway=0)


def _starts(streets: Streets) -> np.ndarray:
    """0 for the one pipe of several that may carry on what arrives, and 1 for those that may not."""
    up, may = streets.ends[:, 0], streets.may_continue[:, 0]
    only = (np.bincount(up, may)[up] == 1) & (np.bincount(up)[up] > 1)
    return np.select([~may, only], [1, 0], np.nan)


def _ground(project: Project) -> pd.DataFrame:
    streets, metres = project.network.streets, project.units.length.size
    rows = ((streets.ids[street], *point) for street, points in streets.ground.items() for point in points / metres)
    return pd.DataFrame(rows, columns=["street", "distance", "ground"])


def _crossings(project: Project) -> pd.DataFrame:
    streets, metres = project.network.streets, project.units.length.size
    rows = (
        (each.id, streets.ids[street], *np.divide(each[1:], metres))
        for street, crossings in streets.crossings.items()
        for each in crossings
    )
    return pd.DataFrame(rows, columns=["id", "street", "distance", "bottom", "top", "clearance"]).replace(
        np.inf, np.nan
    )
